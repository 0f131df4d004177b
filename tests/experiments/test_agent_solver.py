"""A user's agent as a solver, alone and in studies."""

import contextlib
import copy
import io
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ, MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecMonitor, VecNormalize

from mecs_env import BoxActions, CompressReward, InputError
from mecs_experiments import run_study
from mecs_solvers import Pretrained, Recording, agent_solver, solve
from parks import random_park

PARK = random_park(2).replace({f"equipment.{name}.max_units": 6 for name in random_park(2).equipment})
SMALL = {"max_types": 5, "max_carriers": 3}
REFINE = "mecs/Refine-v0"
COST = Pretrained(1.0, 16)

pytestmark = pytest.mark.slow  # torch takes seconds to start


def new_model(seed=0, **settings):
    return PPO(
        "MlpPolicy", gym.make("mecs/Design-v1", case=PARK, **SMALL), n_steps=8, batch_size=8, seed=seed, **settings
    )


def test_a_model_learns_within_the_budget_on_a_copy():
    model = new_model()
    solver = agent_solver(model, "mecs/Design-v1", **SMALL)
    first, again, other = ([t.counts for t in solve(PARK, solver, budget=30, seed=seed).trials] for seed in (1, 1, 2))
    assert first == again != other
    assert (len(first), model.num_timesteps) == (30, 0)
    with pytest.warns(UserWarning, match="before the model's first update"):
        solve(PARK, solver, budget=5)
    frozen = solve(PARK, agent_solver(model, "mecs/Design-v1", learn=False, **SMALL), budget=30, seed=1)
    assert [trial.counts for trial in frozen.trials] != first


def test_a_trained_model_must_say_so_and_is_marked_in_a_study_that_resumes(tmp_path):
    with pytest.raises(InputError, match="trained for 8 steps"):
        agent_solver(new_model().learn(8), "mecs/Design-v1", **SMALL)

    def run(seed):
        solver = agent_solver(new_model(seed).learn(8), "mecs/Design-v1", pretrained=Pretrained(2.0, 8), **SMALL)
        study = {"parks": [{"case": PARK}], "solvers": [solver], "budget": 5, "seeds": 1}
        return run_study(study, tmp_path, workers=1)

    assert run(0)[["solver", "status", "training_evaluations"]].to_numpy().tolist() == [["agent", "ok", 8]]
    assert len(run(0)) == 1
    with pytest.raises(InputError, match="its code changed"):
        run(1)


def test_a_model_brings_its_own_padding():
    stated, inferred = (
        solve(PARK, agent_solver(new_model(), "mecs/Design-v1", **each), budget=9) for each in (SMALL, {})
    )
    assert [trial.counts for trial in inferred.trials] == [trial.counts for trial in stated.trials]


def test_a_function_acts_through_wrappers_until_it_has_nothing_new():
    run = solve(PARK, agent_solver(lambda observation: np.ones(5), "mecs/Design-v0", wrappers=[BoxActions]))
    assert ([trial.counts for trial in run.trials], run.ended) == ([(6,) * 5], "the solver finished")
    with pytest.raises(InputError, match="does not fit"):
        solve(PARK, agent_solver(new_model(), "mecs/Design-v1", max_types=6))
    with pytest.raises(InputError, match="one of our environments"):
        agent_solver(abs, "CartPole-v1")
    with pytest.raises(InputError, match="the model itself"):
        agent_solver(new_model().predict, "mecs_env:mecs/Design-v1")
    with pytest.warns(UserWarning, match="scenario=1 is ignored"):
        solve(PARK, agent_solver(lambda observation: [0] * 5, "mecs/Design-v0", scenario=1), budget=1)


def test_a_study_notices_a_models_other_schedule(tmp_path):
    def run(clip_range):
        solver = agent_solver(new_model(clip_range=clip_range), "mecs/Design-v1", learn=False, **SMALL)
        run_study({"parks": [{"case": PARK}], "solvers": [solver], "budget": 2, "seeds": 1}, tmp_path, workers=1)

    run(0.1)
    run(0.1)
    with pytest.raises(InputError, match="its code changed"):
        run(0.9)


