"""The tables of an imported case: carriers, targets, penalties, limits and equipment.

Each value that no file or option gave is `Marked` as a placeholder or with its source. Sums of money in this module
are in the region's currency, and the case gets them at the rate of `Money`.
"""

from collections.abc import Mapping

import numpy as np

from mecs_env.case import DAYS_A_YEAR
from mecs_env.support import Floats
from mecs_planning.importing.case_file import CaseTables, Marked, rounded
from mecs_planning.importing.demands import own_chiller_kw
from mecs_planning.importing.equipment import electric_scale_kw, equipment_on_offer
from mecs_planning.importing.existing_plant import existing_plant
from mecs_planning.importing.money import Money
from mecs_planning.importing.park_year import ParkYear
from mecs_planning.importing.profiles import (
    COOLING,
    ELECTRICITY,
    ELECTRICITY_PRICE,
    EXPORT_PRICE,
    GRID_CO2,
    PV,
    demands,
    is_price,
)
from mecs_planning.importing.site import SiteOptions

_MADE_ON_SITE = ("heat", "cooling")
_BOUGHT_BY_A_NEW_SITE = ("boiler", "chiller")

# Placeholders for the carriers.
_OTHER_IMPORT_PRICE = 0.1  # per kWh of a carrier that is neither electricity nor gas
_GRID_KG_PER_KWH = 0.35
_EXPORT_SHARE = 0.2  # fraction of the region's electricity price
_IMPORT_LIMIT, _EXPORT_LIMIT = 1.5, 0.5  # multiples of the peak electric load
_THERMAL_SHORTAGE_PRICE, _ELECTRIC_SHORTAGE_PRICE = 1, 3  # per kWh
# An assumed export price stays below the import price by a share of the latter, and a share of the flat export price.
_MARGIN_OF_IMPORT_PRICE, _MARGIN_OF_FLAT_PRICE = 0.2, 1 / 8

# The penalties are multiples of the dearest kWh. A peak hour comes once a year, so the penalty for missing it must
# outweigh the annuity of a kW, or of a whole unit.
_LOWEST_DEAREST_KWH = 0.2
_KWH_PER_BILLED_KW = 100  # a kW of demand charge counts as this many kWh
_SHORTFALL_MULTIPLE, _RATE_MULTIPLE = 5000, 10
_ROOF_PENALTY_PER_M2 = 1000


def case_tables(park: ParkYear, site: SiteOptions, money: Money) -> CaseTables:
    profiles = park.year.series
    on_offer = equipment_on_offer(profiles, site, money)
    equipment = existing_plant(park, site, money, on_offer) | on_offer
    needed = [name for name, kw in demands(profiles).items() if kw.any()]
    no_shortage = {name: 0.0 for name in _MADE_ON_SITE if name in needed}
    carriers = _carriers(profiles, site, money, needs_gas="heat" in needed)
    carriers["electricity"] |= _grid(park, site, money)
    tables = {
        "baseline": [name for name in _BOUGHT_BY_A_NEW_SITE if site.new_site and name in equipment],
        "carriers": carriers,
        "targets": {"max_expected_shortage_kwh": Marked(no_shortage)} if no_shortage else {},
        "penalties": _penalties(park, site, money),
        "equipment": equipment,
    }
    if site.roof_area is not None and "pv" in equipment:
        tables["limits"] = {"roof_m2": _roof_limit(site.roof_area, equipment["pv"]["capacity_kw"].value, money)}
    return tables


def assumed_export_prices(profiles: Mapping[str, Floats], money: Money) -> Floats:
    """Return the flat placeholder export price, capped in each step to stay below a time-varying import price."""
    import_price, flat = profiles[ELECTRICITY_PRICE], _flat_export_price(money)
    below_import = import_price - _MARGIN_OF_IMPORT_PRICE * np.abs(import_price) - _MARGIN_OF_FLAT_PRICE * flat
    return np.asarray(below_import.clip(max=flat))


def _flat_export_price(money: Money) -> float:
    return _EXPORT_SHARE * money.region.electricity_price * money.rate


