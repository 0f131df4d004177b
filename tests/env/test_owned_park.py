"""An owner's tariff, grants and old plant, grid limits, outages and part load: by arithmetic, and across the models."""

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx

from audit import audit
from mecs_env import Evaluator, InputError, OperatedEvaluator, Plant
from mecs_env.case import cautions
from mecs_env.expansion import load_staged_park
from mecs_env.operation import Draw, Simulator, foresight_total, outcome_of
from mecs_solvers import operate, solve
from parks import all_designs, boiler_park, owned_park, random_designs, random_plant, short_year, unit, without_fee

every_engine = pytest.mark.parametrize("engine", ["highs", "compiled", "reference"])
both_engines = pytest.mark.parametrize("engine", ["fast", "reference"])
HALF_YEAR = 12 * 365  # the hours of each of the boiler park's two steps
DAYS = {"january": 31, "february": 28, "rest": 306}


def boilers(changes, **profiles):
    return boiler_park(profiles=profiles, **{"carriers.heat.shortage_price": None} | changes)


def three_periods(gas_kw, **tariff):
    """Three billing periods of unequal length, in which the boilers burn these powers of free gas."""
    changes = {"days": DAYS, "carriers.heat.demand": "heat", "carriers.gas": {"import_price": 0} | tariff}
    return boilers(changes, heat=np.repeat(gas_kw, 2) * 0.8, month=[1, 1, 2, 2, 3, 3])


def score(case, engine, count=2):
    result = Evaluator(case, engine=engine).evaluate({"boiler": count})
    audit(case, case.targets, result)
    return result


@every_engine
@pytest.mark.parametrize(
    ("keys", "bill"),
    [
        ({}, 30 * (31 * 20 + 28 * 100 + 306 * 70) / 365),
        ({"whole_periods": True}, 10 * (20 + 100 + 70)),
        ({"whole_periods": True, "ratchet": 0.6}, 10 * (60 + 100 + 70)),
        ({"whole_periods": True, "above_kw": 50}, 10 * (0 + 50 + 20)),
        ({"whole_periods": True, "above_kw": 50, "ratchet": 0.8}, 10 * (30 + 50 + 30)),
    ],
)
def test_a_demand_charge_bills_whole_periods_a_ratchet_and_a_tier(engine, keys, bill):
    case = three_periods([20, 100, 70], demand_charges=[{"price_per_kw": 30, "per": "month"} | keys], fixed_fee=500)
    result = score(case, engine)
    assert result.costs["purchases"] == approx(bill + 500)
    assert result.lower_bound == approx(result.objective)


@every_engine
def test_an_energy_tier_bills_each_periods_energy_above_its_threshold(engine):
    tier = {"price_per_kwh": 0.02, "above_kwh": 3 * 20_000, "per": "month", "whole_periods": True}
    result = score(three_periods([20, 100, 70], energy_tiers=[tier]), engine)
    assert result.costs["purchases"] == approx(0.02 * (0 + 100 * 28 * 24 - 20_000 + 70 * 306 * 24 - 20_000))


def test_in_operation_a_ratchet_looks_only_back():
    charges = [{"price_per_kw": 30, "per": "month", "whole_periods": True, "ratchet": 0.8}]
    year = three_periods([20, 100, 70], demand_charges=charges).replace(
        {"days": dict.fromkeys(DAYS, 1), "operation.lost_load_per_kwh": 10}
    )
    plant = Plant(case=year, year=year, design={"boiler": 2}, failures=False)
    assert OperatedEvaluator(plant, draws=1).evaluate({"boiler": 2}).costs["purchases"] == approx(10 * (20 + 100 + 80))
    assert foresight_total(plant, Draw("train", 0)) == approx(10 * (20 + 100 + 80))


@every_engine
def test_an_import_limit_holds_in_its_own_step(engine):
    result = score(boilers({"carriers.gas.import_limit_kw": "most"}, most=(50, 200)), engine)
    assert result.unserved_kwh == approx(60 * HALF_YEAR)


