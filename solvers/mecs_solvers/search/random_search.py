"""Random search: the baseline that every other solver must beat.

It draws each count uniformly from its range, evaluates the design, and repeats until the problem ends the run.
It serves a `TradeoffProblem` as it is, whose last number is the cap.
"""

from mecs_solvers.problem import Problem


def search(problem: Problem) -> None:
    while True:
        problem.evaluate(problem.random_counts())
