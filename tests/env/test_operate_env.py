"""mecs/Operate-v0 and its batch, as Gymnasium's users meet them."""

import copy
import itertools
import json
import pickle
import subprocess
import sys
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from mecs_env import InputError, Plant, load_case, load_plant
from mecs_env.envs.park_pool import POOL_SIZE
from mecs_env.operation import Draw, Observer, PlantModel
from parks import random_plant, short_year

ID = "mecs/Operate-v0"
PLANT = random_plant(1)


def play(env, steps, seed=0):
    """Return the observations and the rewards of seeded random actions."""
    rng = np.random.default_rng(seed)
    results = [env.step(rng.uniform(-1, 1, env.action_space.shape))[:2] for _ in range(steps)]
    return np.array([observation for observation, _ in results]), np.array([reward for _, reward in results])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "arguments", [{"days": 2}, {"plant": PLANT, "actions": "power", "engine": "reference"}, {"training": True}]
)
def test_it_passes_gymnasiums_checker(arguments):
    check_env(gym.make(ID, **arguments).unwrapped, skip_render_check=True)


def test_an_episode_is_a_year_or_some_days_from_a_random_start():
    env = gym.make(ID, plant=PLANT, days=2)
    assert {env.reset(seed=seed)[1]["start_day"] for seed in range(30)} == {0, 1, 2, 3}
    for days, steps in ((2, 24), (None, 60)):
        env = gym.make(ID, plant=PLANT, days=days)
        env.reset(seed=0)
        ends = [env.step(env.action_space.sample())[2:4] for _ in range(steps)]
        assert ends == [(False, False)] * (steps - 1) + [(False, True)]
        with pytest.raises(InputError, match="call reset"):
            env.step(env.action_space.sample())


def test_training_episodes_start_on_any_day_and_go_on_into_the_years_first_days():
    env = gym.make(ID, plant=PLANT, days=3, training=True)
    assert {env.reset(seed=seed)[1]["start_day"] for seed in range(40)} == {0, 1, 2, 3, 4}
    year = gym.make(ID, plant=PLANT)
    year.reset(options={"draw": 7})
    env.reset(options={"draw": 7, "start_day": 4})
    given = slice(env.unwrapped.observation_names.index("day.sine"), None)  # what no controller can move
    wrapped, whole_year = play(env, 36)[0][:, given], play(year, 60)[0][:, given]
    assert np.array_equal(wrapped[:11], whole_year[48:59])
    assert np.array_equal(wrapped[12:], whole_year[:24])


def test_a_training_episode_pays_its_bill_and_the_stored_energy_that_it_used_up():
    plant = load_plant(PLANT, {"chp": 1, "pump": 1, "battery": 2, "tank": 1})
    plain, training = (gym.make(ID, plant=plant, days=2, training=each) for each in (False, True))
    for env in (plain, training):
        env.reset(options={"draw": 3, "start_day": 1})
    (observations, rewards), (same_observations, training_rewards) = play(plain, 24), play(training, 24)
    assert np.array_equal(observations, same_observations)
    stores = PlantModel(plant).tables.stores
    used_up = (0.5 - observations[-1, :2]) @ (stores["room_kwh"] * stores["usual_price"])
    billed = used_up * 365 / plant.days
    assert abs(billed) > 100
    assert (rewards - training_rewards).sum() * plain.unwrapped.reference_cost == pytest.approx(billed, rel=1e-5)
    assert training.reset()[1].keys() - plain.reset()[1].keys() == {"settlement"}


@pytest.mark.slow
def test_emptying_the_stores_pays_in_one_day_episodes_only_without_the_option_for_training():
    def saving(training):
        env, returns = gym.make(ID, plant="plants/04", days=1, training=training), {-1: 0.0, 0: 0.0}
        for value, day in itertools.product(returns, range(0, 365, 5)):
            env.reset(options={"draw": 0, "start_day": day})
            returns[value] += sum(env.step([value, value, 1])[1] for _ in range(24))
        return 1 - returns[-1] / returns[0]

    assert saving(training=False) > 0.03
    assert saving(training=True) < 0.01


def test_training_batches_with_neighbouring_seeds_share_no_episode():
    envs = gym.make_vec(ID, 8, plant=PLANT, days=1, training=True, episodes_per_year=1)
    first, second, again = (envs.reset(seed=seed)[1]["draw"].tolist() for seed in (0, 1, 0))
    assert first == again
    assert len({*first, *second}) == 16


