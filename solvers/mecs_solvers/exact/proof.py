"""What `exact` has shown."""

from collections.abc import Callable
from dataclasses import dataclass

from mecs_solvers.base import Stop

INTERRUPTED = "interrupted"
DEFAULT_SECONDS = 900.0  # the time limit of a proof
OPTIMAL_WITHIN = 1e-3


@dataclass(frozen=True)
class Proof:
    """Bounds are minus infinity if the search was stopped before it had any.

    Attributes:
        bound: The engine gives no design a lower objective.
        gap: (objective - bound) / |objective|.
        complete: The search ran to its end, so the best `top` designs are proven.
        ended: Why the search ended, in words.
        at_max_units: The types whose count ends on its limit; a higher limit may give a better design.
        infeasibility: If the best design is not feasible, why; otherwise empty.
        milp_bound: No dispatch that the full MILP allows, of any design, costs less, the fee left out.
        milp_gap: (objective - milp_bound) / |objective|.
        milp_bound_with_fee: No design has a lower objective in the full MILP.
        optimal: The objective is within 0.1% of `milp_bound`. Only then is a design called proven optimal.
    """

    bound: float
    gap: float
    complete: bool
    ended: str
    at_max_units: tuple[str, ...]
    infeasibility: str
    milp_bound: float
    milp_gap: float
    milp_bound_with_fee: float
    optimal: bool


def run_until_stopped(search: Callable[[], None]) -> str:
    """Run a search, and return the reason to give if its proof is not complete."""
    try:
        search()
    except KeyboardInterrupt:
        return INTERRUPTED
    except Stop as stop:
        return str(stop)
    return "the time limit was reached"


def gap_to(objective: float, bound: float) -> float:
    """How far an objective lies above a bound, as a share of the objective."""
    return (objective - bound) / (abs(objective) or 1.0)
