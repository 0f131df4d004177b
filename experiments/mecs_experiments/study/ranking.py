"""The solvers ranked on one group of parks.

They are sorted by tier, and within a tier by the interquartile mean (IQM) of their regret at the study's budget. Each
is then compared with the first of its tier, to tell a lead from noise, and with the paper's CGA. A solver with too few
runs keeps its rank, but takes no part in the first comparison, so that it does not spoil that of the others.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mecs_env.support import Floats
from mecs_experiments.study.finding import EVALUATION, STEP, state_finding
from mecs_experiments.study.folder import Entry, parks_in_play
from mecs_experiments.study.intervals import (
    FEWEST_RUNS,
    Interval,
    has_enough_seeds,
    interval_of_chance,
    interval_of_difference,
    interval_of_iqm,
)
from mecs_experiments.study.plants import GROUP
from mecs_experiments.study.standing import Estimate, Standing, measure_standing, park_classes
from mecs_experiments.study.statistics import break_even, iqm, probability_better
from mecs_experiments.study.summary import FULL_RUN, SECONDS, Summary
from mecs_solvers.base import TIERS, WHITE

_CONTROL_RIVALS = ("mpc",)  # on plants
# Whichever of these a study lists first is the GA that every other solver is compared with.
_RIVALS = ("cga", "cga-v1", "nsga2", "cga-by-cap")


@dataclass(frozen=True)
class Ranking:
    """The standings on a group's parks, best first within each tier, and their finding in words.

    `rival` is the label of the GA that they are compared with, or on plants of `mpc`, or None if the study
    has none. `effort` is what the budget counts.
    """

    group: str
    parks: int
    budget: int
    finding: str
    standings: list[Standing]
    rival: str | None
    effort: str = EVALUATION


class _Regrets:
    """The regrets at the study's budget, by solver and by park, from which statistics are estimated."""

    def __init__(self, finished: Mapping[str, pd.DataFrame], parks: Mapping[int, Entry]) -> None:
        self._parks = parks
        self._is_sample = any(park["sampled"] for park in parks.values())
        self._by_solver: dict[str, dict[Any, Floats]] = {
            solver: {park: regrets.to_numpy() for park, regrets in runs.groupby("park")["regret_at_budget"]}
            for solver, runs in finished.items()
        }

    def estimate(
        self, statistic: Callable[..., float], interval: Callable[..., Interval | None], *solvers: str
    ) -> Estimate:
        """Return a statistic of these solvers' regrets with its interval, on the parks that all of them finished."""
        shared = [park for park in self._parks if all(park in self._by_solver[solver] for solver in solvers)]
        if not shared:
            return Estimate(math.nan, None)
        scores = [[self._by_solver[solver][park] for park in shared] for solver in solvers]
        draws = [self._parks[park]["hash"] for park in shared if self._parks[park]["sampled"]]
        return Estimate(statistic(*scores), interval(*scores, draws))

    def can_compare(self, solver: str) -> bool:
        """Return whether a solver has a result on every park, and enough runs to tell a difference from noise."""
        by_park = self._by_solver[solver]
        if len(by_park) < len(self._parks):
            return False
        has_enough_cases = len({park["hash"] for park in self._parks.values()}) >= FEWEST_RUNS
        return has_enough_cases or (not self._is_sample and has_enough_seeds(list(by_park.values())))

    def is_behind(self, solver: str, leader: str) -> bool:
        """Return whether a solver's IQM is above the leader's beyond noise. Both must pass `can_compare`.

        If either has too few seeds to resample, the parks are resampled, as those of a family always are.
        """
        ours, theirs = ([self._by_solver[name][park] for park in self._parks] for name in (solver, leader))
        by_seeds = not self._is_sample and has_enough_seeds(ours) and has_enough_seeds(theirs)
        draws = [] if by_seeds else [park["hash"] for park in self._parks.values()]
        difference = interval_of_difference(ours, theirs, draws)
        assert difference is not None
        return difference.low > 0


def rank(summary: Summary, manifest: Entry, group: str) -> Ranking:
    """Rank the solvers that finished any run on the parks of this group."""
    table = summary.table[summary.table["group"] == group]
    parks = {number: park for number, park in parks_in_play(manifest).items() if park["group"] == group}
    entries = {solver["label"]: solver for solver in manifest["solvers"]}
    is_finished = table["status"] == "ok"
    finished = {str(solver): runs for solver, runs in table[is_finished].groupby("solver", sort=False)}
    regrets = _Regrets(finished, parks)
    classes = park_classes(parks)

    measured = []
    for solver, runs in finished.items():
        failed = int((table["solver"] == solver).sum()) - len(runs)
        score = regrets.estimate(iqm, interval_of_iqm, solver)
        measured.append(measure_standing(summary, entries[solver], runs, failed=failed, iqm=score, classes=classes))
    measured.sort(key=_sort_key)
    comparable = {standing.solver: standing.tier for standing in measured if regrets.can_compare(standing.solver)}

    rivals, effort = (_CONTROL_RIVALS, STEP) if group == GROUP else (_RIVALS, EVALUATION)
    rival = next((label for label in entries if label in rivals and label in finished), None)
    standings = []
    for standing in measured:
        if rival and standing.solver != rival:
            chance = regrets.estimate(probability_better, interval_of_chance, standing.solver, rival)
            standing = replace(standing, beats_rival=chance.value, beats_rival_interval=chance.interval)
        if standing.solver in comparable:
            leader = next(solver for solver, tier in comparable.items() if tier == standing.tier)
            is_behind = None if leader == standing.solver else regrets.is_behind(standing.solver, leader)
            standing = replace(standing, leader=leader, behind_leader=is_behind)
        if standing.training_seconds is not None and group != GROUP:
            standing = replace(standing, break_even=_break_even_parks(summary, standing, finished, rival))
        standings.append(standing)

    planned_runs = len(parks) * sum(len(solver["seeds"]) for solver in entries.values())
    budget = manifest["budget"]
    finding = state_finding(
        standings, budget, effort, failed=int((~is_finished).sum()), missing=planned_runs - len(table)
    )
    return Ranking(group, len(parks), budget, finding, standings, rival, effort)


def _sort_key(standing: Standing) -> tuple[float, ...]:
    """A solver that missed whole parks comes last in its tier, since it may have missed the hard ones.

    Ties are settled by effort, which is time for a white box and evaluations for the others.
    """
    effort = standing.seconds if standing.tier == WHITE else standing.reach["optimum"].expected_running_time
    return TIERS.index(standing.tier), standing.parks_missed > 0, standing.iqm, effort


def _break_even_parks(
    summary: Summary, trained: Standing, finished: Mapping[str, pd.DataFrame], rival: str | None
) -> dict[str, float]:
    """Return the number of parks after which a solver has saved the time that training it took.

    There is one figure against each solver that proves its result, and one against the CGA. The CGA is stopped when
    its median regret is as low as the trained solver's, if that comes before its end. With a budget of its own, that
    end may lie past the study's budget.
    """
    parks = {}
    for solver, runs in finished.items():
        if solver != rival and not runs["proves"].any():
            continue
        seconds = float(runs.get(f"{FULL_RUN}seconds", runs["seconds"]).median())
        if solver == rival:
            median_regrets = np.median(summary.full_by_seconds[runs.index], axis=0)
            times_as_good = SECONDS[median_regrets <= trained.median]
            seconds = float(times_as_good.min(initial=seconds))
        parks[solver] = break_even(trained.training_seconds or 0.0, trained.seconds, seconds)
    return parks
