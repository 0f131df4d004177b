"""The page of `mecs expand --report`, with its figures."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from mecs_env.support.pages import embedded, render
from mecs_env.support.plots import plain, thousands
from mecs_planning.appraisal.stages import BAND, StagedAdvice

_BLUE, _GREY = "#2a6fbb", "#536070"
_COLUMNS = 3
_MOST_TYPES_DRAWN = 30
_BAND_OPACITY = 0.22
_WIDEST_LINEAR_RATIO = 10  # between the dearest and the cheapest future; a wider range gets a logarithmic axis


def stages_page(advice: StagedAdvice) -> str:
    return render(
        "mecs_planning.appraisal",
        "stages.html",
        title=f"{advice.expansion.park.case.name}: investing in stages",
        advice=advice,
        capacity=embedded(capacity_figure(advice)),
        costs=embedded(cost_figure(advice)),
    )


def capacity_figure(advice: StagedAdvice) -> Figure:
    """Plot each type's capacity by stage: the median, the band of most paths, and today's optimum."""
    park, designs = advice.expansion.park, advice.expansion.histories.designs
    owned = np.flatnonzero(designs.any(axis=(0, 1)) | advice.replacing.designs.any(axis=(0, 1)))[:_MOST_TYPES_DRAWN]
    rows, equipment = max(math.ceil(len(owned) / _COLUMNS), 1), list(park.case.equipment.items())
    figure = Figure(figsize=(9, 0.6 + 1.9 * rows), layout="constrained")
    edges = park.stage_years * np.arange(park.stages + 1)
    for place, number in enumerate(owned, start=1):
        axes, (name, unit) = figure.add_subplot(rows, _COLUMNS, place), equipment[number]
        unit_kw = getattr(unit, "rated_kw", unit.capacity_kw)
        low, median, high = np.quantile(designs[:, :, number] * unit_kw, (BAND[0], 0.5, BAND[1]), axis=0)
        axes.stairs(
            high, edges, baseline=low, fill=True, color=_BLUE, alpha=_BAND_OPACITY, label="eight of ten futures"
        )
        axes.stairs(median, edges, baseline=None, color=_BLUE, linewidth=2, label="median")
        today = advice.replacing.designs[0, :, number] * unit_kw
        axes.stairs(today, edges, baseline=None, color=_GREY, linestyle="--", label="today's optimum, only replaced")
        axes.set_title(plain(name, 28), loc="left", fontsize=10)
        axes.set(xlim=(0, edges[-1]), ylim=(0, 1.1 * max(high.max(), today.max(), unit_kw)), xlabel="year", ylabel="kW")
        axes.set_xticks(edges[:: 1 + park.stages // 7])
        axes.yaxis.set_major_formatter(FuncFormatter(thousands))
        axes.spines[["top", "right"]].set_visible(False)
    if figure.axes:
        figure.legend(*figure.axes[0].get_legend_handles_labels(), frameon=False, loc="outside lower center", ncols=3)
    return figure


def cost_figure(advice: StagedAdvice) -> Figure:
    """Plot the present cost of each future, for both ways of buying."""
    found = advice.expansion
    by_label = {"today's optimum,\nonly replaced": advice.replacing.totals, "buying in stages": found.histories.totals}
    figure = Figure(figsize=(9, 2.1), layout="constrained")
    axes = figure.subplots()
    for row, (totals, colour) in enumerate(zip(by_label.values(), (_GREY, _BLUE), strict=True)):
        axes.plot(totals, np.full(len(totals), row), "o", color=colour, alpha=0.45, markeredgewidth=0)
        axes.plot(totals.mean(), row, "|", color="black", markersize=22)
    axes.set(yticks=range(len(by_label)), yticklabels=list(by_label), ylim=(-0.6, 1.6))
    axes.set_xlabel(
        plain(f"present cost, {found.park.case.currency}".strip(", "))
        + " (a dot for each future, and a bar at the mean)"
    )
    everything = np.concatenate(list(by_label.values()))
    if everything.max() > _WIDEST_LINEAR_RATIO * everything.min() > 0:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3), numticks=7))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_major_formatter(FuncFormatter(thousands))
    axes.spines[["top", "right", "left"]].set_visible(False)
    return figure
