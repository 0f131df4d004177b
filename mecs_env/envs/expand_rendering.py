"""The picture of mecs/Expand-v0. It shows only the stages that are over, and the units that will outlive them."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from numpy.typing import NDArray

from mecs_env.envs.rendering import as_frame, colours, legend
from mecs_env.expansion.park import StagedPark
from mecs_env.expansion.simulator import Simulator
from mecs_env.support.plots import plain, thousands

_TO_COME_OPACITY = 0.35
_MOST_DRIVERS_DRAWN = 14


def render_stage(park: StagedPark, simulator: Simulator | None) -> NDArray[np.uint8]:
    """Return a frame of the simulator's first episode, 720 x 1120 x 3."""
    figure = Figure(layout="constrained")
    if simulator is None:
        figure.text(0.5, 0.5, "No episode yet", ha="center", fontsize=18)
        return as_frame(figure)
    case, stage, years = park.case, int(simulator.stage[0]), park.stage_years * np.arange(park.stages + 1)
    of_units, of_factors = figure.subplots(2, sharex=True)
    total = f"{simulator.totals[0]:,.0f} {case.currency}".strip()
    figure.suptitle(
        plain(f"{case.name}: {stage} of {park.stages} stages are over, with a present cost of {total}", 120)
    )

    colour, stacked_kw, handles = colours(case), np.zeros(park.stages), {}
    for number, (name, unit) in enumerate(case.equipment.items()):
        if (capacity_kw := simulator.units[0, :-1, number] * unit.capacity_kw).any():
            width = 0.96 * park.stage_years
            bars = of_units.bar(years[:-1], capacity_kw, width, stacked_kw, align="edge", color=colour[name])
            for bar in bars[stage:]:
                bar.set_alpha(_TO_COME_OPACITY)
            stacked_kw, handles[name] = stacked_kw + capacity_kw, bars
    legend(of_units, list(handles.values()), list(handles))
    of_units.set(ylabel="capacity, kW (pale: still to come)", xlim=(0, years[-1]), ylim=(0, None))
    of_units.yaxis.set_major_formatter(FuncFormatter(thousands))

    drivers = park.drivers[:_MOST_DRIVERS_DRAWN]
    lines = [of_factors.plot(years[: stage + 1], past, marker="o")[0] for past in simulator.past(0).T[: len(drivers)]]
    legend(of_factors, lines, [driver.keys[0].partition(".")[2] or driver.keys[0] for driver in drivers])
    of_factors.set(xlabel="year", ylabel="factor", xticks=years[:: 1 + park.stages // 20])
    for axis in (of_units, of_factors):
        axis.spines[["top", "right"]].set_visible(False)
    return as_frame(figure)
