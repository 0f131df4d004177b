"""The RL agents that invest in stages."""

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from mecs_agents import DesignVecEnv, load_policy, train
from mecs_env import Evaluator, InputError, load_family
from mecs_env.expansion import StagedPark, staged_case
from mecs_env.parks import Draw, metered_by
from mecs_solvers import solve, stepwise
from mecs_solvers.expansion import ExpansionProblem, find_expansion_solver, run_paths
from parks import boiler_park, staged_park

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*that is likely within")]


def trained(solver, park, budget=0, **settings):
    return stepwise.train(find_expansion_solver(solver, settings), ExpansionProblem(park, budget, 0))


def mean_total(training, park):
    return run_paths(park, training.controller, [park.path(Draw("test", number)) for number in range(16)]).totals.mean()


def test_the_shipped_policy_evaluates_nothing_and_beats_only_replacing_on_validation_parks():
    for number in range(3):
        park = StagedPark(staged_case(load_family("small").park("validation", number).case, grows=True))
        agent = trained("rl-expand", park)
        assert (agent.steps, agent.learned_by) == (0, "RL on other parks")
        assert mean_total(agent, park) < mean_total(trained("replace", park), park)


@pytest.mark.parametrize(
    ("solver", "budget", "settings"),
    [
        ("ppo", 4800, {"learning_rate": 0.05, "first_share": 0}),
        ("rl-expand-adapted", 4800, {"episodes": 4, "learning_rate": 0.003}),
    ],
)
def test_an_agent_learns_on_a_park_within_its_budget(solver, budget, settings):
    changes = {"equipment.boiler.max_units": 40, "carriers.heat.demand": 900, "penalties.unserved_per_kwh": 0.2}
    park = StagedPark(boiler_park(expansion={"stages": 3}, **changes))
    before, after = trained(solver, park, 0, **settings), trained(solver, park, budget, **settings)
    assert 0 < after.steps <= budget
    assert mean_total(after, park) < mean_total(before, park)


@pytest.mark.parametrize("solver", ["ppo", "cga-rule"])
def test_the_search_for_the_first_design_counts_each_design_against_the_budget(solver, monkeypatch):
    designs, evaluate = set(), Evaluator.evaluate

    def noting(evaluator, design):
        designs.add(repr(design))
        return evaluate(evaluator, design)

    monkeypatch.setattr(Evaluator, "evaluate", noting)
    park = StagedPark(staged_park(0))
    training = trained(solver, park, 20, first_share=1)
    assert training.steps == len(designs) == 20
    assert np.isfinite(mean_total(training, park))


def test_a_training_resumes_to_the_same_weights_and_its_policy_serves_only_this_contest(tmp_path):
    def interrupt(_, stage):
        raise KeyboardInterrupt

    parks, settings = (
        [staged_park(0), staged_park(1)],
        {"updates": 4, "stages": 2, "episodes": 2, "tries": 3, "validation": 1},
    )
    with metered_by(counted := ExpansionProblem(StagedPark(parks[0]), 10_000, 0)):
        whole = train(parks, tmp_path / "whole", settings, workers=1, kind="rl-expand")["rl-expand"]
    own_steps = counted.steps - settings["stages"] * parks[0].expansion.stages  # less those of the validation
    with pytest.raises(KeyboardInterrupt):
        train(parks, tmp_path / "parts", settings, workers=1, kind="rl-expand", on_metrics=interrupt)
    train(parks, tmp_path / "parts", settings, workers=1, kind="rl-expand")
    torch.testing.assert_close(load_policy(tmp_path / "parts").network.state_dict(), whole.network.state_dict())
    assert whole.card.training.evaluations == load_policy("rl-search").card.training.evaluations + own_steps
    assert trained(str(tmp_path / "parts"), StagedPark(parks[0])).learned_by == "RL on other parks"
    with pytest.raises(InputError, match="is for another contest"):
        solve(parks[0], str(tmp_path / "parts"))


def test_a_model_of_stable_baselines3_can_be_submitted():
    def learns(problem):
        envs = DesignVecEnv(4, "mecs/Expand-v0", case=problem.park, max_types=6, max_carriers=5)
        problem.submit(model := PPO("MlpPolicy", envs, n_steps=3, batch_size=12, seed=problem.seed))
        model.learn(10**6)

    park = StagedPark(staged_park(0))
    training = trained(learns, park, 30)
    assert training.steps == 28 and np.isfinite(mean_total(training, park))
