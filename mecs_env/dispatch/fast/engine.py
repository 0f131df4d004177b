"""The fast engine: the pooled LP, and the repair that makes its solution one that the MILP allows."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mecs_env.dispatch.fast.lp import PooledLP
from mecs_env.dispatch.fast.warm import WarmLP
from mecs_env.dispatch.ledger import Ledger
from mecs_env.dispatch.matrices import Matrices, Sizing
from mecs_env.support.arrays import Floats
from mecs_env.support.cores import one_blas_thread

_OVERLAP = 1e-9  # of the peak demand


def nudge(types: int) -> Floats:
    """A small step upwards, in no special direction: off the kinks of the LP's value, where slopes are unique."""
    return np.random.default_rng(0).uniform(0.5e-3, 1e-3, types)


class FastEngine:
    def __init__(self, matrices: Matrices) -> None:
        self.matrices = matrices
        self.gave_marginal_values = False
        self._warm: WarmLP | None = None
        self._nudge = nudge(len(matrices.annuity))

    def __getstate__(self) -> dict[str, Any]:
        """HiGHS does not pickle; a copy builds its own."""
        return self.__dict__ | {"_warm": None}

    @contextmanager
    def _solver(self) -> Iterator[WarmLP]:
        # It is put back only after success, so an interrupt cannot leave a half-changed model behind.
        warm, self._warm = self._warm or WarmLP(PooledLP(self.matrices)), None
        with one_blas_thread():
            yield warm
        self._warm = warm

    def dispatch(self, counts: Floats) -> tuple[Ledger, float]:
        """A schedule that the MILP allows, and a lower bound on the MILP's value."""
        with self._solver() as warm:
            sizing = Sizing(self.matrices, counts)
            relaxed = Ledger(sizing, *warm.solve(sizing))
            repaired = repair_directions(warm.lp, relaxed.flows)
            return Ledger(sizing, *repaired) if repaired else relaxed, relaxed.value

    def marginal_values(self, counts: Floats) -> Floats:
        self.gave_marginal_values = True
        with self._solver() as warm:
            flows, _ = warm.solve(Sizing(self.matrices, counts + self._nudge))
            slopes = warm.lp.slopes(flows)
        return np.maximum(-slopes.by_count - slopes.by_sharing * (counts >= 1), 0.0)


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
