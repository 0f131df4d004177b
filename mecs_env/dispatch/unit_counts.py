"""Whole numbers of running units, and their place among the flows."""

import numpy as np

from mecs_env.dispatch.elements import Commitment
from mecs_env.dispatch.matrices import Matrices
from mecs_env.support.arrays import Floats


def write_running(matrices: Matrices, flows: Floats, blocks: Commitment, input_kw: Floats, units: Floats) -> None:
    """Set one type's blocks in `flows`, so that `units` run and take `input_kw`. Both are `(steps,)`."""
    running_kw = units * blocks.unit.capacity_kw
    flows[blocks.running] = running_kw
    flows[blocks.top] = input_kw - blocks.unit.min_load * running_kw
    flows[blocks.under] = 0.0
    if blocks.starts is not None:
        flows[blocks.starts] = np.maximum(running_kw - running_kw[matrices.previous_step], 0.0)


def fewest_starts(fewest: Floats, most: Floats, steps_per_day: int) -> Floats:
    """The running units between these bounds that need the fewest starts. All three arrays are `(types, steps)`.

    It is enough to change their number only when a bound forces it.
    """
    low = fewest.reshape(-1, steps_per_day).T  # (steps of a day, types * days)
    high = most.reshape(-1, steps_per_day).T
    units = np.empty_like(low)
    level = low[-1]
    for _ in range(2):  # a day's first step follows its last, so the second pass begins where the first has ended
        for step in range(steps_per_day):
            level = np.minimum(np.maximum(level, low[step]), high[step])
            units[step] = level
    return units.T.reshape(fewest.shape)
