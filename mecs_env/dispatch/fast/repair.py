"""From the LP's solution to a schedule in which nothing flows both ways."""

import numpy as np

from mecs_env.dispatch.fast.lp import PooledLP
from mecs_env.support.arrays import Floats

_OVERLAP = 1e-9  # of the peak demand


def repair_directions(lp: PooledLP, flows: Floats) -> tuple[Floats, Floats] | None:
    """Eq. 26, 33: hold each step that flows both ways to its net direction, until none is left.

    Returns the last solution, or None if there was nothing to repair.
    """
    matrices, solution = lp.matrices, None
    first, second = matrices.opposites
    noise_kw = _OVERLAP * matrices.peak_kw
    while (overlap := np.minimum(flows[first], flows[second]) > noise_kw).any():
        pairs, steps = np.nonzero(overlap)
        first_wins = flows[first[pairs], steps] > flows[second[pairs], steps] - noise_kw
        lp.forbid(np.sort(np.where(first_wins, second[pairs], first[pairs]) * matrices.case.steps + steps))
        solution = lp.solve()
        flows = solution[0]
    return solution
