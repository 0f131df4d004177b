"""What a solver's stored runs were made with, and which of those things have changed since.

Two places hold the answer. The manifest has an entry for each solver under `made_with`, with these keys:

- `inputs`: the solver's fingerprint, as `fingerprint.py` takes it before any run;
- `versions`: the package versions under which its first runs were made;
- `kept`: the changes across which the user has asked to keep its runs, which the report names;
- `accepted`: the hash that each file read by its runs had when the user last asked that;
- `outputs`: the values that changed while its runs were made, which are its state and not its inputs.

Each run's record adds the files that the run itself read, and those that it wrote.
"""

import platform
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from mecs_env.support import our_folders
from mecs_experiments.study import sources
from mecs_experiments.study.contenders import Contender
from mecs_experiments.study.fingerprint import FILE_PREFIX, LIBRARIES, without_python_version
from mecs_experiments.study.folder import Entry, RunFolder

_SOURCE_HASH_DIGITS = 12


def current_versions() -> dict[str, str]:
    """Return the versions of Python and of the libraries that decide results, and a hash of our own source."""
    versions = {"python": platform.python_version()}
    for package in LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    our_files = sorted(file for folder in our_folders() for file in folder.rglob("*") if _decides_results(file))
    file_hashes = [sources.file_hash(file) for file in our_files]
    versions["mecs-gym source"] = sources.short_hash(str(file_hashes).encode())[:_SOURCE_HASH_DIGITS]
    return versions


def _decides_results(file: Path) -> bool:
    is_code_or_weights = file.suffix in (".py", ".safetensors")
    return is_code_or_weights and {"mecs_planning", "mecs_experiments"}.isdisjoint(file.parts)


@dataclass
class _FinishedRuns:
    """What the records of one solver's finished runs say, taken together.

    Attributes:
        files_read: The name and hash of each file that a run read. A file may be there with several hashes.
        outputs: The names of the files and values that a run changed, which are therefore no inputs.
        source_hashes: The hash of the solver's source in each record. Only version 0.1 wrote one.
    """

    files_read: set[tuple[str, str]] = field(default_factory=set)
    outputs: set[str] = field(default_factory=set)
    source_hashes: set[str | None] = field(default_factory=set)


class Provenance:
    """A solver as it is today, compared with what its finished runs were made with.

    Attributes:
        changed_inputs: The names of the code, values and files that differ, as a message would give them.
    """

    def __init__(self, solver: Contender, made_with: Entry, runs: _FinishedRuns) -> None:
        self.solver = solver
        self._made_with = made_with
        self._runs = runs
        self.changed_inputs = self._find_changed_inputs()

    def _find_changed_inputs(self) -> list[str]:
        accepted = self._made_with.get("accepted", {})
        recorded = {(name, accepted.get(name, old_hash)) for name, old_hash in self._runs.files_read}
        recorded.update(self._made_with["inputs"].items())
        files_today = {name: _hash_today(name) for name, _ in recorded if name.startswith(FILE_PREFIX)}
        today = self.solver.inputs | files_today
        # What has no hash today cannot be compared: a file on another machine, or code compiled by another Python.
        changed = {name for name, old_hash in recorded if today.get(name) not in (None, old_hash)}
        outputs = {*self._runs.outputs, *self._made_with.get("outputs", ())}
        return sorted(without_python_version(name) for name in changed - outputs)

    def changed_versions(self, versions: Mapping[str, str]) -> list[str]:
        """Return a phrase for each package that had another version when the runs were made."""
        old = self._made_with["versions"]
        return [f"{name} {old[name]}, now {new}" for name, new in versions.items() if old.get(name, new) != new]

    def updated_entry(self) -> Entry:
        """Return the solver's entry under `made_with`, for a study that goes on with these runs."""
        if self.changed_inputs:
            accepted = {name: _hash_today(name) for name, _ in self._runs.files_read}
        else:
            accepted = self._made_with.get("accepted", {})
        # A file that is read on import is not read again in the same process, so today's fingerprint may lack it.
        files = {
            name: _hash_today(name) or old_hash
            for name, old_hash in self._made_with["inputs"].items()
            if name.startswith(FILE_PREFIX)
        }
        return {
            "inputs": self.solver.inputs | files,
            "versions": self._made_with["versions"],
            "kept": sorted({*self._made_with.get("kept", ()), *self.changed_inputs}),
            "accepted": accepted,
            "outputs": self._made_with.get("outputs", []),
        }


