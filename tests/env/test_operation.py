"""The physics, the bill and the luck of operation, on random plants and actions."""

import numpy as np
import pytest

from mecs_env import Plant, load_plant
from mecs_env.operation import Draw, Simulator, foresight_total, outcome_of
from mecs_env.operation import simulator as simulator_module
from mecs_env.operation.draws import forecast_factors, working_units, year_of
from mecs_env.parks import PLANT_NAMES
from parks import SHARED, boiler_park, needs_shared, owned_park, random_plant, real_park, unit

DRAW = Draw("train", 7)
CLOSE_KW = 1e-4
every_plant = pytest.mark.parametrize(
    ("park", "seed"), [(park, seed) for park in (real_park, owned_park) for seed in range(12)]
)
both_actions = pytest.mark.parametrize("actions", ["value", "power"])


def run_year(plant, choose, draw=DRAW, **options):
    """Return the outcome, and each step's bill. `choose` takes the step's number and the count of actions."""
    simulator = Simulator(plant, keeps_history=True, **options)
    simulator.begin(0, draw)
    bills = []
    for step in range(simulator.steps):
        simulator.step(choose(step, len(simulator.model.action_names)))
        bills.append(simulator.state.bill.copy())
    return outcome_of(simulator, 0, draw), np.concatenate(bills)


def at_random(step, count):
    """A sixth of the actions lie past an end of the range."""
    return np.random.default_rng(step).uniform(-1.2, 1.2, count)


def constant(action):
    return lambda _, count: np.full(count, action)


def flows_of(table):
    return {key: values.ravel() for key, values in table.items()}


def assert_within(values, least, most):
    assert np.all(values >= least - CLOSE_KW)
    assert np.all(values <= most + CLOSE_KW)


def audit_converter(year, each, flows, working, supply):
    input_kw = flows["input_kw"]
    assert_within(input_kw, 0, working * each.capacity_kw)
    if each.ramp_kw_per_hour:
        assert_within(np.diff(input_kw), -np.inf, working[1:] * each.ramp_kw_per_hour * year.step_hours)
    if each.min_load:
        running = flows["running_units"]
        assert np.all((running == running.round()) & (running <= working))
        assert_within(input_kw, running * each.min_load * each.capacity_kw, running * each.capacity_kw)
    for carrier, share in each.inputs.items():
        supply[carrier] -= share * input_kw
    for carrier, efficiency in each.outputs.items():
        if carrier in each.outputs_at_min_load:
            least, full = year.series(each.outputs_at_min_load[carrier]) * each.min_load, year.series(efficiency)
            above_minimum_kw = input_kw - running * each.min_load * each.capacity_kw
            supply[carrier] += running * each.capacity_kw * least + above_minimum_kw * (full - least) / (
                1 - each.min_load
            )
        else:
            supply[carrier] += year.series(efficiency) * input_kw


def audit_store(year, each, flows, working, count, supply):
    charge, discharge = flows["charge_kw"], flows["discharge_kw"]
    assert_within(np.array([charge, discharge]), 0, working * each.capacity_kw)
    assert_within(np.minimum(charge, discharge), 0, 0)
    room = count * (each.max_energy_kwh - each.min_energy_kwh)
    usable = np.append(room / 2, flows["energy_kwh"] - count * each.min_energy_kwh)
    assert_within(usable, 0, room)
    gain = year.step_hours * (charge * each.charge_efficiency - discharge / each.discharge_efficiency)
    assert usable[1:] == pytest.approx(usable[:-1] * (1 - each.loss_per_hour) ** year.step_hours + gain, abs=CLOSE_KW)
    supply[each.carrier] += discharge - charge


@every_plant
@both_actions
def test_energy_balances_and_every_limit_holds(park, seed, actions):
    plant = random_plant(seed, park=park)
    year = plant.year
    trace = run_year(plant, at_random, actions=actions)[0].trace
    supply = {name: np.zeros(year.steps) for name in year.carriers}
    for name, count in plant.counts.items():
        each, flows = year.equipment[name], flows_of(trace.schedule.equipment[name])
        working = count - trace.units_down[name].ravel()
        if each.kind == "converter":
            audit_converter(year, each, flows, working, supply)
        elif each.kind == "storage":
            audit_store(year, each, flows, working, count, supply)
        else:
            available = np.minimum(year.series(each.resource) / each.rated_resource, 1)
            assert_within(flows["output_kw"], 0, working * each.capacity_kw * available)
            supply[each.carrier] += flows["output_kw"]
    for name, carrier in year.carriers.items():
        flows, demand = flows_of(trace.schedule.carriers[name]), year.series(carrier.demand)
        from_outside = flows["import_kw"] + flows["unserved_kw"] - flows["export_kw"] - flows["vented_kw"]
        assert supply[name] + from_outside == pytest.approx(demand, abs=CLOSE_KW)
        is_up = 1 - np.ravel(trace.units_down.get(f"{name}.network", 0))
        for role in ("import", "export"):
            limit_kw = 0 if getattr(carrier, f"{role}_price") is None else getattr(carrier, f"{role}_limit_kw") or 1e9
            assert_within(flows[f"{role}_kw"], 0, is_up * year.series(limit_kw))
        assert_within(flows["vented_kw"], 0, np.inf if carrier.vent else 0)
        assert_within(flows["unserved_kw"], 0, demand)
        assert_within(np.minimum(flows["import_kw"], flows["export_kw"]), 0, 0)


