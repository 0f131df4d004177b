"""The statistics of one solver's runs on one group of parks.

The names of the fields are keys of summary.json.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from mecs_env.support import Floats
from mecs_experiments.analysis.intervals import Interval
from mecs_experiments.analysis.statistics import expected_running_time
from mecs_experiments.analysis.summary import FULL_RUN, TARGETS, Summary
from mecs_experiments.contests import Contest, Entry
from mecs_solvers.base import TIERS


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
class SolverStats:
    """All its figures but `break_even` are taken at the study's budget.

    Attributes:
        solver, name: Its label, and what people are shown. That is its current name if it was published under an alias.
        runs, failed: How many of its runs finished, and how many failed.
        parks_missed: The number of parks on which none finished.
        iqm, median: The interquartile mean and the median of its regrets.
        feasible: The share of runs whose best design is feasible. A front has none, and this is NaN.
        seconds: The median time of a run.
        reach: Its result for each of `TARGETS`.
        training_seconds, training_evaluations: The mean cost of training it, or None if it is not pretrained.
        tier: The highest tier of any of its runs.
        by_class: The median regret in each of its contest's classes of parks.
        beats_best_known: The names of the parks on which a run beat the best known design.
        by_evaluations: The median regret at each of its contest's checkpoints, up to its own budget.
        is_cut_off: Whether any of its runs went on past the study's budget.
        learned_by: How it learned, or None if it does not learn.
        beats_rival: The chance that one of its runs has less regret than one of the CGA's.
        leader: The first of its tier that has enough runs to compare, or None if it has too few itself.
        behind_leader: Whether that solver is ahead of it beyond noise, or None if they were not compared.
        break_even: For each solver that it could replace, the number of parks after which its training has paid off.
        medians: The median of each column that its contest adds to the ranking. summary.json has each as a key.
    """

    solver: str
    name: str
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
    is_cut_off: bool
    medians: dict[str, float]
    beats_rival: float | None = None
    beats_rival_interval: Interval | None = None
    leader: str | None = None
    behind_leader: bool | None = None
    break_even: dict[str, float] | None = None


def hitting_times(runs: pd.DataFrame) -> Floats:
    """Return the evaluations that each run needed for each target, or infinity, with the shape (runs, targets)."""
    return np.column_stack([runs[f"evaluations_to_{name}"].to_numpy(float, na_value=math.inf) for name in TARGETS])


def measure_solver(
    summary: Summary,
    contest: Contest,
    solver: Entry,
    runs: pd.DataFrame,
    *,
    failed: int,
    iqm: Estimate,
    classes: Mapping[int, str],
) -> SolverStats:
    """Return a solver's statistics, without the fields that compare it with others.

    Args:
        solver: Its entry in the manifest.
        runs: The summary's rows of its finished runs in the group.
        classes: The class of each park in the group.
    """
    spent = runs["evaluations"].to_numpy(float)
    is_trained = runs["training_seconds"].notna().any()
    median_by_class = runs.groupby(runs["park"].map(classes))["regret_at_budget"].median()
    return SolverStats(
        solver=solver["label"],
        name=solver.get("name") or solver["label"],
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
            for count in contest.checkpoints(int(summary.efforts[-1]))
            if count <= solver["budget"]
        },
        is_published=solver.get("is_published", False),
        learned_by=" and ".join(runs["learned_by"].dropna().unique()) or None,
        is_cut_off=bool((runs.get(f"{FULL_RUN}evaluations", runs["evaluations"]) > runs["evaluations"]).any()),
        medians={column.name: float(runs[column.name].median()) for column in contest.columns if column.heading},
    )


def _target_result(hits: Floats, spent: Floats) -> TargetResult:
    return TargetResult(
        success_rate=float(np.isfinite(hits).mean()),
        median_evaluations=float(np.median(hits)),
        expected_running_time=expected_running_time(hits, spent),
    )


def _median_regret_after(summary: Summary, runs: pd.DataFrame, evaluations: int) -> float:
    column = np.searchsorted(summary.efforts, evaluations)
    return float(np.median(summary.by_effort[runs.index, column]))
