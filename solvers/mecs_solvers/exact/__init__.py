"""The solver `exact`: branch and bound over the counts, with bounds from Benders cuts. It returns a proof.

solver.py is the entry point. branch_and_bound.py searches the nodes, each a range of counts for every type. master.py
bounds a node by the cuts that cutting_planes.py takes from dispatches, splitting.py divides it, and leaves.py says what
the evaluation of a single design proves. docs/reference/solvers.md explains why the bounds hold.
"""

from mecs_solvers.exact.proof import INTERRUPTED, OPTIMAL_WITHIN, Proof, gap_to
from mecs_solvers.exact.solver import Proven, search
from mecs_solvers.exact.tolerance import TOLERANCE, regret

__all__ = ["INTERRUPTED", "OPTIMAL_WITHIN", "TOLERANCE", "Proof", "Proven", "gap_to", "regret", "search"]
