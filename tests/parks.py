"""Small synthetic parks for tests."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from mecs_env import Case, Plant
from mecs_env.case.profiles import Profiles, profiles_text
from mecs_planning.importing import case_text

SHARED = Path(__file__).parents[2] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="needs real inputs that are not in the project")


def unit(**keys):
    return {"capacity_kw": 100, "investment_per_kw": 500, "lifetime_years": 20, "max_units": 2} | keys


def boiler_park(**changes):
    """100 kW of heat all year from gas at 0.05, with 100 kW boilers at 80%: simple enough for arithmetic."""
    boiler = unit(kind="converter", input="gas", outputs={"heat": 0.8}, failure_probability=0.1, max_units=4)
    data = {
        "name": "boilers",
        "discount_rate": 0.0,
        "step_hours": 12,
        "steps_per_day": 2,
        "days": {"only": 1},
        "carriers": {"heat": {"demand": 100, "shortage_price": 2.0}, "gas": {"import_price": 0.05}},
        "equipment": {"boiler": boiler},
        "penalties": {"unserved_per_kwh": 10, "shortage_excess_per_kwh": 20, "infeasible_fee": 1000},
    }
    return Case(**data).replace(changes)


def random_park(seed, steps_per_day=4, types=5):
    """Seeds cycle through half-hour steps, negative prices, export dearer than import, venting and cooling."""
    rng = np.random.default_rng(seed)
    days = {f"d{day}": rng.uniform(1, 5) for day in range(1 + seed % 2)}
    steps = len(days) * steps_per_day

    def curve(low, high):
        return rng.uniform(low, high, steps).round(3).tolist()

    def priced(**keys):
        drawn = {
            "capacity_kw": rng.uniform(50, 130),
            "investment_per_kw": rng.uniform(20, 500),
            "om_per_kwh": rng.choice([0, 0.01]),
            "failure_probability": rng.uniform(0, 0.08),
        }
        return unit(**drawn | keys)

    def store(carrier):
        efficiencies = {f"{way}_efficiency": rng.uniform(0.7, 1) for way in ("charge", "discharge")}
        energy = {"min_energy_kwh": rng.uniform(0, 20), "max_energy_kwh": rng.uniform(60, 400)}
        return priced(kind="storage", carrier=carrier, **efficiencies, **energy)

    def converter(source, **outputs):
        ramp = rng.uniform(10, 120) if rng.random() < 0.7 else None
        return priced(kind="converter", input=source, outputs=outputs, ramp_kw_per_hour=ramp)

    cooled = seed % 4 == 1
    equipment = {
        "chp": converter("gas", power=0.35, heat=0.5),
        "pump": converter("power", heat=2.5, **({"cold": 1.5} if cooled else {})),
        "battery": store("power"),
        "pv": priced(kind="renewable", carrier="power", resource="sun", rated_resource=800),
        "tank": store("heat"),
    }
    power = {
        "demand": "power_kw",
        "import_price": "buy",
        "import_limit_kw": rng.uniform(80, 250),
        "import_is_reserve": bool(rng.random() < 0.5),
        "export_price": "sell",
        "export_limit_kw": rng.uniform(20, 100),
        "emissions_kg_per_kwh": 0.3,
        "shortage_price": rng.uniform(0, 3),
    }
    carriers = {
        "power": power,
        "heat": {"demand": "heat_kw", "shortage_price": 1.0 if seed % 5 else None, "vent": seed % 7 == 3},
        "gas": {"import_price": 0.06, "emissions_kg_per_kwh": 0.2},
    }
    if cooled:
        carriers["cold"] = {"demand": 10.0, "vent": True, "import_price": 0.4}
    return Case(
        name=f"random-{seed}",
        discount_rate=rng.choice([0, 0.05]),
        carbon_price=0.03,
        step_hours=[0.5, 1, 6][seed % 3] if steps_per_day <= 4 else 24 / steps_per_day,
        steps_per_day=steps_per_day,
        days=days,
        profiles={
            "power_kw": curve(20, 100),
            "heat_kw": curve(10, 130),
            "sun": np.maximum(curve(-300, 1000), 0).tolist(),
            "buy": curve(-0.2 if seed % 2 else 0.1, 0.35),
            "sell": curve(0, 0.4 if seed % 3 == 0 else 0.08),
        },
        carriers=carriers,
        equipment=dict(itertools.islice(equipment.items(), types)),
        targets={
            "min_self_sufficiency": rng.uniform(0, 0.35),
            "min_utilization": rng.uniform(0.6, 1.3),
            "max_expected_shortage_kwh": {"power": rng.choice([0, 300])},
        },
        penalties={
            "unserved_per_kwh": 8.0,
            "rate_shortfall_per_kwh": rng.uniform(0.05, 1.5),
            "shortage_excess_per_kwh": 15.0,
            "infeasible_fee": rng.choice([0, 500, 20_000]),
        },
    )


def real_park(seed, commitment=True, **sizes):
    """A random park with every key of a real one."""
    case, rng = random_park(seed, **sizes), np.random.default_rng([seed, 1])
    steps = np.arange(case.steps)
    columns = {
        "cop": rng.uniform(1.5, 4, case.steps),
        "power_share": rng.uniform(0.3, 0.4, case.steps),
        "grid_kg": rng.uniform(0, 0.6, case.steps),
        "period": steps // case.steps_per_day,
        "evening": (steps % 2 == 1) & (steps < case.steps_per_day),
    }
    charges = [{"price_per_kw": rng.uniform(0, 150), "per": "period"}, {"price_per_kw": 40, "during": "evening"}]
    changes = {
        "profiles": {
            **case.profiles,
            **{key: values.astype(float).round(3).tolist() for key, values in columns.items()},
        },
        "carriers.power.emissions_kg_per_kwh": "grid_kg",
        "carriers.power.demand_charges": charges,
        "targets.max_emissions_kg": case.annual_hours().sum() * rng.uniform(15, 60),
        "penalties.emissions_excess_per_kg": rng.uniform(0.1, 3),
        "limits": {"room": {"max": 5, "excess_price": rng.uniform(0, 9000), "per_unit": {"chp": 2, "pump": 1.5}}},
        "equipment.pump.outputs.heat": "cop",
        "equipment.chp.outputs.power": "power_share" if seed % 2 else 0.35,
    }
    for name, each in case.equipment.items():
        changes[f"equipment.{name}.fixed_investment"] = rng.choice([0, 60_000 * rng.random()])
        if each.kind == "storage":
            changes[f"equipment.{name}.loss_per_hour"] = rng.uniform(0, 0.05)
        elif each.kind == "converter" and commitment:
            drawn = {"min_load": rng.choice([0.3, 0.6, 1]), "start_cost": rng.choice([0, 3]), "ramp_kw_per_hour": None}
            changes |= {f"equipment.{name}.{key}": value for key, value in drawn.items()}
    return case.replace(changes)


def owned_park(seed, commitment=True, **sizes):
    """A real park with an owner's tariff, grants and old plant, limits by the step, and part-load curves."""
    case, rng = real_park(seed, commitment, **sizes), np.random.default_rng([seed, 4])
    columns = {"most_in": rng.uniform(40, 300, case.steps), "most_out": rng.uniform(0, 80, case.steps)}
    columns["low_cop"] = np.array(case.profiles["cop"]) * rng.uniform(0.6, 1.1, case.steps)
    by_period = {"per": "period", "whole_periods": bool(seed % 2)}
    charges = [
        {"price_per_kw": rng.uniform(50, 250), "ratchet": rng.uniform(0.7, 1), **by_period},
        {"price_per_kw": 60, "above_kw": rng.uniform(5, 60), "ratchet": 0.9 * (seed % 2), **by_period},
        {"price_per_kw": 40, "during": "evening"},
    ]
    hours = case.annual_hours().sum()
    changes = {
        **{f"profiles.{key}": values.round(3).tolist() for key, values in columns.items()},
        "appraisal_years": 15,
        "carriers.power.import_limit_kw": "most_in",
        "carriers.power.export_limit_kw": "most_out",
        "carriers.power.demand_charges": charges,
        "carriers.power.energy_tiers": [{"price_per_kwh": 0.06, "above_kwh": hours * rng.uniform(5, 60), **by_period}],
        "carriers.power.fixed_fee": 7000,
        "carriers.power.escalation": rng.uniform(-0.02, 0.04),
        "carriers.gas.escalation": 0.03,
        "limits.room.min": 2 + seed % 3,
        "limits.spare": {"min": 1, "excess_price": rng.uniform(0, 9000), "per_unit": {"pump": 1}},
        "equipment.chp.grant_share": 0.3,
        "equipment.chp.upkeep_share": 0.02,
        "equipment.pump.installed_units": case.equipment["pump"].max_units if seed % 2 else 1,
        "equipment.pump.remaining_years": 4,
        "equipment.pump.upkeep_share": 0.04,
    }
    if commitment:
        changes |= {"equipment.chp.min_load": 0.4, "equipment.chp.outputs_at_min_load": {"power": 0.25, "heat": 0.6}}
        changes |= {"equipment.pump.min_load": 0.3, "equipment.pump.outputs_at_min_load": {"heat": "low_cop"}}
    return case.replace(changes)


