"""From the LP's solution to a schedule in which nothing flows both ways."""

import numpy as np
from numpy.typing import NDArray

from mecs_env.dispatch.fast.lp import PooledLP
from mecs_env.dispatch.matrices import Matrices
from mecs_env.support.arrays import Floats

_OVERLAP = 1e-9  # of the peak demand


def overlap(matrices: Matrices, flows: Floats) -> NDArray[np.bool_]:
    """Pairs of opposite blocks by steps: whether both flow."""
    first, second = matrices.opposites
    return np.asarray(np.minimum(flows[first], flows[second]) > _OVERLAP * matrices.peak_kw)


def forbid_overlaps(lp: PooledLP, flows: Floats) -> bool:
    """Eq. 26, 33: hold each step that flows both ways to its net direction. False if there is none."""
    matrices = lp.matrices
    pairs, steps = np.nonzero(overlap(matrices, flows))
    if not len(pairs):
        return False
    first, second = matrices.opposites[:, pairs]
    first_wins = flows[first, steps] > flows[second, steps] - _OVERLAP * matrices.peak_kw
    lp.forbid(np.sort(np.where(first_wins, second, first) * matrices.case.steps + steps))
    return True


def repair_directions(lp: PooledLP, flows: Floats) -> tuple[Floats, Floats] | None:
    """The solution once nothing flows both ways, or None if there was nothing to repair."""
    solution = None
    while forbid_overlaps(lp, flows):
        solution = lp.solve()
        flows = solution[0]
    return solution
