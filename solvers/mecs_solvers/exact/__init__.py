"""The solver `exact`: branch and bound, with a proof."""

from mecs_solvers.exact.proof import INTERRUPTED, OPTIMAL_WITHIN, Proof, gap_to
from mecs_solvers.exact.solver import Proven, search
from mecs_solvers.exact.tolerance import TOLERANCE, regret

__all__ = ["INTERRUPTED", "OPTIMAL_WITHIN", "TOLERANCE", "Proof", "Proven", "gap_to", "regret", "search"]
