"""What a design costs before it runs: its investment, and its excess over the case's limits."""

from typing import Any

import numpy as np

from mecs_env.case.schema import Case
from mecs_env.support.arrays import Floats


def is_exceeded(used: Any, room: Any) -> Any:
    """Three units of 0.1 fit a limit of 0.3."""
    return used > room * (1 + 1e-12)


class Capital:
    """Attributes:
    annuity, fixed_annuity: By type, a year: of each unit bought, and of buying any.
    uses: Limits by types.
    room, excess_price: By limit.
    """

    def __init__(self, case: Case) -> None:
        units, limits, rate = case.equipment.values(), case.limits.values(), case.discount_rate
        self.installed = np.array([unit.installed_units for unit in units])
        self.annuity = np.array([unit.annuity(rate) for unit in units])
        self.fixed_annuity = np.array([unit.fixed_investment * unit.recovery_factor(rate) for unit in units])
        self._price = np.array([unit.capacity_kw * unit.investment_per_kw for unit in units])
        self._fixed_price = np.array([unit.fixed_investment for unit in units])
        uses = [[limit.per_unit.get(name, 0.0) for name in case.equipment] for limit in limits]
        self.uses = np.array(uses).reshape(len(limits), len(units))
        self.room = np.array([limit.max for limit in limits])
        self.excess_price = np.array([limit.excess_price for limit in limits])

    def investment(self, counts: Floats) -> float:
        """Eq. 12, a year."""
        return self.of_units(counts) + float(self.fixed_annuity @ (counts > self.installed))

    def of_units(self, counts: Floats) -> float:
        """The part of the investment that is linear in the counts."""
        return float(self.annuity @ (counts - self.installed))

    def chord(self, lower: Floats, upper: Floats) -> tuple[float, Floats]:
        """The offset and slope of the highest plane under the fixed investment, in a box of counts."""
        slope = self.fixed_annuity * ((lower == self.installed) & (upper > lower)) / (upper - lower).clip(min=1)
        return float(self.fixed_annuity @ (lower > self.installed) - slope @ self.installed), slope

    def total_investment(self, counts: Floats) -> float:
        return float(self._price @ (counts - self.installed) + self._fixed_price @ (counts > self.installed))

    def excess(self, counts: Floats) -> Floats:
        used = self.uses @ counts
        return np.where(is_exceeded(used, self.room), used - self.room, 0.0)

    def excess_slope(self, counts: Floats) -> Floats:
        return np.asarray((self.excess_price * (self.excess(counts) > 0)) @ self.uses)
