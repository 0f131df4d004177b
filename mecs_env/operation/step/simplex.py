"""A dense dual simplex method, for LPs of a few rows whose columns all have two finite bounds.

With such bounds any basis is dual feasible: each other column goes to the bound that its reduced cost asks for. So a
solve starts from the basis of the step before, and a few pivots bring the basic columns within their bounds. A row
without a basic column stands for an artificial one that is fixed at 0, which is how a first solve starts.
"""

import math

from mecs_env.operation.step.records import FAILED, INFEASIBLE, NONE, OPTIMAL, Balance
from mecs_env.support.jit import compilable

_AT_LOWER, _AT_UPPER, _BASIC = range(3)  # a column's place
_LEAST_PIVOT = 1e-9
_PIVOTS_A_COLUMN = 4  # more pivots per column than this mean that the method is cycling
_MOST_RESIDUAL = 100  # a solution is rejected if a balance is off by more than this many tolerances


@compilable
def solve(lp: Balance) -> int:
    """Write the optimum into `lp.x`, and return how the solve ended."""
    _restore_basis(lp)
    for _ in range(_PIVOTS_A_COLUMN * len(lp.x)):
        row, excess = _most_infeasible_row(lp)
        if row == NONE:
            return OPTIMAL if _is_balanced(lp) else FAILED
        if not _replace_basic(lp, row, excess):
            return INFEASIBLE
    return FAILED


@compilable
def raise_fixed_column(lp: Balance, column: int, most: float) -> tuple[float, bool]:
    """Raise a fixed column of a solved LP by up to `most`, as far as its reduced cost stays the same.

    Return the rise, and whether the column could rise further. Repeated calls trace the optimal cost as a function
    of the column's value, which is convex and piecewise linear.
    """
    rise, blocking_row = most, NONE
    for row in range(len(lp.basis)):
        basic, rate = lp.basis[row], lp.tableau[row, column]  # the basic column falls at this rate
        if abs(rate) > _LEAST_PIVOT:
            room = 0.0 if basic == NONE else (lp.x[basic] - (lp.lower[basic] if rate > 0 else lp.upper[basic])) / rate
            if room < rise:
                rise, blocking_row = max(room, 0.0), row
    for row in range(len(lp.basis)):
        if lp.basis[row] != NONE:
            lp.x[lp.basis[row]] -= rise * lp.tableau[row, column]
    return rise, blocking_row == NONE or _replace_basic(lp, blocking_row, -lp.tableau[blocking_row, column])


@compilable
def copy_solution(source: Balance, target: Balance) -> None:
    """Copy what `raise_fixed_column` changes. The two LPs must share their bounds."""
    rows, columns = source.tableau.shape
    for column in range(columns):
        target.x[column], target.place[column] = source.x[column], source.place[column]
        target.reduced_cost[column] = source.reduced_cost[column]
    for row in range(rows):
        target.basis[row], target.solved_demand[row] = source.basis[row], source.solved_demand[row]
        for column in range(columns):
            target.tableau[row, column] = source.tableau[row, column]


@compilable
def _replace_basic(lp: Balance, row: int, excess: float) -> bool:
    """Send a row's basic column to the bound that it exceeds. Return False if no column can take its place."""
    entering = _entering_column(lp, row, excess)
    if entering == NONE:
        return False
    leaving = lp.basis[row]
    if leaving != NONE:
        lp.place[leaving] = _AT_UPPER if excess > 0 else _AT_LOWER
    _pivot(lp, row, entering)
    return True