def masked(env):
    """Allows only the last action of the first type, which adds units."""
    allowed = np.ones(env.action_space.nvec.sum(), bool)
    allowed[: env.action_space.nvec[0] - 1] = False
    return ActionMasker(env, lambda _: allowed)


def discrete(env):
    """One number for the moves of all types, as DQN needs."""
    sizes = env.action_space.nvec
    space = gym.spaces.Discrete(sizes.prod())
    return gym.wrappers.TransformAction(env, lambda action: np.array(np.unravel_index(action, sizes)), space)


def network(**more):
    return {"policy_kwargs": {"net_arch": [8], **more}}


ON_POLICY = {"n_steps": 4, "batch_size": 4, "learning_rate": 0.05} | network()
PPO_SETTINGS = ON_POLICY | {"n_epochs": 1}
OFF_POLICY = {"learning_starts": 4, "batch_size": 4, "buffer_size": 100, "train_freq": 2} | network()
NOISE = NormalActionNoise(np.zeros(5), np.full(5, 0.5))
# Each algorithm with its settings and the wrappers that fit the action space to it.
ALGORITHMS = {
    "A2C": (A2C, {"n_steps": 4} | network(), []),
    "PPO": (PPO, PPO_SETTINGS | {"learning_rate": lambda remaining: 0.1 * remaining}, []),
    "PPO with gSDE": (PPO, PPO_SETTINGS | {"use_sde": True}, [BoxActions]),
    "TRPO": (TRPO, ON_POLICY | {"n_critic_updates": 1, "cg_max_steps": 2}, []),
    "MaskablePPO": (MaskablePPO, PPO_SETTINGS, [masked]),
    "RecurrentPPO": (RecurrentPPO, PPO_SETTINGS | network(lstm_hidden_size=4), []),
    "SAC": (SAC, OFF_POLICY, [BoxActions]),
    "SAC with gSDE": (
        SAC,
        OFF_POLICY | {"use_sde": True, "sde_sample_freq": 2} | network(log_std_init=0),
        [BoxActions],
    ),
    "TD3": (TD3, OFF_POLICY | {"action_noise": NOISE}, [BoxActions]),
    "DDPG": (DDPG, OFF_POLICY | {"action_noise": NOISE}, [BoxActions]),
    "TQC": (TQC, OFF_POLICY, [BoxActions]),
    "CrossQ": (CrossQ, OFF_POLICY, [BoxActions]),
    "DQN": (DQN, OFF_POLICY | {"exploration_fraction": 0.5, "exploration_final_eps": 0.3}, [discrete]),
    "QRDQN": (QRDQN, OFF_POLICY | {"exploration_final_eps": 0.3} | network(n_quantiles=2), [discrete]),
    "ARS": (ARS, {"n_delta": 1, "delta_std": 0.5} | network(), [BoxActions]),
}
HORIZON = 4


def own_env(name, **park):
    env = gym.make(REFINE, horizon=HORIZON, **park or {"case": PARK})
    for wrapper in ALGORITHMS[name][2]:
        env = wrapper(env)
    return env


def own_model(name, seed=0, *, normalised=False, environments=1, **park):
    kind, settings, _ = ALGORITHMS[name]
    envs = DummyVecEnv([lambda: own_env(name, **park)] * environments)
    policy = "MlpLstmPolicy" if kind is RecurrentPPO else "MlpPolicy"
    model = kind(policy, VecNormalize(envs) if normalised else envs, seed=seed, **copy.deepcopy(settings))
    model.set_logger(Logger(None, []))
    return model


def as_solver(name, model, **options):
    return agent_solver(model, REFINE, wrappers=ALGORITHMS[name][2], horizon=HORIZON, **options)


def designs(run):
    return [trial.counts for trial in run.trials]


def reloaded(model, env=None):
    model.save(file := io.BytesIO())
    file.seek(0)
    return type(model).load(file, env=env)


