"""How the LP's value changes with the counts, from the duals of its last solution.

A count stands in the upper bounds of its type's flows and on the right sides of rules. The slope is the sum, over all
those places, of the dual value times what one unit adds there.
"""

import functools
from typing import NamedTuple

import numpy as np

from mecs_env.dispatch.fast.lp import PooledLP
from mecs_env.dispatch.matrices import CAP_SLACK
from mecs_env.support.arrays import Floats, Ints, Mask

_NUDGE_UNITS = (0.5e-3, 1e-3)  # well above the LP's tolerances, and well below a unit


class Slopes(NamedTuple):
    """The arrays are `(types,)`, in money a year for each unit. `Sizing` explains sharing, most and fewest.

    Attributes:
        by_count: The slope while the number of units that share the type's output is held.
        by_sharing: The slope in that number alone.
        needs_most, needs_fewest: Whether a binding N-1 row rests on that bound of the type's count.
        by_cap: The slope in the cap on emissions, for each kg. It is 0 without a cap.
    """

    by_count: Floats
    by_sharing: Floats
    needs_most: Mask
    needs_fewest: Mask
    by_cap: float


@functools.cache
def nudge(types: int) -> Floats:
    """A small step upwards, in no special direction: off the kinks of the LP's value, to where slopes are unique."""
    return np.random.default_rng(0).uniform(*_NUDGE_UNITS, types)


def slopes_of(lp: PooledLP, flows: Floats) -> Slopes:
    """The slopes at the last solution of `lp`, which had these flows."""
    matrices = lp.matrices
    rules = matrices.rules
    sizing = lp.sizing
    solution = lp.highs.getSolution()
    reduced_costs = np.fromiter(solution.col_dual, float, flows.size).reshape(flows.shape)
    duals = lp.lazy.duals(solution)  # (rules, steps), at most 0
    dual_by_rule = duals.sum(axis=1)

    def sum_by_type(types: Ints, values: Floats) -> Floats:
        return np.bincount(types, values, len(sizing.counts)).astype(float)

    # More units raise the flows' upper bounds, whose duals are the negative reduced costs.
    by_block = (np.minimum(reduced_costs, 0.0) * matrices.block_per_unit).sum(axis=1)
    by_count = sum_by_type(matrices.block_type, by_block)
    # They raise the rules' right sides.
    by_count += dual_by_rule @ rules.per_unit
    if matrices.has_scaled_terms:
        by_scaled_term = ((duals @ matrices.scaled_series.T) * rules.scaled_per_unit).sum(axis=0)
        by_count += sum_by_type(matrices.scaled_type, by_scaled_term)
    # And there is more of a unit to fail, unless a whole one is counted already.
    by_lost_unit = (duals * rules.lost_per_unit).sum(axis=1) / sizing.sharing
    by_count -= sum_by_type(rules.failing_type, np.where(sizing.is_certain, 0.0, by_lost_unit))

    # A binding N-1 row says that the lost output over `sharing` equals the carrier's whole reserve.
    failures = rules.is_failure
    reserve_kw = sizing.offered[failures] + rules.limit[failures] - rules.now[failures] @ matrices.terms(flows)
    by_failure = (duals[failures] * reserve_kw).sum(axis=1) / sizing.sharing[failures]
    by_sharing = sum_by_type(rules.failing_type[failures], by_failure)

    rests_on_most = failures & (rules.loses_flows | ~sizing.is_certain)
    rests_on_fewest = failures & sizing.is_certain
    money_per_kw = lp.costs.money_unit / lp.costs.kw_unit
    has_cap = matrices.formulation.targets.max_emissions_kg is not None
    return Slopes(
        by_count=by_count * money_per_kw,
        by_sharing=by_sharing * money_per_kw,
        needs_most=sum_by_type(rules.failing_type, np.where(rests_on_most, dual_by_rule, 0.0)) < 0,
        needs_fewest=sum_by_type(rules.failing_type, np.where(rests_on_fewest, dual_by_rule, 0.0)) < 0,
        by_cap=float(lp.slopes_by_allowed(solution)[CAP_SLACK]) if has_cap else 0.0,
    )
