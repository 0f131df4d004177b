"""The operated objective, and its evaluator in the place of an Evaluator."""

import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from mecs_env import Evaluator, InputError, OperatedEvaluator, load_plant
from mecs_env.operation import Cause, ChargeRule, Rule, Simulator, StoreRule, outcome_of, start_rule
from mecs_env.operation import simulator as simulator_module
from mecs_env.operation.step.compiled import rule_all
from parks import boiler_plant, random_designs, random_plant


def stepped_outcome(plant, draw):
    """The same rule, a step at a time."""
    simulator = Simulator(plant, keeps_history=True)
    simulator.begin(0, draw)
    stores, charges = len(simulator.model.stores), len(simulator.model.charges)
    act = start_rule(simulator.observer, np.tile(StoreRule(), (1, stores, 1)), np.tile(ChargeRule(), (1, charges, 1)))
    for _ in range(simulator.steps):
        simulator.step(act(simulator.observations))
    return outcome_of(simulator, 0, draw)


@pytest.mark.parametrize("seed", range(6))
def test_the_objective_is_the_investment_and_the_mean_total_whatever_came_before(seed):
    plant = random_plant(seed)
    evaluator = OperatedEvaluator(plant, draws=9)
    evaluator.evaluate_many(random_designs(plant.case, 2, seed))
    result = evaluator.evaluate(plant.design)
    totals = [stepped_outcome(plant, draw).total for draw in evaluator.draws]
    assert result.investment == Evaluator(plant.case).evaluate(plant.design).investment
    assert result.annual_cost == pytest.approx(result.investment + np.mean(totals), rel=1e-9)
    assert sum(result.costs.values()) == pytest.approx(result.annual_cost, rel=1e-9)
    assert result.objective == result.annual_cost + result.penalty
    assert result.feasible == (not result.violations)
    assert result == pickle.loads(pickle.dumps(evaluator)).evaluate(plant.design)
    for outcome in result.outcomes:
        assert sum(outcome.causes.values()) == pytest.approx(outcome.unserved_kwh, rel=1e-4, abs=1e-3)


def test_highs_takes_over_a_step_of_a_whole_run(monkeypatch):
    plant = random_plant(1)
    expected = OperatedEvaluator(plant, draws=2).evaluate(plant.design).objective

    def always_fails(tables, episodes, state, exchange, lp, ruling, history):
        rule_all(tables, ruling, exchange.observations, exchange.actions)
        exchange.is_waiting[:] = True
        return state.step[0] < len(history.flows)

    monkeypatch.setattr(simulator_module, "run_all", always_fails)
    assert OperatedEvaluator(plant, draws=2).evaluate(plant.design).objective == pytest.approx(expected, rel=1e-6)


def test_lost_load_follows_from_the_share_of_time_that_units_are_down():
    result = OperatedEvaluator(boiler_plant(), draws=40).evaluate({"boiler": 1})
    assert result.unserved_kwh == pytest.approx(0.1 * 80 * 8760, rel=0.1)
    assert result.costs["shortage"] == pytest.approx(10 * result.unserved_kwh)
    assert result.expected_shortage_kwh == {"heat": result.unserved_kwh}
    assert {cause for outcome in result.outcomes for cause in outcome.causes} == {Cause("heat", (("boiler", 1),))}
    assert result.feasible
    assert result.use["boiler"] == pytest.approx(0.9, rel=0.02)


def test_targets_and_limits_have_their_penalties_on_the_flows_that_happened():
    changes = {
        "equipment.boiler.failure_probability": 0,
        "carriers.gas.emissions_kg_per_kwh": 0.2,
        "targets": {"max_emissions_kg": 100_000, "max_expected_shortage_kwh": {"heat": 0}},
        "penalties.emissions_excess_per_kg": 3,
        "limits": {"room": {"max": 1, "excess_price": 700, "per_unit": {"boiler": 1}}},
    }
    result = OperatedEvaluator(boiler_plant(**changes), draws=2).evaluate({"boiler": 2})
    assert result.penalty == pytest.approx(3 * (0.2 * 100 * 8760 - 100_000) + 700 + 1000)
    assert [violation.kind for violation in result.violations] == ["emissions", "limit"]


