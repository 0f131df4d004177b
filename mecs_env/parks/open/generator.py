"""One synthetic park from a seed: its site, climate, equipment, tariff and targets."""

from typing import Any

import numpy as np

from mecs_env.case.schema import Case, series_uses
from mecs_env.parks.open import terms
from mecs_env.parks.open.days import typical_days
from mecs_env.parks.open.dice import Dice, rounded
from mecs_env.parks.open.equipment import choose_technologies, draw_equipment
from mecs_env.parks.open.sites import HELD_OUT_SITES, SITES, Site
from mecs_env.parks.open.technologies import AIR_CHILLER_COP, HEAT_PUMP_COP, HELD_OUT_TECHNOLOGIES, TECHNOLOGIES
from mecs_env.parks.open.year import draw_load, draw_weather
from mecs_env.support.arrays import Floats
from mecs_env.support.settings import validate

FEWEST_TYPES, MOST_TYPES = 5, 60
_CREDIT = {
    "US": "Equipment follows NREL's REopt.jl where that has a figure.",
    "Europe": "Equipment follows the Danish Energy Agency's technology data where that has a figure.",
}


def draw_case(
    name: str,
    dice: Dice,
    *,
    held_out: bool = False,
    kind: str | None = None,
    types: int | None = None,
    commitment: bool | None = None,
) -> Case:
    """What is not given is drawn. `held_out` takes the kinds of site and of equipment that no other park has."""
    sites = HELD_OUT_SITES if held_out else SITES
    kind = kind or dice.pick(list(sites))
    types = types or round(dice.log_uniform(FEWEST_TYPES - 0.49, MOST_TYPES + 0.49))
    commitment = dice.chance(0.2) if commitment is None else commitment
    region, rate = dice.pick(sites[kind].regions), rounded(dice.uniform(0.03, 0.08))
    days, profiles = _draw_profiles(sites[kind], region, types, dice)
    carriers = terms.draw_carriers(region, profiles, "steam_kw" in profiles or dice.chance(0.9), dice)

    offered = TECHNOLOGIES[region] | (HELD_OUT_TECHNOLOGIES if held_out else {})
    first = list(HELD_OUT_TECHNOLOGIES) if held_out else ["engine", "heat_pump"]
    chosen = choose_technologies(offered, list(carriers), first, types, dice)
    equipment = draw_equipment(offered, chosen, profiles, rate, commitment, dice)
    areas = {
        unit: rounded(offered[technology].m2_per_kw * table["capacity_kw"])
        for technology, (unit, table) in zip(chosen, equipment.items(), strict=True)
        if offered[technology].m2_per_kw
    }
    solar_kw = profiles["electricity_kw"].max() * dice.uniform(0.4, 1.4)
    roof = {"max": rounded(solar_kw * offered["pv"].m2_per_kw), "excess_price": 500, "per_unit": areas}
    turbines = {
        unit: table["capacity_kw"] for unit, table in equipment.items() if table.get("resource") == "wind_share"
    }
    permit = {"max": rounded(solar_kw * dice.uniform(0.5, 1.2)), "excess_price": 2000, "per_unit": turbines}
    data: dict[str, Any] = {
        "name": name,
        "currency": "USD" if region == "US" else "EUR",
        "notes": [f"A synthetic {kind.replace('_', ' ')}.", _CREDIT[region]],
        "discount_rate": rate,
        "carbon_price": rounded(dice.chance(0.5) * dice.uniform(0.02, 0.12)),
        "days": days,
        "steps_per_day": 24,
        "profiles": {column: list(map(rounded, values.tolist())) for column, values in profiles.items()},
        "carriers": carriers,
        "equipment": equipment,
        "limits": {"roof_m2": roof} | ({"wind_permit_kw": permit} if turbines else {}),
        "penalties": terms.penalties(float(profiles["electricity_kw"].mean())),
    }
    case = validate(Case, data, name)
    used = {use.value for use in series_uses(case.carriers, case.equipment)}
    data["targets"] = terms.draw_targets(case, solar_kw, dice)
    data["profiles"] = {column: values for column, values in data["profiles"].items() if column in used}
    return validate(Case, data, name)


def _draw_profiles(site: Site, region: str, types: int, dice: Dice) -> tuple[dict[str, int], dict[str, Floats]]:
    climate, loads = dice.pick(site.sources)
    climate = climate._replace(
        mean=climate.mean + dice.uniform(-2.5, 2.5),
        yearly_swing=dice.around(climate.yearly_swing, 0.2),
        sun_kwh_m2=dice.around(climate.sun_kwh_m2, 0.12),
    )
    weather, mean_kw = draw_weather(climate, dice), dice.log_uniform(*site.mean_kw)
    year = {
        f"{carrier}_kw": mean_kw * dice.around(share, 0.3) * draw_load(load, weather, carrier == "heat", dice)
        for carrier, (share, load) in loads.items()
        if carrier not in site.optional or (dice.chance(0.5) and types > FEWEST_TYPES + 1)
    }
    year |= terms.draw_grid(region, weather, dice) | {"sun_w_m2": weather.sun_w_m2, "wind_share": weather.wind_share}
    year["heat_pump_cop"] = np.interp(weather.temperature, *HEAT_PUMP_COP)
    year["chiller_cop"] = np.interp(weather.temperature, *AIR_CHILLER_COP)
    days, profiles = typical_days(year, weather.temperature)
    hour = np.tile(np.arange(24), len(days))
    profiles["season"] = np.repeat([float(name in ("warm", "other_peak")) for name in days], 24)
    return days, profiles | {"daytime": ((hour >= 8) & (hour < 20)).astype(float)}
