"""One synthetic park from a seed: its site, climate, equipment, tariff and targets."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from mecs_env.case.schema import Case, annual_hours_of
from mecs_env.parks.open import tariffs_and_targets
from mecs_env.parks.open.days import SIX_DAYS, Calendar, typical_days
from mecs_env.parks.open.equipment import SOURCES_BESIDE_CARRIERS, Table, choose_technologies, draw_equipment, fits
from mecs_env.parks.open.sites import HELD_OUT_SITES, SITES, Site
from mecs_env.parks.open.stable_rng import StableRng, all_rounded, rounded
from mecs_env.parks.open.technologies import (
    AIR_CHILLER_COP,
    HEAT_PUMP_COP,
    HELD_OUT_TECHNOLOGIES,
    TECHNOLOGIES,
    Technology,
)
from mecs_env.parks.open.year import draw_load, draw_weather
from mecs_env.support.arrays import Floats
from mecs_env.support.errors import InputError, suggest
from mecs_env.support.settings import FrozenDict, validate

FEWEST_TYPES, MOST_TYPES = 5, 60
CARRIERS = ("electricity", "heat", "cooling", "steam", "hydrogen", "gas")
MOST_CARRIERS = len(CARRIERS)
_COP_SERIES = ("heat_pump_cop", "chiller_cop")
_NEARLY_HALF = 0.49  # widens a range before rounding, so that its ends are drawn as often as their neighbours
_COMMITMENT_CHANCE = 0.2
_STEP_HOURS = 1.0  # a day of fewer than 24 steps is a short day, and not one of longer steps
_GAS_CHANCE = 0.9  # a site that needs steam always has gas
_ROOF_EXCESS_PRICE = 500  # a year, for each m2 past the roof
_PERMIT_EXCESS_PRICE = 2000  # a year, for each kW of turbines past the permit
_CREDIT = {
    "US": "Equipment follows NREL's REopt.jl where that has a figure.",
    "Europe": "Equipment follows the Danish Energy Agency's technology data where that has a figure.",
}


def draw_case(
    name: str,
    rng: StableRng,
    *,
    held_out: bool = False,
    kind: str | None = None,
    types: int | None = None,
    commitment: bool | None = None,
    calendar: Calendar = SIX_DAYS,
    added: Mapping[str, Technology] = FrozenDict(),
) -> Case:
    """What is not given is drawn. `held_out` takes the kinds of site and of equipment that no other park has.

    The order of the draws is fixed: another order would change every park. The technologies that are `added` are drawn
    last, so the rest of the park is the same with or without them.
    """
    sites = HELD_OUT_SITES if held_out else SITES
    kind = kind or rng.pick(list(sites))
    types = types or round(rng.log_uniform(FEWEST_TYPES - _NEARLY_HALF, MOST_TYPES + _NEARLY_HALF))
    commitment = rng.chance(_COMMITMENT_CHANCE) if commitment is None else commitment
    region, discount_rate = _draw_economy(sites[kind], rng)
    year, temperature = _draw_year(sites[kind], region, types, rng)
    days, profiles = typical_days(year, temperature, calendar)
    has_gas = "steam_kw" in profiles or rng.chance(_GAS_CHANCE)
    carriers = tariffs_and_targets.draw_carriers(region, profiles, has_gas, rng)

    offered = TECHNOLOGIES[region] | (HELD_OUT_TECHNOLOGIES if held_out else {})
    first = list(HELD_OUT_TECHNOLOGIES) if held_out else ["engine", "heat_pump"]
    chosen = choose_technologies(offered, list(carriers), first, types, rng)
    equipment = draw_equipment(offered, chosen, profiles, discount_rate, commitment, rng)
    solar_kw = profiles["electricity_kw"].max() * rng.uniform(0.4, 1.4)  # what the roof can hold
    limits = _draw_limits(offered, chosen, equipment, solar_kw, rng)
    data: dict[str, Any] = {
        "name": name,
        "currency": "USD" if region == "US" else "EUR",
        "notes": [f"A synthetic {kind.replace('_', ' ')}.", _CREDIT[region]],
        "discount_rate": discount_rate,
        "carbon_price": rounded(rng.chance(0.5) * rng.uniform(0.02, 0.12)),
        "days": days,
        "steps_per_day": calendar.steps_per_day,
        "carriers": carriers,
        "equipment": equipment,
        "limits": limits,
        "penalties": tariffs_and_targets.penalties(float(profiles["electricity_kw"].mean())),
    }
    columns = dict(zip(profiles, all_rounded(np.array(list(profiles.values()))), strict=True))
    hours = annual_hours_of(days, calendar.steps_per_day, _STEP_HOURS)
    data["targets"] = tariffs_and_targets.draw_targets(columns, hours, carriers, equipment, solar_kw, rng)
    if fitting := [key for key, technology in added.items() if fits(technology, carriers)]:
        own = draw_equipment(added, fitting, profiles, discount_rate, commitment, rng)
        equipment |= own
        limits["roof_m2"]["per_unit"] |= _roof_area_per_unit(added, fitting, own)
    used = _texts_in(carriers, equipment)
    data["profiles"] = {column: values.tolist() for column, values in columns.items() if column in used}
    return validate(Case, data, name)


def _texts_in(carriers: Mapping[str, Table], equipment: Mapping[str, Table]) -> set[str]:
    """Return the values of these tables that are texts, which include the names of all profile columns in use."""
    charges = [charge for carrier in carriers.values() for charge in carrier.get("demand_charges", ())]
    outputs = [unit["outputs"] for unit in equipment.values() if "outputs" in unit]
    tables = [*carriers.values(), *charges, *equipment.values(), *outputs]
    return {value for table in tables for value in table.values() if isinstance(value, str)}


def check_technology(name: str, technology: Technology, taken: Sequence[str]) -> None:
    """Refuse a user's technology that no drawn park could have, or whose name is in use."""
    if not isinstance(technology, Technology):
        raise InputError(f"expected a mecs_env.Technology; got {type(technology).__name__}")
    if not isinstance(name, str):
        raise InputError(f"a technology's name is a text, such as 'sofc'; got {type(name).__name__}")
    for key, kind in Technology.__annotations__.items():
        try:
            TypeAdapter(kind).validate_python(value := getattr(technology, key), strict=True)
        except ValidationError:
            raise InputError(f"{name}: {key} cannot be {value!r}; see help(mecs_env.Technology)") from None
    if name in {*taken, *HELD_OUT_TECHNOLOGIES, *itertools.chain(*TECHNOLOGIES.values())}:
        raise InputError(f"the family already has a technology named '{name}'; choose another name")
    sources = [*CARRIERS, *SOURCES_BESIDE_CARRIERS]
    if technology.source not in sources:
        raise InputError(f"{name}: unknown source '{technology.source}'; {suggest(str(technology.source), sources)}")
    demanded = [carrier for carrier in CARRIERS if carrier != "gas"]
    for carrier in technology.outputs or [""]:
        if carrier not in demanded:
            raise InputError(f"{name}: unknown output '{carrier}'; {suggest(str(carrier), demanded)}")
        if isinstance(series := technology.outputs[carrier], str) and series not in _COP_SERIES:
            raise InputError(f"{name}: an efficiency is a number or one of {', '.join(_COP_SERIES)}; got '{series}'")
    if technology.source in SOURCES_BESIDE_CARRIERS and len(technology.outputs) > 1:
        raise InputError(f"{name}: a store or a renewable has one output")


