"""How the settings of the learners that invest in stages were chosen.

    python experiments/studies/tune_expansion.py runs/expansion-tuning [SOLVER ...]

Every learner gets the search of tune.py over three of its settings, at the published budget, on validation parks of
`small`. Rare shortages would make the totals of a few paths too noisy, so each decision on those paths is charged its
expected cost. The same command resumes.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

from mecs_env import load_family
from mecs_env.expansion import StagedPark, staged_case
from mecs_env.parks import Draw
from mecs_solvers.expansion import DEFAULT_EVALUATIONS, ExpansionProblem, find_expansion_solver, path_bound, run_paths
from mecs_solvers.expansion.resolve import expected_total
from mecs_solvers.expansion.sampling import Quadrature
from mecs_solvers.stepwise import train
from tune import Plan, Scores, tune_all

PARKS = 12
PATHS = 8
SCENARIOS = 64
BUDGETS = (DEFAULT_EVALUATIONS,)
EVOLUTION = Plan(
    BUDGETS,
    {"paths": 64, "mutations": 2.0, "mutation_width": 0.05},
    {"paths": [16, 32, 64, 128, 256], "mutations": [1.0, 2.0, 4.0], "mutation_width": [0.02, 0.05, 0.15, 0.3]},
)
PLANS = {
    "cga-plan": EVOLUTION,
    "cga-rule": EVOLUTION,
    "ppo": Plan(
        BUDGETS,
        {"learning_rate": 0.01, "least_spread": 0.25, "gamma": 0.5},
        {
            "learning_rate": [0.002, 0.005, 0.01, 0.02, 0.05],
            "least_spread": [0.15, 0.25, 0.4],
            "gamma": [0.0, 0.5, 1.0],
        },
    ),
    "rl-expand-adapted": Plan(
        BUDGETS,
        {"learning_rate": 2e-4, "episodes": 6, "entropy": 0.06},
        {"learning_rate": [5e-5, 1e-4, 2e-4, 5e-4], "episodes": [3, 6, 12, 24], "entropy": [0.02, 0.06, 0.15, 0.4]},
    ),
}


def validation_park(number):
    park = StagedPark(staged_case(load_family("small").park("validation", number).case, grows=True))
    return park, [park.path(Draw("validation", path)) for path in range(PATHS)]


def mean_bound(number):
    park, paths = validation_park(number)
    return float(np.mean([path_bound(park, path) for path in paths]))


def total(solver, settings, seed, number):
    park, paths = validation_park(number)
    problem = ExpansionProblem(park, BUDGETS[-1], seed * PARKS + number)
    histories = run_paths(park, train(find_expansion_solver(solver, settings), problem).controller, paths)
    quadrature = Quadrature.of(park, SCENARIOS, np.random.default_rng(number))
    return float(
        np.mean(
            [
                expected_total(park, path, quadrature, lambda decision, designs=designs: designs[decision.stage])
                for path, designs in zip(paths, histories.designs, strict=True)
            ]
        )
    )


class ExpansionScores(Scores):
    def regrets(self, key, solver, settings, seed):
        bounds = self.on_each_park("bounds", mean_bound, PARKS)
        return self.on_each_park(key, partial(total, solver, settings, seed), PARKS) / bounds - 1


def main(out, *solvers):
    tune_all(PLANS, solvers, ExpansionScores(Path(out, "scores.json")))


if __name__ == "__main__":
    main(*sys.argv[1:])
