"""Closing the gap between a repaired schedule and its bound, with HiGHS's MILP search.

Stores are told apart here: in the paper's MILP one unit may charge while its neighbour discharges,
so a binary on the pooled store would not give a valid bound.
"""

import math

import highspy
import numpy as np

from mecs_env.case.parts import Storage
from mecs_env.dispatch.fast.highs import add_columns, add_rows, run
from mecs_env.dispatch.fast.lp import PooledLP
from mecs_env.dispatch.fast.repair import overlap
from mecs_env.dispatch.ledger import Ledger
from mecs_env.dispatch.matrices import Sizing
from mecs_env.dispatch.unpooling import check_size_for_milp, split_units, trade_bounds
from mecs_env.support.arrays import Floats, Ints
from mecs_env.support.errors import SolverError

NODE_LIMIT = 300
COMMITMENT_NODE_LIMIT = 3000


def close_gap(repaired: Ledger, bound: float, allowed_gap: float) -> tuple[Ledger, float]:
    """A schedule and a bound that are no worse, and at most `allowed_gap` apart unless the nodes run out."""
    if repaired.matrices.formulation.commitments:
        # Whole running units are most of the gap, and far quicker to search without the other binaries.
        sizing = Sizing(repaired.matrices, repaired.counts)
        repaired, bound, overlaps = _search(sizing, [], repaired, bound, allowed_gap, directions=False)
        if not overlaps or repaired.value - bound <= allowed_gap:
            return repaired, bound
    stores = [name for name, unit in repaired.matrices.case.equipment.items() if isinstance(unit, Storage)]
    sizing, types = split_units(repaired.matrices, repaired.counts, stores)
    return _search(sizing, types, repaired, bound, allowed_gap, directions=True)[:2]


def _search(
    sizing: Sizing, types: list[str], known: Ledger, bound: float, allowed_gap: float, *, directions: bool
) -> tuple[Ledger, float, bool]:
    """Also tells whether the search's solution flowed both ways somewhere, and so was of no use."""
    matrices, lp = sizing.matrices, PooledLP(sizing.matrices)
    check_size_for_milp(matrices.case.steps, len(sizing.counts))
    lp.resize(sizing)
    highs = lp.whole_model()
    binaries, first, second = _add_directions(
        highs, lp, matrices.opposites if directions else matrices.opposites[:, :0]
    )
    units, running, capacity_kw = _add_running_units(highs, lp)
    if not directions:
        highs.setSolution(len(units), units.astype(np.int32), np.rint(known.flows.take(running) / capacity_kw))
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", allowed_gap / lp.costs.money)
    highs.setOptionValue("mip_max_nodes", NODE_LIMIT if directions else COMMITMENT_NODE_LIMIT)
    status = run(highs)
    if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kSolutionLimit):
        raise SolverError(f"HiGHS ended the MILP search with the status '{highs.modelStatusToString(status)}'")
    bound = max(bound, highs.getInfo().mip_dual_bound * lp.costs.money)
    if not highs.getSolution().value_valid:
        return known, bound, False
    # Integers are whole only to a tolerance, so take their values and solve for the flows.
    found = np.array(highs.getSolution().col_value)
    lp.forbid(np.sort(np.where(found[binaries] > 0.5, second, first)))
    running_kw = np.rint(found[units]) * capacity_kw
    lp.restrict(running, running_kw, running_kw)
    branched = Ledger(sizing, *lp.solve(), types)
    overlaps = not directions and bool(overlap(matrices, branched.flows).any())
    return (branched if branched.value < known.value and not overlaps else known), bound, overlaps


def _add_directions(highs: highspy.Highs, lp: PooledLP, opposites: Ints) -> tuple[Ints, Ints, Ints]:
    """Eq. 26, 33: first <= upper * binary, and second <= upper * (1 - binary). Returns the columns of all three."""
    matrices, upper = lp.matrices, lp.sizing.upper()
    for pair in opposites.T:
        block = matrices.formulation.blocks[pair[0]]
        if block.role == "import":
            upper[pair] = np.array(trade_bounds(matrices.case, lp.sizing.counts, block.owner))[:, None]
    first, second = np.arange(upper.size).reshape(upper.shape)[opposites].reshape(2, -1)
    binaries = _add_integers(highs, np.ones(len(first)))
    for flows, sign in ((first, -1.0), (second, 1.0)):
        most = upper.take(flows) / lp.costs.kw
        _link(highs, flows, binaries, sign * most, np.full(len(most), -math.inf), most * (sign > 0))
    return binaries, first, second


def _add_running_units(highs: highspy.Highs, lp: PooledLP) -> tuple[Ints, Ints, Floats]:
    """Running capacity = a whole number * a unit's capacity. Returns the columns of both, and those capacities."""
    commitments, steps = lp.matrices.formulation.commitments, lp.matrices.case.steps
    running = np.add.outer(steps * np.array([each.running for each in commitments], dtype=np.int64), np.arange(steps))
    capacity_kw = np.repeat([each.unit.capacity_kw for each in commitments], steps).astype(float)
    units = _add_integers(highs, np.rint(lp.sizing.upper().take(running.ravel()) / capacity_kw))
    _link(highs, running.ravel(), units, -capacity_kw / lp.costs.kw, 0 * capacity_kw, 0 * capacity_kw)
    return units, running.ravel(), capacity_kw


def _add_integers(highs: highspy.Highs, most: Floats) -> Ints:
    columns = highs.getNumCol() + np.arange(len(most))
    add_columns(highs, 0 * most, most)
    highs.changeColsIntegrality(len(most), columns.astype(np.int32), np.ones(len(most), dtype=np.uint8))
    return columns


def _link(highs: highspy.Highs, flows: Ints, integers: Ints, factor: Floats, lower: Floats, upper: Floats) -> None:
    """Rows of `flow + factor * integer`."""
    columns, values = np.column_stack([flows, integers]), np.column_stack([np.ones(len(flows)), factor])
    add_rows(highs, lower, upper, (np.arange(columns.size) // 2, columns.ravel(), values.ravel()))
