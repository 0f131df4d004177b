"""CMA-ES with margin for integers (Hamano et al., 2022), from the cmaes package, with restarts.

It draws each generation from a multivariate normal distribution, and rounds the draws to designs. It then moves the
distribution's mean towards the better ones and adapts its covariance to them. The *margin* keeps a small chance that
each count changes, so that rounding cannot freeze it. When the search stalls, it restarts from a random mean.

The variant `catcma` is CatCMA with margin (Hamano et al., 2025), which the package now recommends for integers.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from mecs_env.support import Floats, Schema, require_extra
from mecs_solvers.base import MAX_SEED
from mecs_solvers.problem import Problem
from mecs_solvers.search import random_search

require_extra("baselines", "the solver 'cmaes'", "cmaes")

from cmaes import CatCMAwM, CMAwM  # noqa: E402

# The library treats a standard deviation above this as divergence, and asks to stop. Ranges that would start above it
# are searched in a coarser unit, which is a power of two so that whole counts stay exact.
_DIVERGED_SPREAD = 1e4
_COARSE_UNIT = 1024.0
# A start's mean is drawn from this part of each range, away from the bounds.
_START_SHARES = (0.25, 0.75)


class Settings(Schema):
    population: int = Field(8, ge=4, le=100_000, description="Number of designs in each generation.")
    sigma: float = Field(
        0.3, gt=0, le=1, description="Initial standard deviation, as a fraction of each count's range."
    )
    patience: int = Field(30, ge=1, description="Number of generations without improvement before a restart.")
    variant: Literal["cma", "catcma"] = Field(
        "cma", description="Algorithm to use: `cma` for CMA-ES with margin, or `catcma` for CatCMA with margin."
    )


def search(problem: Problem, settings: Settings) -> None:
    is_free = problem.upper > problem.lower
    if is_free.sum() < 2:  # too few dimensions for a covariance
        random_search.search(problem)
    lower = problem.lower[is_free].astype(float)
    upper = problem.upper[is_free].astype(float)
    unit = _COARSE_UNIT if settings.sigma * (upper - lower).max() > _DIVERGED_SPREAD else 1.0
    while True:
        optimizer = _start(problem, settings, lower / unit, upper / unit, step=1 / unit)
        best = np.inf
        stalled = 0
        while stalled < settings.patience and not (optimizer.generation and optimizer.should_stop()):
            rounded, drawn = zip(*(_ask(optimizer) for _ in range(settings.population)), strict=True)
            population = np.tile(problem.lower, (settings.population, 1))  # (population, types)
            population[:, is_free] = np.rint(unit * np.array(rounded))
            objectives = problem.objectives(population)
            optimizer.tell(list(zip(drawn, objectives, strict=True)))
            stalled = 0 if objectives.min() < best else stalled + 1
            best = min(best, objectives.min())


def _start(problem: Problem, settings: Settings, lower: Floats, upper: Floats, step: float) -> CMAwM | CatCMAwM:
    """Return an optimiser with a random mean between these bounds, in which one unit of equipment is `step`."""
    span = upper - lower
    distribution = {
        "mean": lower + span * problem.rng.uniform(*_START_SHARES, len(span)),
        "sigma": settings.sigma,
        "cov": np.diag(span**2),
        "population_size": settings.population,
        "seed": int(problem.rng.integers(MAX_SEED)),
    }
    if settings.variant == "catcma":
        values = [np.arange(low, high + step / 2, step) for low, high in zip(lower, upper, strict=True)]
        return CatCMAwM(z_space=values, **distribution)
    return CMAwM(bounds=np.column_stack([lower, upper]), steps=np.full(len(span), step), **distribution)


def _ask(optimizer: CMAwM | CatCMAwM) -> tuple[Floats, object]:
    """Return a rounded draw, and the draw itself in the form in which the optimiser wants it back."""
    if isinstance(optimizer, CatCMAwM):
        solution = optimizer.ask()
        return solution.z, solution
    rounded, drawn = optimizer.ask()
    return rounded, drawn
