"""A park's tariff, limits, targets and penalties. All are assumed, around what is plausible for its loads."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mecs_env.case.schema import Case
from mecs_env.parks.open.dice import Dice, rounded
from mecs_env.parks.open.equipment import Table
from mecs_env.parks.open.year import HOUR, IS_WEEKEND, Weather
from mecs_env.support.arrays import Floats

_USUAL_EFFICIENCY = {"heat": 0.8, "steam": 0.8, "cooling": 4.4, "hydrogen": 0.55}  # at their worst
_GAS_KG = {"US": 0.181, "Europe": 0.198}  # by the higher and the lower heating value, as the efficiencies are


def draw_grid(region: str, weather: Weather, dice: Dice) -> dict[str, Floats]:
    """The price of electricity, flat, by time of use or by the hour, and its CO2, which the sun lowers."""
    level, sun = dice.uniform(*((0.07, 0.17) if region == "US" else (0.1, 0.22))), weather.sun_w_m2 / 1e3
    begins = round(dice.uniform(7, 16))
    is_dear = (begins <= HOUR) & (dice.pick((20, 21, 22)) > HOUR) & ~IS_WEEKEND
    spot = 1 + 0.3 * np.cos((HOUR - 18) / 24 * 2 * np.pi) - 0.5 * sun + 0.2 * dice.drift(8760, 5).reshape(365, 24)
    shape = dice.pick((1 + 0 * sun, 1 + dice.uniform(0.4, 1.2) * is_dear + 0 * sun, spot.clip(min=0.45)))
    kg = dice.uniform(0.12, 0.5) * (1 + 0.1 * is_dear - dice.uniform(0, 0.5) * sun)
    return {"electricity_price": level * shape / shape.mean(), "grid_kg_per_kwh": kg}


def draw_carriers(region: str, profiles: Mapping[str, Floats], has_gas: bool, dice: Dice) -> dict[str, Table]:
    loads = {name.removesuffix("_kw"): values for name, values in profiles.items() if name.endswith("_kw")}
    carriers: dict[str, Table] = {name: {"demand": f"{name}_kw"} for name in loads}
    for name in carriers.keys() & {"heat", "steam"}:
        carriers[name]["vent"] = True
    for name in loads:
        if dice.chance(0.6 if name in ("heat", "cooling") else 0.35):
            carriers[name]["shortage_price"] = rounded(dice.log_uniform(1, 10))
    electric = ("cooling", "hydrogen") if has_gas else tuple(_USUAL_EFFICIENCY)
    peak_kw = float((loads["electricity"] + sum(loads[n] / _USUAL_EFFICIENCY[n] for n in electric if n in loads)).max())
    grid = carriers["electricity"]
    grid |= {"import_price": "electricity_price", "emissions_kg_per_kwh": "grid_kg_per_kwh"}
    grid |= {"import_limit_kw": rounded(peak_kw * dice.uniform(1.1, 1.8)), "import_is_reserve": True}
    if dice.chance(0.75):
        grid["export_price"] = rounded(profiles["electricity_price"].min() * dice.uniform(0.3, 0.7))
        grid["export_limit_kw"] = rounded(peak_kw * dice.uniform(0.1, 0.5))
    if dice.chance(0.7):
        charge: dict[str, Any] = {"price_per_kw": rounded(dice.uniform(40, 200))}
        grid["demand_charges"] = [charge | dice.pick(({}, {"per": "season"}, {"during": "daytime"}))]
    if has_gas:
        price = (
            dice.uniform(0.02, 0.045) if region == "US" else dice.around(0.0429, 0.35) * 1.25
        )  # with the network's fee
        carriers["gas"] = {"import_price": rounded(price), "emissions_kg_per_kwh": _GAS_KG[region]}
    return carriers


def draw_targets(case: Case, solar_kw: float, dice: Dice) -> Table:
    """Each asks for a share of what PV on the roof and heat pumps could do, so that some design can meet it."""
    hours, grid = case.annual_hours(), case.carriers["electricity"]
    loads = {name: case.series(carrier.demand) for name, carrier in case.carriers.items()}
    kg, gas = case.series(grid.emissions_kg_per_kwh), case.carriers.get("gas")
    bought = loads["electricity"] + sum(loads[n] / _USUAL_EFFICIENCY[n] for n in ("cooling", "hydrogen") if n in loads)
    solar = np.minimum(solar_kw * 0.8 * case.series("sun_w_m2") / 1e3, bought)
    burnt_kg = (case.series(gas.emissions_kg_per_kwh) / 0.82) if gas else kg
    usual_kg = float(hours @ (bought * kg + (loads["heat"] + loads.get("steam", 0.0)) * burnt_kg))
    saved_kg = float(hours @ (solar * kg))
    if any(name.startswith("heat_pump") for name in case.equipment):
        saved_kg += float(hours @ (0.7 * loads["heat"] * (burnt_kg - kg / case.series("heat_pump_cop")).clip(min=0)))
    demand_kwh = float(hours @ sum(loads.values()))
    targets: Table = {}
    if dice.chance(0.55):
        targets["max_emissions_kg"] = rounded(usual_kg - dice.uniform(0.3, 0.9) * saved_kg)
    if dice.chance(0.4):
        targets["min_self_sufficiency"] = rounded(dice.uniform(0.4, 0.9) * float(hours @ solar) / demand_kwh)
    covered = [name for name, carrier in case.carriers.items() if carrier.shortage_price and dice.chance(0.3)]
    shortages = {name: rounded(1e-5 * dice.pick((0, 1)) * float(hours @ loads[name])) for name in covered}
    return targets | {"max_expected_shortage_kwh": shortages}


def penalties(mean_kw: float) -> Table:
    """Each is far above what meeting its target costs at the margin, and the fee is about a tenth of a year's cost."""
    prices = {"unserved_per_kwh": 1000, "rate_shortfall_per_kwh": 5, "shortage_excess_per_kwh": 200}
    return prices | {"emissions_excess_per_kg": 10, "infeasible_fee": rounded(150 * mean_kw)}
