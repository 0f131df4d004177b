"""Search for a park's best design or its front, run controllers on a plant, and invest in stages."""

from mecs_solvers.agent import agent_solver
from mecs_solvers.base import Pretrained
from mecs_solvers.expansion import Expansion, expand
from mecs_solvers.operating import Operation, controller_of, operate
from mecs_solvers.problem import Problem
from mecs_solvers.recording import Recording
from mecs_solvers.registry import solver_names
from mecs_solvers.run import Run, solve
from mecs_solvers.tradeoff import Front, TradeoffProblem, find_front

__all__ = [
    "Expansion",
    "Front",
    "Operation",
    "Pretrained",
    "Problem",
    "Recording",
    "Run",
    "TradeoffProblem",
    "agent_solver",
    "controller_of",
    "expand",
    "find_front",
    "operate",
    "solve",
    "solver_names",
]
