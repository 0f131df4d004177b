"""The pooled LP, kept alive in HiGHS between designs.

A new design changes only bounds and a few coefficients, so the dual simplex method can go on from the last basis.

HiGHS holds the `FixedRows` and their columns, followed by the lazy rows and a shortage for each N-1 row among them.
All are in the units of `Costs`.
"""

import math
from typing import NamedTuple

import highspy
import numpy as np

from mecs_env.dispatch.fast.fixed_rows import FixedRows
from mecs_env.dispatch.fast.highs import add_columns, add_rows, new_highs, solve_to_optimality
from mecs_env.dispatch.fast.lazy_rows import LazyRows
from mecs_env.dispatch.fast.pricing import Costs, Pricing
from mecs_env.dispatch.matrices import Matrices
from mecs_env.dispatch.sizing import Sizing
from mecs_env.support.arrays import Floats, Ints

_OPTIONS: dict[str, bool | int | float | str] = {
    "presolve": "off",
    "simplex_scale_strategy": 0,  # off: `Costs` has scaled the LP already
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest-edge weights cost more to renew than they save
}
# The surcharges that break ties are tiny, and must drown neither in HiGHS's own perturbation nor in its tolerance.
_TIE_BREAK_OPTIONS = {"dual_simplex_cost_perturbation_multiplier": 0.0, "dual_feasibility_tolerance": 1e-9}
_EVALUATION_PRICING = Pricing()

# Factorising the basis costs more the larger the LP is, so a large one takes more simplex updates in between.
_FEWEST_UPDATES = 200
_ROWS_PER_UPDATE = 15


class Solution(NamedTuple):
    """The optimal flows, `(blocks, steps)`, and their `Sizing.excess` over each rule, `(rules, steps)`."""

    flows: Floats
    excess: Floats


class PooledLP:
    """Solves the LP for one design after another: call `resize`, and then `solve`."""

    def __init__(self, matrices: Matrices, pricing: Pricing = _EVALUATION_PRICING) -> None:
        self.matrices = matrices
        self.pricing = pricing
        self.costs = Costs(matrices, pricing)
        self.highs = new_highs(_OPTIONS | _TIE_BREAK_OPTIONS if pricing.tie_break else _OPTIONS)
        # What HiGHS holds for each flow, so that only the bounds that change need be passed to it.
        self._upper = np.zeros(matrices.flow_count)
        self._has_lower_bound = np.zeros(matrices.flow_count, dtype=bool)

        fixed = self.fixed = FixedRows(matrices, self.costs, pricing)
        without_bound = np.full(len(fixed.cost) - matrices.flow_count, math.inf)
        add_columns(self.highs, fixed.cost, np.append(self._upper, without_bound))
        add_rows(self.highs, *fixed.bounds(matrices.slack_allowed), fixed.entries())
        self.highs.changeObjectiveOffset(pricing.cost_weight * matrices.fixed_fees / self.costs.money_unit)
        self._allowed = matrices.slack_allowed
        update_limit = max(_FEWEST_UPDATES, (self.highs.getNumRow() - len(fixed.annual)) // _ROWS_PER_UPDATE)
        self.highs.setOptionValue("simplex_update_limit", update_limit)
        slack_of_row = [annual.slack for annual in fixed.annual]
        self.lazy = LazyRows(self.highs, matrices, self.costs, annual_risk=matrices.slack_risk[slack_of_row])

    def resize(self, sizing: Sizing) -> None:
        """Move to another design or cap, and lift what `forbid` and `restrict` have imposed."""
        self.sizing = sizing
        upper = sizing.upper().ravel() / self.costs.kw_unit
        changed = np.flatnonzero((upper != self._upper) | self._has_lower_bound)
        self._upper = upper
        self._pass_bounds(changed, np.zeros(len(changed)))
        self.lazy.resize(sizing)
        if sizing.matrices.slack_allowed is not self._allowed:
            self._allow(sizing.matrices.slack_allowed)

    def _allow(self, allowed: Floats) -> None:
        """Set the right sides of the annual rows to what the slacks allow, `(slacks,)`."""
        self._allowed = allowed
        _, upper = self.fixed.bounds(allowed)
        for annual in self.fixed.annual:
            self.highs.changeRowBounds(annual.row, -math.inf, upper[annual.row])

    def slopes_by_allowed(self, solution: highspy.HighsSolution) -> Floats:
        """The slope of the LP's value in what each slack allows, `(slacks,)`, as money for each kWh or kg."""
        duals = solution.row_dual
        slopes = np.zeros(len(self._allowed))
        for row, slack, _ in self.fixed.annual:
            slopes[slack] += duals[row] * self.costs.price_unit
        return slopes

    def forbid(self, flows: Ints) -> None:
        """Hold the flows with these numbers at zero until the next design. The numbers must be sorted."""
        self.restrict(flows, np.zeros(len(flows)), np.zeros(len(flows)))

    def restrict(self, flows: Ints, lower_kw: Floats, upper_kw: Floats) -> None:
        """Bound the flows with these numbers until the next design. The numbers must be sorted."""
        self._upper[flows] = upper_kw / self.costs.kw_unit
        self._pass_bounds(flows, lower_kw)

    def _pass_bounds(self, flows: Ints, lower_kw: Floats) -> None:
        self._has_lower_bound[flows] = lower_kw > 0
        lower = lower_kw / self.costs.kw_unit
        self.highs.changeColsBounds(len(flows), flows.astype(np.int32), lower, self._upper[flows])

    def solve(self) -> Solution:
        """Solve, add the rows that the solution breaks, and repeat until it breaks none."""
        matrices = self.matrices
        while True:
            solve_to_optimality(self.highs)
            values = self.highs.getSolution().col_value
            flows = np.fromiter(values, float, matrices.flow_count).reshape(matrices.flow_shape) * self.costs.kw_unit
            excess = self.sizing.excess(flows)
            if not self.lazy.add_broken(excess):
                return Solution(flows, excess)

    def value(self, flows: Floats) -> float:
        """The operating cost and priced slacks of the last solution, which had these flows, without the surcharges."""
        costs = self.costs
        surcharges = float(np.vdot(costs.surcharge, flows)) / costs.kw_unit
        return (self.highs.getObjectiveValue() - surcharges) * costs.money_unit

    def whole_model(self) -> highspy.Highs:
        """A separate HiGHS with every row, no surcharges and default options."""
        self.lazy.add_all()
        highs = new_highs({})
        highs.passModel(self.highs.getLp())
        cost = self.costs.flow.ravel()
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        return highs
