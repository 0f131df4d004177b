"""Whole numbers of running units, and their place among the flows."""

import numpy as np

from mecs_env.dispatch.formulation import Commitment
from mecs_env.dispatch.matrices import Matrices
from mecs_env.support.arrays import Floats


def write_running(matrices: Matrices, flows: Floats, blocks: Commitment, input_kw: Floats, units: Floats) -> None:
    running_kw = flows[blocks.running] = units * blocks.unit.capacity_kw
    flows[blocks.top], flows[blocks.under] = input_kw - blocks.unit.min_load * running_kw, 0.0
    if blocks.starts is not None:
        flows[blocks.starts] = np.maximum(running_kw - running_kw[matrices.previous], 0.0)


def fewest_starts(fewest: Floats, most: Floats, steps_per_day: int) -> Floats:
    """Running units within these bounds, types by steps. Changing their number only when forced starts the fewest."""
    low, high = fewest.reshape(-1, steps_per_day).T, most.reshape(-1, steps_per_day).T
    units, level = np.empty_like(low), low[-1]
    for step in 2 * list(range(steps_per_day)):  # the second lap begins where the day ends
        level = units[step] = np.minimum(np.maximum(level, low[step]), high[step])
    return units.T.reshape(fewest.shape)
