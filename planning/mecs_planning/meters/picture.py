"""A heat map of a series by day and hour, which reveals faults that automatic checks miss.

Work that begins an hour earlier for half of the year, sun at night, or a month at ten times the size all stand out.
This module loads matplotlib, so import it only where a picture is drawn.
"""

import math
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter
from numpy.typing import NDArray

from mecs_env.support import Floats
from mecs_env.support.plots import plain, thousands
from mecs_planning.meters.reading import RegularSeries
from mecs_planning.meters.stamps import DAY, day_of, without_year
from mecs_planning.meters.zones import format_offset

Marks = NDArray[np.bool_]

_SIZE_INCHES = (10, 3.8)
_BLANK, _FILLED, _DROPPED = "#d9d9d9", "#ff8c00", "#e6002e"  # none of them is among the colours of the values
_TOP_QUANTILE = 0.999  # the colours end here, so that one spike does not leave the rest in the dark
_MOST_DAY_TICKS = 12
_MOST_MARKERS = 1000  # with more marks than this, the coloured cells are enough to be seen
_LONGEST_TITLE = 90


def draw_year(series: RegularSeries, title: str | None = None) -> Figure:
    """Draw a series at its own step, with the steps marked whose reading was filled or dropped."""
    steps_per_day = DAY // series.step
    before = series.start % DAY // series.step
    after = -(before + len(series.values)) % steps_per_day

    def by_day(steps: NDArray[np.generic], blank: float) -> NDArray[np.generic]:
        return np.pad(steps, (before, after), constant_values=blank).reshape(-1, steps_per_day)

    values = by_day(series.values, math.nan).astype(float)
    dates = [str(day_of(series.start + DAY * day)) for day in range(len(values))]
    clock = "standard time" if series.clock_offset is None else format_offset(series.clock_offset)
    return draw_days(
        values,
        [without_year(date) for date in dates] if series.is_typical else dates,
        series.unit.converted,
        f"{series.column}, in {series.source}" if title is None else title,
        filled=by_day(series.filled, False).astype(bool),
        dropped=by_day(series.dropped, False).astype(bool),
        clock=clock,
    )


def draw_days(
    values: Floats,
    day_labels: Sequence[str],
    unit: str,
    title: str,
    filled: Marks | None = None,
    dropped: Marks | None = None,
    clock: str = "standard time",
) -> Figure:
    """Draw `values`, which are `(days, steps)` with NaN for no value. `filled` and `dropped` have the same shape."""
    figure = Figure(figsize=_SIZE_INCHES, layout="constrained")
    axes = figure.subplots()
    known = values[~np.isnan(values)]
    top = float(np.quantile(known, _TOP_QUANTILE, method="higher"))
    top = top if top > known.min() else float(known.max())
    image = axes.imshow(
        values.T,
        cmap=matplotlib.colormaps["viridis"].with_extremes(bad=_BLANK),
        vmax=top,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(0, len(values), 0, 24),
    )
    extend = "max" if top < known.max() else "neither"
    figure.colorbar(image, label=plain(unit), format=FuncFormatter(thousands), extend=extend, pad=0.01)

    legend = []
    if len(known) < values.size:
        legend.append(_key(_BLANK, "s", "no value"))
    for marks, colour, marker, meaning in ((filled, _FILLED, "o", "filled"), (dropped, _DROPPED, "X", "dropped")):
        if marks is not None and marks.any():
            _mark(axes, marks, colour, marker)
            legend.append(_key(colour, marker, f"{meaning} ({marks.sum():,})"))
    if legend:
        figure.legend(handles=legend, loc="outside lower center", ncols=len(legend), frameon=False)

    days = _labelled_days(day_labels)
    axes.set_xticks(days, [plain(day_labels[day]) for day in days], fontsize="small", rotation=30, ha="right")
    axes.set(xlim=(0, len(values)), ylim=(0, 24), yticks=range(0, 25, 6), ylabel=f"hour, {clock}")
    axes.set_title(plain(title, _LONGEST_TITLE), loc="left", fontsize="medium")
    return figure


def _mark(axes: Axes, marks: Marks, colour: str, marker: str) -> None:
    """Tint the cells of `marks`. A lone cell is too small to see, so a few marks get a symbol each as well."""
    days, steps = marks.shape
    tint = np.zeros((steps, days, 4))
    tint[marks.T] = to_rgba(colour, alpha=0.7)
    axes.imshow(tint, origin="lower", aspect="auto", interpolation="nearest", extent=(0, days, 0, 24))
    flat = marks.ravel()
    day, step = np.divmod(np.flatnonzero(flat & ~np.append(False, flat[:-1])), steps)  # the first of each run
    if len(day) <= _MOST_MARKERS:
        hours = (step + 0.5) * 24 / steps
        axes.scatter(day + 0.5, hours, s=36, c=colour, marker=marker, edgecolors="white", linewidths=0.6, clip_on=False)


def _key(colour: str, marker: str, label: str) -> Line2D:
    return Line2D([], [], linestyle="", marker=marker, color=colour, label=label)


def _labelled_days(labels: Sequence[str]) -> list[int]:
    """The firsts of the months if there are several, and otherwise evenly spaced days."""
    firsts = [day for day, label in enumerate(labels) if label.endswith("-01")]
    days = firsts if len(firsts) > 2 else list(range(len(labels)))
    return days[:: math.ceil(len(days) / _MOST_DAY_TICKS)]
