"""The family `small`, tight padding, and parks that are kept alive between episodes."""

import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import NormalizeObservation, vector
from pytest import approx
from stable_baselines3.common import env_checker

from mecs_env import Evaluator, InputError, load_family
from mecs_env.parks.family import SmallFamily
from mecs_env.parks.splits import SPLITS
from mecs_experiments import optima
from parks import boiler_park

SMALL = load_family("small")
IDS = ["mecs/Design-v1", "mecs/Refine-v1"]


def parks_of_episodes(env, episodes, seed=0):
    return [env.reset(seed=seed)[1]["park"], *(env.reset()[1]["park"] for _ in range(episodes - 1))]


def test_small_parks_have_few_types_and_steps_and_no_split_shares_one():
    cases = [SMALL.park(split, index).case for split in SPLITS for index in range(8)]
    assert {len(case.equipment) for case in cases} == set(range(6, 13))
    assert all(case.steps == 24 and not case.has_commitment and sum(case.days.values()) == 365 for case in cases)
    assert len({case.content_hash() for case in cases}) == len(cases)


@pytest.mark.slow
def test_every_test_park_has_a_stored_proven_optimum():
    for index in range(SMALL.size("test")):
        park = SMALL.park("test", index)
        known = optima.stored(park)
        assert known.proven
        assert optima.still_scores(park, known)


def test_the_message_for_an_unknown_family_names_all_bundled_ones():
    with pytest.raises(InputError) as error:
        load_family("xyz")
    assert all(name in str(error.value) for name in ("paper", "district", "open", "small"))


@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_pass_and_the_environment_can_be_stored(env_id):
    env = gym.make(env_id, family=SMALL)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped, skip_render_check=True)
        env_checker.check_env(env.unwrapped)
    for copy in gym.make(EnvSpec.from_json(env.spec.to_json())), pickle.loads(pickle.dumps(env)):
        assert copy.reset(seed=3)[0] == approx(env.reset(seed=3)[0], abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "types", "carriers"),
    [
        ({"family": "small"}, 12, 6),
        ({"family": "small", "tight_padding": False}, 200, 30),
        ({"family": "small", "max_types": 20}, 20, 6),
        ({"family": "open"}, 200, 30),
        ({"family": "open", "tight_padding": True}, 60, 6),
        ({"family": "paper", "tight_padding": True}, 9, 3),
        ({"case": boiler_park(), "tight_padding": True}, 1, 2),
    ],
)
def test_padding_is_tight_on_small_and_elsewhere_on_request(arguments, types, carriers):
    env = gym.make(IDS[0], **arguments).unwrapped
    assert env.tables(env.reset(seed=0)[0]).gives.shape == (types, carriers)
    assert env.action_space.shape == (types,)


@pytest.mark.slow
def test_scores_and_observations_do_not_depend_on_what_was_kept_alive():
    env, fresh = gym.make(IDS[0], family="small"), gym.make(IDS[0], family="small", episodes_per_park=1)
    env.action_space.seed(0)
    _, info = env.reset(seed=0)
    seen, repeats = set(), 0
    while repeats < 25:
        action = env.action_space.sample()
        observation, reward, *_, info = env.step(action)
        if info["park"] in seen:
            repeats += 1
            fresh.reset(options={"park": info["park"]})
            fresh_observation, fresh_reward, *_ = fresh.step(action)
            assert (observation, reward) == (approx(fresh_observation, abs=1e-4), approx(fresh_reward, abs=1e-8))
            alone = Evaluator(SMALL.park("train", info["park"]).case).evaluate(info["design"])
            assert info["objective"] == approx(alone.objective, rel=1e-8)
        seen.add(info["park"])
        env.reset()


@pytest.fixture
def quick_draws(monkeypatch):
    """Makes every park of `small` the same tiny one. Returns the list of the numbers that were drawn."""
    numbers, case = [], boiler_park()
    monkeypatch.setattr(SmallFamily, "_draw", lambda self, name, split, number: numbers.append(number) or case)
    return numbers


def test_a_pooled_park_is_built_once_and_serves_many_episodes(quick_draws):
    env = gym.make(IDS[0], family="small")
    quick_draws.clear()
    parks = parks_of_episodes(env, 1600)
    assert sorted(quick_draws) == sorted(set(parks))
    assert len(set(parks)) == approx(32 + 1600 / 32, rel=0.25)
    assert parks_of_episodes(env, 50) == parks[:50]  # though other parks are alive now


def test_the_test_split_is_drawn_evenly(quick_draws):
    parks = parks_of_episodes(gym.make(IDS[0], family="small", split="test"), 100)
    assert parks == np.random.default_rng(0).integers(100, size=100).tolist()


@pytest.mark.parametrize("episodes", [0, 1.5, "many"])
def test_a_bad_number_of_episodes_is_refused(episodes):
    with pytest.raises(InputError, match="episodes_per_park must be a whole number"):
        gym.make(IDS[0], family="small", episodes_per_park=episodes)


@pytest.mark.parametrize("wrapper", [vector.NormalizeObservation, vector.FlattenObservation])
def test_gymnasiums_vector_wrappers_work_with_next_step(wrapper):
    envs = wrapper(gym.make_vec(IDS[0], 2, family="small", autoreset_mode="NextStep", workers=1))
    envs.reset(seed=0)
    observations, rewards, *_ = envs.step(envs.action_space.sample())
    assert observations in envs.observation_space
    assert rewards.all()


def test_each_environment_can_be_wrapped_under_same_step():
    envs = gym.make_vec(
        IDS[0],
        2,
        family="small",
        wrappers=[NormalizeObservation],
        vectorization_mode="sync",
        vector_kwargs={"autoreset_mode": "SameStep"},
    )
    envs.reset(seed=0)
    for _ in range(3):
        observations, rewards, *_ = envs.step(envs.action_space.sample())
        assert rewards.all()
    assert observations.min() < -1 < 1 < observations.max() < 3  # four or so samples, standardised
