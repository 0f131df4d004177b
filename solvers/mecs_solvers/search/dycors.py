"""DYCORS (Regis and Shoemaker, 2013), a surrogate method, from the library soogo.

It interpolates the designs seen with cubic radial basis functions. It then perturbs a few counts of the best design to
make many candidates, and evaluates the one that best combines a low prediction with distance from the known designs.
The surrogate is fitted to the asinh of the objective, on counts that are scaled to the unit cube. When no candidate is
new, or the surrogate is full, the search starts again from the best design and a new random sample.
"""

import logging
from contextlib import suppress
from typing import Any

import numpy as np
from pydantic import Field

from mecs_env.support import Floats, Ints, Schema, one_blas_thread, require_extra
from mecs_solvers.base import MAX_SEED
from mecs_solvers.problem import Problem

require_extra("baselines", "the solver 'dycors'", "soogo")

import soogo  # noqa: E402
from soogo.acquisition import BoundedParameter, CoordinatePerturbation  # noqa: E402
from soogo.sampling import dds_sample  # noqa: E402

_CANDIDATES = 300
_MOST_POINTS = 400  # that a search adds to its surrogate, since the time of a fit grows with their cube
_LEAST_WEIGHT_STEPS = (1.0, 0.7, 0.3, 0.05)  # the weight of the prediction cycles from its lowest value to nearly 1

logging.getLogger("soogo").addHandler(logging.NullHandler())  # it logs a warning whenever a search ends early


class Settings(Schema):
    moves: float = Field(2.0, gt=0, description="Mean number of counts that a candidate perturbs.")
    sigma: float = Field(
        0.4, gt=0, le=10, description="Initial standard deviation of a perturbation, as a fraction of its range."
    )
    least_sigma: float = Field(0.5, gt=0, le=1, description="Fraction of `sigma` to which failures can reduce it.")
    exploration: float = Field(
        0.3, ge=0, le=1, description="Highest weight of a candidate's distance, against that of its prediction."
    )
    median_filter: bool = Field(True, description="Whether objectives above the median are replaced by the median.")


class _Cube:
    """Maps the counts that are free to vary to the unit cube, and back."""

    def __init__(self, problem: Problem) -> None:
        self._lower, self._is_free = problem.lower, problem.upper > problem.lower
        self.spans = (problem.upper - problem.lower)[self._is_free]

    def point(self, counts: Ints) -> Floats:
        return np.asarray((counts - self._lower)[self._is_free] / self.spans)

    def designs(self, points: Floats) -> Ints:
        designs = np.tile(self._lower, (len(points), 1))
        designs[:, self._is_free] += (points * self.spans).round().astype(int)
        return designs


class _WholeCounts(CoordinatePerturbation):  # type: ignore[misc]
    """The library's acquisition with candidates on the grid of counts. Its own sampler needs a continuous variable."""

    def __init__(self, spans: Ints, settings: Settings, seed: int) -> None:
        sigma = BoundedParameter(settings.sigma, settings.least_sigma * settings.sigma, settings.sigma)
        weights = [1 - settings.exploration * step for step in _LEAST_WEIGHT_STEPS]
        super().__init__(
            sigma=sigma, perturbation_strategy="fixed", pool_size=_CANDIDATES, weightpattern=weights, seed=seed
        )
        self._spans, self._probability = spans, min(settings.moves / len(spans), 1.0)

    def generate_candidates(self, bounds: Any, mu: Floats, iindex: tuple[int, ...] = ()) -> Floats:
        # The draws may pass the bounds, so that clipping often gives the fewest units, as good designs have.
        wide = [(-1.0, 2.0)] * len(mu)
        points = dds_sample(_CANDIDATES, wide, self._probability, mu, self.sigma.value / 3, seed=self.rng)
        return np.asarray((points.clip(0, 1) * self._spans).round() / self._spans)


def search(problem: Problem, settings: Settings) -> None:
    cube = _Cube(problem)

    def objectives(points: Floats) -> Floats:
        return np.arcsinh(problem.objectives(cube.designs(points)))

    problem.evaluate(problem.random_counts())
    with one_blas_thread():
        while True:
            surrogate = soogo.RbfModel(filter=soogo.MedianLpfFilter() if settings.median_filter else None)
            points = _first_points(problem, cube, surrogate)
            acquisition = _WholeCounts(cube.spans, settings, int(problem.rng.integers(MAX_SEED)))
            with suppress(np.linalg.LinAlgError):  # a singular surrogate only ends this search
                surrogate.update(points, objectives(points))
                bounds = [(0.0, 1.0)] * len(cube.spans)
                soogo.dycors(objectives, bounds, _MOST_POINTS, surrogateModel=surrogate, acquisitionFunc=acquisition)


def _first_points(problem: Problem, cube: _Cube, surrogate: Any) -> Floats:
    """Return the best design, and as few random ones as determine the surrogate's linear tail."""
    assert problem.best is not None
    best = np.array(list(problem.best.design.values()))
    problem.evaluate(best)  # this ends the run if nothing is left to try
    points = cube.point(best)[None]
    while len(points) < surrogate.min_design_space_size(len(cube.spans)):
        extended = np.vstack([points, cube.point(problem.random_counts())])
        if np.linalg.matrix_rank(extended[1:] - extended[0]) == len(points):
            points = extended
    return points
