"""The rows that are always in the pooled LP, as both HiGHS and the compiled engine take them."""

import math
from typing import NamedTuple

import numpy as np

from mecs_env.dispatch.fast.pricing import Costs, Pricing
from mecs_env.dispatch.ledger import FEASIBLE_KWH
from mecs_env.dispatch.matrices import Entries, Matrices
from mecs_env.dispatch.period_rows import period_rows
from mecs_env.support.arrays import Floats


class AnnualRow(NamedTuple):
    """The row `annual sum - miss <= allowed + tolerated` of one slack."""

    row: int
    slack: int
    tolerated_kwh: float


class FixedRows:
    """The equalities in each step, each billed import under its period's peak, the `period_rows` and the annual rows.

    Their columns are the flows, a peak for each billing period, and a miss for each annual row. All are in the units
    of `Costs`.

    Attributes:
        cost: `(columns,)`, with the surcharges.
        annual: The annual rows. The shortages of N-1 rules also count in them, and are not among the entries here.
        equality_count: The number of rows that are equalities.
        period_row_count: The number of rows of ratchets and energy tiers.
    """

    def __init__(self, matrices: Matrices, costs: Costs, pricing: Pricing) -> None:
        self._matrices, self._costs = matrices, costs
        self._parts: list[Entries] = []
        self._row_count = 0
        self._later_costs: list[float] = []  # of the columns after the flows
        self.annual: list[AnnualRow] = []

        self._add_equalities()
        self.equality_count = self._row_count
        self._add_peaks()
        for slack in np.flatnonzero(~costs.is_plain).tolist():
            self._add_annual_row(slack, 0.0, pricing.cost_weight * matrices.slack_price[slack])
        if pricing.strict_price:
            for slack in range(len(matrices.slack_price)):
                self._add_annual_row(slack, FEASIBLE_KWH, pricing.strict_price)
        self.cost = np.append(costs.flow + costs.surcharge, self._later_costs)

    def entries(self) -> Entries:
        """Return the entries of all rows, sorted by row."""
        return Entries(*map(np.concatenate, zip(*self._parts, strict=True)))

    def bounds(self, allowed: Floats) -> tuple[Floats, Floats]:
        """Return the rows' lower and upper bounds, given what the slacks allow, `(slacks,)`."""
        upper = np.zeros(self._row_count)
        upper[self.equality_count :][: len(self._billing_limits_kw)] = self._billing_limits_kw / self._costs.kw_unit
        upper[: self.equality_count] = self._matrices.equalities.limit.ravel() / self._costs.kw_unit
        for row, slack, tolerated_kwh in self.annual:
            upper[row] = (allowed[slack] + tolerated_kwh) / (self._costs.kw_unit * self._costs.step_hours)
        return np.where(np.arange(self._row_count) < self.equality_count, upper, -math.inf), upper

    def _add_rows(self, count: int, entries: Entries) -> None:
        self._parts.append(entries._replace(rows=entries.rows + self._row_count))
        self._row_count += count

    def _add_column(self, cost: float) -> int:
        self._later_costs.append(cost)
        return self._matrices.flow_count + len(self._later_costs) - 1

    def _add_equalities(self) -> None:
        equalities = self._matrices.equalities
        rules, steps = np.divmod(np.arange(equalities.limit.size), self._matrices.case.steps)
        self._add_rows(len(rules), self._matrices.entries(equalities.now, equalities.before, rules, steps))

    def _add_peaks(self) -> None:
        """Add a priced peak for each billing period, and the rows that hold it up.

        A demand charge has the row `import - peak <= its threshold` for each step that counts.
        """
        matrices, limits_kw = self._matrices, []
        for period, billed, cost in zip(matrices.periods, matrices.billed_flows, self._costs.peak, strict=True):
            peak = self._add_column(cost)
            if period.weights is None:
                entries = Entries(
                    rows=np.repeat(np.arange(len(billed)), 2),
                    columns=np.column_stack([billed, np.full_like(billed, peak)]).ravel(),
                    values=np.tile([1.0, -1.0], len(billed)),
                )
                self._add_rows(len(billed), entries)
                limits_kw.append(np.full(len(billed), period.above_kw))
        entries, period_limits_kw = period_rows(matrices.periods, matrices.billed_flows, matrices.flow_count)
        self.period_row_count = len(period_limits_kw)
        self._add_rows(self.period_row_count, entries)
        self._billing_limits_kw = np.concatenate([*limits_kw, period_limits_kw])

    def _add_annual_row(self, slack: int, tolerated_kwh: float, price: float) -> None:
        """Add a slack's row, and a column for its miss at this price."""
        miss = self._add_column(price / self._costs.price_unit)
        coefficients = (self._matrices.on_flows(self._matrices.slack_terms[slack]) * self._costs.weights).ravel()
        flows = np.flatnonzero(coefficients)
        columns = np.append(flows, miss)
        self.annual.append(AnnualRow(self._row_count, slack, tolerated_kwh))
        self._add_rows(1, Entries(np.zeros_like(columns), columns, np.append(coefficients[flows], -1.0)))
