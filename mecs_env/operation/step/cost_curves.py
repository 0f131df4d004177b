"""What it costs to move a store's energy in one forecast step, for the plan of plan_kernel.py.

The step's LP is solved with the stores' flows fixed. A store's charge, and then its discharge, is raised from there,
which gives a convex curve of linear *segments*. Ramps and minimum loads are ignored. Import above an allowance has a
quadratic cost besides its price, so that a plan which cannot avoid it spreads it evenly, and the peak stays low.
"""

import math
from typing import NamedTuple

import numpy as np

from mecs_env.operation.step import simplex
from mecs_env.operation.step.balance import MOST_VALUE
from mecs_env.operation.step.records import NONE, Balance, Records, Tables, record_type
from mecs_env.support.arrays import Floats
from mecs_env.support.jit import compilable

SEGMENTS_A_SIDE = 10  # at most, for charging and for discharging
_PIVOTS_A_SIDE = 3 * SEGMENTS_A_SIDE  # some pivots give no segment
_LEAST_PIECE = 0.015  # of the import above an allowance, as a share of the charge's scale
_PIECE_OF_THE_EXCESS = 0.1
_MOST_PIECES = SEGMENTS_A_SIDE - 3  # so that the rest of the curve has room

SEGMENT = record_type(kwh=float, price=float)  # stored energy, and the price of each kWh of it
# A curve's segments are those from `first` up to `stop`. They run from the dearest kWh that can be charged, of which
# there are `charge_kwh` in all, to the least useful kWh that can be discharged.
EXTENT = record_type(first=int, stop=int, charge_kwh=float)


class Tracing(NamedTuple):
    """The working space for the curves of one step.

    Attributes:
        lp, moved: The step's LP, and a copy that shares its bounds.
        power_kw: `(stores,)`, the power of each store's working units.
        curvature: `(charges,)`, the hourly cost of the square of the import above each allowance.
    """

    lp: Balance
    moved: Balance
    power_kw: Floats
    curvature: Floats


@compilable
def idle_stores(tables: Tables, tracing: Tracing) -> None:
    """Note the power of each store in `tracing.lp`, and fix its flows at 0."""
    lp = tracing.lp
    for number in range(len(tables.stores)):
        store = tables.stores[number]
        tracing.power_kw[number] = lp.upper[store.charge]
        lp.upper[store.charge] = lp.upper[store.discharge] = 0.0
        if store.emergency != NONE:
            lp.upper[store.emergency] = 0.0


@compilable
def trace_curve(
    tables: Tables, tracing: Tracing, number: int, share: float, segments: Records, extent: np.record
) -> None:
    """Write the curve of an idle store from the solved `tracing.lp`.

    Args:
        share: The share of its carrier that the store sees. With 0, its curve is empty.
        segments: `(2 * SEGMENTS_A_SIDE,)`.
    """
    extent.first = extent.stop = SEGMENTS_A_SIDE
    extent.charge_kwh = 0.0
    if share > 0:
        extent.first -= _trace_side(tables, tracing, number, share, segments, -1)
        extent.stop += _trace_side(tables, tracing, number, share, segments, 1)
        for at in range(extent.first, SEGMENTS_A_SIDE):
            extent.charge_kwh += segments[at].kwh


@compilable
def _trace_side(tables: Tables, tracing: Tracing, number: int, share: float, segments: Records, direction: int) -> int:
    """Write the segments of charging (direction -1) or discharging (1) outwards from the middle, and count them."""
    store, lp = tables.stores[number], tracing.moved
    simplex.copy_solution(tracing.lp, lp)
    column = store.charge if direction < 0 else store.discharge
    stored_per_kwh = store.charge_efficiency if direction < 0 else 1 / store.discharge_efficiency
    middle = SEGMENTS_A_SIDE - 1 if direction < 0 else SEGMENTS_A_SIDE
    left_kw, count, excess_cost = tracing.power_kw[number] / share, 0, _excess_cost(tables, tracing)
    for _ in range(_PIVOTS_A_SIDE):
        price = lp.reduced_cost[column]
        if price > MOST_VALUE * tables.lost_load_per_kwh:  # that charge would leave demand unserved
            break
        piece_kw = _longest_piece_kw(tables, lp, column) if count < _MOST_PIECES else left_kw
        rise_kw, can_go_on = simplex.raise_fixed_column(lp, column, min(left_kw, piece_kw))
        if rise_kw > lp.tolerance_kw:
            cost_before, excess_cost = excess_cost, _excess_cost(tables, tracing)
            segment = segments[middle + direction * count]
            segment.kwh = rise_kw * share * stored_per_kwh * tables.step_hours
            segment.price = -direction * (price + (excess_cost - cost_before) / rise_kw) / stored_per_kwh
            left_kw, count = left_kw - rise_kw, count + 1
        if not can_go_on or left_kw <= lp.tolerance_kw or count == SEGMENTS_A_SIDE:
            break
    return count


@compilable
def _excess_cost(tables: Tables, tracing: Tracing) -> float:
    """Return the quadratic part of the hourly cost of `tracing.moved`."""
    cost = 0.0
    for number in range(len(tables.charges)):
        cost += tracing.curvature[number] * tracing.moved.x[tables.charges[number].column] ** 2
    return cost


@compilable
def _longest_piece_kw(tables: Tables, lp: Balance, column: int) -> float:
    """Return how far a column may rise in one segment, for the segments to follow the quadratic cost."""
    longest_kw = math.inf
    for number in range(len(tables.charges)):
        charge = tables.charges[number]
        for row in range(len(lp.basis)):
            if lp.basis[row] == charge.column and lp.tableau[row, column] != 0:
                piece_kw = max(_LEAST_PIECE * charge.scale_kw, _PIECE_OF_THE_EXCESS * lp.x[charge.column])
                longest_kw = min(longest_kw, piece_kw / abs(lp.tableau[row, column]))
    return longest_kw
