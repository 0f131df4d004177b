"""The solver `exact`: branch and bound, with a proof."""

from mecs_solvers.exact.proof import INTERRUPTED, search
from mecs_solvers.exact.tolerance import TOLERANCE, regret

__all__ = ["INTERRUPTED", "TOLERANCE", "regret", "search"]
