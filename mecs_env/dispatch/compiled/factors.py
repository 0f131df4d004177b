"""The basis matrix B in factored form, for solving `B x = b` (FTRAN) and `B' y = c` (BTRAN).

In the order of its pivots, `B = L U D E_1 ... E_k`. L and U are unit triangular, D is diagonal, and each later change
of a column adds an eta matrix E. See Chvátal, *Linear Programming* (1983), chapters 7 and 24. Each basic variable is
filed under the row of its pivot, so all vectors here are `(rows,)`.

Most of a dispatch's basis is triangular already, so the factorisation first takes all singletons, as in Suhl and Suhl
(1990). Only the nucleus that remains needs Gaussian elimination. L and U then have about one entry for each row, and
one loop over all entries is as fast as a search for those that matter.
"""

from typing import NamedTuple

import numpy as np

from mecs_env.dispatch.compiled.model import AT_LOWER, BASIC, Indices, SparseMatrix, Statuses
from mecs_env.dispatch.compiled.sparse import NONE, new_matrix, signed
from mecs_env.support.arrays import Floats, Ints
from mecs_env.support.jit import compilable

MOST_UPDATES = 100  # then the basis is factorised anew
ZERO = 1e-14  # a smaller result is what rounding has left of 0
_SMALLEST_PIVOT = 1e-10  # a column without a larger one depends on the others
_PIVOT_THRESHOLD = 0.1  # in the nucleus, a pivot is at least this share of its column's largest entry
_ROOM_FOR_FILL = 4  # each factor has room for this multiple of the LP's entries


class Triangle(NamedTuple):
    """L or U without its diagonal. Pivot k has the entries from `start[k]` up to `start[k + 1]`.

    An entry stands for the step `x[row] -= value * x[pivot_row]`.
    """

    start: Indices
    row: Indices
    pivot_row: Indices
    value: Floats


class Factors(NamedTuple):
    """The factors, and the scratch arrays that making them needs.

    Attributes:
        inverse_diagonal: `(rows,)`, one over each row's pivot, or 0 while it has none.
        basic: `(rows,)`, the column of each row's pivot.
        etas: A line for each update. Its first entry is its pivot.
        row_count, column_count: How many entries each has in the part of B that has no pivots yet.
        queue: Rows or columns that wait for their pivots.
        eliminated, work: A column of the nucleus, as a sparse line and as a dense vector.
    """

    lower: Triangle
    upper: Triangle
    inverse_diagonal: Floats
    basic: Indices
    etas: SparseMatrix
    row_count: Ints
    column_count: Ints
    queue: Indices
    eliminated: SparseMatrix
    work: Floats


def new_factors(rows: int, columns: int, entries: int) -> Factors:
    room = _ROOM_FOR_FILL * entries

    def new_triangle() -> Triangle:
        return Triangle(*(np.zeros(size, np.uint32) for size in (rows + 1, room, room)), np.zeros(room))  # type: ignore

    return Factors(
        lower=new_triangle(),
        upper=new_triangle(),
        inverse_diagonal=np.zeros(rows),
        basic=np.zeros(rows, np.uint32),
        etas=new_matrix(MOST_UPDATES, room),
        row_count=np.zeros(rows, np.int64),
        column_count=np.zeros(columns, np.int64),
        queue=np.zeros(columns + 1, np.uint32),
        eliminated=new_matrix(1, rows),
        work=np.zeros(rows),
    )


@compilable
def factorise(factors: Factors, rows: SparseMatrix, columns: SparseMatrix, status: Statuses, height: int) -> bool:
    """Factorise the matrix of the basic columns. Return False if the factors outgrow their room.

    A basic column that depends on the others leaves the basis. Each row that is then left without a pivot gets its
    slack, whose column has the row's own number.
    """
    row_count, column_count, queue = factors.row_count, factors.column_count, factors.queue
    for row in range(height):
        row_count[row], factors.inverse_diagonal[row] = 0, 0.0
    basic_count = 0
    for column in range(len(status)):
        column_count[column] = 0
        queue[basic_count] = column  # the next column overwrites a nonbasic one, which is faster than a branch
        basic_count += status[column] == BASIC
    singletons = 0
    for at in range(basic_count):
        column = queue[at]
        status[column] = AT_LOWER  # until it has a pivot
        column_count[column] = columns.start[column + 1] - columns.start[column]
        for entry in range(columns.start[column], columns.start[column + 1]):
            row_count[columns.indices[entry]] += 1
        queue[singletons] = column
        singletons += column_count[column] == 1

    done = _take_column_singletons(factors, rows, columns, singletons)
    if done < height:
        done = _take_row_singletons(factors, rows, columns, height, done)
    if done < height:
        done = _eliminate_nucleus(factors, columns, len(status), height, done)
    if done == NONE:
        return False
    for row in range(height):
        if factors.inverse_diagonal[row] == 0:
            done += _add_pivot(factors, columns, row, row, row, done)
        status[factors.basic[row]] = BASIC
    return True