def draw_series(rng: StableRng, kind: str, types: int) -> dict[str, Floats]:
    """The year, by series `(365, 24)`, behind the park that `draw_case` draws when it is given all its choices."""
    region, _ = _draw_economy(SITES[kind], rng)
    year, _ = _draw_year(SITES[kind], region, types, rng)
    return year


def _draw_economy(site: Site, rng: StableRng) -> tuple[str, float]:
    """The region, and the discount rate."""
    return rng.pick(site.regions), rounded(rng.uniform(0.03, 0.08))


def _draw_year(site: Site, region: str, types: int, rng: StableRng) -> tuple[dict[str, Floats], Floats]:
    """The park's series by name, and the outdoor temperature. Each is `(365, 24)`."""
    climate, loads = rng.pick(site.sources)
    climate = climate._replace(
        mean=climate.mean + rng.uniform(-2.5, 2.5),
        yearly_swing=rng.around(climate.yearly_swing, 0.2),
        sun_kwh_m2=rng.around(climate.sun_kwh_m2, 0.12),
    )
    weather = draw_weather(climate, rng)
    mean_kw = rng.log_uniform(*site.mean_kw)
    has_types_to_spare = types > FEWEST_TYPES + 1
    year = {}
    for carrier, (share, load) in loads.items():
        if carrier not in site.optional or (rng.chance(0.5) and has_types_to_spare):
            carrier_mean_kw = mean_kw * rng.around(share, 0.3)
            year[f"{carrier}_kw"] = carrier_mean_kw * draw_load(load, weather, carrier == "heat", rng)
    year |= tariffs_and_targets.draw_grid(region, weather, rng)
    year["sun_w_m2"] = weather.sun_w_m2
    year["wind_share"] = weather.wind_share
    year["heat_pump_cop"] = np.interp(weather.temperature, *HEAT_PUMP_COP)
    year["chiller_cop"] = np.interp(weather.temperature, *AIR_CHILLER_COP)
    return year, weather.temperature


def _roof_area_per_unit(
    offered: Mapping[str, Technology], chosen: Sequence[str], equipment: Mapping[str, Table]
) -> dict[str, float]:
    return {
        unit: rounded(offered[technology].m2_per_kw * table["capacity_kw"])
        for technology, (unit, table) in zip(chosen, equipment.items(), strict=True)
        if offered[technology].m2_per_kw
    }


def _draw_limits(
    offered: Mapping[str, Technology],
    chosen: Sequence[str],
    equipment: Mapping[str, Table],
    solar_kw: float,
    rng: StableRng,
) -> dict[str, Table]:
    """The roof that all solar units share, and a permit for wind turbines if there are any."""
    area_per_unit = _roof_area_per_unit(offered, chosen, equipment)
    roof_m2 = rounded(solar_kw * offered["pv"].m2_per_kw)
    limits = {"roof_m2": {"max": roof_m2, "excess_price": _ROOF_EXCESS_PRICE, "per_unit": area_per_unit}}

    permit_kw = rounded(solar_kw * rng.uniform(0.5, 1.2))
    turbine_kw = {
        unit: table["capacity_kw"] for unit, table in equipment.items() if table.get("resource") == "wind_share"
    }
    if turbine_kw:
        limits["wind_permit_kw"] = {"max": permit_kw, "excess_price": _PERMIT_EXCESS_PRICE, "per_unit": turbine_kw}
    return limits
