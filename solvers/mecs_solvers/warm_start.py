"""Searches that start from the optimum of the typical days, for an objective that no LP gives.

`operated` climbs from it. `near-optimum` lets any other solver search the designs around it.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from mecs_env import Case, Evaluation
from mecs_env.case import Converter, Design, Storage
from mecs_env.support import Ints, Schema
from mecs_solvers.problem import Problem
from mecs_solvers.registry import find_solver
from mecs_solvers.run import prove_within

Counts = tuple[int, ...]
Objectives = Callable[[Sequence[Counts]], Sequence[float]]

_FIRST_STRIDE = 0.2  # of a type's count
_LEAST_GAIN = 1e-5  # of the objective: a smaller one is not worth another round


class Settings(Schema):
    time_limit: float = Field(
        60.0, ge=0, description="The time limit in seconds for proving the optimum of the typical days."
    )


class NearSettings(Settings):
    solver: str = Field("local-v1", description="The solver that searches around that optimum.")
    solver_settings: dict[str, Any] = Field(default_factory=dict, description="The settings of that solver.")
    reach: int = Field(2, ge=0, description="The number of units by which any count may differ from the optimum's.")
    reach_share: float = Field(
        0.5, ge=0, description="The same limit as a fraction of the optimum's count. The larger applies."
    )


def _typical_optimum(problem: Problem, settings: Settings) -> Ints:
    run = prove_within(problem.case, problem.scenario, settings.time_limit)
    return np.array(list(run.best.design.values()))


def operated(problem: Problem, settings: Settings) -> None:
    start = tuple(_typical_optimum(problem, settings).tolist())
    climb(problem.case, start, lambda designs: problem.objectives(designs).tolist())


def climb(case: Case, start: Counts, objectives: Objectives) -> Counts:
    """Return a design that no step of one type improves, and no exchange of two that give the same carrier.

    Each round scores a step up and a step down of every type, which can be done in parallel. It then tries those that
    gained together. A type's stride doubles while it gains, and halves when it does not.
    """
    known: dict[Counts, float] = {}

    def score(designs: Sequence[Ints]) -> list[float]:
        keys = [tuple(design.clip(case.min_counts, case.max_counts).tolist()) for design in designs]
        new = [key for key in dict.fromkeys(keys) if key not in known]
        known.update(zip(new, objectives(new), strict=True))
        return [known[key] for key in keys]

    best = np.array(start)
    strides = np.maximum(np.rint(_FIRST_STRIDE * best), 1).astype(np.int64)
    while True:
        (objective,) = score([best])
        good_enough = objective - _LEAST_GAIN * abs(objective)
        steps = np.stack([np.diag(strides), -np.diag(strides)])  # (directions, types, types)
        scores = np.reshape(score(list(best + steps.reshape(-1, len(best)))), (2, len(best)))
        gaining = [number for number in np.argsort(scores.min(axis=0)) if scores[:, number].min() < good_enough]
        if gaining:
            score(list(best + np.cumsum([steps[scores[:, number].argmin(), number] for number in gaining], axis=0)))
        elif (strides == 1).all() and min(score(list(_exchanges(case, best))), default=math.inf) >= good_enough:
            return tuple(best.tolist())
        before, best = best, np.array(min(known, key=known.__getitem__))
        has_many = best >= 1 / _FIRST_STRIDE
        strides = np.where((best != before) & has_many, 2 * strides, np.maximum(strides // 2, 1))


def _exchanges(case: Case, counts: Ints) -> Iterator[Ints]:
    """The designs in which units of one type give way to about as much power of another, for the same carrier."""
    units = list(case.equipment.values())
    for carrier in case.carriers:
        unit_kw = {}
        for number, unit in enumerate(units):
            if isinstance(unit, Converter) and carrier in unit.outputs:
                unit_kw[number] = unit.capacity_kw * case.mean(unit.outputs[carrier])
            elif isinstance(unit, Storage) and unit.carrier == carrier:
                unit_kw[number] = unit.capacity_kw
        for out, into in itertools.permutations([number for number in unit_kw if unit_kw[number] > 0], 2):
            if counts[out] > case.min_counts[out] and counts[into] < case.max_counts[into]:
                changed = counts.copy()
                changed[out] -= max(round(unit_kw[into] / unit_kw[out]), 1)
                changed[into] += max(round(unit_kw[out] / unit_kw[into]), 1)
                yield changed


class _Nearby:
    """A `Scorer` that stands before a problem, with a case whose ranges are narrower."""

    def __init__(self, problem: Problem, case: Case) -> None:
        self._problem, self.case = problem, case
        self.scenario, self.is_operated = problem.scenario, problem.is_operated
        self.is_noisy, self.has_model = problem.is_noisy, problem.has_model

    def evaluate(self, design: Design) -> Evaluation:
        return self._problem.evaluate(design)


def near_optimum(problem: Problem, settings: NearSettings) -> None:
    solver = find_solver(settings.solver, settings.solver_settings)
    optimum = _typical_optimum(problem, settings)
    problem.evaluate(optimum)
    reach = np.maximum(np.rint(settings.reach_share * optimum), settings.reach).astype(np.int64)
    fewest, most = np.maximum(optimum - reach, problem.lower), np.minimum(optimum + reach, problem.upper)
    ranges: dict[str, int] = {}
    for name, low, high in zip(problem.names, fewest.tolist(), most.tolist(), strict=True):
        ranges |= {f"equipment.{name}.min_units": low, f"equipment.{name}.max_units": high}
    nearby = Problem(_Nearby(problem, problem.case.replace(ranges)), problem.budget, problem.seed)
    try:
        solver(nearby)
    finally:
        problem._adopt(nearby)
