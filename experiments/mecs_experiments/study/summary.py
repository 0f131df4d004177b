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

from mecs_env.support import Floats
from mecs_experiments.known_fronts import KnownFront
from mecs_experiments.optima import Optimum
from mecs_experiments.study.folder import Entry, RunFolder, parks_in_play
from mecs_experiments.study.fronts import hypervolume_share, is_of_fronts, pairs_of
from mecs_experiments.study.operated import CHECKPOINTS
from mecs_experiments.study.plants import is_of_plants
from mecs_experiments.study.regret_curve import RegretCurve, cut_off, lowest_objectives
from mecs_experiments.study.tasks import Record, RunKey, learned_by, tier_of
from mecs_solvers.base import CHECKPOINT_SHARES
from mecs_solvers.exact import regret

TARGETS = {"5%": 0.05, "1%": 0.01, "0.3%": 0.003, "0.1%": 0.001, "optimum": 0.0}  # regrets that a run may reach
SECONDS = np.geomspace(1e-3, 1e4, 71)  # times at which curves give the regret, ten to each power of ten
_CURVE_POINTS = 60  # evaluations at which curves give the regret, beside the budgets and the checkpoints

# The columns of results.csv in their order, each with its type, or None where pandas is left to infer it.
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
# Those that a study of plants adds. Its evaluations are steps, and its objective is the mean total.
_CONTROLLER_COLUMNS: dict[str, str | None] = {"unserved_kwh": "float64", "seconds_a_step": "float64"}
# That which a study of fronts adds. Its regret is front regret, and a run has no single objective or design.
_FRONT_COLUMNS: dict[str, str | None] = {"hypervolume": "float64"}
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
        table: A row for each finished or failed run. Its index is the run's row in the two arrays of curves.
        evaluations: The numbers of evaluations at which `by_evaluations` gives the regret.
        by_evaluations: Each run's regret so far, with the shape (runs, len(evaluations)).
        by_seconds: The same at the times `SECONDS`, with the shape (runs, len(SECONDS)).
        full_by_seconds: The same for the whole of each run, which may go on past the study's budget.
        checkpoints: The numbers of evaluations at which tables give the regret.
        unproven: The numbers of the parks whose optimum is not proven.
    """

    table: pd.DataFrame
    evaluations: Floats
    by_evaluations: Floats
    by_seconds: Floats
    full_by_seconds: Floats
    checkpoints: tuple[int, ...]
    unproven: list[int]

    def finished_runs(self, group: str) -> pd.DataFrame:
        """Return the rows of the runs that finished on a group's parks."""
        return self.table[(self.table["group"] == group) & (self.table["status"] == "ok")]


@dataclass(frozen=True)
class _Reference:
    """What regret is measured from on one park.

    That is the stored optimum if it is proven. For the suite and the family `open` it is also the stored design when
    it is only the best known, and a run may then beat it. On any other park it is the lowest objective of the stored
    design and all runs. That is provisional, since it moves as the study grows: curves and rankings use it, but the
    columns `regret` and `optimum` stay empty, except on an operated park, which can have no other reference.

    In a study of fronts it is the known front, which is provisional if it is not proven.
    """

    objective: float | KnownFront
    stored: Optimum | None
    is_provisional: bool

    @property
    def is_proven(self) -> bool:
        if isinstance(self.objective, KnownFront):
            return self.objective.proven
        return self.stored is not None and self.stored.proven


def summarise(folder: RunFolder) -> Summary:
    """Read every record in the folder, and return their summary. Runs that are still missing get no row."""
    manifest = folder.manifest
    references = _references(folder)
    evaluations = _evaluation_grid(manifest)
    planned_runs = sum(1 for _ in folder.runs())
    by_evaluations = np.full((planned_runs, len(evaluations)), math.nan)
    by_seconds, full_by_seconds = np.full((2, planned_runs, len(SECONDS)), math.nan)
    columns = _COLUMNS | (_CONTROLLER_COLUMNS if is_of_plants(manifest) else {})
    columns |= _FRONT_COLUMNS if is_of_fronts(manifest) else {}
    has_longer_runs = any(solver["budget"] > manifest["budget"] for solver in manifest["solvers"])
    columns |= _FULL_RUN_COLUMNS if has_longer_runs else {}
    rows: list[list[Any]] = []
    for key in folder.runs():
        record = folder.record(key)
        if record is None:
            continue
        row = _naming_columns(manifest, key) | {"status": record["status"], "error": record.get("error", "")}
        if record["status"] == "ok":
            reference = references[key.park]
            within_budget = cut_off(record, manifest["budget"])
            full_curve = RegretCurve.of(record, reference.objective)
            curve = full_curve if within_budget is record else RegretCurve.of(within_budget, reference.objective)
            row |= _result_columns(within_budget, curve, reference)
            if has_longer_runs:
                full_run = row if within_budget is record else _result_columns(record, full_curve, reference)
                row |= {f"{FULL_RUN}{column}": value for column, value in full_run.items()}
            row["learned_by"] = learned_by(record, manifest["solvers"][key.solver])
            by_evaluations[len(rows)] = curve.after(evaluations)
            by_seconds[len(rows)] = curve.within(SECONDS)
            full_by_seconds[len(rows)] = full_curve.within(SECONDS)
        rows.append([row.get(column) for column in columns])

    types = {column: kind for column, kind in columns.items() if kind}
    table = pd.DataFrame(rows, columns=list(columns)).astype(types)
    unproven = [park for park in parks_in_play(manifest) if not references[park].is_proven]
    filled = slice(len(rows))
    return Summary(
        table,
        evaluations,
        by_evaluations[filled],
        by_seconds[filled],
        full_by_seconds[filled],
        checkpoints(manifest),
        unproven,
    )


