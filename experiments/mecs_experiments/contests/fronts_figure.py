"""The figure of a study of fronts."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from mecs_env.support import Floats
from mecs_env.support.plots import plain, thousands
from mecs_env.tradeoff import is_within
from mecs_experiments.contests.parts import Line, StoredPark
from mecs_experiments.known_fronts import KnownFront, pairs_of
from mecs_experiments.plotting import PLOT_HEIGHT_INCHES, add_legend, new_figure, tidy
from mecs_solvers.exact import regret

_COLUMNS = 2
_PARK_INCHES = 2.3  # the height of one park's plot
_OPEN_MARKERS = {"linestyle": "", "markersize": 5, "markerfacecolor": "none"}


def draw_fronts(parks: Sequence[StoredPark], lines: Sequence[Line], budget: int) -> Figure:
    """Draw each park's known front, and over it each solver's cheapest point within each cap."""
    columns = min(len(parks), _COLUMNS)
    rows = math.ceil(len(parks) / columns)
    figure = new_figure(max(rows * _PARK_INCHES, PLOT_HEIGHT_INCHES))
    legend = {}
    for place, park in enumerate(parks, start=1):
        axis, known = figure.add_subplot(rows, columns, place), park.reference
        name = "proven front" if known.proven else "best known front"
        legend[name] = _draw_pairs(axis, known.pairs, known, color="black", linewidth=1, zorder=3)
        for line in lines:
            if record := next(park.read_records(line.label), None):
                pairs = _cheapest_within_caps(pairs_of(record["trials"])[:budget], known)
                legend[line.legend] = _draw_pairs(axis, pairs, known, **line.style | _OPEN_MARKERS)
        axis.set_title(plain(park.name, 30), fontsize=10)
        axis.tick_params(labelsize=8)
        axis.locator_params(nbins=4)
        for of_axis in (axis.xaxis, axis.yaxis):
            of_axis.set_major_formatter(FuncFormatter(lambda share, _: f"{thousands(round(100 * share, 6))}%"))
        tidy(axis)
        if (place - 1) % columns == 0:
            axis.set_ylabel("extra cost")
        if place > len(parks) - columns:
            axis.set_xlabel("relative CO2")
    add_legend(figure, legend)
    return figure


def _cheapest_within_caps(pairs: Floats, known: KnownFront) -> Floats:
    """Return of some points, `(points, 2)`, the cheapest within each cap, unless it costs twice the optimum there."""
    objectives = np.where(is_within(pairs[:, 1:], known.caps.kg), pairs[:, :1], math.inf)  # (points, caps)
    is_under_double = objectives.min(axis=0) < known.objectives + np.abs(known.objectives)
    return np.asarray(pairs[np.unique(objectives.argmin(axis=0)[is_under_double])])


def _draw_pairs(axis: Axes, pairs: Floats, known: KnownFront, **style: Any) -> Any:
    cheapest = float(known.objectives.min())
    (line,) = axis.plot(pairs[:, 1] / known.caps.highest_kg, regret(pairs[:, 0], cheapest), **style)
    return line
