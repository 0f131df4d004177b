"""Stable-Baselines3 on the native batch of the design environments."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from mecs_agents import DesignVecEnv, PerTypePolicy, RelativeToGroup
from mecs_agents.shared.sb3 import silenced
from mecs_env import InputError, load_family
from parks import random_park

PARK = random_park(1)
SMALL = {"family": "small", "workers": 1}
TINY_NETWORK = {"features_extractor_kwargs": {"width": 8, "depth": 1}}


def assert_alike(ours, theirs):
    """Dictionaries must have the same keys and types of values. Numbers may differ by the rounding of the engines."""
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        assert list(ours.get("design", ())) == list(theirs.get("design", ()))
        for key, value in theirs.items():
            assert_alike(ours[key], value)
    else:
        assert isinstance(theirs, type(ours))
        assert ours == pytest.approx(theirs, rel=1e-5, abs=1e-5)


def random_actions(envs):
    return np.array([envs.action_space.sample() for _ in range(envs.num_envs)])


def parks_of(envs):
    return [info["park"] for info in envs.reset_infos]


@pytest.mark.parametrize("env_id", ["mecs/Design-v1", "mecs/Refine-v1", "mecs/Design-v0", "mecs/Refine-v0"])
def test_the_vec_env_does_what_a_dummy_vec_env_does(env_id):
    ours = DesignVecEnv(4, env_id, group_size=2, case=PARK, horizon=2, workers=1)
    theirs = DummyVecEnv([lambda: gym.make(env_id, case=PARK, horizon=2)] * 4)
    ours.action_space.seed(0)
    assert_alike(ours.reset(), theirs.reset())
    for step in range(5):
        if step == 1:  # from now on, this environment's episodes end in other steps than the others'
            for envs in (ours, theirs):
                envs.env_method("reset", indices=2)
        actions = random_actions(ours)
        (*results, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        for result, each in zip(results + infos, expected + expected_infos, strict=True):
            assert_alike(result, each)
        assert [result.dtype for result in results] == [each.dtype for each in expected]


@pytest.mark.parametrize("env_id", ["mecs/Design-v1", "mecs/Refine-v1"])
def test_each_info_has_the_types_of_its_own_park_in_their_order(env_id):
    ours = DesignVecEnv(4, env_id, horizon=1, **SMALL)
    theirs = DummyVecEnv([lambda: gym.make(env_id, family="small", horizon=1)] * 4)
    for envs in (ours, theirs):
        envs.seed(0)
        envs.set_options([{"park": park, "split": "validation"} for park in range(4)])
    assert_alike(ours.reset(), theirs.reset())
    assert ours.get_attr("reference_cost") == theirs.get_attr("reference_cost")
    assert [case.name for case in ours.get_attr("case")] == [case.name for case in theirs.get_attr("case")]
    if env_id == "mecs/Refine-v1":
        assert_alike(dict(enumerate(ours.reset_infos)), dict(enumerate(theirs.reset_infos)))
    ours.action_space.seed(0)
    actions = random_actions(ours)
    infos, expected = ours.step(actions)[-1], theirs.step(actions)[-1]
    assert len({frozenset(info["design"]) for info in infos}) > 1
    assert_alike(dict(enumerate(infos)), dict(enumerate(expected)))


def test_a_seed_repeats_the_parks_and_a_group_shares_them():
    envs = DesignVecEnv(4, group_size=2, episodes_per_park=1, **SMALL)

    def parks_of_two_episodes(seed):
        envs.seed(seed)
        envs.reset()
        first = parks_of(envs)
        assert [info["park"] for info in envs.step(random_actions(envs))[-1]] == first
        return first + parks_of(envs)

    parks = parks_of_two_episodes(1)
    assert parks[::2] == parks[1::2] and len(set(parks)) == 4
    assert parks_of_two_episodes(1) == parks != parks_of_two_episodes(2)


@pytest.mark.parametrize(
    ("options", "parks"),
    [
        ({"park": 3}, [3, 3, 3, 3]),
        ({"park": range(4)}, [0, 1, 2, 3]),
        ({"park": np.array([5, 6])}, [5, 5, 6, 6]),
        ([{"park": 1}, {"park": 2}, {"park": 1}, {"park": 1}], [1, 2, 1, 1]),
    ],
)
def test_options_choose_the_parks_of_one_reset(options, parks):
    envs = DesignVecEnv(4, group_size=2, **SMALL)
    envs.seed(0)
    envs.set_options(options)
    envs.reset()
    assert parks_of(envs) == parks
    envs.reset()
    assert parks_of(envs) != parks


def test_options_for_one_group_leave_the_draw_of_the_other_as_it_was():
    envs = DesignVecEnv(4, group_size=2, **SMALL)
    envs.seed(0)
    plain = envs.reset()
    envs.seed(0)
    envs.set_options([{}, {}, {"split": "validation"}, {"split": "validation"}])
    assert np.array_equal(envs.reset()[:2], plain[:2])
    assert envs.get_attr("case")[3].name == load_family("small").park("validation", parks_of(envs)[3]).case.name


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"env_id": "mecs/Operate-v0"}, "env_id must be one of"),
        ({"autoreset_mode": "NextStep"}, "leave out autoreset_mode"),
        ({"group_size": None}, "group_size"),
        ({"group_size": 3}, "a multiple of group_size"),
    ],
)
def test_wrong_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        DesignVecEnv(4, case=PARK, **arguments)


@pytest.mark.parametrize("env_id", ["mecs/Design-v1", "mecs/Refine-v1"])
def test_it_works_with_the_wrappers_and_the_evaluation_of_stable_baselines(env_id):
    def wrapped():
        envs = DesignVecEnv(4, env_id, group_size=2, case=PARK, horizon=2, tight_padding=True, workers=1)
        return VecNormalize(VecMonitor(envs, info_keywords=("objective",)))

    model = silenced(PPO("MlpPolicy", wrapped(), n_steps=4, batch_size=16, n_epochs=1, seed=0))
    callback = EvalCallback(wrapped(), n_eval_episodes=4, eval_freq=4, verbose=0)
    model.learn(16, callback)
    assert np.isfinite(callback.best_mean_reward)
    assert [episode["l"] for episode in model.ep_info_buffer] == [2] * 8
    assert all(episode["objective"] > 0 for episode in model.ep_info_buffer)
    returns, lengths = evaluate_policy(model, model.get_env(), 4, return_episode_rewards=True)
    assert np.isfinite(returns).all() and lengths == [2] * 4


def test_advantages_compare_a_design_with_its_own_group_and_minibatches_keep_groups_together():
    space = gym.spaces.Box(0, 9, (1,))
    rollout = RelativeToGroup(2, space, space, n_envs=4)
    parks = np.array([[0, 0, 1, 1], [1, 1, 2, 2]])
    rewards = np.array([[0, -0.05, -7, -7], [-1.05, -1, 3, 2]])
    for observed, reward in zip(parks[..., None], rewards, strict=True):
        rollout.add(observed, reward, reward, np.ones(4), torch.zeros(4), torch.zeros(4))
    rollout.compute_returns_and_advantage(torch.zeros(4), np.ones(4, dtype=bool))
    near, far = np.arcsinh(20 * 0.05) / 2, np.arcsinh(20 * 1) / 2
    assert rollout.advantages == pytest.approx(np.array([[near, -near, 0, 0], [-near, near, far, -far]]), abs=1e-5)
    batches = list(rollout.get(2))
    assert sorted(batch.observations.flatten().tolist() for batch in batches) == [[0, 0], [1, 1], [1, 1], [2, 2]]
    for batch in batches:
        assert batch.advantages.sum().item() == pytest.approx(0, abs=1e-5)
        assert torch.equal(batch.actions.flatten(), batch.returns)


@pytest.mark.parametrize("algorithm", [PPO, A2C])
def test_an_algorithm_trains_on_groups_and_loads_again(algorithm, tmp_path):
    envs = DesignVecEnv(32, group_size=16, **SMALL)
    model = algorithm(
        PerTypePolicy, envs, n_steps=2, rollout_buffer_class=RelativeToGroup, policy_kwargs=TINY_NETWORK, seed=0
    )
    before = model.policy.parameters_to_vector()
    silenced(model).learn(64).save(tmp_path / "model")
    loaded = algorithm.load(tmp_path / "model", envs)
    assert isinstance(loaded.rollout_buffer, RelativeToGroup)
    assert not np.array_equal(loaded.policy.parameters_to_vector(), before)


@pytest.mark.parametrize(
    ("arguments", "message"), [({"group_size": 1}, "share a park"), ({"group_size": 2, "horizon": 2}, "one step")]
)
def test_relative_rewards_need_groups_and_episodes_of_one_step(arguments, message):
    envs = DesignVecEnv(4, **arguments, **SMALL)
    model = A2C("MlpPolicy", envs, n_steps=2, rollout_buffer_class=RelativeToGroup, seed=0)
    with pytest.raises(InputError, match=message):
        silenced(model).learn(8)
