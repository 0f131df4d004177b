"""The solver `marginal`: the simplest search that reads marginal values, as a fair baseline for agents that do.

A design's marginal values give a cut, a linear estimate of the objective around it. The highest of the latest cuts is
the model, as in Kelley's cutting-plane method. The next design is the unseen one with the lowest predicted objective,
among the best design's neighbours and some random moves from it.
"""

from collections import deque

import numpy as np
from pydantic import Field

from mecs_env.dispatch import Capital
from mecs_env.support import Floats, Ints, Schema
from mecs_solvers.problem import Problem
from mecs_solvers.search.local import neighbourhood

_LEAST_REACH = 0.7  # in units; it sometimes rounds to 1, so that a type with a narrow range moves too


class Settings(Schema):
    radius: float = Field(0.15, gt=0, le=1, description="Largest random change of a count, as a fraction of its range.")
    candidates: int = Field(
        2000, ge=1, le=100_000, description="Number of random moves that the model ranks before each evaluation."
    )
    planes: int = Field(100, ge=1, le=100_000, description="Number of the most recent cuts that make up the model.")


def search(problem: Problem, settings: Settings) -> None:
    annuity = Capital(problem.case).annuity
    near_moves = np.vstack(neighbourhood(len(annuity)))
    slopes: deque[Floats] = deque(maxlen=settings.planes)
    offsets: deque[float] = deque(maxlen=settings.planes)
    counts = (problem.lower + problem.upper) // 2
    while True:
        result = problem.evaluate(counts)
        slope = annuity - np.array(list(result.marginal_values.values()))
        slopes.append(slope)
        offsets.append(result.lower_bound - slope @ counts)

        assert problem.best is not None
        incumbent = np.array(list(problem.best.design.values()))
        moves = np.vstack([near_moves, _random_moves(problem, settings)])
        candidates = (incumbent + moves).clip(problem.lower, problem.upper)
        predicted = (candidates @ np.array(slopes).T + np.array(offsets)).max(axis=1)
        best_first = candidates[np.argsort(predicted, kind="stable")]
        counts = next((design for design in best_first if not problem.has_seen(design)), problem.random_counts())


def _random_moves(problem: Problem, settings: Settings) -> Ints:
    """Return random moves with shape `(candidates, types)`. Each has its own scale, so they vary in length."""
    reach = settings.radius * (problem.upper - problem.lower) * problem.rng.random((settings.candidates, 1))
    return np.rint(problem.rng.uniform(-1, 1, reach.shape) * (reach + _LEAST_REACH)).astype(np.int64)
