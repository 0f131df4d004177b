"""The genetic algorithm of Wu et al. (2023), section 4.3, without its catastrophes.

The paper gives no population size, operators or rates, so these are ours.
"""

from collections.abc import Callable

import numpy as np
from pydantic import Field

from mecs_env.support import Floats, Ints, Schema
from mecs_solvers.problem import Problem


class Settings(Schema):
    population: int = Field(10, ge=2, le=100_000, description="Individuals in a generation")
    tournament: int = Field(4, ge=1, le=1000, description="Individuals drawn to choose one parent")
    crossover: float = Field(0.9, ge=0, le=1, description="Chance that a child mixes two parents")
    mutations: float = Field(1.0, ge=0, description="Mean number of a child's counts that mutate")
    mutation_width: float = Field(0.1, ge=0, description="Spread of a mutation, as a share of the range")
    elite: int = Field(2, ge=1, description="The best individuals, which survive unchanged")
    patience: int = Field(200, ge=1, description="Generations without improvement that count as converged")
    generations: int = Field(10_000, ge=1, description="The generation limit")


def search(problem: Problem, settings: Settings) -> None:
    evolve(problem, settings, is_catastrophe=lambda generation, stalled: False)


def evolve(problem: Problem, settings: Settings, is_catastrophe: Callable[[int, int], bool]) -> None:
    population = np.array([problem.random_counts() for _ in range(settings.population)])
    objectives = problem.objectives(population)
    stalled = 0
    for generation in range(1, settings.generations):
        ranking = np.argsort(objectives, kind="stable")
        if is_catastrophe(generation, stalled):
            survivors = ranking[:1]
            children = np.array([problem.random_counts() for _ in ranking[1:]])
        else:
            survivors = ranking[: min(settings.elite, settings.population - 1)]
            parents = select(problem, objectives, settings.population - len(survivors), settings)
            children = mutate(problem, cross(problem, population[parents], settings), settings)
        best = objectives.min()
        population = np.vstack([population[survivors], children])
        objectives = np.concatenate([objectives[survivors], problem.objectives(children)])
        stalled = 0 if objectives.min() < best - 1e-9 * abs(best) else stalled + 1
        if stalled >= settings.patience:
            return


def select(problem: Problem, objectives: Floats, children: int, settings: Settings) -> Ints:
    """Two parents for each child. Tournaments go by rank, so the penalty's heavy tail cannot swamp them."""
    entrants = problem.rng.integers(len(objectives), size=(2, children, settings.tournament))
    winners = objectives[entrants].argmin(axis=2, keepdims=True)
    return np.asarray(np.take_along_axis(entrants, winners, axis=2)[..., 0])


def cross(problem: Problem, parents: Ints, settings: Settings) -> Ints:
    """Uniform crossover: each count comes from either parent."""
    mother, father = parents
    mixes = problem.rng.random((len(mother), 1)) < settings.crossover
    return np.asarray(np.where(mixes & (problem.rng.random(mother.shape) < 0.5), father, mother))


def mutate(problem: Problem, children: Ints, settings: Settings) -> Ints:
    """A mutating count moves by a normal step, of at least one unit."""
    rng = problem.rng
    step = rng.normal(size=children.shape)
    size = np.ceil(np.abs(step) * settings.mutation_width * (problem.upper - problem.lower)).clip(min=1)
    mutates = rng.random(children.shape) < settings.mutations / children.shape[1]
    moved = children + mutates * np.sign(step) * size
    return np.asarray(moved.clip(problem.lower, problem.upper), dtype=np.int64)
