"""The fast engine: the pooled LP, and the repair that makes its solution one that the MILP allows."""

from functools import cached_property
from typing import Any

import numpy as np

from mecs_env.case.schema import Floats
from mecs_env.dispatch.ledger import Ledger
from mecs_env.dispatch.lp import PooledLP
from mecs_env.dispatch.matrices import Matrices, Sizing

_OVERLAP = 1e-9  # of the peak demand


def nudge(types: int) -> Floats:
    """A small step upwards, in no special direction: off the kinks of the LP's value, where slopes are unique."""
    return np.random.default_rng(0).uniform(0.5e-3, 1e-3, types)


class FastEngine:
    def __init__(self, matrices: Matrices) -> None:
        self.matrices = matrices
        self.gave_marginal_values = False
        self._nudge = nudge(len(matrices.annuity))

    @cached_property
    def lp(self) -> PooledLP:
        return PooledLP(self.matrices)

    def __getstate__(self) -> dict[str, Any]:
        """HiGHS does not pickle; a copy builds its own."""
        return {key: value for key, value in self.__dict__.items() if key != "lp"}

    def _solve(self, counts: Floats, *, repair: bool) -> tuple[Ledger, float]:
        lp, sizing = self.lp, Sizing(self.matrices, counts)
        del self.lp  # an interrupt must not leave a half-changed model for the next design
        lp.resize(sizing)
        ledger = Ledger(sizing, *lp.solve())
        bound = ledger.value
        if repair and (repaired := repair_directions(lp, ledger.flows)):
            ledger = Ledger(sizing, *repaired)
        self.lp = lp
        return ledger, bound

    def dispatch(self, counts: Floats) -> tuple[Ledger, float]:
        """A schedule that the MILP allows, and a lower bound on the MILP's value."""
        return self._solve(counts, repair=True)

    def marginal_values(self, counts: Floats) -> Floats:
        self.gave_marginal_values = True
        ledger, _ = self._solve(counts + self._nudge, repair=False)
        by_count, by_sharing, _ = self.lp.slopes(ledger.flows)
        return np.maximum(-by_count - by_sharing * (counts >= 1), 0.0)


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
