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
from mecs_env.dispatch.ledger import Ledger
from mecs_env.dispatch.unpooling import split_units, trade_bounds
from mecs_env.support.errors import SolverError

NODE_LIMIT = 300


def close_gap(repaired: Ledger, bound: float, allowed_gap: float) -> tuple[Ledger, float]:
    """A schedule and a bound that are no worse, and at most `allowed_gap` apart unless the nodes run out."""
    stores = [name for name, unit in repaired.matrices.case.equipment.items() if isinstance(unit, Storage)]
    sizing, types = split_units(repaired.matrices, repaired.counts, stores)
    matrices, lp = sizing.matrices, PooledLP(sizing.matrices)
    lp.resize(sizing)
    upper = sizing.upper()
    for pair in matrices.opposites.T:
        block = matrices.formulation.blocks[pair[0]]
        if block.role == "import":
            upper[pair] = np.array(trade_bounds(matrices.case, sizing.counts, block.owner))[:, None]

    # Eq. 26, 33: first <= upper * binary, and second <= upper * (1 - binary).
    highs = lp.whole_model()
    first, second = np.arange(upper.size).reshape(upper.shape)[matrices.opposites].reshape(2, -1)
    binaries, rows = highs.getNumCol() + np.arange(len(first)), np.repeat(np.arange(len(first)), 2)
    ones = np.ones(len(first))
    add_columns(highs, 0 * ones, ones)
    highs.changeColsIntegrality(len(first), binaries.astype(np.int32), ones.astype(np.uint8))
    for flows, sign in ((first, -1.0), (second, 1.0)):
        most = upper.take(flows) / lp.costs.kw
        columns, values = np.column_stack([flows, binaries]), np.column_stack([ones, sign * most])
        add_rows(highs, -math.inf * ones, most * (sign > 0), (rows, columns.ravel(), values.ravel()))

    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", allowed_gap / lp.costs.money)
    highs.setOptionValue("mip_max_nodes", NODE_LIMIT)
    status = run(highs)
    if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kSolutionLimit):
        raise SolverError(f"HiGHS ended the MILP search with the status '{highs.modelStatusToString(status)}'")
    bound = max(bound, highs.getInfo().mip_dual_bound * lp.costs.money)
    if not highs.getSolution().value_valid:
        return repaired, bound
    # Binaries are whole only to a tolerance, so take their directions and solve for the flows.
    lp.forbid(np.sort(np.where(np.array(highs.getSolution().col_value)[binaries] > 0.5, second, first)))
    branched = Ledger(sizing, *lp.solve(), types)
    return (branched if branched.value < repaired.value else repaired), bound
