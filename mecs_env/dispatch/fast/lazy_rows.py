"""Row generation: an inequality joins the LP when a solution breaks it, and leaves once it has long been idle.

Few of the ramp, reserve and N-1 rules bind in any step, so this keeps the LP small. The lazy rows follow the LP's
fixed rows. Each N-1 row brings a column for its shortage, after the fixed columns and in the order of the rows.

A *row's number* is `rule * steps + step`, whether or not it is in the LP.
"""

import math

import highspy
import numpy as np

from mecs_env.dispatch.fast.highs import add_columns, add_rows
from mecs_env.dispatch.fast.pricing import Costs
from mecs_env.dispatch.matrices import Entries, Matrices
from mecs_env.dispatch.sizing import Sizing
from mecs_env.support.arrays import Floats, Ints, Mask

TOLERANCE = 1e-7  # in the LP's units; it is HiGHS's own tolerance for a row
IDLE_SOLVES = 8  # a row may leave after this many solves with room to spare; sooner, and more must be added again
_FIXED_ROWS_PER_DROP = 20  # deleting rows takes time, so it waits until one can go for this many fixed rows


class LazyRows:
    """The lazy rows of one LP. It must be made once all fixed rows and columns are there.

    Args:
        annual_risk: `(annual rows, rules)`, the weight that each annual row puts on each rule's shortage. The annual
            rows are the last fixed ones.

    Attributes:
        added: The numbers of the rows that are in the LP, in HiGHS's order.
        idle: For how many solves in a row each of them has had room to spare.
    """

    def __init__(self, highs: highspy.Highs, matrices: Matrices, costs: Costs, annual_risk: Floats) -> None:
        rules = matrices.rules
        self._highs = highs
        self._matrices = matrices
        self._costs = costs
        self._annual_risk = annual_risk
        self._first_column = highs.getNumCol()
        self._first_row = highs.getNumRow()
        self._tolerance_kw = TOLERANCE * costs.kw_unit
        self.added = np.empty(0, dtype=np.int64)
        self.idle = np.empty(0, dtype=np.int64)
        self._is_absent = np.ones(rules.limit.shape, dtype=bool)  # (rules, steps)

        # An N-1 row means something only beside the caps on the storage reserve that it counts on.
        counts_on = (rules.now != 0) & rules.is_failure[:, None]  # (rules, terms)
        block_of_cap = np.repeat(matrices.reserve_blocks, 2)
        self._cap_is_needed_by = counts_on[:, block_of_cap].T.astype(float)  # (reserve rules, rules)

    def resize(self, sizing: Sizing) -> None:
        """Move the rows that are in the LP to another design."""
        count = len(self.added)
        if count:
            rows = np.arange(self._first_row, self._first_row + count, dtype=np.int32)
            limit = sizing.limit.take(self.added) / self._costs.kw_unit
            self._highs.changeRowsBounds(count, rows, np.full(count, -math.inf), limit)  # type: ignore[attr-defined]
            self._update_coefficients(sizing)
        self._sizing: Sizing = sizing

    def _update_coefficients(self, sizing: Sizing) -> None:
        """Rewrite the coefficients that are divided by a count: those of an N-1 row's loss, and of its shortage."""
        rules = self._matrices.rules
        rule_of_row, step_of_row = np.divmod(self.added, self._matrices.case.steps)
        has_changed = (sizing.sharing != self._sizing.sharing) | (sizing.failing_units != self._sizing.failing_units)
        stale = np.flatnonzero(has_changed[rule_of_row])
        if not len(stale):
            return

        shortage_column_of_row = self._first_column - 1 + np.cumsum(rules.is_failure[rule_of_row])
        shortage_values = -1 / sizing.failing_units[rule_of_row[stale]]

        among_stale, terms = np.nonzero(rules.lost[rule_of_row[stale]])
        loss_rows = stale[among_stale]
        coefficients = sizing.now[rule_of_row[loss_rows], terms]
        loss_columns, loss_values = self._matrices.locate(terms, step_of_row[loss_rows], coefficients)

        rows = np.concatenate([stale, loss_rows]) + self._first_row
        columns = np.concatenate([shortage_column_of_row[stale], loss_columns])
        values = np.concatenate([shortage_values, loss_values])
        for row, column, value in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._highs.changeCoeff(row, column, value)

    def add_broken(self, excess: Floats) -> bool:
        """Add the rows that a solution with this excess breaks, and return whether there were any.

        If there were none, the solve is over, and the rows with room to spare count it as idle.
        """
        is_broken = excess > self._tolerance_kw
        if is_broken.any():
            is_broken[self._matrices.reserve_rules] = self._cap_is_needed_by @ is_broken > 0
            new = np.flatnonzero(is_broken & self._is_absent)
            if len(new):
                self.append(new)
                return True
        has_room = excess.take(self.added) < -self._tolerance_kw
        self.idle = np.where(has_room, self.idle + 1, 0)
        return False

    def add_all(self) -> None:
        """Add every row that is not in the LP."""
        self.append(np.flatnonzero(self._is_absent))

    def append(self, new: Ints) -> None:
        """Add the rows with these numbers."""
        if not len(new):
            return
        matrices = self._matrices
        rules, steps = np.divmod(new, matrices.case.steps)
        entries = matrices.entries(self._sizing.now, matrices.rules.before, rules, steps)
        limit = self._sizing.limit.take(new) / self._costs.kw_unit
        add_rows(self._highs, np.full(len(new), -math.inf), limit, entries)

        failures = np.flatnonzero(matrices.rules.is_failure[rules])
        if len(failures):
            self._add_shortages(self._first_row + len(self.added) + failures, rules[failures], steps[failures])

        self._is_absent.flat[new] = False
        self.added = np.concatenate([self.added, new])
        self.idle = np.concatenate([self.idle, np.zeros_like(new)])

    def _add_shortages(self, own_rows: Ints, rules: Ints, steps: Ints) -> None:
        """Add a priced shortage for each of these N-1 rows. It relieves its own row, and counts in the annual rows."""
        weights = self._costs.weights[steps]
        in_annual_rows = self._annual_risk.T[rules] * weights[:, None]
        in_own_row = -1 / self._sizing.failing_units[rules]
        table = np.column_stack([in_annual_rows, in_own_row])  # (shortages, annual rows + 1)
        shortages, places = np.nonzero(table)

        annual_count = len(self._annual_risk)
        first_annual_row = self._first_row - annual_count
        rows = np.where(places < annual_count, first_annual_row + places, own_rows[shortages])
        cost = self._costs.shortage[rules] * weights
        add_columns(self._highs, cost, np.full(len(cost), math.inf), Entries(rows, shortages, table[shortages, places]))

    def drop_idle(self) -> None:
        """Delete the rows that have long been idle, if there are enough of them."""
        leaves = self.idle >= IDLE_SOLVES
        if np.count_nonzero(leaves) * _FIXED_ROWS_PER_DROP < self._first_row:
            return
        # HiGHS lists a basic column c as c, and a basic row r as -1 - r, which here indexes from the end.
        _, basic = self._highs.getBasicVariables()  # type: ignore[attr-defined]
        is_basic = np.zeros(self._highs.getNumRow() + self._highs.getNumCol(), dtype=bool)
        is_basic[basic] = True
        failures = np.flatnonzero(self._is_failure)
        row_is_basic = is_basic[::-1][self._first_row : self._first_row + len(leaves)]
        shortage_is_basic = is_basic[self._first_column : self._first_column + len(failures)]
        # The basis stays valid only if a row leaves with its slack basic and its shortage not.
        leaves &= row_is_basic
        leaves[failures] &= ~shortage_is_basic
        self._delete(leaves)

    def clear(self) -> None:
        """Delete every lazy row."""
        self._delete(np.ones(len(self.added), dtype=bool))

    @property
    def _is_failure(self) -> Mask:
        """Which of the added rows are N-1 rows."""
        return self._matrices.rules.is_failure[self.added // self._matrices.case.steps]

    def _delete(self, leaves: Mask) -> None:
        rows = (self._first_row + np.flatnonzero(leaves)).astype(np.int32)
        columns = (self._first_column + np.flatnonzero(leaves[self._is_failure])).astype(np.int32)
        self._highs.deleteRows(len(rows), rows)
        self._highs.deleteCols(len(columns), columns)
        self._is_absent.flat[self.added[leaves]] = True
        self.added = self.added[~leaves]
        self.idle = self.idle[~leaves]

    def duals(self, solution: highspy.HighsSolution) -> Floats:
        """The dual value of each inequality, `(rules, steps)`. It is 0 where there is no row."""
        duals = np.zeros(self._is_absent.shape)
        duals.flat[self.added] = solution.row_dual[self._first_row :]
        return duals
