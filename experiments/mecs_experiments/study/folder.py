"""Where things lie in a run folder. Every file is written whole or not at all.

    study.json                        the manifest
    parks/park0.json                  a park's case, or a plant
    parks/park0-optimum.json          its optimum, or the best design known
    parks/park0-front.json            in its place in a study of fronts, the front known
    runs/park0-solver1-seed2.json     the record of one run, as `tasks.py` makes it
    replaced/1/                       runs that a rerun has set aside, as a run folder of their own

The manifest holds the study's `name` and `budget`, the package `versions` under which the folder was made, and:

- `parks`: for each, the name of its `case`, its `scenario`, the `hash` of its content, the `group` that it is ranked
  in, its number of `types`, and whether it has `commitment`, was `sampled` from a family, or is scored `by_best_known`
  design when no optimum is proven; and in a study of fronts `front`, and if it has none, why: `no_front`;
- `solvers`: for each, its `label` in reports, the name of the `solver`, its `settings`, `budget` and `seeds`;
- `made_with`: see `provenance.py`.

A park's or a solver's *number* is its position in those lists.
"""

import itertools
import shutil
from collections.abc import Collection, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from mecs_env import Case, InputError, Plant
from mecs_env.parks import Park
from mecs_env.support import read_json, validate, write_json
from mecs_experiments.known_fronts import KnownFront, read_fronts, write_fronts
from mecs_experiments.optima import Optimum, read_optima, write_optima
from mecs_experiments.study.fronts import ParkWithCaps, is_of_fronts
from mecs_experiments.study.operated import GROUP as OPERATED_GROUP
from mecs_experiments.study.operated import ParkToOperate
from mecs_experiments.study.plants import OperatedPark, Subject, content_of, is_of_plants
from mecs_experiments.study.tasks import FORMAT, Record, RunKey

MANIFEST = "study.json"

Entry = dict[str, Any]  # the manifest, or a JSON object within it


def parks_in_play(manifest: Entry) -> dict[int, Entry]:
    """Return the manifest's parks by their numbers, but for those that have turned out to have no front."""
    return {number: park for number, park in enumerate(manifest["parks"]) if "no_front" not in park}


class RunFolder:
    """Reads and writes the files of one study. Parks and solvers are given by their numbers."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @cached_property
    def manifest(self) -> Entry:
        if not (self.path / MANIFEST).is_file():
            raise InputError(f"{self.path} is not a run folder: it has no {MANIFEST}")
        return read_json(self.path / MANIFEST, FORMAT)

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

    def runs(self) -> Iterator[RunKey]:
        """Yield every run that the manifest calls for, whether it has been made or not."""
        for park in parks_in_play(self.manifest):
            for solver, entry in enumerate(self.manifest["solvers"]):
                for seed in entry["seeds"]:
                    yield RunKey(park, solver, seed)

    def record(self, key: RunKey) -> Record | None:
        """Return a run's record, or None if the run is missing or its file was damaged afterwards."""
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

    def park(self, number: int) -> Subject:
        path = self._park_file(number)
        if is_of_plants(self.manifest):
            return OperatedPark(validate(Plant, read_json(path, FORMAT), path))
        scenario = self.manifest["parks"][number]["scenario"]
        if self.is_operated(number):
            return ParkToOperate(validate(Plant, read_json(path, FORMAT), path), scenario)
        case = validate(Case, read_json(path, FORMAT), path)
        if is_of_fronts(self.manifest):
            return ParkWithCaps(case, scenario, self.front(number).caps)
        return Park(case, scenario)

    def is_operated(self, park: int) -> bool:
        """Return whether a park's designs are scored by operating them."""
        return bool(self.manifest["parks"][park]["group"] == OPERATED_GROUP)

    @property
    def has_one_score_a_design(self) -> bool:
        """Whether it compares neither controllers nor fronts, and has no operated park."""
        has_operated = any(map(self.is_operated, range(len(self.manifest["parks"]))))
        return not (is_of_plants(self.manifest) or is_of_fronts(self.manifest) or has_operated)

    def write_park(self, number: int, park: Subject) -> None:
        write_json(self._park_file(number), content_of(park).model_dump())

    def optimum(self, park: int) -> Optimum | None:
        """Return the best design known for a park, or None if its file is missing or damaged."""
        try:
            _, optimum = read_optima(self._optimum_file(park)).popitem()
        except InputError:
            return None
        return optimum

    def write_optimum(self, park: int, optimum: Optimum) -> None:
        write_optima(self._optimum_file(park), {self.manifest["parks"][park]["hash"]: optimum})

    def front(self, park: int) -> KnownFront:
        """Return a park's known front. Its runs were made under that front's caps, so nothing can stand in for it."""
        _, front = read_fronts(self._front_file(park)).popitem()
        return front

    def has_front(self, park: int) -> bool:
        return self._front_file(park).exists()

    def write_front(self, park: int, front: KnownFront) -> None:
        write_fronts(self._front_file(park), {self.manifest["parks"][park]["hash"]: front})

    def is_reference(self, park: int, optimum: Optimum) -> bool:
        """Return whether a park's regret is reported from this design: it is proven, or the best known will do."""
        return optimum.proven or bool(self.manifest["parks"][park].get("by_best_known"))

    def _run_file(self, key: RunKey) -> Path:
        return self.path / "runs" / f"park{key.park}-solver{key.solver}-seed{key.seed}.json"

    def _park_file(self, park: int) -> Path:
        return self.path / "parks" / f"park{park}.json"

    def _front_file(self, park: int) -> Path:
        return self.path / "parks" / f"park{park}-front.json"

    def _optimum_file(self, park: int) -> Path:
        return self.path / "parks" / f"park{park}-optimum.json"
