import multiprocessing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from mecs_env import Family, InputError
from parks import random_park

IDS = ["mecs/Design-v0", "mecs/Refine-v0"]
FAMILY = Family(
    name="small", case=random_park(2), scenarios=[1, 4], vary=[{"keys": ["carriers.heat.demand"], "scale": [0.6, 1.6]}]
)


def same(ours, theirs):
    """Ours masks the stand-ins that a reset gives before any design is scored."""
    infos, their_infos = ours[-1], theirs[-1]
    scored = np.isfinite(their_infos["objective"]) & their_infos["_objective"]
    assert (infos.get("_objective", np.zeros_like(scored)) == scored).all()
    for key in ("park", "objective", "feasible", "utilization"):
        wanted = their_infos["_park"] if key == "park" else scored
        assert not wanted.any() or (infos[key][wanted] == their_infos[key][wanted]).all()
    finals = [[each.get(key) for key in ("final_obs", "final_info")] for each in (infos, their_infos)]
    return data_equivalence((*ours[:-1], *finals[0]), (*theirs[:-1], *finals[1]))


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("mode", [None, *AutoresetMode])
def test_the_vector_environment_equals_gymnasiums_serial_one(env_id, mode):
    chosen = {"autoreset_mode": mode} if mode else {}
    shared = gym.make_vec(env_id, 5, family=FAMILY, horizon=2, workers=2, **chosen)
    serial = gym.make_vec(env_id, 5, "sync", vector_kwargs=chosen, family=FAMILY, horizon=2)
    assert shared.metadata["autoreset_mode"] == (mode or AutoresetMode.NEXT_STEP)
    assert same(shared.reset(seed=3), serial.reset(seed=3))
    serial.action_space.seed(0)
    for step in range(5):
        actions = serial.action_space.sample()
        outcome = serial.step(actions)
        assert same(shared.step(actions), outcome)
        mask = ((outcome[2] | outcome[3]) & (mode == AutoresetMode.DISABLED)) | (np.arange(5) == 4) & (step == 2)
        if mask.any():
            assert same(*(envs.reset(options={"reset_mask": mask}) for envs in (shared, serial)))
    shared.reset()
    with pytest.raises(InputError, match="not in"):
        shared.step(np.vstack([actions[:4], np.full_like(actions[0], 99)]))
    shared.close()


def test_in_the_same_step_mode_every_step_scores_a_design():
    envs = gym.make_vec(IDS[0], 2, case=random_park(2), autoreset_mode="SameStep")
    envs.reset(seed=0)
    for _ in range(3):
        _, rewards, terminated, _, infos = envs.step(envs.action_space.sample())
        assert (rewards < 0).all() and terminated.all()
        assert rewards * envs.get_attr("reference_cost") == pytest.approx(-infos["final_info"]["objective"])
    with pytest.raises(InputError, match="did you mean 'SameStep'"):
        gym.make_vec(IDS[0], 2, autoreset_mode="same_step")


def test_without_autoreset_an_ended_environment_asks_for_its_reset():
    envs = gym.make_vec(IDS[0], 2, case=random_park(2), autoreset_mode="Disabled")
    envs.reset()
    envs.step(envs.action_space.sample())
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step(envs.action_space.sample())


@pytest.mark.parametrize("workers", [1, 2, 3])
def test_a_script_sees_the_same_on_any_number_of_cores(workers):
    envs = gym.make_vec(IDS[0], 3, case=random_park(2), workers=workers)
    assert isinstance(envs, gym.vector.SyncVectorEnv)
    envs.reset(seed=5)
    assert envs.np_random_seed == (5, 6, 7)
    envs.set_attr("horizon", [1, 2, 1])
    envs.envs[2].unwrapped.horizon = 3
    assert envs.get_attr("horizon") == (1, 2, 3)
    assert envs.step(np.ones((3, 5), dtype=int))[2].tolist() == [True, False, False]
    assert envs.envs[2].unwrapped.result.design["pv"] == 1
    assert envs.call("render") == envs.render() == (None,) * 3
    assert not hasattr(envs.envs[2], "nonesuch")
    envs.close()


def test_vector_environments_that_share_a_parks_evaluator_keep_their_own_results():
    shared = gym.make_vec(IDS[0], 4, case="paper", scenario=2, workers=2)
    serial = gym.make_vec(IDS[0], 4, "sync", case="paper", scenario=2)
    shared.reset(), serial.reset()
    serial.action_space.seed(0)
    actions = serial.action_space.sample()
    assert data_equivalence(shared.step(actions), serial.step(actions))
    assert [result.design for result in shared.get_attr("result")] == [r.design for r in serial.get_attr("result")]
    assert shared.get_attr("scenario") == (2,) * 4
    shared.close()


def test_a_small_park_starts_no_process():
    before = multiprocessing.active_children()
    envs = gym.make_vec(IDS[0], 4, case=random_park(0))
    assert set(multiprocessing.active_children()) <= set(before)
    envs.close()


def test_gymnasiums_episode_statistics_have_the_reward_of_each_one_step_episode():
    envs = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec("mecs/Design-v1", 2, family="small", workers=1))
    envs.reset(seed=0)
    for _ in range(3):
        _, rewards, _, _, info = envs.step(envs.action_space.sample())
        assert info["episode"]["r"] == pytest.approx(rewards)