def short_year(case, days, seed=0):
    """A random park's first day, repeated with noise. Its billing periods last two days."""
    rng = np.random.default_rng([seed, 2])
    steps = days * case.steps_per_day
    profiles = {name: np.tile(values[: case.steps_per_day], days) for name, values in case.profiles.items()}
    for name in ("power_kw", "heat_kw", "sun", "buy"):
        profiles[name] = profiles[name] * rng.uniform(0.7, 1.3, steps)
    profiles["period"] = np.arange(steps) // (2 * case.steps_per_day)
    profiles = {name: values.astype(float).tolist() for name, values in profiles.items()}
    return case.replace({"days": {f"day {day}": 1 for day in range(days)}, "profiles": profiles})


def random_plant(seed, days=5, park=real_park):
    """A real park with a year of a few days and a random design. Its units fail often, and are soon repaired."""
    case = park(seed, commitment=seed % 3 == 0, steps_per_day=[8, 12, 6, 48][seed % 4])
    often = {f"equipment.{name}.failure_probability": 0.2 for name in case.equipment}
    case = case.replace(often | {"operation.repair_hours": 9})
    if park is owned_park:
        case = case.replace({"operation.outages.power": {"per_year": 150, "hours": 8}})
    counts = np.random.default_rng([seed, 3]).choice([0, 1, 2, 2], len(case.equipment)).clip(case.min_counts)
    return Plant(case=case, design=case.design(counts), year=short_year(case, days, seed))


