"""How the settings of the solvers in the published tables were chosen.

    python experiments/studies/tune.py runs/tuning [SOLVER ...]

Every solver gets the same search. Each of its settings has a ladder of values. From the solver's start, one setting
after the other moves along its ladder for as long as the score improves by 5%. So both neighbours of a winning value
have been tried, unless the setting allows none. The winner then meets the start again with another seed, and is kept
only if it wins there too.

The score is the geometric mean of the regret plus 0.3%, over the parks and over the budgets at which the solver is
shown. The parks are validation draws of the `open` generator with 10, 20 and 40 types, as in the suite. They have the
short days of `small`, which makes an evaluation several times quicker. The same command resumes.

The solvers of fronts are tuned in the same way, by their front regret. Their parks have 10 or 20 types, and can shed at
least a tenth of their CO2, as those of the published study do.
"""

import itertools
import json
import math
import sys
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mecs_env.parks.open.days import FOUR_SHORT_DAYS
from mecs_env.parks.open.generator import draw_case
from mecs_env.parks.open.stable_rng import StableRng
from mecs_env.parks.splits import SPLITS, Park
from mecs_env.support import results, write_json
from mecs_experiments.optima import prove
from mecs_solvers import find_front, solve
from mecs_solvers.tradeoff import (
    NoTradeoff,
    TradeoffProblem,
    find_caps,
    find_front_solver,
    front_regrets,
    run_front_solver,
)

PARKS = 15
TYPES = (10, 20, 40)
REGRET_FLOOR = 0.003  # differences below this regret do not matter to a planner
LEAST_GAIN = 0.95  # a smaller gain is noise
PROOF_SECONDS = 10
FRONT_PARKS = 12
FRONT_BUDGET = 1000
FRONT_SECONDS = 60
LEAST_SHED = 0.1
SEARCH_SEED, CHECK_SEED = 0, 1


class Plan(NamedTuple):
    budgets: tuple[int, ...]
    start: dict
    ladders: dict


