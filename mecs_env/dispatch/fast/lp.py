"""The pooled LP, kept alive in HiGHS between designs.

HiGHS holds the columns [blocks by steps | billed peaks | annual slacks | shortages of lazy rows] and the
rows [equalities by steps | imports under their peaks | annual rows | lazy rows].
"""

import math

import highspy
import numpy as np

from mecs_env.dispatch.fast.highs import add_columns, add_rows, new_highs, solve_to_optimality
from mecs_env.dispatch.fast.lazy_rows import LazyRows
from mecs_env.dispatch.fast.pricing import Costs, Pricing
from mecs_env.dispatch.ledger import FEASIBLE_KWH
from mecs_env.dispatch.matrices import Matrices, Sizing
from mecs_env.support.arrays import Floats, Ints

_OPTIONS: dict[str, bool | int | float | str] = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest-edge weights cost more to renew than they save
}
_TIE_BREAK_OPTIONS = {"dual_simplex_cost_perturbation_multiplier": 0.0, "dual_feasibility_tolerance": 1e-9}
_EVALUATION = Pricing()


class PooledLP:
    """Solves the LP for one design after another."""

    def __init__(self, matrices: Matrices, pricing: Pricing = _EVALUATION) -> None:
        self.matrices, self.pricing, self.costs = matrices, pricing, Costs(matrices, pricing)
        self.highs = new_highs(_OPTIONS | _TIE_BREAK_OPTIONS if pricing.tie_break else _OPTIONS)
        self._upper, self._is_raised = np.zeros(matrices.limit.size), np.zeros(matrices.limit.size, dtype=bool)
        add_columns(self.highs, (self.costs.flow + self.costs.surcharge).ravel(), self._upper)
        self._add_equalities()
        self._add_peaks()
        # Factorising costs more the larger the LP is, so a large one should do it seldom.
        self.highs.setOptionValue("simplex_update_limit", max(200, self.highs.getNumRow() // 15))
        annual_risk = self._add_annual_rows(pricing)
        self.lazy = LazyRows(self.highs, matrices, self.costs, annual_risk)

    def _add_equalities(self) -> None:
        m, equalities = self.matrices, self.matrices.equalities
        rules, steps = np.divmod(np.arange(equalities.limit.size), m.case.steps)
        bound = equalities.limit.ravel() / self.costs.kw
        add_rows(self.highs, bound, bound, m.entries(equalities.now, equalities.before, rules, steps))

    def _add_peaks(self) -> None:
        for billed, cost in zip(self.matrices.billed, self.costs.peak, strict=True):
            add_columns(self.highs, np.array([cost]), np.array([math.inf]))
            columns = np.column_stack([billed, np.full_like(billed, self.highs.getNumCol() - 1)]).ravel()
            entries = np.arange(len(columns)) // 2, columns, np.tile([1.0, -1.0], len(billed))
            add_rows(self.highs, np.full(len(billed), -math.inf), np.zeros(len(billed)), entries)

    def _add_annual_rows(self, pricing: Pricing) -> Floats:
        """A row and a priced slack for each target. Returns each row's weights on the shortages."""
        m, costs = self.matrices, self.costs
        annual = [(at, 0.0, pricing.cost_weight * m.slack_price[at]) for at in np.flatnonzero(~costs.is_plain)]
        if pricing.strict_price:
            annual += [(at, FEASIBLE_KWH, pricing.strict_price) for at in np.arange(len(m.slack_price))]
        for at, grace_kwh, slack_price in annual:
            add_columns(self.highs, np.array([slack_price / costs.price_unit]), np.array([math.inf]))
            row = (m.on_flows(m.slack_terms[at]) * costs.weights).ravel()
            columns = np.append(np.flatnonzero(row), self.highs.getNumCol() - 1)
            upper = (m.slack_allowed[at] + grace_kwh) / (costs.kw * costs.step_hours)
            entries = np.zeros_like(columns), columns, np.append(row[columns[:-1]], -1.0)
            add_rows(self.highs, np.array([-math.inf]), np.array([upper]), entries)
        return m.slack_risk[[at for at, _, _ in annual]]

    def resize(self, sizing: Sizing) -> None:
        """Move to another design."""
        self.sizing = sizing
        upper = sizing.upper().ravel() / self.costs.kw
        changed = np.flatnonzero((upper != self._upper) | self._is_raised)
        self._upper = upper
        self.restrict(changed, np.zeros(len(changed)), None)
        self.lazy.resize(sizing)

    def forbid(self, columns: Ints) -> None:
        """Hold flows at zero until the next design."""
        self.restrict(columns, np.zeros(len(columns)), np.zeros(len(columns)))

    def restrict(self, columns: Ints, lower_kw: Floats, upper_kw: Floats | None) -> None:
        """Bound flows until the next design. `columns` rise."""
        if upper_kw is not None:
            self._upper[columns] = upper_kw / self.costs.kw
        self._is_raised[columns] = lower_kw > 0
        self.highs.changeColsBounds(
            len(columns), columns.astype(np.int32), lower_kw / self.costs.kw, self._upper[columns]
        )

    def solve(self) -> tuple[Floats, Floats]:
        """The optimal flows, and their excess over each rule."""
        shape = self.matrices.limit.shape
        while True:
            solve_to_optimality(self.highs)
            values = self.highs.getSolution().col_value
            flows = np.fromiter(values, float, len(self._upper)).reshape(shape) * self.costs.kw
            excess = self.sizing.excess(flows)
            if not self.lazy.add_broken(excess):
                return flows, excess

    def value(self, flows: Floats) -> float:
        """The last solution's operating cost and priced slacks, without the surcharges."""
        costs = self.costs
        return (self.highs.getObjectiveValue() - float(np.vdot(costs.surcharge, flows)) / costs.kw) * costs.money

    def whole_model(self) -> highspy.Highs:
        """A separate HiGHS with every row, no surcharges and default options."""
        self.lazy.add_all()
        highs, cost = new_highs({}), self.costs.flow.ravel()
        highs.passModel(self.highs.getLp())
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        return highs
