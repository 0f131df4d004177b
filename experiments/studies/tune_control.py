"""How the settings of the learning controllers were chosen.

    python experiments/studies/tune_control.py runs/control-tuning [CONTROLLER ...]

Every learner gets the search of tune.py over three of its settings, with at most a quarter of the steps at which it
is published. It is scored on validation years of four plants that are drawn like the first four bundled ones, but from
another stream. The same command resumes.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

from draw_plants import SLOTS, STREAM, drawn_case, drawn_plant, entry_of
from mecs_env import Plant
from mecs_env.operation import Draw, mean_outcome
from mecs_env.parks.bundled_plants import Recipe
from mecs_solvers.control import ControlProblem, foresight_totals, run_years, train
from mecs_solvers.operating import find_controller
from tune import Plan, Scores, tune_all

PLANTS = 4
YEARS = [Draw("validation", number) for number in range(8)]
EVOLUTION = Plan(
    (10_000_000,),
    {"population": 32, "episodes": 6, "days": 28, "replays": 2},
    {"days": [7, 14, 28, 56, 91], "episodes": [2, 3, 6, 12], "population": [16, 32, 64, 128]},
)
PLANS = {
    "cmaes": EVOLUTION,
    "cga": EVOLUTION,
    "rule-cmaes": EVOLUTION,
    "plan-cmaes": Plan(
        (1_000_000,),
        {"population": 12, "episodes": 2, "days": 56, "replays": 1, "spread": 0.3},
        {"days": [14, 28, 56, 182, 365], "spread": [0.1, 0.2, 0.3, 0.5], "population": [6, 8, 12, 24]},
    ),
    "ppo": Plan(
        (2_500_000,),
        {"learning_rate": 2e-3, "discount": 0.985, "trace_decay": 0.6},
        {
            "learning_rate": [3e-4, 7e-4, 2e-3, 5e-3, 1e-2],
            "trace_decay": [0.3, 0.6, 0.8, 0.9, 0.95],
            "discount": [0.95, 0.97, 0.985, 0.995, 0.999],
        },
    ),
    "sac": Plan(
        (200_000,),
        {"learning_rate": 2e-3, "discount": 0.985, "rollout": 12},
        {
            "learning_rate": [3e-4, 7e-4, 2e-3, 5e-3, 1e-2],
            "rollout": [1, 4, 12, 24],
            "discount": [0.95, 0.97, 0.985, 0.995, 0.999],
        },
    ),
}


def validation_plant(place):
    """Return the index entry of one plant for tuning, with its mean total under foresight."""
    plant = drawn_plant(place + 1, STREAM + 1)
    return entry_of(plant) | {"foresight": float(np.mean(foresight_totals(plant, YEARS, workers=1)))}


def plant_of(entries, place):
    recipe = Recipe(**entries[place]["recipe"])
    case = drawn_case(place + 1, SLOTS[place], recipe)
    return Plant(case=case, design=dict.fromkeys(case.equipment, 0) | entries[place]["design"], recipe=recipe)


def regret(controller, settings, seed, entries, place):
    plant = plant_of(entries, place)
    problem = ControlProblem(plant, PLANS[controller].budgets[-1], seed * PLANTS + place)
    trained = train(find_controller(controller, settings), problem).controller
    return mean_outcome(run_years(plant, trained, YEARS, seed))["total"] / entries[place]["foresight"] - 1


class ControlScores(Scores):
    def regrets(self, key, solver, settings, seed):
        entries = self.on_each_park("plants", validation_plant, PLANTS)
        return self.on_each_park(key, partial(regret, solver, settings, seed, entries), PLANTS)


def main(out, *controllers):
    tune_all(PLANS, controllers, ControlScores(Path(out, "scores.json")))


if __name__ == "__main__":
    main(*sys.argv[1:])
