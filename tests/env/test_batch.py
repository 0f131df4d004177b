"""The native batch of the design environments."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from pytest import approx

from mecs_env import Evaluator, Family, InputError, load_family
from mecs_solvers import Recording
from own_evaluators import Noisy
from parks import random_park, real_park

VARIED = Family(
    name="varied", case=random_park(2), scenarios=[1, 4], vary=[{"keys": ["carriers.heat.demand"], "scale": [0.6, 1.6]}]
)
# They differ in their types, carriers and limits, and the last has minimum loads.
MIXED = [random_park(1), random_park(2, types=3), real_park(3, commitment=False), real_park(4)]
SETTINGS = [
    ("mecs/Design-v0", VARIED),
    ("mecs/Refine-v0", VARIED),
    ("mecs/Design-v1", MIXED),
    ("mecs/Refine-v1", MIXED),
    ("mecs/Refine-v1", "small"),
]


def info_of(info, env):
    """One environment's part of a batch's info, as a single environment would give it."""
    given = {key: value for key, value in info.items() if not key.startswith("_") and info[f"_{key}"][env]}
    return {key: info_of(value, env) if isinstance(value, dict) else value[env] for key, value in given.items()}


def assert_same_info(ours, single):
    if not np.isfinite(single["objective"]):  # a batch masks the stand-ins before the first design
        single = {"park": single["park"]}
    assert ours.keys() == single.keys()
    for key, value in single.items():
        assert ours[key] == approx(value, rel=1e-8, abs=1e-7), key


@pytest.mark.parametrize(("env_id", "family"), SETTINGS)
@pytest.mark.parametrize("mode", AutoresetMode)
def test_each_member_does_what_a_single_environment_on_highs_does(env_id, family, mode):
    arguments = {"family": family, "horizon": 2}
    envs = gym.make_vec(env_id, 6, group_size=2, autoreset_mode=mode, engine="compiled", **arguments)
    singles = [gym.make(env_id, engine="highs", **arguments).unwrapped for _ in range(envs.num_envs)]
    assert envs.metadata["autoreset_mode"] == envs.autoreset_mode == mode
    assert envs.single_observation_space == singles[0].observation_space

    def check_reset(env, observations, info):
        observation, expected = singles[env].reset(options={"park": info["park"][env]})
        assert observations[env] == approx(observation, abs=1e-5)
        assert_same_info(info_of({key: value for key, value in info.items() if "final" not in key}, env), expected)

    observations, info = envs.reset(seed=1)
    for env in range(envs.num_envs):
        check_reset(env, observations, info)
    envs.action_space.seed(0)
    has_ended = np.zeros(envs.num_envs, bool)
    for step in range(5):
        actions = envs.action_space.sample()
        observations, rewards, terminated, truncated, info = envs.step(actions)
        assert observations in envs.observation_space
        for env, single in enumerate(singles):
            if has_ended[env]:
                assert (rewards[env], terminated[env], truncated[env]) == (0, False, False)
                check_reset(env, observations, info)
                continue
            observation, reward, *ends, expected = single.step(actions[env])
            assert (rewards[env], terminated[env], truncated[env]) == (approx(reward, abs=1e-9), *ends)
            is_final = any(ends) and mode == AutoresetMode.SAME_STEP
            assert (info["final_obs"] if is_final else observations)[env] == approx(observation, abs=1e-5)
            if is_final:
                assert_same_info(info_of(info["final_info"], env), expected)
                check_reset(env, observations, info)
            else:
                assert_same_info(info_of(info, env), expected)

        has_ended = (terminated | truncated) & (mode != AutoresetMode.SAME_STEP)
        mask = (has_ended & (mode == AutoresetMode.DISABLED)) | ((np.arange(6) >= 3) & (step == 2))
        if mask.any():
            observations, info = envs.reset(options={"reset_mask": mask})
            assert (info["_park"] == mask).all()
            for env in np.flatnonzero(mask):
                check_reset(env, observations, info)
            has_ended &= ~mask


def parks_seen(steps=6, seed=0, **arguments):
    envs = gym.make_vec("mecs/Design-v1", 12, family=VARIED, group_size=4, tight_padding=True, **arguments)
    parks = [envs.reset(seed=seed)[1]["park"]]
    parks += [envs.step(np.zeros(envs.action_space.shape))[-1]["park"] for _ in range(steps)]
    return np.reshape(parks, (-1, 3, 4))


def test_a_group_shares_a_park_and_draws_another_for_each_episode():
    parks = parks_seen()
    assert (parks == parks[..., :1]).all()
    assert len(np.unique(parks)) > 15
    assert (parks == parks_seen()).all()
    assert len(np.intersect1d(parks, parks_seen(seed=1))) <= 2


def test_a_group_that_is_out_of_step_goes_on_to_new_parks():
    envs = gym.make_vec("mecs/Design-v1", 2, family=VARIED, group_size=2, horizon=2, tight_padding=True)
    actions = np.zeros(envs.action_space.shape)
    envs.reset(seed=0), envs.step(actions), envs.reset(options={"reset_mask": [False, True]})
    first, second = np.transpose([envs.step(actions)[-1]["park"] for _ in range(8)])
    assert len(set(first)) == 4
    assert (second[1:] == first[:-1]).all()


def test_with_a_pool_parks_come_again_but_never_twice_in_a_step():
    parks = parks_seen(steps=80, episodes_per_park=1000)[..., 0]
    assert len(np.unique(parks)) <= 100
    assert all(len(set(of_a_step)) == 3 for of_a_step in parks)


@pytest.mark.parametrize("group_size", [16, 32])  # the smaller batch starts on HiGHS
@pytest.mark.parametrize("source", [{"family": "small"}, {"case": random_park(3), "tight_padding": True}])
def test_the_results_are_the_same_to_the_last_bit_on_any_number_of_threads(source, group_size):
    def run(workers):
        envs = gym.make_vec("mecs/Refine-v1", 3 * group_size, group_size=group_size, workers=workers, **source)
        envs.reset(seed=0), envs.action_space.seed(0)
        steps = [envs.step(envs.action_space.sample()) for _ in range(3)]
        return [array.tobytes() for observations, rewards, *_ in steps for array in (observations, rewards)]

    assert run(1) == run(3)


def test_a_reset_takes_a_park_and_a_design_for_all_for_each_group_or_for_each_environment():
    envs = gym.make_vec("mecs/Refine-v1", 4, family="small", group_size=2)
    for asked, expected in ((7, [7] * 4), ([5, 6], [5, 5, 6, 6]), (np.arange(4), [0, 1, 2, 3])):
        _, info = envs.reset(options={"park": asked, "split": "validation"})
        assert info["park"].tolist() == expected
        assert [case.name for case in envs.cases] == [f"small-validation-{park}" for park in expected]
    _, info = envs.reset(options={"park": 0, "design": [{"pv_1": 1}, {"pv_1": 2}]})
    assert info["design"]["pv_1"].tolist() == [1, 1, 2, 2]
    assert envs.reset(options={"park": 0, "design": {"pv_1": 3}})[1]["design"]["pv_1"].tolist() == [3] * 4

    ungrouped = gym.make_vec("mecs/Design-v1", 3, family="small", workers=1)
    assert ungrouped.reset(options={"park": [4, 2, 9]})[1]["park"].tolist() == [4, 2, 9]


def test_a_function_of_the_user_draws_the_parks():
    envs = gym.make_vec(
        "mecs/Design-v1", 4, family=lambda split, index: random_park(index), max_types=6, max_carriers=4, group_size=2
    )
    _, info = envs.reset(seed=0)
    *_, after = envs.step(np.ones((4, 6)))
    for park, objective in zip(info["park"], after["final_info"]["objective"], strict=True):
        case = random_park(int(park))
        assert objective == approx(Evaluator(case).evaluate(case.max_counts).objective)


def test_a_users_evaluator_sees_every_design_and_a_problem_counts_them():
    same = np.ones((4, 5), dtype=int)
    noisy = gym.make_vec("mecs/Design-v0", 4, evaluator=Noisy(random_park(2)), group_size=4)
    noisy.reset()
    assert len(set(noisy.step(same)[1])) == 4
    with Recording(random_park(2), budget=10) as problem:
        envs = gym.make_vec("mecs/Design-v0", 4, evaluator=problem, group_size=4)
        envs.reset()
        envs.step(same * np.array([0, 1, 1, 2])[:, None])
        assert problem.evaluations == 3


def test_the_batch_takes_gymnasiums_vector_wrappers_and_can_be_copied():
    wrappers = gym.wrappers.vector
    batch = gym.make_vec("mecs/Refine-v1", 4, family=VARIED, tight_padding=True, group_size=2, horizon=3)
    envs = wrappers.DictInfoToList(wrappers.RecordEpisodeStatistics(batch))
    envs.reset(seed=0)
    twin, actions = copy.deepcopy(batch), [envs.action_space.sample() for _ in range(3)]
    steps = [envs.step(each) for each in actions]
    returns = sum(rewards for _, rewards, *_ in steps)
    assert [info["episode"]["r"] for info in steps[-1][-1]] == approx(returns)
    assert sum(twin.step(each)[1] for each in actions) == approx(returns)


def test_what_a_step_returns_is_not_overwritten_by_the_next():
    envs = gym.make_vec("mecs/Design-v1", 2, family=MIXED[:3], group_size=1, horizon=2)
    envs.reset(seed=0)
    steps = [envs.step(envs.action_space.sample()) for _ in range(2)]
    kept = copy.deepcopy(steps)
    envs.step(envs.action_space.sample())
    assert data_equivalence(steps[0], kept[0], exact=True)
    assert np.array_equal(np.stack(steps[1][-1]["final_obs"]), np.stack(kept[1][-1]["final_obs"]))


@pytest.mark.parametrize(
    ("count", "arguments", "message"),
    [
        (6, {"group_size": 4}, "multiple of group_size"),
        (4, {"group_size": 0}, "group_size must be a whole number from 1 to 4"),
        (4, {"group_size": 2, "workers": 0}, "workers must be"),
        (4, {"group_size": 2, "render_mode": "rgb_array"}, "does not render"),
        (4, {"group_size": 2, "engine": "compield"}, "did you mean 'compiled'"),
        (20_000, {"group_size": 1}, "at most 10,000 parks"),
        (100_000, {"group_size": 2, "tight_padding": False}, "too much memory"),
    ],
)
def test_bad_arguments_are_refused(count, arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make_vec("mecs/Design-v1", count, family=load_family("small"), **arguments)


def test_bad_calls_are_refused_and_leave_the_batch_usable():
    envs = gym.make_vec("mecs/Design-v1", 4, family=MIXED[:3], group_size=2, autoreset_mode="Disabled")
    actions = np.zeros(envs.action_space.shape)
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(actions)
    envs.reset(seed=0)
    for options, message in [
        ({"park": [0, 1, 2]}, "each of 4 environments; got 3"),
        ({"park": [0, 9]}, "9"),
        ({"parks": 0}, "did you mean 'park'"),
        ({"reset_mask": True}, "each of 4 environments"),
        ({"reset_mask": [0, 1, 2, 3]}, "True or False"),
        ({"reset_mask": np.ones((4, 1), bool)}, "True or False"),
        ({"reset_mask": [False, True, True, True], "split": "test"}, "park of its group's first"),
    ]:
        with pytest.raises(InputError, match=message):
            envs.reset(options=options)
    for bad in (actions[0], actions[:3], actions + np.nan):
        with pytest.raises(InputError, match="for each of 4 environments"):
            envs.step(bad)
    assert envs.step(actions)[2].all()
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step(actions)
