"""Search for a park's best design, within a budget of evaluations."""

from mecs_solvers.problem import Pretrained, Problem
from mecs_solvers.registry import solver_names
from mecs_solvers.run import Run, solve

__all__ = ["Pretrained", "Problem", "Run", "solve", "solver_names"]
