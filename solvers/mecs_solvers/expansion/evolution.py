"""The solvers `cga-plan` and `cga-rule`, in which the paper's genetic algorithm invests in stages.

Both begin by evolving a first design (rule.py). They then evolve a policy around it, on a fixed sample of paths. A
candidate drops out as soon as it is clearly behind the best one, and no stage is evaluated twice for the same design
and path.

- A *plan* has the first design, and each later stage's change to the wished counts. It ignores what happens.
- A *rule* wishes for the first design, plus terms that are linear in the stage and in the logarithms of the factors.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from pydantic import Field

from mecs_env.expansion import StagedPark
from mecs_env.features import ParkArrays
from mecs_env.support import Floats, Ints
from mecs_solvers.base import EVOLUTION
from mecs_solvers.catalogue import NEVER
from mecs_solvers.expansion.policy import planning
from mecs_solvers.expansion.problem import ExpansionProblem
from mecs_solvers.expansion.resolve import USUAL_MARGIN
from mecs_solvers.expansion.rule import Rule, demand_drivers_of_types, first_design
from mecs_solvers.expansion.sampling import Race, spread_evenly, stressed
from mecs_solvers.search import cga, ga

_FIRST_ROUND = 4  # paths; each later round doubles their number
_LEVELS = 20  # a rule's weights are whole numbers from minus this to this
_LARGEST_WEIGHT = 2.5  # at the highest level, as a change in a type's count over its typical count
_REDRAWN_GENES = 2
_LEAST_EVALUATIONS = 50  # of the budget for each generation, so that a search ends if it mostly repeats itself


class Settings(cga.Settings):
    population: int = Field(12, ge=2, le=100_000, description="Number of individuals in each generation.")
    mutations: float = Field(2.0, ge=0, description="Mean number of genes that mutate in each child.")
    mutation_width: float = Field(
        0.05, ge=0, description="Standard deviation of a mutation, as a fraction of the gene's range."
    )
    patience: int = Field(
        NEVER, ge=1, description="Number of generations without improvement after which the search stops."
    )
    paths: int = Field(64, ge=1, le=4096, description="Number of sampled paths on which candidates are scored.")
    first_share: float = Field(
        0.1, ge=0, le=1, description="Fraction of the budget that goes to evolving the first design."
    )


class _Coding(Protocol):
    """How genes stand for a policy. `start` has the genes from which the search begins."""

    lower: Ints
    upper: Ints
    start: Ints

    def wishes(self, genes: Ints, stage: int, factors: Floats) -> Ints:
        """Return `(candidates, paths, types)`, for `(candidates, genes)` and today's factors, `(paths, drivers)`."""