def own_episode(name, model):
    """The designs of the loop that a user would write, after the library's manual."""
    problem = Recording(PARK)
    env, normaliser = own_env(name, evaluator=problem), model.get_vec_normalize_env()
    observation, _ = env.reset(seed=0)
    state = None
    for step in range(HORIZON):
        seen = normaliser.normalize_obs(observation) if normaliser else observation
        masks = {"action_masks": env.action_masks()} if name == "MaskablePPO" else {}
        action, state = model.predict(seen, state, np.array([step == 0]), deterministic=True, **masks)
        observation, *_ = env.step(action)
    return designs(problem)


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_new_model_learns_as_in_its_own_loop_with_the_runs_seed(name, normalised):
    with Recording(PARK, budget=14) as problem:
        own_model(name, seed=5, normalised=normalised, evaluator=problem).learn(14)
    run = solve(PARK, as_solver(name, own_model(name, seed=0, normalised=normalised)), budget=14, seed=5)
    assert designs(run)[: problem.evaluations] == designs(problem)
    assert (problem.evaluations > HORIZON, run.learned_by) == (True, "RL from scratch")


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_trained_model_acts_as_in_its_own_loop_and_then_explores(name, normalised):
    model = own_model(name, normalised=normalised).learn(8)
    expected = own_episode(name, model)
    if normalised:
        with pytest.raises(InputError, match=r"loaded without their statistics.*VecNormalize\.load"):
            as_solver(name, reloaded(model), pretrained=COST)
    loaded = reloaded(model, env=model.get_vec_normalize_env())
    for each in (model, loaded):
        # ARS has no means to explore but to change its weights.
        with pytest.warns(UserWarning, match="only repeated itself") if name == "ARS" else contextlib.nullcontext():
            run = solve(PARK, as_solver(name, each, pretrained=COST), budget=12)
        assert designs(run)[: len(expected)] == expected
        assert run.evaluations == (len(expected) if name == "ARS" else 12)


@pytest.mark.parametrize("name", ["PPO", "SAC"])
def test_a_trained_model_goes_on_learning_as_in_its_own_loop(name):
    model = own_model(name, normalised=True).learn(8)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solver = as_solver(name, model, pretrained=COST, learn=True, learned_by="imitation")
    assert any("empty replay buffer" in str(warning.message) for warning in caught) == (name == "SAC")
    with Recording(PARK, budget=14) as problem:
        normaliser = copy.deepcopy(model.get_vec_normalize_env())
        normaliser.set_venv(DummyVecEnv([lambda: own_env(name, evaluator=problem)]))
        own = reloaded(model, env=normaliser)
        own.set_logger(Logger(None, []))
        own.set_random_seed(3)
        own.learn(14)
    run = solve(PARK, solver, budget=14, seed=3)
    assert (designs(run)[: problem.evaluations], run.learned_by) == (designs(problem), "imitation")


@pytest.mark.parametrize("name", ["PPO", "TD3"])
def test_a_model_keeps_its_number_of_environments(name):
    with Recording(PARK, budget=30) as problem:
        own_model(name, seed=1, environments=3, evaluator=problem).learn(30)
    run = solve(PARK, as_solver(name, own_model(name, environments=3)), budget=30, seed=1)
    assert designs(run)[: problem.evaluations] == designs(problem)
    trained = own_model(name, environments=3).learn(12)
    assert solve(PARK, as_solver(name, trained, pretrained=COST), budget=10).evaluations == 10


def test_masks_hold_in_every_episode_and_must_be_there():
    model = own_model("MaskablePPO").learn(8)
    first, *later = designs(solve(PARK, as_solver("MaskablePPO", model, pretrained=COST), budget=20))
    assert min(counts[0] for counts in later) > first[0]
    for learn in (False, True):
        with pytest.raises(InputError, match="needs its action masks"):
            solve(PARK, agent_solver(model, REFINE, pretrained=COST, learn=learn))


