"""What a design costs before it runs: its investment, and its excess over the case's limits.

This is the one home of a design's price. The evaluator, the solvers and the planner's reports all ask here.
"""

from typing import Any

import numpy as np

from mecs_env.case.discounting import present_value_factor
from mecs_env.case.equipment import Unit, purchase_price
from mecs_env.case.schema import Case
from mecs_env.support.arrays import Floats, Ints

Counts = Floats | Ints

_ROUNDING = 1e-12  # so that three units of 0.1 fit a limit of 0.3


def is_exceeded(used: Any, room: Any) -> Any:
    """Whether the use of a limit is above its room, as `Capital` states both. For numbers or arrays."""
    return used > room + abs(room) * _ROUNDING


def _repayment_factor(case: Case, unit: Unit) -> float:
    """Return the levelised share of a price that is repaid each year. A grant lowers it in the unit's first life."""
    factor = unit.recovery_factor(case.discount_rate)
    return (
        factor * (1 - unit.grant_share * _share_of_horizon(case, unit.lifetime_years)) if unit.grant_share else factor
    )


def _keeping_cost(case: Case, unit: Unit) -> float:
    """Return the levelised yearly cost of one installed unit: its upkeep, and its like-for-like replacements."""
    if unit.remaining_years is None:
        return 0.0
    replaced_share = 1 - _share_of_horizon(case, unit.remaining_years)
    return unit.unit_price * (unit.upkeep_share + unit.recovery_factor(case.discount_rate) * replaced_share)


def _share_of_horizon(case: Case, years: float) -> float:
    """Return the share of the horizon's present value that falls in its first `years`."""
    rate, horizon = case.discount_rate, case.horizon_years
    return present_value_factor(rate, min(years, horizon)) / present_value_factor(rate, horizon)


class Capital:
    """The prices and limits of a case, as arrays.

    An argument `counts` is one design, `(types,)`. An argument `designs` is that, or a batch, `(designs, types)`.

    Units that may retire are priced like a type of which none is installed, whose price is 0 and whose annuity is the
    cost of keeping a unit. Each bound of a limit is one row `uses . counts <= room`, so a minimum has negative numbers.

    Attributes:
        unit_price, fixed_investment: `(types,)`, what each unit costs once, and what the first costs on top.
        installed: `(types,)`, the units that the park owns already, and that every design keeps.
        standing_cost: The yearly cost of keeping those.
        annuity: `(types,)`, the yearly cost of each unit bought: its repayment and its upkeep.
        fixed_annuity: `(types,)`, the yearly repayment of the fixed investment, due if any unit is bought.
        uses: `(limits, types)`, how much of each limit, such as a roof's area, one unit takes.
        room: `(limits,)`, the maximum of each row.
        excess_price: `(limits,)`, the yearly penalty for each unit of use above that maximum.
        is_maximum: `(limits,)`, whether the row states a limit's `max`.
    """

    def __init__(self, case: Case) -> None:
        units = case.equipment.values()
        may_retire = np.array([unit.may_retire for unit in units])
        self.unit_price = np.array([unit.unit_price for unit in units]) * ~may_retire
        self.fixed_investment = np.array([unit.fixed_investment for unit in units]) * ~may_retire
        self.installed = np.array([unit.installed_units for unit in units]) * ~may_retire

        repayment_factor = np.array([_repayment_factor(case, unit) for unit in units])
        upkeep_share = np.array([unit.upkeep_share for unit in units])
        keeping_cost = np.array([_keeping_cost(case, unit) for unit in units])
        self.annuity = np.where(may_retire, keeping_cost, self.unit_price * (repayment_factor + upkeep_share))
        self.fixed_annuity = self.fixed_investment * repayment_factor
        self.standing_cost = float(keeping_cost @ self.installed)

        rows = [(limit, sign, bound) for limit in case.limits.values() for sign, bound in limit.bounds]
        uses = [[sign * limit.per_unit.get(name, 0.0) for name in case.equipment] for limit, sign, _ in rows]
        self.uses = np.array(uses).reshape(len(rows), len(units))
        self.room = np.array([sign * bound for _, sign, bound in rows])
        self.excess_price = np.array([limit.excess_price for limit, _, _ in rows])
        self.is_maximum = np.array([sign > 0 for _, sign, _ in rows], dtype=bool)

    def prices(self, counts: Counts) -> Floats:
        """By type, what the design costs to buy, once."""
        return np.asarray(purchase_price(counts - self.installed, self.unit_price, self.fixed_investment))

    def total_price(self, counts: Counts) -> float:
        """The sum of `prices`. The units are added up first, since stored results have the last bit of that order."""
        bought = counts - self.installed
        return float(self.unit_price @ bought + self.fixed_investment @ (bought > 0))

    def investments(self, designs: Counts) -> Floats:
        """Eq. 12: the yearly investment of each design."""
        bought = designs - self.installed
        return np.asarray(bought @ self.annuity + (bought > 0) @ self.fixed_annuity + self.standing_cost)

    def investment(self, counts: Counts) -> float:
        """The yearly investment of one design."""
        return float(self.investments(counts))

    def of_units(self, counts: Counts) -> float:
        """The part of the yearly investment that is linear in the counts."""
        return float(self.annuity @ (counts - self.installed))

    def chord(self, lower: Floats, upper: Floats) -> tuple[float, Floats]:
        """The offset and slope of the highest linear bound under the rest of it, from `lower` to `upper` units."""
        is_undecided = (lower == self.installed) & (upper > lower)
        slope = self.fixed_annuity * is_undecided / (upper - lower).clip(min=1)
        surely_paid = self.fixed_annuity @ (lower > self.installed) + self.standing_cost
        return float(surely_paid - slope @ self.installed), slope

    def excess(self, designs: Counts) -> Floats:
        """By design and limit, the use above the maximum; 0 within it."""
        used = designs @ self.uses.T
        return np.where(is_exceeded(used, self.room), used - self.room, 0.0)

    def rules_out(self, lower: Counts, upper: Counts) -> bool:
        """Whether some limit is missed by every design from `lower` to `upper` units."""
        least_used = np.where(self.is_maximum, self.uses @ lower, self.uses @ upper)
        return bool(is_exceeded(least_used, self.room).any())

    @property
    def maxima(self) -> tuple[Floats, Floats]:
        """`uses` and `room`, without the rows of minimums."""
        return self.uses[self.is_maximum], self.room[self.is_maximum]

    def excess_slope(self, counts: Counts) -> Floats:
        """By type, what one more unit adds to the penalty of the limits that the design exceeds."""
        return np.asarray((self.excess_price * (self.excess(counts) > 0)) @ self.uses)
