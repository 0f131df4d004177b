"""The revised dual simplex method for `min c'x` subject to `A x = b` and `0 <= x <= u`.

It follows chapter 3 of Koberstein, *The dual simplex method, techniques for a fast and stable implementation* (2005),
with the bound-flipping ratio test and Devex weights. Every variable has a finite upper bound. So any basis is dual
feasible once each nonbasic variable sits at the bound that its reduced cost prefers, and there is no phase one.
An iteration has the usual steps:

1. Pricing: the basic variable that is furthest outside its bounds will leave.
2. BTRAN gives its row of the inverse basis, and from that its row of the tableau.
3. The ratio test finds the entering variable, and the variables that flip to their other bound.
4. The dual step updates the reduced costs.
5. FTRAN gives the effect of the flips on the basic variables, and then the entering column.
6. The primal step updates the values and the weights, and the entering column joins the factors.

A solution counts as optimal only if values that were computed afresh from the LP's own data say so.
"""

from typing import NamedTuple

import numpy as np

from mecs_env.dispatch.compiled.factors import MOST_UPDATES, ZERO, Factors, btran, factorise, ftran, write_eta
from mecs_env.dispatch.compiled.model import AT_LOWER, AT_UPPER, BASIC, Indices, SparseMatrix, Statuses
from mecs_env.dispatch.compiled.sparse import NONE, new_matrix, signed
from mecs_env.support.arrays import Floats
from mecs_env.support.jit import compilable

FAILED = -1  # in place of a number of iterations

_PRIMAL_TOLERANCE = 1e-8  # the peak demand is 1,000
_DUAL_TOLERANCE = 1e-10  # the surcharges that break ties are about 1e-5
_DUAL_ROUNDING = 4e-15  # a reduced cost is uncertain by this share of the terms that it is the difference of
_RATIO_SLACK = 1e-11  # it is added to each reduced cost in the ratio test, so that the larger pivot wins a tie
_SMALLEST_PIVOT = 1e-9
_PIVOT_AGREEMENT = 1e-7  # the pivot comes from both BTRAN and FTRAN, and they may differ by this share
_ITERATIONS_PER_ROW = 20  # a solve that needs more has stalled
_WORK_PER_FACTORISATION = 80  # a factorisation costs about as much as this many eta entries for each row
_SPARE_FACTORISATIONS = 20  # a solve has also stalled if it needs this many more than one for every ten iterations


class LinearProgram(NamedTuple):
    """An LP in arrays with room to spare. Column i is the slack of row i, and that row's first entry, a 1.

    Attributes:
        rows, columns: The matrix A, by rows and by columns.
        cost, upper: `(columns,)`, c and u.
        limit: `(rows,)`, b.
        status: `(columns,)`, the basis from which a solve starts, and afterwards the optimal one.
        value, reduced_cost: `(columns,)`, the solution.
    """

    rows: SparseMatrix
    columns: SparseMatrix
    cost: Floats
    upper: Floats
    limit: Floats
    status: Statuses
    value: Floats
    reduced_cost: Floats


class Scratch(NamedTuple):
    """What an iteration works with.

    Attributes:
        priority: By row, the squared violation of a bound over the weight, or 0.
        weight: By column, the weight of each basic variable.
        vector: By row, the input and the result of BTRAN and FTRAN. It is 0 between their uses.
        pivot_row: By column, the row of the tableau. `listed` has the columns of its entries, and `is_listed` says
            which those are.
        candidates, ratios: The columns that could enter, and the dual step at which each would.
    """

    priority: Floats
    weight: Floats
    vector: Floats
    pivot_row: Floats
    listed: Indices
    is_listed: Statuses
    candidates: Indices
    ratios: Floats


def new_program(rows: int, columns: int, entries: int) -> LinearProgram:
    return LinearProgram(
        new_matrix(rows, entries),
        new_matrix(columns, entries),
        np.empty(columns, np.float64),
        np.empty(columns, np.float64),
        np.empty(rows, np.float64),
        np.empty(columns, np.int8),
        np.empty(columns, np.float64),
        np.empty(columns, np.float64),
    )


