import pickle
import statistics
from dataclasses import replace
from functools import cache

import gymnasium as gym
import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from mecs_agents import load_policy, train
from mecs_agents.legacy.transfer import algorithms
from mecs_agents.legacy.transfer.network import TypewiseNetwork
from mecs_agents.scratch.sac import RankedReplay
from mecs_agents.shared.files import OutsideTrainingWarning, pack
from mecs_agents.shared.teacher import Lesson, teach
from mecs_agents.shared.trainer import TrainingJob
from mecs_env import Family, InputError, load_case, load_family
from mecs_experiments import optima
from mecs_solvers import solve
from mecs_solvers.exact.tolerance import regret
from parks import random_park

BASE = random_park(2, types=4)
TINY = Family(
    name="tiny",
    case=BASE.replace({f"equipment.{name}.max_units": 12 for name in BASE.equipment}),
    vary=[{"keys": [f"carriers.{name}.demand"], "scale": [0.6, 1.6]} for name in ("power", "heat")],
    sizes={"validation": 4, "test": 8},
)
QUICK = {"parks": 24, "width": 16, "imitation_rounds": 2, "walk": 4, "updates": 150, "ppo_rounds": 1, "ppo_steps": 64}
ENVS = {"refine": "mecs/Refine-v0", "oneshot": "mecs/Design-v0"}


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("training")
    return folder, train(TINY, folder, QUICK, workers=1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ENVS)
def test_training_improves_on_an_untrained_policy(trained, kind, monkeypatch):
    policy = trained[1][kind]
    family = TINY.model_copy(update={"seed": 1})  # other parks than those that chose the checkpoint
    parks = [family.park("validation", at).case for at in range(4)]
    lessons = {at: Lesson([], solve(case).best.objective, 0, 0) for at, case in enumerate(parks)}
    torch.manual_seed(0)
    untrained = replace(policy, network=TypewiseNetwork(**policy.network.shape))
    monkeypatch.setitem(algorithms.VALIDATION_BUDGET, "refine", 4)
    after, before = (algorithms.validation_regrets(each, family, lessons).mean() for each in (policy, untrained))
    assert after < before / 2


@pytest.mark.slow
@pytest.mark.parametrize("kind", ENVS)
def test_a_saved_policy_reloads_to_the_same_actions(trained, kind, tmp_path):
    torch.manual_seed(0)
    policy = replace(trained[1][kind], network=TypewiseNetwork(**trained[1][kind].network.shape))
    policy.save(tmp_path / "copy.safetensors")
    reloaded, env = load_policy(tmp_path / "copy.safetensors"), gym.make(ENVS[kind], family=TINY)
    assert reloaded.card == policy.card
    for seed in range(5):
        observation, _ = env.reset(seed=seed)
        assert np.array_equal(reloaded.logits(observation, TINY.case), policy.logits(observation, TINY.case))
        assert env.action_space.contains(reloaded.act(observation, TINY.case))


@pytest.mark.slow
def test_an_interrupted_training_resumes_to_the_same_policies(trained, tmp_path):
    def stop_at_stage_2(_, stage):
        if stage == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(TINY, tmp_path, QUICK, workers=2, on_metrics=stop_at_stage_2)
    stages = []
    resumed = train(TINY, tmp_path, QUICK, on_metrics=lambda _, stage: stages.append(stage))
    assert stages == [3, 4]
    for kind, policy in resumed.items():
        torch.testing.assert_close(policy.network.state_dict(), trained[1][kind].network.state_dict(), rtol=0, atol=0)
    with pytest.raises(InputError, match="different training"):
        train(TINY, tmp_path, QUICK | {"seed": 1})


