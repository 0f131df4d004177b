"""Stable-Baselines3 on mecs/Operate-v0."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from mecs_agents import OperateVecEnv
from mecs_env import InputError
from mecs_env.operation import Draw, Simulator
from mecs_solvers import controller_of, operate
from mecs_solvers.control import ControlProblem, run_years, train
from mecs_solvers.operating import find_controller
from parks import random_plant

ID = "mecs/Operate-v0"
PLANT = random_plant(1)
QUICK = {"ppo": {"envs": 4, "rollout": 12, "minibatches": 2, "days": 1}, "sac": {"envs": 8, "batch": 8, "days": 1}}


@pytest.mark.filterwarnings("error")
def test_it_passes_the_checker_of_stable_baselines():
    check_env(gym.make(ID, plant=PLANT, days=1).unwrapped)


def test_the_vec_env_does_what_a_dummy_vec_env_does():
    ours = OperateVecEnv(3, plant=PLANT, days=1)
    theirs = DummyVecEnv([lambda: gym.make(ID, plant=PLANT, days=1)] * 3)
    ours.seed(5)
    theirs.seed(5)
    assert np.array_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).uniform(-1, 1, (30, 3, *ours.action_space.shape)):
        (*results, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        for result, each in zip(results, expected, strict=True):
            assert np.array_equal(result, each)
        for key in ("total", "terminal_observation"):
            assert np.array_equal(infos[1].get(key), expected_infos[1].get(key))
        assert infos[1].get("TimeLimit.truncated", False) == expected_infos[1]["TimeLimit.truncated"]
        assert ours.reset_infos == theirs.reset_infos


def test_the_vec_env_addresses_single_environments_as_a_dummy_vec_env_does():
    def facts(envs):
        envs.seed(1)
        envs.set_options([{"start_day": 2}, {}, {"start_day": 2}])
        observations = envs.reset()
        envs.set_attr("note", 0)
        envs.set_attr("note", 1, indices=[2])
        ((observation, info),) = envs.env_method("reset", seed=9, indices=1)
        return [
            [observations.tolist(), envs.reset_infos, observation.tolist(), info],
            [envs.get_attr(name) for name in ("note", "action_space", "observation_space", "action_names")],
            [envs.env_method("get_wrapper_attr", "reference_cost", indices=[0, 2]), envs.has_attr("nothing")],
            envs.step(np.zeros((3, *envs.action_space.shape)))[1].tolist(),
        ]

    theirs = DummyVecEnv([lambda: gym.make(ID, plant=PLANT, days=1)] * 3)
    assert facts(OperateVecEnv(3, plant=PLANT, days=1)) == facts(theirs)


@pytest.mark.parametrize("name", QUICK)
def test_an_agent_trains_on_every_day_of_the_year_and_its_seeds_share_no_episode(name, monkeypatch):
    episodes, begin = [], Simulator.begin
    monkeypatch.setattr(Simulator, "begin", lambda *arguments: episodes.append(arguments[2:4]) or begin(*arguments))
    for seed in (0, 1):
        train(find_controller(name, QUICK[name] | {"days": 3, "envs": 16}), ControlProblem(PLANT, 200, seed))
    draws, start_days = zip(*episodes, strict=True)
    assert len(set(draws)) == len(draws) == 32
    assert set(start_days) == set(range(PLANT.days))


def test_a_checkpoint_of_an_agent_keeps_the_weights_and_statistics_that_it_had():
    def outcome(controller):
        return run_years(PLANT, controller, [Draw("validation", 0)], seed=0)[0].total

    def trains(problem):
        envs = VecNormalize(OperateVecEnv(1, plant=PLANT, days=1))
        model = PPO("MlpPolicy", envs, n_steps=30, batch_size=30, learning_rate=0.03, seed=0).learn(30)
        problem.submit(model)
        saved.append(controller_of(model))
        model.learn(60)

    saved = []
    training = train(find_controller(trains), ControlProblem(PLANT, 100, 0, checkpoints=[30]))
    (checkpoint,) = training.checkpoints
    as_saved = train(find_controller(saved[0]), ControlProblem(PLANT, 0, 0)).controller
    with checkpoint.controller.in_force() as controller:
        at_checkpoint = outcome(controller)
    assert at_checkpoint == pytest.approx(outcome(as_saved), rel=1e-3)
    assert at_checkpoint != pytest.approx(outcome(training.controller), rel=1e-3)


@pytest.mark.parametrize("name", QUICK)
def test_an_agent_keeps_to_its_budget_and_repeats_with_its_seed(name):
    first, again = (operate(PLANT, name, budget=100, settings=QUICK[name], draws=1) for _ in range(2))
    assert first.training.steps == 96
    assert first.regret == again.regret != operate(PLANT, name, budget=0, settings=QUICK[name], draws=1).regret


def test_a_trained_model_acts_with_its_statistics_and_only_on_its_own_plant():
    envs = VecNormalize(OperateVecEnv(2, plant=PLANT, days=1))
    model = PPO("MlpPolicy", envs, n_steps=16, batch_size=32, learning_rate=0.03, seed=0).learn(32)

    def by_hand(observation):
        return model.predict(envs.normalize_obs(observation), deterministic=True)[0]

    operation = operate(PLANT, model, draws=1)
    assert operation.training.pretrained.evaluations == 32
    assert operation.regret == pytest.approx(operate(PLANT, by_hand, draws=1).regret)
    assert operation.regret != operate(PLANT, lambda seen: model.predict(seen, deterministic=True)[0], draws=1).regret
    with pytest.raises(InputError, match="shape"):
        operate(random_plant(2), model, draws=1)
