"""The figures of a study."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from mecs_env.support import Floats
from mecs_env.support.plots import plain, thousands
from mecs_env.tradeoff import is_within
from mecs_experiments.known_fronts import KnownFront
from mecs_experiments.study.finding import STEP
from mecs_experiments.study.folder import RunFolder
from mecs_experiments.study.fronts import pairs_of
from mecs_experiments.study.ranking import Ranking
from mecs_experiments.study.standing import hitting_times
from mecs_experiments.study.statistics import ecdf
from mecs_experiments.study.summary import SECONDS, Summary
from mecs_experiments.study.tasks import RunKey
from mecs_solvers.exact import regret

MAX_CURVES = 20
MAX_FRONTS = 12
_FRONT_COLUMNS = 2
_FRONT_INCHES = 2.3  # the height of one park's plot
_MARKERS = "os^vDx+*<>"
_MAX_BANDS = 5  # with more solvers, bands would hide the curves
_MAX_LABEL_LENGTH = 22
# The legend stands below the plot, which keeps a figure narrow enough to be read on a phone.
_LEGEND_COLUMNS = 3
_WIDTH_INCHES = 6.4
_PLOT_HEIGHT_INCHES = 3.9
_LEGEND_ROW_INCHES = 0.22
_FINE_TICKS_WITHIN = 300  # an axis that spans a smaller factor also has ticks at 2 and 5
_LINEAR_BELOW = 1e-4  # the axis of regret is logarithmic down to here, and then linear, so that it can show 0
_MARGIN = 1.5  # the factor between the outermost regret and the end of its axis
_COLOURS = colormaps["tab10"]
_LINE_STYLES = ("-", "--", ":", "-.")  # for when the colours run out
# A run with no design yet has infinite regret. Quantiles interpolate, so they need a finite number in its place.
_NO_DESIGN = 1e30


class _Drawn(NamedTuple):
    """A solver's finished runs, and the style of line that it keeps throughout the report."""

    runs: pd.DataFrame
    style: dict[str, Any]


def regret_figure(summary: Summary, ranking: Ranking, *, by_time: bool) -> Figure:
    """Draw the median regret of each solver's runs, with a band between the quartiles if the solvers are few."""
    column = "seconds" if by_time else "evaluations"
    grid = SECONDS if by_time else summary.evaluations
    curves = summary.by_seconds if by_time else summary.by_evaluations  # (runs, grid)
    figure = _new_figure(ranking)
    axis = figure.subplots()
    drawn: list[float] = []
    for runs, style in _solvers_drawn(summary, ranking):
        points = _up_to(grid, _last_drawn(summary, ranking, runs, column))
        regrets = np.minimum(curves[runs.index, : len(points)], _NO_DESIGN)
        low, median, high = np.quantile(regrets, [0.25, 0.5, 0.75], axis=0)
        has_median = median < _NO_DESIGN / 10
        marker = "o" if runs["evaluations"].max() == 1 else None
        axis.plot(points[has_median], median[has_median], marker=marker, markevery=[-1], **style)
        drawn.extend(median[has_median])
        if len(ranking.standings) <= _MAX_BANDS:
            has_band = high < _NO_DESIGN / 10
            band = points[has_band], low[has_band], high[has_band]
            axis.fill_between(*band, color=style["color"], alpha=0.15, linewidth=0)
            drawn.extend([*low[has_band], *high[has_band]])
    _scale_regret(axis, min(drawn, default=0.0), max(drawn, default=1.0))
    axis.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{thousands(100 * share)}%"))
    y_label = "median front regret" if "hypervolume" in summary.table else "median regret"
    _label(axis, ranking, x_label=column if by_time else f"{ranking.effort}s", y_label=y_label)
    return figure


def ecdf_figure(summary: Summary, ranking: Ranking) -> Figure:
    """Draw the share of all pairs of a run and a regret target in which the run has reached the target."""
    figure = _new_figure(ranking)
    axis = figure.subplots()
    for runs, style in _solvers_drawn(summary, ranking):
        points = _up_to(summary.evaluations, _last_drawn(summary, ranking, runs, "evaluations"))
        marker = "o" if len(points) == 1 else ""
        axis.step(points, ecdf(hitting_times(runs), points), where="post", marker=marker, **style)
    axis.set_ylim(0, 1.02)
    axis.yaxis.set_major_formatter(PercentFormatter(1))
    _label(axis, ranking, x_label=f"{ranking.effort}s", y_label="targets reached")
    return figure


