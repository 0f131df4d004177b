"""One run as a parcel that a worker on any machine can carry out, and the record that it sends back."""

import tempfile
import threading
import traceback
import warnings
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from mecs_env import Evaluator
from mecs_env.parks import Park
from mecs_experiments.study.fingerprint import Reach, files_used
from mecs_experiments.study.sources import files_opened
from mecs_solvers.exact import INTERRUPTED
from mecs_solvers.registry import Search, find_solver
from mecs_solvers.run import BLACK, GREY, WHITE, run_solver

FORMAT = 1

Record = dict[str, Any]

# A run seeds the process's global generators, so two runs in the threads of one worker would mix.
_ONE_RUN_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Task:
    key: tuple[int, int, int]  # the park's number, the solver's number, and the seed
    park: Park = field(repr=False)
    solver: str | Search
    settings: dict[str, Any]
    budget: int
    file: tuple[str, bytes] | None = field(repr=False)


def perform(task: Task) -> Record:
    """Whatever the solver raises becomes the record of a failed run."""
    try:
        with (
            _ONE_RUN_AT_A_TIME,
            tempfile.TemporaryDirectory() as scratch,
            warnings.catch_warnings(record=True) as caught,
        ):
            settings = dict(task.settings)
            if task.file:
                settings["path"] = str(Path(scratch, task.file[0]))
                Path(settings["path"]).write_bytes(task.file[1])
            warnings.simplefilter("always", UserWarning)
            evaluator, solver = Evaluator(task.park.case, task.park.scenario), find_solver(task.solver, settings)
            before = Reach(solver.search, task.settings).values
            with files_opened() as opened:
                run = run_solver(solver, evaluator, task.budget, task.key[2])
            after = Reach(solver.search, task.settings).values
    except (Exception, SystemExit) as error:
        return failure(error)
    if run.ended == INTERRUPTED:
        raise KeyboardInterrupt
    return {
        "format": FORMAT,
        "status": "ok",
        "ended": run.ended,
        "seconds": run.seconds,
        "reads_marginal_values": run.read_marginal_values,
        "tier": run.tier,
        "proves": run.proof is not None,
        "pretrained": run.pretrained and asdict(run.pretrained),
        "warnings": list(dict.fromkeys(str(each.message) for each in caught if issubclass(each.category, UserWarning))),
        "read": files_used(opened, written=False),
        # What a run changes is its state or its output, and no input.
        "changed": [*(key for key in before if before[key] != after.get(key)), *files_used(opened, written=True)],
        "trials": {
            name: [getattr(trial, name) for trial in run.trials]
            for name in ("counts", "objective", "feasible", "seconds")
        },
    }


def failure(error: BaseException) -> Record:
    return {
        "format": FORMAT,
        "status": "failed",
        "error": f"{type(error).__name__}: {error}",
        "traceback": "".join(traceback.format_exception(error)),
    }


def tier_of(record: Record) -> str:
    """Records of version 0.1 do not say, and are placed by their marks."""
    is_grey = record["reads_marginal_values"] or record["pretrained"]
    return str(record.get("tier") or (WHITE if record["proves"] else GREY if is_grey else BLACK))
