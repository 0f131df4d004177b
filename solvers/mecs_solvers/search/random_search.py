"""Random search: the baseline that every other solver must beat.

It draws each count uniformly from its range, evaluates the design, and repeats until the problem ends the run.
It also works unchanged on a `TradeoffProblem`, whose last variable is the cap.
"""

from mecs_solvers.problem import Problem


def search(problem: Problem) -> None:
    while True:
        problem.evaluate(problem.random_counts())
