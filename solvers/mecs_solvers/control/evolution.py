"""Tuning a controller's numbers by evolution.

A generation's candidates all run the same short episodes, side by side in one simulator, so that they meet the same
luck. Each generation has new episodes, whose starts are spread evenly over the year. As with `training=True` in the
environment, they wrap round the year, and the energy that a candidate leaves in its stores is credited.

Lost load is dear and rare, so most generations would not meet it, and would drop all care. Each therefore also replays
a few earlier episodes in which it happened. They are weighted so that the estimate is that of all episodes so far.

Rounding differs between processors, so nothing here may depend on it: candidates whose totals agree to within rounding
are ranked in the order in which they were drawn.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pydantic import Field

from mecs_env.operation import MAX_DRAW, Draw, Observer, Simulator
from mecs_env.support import Floats, Ints, Schema, require_extra
from mecs_solvers.base import MAX_SEED, MAX_STEPS
from mecs_solvers.control.controller import Act, Controller
from mecs_solvers.control.problem import ControlProblem
from mecs_solvers.search import cga, ga

require_extra("operation", "tuning a controller", "cmaes")

from cmaes import CMA, SepCMA  # noqa: E402

_MOST_FOR_A_COVARIANCE = 30  # numbers; of more, CMA-ES learns only the spreads, since it has too few generations
_STAKE_KEPT = 0.8  # of an episode's stake, when a replay finds a smaller one
_ROUNDING = 1e-9  # costs that differ by less than this share of an episode's usual cost are tied
_LEVELS = 100  # the GA works on whole numbers, so a number has this many levels on either side of 0


@dataclass(frozen=True)
class Family:
    """Controllers that differ only in some numbers. All 0 is a fair start, and 1 is a large step.

    Attributes:
        size: How many numbers.
        start: Like a Controller's, but it takes the numbers of each environment, `(environments, size)`.
    """

    size: int
    start: Callable[[Observer, Floats], Act]

    def member(self, numbers: Floats) -> Controller:
        own = np.array(numbers)
        return Controller(lambda observer, envs: self.start(observer, np.tile(own, (envs, 1))))


class Settings(Schema):
    population: int = Field(32, ge=4, le=1000, description="Candidates in a generation")
    episodes: int = Field(3, ge=1, le=1000, description="New ones that each candidate runs")
    replays: int = Field(2, ge=0, le=1000, description="Earlier episodes with lost load that it runs too")
    days: int = Field(7, ge=1, le=366, description="Of an episode")
    spread: float = Field(0.3, gt=0, le=100, description="Of the first generation's numbers")
    steps: int | None = Field(None, ge=0, le=MAX_STEPS, description="The most that it takes. Absent: the budget")


class _Episode(NamedTuple):
    draw: Draw
    start_day: int


def merge_ties(totals: Floats, tolerance: float) -> Floats:
    """Return the totals, with those that lie within `tolerance` of the next lower one set equal to it."""
    order = np.argsort(totals)
    ascending = totals[order]
    starts_a_group = np.diff(ascending, prepend=-np.inf) > tolerance
    merged = np.empty_like(totals)
    merged[order] = np.maximum.accumulate(np.where(starts_a_group, ascending, -np.inf))
    return merged


class _Arena:
    """Scores generations."""

    def __init__(self, problem: ControlProblem, family: Family, settings: Settings) -> None:
        self._problem, self._family, self._settings = problem, family, settings
        days = min(settings.days, problem.plant.days)
        copies = settings.population * (settings.episodes + settings.replays)
        self._simulator = Simulator(problem.plant, copies, days=days, wraps=True)
        allowed = min(problem.budget, MAX_STEPS if settings.steps is None else settings.steps)
        self.generations = max(allowed - problem.steps, 0) // (copies * self._simulator.steps)
        self._tolerance = _ROUNDING * self._simulator.steps * self._simulator.model.cost_of_a_step
        self._episodes_seen = 0
        self._stakes: dict[_Episode, float] = {}  # an episode's *stake* is the spread of its candidates' lost load

    def totals(self, population: Floats) -> Floats:
        """An estimate of each candidate's mean total in an episode. `population` is `(candidates, numbers)`."""
        replays, weights = self._replays()
        new = self._new_episodes(self._settings.episodes + self._settings.replays - len(replays))
        running_costs, lost_load = self._run(population, [*new, *replays])
        self._episodes_seen += len(new)
        for episode, stake in zip([*new, *replays], lost_load.std(axis=1), strict=True):
            if stake > self._tolerance or episode in self._stakes:
                self._stakes[episode] = max(stake, _STAKE_KEPT * self._stakes.get(episode, 0.0))
        lost_in_all = lost_load[: len(new)].sum(axis=0) + weights @ lost_load[len(new) :]
        episodes_counted = self._episodes_seen if self._settings.replays else len(new)
        return merge_ties(running_costs[: len(new)].mean(axis=0) + lost_in_all / episodes_counted, self._tolerance)

    def _new_episodes(self, count: int) -> list[_Episode]:
        rng = self._problem.rng
        draw = Draw("train", int(rng.integers(MAX_DRAW)))
        shares_of_the_year = (np.arange(count) + rng.random()) / count
        return [_Episode(draw, int(share * (self._simulator.last_start_day + 1))) for share in shares_of_the_year]

    def _replays(self) -> tuple[list[_Episode], Floats]:
        """Earlier episodes, drawn in proportion to their stakes, and how many episodes each stands for."""
        episodes, count = list(self._stakes), self._settings.replays
        if len(episodes) <= count:
            return episodes, np.ones(len(episodes))
        chances = np.array(list(self._stakes.values())) / sum(self._stakes.values())
        # Evenly spaced points make sure that the largest stakes are always among them.
        points = (np.arange(count) + self._problem.rng.random()) / max(count, 1)
        chosen, times = np.unique(np.searchsorted(chances.cumsum()[:-1], points), return_counts=True)
        return [episodes[each] for each in chosen], times / (count * chances[chosen])

    def _run(self, population: Floats, episodes: list[_Episode]) -> tuple[Floats, Floats]:
        """The running cost and the cost of lost load, each `(episodes, candidates)`."""
        simulator = self._simulator
        for copy, (episode, _) in enumerate(itertools.product(episodes, population)):
            simulator.begin(copy, *episode)
        act = self._family.start(simulator.observer, np.tile(population, (len(episodes), 1)))
        running_costs, unserved_kwh = np.zeros((2, simulator.copies))
        for _ in range(simulator.steps):
            simulator.step(act(simulator.observations))
            running_costs += simulator.state.bill["running_cost"]
            unserved_kwh += simulator.state.bill["unserved_kwh"]
        running_costs -= simulator.stored_value()
        lost_load = self._problem.plant.lost_load_per_kwh * unserved_kwh
        return running_costs.reshape(len(episodes), -1), lost_load.reshape(len(episodes), -1)


