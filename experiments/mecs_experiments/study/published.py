"""A study's runs in compact form, and a run folder seen with such runs beside its own.

Of each run only the improvements are kept, which is all that a report reads.
"""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mecs_env import InputError
from mecs_env.support import Schema, check_size, read_json, suggest, validate, write_json
from mecs_experiments.study.folder import MANIFEST, Key, RunFolder
from mecs_experiments.study.tasks import FORMAT, Record, failure, tier_of
from mecs_solvers.exact import regret
from mecs_solvers.problem import MAX_BUDGET, Pretrained

SHIPPED = Path(__file__).parents[1] / "published"
MAX_BYTES = 200_000_000
KEPT = "beside.json"
_PARK_KEYS = ("case", "scenario", "hash")

Finite = Annotated[float, Field(allow_inf_nan=False)]


class CompactRun(Schema):
    """Each of `improvements` is the evaluation's number, its objective, whether it is feasible, and its seconds."""

    park: int = Field(ge=0)
    solver: int = Field(ge=0)
    seed: int = Field(ge=0)
    evaluations: int = Field(ge=1, le=MAX_BUDGET)
    seconds: Finite
    tier: Literal["black box", "grey box", "white box"]
    reads_marginal_values: bool
    proves: bool
    pretrained: Pretrained | None
    best: tuple[int, ...]
    improvements: tuple[tuple[int, Finite, bool, Finite], ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        numbers = [row[0] for row in self.improvements]
        if numbers[0] != 1 or numbers != sorted(set(numbers)) or numbers[-1] > self.evaluations:
            raise ValueError("improvements must rise from evaluation 1, within the run's evaluations")
        return self

    def record(self) -> Record:
        numbers, *columns = zip(*self.improvements, strict=True)
        repeats = np.diff([*numbers, self.evaluations + 1])
        objective, feasible, seconds = (np.repeat(column, repeats).tolist() for column in columns)
        trials = {"counts": [self.best] * self.evaluations, "objective": objective, "feasible": feasible}
        facts = self.model_dump(include={"seconds", "tier", "reads_marginal_values", "proves", "pretrained"})
        return facts | {"status": "ok", "warnings": [], "trials": trials | {"seconds": seconds}}


class CompactPark(Schema):
    case: str
    scenario: int | None
    hash: str


class CompactSolver(Schema):
    label: str
    solver: str
    settings: dict[str, Any]
    budget: int = Field(ge=1, le=MAX_BUDGET)
    seeds: tuple[int, ...]


class Compact(Schema):
    format: Literal[1] = 1
    name: str
    budget: int = Field(ge=1, le=MAX_BUDGET)
    versions: dict[str, str]
    parks: tuple[CompactPark, ...] = Field(min_length=1)
    solvers: tuple[CompactSolver, ...]
    runs: tuple[CompactRun, ...]

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if len({solver.label for solver in self.solvers}) < len(self.solvers):
            raise ValueError("two solvers have the same label")
        if len(self.parks) * sum(len(solver.seeds) for solver in self.solvers) != len(self.runs):
            raise ValueError("there must be one run for each park, solver and seed")
        solvers = list(enumerate(self.solvers))
        wanted = [(park, at, seed) for park in range(len(self.parks)) for at, each in solvers for seed in each.seeds]
        if sorted((run.park, run.solver, run.seed) for run in self.runs) != sorted(set(wanted)):
            raise ValueError("a run is listed twice, or names a park, solver or seed that is not listed")
        if any(run.evaluations > self.solvers[run.solver].budget for run in self.runs):
            raise ValueError("a run has more evaluations than its solver's budget")
        return self

    def check(self, budget: int, parks: Sequence[dict[str, Any]]) -> None:
        """Refuse results that cannot stand in one table with these."""
        known = {(park.hash, park.scenario) for park in self.parks}
        others = [
            park["case"] + f" in scenario {park['scenario']}" * bool(park["scenario"])
            for park in parks
            if (park["hash"], park["scenario"]) not in known
        ]
        if others:
            listed = ", ".join(others[:10]) + " and others" * (len(others) > 10)
            raise InputError(f"'{self.name}' was not run on {listed}; keep to its problems, or to some of them")
        if budget != self.budget:
            raise InputError(
                f"'{self.name}' has a budget of {self.budget:,}, and this study of {budget:,}; use the same"
            )


def read_compact(name: str | Path) -> Compact:
    """A shipped study by its name, or a file that `mecs report --compact` wrote."""
    shipped = {path.stem: path for path in sorted(SHIPPED.glob("*.json"))}
    path = shipped.get(str(name)) or Path(name).expanduser()
    if not path.suffix and not path.exists():
        raise InputError(f"no published study is named '{name}'; {suggest(str(name), shipped)}")
    check_size(path, MAX_BYTES)
    if "runs" not in (data := read_json(path, FORMAT)):
        raise InputError(f"{path}: this is not a file that `mecs report --compact` wrote")
    return validate(Compact, data, path)


def write_compact(folder: RunFolder, path: Path) -> None:
    manifest, runs = folder.manifest, []
    if path.resolve() in [(folder.path / name).resolve() for name in (MANIFEST, KEPT, "summary.json")]:
        raise InputError(f"{path} is part of the run folder; choose another name")
    for key in folder.runs():
        if (record := folder.record(key)) is None or record["status"] != "ok":
            raise InputError(f"{folder.path} has runs that failed or are missing; finish the study first")
        trials = record["trials"]
        so_far = np.minimum.accumulate(trials["objective"])
        better = np.flatnonzero(np.diff(so_far, prepend=np.inf) < 0).tolist()
        rows = [
            (at + 1, float(f"{so_far[at]:.12g}"), trials["feasible"][at], float(f"{trials['seconds'][at]:.3g}"))
            for at in better
        ]
        run: dict[str, Any] = dict(zip(("park", "solver", "seed"), key, strict=True))
        run |= {name: record[name] for name in ("reads_marginal_values", "proves", "pretrained")}
        run |= {"evaluations": len(so_far), "seconds": round(record["seconds"], 4), "tier": tier_of(record)}
        runs.append(run | {"best": trials["counts"][better[-1]], "improvements": rows})
    parks = [{key: park[key] for key in _PARK_KEYS} for park in manifest["parks"]]
    facts = {key: manifest[key] for key in ("name", "budget", "versions", "solvers")}
    write_json(path, validate(Compact, facts | {"parks": parks, "runs": runs}, folder.path).model_dump(mode="json"))


def keep_beside(folder: RunFolder, compact: Compact) -> None:
    """The folder gets its own copy, so that its report can be made again anywhere."""
    compact.check(folder.manifest["budget"], folder.manifest["parks"])
    write_json(folder.path / KEPT, compact.model_dump(mode="json"))


def as_reported(folder: RunFolder) -> RunFolder:
    return _WithPublished(folder) if (folder.path / KEPT).is_file() else folder


class _WithPublished(RunFolder):
    """For reading only. The published solvers follow the folder's own."""

    def __init__(self, folder: RunFolder) -> None:
        super().__init__(folder.path)
        self._own, self._compact = folder.manifest, read_compact(folder.path / KEPT)
        self._compact.check(self._own["budget"], self._own["parks"])
        numbers = {(park.hash, park.scenario): at for at, park in enumerate(self._compact.parks)}
        self._numbers = [numbers[park["hash"], park["scenario"]] for park in self._own["parks"]]
        self._runs = {(run.park, run.solver, run.seed): run for run in self._compact.runs}

    @cached_property
    def manifest(self) -> dict[str, Any]:
        taken = {solver["label"] for solver in self._own["solvers"]}
        solvers = [
            each.model_dump() | {"label": each.label + " (published)" * (each.label in taken), "is_published": True}
            for each in self._compact.solvers
        ]
        made_with = {each["label"]: {"versions": self._compact.versions} for each in solvers}
        made_with |= self._own.get("made_with", {})
        return self._own | {"solvers": [*self._own["solvers"], *solvers], "made_with": made_with}

    def record(self, key: Key) -> Record | None:
        if (solver := key[1] - len(self._own["solvers"])) < 0:
            return super().record(key)
        run, optimum = self._runs[self._numbers[key[0]], solver, key[2]], self.optimum(key[0])
        if optimum and optimum.proven and regret(run.improvements[-1][1], optimum.objective) < 0:
            return failure(InputError("this published run claims a score below the proven optimum"))
        return run.record()