def boiler_plant(**changes):
    """The boiler park through a year. One boiler just meets its 80 kW, and is down for a tenth of the time."""
    case = boiler_park(**{"carriers.heat.demand": 80, "operation.lost_load_per_kwh": 10} | changes)
    return Plant(
        case=case,
        design=case.design(case.min_counts),
        year=case.replace({"days": dict.fromkeys(map(str, range(365)), 1)}),
    )


def random_designs(case, count, seed=0):
    counts = np.random.default_rng(seed).integers(case.min_counts, case.max_counts + 1, (count, len(case.equipment)))
    return [case.design(row) for row in counts]


def all_designs(case):
    ranges = [range(low, high + 1) for low, high in zip(case.min_counts, case.max_counts, strict=True)]
    return [case.design(counts) for counts in itertools.product(*ranges)]


def write_case(case, folder):
    """A case as the two files that a user would have."""
    data = case.model_dump(exclude_none=True, exclude={"steps_per_day", "notes"}) | {"profiles": "profiles.csv"}
    folder.mkdir(exist_ok=True)
    (folder / "case.toml").write_text(case_text(data), encoding="utf-8")
    profiles = Profiles(list(case.days), case.steps_per_day, dict(case.profiles))
    (folder / "profiles.csv").write_text(profiles_text(profiles, case.step_hours), encoding="utf-8")
    return folder / "case.toml"


def write_plant(plant, folder):
    """A plant's case with its full year, as the three files that a user would have."""
    case, year = (
        each.replace({"profiles": each.profiles or {"unused": [0.0] * each.steps}}) for each in (plant.case, plant.year)
    )
    file = write_case(case, folder)
    profiles = Profiles(list(year.days), year.steps_per_day, dict(year.profiles))
    (folder / "year.csv").write_text(profiles_text(profiles, year.step_hours), encoding="utf-8")
    file.write_text('full_year = "year.csv"\n' + file.read_text(encoding="utf-8"), encoding="utf-8")
    return file


