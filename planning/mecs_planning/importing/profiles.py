"""The names of an imported case's profiles, and loads derived from those profiles.

A demand is named `CARRIER_kw`, and a price `CARRIER_price`. Every profile is an array `(days, steps)`.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mecs_env.support import Floats

ELECTRICITY, HEAT, COOLING, GAS = "electricity_kw", "heat_kw", "cooling_kw", "gas_kw"
ELECTRICITY_PRICE, EXPORT_PRICE, GAS_PRICE = "electricity_price", "export_price", "gas_price"
GRID_CO2 = "grid_kg_per_kwh"
SUN, TEMPERATURE, EXPORT = "sun", "temperature_c", "export"  # these go into other profiles, and not into the case
PV, WIND = "pv_share", "wind_share"  # the output, as a share of the rating
HEAT_PUMP, CHILLER = "heat_pump_cop", "chiller_cop"
MONTH = "month"  # from 1 to 12, for demand charges
WINDOW = "window_"  # begins the name of a profile that is 1 in the steps that a charge counts

RATED_COP = {HEAT_PUMP: 3.3, CHILLER: 4.69}  # REopt's
DEMAND_SERVED = {HEAT_PUMP: HEAT, CHILLER: COOLING}


def is_demand(profile: str) -> bool:
    return profile.endswith("_kw")


def is_price(profile: str) -> bool:
    return profile.endswith("_price")


def is_label(profile: str) -> bool:
    """Return whether a profile marks steps, and so must be neither scaled nor averaged."""
    return profile == MONTH or (profile.startswith(WINDOW) and not (is_demand(profile) or is_price(profile)))


def demands(profiles: Mapping[str, Floats]) -> dict[str, Floats]:
    """The demands, by carrier."""
    return {name.removesuffix("_kw"): values for name, values in profiles.items() if is_demand(name)}


class ElectricLoads(NamedTuple):
    """What the park would draw from the grid, in kW."""

    with_chillers: Floats
    with_heat_pumps_too: Floats


def electric_loads(profiles: Mapping[str, Floats]) -> ElectricLoads:
    nothing = np.zeros_like(next(iter(profiles.values())))

    def input_kw(machine: str) -> Floats:
        return profiles.get(DEMAND_SERVED[machine], nothing) / profiles.get(machine, RATED_COP[machine])

    with_chillers = profiles.get(ELECTRICITY, nothing) + input_kw(CHILLER)
    return ElectricLoads(with_chillers, with_chillers + input_kw(HEAT_PUMP))
