"""What a solver's stored runs were made with, and which of those things have changed since.

Two places hold the answer. The manifest has an entry for each solver under `made_with`, with these keys:

- `inputs`: the solver's fingerprint, as `Trace` takes it before any run;
- `versions`: the package versions under which its first runs were made;
- `kept`: the changes across which the user has asked to keep its runs, which the report names;
- `accepted`: the hash that each file read by its runs had when the user last asked that;
- `outputs`: the values that changed while its runs were made, which are its state and not its inputs.

Each run's record adds the files that the run itself read, and those that it wrote.
"""

import platform
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from mecs_env.support import our_folders
from mecs_experiments.provenance import sources
from mecs_experiments.provenance.fingerprint import (
    FILE_PREFIX,
    LIBRARIES,
    Fingerprint,
    files_used,
    without_python_version,
)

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


@contextmanager
def recording_files() -> Iterator[Callable[[], dict[str, Any]]]:
    """Give a function that returns the user's files that the block has read and changed, as keys of a run's record."""
    with sources.files_opened() as opened:
        yield lambda: {"read": files_used(opened, written=False), "changed": list(files_used(opened, written=True))}


@dataclass
class FileUse:
    """What the records of one solver's finished runs say, taken together.

    Attributes:
        files_read: The name and hash of each file that a run read. A file may be there with several hashes.
        outputs: The names of the files that a run changed, which are therefore no inputs.
    """

    files_read: set[tuple[str, str]] = field(default_factory=set)
    outputs: set[str] = field(default_factory=set)

    def add(self, record: Mapping[str, Any]) -> None:
        self.files_read.update(record.get("read", {}).items())
        self.outputs.update(record.get("changed", ()))


class History:
    """A solver's fingerprint of today, compared with what its finished runs were made with.

    Attributes:
        changed_inputs: The names of the code, values and files that differ, as a message would give them.
    """

    def __init__(self, inputs: Fingerprint, made_with: Mapping[str, Any], runs: FileUse) -> None:
        self._inputs = inputs
        self._made_with = made_with
        self._runs = runs
        self.changed_inputs = self._find_changed_inputs()

    def _find_changed_inputs(self) -> list[str]:
        accepted = self._made_with.get("accepted", {})
        recorded = {(name, accepted.get(name, old_hash)) for name, old_hash in self._runs.files_read}
        recorded.update(self._made_with["inputs"].items())
        files_today = {name: _hash_today(name) for name, _ in recorded if name.startswith(FILE_PREFIX)}
        today = self._inputs | files_today
        # What has no hash today cannot be compared: a file on another machine, or code compiled by another Python.
        changed = {name for name, old_hash in recorded if today.get(name) not in (None, old_hash)}
        outputs = {*self._runs.outputs, *self._made_with.get("outputs", ())}
        return sorted(without_python_version(name) for name in changed - outputs)

    def changed_versions(self, versions: Mapping[str, str]) -> list[str]:
        """Return a phrase for each package that had another version when the runs were made."""
        old = self._made_with["versions"]
        return [f"{name} {old[name]}, now {new}" for name, new in versions.items() if old.get(name, new) != new]

    def updated_entry(self) -> dict[str, Any]:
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
            "inputs": self._inputs | files,
            "versions": self._made_with["versions"],
            "kept": sorted({*self._made_with.get("kept", ()), *self.changed_inputs}),
            "accepted": accepted,
            "outputs": self._made_with.get("outputs", []),
        }


def _hash_today(name: str) -> str | None:
    """Return the hash of the file with this name in a fingerprint, or None if there is no telling.

    A file that has left the working folder has changed. One that is missing elsewhere may be on another machine.
    """
    path = Path(name.removeprefix(FILE_PREFIX))
    if content_hash := sources.file_hash(path):
        return content_hash
    return None if path.is_absolute() else "missing"