@every_plant
@both_actions
def test_the_engines_agree_and_the_steps_add_up_to_the_bill(park, seed, actions):
    plant = random_plant(seed, 3, park)
    outcome, fast = run_year(plant, at_random, actions=actions)
    _, reference = run_year(plant, at_random, actions=actions, engine="reference")
    for part in fast.dtype.names:
        assert fast[part] == pytest.approx(reference[part], rel=1e-6, abs=1e-2), part
        assert fast[part].sum() == pytest.approx(getattr(outcome, part), rel=1e-7, abs=1e-2), part


@every_plant
def test_no_controller_beats_foresight(park, seed):
    plant = random_plant(seed, 3, park)
    bound = foresight_total(plant, DRAW)
    for actions in ("value", "power"):
        for choose in (at_random, *map(constant, (-1, 0, 0.3, 1))):
            assert run_year(plant, choose, actions=actions)[0].total >= bound - 1e-7 * abs(bound)


def test_highs_takes_over_the_steps_that_the_fast_engine_fails_on(monkeypatch):
    plant = random_plant(1, days=2)
    expected, _ = run_year(plant, at_random)
    step_all = simulator_module.step_all

    def fail_on_odd_steps(tables, episodes, state, exchange, balance):
        return state.step[0] % 2 or step_all(tables, episodes, state, exchange, balance)

    monkeypatch.setattr(simulator_module, "step_all", fail_on_odd_steps)
    assert run_year(plant, at_random)[0].total == pytest.approx(expected.total, rel=1e-7)


def battery_plant(**changes):
    """100 kW of demand, bought at 0.1 at night and 0.3 by day. The lossless battery holds 12 hours of it."""
    battery = unit(kind="storage", carrier="power", max_energy_kwh=1200, charge_efficiency=1, discharge_efficiency=1)
    case = boiler_park(
        days={"first": 1, "second": 1},
        profiles={"price": [0.1, 0.3, 0.1, 0.3]},
        carriers={"power": {"demand": 100, "import_price": "price"}},
        equipment={"battery": battery},
    ).replace(changes)
    return Plant(case=case, design={"battery": 1}, year=case, failures=False)


def imports(outcome):
    return outcome.trace.schedule.carriers["power"]["import_kw"].ravel().tolist()


@pytest.mark.parametrize(
    ("actions", "action", "import_kw"),
    [
        ("value", 0, [150, 0, 200, 0]),  # the usual price is 0.2
        ("value", 1, [150, 100, 100, 100]),
        ("value", -1, [50, 100, 100, 100]),
        ("power", 0, [100, 100, 100, 100]),
        ("power", 0.25, [125, 125, 100, 100]),
        ("power", -0.25, [75, 75, 100, 100]),
    ],
)
def test_a_store_follows_its_value_or_its_power(actions, action, import_kw):
    outcome, _ = run_year(battery_plant(), constant(action), actions=actions)
    assert imports(outcome) == pytest.approx(import_kw)
    assert outcome.total == pytest.approx(8760 / 4 * np.dot(import_kw, [0.1, 0.3, 0.1, 0.3]))


def test_foresight_has_the_cost_that_arithmetic_gives():
    assert foresight_total(battery_plant(), DRAW) == pytest.approx(8760 / 4 * 0.1 * (150 + 200))


def test_an_allowance_holds_the_import_and_the_charge_is_paid_as_the_peak_rises():
    plant = battery_plant(**{"carriers.power.demand_charges": [{"price_per_kw": 1000}]})
    outcome, bills = run_year(plant, lambda step, _: np.array([0, [0.2, 0.2, 0.5, -1][step]]))  # of at most 200 kW
    assert imports(outcome) == pytest.approx([120, 30, 150, 50])
    assert bills["demand_charges"].tolist() == pytest.approx([120_000, 0, 30_000, 0])


