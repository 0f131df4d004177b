"""One solver's standing: the statistics of its runs on one group of parks.

The names of the fields are keys of summary.json.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from mecs_env.support import Floats
from mecs_experiments.study import operated, plants
from mecs_experiments.study.folder import Entry
from mecs_experiments.study.intervals import Interval
from mecs_experiments.study.statistics import expected_running_time
from mecs_experiments.study.summary import TARGETS, Summary
from mecs_solvers.base import TIERS

# The most types of a small park and of a medium one. The suite's sizes of 10, 20 and 40 types fall in a class each.
_MOST_TYPES_BY_SIZE = (14, 29)


class Estimate(NamedTuple):
    """A statistic, with its 95% interval if there were enough runs for one."""

    value: float
    interval: Interval | None


@dataclass(frozen=True)
class TargetResult:
    """How a solver fares against one regret target, within the study's budget."""

    success_rate: float
    median_evaluations: float
    expected_running_time: float


@dataclass(frozen=True)
class Standing:
    """All its figures but `break_even` are taken at the study's budget.

    Attributes:
        runs, failed: How many of its runs finished, and how many failed.
        parks_missed: The number of parks on which none finished.
        iqm, median: The interquartile mean and the median of its regrets.
        feasible: The share of runs whose best design is feasible. A front has none, and this is NaN.
        seconds: The median time of a run.
        reach: Its result for each of `TARGETS`.
        training_seconds, training_evaluations: The mean cost of training it, or None if it is not pretrained.
        tier: The highest tier of any of its runs.
        by_class: The median regret in each class of `park_classes`.
        beats_best_known: The names of the parks on which a run beat the best known design.
        by_evaluations: The median regret at each of the summary's checkpoints, up to its own budget.
        learned_by: How it learned, or None if it does not learn.
        beats_rival: The chance that one of its runs has less regret than one of the CGA's.
        leader: The first of its tier that has enough runs to compare, or None if it has too few itself.
        behind_leader: Whether that solver is ahead of it beyond noise, or None if they were not compared.
        break_even: For each solver that it could replace, the number of parks after which its training has paid off.
        seconds_a_step: Of a controller, the median time of a decision.
        hypervolume: Of a solver of fronts, the median share of the known front's hypervolume.
    """

    solver: str
    runs: int
    failed: int
    parks_missed: int
    most_evaluations: int
    iqm: float
    iqm_interval: Interval | None
    median: float
    feasible: float
    seconds: float
    reach: dict[str, TargetResult]
    reads_marginal_values: bool
    proves: bool
    training_seconds: float | None
    training_evaluations: float | None
    tier: str
    by_class: dict[str, float]
    beats_best_known: list[str]
    by_evaluations: dict[int, float]
    is_published: bool
    learned_by: str | None
    beats_rival: float | None = None
    beats_rival_interval: Interval | None = None
    leader: str | None = None
    behind_leader: bool | None = None
    break_even: dict[str, float] | None = None
    seconds_a_step: float | None = None
    hypervolume: float | None = None


def hitting_times(runs: pd.DataFrame) -> Floats:
    """Return the evaluations that each run needed for each target, or infinity, with the shape (runs, targets)."""
    return np.column_stack([runs[f"evaluations_to_{name}"].to_numpy(float, na_value=math.inf) for name in TARGETS])


def park_classes(parks: Mapping[int, Entry]) -> dict[int, str]:
    """Return the name of each park's class, by the park's number.

    The parks come in the order of the classes: small, medium and large parks, then those with commitment. Each plant,
    and each operated park, is a class of its own.
    """
    if any(park["group"] in (plants.GROUP, operated.GROUP) for park in parks.values()):
        return {number: park["case"] for number, park in parks.items()}
    types_by_size: dict[int, dict[int, int]] = defaultdict(dict)
    for number, park in parks.items():
        if not park.get("commitment"):
            types = park.get("types", 0)  # folders of version 0.1 do not say
            types_by_size[bisect_left(_MOST_TYPES_BY_SIZE, types)][number] = types
    classes: dict[int, str] = {}
    for _, types_by_park in sorted(types_by_size.items()):
        name = _size_name(min(types_by_park.values()), max(types_by_park.values()))
        classes |= dict.fromkeys(types_by_park, name)
    return classes | {number: "commitment" for number, park in parks.items() if park.get("commitment")}


def _size_name(fewest_types: int, most_types: int) -> str:
    if fewest_types == 0:
        return "all"
    if fewest_types == most_types:
        return f"{most_types} types"
    return f"{fewest_types} to {most_types} types"


def measure_standing(
    summary: Summary, solver: Entry, runs: pd.DataFrame, *, failed: int, iqm: Estimate, classes: Mapping[int, str]
) -> Standing:
    """Return a solver's standing, without the fields that compare it with others.

    Args:
        solver: Its entry in the manifest.
        runs: The summary's rows of its finished runs in the group.
        classes: The class of each park in the group.
    """
    spent = runs["evaluations"].to_numpy(float)
    is_trained = runs["training_seconds"].notna().any()
    median_by_class = runs.groupby(runs["park"].map(classes))["regret_at_budget"].median()
    return Standing(
        solver=solver["label"],
        runs=len(runs),
        failed=failed,
        parks_missed=len(classes) - runs["park"].nunique(),
        most_evaluations=int(spent.max()),
        iqm=iqm.value,
        iqm_interval=iqm.interval,
        median=float(runs["regret_at_budget"].median()),
        feasible=float(runs["feasible_at_budget"].astype(float).mean()),
        seconds=float(runs["seconds_at_budget"].median()),
        reach={name: _target_result(hits, spent) for name, hits in zip(TARGETS, hitting_times(runs).T, strict=True)},
        reads_marginal_values=bool(runs["reads_marginal_values"].any()),
        proves=bool(runs["proves"].any()),
        training_seconds=float(runs["training_seconds"].mean()) if is_trained else None,
        training_evaluations=float(runs["training_evaluations"].mean()) if is_trained else None,
        tier=max(runs["tier"], key=TIERS.index),
        by_class={name: float(median_by_class.get(name, math.nan)) for name in dict.fromkeys(classes.values())},
        beats_best_known=list(dict.fromkeys(runs.loc[runs["beats_best_known"].astype(bool), "case"])),
        by_evaluations={
            count: _median_regret_after(summary, runs, count)
            for count in summary.checkpoints
            if count <= solver["budget"]
        },
        is_published=solver.get("is_published", False),
        learned_by=" and ".join(runs["learned_by"].dropna().unique()) or None,
        seconds_a_step=float(runs["seconds_a_step"].median()) if "seconds_a_step" in runs else None,
        hypervolume=float(runs["hypervolume"].median()) if "hypervolume" in runs else None,
    )


def _target_result(hits: Floats, spent: Floats) -> TargetResult:
    return TargetResult(
        success_rate=float(np.isfinite(hits).mean()),
        median_evaluations=float(np.median(hits)),
        expected_running_time=expected_running_time(hits, spent),
    )


def _median_regret_after(summary: Summary, runs: pd.DataFrame, evaluations: int) -> float:
    column = np.searchsorted(summary.evaluations, evaluations)
    return float(np.median(summary.by_evaluations[runs.index, column]))
