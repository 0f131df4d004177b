"""Write the case of docs/reference/validation.md: python experiments/studies/stanford.py YEAR.csv DIR

YEAR.csv has 8,760 hourly rows: time, electricity_kw, heat_kw, cooling_kw, electricity_price, emissions_kg_per_kwh.
Unit sizes, efficiencies and tariffs are from github.com/jdechalendar/sesi (de Chalendar, Glynn and Benson).
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from mecs_env.case import Profiles, profiles_text
from mecs_env.support import refuse_existing, write_atomic

SERIES = ["electricity_kw", "heat_kw", "cooling_kw", "electricity_price", "emissions_kg_per_kwh"]
SEASONS = {"jan_feb": (1, 2), "mar_jul": (3, 7), "aug_sep": (8, 9), "oct_dec": (10, 12)}
CASE = """format = 1
name = "Stanford's central plant"
currency = "USD"
notes = [
    "Loads, prices, CO2, sizes and efficiencies: de Chalendar, Glynn and Benson (github.com/jdechalendar/sesi).",
    "Boilers, and heat-recovery chillers as heat pumps, are priced as in NREL's REopt; tanks as the real ones.",
    "Assumed: the chillers' price, lifetimes, upkeep, failure rates, the discount rate and all penalties.",
]
discount_rate = 0.05
profiles = "profiles.csv"
full_year = "year.csv"

[carriers.electricity]
demand = "electricity_kw"
import_price = "electricity_price"
emissions_kg_per_kwh = "emissions_kg_per_kwh"
demand_charges = [  # each is the sum of its months' prices
    { price_per_kw = 11.90, per = "month", during = "jan_feb" },
    { price_per_kw = 37.00, per = "month", during = "mar_jul" },
    { price_per_kw = 14.78, per = "month", during = "aug_sep" },
    { price_per_kw = 19.77, per = "month", during = "oct_dec" },
]

[carriers.heat]
demand = "heat_kw"
shortage_price = 2

[carriers.cooling]
demand = "cooling_kw"
shortage_price = 2

[carriers.gas]
import_price = 0.0184
emissions_kg_per_kwh = 0.181

[penalties]
unserved_per_kwh = 50
infeasible_fee = 2_000_000

[equipment.heat_recovery_chiller]
kind = "converter"
input = "electricity"
outputs = { cooling = 2.65, heat = 3.62 }
capacity_kw = 3320
investment_per_kw = 2317  # 640 for each kW of heat
lifetime_years = 25
om_per_kwh = 0.004
failure_probability = 0.02
max_units = 8

[equipment.chiller]
kind = "converter"
input = "electricity"
outputs = { cooling = 7.7 }
capacity_kw = 1370
investment_per_kw = 2310  # 300 for each kW of cooling
lifetime_years = 25
om_per_kwh = 0.004
failure_probability = 0.02
max_units = 10

[equipment.boiler]
kind = "converter"
input = "gas"
outputs = { heat = 0.85 }
capacity_kw = 20_824
investment_per_kw = 850  # 1,000 for each kW of heat
lifetime_years = 25
om_per_kwh = 0.001
failure_probability = 0.01
max_units = 6
"""
# As in CASE: what a heat-recovery chiller and a plain chiller give for a kWh of electricity.
RECOVERED_HEAT, RECOVERY_COOLING, CHILLER_COP = 3.62, 2.65, 7.7
UNITS_IN_A_REAL_STORE = 4
TANK_USD_PER_KWH = 15  # of all the real tanks together
LOWEST_CHARGE, HIGHEST_CHARGE = 0.05, 0.95
STORE = """
[equipment.{name}]
kind = "storage"
carrier = "{carrier}"
capacity_kw = {kw:g}
min_energy_kwh = {least:g}
max_energy_kwh = {most:g}
charge_efficiency = 1
discharge_efficiency = 1
loss_per_hour = 0.0004
investment_per_kw = {price:.1f}
lifetime_years = 30
max_units = 12
"""


def read_year(source):
    """By column, an array of days by hours. Each season's column is 1 within that season."""
    table = pd.read_csv(source, parse_dates=["time"])
    month = table["time"].dt.month
    columns = {name: table[name] for name in SERIES} | {"month": month}
    columns |= {name: month.between(*months) for name, months in SEASONS.items()}
    return {name: values.to_numpy(float).reshape(-1, 24) for name, values in columns.items()}


def hardest_days(year):
    """The days of the most heat and cooling, in an hour and in all, and of the most heat that cannot be recovered."""
    heat, cooling = year["heat_kw"], year["cooling_kw"]
    unrecovered = heat - cooling * RECOVERED_HEAT / RECOVERY_COOLING
    by_day = [heat.max(axis=1), cooling.max(axis=1), heat.sum(axis=1), cooling.sum(axis=1), unrecovered.sum(axis=1)]
    return {int(values.argmax()) for values in by_day}


def typical_days(year):
    """By name, the real days whose mean each typical day is.

    Each month has the day that is likeliest to set its demand charge, its hardest days, and the mean of the others.
    """
    plant_kw = year["heat_kw"].mean(axis=1) / RECOVERED_HEAT + year["cooling_kw"].mean(axis=1) / CHILLER_COP
    likely_peak_kw = year["electricity_kw"].max(axis=1) + plant_kw
    hardest, days = hardest_days(year), {}
    for month in range(1, 13):
        its_days = np.flatnonzero(year["month"][:, 0] == month)
        billed_day = int(its_days[likely_peak_kw[its_days].argmax()])
        kept = sorted({billed_day, *hardest.intersection(its_days.tolist())})
        days |= {f"day {day + 1}": [day] for day in kept}
        days[f"month {month}"] = np.setdiff1d(its_days, kept)
    return days


def profiles_csv(year, days):
    columns = {
        name: np.ravel([values[real_days].mean(axis=0) for real_days in days.values()]).round(5).tolist()
        for name, values in year.items()
    }
    return profiles_text(Profiles(list(days), 24, columns), step_hours=1)


def store_table(name, carrier, real_kwh, real_kw):
    unit_kwh = real_kwh / UNITS_IN_A_REAL_STORE
    return STORE.format(
        name=name,
        carrier=carrier,
        kw=real_kw / UNITS_IN_A_REAL_STORE,
        least=LOWEST_CHARGE * unit_kwh,
        most=HIGHEST_CHARGE * unit_kwh,
        price=TANK_USD_PER_KWH * real_kwh / real_kw,
    )


def write(source, folder):
    year = read_year(source)
    days = typical_days(year)
    case = CASE + store_table("cold_store", "cooling", real_kwh=317_000, real_kw=63_000)
    case += store_table("hot_store", "heat", real_kwh=176_000, real_kw=35_000)
    case += "\n[days]\n" + "".join(f'"{name}" = {len(real_days)}\n' for name, real_days in days.items())
    files = {
        "year.csv": profiles_csv(year, {f"day {day + 1}": [day] for day in range(365)}),
        "profiles.csv": profiles_csv(year, days),
        "case.toml": case,
    }
    refuse_existing([folder / name for name in files], force=False)
    for name, content in files.items():
        write_atomic(folder / name, content)


if __name__ == "__main__":
    write(Path(sys.argv[1]), Path(sys.argv[2]))
