"""Where things lie in a run folder. Every file is written whole or not at all."""

import itertools
import shutil
from collections.abc import Collection, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from mecs_env import Case, InputError
from mecs_env.parks import Park
from mecs_env.support import read_json, validate, write_json
from mecs_experiments.optima import Optimum, read_optima, write_optima
from mecs_experiments.study.tasks import FORMAT, Record

MANIFEST = "study.json"

Key = tuple[int, int, int]


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    @cached_property
    def manifest(self) -> dict[str, Any]:
        if not (self.path / MANIFEST).is_file():
            raise InputError(f"{self.path} is not a run folder: it has no {MANIFEST}")
        return read_json(self.path / MANIFEST, FORMAT)

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        write_json(self.path / MANIFEST, manifest, indent=1)
        self.manifest = manifest

    def set_aside(self, solvers: Collection[int]) -> None:
        """Move these solvers' runs to replaced/N, which becomes a run folder of its own."""
        keys = [key for key in self.runs() if key[1] in solvers and self._run_file(key).exists()]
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

    def runs(self) -> Iterator[Key]:
        for park in range(len(self.manifest["parks"])):
            for at, solver in enumerate(self.manifest["solvers"]):
                yield from ((park, at, seed) for seed in solver["seeds"])

    def _run_file(self, key: Key) -> Path:
        return self.path / "runs" / "park{}-solver{}-seed{}.json".format(*key)

    def record(self, key: Key) -> Record | None:
        """None for a run that is missing, or whose file was damaged afterwards."""
        try:
            record = read_json(self._run_file(key), FORMAT)
        except InputError:
            return None
        return record if "trials" in record or "error" in record else None

    def is_done(self, key: Key) -> bool:
        return (self.record(key) or {}).get("status") == "ok"

    def write_record(self, key: Key, record: Record) -> None:
        write_json(self._run_file(key), record)

    def park(self, at: int) -> Park:
        path = self.path / "parks" / f"park{at}.json"
        return Park(validate(Case, read_json(path, FORMAT), path), self.manifest["parks"][at]["scenario"])

    def write_park(self, at: int, park: Park) -> None:
        write_json(self.path / "parks" / f"park{at}.json", park.case.model_dump())

    def optimum(self, at: int) -> Optimum | None:
        try:
            return read_optima(self.path / "parks" / f"park{at}-optimum.json").popitem()[1]
        except InputError:
            return None

    def write_optimum(self, at: int, optimum: Optimum) -> None:
        write_optima(self.path / "parks" / f"park{at}-optimum.json", {self.manifest["parks"][at]["hash"]: optimum})