LONG, SHORT, GUIDED = (50, 100, 300, 1000), (10, 30, 100), (1, 3, 10, 30)
NEVER = 1_000_000  # a GA with this patience ends only with its budget
GAUSSIAN_LADDERS = {
    "learning_rate": [0.01, 0.02, 0.03, 0.06, 0.1, 0.16, 0.3, 0.5, 1.0],
    "rollout": [2, 3, 4, 8, 16, 32, 64],
    "narrowing": [0.6, 0.7, 0.8, 0.9, 0.95, 0.97, 0.99, 1.0],
    "patience": [1, 2, 3, 6, 15, 40, 100],
    "spread": [0.06, 0.12, 0.25, 0.5, 1.0, 2.0],
}
PLANS = {
    "cga": Plan(
        LONG,
        {"population": 6, "mutation_width": 0.3, "mutations": 1.0, "elite": 2, "catastrophe_every": 10}
        | {"patience": NEVER, "generations": NEVER},
        {
            "population": [2, 3, 4, 6, 10, 16, 24],
            "mutations": [0.25, 0.5, 1.0, 2.0, 3.0, 5.0],
            "mutation_width": [0.05, 0.1, 0.2, 0.3, 0.5, 0.8, 1.2],
            "elite": [1, 2, 3, 5],
            "catastrophe_every": [3, 10, 30, 100, 300, 1000, 3000],
        },
    ),
    "ppo-v1": Plan(
        LONG, {"learning_rate": 0.06, "rollout": 8, "narrowing": 0.97, "patience": 15, "spread": 0.5}, GAUSSIAN_LADDERS
    ),
    "a2c-v1": Plan(
        LONG, {"learning_rate": 0.16, "rollout": 16, "narrowing": 0.9, "patience": 15, "spread": 0.5}, GAUSSIAN_LADDERS
    ),
    "local": Plan(
        LONG,
        {"stride": 2, "redraw": 0.15},
        {"stride": [1, 2, 3, 5, 8, 16], "redraw": [0.02, 0.05, 0.15, 0.3, 0.6, 1.0]},
    ),
    "cmaes": Plan(
        LONG,
        {"variant": "cma", "population": 8, "sigma": 0.3, "patience": 30},
        {
            "variant": ["cma", "catcma"],
            "population": [4, 6, 8, 12, 20, 32],
            "sigma": [0.04, 0.08, 0.15, 0.3, 0.5, 1.0],
            "patience": [3, 10, 30, 100, 300],
        },
    ),
    "pymoo-ga": Plan(
        SHORT,
        {"population": 5, "offspring": 2, "eta": 3.0},
        {"population": [2, 3, 5, 10, 20], "offspring": [1, 2, 5, 10], "eta": [0.1, 0.3, 1.0, 3.0, 10.0, 30.0]},
    ),
    "pso": Plan(
        LONG,
        {"population": 10, "adaptive": True, "inertia": 0.7, "margin": 0.1, "patience": 20},
        {
            "population": [3, 5, 10, 20, 40],
            "adaptive": [True, False],
            "inertia": [0.2, 0.4, 0.7, 0.9, 1.0],
            "margin": [0.0, 0.1, 0.3, 1.0, 3.0],
            "patience": [2, 5, 20, 100],
        },
    ),
    "nomad": Plan(  # its quadratic models take too long with 40 types
        LONG,
        {"directions": "ORTHO 2N", "quadratic_models": False, "nelder_mead": True, "frame": 0.3, "redraw": 0.3},
        {
            "directions": ["ORTHO N+1 NEG", "ORTHO 2N", "DOUBLE", "SINGLE"],
            "nelder_mead": [True, False],
            "frame": [0.03, 0.1, 0.3, 0.6, 1.0],
            "redraw": [0.03, 0.1, 0.3, 0.6, 1.0],
        },
    ),
    "dycors": Plan(
        LONG[:-1],
        {"moves": 2.0, "sigma": 0.4, "least_sigma": 0.5, "exploration": 0.3, "median_filter": True},
        {
            "moves": [0.5, 1.0, 2.0, 4.0, 8.0],
            "sigma": [0.1, 0.2, 0.4, 0.8, 1.5],
            "exploration": [0.0, 0.1, 0.3, 0.7, 1.0],
            "median_filter": [True, False],
            "least_sigma": [0.03, 0.15, 0.5, 1.0],
        },
    ),
    "ppo-refine": Plan(
        LONG,
        {"learning_rate": 1e-3, "rollout": 16, "horizon": 2, "log_std": -1.5, "gamma": 0.5},
        {
            "log_std": [-3.0, -2.5, -2.0, -1.5, -1.0, -0.5],
            "horizon": [1, 2, 4, 10],
            "learning_rate": [1e-4, 3e-4, 1e-3, 3e-3, 1e-2],
            "rollout": [4, 8, 16, 32, 64],
            "gamma": [0.0, 0.5, 0.9],
        },
    ),
    "bundle": Plan(
        GUIDED,
        {"stiffness": 1.0, "adaptation": 1.3, "caution": 0.2},
        {
            "stiffness": [0.1, 0.3, 1.0, 3.0, 10.0],
            "adaptation": [1.05, 1.15, 1.3, 2.0, 3.0],
            "caution": [0.0, 0.05, 0.2, 1.0, 3.0],
        },
    ),
    "marginal": Plan(
        SHORT,
        {"radius": 0.15, "candidates": 2000},
        {"radius": [0.02, 0.05, 0.15, 0.4, 1.0], "candidates": [100, 300, 2000, 10_000, 50_000, 100_000]},
    ),
    "relaxed": Plan(
        GUIDED,
        {"stiffness": 1.0, "caution": 1.0},
        {"stiffness": [0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0], "caution": [0.05, 0.2, 1.0, 3.0, 10.0]},
    ),
    "rl-search": Plan(
        LONG,
        {"patience": 4.0, "learning_rate": 1e-4, "restart_temperature": 2.0, "draws": 96},
        {
            "patience": [1.0, 2.0, 4.0, 8.0, 16.0],
            "learning_rate": [0.0, 3e-5, 1e-4, 3e-4, 1e-3],
            "restart_temperature": [1.0, 1.4, 2.0, 3.0, 5.0],
            "draws": [16, 32, 96, 256],
        },
    ),
    "generalist": Plan(
        GUIDED,
        {"trust": 0.1, "thrift": 1.0, "first_trust": 0.01},
        {
            "trust": [0.01, 0.03, 0.1, 0.3, 1.0, 3.0],
            "thrift": [0.1, 0.3, 1.0, 3.0, 10.0],
            "first_trust": [0.0003, 0.002, 0.01, 0.04, 0.15],
        },
    ),
}
PYMOO_PLAN = Plan(
    (FRONT_BUDGET,),
    {"focus": "range", "population": 16, "offspring": 4, "eta": 3.0, "mutations": 1.0},
    {
        "focus": ["none", "range", "caps"],
        "population": [4, 6, 10, 16, 24, 40, 64],
        "offspring": [1, 2, 4, 8, 16, 32],
        "eta": [0.1, 0.3, 1.0, 3.0, 10.0, 30.0],
        "mutations": [0.25, 0.5, 1.0, 2.0, 3.0, 5.0],
    },
)
SWEEP_LADDERS = {"start": ["cleanest", "cheapest"], "sweeps": [1, 2, 3, 5], "first_share": [0.0, 0.15, 0.3, 0.5, 0.7]}
FRONT_PLANS = {
    "nsga2": PYMOO_PLAN,
    "sms-emoa": PYMOO_PLAN,
    "cga-by-cap": Plan(
        (FRONT_BUDGET,),
        {"start": "cleanest", "sweeps": 1, "first_share": 0.15, "carried": 3, "mutation_width": 0.2},
        SWEEP_LADDERS | {"carried": [0, 1, 3, 6], "mutation_width": [0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.8]},
    ),
    "ppo-conditioned": Plan(
        (FRONT_BUDGET,),
        {"learning_rate": 0.06, "rollout": 8, "narrowing": 0.99, "spread": 0.5, "locality": 0.5},
        {name: GAUSSIAN_LADDERS[name] for name in ("learning_rate", "rollout", "narrowing", "spread")}
        | {"locality": [0.0, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0]},
    ),
    "bundle-by-cap": Plan(
        (FRONT_BUDGET,),
        {"start": "cleanest", "sweeps": 1, "first_share": 0.0, "carried": 1, "stiffness": 1.0},
        SWEEP_LADDERS | {"carried": [0, 1, 3, 6], "stiffness": [0.1, 0.3, 1.0, 3.0, 10.0]},
    ),
}


