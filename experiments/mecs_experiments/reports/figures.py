"""The figures that every contest has: regret against effort and against time, and the targets reached."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from mecs_env.support import Floats
from mecs_env.support.plots import thousands
from mecs_experiments.analysis.intervals import interval_of_iqm
from mecs_experiments.analysis.ranking import Ranking
from mecs_experiments.analysis.solver_stats import hitting_times
from mecs_experiments.analysis.statistics import ecdf, iqm
from mecs_experiments.analysis.summary import SECONDS, Summary
from mecs_experiments.contests import Line
from mecs_experiments.plotting import add_legend, new_figure, tidy

# The ticks of the axis of regret within each power of ten, by the largest factor that the axis may span.
_TICKS_BY_SPAN = {4: (1, 1.5, 2, 3, 5, 7), 300: (1, 2, 5), math.inf: (1,)}
_CHARACTER_WIDTH = 0.022  # in a tick's label, as a share of the axis
_LINEAR_BELOW = 1e-4  # the axis of regret is logarithmic down to here, and then linear, so that it can show 0
_MARGIN = 1.5  # the factor between the outermost regret and the end of its axis
_MOST_POINTS = 30  # of a curve; each needs a bootstrap for its interval
_BAND_RESAMPLES = 500
_BAND_OPACITY = 0.16
_MARKER_SPACING = 0.17  # as a share of the plot's diagonal


def regret_figure(summary: Summary, ranking: Ranking, lines: Sequence[Line], *, by_time: bool) -> Figure:
    """Draw the IQM of each solver's regret, with a band for its 95% interval if it has enough runs for one.

    With few runs an interval often reaches 0, and would fill a logarithmic axis. So a band ends at the best run.
    """
    runs_by_line = _runs_of(summary, ranking, lines)
    grid, curves = (SECONDS, summary.by_seconds) if by_time else (summary.efforts, summary.by_effort)
    longest = max(runs["seconds"].max() for runs in runs_by_line) if by_time else grid[-1]
    has_result = np.isfinite(curves[np.concatenate([runs.index for runs in runs_by_line])]).any(axis=0)
    first, last = int(has_result.argmax()), min(int(np.searchsorted(grid, longest)), len(grid) - 1)
    columns = np.unique(np.linspace(min(first, last), last, _MOST_POINTS).round().astype(int))

    figure = new_figure()
    axis = figure.subplots()
    drawn: list[float] = []
    for line, runs in zip(lines, runs_by_line, strict=True):
        regrets = curves[runs.index][:, columns]
        centre, low, high = _iqm_with_interval(regrets, runs, summary).T
        points, has_centre, has_band = grid[columns], np.isfinite(centre), np.isfinite(high)
        axis.plot(points[has_centre], centre[has_centre], **_with_markers(line, int(has_centre.sum())))
        low, high = np.maximum(low, regrets.min(axis=0)), np.minimum(high, ranking.contest.max_regret)
        band = points[has_band], low[has_band], high[has_band]
        axis.fill_between(*band, color=line.style["color"], alpha=_BAND_OPACITY, linewidth=0)
        drawn.extend(centre[has_centre])
    _scale_regret(axis, min(drawn, default=0.0), max(drawn, default=1.0))
    axis.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{thousands(100 * share)}%"))
    x_label = "seconds" if by_time else f"{ranking.effort}s"
    _label(figure, axis, lines, x_label, f"{ranking.contest.regret_name}, IQM")
    if not by_time:
        _mark_budget(axis, grid[columns[0]], ranking.budget)
    return figure


def ecdf_figure(summary: Summary, ranking: Ranking, lines: Sequence[Line]) -> Figure:
    """Draw the share of all pairs of a run and a regret target in which the run has reached the target."""
    figure = new_figure()
    axis = figure.subplots()
    for line, runs in zip(lines, _runs_of(summary, ranking, lines), strict=True):
        reached = ecdf(hitting_times(runs), summary.efforts)
        axis.step(summary.efforts, reached, where="post", **_with_markers(line, len(reached)))
    axis.set_ylim(-0.02, 1.02)
    axis.yaxis.set_major_formatter(PercentFormatter(1))
    _label(figure, axis, lines, f"{ranking.effort}s", "targets reached")
    _mark_budget(axis, summary.efforts[0], ranking.budget)
    return figure


def _runs_of(summary: Summary, ranking: Ranking, lines: Sequence[Line]) -> list[pd.DataFrame]:
    finished = summary.finished_runs(ranking.group)
    return [finished[finished["solver"] == line.label] for line in lines]


def _with_markers(line: Line, points: int) -> dict[str, Any]:
    return line.style | {"markevery": _MARKER_SPACING if points > 1 else 1}


def _iqm_with_interval(regrets: Floats, runs: pd.DataFrame, summary: Summary) -> Floats:
    """From regrets `(runs, points)`, return the IQM and the ends of its interval, `(points, 3)`, as the tables do."""
    rows_by_park = runs.groupby("park").indices
    entries = [summary.parks[park].entry for park in runs["park"].unique()]
    draws = [entry["hash"] for entry in entries if entry["sampled"]]

    @cache  # a curve is level once its runs have ended
    def estimate(at_point: tuple[float, ...]) -> tuple[float, float, float]:
        scores = [np.array(at_point)[rows] for rows in rows_by_park.values()]
        centre = iqm(scores)
        interval = interval_of_iqm(scores, draws, _BAND_RESAMPLES) if np.isfinite(centre) else None
        return centre, *(interval or (np.nan, np.nan))

    return np.array([estimate(tuple(at_point)) for at_point in regrets.T])


def _scale_regret(axis: Axes, lowest: float, highest: float) -> None:
    """Show every curve, with a margin. The axis goes down to 0 only if a curve comes near it."""
    if lowest > _LINEAR_BELOW:
        axis.set_yscale("log")
        axis.set_ylim(lowest / _MARGIN, highest * _MARGIN)
        steps = next(steps for span, steps in _TICKS_BY_SPAN.items() if highest / lowest < span)
        axis.yaxis.set_major_locator(LogLocator(subs=steps))
        axis.yaxis.set_minor_formatter(NullFormatter())
    else:
        axis.set_yscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.6)
        axis.set_ylim(min(-0.2 * _LINEAR_BELOW, lowest * _MARGIN), max(_LINEAR_BELOW, highest) * _MARGIN)


def _mark_budget(axis: Axes, first: float, budget: int) -> None:
    """End the ticks of an axis of efforts at the budget, and leave out those whose labels would touch."""
    clearance = (budget / first) ** (_CHARACTER_WIDTH * (1 + len(thousands(budget))))  # the factor between two ticks
    ticks = [step * 10**power for power in range(len(str(budget))) for step in (1, 2, 5)]
    has_room_for_all = clearance < 2
    ticks = ticks if has_room_for_all else ticks[::3]
    axis.set_xticks([*(tick for tick in ticks if first <= tick < budget / clearance), budget])


def _label(figure: Figure, axis: Axes, lines: Sequence[Line], x_label: str, y_label: str) -> None:
    axis.set(xscale="log", xlabel=x_label, ylabel=y_label)
    axis.xaxis.set_major_formatter(FuncFormatter(thousands))
    axis.xaxis.set_minor_formatter(NullFormatter())
    tidy(axis)
    add_legend(figure, {line.legend: artist for line, artist in zip(lines, axis.lines, strict=True)})
