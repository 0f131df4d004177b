"""Two solvers for ablations.toml: the tuned GA and local search, started from the first design of `rl-search`."""

import numpy as np

from mecs_solvers import Problem
from mecs_solvers.base import run_solver
from mecs_solvers.registry import find_solver


def _start_from_the_policy(problem, solver):
    run_solver(find_solver("rl-search"), Problem(problem, 1, problem.seed))
    first_designs, draw = [np.array(problem.trials[0].counts)], problem.random_counts
    problem.random_counts = lambda: first_designs.pop() if first_designs else draw()
    find_solver(solver)(problem)


def cga(problem):
    _start_from_the_policy(problem, "cga-tuned")


def local(problem):
    _start_from_the_policy(problem, "local-tuned")
