"""CMA-ES with margin for integers (Hamano et al., 2022), from the cmaes package, with restarts."""

import numpy as np
from pydantic import Field

from mecs_env.support import Schema, require_extra
from mecs_solvers.problem import MAX_SEED, Problem
from mecs_solvers.search import random_search

require_extra("baselines", "the solver 'cmaes'", "cmaes")

from cmaes import CMAwM  # noqa: E402

_DIVERGED = 1e4  # the library takes a spread above this for divergence, and asks to stop
_COARSE_UNIT = 1024.0  # a power of two, so that whole counts stay exact


class Settings(Schema):
    population: int = Field(8, ge=4, le=100_000, description="Designs in a generation")
    sigma: float = Field(0.3, gt=0, le=1, description="The first spread, as a share of each range")
    patience: int = Field(30, ge=1, description="Generations without improvement before a restart")


def search(problem: Problem, settings: Settings) -> None:
    free = problem.upper > problem.lower
    if free.sum() < 2:  # too few dimensions for a covariance
        random_search.search(problem)
    bounds = np.column_stack([problem.lower, problem.upper])[free].astype(float)
    unit = _COARSE_UNIT if settings.sigma * np.ptp(bounds, axis=1).max() > _DIVERGED else 1.0
    bounds /= unit
    span = bounds[:, 1] - bounds[:, 0]
    while True:
        optimizer = CMAwM(
            mean=bounds[:, 0] + span * problem.rng.uniform(0.25, 0.75, len(span)),
            sigma=settings.sigma,
            cov=np.diag(span**2),
            bounds=bounds,
            steps=np.full(len(span), 1 / unit),
            population_size=settings.population,
            seed=int(problem.rng.integers(MAX_SEED)),
        )
        best, stalled = np.inf, 0
        while stalled < settings.patience and not (optimizer.generation and optimizer.should_stop()):
            rounded, drawn = zip(*(optimizer.ask() for _ in range(settings.population)), strict=True)
            population = np.tile(problem.lower, (settings.population, 1))
            population[:, free] = np.rint(unit * np.array(rounded))
            objectives = problem.objectives(population)
            optimizer.tell(list(zip(drawn, objectives, strict=True)))
            best, stalled = min(best, objectives.min()), 0 if objectives.min() < best else stalled + 1
