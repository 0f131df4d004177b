"""Which way to round each fractional number of running units, as far as can be told without solving.

Rounding down takes load off a type that runs above the capacity that is left. Rounding up forces load on it, to reach
the new minimum. The side that moves less load is proposed. Where starts cost money, the steps of a day depend on each
other, and a shortest path through the day weighs the starts against the load that is moved.

Arrays are `(types, steps)`, and loads are in units, as in commitment.py.
"""

from typing import NamedTuple

import numpy as np

from mecs_env.support.arrays import Floats, Mask

WHOLE = 1e-6  # a number of units this close to a whole one is whole

# Ties between like steps must not be broken by the last bits, which differ between warm starts. So loads are
# compared to a few digits, and the costs of a path are whole numbers, whose sums are exact.
_DIGITS = 5
_COST_OF_A_START = 1000.0


class Rounding(NamedTuple):
    """A proposal for every type and step.

    Attributes:
        down: The whole number below; the one above is `down + 1`.
        is_open: Where there is a choice.
        goes_up: Where the number above is proposed.
        moved: The load that the proposal moves.
        doubt: That load, over what both choices would move together. It is 0 for a choice that moves nothing.
    """

    down: Floats
    is_open: Mask
    goes_up: Mask
    moved: Floats
    doubt: Floats


def propose(
    running: Floats,
    load: Floats,
    min_load: Floats,
    start_cost: Floats,
    move_cost: Floats,
    has_part_load: Mask,
    steps_per_day: int,
) -> Rounding:
    """Propose a rounding of the LP's `running` units, which carry `load`.

    The other arrays are `(types, 1)`. `move_cost` is the cost of moving one unit's load in a step, and `has_part_load`
    says whether the efficiency depends on the load.
    """
    # For other types only the load matters, and it may well fit a whole number of units already.
    pays_for_starts = start_cost > 0
    units_matter = pays_for_starts | has_part_load
    down = np.floor(np.where(units_matter, running, load) + WHOLE)
    minimum_if_up = (down + 1) * min_load
    fits_neither = (load - down > WHOLE) & (load < minimum_if_up - WHOLE)
    is_open = np.where(units_matter, running - down > WHOLE, fits_neither)

    moved_if_down = np.where(is_open, (load - down).clip(min=0), 0.0)
    moved_if_up = np.where(is_open, (minimum_if_up - load).clip(min=0), 0.0)
    goes_up = np.round(moved_if_down - moved_if_up, _DIGITS) > 0

    types = np.flatnonzero((is_open & pays_for_starts).any(axis=1))
    if len(types):
        levels = np.stack([down, down + is_open])
        costs = np.stack([moved_if_down, moved_if_up]) * move_cost / np.where(pays_for_starts, start_cost, 1.0)
        goes_up[types] = _cheapest_paths(levels[:, types], costs[:, types], steps_per_day)

    moved = np.where(goes_up, moved_if_up, moved_if_down)
    doubt = np.round(moved / (moved_if_down + moved_if_up).clip(min=WHOLE), _DIGITS)
    return Rounding(down, is_open, goes_up, moved, doubt)


def _cheapest_paths(levels: Floats, costs: Floats, steps_per_day: int) -> Mask:
    """Where the cheapest path through each day takes the upper of two levels, by dynamic programming.

    `levels` are running units, and `costs` are what taking each level costs, measured in starts. Both are
    `(2, types, steps)`, with the lower level first. A day is a ring, so the path goes round it twice, and is read in
    the middle, where it knows both its past and its future.
    """
    shape = levels.shape[1:]
    levels = levels.reshape(2, -1, steps_per_day)  # (level, day of a type, step)
    costs = costs.reshape(2, -1, steps_per_day)
    levels_before = np.roll(levels, 1, axis=2)
    starts = (levels[None] - levels_before[:, None]).clip(min=0)  # (level before, level, day, step)
    arc_costs = np.rint(np.moveaxis(starts + costs[None], -1, 0) * _COST_OF_A_START)  # the same, with the step first

    day_count = levels.shape[1]
    totals = np.zeros((2, day_count))  # of the cheapest path so far that ends on each level
    came_from_upper = []
    for step in range(2 * steps_per_day):
        via_lower, via_upper = totals[:, None] + arc_costs[step % steps_per_day]
        came_from_upper.append(via_upper < via_lower)
        totals = np.minimum(via_lower, via_upper)

    ending_lower, ending_upper = totals
    is_upper = ending_upper < ending_lower
    path = np.empty((day_count, steps_per_day), dtype=bool)
    for step in reversed(range(steps_per_day // 2, 2 * steps_per_day)):
        path[:, step % steps_per_day] = is_upper
        if_lower, if_upper = came_from_upper[step]
        is_upper = np.where(is_upper, if_upper, if_lower)
    return path.reshape(shape)