class _Plan:
    def __init__(self, park: StagedPark, design: Ints) -> None:
        self._park = park
        # It starts by following the demand, with a margin that grows as the demand becomes less certain.
        follows = demand_drivers_of_types(park) * ParkArrays(park.case, park.scenario).is_converter[:, None]
        ones = np.ones(len(park.drivers))
        growth = np.log([park.with_margin(ones, USUAL_MARGIN, 1 + stage) for stage in range(park.stages)])
        wished = np.rint(design * np.exp((growth - growth[0]) @ follows.T)).clip(park.lowest, park.highest)
        self.start: Ints = np.diff(wished.astype(np.int64), axis=0, prepend=0).ravel()
        span = np.tile(park.highest - park.lowest, park.stages - 1)
        self.lower: Ints = np.append(park.lowest, -span // 2).clip(max=self.start)
        self.upper: Ints = np.append(park.highest, (span + 1) // 2).clip(min=self.start)

    def wishes(self, genes: Ints, stage: int, factors: Floats) -> Ints:
        wished = genes.reshape(len(genes), self._park.stages, -1)[:, : stage + 1].sum(axis=1)
        return np.asarray(wished[:, None].repeat(len(factors), axis=1))


class _Rule:
    """The genes are the design, and then the level of each weight that the rule reads."""

    def __init__(self, park: StagedPark, design: Ints) -> None:
        self._rule = rule = Rule(park, design)
        first_levels = np.rint(rule.first_weights[rule.is_read] * _LEVELS / _LARGEST_WEIGHT)
        self.start: Ints = np.append(design, first_levels.astype(np.int64))
        levels = np.full(len(first_levels), _LEVELS)
        self.lower: Ints = np.append(park.lowest, -levels)
        self.upper: Ints = np.append(park.highest, levels)

    def wishes(self, genes: Ints, stage: int, factors: Floats) -> Ints:
        rule, types = self._rule, len(self._rule.is_read)
        weights = np.zeros((len(genes), *rule.is_read.shape))
        weights[:, rule.is_read] = genes[:, types:] * _LARGEST_WEIGHT / _LEVELS
        return rule.wishes(genes[:, None, :types], rule.features(stage, factors) @ weights.transpose(0, 2, 1))


class _Search:
    """Presents a race of policies to the GA, and submits the best one before each generation."""

    def __init__(self, problem: ExpansionProblem, coding: _Coding, race: Race) -> None:
        self._problem, self._coding, self._race = problem, coding, race
        self.rng, self.lower, self.upper = problem.rng, coding.lower, coding.upper

    @property
    def _best(self) -> Ints:
        return self._coding.start if self._race.best is None else self._race.best

    def random_counts(self) -> Ints:
        """A policy has too many genes to draw at random, so a new individual is the best one with a few redrawn."""
        is_redrawn = self.rng.random(len(self.lower)) < _REDRAWN_GENES / len(self.lower)
        return np.where(is_redrawn, self.rng.integers(self.lower, self.upper + 1), self._best)

    def objectives(self, population: Ints) -> Floats:
        self.submit_best()
        return self._race.means(population)

    def submit_best(self) -> None:
        coding, genes = self._coding, self._best[None]
        self._problem.submit(planning(lambda situation: coding.wishes(genes, situation.stage, situation.factors)[0]))


class _Arena:
    """Gives the totals of policies on a fixed sample of paths."""

    def __init__(self, park: StagedPark, coding: _Coding, count: int, rng: np.random.Generator) -> None:
        self._park, self._coding = park, coding
        count = count if park.spread.any() else 1
        quantiles = spread_evenly(count, park.stages * len(park.drivers), rng)
        quantiles = quantiles.reshape(count, park.stages, len(park.drivers))
        self.paths = park.walk(np.ones(len(park.drivers)), quantiles)
        # Each stage is dispatched after a change that is stressed, which does not carry over into the next stage.
        quantiles, self._chances = stressed(park, quantiles, rng)
        self._chances /= self._chances.mean(axis=0)
        self._dispatched = park.walk(self.paths[:, :-1, None], quantiles[:, :, None])[:, :, 1]
        self._operating_costs: dict[tuple[int, int, bytes], float] = {}

    def totals(self, genes: Ints, chosen: Ints) -> Floats:
        """Return `(candidates, chosen paths)`."""
        park, paths = self._park, self.paths[chosen]
        bought = np.zeros((park.stages, len(genes), len(chosen), len(park.lives)), np.int64)
        totals = np.zeros((len(genes), len(chosen)))
        for stage, weight in enumerate(park.weights):
            owned = park.installed[stage] + bought[stage]
            wished = self._coding.wishes(genes, stage, paths[:, stage]).clip(park.lowest, park.highest)
            new = (wished - owned).clip(min=0)
            bought[stage:] += park.in_service(np.arange(park.stages - stage))[:, None, None] * new
            prices = park.capital.annuity * park.price_factors(paths[:, stage]) * park.annuity_weights(stage)
            totals += (new * prices).sum(axis=2) + weight * ((bought[stage] > 0) @ park.capital.fixed_annuity)
            totals += weight * self._chances[chosen, stage] * self._operating(stage, chosen, owned + new)
        return totals

    def _operating(self, stage: int, chosen: Ints, designs: Ints) -> Floats:
        keys = [
            [(stage, path, design.tobytes()) for design in designs[:, at]] for at, path in enumerate(chosen.tolist())
        ]
        if new := list(dict.fromkeys(key for of_path in keys for key in of_path if key not in self._operating_costs)):
            counts = np.array([np.frombuffer(design, np.int64) for *_, design in new])
            costs = self._park.operating_costs(counts, self._dispatched[[path for _, path, _ in new], stage])
            self._operating_costs.update(zip(new, costs.tolist(), strict=True))
        return np.array([[self._operating_costs[key] for key in of_path] for of_path in keys]).T


def _evolve(problem: ExpansionProblem, settings: Settings, kind: Callable[[StagedPark, Ints], _Coding]) -> None:
    coding = kind(problem.park, first_design(problem, "cga-tuned", settings.first_share))
    arena = _Arena(problem.park, coding, settings.paths, problem.rng)
    numbers = np.arange(len(arena.paths))
    rounds = np.split(numbers, _FIRST_ROUND * 2 ** np.arange(len(numbers).bit_length()))
    search = _Search(problem, coding, Race(arena.totals, np.full(len(numbers), 1 / len(numbers)), rounds))
    generations = min(settings.generations, 1 + problem.budget // _LEAST_EVALUATIONS)
    settings = settings.model_copy(update={"generations": generations})
    search.objectives(coding.start[None])
    ga.evolve(search, settings, cga.catastrophes(settings))
    search.submit_best()


def plan(problem: ExpansionProblem, settings: Settings) -> None:
    _evolve(problem, settings, _Plan)


def rule(problem: ExpansionProblem, settings: Settings) -> None:
    problem.learned_by = EVOLUTION
    _evolve(problem, settings, _Rule)
