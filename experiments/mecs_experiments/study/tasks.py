"""One run as a parcel that a worker on any machine can carry out, and the record that it sends back."""

import functools
import hashlib
import inspect
import tempfile
import threading
import traceback
import warnings
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from mecs_env import Evaluator, InputError
from mecs_env.parks import Park
from mecs_env.support import check_size
from mecs_experiments.study.spec import Entrant, Study
from mecs_solvers.exact import INTERRUPTED
from mecs_solvers.registry import POLICY_SUFFIX, Search, find_solver, is_policy_path
from mecs_solvers.run import run_solver

FORMAT = 1
MAX_FILE_BYTES = 200_000_000

Record = dict[str, Any]

# A run seeds the process's global generators, so two runs in the threads of one worker would mix.
_ONE_RUN_AT_A_TIME = threading.Lock()


class Contender:
    """An entrant with its budget, seeds and settings settled and checked.

    A setting named `path` is a file that the solver reads. It travels with each run, and the study's
    identity holds its content, not its place.
    """

    def __init__(self, entrant: Entrant, study: Study) -> None:
        self.label, self.budget, self.seeds = (
            entrant.title,
            entrant.budget or study.budget,
            entrant.seeds or study.seeds,
        )
        self.solver, self.settings = entrant.name, dict(entrant.settings)
        if isinstance(self.solver, str) and is_policy_path(self.solver):
            self.solver, self.settings["path"] = "policy", self.solver
        self.found = find_solver(self.solver, self.settings)
        self.code = _code_hash(self.found.search)

    def file(self, seed: int) -> Path | None:
        if not isinstance(path := self.settings.get("path"), str):
            return None
        file = Path(path.replace("{seed}", str(seed))).expanduser()
        file = file / f"refine{POLICY_SUFFIX}" if self.solver == "policy" and file.is_dir() else file
        check_size(file, MAX_FILE_BYTES)
        return file

    def describe(self) -> dict[str, Any]:
        settings = {key: _plain(value) for key, value in self.found.settings.items()}
        if files := list(dict.fromkeys(filter(None, map(self.file, self.seeds)))):
            settings["path"] = [f"sha256:{hashlib.sha256(file.read_bytes()).hexdigest()[:32]}" for file in files]
        return {
            "label": self.label,
            "solver": self.found.name,
            "settings": settings,
            "budget": self.budget,
            "seeds": self.seeds,
        }

    def task(self, key: tuple[int, int, int], park: Park) -> "Task":
        file = self.file(key[2])
        return Task(
            key, park, self.solver, self.settings, self.budget, (file.name, file.read_bytes()) if file else None
        )


def _code_hash(search: Search) -> str | None:
    """Of a user's solver: its module, or the function alone if that lives in a script. None for our own."""
    while isinstance(search, functools.partial):
        search = search.func
    module = inspect.getmodule(search)
    if module is None or module.__name__.startswith(("mecs_solvers.", "mecs_agents.")):
        return None
    try:
        source = inspect.getsource(search if module.__name__ == "__main__" else module)
    except (OSError, TypeError):
        return None
    return hashlib.sha256(source.encode()).hexdigest()[:32]


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    is_plain = value is None or isinstance(value, str | int) or (isinstance(value, float) and value - value == 0)
    return value if is_plain else repr(value)


def contenders(study: Study) -> list[Contender]:
    found = [Contender(variant, study) for entrant in study.solvers for variant in entrant.variants()]
    labels = [contender.label for contender in found]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"two solvers are called '{label}'; drop one, or give it a `label` in a study file")
    return found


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
            evaluator = Evaluator(task.park.case, task.park.scenario)
            run = run_solver(find_solver(task.solver, settings), evaluator, task.budget, task.key[2])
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
        "proves": run.proof is not None,
        "pretrained": run.pretrained and asdict(run.pretrained),
        "warnings": list(dict.fromkeys(str(each.message) for each in caught if issubclass(each.category, UserWarning))),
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