class _RepeatableCma(CMA):  # type: ignore[misc]
    """CMA-ES that samples through the symmetric square root of its covariance, which is unique.

    The library multiplies by the eigenvectors alone. The distribution is the same, but the signs of those vectors, and
    their directions where eigenvalues are equal, depend on rounding.
    """

    def _sample_solution(self) -> Floats:
        axes, lengths = self._eigen_decomposition()
        step = axes @ (lengths * (axes.T @ self._rng.randn(self.dim)))
        return np.asarray(self.mean + self._sigma * step)


def by_cma(problem: ControlProblem, family: Family, settings: Settings) -> Floats:
    """CMA-ES (Hansen, 2016), or its separable form (Ros and Hansen, 2008). It submits and returns its mean."""
    mean = np.zeros(max(family.size, 2))  # the library needs two numbers
    arena = _Arena(problem, family, settings)
    kind = _RepeatableCma if family.size <= _MOST_FOR_A_COVARIANCE else SepCMA
    optimizer = kind(
        mean, settings.spread, population_size=settings.population, seed=int(problem.rng.integers(MAX_SEED))
    )
    for _ in range(arena.generations if family.size else 0):
        problem.submit(family.member(optimizer.mean[: family.size]))
        population = np.array([optimizer.ask() for _ in range(settings.population)])
        optimizer.tell(list(zip(population, arena.totals(population[:, : family.size]), strict=True)))
    problem.submit(family.member(optimizer.mean[: family.size]))
    return np.asarray(optimizer.mean[: family.size])


class CgaSettings(Settings):
    spread: float = Field(0.6, gt=0, le=100, description="The largest number")
    mutations: float = Field(8.0, ge=0, description="Mean count of a child's numbers that mutate")
    mutation_width: float = Field(0.1, ge=0, description="Spread of a mutation, as a share of the range")
    tournament: int = Field(4, ge=1, le=1000, description="Candidates drawn to choose one parent")
    catastrophe_every: int = Field(100, ge=1, description="Generations between chances of a catastrophe")


class _Genes:
    """A family's numbers as the counts that the GA searches. It submits the best of each generation."""

    def __init__(self, problem: ControlProblem, family: Family, arena: _Arena, spread: float) -> None:
        self._problem, self._family, self._arena = problem, family, arena
        self._level = spread / _LEVELS
        self.rng = problem.rng
        self.upper = np.full(family.size, _LEVELS)
        self.lower = -self.upper

    def random_counts(self) -> Ints:
        return self.rng.integers(self.lower, self.upper + 1)

    def objectives(self, population: Ints) -> Floats:
        numbers = self._level * population.astype(float)
        totals = self._arena.totals(numbers)
        self._problem.submit(self._family.member(numbers[totals.argmin()]))
        return totals


def by_cga(problem: ControlProblem, family: Family, settings: CgaSettings) -> None:
    """The paper's catastrophic GA. Scores are noisy here, so its survivors are scored again in each generation."""
    problem.submit(family.member(np.zeros(family.size)))
    arena = _Arena(problem, family, settings)
    if arena.generations:
        shared = settings.model_dump(include=set(cga.Settings.model_fields))
        of_the_ga = cga.Settings(**shared, generations=arena.generations, patience=arena.generations)
        genes = _Genes(problem, family, arena, settings.spread)
        ga.evolve(genes, of_the_ga, cga.catastrophes(of_the_ga), is_noisy=True)
