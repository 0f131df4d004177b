"""How the settings of the suite's solvers were chosen: eight candidates each, on validation parks of `open`.

    python experiments/studies/tune_on_open.py runs/tuning-open [SOLVER ...]

The score is the geometric mean of the regret plus 0.3%, over the parks and over the evaluations at which a solver
is compared. Parks with commitment or over 35 types are left out, for their time.
"""

import sys
from pathlib import Path

import numpy as np

from mecs_env import load_family
from mecs_experiments import run_study
from mecs_experiments.study.folder import RunFolder
from mecs_experiments.study.summary import summarise

# The parks, the evaluations that count, and the grid.
GUIDED, BLIND = (16, [1, 3, 10, 20]), (5, [100, 200, 500])
CANDIDATES = {
    "bundle": (*GUIDED, {"stiffness": [0.3, 1.0], "adaptation": [1.3, 2.0], "caution": [0.2, 1.0]}),
    "generalist": (*GUIDED, {"trust": [0.03, 0.1], "thrift": [1.0, 3.0], "first_trust": [0.01, 0.04]}),
    "relaxed": (16, [1, 3, 10], {"stiffness": [0.03, 0.1, 0.3, 1.0], "caution": [0.2, 1.0]}),
    "cga": (*BLIND, {"population": [6, 10], "mutations": [1.0, 2.0], "mutation_width": [0.1, 0.3]}),
    "pymoo-ga": (*BLIND, {"population": [5, 10], "offspring": [2, 5], "eta": [1.0, 3.0]}),
    "ppo-v1": (*BLIND, {"learning_rate": [0.03, 0.06], "rollout": [8, 16], "narrowing": [0.9, 0.97]}),
    "a2c-v1": (*BLIND, {"learning_rate": [0.08, 0.16], "rollout": [8, 16], "narrowing": [0.9, 0.97]}),
}


def main(out, *solvers):
    drawn = (load_family("open").park("validation", at).case for at in range(40))
    cases = [case for case in drawn if not case.has_commitment and len(case.equipment) <= 35]
    for name in solvers or CANDIDATES:
        parks, counted, grid = CANDIDATES[name]
        study = {"parks": [{"case": case} for case in cases[:parks]], "solvers": [{"name": name, "grid": grid}]}
        run_study(study | {"budget": counted[-1], "seeds": 1, "optimum_seconds": 10}, Path(out, name))
        summary = summarise(RunFolder(Path(out, name)))
        regrets = summary.by_evaluations[:, np.searchsorted(summary.evaluations, counted)].clip(min=0)
        table = summary.table.assign(score=np.log(regrets + 0.003).mean(axis=1))
        print((100 * np.exp(table.groupby("solver")["score"].mean())).sort_values().round(2).to_string(), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