@pytest.mark.slow
def test_training_logs_validation_regret_and_states_its_cost(trained):
    folder, policies = trained
    logged = EventAccumulator(str(folder / "tensorboard")).Reload().Scalars("refine/validation_regret")
    assert [event.step for event in logged] == [1, 2, 4]
    assert policies["refine"].card.training.evaluations > 24 * 4 + 2 * 64


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*outside the training")
def test_a_users_policy_is_named_by_its_path(trained):
    case = TINY.park("test", 0).case
    run = solve(case, str(trained[0]), budget=5)
    assert (run.evaluations, run.read_marginal_values) == (5, True)
    assert run.pretrained.seconds == trained[1]["refine"].card.training.seconds
    oneshot = solve(case, str(trained[0] / "oneshot.safetensors"))
    assert (oneshot.evaluations, oneshot.read_marginal_values) == (1, False)


def test_nearest_tries_a_training_parks_own_optimum_first(tmp_path):
    family = load_family("paper")
    job = TrainingJob(family, "", tmp_path, "", workers=1, on_progress=lambda *_: None, on_metrics=lambda *_: None)
    lessons = teach(job, [("train", at) for at in range(3)], 30, tmp_path / "lessons.json")
    park = family.park("train", 1)
    run = solve(
        park.case, "nearest", scenario=park.scenario, budget=1, settings={"path": str(tmp_path / "lessons.json")}
    )
    assert list(run.best.design.values()) == lessons["train", 1].counts


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "goal"), [("refine", 0.003), ("oneshot", 0.02)])
@pytest.mark.filterwarnings("error::mecs_agents.shared.files.OutsideTrainingWarning")
def test_the_shipped_policies_meet_their_goals_on_unseen_parks(solver, goal):
    parks = [load_family("paper").park("test", at) for at in range(20)]
    runs = [solve(park.case, solver, scenario=park.scenario, budget=30) for park in parks]
    regrets = [regret(run.best.objective, optima.recall(park).objective) for run, park in zip(runs, parks, strict=True)]
    assert 0 <= min(regrets) <= statistics.median(regrets) <= goal
    assert solve(parks[0].case, solver, scenario=parks[0].scenario, budget=30).best == runs[0].best


def test_a_policy_refuses_other_equipment_and_warns_outside_its_ranges():
    with pytest.raises(InputError, match="does not fit the equipment of 'district'"):
        solve("district", "refine")
    with pytest.raises(InputError, match="chp1"):
        solve(load_case("paper").replace({"equipment.chp1.outputs": {"heat": 0.9}}), "oneshot")
    with pytest.warns(OutsideTrainingWarning, match=r"gas\.import_price"):
        solve(load_case("paper").replace({"carriers.gas.import_price": 0.9}), "oneshot")


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


def test_a_file_that_is_no_policy_is_refused_and_never_unpickled(tmp_path):
    good = load_policy("oneshot")
    weights, card = good.network.state_dict(), good.card.model_dump()
    files = {
        "not a file that": pickle.dumps(Trap()),
        "or it is damaged": pack(weights, card)[:-100],
        "format = 2": pack(weights, card | {"format": 2}),
        "unknown kind of policy 'other'": pack(weights, card | {"kind": "other"}),
        "do not match": pack(weights, card | {"shape": card["shape"] | {"width": 10**6}}),
    }
    for message, content in files.items():
        (tmp_path / "policy.safetensors").write_bytes(content)
        with pytest.raises(InputError, match=message):
            load_policy(tmp_path / "policy.safetensors")


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["ppo-v1", "a2c-v1"])
def test_the_ranked_agents_are_black_boxes_that_spend_their_budget_and_beat_chance(solver):
    run = solve("paper", solver, scenario=4, budget=300)
    assert (run.tier, run.evaluations) == ("black box", 300)
    assert run.best.objective < best_by_chance()


@cache
def best_by_chance():
    return solve("paper", "random", scenario=4, budget=300).best.objective


def test_sac_replays_rewards_as_ranks():
    space = gym.spaces.Box(-1, 1, (1,))
    buffer = RankedReplay(10, space, space, device="cpu")
    for at, reward in enumerate([-1.0, -1e6, -1.001, -3.0]):
        buffer.add(np.zeros(1), np.zeros(1), np.array([at]), np.array([reward]), np.ones(1), [{}])
    batch = buffer.sample(50)
    assert batch.rewards.ravel().tolist() == [[0.75, 0, 0.5, 0.25][int(at)] for at in batch.actions.ravel()]
