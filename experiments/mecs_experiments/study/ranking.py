"""The standing of each solver within one group of parks, and the finding in a sentence."""

import math
from bisect import bisect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mecs_env.support import Floats, percent
from mecs_experiments.study.statistics import break_even, expected_running_time, interval, iqm, probability_better
from mecs_experiments.study.summary import CHECKPOINTS, SECONDS, TARGETS, Summary
from mecs_solvers.run import TIERS, WHITE

RIVAL = "cga"
_SIZES = (14.5, 29.5)  # types, between the classes

Interval = tuple[float, float] | None


@dataclass(frozen=True)
class Reach:
    """How a solver fares against one regret target, within its own budget."""

    success_rate: float
    median_evaluations: float
    expected_running_time: float


@dataclass(frozen=True)
class Standing:
    """Regrets, `feasible` and `seconds` are at the study's budget."""

    solver: str
    runs: int
    failed: int
    parks_missed: int
    most_evaluations: int
    iqm: float
    iqm_interval: Interval
    median: float
    feasible: float
    seconds: float
    reach: dict[str, Reach]
    reads_marginal_values: bool
    proves: bool
    training_seconds: float | None
    training_evaluations: float | None
    tier: str  # the most that any of its runs read
    by_class: dict[str, float]  # the median regret, by size and commitment
    beats_best_known: list[str]  # the parks
    by_evaluations: dict[int, float]  # the median regret, up to its own budget
    is_published: bool
    beats_rival: float | None = None
    beats_rival_interval: Interval = None
    behind_leader: bool | None = None  # of its tier, beyond noise; None with too few runs to tell
    break_even: dict[str, float] | None = None  # parks, by the solver that it replaces


@dataclass(frozen=True)
class Ranking:
    group: str
    parks: int
    budget: int
    finding: str
    standings: list[Standing]


def hits(runs: pd.DataFrame) -> Floats:
    """Runs by targets: the evaluation that reached it, or infinity."""
    return np.column_stack([runs[f"evaluations_to_{name}"].to_numpy(float, na_value=math.inf) for name in TARGETS])


def rank(summary: Summary, manifest: Mapping[str, Any], group: str) -> Ranking:
    table, budget = summary.table[summary.table["group"] == group], manifest["budget"]
    parks = {at: park for at, park in enumerate(manifest["parks"]) if park["group"] == group}
    entered = {solver["label"]: solver for solver in manifest["solvers"]}
    finished = {str(solver): runs for solver, runs in table[table["status"] == "ok"].groupby("solver", sort=False)}
    scores: dict[str, dict[Any, Floats]] = {
        solver: {park: seeds.to_numpy() for park, seeds in runs.groupby("park")["regret_at_budget"]}
        for solver, runs in finished.items()
    }

    def estimate(statistic: Callable[..., float], *solvers: str) -> tuple[float, Interval]:
        """On the parks that all of these solvers finished."""
        shared = [at for at in parks if all(at in scores[solver] for solver in solvers)]
        tables = [[scores[solver][at] for at in shared] for solver in solvers]
        draws = [parks[at]["hash"] for at in shared if parks[at]["sampled"]]
        return (statistic(*tables), interval(statistic, *tables, draws=draws)) if shared else (math.nan, None)

    classes = park_classes(parks)
    standings = [
        _stand(summary, runs, *estimate(iqm, solver), entered[solver], table[table["solver"] == solver], classes)
        for solver, runs in finished.items()
    ]
    standings.sort(key=_place)
    for at, standing in enumerate(standings):
        solver = standing.solver
        if RIVAL in scores and solver != RIVAL:
            chance, bounds = estimate(probability_better, solver, RIVAL)
            standing = replace(standing, beats_rival=chance, beats_rival_interval=bounds)
        leader = next(each for each in standings if each.tier == standing.tier)
        if leader.solver != solver and not standing.parks_missed:
            _, bounds = estimate(lambda ours, theirs: iqm(ours) - iqm(theirs), solver, leader.solver)
            standing = replace(standing, behind_leader=None if bounds is None else bounds[0] > 0)
        if standing.training_seconds is not None:
            standing = replace(standing, break_even=_break_even(summary, standing, finished))
        standings[at] = standing
    missing = len(parks) * sum(len(solver["seeds"]) for solver in entered.values()) - len(table)
    lost = {"failed": int((table["status"] != "ok").sum()), "still missing": missing}
    caveats = "".join(f" Runs {what}, and left out: {count:,}." for what, count in lost.items() if count)
    return Ranking(group, len(parks), budget, _finding(standings, budget) + caveats, standings)


