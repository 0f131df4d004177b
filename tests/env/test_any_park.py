import json
import warnings

import gymnasium as gym
import minari
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from pytest import approx
from stable_baselines3 import PPO
from stable_baselines3.common import env_checker

from mecs_env import Evaluator, InputError, load_case, load_family
from parks import boiler_park, disguised, random_designs, random_park, real_park

IDS = ["mecs/Design-v1", "mecs/Refine-v1"]


@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_pass_without_a_warning_and_every_park_has_the_same_spaces(env_id):
    sources = [{"family": "open"}, {"case": "suite/13"}, {"case": real_park(1)}, {"case": boiler_park()}, {}]
    envs = [gym.make(env_id, **source).unwrapped for source in sources]
    assert all(
        (env.observation_space, env.action_space) == (envs[0].observation_space, envs[0].action_space) for env in envs
    )
    for env in envs[0], envs[2]:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            check_env(env, skip_render_check=True)
            env_checker.check_env(env)


@pytest.mark.parametrize("env_id", IDS)
def test_plain_ppo_learns(env_id):
    case = boiler_park(**{"equipment.boiler.max_units": 30, "equipment.boiler.investment_per_kw": 5000})
    env = gym.make(env_id, case=case, horizon=1, max_types=1, max_carriers=2)
    model = PPO("MlpPolicy", env, n_steps=64, learning_rate=3e-3, seed=0, device="cpu")

    def mean_score():
        return np.mean([env.step(model.predict(env.reset()[0])[0])[-1]["log_objective"] for _ in range(40)])

    before = mean_score()
    model.learn(640)
    assert mean_score() < before - 0.2


def test_ppo_takes_the_whole_observation_of_the_open_family():
    assert (
        PPO("MlpPolicy", gym.make(IDS[1], family="open", horizon=4), n_steps=4, batch_size=4, seed=2)
        .learn(4)
        .num_timesteps
        == 4
    )


def test_the_tables_say_what_is_there_and_what_takes_from_and_gives_to_what():
    env = gym.make(IDS[1], case=random_park(2)).unwrapped
    tables = env.tables(env.reset()[0])
    assert (tables.type_mask.sum(), tables.carrier_mask.sum()) == (5, 3)
    assert not tables.types[5:].any() and not tables.carriers[3:].any()
    # chp, pump, battery, pv, tank; power, heat, gas
    assert (tables.takes[:5, :3] > 0).tolist() == [[0, 0, 1], [1, 0, 0], [1, 0, 0], [0, 0, 0], [0, 1, 0]]
    assert (tables.gives[:5, :3] > 0).tolist() == [[1, 1, 0], [0, 1, 0], [1, 0, 0], [1, 0, 0], [0, 1, 0]]


@pytest.mark.parametrize("seed", range(6))
def test_an_observation_ignores_names_order_currency_and_scale(seed):
    case, seen = real_park(seed, commitment=False), []
    counts = list(random_designs(case, 1, seed)[0].values())
    for park, order in ((case, 1), (disguised(case, money=7.3, power=120), -1)):
        env = gym.make(IDS[1], case=park, max_types=5, max_carriers=len(case.carriers)).unwrapped
        tables = env.tables(env.reset(options={"design": counts[::order]})[0])
        seen.append([tables.park, tables.types[::order], tables.carriers[::order], tables.gives[::order, ::order]])
    for ours, theirs in zip(*seen, strict=True):
        assert ours == approx(theirs, abs=2e-3)


@pytest.mark.parametrize(
    "change",
    [
        {"carriers.power.demand_charges.0.price_per_kw": 300},
        {"limits.room.max": 3},
        {"targets.max_emissions_kg": 1e4},
        {"equipment.chp.min_load": 0.45},
        {"equipment.chp.start_cost": 9},
        {"equipment.tank.loss_per_hour": 0.0},
        {"equipment.pv.fixed_investment": 123_456},
        {"equipment.pv.installed_units": 1},
        {"equipment.pump.outputs.heat": 2.5},
    ],
    ids=str,
)
def test_each_key_of_a_real_park_shows_before_any_design(change):
    first, second = (gym.make(IDS[0], case=case).reset()[0] for case in (real_park(2), real_park(2).replace(change)))
    assert np.abs(first - second).max() > 1e-3


@pytest.mark.parametrize("most", [0, 3, 300, 100_000])
@pytest.mark.parametrize("env_id", IDS)
def test_one_action_reaches_any_count(env_id, most):
    env = gym.make(env_id, case=boiler_park(**{"equipment.boiler.max_units": most}), horizon=99).unwrapped
    env.reset()
    for count in np.clip([0, 1, 2, most, most - 1, most // 3, most // 3 + 1, 0], 0, most):
        assert env.action_space.contains(action := env.action_for({"boiler": count}))
        assert env.step(action)[-1]["design"] == {"boiler": count}


def test_a_park_that_does_not_fit_and_a_bad_action_are_named():
    with pytest.raises(InputError, match="has 9 types; raise max_types"):
        gym.make(IDS[0], max_types=8)
    env = gym.make(IDS[0]).unwrapped
    env.reset()
    for action in (np.zeros(9), np.full(200, np.nan)):
        with pytest.raises(InputError, match="200 numbers"):
            env.step(action)


@pytest.mark.parametrize("env_id", IDS)
def test_the_vector_form_resets_in_the_same_step(env_id):
    envs = gym.make_vec(env_id, 2, family="open", horizon=1, workers=2)
    assert envs.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP
    _, before = envs.reset(seed=5)
    *_, infos = envs.step(np.zeros((2, 200)))
    envs.close()
    assert (infos["final_info"]["park"] == before["park"]).all() and (infos["park"] != before["park"]).all()


@pytest.mark.filterwarnings("ignore:.*is set to None")
@pytest.mark.parametrize("env_id", [*IDS, "mecs/Design-v0", "mecs/Refine-v0"])
def test_minari_records_an_environment_and_makes_it_again(env_id, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    collector = minari.DataCollector(
        gym.make(env_id, case=real_park(1), scenario=np.int64(3), horizon=2), record_infos=True
    )
    keys = collector.reset(seed=0)[1].keys()
    collector.action_space.seed(0)
    assert all(collector.step(collector.action_space.sample())[-1].keys() == keys for _ in range(2))
    collector.create_dataset("mecs/test-v0")
    dataset = minari.load_dataset("mecs/test-v0")
    env = dataset.recover_environment()
    assert env.reset(seed=0)[0] == approx(dataset[0].observations[0])
    assert [env.step(action)[1] for action in dataset[0].actions] == approx(dataset[0].rewards)


@pytest.mark.parametrize("source", ["family", "evaluator", "case"])
def test_a_spec_is_json_whatever_names_the_park(source):
    given = {"family": load_family("paper"), "evaluator": Evaluator("paper", 2), "case": load_case("suite/03")}
    env = gym.make(IDS[0], **{source: given[source]})
    again = gym.make(EnvSpec.from_json(json.dumps(json.loads(env.spec.to_json()))))
    assert (again.reset(seed=1)[0] == env.reset(seed=1)[0]).all()
    assert again.unwrapped.case.content_hash() == env.unwrapped.case.content_hash()
