"""Controllers, and the budget of steps within which they are made."""

import gymnasium as gym
import numpy as np
import pytest

from mecs_env import InputError, Plant, SolverError, load_plant
from mecs_env.operation import Draw, ReserveEstimator, Simulator, StoreRule, start_rule
from mecs_solvers import controller_of, operate
from mecs_solvers.control import ControlProblem, evolution, train
from mecs_solvers.operating import find_controller
from parks import SHARED, boiler_park, needs_shared, random_plant, unit

PLANT = load_plant(random_plant(1, days=8), dict.fromkeys(("chp", "pump", "battery", "pv", "tank"), 2))
SHORT = {"days": 8, "episodes": 1, "replays": 0, "population": 8}


def run(controller, plant=PLANT, **options):
    return operate(plant, controller, **{"draws": 2, "workers": 1} | options)


@pytest.mark.parametrize("seed", range(8))
def test_no_contender_beats_foresight_on_any_draw(seed):
    for name in ("standby", "rule", "mpc"):
        operation = run(name, random_plant(seed, days=3), budget=0)
        for outcome, bound in zip(operation.outcomes, operation.foresight_totals, strict=True):
            assert outcome.total >= bound - 1e-7 * abs(bound)


def actions_of_mpc(plant):
    controller = train(find_controller("mpc"), ControlProblem(plant, 0, 0)).controller
    simulator = Simulator(plant, actions=controller.actions)
    simulator.begin(0, Draw("test", 0))
    act, actions = controller.start(simulator.observer, 1), []
    for _ in range(simulator.steps):
        actions.append(act(simulator.observations))
        simulator.step(actions[-1])
    return np.concatenate(actions)


def test_changing_the_later_part_of_a_year_changes_no_earlier_action_of_mpc():
    year = PLANT.year
    is_late = np.arange(year.steps) >= 5 * year.steps_per_day
    changed = {f"profiles.{name}": (year.series(name) * (1 + is_late)).tolist() for name in ("power_kw", "sun", "buy")}
    ours, other = actions_of_mpc(PLANT), actions_of_mpc(Plant(**dict(PLANT) | {"year": year.replace(changed)}))
    first_that_sees_it = 4 * year.steps_per_day
    assert np.array_equal(ours[:first_that_sees_it], other[:first_that_sees_it])
    assert not np.allclose(ours[first_that_sees_it:], other[first_that_sees_it:])


def test_mpc_with_true_forecasts_and_no_care_finds_the_optimum_of_a_daily_cycle():
    battery = unit(kind="storage", carrier="power", max_energy_kwh=900, charge_efficiency=0.9, discharge_efficiency=0.9)
    case = boiler_park(
        days={f"day {day}": 1 for day in range(20)},
        profiles={"price": [0.1, 0.3] * 20},
        carriers={"power": {"demand": 100, "import_price": "price"}},
        equipment={"battery": battery},
    )
    plant = Plant(case=case, design={"battery": 1}, year=case, failures=False)
    assert run("mpc", plant, settings={"floor": 0}, budget=0).regret == pytest.approx(0, abs=1e-6)
    assert run("standby", plant).regret > 0.3


@pytest.mark.parametrize("seed", [12, 48])
def test_mpc_serves_all_demand_with_minimum_loads_where_standby_does(seed):
    """The heat pumps run at full load or not at all, and heat cannot be vented."""
    plant = load_plant(random_plant(seed, days=6), failures=False)
    for name in ("standby", "mpc"):
        assert run(name, plant, draws=1, budget=0).outcomes[0].unserved_kwh == pytest.approx(0, abs=1e-3)


def heated_plant(boilers):
    tank = unit(kind="storage", carrier="heat", max_energy_kwh=900, charge_efficiency=1, discharge_efficiency=1)
    case = boiler_park(equipment={"boiler": boiler_park().equipment["boiler"].model_dump(), "tank": tank})
    return Plant(case=case, design={"boiler": boilers, "tank": 1}, year=case, failures=False)


def seen_with(plant, working, level=0.5):
    simulator = Simulator(plant)
    simulator.begin(0, Draw("train", 0))
    observer, observation = simulator.observer, simulator.observations[0]
    observation[observer.names.index("boiler.working")] = working / plant.design["boiler"]
    observation[observer.names.index("tank.level")] = level
    return observer, observation