@both_engines
def test_outputs_lie_on_the_line_from_the_minimum_load_to_full_load(engine):
    """A boiler gives 20 kW from 40 kW of gas, and 80 from 100. So 50 kW take 70, and two boilers give 100 from 140."""
    changes = {"equipment.boiler.min_load": 0.4, "equipment.boiler.outputs_at_min_load": {"heat": 0.5}}
    case = boilers(changes | {"carriers.heat.demand": "heat"}, heat=(50, 100))
    assert score(case, engine).schedule.carriers["gas"]["import_kw"].ravel() == approx([70, 140])
    plant = Plant(case=case, year=case, design={"boiler": 2}, failures=False)
    operated = OperatedEvaluator(plant, draws=1).evaluate({"boiler": 2})
    assert operated.schedule.carriers["gas"]["import_kw"].ravel() == approx([70, 140])
    assert operated.schedule.equipment_supply_kw("heat")["boiler"].ravel() == approx([50, 100])


@every_engine
def test_escalation_prices_energy_at_the_equal_yearly_sum_of_the_same_present_value(engine):
    case = boilers({"carriers.gas.escalation": 0.2, "discount_rate": 0.1, "appraisal_years": 2})
    level = (1 / 1.1 + 1.2 / 1.1**2) / (1 / 1.1 + 1 / 1.1**2)
    assert score(case, engine).costs["purchases"] == approx(level * 125 * 8760 * 0.05)
    assert case.content_hash() != case.replace({"appraisal_years": 3}).content_hash()


@every_engine
def test_a_grant_covers_the_first_life_and_owned_units_cost_their_upkeep_and_replacement(engine):
    keys = {"investment_per_kw": 100, "lifetime_years": 10, "upkeep_share": 0.05, "grant_share": 0.4}
    keys |= {"installed_units": 1, "remaining_years": 5}
    case = boilers({f"equipment.boiler.{key}": value for key, value in keys.items()} | {"appraisal_years": 20})
    new, owned = (6_000 + 10_000) / 20 + 500, 1.5 * 10_000 / 20 + 500
    assert score(case, engine).investment == approx(new + owned)


def test_old_plant_is_retired_when_keeping_it_costs_more_than_a_new_unit():
    old = unit(kind="converter", input="gas", outputs={"heat": 0.8}, capacity_kw=125, installed_units=1, max_units=1)
    case = boilers({"equipment.old": old | {"upkeep_share": 0.5}, "appraisal_years": 20})
    assert solve(case).best.design == {"boiler": 0, "old": 1}
    ageing = case.replace({"equipment.old.remaining_years": 2})
    assert solve(ageing).best.design == {"boiler": 2, "old": 0}
    assert Evaluator(ageing).evaluate({"boiler": 1}).design == {"boiler": 1, "old": 1}


@every_engine
def test_a_shortfall_below_a_minimum_is_priced_and_infeasible(engine):
    case = boilers({"limits.firm_kw": {"min": 300, "excess_price": 7, "per_unit": {"boiler": 80}}})
    short = score(case, engine)
    assert (short.feasible, short.penalty) == (False, approx(7 * 140 + 1000))
    assert short.violations[0].message == "the design uses 160 of firm_kw, below its minimum of 300"
    assert short.constraint_costs["limits"] == approx(140 / 300)
    assert solve(case.replace({"penalties.infeasible_fee": 1e6})).best.design == {"boiler": 4}


def test_a_minimum_out_of_reach_is_named():
    run = solve(boilers({"limits.firm_kw": {"min": 999, "excess_price": 7, "per_unit": {"boiler": 80}}}))
    assert "below its minimum of 999" in run.proof.infeasibility


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 6, 9])
def test_the_reference_lies_between_the_bound_and_the_objective(seed):
    case = owned_park(seed, commitment=seed not in (0, 5))
    engines = Evaluator(case), Evaluator(case, engine="reference"), Evaluator(case, mip_gap=0)
    for design in random_designs(case, 2, seed):
        fast, reference, branched = results = [engine.evaluate(design) for engine in engines]
        value, slop = without_fee(case, reference), 1e-6 * abs(reference.objective)
        assert fast.lower_bound - slop <= value <= without_fee(case, fast) + slop
        assert reference.lower_bound == approx(value, abs=slop)
        assert without_fee(case, branched) == approx(value, rel=1e-4)
        for result in results:
            audit(case, case.targets, result)


