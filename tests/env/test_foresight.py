"""Plans where export pays more than import costs, and where prices are negative."""

from collections import Counter

import numpy as np
import pytest
from pytest import approx

from mecs_env import Plant, load_plant
from mecs_env.operation import Draw, Observer, Outlook, PlanningLp, PlantModel, foresight_total
from mecs_solvers import operate
from parks import boiler_park, random_plant, unit

DRAW = Draw("test", 0)
SUN = [max(0.0, 1 - abs(hour - 12) / 6) for hour in range(24)]
EQUIPMENT = {
    "pv": unit(kind="renewable", carrier="power", resource="sun", capacity_kw=300),
    "engine": unit(kind="converter", input="gas", outputs={"power": 0.5}, capacity_kw=800),
    "heater": unit(kind="converter", input="power", outputs={"heat": 1.0}, capacity_kw=150),
    "battery": unit(
        kind="storage", carrier="power", max_energy_kwh=400, charge_efficiency=0.9, discharge_efficiency=0.9
    ),
    "tank": unit(kind="storage", carrier="heat", max_energy_kwh=400, charge_efficiency=1, discharge_efficiency=1),
}


def plant_of(types, prices, days=2, heat_kw=0, **power):
    """Equal days with exact forecasts and no failures. The engine makes a kWh for 0.10."""
    case = boiler_park(
        step_hours=1,
        steps_per_day=24,
        days={f"day {day}": 1 for day in range(days)},
        profiles={"sun": SUN * days, "price": np.resize(prices, 24 * days).tolist()},
        carriers={
            "power": {"demand": 100, "import_price": "price", **power},
            "heat": {"demand": heat_kw},
            "gas": {"import_price": 0.05},
        },
        equipment=EQUIPMENT,
        operation={"demand_error": 0, "resource_error": 0},
    )
    return Plant(case=case, design=case.design(case.counts(Counter(types))), year=case, failures=False)


def run(plant, controller, **options):
    return operate(plant, controller, draws=1, workers=1, **{"budget": 0} | options)


def total_of(plant, controller, **options):
    return run(plant, controller, **options).outcomes[0].total


@pytest.mark.parametrize("types", [["pv"], ["engine"], ["pv", "engine", "heater"]])
@pytest.mark.parametrize("price", [0.09, -0.05])
@pytest.mark.parametrize("limit", ["import_limit_kw", "export_limit_kw"])
def test_a_plant_with_nothing_to_decide_has_no_regret(types, price, limit):
    plant = plant_of(types, price, heat_kw=40 * ("heater" in types), export_price=0.12, **{limit: 250})
    assert run(plant, "standby").regret == approx(0, abs=1e-6)


def outlook_of(model, steps):
    year, tables = Observer(model).drawn_year(DRAW), model.tables
    return Outlook(
        signals=year.signals[steps],
        working=year.working[steps],
        billed_peak=tables.billed_period[steps],
        peak_price=np.array([period.price_per_kw for period in model.periods]),
        free_peak_kw=np.zeros(len(model.periods)),
        stored_kwh=tables.stores["room_kwh"] / 2,
        before_kw=np.zeros(len(model.converters)),
    )


@pytest.mark.parametrize("price", [0.11, 0.09, 0.02, -0.05])
def test_a_split_step_costs_as_much_as_the_cheaper_of_its_two_directions(price):
    model = PlantModel(plant_of(["pv", "engine"], price, days=1, export_price=0.12, export_limit_kw=250))
    pv_kw = 300 * np.array(SUN)
    importing = 100 * price if price < 0 else np.maximum(100 - pv_kw, 0) * min(price, 0.10)
    exporting = 0.10 * (350 - pv_kw) - 0.12 * 250
    expected = 365 * np.minimum(importing, exporting).sum()
    assert PlanningLp(model, 24, 0).plan(outlook_of(model, slice(24))).total == approx(expected)


@pytest.mark.parametrize("seed", [3, 9, 15])
def test_a_one_way_plan_has_no_opposite_flows_and_a_turned_ring_plans_as_a_new_one(seed):
    model = PlantModel(load_plant(random_plant(seed, days=3), {"chp": 1, "pump": 1, "battery": 2, "pv": 2, "tank": 1}))
    turning = PlanningLp(model, 8, len(model.periods))
    for first in range(12):
        outlook = outlook_of(model, slice(first, first + 8))
        relaxed = PlanningLp(model, 8, len(model.periods)).plan(outlook)
        if first % 2:
            assert turning.plan(outlook).total == approx(relaxed.total)
        else:
            plan = turning.plan(outlook, one_way=True)
            assert plan.flows_kw[:, model.tables.opposites].min(axis=2).max() < 1e-3
            assert plan.total >= relaxed.total - 1e-7 * abs(relaxed.total)


def test_only_a_relaxed_plan_burns_energy_in_a_store_or_trades_both_ways():
    model = PlantModel(plant_of(["battery"], -0.05, days=1, export_price=0.12, export_limit_kw=250, demand=20))
    both_ways_kw = [
        PlanningLp(model, 24, 0).plan(outlook_of(model, slice(24)), one_way=one_way).flows_kw[:, model.tables.opposites]
        for one_way in (False, True)
    ]
    relaxed, possible = (flows_kw.min(axis=2).max(axis=0) for flows_kw in both_ways_kw)
    assert (relaxed > 1).all()
    assert possible == approx([0, 0], abs=1e-3)


def test_mpc_beats_the_rule_and_comes_near_foresight_where_export_pays_more_than_import_costs():
    prices = [0.30 if 17 <= hour < 22 else 0.08 for hour in range(24)]
    plant = plant_of(["pv", "battery"], prices, days=6, export_price=0.13, export_limit_kw=300)
    mpc = total_of(plant, "mpc", settings={"floor": 0, "end_value": 0.5})
    rule = total_of(plant, "rule", budget=100_000, settings={"days": 3})
    bound, standby = foresight_total(plant, DRAW), total_of(plant, "standby")
    assert bound <= mpc <= rule
    assert standby - mpc > 0.8 * (standby - bound)


@pytest.mark.parametrize(("types", "store"), [(["battery"], "battery"), (["heater", "heater", "tank"], "tank")])
def test_the_rule_fills_a_store_at_the_lowest_of_the_negative_prices(types, store):
    prices = [-0.01 if 8 <= hour < 12 else -0.20 if 12 <= hour < 16 else 0.12 for hour in range(24)]
    plant = plant_of(types, prices, heat_kw=50 * (store == "tank"))
    second_day_kw = run(plant, "rule").outcomes[0].trace.schedule.equipment[store]["charge_kw"][1]
    assert second_day_kw[12:16].sum() > 2 * second_day_kw[8:12].sum()
