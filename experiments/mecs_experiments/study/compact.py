"""A study's runs in compact form, for publishing.

A compact file keeps only the rows that change each run's result, which is all that a report reads. `mecs report
--compact` writes one, and those of the published studies ship with the package.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator

from mecs_env import InputError
from mecs_env.support import Schema, check_size, read_json, suggest, validate, write_json
from mecs_experiments.contests import Contest, Entry, contest_named, first_few
from mecs_experiments.records import EFFORT_COLUMNS, FORMAT, Record, RunKey, final_row, progress_of, stated_efforts
from mecs_experiments.study.folder import BESIDE_FILE, MANIFEST, RunFolder
from mecs_solvers.base import MAX_STEPS, Pretrained
from mecs_solvers.catalogue import current_name
from mecs_solvers.problem import MAX_BUDGET

SHIPPED = Path(__file__).parents[1] / "published"
MAX_BYTES = 200_000_000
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


_PLAIN_COLUMNS = Improvement._fields[1:]


class CompactRun(Schema):
    """One run. `park` and `solver` are positions in the file's lists, and `best` has the counts of its final design.

    A plain search for a design has `improvements`. Any other run has the rows that it keeps as `trials`, and its effort
    at each of them as `efforts`. If it `has_checkpoints`, its result is not known between those rows.
    """

    park: int = Field(ge=0)
    solver: int = Field(ge=0)
    seed: int = Field(ge=0)
    evaluations: int = Field(ge=0, le=MAX_STEPS)
    seconds: Finite
    tier: Literal["black box", "grey box", "white box"]
    reads_marginal_values: bool
    proves: bool
    pretrained: Pretrained | None
    learned_by: str | None = None
    best: tuple[int, ...] = ()
    improvements: tuple[Improvement, ...] = ()
    efforts: tuple[Annotated[int, Field(ge=0)], ...] = ()
    trials: dict[str, tuple[StrictBool | Finite, ...]] = Field(default_factory=dict)
    has_checkpoints: bool = False
    extras: dict[str, Finite] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        efforts, columns = self.rows()
        is_rising = efforts and efforts == sorted(efforts) and efforts[-1] <= self.evaluations
        if not is_rising or not (self.has_checkpoints or (efforts[0] == 1 and self.evaluations <= MAX_BUDGET)):
            raise ValueError("improvements must rise from evaluation 1, within the run's evaluations")
        if any(len(values) != len(efforts) for values in columns.values()):
            raise ValueError("each column of `trials` needs a value for each of `efforts`")
        return self

    @property
    def key(self) -> RunKey:
        return RunKey(self.park, self.solver, self.seed)

    def rows(self) -> tuple[list[int], dict[str, list[Any]]]:
        """Return the effort at each row that was kept, and the columns of those rows."""
        if not self.improvements:
            return list(self.efforts), {name: list(values) for name, values in self.trials.items()}
        columns = {name: [getattr(each, name) for each in self.improvements] for name in _PLAIN_COLUMNS}
        return [each.evaluation for each in self.improvements], columns

    def record(self) -> Record:
        """Return a record that reports as the whole run did. The designs before its last one are not known."""
        efforts, trials = self.rows()
        is_last = [objective == trials["objective"][-1] for objective in trials["objective"]]
        trials["counts"] = [self.best if self.best and is_final else None for is_final in is_last]
        if not self.has_checkpoints:  # each row stands for the evaluations up to the next
            every_effort = np.arange(1, 1 + self.evaluations)
            rows = (np.searchsorted(efforts, every_effort, side="right") - 1).tolist()
            seconds = np.interp(every_effort, [*efforts, self.evaluations + 1], [*trials["seconds"], self.seconds])
            trials = {name: [values[row] for row in rows] for name, values in trials.items()}
            efforts, trials["seconds"] = every_effort.tolist(), np.maximum.accumulate(seconds).tolist()
        facts = self.model_dump(
            include={"seconds", "tier", "reads_marginal_values", "proves", "pretrained", "learned_by"}
        )
        return self.extras | facts | {"status": "ok", "warnings": [], "trials": trials | {"evaluations": efforts}}


class CompactPark(Schema):
    case: str
    scenario: int | None
    hash: str
    contest: str = "design"
    own_code: str | None = None


def _identity(park: Entry) -> tuple[object, ...]:
    return park["contest"], park["hash"], park["scenario"], park.get("own_code")


class CompactSolver(Schema):
    label: str
    solver: str
    settings: dict[str, Any]
    budget: int = Field(ge=1, le=MAX_STEPS)
    seeds: tuple[int, ...]


class Compact(Schema):
    """A compact file: a finished study, with one run for each park, solver and seed.

    The studies that ship with the package name the `commit` of the project at which they were run.
    """

    format: Literal[1] = 1
    name: str
    budget: int = Field(ge=1, le=MAX_STEPS)
    versions: dict[str, str]
    commit: str | None = None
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
        for run in self.runs:
            contest = contest_named(self.parks[run.park].contest)
            if missing := [name for name in contest.trial_columns if name not in run.rows()[1]]:
                raise ValueError(f"a run of the contest '{contest.name}' lacks the column '{missing[0]}'")
        return self

    def to_json(self) -> dict[str, Any]:
        return {"format": self.format} | self.model_dump(mode="json", exclude_defaults=True)

    def park_numbers(self, budget: int, parks: Iterable[Entry]) -> list[int]:
        """Return the position here of each of a study's parks. Refuse a study that these runs do not cover."""
        parks = list(parks)
        numbers = {_identity(park.model_dump()): number for number, park in enumerate(self.parks)}
        if other := next((park for park in parks if park["contest"] not in {key[0] for key in numbers}), None):
            raise InputError(
                f"'{self.name}' has runs of the contest '{self.parks[0].contest}', not '{other['contest']}'"
            )
        if unknown := [_park_in_words(park) for park in parks if _identity(park) not in numbers]:
            raise InputError(
                f"'{self.name}' was not run on {first_few(unknown)}; keep to its problems, which are "
                f"{first_few([park.case for park in self.parks])}, or to some of them"
            )
        if budget > self.budget:
            raise InputError(
                f"'{self.name}' has a budget of {self.budget:,}, and this study of {budget:,}; use at most that"
            )
        return [numbers[_identity(park)] for park in parks]

    def park_tables(self) -> list[dict[str, Any]]:
        """Return the `parks` of a study that repeats these runs. That is possible only if all of them are bundled."""
        tables = []
        for name in dict.fromkeys(park.contest for park in self.parks):
            parks = [park.model_dump() for park in self.parks if park.contest == name]
            bundled = contest_named(name).bundled_parks(parks)
            if bundled is None or any(park["own_code"] for park in parks):
                listed = first_few(list(dict.fromkeys(map(_park_in_words, parks))))
                where = "in a study's `parks`" if any(park["own_code"] for park in parks) else "with --case or `parks`"
                raise InputError(f"'{self.name}' has no copy of its parks ({listed}); name them {where}")
            tables += [table | {"contest": name} for table in bundled]
        return tables

    def with_solvers(self, labels: Sequence[str]) -> Self:
        """Return the runs of some of the solvers alone."""
        numbers = [position_of(label, [solver.label for solver in self.solvers], self.name) for label in labels]
        kept = {old: new for new, old in enumerate(sorted(set(numbers)))}
        runs = tuple(run.model_copy(update={"solver": kept[run.solver]}) for run in self.runs if run.solver in kept)
        solvers = tuple(self.solvers[old] for old in kept)
        return self.model_copy(update={"solvers": solvers, "runs": runs}).spelled_as(labels)

    def spelled_as(self, labels: Iterable[str]) -> Self:
        """Return the runs under any earlier spellings among `labels`, as programs of earlier releases expect them."""
        own = {solver.label for solver in self.solvers}
        earlier = {current_name(label): label for label in labels if label not in own}
        solvers = (each.model_copy(update={"label": earlier.get(each.label, each.label)}) for each in self.solvers)
        return self.model_copy(update={"solvers": tuple(solvers)})


