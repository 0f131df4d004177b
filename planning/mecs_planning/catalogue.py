"""A starting catalogue, with limits and penalties, scaled to a park.

Every figure here is an assumption of ours: a plausible order of size in euros, from no vendor.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mecs_env.support import Floats

SUN, WIND = "irradiance_w_m2", "wind_share"
PER_EURO = {"EUR": 1.0, "USD": 1.1, "GBP": 0.85, "CHF": 0.95, "CNY": 7.8}  # rough

_IMPORT_PRICES = {"electricity": 0.2, "gas": 0.06}
_OTHER_IMPORT_PRICE = 0.1
_EXPORT_PRICE = 0.04
_EMISSIONS = {"electricity": 0.35, "gas": 0.2}
_SCALE_EXPONENT = -0.1  # price per kW against unit size, from 1 MW

Tables = dict[str, Any]


def nice(value: float) -> float:
    """To two significant digits."""
    return float(f"{value:.2g}")


def starting_tables(profiles: Mapping[str, Floats], per_euro: float) -> Tables:
    """The tables of a case for profiles named `CARRIER_kw`, `CARRIER_price`, `export_price`, SUN and WIND."""
    demands = {name.removesuffix("_kw"): values for name, values in profiles.items() if name.endswith("_kw")}
    peaks = {name: float(values.max()) for name, values in demands.items() if values.any()}
    # What the park would draw with all of its heat and cooling made from electricity.
    electric_kw = peaks.get("electricity", 0.0) + peaks.get("heat", 0.0) / 3 + peaks.get("cooling", 0.0) / 4
    electric_kw = electric_kw or max(peaks.values())
    carriers = _carriers(profiles, demands, peaks, electric_kw, per_euro)
    equipment = _equipment(profiles, peaks, electric_kw, per_euro)

    mean_kw = {name: float(values.mean()) for name, values in demands.items()}
    targets: Tables = {}
    if (SUN in profiles or WIND in profiles) and (
        share := mean_kw.get("electricity", 0.0) / sum(mean_kw.values())
    ) > 0.05:
        targets["min_self_sufficiency"] = round(0.1 * share, 3)
    if made_here := [name for name in ("heat", "cooling") if name in peaks]:
        targets["max_expected_shortage_kwh"] = dict.fromkeys(made_here, 0.0)
    dearest = max(
        [0.2 * per_euro, *(float(abs(values).mean()) for name, values in profiles.items() if name.endswith("_price"))]
    )
    # A peak hour comes once a year, so its price must outweigh the annuity of a kW, or of a whole unit.
    penalties = {
        "unserved_per_kwh": nice(5000 * dearest),
        "rate_shortfall_per_kwh": nice(10 * dearest),
        "shortage_excess_per_kwh": nice(5000 * dearest),
        "infeasible_fee": nice(sum(mean_kw.values()) * 8760 * dearest),
    }
    return {"carriers": carriers, "targets": targets, "penalties": penalties, "equipment": equipment}


def _carriers(
    profiles: Mapping[str, Floats],
    demands: Mapping[str, Floats],
    peaks: Mapping[str, float],
    electric_kw: float,
    per_euro: float,
) -> Tables:
    priced = [name.removesuffix("_price") for name in profiles if name.endswith("_price") and name != "export_price"]
    carriers: Tables = {}
    for name in dict.fromkeys(["electricity", *demands, *["gas"] * ("heat" in peaks), *priced]):
        carrier = carriers[name] = {"demand": f"{name}_kw"} if name in demands else {}
        if name in priced:
            carrier["import_price"] = f"{name}_price"
        elif name not in ("heat", "cooling"):
            carrier["import_price"] = nice(_IMPORT_PRICES.get(name, _OTHER_IMPORT_PRICE) * per_euro)
        if name in _EMISSIONS:
            carrier["emissions_kg_per_kwh"] = _EMISSIONS[name]
        if name in ("heat", "cooling"):
            carrier["shortage_price"] = nice(per_euro)
    if "heat" in carriers:
        carriers["heat"]["vent"] = "import_price" not in carriers["heat"]
    carriers["electricity"] |= {
        "import_limit_kw": nice(1.5 * electric_kw),
        "import_is_reserve": True,
        "export_price": "export_price" if "export_price" in profiles else nice(_EXPORT_PRICE * per_euro),
        "export_limit_kw": nice(0.5 * electric_kw),
        "shortage_price": nice(3 * per_euro),
    }
    return carriers


def _equipment(
    profiles: Mapping[str, Floats], peaks: Mapping[str, float], electric_kw: float, per_euro: float
) -> Tables:
    def unit(capacity_kw: float, price: float, om: float, years: int, failure: float, most: int) -> Tables:
        capacity_kw = nice(capacity_kw)
        return {
            "capacity_kw": capacity_kw,
            "investment_per_kw": nice(price * per_euro * min(max(capacity_kw / 1000, 0.01), 100) ** _SCALE_EXPONENT),
            "om_per_kwh": nice(om * per_euro),
            "lifetime_years": years,
            "failure_probability": failure,
            "max_units": most,
        }

    def converter(source: str, outputs: dict[str, float], output_kw: float, *terms: Any) -> Tables:
        return {"kind": "converter", "input": source, "outputs": outputs} | unit(
            output_kw / next(iter(outputs.values())), *terms
        )

    def store(carrier: str, hours: float, efficiency: float, power_kw: float, *terms: Any) -> Tables:
        energy = {
            "max_energy_kwh": hours * nice(power_kw),
            "charge_efficiency": efficiency,
            "discharge_efficiency": efficiency,
        }
        return {"kind": "storage", "carrier": carrier} | energy | unit(power_kw, *terms)

    def renewable(resource: str, rated: float, *terms: Any) -> Tables:
        return {"kind": "renewable", "carrier": "electricity", "resource": resource, "rated_resource": rated} | unit(
            *terms
        )

    equipment = {}
    if heat_kw := peaks.get("heat"):
        equipment["boiler"] = converter("gas", {"heat": 0.92}, heat_kw / 4, 120, 0.002, 20, 0.02, 8)
        chp_kw = min(heat_kw / 6, electric_kw / 3)
        equipment["chp"] = converter("gas", {"heat": 0.48, "electricity": 0.38}, chp_kw, 450, 0.006, 15, 0.05, 8)
        equipment["heat_pump"] = converter("electricity", {"heat": 3.0}, heat_kw / 8, 2400, 0.008, 18, 0.03, 10)
        equipment["heat_store"] = store("heat", 4, 0.96, heat_kw / 8, 120, 0.0005, 25, 0.005, 12)
    if cooling_kw := peaks.get("cooling"):
        equipment["chiller"] = converter("electricity", {"cooling": 4.5}, cooling_kw / 4, 900, 0.008, 20, 0.02, 8)
        equipment["cold_store"] = store("cooling", 4, 0.94, cooling_kw / 8, 180, 0.0005, 25, 0.005, 12)
    equipment["battery"] = store("electricity", 2, 0.95, electric_kw / 10, 600, 0.002, 15, 0.01, 12)
    if SUN in profiles:
        equipment["pv"] = renewable(SUN, 1000, electric_kw / 8, 900, 0.004, 25, 0.01, 30)
    if WIND in profiles:
        equipment["wind"] = renewable(WIND, 1, electric_kw / 4, 1900, 0.015, 22, 0.03, 10)
    return equipment


def wind_share(speed_m_s: Floats) -> Floats:
    """Output over capacity: speed at 10 m taken to 80 m by the 1/7 law; cubic from 3 to 12 m/s, off above 25."""
    hub = speed_m_s * math.pow(8, 1 / 7)
    return np.asarray(((hub**3 - 3**3) / (12**3 - 3**3)).clip(0, 1) * (hub <= 25))


def export_price(import_price: Floats, per_euro: float) -> Floats:
    """Where only an import price is given: below it in every step, and at most the flat assumption."""
    return (import_price - 0.2 * abs(import_price) - 0.005 * per_euro).clip(max=_EXPORT_PRICE * per_euro)
