"""Repair the solution of a step's LP, so that nothing flows in both directions and only whole units run.

The LP is solved, one violation in its solution is ruled out by a bound, and it is solved again, until none is left:

1. If a store or a network flows both ways, the smaller of the two flows is forbidden.
2. If a type's input is too much for n - 1 units and too little for the minimum loads of n, both are tried, and the
   cheaper is kept. The types are handled in the order of the case.
3. The first LP takes every unit at its efficiency at full load. If a type with a part-load curve runs below that, it
   has the same two choices. With n units, its outputs then follow the curve.

If the minimum loads that were chosen cannot all be met, they are dropped, and from then on units only stop. That always
ends in a balance, since demand can go unserved.
"""

import math
from collections.abc import Callable

from mecs_env.operation.step.records import FAILED, INFEASIBLE, NONE, OPTIMAL, Balance, Tables
from mecs_env.support.jit import compilable

Solve = Callable[[Balance], int]

NOISE = 1000  # a flow or a load deficit of up to this many tolerances counts as zero


@compilable
def settle(tables: Tables, lp: Balance, solve: Solve) -> bool:
    """Write the step's flows into `lp.flows`. Return False if a solve failed."""
    may_raise_loads = True
    status = solve(lp)
    while status == OPTIMAL:
        _sum_flows(tables, lp)
        if _forbid_a_second_direction(tables, lp):
            status = solve(lp)
        else:
            number = _unsettled_converter(tables, lp)
            if number == NONE:
                return True
            status = _choose_running_units(tables, lp, number, may_raise_loads, solve)
        if status == INFEASIBLE and may_raise_loads:
            may_raise_loads = False
            for number in range(len(tables.converters)):
                _fix_units(tables, lp, number, 0)
            for column in range(len(lp.lower)):
                lp.lower[column] = 0.0
            status = solve(lp)
    return False


@compilable
def _sum_flows(tables: Tables, lp: Balance) -> None:
    for flow in range(len(lp.flows)):
        lp.flows[flow] = lp.x[flow]
    for column in range(len(lp.flows), len(lp.x)):
        lp.flows[tables.columns[column].flow] += lp.x[column]


@compilable
def _forbid_a_second_direction(tables: Tables, lp: Balance) -> bool:
    """Forbid the smaller flow of the first pair that flows both ways. Return whether there was one."""
    for pair in range(len(tables.opposites)):
        one, other = tables.opposites[pair, 0], tables.opposites[pair, 1]
        smaller = one if lp.flows[one] < lp.flows[other] else other
        if lp.flows[smaller] > NOISE * lp.tolerance_kw:
            for column in range(len(lp.x)):
                if tables.columns[column].flow == smaller:
                    lp.upper[column] = 0.0
            return True
    return False


@compilable
def fewest_units(input_kw: float, unit_kw: float, tolerance_kw: float) -> int:
    """Return the smallest number of units that can take this input."""
    return max(math.ceil((input_kw - NOISE * tolerance_kw) / unit_kw), 0)


@compilable
def _unsettled_converter(tables: Tables, lp: Balance) -> int:
    for number in range(len(tables.converters)):
        converter = tables.converters[number]
        input_kw = lp.flows[converter.column]
        # A type with a part-load curve is as the LP takes it only at full load, until its units are fixed.
        least_load = 1.0 if converter.spare != NONE and not fixed_units(tables, lp, number) else converter.min_load
        least_kw = fewest_units(input_kw, converter.unit_kw, lp.tolerance_kw) * least_load * converter.unit_kw
        if input_kw < least_kw - NOISE * lp.tolerance_kw:
            return number
    return NONE


@compilable
def fixed_units(tables: Tables, lp: Balance, number: int) -> int:
    """Return the number of running units that `_fix_units` has set for a converter with a part-load curve, or 0."""
    converter = tables.converters[number]
    return int(lp.upper[converter.spare] / converter.unit_kw + 0.5)


@compilable
def _fix_units(tables: Tables, lp: Balance, number: int, units: int) -> None:
    """Let a converter's outputs follow its part-load curve for this many running units. With 0, undo that.

    The spare capacity is the running capacity less the input. So its column is fixed at the running capacity, and its
    effect is taken off the input's column.
    """
    converter = tables.converters[number]
    if converter.spare != NONE:
        sign = int(fixed_units(tables, lp, number) > 0) - int(units > 0)
        for row in range(len(lp.demand)):
            lp.supply[row, converter.column] += sign * lp.supply[row, converter.spare]
        lp.lower[converter.spare] = lp.upper[converter.spare] = units * converter.unit_kw


@compilable
def _choose_running_units(tables: Tables, lp: Balance, number: int, may_raise_load: bool, solve: Solve) -> int:
    """Bound a converter's input by one unit fewer, or by the minimum load of its units. Return the solve's status."""
    converter = tables.converters[number]
    column = converter.column
    units = fewest_units(lp.flows[column], converter.unit_kw, lp.tolerance_kw)
    lower_kw, upper_kw = lp.lower[column], lp.upper[column]
    raised_kw = min(units * converter.min_load * converter.unit_kw, upper_kw)
    if converter.spare != NONE:
        upper_kw = min(upper_kw, units * converter.unit_kw)

    cost_if_raised = math.inf
    if may_raise_load:
        lp.lower[column], lp.upper[column] = raised_kw, upper_kw
        _fix_units(tables, lp, number, units)
        status = solve(lp)
        if status == FAILED:
            return FAILED
        if status == OPTIMAL:
            cost_if_raised = _cost(lp)

    _fix_units(tables, lp, number, 0)
    lp.upper[column] = (units - 1) * converter.unit_kw
    lp.lower[column] = min(lower_kw, lp.upper[column])
    status = solve(lp)
    if status == FAILED or cost_if_raised >= (_cost(lp) if status == OPTIMAL else math.inf):
        return status
    lp.lower[column], lp.upper[column] = raised_kw, upper_kw
    _fix_units(tables, lp, number, units)
    return solve(lp)


@compilable
def _cost(lp: Balance) -> float:
    cost = 0.0
    for column in range(len(lp.x)):
        cost += lp.cost[column] * lp.x[column]
    return cost
