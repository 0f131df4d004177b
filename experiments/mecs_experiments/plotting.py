"""The size, the axes and the legend that all figures of a study share."""

import math
import textwrap
from collections.abc import Mapping

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from mecs_env.support.plots import plain

PLOT_HEIGHT_INCHES = 3.3
_WIDTH_INCHES = 5.5  # the width of a paper's text, so that the figure's 10-point type is printed at that size
_PADDING_INCHES = 0.08  # around each plot with its labels
_LEGEND_ROW_INCHES = 0.21
_LEGEND_CHARACTERS = 74  # that fit across the figure
_SAMPLE_CHARACTERS = 9  # the width of a line's sample in the legend, with its spacing
_MOST_COLUMNS = 4


def new_figure(height_inches: float = PLOT_HEIGHT_INCHES) -> Figure:
    layout = ConstrainedLayoutEngine(w_pad=_PADDING_INCHES, h_pad=_PADDING_INCHES)
    return Figure(figsize=(_WIDTH_INCHES, height_inches), layout=layout)


def tidy(axis: Axes) -> None:
    axis.spines[["top", "right"]].set_visible(False)
    axis.grid(alpha=0.25)


def add_legend(figure: Figure, artists: Mapping[str, Artist]) -> None:
    """Add a legend below the plots, and make the figure as much taller. No name is cut short."""
    names = [textwrap.fill(name, _LEGEND_CHARACTERS - 2 * _SAMPLE_CHARACTERS) for name in artists]
    longest = max(len(line) for name in names for line in name.splitlines() or [""])
    columns = min(max(_LEGEND_CHARACTERS // (longest + _SAMPLE_CHARACTERS), 1), _MOST_COLUMNS)
    columns = math.ceil(len(names) / math.ceil(len(names) / columns))  # as few as give the same number of rows
    rows = math.ceil(sum(1 + name.count("\n") for name in names) / columns)
    figure.set_figheight(figure.get_figheight() + rows * _LEGEND_ROW_INCHES)
    texts = [plain(name, len(name)) for name in names]
    options = {"ncols": columns, "frameon": False, "fontsize": 9, "handlelength": 2.8, "columnspacing": 1.4}
    figure.legend(list(artists.values()), texts, loc="outside lower center", **options)
