"""A run folder in the format of IOHprofiler, for IOHanalyzer: a folder a solver, a function a park."""

import math
import re
from pathlib import Path
from typing import Any

from mecs_env import InputError
from mecs_env.support import write_atomic, write_json
from mecs_experiments.study.folder import RunFolder
from mecs_solvers.exact import regret

_IOH_VERSION = "0.3.18"


def export_ioh(folder: RunFolder, out: Path) -> None:
    """`raw_y` is the regret, or the objective where there is none."""
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is not empty; choose a new folder for the export")
    for at, solver in enumerate(folder.manifest["solvers"]):
        directory = out / f"{at}-{re.sub(r'[^A-Za-z0-9-]+', '_', solver['label'])[:60]}"
        for park in range(len(folder.manifest["parks"])):
            _export_function(folder, park, at, directory)


def _export_function(folder: RunFolder, at: int, solver_at: int, directory: Path) -> None:
    park, solver, optimum = (folder.manifest["parks"][at], folder.manifest["solvers"][solver_at], folder.optimum(at))
    runs: list[dict[str, Any]] = []
    lines = []
    for seed in solver["seeds"]:
        if not (trials := (folder.record((at, solver_at, seed)) or {}).get("trials")):
            continue
        lines.append("evaluations raw_y")
        best: dict[str, Any] = {"y": math.inf}
        for step, (counts, objective) in enumerate(zip(trials["counts"], trials["objective"], strict=True), 1):
            value = (
                regret(objective, optimum.objective)
                if optimum and (optimum.proven or park.get("by_best_known"))
                else objective
            )
            if value < best["y"]:
                best = {"evals": step, "y": value, "x": counts}
            if best["evals"] == step or step == len(trials["counts"]):
                lines.append(f"{step} {value:.10f}")
        runs.append({"instance": 1, "evals": len(trials["counts"]), "best": best})
    if not runs:
        return
    name = re.sub(r"[^A-Za-z0-9-]+", "-", f"{park['case'][:60]}-s{park['scenario'] or 'all'}")
    dimension = len(runs[0]["best"]["x"])
    data = f"data_f{at + 1}_{name}/IOHprofiler_f{at + 1}_DIM{dimension}.dat"
    write_atomic(directory / data, "\n".join(lines) + "\n")
    meta = {
        "version": _IOH_VERSION,
        "suite": "mecs-gym",
        "function_id": at + 1,
        "function_name": name,
        "maximization": False,
        "algorithm": {"name": solver["label"], "info": solver["solver"]},
        "attributes": ["evaluations", "raw_y"],
        "scenarios": [{"dimension": dimension, "path": data, "runs": runs}],
    }
    write_json(directory / f"IOHprofiler_f{at + 1}_{name}.json", meta)
