"""The design report's figures of money: the cumulative cash flow, and the bills by month."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mecs_env.support import Floats
from mecs_env.support.plots import plain, thousands
from mecs_planning.appraisal.baseline import BaselineComparison
from mecs_planning.appraisal.cash_flows import RESIDUAL_VALUE
from mecs_planning.appraisal.monthly_bills import MONTHS, MonthlyBills

_BLUE, _GREY = "#2a6fbb", "#536070"
_BAR_WIDTH = 0.38
_BASELINE_OPACITY, _BAND_OPACITY = 0.4, 0.22


def _money_axes(height: float, label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(9, height), layout="constrained")
    axes = figure.add_subplot()
    axes.set_ylabel(plain(label))
    axes.yaxis.set_major_formatter(FuncFormatter(thousands))
    axes.axhline(0, color="black", linewidth=0.8)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _cumulative(comparison: BaselineComparison) -> Floats:
    flows = comparison.cash_flows
    return np.cumsum(flows.net - flows.gains.get(RESIDUAL_VALUE, 0.0))


def cash_flow_figure(
    gain: BaselineComparison, ends: Sequence[BaselineComparison], foresight: BaselineComparison | None
) -> Figure:
    """Plot the cumulative cash flow, without the residual value.

    Args:
        ends: The two ends of its range, or none.
        foresight: The comparison under foresight, if `gain` is that of operation.
    """
    figure, axes = _money_axes(2.7, f"cumulative, {gain.case.currency}".strip(", "))
    times = gain.cash_flows.times
    axes.plot(
        times, _cumulative(gain), color=_BLUE, linewidth=2, label="in operation" if foresight else "with foresight"
    )
    if ends:
        low, high = map(_cumulative, ends)
        axes.fill_between(times, low, high, color=_BLUE, alpha=_BAND_OPACITY, linewidth=0, label="its range")
    if foresight:
        axes.plot(times, _cumulative(foresight), color=_GREY, linestyle="--", label="with foresight and no failure")
    axes.set(xlabel="years after the purchase", xlim=(0, times[-1]))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False)
    return figure


def bill_figure(bills: MonthlyBills, currency: str) -> Figure:
    """Plot two stacked bars for each month: business as usual on the left and pale, and the design on the right."""
    figure, axes = _money_axes(3.2, f"{currency} a month".strip())
    months = np.arange(len(MONTHS))
    for items, side, opacity in ((bills.baseline, -1, _BASELINE_OPACITY), (bills.design, 1, 1.0)):
        above, below, handles = np.zeros(len(months)), np.zeros(len(months)), []
        for number, costs in enumerate(items.values()):
            colour, bottom = colormaps["tab10"](number % 10), np.where(costs >= 0, above, below)
            handles.append(
                axes.bar(months + side * _BAR_WIDTH / 2, costs, _BAR_WIDTH, bottom, color=colour, alpha=opacity)
            )
            above, below = above + costs.clip(min=0), below + costs.clip(max=0)
    axes.use_sticky_edges = False
    axes.set_xticks(months, MONTHS)
    figure.legend(
        [bars[0] for bars in handles],
        [plain(label) for label in bills.design],
        loc="outside upper center",
        ncols=4,
        frameon=False,
    )
    return figure