def park_classes(parks: Mapping[int, Mapping[str, Any]]) -> dict[int, str]:
    """Each park's class, in the order of the classes: small, medium and large parks, then those with commitment."""
    rungs = {at: 3 if park.get("commitment") else bisect(_SIZES, park.get("types", 0)) for at, park in parks.items()}
    names = {3: "commitment"}
    for rung in set(rungs.values()) - {3}:
        sizes = sorted(park.get("types", 0) for at, park in parks.items() if rungs[at] == rung)
        span = " to ".join(map(str, dict.fromkeys([sizes[0], sizes[-1]])))
        names[rung] = f"{span} types" if sizes[0] else "all"  # folders of version 0.1 do not say
    return {at: names[rungs[at]] for at in sorted(parks, key=rungs.__getitem__)}


def _place(standing: Standing) -> tuple[float, ...]:
    """One that missed whole parks may have missed the hard ones. Time settles the ties of white boxes."""
    effort = standing.seconds if standing.tier == WHITE else standing.reach["optimum"].expected_running_time
    return TIERS.index(standing.tier), standing.parks_missed > 0, standing.iqm, effort


def _stand(
    summary: Summary,
    runs: pd.DataFrame,
    score: float,
    bounds: Interval,
    entered: Mapping[str, Any],
    started: pd.DataFrame,
    classes: Mapping[int, str],
) -> Standing:
    spent, is_trained = runs["evaluations"].to_numpy(float), runs["training_seconds"].notna().any()
    medians = runs.groupby(runs["park"].map(classes))["regret_at_budget"].median()
    return Standing(
        solver=entered["label"],
        runs=len(runs),
        failed=len(started) - len(runs),
        parks_missed=len(classes) - runs["park"].nunique(),
        most_evaluations=int(spent.max()),
        iqm=score,
        iqm_interval=bounds,
        median=float(runs["regret_at_budget"].median()),
        feasible=float(runs["feasible_at_budget"].mean()),
        seconds=float(runs["seconds_at_budget"].median()),
        reach={
            name: Reach(float(np.isfinite(at).mean()), float(np.median(at)), expected_running_time(at, spent))
            for name, at in zip(TARGETS, hits(runs).T, strict=True)
        },
        reads_marginal_values=bool(runs["reads_marginal_values"].any()),
        proves=bool(runs["proves"].any()),
        training_seconds=float(runs["training_seconds"].mean()) if is_trained else None,
        training_evaluations=float(runs["training_evaluations"].mean()) if is_trained else None,
        tier=max(runs["tier"], key=TIERS.index),
        by_class={name: float(medians.get(name, math.nan)) for name in dict.fromkeys(classes.values())},
        beats_best_known=list(dict.fromkeys(runs.loc[runs["beats_best_known"].astype(bool), "case"])),
        by_evaluations={
            count: float(np.median(summary.by_evaluations[runs.index, np.searchsorted(summary.evaluations, count)]))
            for count in CHECKPOINTS
            if count <= entered["budget"]
        },
        is_published=entered.get("is_published", False),
    )


def _break_even(summary: Summary, ours: Standing, finished: dict[str, pd.DataFrame]) -> dict[str, float]:
    """In time: against the CGA run until its median is as good (or to its end), and against a whole proof."""
    parks = {}
    for solver, runs in finished.items():
        seconds = float(runs["seconds"].median())
        if solver == RIVAL:
            as_good = SECONDS[np.median(summary.by_seconds[runs.index], axis=0) <= ours.median]
            seconds = min([seconds, *as_good[:1]])
        if solver == RIVAL or runs["proves"].any():
            parks[solver] = break_even(ours.training_seconds or 0.0, ours.seconds, seconds)
    return parks


def _finding(standings: list[Standing], budget: int) -> str:
    if not standings:
        return "No run finished."
    tiers = {tier: own for tier in TIERS if (own := [each for each in standings if each.tier == tier])}
    said = [f"Within {budget:,} evaluation{'s' * (budget > 1)}"]
    if len(tiers) == 1:
        said[0] += f", {_lead(standings)}"
    else:
        said = [f"{said[0]}, by tier.", *(f"{tier.capitalize()}: {_lead(own)}" for tier, own in tiers.items())]
    for each in standings:
        if each.beats_best_known:
            said.append(f"{each.solver} beats the best known design of {', '.join(each.beats_best_known[:10])}.")
    return " ".join(said)


def _lead(standings: list[Standing]) -> str:
    leader, *others = [each for each in standings if not each.parks_missed] or standings[:1]
    text = f"{leader.solver} "
    text += f"has the lowest regret, {percent(leader.iqm)}" if others else f"has a regret of {percent(leader.iqm)}"
    text += f" in a median of {leader.seconds:.2g} s" * (leader.tier == WHITE)
    if close := [each.solver for each in others if each.behind_leader is False]:
        return f"{text}, but the difference from {', '.join(close)} is within noise."
    if any(each.behind_leader is None for each in others):
        return f"{text}, but there are too few runs to tell that from noise."
    return f"{text}, clearly ahead of {others[0].solver} at {percent(others[0].iqm)}." if others else f"{text}."
