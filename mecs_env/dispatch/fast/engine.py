"""The fast engine: the pooled LP, and the repair and the rounding that make its solution one that the MILP allows."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mecs_env.dispatch.fast.commitment import commit
from mecs_env.dispatch.fast.lp import PooledLP
from mecs_env.dispatch.fast.repair import repair_directions
from mecs_env.dispatch.fast.slopes import nudge, slopes_of
from mecs_env.dispatch.fast.warm import WarmLP
from mecs_env.dispatch.ledger import Ledger
from mecs_env.dispatch.matrices import Matrices, Sizing
from mecs_env.support.arrays import Floats
from mecs_env.support.cores import one_blas_thread


class FastEngine:
    def __init__(self, matrices: Matrices) -> None:
        self.matrices = matrices
        self.gave_marginal_values = False
        self._warm: WarmLP | None = None
        self._nudge = nudge(len(matrices.case.equipment))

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
            if self.matrices.formulation.commitments:
                return commit(warm.lp, relaxed), relaxed.value
            repaired = repair_directions(warm.lp, relaxed.flows)
            return Ledger(sizing, *repaired) if repaired else relaxed, relaxed.value

    def marginal_values(self, counts: Floats, step: Floats | None = None) -> Floats:
        """The slopes a small `step` above the counts."""
        self.gave_marginal_values = True
        above = counts + (self._nudge if step is None else step)
        with self._solver() as warm:
            flows, _ = warm.solve(Sizing(self.matrices, above))
            slopes = slopes_of(warm.lp, flows)
        gain = np.maximum(-slopes.by_count - slopes.by_sharing * (counts >= 1), 0.0)
        return np.asarray(gain - self.matrices.capital.excess_slope(above))
