"""A study's runs in compact form, and a run folder seen with such runs beside its own.

A compact file keeps only the improvements of each run, which is all that a report reads. `mecs report --compact` writes
one, and those of the suite ship with the package. A study that names one as `beside` gets its solvers in the report
without running them.
"""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mecs_env import InputError
from mecs_env.support import Schema, check_size, read_json, suggest, validate, write_json
from mecs_experiments.study.folder import MANIFEST, Entry, RunFolder
from mecs_experiments.study.tasks import FORMAT, Record, RunKey, failure, tier_of
from mecs_solvers.base import Pretrained
from mecs_solvers.exact import regret
from mecs_solvers.problem import MAX_BUDGET

SHIPPED = Path(__file__).parents[1] / "published"
MAX_BYTES = 200_000_000
BESIDE_FILE = "beside.json"  # a run folder's copy of the published runs that it is reported with
_MAX_PARKS_NAMED = 10
# The significant digits that a compact file keeps. An objective keeps more than the tolerance of regret can tell.
_OBJECTIVE_DIGITS = 12
_SECONDS_DIGITS = 3

Finite = Annotated[float, Field(allow_inf_nan=False)]


class Improvement(NamedTuple):
    """A design that was better than all before it in its run. Evaluations are numbered from 1."""

    evaluation: int
    objective: Finite
    feasible: bool
    seconds: Finite


