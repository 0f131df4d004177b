"""Write the case of docs/stanford.md: python experiments/studies/stanford.py YEAR.csv DIR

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
# A unit is a quarter of the real store. All tanks together cost 15 USD for each kWh.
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


def typical_days(year):
    """Each month's mean day, the day likeliest to set its bill, and the year's days of most heat and most cooling."""
    month, days = year["month"][:, 0], {}
    plant_kw = year["heat_kw"].mean(axis=1) / 3.62 + year["cooling_kw"].mean(axis=1) / 7.7
    demanding = year["electricity_kw"].max(axis=1) + plant_kw
    heat, cooling = year["heat_kw"], year["cooling_kw"]
    hardest = {int(daily.argmax()) for daily in (heat.sum(1), cooling.sum(1), heat.max(1), cooling.max(1))}
    hardest.add(int((heat - cooling * 3.62 / 2.65).sum(axis=1).argmax()))  # the most heat that cannot be recovered
    for number in range(1, 13):
        own = np.flatnonzero(month == number)
        kept = sorted({int(own[demanding[own].argmax()]), *hardest.intersection(own.tolist())})
        days |= {f"day {day + 1}": [day] for day in kept} | {f"month {number}": np.setdiff1d(own, kept)}
    return days


def write(source, folder):
    table = pd.read_csv(source, parse_dates=["time"])
    month = table["time"].dt.month
    columns = {name: table[name] for name in SERIES} | {"month": month}
    columns |= {name: month.between(*months) for name, months in SEASONS.items()}
    year = {name: values.to_numpy(float).reshape(-1, 24) for name, values in columns.items()}

    def text(days):
        means = {name: np.ravel([values[each].mean(axis=0) for each in days.values()]) for name, values in year.items()}
        return profiles_text(
            Profiles(list(days), 24, {name: each.round(5).tolist() for name, each in means.items()}), 1
        )

    days, case = typical_days(year), CASE
    for name, carrier, kwh, kw in (("cold_store", "cooling", 317e3, 63e3), ("hot_store", "heat", 176e3, 35e3)):
        sizes = {"kw": kw / 4, "least": 0.05 * kwh / 4, "most": 0.95 * kwh / 4, "price": 15 * kwh / kw}
        case += STORE.format(name=name, carrier=carrier, **sizes)
    case += "\n[days]\n" + "".join(f'"{name}" = {len(each)}\n' for name, each in days.items())
    files = {
        "year.csv": text({f"day {at + 1}": [at] for at in range(365)}),
        "profiles.csv": text(days),
        "case.toml": case,
    }
    refuse_existing([folder / name for name in files], force=False)
    for name, content in files.items():
        write_atomic(folder / name, content)


if __name__ == "__main__":
    write(Path(sys.argv[1]), Path(sys.argv[2]))