def test_other_years_and_other_settings_give_other_scores():
    plant = load_plant(random_plant(1), dict.fromkeys(("chp", "pump", "battery", "pv", "tank"), 2))
    evaluator = OperatedEvaluator(plant, draws=2)
    others = [
        OperatedEvaluator(plant, draws=2, split="test"),
        OperatedEvaluator(plant, draws=2, seed=1),
        evaluator.under(Rule(stores={"battery": StoreRule(value=-3, floor_value=0)})),
    ]
    assert len({each.evaluate(plant.design).objective for each in (evaluator, *others)}) == 4


@pytest.mark.filterwarnings("ignore:.*(Box|infinity|render).*")
@pytest.mark.parametrize("env_id", ["mecs/Design-v0", "mecs/Design-v1"])
def test_it_scores_the_designs_of_an_environment(env_id):
    evaluator = OperatedEvaluator(random_plant(2), draws=2)
    env = gym.make(env_id, evaluator=evaluator, horizon=2)
    check_env(env.unwrapped, skip_render_check=True)
    for made in (env, gym.make(env.spec)):
        made.reset(seed=0)
        observation, *_, info = made.step(made.action_space.sample())
        assert observation in made.observation_space
        assert info["objective"] == evaluator.evaluate(info["design"]).objective
    assert env.unwrapped.result.schedule.case.days == evaluator.plant.year.days


def test_what_it_cannot_do_is_refused_with_the_cure():
    with pytest.raises(InputError, match="no marginal values"):
        gym.make("mecs/Refine-v1", evaluator=OperatedEvaluator(random_plant(2), draws=1)).reset()
    with pytest.raises(InputError, match="no full year"):
        OperatedEvaluator("paper")
    with pytest.raises(InputError, match="draws must be"):
        OperatedEvaluator("plants/01", draws=0)


@pytest.mark.parametrize("actions", ["value", "power"])
def test_an_own_controller_scores_as_it_does_in_the_simulator(actions):
    plant, resets = random_plant(1), []

    class Controller:
        def __init__(self, env):
            self.shape = env.action_space.shape

        def reset(self):
            resets.append(self)

        def __call__(self, observation):
            return np.full(self.shape, np.tanh(observation.mean()))

    def total(draw):
        simulator = Simulator(plant, actions=actions, keeps_history=True)
        simulator.begin(0, draw)
        for _ in range(simulator.steps):
            simulator.step(np.full((1, len(simulator.model.action_names)), np.tanh(simulator.observations[0].mean())))
        return outcome_of(simulator, 0, draw).total

    evaluator = OperatedEvaluator(plant, draws=2, controller=Controller, actions=actions)
    result = evaluator.evaluate(plant.design)
    assert result.annual_cost == pytest.approx(result.investment + np.mean([*map(total, evaluator.draws)]), rel=1e-9)
    assert result.annual_cost != OperatedEvaluator(plant, draws=2).evaluate(plant.design).annual_cost
    assert len(resets) == 2
    assert result.feasible == (not any(result.constraint_costs.values()))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"controller": "rule"}, "function of a design's environment"),
        ({"controller": lambda: None}, r"the arguments \(env\)"),
        ({"controller": lambda observation: np.zeros(2)}, "takes the design's environment"),
        ({"actions": "powers"}, "did you mean 'power'"),
    ],
)
def test_a_wrong_kind_of_controller_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        OperatedEvaluator(random_plant(1), draws=1, **arguments).evaluate({})


def test_an_environment_makes_an_operated_evaluator_from_a_plants_name():
    env = gym.make("mecs/Design-v1", case="plants/01", evaluator=partial(OperatedEvaluator, draws=1))
    env.reset()
    info = env.step(env.action_space.high)[-1]
    assert info["objective"] == OperatedEvaluator("plants/01", draws=1).evaluate(info["design"]).objective