@pytest.mark.parametrize(("working", "lack_kw"), [(3, 0), (2, 20), (1, 100), (0, 100)])
def test_the_lack_is_that_of_the_steps_in_sight_without_the_largest_unit(working, lack_kw):
    observer, observation = seen_with(heated_plant(3), working)  # a boiler gives 80 kW of the 100
    assert ReserveEstimator(observer).read(observation) == pytest.approx([observer.steps_seen * 12 * lack_kw])


@pytest.mark.parametrize(("working", "lack_kw"), [(2, 0), (1, 20)])
def test_the_lack_counts_no_loss_of_a_unit_that_cannot_fail(working, lack_kw):
    observer, observation = seen_with(heated_plant(3), working)
    assert ReserveEstimator(observer, ()).read(observation) == pytest.approx([observer.steps_seen * 12 * lack_kw])


@pytest.mark.parametrize(("failures", "chance", "keeps"), [(True, 0.1, True), (False, 0.1, False), (True, 0, False)])
def test_mpc_keeps_a_reserve_only_for_a_unit_that_can_fail(failures, chance, keeps):
    changes = {"equipment.boiler.failure_probability": chance, "equipment.tank.charge_efficiency": 0.8}
    case = heated_plant(2).case.replace(changes)
    plant = Plant(case=case, design={"boiler": 2, "tank": 1}, year=case, failures=failures)
    controller = train(find_controller("mpc", {"floor": 0, "end_value": 0.5}), ControlProblem(plant, 0, 0)).controller
    observer, observation = seen_with(plant, working=2, level=0)
    assert (controller.start(observer, 1)(observation[None]).item() > 1e-6) == keeps


def test_the_rule_values_a_store_more_as_units_fail():
    def action(working):
        observer, observation = seen_with(heated_plant(3), working)
        return start_rule(observer, np.array([[StoreRule()]]), np.zeros((1, 0, 3)))(observation[None]).item()

    assert [action(working) for working in (3, 2, 1)] == pytest.approx([0, np.tanh(StoreRule().floor_value / 2), 1])


def test_replays_make_a_rare_loss_count_in_every_generation():
    """One unit fails now and then. The first candidate keeps its store for that, and the second never fills it."""
    case = heated_plant(2).case.replace({"equipment.boiler.failure_probability": 0.01, "operation.repair_hours": 12})
    year = case.replace({"days": {f"day {day}": 1 for day in range(40)}})
    plant = Plant(case=case, design={"boiler": 2, "tank": 1}, year=year)
    family = evolution.Family(1, lambda _, numbers: lambda _: numbers)

    def generations_won_by_care(replays):
        settings = evolution.Settings(population=4, episodes=1, replays=replays, days=4)
        arena = evolution._Arena(ControlProblem(plant, 0, 0), family, settings)
        totals = np.array([arena.totals(np.array([[1.0], [-1], [-1], [-1]])) for _ in range(60)])[30:]
        return np.mean(totals[:, 0] < totals[:, 1] - 1)

    assert generations_won_by_care(replays=0) < 0.5
    assert generations_won_by_care(replays=2) == 1


@pytest.mark.parametrize("name", ["rule", "cmaes", "cga", "rule-cmaes"])
def test_tuning_keeps_to_its_budget_improves_and_repeats_with_its_seed(name):
    plant = load_plant(PLANT, failures=False)
    untuned = run(name, plant, budget=0)
    tuned, again, other = (run(name, plant, budget=20_000, settings=SHORT, seed=seed) for seed in (0, 0, 1))
    assert 19_000 < tuned.training.steps <= 20_000
    assert tuned.regret < untuned.regret
    assert tuned.regret == again.regret != other.regret


def test_totals_that_differ_only_by_rounding_are_tied():
    totals = np.array([3.0, 1 + 1e-12, 2.0, 1.0, 1 - 1e-12])
    assert np.argsort(evolution.merge_ties(totals, 1e-9), kind="stable").tolist() == [1, 3, 4, 2, 0]