def draws_of_resets(env, resets, seed=0, **options):
    """Return the numbers of the draws of a seeded reset and of those after it, in one flat list."""
    infos = [env.reset(seed=seed if reset == 0 else None, options=options)[1] for reset in range(resets)]
    return np.ravel([info["draw"] for info in infos]).tolist()


@pytest.mark.parametrize("make", [gym.make, partial(gym.make_vec, num_envs=4)])
def test_a_pool_of_years_repeats_with_its_seed_and_shares_none_with_another(make):
    env = make(ID, plant=PLANT, days=1, training=True)
    first, second, again = (draws_of_resets(env, 40, seed) for seed in (0, 1, 0))
    assert first == again
    assert len(set(first)) < len(first)
    assert set(first).isdisjoint(second)


@pytest.mark.parametrize(("arguments", "episodes_per_year"), [({}, 5), ({"episodes_per_year": 20}, 20)])
def test_a_year_serves_its_number_of_episodes_and_is_seldom_drawn_twice(arguments, episodes_per_year, monkeypatch):
    drawn, drawn_steps = [], Observer.drawn_steps
    monkeypatch.setattr(Observer, "drawn_steps", lambda *given: drawn.append(given[1]) or drawn_steps(*given))
    envs = gym.make_vec(ID, 100, plant=PLANT, days=1, training=True, **arguments)  # its year has 5 days
    years = len(set(draws_of_resets(envs, 20)))
    assert years == pytest.approx(POOL_SIZE + 2000 / episodes_per_year, rel=0.2)
    assert years <= len(drawn) < 1.1 * years
    assert len(envs._pool._alive) <= 2 * POOL_SIZE


@pytest.mark.parametrize("arguments", [{"days": 1}, {"training": True}])
def test_years_are_not_reused_without_training_or_by_episodes_of_a_whole_year(arguments):
    assert len(set(draws_of_resets(gym.make(ID, plant=PLANT, **arguments), 50))) == 50


def test_the_pool_of_years_leaves_the_scored_splits_alone():
    pooled, plain = (gym.make(ID, plant=PLANT, days=1, training=True, episodes_per_year=each) for each in (50, 1))
    draws = draws_of_resets(pooled, 30, split="validation")
    assert draws == draws_of_resets(plain, 30, split="validation")
    assert set(draws) == {0, 1, 2, 3}


@pytest.mark.parametrize(("plant", "training"), [(PLANT, False), (PLANT, True), ("plants/08", False)])
def test_an_episode_is_the_one_that_its_info_names(plant, training):
    env, replay = (gym.make(ID, plant=plant, days=2, training=training) for _ in range(2))
    env.reset(seed=0)
    for _ in range(12):
        observation, info = env.reset()
        assert np.array_equal(observation, replay.reset(options={key: info[key] for key in ("draw", "start_day")})[0])
        for ours, theirs in zip(play(env, 24), play(replay, 24), strict=True):
            assert np.array_equal(ours, theirs)


def test_some_steps_of_a_year_are_drawn_as_in_the_whole_year():
    observer, draw = Observer(PlantModel(load_plant("plants/08"))), Draw("train", 5)
    year, part = observer.drawn_year(draw), observer.drawn_steps(draw, range(3001, 5000))
    assert len(np.unique(part.working, axis=0)) > 1
    for name in ("signals", "working", "present"):
        assert np.array_equal(getattr(part, name), getattr(year, name)[3001:5000])
    assert np.array_equal(part.ahead, year.ahead[:, 3001:5000])


def test_a_copy_of_a_training_environment_has_the_same_future_without_carrying_the_years():
    env = gym.make(ID, plant=PLANT, days=1, training=True)
    draws_of_resets(env, 20)
    twin = pickle.loads(pickle.dumps(env))
    assert not twin.unwrapped._pool._alive
    for _ in range(20):
        assert np.array_equal(env.reset()[0], twin.reset()[0])


def test_the_reward_is_the_steps_total_over_the_reference_cost():
    env = gym.make(ID, plant=PLANT)
    env.reset(seed=0)
    _, reward, _, _, info = env.step(env.action_space.sample())
    assert info["total"] == pytest.approx(info["running_cost"] + PLANT.lost_load_per_kwh * info["unserved_kwh"])
    assert reward * env.unwrapped.reference_cost == pytest.approx(-info["total"])
    json.dumps(info)


