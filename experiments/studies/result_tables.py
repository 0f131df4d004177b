"""The docs' tables of results, from the published runs. `python docs/update_tables.py` writes them into the pages."""

import functools
import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from mecs_env.support import Table, percent
from mecs_experiments.analysis.statistics import break_even
from mecs_experiments.contests import contest_named
from mecs_solvers.base import TIERS
from mecs_solvers.catalogue import DESIGN_SOLVERS
from study_runs import (
    by_park,
    chance_better,
    feasible_after,
    median_evaluations_to,
    median_regret,
    median_with_interval,
    read_runs,
    regrets_after,
    with_interval,
)

RESULTS = Path(__file__).parents[1] / "results"
GA = "cga-tuned"
EARLIER_NAMES = {name for name, listing in DESIGN_SOLVERS.built_in.items() if not listing.is_current}

runs_of = functools.cache(read_runs)


class Round(NamedTuple):
    """A column of the design contest."""

    study: str
    evaluations: int
    title: str


ROUNDS = (
    Round("small-long", 100, "small parks, 100 evaluations"),
    Round("small-long", 1000, "small parks, 1,000"),
    Round("suite-long", 100, "suite, 100"),
    Round("suite-long", 1000, "suite, 1,000"),
)
METHODS = {
    GA: "the paper's GA",
    "ga-tuned": "the same without catastrophes",
    "ppo-tuned": "RL from scratch",
    "a2c-tuned": "RL from scratch",
    "ppo-refine": "RL from scratch, with state",
    "local-tuned": "local search",
    "cmaes-tuned": "CMA-ES",
    "nomad": "direct search",
    "pso": "particle swarm",
    "dycors": "surrogate search",
    "random": "random designs",
    "rl-search": "RL on other parks",
    "bundle": "guided search",
}


class Line(NamedTuple):
    """A contest's row in the README. Each side lists its solvers, of which the row shows the best."""

    title: str
    study: str
    evolution: tuple[str, ...]
    from_scratch: tuple[str, ...]
    pretrained: tuple[str, ...]
    with_the_model: tuple[str, ...]


LINES = (
    Line(
        "Design, on the 18 larger parks",
        "suite-long",
        (GA, "ga-tuned"),
        ("ppo-tuned", "a2c-tuned", "ppo-refine"),
        ("rl-search",),
        ("exact",),
    ),
    Line(
        "Running a plant hour by hour",
        "operate",
        ("cga", "cmaes", "rule-cmaes"),
        ("ppo-tuned", "sac-tuned"),
        (),
        ("mpc", "plan-cmaes"),
    ),
    Line("Design, scored by running it", "operated-design", (GA,), ("ppo-tuned",), (), ("operated",)),
    Line("Cost against CO2", "fronts", ("cga-by-cap", "nsga2", "sms-emoa"), ("ppo-conditioned",), (), ()),
    Line(
        "Investing in stages",
        "expansion",
        ("cga-plan", "cga-rule"),
        ("ppo",),
        ("rl-expand", "rl-expand-adapted"),
        ("replace", "resolve", "lookahead"),
    ),
)


def _of(runs, solver):
    return runs[runs["solver"] == solver]


def _standings(study):
    """Return the ranking of a study that has one group of parks, by the current names of its solvers."""
    (group,) = json.loads((RESULTS / study / "summary.json").read_text(encoding="utf-8"))["groups"]
    return {each["solver"]: each for each in group["standings"]}


def _contests():
    def best(standings, solvers):
        leader = min(standings.keys() & solvers, key=lambda solver: (standings[solver]["iqm"], solver), default=None)
        return f"{percent(standings[leader]['iqm'])} `{leader}`" if leader else ""

    rows = []
    for title, study, *sides in LINES:
        standings = _standings(study)
        rows.append([title, *(best(standings, solvers) for solvers in sides)])
    return Table(
        ["contest", "GA or evolution", "RL from scratch", "RL on other parks", "solving the park's model"], rows
    )


def _ranking(study):
    rows = [
        [
            f"`{solver}`",
            each["tier"],
            each["learned_by"] or "",
            with_interval(each["iqm"], each["iqm_interval"] or [each["iqm"]] * 2, percent),
        ]
        for solver, each in _standings(study).items()
    ]
    return Table(["solver", "tier", "how it learned", "regret, IQM (95% interval)"], rows, labels=3)


def _decision_times(study):
    times = {solver: each["seconds_a_step"] for solver, each in _standings(study).items() if solver != "standby"}
    slowest_first = sorted(times, key=times.get, reverse=True)
    cells = [f"{float(f'{1e6 * times[solver]:.2g}'):,g} µs" for solver in slowest_first]
    return Table([f"`{solver}`" for solver in slowest_first], [cells], labels=0)


