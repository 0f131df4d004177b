"""The proven optimum: the lowest objective that any search can see, and so the zero of regret."""

import math
import warnings
from dataclasses import dataclass

from pydantic import Field

from mecs_env.dispatch import Matrices
from mecs_env.support import Schema
from mecs_solvers.exact.boxes import BranchAndBound
from mecs_solvers.exact.feasibility import explain, least_miss
from mecs_solvers.problem import Problem, Stop

INTERRUPTED = "interrupted"
SLOW_PROOF = (
    "many designs could meet the targets, but their dispatch finds the penalty cheaper, so each must be tried "
    "and the proof is slow; raise the prices in [penalties], or stop with Ctrl-C for the best design so far"
)
_MISJUDGED = 500


class Settings(Schema):
    top: int = Field(1, ge=1, le=10_000, description="Prove this many best designs")
    time_limit: float = Field(900.0, ge=0, description="Seconds, after which the best so far is returned")


@dataclass(frozen=True)
class Proof:
    """What `exact` has shown.

    Attributes:
        bound: No design has a lower objective. Minus infinity if it was stopped before any bound.
        gap: (objective - bound) / |objective|.
        complete: The search ran to its end, so the best `top` designs are proven.
        at_max_units: The types whose count ends on its limit; a higher limit may give a better design.
        infeasibility: If the best design is not feasible, why; otherwise empty.
    """

    bound: float
    gap: float
    complete: bool
    ended: str
    at_max_units: tuple[str, ...]
    infeasibility: str


def search(problem: Problem, settings: Settings) -> Proof:
    case = problem.case
    largest = problem.evaluate(problem.upper)
    matrices = Matrices(case, case.targets_for(problem.scenario), tight=True)
    miss = None if largest.feasible else least_miss(matrices)
    tree, complete, ended = None, False, "the time limit was reached"
    warned = False
    try:
        tree = BranchAndBound(problem, matrices, settings.top, may_be_feasible=miss is None)
        while not (complete := tree.finished) and problem.seconds < settings.time_limit:
            tree.step()
            if not warned and tree.misjudged >= max(_MISJUDGED, 0.9 * problem.evaluations):
                warned = True
                warnings.warn(SLOW_PROOF, stacklevel=1)
    except KeyboardInterrupt:
        ended = INTERRUPTED
    except Stop as stop:
        ended, complete = (str(stop), problem.evaluations == math.prod((problem.upper - problem.lower + 1).tolist()))
    best = problem.best or largest
    bound = best.objective if complete else min(tree.bound, best.objective) if tree else -math.inf
    return Proof(
        bound=bound,
        gap=(best.objective - bound) / (abs(best.objective) or 1.0),
        complete=complete,
        ended="the optimum is proven" if complete else ended,
        at_max_units=tuple(
            name for name, unit in case.equipment.items() if unit.fewest_units < unit.max_units == best.design[name]
        ),
        infeasibility=explain(matrices, largest, miss) if not best.feasible and (complete or miss) else "",
    )
