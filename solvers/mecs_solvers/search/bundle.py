"""The solver `bundle`."""

from mecs_env.envs import Sketch
from mecs_solvers.guides import Bundle, BundleSettings, examine
from mecs_solvers.problem import Problem


def search(problem: Problem, settings: BundleSettings) -> None:
    sketch = Sketch(problem.case, problem.scenario)
    bundle = Bundle(sketch, settings)
    while True:
        result = problem.evaluate(next(bundle.proposals(), problem.random_counts()))
        bundle.note(examine(sketch, result, sketch.marginal_values(result)))
