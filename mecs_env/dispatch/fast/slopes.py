"""How the LP's value changes with the counts, from the duals of its last solution."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mecs_env.dispatch.fast.lp import PooledLP
from mecs_env.support.arrays import Floats


class Slopes(NamedTuple):
    """By type, how the LP's value changes with the count and with `sharing`, and which bounds N-1 rows rest on."""

    by_count: Floats
    by_sharing: Floats
    needs_most: NDArray[np.bool_]
    needs_fewest: NDArray[np.bool_]


def nudge(types: int) -> Floats:
    """A small step upwards, in no special direction: off the kinks of the LP's value, where slopes are unique."""
    return np.random.default_rng(0).uniform(0.5e-3, 1e-3, types)


def slopes_of(lp: PooledLP, flows: Floats) -> Slopes:
    m, sizing, solution = lp.matrices, lp.sizing, lp.highs.getSolution()
    rules, types = m.rules, len(sizing.counts)
    reduced = np.fromiter(solution.col_dual, float, flows.size).reshape(flows.shape)
    by_count: Floats = np.zeros(types)
    by_count += np.bincount(m.block_type, (np.minimum(reduced, 0.0) * m.per_unit).sum(axis=1), types)
    duals = lp.lazy.duals(solution)
    total = duals.sum(axis=1)
    by_count += total @ rules.per_unit
    if len(m.series):
        by_count += np.bincount(m.scaled_type, ((duals @ m.series.T) * rules.scaled_per_unit).sum(axis=0), types)
    by_lost_unit = (duals * rules.lost_per_unit).sum(axis=1) / sizing.sharing * ~sizing.is_certain
    by_count -= np.bincount(rules.failing_type, by_lost_unit, types)
    # A binding N-1 row says that lost output / sharing equals the carrier's whole reserve.
    failures = rules.is_failure
    reserve = sizing.offered[failures] + rules.limit[failures] - rules.now[failures] @ m.terms(flows)
    by_rule = (duals[failures] * reserve).sum(axis=1) / sizing.sharing[failures]
    by_sharing = np.bincount(rules.failing_type[failures], by_rule, types).astype(float)
    binding = total * failures
    needs_most = np.bincount(rules.failing_type, binding * (rules.loses_flows | ~sizing.is_certain), types) < 0
    needs_fewest = np.bincount(rules.failing_type, binding * sizing.is_certain, types) < 0
    money_per_kw = lp.costs.money / lp.costs.kw
    return Slopes(by_count * money_per_kw, by_sharing * money_per_kw, needs_most, needs_fewest)