@pytest.mark.parametrize(
    ("seed", "commitment"),
    [*((seed, False) for seed in range(8)), *(pytest.param(seed, True, marks=pytest.mark.slow) for seed in (2, 3))],
)
def test_exact_equals_enumeration(seed, commitment):
    case = owned_park(seed, commitment, types=3)
    results = Evaluator(case).evaluate_many(all_designs(case))
    run = solve(case, settings={"top": 2})
    assert [each.objective for each in run.top(2)] == approx(sorted(each.objective for each in results)[:2], rel=2e-9)
    assert run.proof.milp_bound >= min(each.lower_bound for each in results) - 1e-6 * abs(run.best.objective)


@pytest.mark.slow
def test_a_long_year_starts_from_its_sample_days():
    case = short_year(owned_park(1, commitment=False, steps_per_day=6), 60).replace({"carriers.power.energy_tiers": []})
    for park in (case, short_year(owned_park(2, commitment=False, steps_per_day=6), 60)):
        audit(park, park.targets, Evaluator(park, engine="highs").evaluate(park.max_counts))


def test_without_stores_or_failures_operation_costs_what_the_dispatch_does():
    changes = {"carriers.gas.escalation": 0.03, "carriers.gas.fixed_fee": 900, "carriers.heat.demand": "heat"}
    changes |= {"carriers.gas.energy_tiers": [{"price_per_kwh": 0.02, "above_kwh": 400_000}]}
    changes |= {"carriers.gas.demand_charges": [{"price_per_kw": 30, "above_kw": 50}], "appraisal_years": 12}
    case = boilers(changes | {"equipment.boiler.grant_share": 0.2}, heat=(50, 100))
    plant = Plant(case=case, year=case, design={"boiler": 2}, failures=False)
    operated, dispatched = (each.evaluate({"boiler": 2}) for each in (OperatedEvaluator(plant), Evaluator(case)))
    assert operated.costs == approx(dispatched.costs)
    assert foresight_total(plant, Draw("train", 0)) == approx(dispatched.annual_cost - dispatched.investment)


def backup_plant(lost_load_per_kwh, **outages):
    """100 kW from the grid, or from a generator whose power is dearer and that costs 1,000 a year."""
    generator = unit(kind="converter", input="diesel", outputs={"power": 0.4}, capacity_kw=250, max_units=1)
    case = boiler_park(
        carriers={"power": {"demand": 100, "import_price": 0.1}, "diesel": {"import_price": 0.1}},
        equipment={"generator": generator | {"investment_per_kw": 40, "lifetime_years": 10}},
        step_hours=4,
        steps_per_day=6,
        operation={"lost_load_per_kwh": lost_load_per_kwh, "outages": outages},
    )
    year = case.replace({"days": dict.fromkeys(map(str, range(365)), 1)})
    return Plant(case=case, year=year, design={"generator": 0})


@pytest.mark.parametrize(
    ("lost_load_per_kwh", "outages", "generators"),
    [(5, {"power": {"per_year": 2, "hours": 8}}, 1), (0.4, {"power": {"per_year": 2, "hours": 8}}, 0), (5, {}, 0)],
)
def test_a_generator_is_bought_only_if_outages_are_costly(lost_load_per_kwh, outages, generators):
    evaluator = OperatedEvaluator(backup_plant(lost_load_per_kwh, **outages), draws=16)
    objectives = [evaluator.evaluate({"generator": count}).objective for count in (0, 1)]
    assert np.argmin(objectives) == generators


def test_outages_have_their_number_and_their_length_and_are_named_as_the_cause():
    plant = backup_plant(5, power={"per_year": 50, "hours": 12})
    years = OperatedEvaluator(plant, draws=24).evaluate({}).outcomes
    assert np.mean([year.outages["power"].hours for year in years]) == approx(600, rel=0.1)
    down = years[0].outages["power"]
    assert down.unserved_kwh["power"] == down.demand_kwh["power"] == approx(100 * down.hours)
    assert [cause.down for cause in years[0].causes] == [(("power.network", 1),)]

    simulator = Simulator(plant, keeps_history=True)
    simulator.begin(0, Draw("train", 0))
    is_up = simulator.episodes.working[0, :, -1]
    assert (np.diff(is_up) < 0).sum() == approx(50, rel=0.35)
    assert "power.network.working" in simulator.observer.names
    for _ in range(simulator.steps):
        simulator.step(np.zeros((1, 1)))
    assert outcome_of(simulator, 0, Draw("train", 0)).unserved_hours == approx(4 * (1 - is_up[:-1]).sum())