def validation_case(number, sizes=TYPES):
    rng = StableRng(SPLITS.index("validation"), number)
    types = sizes[number % len(sizes)]
    return draw_case(f"tuning-{number}", rng, types=types, commitment=False, calendar=FOUR_SHORT_DAYS)


def optimum(number):
    return prove(Park(validation_case(number), None), PROOF_SECONDS).objective


def best_objectives(solver, settings, seed, budgets, number):
    """The lowest objective within each budget. Each park has a seed of its own, so that their luck differs."""
    run = solve(validation_case(number), solver, budget=budgets[-1], seed=seed * PARKS + number, settings=settings)
    return [min(trial.objective for trial in run.trials[:budget]) for budget in budgets]


def proven_front(place):
    """The draw, the caps and the optima of one park for fronts. Places take turns in the draws that they may use."""
    for number in itertools.count(place, FRONT_PARKS):
        case = validation_case(number, TYPES[:2])
        try:
            caps = find_caps(case, time_limit=FRONT_SECONDS).caps
        except NoTradeoff:
            continue
        if caps.lowest_kg <= (1 - LEAST_SHED) * caps.highest_kg:
            optima = find_front(case, settings={"time_limit": FRONT_SECONDS}).objectives.tolist()
            return {"number": number, "caps": caps.model_dump(), "optima": optima}


def front_regret(solver, settings, seed, fronts, place):
    known = fronts[place]
    case = validation_case(known["number"], TYPES[:2])
    problem = TradeoffProblem(case, budget=FRONT_BUDGET, seed=seed * FRONT_PARKS + place, caps=known["caps"])
    trials = run_front_solver(find_front_solver(solver, settings), problem).trials
    objectives, emissions_kg = np.transpose([(trial.objective, trial.emissions_kg) for trial in trials])
    return front_regrets(objectives, emissions_kg, problem.caps, known["optima"])[-1]


class Scores:
    """Scores candidates, and keeps every result in a file."""

    def __init__(self, path):
        self.path = path
        self.known = json.loads(path.read_text()) if path.exists() else {}

    def on_each_park(self, key, function, parks=PARKS):
        if key not in self.known:
            found = dict(results(function, list(range(parks)), None))
            self.known[key] = [found[number] for number in range(parks)]
            write_json(self.path, self.known)
        return np.array(self.known[key])

    def regrets(self, key, solver, settings, seed):
        if solver in FRONT_PLANS:
            fronts = self.on_each_park("fronts", proven_front, FRONT_PARKS)
            return self.on_each_park(key, partial(front_regret, solver, settings, seed, fronts), FRONT_PARKS)
        optima = self.on_each_park("optima", optimum)[:, None]
        objectives = self.on_each_park(key, partial(best_objectives, solver, settings, seed, PLANS[solver].budgets))
        return objectives / optima - 1

    def score(self, solver, settings, seed=SEARCH_SEED):
        key = f"{solver} seed {seed} {json.dumps(settings, sort_keys=True)}"
        score = math.exp(np.log(self.regrets(key, solver, settings, seed).clip(min=0) + REGRET_FLOOR).mean())
        print(f"{score:8.2%}  {key}", flush=True)
        return score


def tune(solver, plan, scores):
    best, best_score = plan.start, scores.score(solver, plan.start)
    for name, ladder in plan.ladders.items():
        first = ladder.index(best[name])
        for values in (ladder[first + 1 :], ladder[:first][::-1]):
            for value in values:
                score = scores.score(solver, best | {name: value})
                if score > LEAST_GAIN * best_score:
                    break
                best, best_score = best | {name: value}, score
    if best == plan.start:
        return best
    is_confirmed = scores.score(solver, best, CHECK_SEED) < scores.score(solver, plan.start, CHECK_SEED)
    return best if is_confirmed else plan.start


def tune_all(plans, solvers, scores):
    for solver in solvers or plans:
        print(f"The winner for {solver}: {tune(solver, plans[solver], scores)}", flush=True)


def main(out, *solvers):
    tune_all(PLANS | FRONT_PLANS, solvers, Scores(Path(out, "scores.json")))


if __name__ == "__main__":
    main(*sys.argv[1:])
