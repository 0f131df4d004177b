"""Pick each solver's settings from a run of experiments/studies/tuning.toml.

The score is the geometric mean of the evaluations to reach each regret target; a miss counts as four budgets.
"""

import sys

import numpy as np

from mecs_experiments import load_results

results = load_results(sys.argv[1])
hits = results.filter(like="evaluations_to_").astype(float).fillna(4 * results["evaluations"].max())
scores = np.exp(np.log(hits).mean(axis=1).groupby(results["solver"]).mean()).sort_values()
for _, candidates in scores.groupby(lambda label: label.split()[0]):
    print(f"{candidates.index[0]}: {candidates.iloc[0]:.0f} (the worst candidate: {candidates.iloc[-1]:.0f})")
