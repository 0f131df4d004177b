"""Plot a week of operation, with its failures."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter
from numpy.typing import NDArray

from mecs_env.case.equipment import Storage
from mecs_env.envs.rendering import as_frame, carriers_in_use, colours, draw_balance, legend
from mecs_env.operation.observer import DAYS_A_WEEK
from mecs_env.operation.outcome import Trace
from mecs_env.support.plots import plain, thousands


def worst_week(trace: Trace) -> int:
    """Return the first day of the week with the most unserved energy, or else with the most units down."""
    unserved = sum(table["unserved_kw"] for table in trace.schedule.carriers.values())
    by_step = np.asarray(unserved if np.any(unserved) else sum(trace.units_down.values(), unserved))
    by_day = by_step.sum(axis=1)
    week = min(DAYS_A_WEEK, len(by_day))
    peak_in_the_middle = np.hanning(week + 2)[1:-1]
    return int(np.convolve(by_day, peak_in_the_middle, "valid").argmax())


def week_figure(trace: Trace, first_day: int, title: str, wraps: bool = False) -> Figure:
    """Draw a panel for each carrier in use, one for the stores, and one for the units that are down.

    Days count from 0. The week stops at the year's end, unless it `wraps` round to the year's first days.
    """
    schedule = trace.schedule
    case = schedule.case
    days_left = len(case.days) - (0 if wraps else first_day)
    days = [(first_day + day) % len(case.days) for day in range(min(DAYS_A_WEEK, days_left))]
    carriers = carriers_in_use(schedule)
    has_stores = any("energy_kwh" in table for table in schedule.equipment.values())
    panels = len(carriers) + has_stores + 1
    figure = Figure(figsize=(10, 0.8 + 1.6 * panels), layout="constrained")
    figure.suptitle(plain(title, 120), fontsize=11)
    axes = figure.subplots(panels, sharex=True, squeeze=False)[:, 0]
    for axis, carrier in zip(axes, carriers, strict=False):
        draw_balance(axis, schedule, carrier, days)
        axis.yaxis.set_major_formatter(FuncFormatter(thousands))
    if has_stores:
        _draw_stores(axes[-2], trace, days)
    _draw_failures(axes[-1], trace, days)

    steps = case.steps_per_day
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
        axis.set_xlim(0, len(days) * steps)
        for day in range(1, len(days)):
            axis.axvline(day * steps, color="black", linewidth=0.4, alpha=0.4)
    axes[-1].set_xticks((np.arange(len(days)) + 0.5) * steps, [plain(list(case.days)[day], 12) for day in days])
    return figure


def _draw_stores(axis: Axes, trace: Trace, days: Sequence[int]) -> None:
    """Plot each store's energy at the end of each step, as a fraction of its maximum."""
    schedule = trace.schedule
    has_run = sum(table["demand_kw"] for table in schedule.carriers.values())
    last_step = np.flatnonzero(np.asarray(has_run)[list(days)]).max(initial=-1)
    colour, handles, names = colours(schedule.case), [], []
    for name, table in schedule.equipment.items():
        unit = schedule.case.equipment[name]
        if isinstance(unit, Storage):
            share = table["energy_kwh"][list(days)].ravel()[: last_step + 1] / (
                trace.counts[name] * unit.max_energy_kwh
            )
            handles += axis.plot(np.arange(1, len(share) + 1), share, color=colour[name])
            names.append(name)
    axis.set_ylim(0, 1.05)
    axis.yaxis.set_major_formatter(PercentFormatter(1))
    axis.set_ylabel("stored")
    legend(axis, handles, names)


def _draw_failures(axis: Axes, trace: Trace, days: Sequence[int]) -> None:
    case = trace.schedule.case
    colour, handles, names = colours(case), [], []
    stack = np.zeros(len(days) * case.steps_per_day)
    for name, down in trace.units_down.items():
        if down[list(days)].any():
            below, stack = stack, stack + down[list(days)].ravel()
            handles.append(axis.stairs(stack, baseline=below, fill=True, color=colour.get(name, "black"), linewidth=0))
            names.append(f"{name}, of {trace.counts[name]}" if name in trace.counts else name)
    axis.set_ylim(0, max(stack.max(), 1) + 0.2)
    axis.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axis.set_ylabel("units down")
    if names:
        legend(axis, handles, names)


def render_week(trace: Trace | None, start_day: int, days_done: int = 0, wraps: bool = False) -> NDArray[np.uint8]:
    """Render the current week of an episode up to its latest step, as an RGB array with shape `(720, 1120, 3)`."""
    if trace is None:
        figure = Figure()
        figure.text(0.5, 0.5, "No episode yet", ha="center", fontsize=18)
        return as_frame(figure)
    week = days_done // DAYS_A_WEEK
    title = f"{trace.schedule.case.name}, week {week + 1} of the episode"
    return as_frame(week_figure(trace, start_day + week * DAYS_A_WEEK, title, wraps))
