"""Figures of a cost-CO2 front: the curve alone, and the curve with abatement costs and designs."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from mecs_env import Case, Evaluation
from mecs_env.support.plots import plain, thousands
from mecs_planning.appraisal.fronts import FrontStep, steps_of
from mecs_planning.appraisal.wording import a_year
from mecs_solvers import Front

_BLUE, _GREEN, _GREY, _RED = "#2a6fbb", "#15803d", "#536070", "#b91c1c"
_MOST_TYPES_DRAWN = 30
_ROW_INCHES = 0.24
_CURVE_INCHES, _BARS_INCHES = 3.8, 1.7


def curve_figure(case: Case, front: Front, design: Evaluation, baseline: Evaluation) -> Figure:
    """Plot the front, and mark the given design and business as usual."""
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    _draw_curve(axes, case, steps_of(front))
    marks: Mapping[str, Evaluation] = {"this design": design, "business as usual": baseline}
    for (label, result), marker, colour in zip(marks.items(), "Ds", (_GREEN, _GREY), strict=True):
        axes.plot(result.emissions_kg / 1e3, result.objective, marker, color=colour, ms=10, zorder=1, label=label)
    figure.legend(frameon=False, loc="outside lower center", ncols=3)
    return figure


def front_figure(case: Case, front: Front) -> Figure:
    """Plot the front above each step's abatement cost per tonne and its design."""
    steps = steps_of(front)
    used = [name for name in case.equipment if any(step.point.design[name] for step in steps)]
    is_constant = {name: len({step.point.design[name] for step in steps}) == 1 for name in used}
    drawn = set(sorted(used, key=is_constant.__getitem__)[:_MOST_TYPES_DRAWN])
    types = [name for name in used if name in drawn]
    heights = [_CURVE_INCHES, _BARS_INCHES, _ROW_INCHES * max(len(types), 1)]
    figure = Figure(figsize=(8, sum(heights) + 1.5), layout="constrained")
    curve, bars, designs = figure.subplots(3, height_ratios=heights)
    curve.set_title(plain(f"{case.name}: cost against CO2", 70), loc="left")
    _draw_curve(curve, case, steps)
    if steps:
        curve.legend(frameon=False)
        _draw_costs_of_a_tonne(bars, case, steps)
        _draw_designs(designs, types, steps)
    return figure


def _draw_curve(axes: Axes, case: Case, steps: Sequence[FrontStep]) -> None:
    tonnes = np.array([step.point.emissions_kg for step in steps]) / 1e3
    costs = np.array([step.point.objective for step in steps])
    is_proven = np.array([step.is_proven for step in steps], dtype=bool)
    misses = np.array([not step.point.feasible for step in steps], dtype=bool)
    axes.plot(tonnes, costs, color=_BLUE, linewidth=1)
    kinds = (
        ("proven", is_proven, 6, _BLUE, _BLUE),
        ("not proven", ~is_proven, 6, _BLUE, "white"),
        ("misses a target or a limit", misses, 11, _RED, "none"),
    )
    for label, chosen, size, edge, face in kinds:
        if chosen.any():
            axes.plot(tonnes[chosen], costs[chosen], "o", ms=size, color=edge, markerfacecolor=face, label=label)
    for number, place in enumerate(zip(tonnes, costs, strict=True), start=1):
        axes.annotate(str(number), place, xytext=(4, 7), textcoords="offset points", fontsize=8, color=_GREY)
    axes.set(xlabel="CO2, t a year", ylabel=plain(f"cost, {a_year(case)}"))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(thousands))
    axes.locator_params(axis="x", nbins=5)  # long numbers would run into each other
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.margins(0.08)


def _draw_costs_of_a_tonne(axes: Axes, case: Case, steps: Sequence[FrontStep]) -> None:
    numbers = range(1, len(steps) + 1)
    bars = axes.bar(numbers, [step.cost_of_a_tonne or 0.0 for step in steps], color=_BLUE)
    texts = ["" if step.cost_of_a_tonne is None else thousands(float(f"{step.cost_of_a_tonne:.3g}")) for step in steps]
    axes.bar_label(bars, texts, fontsize=7)
    axes.set(xlim=(0.5, len(steps) + 0.5), xticks=numbers, yticks=[])
    axes.set_title(plain(f"{case.currency} for each tonne that a step avoids".strip(), 70), loc="left", fontsize=10)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.margins(y=0.15)


def _draw_designs(axes: Axes, types: Sequence[str], steps: Sequence[FrontStep]) -> None:
    counts = np.array([[step.point.design[name] for step in steps] for name in types]).reshape(len(types), len(steps))
    if types:
        shares = counts / counts.max(axis=1, keepdims=True)
        extent = (0.5, len(steps) + 0.5, len(types) - 0.5, -0.5)
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=2, aspect="auto", extent=extent, interpolation="nearest")
    for (row, column), count in np.ndenumerate(counts):
        axes.text(column + 1, row, str(count or ""), ha="center", va="center", fontsize=8)
    axes.set(xticks=range(1, len(steps) + 1), xlabel="step")
    axes.set_yticks(range(len(types)), [plain(name, 24) for name in types], fontsize=8)
    axes.set_title("units of each type", loc="left", fontsize=10)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
