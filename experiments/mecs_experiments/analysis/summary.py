"""A run folder summarised as a row and two short curves for each run.

Records are read one at a time and then dropped, so a study with many long runs needs little memory.

Solvers are compared at the study's budget, so a run with a larger budget of its own is cut off there. Only the columns
that start with `full_run_`, which such a study adds, describe the rest.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mecs_env import InputError
from mecs_env.support import Floats
from mecs_experiments.contests import Basis, Contest, Entry, StoredPark
from mecs_experiments.records import Record, RegretCurve, RunKey, cut_off
from mecs_experiments.study.folder import RunFolder

TARGETS = {"5%": 0.05, "1%": 0.01, "0.3%": 0.003, "0.1%": 0.001, "optimum": 0.0}  # regrets that a run may reach
SECONDS = np.geomspace(1e-3, 1e4, 71)  # times at which curves give the regret, ten to each power of ten
_CURVE_POINTS = 60  # efforts at which curves give the regret, beside the budgets and the checkpoints
_MAX_CURVE_VALUES = 100_000_000
NOT_STATED = "not stated"  # how a pretrained solver learned, if it does not say
_NAMING_COLUMNS = ["solver", "group", "park", "case", "scenario", "seed"]

# The columns of results.csv in their order, each with its type, or None where pandas is left to infer it. A contest may
# add some. docs/reference/run-folder.md says what each means.
_COLUMNS: dict[str, str | None] = {
    "solver": None,
    "case": None,
    "scenario": "Int64",
    "seed": None,
    "evaluations": "Int64",
    "objective": "float64",
    "regret": "float64",
    "feasible": None,
    "optimum": "float64",
    "seconds": "float64",
    "status": None,
    "error": None,
    "group": None,
    "park": None,
    "design": None,
    "regret_at_budget": "float64",
    "feasible_at_budget": None,
    "seconds_at_budget": "float64",
    **{f"evaluations_to_{name}": "Int64" for name in TARGETS},
    "reads_marginal_values": None,
    "proves": None,
    "training_seconds": "float64",
    "training_evaluations": "Int64",
    "warning": None,
    "tier": None,
    "proven": None,
    "bound": "float64",
    "beats_best_known": None,
    "learned_by": None,
}
FULL_RUN = "full_run_"
_FULL_RUN_COLUMNS = {
    f"{FULL_RUN}{column}": kind
    for column, kind in _COLUMNS.items()
    if column in ("objective", "regret", "feasible", "seconds", "design") or column.startswith("evaluations")
}


@dataclass(frozen=True)
class Summary:
    """What reports need of a run folder.

    Attributes:
        table: A row for each finished or failed run. Its index is the run's row in the arrays of curves.
        parks: The parks that are in play, by their numbers.
        efforts: The evaluations or steps at which `by_effort` gives the regret.
        by_effort: Each run's regret so far, with the shape (runs, len(efforts)).
        by_seconds: The same at the times `SECONDS`, with the shape (runs, len(SECONDS)).
        full_by_seconds: The same for the whole of each run, which may go on past the study's budget.
    """

    table: pd.DataFrame
    parks: dict[int, StoredPark]
    efforts: Floats
    by_effort: Floats
    by_seconds: Floats
    full_by_seconds: Floats

    def parks_of(self, group: str) -> dict[int, StoredPark]:
        return {number: park for number, park in self.parks.items() if park.entry["group"] == group}

    def finished_runs(self, group: str) -> pd.DataFrame:
        """Return the rows of the runs that finished on a group's parks."""
        return self.table[(self.table["group"] == group) & (self.table["status"] == "ok")]

    def tidy_curves(self) -> pd.DataFrame:
        """Return a row for each finished run and each of `efforts`."""
        runs = self.table.loc[self.table["status"] == "ok", _NAMING_COLUMNS]
        curves = runs.loc[runs.index.repeat(len(self.efforts))].reset_index(drop=True)
        efforts = np.tile(self.efforts.astype(np.int64), len(runs))
        return curves.assign(effort=efforts, regret=self.by_effort[runs.index].ravel())


