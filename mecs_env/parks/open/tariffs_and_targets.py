"""Draw a park's tariff, limits, targets and penalties. All values are assumptions that are plausible for its loads."""

from collections.abc import Iterable, Mapping

import numpy as np

from mecs_env.parks.open.equipment import Table
from mecs_env.parks.open.stable_rng import StableRng, rounded
from mecs_env.parks.open.year import HOUR, IS_WEEKEND, Weather, deferred_hourly_drift
from mecs_env.support.arrays import Floats

_USUAL_EFFICIENCY = {"heat": 0.8, "steam": 0.8, "cooling": 4.4, "hydrogen": 0.55}  # at their worst
_ALWAYS_ELECTRIC = ("cooling", "hydrogen")  # business as usual makes these from electricity, even where there is gas
_GAS_KG = {"US": 0.181, "Europe": 0.198}  # by the higher (US) and lower (Europe) heating value, like the efficiencies
_EUROPE_GAS_PRICE = 0.0429
_GAS_NETWORK_FACTOR = 1.25  # the network's fee comes on top of that price
_DEAREST_HOUR = 18  # the hour at which a spot price peaks

# For the rough estimates behind the targets:
_PV_YIELD = 0.8  # output as a fraction of the rating, at 1000 W/m2
_BOILER_EFFICIENCY = 0.82
_HEAT_PUMP_SHARE = 0.7  # the fraction of the heat that heat pumps could supply
_SMALL_SHORTAGE = 1e-5  # a shortage target allows either this fraction of a carrier's demand, or nothing

_FEE_PER_MEAN_KW = 150  # about a tenth of a year's cost, for each kW of the mean electric load


def draw_grid(region: str, weather: Weather, rng: StableRng) -> dict[str, Floats]:
    """Draw the price and the CO2 intensity of grid electricity, each with shape `(365, 24)`.

    The price is flat, time-of-use or hourly. The CO2 intensity falls when the sun shines.
    """
    sun = weather.sun_w_m2 / 1e3
    mean_price = rng.uniform(0.07, 0.17) if region == "US" else rng.uniform(0.1, 0.22)
    peak_begins = round(rng.uniform(7, 16))
    peak_ends = rng.pick((20, 21, 22))
    is_peak = (peak_begins <= HOUR) & (peak_ends > HOUR) & ~IS_WEEKEND

    spot_noise = deferred_hourly_drift(rng, memory_hours=5)
    peak_surcharge = rng.uniform(0.4, 1.2)
    tariff = rng.pick(("flat", "time_of_use", "spot"))
    if tariff == "spot":
        daily_wave = np.cos((HOUR - _DEAREST_HOUR) / 24 * 2 * np.pi)
        shape = (1 + 0.3 * daily_wave - 0.5 * sun + 0.2 * spot_noise()).clip(min=0.45)
    else:
        shape = np.where(is_peak, 1 + peak_surcharge, 1.0) if tariff == "time_of_use" else np.ones_like(sun)

    kg_per_kwh = rng.uniform(0.12, 0.5) * (1 + 0.1 * is_peak - rng.uniform(0, 0.5) * sun)
    return {"electricity_price": mean_price * shape / shape.mean(), "grid_kg_per_kwh": kg_per_kwh}


def draw_carriers(region: str, profiles: Mapping[str, Floats], has_gas: bool, rng: StableRng) -> dict[str, Table]:
    """Draw a carrier for each load among the profiles, and gas if `has_gas`.

    Some carriers get a shortage price, and therefore an N-1 analysis.
    """
    loads = {name.removesuffix("_kw"): values for name, values in profiles.items() if name.endswith("_kw")}
    carriers: dict[str, Table] = {}
    for name in loads:
        carriers[name] = {"demand": f"{name}_kw"}
        if name in ("heat", "steam"):
            carriers[name]["vent"] = True
        if rng.chance(0.6 if name in ("heat", "cooling") else 0.35):
            carriers[name]["shortage_price"] = rounded(rng.log_uniform(1, 10))

    peak_kw = float(_usual_electricity_kw(loads, _ALWAYS_ELECTRIC if has_gas else _USUAL_EFFICIENCY).max())
    carriers["electricity"] |= _draw_connection(peak_kw, profiles["electricity_price"].min(), rng)
    if has_gas:
        is_us = region == "US"
        price = rng.uniform(0.02, 0.045) if is_us else rng.around(_EUROPE_GAS_PRICE, 0.35) * _GAS_NETWORK_FACTOR
        carriers["gas"] = {"import_price": rounded(price), "emissions_kg_per_kwh": _GAS_KG[region]}
    return carriers