def _park_in_words(park: Entry) -> str:
    scenario = f" in scenario {park['scenario']}" if park["scenario"] else ""
    return f"{park['case']}{scenario}" + (f" with {park['own_code']}" if park.get("own_code") else "")


def position_of(label: str, labels: list[str], owner: str) -> int:
    """Return the position of a solver's label in a list. The current name of a solver also finds its alias."""
    names = [current_name(each) for each in labels]
    if label not in labels and current_name(label) not in names:
        raise InputError(f"'{owner}' has no solver '{label}'; {suggest(label, names)}")
    return labels.index(label) if label in labels else names.index(current_name(label))


def read_compact(name: str | Path, solvers: Sequence[str] | None = None) -> Compact:
    """Read a shipped study by its name, or a file that `mecs report --compact` wrote, with these solvers or all."""
    shipped = {path.stem: path for path in sorted(SHIPPED.glob("*.json"))}
    path = shipped.get(str(name)) or Path(name).expanduser()
    if not path.suffix and not path.exists():
        raise InputError(f"no published study is named '{name}'; {suggest(str(name), shipped)}")
    check_size(path, MAX_BYTES)
    data = read_json(path, FORMAT)
    if "runs" not in data:
        raise InputError(f"{path}: this is not a file that `mecs report --compact` wrote")
    compact = validate(Compact, data, path)
    return compact.with_solvers(solvers) if solvers else compact


