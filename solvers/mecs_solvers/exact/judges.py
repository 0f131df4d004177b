"""What a search over boxes learns of a single design."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mecs_env import Case, Evaluation
from mecs_env.dispatch import is_exceeded
from mecs_env.support import Floats
from mecs_solvers.exact.tolerance import TOLERANCE

_SURCHARGE = 1e3 * TOLERANCE  # the most by which the tie-breaking surcharge lifts a schedule above its bound


class Verdict(NamedTuple):
    """Attributes:
    score: What the search minimises.
    floor: The design's score in the full MILP is at least this.
    cost_floor: The same with the fee left out.
    is_feasible: Whether it pays no fee.
    blame: By type, how much it takes part in N-1 shortages, which is where bounds are weakest.
    """

    score: float
    floor: float
    cost_floor: float
    is_feasible: bool
    blame: Callable[[], Floats]


Judge = Callable[[Floats], Verdict]


def without_fee(case: Case, result: Evaluation) -> float:
    return result.objective - (0.0 if result.feasible else case.penalties.infeasible_fee)


def by_objective(case: Case, result: Evaluation) -> Verdict:
    """A schedule that meets its bound is the MILP's own, so the MILP pays the fee if that schedule does."""
    meets_bound = without_fee(case, result) - result.lower_bound <= _SURCHARGE * abs(result.lower_bound)
    exceeds_limit = any(is_exceeded(used, case.limits[name].max) for name, used in result.limit_use.items())
    fee = result.objective - without_fee(case, result)
    floor = result.lower_bound + fee * (meets_bound or exceeds_limit)
    return Verdict(result.objective, floor, result.lower_bound, result.feasible, lambda: _shortage_by_type(result))


def _shortage_by_type(result: Evaluation) -> Floats:
    if not any(result.expected_shortage_kwh.values()):
        return np.zeros(len(result.design))
    causes = result.schedule.expected_shortage_kw.values()
    return np.array([sum(kw[name].sum() for kw in causes if name in kw) for name in result.design], dtype=float)
