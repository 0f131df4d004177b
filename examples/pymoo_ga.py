"""pymoo's own `minimize` as a solver. The end of the budget ends it."""

from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.optimize import minimize
from pymoo.problems.functional import FunctionalProblem

from mecs_solvers import solve


def search(problem):
    space = FunctionalProblem(len(problem.lower), problem, xl=problem.lower, xu=problem.upper)
    minimize(space, GA(pop_size=20, repair=RoundingRepair()), ("n_gen", 10_000), seed=problem.seed)


if __name__ == "__main__":
    run = solve("suite/01", search, budget=100)
    print(f"objective {run.best.objective:.0f} with {run.best.design}")
