"""From a design to its optimal schedule, by the same steps that the modules of fast/ take with HiGHS.

A solve starts from the basis of the nearest design seen. Each round copies the rows that are present, and the columns
that can be nonzero, into a small LP for the simplex method. A lazy row joins once a solution breaks it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mecs_env.dispatch.compiled import simplex
from mecs_env.dispatch.compiled.factors import Factors, new_factors
from mecs_env.dispatch.compiled.model import ABSENT, AT_LOWER, BASIC, NO_TYPE, ParkLP, Starts, Statuses
from mecs_env.dispatch.compiled.simplex import FAILED, LinearProgram, Scratch, new_program, new_scratch
from mecs_env.dispatch.compiled.sparse import NONE, signed, transpose
from mecs_env.dispatch.fast.lazy_rows import IDLE_SOLVES, TOLERANCE
from mecs_env.support.arrays import Floats, Ints
from mecs_env.support.jit import compilable
from mecs_env.support.pinned import pinned

_FULL_LOAD = 1 - 1e-9  # a flow above this share of its upper bound is at that bound
_CANCELLED = 1e-13  # a smaller coefficient is what rounding has left of 0


class Dispatch(NamedTuple):
    """The state of one design's dispatch, in the numbering and the units of its `ParkLP`.

    Attributes:
        status, idle: As in `Starts`.
        upper: `(columns,)`, the design's upper bounds, which the repair may set to 0.
        value: `(columns + types,)`, the flows, zeros for the other columns, and the counts.
        excess: `(rows,)`, by how much the flows break each lazy row. For an N-1 row that is one unit's shortage.
        place: `(rows + columns,)`, the column of each slack and each column in the small LP, or NONE.
        distances: `(slots,)`, from the design to each start.
        iterations: `(1,)`, a count of simplex iterations.
    """

    status: Statuses
    idle: Statuses
    upper: Floats
    value: Floats
    excess: Floats
    place: Ints
    distances: NDArray[np.float32]
    iterations: Ints


class Workspace(NamedTuple):
    """The small LP, and all that the simplex method needs to solve it."""

    program: LinearProgram
    factors: Factors
    scratch: Scratch


def new_dispatch(lp: ParkLP, starts: Starts) -> Dispatch:
    rows, columns = len(lp.limit), len(lp.cost)
    return Dispatch(
        np.empty(rows + columns, np.int8),
        np.empty(rows, np.int8),
        np.empty(columns, np.float64),
        np.zeros(columns + len(lp.unit_size), np.float64),
        np.zeros(rows, np.float64),
        np.zeros(rows + columns, np.int64),
        np.empty(len(starts.status), np.float32),
        np.zeros(1, np.int64),
    )


def new_workspace(rows: int, columns: int, entries: int) -> Workspace:
    """Return a workspace for any LP within these sizes, which count the slacks too."""
    program, factors = new_program(rows, columns, entries), new_factors(rows, columns, entries)
    return pinned(Workspace(pinned(program), pinned(factors), pinned(new_scratch(rows, columns))))


@compilable
def begin(lp: ParkLP, starts: Starts, dispatch: Dispatch) -> None:
    """Set the bounds for the counts in `dispatch.value`, and load the nearest start."""
    rows, columns = len(lp.limit), len(lp.cost)
    blocks, steps = lp.upper_per_unit.shape
    upper, without_units = dispatch.upper, lp.upper
    for column in range(columns):
        upper[column] = without_units[column]
    for block in range(blocks):
        count = dispatch.value[columns + lp.block_type[block]]
        of_block, per_unit = upper[block * steps :], lp.upper_per_unit[block]
        for step in range(steps):
            of_block[step] += per_unit[step] * count

    filled = min(starts.saved[0], len(starts.status))
    if filled == 0:
        for variable in range(rows + columns):
            dispatch.status[variable] = BASIC if variable < rows else AT_LOWER
        for row in range(rows):
            dispatch.idle[row] = 0 if row < lp.first_lazy_row else ABSENT
        return

    distances = dispatch.distances[:filled]
    for slot in range(filled):
        distances[slot] = 0
    for kind in range(len(lp.unit_size)):
        position = np.float32(math.sqrt(dispatch.value[columns + kind] * lp.unit_size[kind]))
        low, high = starts.low[kind], starts.high[kind]
        for slot in range(filled):
            distances[slot] += max(low[slot] - position, position - high[slot], np.float32(0))
    nearest = 0
    for slot in range(filled):
        if distances[slot] < distances[nearest]:
            nearest = slot
    _copy(starts.status[nearest], dispatch.status)
    _copy(starts.idle[nearest], dispatch.idle)


@compilable
def save_start(lp: ParkLP, starts: Starts, dispatch: Dispatch) -> None:
    """Keep the optimal basis for later designs, without the lazy rows that have long been idle."""
    slot = starts.saved[0] % len(starts.status)
    starts.saved[0] += 1
    for kind in range(len(lp.unit_size)):
        count, used = dispatch.value[len(lp.cost) + kind], _units_used(lp, dispatch, kind)
        starts.low[kind, slot] = math.sqrt(used * lp.unit_size[kind])
        starts.high[kind, slot] = starts.low[kind, slot] if used >= _FULL_LOAD * count else math.inf
    _copy(dispatch.status, starts.status[slot])
    status, idle, kept = dispatch.status, dispatch.idle, starts.idle[slot]
    _copy(idle, kept)
    for row in range(lp.first_lazy_row, len(idle)):
        if idle[row] != ABSENT:
            solves = idle[row] + 1 if status[row] == BASIC else 0
            kept[row] = ABSENT if solves >= IDLE_SOLVES else solves


@compilable
def _units_used(lp: ParkLP, dispatch: Dispatch, kind: int) -> float:
    """Return how many units of a type its highest flow needs. Storage reserve does not count."""
    (blocks, steps), used = lp.upper_per_unit.shape, 0.0
    for block in range(blocks):
        if lp.block_type[block] == kind and lp.reserve_caps[block, 0] == NONE:
            flows, per_unit = dispatch.value[block * steps :], lp.upper_per_unit[block]
            for step in range(steps):
                if flows[step] > used * per_unit[step] and per_unit[step] > 0:
                    used = flows[step] / per_unit[step]
    return used


@compilable
def _copy(source: Statuses, target: Statuses) -> None:
    for at in range(len(source)):
        target[at] = source[at]


@compilable
def solve(lp: ParkLP, dispatch: Dispatch, workspace: Workspace) -> bool:
    """Solve, add the rows that the solution breaks, and repeat. Return False if the simplex method fails."""
    while True:
        height, width = _copy_columns(lp, dispatch, workspace.program)
        _copy_rows(lp, dispatch, workspace.program, height, width)
        more = simplex.solve(workspace.program, height, width, workspace.factors, workspace.scratch)
        if more == FAILED or not _read_solution(lp, dispatch, workspace.program):
            return False
        dispatch.iterations[0] += more
        _find_excess(lp, dispatch)
        if not _add_broken_rows(lp, dispatch):
            return True


@compilable
def sharing_of(lp: ParkLP, dispatch: Dispatch, row: int) -> float:
    """Return the number of units that share the output which a row's failure takes away, as in `Sizing`."""
    failing = lp.failing_type[row]
    return 1.0 if failing == NO_TYPE else float(max(dispatch.value[len(lp.cost) + failing], 1.0))