class CompactRun(Schema):
    """One run. `park` and `solver` are positions in the file's lists, and `best` has the counts of its best design."""

    park: int = Field(ge=0)
    solver: int = Field(ge=0)
    seed: int = Field(ge=0)
    evaluations: int = Field(ge=1, le=MAX_BUDGET)
    seconds: Finite
    tier: Literal["black box", "grey box", "white box"]
    reads_marginal_values: bool
    proves: bool
    pretrained: Pretrained | None
    learned_by: str | None = None
    best: tuple[int, ...]
    improvements: tuple[Improvement, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        numbers = [improvement.evaluation for improvement in self.improvements]
        if numbers[0] != 1 or numbers != sorted(set(numbers)) or numbers[-1] > self.evaluations:
            raise ValueError("improvements must rise from evaluation 1, within the run's evaluations")
        return self

    @property
    def key(self) -> RunKey:
        return RunKey(self.park, self.solver, self.seed)

    def record(self) -> Record:
        """Return a record that reports as the whole run did. Each improvement stands for the trials up to the next.

        The counts of the designs before the best are not known.
        """
        starts = [improvement.evaluation for improvement in self.improvements]
        repeats = np.diff([*starts, self.evaluations + 1])
        lowest = self.improvements[-1].objective  # which earlier ones may share, after rounding
        unknown = next(each.evaluation for each in self.improvements if each.objective == lowest) - 1
        trials: dict[str, Any] = {"counts": [None] * unknown + [self.best] * (self.evaluations - unknown)}
        for name in ("objective", "feasible", "seconds"):
            values = [getattr(improvement, name) for improvement in self.improvements]
            trials[name] = np.repeat(values, repeats).tolist()
        facts = self.model_dump(
            include={"seconds", "tier", "reads_marginal_values", "proves", "pretrained", "learned_by"}
        )
        return facts | {"status": "ok", "warnings": [], "trials": trials}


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
    """A compact file: a finished study, with one run for each park, solver and seed."""

    format: Literal[1] = 1
    name: str
    budget: int = Field(ge=1, le=MAX_BUDGET)
    versions: dict[str, str]
    parks: tuple[CompactPark, ...] = Field(min_length=1)
    solvers: tuple[CompactSolver, ...]
    runs: tuple[CompactRun, ...]

    @model_validator(mode="after")
    def _lists_each_run_once(self) -> Self:
        if len({solver.label for solver in self.solvers}) < len(self.solvers):
            raise ValueError("two solvers have the same label")
        if len(self.parks) * sum(len(solver.seeds) for solver in self.solvers) != len(self.runs):
            raise ValueError("there must be one run for each park, solver and seed")
        wanted = {
            RunKey(park, solver, seed)
            for park in range(len(self.parks))
            for solver, entry in enumerate(self.solvers)
            for seed in entry.seeds
        }
        if sorted(run.key for run in self.runs) != sorted(wanted):
            raise ValueError("a run is listed twice, or names a park, solver or seed that is not listed")
        if any(run.evaluations > self.solvers[run.solver].budget for run in self.runs):
            raise ValueError("a run has more evaluations than its solver's budget")
        return self

    def check_comparable(self, budget: int, parks: Sequence[Entry]) -> None:
        """Refuse a study whose budget, or whose parks as a manifest lists them, these runs were not made with."""
        known = {(park.hash, park.scenario) for park in self.parks}
        unknown = [
            f"{park['case']} in scenario {park['scenario']}" if park["scenario"] else park["case"]
            for park in parks
            if (park["hash"], park["scenario"]) not in known
        ]
        if unknown:
            listed = ", ".join(unknown[:_MAX_PARKS_NAMED])
            if len(unknown) > _MAX_PARKS_NAMED:
                listed += " and others"
            raise InputError(f"'{self.name}' was not run on {listed}; keep to its problems, or to some of them")
        if budget != self.budget:
            raise InputError(
                f"'{self.name}' has a budget of {self.budget:,}, and this study of {budget:,}; use the same"
            )


def read_compact(name: str | Path) -> Compact:
    """Read a shipped study by its name, or a file that `mecs report --compact` wrote."""
    shipped = {path.stem: path for path in sorted(SHIPPED.glob("*.json"))}
    path = shipped.get(str(name)) or Path(name).expanduser()
    if not path.suffix and not path.exists():
        raise InputError(f"no published study is named '{name}'; {suggest(str(name), shipped)}")
    check_size(path, MAX_BYTES)
    data = read_json(path, FORMAT)
    if "runs" not in data:
        raise InputError(f"{path}: this is not a file that `mecs report --compact` wrote")
    return validate(Compact, data, path)


def write_compact(folder: RunFolder, path: Path) -> None:
    """Write the runs of a finished study as a compact file."""
    manifest = folder.manifest
    if not folder.has_one_score_a_design:
        raise InputError(f"{folder.path} is a study of operation or of fronts, and those have no compact form")
    if path.resolve() in [(folder.path / name).resolve() for name in (MANIFEST, BESIDE_FILE, "summary.json")]:
        raise InputError(f"{path} is part of the run folder; choose another name")
    runs = []
    for key in folder.runs():
        record = folder.record(key)
        if record is None or record["status"] != "ok":
            raise InputError(f"{folder.path} has runs that failed or are missing; finish the study first")
        runs.append(_compact_run(key, record))
    parks = [{name: park[name] for name in CompactPark.model_fields} for park in manifest["parks"]]
    facts = {name: manifest[name] for name in ("name", "budget", "versions", "solvers")}
    compact = validate(Compact, facts | {"parks": parks, "runs": runs}, folder.path)
    write_json(path, compact.model_dump(mode="json"))


def _compact_run(key: RunKey, record: Record) -> dict[str, Any]:
    """Return the fields of a CompactRun, from a whole record."""
    trials = record["trials"]
    best_so_far = np.minimum.accumulate(trials["objective"])
    improved_at = np.flatnonzero(np.diff(best_so_far, prepend=np.inf) < 0).tolist()
    improvements = [
        Improvement(
            evaluation=position + 1,
            objective=float(f"{best_so_far[position]:.{_OBJECTIVE_DIGITS}g}"),
            feasible=trials["feasible"][position],
            seconds=float(f"{trials['seconds'][position]:.{_SECONDS_DIGITS}g}"),
        )
        for position in improved_at
    ]
    return {
        **key._asdict(),
        "evaluations": len(best_so_far),
        "seconds": round(record["seconds"], 4),
        "tier": tier_of(record),
        "reads_marginal_values": record["reads_marginal_values"],
        "proves": record["proves"],
        "pretrained": record["pretrained"],
        "learned_by": record.get("learned_by"),
        "best": trials["counts"][improved_at[-1]],
        "improvements": improvements,
    }


def keep_beside(folder: RunFolder, compact: Compact) -> None:
    """Give the folder its own copy of published runs, so that its report can be made again anywhere."""
    compact.check_comparable(folder.manifest["budget"], folder.manifest["parks"])
    write_json(folder.path / BESIDE_FILE, compact.model_dump(mode="json"))


def as_reported(folder: RunFolder) -> RunFolder:
    """Return the folder as reports read it: with the published runs that it keeps, if there are any."""
    return _WithPublished(folder) if (folder.path / BESIDE_FILE).is_file() else folder


class _WithPublished(RunFolder):
    """A run folder in which the published solvers follow its own. It is for reading only."""

    def __init__(self, folder: RunFolder) -> None:
        super().__init__(folder.path)
        self._own_manifest = folder.manifest
        self._compact = read_compact(folder.path / BESIDE_FILE)
        own_parks = folder.manifest["parks"]
        self._compact.check_comparable(folder.manifest["budget"], own_parks)
        # The compact file numbers its parks in its own way, and may have more of them.
        numbers = {(park.hash, park.scenario): number for number, park in enumerate(self._compact.parks)}
        self._published_park_numbers = [numbers[park["hash"], park["scenario"]] for park in own_parks]
        self._published_runs = {run.key: run for run in self._compact.runs}

    @cached_property
    def manifest(self) -> Entry:
        own = self._own_manifest
        own_labels = {solver["label"] for solver in own["solvers"]}
        published = []
        for solver in self._compact.solvers:
            label = f"{solver.label} (published)" if solver.label in own_labels else solver.label
            published.append(solver.model_dump() | {"label": label, "is_published": True})
        made_with = {solver["label"]: {"versions": self._compact.versions} for solver in published}
        made_with |= own.get("made_with", {})
        return own | {"solvers": [*own["solvers"], *published], "made_with": made_with}

    def record(self, key: RunKey) -> Record | None:
        own_solvers = len(self._own_manifest["solvers"])
        if key.solver < own_solvers:
            return super().record(key)
        published_key = RunKey(self._published_park_numbers[key.park], key.solver - own_solvers, key.seed)
        run = self._published_runs[published_key]
        optimum = self.optimum(key.park)
        if optimum and optimum.proven and regret(run.improvements[-1].objective, optimum.objective) < 0:
            return failure(InputError("this published run claims a score below the proven optimum"))
        return run.record()
