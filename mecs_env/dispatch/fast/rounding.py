"""Which way to round each fractional number of running units. Arrays are types by steps, and loads are in units."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mecs_env.support.arrays import Floats

Mask = NDArray[np.bool_]

WHOLE = 1e-6
_DIGITS = 5  # ties between like steps must not be broken by the last bits, which differ between warm starts


class Rounding(NamedTuple):
    """Attributes:
    down: The whole number below; the one above is `down + 1`.
    is_open: Where there is a choice.
    goes_up: The better choice, as far as can be told without solving.
    moved: The load that this choice moves.
    doubt: That, over what both choices would move.
    """

    down: Floats
    is_open: Mask
    goes_up: Mask
    moved: Floats
    doubt: Floats


def propose(
    running: Floats, load: Floats, min_load: Floats, start_cost: Floats, move_cost: Floats, steps_per_day: int
) -> Rounding:
    """Take the side that moves less load. Where starts cost money, weigh them against `move_cost` over each day."""
    # Without a start cost only the load matters, and it may well fit a whole number already.
    pays = start_cost > 0
    down = np.floor(np.where(pays, running, load) + WHOLE)
    is_open = np.where(pays, running - down > WHOLE, (load - down > WHOLE) & (load < (down + 1) * min_load - WHOLE))
    moves = np.stack([load - down, (down + 1) * min_load - load]).clip(min=0) * is_open
    goes_up = np.round(moves[0] - moves[1], _DIGITS) > 0
    if len(rows := np.flatnonzero((is_open & pays).any(axis=1))):
        levels, costs = np.stack([down, down + is_open]), moves * move_cost / np.where(pays, start_cost, 1.0)
        goes_up[rows] = _cheapest_days(levels[:, rows], costs[:, rows], steps_per_day)
    moved = np.where(goes_up, moves[1], moves[0])
    return Rounding(down, is_open, goes_up, moved, np.round(moved / moves.sum(axis=0).clip(min=WHOLE), _DIGITS))


def _cheapest_days(levels: Floats, costs: Floats, steps: int) -> Mask:
    """The shortest path through two levels a step, where each rise costs 1. A day is a ring, so it is walked twice."""
    shape = levels.shape[1:]
    levels, costs = levels.reshape(2, -1, steps), costs.reshape(2, -1, steps)
    # Steps, from, to, days. Whole numbers keep the sums exact.
    arcs = (levels[None] - np.roll(levels, 1, axis=2)[:, None]).clip(min=0) + costs[None]
    arcs = np.rint(np.moveaxis(arcs, 3, 0) * 10.0 ** (_DIGITS - 2))
    totals, from_upper = np.zeros((2, levels.shape[1])), []
    for step in range(2 * steps):
        lower, upper = totals[:, None] + arcs[step % steps]
        from_upper.append(upper < lower)
        totals = np.minimum(lower, upper)
    is_upper, path = totals[1] < totals[0], np.empty(levels.shape[1:], dtype=bool)
    for step in range(2 * steps - 1, steps // 2 - 1, -1):  # the middle of the walk knows both its past and its future
        path[:, step % steps] = is_upper
        is_upper = np.where(is_upper, from_upper[step][1], from_upper[step][0])
    return path.reshape(shape)
