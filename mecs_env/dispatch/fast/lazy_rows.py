"""Ramp, reserve and N-1 rows, which are added when a solution breaks them and dropped once long idle.

They follow the LP's fixed rows. Each N-1 row brings a column for its shortage, after the fixed columns.
"""

import math

import highspy
import numpy as np
from numpy.typing import NDArray

from mecs_env.dispatch.fast.highs import add_columns, add_rows
from mecs_env.dispatch.fast.pricing import Costs
from mecs_env.dispatch.matrices import Matrices, Sizing
from mecs_env.support.arrays import Floats, Ints

_TOLERANCE = 1e-7
_IDLE_SOLVES = 8


class LazyRows:
    """`annual_risk` holds, for each of the last fixed rows, the weight that it puts on each rule's shortage.

    Attributes:
        added: Each row's `rule * steps + step`, in HiGHS's order.
        idle: For how many solves each has not bound.
    """

    def __init__(self, highs: highspy.Highs, matrices: Matrices, costs: Costs, annual_risk: Floats) -> None:
        self._highs, self._matrices, self._costs, self._annual_risk = highs, matrices, costs, annual_risk
        self._first_column, self._first_row = highs.getNumCol(), highs.getNumRow()
        self._tolerance_kw = _TOLERANCE * costs.kw
        rules = matrices.rules
        self.added = np.empty(0, dtype=np.int64)
        self.idle = np.empty(0, dtype=np.int64)
        self._absent = np.ones(rules.limit.shape, dtype=bool)
        # A failure's row means something only beside the caps on the storage reserve that it counts on.
        counts_on = (rules.now != 0) & rules.is_failure[:, None]
        self._needs = counts_on[:, np.repeat(matrices.reserve_blocks, 2)].T.astype(float)

    def resize(self, sizing: Sizing) -> None:
        if count := len(self.added):
            rows = np.arange(self._first_row, self._first_row + count, dtype=np.int32)
            limit = sizing.limit.take(self.added) / self._costs.kw
            self._highs.changeRowsBounds(count, rows, np.full(count, -math.inf), limit)  # type: ignore[attr-defined]
            self._reshare(sizing)
        self._sizing: Sizing = sizing

    def _reshare(self, sizing: Sizing) -> None:
        """Rewrite the coefficients that are divided by a count."""
        rules, all_steps = self._matrices.rules, self._matrices.case.steps
        of_rule, of_step = np.divmod(self.added, all_steps)
        stale = np.flatnonzero(
            ((sizing.sharing != self._sizing.sharing) | (sizing.units != self._sizing.units))[of_rule]
        )
        if not len(stale):
            return
        shortage_column = self._first_column - 1 + np.cumsum(rules.is_failure[of_rule])
        at, terms = np.nonzero(rules.lost[of_rule[stale]])
        flows, shares = self._matrices.locate(terms, of_step[stale[at]], sizing.now[of_rule[stale[at]], terms])
        rows = np.concatenate([stale, stale[at]]) + self._first_row
        columns = np.concatenate([shortage_column[stale], flows])
        values = np.concatenate([-1 / sizing.units[of_rule[stale]], shares])
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._highs.changeCoeff(*entry)

    def add_broken(self, excess: Floats) -> bool:
        """Add the rows that a solution breaks. If there are none, the solve is over, and idle rows age."""
        broken = excess > self._tolerance_kw
        if broken.any():
            broken[self._matrices.reserve_rules] = self._needs @ broken > 0
            if len(new := np.flatnonzero(broken & self._absent)):
                self.append(new)
                return True
        self.idle = np.where(excess.take(self.added) < -self._tolerance_kw, self.idle + 1, 0)
        return False

    def add_all(self) -> None:
        self.append(np.flatnonzero(self._absent))

    def append(self, new: Ints) -> None:
        if not len(new):
            return
        m, sizing, costs = self._matrices, self._sizing, self._costs
        rules, steps = np.divmod(new, m.case.steps)
        first_new = self._first_row + len(self.added)
        entries = m.entries(sizing.now, m.rules.before, rules, steps)
        add_rows(self._highs, np.full(len(new), -math.inf), sizing.limit.take(new) / costs.kw, entries)
        if len(failing := np.flatnonzero(m.rules.is_failure[rules])):
            rules, weights = rules[failing], costs.weights[steps[failing]]
            table = np.column_stack([self._annual_risk.T[rules] * weights[:, None], -1 / sizing.units[rules]])
            columns, terms = np.nonzero(table)
            annual = len(self._annual_risk)
            rows = np.where(terms < annual, self._first_row - annual + terms, first_new + failing[columns])
            cost = costs.shortage[rules] * weights
            add_columns(self._highs, cost, np.full(len(cost), math.inf), (columns, rows, table[columns, terms]))
        self._absent.flat[new] = False
        self.added = np.concatenate([self.added, new])
        self.idle = np.concatenate([self.idle, np.zeros_like(new)])

    def drop_idle(self) -> None:
        highs, idle = self._highs, self.idle >= _IDLE_SOLVES
        if np.count_nonzero(idle) * 20 < self._first_row:
            return
        # The basis stays valid only if a row leaves with its slack basic and its shortage not.
        basic = highs.getBasicVariables()[1]  # type: ignore[attr-defined]
        is_basic = np.zeros(highs.getNumRow() + highs.getNumCol(), dtype=bool)
        is_basic[basic] = True  # a row r is listed as -1 - r
        idle &= is_basic[::-1][self._first_row : self._first_row + len(idle)]
        failing = np.flatnonzero(self._is_failure)
        idle[failing] &= ~is_basic[self._first_column : self._first_column + len(failing)]
        self._delete(idle)

    def clear(self) -> None:
        self._delete(np.ones(len(self.added), dtype=bool))

    @property
    def _is_failure(self) -> NDArray[np.bool_]:
        return self._matrices.rules.is_failure[self.added // self._matrices.case.steps]

    def _delete(self, leaving: NDArray[np.bool_]) -> None:
        rows = (self._first_row + np.flatnonzero(leaving)).astype(np.int32)
        columns = (self._first_column + np.flatnonzero(leaving[self._is_failure])).astype(np.int32)
        self._highs.deleteRows(len(rows), rows)
        self._highs.deleteCols(len(columns), columns)
        self._absent.flat[self.added[leaving]] = True
        self.added, self.idle = self.added[~leaving], self.idle[~leaving]

    def duals(self, solution: highspy.HighsSolution) -> Floats:
        """Rules by steps; 0 where there is no row."""
        duals = np.zeros(self._absent.shape)
        duals.flat[self.added] = solution.row_dual[self._first_row :]
        return duals
