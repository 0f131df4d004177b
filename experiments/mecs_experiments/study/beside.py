"""A run folder seen with published runs beside its own."""

from functools import cached_property

from mecs_env import InputError
from mecs_env.support import write_json
from mecs_experiments.contests import Entry
from mecs_experiments.records import Record, RunKey, failure
from mecs_experiments.study.compact import Compact, read_compact
from mecs_experiments.study.folder import BESIDE_FILE, RunFolder
from mecs_solvers.catalogue import current_name


def keep_beside(folder: RunFolder, compact: Compact | None) -> None:
    """Give the folder its own copy of published runs, so that its report can be made again anywhere, or remove it."""
    if compact is None:
        (folder.path / BESIDE_FILE).unlink(missing_ok=True)
        return
    compact.park_numbers(folder.manifest["budget"], folder.parks_in_play().values())
    write_json(folder.path / BESIDE_FILE, compact.to_json())


def as_reported(folder: RunFolder) -> RunFolder:
    """Return the folder as reports read it: with the published runs that it keeps, if there are any."""
    return _WithPublished(folder) if (folder.path / BESIDE_FILE).is_file() else folder


class _WithPublished(RunFolder):
    """A run folder in which the published solvers follow its own. It is for reading only."""

    def __init__(self, folder: RunFolder) -> None:
        super().__init__(folder.path)
        self._own_manifest = folder.manifest
        own_labels = (solver["label"] for solver in folder.manifest["solvers"])
        self._compact = read_compact(folder.path / BESIDE_FILE).spelled_as(own_labels)
        parks = folder.parks_in_play()
        numbers = self._compact.park_numbers(folder.manifest["budget"], parks.values())
        self._published_park_numbers = dict(zip(parks, numbers, strict=True))
        self._published_runs = {run.key: run for run in self._compact.runs}

    @cached_property
    def manifest(self) -> Entry:
        own = self._own_manifest
        own_labels = {solver["label"] for solver in own["solvers"]}
        published_labels, published = {solver.label for solver in self._compact.solvers}, []
        for solver in self._compact.solvers:
            label = f"{solver.label} (published)" if solver.label in own_labels else solver.label
            name = current_name(solver.label)
            name = f"{name} (published)" if name in own_labels else name
            name = label if name != label and name in published_labels else name
            published.append(solver.model_dump() | {"label": label, "name": name, "is_published": True})
        versions = self._compact.versions | ({"commit": self._compact.commit} if self._compact.commit else {})
        made_with = {solver["label"]: {"versions": versions} for solver in published}
        return own | {"solvers": [*own["solvers"], *published], "made_with": made_with | own["made_with"]}

    def _read_record(self, key: RunKey) -> Record | None:
        own_solvers = len(self._own_manifest["solvers"])
        if key.solver < own_solvers:
            return super()._read_record(key)
        published_key = RunKey(self._published_park_numbers[key.park], key.solver - own_solvers, key.seed)
        record, park = self._published_runs[published_key].record(), self.park(key.park)
        if self.contest(key.park).is_impossible(record["trials"], park):
            return failure(InputError("this published run claims a score below the proven optimum"))
        return record