def new_scratch(rows: int, columns: int) -> Scratch:
    return Scratch(
        priority=np.zeros(rows),
        weight=np.zeros(columns),
        vector=np.zeros(rows),
        pivot_row=np.zeros(columns),
        listed=np.zeros(columns + 1, np.uint32),
        is_listed=np.zeros(columns, np.int8),
        candidates=np.zeros(columns + 1, np.uint32),
        ratios=np.zeros(columns),
    )


@compilable
def solve(lp: LinearProgram, height: int, width: int, factors: Factors, scratch: Scratch) -> int:
    """Solve an LP of `height` rows and `width` columns from its basis. Return the number of iterations, or FAILED."""
    for column in range(width):
        scratch.weight[column] = 1.0
    iterations = factorisations = 0
    while iterations <= _ITERATIONS_PER_ROW * height and factorisations <= _SPARE_FACTORISATIONS + iterations // 10:
        factorisations += 1
        if not factorise(factors, lp.rows, lp.columns, lp.status[:width], height):
            return FAILED
        duals = scratch.vector[:height]
        _compute_duals(lp, width, factors, duals, scratch.ratios, 0)
        _compute_primals(lp, height, width, factors, scratch, 0)
        if _choose_leaving(scratch.priority, height) == NONE:
            return iterations
        updates = _iterate(lp, height, factors, scratch)
        if updates == 0:
            return FAILED
        iterations += updates
        if _choose_leaving(scratch.priority, height) == NONE:
            # Most solves end here, since the updated factors are accurate enough to confirm the optimum.
            is_accurate = _compute_duals(lp, width, factors, duals, scratch.ratios, updates)
            _compute_primals(lp, height, width, factors, scratch, updates)
            if is_accurate and _choose_leaving(scratch.priority, height) == NONE:
                return iterations
    return FAILED


@compilable
def _compute_duals(lp: LinearProgram, width: int, factors: Factors, duals: Floats, size: Floats, updates: int) -> bool:
    """Solve `B'y = c_B`, set `d = c - A'y`, and move each nonbasic variable to the bound that is dual feasible.

    Return whether the basic variables' reduced costs are 0, as they would be without rounding. `size` is scratch.
    """
    rows, cost, reduced_cost, status = lp.rows, lp.cost, lp.reduced_cost, lp.status
    for row in range(len(duals)):
        duals[row] = cost[factors.basic[row]]
    btran(factors, duals, updates)
    for column in range(width):
        reduced_cost[column], size[column] = cost[column], 0.0
    for row in range(len(duals)):
        dual = duals[row]
        for entry in range(rows.start[row], rows.start[row + 1]):
            reduced_cost[rows.indices[entry]] -= dual * rows.value[entry]
            size[rows.indices[entry]] += abs(dual * rows.value[entry])
    is_accurate = True
    for column in range(width):
        tolerance = _DUAL_TOLERANCE + _DUAL_ROUNDING * size[column]
        is_accurate &= (status[column] != BASIC) | (abs(reduced_cost[column]) <= tolerance)
        if status[column] * reduced_cost[column] < -tolerance:
            status[column] = -status[column]
    return is_accurate


@compilable
def _compute_primals(
    lp: LinearProgram, height: int, width: int, factors: Factors, scratch: Scratch, updates: int
) -> None:
    """Put the nonbasic variables at their bounds, and correct the basic ones so that `A x = b`.

    After updates, that is a step of iterative refinement. With fresh factors, the basic variables start from 0.
    """
    rows, value, upper, status, remainder = lp.rows, lp.value, lp.upper, lp.status, scratch.vector[:height]
    for column in range(width):
        kept = value[column] if (status[column] == BASIC) & (updates > 0) else 0.0
        value[column] = kept + upper[column] * (status[column] == AT_UPPER)
    for row in range(height):
        total = lp.limit[row]
        for entry in range(rows.start[row], rows.start[row + 1]):
            total -= rows.value[entry] * value[rows.indices[entry]]
        remainder[row] = total
    ftran(factors, remainder, updates)
    for row in range(height):
        column = factors.basic[row]
        value[column], remainder[row] = value[column] + remainder[row], 0.0
        scratch.priority[row] = _priority(value[column], upper[column], scratch.weight[column])


