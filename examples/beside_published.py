"""Your solver in one table with the published ones. Only yours runs."""

import tempfile

from my_solver import climb

from mecs_experiments import run_study

with tempfile.TemporaryDirectory() as out:
    study = {"beside": "suite", "parks": [{"suite": "1-2"}], "solvers": [climb], "seeds": 2}
    results = run_study(study, out, workers=1)  # it also writes report.html there
medians = results.groupby("solver")["regret"].median().sort_values().round(4)
print(f"regret {medians['climb']} with {medians.to_dict()}")
