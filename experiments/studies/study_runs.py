"""A published study as a table of runs, and the figures that the published tables take from such runs.

Regret is against the best design that any run found, which includes those of `exact`. Intervals are over the parks.
"""

import numpy as np
import pandas as pd

from mecs_env import load_case
from mecs_env.support import percent
from mecs_experiments.analysis.intervals import interval_of_chance, interval_of_median
from mecs_experiments.analysis.statistics import probability_better
from mecs_experiments.contests.cases import size_classes
from mecs_experiments.records import RegretCurve, progress_of
from mecs_experiments.study.compact import read_compact
from mecs_solvers.catalogue import current_name
from mecs_solvers.exact import regret


def read_runs(study):
    """Return a row for each run of a published study of designs, with its RegretCurve in the column `curve`."""
    compact = read_compact(study)
    lowest = {}
    for run in compact.runs:
        lowest[run.park] = min(run.improvements[-1].objective, lowest.get(run.park, np.inf))
    classes = _classes(compact.parks)
    rows = []
    for run in compact.runs:
        record, solver = run.record(), compact.solvers[run.solver]
        efforts, objectives = progress_of(record["trials"])
        curve = RegretCurve(regret(objectives, lowest[run.park]), np.array(record["trials"]["seconds"]), efforts)
        rows.append(
            {"park": run.park, "park_class": classes[run.park], "seed": run.seed, "curve": curve}
            | {"solver": current_name(solver.label), "budget": solver.budget}
            | {key: record[key] for key in ("tier", "trials", "pretrained")}
        )
    runs = pd.DataFrame(rows)
    runs["park_class"] = pd.Categorical(runs["park_class"], list(dict.fromkeys(classes.values())))
    return runs


def _classes(parks):
    """Return the class of each park: for the suite its size, and otherwise its family."""
    cases = {number: load_case(park.case) for number, park in enumerate(parks) if park.case.startswith("suite/")}
    entries = {
        number: {"types": len(case.equipment), "commitment": case.has_commitment} for number, case in cases.items()
    }
    families = {number: park.case.partition("-")[0] for number, park in enumerate(parks) if number not in cases}
    return families | size_classes(entries).of_park


def regrets_after(runs, evaluations):
    return runs["curve"].map(lambda curve: curve.after(evaluations))


def feasible_after(runs, evaluations):
    """Return the share of runs whose best design is feasible by then."""
    return runs["trials"].map(lambda trials: trials["feasible"][np.argmin(trials["objective"][:evaluations])]).mean()


def by_park(runs, values):
    """Return `values`, one for each run, as the statistics take them: an array for each park."""
    return [of_park.to_numpy() for _, of_park in values.groupby(runs["park"])]


def with_interval(value, interval, show):
    value, low, high = map(show, (value, *interval))
    return value if low == high else f"{value} ({low} to {high})"


def median_with_interval(scores, show):
    """Return a table's cell for the median of these scores. `show` formats a number."""
    return with_interval(np.median(np.concatenate(scores)), interval_of_median(scores), show)


def median_regret(runs, evaluations):
    """Return a table's cell, which is empty past the runs' budget."""
    return percent(regrets_after(runs, evaluations).median()) if evaluations <= runs["budget"].min() else ""


def median_evaluations_to(runs, target):
    needed = np.median([curve.effort_to(target) or np.inf for curve in runs["curve"]])
    return f"{needed:g}" if np.isfinite(needed) else f"over {runs['budget'].max():,}"


def chance_better(runs, ours, theirs, evaluations):
    """Return the chance that a run of `ours` has less regret than one of `theirs` on the same park, as a cell."""
    scores = []
    for solver in (ours, theirs):
        own = runs[runs["solver"] == solver]
        if own.empty or evaluations > own["budget"].min():
            return ""
        scores.append(by_park(own, regrets_after(own, evaluations)))
    draws = [str(park) for park in range(len(scores[0]))]
    return with_interval(probability_better(*scores), interval_of_chance(*scores, draws), "{:.2f}".format)
