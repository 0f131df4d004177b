"""A large neighbourhood search after a costly dive.

The integers of the few steps in which rounding has cost most are set free, all others keep their values, and HiGHS
searches that small MILP for a limited number of nodes.
"""

import contextlib

import numpy as np

from mecs_env.dispatch.fast.lp import PooledLP
from mecs_env.dispatch.fast.milp import Milp
from mecs_env.dispatch.ledger import Ledger
from mecs_env.support.arrays import Floats
from mecs_env.support.errors import SolverError

IMPROVEMENT = 1e-7  # a schedule counts as better if it saves this share of the annual cost, which noise does not

# More free integers and more nodes find better schedules, and take longer. A change alters released scores.
_FREE_INTEGERS = 48
_FEWEST_FREE_STEPS = 3
_NODE_LIMIT = 50
_GAP = 2e-3  # the search stops this share of the annual cost from its bound
_NEIGHBOUR_DIVISOR = 3  # a step's rank counts a third of the extra cost of its neighbours, and of its day's mean
_RANK_DIGITS = 6  # so that the last bits, which differ between warm starts, do not choose among like steps
_LARGEST_MODEL = 40_000  # flows; beyond that, building the MILP takes longer than a search may
_OPTIONS = {"mip_allow_restart": False, "mip_heuristic_run_rins": False, "mip_heuristic_run_rens": False}


def extra_cost_by_step(lp: PooledLP, before: Floats, after: Floats) -> Floats:
    """How much more each step costs a year with the flows `after` than `before`, `(steps,)`.

    The charge for a higher peak is shared among the steps that exceed the old one.
    """
    matrices = lp.matrices
    costs = lp.costs
    extra_cost: Floats = (costs.flow * (after - before)).sum(axis=0) * costs.money_unit / costs.kw_unit
    old_peaks_kw = matrices.peaks_kw(before)
    for period, billed, old_peak_kw in zip(matrices.periods, matrices.billed_flows, old_peaks_kw, strict=True):
        rise_kw = (after.take(billed) - max(old_peak_kw, period.above_kw)).clip(min=0)
        if period.weights is None and rise_kw.any():
            extra_cost[period.steps] += period.price_per_kw * rise_kw.max() * rise_kw / rise_kw.sum()
    return extra_cost


def search_worst_steps(lp: PooledLP, relaxed: Ledger, rounded: Ledger, type_count: int, annual_cost: float) -> Ledger:
    """Return the better of `rounded` and what the search finds.

    `relaxed` is the LP's solution before the dive. `type_count` types of the design have a minimum load.
    """
    case = lp.matrices.case
    if lp.matrices.flow_count > _LARGEST_MODEL:
        return rounded

    extra_cost = extra_cost_by_step(lp, relaxed.flows, rounded.flows).clip(min=0).reshape(-1, case.steps_per_day)
    # Stores and starts tie a step to its neighbours, and less so to the rest of its day.
    of_neighbours = np.roll(extra_cost, 1, axis=1) + np.roll(extra_cost, -1, axis=1)
    of_day = extra_cost.mean(axis=1, keepdims=True)
    smoothed = extra_cost + of_neighbours / _NEIGHBOUR_DIVISOR + of_day / _NEIGHBOUR_DIVISOR
    worst_first = np.argsort(-np.round(smoothed.ravel() / annual_cost, _RANK_DIGITS), kind="stable")
    free_step_count = max(_FREE_INTEGERS // type_count, _FEWEST_FREE_STEPS)
    is_free = np.isin(np.arange(case.steps), worst_first[:free_step_count])

    milp = Milp(lp.sizing, directions=True)
    milp.start_from(rounded.flows, is_free)
    for name, value in _OPTIONS.items():
        milp.highs.setOptionValue(name, value)
    allowed_gap = float(f"{_GAP * annual_cost:.1e}")  # two digits, so that the last bits do not steer the search
    with contextlib.suppress(SolverError):  # its tolerances may refuse the start, which is a schedule all the same
        found, _ = milp.search(allowed_gap, _NODE_LIMIT)
        if found and found.value < rounded.value - IMPROVEMENT * annual_cost:
            return found
    return rounded
