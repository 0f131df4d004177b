"""Controllers of a plant, and the searches that tune them. None uses torch. It needs the extra `operation`.

A *controller* turns observations of mecs/Operate-v0 into actions (controller.py). A *solver* is a function that
makes one within a budget of steps, which a `ControlProblem` counts (problem.py). scoring.py runs a controller through
whole years. The solvers here are in rule.py, mpc.py and linear.py, and evolution.py tunes their numbers.
"""

from mecs_solvers.control.controller import Controller
from mecs_solvers.control.pooling import pooling_matrix
from mecs_solvers.control.problem import ControlProblem, copy_of
from mecs_solvers.control.rule import tuned_rule
from mecs_solvers.control.scoring import foresight_totals, run_years, seconds_a_step
from mecs_solvers.stepwise import Training, train

__all__ = [
    "ControlProblem",
    "Controller",
    "Training",
    "copy_of",
    "foresight_totals",
    "pooling_matrix",
    "run_years",
    "seconds_a_step",
    "train",
    "tuned_rule",
]
