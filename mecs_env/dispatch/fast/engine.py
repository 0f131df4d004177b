"""The fast engine: solve the LP relaxation of a design's dispatch, and make its solution one that the MILP allows.

1. warm.py starts the simplex method from the nearest design solved before, or from a sample of days (sampling.py).
2. lp.py solves the LP at the prices of pricing.py. It adds an inequality only once a solution breaks it (lazy_rows.py).
   The LP's value is a lower bound on the MILP's.
3. repair.py removes flows that go both ways. If units have minimum loads, commitment.py also makes their number whole.

slopes.py reads marginal values from the LP's duals, and relaxation.py makes cuts of them for the exact solver. Given
a MIP gap, the evaluator goes on with branching.py.

All of that uses HiGHS. For a park without minimum loads, ../compiled takes the same steps in compiled code.
"""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mecs_env.dispatch.compiled.engine import CompiledLP, Workload
from mecs_env.dispatch.fast.commitment import commit
from mecs_env.dispatch.fast.lp import PooledLP
from mecs_env.dispatch.fast.repair import repair_directions
from mecs_env.dispatch.fast.slopes import nudge, slopes_of
from mecs_env.dispatch.fast.warm import WarmLP
from mecs_env.dispatch.ledger import Ledger
from mecs_env.dispatch.matrices import Matrices
from mecs_env.dispatch.scores import Scores
from mecs_env.dispatch.sizing import Sizing
from mecs_env.support.arrays import Floats
from mecs_env.support.cores import one_blas_thread


class _KeptLP:
    """The LP of one case, which is built when it is first needed."""

    def __init__(self, matrices: Matrices) -> None:
        self._matrices = matrices
        self._warm: WarmLP | None = None

    def __getstate__(self) -> dict[str, Any]:
        """HiGHS does not pickle; a copy builds its own."""
        return self.__dict__ | {"_warm": None}

    @contextmanager
    def lent(self) -> Iterator[WarmLP]:
        """Lend out the LP. It is put back only after success, so an interrupt cannot leave it half changed."""
        warm = self._warm or WarmLP(PooledLP(self._matrices))
        self._warm = None
        with one_blas_thread():
            yield warm
        self._warm = warm


class FastEngine:
    """Dispatches the designs of one case. A design is given as its counts, `(types,)`.

    Args:
        backend: `highs`, `compiled`, or `fast` for the quicker of the two.

    Attributes:
        compiled: The compiled engine, or None if it may not or cannot solve this park.
        workload: What decides when `fast` starts to use it.
    """

    def __init__(self, matrices: Matrices, backend: str = "fast") -> None:
        self.matrices = matrices
        self.gave_marginal_values = False
        self.compiled = None if backend == "highs" or matrices.formulation.commitments else CompiledLP(matrices)
        self.workload = Workload()
        self._is_forced = backend == "compiled"
        self._lp = _KeptLP(matrices)

    def compiled_for(self, designs: int) -> CompiledLP | None:
        """Return the compiled engine if it is to solve the next designs, of which there are this many."""
        if self.compiled is None or self._is_forced:
            return self.compiled
        return self.compiled if self.workload.justifies_loading(designs) and self.compiled.is_quicker else None

    def under_cap(self, cap_kg: float) -> "FastEngine":
        """The same with another value of its cap on emissions. The two go on sharing one LP."""
        twin = copy.copy(self)
        twin.matrices = self.matrices.under_cap(cap_kg)
        return twin

    def dispatch(self, counts: Floats) -> tuple[Ledger, float]:
        """Return a schedule that the MILP allows, and a lower bound on the MILP's value. HiGHS finds them."""
        with self._lp.lent() as warm:
            sizing = Sizing(self.matrices, counts)
            flows, excess = warm.solve(sizing)
            relaxed = Ledger(sizing, flows, excess)
            if self.matrices.formulation.commitments:
                return commit(warm.lp, relaxed), relaxed.value
            repaired = repair_directions(warm.lp, flows)
            if repaired is None:
                return relaxed, relaxed.value
            return Ledger(sizing, repaired.flows, repaired.excess), relaxed.value

    def marginal_values(self, counts: Floats, step: Floats | None = None) -> Floats:
        """By type, the rate at which more units lower the LP's value, a small `step` above the counts."""
        self.gave_marginal_values = True
        step = nudge(len(counts)) if step is None else step
        if compiled := self.compiled_for(1):
            scores = Scores.unscored(counts[None], len(self.matrices.case.carriers))
            if compiled.score(self.matrices.slack_allowed, scores, np.arange(1), nudge=step, only_marginal_values=True):
                return np.asarray(scores.marginal_values[0])
        above = counts + step
        with self._lp.lent() as warm:
            solution = warm.solve(Sizing(self.matrices, above))
            slopes = slopes_of(warm.lp, solution.flows)
        # Below one unit, the number that share a type's output stays at 1.
        by_sharing = np.where(counts >= 1, slopes.by_sharing, 0.0)
        gain = np.maximum(-slopes.by_count - by_sharing, 0.0)
        return np.asarray(gain - self.matrices.capital.excess_slope(above))