@both_actions
def test_a_store_that_is_held_back_still_serves_demand_that_would_go_unserved(actions):
    outcome, _ = run_year(battery_plant(**{"carriers.power.import_limit_kw": 80}), constant(1), actions=actions)
    unserved_kw = outcome.trace.schedule.carriers["power"]["unserved_kw"].ravel()
    assert unserved_kw.tolist() == pytest.approx([0, 0, 10, 20])  # its 600 kWh give 20 kW for 30 hours
    assert outcome.unserved_hours == pytest.approx(8760 / 2)
    assert outcome.total == pytest.approx(outcome.running_cost + 200 * 0.2 * outcome.unserved_kwh)


def test_units_are_down_for_their_share_of_the_time_and_for_their_repair_time():
    plant = load_plant("plants/01")
    changes = {"equipment.engine_1.failure_probability": 0.1, "equipment.engine_1.repair_hours": 20}
    plant = load_plant(Plant(**dict(plant) | {"case": plant.case.replace(changes)}), {"engine_1": 1})
    year = year_of(plant, DRAW)
    is_down = np.array([working_units(plant, year, Draw("train", number))[:, 0] == 0 for number in range(200)])
    assert is_down.mean() == pytest.approx(0.1, rel=0.04)
    assert is_down[:, 0].mean() == pytest.approx(0.1, abs=0.05)
    assert is_down.sum() / (np.diff(is_down.astype(int)) == -1).sum() == pytest.approx(20, rel=0.04)


def test_buying_a_unit_does_not_redraw_the_others():
    plant = load_plant("plants/01")
    year = year_of(plant, DRAW)

    def down(design):
        other = load_plant(plant, design)
        return dict(zip(other.counts, (list(other.counts.values()) - working_units(other, year, DRAW)).T, strict=True))

    fewer, more = down({"engine_1": 3, "chiller_2": 4}), down({"pv_1": 1, "engine_1": 4, "chiller_2": 4})
    assert fewer["chiller_2"].any()
    assert np.array_equal(fewer["chiller_2"], more["chiller_2"])
    assert set(more["engine_1"] - fewer["engine_1"]) == {0, 1}


def test_forecast_errors_have_their_spread_their_memory_and_no_bias():
    year = year_of(load_plant("plants/01"), DRAW)
    factors = np.array([forecast_factors(year, Draw("train", number), "sun", 0.25) for number in range(20)])
    errors = np.log(factors)
    assert factors.mean() == pytest.approx(1, abs=0.01)
    assert errors.std() == pytest.approx(0.25, rel=0.03)
    assert np.corrcoef(errors[:, 12:].ravel(), errors[:, :-12].ravel())[0, 1] == pytest.approx(1 / np.e, abs=0.03)
    assert abs(np.corrcoef(factors[0], forecast_factors(year, Draw("train", 0), "wind", 0.25))[0, 1]) < 0.2


def test_a_bundled_plant_has_a_new_year_for_each_draw_around_its_typical_days():
    plant = load_plant("plants/04")
    demand = plant.case.carriers["electricity"].demand
    draws = [Draw("train", 0), Draw("train", 1), Draw("validation", 0), Draw("test", 0), Draw("test", 0)]
    years = [year_of(plant, draw).series(demand) for draw in draws]
    assert len({year.tobytes() for year in years}) == 4
    assert [year.mean() for year in years] == pytest.approx([plant.case.mean(demand)] * 5, rel=0.1)


# The hash of each plant, and the total of its first test year with every action at 0.
FROZEN = [
    ("788d46d33bd5", 1_569_771),
    ("375d7a01144b", 3_152_999),
    ("fbc7e02d3146", 2_192_473),
    ("3cccd49da9d0", 3_184_150),
    ("a2a320911475", 10_158_856),
    ("07377bc7ceb3", 21_196_435),
    ("641d4bb41fdc", 1_820_810),
    ("852e7830a49e", 600_953),
]


@pytest.mark.parametrize(("name", "frozen"), list(zip(PLANT_NAMES, FROZEN, strict=True)), ids=PLANT_NAMES)
def test_the_bundled_plants_and_their_test_years_are_frozen(name, frozen):
    plant = load_plant(name)
    outcome, _ = run_year(plant, constant(0), Draw("test", 0))
    assert (plant.content_hash()[:12], outcome.total) == (frozen[0], pytest.approx(frozen[1], rel=1e-6))


@pytest.mark.slow
@needs_shared
def test_foresight_on_chicago_has_the_cost_of_an_independent_model():
    design = {"chp": 4, "heat_store": 6, "chiller": 3, "absorption_chiller": 1, "cold_store": 4, "pv": 20}
    plant = load_plant(SHARED / "cases/real-chicago", design, failures=False)
    assert foresight_total(plant, DRAW) == pytest.approx(1_313_763, abs=1)
