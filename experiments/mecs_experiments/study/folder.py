"""Where things lie in a run folder. Every file is written whole or not at all.

    study.json                        the manifest
    parks/park0.json                  a park's case, or a plant
    parks/park0-optimum.json          its optimum, or the best design known
    parks/park0-front.json            in its place in a study of fronts, the front known
    runs/park0-solver1-seed2.json     the record of one run, which records.py describes
    beside.json                       a copy of the published runs that the folder is reported with
    replaced/1/                       runs that a rerun has set aside, as a run folder of their own

The manifest holds the study's `name` and `budget`, the package `versions` under which the folder was made, and:

- `parks`: for each, its `contest`, the name of its `case`, its `scenario`, the `hash` of its content, the `group` that
  it is ranked in, its number of `types`, and whether it has `commitment`, was `sampled` from a family, or is scored
  `by_best_known` design when no optimum is proven. It may also have the name of the user's evaluator or controller as
  `own_code`, and the reason why it is `left_out`;
- `solvers`: for each, its `label` in reports, the name of the `solver`, its `settings`, `budget` and `seeds`;
- `made_with`: see provenance/history.py.

A park's or a solver's *number* is its position in those lists.
"""

import itertools
import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from mecs_env import InputError
from mecs_env.support import read_json, write_json
from mecs_experiments.contests import Contest, Entry, Instance, StoredPark, contest_named
from mecs_experiments.records import FORMAT, Record, RunKey
from mecs_experiments.study import legacy

MANIFEST = "study.json"
BESIDE_FILE = "beside.json"


class RunFolder:
    """Reads and writes the files of one study. Parks and solvers are given by their numbers."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"give a run folder by its path, such as 'runs/mine'; got {type(path).__name__}")
        self.path = Path(path)

    @cached_property
    def manifest(self) -> Entry:
        if not (self.path / MANIFEST).is_file():
            raise InputError(f"{self.path} is not a run folder: it has no {MANIFEST}")
        return legacy.upgrade_manifest(read_json(self.path / MANIFEST, FORMAT))

    def write_manifest(self, manifest: Entry) -> None:
        write_json(self.path / MANIFEST, manifest, indent=1)
        self.manifest = manifest

    def set_aside(self, solvers: Collection[int]) -> None:
        """Move these solvers' runs to replaced/N, which becomes a run folder of its own."""
        keys = [key for key in self.runs() if key.solver in solvers and self._run_file(key).exists()]
        if not keys:
            return
        places = (self.path / "replaced" / str(number) for number in itertools.count(1))
        aside = RunFolder(next(place for place in places if not place.exists()))
        aside.write_manifest(self.manifest)
        if (self.path / "parks").is_dir():
            shutil.copytree(self.path / "parks", aside.path / "parks")
        (aside.path / "runs").mkdir()
        for key in keys:
            self._run_file(key).replace(aside._run_file(key))

    def parks_in_play(self) -> dict[int, Entry]:
        """Return the manifest's parks by their numbers, except those that are left out."""
        return {number: park for number, park in enumerate(self.manifest["parks"]) if "left_out" not in park}

    def runs(self, parks: Iterable[int] | None = None) -> Iterator[RunKey]:
        """Yield every run that the manifest calls for on these parks, or on all, whether it has been made or not."""
        for park in range(len(self.manifest["parks"])) if parks is None else parks:
            if "left_out" not in self.manifest["parks"][park]:
                for solver, entry in enumerate(self.manifest["solvers"]):
                    yield from (RunKey(park, solver, seed) for seed in entry["seeds"])

    def record(self, key: RunKey) -> Record | None:
        """Return a run's record, or None if the run is missing or its file was damaged afterwards."""
        record = self._read_record(key)
        return record and legacy.upgrade_record(record, self.manifest["solvers"][key.solver])

    def _read_record(self, key: RunKey) -> Record | None:
        try:
            record = read_json(self._run_file(key), FORMAT)
        except InputError:
            return None
        return record if "trials" in record or "error" in record else None

    def is_done(self, key: RunKey) -> bool:
        record = self.record(key)
        return record is not None and record.get("status") == "ok"

    def write_record(self, key: RunKey, record: Record) -> None:
        write_json(self._run_file(key), record)

    def contest(self, park: int) -> Contest:
        return contest_named(self.manifest["parks"][park]["contest"])

    def park(self, number: int) -> StoredPark:
        read_content = partial(read_json, self._park_file(number), FORMAT)
        entry = self.manifest["parks"][number]
        return StoredPark(entry, self.reference(number), read_content, partial(self._finished_records, number))

    def _finished_records(self, park: int, label: str | None) -> Iterator[Record]:
        for key in self.runs([park]):
            if label in (None, self.manifest["solvers"][key.solver]["label"]):
                record = self.record(key)
                if record and "trials" in record:
                    yield record

    def write_park(self, number: int, instance: Instance) -> None:
        write_json(self._park_file(number), instance.content.model_dump())

    def reference(self, park: int) -> Any:
        """Return what a park's regret is measured from, such as its optimum, or None if the folder has none."""
        return self.contest(park).read_reference(self._reference_file(park))

    def write_reference(self, park: int, reference: Any) -> None:
        self.contest(park).write_reference(self._reference_file(park), self.manifest["parks"][park]["hash"], reference)

    def _run_file(self, key: RunKey) -> Path:
        return self.path / "runs" / f"park{key.park}-solver{key.solver}-seed{key.seed}.json"

    def _park_file(self, park: int) -> Path:
        return self.path / "parks" / f"park{park}.json"

    def _reference_file(self, park: int) -> Path:
        return self.path / "parks" / f"park{park}-{self.contest(park).reference_name}.json"
