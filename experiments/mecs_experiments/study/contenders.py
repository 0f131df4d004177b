"""A study's solvers, with their budgets, seeds and settings settled and checked."""

import inspect
import math
import re
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from mecs_env import InputError
from mecs_env.support import check_size, is_users
from mecs_experiments.study import sources
from mecs_experiments.study.fingerprint import Dependencies, files_used, without_partials
from mecs_experiments.study.folder import Entry
from mecs_experiments.study.plants import Subject
from mecs_experiments.study.spec import Entrant, Study
from mecs_experiments.study.tasks import Attachment, RunKey, Task, finder_for
from mecs_solvers.registry import inner_solver, is_policy_path, policy_file

MAX_FILE_BYTES = 200_000_000


class Contender:
    """One solver of a study, imported and ready to run.

    A setting named `path` is a file that the solver reads. It travels with each run, and counts by its content.

    Attributes:
        solver, settings: As in the study, but a policy's path becomes the solver `policy` with the setting `path`.
        inputs: The fingerprint of its code and of what that uses.
        modules: The files of the user's modules that it needs, by name.
        imports_users_modules: Whether it uses a module of the user's beside the one that defines it.
    """

    def __init__(self, entrant: Entrant, study: Study) -> None:
        self.label = entrant.title
        self.budget = entrant.budget or study.budget
        self._ranked_at = study.budget
        self.seeds = entrant.seeds or study.seeds
        self.solver = entrant.name
        self.settings = dict(entrant.settings)
        if isinstance(self.solver, str) and is_policy_path(self.solver) and not study.is_of_plants:
            self.settings["path"] = self.solver
            self.solver = "policy"
        self._files(self.seeds)  # refuses one that is missing

        find = finder_for(plants=study.is_of_plants, fronts=study.is_of_fronts)
        with sources.files_opened() as opened:
            self._checked = find(self.solver, self.settings)
            inner = inner_solver(self._checked)
        read_on_import = files_used(opened, written=False)
        data_files = {name: content_hash for name, content_hash in read_on_import.items() if not _is_code(name)}
        settings_but_path = {key: value for key, value in self.settings.items() if key != "path"}
        if inner:
            settings_but_path["solver"] = inner.search
        self._find_dependencies = partial(Dependencies, self._checked.search, settings_but_path)
        dependencies = self._find_dependencies()
        self._hashes = dependencies.hashes
        self.inputs = dependencies.fingerprint() | data_files

        needed = sources.with_their_imports([*sorted(dependencies.modules), dependencies.home_module])
        self.modules = {name: file for name, file in needed.items() if is_users(file)}
        imported = sources.with_their_imports(dependencies.modules)
        self.imports_users_modules = any(name in imported for name in self.modules)
        if edited := [name for name in self.modules if sources.is_edited_since_import(name)]:
            raise InputError(
                f"the code of '{self.label}' changed after this process imported it ({', '.join(edited)}); "
                "restart Python, or call importlib.reload, so that every run uses the same code"
            )

    def changed_values(self) -> list[str]:
        """Return the names in its fingerprint whose values have changed since the study began."""
        hashes_now = self._find_dependencies().hashes
        return [name for name, old_hash in self._hashes.items() if old_hash != hashes_now.get(name)]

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
            settings["path"] = [f"sha256:{sources.file_hash(file)}" for file in files]
        return {
            "label": self.label,
            "solver": self._checked.name,
            "settings": settings,
            "budget": self.budget,
            "seeds": seeds,
        }

    def task(self, key: RunKey, park: Subject) -> Task:
        """Return all that a worker needs for one of its runs."""
        file = self._file(key.seed)
        attachment = Attachment(file.name, file.read_bytes()) if file else None
        return Task(key, park, self.solver, self.settings, self.budget, attachment, self._ranked_at)

    def source_hash(self) -> str | None:
        """Return the hash that version 0.1 kept of a user's solver: of its module, or in a script of the function."""
        search = without_partials(self._checked.search)
        module = inspect.getmodule(search)
        if module is None or module.__name__.startswith(("mecs_solvers.", "mecs_agents.")):
            return None
        try:
            return sources.short_hash(inspect.getsource(search if module.__name__ == "__main__" else module).encode())
        except (OSError, TypeError):
            return None


def _is_code(name: str) -> bool:
    return name.endswith(".py") or ".egg-info" in name or ".dist-info" in name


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


def contenders(study: Study) -> list[Contender]:
    """Return the study's solvers, with one for each combination of values in a grid."""
    found = [Contender(variant, study) for entrant in study.solvers for variant in entrant.variants()]
    labels = [contender.label for contender in found]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"two solvers are called '{label}'; drop one, or give it a `label` in a study file")
    return found
