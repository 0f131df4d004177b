"""Restarting local search: add a unit, drop one, or swap one for another, and take the first gain."""

import numpy as np
from pydantic import Field

from mecs_env.support import Ints, Schema
from mecs_solvers.problem import Problem


class Settings(Schema):
    stride: int = Field(2, ge=1, description="A move that gains is tried again this many times as long")
    redraw: float = Field(0.15, gt=0, le=1, description="Chance that a restart redraws a count of the best")


def neighbourhood(types: int) -> tuple[Ints, Ints]:
    """The moves of one unit, and the swaps."""
    one = np.eye(types, dtype=np.int64)
    gains, loses = np.nonzero(1 - one)
    return np.vstack([one, -one]), one[gains] - one[loses]


def search(problem: Problem, settings: Settings) -> None:
    counts = problem.random_counts()
    while True:
        descend(problem, counts, settings)
        assert problem.best is not None
        redrawn = problem.rng.random(len(counts)) < settings.redraw
        counts = np.where(redrawn, problem.random_counts(), list(problem.best.design.values()))


def descend(problem: Problem, counts: Ints, settings: Settings) -> None:
    """Swaps are many, so they are tried only when no single move gains."""
    objective, tiers, tier = problem.evaluate(counts).objective, neighbourhood(len(counts)), 0
    while tier < len(tiers):
        start = objective
        for move in problem.rng.permutation(tiers[tier]):
            while (moved := np.clip(counts + move, problem.lower, problem.upper)).tolist() != counts.tolist():
                if (value := problem.evaluate(moved).objective) >= objective - 1e-9 * abs(objective):
                    break
                counts, objective, move = moved, value, move * settings.stride
            if tier and objective < start:
                break
        tier = 0 if objective < start else tier + 1
