"""Search for the front of cost against CO2 with pymoo's NSGA-II. The problem stops it when the budget is spent."""

from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.optimize import minimize
from pymoo.problems.functional import FunctionalProblem

from mecs_solvers import find_front


def search(problem):
    # A solution is the counts and then a cap's number. Asking for it twice costs one evaluation.
    objectives = [lambda x: problem.evaluate(x).objective, lambda x: problem.evaluate(x).emissions_kg]
    space = FunctionalProblem(len(problem.lower), objectives, xl=problem.lower, xu=problem.upper)
    minimize(space, NSGA2(pop_size=20, repair=RoundingRepair()), termination=("n_gen", 10_000), seed=problem.seed)


if __name__ == "__main__":
    found = find_front("suite/02", search, budget=200)
    print(f"front regret {found.regret(find_front('suite/02')):.1%} with {len(found.points)} points")
