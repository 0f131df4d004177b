"""mecs/Tradeoff-v0, with Gymnasium's, MO-Gymnasium's and Stable-Baselines3's own tools."""

import json
import pickle

import gymnasium as gym
import mo_gymnasium as mo_gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, check_reset_options, check_reset_seed_determinism
from mo_gymnasium.wrappers import LinearReward, MOClipReward, MONormalizeReward, MORecordEpisodeStatistics
from mo_gymnasium.wrappers.vector import MORecordEpisodeStatistics as VectorStatistics
from mo_gymnasium.wrappers.vector import MOSyncVectorEnv
from pytest import approx

from mecs_env import CompressReward, InputError
from mecs_solvers import TradeoffProblem, find_front
from parks import boiler_park, fuel_park

PARK = fuel_park()
GAS_ONLY, MIXED, WOOD_ONLY = [1, 0, 0], [1, 1, 5], [0, 1, 15]


def make(**arguments):
    return gym.make("mecs/Tradeoff-v0", case=PARK, **arguments)


@pytest.mark.filterwarnings("error")
def test_the_reward_is_the_two_objectives():
    env = mo_gym.make("mecs/Tradeoff-v0", case=PARK, horizon=2)
    inner = env.unwrapped
    first, before = env.reset(seed=0)
    observation, reward, terminated, _, info = env.step(MIXED)
    assert (inner.reward_dim, inner.reward_space.shape, env.action_space.nvec.tolist()) == (2, (2,), [2, 2, 16])
    assert reward in inner.reward_space and first in env.observation_space and observation in env.observation_space
    assert reward == approx([-(3000 + 876_000 * 0.06) / inner.reference_cost, -2 / 3])
    assert (info["cap"], info["emissions_kg"], info.keys()) == (5, approx(116_800), before.keys())
    assert not terminated and (env.step([1, 1, 6])[0] != observation).any()
    check_reset_seed_determinism(inner)
    check_reset_options(inner)


def test_the_pareto_front_has_the_discounted_returns_of_the_proven_points():
    env = make(horizon=2)
    front = env.unwrapped.pareto_front(gamma=0.5)
    assert len(front) == 16
    for number, action in ((0, GAS_ONLY), (5, MIXED), (15, WOOD_ONLY)):
        env.reset()
        assert front[number] == approx(1.5 * env.step(action)[1])
    assert gym.make_vec("mecs/Tradeoff-v0", 2, case=PARK, workers=1).pareto_front(1.0)[0] == approx(front[0] / 1.5)


def test_a_solver_that_asks_for_the_pareto_front_is_a_white_box():
    def search(problem):
        gym.make("mecs/Tradeoff-v0", evaluator=problem).unwrapped.pareto_front(gamma=1.0)
        problem.evaluate(MIXED)

    front = find_front(PARK, search)
    assert (front.tier, front.evaluations) == ("white box", 1)


def test_a_vector_reward_is_compressed_entry_by_entry():
    plain, compressed = make(), CompressReward(make())
    plain.reset()
    compressed.reset()
    reward = compressed.step(MIXED)[1]
    assert reward == approx(-np.log1p(-plain.step(MIXED)[1]))
    assert reward in compressed.reward_space


def test_mo_gymnasiums_wrappers_work():
    env = MORecordEpisodeStatistics(MOClipReward(MONormalizeReward(make(), idx=0), idx=1, min_r=-0.5, max_r=0))
    env.reset()
    assert env.step(GAS_ONLY)[-1]["episode"]["r"][1] == -0.5
    linear = LinearReward(make(), weight=np.array([0.0, 2.0]))
    linear.reset()
    assert linear.step(GAS_ONLY)[1] == approx(-2)
    with pytest.warns(UserWarning):  # that the environment is wrapped
        check_env(linear, skip_render_check=True)


@pytest.mark.parametrize("workers", [None, 1, 2])
def test_a_vector_gives_a_row_of_rewards_for_each_environment(workers):
    if workers:
        vector = gym.make_vec("mecs/Tradeoff-v0", 2, case=PARK, workers=workers)
    else:
        vector = VectorStatistics(MOSyncVectorEnv([make] * 2))
    vector.reset(seed=0)
    assert vector.step(np.array([GAS_ONLY, WOOD_ONLY]))[1][:, 1] == approx([-1, 0])
    assert vector.step(np.array([GAS_ONLY, WOOD_ONLY]))[1].tolist() == [[0, 0], [0, 0]]
    assert vector.unwrapped.reward_space.shape == (2,)
    vector.close()


@pytest.mark.slow
@pytest.mark.parametrize(("weight", "has_gas"), [([1.0, 0.0], 1), ([1.0, 3.0], 0)])
def test_ppo_learns_the_end_that_the_weights_ask_for(weight, has_gas):
    from stable_baselines3 import PPO

    env = CompressReward(LinearReward(make(), weight=np.array(weight)))
    model = PPO("MlpPolicy", env, 3e-3, n_steps=64, n_epochs=4, seed=0).learn(1000)
    assert model.predict(env.reset()[0], deterministic=True)[0][0] == has_gas


def test_it_pickles_renders_and_is_made_again_from_its_spec():
    env = make(caps=find_front(PARK).caps, render_mode="rgb_array")
    env.reset()
    reward = env.step(MIXED)[1]
    assert env.render().ndim == 3
    for twin in (
        pickle.loads(pickle.dumps(env)),
        gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json())),
    ):
        twin.reset()
        assert twin.step(MIXED)[1] == approx(reward)
    assert json.loads(env.spec.to_json())["kwargs"]["caps"]["lowest_kg"] == approx(0, abs=1e-6)


def test_its_steps_count_against_a_problems_budget():
    with TradeoffProblem(PARK, budget=2) as problem:
        env = gym.make("mecs/Tradeoff-v0", evaluator=problem)
        for action in (GAS_ONLY, GAS_ONLY, WOOD_ONLY, MIXED):
            env.reset()
            env.step(action)
    assert [trial.cap for trial in problem.trials] == [0, 15]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"case": boiler_park()}, "has no emissions"),
        ({"case": PARK, "caps": {"highest_kg": 1, "lowest_kg": 2, "price_per_kg": 1}}, "must be below"),
        ({"case": PARK, "caps": [1, 2]}, "caps"),
        ({"evaluator": PARK}, "is a TradeoffProblem"),
        ({"case": PARK, "horizon": 0}, "horizon"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make("mecs/Tradeoff-v0", **arguments)


def test_a_bad_action_is_refused():
    env = make()
    env.reset()
    for action in ([1, 0], [1, 0, 16], [1, 0, np.nan]):
        with pytest.raises(InputError, match="is not in"):
            env.step(action)