@compilable
def _restore_basis(lp: Balance) -> None:
    """Rebuild the tableau of the last basis from this LP's data, and put each other column at its cheaper bound."""
    rows, columns = lp.supply.shape
    for column in range(columns):
        lp.reduced_cost[column] = lp.cost[column]
        lp.place[column] = _AT_LOWER
    for row in range(rows):
        lp.solved_demand[row] = lp.demand[row]
        for column in range(columns):
            lp.tableau[row, column] = lp.supply[row, column]
        if lp.basis[row] != NONE:
            lp.place[lp.basis[row]] = _BASIC
        lp.basis[row] = NONE

    for column in range(columns):
        if lp.place[column] == _BASIC:
            lp.place[column] = _AT_LOWER  # it stays so if it now depends on the other basic columns
            best_row, best_size = NONE, _LEAST_PIVOT
            for row in range(rows):
                if lp.basis[row] == NONE and abs(lp.tableau[row, column]) > best_size:
                    best_row, best_size = row, abs(lp.tableau[row, column])
            if best_row != NONE:
                _pivot(lp, best_row, column)

    for column in range(columns):
        if lp.place[column] != _BASIC and lp.reduced_cost[column] < 0:
            lp.place[column] = _AT_UPPER


@compilable
def _pivot(lp: Balance, row: int, entering: int) -> None:
    """Make a column the basic one of a row."""
    rows, columns = lp.tableau.shape
    inverse = 1 / lp.tableau[row, entering]
    for column in range(columns):
        lp.tableau[row, column] *= inverse
    lp.solved_demand[row] *= inverse

    for other in range(rows):
        factor = lp.tableau[other, entering]
        if other != row and factor != 0:
            for column in range(columns):
                lp.tableau[other, column] -= factor * lp.tableau[row, column]
            lp.solved_demand[other] -= factor * lp.solved_demand[row]
    factor = lp.reduced_cost[entering]
    for column in range(columns):
        lp.reduced_cost[column] -= factor * lp.tableau[row, column]
    lp.basis[row] = entering
    lp.place[entering] = _BASIC


@compilable
def _most_infeasible_row(lp: Balance) -> tuple[int, float]:
    """Set `lp.x` from the basis. Return the row whose basic column is furthest outside its bounds, and by how much.

    That excess is negative below the lower bound. The row is NONE if all are within their bounds.
    """
    rows, columns = lp.tableau.shape
    for column in range(columns):
        place = lp.place[column]
        lp.x[column] = lp.upper[column] if place == _AT_UPPER else lp.lower[column] if place == _AT_LOWER else 0.0

    worst_row, worst_excess = NONE, 0.0
    for row in range(rows):
        value = lp.solved_demand[row]
        for column in range(columns):
            if lp.place[column] != _BASIC:
                value -= lp.tableau[row, column] * lp.x[column]
        basic = lp.basis[row]
        within = 0.0
        if basic != NONE:
            within = min(max(value, lp.lower[basic]), lp.upper[basic])
            lp.x[basic] = within
        if abs(value - within) > max(abs(worst_excess), lp.tolerance_kw):
            worst_row, worst_excess = row, value - within
    return worst_row, worst_excess


@compilable
def _entering_column(lp: Balance, row: int, excess: float) -> int:
    """Apply the ratio test: return the column that removes the row's excess most cheaply, or NONE if none can."""
    best, best_ratio = NONE, math.inf
    for column in range(len(lp.x)):
        if lp.place[column] == _BASIC or lp.upper[column] <= lp.lower[column]:
            continue
        # How fast the excess shrinks as the column leaves its bound.
        rate = lp.tableau[row, column] if (excess > 0) == (lp.place[column] == _AT_LOWER) else -lp.tableau[row, column]
        if rate > _LEAST_PIVOT and abs(lp.reduced_cost[column]) < best_ratio * rate:
            best, best_ratio = column, abs(lp.reduced_cost[column]) / rate
    return best


@compilable
def _is_balanced(lp: Balance) -> bool:
    """Check the solution against the LP's own numbers, which rounding in the tableau has not touched."""
    rows, columns = lp.supply.shape
    for row in range(rows):
        residual = lp.demand[row]
        for column in range(columns):
            residual -= lp.supply[row, column] * lp.x[column]
        if not abs(residual) <= _MOST_RESIDUAL * lp.tolerance_kw:
            return False
    return True
