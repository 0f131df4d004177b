"""Tune a controller's parameters with an evolutionary algorithm.

All candidates of a generation run the same short episodes in one simulator, so they see the same random forecasts and
failures. Each generation has new episodes, whose starts are spread evenly over the year. As with `training=True` in the
environment, episodes wrap around the end of the year, and a candidate is credited for the energy left in its stores.

Lost load is expensive and rare, so most generations would see none and would favour controllers that keep no reserve.
Each generation therefore also replays a few earlier episodes in which load was lost. They are weighted so that the
estimate represents all episodes so far.

Rounding differs between processors, so nothing here may depend on it: candidates whose totals agree to within rounding
are ranked in the order in which they were drawn.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pydantic import Field

from mecs_env.operation import MAX_DRAW, VALUE, Draw, Observer, PlantModel, Simulator
from mecs_env.support import Floats, Ints, Schema, require_extra
from mecs_solvers.base import MAX_SEED, MAX_STEPS
from mecs_solvers.control.controller import Act, Controller
from mecs_solvers.control.problem import ControlProblem
from mecs_solvers.search import cga, ga

require_extra("operation", "tuning a controller", "cmaes")

from cmaes import CMA, SepCMA  # noqa: E402

# With more parameters, generations are too few for a full covariance, so CMA-ES learns only variances.
_MOST_FOR_A_COVARIANCE = 30
_STAKE_KEPT = 0.8  # the fraction of an episode's stake that is kept when a replay finds a smaller one
_ROUNDING = 1e-9  # costs that differ by less than this share of an episode's usual cost are tied
_LEVELS = 100  # the GA works on integers, so each parameter has this many levels on either side of 0


@dataclass(frozen=True)
class Family:
    """A family of controllers that differ only in a vector of parameters.

    The parameters are scaled so that all zeros is a reasonable start, and 1 is a large step.

    Attributes:
        size: The number of parameters.
        start: Like `Controller.start`, but it takes each environment's parameters, with shape `(environments, size)`.
        actions: As in a `Controller`.
    """

    size: int
    start: Callable[[Observer, Floats], Act]
    actions: str = VALUE

    def member(self, numbers: Floats) -> Controller:
        own = np.array(numbers)
        return Controller(lambda observer, envs: self.start(observer, np.tile(own, (envs, 1))), self.actions)


def scaled_by_owner(
    model: PlantModel, numbers: Floats, store_steps: Sequence[float], charge_steps: Sequence[float]
) -> tuple[Floats, Floats]:
    """Split parameters with shape `(environments, parameters)` among the stores and demand charges, and scale them.

    The results have shapes `(environments, stores, fields)` and `(environments, charges, fields)`.
    """
    envs, stores, charges = len(numbers), len(model.stores), len(model.charges)
    of_stores, of_charges = np.split(numbers, [stores * len(store_steps)], axis=1)
    return (
        np.array(store_steps) * of_stores.reshape(envs, stores, len(store_steps)),
        np.array(charge_steps) * of_charges.reshape(envs, charges, len(charge_steps)),
    )


class Settings(Schema):
    population: int = Field(32, ge=4, le=1000, description="Number of candidates in each generation.")
    episodes: int = Field(
        3, ge=1, le=1000, description="Number of new episodes that each candidate runs in a generation."
    )
    replays: int = Field(
        2,
        ge=0,
        le=1000,
        description="Number of earlier episodes with lost load that each candidate also runs in a generation.",
    )
    days: int = Field(7, ge=1, le=366, description="Length of an episode, in days.")
    spread: float = Field(
        0.3, gt=0, le=100, description="Standard deviation of the controller's parameters in the first generation."
    )
    steps: int | None = Field(
        None,
        ge=0,
        le=MAX_STEPS,
        description="Maximum number of simulated steps used for tuning. Default: the whole budget.",
    )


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
    """Scores each generation of candidates on shared episodes."""

    def __init__(self, problem: ControlProblem, family: Family, settings: Settings) -> None:
        self._problem, self._family, self._settings = problem, family, settings
        days = min(settings.days, problem.plant.days)
        copies = settings.population * (settings.episodes + settings.replays)
        self._simulator = Simulator(problem.plant, copies, days=days, wraps=True, actions=family.actions)
        allowed = min(problem.budget, MAX_STEPS if settings.steps is None else settings.steps)
        self.generations = max(allowed - problem.steps, 0) // (copies * self._simulator.steps)
        self._tolerance = _ROUNDING * self._simulator.steps * self._simulator.model.cost_of_a_step
        self._episodes_seen = 0
        # An episode's *stake* is the standard deviation of the cost of lost load over its candidates.
        self._stakes: dict[_Episode, float] = {}

    def totals(self, population: Floats) -> Floats:
        """Estimate each candidate's mean total cost per episode. `population` has shape `(candidates, parameters)`."""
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
        """Sample earlier episodes in proportion to their stakes, and return them with their weights."""
        episodes, count = list(self._stakes), self._settings.replays
        if len(episodes) <= count:
            return episodes, np.ones(len(episodes))
        chances = np.array(list(self._stakes.values())) / sum(self._stakes.values())
        # Evenly spaced points make sure that the largest stakes are always among them.
        points = (np.arange(count) + self._problem.rng.random()) / max(count, 1)
        chosen, times = np.unique(np.searchsorted(chances.cumsum()[:-1], points), return_counts=True)
        return [episodes[each] for each in chosen], times / (count * chances[chosen])

    def _run(self, population: Floats, episodes: list[_Episode]) -> tuple[Floats, Floats]:
        """Return the running cost and the cost of lost load, each with shape `(episodes, candidates)`."""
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
    """Tune with CMA-ES (Hansen, 2016) or its separable form (Ros and Hansen, 2008).

    The mean of the search distribution is submitted and returned.
    """
    mean = np.zeros(max(family.size, 2))  # the library needs at least two dimensions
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
    spread: float = Field(0.6, gt=0, le=100, description="Largest absolute value of a controller parameter.")
    mutations: float = Field(8.0, ge=0, description="Mean number of parameters that mutate in each child.")
    mutation_width: float = Field(
        0.1, ge=0, description="Standard deviation of a mutation, as a fraction of the parameter's range."
    )
    tournament: int = Field(
        4, ge=1, le=1000, description="Number of candidates in the tournament that selects each parent."
    )
    catastrophe_every: int = Field(
        100,
        ge=1,
        description=(
            "Number of generations between checks for a catastrophe, which redraws all candidates but the best."
        ),
    )


class _Genes:
    """Presents a family's parameters to the GA as integers, and submits the best candidate of each generation."""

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
    """Tune with the paper's catastrophic GA. Scores are noisy, so survivors are scored again in each generation."""
    problem.submit(family.member(np.zeros(family.size)))
    arena = _Arena(problem, family, settings)
    if arena.generations:
        shared = settings.model_dump(include=set(cga.Settings.model_fields))
        of_the_ga = cga.Settings(**shared, generations=arena.generations, patience=arena.generations)
        genes = _Genes(problem, family, arena, settings.spread)
        ga.evolve(genes, of_the_ga, cga.catastrophes(of_the_ga), is_noisy=True)
