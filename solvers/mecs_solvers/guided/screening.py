"""Screening curves, the planner's classic way to choose plant without a dispatch.

A carrier's load is cut into horizontal slices, from the base, which is needed all year, to the peak, which is needed
for a few hours. A converter's cost for a slice is its annuity plus its running cost for the slice's hours. So plant
that is expensive to buy and cheap to run wins the base, and the opposite kind wins the peak.
"""

import numpy as np

from mecs_env.features import ParkArrays
from mecs_env.support import Floats, Ints
from mecs_solvers.guided.cover import STORE_HOURS

SLICES = 20
NO_WINNER = -1

_UNITS_BOUGHT = 2  # a guess, over which a fixed investment and the effect on demand charges are spread


class Screening:
    """The screening curves of a park. Every kWh is valued at the price of its usual supply, plus a carbon price.

    Args:
        carbon_share: The carbon price, as the share of the park's cost that it puts on the park's usual emissions.

    Attributes:
        earning, saved_kg: `(types,)`, the money and the CO2 that one unit saves in a year, if it runs whenever that
            pays and all of its output is used.
        cost: `(types, slices)`, a year's cost of serving one kW of a slice of the type's main carrier, from the base
            to the peak. It is infinite for all but converters.
        slice_kg: `(types, slices)`, the CO2 that serving the slice saves against the usual supply.
        winner: `(carriers, slices)`, the type with the least cost, or `NO_WINNER` for a carrier with no converter.
    """

    def __init__(self, park: ParkArrays, carbon_share: float = 0.0) -> None:
        price_per_kg = carbon_share * park.cost_scale / park.usual_kg if park.usual_kg else 0.0
        price = park.price + price_per_kg * park.kg_per_kwh  # (carriers, steps)

        # Each of these is (types, steps), for an hour of one unit at full load.
        output_kw = park.link_kw[park.main_link]
        saved_kg = _net_output(park, park.kg_per_kwh)
        gain = _net_output(park, price) - park.om_per_hour[:, None]
        # A renewable pays maintenance only on what the weather lets it give.
        maintenance_not_due = park.om_per_hour[:, None] * (1 - output_kw / park.capacity_kw[:, None])
        gain[park.is_renewable] += maintenance_not_due[park.is_renewable]
        is_running = (gain > 0) & ~park.is_store[:, None]
        self.earning: Floats = (gain * is_running) @ park.hours + _arbitrage(park, price)
        self.saved_kg: Floats = (saved_kg * is_running) @ park.hours

        added_demand_charge = park.peak_price[park.input_carrier] * park.takes_kw - park.gives_kw @ park.peak_price
        owning_cost = park.capital.annuity + (park.capital.fixed_annuity + added_demand_charge) / _UNITS_BOUGHT
        slice_levels = (np.arange(SLICES) + 0.5) / SLICES
        self.cost = np.full((len(park.units), SLICES), np.inf)
        self.slice_kg = np.zeros((len(park.units), SLICES))
        self.winner: Ints = np.full((len(price), SLICES), NO_WINNER)
        for carrier in np.unique(park.main_carrier[park.is_converter]):
            rivals = np.flatnonzero(park.is_converter & (park.main_carrier == carrier))
            load_kw = park.load_kw[carrier]
            is_needed = load_kw[:, None] > slice_levels * park.peak_kw[carrier]  # (steps, slices)
            slice_hours = is_needed * park.hours[:, None]
            units_per_kw = 1 / output_kw[rivals, load_kw.argmax()]
            cost_per_kwh = price[carrier] - gain[rivals] / output_kw[rivals]
            self.cost[rivals] = (owning_cost[rivals] * units_per_kw)[:, None] + cost_per_kwh @ slice_hours
            self.slice_kg[rivals] = saved_kg[rivals] / output_kw[rivals] @ slice_hours
            self.winner[carrier] = rivals[self.cost[rivals].argmin(axis=0)]


def _net_output(park: ParkArrays, value_per_kwh: Floats) -> Floats:
    """Return the value of a unit's outputs at full load less that of its input, with shape `(types, steps)`."""
    net = -value_per_kwh[park.input_carrier] * park.takes_kw[:, None]
    np.add.at(net, park.link_type, park.link_kw * value_per_kwh[park.link_carrier])
    return np.asarray(net)


def _arbitrage(park: ParkArrays, price: Floats) -> Floats:
    """Return the yearly earnings of one unit of each store, with shape `(types,)`.

    A store earns each day's price spread once, and saves the demand charge on the power that it can sustain.
    """
    steps_per_day = park.case.steps_per_day
    daily_spread = np.ptp(price.reshape(len(price), -1, steps_per_day), axis=2)  # (carriers, days)
    yearly_spread = daily_spread @ park.hours[::steps_per_day] / park.case.step_hours
    firm_kw = np.minimum(park.store_kwh / STORE_HOURS, park.capacity_kw)
    return np.asarray(park.store_kwh * yearly_spread[park.main_carrier] + firm_kw * park.peak_price[park.main_carrier])