@compilable
def _copy_columns(lp: ParkLP, dispatch: Dispatch, program: LinearProgram) -> tuple[int, int]:
    """Give the small LP the slacks of the present rows, and then the columns. Return its height and its width."""
    rows, idle, place, status = len(lp.limit), dispatch.idle, dispatch.place, dispatch.status
    cost_copy, upper_copy, status_copy = program.cost, program.upper, program.status
    width = 0
    for row in range(rows):
        place[row] = NONE
        if idle[row] != ABSENT:
            place[row], cost_copy[width], status_copy[width] = width, 0.0, status[row]
            upper_copy[width] = 0.0 if row < lp.equality_count else lp.stand_in_bound
            width += 1
    height = width
    place, status, cost, upper, home_row = place[rows:], status[rows:], lp.cost, dispatch.upper, lp.home_row
    for column in range(len(cost)):
        place[column] = NONE
        if (upper[column] > 0 or status[column] == BASIC) and idle[home_row[column]] != ABSENT:
            place[column] = width
            cost_copy[width], upper_copy[width], status_copy[width] = cost[column], upper[column], status[column]
            width += 1
    return height, width


@compilable
def _copy_rows(lp: ParkLP, dispatch: Dispatch, program: LinearProgram, height: int, width: int) -> None:
    """Give the small LP the coefficients of this design. The counts move to the right side."""
    matrix, lost, copy, rows, columns = lp.matrix, lp.lost, program.rows, len(lp.limit), len(lp.cost)
    place_of_column = dispatch.place[rows:]
    end = 0
    for row in range(rows):
        place = dispatch.place[row]
        if place == NONE:
            continue
        share, limit = 1.0 / sharing_of(lp, dispatch, row), lp.limit[row]
        copy.indices[end], copy.value[end] = place, 1.0
        end += 1
        for entry in range(matrix.start[row], matrix.start[row + 1]):
            column, coefficient = matrix.indices[entry], matrix.value[entry] + lost[entry] * share
            if column >= columns:
                limit -= coefficient * dispatch.value[column]
            elif place_of_column[column] != NONE and abs(coefficient) > _CANCELLED:
                copy.indices[end], copy.value[end] = place_of_column[column], coefficient
                end += 1
        copy.start[place + 1], program.limit[place] = end, limit
    transpose(copy, height, program.columns, width)


