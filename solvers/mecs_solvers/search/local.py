"""Local search with restarts.

From a random design, it tries adding or dropping one unit of a type, in random order, and takes each move that
improves the objective. A move that improved is tried again at once, with a longer stride. When no such move helps, it
tries swapping a unit of one type for a unit of another. At a local optimum it restarts from the best design so far,
with some of the counts redrawn.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from mecs_env.support import Ints, Schema
from mecs_solvers.problem import Problem
from mecs_solvers.search.progress import improves


class Settings(Schema):
    stride: int = Field(
        2, ge=1, description="Factor by which a move is lengthened when it is repeated after an improvement."
    )
    redraw: float = Field(
        0.15, gt=0, le=1, description="Probability that a restart redraws each count of the best design."
    )


class Neighbourhood(NamedTuple):
    """Moves that are added to a design. Each array has the shape (moves, types)."""

    single_moves: Ints
    swaps: Ints


class _Point(NamedTuple):
    counts: Ints
    objective: float


def neighbourhood(types: int) -> Neighbourhood:
    """Return the moves that add or drop one unit, and those that swap a unit of one type for one of another."""
    add_one = np.eye(types, dtype=np.int64)
    added, dropped = np.nonzero(1 - add_one)
    return Neighbourhood(single_moves=np.vstack([add_one, -add_one]), swaps=add_one[added] - add_one[dropped])


def search(problem: Problem, settings: Settings) -> None:
    counts = problem.random_counts()
    while True:
        _descend(problem, counts, settings.stride)
        assert problem.best is not None
        best_counts = list(problem.best.design.values())
        is_redrawn = problem.rng.random(len(counts)) < settings.redraw
        counts = np.where(is_redrawn, problem.random_counts(), best_counts)


def _descend(problem: Problem, counts: Ints, stride: int) -> None:
    """Move from `counts` to a local optimum. Swaps are many, so they are tried only when no single move improves."""
    moves = neighbourhood(len(counts))
    current = _Point(counts, problem.evaluate(counts).objective)
    while True:
        start = current
        for move in problem.rng.permutation(moves.single_moves):
            current = _repeat_move(problem, current, move, stride)
        if current.objective < start.objective:
            continue
        for swap in problem.rng.permutation(moves.swaps):
            current = _repeat_move(problem, current, swap, stride)
            if current.objective < start.objective:
                break
        else:
            return


def _repeat_move(problem: Problem, current: _Point, move: Ints, stride: int) -> _Point:
    """Repeat a move while it improves, `stride` times longer each time, and return the last improved point."""
    while True:
        counts = np.clip(current.counts + move, problem.lower, problem.upper)
        if np.array_equal(counts, current.counts):
            return current
        objective = problem.evaluate(counts).objective
        if not improves(objective, current.objective):
            return current
        current = _Point(counts, objective)
        move = move * stride
