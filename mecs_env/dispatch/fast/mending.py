"""A short MILP search over the few steps in which rounding has cost most."""

import contextlib

import numpy as np

from mecs_env.dispatch.fast.lp import PooledLP
from mecs_env.dispatch.fast.milp import Milp
from mecs_env.dispatch.ledger import Ledger
from mecs_env.support.arrays import Floats
from mecs_env.support.errors import SolverError

_FREE_INTEGERS = 48
_NODES = 50
_LARGEST_MODEL = 40_000  # flows; beyond that, building the MILP takes longer than a search may
_OPTIONS = {"mip_allow_restart": False, "mip_heuristic_run_rins": False, "mip_heuristic_run_rens": False}


def harm_by_step(lp: PooledLP, before: Floats, after: Floats) -> Floats:
    """How much more each step costs a year, with a higher peak laid on the steps that exceed the old one."""
    m, costs = lp.matrices, lp.costs
    harm: Floats = (costs.flow * (after - before)).sum(axis=0) * costs.money / costs.kw
    for billed, price, peak_kw in zip(m.billed, m.peak_price, m.peaks_kw(before), strict=True):
        if (rise := (after.take(billed) - peak_kw).clip(min=0)).any():
            harm[billed % len(harm)] += price * rise.max() * rise / rise.sum()
    return harm


def mend(lp: PooledLP, relaxed: Ledger, rounded: Ledger, types: int, scale: float) -> Ledger:
    """The better of `rounded` and what the search finds. `types` are committed, and `scale` is a year's cost."""
    m = lp.matrices
    if m.limit.size > _LARGEST_MODEL:
        return rounded
    harm = harm_by_step(lp, relaxed.flows, rounded.flows).clip(min=0).reshape(-1, m.case.steps_per_day)
    # Stores and starts tie a step to its neighbours, and less so to the rest of its day.
    harm = harm + (np.roll(harm, 1, axis=1) + np.roll(harm, -1, axis=1)) / 3 + harm.mean(axis=1, keepdims=True) / 3
    worst = np.argsort(-np.round(harm.ravel() / scale, 6), kind="stable")[: max(_FREE_INTEGERS // max(types, 1), 3)]
    milp = Milp(lp.sizing, directions=True)
    milp.start_from(rounded.flows, np.isin(np.arange(harm.size), worst))
    for option in _OPTIONS.items():
        milp.highs.setOptionValue(*option)
    with contextlib.suppress(SolverError):  # its tolerances may refuse the start, which is a schedule all the same
        found, _ = milp.search(float(f"{2e-3 * scale:.1e}"), _NODES)
        if found and found.value < rounded.value - 1e-7 * scale:
            return found
    return rounded
