"""The controller `plan-cmaes`, whose plan is compiled."""

import numpy as np
import pytest

from mecs_env import Plant, load_plant
from mecs_env.operation import POWER, ChargePlan, Draw, StorePlan, start_plan
from mecs_solvers import operate
from mecs_solvers.control import Controller, foresight_totals, run_years
from parks import boiler_park, random_plant, unit

DAYS = 10
CAREFREE = StorePlan(end_value=1e-6, floor_value=1e-9, reserve_value=1e-9, cover_value=1e-9)
DRAW = [Draw("test", 0)]


def battery_plant(demand_kw, prices, energy_kwh, **power):
    """A plant with true forecasts, whose days are all alike. Its battery has 100 kW."""
    keys = {"max_energy_kwh": energy_kwh, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    case = boiler_park(
        days={f"day {day}": 1 for day in range(DAYS)},
        step_hours=1,
        steps_per_day=24,
        profiles={"load": np.tile(demand_kw, DAYS).tolist(), "price": np.tile(prices, DAYS).tolist()},
        carriers={"power": {"demand": "load", "import_price": "price", **power}},
        equipment={"battery": unit(kind="storage", carrier="power", **keys)},
        operation={"demand_error": 0},
    )
    return Plant(case=case, design={"battery": 1}, year=case, failures=False)


def outcome_of(plant, store=CAREFREE, charge=()):
    def start(observer, envs):
        return start_plan(observer, np.tile(store, (envs, 1, 1)), np.tile(charge, (envs, 1, 1)))

    return run_years(plant, Controller(start, POWER), DRAW, 0)[0]


@pytest.mark.parametrize("seed", range(5))
def test_with_true_forecasts_the_plan_of_one_store_is_as_good_as_foresight(seed):
    rng = np.random.default_rng(seed)
    prices = np.append(rng.uniform(0.05, 0.3, 22), [0.5, 0.5])  # the store is empty at the end of each day
    plant = battery_plant(np.append(rng.uniform(20, 150, 22), [150, 150]), prices, energy_kwh=200)
    assert outcome_of(plant).total == pytest.approx(foresight_totals(plant, DRAW, 1)[0], rel=1e-6)


def test_a_peak_that_the_store_cannot_remove_is_lowered_evenly():
    demand_kw = np.where(np.isin(np.arange(24), [12, 13, 14, 15]), 300.0, 100.0)
    plant = battery_plant(demand_kw, np.full(24, 0.1), energy_kwh=200, demand_charges=[{"price_per_kw": 100}])
    # The 180 kWh that the battery delivers lower each of the four hours by 45 kW.
    assert outcome_of(plant, charge=ChargePlan()).demand_charges == pytest.approx(100 * 255, rel=0.04)


def test_a_reward_for_holding_energy_keeps_a_store_from_small_gains():
    plant = battery_plant(np.full(24, 100.0), np.repeat([0.1, 0.13], 12), energy_kwh=200)
    idle_cost = 365 * 100 * 12 * 0.23
    # Each day, 200 kWh are stored at 0.1 / 0.9 and save 0.13 * 0.9. The first day starts with 100 kWh.
    saving = 365 * (200 * (0.13 * 0.9 - 0.1 / 0.9) + 100 * 0.1 / 0.9 / DAYS)
    assert outcome_of(plant).total == pytest.approx(idle_cost - saving)
    assert outcome_of(plant, CAREFREE._replace(floor=100, floor_value=0.5)).total > idle_cost


@pytest.mark.slow
def test_learning_improves_the_plan_on_a_bundled_plant():
    settings = {"population": 8, "episodes": 2, "days": 14}
    untrained, trained = (
        operate(load_plant("plants/06"), "plan-cmaes", budget=budget, settings=settings, draws=1, workers=1)
        for budget in (0, 160_000)
    )
    assert trained.outcomes[0].total < untrained.outcomes[0].total


@pytest.mark.parametrize("seed", range(8, 16))
def test_the_plan_acts_on_any_plant_and_never_beats_foresight(seed):
    operation = operate(random_plant(seed, days=3), "plan-cmaes", budget=0, draws=1, workers=1)
    assert operation.outcomes[0].total >= operation.foresight_totals[0] - 1e-7 * abs(operation.foresight_totals[0])