def test_observations_are_named_and_of_a_modest_size():
    env = gym.make(ID, plant="plants/08", days=7)
    observation, _ = env.reset(seed=0)
    named = dict(zip(env.unwrapped.observation_names, observation, strict=True))
    assert len(named) == len(observation)
    assert (named["battery_1.level"], named["day.cosine"], named["electricity.charge0.peak"]) == (0.5, 1, 0)
    assert {"engine_1.working", "engine_1.running", "heat.demand", "heat.demand_forecast+24"} < set(named)
    assert env.unwrapped.action_names == ("hot_tank_1.value", "battery_1.value", "electricity.charge0.allowance")
    assert np.abs(play(env, 168)[0]).max() < 10


def test_no_observation_or_reward_depends_on_more_than_a_day_ahead():
    year = PLANT.year
    is_late = np.arange(year.steps) >= 3 * year.steps_per_day
    changed = {f"profiles.{name}": (year.series(name) * (1 + is_late)).tolist() for name in ("power_kw", "sun", "buy")}
    played = []
    for each in (year, year.replace(changed)):
        env = gym.make(ID, plant=Plant(case=PLANT.case, design=PLANT.design, year=each))
        env.reset(seed=0)
        played.append(play(env, year.steps))
    (observations, rewards), (other_observations, other_rewards) = played
    assert np.flatnonzero((observations != other_observations).any(axis=1))[0] + 1 == 2 * year.steps_per_day
    assert np.flatnonzero(rewards != other_rewards)[0] == 3 * year.steps_per_day


def test_a_forecast_is_not_the_truth_and_is_never_revised():
    env = gym.make(ID, plant="plants/01", days=3)
    env.reset(seed=0)
    series = dict(zip(env.unwrapped.observation_names, play(env, 60)[0].T, strict=True))
    assert np.array_equal(series["heat.demand_forecast+24"][:-24], series["heat.demand_forecast+0"][24:])
    assert 0.02 < np.abs(np.log(series["heat.demand_forecast+0"] / series["heat.demand"])).mean() < 0.2


