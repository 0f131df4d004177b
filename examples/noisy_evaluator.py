"""Compare solvers that see noisy scores. Repeats cost budget, and each run's choice is judged without noise."""

import tempfile

import numpy as np

from mecs_env import Evaluator
from mecs_experiments import load_curves, run_study


class Noisy(Evaluator):
    is_noisy = True

    def __init__(self, case, scenario):
        super().__init__(case, scenario)
        self.rng = np.random.default_rng(np.random.randint(2**31))  # noqa: NPY002  A study seeds this for each run.

    def evaluate(self, design):
        result = super().evaluate(design)
        return result.with_objective(result.objective * self.rng.lognormal(sigma=0.05))


parks = [{"case": "paper", "scenarios": [4], "evaluator": Noisy}]
study = {"parks": parks, "solvers": ["cga-tuned", "random"], "budget": 40, "seeds": 2}
with tempfile.TemporaryDirectory() as folder:
    run_study(study, folder, workers=1)
    curves = load_curves(folder, efforts=[10, 40])

median_regrets = curves.groupby(["solver", "effort"])["regret"].median().round(4)
print(f"regret {median_regrets['cga-tuned', 40]} with {median_regrets.to_dict()}")