def _carriers(profiles: Mapping[str, Floats], site: SiteOptions, money: Money, needs_gas: bool) -> CaseTables:
    region = money.region
    priced = [name.removesuffix("_price") for name in profiles if is_price(name) and name != EXPORT_PRICE]
    usual_prices = {"electricity": region.electricity_price, "gas": region.gas_price}
    carriers: CaseTables = {}
    for name in ["electricity", *demands(profiles), *(["gas"] if needs_gas else []), *priced]:
        carrier: CaseTables = {"demand": f"{name}_kw"} if name in demands(profiles) else {}
        if name in priced:
            carrier["import_price"] = f"{name}_price"
        elif name == "gas" and site.gas_price is not None:
            carrier["import_price"] = site.gas_price
        elif name not in _MADE_ON_SITE:
            carrier["import_price"] = Marked(rounded(usual_prices.get(name, _OTHER_IMPORT_PRICE) * money.rate))
        if name in _MADE_ON_SITE:
            carrier["shortage_price"] = Marked(rounded(_THERMAL_SHORTAGE_PRICE * money.rate))
        carriers[name] = carrier
    if "gas" in carriers:
        carriers["gas"]["emissions_kg_per_kwh"] = Marked(region.gas_kg_per_kwh, region.gas_source)
    if "heat" in carriers:
        carriers["heat"]["vent"] = Marked("import_price" not in carriers["heat"])
    return carriers


def _grid(park: ParkYear, site: SiteOptions, money: Money) -> CaseTables:
    profiles = park.year.series

    def given(profile: str, option: float | None, placeholder: float) -> str | float | Marked:
        if profile in profiles:
            return profile
        return Marked(placeholder) if option is None else option

    # The placeholders for the connection leave room for what today's plant draws and exports.
    todays_kw = profiles.get(ELECTRICITY, 0.0) + (own_chiller_kw(profiles, site) if COOLING in profiles else 0.0)
    scale_kw = max(electric_scale_kw(profiles), float(np.max(todays_kw)))
    surplus_kw = 0.0
    if park.array_kw and site.existing_pv in ("net", "gross"):
        surplus_kw = float((park.array_kw * profiles[PV] - profiles[ELECTRICITY]).max())
    grid: CaseTables = {
        "emissions_kg_per_kwh": given(GRID_CO2, site.grid_co2, _GRID_KG_PER_KWH),
        "import_limit_kw": Marked(rounded(_IMPORT_LIMIT * scale_kw)),
        "import_is_reserve": Marked(True),
        "export_price": given(EXPORT_PRICE, site.export_price, rounded(_flat_export_price(money))),
        "export_limit_kw": Marked(rounded(max(_EXPORT_LIMIT * scale_kw, _IMPORT_LIMIT * surplus_kw))),
        "shortage_price": Marked(rounded(_ELECTRIC_SHORTAGE_PRICE * money.rate)),
    }
    return grid | park.tariff.carrier_keys()


def _penalties(park: ParkYear, site: SiteOptions, money: Money) -> CaseTables:
    profiles = park.year.series
    mean_prices = [float(np.abs(values).mean()) for name, values in profiles.items() if is_price(name)]
    mean_prices.append(site.gas_price or 0.0)
    demand_charge_per_kwh = park.tariff.highest_demand_price / _KWH_PER_BILLED_KW
    dearest_kwh = max(_LOWEST_DEAREST_KWH * money.rate, demand_charge_per_kwh, *mean_prices)
    yearly_demand_kwh = sum(float(kw.mean()) for kw in demands(profiles).values()) * 24 * DAYS_A_YEAR
    penalties = {
        "unserved_per_kwh": _SHORTFALL_MULTIPLE * dearest_kwh,
        "rate_shortfall_per_kwh": _RATE_MULTIPLE * dearest_kwh,
        "shortage_excess_per_kwh": _SHORTFALL_MULTIPLE * dearest_kwh,
        "infeasible_fee": yearly_demand_kwh * dearest_kwh,
    }
    return {key: Marked(rounded(price)) for key, price in penalties.items()}


def _roof_limit(roof_m2: float, array_kw: float, money: Money) -> CaseTables:
    offer = money.region.offers["pv"]
    return {
        "max": roof_m2,
        "excess_price": Marked(rounded(_ROOF_PENALTY_PER_M2 * money.rate), "a penalty"),
        "per_unit": Marked({"pv": rounded(offer.m2_per_kw * array_kw, digits=6)}, offer.source),
    }
