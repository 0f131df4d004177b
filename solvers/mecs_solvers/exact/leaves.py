"""The leaves of the search, which are single designs, and the bounds that their evaluations prove."""

from dataclasses import dataclass

import numpy as np

from mecs_env import Case, Evaluation
from mecs_env.dispatch import exceeded_limits
from mecs_env.support import Floats
from mecs_solvers.exact.tolerance import TOLERANCE

_SURCHARGE = 1e3 * TOLERANCE  # the largest share by which the tie-breaking surcharge lifts a schedule above its bound


@dataclass(frozen=True)
class Leaf:
    """One evaluated design of a case."""

    case: Case
    result: Evaluation

    @property
    def score(self) -> float:
        """The value that the search minimises."""
        return self.result.objective

    @property
    def feasible(self) -> bool:
        return self.result.feasible

    @property
    def milp_bound(self) -> float:
        """A lower bound on the cost of any dispatch that the full MILP allows, excluding the fee."""
        return self.result.lower_bound

    @property
    def milp_bound_with_fee(self) -> float:
        """A lower bound on the design's objective in the full MILP.

        The MILP certainly pays the fee if a limit is exceeded. It also pays it if this schedule does and attains its
        bound, since the schedule is then optimal for the MILP.
        """
        result = self.result
        fee = result.objective - self._without_fee
        exceeds_limit = bool(exceeded_limits(self.case, result.limit_use))
        return result.lower_bound + (fee if self.meets_bound or exceeds_limit else 0.0)

    @property
    def meets_bound(self) -> bool:
        """Whether the schedule costs no more than its bound, and is therefore optimal for the full MILP."""
        return self._without_fee - self.result.lower_bound <= _SURCHARGE * abs(self.result.lower_bound)

    @property
    def _without_fee(self) -> float:
        return self.result.objective - (0.0 if self.result.feasible else self.case.penalties.infeasible_fee)

    def shortage_by_type(self) -> Floats:
        """Return the expected N-1 shortage caused by each type's failures, summed over the steps, shape `(types,)`."""
        result = self.result
        if not any(result.expected_shortage_kwh.values()):
            return np.zeros(len(result.design))
        by_carrier = result.schedule.expected_shortage_kw.values()
        totals = [sum(causes[name].sum() for causes in by_carrier if name in causes) for name in result.design]
        return np.array(totals, dtype=float)
