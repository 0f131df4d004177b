"""What it costs to move each store's energy in one forecast step, for the plan of plan_kernel.py.

The step's LP is solved with all stores idle. Each store's charge, and then its discharge, is raised from there, which
gives a convex curve of linear *segments*. Stores of one carrier each see their share of it. Ramps and minimum loads are
ignored.
"""

from typing import NamedTuple

from mecs_env.operation.step import simplex
from mecs_env.operation.step.balance import MOST_VALUE
from mecs_env.operation.step.records import NONE, OPTIMAL, Balance, Records, Tables, record_type
from mecs_env.support.arrays import Floats
from mecs_env.support.jit import compilable

SEGMENTS_A_SIDE = 6  # at most, for charging and for discharging
_PIVOTS_A_SIDE = 3 * SEGMENTS_A_SIDE  # some pivots give no segment

SEGMENT = record_type(kwh=float, price=float)  # stored energy, and the price of each kWh of it
# A curve's segments are those from `first` up to `stop`. They run from the dearest kWh that can be charged, of which
# there are `charge_kwh` in all, to the least useful kWh that can be discharged.
EXTENT = record_type(first=int, stop=int, charge_kwh=float)


class Tracing(NamedTuple):
    """The working space for the curves of one step.

    Attributes:
        lp, moved: The step's LP, and a copy that shares its bounds.
        power_kw, shares: `(stores,)`, the power of each store's working units, and its share of its carrier.
    """

    lp: Balance
    moved: Balance
    power_kw: Floats
    shares: Floats


@compilable
def trace_curves(tables: Tables, tracing: Tracing, segments: Records, extents: Records) -> None:
    """Solve `tracing.lp`, and write each store's curve. If the solve fails, the curves are empty.

    Args:
        segments, extents: `(stores, 2 * SEGMENTS_A_SIDE)` and `(stores,)`.
    """
    lp = tracing.lp
    for number in range(len(tables.stores)):
        store = tables.stores[number]
        tracing.power_kw[number] = lp.upper[store.charge]
        lp.upper[store.charge] = lp.upper[store.discharge] = 0.0
        if store.emergency != NONE:
            lp.upper[store.emergency] = 0.0
    is_solved = simplex.solve(lp) == OPTIMAL
    for number in range(len(tables.stores)):
        extent = extents[number]
        extent.first = extent.stop = SEGMENTS_A_SIDE
        extent.charge_kwh = 0.0
        if is_solved and tracing.shares[number] > 0:
            extent.first -= _trace_side(tables, tracing, number, segments[number], -1)
            extent.stop += _trace_side(tables, tracing, number, segments[number], 1)
            for at in range(extent.first, SEGMENTS_A_SIDE):
                extent.charge_kwh += segments[number, at].kwh


@compilable
def _trace_side(tables: Tables, tracing: Tracing, number: int, segments: Records, direction: int) -> int:
    """Write the segments of charging (direction -1) or discharging (1) outwards from the middle, and count them."""
    store, lp, share = tables.stores[number], tracing.moved, tracing.shares[number]
    simplex.copy_solution(tracing.lp, lp)
    column = store.charge if direction < 0 else store.discharge
    stored_per_kwh = store.charge_efficiency if direction < 0 else 1 / store.discharge_efficiency
    middle = SEGMENTS_A_SIDE - 1 if direction < 0 else SEGMENTS_A_SIDE
    left_kw, count = tracing.power_kw[number] / share, 0
    for _ in range(_PIVOTS_A_SIDE):
        price = -direction * lp.reduced_cost[column] / stored_per_kwh
        if direction < 0 and price > MOST_VALUE * tables.lost_load_per_kwh:  # that charge would leave demand unserved
            break
        rise_kw, can_go_on = simplex.raise_fixed_column(lp, column, left_kw)
        if rise_kw > lp.tolerance_kw:
            segment = segments[middle + direction * count]
            segment.kwh, segment.price = rise_kw * share * stored_per_kwh * tables.step_hours, price
            left_kw, count = left_kw - rise_kw, count + 1
        if not can_go_on or count == SEGMENTS_A_SIDE:
            break
    return count
