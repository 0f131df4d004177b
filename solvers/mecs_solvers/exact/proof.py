"""The proof that the solver `exact` returns."""

from collections.abc import Callable
from dataclasses import dataclass

from mecs_solvers.base import Stop

INTERRUPTED = "interrupted"
DEFAULT_SECONDS = 900.0  # the time limit of a proof
OPTIMAL_WITHIN = 1e-3


@dataclass(frozen=True)
class Proof:
    """The bounds and gaps that a search has proven.

    A bound is minus infinity if the search was stopped before it had one.

    Attributes:
        bound: A lower bound on the objective that the engine gives any design.
        gap: (objective - bound) / |objective|.
        complete: Whether the search ran to its end, so the best `top` designs are proven.
        ended: Why the search ended, in words.
        at_max_units: The types whose count equals their `max_units`; a higher limit may give a better design.
        infeasibility: The reason why the best design is infeasible; empty if it is feasible.
        milp_bound: A lower bound on the cost of any design and dispatch in the full MILP, excluding the fee.
        milp_gap: (objective - milp_bound) / |objective|.
        milp_bound_with_fee: A lower bound on every design's objective in the full MILP.
        optimal: Whether the objective is within 0.1% of `milp_bound`. Only then is a design called proven optimal.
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
    """Return the distance from a bound up to an objective, as a fraction of the objective."""
    return (objective - bound) / (abs(objective) or 1.0)