@compilable
def _add_pivot(factors: Factors, source: SparseMatrix, line: int, column: int, row: int, number: int) -> bool:
    """Pivot a column on a row, unless the pivot is too small. The column's entries are a line of `source`.

    Entries in rows that have a pivot go to U, and the others to L.
    """
    pivot = 0.0
    for entry in range(source.start[line], source.start[line + 1]):
        pivot += source.value[entry] * (source.indices[entry] == row)
    factors.column_count[column] = 0
    if abs(pivot) < _SMALLEST_PIVOT:
        return False

    lower, upper, inverse = factors.lower, factors.upper, 1 / pivot
    lower_end, upper_end = signed(lower.start[number]), signed(upper.start[number])
    for entry in range(source.start[line], source.start[line + 1]):
        other, value = source.indices[entry], source.value[entry] * inverse
        if factors.inverse_diagonal[other] != 0:
            upper.row[upper_end], upper.pivot_row[upper_end], upper.value[upper_end] = other, row, value
            upper_end += 1
        elif other != row:
            lower.row[lower_end], lower.pivot_row[lower_end], lower.value[lower_end] = other, row, value
            lower_end += 1
    lower.start[number + 1], upper.start[number + 1] = lower_end, upper_end
    factors.inverse_diagonal[row], factors.basic[row] = inverse, column
    return True


@compilable
def _take_column_singletons(factors: Factors, rows: SparseMatrix, columns: SparseMatrix, queued: int) -> int:
    """Pivot on the queued columns, and on any that is then left with one entry. Return the number of pivots."""
    count, queue = factors.column_count, factors.queue
    done = at = 0
    while at < queued:
        column, row = signed(queue[at]), NONE
        at += 1
        for entry in range(columns.start[column], columns.start[column + 1]):
            if factors.inverse_diagonal[columns.indices[entry]] == 0:
                row = signed(columns.indices[entry])
        if _add_pivot(factors, columns, column, column, row, done):
            done += 1
            for entry in range(rows.start[row], rows.start[row + 1]):
                other = rows.indices[entry]
                count[other] -= 1
                queue[queued] = other
                queued += count[other] == 1
    return done


@compilable
def _take_row_singletons(factors: Factors, rows: SparseMatrix, columns: SparseMatrix, height: int, done: int) -> int:
    """Pivot on rows with one entry left, as long as there are any. Return the number of pivots so far."""
    count, queue = factors.row_count, factors.queue
    queued = at = 0
    for row in range(height):
        queue[queued] = row
        queued += (count[row] == 1) & (factors.inverse_diagonal[row] == 0)
    while at < queued:
        row, column = signed(queue[at]), NONE
        at += 1
        for entry in range(rows.start[row], rows.start[row + 1]):
            if factors.column_count[rows.indices[entry]] > 0:
                column = signed(rows.indices[entry])
        if column != NONE and _add_pivot(factors, columns, column, column, row, done):
            done += 1
            for entry in range(columns.start[column], columns.start[column + 1]):
                other = columns.indices[entry]
                count[other] -= 1
                queue[queued] = other
                queued += (count[other] == 1) & (factors.inverse_diagonal[other] == 0)
    return done


@compilable
def _eliminate_nucleus(factors: Factors, columns: SparseMatrix, width: int, height: int, done: int) -> int:
    """Pivot on the remaining columns, the sparse ones first. Return the number of pivots, or NONE for lack of room."""
    count, queue = factors.column_count, factors.queue
    queued, first, longest = 0, done, 2
    for column in range(width):
        queue[queued] = column
        queued += count[column] > 0
    while done < height and longest <= 2 * height:
        for at in range(queued):
            column = signed(queue[at])
            if 0 < count[column] <= longest:
                if max(factors.lower.start[done], factors.upper.start[done]) + height > len(factors.lower.value):
                    return NONE
                _eliminate(factors, columns, column, first, done)
                done += _add_pivot(factors, factors.eliminated, 0, column, _best_pivot_row(factors), done)
        longest *= 2
    return done


