"""The genetic algorithm of Wu et al. (2023), section 4.3, without its catastrophes.

An individual is a design, and the first population is random. In each generation the best few individuals survive,
and children replace the others. A child's two parents are each chosen by a tournament. The child takes each count from
either parent, and then some of its counts mutate. The search ends when the best has not improved for many generations.

The paper gives no population size, operators or rates, so these are ours.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from pydantic import Field

from mecs_env.support import Floats, Ints, Schema
from mecs_solvers.problem import Problem
from mecs_solvers.search.progress import improves


class Searched(Protocol):
    """The part of a `Problem` that the algorithm uses."""

    rng: np.random.Generator
    lower: Ints
    upper: Ints

    def random_counts(self) -> Ints: ...
    def objectives(self, population: Ints) -> Floats: ...


class Settings(Schema):
    population: int = Field(10, ge=2, le=100_000, description="Number of individuals in each generation.")
    tournament: int = Field(
        4, ge=1, le=1000, description="Number of individuals in the tournament that selects each parent."
    )
    crossover: float = Field(
        0.9, ge=0, le=1, description="Probability that a child is a crossover of two parents, and not a copy of one."
    )
    mutations: float = Field(1.0, ge=0, description="Mean number of counts that mutate in each child.")
    mutation_width: float = Field(
        0.1, ge=0, description="Standard deviation of a mutation, as a fraction of the count's range."
    )
    elite: int = Field(
        2, ge=1, description="Number of best individuals that survive unchanged into the next generation."
    )
    patience: int = Field(
        200, ge=1, description="Number of generations without improvement after which the search stops."
    )
    generations: int = Field(10_000, ge=1, description="Maximum number of generations.")


def search(problem: Problem, settings: Settings) -> None:
    evolve(problem, settings, is_catastrophe=lambda generation, stalled: False)


def evolve(
    problem: Searched, settings: Settings, is_catastrophe: Callable[[int, int], bool], is_noisy: bool = False
) -> None:
    """Run the genetic algorithm.

    `is_catastrophe` takes the generation's number and the generations since the best improved. If it returns true,
    only the best individual survives, and the children are random. With `is_noisy`, survivors are scored again.
    """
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
        previous_best = objectives.min()
        population = np.vstack([population[survivors], children])
        if is_noisy:
            objectives = problem.objectives(population)
        else:
            objectives = np.concatenate([objectives[survivors], problem.objectives(children)])
        stalled = 0 if improves(objectives.min(), previous_best) else stalled + 1
        if stalled >= settings.patience:
            return


def select(problem: Searched, objectives: Floats, children: int, settings: Settings) -> Ints:
    """Return two parents for each child, as positions in the population, with the shape (2, children).

    Each parent is the best of a few individuals drawn at random. Only their order counts, so the very large objectives
    of penalised designs do not distort the choice.
    """
    entrants = problem.rng.integers(len(objectives), size=(2, children, settings.tournament))
    winners = objectives[entrants].argmin(axis=2, keepdims=True)
    return np.asarray(np.take_along_axis(entrants, winners, axis=2).squeeze(axis=2))


def cross(problem: Searched, parents: Ints, settings: Settings) -> Ints:
    """Return children of the shape (children, types), from parents of the shape (2, children, types).

    The crossover is uniform: each count comes from either parent with equal chance. A child that is not crossed is a
    copy of its first parent.
    """
    mother, father = parents
    is_crossed = problem.rng.random((len(mother), 1)) < settings.crossover
    is_from_father = problem.rng.random(mother.shape) < 0.5
    return np.asarray(np.where(is_crossed & is_from_father, father, mother))


def mutate(problem: Searched, children: Ints, settings: Settings) -> Ints:
    """Return the children, of the shape (children, types), with some counts moved by a normal step of whole units."""
    _, types = children.shape
    step = problem.rng.normal(size=children.shape)
    ranges = problem.upper - problem.lower
    step_units = np.ceil(np.abs(step) * settings.mutation_width * ranges).clip(min=1)
    is_mutated = problem.rng.random(children.shape) < settings.mutations / types
    moved = np.where(is_mutated, children + np.sign(step) * step_units, children)
    return np.asarray(moved.clip(problem.lower, problem.upper), dtype=np.int64)
