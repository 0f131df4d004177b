"""Cost against CO2: a park's front, proven or searched for within a budget.

run.py is the way in. caps.py proves the two optima that fix a park's caps, and problem.py counts a solver's
evaluations under them. front.py holds what a run found, and measures it against the proven front. The solvers are in
proving.py, evolution.py and by_cap.py, and environment.py makes the Gymnasium environment.
"""

from mecs_solvers.tradeoff.caps import NoTradeoff, find_caps
from mecs_solvers.tradeoff.front import Front, PointTrial, costs_of_a_tonne, front_regrets
from mecs_solvers.tradeoff.problem import TradeoffProblem
from mecs_solvers.tradeoff.run import find_front, find_front_solver, run_front_solver

__all__ = [
    "Front",
    "NoTradeoff",
    "PointTrial",
    "TradeoffProblem",
    "costs_of_a_tonne",
    "find_caps",
    "find_front",
    "find_front_solver",
    "front_regrets",
    "run_front_solver",
]