@compilable
def _add_column(vector: Floats, columns: SparseMatrix, column: int, multiple: float) -> None:
    for entry in range(columns.start[column], columns.start[column + 1]):
        vector[columns.indices[entry]] += multiple * columns.value[entry]


@compilable
def _priority(value: float, upper: float, weight: float) -> float:
    violation = max(-value, value - upper)
    return violation * violation / weight * (violation > _PRIMAL_TOLERANCE)


@compilable
def _choose_leaving(priority: Floats, height: int) -> int:
    """Return the row with the highest priority, or NONE if the basis is primal feasible."""
    best, highest = NONE, 0.0
    for row in range(height):
        if priority[row] > highest:
            best, highest = row, priority[row]
    return best


@compilable
def _iterate(lp: LinearProgram, height: int, factors: Factors, scratch: Scratch) -> int:
    """Pivot until the basis is primal feasible or needs new factors. Return the number of pivots."""
    etas, vector = factors.etas, scratch.vector[:height]
    updates = work = 0
    while updates < MOST_UPDATES and etas.start[updates] + height < len(etas.indices):
        row = _choose_leaving(scratch.priority, height)
        work += etas.start[updates]
        if row == NONE or work > _WORK_PER_FACTORISATION * height:
            break
        leaving = signed(factors.basic[row])
        is_too_low = lp.value[leaving] < 0
        bound = 0.0 if is_too_low else lp.upper[leaving]

        vector[row] = -1.0 if is_too_low else 1.0
        btran(factors, vector, updates)
        length = _compute_pivot_row(lp, scratch, vector)
        entering, first_flip, last_flip = _ratio_test(lp, scratch, length, abs(lp.value[leaving] - bound))
        if entering == NONE:
            _step_duals(lp, scratch, length, 0.0)
            break  # every design has a dispatch, so only rounding can make the dual unbounded
        row_pivot = scratch.pivot_row[entering]
        _step_duals(lp, scratch, length, max(lp.reduced_cost[entering] / row_pivot, 0.0))
        lp.reduced_cost[entering] = 0.0

        if first_flip < last_flip:
            for at in range(first_flip, last_flip):
                _flip(lp, vector, signed(scratch.candidates[at]))
            ftran(factors, vector, updates)
            write_eta(etas, updates, vector, row)  # only to list its entries; the next line written replaces it
            _step_primals(lp, factors, scratch, updates, 1.0, 0.0)

        _add_column(vector, lp.columns, entering, 1.0)
        ftran(factors, vector, updates)
        pivot = vector[row]
        write_eta(etas, updates, vector, row)
        if not abs(abs(pivot) - abs(row_pivot)) <= _PIVOT_AGREEMENT * abs(pivot):
            break
        step = (lp.value[leaving] - bound) / pivot
        weight = scratch.weight[leaving] / (pivot * pivot)
        _step_primals(lp, factors, scratch, updates, step, weight)
        lp.value[leaving], lp.status[leaving] = bound, AT_LOWER if is_too_low else AT_UPPER
        lp.value[entering], lp.status[entering] = lp.value[entering] + step, BASIC
        factors.basic[row], scratch.weight[entering] = entering, max(weight, 1.0)
        scratch.priority[row] = _priority(lp.value[entering], lp.upper[entering], scratch.weight[entering])
        updates += 1
    return updates


