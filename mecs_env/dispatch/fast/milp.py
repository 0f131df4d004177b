"""The LP of one design with its integers put back, for HiGHS's MILP search.

It is built anew each time, so the search takes the same path whatever was solved before.
"""

import math
from collections.abc import Sequence

import highspy
import numpy as np
from numpy.typing import NDArray

from mecs_env.dispatch.fast.highs import add_columns, add_rows, run
from mecs_env.dispatch.fast.lp import PooledLP
from mecs_env.dispatch.ledger import Ledger
from mecs_env.dispatch.matrices import Sizing
from mecs_env.dispatch.unpooling import check_size_for_milp, trade_bounds
from mecs_env.support.arrays import Floats, Ints
from mecs_env.support.errors import SolverError


class Milp:
    """Running units are whole. With `directions`, nothing flows both ways either."""

    def __init__(self, sizing: Sizing, *, directions: bool) -> None:
        matrices = sizing.matrices
        check_size_for_milp(matrices.case.steps, len(sizing.counts))
        self._lp = lp = PooledLP(matrices)
        lp.resize(sizing)
        self.highs = lp.whole_model()
        opposites = matrices.opposites if directions else matrices.opposites[:, :0]
        self._binaries, self._first, self._second = _add_directions(self.highs, lp, opposites)
        self._units, self._running, self._capacity_kw = _add_running_units(self.highs, lp)

    def start_from(self, flows: Floats, free_steps: NDArray[np.bool_] | None = None) -> None:
        """Begin with the integers of these flows, and keep them outside `free_steps`."""
        columns = np.concatenate([self._binaries, self._units]).astype(np.int32)
        is_first = flows.take(self._second) <= 1e-9 * self._lp.matrices.peak_kw
        values = np.concatenate([is_first, np.rint(flows.take(self._running) / self._capacity_kw)])
        if free_steps is not None:
            held = ~np.resize(free_steps, len(columns))
            self.highs.changeColsBounds(int(held.sum()), columns[held], values[held], values[held])
        self.highs.setSolution(len(columns), columns, values)

    def search(self, allowed_gap: float, nodes: int, types: Sequence[str] = ()) -> tuple[Ledger | None, float]:
        """The best schedule found, and the bound."""
        highs, lp = self.highs, self._lp
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_abs_gap", allowed_gap / lp.costs.money)
        highs.setOptionValue("mip_max_nodes", nodes)
        status = run(highs)
        if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kSolutionLimit):
            raise SolverError(f"HiGHS ended the MILP search with the status '{highs.modelStatusToString(status)}'")
        bound = highs.getInfo().mip_dual_bound * lp.costs.money
        if not highs.getSolution().value_valid:
            return None, bound
        # Integers are whole only to a tolerance, so take their values and solve for the flows.
        found = np.array(highs.getSolution().col_value)
        lp.forbid(np.sort(np.where(found[self._binaries] > 0.5, self._second, self._first)))
        running_kw = np.rint(found[self._units]) * self._capacity_kw
        lp.restrict(self._running, running_kw, running_kw)
        return Ledger(lp.sizing, *lp.solve(), types), bound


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
