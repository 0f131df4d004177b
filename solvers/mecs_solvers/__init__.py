"""Search for a park's best design, within a budget of evaluations."""

from mecs_solvers.agent import agent_solver
from mecs_solvers.problem import Pretrained, Problem
from mecs_solvers.recording import Recording
from mecs_solvers.registry import solver_names
from mecs_solvers.run import Run, solve

__all__ = ["Pretrained", "Problem", "Recording", "Run", "agent_solver", "solve", "solver_names"]