def without_fee(case, result):
    return result.objective - (0 if result.feasible else case.penalties.infeasible_fee)


def disguised(case, money=1.0, power=1.0):
    """The same park under other names, with types and carriers in reverse, in another currency and at another size."""
    data, series = case.model_dump(), {}
    names = {name: f"n{at}" for at, name in enumerate([*case.equipment, *case.carriers])}

    def scale(table, **factors):
        for key, factor in factors.items():
            if isinstance(value := table.get(key), str):
                table[key] = f"{value} x {factor}"
                series[table[key]] = (case.series(value) * factor).tolist()
            elif value is not None:
                table[key] = value * factor

    def rename(table, factor=None):
        return {names[name]: value if factor is None else value * factor for name, value in reversed(table.items())}

    for carrier in data["carriers"].values():
        scale(carrier, demand=power, import_limit_kw=power, export_limit_kw=power)
        scale(carrier, import_price=money, export_price=money, shortage_price=money)
        for charge in carrier["demand_charges"]:
            scale(charge, price_per_kw=money)
    for unit in data["equipment"].values():
        scale(unit, capacity_kw=power, ramp_kw_per_hour=power, min_energy_kwh=power, max_energy_kwh=power)
        scale(unit, investment_per_kw=money, om_per_kwh=money, fixed_investment=money * power, start_cost=money * power)
        unit |= {key: names[unit[key]] for key in ("input", "carrier") if key in unit}
        unit |= {"outputs": rename(unit["outputs"])} if "outputs" in unit else {}
    for limit in data["limits"].values():
        scale(limit, max=power, excess_price=money)
        limit["per_unit"] = rename(limit["per_unit"], power)
    scale(data, carbon_price=money)
    scale(data["targets"], max_emissions_kg=power)
    scale(data["penalties"], **{key: money * (power if key == "infeasible_fee" else 1) for key in data["penalties"]})
    data["targets"]["max_expected_shortage_kwh"] = rename(data["targets"]["max_expected_shortage_kwh"], power)
    data |= {"profiles": {**case.profiles, **series}, "carriers": rename(data["carriers"])}
    return Case(**data | {"equipment": rename(data["equipment"])})


def fuel_park(**changes):
    """100 kW of heat all year, from gas at 0.05 and 0.2 kg, or from clean wood at 0.08 in a boiler of 1,000 a year."""
    boiler = unit(kind="converter", outputs={"heat": 1.0}, max_units=1)
    data = {
        "name": "fuels",
        "discount_rate": 0.0,
        "step_hours": 12,
        "steps_per_day": 2,
        "days": {"only": 1},
        "carriers": {
            "heat": {"demand": 100},
            "gas": {"import_price": 0.05, "emissions_kg_per_kwh": 0.2},
            "wood": {"import_price": 0.08},
        },
        "equipment": {
            "gas_boiler": boiler | {"input": "gas", "investment_per_kw": 400},
            "wood_boiler": boiler | {"input": "wood", "investment_per_kw": 200},
        },
        "penalties": {"unserved_per_kwh": 10, "infeasible_fee": 50_000},
    }
    return Case(**data).replace(changes)


def staged_park(seed):
    """A random park of three stages, with every kind of driver, short lives, and an installed unit that retires."""
    case = random_park(seed)
    moving = [["carriers.heat.demand"], ["carriers.power.demand", "carriers.gas.import_price"], ["carbon_price"]]
    moving += [
        [f"carriers.power.{key}" for key in ("import_price", "export_price")],
        ["equipment.pv.investment_per_kw"],
    ]
    drivers = [{"keys": keys, "growth": 0.01, "volatility": 0.07} for keys in moving]
    changes = {"expansion": {"stages": 3, "stage_years": 5, "drivers": drivers}, "equipment.pv.lifetime_years": 10}
    return case.replace(changes | {"equipment.chp.installed_units": 1, "equipment.chp.remaining_years": 6})
