"""The standing of each solver within one group of parks, and the finding in a sentence."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mecs_env.case.schema import Floats
from mecs_experiments.study import statistics
from mecs_experiments.study.statistics import Scores, interval, iqm, probability_better
from mecs_experiments.study.summary import SECONDS, TARGETS, Summary
from mecs_experiments.tables import percent

RIVAL = "cga"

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
    beats_rival: float | None = None
    beats_rival_interval: Interval = None
    behind_leader: bool | None = None  # beyond noise; None with too few runs to tell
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


def rank(summary: Summary, group: str, budget: int, sampled: bool) -> Ranking:
    table = summary.table[summary.table["group"] == group]
    finished = {str(solver): runs for solver, runs in table[table["status"] == "ok"].groupby("solver", sort=False)}
    scores = {
        solver: {park: seeds.to_numpy() for park, seeds in runs.groupby("park")["regret_at_budget"]}
        for solver, runs in finished.items()
    }

    def paired(ours: str, theirs: str) -> tuple[Scores, Scores]:
        shared = [park for park in scores[ours] if park in scores[theirs]]
        return [scores[ours][park] for park in shared], [scores[theirs][park] for park in shared]

    standings = [
        _stand(solver, runs, list(scores[solver].values()), int((table["solver"] == solver).sum()), sampled)
        for solver, runs in finished.items()
    ]
    # The exact solver sees the whole model, so it is the yardstick and not a contestant. Speed settles ties.
    standings.sort(key=lambda each: (each.proves, each.iqm, each.reach["optimum"].expected_running_time))
    for at, standing in enumerate(standings):
        solver = standing.solver
        if RIVAL in scores and solver != RIVAL and (pair := paired(solver, RIVAL))[0]:
            bounds = interval(probability_better, *pair, sampled=sampled)
            standing = replace(standing, beats_rival=probability_better(*pair), beats_rival_interval=bounds)
        if at and not standing.proves and (pair := paired(solver, standings[0].solver))[0]:
            bounds = interval(lambda ours, theirs: iqm(ours) - iqm(theirs), *pair, sampled=sampled)
            standing = replace(standing, behind_leader=bounds and bounds[0] > 0)
        if standing.training_seconds is not None:
            standing = replace(standing, break_even=_break_even(summary, standing, finished))
        standings[at] = standing
    finding = _finding(standings, budget, int((table["status"] != "ok").sum()))
    return Ranking(group, table["park"].nunique(), budget, finding, standings)


def _stand(solver: str, runs: pd.DataFrame, scores: Scores, started: int, sampled: bool) -> Standing:
    spent, is_trained = runs["evaluations"].to_numpy(float), runs["training_seconds"].notna().any()
    return Standing(
        solver=solver,
        runs=len(runs),
        failed=started - len(runs),
        iqm=iqm(scores),
        iqm_interval=interval(iqm, scores, sampled=sampled),
        median=float(runs["regret_at_budget"].median()),
        feasible=float(runs["feasible_at_budget"].mean()),
        seconds=float(runs["seconds_at_budget"].median()),
        reach={
            name: Reach(
                float(np.isfinite(at).mean()), float(np.median(at)), statistics.expected_running_time(at, spent)
            )
            for name, at in zip(TARGETS, hits(runs).T, strict=True)
        },
        reads_marginal_values=bool(runs["reads_marginal_values"].any()),
        proves=bool(runs["proves"].any()),
        training_seconds=float(runs["training_seconds"].mean()) if is_trained else None,
        training_evaluations=float(runs["training_evaluations"].mean()) if is_trained else None,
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
            parks[solver] = statistics.break_even(ours.training_seconds or 0.0, ours.seconds, seconds)
    return parks


def _finding(standings: list[Standing], budget: int, failed: int) -> str:
    if not standings:
        return "No run finished."
    leader, *others = [each for each in standings if not each.proves] or standings
    text = f"After {budget:,} evaluation{'s' * (budget > 1)}, {leader.solver} "
    text += f"has the lowest regret, {percent(leader.iqm)}" if others else f"has a regret of {percent(leader.iqm)}"
    if close := [each.solver for each in others if each.behind_leader is False]:
        text += f", but the difference from {', '.join(close)} is within noise"
    elif any(each.behind_leader is None for each in others):
        text += ", but there are too few runs to tell that from noise"
    elif others:
        text += f", clearly ahead of {others[0].solver} at {percent(others[0].iqm)}"
    return text + "." + (f" {failed} run{'s' * (failed > 1)} failed, and the figures leave that out." if failed else "")
