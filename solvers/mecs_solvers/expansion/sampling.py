"""Estimating expected costs from few scenarios: a quadrature, importance sampling, and a race."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mecs_env.expansion import StagedPark
from mecs_env.support import Floats, Ints

# Shortages come from the highest demands, so the top of each demand's distribution has scenarios of its own.
_TAIL_MASSES = np.array([0.035, 0.011, 0.0033, 0.0007])
_STRESSED_SHARE = 0.5
_STRESS = 3.0  # the power to which a stressed demand's chance of being exceeded is raised
_EDGE = 1e-9  # keeps a quantile away from 0 and 1
_STANDARD_ERRORS = 2.5  # by which a candidate must be behind to drop out of a race


def spread_evenly(count: int, dimensions: int, rng: np.random.Generator) -> Floats:
    """Return quantiles with the shape `(count, dimensions)`, from a scrambled Sobol sequence."""
    from scipy.stats import qmc  # it is slow to import

    if not dimensions:
        return np.empty((count, 0))
    points = qmc.Sobol(dimensions, seed=rng).random_base2(max(count - 1, 1).bit_length())[:count]
    return np.asarray(points.clip(_EDGE, 1 - _EDGE))


def stressed(park: StagedPark, quantiles: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return quantiles, `(..., drivers)`, of which half have one demand moved towards its top, and their weights.

    This is importance sampling: a mean with these weights is unbiased, and sees far more of the rare shortages.
    """
    demands, shape = np.flatnonzero(park.is_demand & (park.spread > 0)), quantiles.shape[:-1]
    if not len(demands):
        return quantiles, np.ones(shape)
    is_moved = (rng.random(shape) < _STRESSED_SHARE)[..., None] & (
        rng.choice(demands, shape)[..., None] == np.arange(len(park.drivers))
    )
    moved = np.where(is_moved, 1 - (1 - quantiles) ** _STRESS, quantiles).clip(_EDGE, 1 - _EDGE)
    density = ((1 - moved[..., demands]) ** (1 / _STRESS - 1) / _STRESS).mean(axis=-1)
    return moved, 1 / (1 - _STRESSED_SHARE + _STRESSED_SHARE * density)


def stressed_path(park: StagedPark, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return a path whose changes are `stressed`, and the weight of each stage's change, `(stages,)`."""
    quantiles, weights = stressed(park, rng.uniform(_EDGE, 1 - _EDGE, (park.stages, len(park.drivers))), rng)
    return park.walk(np.ones(len(park.drivers)), quantiles), weights


def stressed_changes(park: StagedPark, factors: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return `stressed` draws of the next stage's factors, `(count, drivers)`, and their weights in a mean."""
    count = count if park.spread.any() else 1
    slices = rng.permuted(np.tile(np.arange(count)[:, None], len(park.drivers)), axis=0)  # a Latin hypercube
    quantiles, weights = stressed(park, (slices + rng.uniform(_EDGE, 1 - _EDGE, slices.shape)) / count, rng)
    return park.walk(factors, quantiles[:, None])[:, 1], weights / count


class Quadrature(NamedTuple):
    """Scenarios of one stage's random changes: their quantiles, `(scenarios, drivers)`, and their probabilities."""

    quantiles: Floats
    weights: Floats

    @classmethod
    def of(cls, park: StagedPark, usual: int, rng: np.random.Generator) -> "Quadrature":
        """Return this many usual scenarios, followed by a few in which one demand is very high."""
        if not park.spread.any():
            return cls(np.full((1, len(park.drivers)), 0.5), np.ones(1))
        demands, tail = np.flatnonzero(park.is_demand & (park.spread > 0)), _TAIL_MASSES.sum()
        quantiles = spread_evenly(usual + len(demands) * len(_TAIL_MASSES), len(park.drivers), rng)
        quantiles[:, demands] *= 1 - tail
        in_tail = np.tile(1 - tail + _TAIL_MASSES.cumsum() - _TAIL_MASSES / 2, len(demands))
        quantiles[usual + np.arange(len(in_tail)), demands.repeat(len(_TAIL_MASSES))] = in_tail
        chance_of_usual = (1 - tail) ** len(demands)
        of_tails = np.tile(_TAIL_MASSES, len(demands)) * (1 - chance_of_usual) / (tail * max(len(demands), 1))
        return cls(quantiles, np.append(np.full(usual, chance_of_usual / usual), of_tails))

    def next_factors(self, park: StagedPark, factors: Floats) -> Floats:
        return park.walk(factors, self.quantiles[:, None])[:, 1]


class Race:
    """Estimates the mean costs of candidates, and stops evaluating one when it is clearly behind the best so far.

    Args:
        costs: Takes candidates, `(candidates, any)`, and the numbers of some scenarios. It returns
            `(candidates, scenarios)`.
        weights: The probability of each scenario.
        rounds: The scenarios of each round. Together they list every scenario once.
    """

    def __init__(self, costs: Callable[[Ints, Ints], Floats], weights: Floats, rounds: Sequence[Ints]) -> None:
        self._costs, self._weights, self._rounds = costs, weights, [each for each in rounds if len(each)]
        self._known: dict[bytes, float] = {}
        self._best_costs: Floats | None = None
        self.best: Ints | None = None

    def means(self, candidates: Ints) -> Floats:
        """Return each candidate's mean. For one that has dropped out, it is an estimate above the best one's."""
        new = {candidate.tobytes(): candidate for candidate in candidates if candidate.tobytes() not in self._known}
        waiting = np.array(list(new.values()))
        if self.best is None:
            self._run(waiting[:1])
            waiting = waiting[1:]
        self._run(waiting)
        return np.array([self._known[candidate.tobytes()] for candidate in candidates])

    def _run(self, candidates: Ints) -> None:
        costs, seen = np.zeros((len(candidates), len(self._weights))), np.zeros(len(self._weights), bool)
        for scenarios in self._rounds:
            if not len(candidates):
                return
            costs[:, scenarios], seen[scenarios] = self._costs(candidates, scenarios), True
            if self._best_costs is not None and not seen.all():
                weights = self._weights[seen] / self._weights[seen].sum()
                behind = (costs - self._best_costs)[:, seen]
                mean = behind @ weights
                error = np.sqrt((behind - mean[:, None]) ** 2 @ weights**2)
                is_out = mean > _STANDARD_ERRORS * error
                for candidate, gap in zip(candidates[is_out], mean[is_out], strict=True):
                    self._known[candidate.tobytes()] = float(self._best_costs @ self._weights + gap)
                candidates, costs = candidates[~is_out], costs[~is_out]
        for candidate, own in zip(candidates, costs, strict=True):
            self._known[candidate.tobytes()] = own_mean = float(own @ self._weights)
            if self._best_costs is None or own_mean < self._best_costs @ self._weights:
                self.best, self._best_costs = candidate, own
