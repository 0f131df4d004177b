"""Sensitivity analysis: the optimal design as a function of one parameter of the case."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mecs_env import Case, InputError
from mecs_env.case import holds_profile, locate, shedding
from mecs_env.envs.rendering import colours
from mecs_env.support import Table, amount, csv_text, percent, results
from mecs_env.support.plots import plain, thousands
from mecs_planning.appraisal.wording import a_year
from mecs_solvers import solve
from mecs_solvers.exact import INTERRUPTED

MAX_POINTS = 1000

Point = dict[str, Any]  # one value and its optimum, under the JSON keys of `mecs sweep`

# The columns of sweep.csv. The counts of units stand between the two groups.
_FIRST_COLUMNS = ["value", "objective", "annual_cost", "investment", "feasible", "proven", "gap"]
_FIRST_COLUMNS += ["self_sufficiency", "utilization"]
_LAST_COLUMNS = ["milp_bound", "milp_gap", "emissions_kg", "total_investment"]


def varied(case: Case, scenario: int | None, key: str, value: float, *, scale: bool) -> Case:
    """Return a copy of the case with `key` set to `value`, or multiplied by `value` if `scale` is true."""
    table, leaf = locate(case.model_dump(), key)
    present = table.get(leaf)
    if holds_profile(case, key):
        if not scale:
            raise InputError(f"{key} is the profile '{present}'; pass --scale, and factors as the values")
        # Other keys may share the profile, so the scaled copy becomes a new one, named after the key.
        return case.replace({"profiles": {**case.profiles, key: case.series(table[leaf]) * value}, key: key})
    is_number = isinstance(present, int | float) and not isinstance(present, bool)
    can_be_set = present is None and not scale
    if not (is_number or can_be_set):
        raise InputError(f"{key} holds no number to vary")
    changed = case.replace({key: (present or 0) * value if scale else value})
    if changed.targets != case.targets and changed.targets_for(scenario) == case.targets_for(scenario):
        cure = "name no scenario" if key == "targets.max_emissions_kg" else "choose a later scenario, or none"
        raise InputError(f"scenario {scenario} does not apply {key}; {cure}")
    if not any(shedding(case)):
        for caution in shedding(changed):
            warnings.warn(f"at {key} = {value:g}, {caution}", stacklevel=2)
    return changed


def _solve_point(scenario: int | None, settings: Mapping[str, Any], value_and_case: tuple[float, Case]) -> Point:
    value, case = value_and_case
    run = solve(case, scenario=scenario, settings=settings)
    if run.ended == INTERRUPTED:
        raise KeyboardInterrupt
    assert run.proof is not None
    bounds = {key: getattr(run.proof, key) for key in ("gap", "milp_bound", "milp_gap")}
    return {"value": value, **run.best.to_dict(), "proven": run.proof.optimal, **bounds}


def sweep(
    cases: dict[float, Case],
    scenario: int | None,
    settings: Mapping[str, Any],
    workers: int | None,
    on_done: Callable[[int], object],
) -> list[Point]:
    """Solve one case for each value of a parameter with the solver `exact`.

    Args:
        cases: The case for each value.
        scenario: The scenario whose targets apply, or None for all the case's targets.
        settings: Settings passed to `exact`.
        workers: The number of worker processes, or None for one per core.
        on_done: Called with the number of cases solved so far.

    Returns:
        One point for each value, sorted by value.
    """
    points = []
    for _, point in results(partial(_solve_point, scenario, settings), cases.items(), workers):
        points.append(point)
        on_done(len(points))
    return sorted(points, key=lambda point: point["value"])


def _types_in_use(case: Case, points: Sequence[Point]) -> list[str]:
    return [name for name in case.equipment if any(point["design"][name] for point in points)]


def sweep_table(case: Case, label: str, points: Sequence[Point]) -> Table:
    types = _types_in_use(case, points)
    rows = [
        [
            f"{point['value']:g}",
            amount(point["annual_cost"]),
            "yes" if point["feasible"] else "no",
            percent(point["milp_gap"]),
            *(str(point["design"][name]) for name in types),
        ]
        for point in points
    ]
    return Table([label, f"cost, {a_year(case)}", "feasible", "gap", *types], rows)


def sweep_csv(case: Case, points: Sequence[Point]) -> str:
    header = [*_FIRST_COLUMNS, *(f"units.{name}" for name in case.equipment), *_LAST_COLUMNS]
    rows = (
        [*(point[key] for key in _FIRST_COLUMNS), *point["design"].values(), *(point[key] for key in _LAST_COLUMNS)]
        for point in points
    )
    return csv_text(header, rows)


def sweep_figure(case: Case, label: str, points: Sequence[Point]) -> Figure:
    """Plot the annual cost and the number of units of each type against the parameter."""
    figure = Figure(figsize=(8, 6), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True)
    _draw_costs(upper, case, points)
    _draw_counts(lower, case, points)
    lower.set_xlabel(plain(label, 80))
    for axes in (upper, lower):
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    return figure


def _draw_costs(axes: Axes, case: Case, points: Sequence[Point]) -> None:
    for feasible, style, name in ((True, "o-", "feasible"), (False, "rx", "infeasible (penalty left out)")):
        if chosen := [point for point in points if point["feasible"] == feasible]:
            values, costs = [point["value"] for point in chosen], [point["annual_cost"] for point in chosen]
            axes.plot(values, costs, style, label=name)
    for point in points:
        if not point["proven"]:
            axes.annotate(" not proven", (point["value"], point["annual_cost"]), size=8)
    axes.set_ylabel(plain(f"cost, {a_year(case)}"))
    axes.yaxis.set_major_formatter(FuncFormatter(thousands))
    axes.legend(frameon=False)


def _draw_counts(axes: Axes, case: Case, points: Sequence[Point]) -> None:
    types, values = _types_in_use(case, points), [point["value"] for point in points]
    for name in types:
        axes.plot(values, [point["design"][name] for point in points], ".-", color=colours(case)[name])
    labels = [plain(name, 24) for name in types]
    axes.legend(axes.lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes.set_ylabel("units")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
