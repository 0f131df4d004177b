"""Write experiments/results/scorecard.md from the published runs: python experiments/studies/scorecard.py

It has the figures of docs/results.md that no single report has.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from mecs_env.support import Table, percent, write_atomic
from mecs_experiments.analysis.statistics import break_even
from mecs_solvers.base import TIERS
from study_runs import (
    as_markdown,
    by_park,
    chance_better,
    feasible_after,
    median_evaluations_to,
    median_regret,
    median_with_interval,
    read_runs,
    regrets_after,
)

SCORECARD = Path(__file__).parents[1] / "results" / "scorecard.md"
STUDIES = ("small", "suite", "suite-long", "suite-longest", "training-seeds", "ablations")
GA = "cga-tuned"
TRANSFER = "ppo-transfer"
SECONDS = (0.3, 1, 3, 10)


class Round(NamedTuple):
    """A column of the contest."""

    study: str
    evaluations: int
    title: str


ROUNDS = (
    Round("small", 1, "small parks, first design"),
    Round("small", 50, "small parks, 50 evaluations"),
    Round("suite-long", 1000, "suite, 1,000"),
    Round("suite-longest", 10_000, "its smallest, 10,000"),
)
CONTENDERS = {
    "scores alone": (GA, "ga-tuned", "ppo-tuned", "a2c-tuned", "local-tuned", "cmaes-tuned", "random"),
    "RL on other parks": (TRANSFER,),
    "imitation on other parks": ("generalist",),
    "marginal values": ("bundle",),
    "the whole model": ("exact",),
}


def _of(runs, solver):
    return runs[runs["solver"] == solver]


def _contest(studies):
    def cell(solver, contest_round):
        own = _of(studies[contest_round.study], solver)
        if own.empty:
            return ""
        return median_with_interval(by_park(own, regrets_after(own, contest_round.evaluations)), percent)

    rows = [
        [knowledge, solver, *(cell(solver, contest_round) for contest_round in ROUNDS)]
        for knowledge, solvers in CONTENDERS.items()
        for solver in solvers
    ]
    return Table(["what it knows", "solver", *(contest_round.title for contest_round in ROUNDS)], rows, labels=2)


def _duels(studies):
    """The CGA against each other search from scratch."""
    budgets = {"small": (50,), "suite-long": (100, 300, 1000), "suite-longest": (1000, 10_000)}
    rivals = [solver for solver in CONTENDERS["scores alone"] if solver != GA]
    rows = [
        [name, f"{count:,}", *(chance_better(studies[name], GA, rival, count) for rival in rivals)]
        for name, counts in budgets.items()
        for count in counts
    ]
    return Table(["study", "evaluations", *rivals], rows)


def _first_designs(small):
    """What the GA spends to match the first design of each solver that knows something beforehand.

    Training has paid off when the GA's median cost of that, less the solver's own, adds up to the cost of training.
    """
    ga_curves = _of(small, GA).set_index("park")["curve"]  # it has one run on each park
    agent = _of(small, TRANSFER)
    parts = {TRANSFER: agent} | {f"{TRANSFER}, seed {seed}": own for seed, own in agent.groupby("seed")}
    parts |= {solver: _of(small, solver) for solver in ("generalist", "bundle")}
    rows = []
    for label, own in parts.items():
        first_regrets = regrets_after(own, 1)
        rivals = [ga_curves[park] for park in own["park"]]
        # A GA that never matches the design counts with one evaluation past its budget, which no median here reaches.
        needed = [
            curve.effort_to(regret) or len(curve.regrets) + 1
            for curve, regret in zip(rivals, first_regrets, strict=True)
        ]
        row = [
            label,
            median_with_interval(by_park(own, first_regrets), percent),
            f"{feasible_after(own, 1):.0%}",
            f"{np.mean(first_regrets < [curve.after(50) for curve in rivals]):.0%}",
            median_with_interval(by_park(own, pd.Series(needed, own.index)), "{:.0f}".format),
        ]
        ga_seconds = np.median([curve.seconds[:count][-1] for curve, count in zip(rivals, needed, strict=True)])
        own_seconds = np.median([curve.seconds[0] for curve in own["curve"]])
        row += [f"{1000 * own_seconds:.0f} ms", f"{1000 * ga_seconds:.0f} ms"]
        if own["pretrained"].notna().all():
            training = pd.DataFrame(list(own["pretrained"])).mean()
            by_evaluations = break_even(training["evaluations"], 1, np.median(needed))
            by_time = break_even(training["seconds"], own_seconds, ga_seconds)
            row += [f"{training['seconds'] / 60:.1f}", f"{training['evaluations']:,.0f}"]
            row += [f"{parks:,}" if math.isfinite(parks) else "never" for parks in (by_evaluations, by_time)]
        else:
            row += [""] * 4
        rows.append(row)
    header = ["solver", "regret", "feasible", "parks on which it beats the GA's 50", "the GA's evaluations to match it"]
    header += ["its time", "the GA's time", "training, core minutes", "training evaluations"]
    return Table([*header, "parks to pay off, in evaluations", "in time"], rows)


def _with_classes(runs):
    """Return all runs, and those on each class of parks, by the name of that part."""
    return {"all": runs} | dict(iter(runs.groupby("park_class", observed=True)))


def _by_solver(runs, header, cells):
    """Return a row for each solver, sorted by tier and by final regret. `cells` makes a row of a solver's runs."""
    by_label = dict(iter(runs.groupby("solver", sort=False)))
    tiers = {label: max(own["tier"], key=TIERS.index) for label, own in by_label.items()}
    final = {label: np.median([curve.final for curve in own["curve"]]) for label, own in by_label.items()}
    labels = sorted(by_label, key=lambda label: (TIERS.index(tiers[label]), final[label]))
    rows = [[tiers[label], label, *cells(by_label[label])] for label in labels]
    return Table(["tier", "solver", *header], rows, labels=2)


