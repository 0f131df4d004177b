"""Random search: the baseline that every other solver must beat.

It draws each count uniformly from its range, evaluates the design, and repeats until the problem ends the run.
It also works unchanged on a `TradeoffProblem`, whose last variable is the cap.
"""

from mecs_solvers.problem import Problem

_DESIGNS_AT_ONCE = 32  # this saves time, and does not change the run


def search(problem: Problem) -> None:
    while True:
        problem.objectives([problem.random_counts() for _ in range(_DESIGNS_AT_ONCE)])
