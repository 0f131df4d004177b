"""The energy-flow diagram: for each carrier, where a year's energy comes from and where it goes.

Each carrier is a bar, with bands that run in from its sources on the left and out to its uses on the right. Heights
are shares of the largest carrier's flow. Across, the bar stands at 0 and the bands end near -1 and 1.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mecs_env.dispatch import Schedule
from mecs_env.envs.rendering import NETWORK_LAYERS, colours
from mecs_env.support import Floats, amount
from mecs_env.support.plots import plain

_LEFT, _RIGHT = -1, 1
_LINE = 0.075  # the height of a label
_GAP = 0.3 * _LINE  # between the ends of two bands
_BAR_HALF_WIDTH = 0.03
_LABELS_FROM, _LABELS_TO = 1.06, 2.1  # across, on either side
_INCHES_WIDE, _INCHES_PER_HEIGHT, _INCHES_OF_MARGIN = 9, 2.2, 0.3
_SMALLEST_KWH = 1e-3  # less is the solver's noise


class AnnualFlow(NamedTuple):
    name: str
    kwh: float  # a year
    colour: Any


class CarrierFlows(NamedTuple):
    """The annual sources and uses of one carrier. Both have the same total."""

    sources: list[AnnualFlow]
    uses: list[AnnualFlow]


def annual_flows(schedule: Schedule, carrier: str) -> CarrierFlows:
    series, colour_of = schedule.carriers[carrier], colours(schedule.case)
    supplies: list[tuple[str, Floats, Any]] = [  # each a name, the kW that it adds to the carrier, and a colour
        ("demand", -series["demand_kw"], "#2b2b2b"),
        *((name, kw, colour_of[name]) for name, kw in schedule.equipment_supply_kw(carrier).items()),
        *((role, sign * series[f"{role}_kw"], colour) for role, sign, colour in NETWORK_LAYERS),
    ]

    def flows(sign: int) -> list[AnnualFlow]:
        every = [
            AnnualFlow(name, schedule.annual_kwh((sign * kw).clip(min=0)), colour) for name, kw, colour in supplies
        ]
        return [flow for flow in every if flow.kwh > _SMALLEST_KWH]

    return CarrierFlows(sources=flows(+1), uses=flows(-1))


def flow_figure(schedule: Schedule) -> Figure:
    """Draw the annual flows of all carriers on one scale. A converter has the same colour on every carrier."""
    balances = {name: annual_flows(schedule, name) for name in schedule.carriers}
    totals_kwh = {name: sum(flow.kwh for flow in each.sources) for name, each in balances.items() if each.sources}
    largest_kwh = max(totals_kwh.values())
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    bottom = 0.0  # the carriers are drawn downwards from 0
    for name, total_kwh in totals_kwh.items():
        height = max(sum(_room_for(flow, largest_kwh) for flow in side) for side in balances[name])
        middle = bottom - 2 * _LINE - height / 2
        _draw_side(axes, balances[name].sources, _LEFT, middle, largest_kwh)
        _draw_side(axes, balances[name].uses, _RIGHT, middle, largest_kwh)
        half_bar = total_kwh / largest_kwh / 2
        across = [-_BAR_HALF_WIDTH, _BAR_HALF_WIDTH]
        axes.fill_between(across, middle - half_bar, middle + half_bar, color="#536070", linewidth=0)
        title = f"{plain(name)}: {amount(total_kwh / 1e3)} MWh a year"
        axes.text(0, middle + height / 2 + _GAP, title, ha="center", weight="bold")
        bottom = middle - height / 2
    axes.set(xlim=(-_LABELS_TO, _LABELS_TO), ylim=(bottom, 0))
    axes.set_axis_off()
    figure.set_size_inches(_INCHES_WIDE, _INCHES_OF_MARGIN - _INCHES_PER_HEIGHT * bottom)
    return figure


def _room_for(flow: AnnualFlow, largest_kwh: float) -> float:
    """Return the height needed by the outer end of a band and its label."""
    return max(flow.kwh / largest_kwh, _LINE) + _GAP


def _draw_side(axes: Axes, flows: list[AnnualFlow], side: int, middle: float, largest_kwh: float) -> None:
    """Draw the bands on one side of a bar. They touch at the bar and spread out towards their labels."""
    along = np.linspace(0, 1, 40)
    smooth_step = along**2 * (3 - 2 * along)
    inner_top = middle + sum(flow.kwh for flow in flows) / largest_kwh / 2
    outer_top = middle + sum(_room_for(flow, largest_kwh) for flow in flows) / 2
    for flow in flows:
        width, room = flow.kwh / largest_kwh, _room_for(flow, largest_kwh)
        inner_centre, outer_centre = inner_top - width / 2, outer_top - room / 2
        centre = inner_centre + smooth_step * (outer_centre - inner_centre)
        across = side * (_BAR_HALF_WIDTH + along)
        axes.fill_between(across, centre - width / 2, centre + width / 2, color=flow.colour, alpha=0.8, linewidth=0.4)
        label = f"{plain(flow.name, 24)}  {amount(flow.kwh / 1e3)}"
        alignment = "left" if side == _RIGHT else "right"
        axes.text(side * _LABELS_FROM, outer_centre, label, ha=alignment, va="center", size=9)
        inner_top, outer_top = inner_top - width, outer_top - room
