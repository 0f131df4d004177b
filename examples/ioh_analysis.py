"""Export a study in the format of IOHprofiler, and read its regrets with iohinspector."""

import subprocess
import sys
import tempfile

import iohinspector

from mecs_experiments import run_study

with tempfile.TemporaryDirectory() as out:
    study = {"parks": [{"suite": "1"}], "solvers": ["cga", "random"], "budget": 50, "seeds": 2}
    run_study(study, f"{out}/study", workers=1)
    export = [sys.executable, "-m", "mecs_experiments", "report", f"{out}/study", "--ioh", f"{out}/ioh"]
    subprocess.run(export, check=True, capture_output=True)
    manager = iohinspector.DataManager()
    manager.add_folder(f"{out}/ioh")
    runs = manager.load(include_meta_data=True).to_pandas()
medians = runs.groupby(["algorithm_name", "run_id"])["raw_y"].min().groupby("algorithm_name").median().round(4)
print(f"regret {medians.min()} with {medians.to_dict()}")