@pytest.mark.parametrize("name", ["rule", "cmaes", "cga", "rule-cmaes"])
def test_evolution_does_not_depend_on_how_the_processor_rounds(name, monkeypatch):
    def tuned_total():
        return run(name, budget=15_000, settings={"days": 2, "population": 6}, draws=1).outcomes[0].total

    expected, rng = tuned_total(), np.random.default_rng(0)
    run_arena, eigh = evolution._Arena._run, np.linalg.eigh

    def rounded_otherwise(values):
        return values * (1 + 1e-15 * rng.integers(-4, 5, values.shape))

    def eigh_with_other_signs(matrix):
        values, vectors = eigh(rounded_otherwise(matrix))
        return values, vectors * rng.choice([-1, 1], len(values))

    monkeypatch.setattr(evolution._Arena, "_run", lambda *arguments: map(rounded_otherwise, run_arena(*arguments)))
    monkeypatch.setattr(np.linalg, "eigh", eigh_with_other_signs)
    assert tuned_total() == pytest.approx(expected, rel=1e-9)


def test_mpc_tunes_only_what_is_not_set_and_gains_on_its_own_year():
    plant = load_plant(random_plant(2, days=2), PLANT.design, failures=False)
    exact = {"operation.demand_error": 0, "operation.resource_error": 0}  # so that every draw is the same year
    plant = Plant(**dict(plant) | {"case": plant.case.replace(exact), "year": plant.year.replace(exact)})
    bad = {"floor": 1.0, "reserve": 0.0}
    untuned, tuned = (run("mpc", plant, draws=1, settings=bad, budget=budget) for budget in (0, 10_000))
    assert tuned.regret < untuned.regret
    assert (tuned.training.tier, tuned.training.steps % plant.steps) == ("white box", 0)
    all_set = dict.fromkeys(("patience", "certain_peak", "floor_value", "margin"), 0.5)
    assert run("mpc", plant, draws=1, settings=all_set).training.steps == 0


def idle(observation):
    return np.zeros(4)


def test_a_function_of_the_observation_is_a_controller_with_values_or_powers():
    with_values, with_powers = run(idle), run(controller_of(idle, actions="power"))
    assert with_values.training.steps == 0
    charged = [each.outcomes[0].trace.schedule.equipment["battery"]["charge_kw"] for each in (with_values, with_powers)]
    assert charged[0].any()
    assert not charged[1].any()


def test_every_step_of_a_contenders_own_environments_counts():
    taken = []

    def wasteful(problem):
        problem.submit(idle)
        single, batch = (
            gym.make("mecs/Operate-v0", plant=problem.plant),
            gym.make_vec("mecs/Operate-v0", 3, plant=PLANT),
        )
        for env in (single, batch):
            env.reset(seed=0)
        while True:
            for env, steps in ((single, 1), (batch, 3)):
                env.step(env.action_space.sample())
                taken.append(steps)

    assert run(wasteful, budget=50).training.steps == sum(taken) == 49


def peeking(problem):
    gym.make("mecs/Operate-v0", plant=problem.plant, split="test").reset()


@pytest.mark.parametrize(
    ("controller", "error", "message"),
    [
        (peeking, InputError, "may not see it"),
        (lambda problem: None, SolverError, "must call problem.submit"),
        (lambda observation: [0], InputError, r"must have the shape \(4,\)"),
        ("mcp", InputError, "did you mean 'mpc'"),
        (7, InputError, "a controller is a function"),
    ],
)
def test_a_bad_controller_is_refused_by_name(controller, error, message):
    with pytest.raises(error, match=message):
        run(controller)


def chicago():
    design = {"chp": 4, "heat_store": 6, "chiller": 3, "absorption_chiller": 1, "cold_store": 4, "pv": 20}
    return load_plant(SHARED / "cases/real-chicago", design, failures=False)


@pytest.mark.slow
@needs_shared
def test_mpc_comes_close_to_foresight_on_chicago():
    assert 0 < run("mpc", chicago(), draws=1, budget=0).regret <= 0.03


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize("seed", range(2))
def test_cmaes_removes_nine_tenths_of_the_regret_of_its_untrained_policy_on_chicago(seed):
    untrained, trained = (run("cmaes", chicago(), draws=1, budget=budget, seed=seed) for budget in (0, 2_000_000))
    assert 0 < trained.regret < untrained.regret / 10
