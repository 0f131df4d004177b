"""What holds for every kind of policy in the registry."""

import pytest
import torch

from mecs_agents import load_policy, train
from mecs_agents.registry import SHIPPED
from mecs_env import InputError
from mecs_env.expansion import load_staged_park
from mecs_env.parks import Draw
from mecs_solvers import Pretrained, solve
from mecs_solvers.expansion import ExpansionProblem, find_expansion_solver, run_paths
from mecs_solvers.stepwise import train as train_stepwise
from parks import random_park


@pytest.mark.parametrize("name", SHIPPED)
@pytest.mark.filterwarnings("ignore::mecs_agents.shared.files.OutsideTrainingWarning")
def test_a_saved_copy_of_a_shipped_policy_runs_as_the_solver_of_its_name(name, tmp_path):
    policy, path = load_policy(name), tmp_path / "copy.safetensors"
    policy.save(path)
    copy = load_policy(path)
    assert (type(copy), copy.card, copy.card.kind) == (type(policy), policy.card, name)
    torch.testing.assert_close(copy.network.state_dict(), policy.network.state_dict(), rtol=0, atol=0)

    if policy.problem_type is ExpansionProblem:
        park = load_staged_park("expansion/01")
        by_name, by_path = (
            train_stepwise(find_expansion_solver(each), ExpansionProblem(park, 0, 0)) for each in (name, str(path))
        )
        ours, other = (run_paths(park, each.controller, [park.path(Draw("test", 0))]) for each in (by_name, by_path))
        assert ours.designs.tolist() == other.designs.tolist()
    else:
        by_name, by_path = (solve("paper", solver, budget=2) for solver in (name, str(path)))
        assert [trial.counts for trial in by_name.trials] == [trial.counts for trial in by_path.trials]
    cost = policy.card.training
    assert by_name.pretrained == by_path.pretrained == Pretrained(cost.seconds, cost.evaluations)
    assert by_name.learned_by == by_path.learned_by == policy.learned_by


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": "ppo-transfer"}, "a generalist is needed"),
        ({"start": "generalist", "kind": "ppo-transfer"}, "train ppo-transfer from scratch"),
        ({"labels": "labels"}, "only a generalist shares labels"),
        ({"kind": "refine"}, "choose from: generalist, ppo-transfer, rl-search"),
    ],
)
def test_training_refuses_an_option_that_its_kind_lacks(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train("small", tmp_path, **arguments)


def test_training_refuses_a_list_that_holds_a_problem_of_the_suite(tmp_path):
    with pytest.raises(InputError, match="lists suite/02"):
        train(["paper", "suite/02"], tmp_path)


def test_a_policy_trains_on_a_list_of_cases(tmp_path):
    settings = {"steps": 8, "stages": 1, "rollout_parks": 2, "tries": 4, "width": 8, "depth": 1}
    trained = train([random_park(0), random_park(1, types=3)], tmp_path, settings, workers=1, kind="ppo-transfer")
    assert trained["ppo-transfer"].card.family == "listed parks"