def _by_class(runs, evaluations):
    def cells(own):
        return [median_regret(part, evaluations) for part in _with_classes(own).values()]

    return _by_solver(runs, list(_with_classes(runs)), cells)


def _by_budget(runs, counts):
    header = [f"{count:,}" for count in counts]

    def cells(own):
        return [*(median_regret(own, count) for count in counts), median_evaluations_to(own, 0.01)]

    return _by_solver(runs, [*header, "evaluations to 1%"], cells)


def _by_time(runs):
    def cells(own):
        return [percent(np.median([curve.within(seconds) for curve in own["curve"]])) for seconds in SECONDS]

    return _by_solver(runs, [f"{seconds} s" for seconds in SECONDS], cells)


def _trainings(runs):
    """Each training of rl-search and the GA, with the evaluations at which its median regret is above the GA's."""
    counts, rows = (1, 3, 10, 30, 50, 100, 300, 1000), []
    is_small = runs["park_class"] == "small"
    for parks, part in (("small", runs[is_small]), ("suite", runs[~is_small])):
        medians = {
            label: np.median(
                [[curve.after(count) for count in range(1, counts[-1] + 1)] for curve in own["curve"]], axis=0
            )
            for label, own in part[part["solver"] != "exact"].groupby("solver", sort=False)
        }
        for label, median in medians.items():
            behind = "" if label == GA else str((median > medians[GA]).sum())
            chance = "" if label == GA else chance_better(part, label, GA, counts[-1])
            rows.append([parks, label, *(percent(median[count - 1]) for count in counts), behind, chance])
    header = ["parks", "solver", *(f"{count:,}" for count in counts), "budgets behind the GA", "beats it at the end"]
    return Table(header, rows, labels=2)


def _ablations(runs):
    counts, rows = (1, 10, 100), []
    for label, own in runs[runs["solver"] != "exact"].groupby("solver", sort=False):
        samples = own["pretrained"].iloc[0]
        cells = [median_with_interval(by_park(own, regrets_after(own, count)), percent) for count in counts]
        rows.append([label, f"{samples['evaluations']:,}" if samples else "", *cells])
    return Table(["solver", "training samples", *(f"after {count}" for count in counts)], rows)


def scorecard(studies):
    """Return the scorecard as Markdown, from each study's `read_runs` by the study's name."""
    small = studies["small"].replace({"solver": {f"{TRANSFER}, trained again": TRANSFER}})
    studies = studies | {"small": small}
    suite, long, longest = studies["suite"], studies["suite-long"], studies["suite-longest"]
    return as_markdown(
        {
            "The contest: median regret, with its 95% interval": _contest(studies),
            f"The chance that `{GA}` has less regret, with its 95% interval": _duels(studies),
            "Three trainings of rl-search, median regret after so many evaluations": _trainings(
                studies["training-seeds"]
            ),
            "What earns the result of rl-search, median regret with its 95% interval": _ablations(studies["ablations"]),
            "First designs on the small parks": _first_designs(small),
            "The small parks, median regret after so many evaluations": _by_budget(small, (1, 3, 10, 30, 50)),
            "The suite": _by_budget(suite, (1, 3, 10, 30, 100)),
            "The suite without commitment": _by_budget(long, (100, 300, 1000)),
            "The suite's problems of 10 types": _by_budget(longest, (100, 1000, 3000, 10_000)),
            "The suite by size, median regret after 10 evaluations": _by_class(suite, 10),
            "The suite by size, after 100": _by_class(suite, 100),
            "The suite without commitment by size, after 1,000": _by_class(long, 1000),
            "The suite by time, within 100 evaluations": _by_time(suite),
            "The suite without commitment by time, within 1,000 evaluations": _by_time(long),
        }
    )


if __name__ == "__main__":
    write_atomic(SCORECARD, scorecard({name: read_runs(name) for name in STUDIES}))