def _long_training():
    """The medians of `operate-long` by steps and by plant, and those of `mpc` on the same plants."""
    standings, counts = _standings("operate-long"), (4_000_000, 12_000_000, 40_000_000)
    whole_share = contest_named("operation").whole_budget_share
    plants = list(next(iter(standings.values()))["by_class"])
    rows = []
    for solver, each in standings.items():
        reached = [count for count in counts if each["most_evaluations"] >= whole_share * count]
        by_steps = [percent(each["by_evaluations"][str(count)]) if count in reached else "" for count in counts]
        rows.append([f"`{solver}`", *by_steps, *(percent(each["by_class"][plant]) for plant in plants)])
    of_mpc = _standings("operate")["mpc"]["by_class"]
    rows.append(["`mpc`", *[""] * len(counts), *(percent(of_mpc[plant]) for plant in plants)])
    return Table(["solver", *(f"{count // 1_000_000} million steps" for count in counts), *plants], rows)


def _design():
    def cell(solver, contest_round):
        own = _of(runs_of(contest_round.study), solver)
        if own.empty or contest_round.evaluations > own["budget"].min():
            return ""
        return median_with_interval(by_park(own, regrets_after(own, contest_round.evaluations)), percent)

    rows = [[f"`{solver}`", method, *(cell(solver, each) for each in ROUNDS)] for solver, method in METHODS.items()]
    return Table(["solver", "method", *(each.title for each in ROUNDS)], rows, labels=2)


def _duels():
    """The chance that each rival has less regret than the GA."""
    rows = [
        [f"`{rival}`", *(chance_better(runs_of(study), rival, GA, count) for study, count, _ in ROUNDS)]
        for rival in METHODS
        if rival != GA
    ]
    return Table(["solver", *(each.title for each in ROUNDS)], rows)


def _first_designs(small):
    """What the GA spends to match the first design of each solver that knows something beforehand.

    Training has paid off when the GA's median cost of that, less the solver's own, adds up to the evaluations of the
    training.
    """
    ga_curves = _of(small, GA).set_index("park")["curve"]  # it has one run on each park
    rows = []
    for label in ("rl-search", "ppo-transfer", "generalist", "bundle"):
        own = _of(small, label)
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
        if own["pretrained"].notna().all():
            training = pd.DataFrame(list(own["pretrained"])).mean()
            parks = break_even(training["evaluations"], 1, np.median(needed))
            row += [f"{training['seconds'] / 60:.0f}", f"{training['evaluations']:,.0f}"]
            row += [f"{parks:,}" if math.isfinite(parks) else "never"]
        else:
            row += [""] * 3
        rows.append(row)
    header = ["solver", "regret", "feasible", "parks on which it beats the GA's 50", "the GA's evaluations to match it"]
    return Table([*header, "training, core minutes", "training evaluations", "parks to pay off"], rows)


def _with_classes(runs):
    """Return all runs, and those on each class of parks, by the name of that part."""
    return {"all": runs} | dict(iter(runs.groupby("park_class", observed=True)))


def _by_solver(runs, header, cells):
    """Return a row for each solver, sorted by tier and by final regret. `cells` makes a row of a solver's runs."""
    by_label = {label: own for label, own in runs.groupby("solver", sort=False) if label not in EARLIER_NAMES}
    tiers = {label: max(own["tier"], key=TIERS.index) for label, own in by_label.items()}
    final = {label: np.median([curve.final for curve in own["curve"]]) for label, own in by_label.items()}
    labels = sorted(by_label, key=lambda label: (TIERS.index(tiers[label]), final[label]))
    rows = [[tiers[label], label, *cells(by_label[label])] for label in labels]
    return Table(["tier", "solver", *header], rows, labels=2)


def _by_class(runs, evaluations):
    def cells(own):
        return [median_regret(part, evaluations) for part in _with_classes(own).values()]

    return _by_solver(runs[runs["budget"] >= evaluations], list(_with_classes(runs)), cells)


def _by_budget(runs, counts):
    header = [f"{count:,}" for count in counts]

    def cells(own):
        return [*(median_regret(own, count) for count in counts), median_evaluations_to(own, 0.01)]

    return _by_solver(runs, [*header, "evaluations to 1%"], cells)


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


TABLES = {
    "contests": _contests,
    "design": _design,
    "duels": _duels,
    "trainings": lambda: _trainings(runs_of("training-seeds")),
    "ablations": lambda: _ablations(runs_of("ablations")),
    "first-designs": lambda: _first_designs(runs_of("small")),
    "suite-by-size": lambda: _by_class(runs_of("suite-long"), 1000),
    "suite": lambda: _by_budget(runs_of("suite"), (1, 3, 10, 30, 100)),
    "suite-longest": lambda: _by_budget(runs_of("suite-longest"), (100, 1000, 3000, 10_000)),
    "operate-long": _long_training,
    "decision-times": lambda: _decision_times("operate"),
}


def result_table(name):
    """Return one of the `TABLES`, or else the ranking of the study of that name."""
    return TABLES[name]() if name in TABLES else _ranking(name)
