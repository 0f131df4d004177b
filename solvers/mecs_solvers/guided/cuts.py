"""A cutting-plane model of the objective, built from the designs that a search has evaluated.

A design's capital cost is known without a dispatch. The rest, its *dispatch cost*, is the value of an LP, and nearly
convex in the counts. So each evaluation's marginal values give a *cut*: a linear function that meets the dispatch cost
at that design, and lies below it elsewhere. The highest of all cuts is the model. The N-1 rule breaks the convexity a
little, so the model guides a search but proves nothing.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mecs_env import Evaluation
from mecs_env.features import ParkArrays
from mecs_env.support import Floats, Ints

MOST_CUTS = 150  # a model keeps this many of the latest cuts, which bounds the time that a proposal takes

_MEAN_STEP = (
    0.75e-3  # the mean distance above a design, in units, at which `ParkArrays.marginal_values` takes its slopes
)
_PATIENCE = 12  # after this many infeasible designs, a search allows that the park may have no feasible one
_LEAST_SLACK = 1e-9
_SLACK_LONG_GONE = -3.0


@dataclass(frozen=True)
class TrialPoint:
    """An evaluated design and its cut. Money is divided by the sketch's `cost_scale`.

    Attributes:
        counts: `(types,)`.
        dispatch_cost: The LP's bound on the operating cost and the priced slacks. The case's limits are not in it.
        slack_cost: The part of `dispatch_cost` that the design pays for unserved demand and missed targets.
        slope: `(types,)`, the gradient of `dispatch_cost` with respect to the counts. It is 0 where marginal values
            were not read.
    """

    counts: NDArray[Any]
    objective: float
    feasible: bool
    dispatch_cost: float
    slack_cost: float
    slope: Floats


def trial_point(park: ParkArrays, result: Evaluation, marginal_values: Floats | None) -> TrialPoint:
    """Return an evaluation's trial point.

    The costs that depend only on the counts are removed from its dispatch cost: the investment, the limit penalties and
    the fee.
    """
    capital, counts = park.capital, np.array(list(result.design.values()))
    limit_penalty = float(capital.excess_price @ capital.excess(counts))
    fee = 0.0 if result.feasible else park.case.penalties.infeasible_fee
    if marginal_values is None:
        slope = np.zeros(len(counts))
    else:
        slope = -marginal_values - capital.excess_slope(counts + _MEAN_STEP)
    return TrialPoint(
        counts=counts,
        objective=result.objective / park.cost_scale,
        feasible=result.feasible,
        dispatch_cost=(result.lower_bound - result.investment - limit_penalty) / park.cost_scale,
        slack_cost=(result.penalty - fee - limit_penalty) / park.cost_scale,
        slope=slope / park.cost_scale,
    )


def best_of(points: Iterable[TrialPoint]) -> TrialPoint:
    """Return the incumbent, which is the first point with the lowest objective."""
    return min(points, key=lambda point: point.objective)


def doubts_feasibility(points: Sequence[TrialPoint]) -> bool:
    """Return whether the next design should simply lower the objective, without aiming to be feasible.

    A park may have no feasible design. So every second design does that, once many have failed to find one.
    """
    is_turn = len(points) >= _PATIENCE and len(points) % 2 == 0
    return is_turn and not best_of(points).feasible


class CutModel:
    """A model of the objective: the exact capital cost, plus cuts below the dispatch cost.

    Every `designs` argument has shape `(designs, types)`.
    """

    def __init__(self, park: ParkArrays, points: Sequence[TrialPoint]) -> None:
        self._park = park
        self._slopes = np.array([point.slope for point in points]).reshape(-1, len(park.units)).T  # (types, cuts)
        self._at_own_point = np.array([point.slope @ point.counts for point in points])
        self._dispatch_costs = np.array([point.dispatch_cost for point in points])
        self._slack_costs = np.array([0.0 if point.feasible else max(point.slack_cost, 0.0) for point in points])

    def capital_cost(self, designs: Ints) -> Floats:
        """Return the investment, plus the penalty and the fee where a limit is exceeded, with shape `(designs,)`."""
        capital, fee = self._park.capital, self._park.case.penalties.infeasible_fee
        excess = capital.excess(designs)
        penalty = excess @ capital.excess_price + fee * excess.any(axis=1)
        return np.asarray((capital.investments(designs) + penalty) / self._park.cost_scale)

    def rises(self, designs: Ints) -> Floats:
        """Return each cut's increase over its value at its own trial point, with shape `(designs, cuts)`."""
        return np.asarray(designs @ self._slopes - self._at_own_point)

    def dispatch_cost(self, rises: Floats, caution: float = 0.0) -> Floats:
        """Return the value of the highest cut, with shape `(designs,)`.

        The cut of an infeasible design understates the change needed to remove its slack. `caution` raises each cut by
        that share of its slack's cost, so that the next design overshoots.
        """
        return np.asarray((rises + self._dispatch_costs + caution * self._slack_costs).max(axis=1, initial=-np.inf))

    def objective(self, designs: Ints, caution: float = 0.0) -> Floats:
        """Return the model's lower estimate of the objective, with shape `(designs,)`."""
        return self.capital_cost(designs) + self.dispatch_cost(self.rises(designs), caution)

    def slack_left(self, rises: Floats) -> Floats:
        """Return the largest fraction of an earlier design's slack that its cut predicts will remain.

        The result has shape `(designs,)`, and is at least -3.
        """
        has_slack = self._slack_costs > _LEAST_SLACK
        shares = 1 + rises[:, has_slack] / self._slack_costs[has_slack]
        return np.asarray(shares.max(axis=1, initial=_SLACK_LONG_GONE))