def fronts_figure(summary: Summary, ranking: Ranking, folder: RunFolder) -> Figure:
    """For each of the first parks, draw the known front, and over it each solver's cheapest point within each cap."""
    parks = list(dict.fromkeys(summary.finished_runs(ranking.group)["park"]))[:MAX_FRONTS]
    columns = min(len(parks), _FRONT_COLUMNS)
    rows = math.ceil(len(parks) / columns)
    figure = _new_figure(ranking, max(rows * _FRONT_INCHES, _PLOT_HEIGHT_INCHES))
    labels = [entry["label"] for entry in folder.manifest["solvers"]]
    legend: dict[str, Any] = {}
    for place, park in enumerate(parks, start=1):
        axis = figure.add_subplot(rows, columns, place)
        known = folder.front(park)
        legend["proven front" if known.proven else "best known front"] = _draw_pairs(
            axis, known.pairs, known, color="black", linewidth=1, zorder=3
        )
        for runs, style in _solvers_drawn(summary, ranking):
            first_runs = runs[runs["park"] == park].head(1)
            for label, seed in zip(first_runs["solver"], first_runs["seed"], strict=True):
                record = folder.record(RunKey(park, labels.index(label), seed))
                assert record
                pairs = _cheapest_within_caps(pairs_of(record["trials"], ranking.budget), known)
                marker = _MARKERS[labels.index(label) % len(_MARKERS)]
                marks = {"marker": marker, "linestyle": "", "markersize": 5, "markerfacecolor": "none"}
                legend[plain(label, _MAX_LABEL_LENGTH)] = _draw_pairs(axis, pairs, known, **style | marks)
        axis.set_title(plain(folder.manifest["parks"][park]["case"], 30), fontsize=10)
        axis.tick_params(labelsize=8)
        for of_axis in (axis.xaxis, axis.yaxis):
            of_axis.set_major_formatter(FuncFormatter(lambda share, _: f"{thousands(round(100 * share, 6))}%"))
        axis.spines[["top", "right"]].set_visible(False)
        axis.grid(alpha=0.25)
        if place > len(parks) - columns:
            axis.set_xlabel("CO2, of the cheapest design's")
    figure.supylabel("cost above the cheapest design's", fontsize=10)
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=_LEGEND_COLUMNS, frameon=False)
    return figure


def _cheapest_within_caps(pairs: Floats, known: KnownFront) -> Floats:
    """Of points `(points, 2)`, the cheapest within each cap, unless it costs twice the optimum there."""
    objectives = np.where(is_within(pairs[:, 1:], known.caps.kg), pairs[:, :1], math.inf)  # (points, caps)
    is_under_double = objectives.min(axis=0) < known.objectives + np.abs(known.objectives)
    return np.asarray(pairs[np.unique(objectives.argmin(axis=0)[is_under_double])])


def _draw_pairs(axis: Axes, pairs: Floats, known: KnownFront, **style: Any) -> Any:
    cheapest = float(known.objectives.min())
    (line,) = axis.plot(pairs[:, 1] / known.caps.highest_kg, regret(pairs[:, 0], cheapest), **style)
    return line


def _new_figure(ranking: Ranking, height_inches: float = _PLOT_HEIGHT_INCHES) -> Figure:
    legend_rows = math.ceil(min(len(ranking.standings), MAX_CURVES) / _LEGEND_COLUMNS)
    return Figure(figsize=(_WIDTH_INCHES, height_inches + legend_rows * _LEGEND_ROW_INCHES), layout="constrained")


def _solvers_drawn(summary: Summary, ranking: Ranking) -> Iterator[_Drawn]:
    """Yield the best solvers first. A style follows from the solver's place in the study, and not from its rank."""
    labels = list(dict.fromkeys(summary.table["solver"]))
    finished = summary.finished_runs(ranking.group)
    for standing in ranking.standings[:MAX_CURVES]:
        line_style, colour = divmod(labels.index(standing.solver), _COLOURS.N)
        style = {"color": _COLOURS(colour), "linestyle": _LINE_STYLES[line_style % len(_LINE_STYLES)]}
        yield _Drawn(finished[finished["solver"] == standing.solver], style)


def _scale_regret(axis: Axes, lowest: float, highest: float) -> None:
    """Show every regret that is drawn, with a margin. The axis goes down to 0 only if a curve comes near it."""
    if lowest > _LINEAR_BELOW:
        axis.set_yscale("log")
        axis.set_ylim(lowest / _MARGIN, highest * _MARGIN)
        if highest / lowest < _FINE_TICKS_WITHIN:
            axis.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.yaxis.set_minor_formatter(NullFormatter())
    else:
        axis.set_yscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.6)
        axis.set_ylim(min(-0.1 * _LINEAR_BELOW, lowest * _MARGIN), max(_LINEAR_BELOW, highest) * _MARGIN)


def _last_drawn(summary: Summary, ranking: Ranking, runs: pd.DataFrame, column: str) -> float:
    """Return where a solver's curve ends. That of a controller goes on to the end, since some need no training."""
    return float((summary.finished_runs(ranking.group) if ranking.effort == STEP else runs)[column].max())


def _up_to(grid: Floats, end: float) -> Floats:
    """Return a rising grid up to its first point that is not before `end`."""
    return grid[: np.searchsorted(grid, end) + 1]


def _label(axis: Axes, ranking: Ranking, x_label: str, y_label: str) -> None:
    axis.set(xscale="log", xlabel=x_label, ylabel=y_label)
    axis.xaxis.set_major_formatter(FuncFormatter(thousands))
    axis.xaxis.set_minor_formatter(NullFormatter())
    axis.spines[["top", "right"]].set_visible(False)
    axis.grid(alpha=0.25)
    labels = [plain(standing.solver, _MAX_LABEL_LENGTH) for standing in ranking.standings[:MAX_CURVES]]
    axis.figure.legend(axis.lines, labels, loc="outside lower center", ncols=_LEGEND_COLUMNS, frameon=False)