def _references(folder: RunFolder) -> list[_Reference]:
    """Return the reference of each park, by its number."""
    numbers = range(len(folder.manifest["parks"]))
    if is_of_fronts(folder.manifest):
        fronts = [folder.front(park) if folder.has_front(park) else None for park in numbers]
        return [_Reference(front or math.inf, None, not (front and front.proven)) for front in fronts]
    optima = [folder.optimum(park) for park in numbers]
    fixed = {
        park: optimum.objective for park, optimum in enumerate(optima) if optimum and folder.is_reference(park, optimum)
    }
    provisional = lowest_objectives(folder, [park for park in range(len(optima)) if park not in fixed])
    objectives = fixed | provisional
    return [
        _Reference(objectives[park], None, is_provisional=False)
        if folder.is_operated(park)
        else _Reference(objectives[park], optimum, park in provisional)
        for park, optimum in enumerate(optima)
    ]


def checkpoints(manifest: Entry) -> tuple[int, ...]:
    """Return the efforts at which tables give the regret."""
    if not is_of_plants(manifest):
        return tuple(count for count in CHECKPOINTS if count <= manifest["budget"])
    return tuple(max(round(share * manifest["budget"]), 1) for share in (*CHECKPOINT_SHARES, 1))


def _evaluation_grid(manifest: Entry) -> Floats:
    """Return rising numbers of evaluations, even on a logarithmic axis, up to the study's budget.

    Every checkpoint and every smaller budget is among them.
    """
    budgets = [min(solver["budget"], manifest["budget"]) for solver in manifest["solvers"]]
    spaced = np.rint(np.geomspace(checkpoints(manifest)[0], manifest["budget"], _CURVE_POINTS))
    return np.unique(np.concatenate([spaced, budgets, checkpoints(manifest)]))


def _naming_columns(manifest: Entry, key: RunKey) -> dict[str, Any]:
    park = manifest["parks"][key.park]
    return {
        "solver": manifest["solvers"][key.solver]["label"],
        "case": park["case"],
        "scenario": park["scenario"],
        "group": park["group"],
        "park": key.park,
        "seed": key.seed,
    }


def _result_columns(record: Record, curve: RegretCurve, reference: _Reference) -> dict[str, Any]:
    pretrained, trials = record["pretrained"] or {}, record["trials"]
    if isinstance(reference.objective, KnownFront):
        found = {"hypervolume": hypervolume_share(pairs_of(trials, len(curve.efforts)), reference.objective)}
    elif "steps" in trials:
        found = _controller_columns(record)
    else:
        found = _design_columns(record)
    return {
        **found,
        **_reference_columns(reference, found.get("objective"), curve),
        "evaluations": int(curve.efforts[-1]),
        "seconds": record["seconds"],
        "regret_at_budget": curve.final,
        "feasible_at_budget": found.get("feasible"),
        "seconds_at_budget": record["seconds"],
        **{f"evaluations_to_{name}": curve.evaluations_to(target) for name, target in TARGETS.items()},
        "reads_marginal_values": record["reads_marginal_values"],
        "proves": record["proves"],
        "tier": tier_of(record),
        "training_seconds": pretrained.get("seconds"),
        "training_evaluations": pretrained.get("evaluations"),
        "warning": next(iter(record["warnings"]), ""),
    }


def _design_columns(record: Record) -> dict[str, Any]:
    trials = record["trials"]
    choosing = trials.get("training_objective", trials["objective"])  # fresh years must not choose
    best = int(np.argmin(choosing))
    counts = trials["counts"][best]  # a compact file keeps only the design at the end of a run
    design = None if counts is None else " ".join(map(str, counts))
    return {"objective": trials["objective"][best], "feasible": trials["feasible"][best], "design": design}


def _controller_columns(record: Record) -> dict[str, Any]:
    last = {key: record["trials"][key][-1] for key in ("objective", "unserved_kwh")}
    return last | {"seconds_a_step": record["seconds_a_step"], "feasible": True}


def _reference_columns(reference: _Reference, objective: float | None, curve: RegretCurve) -> dict[str, Any]:
    columns: dict[str, Any] = {"proven": reference.is_proven, "beats_best_known": False}
    if stored := reference.stored:
        columns["bound"] = stored.objective if stored.proven else stored.bound
        columns["beats_best_known"] = bool(regret(objective, stored.objective) < 0)
    if not reference.is_provisional:
        columns["optimum"] = None if isinstance(reference.objective, KnownFront) else reference.objective
        columns["regret"] = curve.final
    return columns
