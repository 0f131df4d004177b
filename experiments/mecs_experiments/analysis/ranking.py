"""The solvers ranked on one group of parks.

They are sorted by tier, and within a tier by the interquartile mean (IQM) of their regret at the study's budget. Each
is then compared with the first of its tier, to tell a lead from noise, and with the contest's rival, such as the
paper's CGA. A solver with too few runs keeps its rank, but takes no part in the first comparison, so that it does not
spoil that of the others.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mecs_env.support import Floats
from mecs_experiments.analysis.headline import best_rl_agents, state_headline, state_own_ranks, state_verdict
from mecs_experiments.analysis.intervals import (
    FEWEST_RUNS,
    Interval,
    has_enough_seeds,
    interval_of_chance,
    interval_of_difference,
    interval_of_iqm,
)
from mecs_experiments.analysis.solver_stats import Estimate, SolverStats, measure_solver
from mecs_experiments.analysis.statistics import break_even, iqm, probability_better
from mecs_experiments.analysis.summary import FULL_RUN, SECONDS, Summary
from mecs_experiments.contests import CONTESTS, Basis, Contest, Entry, contest_named
from mecs_solvers.base import TIERS, WHITE
from mecs_solvers.catalogue import GENETIC_ALGORITHMS, current_name

_BEST_FOUND = " No optimum is proven, so regret is against the best known design."


@dataclass(frozen=True)
class Ranking:
    """The solvers' statistics on a group's parks, best first within each tier, and the headline, as `finding`.

    `rival` is the label of the solver that all are compared with, or None if the study has none of the contest's.
    `verdict` says how a solver ranks beside published ones, and whether the best GA or RL wins. It is empty if the
    study asks neither. `finding` starts with it.
    """

    contest: Contest
    group: str
    parks: int
    budget: int
    finding: str
    standings: list[SolverStats]
    rival: str | None
    verdict: str

    @property
    def effort(self) -> str:
        return self.contest.effort

    def name_of(self, label: str | None) -> str:
        return next((stats.name for stats in self.standings if stats.solver == label), "")

    def to_dict(self) -> dict[str, Any]:
        """Return its entry in summary.json. A solver has a key for the medians of every contest, which may be None."""
        absent = {column.name: None for each in CONTESTS.values() for column in each.columns if column.heading}
        solvers = [asdict(stats) | absent | stats.medians for stats in self.standings]
        for solver in solvers:
            del solver["medians"]
        return vars(self) | {"contest": self.contest.name, "standings": solvers, "effort": self.effort}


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
    stored_parks = summary.parks_of(group)
    parks = {number: park.entry for number, park in stored_parks.items()}
    contest = contest_named(next(iter(parks.values()))["contest"])
    entries = {solver["label"]: solver for solver in manifest["solvers"]}
    is_finished = table["status"] == "ok"
    finished = {str(solver): runs for solver, runs in table[is_finished].groupby("solver", sort=False)}
    regrets = _Regrets(finished, parks)
    classes = contest.park_classes(parks).of_park

    measured = []
    for solver, runs in finished.items():
        failed = int((table["solver"] == solver).sum()) - len(runs)
        score = regrets.estimate(iqm, partial(interval_of_iqm, ceiling=contest.max_regret), solver)
        measured.append(
            measure_solver(summary, contest, entries[solver], runs, failed=failed, iqm=score, classes=classes)
        )
    measured.sort(key=_sort_key)
    comparable = {stats.solver: stats.tier for stats in measured if regrets.can_compare(stats.solver)}

    rival = next((label for label in entries if current_name(label) in contest.rivals and label in finished), None)
    standings = []
    for stats in measured:
        if rival and stats.solver != rival:
            chance = regrets.estimate(probability_better, interval_of_chance, stats.solver, rival)
            stats = replace(stats, beats_rival=chance.value, beats_rival_interval=chance.interval)
        if stats.solver in comparable:
            leader = next(solver for solver, tier in comparable.items() if tier == stats.tier)
            is_behind = None if leader == stats.solver else regrets.is_behind(stats.solver, leader)
            stats = replace(stats, leader=leader, behind_leader=is_behind)
        if stats.training_seconds is not None and contest.has_break_even:
            stats = replace(stats, break_even=_break_even_parks(summary, stats, finished, rival))
        standings.append(stats)

    planned_runs = len(parks) * sum(len(solver["seeds"]) for solver in entries.values())
    budget = manifest["budget"]
    finding = state_headline(
        standings, budget, contest, failed=int((~is_finished).sum()), missing=planned_runs - len(table)
    )
    if standings and any(contest.basis(park) is Basis.BEST_FOUND for park in stored_parks.values()):
        finding += _BEST_FOUND
    verdict = " ".join([*state_own_ranks(standings), *_ga_against_rl(standings, entries, regrets, budget, contest)])
    return Ranking(contest, group, len(parks), budget, f"{verdict} {finding}".lstrip(), standings, rival, verdict)


def _ga_against_rl(
    standings: Sequence[SolverStats], entries: Mapping[str, Entry], regrets: _Regrets, budget: int, contest: Contest
) -> list[str]:
    def is_behind(solver: str, other: str) -> bool | None:
        return regrets.is_behind(solver, other) if regrets.can_compare(solver) and regrets.can_compare(other) else None

    complete = [stats for stats in standings if not stats.parks_missed]
    gas = [stats for stats in complete if _is_a_ga(entries[stats.solver])]
    best_ga = min(gas, key=lambda stats: stats.iqm, default=None)
    return state_verdict(best_ga, best_rl_agents(standings), is_behind, budget, contest) if best_ga else []


def _is_a_ga(entry: Entry) -> bool:
    """Whether a solver is a GA, or runs one as its setting `solver`, as `near-optimum` can."""
    names = entry["solver"], entry["settings"].get("solver")
    return any(isinstance(name, str) and current_name(name) in GENETIC_ALGORITHMS for name in names)


def _sort_key(stats: SolverStats) -> tuple[float, ...]:
    """A solver that missed whole parks comes last in its tier, since it may have missed the hard ones.

    Ties are settled by effort, which is time for a white box and evaluations for the others.
    """
    effort = stats.seconds if stats.tier == WHITE else stats.reach["optimum"].expected_running_time
    return TIERS.index(stats.tier), stats.parks_missed > 0, stats.iqm, effort


def _break_even_parks(
    summary: Summary, trained: SolverStats, finished: Mapping[str, pd.DataFrame], rival: str | None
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