def _usual_electricity_kw(loads: Mapping[str, Floats], made_from_it: Iterable[str]) -> Floats:
    """Return the grid import of business as usual, if it produces these carriers from electricity."""
    return loads["electricity"] + sum(loads[name] / _USUAL_EFFICIENCY[name] for name in made_from_it if name in loads)


def _draw_connection(peak_kw: float, lowest_price: float, rng: StableRng) -> Table:
    """Draw the keys of the grid connection.

    It can carry the usual peak, and may allow export and have a demand charge.
    """
    keys: Table = {
        "import_price": "electricity_price",
        "emissions_kg_per_kwh": "grid_kg_per_kwh",
        "import_limit_kw": rounded(peak_kw * rng.uniform(1.1, 1.8)),
        "import_is_reserve": True,
    }
    if rng.chance(0.75):
        keys["export_price"] = rounded(lowest_price * rng.uniform(0.3, 0.7))
        keys["export_limit_kw"] = rounded(peak_kw * rng.uniform(0.1, 0.5))
    if rng.chance(0.7):
        charge: Table = {"price_per_kw": rounded(rng.uniform(40, 200))}
        keys["demand_charges"] = [charge | rng.pick(({}, {"per": "season"}, {"during": "daytime"}))]
    return keys


def draw_targets(
    profiles: Mapping[str, Floats],
    hours: Floats,
    carriers: Mapping[str, Table],
    type_names: Iterable[str],
    solar_kw: float,
    rng: StableRng,
) -> Table:
    """Draw the targets. `hours` holds the hours of the year for which each step of the profiles stands.

    Each asks for a fraction of what rooftop PV and heat pumps could achieve, so that some design can meet it.
    """
    loads = {name: profiles[carrier["demand"]] for name, carrier in carriers.items() if "demand" in carrier}
    bought_kw = _usual_electricity_kw(loads, _ALWAYS_ELECTRIC)
    from_roof_kw = np.minimum(solar_kw * _PV_YIELD * profiles["sun_w_m2"] / 1e3, bought_kw)

    # Emissions for each kWh of electricity, and of heat as usual.
    grid_kg = profiles["grid_kg_per_kwh"]
    heat_kg = carriers["gas"]["emissions_kg_per_kwh"] / _BOILER_EFFICIENCY if "gas" in carriers else grid_kg
    usual_kg = float(hours @ (bought_kw * grid_kg + (loads["heat"] + loads.get("steam", 0.0)) * heat_kg))
    avoidable_kg = float(hours @ (from_roof_kw * grid_kg))
    if any(name.startswith("heat_pump") for name in type_names):
        saved_kg_per_kwh = (heat_kg - grid_kg / profiles["heat_pump_cop"]).clip(min=0)
        avoidable_kg += float(hours @ (_HEAT_PUMP_SHARE * loads["heat"] * saved_kg_per_kwh))

    targets: Table = {}
    if rng.chance(0.55):
        targets["max_emissions_kg"] = rounded(usual_kg - rng.uniform(0.3, 0.9) * avoidable_kg)
    if rng.chance(0.4):
        demand_kwh = float(hours @ sum(loads.values()))
        targets["min_self_sufficiency"] = rounded(rng.uniform(0.4, 0.9) * float(hours @ from_roof_kw) / demand_kwh)
    limited = [name for name, carrier in carriers.items() if "shortage_price" in carrier and rng.chance(0.3)]
    targets["max_expected_shortage_kwh"] = {
        name: rounded(rng.pick((0.0, _SMALL_SHORTAGE)) * float(hours @ loads[name])) for name in limited
    }
    return targets


def penalties(mean_kw: float) -> Table:
    """Return the penalties, each far above the marginal cost of meeting its target.

    `mean_kw` is the mean electric load.
    """
    return {
        "unserved_per_kwh": 1000,
        "rate_shortfall_per_kwh": 5,
        "shortage_excess_per_kwh": 200,
        "emissions_excess_per_kg": 10,
        "infeasible_fee": rounded(_FEE_PER_MEAN_KW * mean_kw),
    }
