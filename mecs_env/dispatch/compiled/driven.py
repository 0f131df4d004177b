"""The compiled engine for a park whose demands and prices are scaled by factors, without building its model again.

Demands enter only the LP's bounds, and prices only its costs, both linearly. So a few arrays are affine in the factors.
Their slopes are found once, from the models of slightly scaled parks, and each new set of factors overwrites them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mecs_env.dispatch.compiled.engine import CompiledLP, pinned_model
from mecs_env.dispatch.compiled.model import ParkLP, ParkModel, Prices
from mecs_env.dispatch.matrices import Matrices
from mecs_env.dispatch.scores import Scores
from mecs_env.support.arrays import Floats, Ints, Mask

_OF_LP = ("limit", "upper", "cost")
_OF_PRICES = ("slack_allowed", "annual_demand", "purchases", "peak_price", "carbon_price")
_MOVED_BY_DEMANDS = ("limit", "upper", "slack_allowed", "annual_demand")


class Probe(NamedTuple):
    """A park in which the demands of one factor and the prices of one factor, if any, have risen by `step`."""

    matrices: Matrices
    step: float
    demand_factor: int | None
    price_factor: int | None


class DrivenLP(CompiledLP):
    """Solves a park at any factors. Only one thread may use it at a time."""

    def __init__(self, matrices: Matrices, factors: int, probes: Sequence[Probe]) -> None:
        super().__init__(matrices)
        lp, prices = self._model.lp, self._model.prices
        arrays = _affine_arrays(self._model, lp)
        sizes = [len(values) for values in arrays.values()]
        self._unscaled = np.concatenate(list(arrays.values()))
        self._values = self._unscaled.copy()
        views: dict[str, Any] = dict(zip(arrays, np.split(self._values, np.cumsum(sizes)[:-1]), strict=True))
        self._pinned_views = pinned_model(
            lp._replace(**{name: views[name] for name in _OF_LP}),
            prices._replace(**{name: views[name] for name in _OF_PRICES}),
        )

        is_of_demands = np.repeat([name in _MOVED_BY_DEMANDS for name in arrays], sizes)
        is_bounded = np.isfinite(self._unscaled)
        slopes = np.zeros((factors, len(self._unscaled)))
        for probe in probes:
            probed = np.concatenate(list(_affine_arrays(ParkModel(probe.matrices), lp).values()))
            slope = np.subtract(probed, self._unscaled, out=np.zeros_like(probed), where=is_bounded) / probe.step
            for factor, is_own in ((probe.demand_factor, is_of_demands), (probe.price_factor, ~is_of_demands)):
                if factor is not None:
                    slopes[factor] += is_own * slope
        self._moving = np.flatnonzero(slopes.any(axis=0))
        self._slopes, self._unscaled = slopes[:, self._moving], self._unscaled[self._moving]

    def score_at(self, factors: Floats, scores: Scores, rows: Ints, nudge: Floats | None) -> Mask:
        """Do what `score` does, for the park at these factors."""
        self._values[self._moving] = self._unscaled + (factors - 1) @ self._slopes
        return self.score(self._matrices.slack_allowed, scores, rows, nudge=nudge)

    def model_allowing(self, allowed: Floats) -> tuple[ParkLP, Prices]:
        """Return the model at the present factors, which also decide what the slacks allow."""
        return self._pinned_views


def _affine_arrays(model: ParkModel, units: ParkLP) -> dict[str, Floats]:
    """Return the arrays that demands or prices change, in the units of another LP."""
    lp, power_ratio = model.lp, model.lp.kw_unit / units.kw_unit
    of_lp = {
        "limit": lp.limit * power_ratio,
        "upper": np.where(lp.upper == lp.stand_in_bound, lp.upper, lp.upper * power_ratio),
        "cost": lp.cost * (lp.money_unit / units.money_unit / power_ratio),
    }
    return of_lp | {name: getattr(model.prices, name) for name in _OF_PRICES}
