"""A run folder boiled down, one record at a time, to a row and two short curves for each run."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mecs_env.support import Floats
from mecs_experiments.study.folder import Key, RunFolder
from mecs_experiments.study.tasks import Record, tier_of
from mecs_solvers.exact import regret

TARGETS = {"5%": 0.05, "1%": 0.01, "0.3%": 0.003, "0.1%": 0.001, "optimum": 0.0}
CHECKPOINTS = (1, 3, 10, 30, 100, 300, 1000, 10_000)  # evaluations at which tables give the regret
SECONDS = np.geomspace(1e-3, 1e4, 71)
COLUMNS = [
    *[
        "solver",
        "case",
        "scenario",
        "seed",
        "evaluations",
        "objective",
        "regret",
        "feasible",
        "optimum",
        "seconds",
        "status",
        "error",
    ],
    *["group", "park", "design", "regret_at_budget", "feasible_at_budget", "seconds_at_budget"],
    *(f"evaluations_to_{name}" for name in TARGETS),
    *["reads_marginal_values", "proves", "training_seconds", "training_evaluations", "warning"],
    *["tier", "proven", "bound", "beats_best_known"],
]


@dataclass(frozen=True)
class Summary:
    """The curves hold each row's regret so far, at `evaluations` and at `SECONDS`.

    A park in `unproven` is scored against the best design known. For the suite and the family `open` that is the one
    on record, which a run may beat. For others it is the best of the runs too, and `regret` and `optimum` are empty.
    """

    table: pd.DataFrame
    evaluations: Floats
    by_evaluations: Floats
    by_seconds: Floats
    unproven: list[int]


def summarise(folder: RunFolder) -> Summary:
    manifest = folder.manifest
    budgets = [manifest["budget"], *(solver["budget"] for solver in manifest["solvers"])]
    grid = np.unique(np.concatenate([np.rint(np.geomspace(1, max(budgets), 60)), budgets, CHECKPOINTS]))
    grid = grid[grid <= max(budgets)]
    optima = [folder.optimum(at) for at in range(len(manifest["parks"]))]
    unproven = [at for at, optimum in enumerate(optima) if not (optimum and optimum.proven)]
    best = [optimum.objective if optimum else math.inf for optimum in optima]
    unscored = {at for at in unproven if not (optima[at] and manifest["parks"][at].get("by_best_known"))}
    for key in folder.runs():
        if key[0] in unscored and (record := folder.record(key)) and "trials" in record:
            best[key[0]] = min(best[key[0]], *record["trials"]["objective"])

    total = sum(1 for _ in folder.runs())
    by_evaluations, by_seconds = (np.full((total, len(grid)), math.nan), np.full((total, len(SECONDS)), math.nan))
    rows: list[list[Any]] = []
    for key in folder.runs():
        if (record := folder.record(key)) is None:
            continue
        row = _identify(manifest, key) | {"status": record["status"], "error": record.get("error", "")}
        if record["status"] == "ok":
            so_far = regret(np.minimum.accumulate(record["trials"]["objective"]), best[key[0]])
            row |= _measure(record, so_far, manifest["budget"])
            optimum, is_proven = optima[key[0]], key[0] not in unproven
            row |= {"proven": is_proven, "bound": optimum and (optimum.objective if is_proven else optimum.bound)}
            row["beats_best_known"] = bool(optimum and regret(row["objective"], optimum.objective) < 0)
            if key[0] not in unscored:
                row |= {"optimum": best[key[0]], "regret": so_far[-1]}
            by_evaluations[len(rows)] = so_far[np.minimum(grid, len(so_far)).astype(int) - 1]
            reached = np.searchsorted(record["trials"]["seconds"], SECONDS, side="right")
            by_seconds[len(rows)] = np.append(math.inf, so_far)[reached]
        rows.append([row.get(column) for column in COLUMNS])
    whole = ["scenario", "evaluations", "training_evaluations", *(f"evaluations_to_{name}" for name in TARGETS)]
    real = [
        "objective",
        "regret",
        "optimum",
        "seconds",
        "regret_at_budget",
        "seconds_at_budget",
        "training_seconds",
        "bound",
    ]
    table = pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(whole, "Int64") | dict.fromkeys(real, "float64"))
    return Summary(table, grid, by_evaluations[: len(rows)], by_seconds[: len(rows)], unproven)


def _identify(manifest: dict[str, Any], key: Key) -> dict[str, Any]:
    park = manifest["parks"][key[0]]
    names = {name: park[name] for name in ("case", "scenario", "group")}
    return names | {"park": key[0], "solver": manifest["solvers"][key[1]]["label"], "seed": key[2]}


def _measure(record: Record, so_far: Floats, budget: int) -> dict[str, Any]:
    trials, pretrained = record["trials"], record["pretrained"] or {}
    best, best_in_budget = int(np.argmin(trials["objective"])), int(np.argmin(trials["objective"][:budget]))
    hits = {name: np.flatnonzero(so_far <= target)[:1] + 1 for name, target in TARGETS.items()}
    return {
        "evaluations": len(so_far),
        "objective": trials["objective"][best],
        "feasible": trials["feasible"][best],
        "design": " ".join(map(str, trials["counts"][best])),
        "seconds": record["seconds"],
        "regret_at_budget": so_far[best_in_budget],
        "feasible_at_budget": trials["feasible"][best_in_budget],
        "seconds_at_budget": trials["seconds"][budget - 1] if len(so_far) > budget else record["seconds"],
        **{f"evaluations_to_{name}": int(hit[0]) for name, hit in hits.items() if len(hit)},
        "reads_marginal_values": record["reads_marginal_values"],
        "proves": record["proves"],
        "tier": tier_of(record),
        "training_seconds": pretrained.get("seconds"),
        "training_evaluations": pretrained.get("evaluations"),
        "warning": next(iter(record["warnings"]), ""),
    }