@compilable
def _eliminate(factors: Factors, columns: SparseMatrix, column: int, first: int, done: int) -> None:
    """Apply the nucleus's part of L, from pivot `first` on, to a column, and write the result to `eliminated`."""
    lower, work, result = factors.lower, factors.work, factors.eliminated
    length = 0
    for entry in range(columns.start[column], columns.start[column + 1]):
        result.indices[length], work[columns.indices[entry]] = columns.indices[entry], columns.value[entry]
        length += 1
    for entry in range(lower.start[first], lower.start[done]):
        multiple, row = work[lower.pivot_row[entry]], lower.row[entry]
        if abs(multiple) > ZERO:
            if work[row] == 0:
                result.indices[length] = row
                length += 1
            value = work[row] - lower.value[entry] * multiple
            work[row] = value if value != 0 else ZERO  # a row that is listed must not look as if it were not
    kept = 0
    for entry in range(length):
        row = result.indices[entry]
        result.indices[kept], result.value[kept] = row, work[row]
        kept += abs(work[row]) > ZERO
        work[row] = 0.0
    result.start[1] = kept


@compilable
def _best_pivot_row(factors: Factors) -> int:
    """Return the sparsest row without a pivot, among those whose entry in `eliminated` is large enough, or NONE."""
    column, largest, best = factors.eliminated, 0.0, NONE
    for entry in range(column.start[1]):
        if factors.inverse_diagonal[column.indices[entry]] == 0:
            largest = max(largest, abs(column.value[entry]))
    for entry in range(column.start[1]):
        row = signed(column.indices[entry])
        is_eligible = factors.inverse_diagonal[row] == 0 and abs(column.value[entry]) >= _PIVOT_THRESHOLD * largest
        if is_eligible and (best == NONE or factors.row_count[row] < factors.row_count[best]):
            best = row
    return best


@compilable
def ftran(factors: Factors, x: Floats, updates: int) -> None:
    """Replace b by the solution of `B x = b`, where B has had this many updates since it was factorised."""
    lower, upper, inverse_diagonal, etas = factors.lower, factors.upper, factors.inverse_diagonal, factors.etas
    _substitute_forwards(x, lower.row, lower.pivot_row, lower.value, lower.start[len(x)])
    _substitute_backwards(x, upper.row, upper.pivot_row, upper.value, upper.start[len(x)])
    _multiply(x, inverse_diagonal)
    for eta in range(updates):
        first = etas.start[eta]
        if abs(x[etas.indices[first]]) > ZERO:
            value = x[etas.indices[first]] / etas.value[first]
            for entry in range(first, etas.start[eta + 1]):
                x[etas.indices[entry]] -= etas.value[entry] * value
            x[etas.indices[first]] = value


@compilable
def btran(factors: Factors, y: Floats, updates: int) -> None:
    """Replace c by the solution of `B' y = c`. These are the steps of `ftran`, transposed and in reverse order."""
    lower, upper, inverse_diagonal, etas = factors.lower, factors.upper, factors.inverse_diagonal, factors.etas
    for eta in range(updates - 1, -1, -1):
        first = etas.start[eta]
        value, y[etas.indices[first]] = y[etas.indices[first]], 0.0
        for entry in range(first, etas.start[eta + 1]):
            value -= etas.value[entry] * y[etas.indices[entry]]
        if abs(value) > ZERO:
            y[etas.indices[first]] = value / etas.value[first]
    _multiply(y, inverse_diagonal)
    _substitute_forwards(y, upper.pivot_row, upper.row, upper.value, upper.start[len(y)])
    _substitute_backwards(y, lower.pivot_row, lower.row, lower.value, lower.start[len(y)])


@compilable
def _multiply(x: Floats, factor: Floats) -> None:
    for row in range(len(x)):
        x[row] *= factor[row]


@compilable
def _substitute_forwards(x: Floats, target: Indices, source: Indices, value: Floats, count: int) -> None:
    """Take the step of each of a triangle's entries, from the first to the last."""
    for entry in range(count):
        if x[source[entry]] != 0:
            x[target[entry]] -= value[entry] * x[source[entry]]


@compilable
def _substitute_backwards(x: Floats, target: Indices, source: Indices, value: Floats, count: int) -> None:
    """Take the step of each of a triangle's entries, from the last to the first."""
    for from_end in range(count):
        entry = np.uint64(signed(count) - 1 - from_end)
        if x[source[entry]] != 0:
            x[target[entry]] -= value[entry] * x[source[entry]]


@compilable
def write_eta(etas: SparseMatrix, eta: int, column: Floats, pivot_row: int) -> None:
    """Move a vector's entries into a line of the eta file, that of the pivot's row first. The vector is left at 0."""
    end = np.uint64(etas.start[eta])
    etas.indices[end], etas.value[end], column[pivot_row] = pivot_row, column[pivot_row], 0.0
    end += np.uint64(1)
    for row in range(len(column)):
        if column[row] != 0:
            etas.indices[end], etas.value[end] = row, column[row]
            end += np.uint64(abs(column[row]) > ZERO)
            column[row] = 0.0
    etas.start[eta + 1] = end