def test_a_deterministic_model_without_noise_says_why_it_ends_early():
    model = own_model("TD3").learn(8)
    model.action_noise = None
    with pytest.warns(UserWarning, match=r"repeated itself after \d of 25 evaluations.*action_noise"):
        run = solve(PARK, as_solver("TD3", model, pretrained=COST), budget=25)
    assert designs(run) == own_episode("TD3", model)


@pytest.mark.parametrize("seed", [0, None])
def test_weights_that_were_set_by_hand_are_kept_or_refused_and_never_redrawn(seed):
    model = own_model("PPO", seed)
    with torch.no_grad():
        model.policy.action_net.bias[0] = 50
    with pytest.raises(InputError, match="weights were changed"):
        as_solver("PPO", model)
    expected = own_episode("PPO", model)
    assert designs(solve(PARK, as_solver("PPO", model, learn=False), budget=len(expected))) == expected
    start, second, *_ = designs(solve(PARK, as_solver("PPO", model, learn=True, pretrained=COST), budget=9))
    assert second[0] < start[0]  # the first type's first action takes units away


def test_a_wrapper_that_would_be_left_behind_is_refused():
    def trained_on(envs):
        model = PPO("MlpPolicy", envs, **PPO_SETTINGS)
        model.set_logger(Logger(None, []))
        return model.learn(4)

    def run(model, *wrappers, learn=False):
        return solve(PARK, agent_solver(model, REFINE, pretrained=COST, learn=learn, wrappers=wrappers), budget=8)

    vector = DummyVecEnv([lambda: own_env("PPO")])
    with pytest.raises(InputError, match="VecFrameStack would be left behind"):
        run(trained_on(VecFrameStack(VecNormalize(vector), 2)))
    assert run(trained_on(VecMonitor(vector))).evaluations == 8

    compressing = trained_on(CompressReward(own_env("PPO")))
    assert run(compressing).evaluations == run(compressing, CompressReward, learn=True).evaluations == 8
    with pytest.raises(InputError, match="wrapped in CompressReward"):
        run(compressing, learn=True)

    rewards_only = reloaded(trained_on(VecNormalize(vector, norm_obs=False)))
    assert run(rewards_only).evaluations == 8
    with pytest.raises(InputError, match="without their statistics"):
        run(rewards_only, learn=True)
    with pytest.raises(InputError, match="without their statistics"):
        run(reloaded(trained_on(VecNormalize(vector)), env=vector))

    own = gym.wrappers.NormalizeObservation(own_env("PPO"))
    normalising = trained_on(own)

    def with_statistics(env):
        env = gym.wrappers.NormalizeObservation(env)
        env.obs_rms = copy.deepcopy(own.obs_rms)
        return env

    with pytest.raises(InputError, match="wrapped in NormalizeObservation"):
        run(normalising)
    with pytest.raises(InputError, match="without the statistics of the model's training"):
        run(normalising, gym.wrappers.NormalizeObservation)
    assert run(normalising, with_statistics).evaluations == 8


def test_a_study_notices_other_statistics_of_a_normalised_model(tmp_path):
    def run(model):
        solver = as_solver("PPO", model, pretrained=COST)
        return run_study({"parks": [{"case": PARK}], "solvers": [solver], "budget": 2, "seeds": 1}, tmp_path, workers=1)

    assert run(own_model("PPO", normalised=True).learn(4))["status"].tolist() == ["ok"]
    run(model := own_model("PPO", normalised=True).learn(4))
    model.get_vec_normalize_env().obs_rms.mean += 1
    with pytest.raises(InputError, match="its code changed"):
        run(model)


@pytest.mark.parametrize(("learned_by", "pretrained"), [("RL", COST), ("RL from scratch", COST), ("imitation", None)])
def test_a_way_of_learning_that_cannot_be_is_refused(learned_by, pretrained):
    def claims(problem):
        problem.learned_by, problem.pretrained = learned_by, pretrained
        problem.evaluate({})

    with pytest.raises(InputError, match="learned_by must be"):
        agent_solver(abs, REFINE, learned_by=learned_by, pretrained=pretrained)
    with pytest.raises(InputError, match="learned_by must be"):
        solve(PARK, claims)