def test_observations_and_rewards_are_the_same_in_another_currency():
    def in_cents(case):
        changes = {f"profiles.{name}": (100 * case.series(name)).tolist() for name in ("buy", "sell")}
        changes |= {f"equipment.{name}.om_per_kwh": 100 * each.om_per_kwh for name, each in case.equipment.items()}
        changes |= {f"carriers.{name}.import_price": 100 * case.carriers[name].import_price for name in ("gas", "cold")}
        charges = [each.model_dump() for each in case.carriers["power"].demand_charges]
        charges = [each | {"price_per_kw": 100 * each["price_per_kw"]} for each in charges]
        return case.replace(changes | {"carriers.power.demand_charges": charges, "carbon_price": 3})

    played = []
    for plant in (PLANT, Plant(case=in_cents(PLANT.case), design=PLANT.design, year=in_cents(PLANT.year))):
        env = gym.make(ID, plant=plant)
        env.reset(seed=0)
        played.append(play(env, 40))
    for ours, theirs in zip(*played, strict=True):
        assert ours == pytest.approx(theirs, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("engine", ["fast", "reference"])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_alike_and_apart(duplicate, engine):
    env = gym.make(ID, plant=PLANT, engine=engine)
    env.reset(seed=3)
    play(env, 10)
    twin = duplicate(env)
    play(duplicate(env), 20, seed=5)
    for ours, theirs in zip(play(env, 20), play(twin, 20), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-6)
    assert env.reset()[1] == twin.reset()[1]


def test_its_spec_survives_json():
    env = gym.make(ID, plant=PLANT, days=2)
    again = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert np.array_equal(env.reset(seed=1)[0], again.reset(seed=1)[0])


@pytest.mark.slow
@pytest.mark.parametrize("start_day", [0, 4])
def test_it_renders_the_week_so_far(start_day):
    env = gym.make(ID, plant=PLANT, render_mode="rgb_array", training=start_day > 0)
    env.reset(seed=0, options={"start_day": start_day})
    first = env.render()
    play(env, 20)
    later = env.render()
    assert (first.shape, first.dtype) == (later.shape, np.uint8)
    assert not np.array_equal(first, later)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_batch_does_what_gymnasiums_batch_of_single_environments_does(mode):
    arguments = {"plant": PLANT, "days": 1}
    ours = gym.make_vec(ID, 3, autoreset_mode=mode, **arguments)
    theirs = gym.make_vec(ID, 3, "sync", vector_kwargs={"autoreset_mode": gym.vector.AutoresetMode(mode)}, **arguments)
    assert not isinstance(ours, gym.vector.SyncVectorEnv)
    assert ours.autoreset_mode == theirs.autoreset_mode  # which TorchRL reads
    assert np.array_equal(ours.reset(seed=4)[0], theirs.reset(seed=4)[0])
    for action in np.random.default_rng(0).uniform(-1, 1, (30, *ours.action_space.shape)):
        (*results, info), (*expected, expected_info) = ours.step(action), theirs.step(action)
        for result, each in zip(results, expected, strict=True):
            assert np.array_equal(result, each)
        assert info.keys() == expected_info.keys()
        assert np.array_equal(info["total"], expected_info["total"])
        if "final_obs" in info:
            assert np.array_equal(np.stack(info["final_obs"]), np.stack(expected_info["final_obs"]))


def test_the_batch_takes_gymnasiums_vector_wrappers():
    wrappers = gym.wrappers.vector
    envs = wrappers.RecordEpisodeStatistics(wrappers.NormalizeObservation(gym.make_vec(ID, 2, plant=PLANT, days=1)))
    envs.reset(seed=0)
    steps = [envs.step(envs.action_space.sample()) for _ in range(12)]
    assert steps[-1][-1]["episode"]["r"] == pytest.approx(sum(rewards for _, rewards, *_ in steps))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ([0, np.nan, 0], "the action for cold_tank_1.value is nan"),
        ([np.inf, -np.inf, 0], "the action for hot_tank_1.value is inf"),
        ([0, 0], r"must have the shape \(3,\), for hot_tank_1.value"),
        (None, r"must have the shape \(3,\)"),
        ("full", "an action is an array of numbers"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_bad_action_is_refused_and_changes_nothing(action, message):
    env, untouched = gym.make(ID, days=1).unwrapped, gym.make(ID, days=1).unwrapped
    env.reset(seed=0)
    untouched.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.step(action)
    assert np.array_equal(play(env, 2)[0], play(untouched, 2)[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"case": "paper", "design": {}}, "no full year to operate it in; add full_year"),
        ({"case": load_case("paper"), "design": {}}, "only its typical days"),
        ({"plant": "plants/09"}, "plants/01 to plants/08"),
        ({"design": {"engine": 1}}, "did you mean 'engine_1'"),
        ({"case": short_year(PLANT.case, 365)}, "needs a design"),
        ({"plant": "plants/01", "case": "paper"}, "only one of plant and case"),
        ({"days": 366}, "days must be a whole number from 1 to 365"),
        ({"days": 1.5}, "days must be a whole number"),
        ({"actions": "powers"}, "did you mean 'power'"),
        ({"split": "tests"}, "did you mean 'test'"),
        ({"engine": "highs"}, "unknown engine"),
        ({"training": "no"}, "training must be True or False"),
        ({"training": True, "episodes_per_year": 0}, "episodes_per_year must be a whole number from 1"),
        ({"episodes_per_year": 10}, "add training=True"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **arguments)


def test_a_batch_past_the_limit_of_memory_is_refused():
    with pytest.raises(InputError, match="use fewer, or episodes of fewer days"):
        gym.make_vec(ID, 100_000)


def test_a_plant_with_nothing_to_decide_still_runs():
    env = gym.make(ID, plant="plants/02", design={"heater_1": 6}, days=1)
    env.reset(seed=0)
    assert env.unwrapped.action_names == ("unused",)
    assert np.all(play(env, 24)[1] < 0)


def test_the_keys_of_operation_change_no_hash_of_a_case_but_that_of_its_plant():
    plant = load_plant("plants/01")
    for key in ("operation.repair_hours", "equipment.engine_1.repair_hours"):
        changed = Plant(**dict(plant) | {"case": plant.case.replace({key: 5})})
        assert changed.case.content_hash() == plant.case.content_hash()
        assert changed.content_hash() != plant.content_hash()


@pytest.mark.slow
def test_without_numba_the_rest_imports_and_the_error_names_the_extra():
    code = "import sys; sys.modules['numba'] = None; import gymnasium, mecs_experiments.cli; print('imported'); "
    done = subprocess.run([sys.executable, "-c", f"{code}gymnasium.make({ID!r})"], capture_output=True, text=True)
    assert done.stdout == "imported\n"
    assert "[operation]" in done.stderr.splitlines()[-1]