@pytest.mark.slow
@pytest.mark.parametrize("controller", ["rule", "mpc", "plan-cmaes"])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_controllers_run_such_a_plant_and_none_beats_foresight(controller, seed):
    run = operate(random_plant(seed, 8, owned_park), controller, draws=1, budget=2_000, workers=1)
    assert 0 <= run.regret < np.inf


@pytest.mark.parametrize("env_id", ["mecs/Design-v0", "mecs/Design-v1", "mecs/Refine-v1", "mecs/Expand-v0"])
@pytest.mark.filterwarnings("ignore:.*goes unserved")
def test_the_environments_observe_such_a_park(env_id):
    env = gym.make(env_id, case=owned_park(1, commitment=False))
    env.action_space.seed(0)
    env.reset(seed=0)
    assert env.step(env.action_space.sample())[0] in env.observation_space


@pytest.mark.parametrize("solver", ["bundle", "marginal", "relaxed", "generalist", "rl-search"])
def test_the_guided_solvers_search_such_a_park(solver):
    case = owned_park(1, commitment=False)
    assert solve(case, solver, budget=30).best.objective <= 1.05 * solve(case).best.objective


def test_stages_follow_escalation_and_ageing_themselves():
    changes = {"carriers.gas.escalation": 0.03, "equipment.boiler.installed_units": 2, "appraisal_years": 20}
    park = load_staged_park(boilers(changes | {"equipment.boiler.remaining_years": 8}))
    (gas,) = [driver for driver in park.drivers if "gas" in driver.keys[0]]
    assert gas.growth == approx(np.log(1.03))
    today = park.stage_case(np.ones(len(park.drivers)), np.ones(1), park.installed[0])
    assert Evaluator(today).evaluate({}).annual_cost == approx(125 * 8760 * 0.05)


@pytest.mark.parametrize(("hours", "loss", "is_seasonal"), [(4400, 0, True), (24, 0, False), (4400, 0.05, False)])
def test_a_store_that_could_last_between_seasons_draws_a_warning(hours, loss, is_seasonal):
    keys = {"charge_efficiency": 1, "discharge_efficiency": 1, "loss_per_hour": loss}
    case = boilers({"equipment.pit": unit(kind="storage", carrier="heat", max_energy_kwh=100 * hours, **keys)})
    assert any("cannot carry energy between days" in text for text in cautions(case)) == is_seasonal


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"equipment.boiler.outputs_at_min_load": {"heat": 0.7}}, "needs a min_load above 0 and below 1"),
        ({"equipment.boiler.outputs_at_min_load": {"gas": 1}, "equipment.boiler.min_load": 0.5}, "none of the outputs"),
        ({"equipment.boiler.outputs_at_min_load": {"heat": 70}, "equipment.boiler.min_load": 0.5}, "as at full load"),
        ({"carriers.gas.import_limit_kw": "most"}, "no profile column 'most'"),
        ({"carriers.gas.demand_charges": [{"price_per_kw": 1, "ratchet": 80}]}, "for 80%, write 0.8"),
        ({"carriers.heat.energy_tiers": [{"price_per_kwh": 1, "above_kwh": 1}]}, "energy_tiers are on imports"),
        ({"carriers.gas.escalation": 3}, "escalation"),
        ({"carriers.gas.escalation": 0.2, "appraisal_years": 500}, "prices would rise past the limit"),
        ({"limits.room": {"excess_price": 1, "per_unit": {"boiler": 1}}}, "give max, min or both"),
        ({"limits.room": {"min": 3, "max": 2, "excess_price": 1, "per_unit": {"boiler": 1}}}, "min = 3 is above max"),
        ({"operation.outages.gaz": {"per_year": 1, "hours": 1}}, "unknown carrier 'gaz'"),
        ({"operation.outages.heat": {"per_year": 1, "hours": 1}}, "neither imported nor exported"),
        ({"operation.outages.gas": {"per_year": 400, "hours": 24}}, "last longer than a year"),
    ],
)
def test_bad_input_names_the_key_and_the_cause(changes, message):
    with pytest.raises(InputError, match=message):
        boilers(changes)
