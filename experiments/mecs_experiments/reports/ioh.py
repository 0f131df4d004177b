"""A run folder in the format of IOHprofiler, for IOHanalyzer.

Each solver gets a folder, and each park is one of IOHprofiler's *functions*. A function has a JSON file that describes
its runs, and a data file with a line for each change in a run's result and for its last evaluation. The value `raw_y`
is the regret, or the objective on a park that has no optimum to measure regret from.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from mecs_env import InputError
from mecs_env.support import write_atomic, write_json
from mecs_experiments.contests import Basis
from mecs_experiments.records import RunKey, final_row, progress_of
from mecs_experiments.study.folder import RunFolder
from mecs_solvers.exact import regret

_IOH_VERSION = "0.3.18"
_MAX_NAME_LENGTH = 60  # of a user's name within a file's name


def export_ioh(folder: RunFolder, out: Path) -> None:
    """Write the folder's finished runs into `out`, which must be new or empty."""
    for contest in map(folder.contest, folder.parks_in_play()):
        if not contest.exports_to_ioh:
            raise InputError(
                f"IOHprofiler's format is for one score a design, which the contest '{contest.name}' lacks"
            )
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is not empty; choose a new folder for the export")
    for solver, entry in enumerate(folder.manifest["solvers"]):
        safe_label = re.sub(r"[^A-Za-z0-9-]+", "_", entry["label"])[:_MAX_NAME_LENGTH]
        for park in range(len(folder.manifest["parks"])):
            _export_function(folder, park, solver, out / f"{solver}-{safe_label}")


def _export_function(folder: RunFolder, park: int, solver: int, directory: Path) -> None:
    park_entry = folder.manifest["parks"][park]
    solver_entry = folder.manifest["solvers"][solver]
    contest, stored = folder.contest(park), folder.park(park)
    runs: list[dict[str, Any]] = []
    lines = []
    for seed in solver_entry["seeds"]:
        record = folder.record(RunKey(park, solver, seed))
        if not record or not record.get("trials"):
            continue
        trials = record["trials"]
        values = trials["objective"]
        position = values.index(final_row(trials)["objective"])  # where the run first had its result
        if contest.basis(stored) is not Basis.PROVISIONAL:
            values = [regret(objective, contest.zero_of_regret(stored)) for objective in values]
        efforts, results = progress_of(trials | {"objective": values})
        changes = [0, *(1 + np.flatnonzero(np.diff(results))), len(values) - 1]
        lines += ["evaluations raw_y", *(f"{efforts[row]} {values[row]:.10f}" for row in dict.fromkeys(changes))]
        best_counts = trials["counts"][position]
        best = {"evals": int(efforts[position]), "y": values[position], "x": best_counts}
        runs.append({"instance": 1, "evals": int(efforts[-1]), "best": best})
    if not runs:
        return

    function_id = park + 1
    title = f"{park_entry['case'][:_MAX_NAME_LENGTH]}-s{park_entry['scenario'] or 'all'}"
    name = re.sub(r"[^A-Za-z0-9-]+", "-", title)
    dimension = len(best_counts)
    data_file = f"data_f{function_id}_{name}/IOHprofiler_f{function_id}_DIM{dimension}.dat"
    write_atomic(directory / data_file, "\n".join(lines) + "\n")
    description = {
        "version": _IOH_VERSION,
        "suite": "mecs-gym",
        "function_id": function_id,
        "function_name": name,
        "maximization": False,
        "algorithm": {"name": solver_entry["label"], "info": solver_entry["solver"]},
        "attributes": ["evaluations", "raw_y"],
        "scenarios": [{"dimension": dimension, "path": data_file, "runs": runs}],
    }
    write_json(directory / f"IOHprofiler_f{function_id}_{name}.json", description)
