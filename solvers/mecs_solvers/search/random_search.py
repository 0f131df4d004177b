"""Uniformly random designs: the floor that every other solver must beat."""

from mecs_solvers.problem import Problem


def search(problem: Problem) -> None:
    while True:
        problem.evaluate(problem.random_counts())
