"""Tune the CGA with Optuna, on validation parks. Raise the three small numbers for real use."""

import statistics

import optuna

from mecs_env import load_family
from mecs_solvers import solve

PARKS, BUDGET, TRIALS = 2, 60, 5

parks = [load_family("paper").park("validation", index) for index in range(PARKS)]
optima = [solve(park.case, scenario=park.scenario).best.objective for park in parks]


def mean_regret(trial):
    settings = {
        "population": trial.suggest_int("population", 6, 30),
        "mutations": trial.suggest_float("mutations", 0.5, 3),
    }
    runs = [solve(park.case, "cga", scenario=park.scenario, budget=BUDGET, settings=settings) for park in parks]
    return statistics.mean(run.best.objective / optimum - 1 for run, optimum in zip(runs, optima, strict=True))


study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
study.optimize(mean_regret, n_trials=TRIALS)
print(f"regret {study.best_value:.4f} with {study.best_params}")