@compilable
def _compute_pivot_row(lp: LinearProgram, scratch: Scratch, inverse_row: Floats) -> int:
    """Multiply the row of the inverse by A, clear it, and return the number of entries of the product.

    The row's sign is such that a dual step subtracts it from the reduced costs.
    """
    rows, pivot_row, listed, is_listed = lp.rows, scratch.pivot_row, scratch.listed, scratch.is_listed
    length = np.uint64(0)
    for row in range(len(inverse_row)):
        multiple = inverse_row[row]
        if multiple != 0:
            inverse_row[row] = 0.0
            if abs(multiple) <= ZERO:
                continue
            is_equality = np.uint32(lp.upper[row] == 0)  # its slack, which comes first, can never enter
            for entry in range(np.uint32(rows.start[row] + is_equality), rows.start[row + 1]):
                column = rows.indices[entry]
                pivot_row[column] += multiple * rows.value[entry]
                listed[length] = column  # the next column overwrites one that was listed before
                length += np.uint64(is_listed[column] == 0)
                is_listed[column] = 1
    return signed(length)


@compilable
def _ratio_test(lp: LinearProgram, scratch: Scratch, length: int, violation: float) -> tuple[int, int, int]:
    """Return the entering column or NONE, and the range of `candidates` that flip.

    The dual objective rises with the dual step, at a slope that starts as the violation. Each reduced cost that changes
    its sign on the way makes its variable flip, which lowers the slope. The variable at which the slope would stop
    being positive enters the basis instead.
    """
    pivot_row, listed, candidates, ratios = scratch.pivot_row, scratch.listed, scratch.candidates, scratch.ratios
    status, upper, reduced_cost = lp.status, lp.upper, lp.reduced_cost
    count = 0
    for at in range(length):
        column = listed[at]
        candidates[count] = column
        count += (status[column] * pivot_row[column] > _SMALLEST_PIVOT) & (upper[column] > 0)
    for at in range(count):
        column = candidates[at]
        ratios[at] = (max(status[column] * reduced_cost[column], 0.0) + _RATIO_SLACK) / abs(pivot_row[column])

    slope = violation
    for last in range(count - 1, -1, -1):
        first, lowest = 0, ratios[0]
        for at in range(last + 1):
            if ratios[at] < lowest:
                first, lowest = at, ratios[at]
        column = candidates[first]
        slope -= abs(pivot_row[column]) * upper[column]
        if slope <= _PRIMAL_TOLERANCE:
            return signed(column), last + 1, count
        candidates[first], ratios[first] = candidates[last], ratios[last]
        candidates[last] = column
    return NONE, count, count


@compilable
def _step_duals(lp: LinearProgram, scratch: Scratch, length: int, step: float) -> None:
    """Subtract a multiple of the pivot row from the reduced costs, and clear that row."""
    pivot_row, listed, is_listed, reduced_cost = scratch.pivot_row, scratch.listed, scratch.is_listed, lp.reduced_cost
    for at in range(length):
        column = listed[at]
        reduced_cost[column] -= step * pivot_row[column]
        pivot_row[column], is_listed[column] = 0.0, 0


@compilable
def _flip(lp: LinearProgram, flips: Floats, column: int) -> None:
    """Move a nonbasic variable to its other bound, and add the change of `A x` to `flips`."""
    change = lp.status[column] * lp.upper[column]
    lp.value[column] += change
    lp.status[column] = -lp.status[column]
    _add_column(flips, lp.columns, column, change)


@compilable
def _step_primals(lp: LinearProgram, factors: Factors, scratch: Scratch, eta: int, step: float, factor: float) -> None:
    """Subtract a step along a line of the eta file from the basic variables, and raise their Devex weights."""
    etas, basic, weight, priority = factors.etas, factors.basic, scratch.weight, scratch.priority
    value, upper = lp.value, lp.upper
    for entry in range(etas.start[eta], etas.start[eta + 1]):
        row, change = etas.indices[entry], etas.value[entry]
        column = basic[row]
        value[column] -= step * change
        weight[column] = max(weight[column], factor * change * change)
        priority[row] = _priority(value[column], upper[column], weight[column])