def summarise(folder: RunFolder, efforts: ArrayLike | None = None) -> Summary:
    """Read every record in the folder, and return their summary. Runs that are still missing get no row."""
    manifest, budget = folder.manifest, folder.manifest["budget"]
    parks = {number: folder.park(number) for number in folder.parks_in_play()}
    contests = list(dict.fromkeys(map(folder.contest, parks)))
    planned_runs = sum(1 for _ in folder.runs())
    grid = _effort_grid(manifest, contests) if efforts is None else _check_efforts(efforts, budget, planned_runs)
    by_effort = np.full((planned_runs, len(grid)), math.nan)
    by_seconds, full_by_seconds = np.full((2, planned_runs, len(SECONDS)), math.nan)
    columns = _COLUMNS | {column.name: "float64" for contest in contests for column in contest.columns}
    has_longer_runs = any(solver["budget"] > budget for solver in manifest["solvers"])
    columns |= _FULL_RUN_COLUMNS if has_longer_runs else {}
    rows: list[list[Any]] = []
    for key in folder.runs():
        record = folder.record(key)
        if record is None:
            continue
        row = _naming_cells(manifest, key) | {"status": record["status"], "error": record.get("error", "")}
        if record["status"] == "ok":
            contest, park, within_budget = folder.contest(key.park), parks[key.park], cut_off(record, budget)
            curve = full_curve = contest.curve(record["trials"], park)
            cells = full_run = _result_cells(record, full_curve, contest, park)
            if within_budget is not record:
                curve = contest.curve(within_budget["trials"], park)
                cells = _result_cells(within_budget, curve, contest, park)
            row |= cells | {f"{FULL_RUN}{column}": value for column, value in full_run.items()}
            by_effort[len(rows)] = curve.after(grid)
            by_seconds[len(rows)] = curve.within(SECONDS)
            full_by_seconds[len(rows)] = full_curve.within(SECONDS)
        rows.append([row.get(column) for column in columns])

    types = {column: kind for column, kind in columns.items() if kind}
    table, filled = pd.DataFrame(rows, columns=list(columns)).astype(types), slice(len(rows))
    return Summary(table, parks, grid, by_effort[filled], by_seconds[filled], full_by_seconds[filled])


def _effort_grid(manifest: Entry, contests: list[Contest]) -> Floats:
    """Return rising efforts, even on a logarithmic axis, with every checkpoint and every smaller budget among them."""
    budget = manifest["budget"]
    checkpoints = [effort for contest in contests for effort in contest.checkpoints(budget)]
    spaced = np.rint(np.geomspace(min(checkpoints, default=1), budget, _CURVE_POINTS))
    return np.unique([*spaced, *checkpoints, *(min(solver["budget"], budget) for solver in manifest["solvers"])])


def _check_efforts(efforts: ArrayLike, budget: int, runs: int) -> Floats:
    grid = np.atleast_1d(efforts)
    is_whole = grid.ndim == 1 and grid.dtype.kind in "iuf" and (grid == np.rint(grid)).all()
    if not is_whole or (grid < 0).any() or (grid > budget).any():
        raise InputError(f"efforts must be a list of whole numbers from 0 to the study's budget of {budget:,}")
    if runs * len(grid) > _MAX_CURVE_VALUES:
        raise InputError(f"these curves would have more rows than the limit of {_MAX_CURVE_VALUES:,}; ask for fewer")
    return grid.astype(float)


def _naming_cells(manifest: Entry, key: RunKey) -> dict[str, Any]:
    of_park = {column: manifest["parks"][key.park][column] for column in ("case", "scenario", "group")}
    return of_park | {"solver": manifest["solvers"][key.solver]["label"], "park": key.park, "seed": key.seed}


def _result_cells(record: Record, curve: RegretCurve, contest: Contest, park: StoredPark) -> dict[str, Any]:
    pretrained, found = record["pretrained"] or {}, contest.describe_result(record, park)
    return {
        "proven": bool(park.reference and park.reference.proven),
        "beats_best_known": False,
        **found,
        "regret": None if contest.basis(park) is Basis.PROVISIONAL else curve.final,
        "evaluations": int(curve.efforts[-1]),
        "seconds": record["seconds"],
        "regret_at_budget": curve.final,
        "feasible_at_budget": found.get("feasible"),
        "seconds_at_budget": record["seconds"],
        **{f"evaluations_to_{name}": curve.effort_to(target) for name, target in TARGETS.items()},
        **{column: record[column] for column in ("reads_marginal_values", "proves", "tier")},
        "learned_by": record["learned_by"] or (NOT_STATED if pretrained else None),  # a training is never taken for RL
        "training_seconds": pretrained.get("seconds"),
        "training_evaluations": pretrained.get("evaluations"),
        "warning": next(iter(record["warnings"]), ""),
    }
