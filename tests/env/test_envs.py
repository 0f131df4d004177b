import copy
import math
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from mecs_env import BoxActions, CompressReward, Evaluator, InputError, load_case
from mecs_env.features.observer import log_objective
from parks import boiler_park, random_park

IDS = ["mecs/Design-v0", "mecs/Refine-v0"]
every_env = pytest.mark.parametrize("env_id", IDS)
every_source = pytest.mark.parametrize("source", [{"case": "paper", "scenario": 4}, {"family": "paper"}])


@every_env
@every_source
@pytest.mark.filterwarnings("error:.*WARN", "ignore:.*-v0 is out of date")
def test_both_checkers_pass(env_id, source):
    from stable_baselines3.common.env_checker import check_env as check_sb3

    check_env(gym.make(env_id, **source, render_mode="rgb_array").unwrapped)
    check_sb3(gym.make(env_id, **source))
    check_sb3(CompressReward(BoxActions(gym.make(env_id, **source))))


@every_env
@every_source
def test_a_copy_after_a_step_goes_on_like_the_original(env_id, source):
    env = gym.make(env_id, **source, horizon=3)
    env.reset(seed=1)
    env.action_space.seed(1)
    env.step(env.action_space.sample())
    twins, action = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))], env.action_space.sample()
    observation, reward, *_ = env.step(action)
    for twin in twins:
        assert twin.step(action)[:2] == (approx(observation, abs=1e-5), approx(reward, rel=1e-9))
        assert copy.deepcopy(twin).reset()[0] == approx(copy.deepcopy(env).reset()[0], abs=1e-5)


@pytest.mark.slow
def test_subprocesses_give_the_reward_of_one_process():
    from stable_baselines3.common.vec_env import SubprocVecEnv

    make, actions = partial(gym.make, "mecs_env:mecs/Design-v0", scenario=4), np.ones((2, 9), dtype=int)
    single = make()
    single.reset()
    expected = single.step(actions[0])[1]
    for envs in (SubprocVecEnv([make] * 2), gym.vector.AsyncVectorEnv([make] * 2, context="spawn")):
        envs.reset()
        assert envs.step(actions)[1] == approx([expected] * 2)
        envs.close()


def test_the_reward_is_minus_the_objective_over_the_documented_constant():
    case = boiler_park(**{"equipment.boiler.min_units": 1})
    env = gym.make(IDS[0], case=case, horizon=2)
    env.reset()
    _, reward, terminated, _, info = env.step([2])
    assert info["design"] == {"boiler": 3}
    assert reward == approx(-Evaluator(case).evaluate({"boiler": 3}).objective / (876_000 * 0.05 + 4 * 2500))
    assert reward == approx(sum(value for key, value in info.items() if key.startswith("reward_")))
    assert (terminated, env.step([0])[2]) == (False, True)


def test_refining_rewards_add_up_to_the_fall_in_log_objective():
    env = gym.make(IDS[1], scenario=4, horizon=8)
    first = env.reset(options={"design": {"gb2": 2}})[1]["objective"]
    env.action_space.seed(0)
    steps = [env.step(env.action_space.sample()) for _ in range(8)]
    assert sum(step[1] for step in steps) == approx(math.log(first / steps[-1][4]["objective"]))
    assert [step[3] for step in steps] == [False] * 7 + [True]


@every_env
def test_observations_are_the_same_for_a_larger_park_in_another_currency(env_id):
    case = load_case("paper")
    data = case.model_dump()
    for table in (data, data["penalties"], *data["carriers"].values(), *data["equipment"].values()):
        for key, value in table.items():
            if isinstance(value, float) and key != "emissions_kg_per_kwh":
                is_money = key.endswith(("_price", "_per_kw", "_per_kwh"))
                is_size = not is_money and ("_kw" in key)
                table[key] = value * (7 if is_money else 10 if is_size else 70 if key == "infeasible_fee" else 1)
    for column, values in data["profiles"].items():
        data["profiles"][column] = np.array(values) * {"kw": 10, "price": 7, "m2": 1}[column.split("_")[-1]]
    seen = []
    for park in (case, type(case)(**data)):
        env = gym.make(env_id, case=park)
        env.reset()
        seen.append(env.step([0, 2, 4, 5, 0, 1, 7, 2, 8])[0])
    assert seen[0] == approx(seen[1], abs=1e-4)


@every_env
def test_the_observation_shape_does_not_depend_on_days_or_steps(env_id):
    spaces = [gym.make(env_id, case=random_park(*size)).observation_space for size in ((0, 4), (3, 12))]
    assert spaces[0] == spaces[1]


def test_box_actions_reach_every_count():
    env = BoxActions(gym.make(IDS[0], case=boiler_park()))
    assert [env.action(np.array([x]))[0] for x in (-5, -1, -0.5, 0, 0.5, 1, 5)] == [0, 0, 1, 2, 3, 4, 4]


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e6))
def test_compressing_keeps_the_order(value, rise):
    compress = CompressReward(gym.make(IDS[0], case=boiler_park())).reward
    assert compress(value) < compress(value + rise)
    assert log_objective(value, 100) < log_objective(value + rise, 100)


def test_a_frame_shows_the_last_design_whatever_its_names():
    case = boiler_park(currency="$^$", days={r"$\bad{$ 日": 1})
    env = gym.make(IDS[0], case=case, render_mode="rgb_array", horizon=2)
    env.reset()
    frames = [env.render()]
    for count in (0, 2):
        env.step([count])
        frames.append(env.render())
    assert {frame.shape for frame in frames} == {(720, 1120, 3)}
    assert len({frame.tobytes() for frame in frames}) == 3


@pytest.mark.parametrize("action", [[5], [-1], [0.5], [1, 1], [np.nan]])
def test_an_action_outside_the_space_is_refused(action):
    env = gym.make(IDS[0], case=boiler_park())
    env.reset()
    with pytest.raises(InputError, match="is not in"):
        env.step(action)
