"""What a design costs before it runs: its investment, and its excess over the case's limits.

This is the one home of a design's price. The evaluator, the solvers and the planner's reports all ask here.
"""

from typing import Any

import numpy as np

from mecs_env.case.parts import purchase_price
from mecs_env.case.schema import Case
from mecs_env.support.arrays import Floats, Ints

Counts = Floats | Ints

_ROUNDING = 1e-12  # so that three units of 0.1 fit a limit of 0.3


def is_exceeded(used: Any, room: Any) -> Any:
    """Whether the use of a limit is above its maximum. For numbers or arrays."""
    return used > room * (1 + _ROUNDING)


class Capital:
    """The prices and limits of a case, as arrays.

    An argument `counts` is one design, `(types,)`. An argument `designs` is that, or a batch, `(designs, types)`.

    Attributes:
        unit_price, fixed_investment: `(types,)`, what each unit costs once, and what the first costs on top.
        installed: `(types,)`, the units that the park owns already, and that cost nothing.
        annuity: `(types,)`, the yearly cost of each unit bought: its repayment and its upkeep.
        fixed_annuity: `(types,)`, the yearly repayment of the fixed investment, due if any unit is bought.
        uses: `(limits, types)`, how much of each limit, such as a roof's area, one unit takes.
        room: `(limits,)`, the maximum of each limit.
        excess_price: `(limits,)`, the yearly penalty for each unit of use above that maximum.
    """

    def __init__(self, case: Case) -> None:
        units, limits = case.equipment.values(), case.limits.values()
        self.unit_price = np.array([unit.unit_price for unit in units])
        self.fixed_investment = np.array([unit.fixed_investment for unit in units])
        self._recovery_factor = np.array([unit.recovery_factor(case.discount_rate) for unit in units])
        self._upkeep_share = np.array([unit.upkeep_share for unit in units])

        self.installed = np.array([unit.installed_units for unit in units])
        self.annuity = np.array([unit.annuity(case.discount_rate) for unit in units])
        self.fixed_annuity = self.fixed_investment * self._recovery_factor
        uses = [[limit.per_unit.get(name, 0.0) for name in case.equipment] for limit in limits]
        self.uses = np.array(uses).reshape(len(limits), len(units))
        self.room = np.array([limit.max for limit in limits])
        self.excess_price = np.array([limit.excess_price for limit in limits])

    def prices(self, counts: Counts) -> Floats:
        """By type, what the design costs to buy, once."""
        return np.asarray(purchase_price(counts - self.installed, self.unit_price, self.fixed_investment))

    def total_price(self, counts: Counts) -> float:
        """The sum of `prices`. The units are added up first, since stored results have the last bit of that order."""
        bought = counts - self.installed
        return float(self.unit_price @ bought + self.fixed_investment @ (bought > 0))

    def repayments(self, counts: Counts) -> Floats:
        """By type, the part of the yearly investment that repays the price."""
        return np.asarray(self.prices(counts) * self._recovery_factor)

    def upkeep(self, counts: Counts) -> Floats:
        """By type, the rest of the yearly investment: the upkeep that is a share of the units' price."""
        return np.asarray((counts - self.installed) * self.unit_price * self._upkeep_share)

    def investments(self, designs: Counts) -> Floats:
        """Eq. 12: the yearly investment of each design."""
        bought = designs - self.installed
        return np.asarray(bought @ self.annuity + (bought > 0) @ self.fixed_annuity)

    def investment(self, counts: Counts) -> float:
        """The yearly investment of one design."""
        return float(self.investments(counts))

    def of_units(self, counts: Counts) -> float:
        """The part of the yearly investment that is linear in the counts."""
        return float(self.annuity @ (counts - self.installed))

    def chord(self, lower: Floats, upper: Floats) -> tuple[float, Floats]:
        """The offset and slope of the highest linear bound under the fixed annuities, from `lower` to `upper` units."""
        is_undecided = (lower == self.installed) & (upper > lower)
        slope = self.fixed_annuity * is_undecided / (upper - lower).clip(min=1)
        surely_paid = self.fixed_annuity @ (lower > self.installed)
        return float(surely_paid - slope @ self.installed), slope

    def excess(self, designs: Counts) -> Floats:
        """By design and limit, the use above the maximum; 0 within it."""
        used = designs @ self.uses.T
        return np.where(is_exceeded(used, self.room), used - self.room, 0.0)

    def excess_slope(self, counts: Counts) -> Floats:
        """By type, what one more unit adds to the penalty of the limits that the design exceeds."""
        return np.asarray((self.excess_price * (self.excess(counts) > 0)) @ self.uses)
