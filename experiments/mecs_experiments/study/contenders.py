"""A study's solvers, with their budgets, seeds and settings settled and checked."""

import functools
import inspect
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mecs_env import InputError
from mecs_env.parks import Park
from mecs_env.support import check_size
from mecs_experiments.study import sources
from mecs_experiments.study.fingerprint import Reach, files_used
from mecs_experiments.study.spec import Entrant, Study
from mecs_experiments.study.tasks import Task
from mecs_solvers.registry import find_solver, is_policy_path, policy_file

MAX_FILE_BYTES = 200_000_000


class Contender:
    """A setting named `path` is a file that the solver reads. It travels with each run, and counts by its content.

    Attributes:
        inputs: The fingerprint of its code and of what that uses.
        modules: The user's modules that it needs, imported ones first.
    """

    def __init__(self, entrant: Entrant, study: Study) -> None:
        self.label = entrant.title
        self.budget, self.seeds = entrant.budget or study.budget, entrant.seeds or study.seeds
        self.solver, self.settings = entrant.name, dict(entrant.settings)
        if isinstance(self.solver, str) and is_policy_path(self.solver):
            self.solver, self.settings["path"] = "policy", self.solver
        self.files(self.seeds)  # refuses one that is missing
        with sources.files_opened() as opened:
            self.found = find_solver(self.solver, self.settings)
        reach = Reach(self.found.search, {key: value for key, value in self.settings.items() if key != "path"})
        read = {key: each for key, each in files_used(opened, written=False).items() if not _is_code(key)}
        self.inputs = reach.whole() | read
        needed = sources.with_their_imports([*sorted(reach.modules), reach.home])
        self.modules = {name: file for name, file in needed.items() if sources.is_users(file)}
        if edited := [name for name in self.modules if sources.is_edited_since_import(name)]:
            raise InputError(
                f"the code of '{self.label}' changed after this process imported it ({', '.join(edited)}); "
                "restart Python, or call importlib.reload, so that every run uses the same code"
            )
        self.has_helpers = bool(self.modules.keys() & sources.with_their_imports(reach.modules).keys())

    def file(self, seed: int) -> Path | None:
        if not isinstance(path := self.settings.get("path"), str):
            return None
        file = Path(path.replace("{seed}", str(seed))).expanduser()
        file = policy_file(file) if self.solver == "policy" else file
        check_size(file, MAX_FILE_BYTES)
        return file

    def files(self, seeds: Iterable[int]) -> list[Path]:
        return list(dict.fromkeys(filter(None, map(self.file, seeds))))

    def describe(self, seeds: Iterable[int]) -> dict[str, Any]:
        """Its entry in a manifest that lists these seeds."""
        seeds = list(seeds)
        settings = {key: _plain(value) for key, value in self.found.settings.items()}
        if files := self.files(seeds):
            settings["path"] = [f"sha256:{sources.file_hash(file)}" for file in files]
        return {
            "label": self.label,
            "solver": self.found.name,
            "settings": settings,
            "budget": self.budget,
            "seeds": seeds,
        }

    def task(self, key: tuple[int, int, int], park: Park) -> Task:
        file = self.file(key[2])
        parcel = (file.name, file.read_bytes()) if file else None
        return Task(key, park, self.solver, self.settings, self.budget, parcel)

    def source_hash(self) -> str | None:
        """What version 0.1 kept of a user's solver: its module, or the function alone if that is in a script."""
        search = self.found.search
        while isinstance(search, functools.partial):
            search = search.func
        module = inspect.getmodule(search)
        if module is None or module.__name__.startswith(("mecs_solvers.", "mecs_agents.")):
            return None
        try:
            return sources.short_hash(inspect.getsource(search if module.__name__ == "__main__" else module).encode())
        except (OSError, TypeError):
            return None


def _is_code(name: str) -> bool:
    return name.endswith(".py") or ".egg-info" in name or ".dist-info" in name


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, set | frozenset):
        return f"{{{', '.join(sorted(map(repr, value)))}}}"
    is_plain = value is None or isinstance(value, str | int) or (isinstance(value, float) and value - value == 0)
    return value if is_plain else re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def contenders(study: Study) -> list[Contender]:
    found = [Contender(variant, study) for entrant in study.solvers for variant in entrant.variants()]
    labels = [contender.label for contender in found]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"two solvers are called '{label}'; drop one, or give it a `label` in a study file")
    return found
