"""How samples_0aeb645/ and answers_0aeb645.json were made: `python record_0aeb645.py`, with that commit installed."""

import contextlib
import os
import tempfile

import mecs_agents
import mecs_experiments
import released_program_0aeb645 as program
from record import HERE, interrupt_if, record_answers, remove_by_products


def write_samples():
    mecs_agents.train("small", "training", program.TRAINING, workers=1)
    with contextlib.suppress(KeyboardInterrupt):
        stop = {"on_metrics": lambda _, stage: interrupt_if(stage == 0)}
        mecs_agents.train("small", "half-training", program.TRAINING, workers=1, **stop)
    for name in program.STUDIES:
        mecs_experiments.run_study(f"{name}.toml", name, workers=1)
        with contextlib.suppress(KeyboardInterrupt):
            stop = {"on_progress": lambda task, done, _: interrupt_if((task, done) == ("running", 3))}
            mecs_experiments.run_study(f"{name}.toml", f"half-{name}", workers=1, **stop)
    remove_by_products()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["MECS_CACHE_DIR"], contextlib.chdir(HERE / "samples_0aeb645"):
        write_samples()
        record_answers(program, HERE / "samples_0aeb645", HERE / "answers_0aeb645.json")
