"""A study's solvers, with their budgets, seeds and settings settled and checked."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from mecs_env import InputError
from mecs_env.support import check_size
from mecs_experiments.contests import Contest, Entry, OwnCode, RunSpec
from mecs_experiments.provenance import Trace, file_hash
from mecs_experiments.records import RunKey
from mecs_experiments.study.spec import SolverTable, Study
from mecs_experiments.study.tasks import Attachment, Task
from mecs_solvers.registry import inner_solver, policy_file

MAX_FILE_BYTES = 200_000_000


class StudySolver:
    """One solver of a study, imported and ready to run.

    A setting named `path` is a file that the solver reads. It travels with each run, and counts by its content.

    Args:
        of_parks: The traces of the user's evaluators or controllers, on which every solver's runs depend too.

    Attributes:
        solver, settings: As in the study, but a policy's path becomes the solver `policy` with the setting `path`.
        inputs: The fingerprint of all that its runs depend on.
        modules: The files of the user's modules that its runs need, by name.
    """

    def __init__(self, table: SolverTable, study: Study, of_parks: Sequence[Trace]) -> None:
        self.label = table.title
        self.budget = table.budget or study.budget
        self.seeds = table.seeds or study.seeds
        self.solver, self.settings = study.contest.prepare(table.name, dict(table.settings))
        self._files(self.seeds)  # refuses one that is missing
        self.trace = Trace(self.label, lambda: self._load(study.contest))
        self.inputs, self.modules = dict(self.trace.inputs), dict(self.trace.modules)
        for trace in of_parks:
            self.inputs |= trace.labelled_inputs()
            self.modules |= trace.modules

    def _load(self, contest: Contest) -> tuple[object, dict[str, Any]]:
        self._checked = contest.find_solver(self.solver, self.settings)
        settings = {key: value for key, value in self.settings.items() if key != "path"}
        inner = inner_solver(self._checked)
        return self._checked.search, settings | {"solver": inner.search} if inner else settings

    def _file(self, seed: int) -> Path | None:
        """Return the file that the setting `path` names for this seed, or None if there is no such setting."""
        path = self.settings.get("path")
        if not isinstance(path, str):
            return None
        file = Path(path.replace("{seed}", str(seed))).expanduser()
        if self.solver == "policy":
            file = policy_file(file)
        check_size(file, MAX_FILE_BYTES)
        return file

    def _files(self, seeds: Iterable[int]) -> list[Path]:
        distinct = dict.fromkeys(self._file(seed) for seed in seeds)
        return [file for file in distinct if file is not None]

    def describe(self, seeds: Iterable[int]) -> Entry:
        """Return its entry in a manifest that lists these seeds."""
        seeds = list(seeds)
        settings = {key: _as_json(value) for key, value in self._checked.settings.items()}
        if files := self._files(seeds):
            settings["path"] = [f"sha256:{file_hash(file)}" for file in files]
        return {
            "label": self.label,
            "solver": self._checked.name,
            "settings": settings,
            "budget": self.budget,
            "seeds": seeds,
        }

    def task(self, key: RunKey, contest: Contest, spec: RunSpec) -> Task:
        """Return all that a worker needs for one of its runs."""
        file = self._file(key.seed)
        attachment = Attachment(file.name, file.read_bytes()) if file else None
        return Task(key, contest, spec, self.solver, self.settings, attachment)


def _as_json(value: Any) -> Any:
    """Return a setting's value in a form that JSON can hold, and that is the same in every process."""
    if isinstance(value, dict):
        return {str(key): _as_json(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(member) for member in value]
    if isinstance(value, set | frozenset):
        return "{" + ", ".join(sorted(map(repr, value))) + "}"
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))  # without its address in memory


def _trace_own_code(study: Study) -> list[Trace]:
    """Trace each evaluator or controller that the study's parks bring. Those of one name are told apart by primes."""
    distinct = {id(table.own_code.value): table.own_code for table in study.parks if table.own_code}
    names = [code.name for code in distinct.values()]

    def trace(code: OwnCode, label: str) -> Trace:
        return Trace(label, lambda: (code.load(), {}))

    return [trace(code, code.name + "'" * names[:at].count(code.name)) for at, code in enumerate(distinct.values())]


def solvers_of(study: Study) -> list[StudySolver]:
    """Return the study's solvers, with one for each combination of values in a grid."""
    of_parks = _trace_own_code(study)
    found = [StudySolver(variant, study, of_parks) for table in study.solvers for variant in table.variants()]
    labels = [solver.label for solver in found]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"two solvers are called '{label}'; drop one, or give it a `label` in a study file")
    return found