@compilable
def _read_solution(lp: ParkLP, dispatch: Dispatch, program: LinearProgram) -> bool:
    """Copy the basis and the flows back. Return False if a value is near a stand-in bound, or is no number."""
    place, status, flows = dispatch.place, dispatch.status, dispatch.value
    solved_status, value, highest = program.status, program.value, 0.0
    for variable in range(len(place)):
        if place[variable] != NONE:
            status[variable] = solved_status[place[variable]]
            highest = max(highest, value[place[variable]])
    place = place[len(lp.limit) :]
    total = 0.0
    for flow in range(lp.upper_per_unit.size):
        flows[flow] = 0.0 if place[flow] == NONE else max(value[place[flow]], 0.0)
        total += flows[flow]
    return highest < lp.stand_in_bound / 2 and math.isfinite(total)


@compilable
def _excess_of(lp: ParkLP, dispatch: Dispatch, row: int) -> float:
    matrix, plain, lost = lp.matrix, 0.0, 0.0
    for entry in range(matrix.start[row], matrix.start[row + 1]):
        plain += matrix.value[entry] * dispatch.value[matrix.indices[entry]]
        lost += lp.lost[entry] * dispatch.value[matrix.indices[entry]]
    return float(plain + lost / sharing_of(lp, dispatch, row) - lp.limit[row])


@compilable
def _find_excess(lp: ParkLP, dispatch: Dispatch) -> None:
    """Give the stores all the reserve that they can hold, and then check each lazy row, as `Sizing.excess` does."""
    blocks, steps = lp.upper_per_unit.shape
    for block in range(blocks):
        if lp.reserve_caps[block, 0] != NONE:
            for step in range(steps):
                in_power = _excess_of(lp, dispatch, lp.first_lazy_row + lp.reserve_caps[block, 0] * steps + step)
                in_energy = _excess_of(lp, dispatch, lp.first_lazy_row + lp.reserve_caps[block, 1] * steps + step)
                dispatch.value[block * steps + step] -= max(in_power, in_energy)
    for row in range(lp.first_lazy_row, len(lp.limit)):
        dispatch.excess[row] = _excess_of(lp, dispatch, row)


