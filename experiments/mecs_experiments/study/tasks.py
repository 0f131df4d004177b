"""One run as a task that a worker on any machine can carry out, and the record that it sends back."""

import tempfile
import threading
import traceback
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple

from mecs_env import Evaluator
from mecs_env.parks import Park
from mecs_experiments.study.fingerprint import files_used
from mecs_experiments.study.fronts import ParkWithCaps, search_front
from mecs_experiments.study.operated import ParkToOperate, fresh_trials
from mecs_experiments.study.plants import OperatedPark, Subject, run_contender
from mecs_experiments.study.sources import files_opened
from mecs_solvers.base import BLACK, GREY, IMITATION, RL_FROM_SCRATCH, WHITE, Search, Solver
from mecs_solvers.exact import INTERRUPTED
from mecs_solvers.operating import find_controller
from mecs_solvers.problem import Problem
from mecs_solvers.registry import find_solver
from mecs_solvers.run import Run, search_designs
from mecs_solvers.tradeoff import Front, find_front_solver

FORMAT = 1  # of a run folder's files

Record = dict[str, Any]  # a run's JSON file, with the keys that `perform` or `failure` gives it

# How our own solvers learned, for the records of releases that did not say.
_LEARNED_BY = {
    **dict.fromkeys(["ppo", "a2c", "sac", "ppo-v1", "a2c-v1"], RL_FROM_SCRATCH),
    **dict.fromkeys(["generalist", "refine", "oneshot", "nearest"], IMITATION),
}
NOT_STATED = "not stated"

# A run seeds the process's global generators, so two runs in the threads of one worker would mix.
_ONE_RUN_AT_A_TIME = threading.Lock()


class RunKey(NamedTuple):
    """Which run of a study: the numbers of its park and its solver in the manifest, and its seed."""

    park: int
    solver: int
    seed: int


class Attachment(NamedTuple):
    """The file that a solver's setting `path` names, such as a policy. It travels, since workers share no disk."""

    name: str
    content: bytes


@dataclass(frozen=True)
class Task:
    key: RunKey
    park: Subject = field(repr=False)
    solver: str | Search
    settings: dict[str, Any]
    budget: int
    attachment: Attachment | None = field(repr=False)
    ranked_at: int = 1  # the study's budget


def finder_for(*, plants: bool, fronts: bool) -> Callable[[str | Search, Mapping[str, Any]], Solver]:
    """Return the function that looks up the solvers for a study of plants, of fronts, or else of designs."""
    if plants:
        return find_controller
    return find_front_solver if fronts else find_solver


def perform(task: Task) -> Record:
    """Carry out a run, and return its record. Whatever the solver raises becomes the record of a failed run."""
    try:
        with (
            _ONE_RUN_AT_A_TIME,
            tempfile.TemporaryDirectory() as scratch,
            warnings.catch_warnings(record=True) as caught,
        ):
            settings = dict(task.settings)
            if task.attachment:
                local_copy = Path(scratch, task.attachment.name)
                local_copy.write_bytes(task.attachment.content)
                settings["path"] = str(local_copy)
            warnings.simplefilter("always", UserWarning)
            park = task.park
            find = finder_for(plants=isinstance(park, OperatedPark), fronts=isinstance(park, ParkWithCaps))
            solver = find(task.solver, settings)
            with files_opened() as opened:
                if isinstance(park, OperatedPark):
                    found = run_contender(solver, park.plant, task.budget, task.key.seed)
                else:
                    found = _run_designer(solver, park, task)
    except (Exception, SystemExit) as error:
        return failure(error)
    if found["ended"] == INTERRUPTED:
        raise KeyboardInterrupt
    messages = [str(warning.message) for warning in caught if issubclass(warning.category, UserWarning)]
    return {
        "format": FORMAT,
        "status": "ok",
        **found,
        "warnings": list(dict.fromkeys(messages)),
        "read": files_used(opened, written=False),
        "changed": list(files_used(opened, written=True)),  # these are its output, and no input
    }


def _run_designer(solver: Solver, park: Park | ParkToOperate | ParkWithCaps, task: Task) -> Record:
    """Return the keys of a run's record that say what it found."""
    run: Run | Front
    if isinstance(park, ParkToOperate):
        from mecs_env.operation import NoTestYears, metered_by

        with metered_by(NoTestYears()):
            run = search_designs(solver, Problem(park.evaluator(), task.budget, task.key.seed))
        trials = fresh_trials(park, run, task.ranked_at)
    else:
        if isinstance(park, ParkWithCaps):
            run = search_front(solver, park, task.budget, task.key.seed)
        else:
            run = search_designs(solver, Problem(Evaluator(park.case, park.scenario), task.budget, task.key.seed))
        trials = {key.name: [getattr(trial, key.name) for trial in run.trials] for key in fields(run.trials[0])}
    return {
        "ended": run.ended,
        "seconds": run.seconds,
        "reads_marginal_values": run.read_marginal_values,
        "tier": run.tier,
        "proves": bool(run.proofs if isinstance(run, Front) else run.proof),
        "pretrained": asdict(run.pretrained) if run.pretrained else None,
        "learned_by": run.learned_by,
        "trials": trials,
    }


def failure(error: BaseException) -> Record:
    """Return the record of a run that ended with this error."""
    return {
        "format": FORMAT,
        "status": "failed",
        "error": f"{type(error).__name__}: {error}",
        "traceback": "".join(traceback.format_exception(error)),
    }


def tier_of(record: Record) -> str:
    """Return a finished run's tier. Records of version 0.1 do not state one, so it follows from what they do say."""
    if record.get("tier"):
        return str(record["tier"])
    if record["proves"]:
        return WHITE
    if record["reads_marginal_values"] or record["pretrained"]:
        return GREY
    return BLACK


def learned_by(record: Record, solver: Mapping[str, Any]) -> str | None:
    """Return how a solver of the manifest learned, or None if it did not. A training is never taken for RL."""
    name = solver["label"] if solver["solver"] == "policy" else solver["solver"]  # a policy's file has no other name
    stated = record.get("learned_by") or _LEARNED_BY.get(name)
    return stated or (NOT_STATED if record["pretrained"] else None)
