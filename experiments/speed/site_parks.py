"""Parks on a year of real loads, with synthetic equipment, tariffs and limits.

A site is a CSV file of 8,760 hourly rows: electricity_kw, heat_kw, temperature_c, irradiance_w_m2, perhaps cooling_kw.
"""

import itertools

import numpy as np
import pandas as pd

from mecs_env import Case

# Input, outputs, price per kW of input, minimum load, start cost per MW of input.
_CONVERTERS = {
    "engine": ("gas", {"electricity": 0.38, "heat": 0.42}, 600, 0.5, 20),
    "boiler": ("gas", {"heat": 0.88}, 130, 0.15, 0),
    "heat_pump": ("electricity", {"heat": "cop"}, 2000, 0.25, 30),
    "chiller": ("electricity", {"cooling": 4.7}, 1400, 0.2, 0),
    "absorber": ("heat", {"cooling": 0.74}, 400, 0.4, 0),
    "turbine": ("gas", {"electricity": 0.3, "heat": 0.5}, 450, 0.5, 40),
    "heater": ("electricity", {"heat": 0.99}, 150, 0, 0),
}
_STORES = {"hot_tank": ("heat", 6, 0.99, 150), "battery": ("electricity", 3, 0.95, 900)}
_STORES["cold_tank"] = ("cooling", 6, 0.98, 250)
_ORDER = "engine boiler heat_pump chiller pv hot_tank battery absorber turbine cold_tank heater"


def site_park(path, types, seed=0, commitment=True):
    """Four days: that of the highest heat load, that of the highest other load, and one of each half year."""
    rng, year = np.random.default_rng(seed), pd.read_csv(path)
    loads = {name: year[f"{name}_kw"] for name in ("electricity", "heat", "cooling") if f"{name}_kw" in year}
    days = [loads["heat"].argmax() // 24, list(loads.values())[-1 if "cooling" in loads else 0].argmax() // 24, 74, 250]
    rows, hour = year.iloc[np.add.outer(24 * np.array(days), np.arange(24)).ravel()], np.tile(np.arange(24), 4)
    profiles = {name: rows[f"{name}_kw"] for name in loads} | {"sun": rows["irradiance_w_m2"]}
    profiles |= {"price": np.where((hour >= 8) & (hour < 21), 0.15, 0.08), "grid": 0.35 + 0.08 * np.cos(hour / 3.8)}
    profiles["cop"] = np.interp(rows["temperature_c"], [-20.6, -8.3, 8.3, 26.7], [1.5, 2.3, 3.3, 4.5])
    peak = {name: float(load.max()) for name, load in loads.items()}
    equipment = {}
    for at, kind in enumerate(itertools.cycle(_ORDER.split())):
        if len(equipment) < types and (unit := _unit(kind, peak, rng, commitment)):
            equipment[f"{kind}_{at}"] = unit
        elif len(equipment) == types:
            break
    carriers = {name: {"demand": name} for name in loads} | {
        "gas": {"import_price": 0.035, "emissions_kg_per_kwh": 0.18}
    }
    carriers["heat"] |= {"vent": True, "shortage_price": 2}
    carriers["electricity"] |= {"import_price": "price", "emissions_kg_per_kwh": "grid", "export_price": 0.03}
    carriers["electricity"] |= {"export_limit_kw": 0.3 * peak["electricity"], "demand_charges": [{"price_per_kw": 100}]}
    roof = {name: unit["capacity_kw"] for name, unit in equipment.items() if unit["kind"] == "renewable"}
    return Case(
        name=f"{path.stem}-{types}",
        discount_rate=0.05,
        carbon_price=0.03,
        steps_per_day=24,
        days={"heat peak": 2, "other peak": 2, "cool": 180, "warm": 181},
        profiles={name: np.asarray(values, dtype=float).tolist() for name, values in profiles.items()},
        carriers=carriers,
        equipment=equipment,
        limits={"roof": {"max": peak["electricity"], "excess_price": 500, "per_unit": roof}},
        penalties={"unserved_per_kwh": 100, "infeasible_fee": 100 * peak["electricity"]},
    )


def _unit(kind, peak, rng, commitment):
    price, size = rng.uniform(0.85, 1.15), rng.uniform(0.15, 0.4)
    unit = {"lifetime_years": 20, "om_per_kwh": 0.004, "failure_probability": 0.02, "max_units": 5}
    if kind in _CONVERTERS:
        source, outputs, per_kw, min_load, start_cost = _CONVERTERS[kind]
        carrier, share = next(iter(outputs.items()))
        if carrier not in peak:
            return None
        kw, quality = size * peak[carrier] / (2.5 if share == "cop" else share), rng.uniform(0.95, 1.05)
        outputs = {name: each if each == "cop" else each * quality for name, each in outputs.items()}
        unit |= {"kind": "converter", "input": source, "outputs": outputs, "fixed_investment": 0.1 * kw * per_kw}
        unit |= {"min_load": min_load, "start_cost": start_cost * kw / 1e3} if commitment else {}
    elif kind in _STORES:
        carrier, hours, efficiency, per_kw = _STORES[kind]
        if carrier not in peak:
            return None
        kw = size * peak[carrier] / 3
        unit |= {"kind": "storage", "carrier": carrier, "max_energy_kwh": hours * kw, "loss_per_hour": 0.002}
        unit |= {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
    else:
        kw, per_kw = size * peak["electricity"] / 2, 1200
        unit |= {"kind": "renewable", "carrier": "electricity", "resource": "sun", "rated_resource": 1000}
    return unit | {"capacity_kw": kw, "investment_per_kw": price * per_kw}