@compilable
def _add_broken_rows(lp: ParkLP, dispatch: Dispatch) -> bool:
    """Add each broken row, and the caps on the storage reserve that it counts on. Return whether any was absent."""
    blocks, steps = lp.upper_per_unit.shape
    has_added = False
    for row in range(lp.first_lazy_row, len(lp.limit)):
        if dispatch.excess[row] <= TOLERANCE:
            continue
        has_added |= _add_row(dispatch, row)
        for entry in range(lp.matrix.start[row], lp.matrix.start[row + 1]):
            block, step = divmod(signed(lp.matrix.indices[entry]), steps)
            if block < blocks and lp.reserve_caps[block, 0] != NONE:
                for cap in range(2):
                    has_added |= _add_row(dispatch, lp.first_lazy_row + lp.reserve_caps[block, cap] * steps + step)
    return has_added


@compilable
def _add_row(dispatch: Dispatch, row: int) -> bool:
    if dispatch.idle[row] != ABSENT:
        return False
    dispatch.idle[row], dispatch.status[row] = 0, BASIC
    return True


@compilable
def forbid_overlaps(lp: ParkLP, dispatch: Dispatch) -> bool:
    """Hold each step that flows both ways to its net direction, as fast/repair.py does. Return False if none does."""
    steps, has_forbidden = lp.upper_per_unit.shape[1], False
    for pair in range(len(lp.opposites)):
        for step in range(steps):
            first, second = lp.opposites[pair, 0] * steps + step, lp.opposites[pair, 1] * steps + step
            if min(dispatch.value[first], dispatch.value[second]) > lp.no_flow:
                first_is_larger = dispatch.value[first] > dispatch.value[second] - lp.no_flow
                dispatch.upper[second if first_is_larger else first] = 0.0
                has_forbidden = True
    return has_forbidden


@compilable
def find_gains(lp: ParkLP, dispatch: Dispatch, program: LinearProgram, gains: Floats) -> None:
    """Write the rate at which more units of each type lower the last solution's value, in money a year.

    It is minus the derivative of the Lagrangian in the counts. They stand in upper bounds, in rows as columns with
    fixed values, and in N-1 rows as the divisor `sharing`.
    """
    rows, columns, matrix = len(lp.limit), len(lp.cost), lp.matrix
    blocks, steps = lp.upper_per_unit.shape
    for kind in range(len(lp.unit_size)):
        gains[kind] = 0.0
    for block in range(blocks):
        for step in range(steps):
            place = dispatch.place[rows + block * steps + step]
            if place != NONE:
                gains[lp.block_type[block]] -= min(program.reduced_cost[place], 0.0) * lp.upper_per_unit[block, step]

    for row in range(lp.first_lazy_row, rows):
        if dispatch.place[row] == NONE:
            continue
        dual, sharing, lost = -program.reduced_cost[dispatch.place[row]], sharing_of(lp, dispatch, row), 0.0
        for entry in range(matrix.start[row], matrix.start[row + 1]):
            column = matrix.indices[entry]
            if column >= columns:
                gains[column - columns] += dual * (matrix.value[entry] + lp.lost[entry] / sharing)
                lost += lp.lost[entry] * dispatch.value[column]
            elif dispatch.place[rows + column] != NONE:
                lost += lp.lost[entry] * program.value[dispatch.place[rows + column]]
        if sharing > 1:
            gains[lp.failing_type[row]] -= dual * lost / (sharing * sharing)
    for kind in range(len(lp.unit_size)):
        gains[kind] = max(gains[kind], 0.0) * lp.money_unit
