"""Export a study in the format of IOHprofiler, and read its regrets with iohinspector."""

import subprocess
import sys
import tempfile

import iohinspector

from mecs_experiments import run_study

MECS = [sys.executable, "-m", "mecs_experiments"]  # the command `mecs` of this Python

study = {"parks": [{"suite": "1"}], "solvers": ["cga-tuned", "random"], "budget": 15, "seeds": 2}
with tempfile.TemporaryDirectory() as folder:
    run_study(study, f"{folder}/study", workers=1)
    subprocess.run([*MECS, "report", f"{folder}/study", "--ioh", f"{folder}/ioh"], check=True, capture_output=True)

    manager = iohinspector.DataManager()
    manager.add_folder(f"{folder}/ioh")
    records = manager.load(include_meta_data=True).to_pandas()

# The column raw_y holds the regret.
final_regrets = records.groupby(["algorithm_name", "run_id"])["raw_y"].min()
median_regrets = final_regrets.groupby("algorithm_name").median().round(4)
print(f"regret {median_regrets.min()} with {median_regrets.to_dict()}")