def write_compact(folder: RunFolder, path: Path, commit: str | None = None) -> None:
    """Write the runs of a finished study as a compact file."""
    manifest = folder.manifest
    if path.resolve() in [(folder.path / name).resolve() for name in (MANIFEST, BESIDE_FILE, "summary.json")]:
        raise InputError(f"{path} is part of the run folder; choose another name")
    numbers = {park: number for number, park in enumerate(folder.parks_in_play())}
    runs = []
    for key in folder.runs():
        record = folder.record(key)
        if record is None or record["status"] != "ok":
            raise InputError(f"{folder.path} has runs that failed or are missing; finish the study first")
        runs.append(key._replace(park=numbers[key.park])._asdict() | _compact_run(record, folder.contest(key.park)))
    parks = [{name: park.get(name) for name in CompactPark.model_fields} for park in folder.parks_in_play().values()]
    facts = {name: manifest[name] for name in ("name", "budget", "versions", "solvers")}
    compact = validate(Compact, facts | {"commit": commit, "parks": parks, "runs": runs}, folder.path)
    write_json(path, compact.to_json())


def _compact_run(record: Record, contest: Contest) -> dict[str, Any]:
    """Return the fields of a CompactRun but for its key, from a whole record."""
    trials = record["trials"]
    efforts, _ = progress_of(trials)
    has_checkpoints = not np.array_equal(efforts, np.arange(1, 1 + len(efforts)))
    rows = list(range(len(efforts))) if has_checkpoints else contest.rows_to_publish(trials)
    kept = {
        name: [_rounded(values[row], _SECONDS_DIGITS if name == "seconds" else _OBJECTIVE_DIGITS) for row in rows]
        for name, values in trials.items()
        if name not in ("counts", *EFFORT_COLUMNS)
    }
    fields = {name: record[name] for name in ("tier", "reads_marginal_values", "proves", "pretrained", "learned_by")}
    fields |= {"evaluations": int(efforts[-1]), "seconds": round(record["seconds"], 4)}
    fields["extras"] = {column.name: record[column.name] for column in contest.columns if column.name in record}
    if contest.has_designs:
        fields["best"] = final_row(trials).get("counts", ())
    if tuple(kept) == _PLAIN_COLUMNS and not stated_efforts(trials):
        return fields | {"improvements": list(zip(efforts[rows].tolist(), *kept.values(), strict=True))}
    return fields | {"efforts": efforts[rows].tolist(), "trials": kept, "has_checkpoints": has_checkpoints}


def _rounded(value: float | bool, digits: int) -> float | bool:
    return value if isinstance(value, bool) else float(f"{value:.{digits}g}")