def note_outputs(folder: RunFolder, solvers: Iterable[Contender]) -> None:
    """Write into the manifest which values the runs of these solvers have changed.

    A fingerprint can take a second, so this is done once after all runs, and not around each.
    """
    for solver in solvers:
        if changed := solver.changed_values():
            made_with = folder.manifest["made_with"][solver.label]
            made_with["outputs"] = sorted({*made_with.get("outputs", ()), *changed})
            folder.write_manifest(folder.manifest)


def read_provenance(folder: RunFolder, solvers: Sequence[Contender], skip: Collection[str]) -> list[Provenance]:
    """Return the provenance of each solver that has finished runs in the folder, but for the labels in `skip`.

    `solvers` are in the order of the folder's numbers.
    """
    finished = _read_finished_runs(folder)
    found = []
    for number, solver in enumerate(solvers):
        if number not in finished or solver.label in skip:
            continue
        made_with = folder.manifest.get("made_with", {}).get(solver.label)
        if not made_with:
            made_with = _made_with_version_0_1(solver, finished[number], folder.manifest)
        found.append(Provenance(solver, made_with, finished[number]))
    return found


def changed_settings(solver: Contender, stored: Entry) -> list[str]:
    """Return a phrase for each way in which a solver differs from its entry in the manifest's `solvers`.

    A setting that a later release added is no change while it is left at its default.
    """
    today = solver.describe(stored["seeds"])
    changed = [f"its {key}" for key in ("solver", "budget") if today[key] != stored[key]]
    for name in dict.fromkeys([*stored["settings"], *solver.settings]):
        if today["settings"].get(name) != stored["settings"].get(name):
            changed.append(f"its setting {name}")
    return changed


def _read_finished_runs(folder: RunFolder) -> dict[int, _FinishedRuns]:
    """Gather the records by the number of their solver. Failed runs do not count, since they are run again anyway."""
    by_solver: dict[int, _FinishedRuns] = defaultdict(_FinishedRuns)
    for key in folder.runs():
        record = folder.record(key)
        if record and record["status"] == "ok":
            runs = by_solver[key.solver]
            runs.files_read.update(record.get("read", {}).items())
            runs.outputs.update(record.get("changed", ()))
            runs.source_hashes.add(record.get("code"))
    return dict(by_solver)


def _made_with_version_0_1(solver: Contender, runs: _FinishedRuns, manifest: Entry) -> Entry:
    """Return a `made_with` entry for a folder of version 0.1, which knows a solver's own source and nothing else."""
    if solver.imports_users_modules:
        warnings.warn(
            f"the runs of '{solver.label}' are from mecs-gym 0.1, which kept no trace of the modules that it "
            "imports; if those have changed since, pass --rerun",
            stacklevel=2,
        )
    inputs = {}
    if runs.source_hashes != {solver.source_hash()}:
        own_code = next(iter(solver.inputs))  # a fingerprint begins with the solver's own code
        inputs[own_code] = ""  # no hash is empty, so the code counts as changed
    return {"inputs": inputs, "versions": manifest["versions"]}


def _hash_today(name: str) -> str | None:
    """Return the hash of the file with this name in a fingerprint, or None if there is no telling.

    A file that has left the working folder has changed. One that is missing elsewhere may be on another machine.
    """
    path = Path(name.removeprefix(FILE_PREFIX))
    if content_hash := sources.file_hash(path):
        return content_hash
    return None if path.is_absolute() else "missing"
