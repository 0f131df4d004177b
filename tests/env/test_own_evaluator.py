"""A user's own evaluator in the environments, and the constraint costs."""

import math

import gymnasium as gym
import numpy as np
import pytest

from mecs_env import Caps, Evaluator, InputError
from own_evaluators import FEE_PER_UNIT, FeeWrapper, Noisy, WithFee
from parks import boiler_park, random_designs, random_park, real_park

ENV_IDS = ["mecs/Design-v0", "mecs/Refine-v0", "mecs/Design-v1", "mecs/Refine-v1"]
CASE = random_park(2)


def objective_with_fee(design):
    return Evaluator(CASE).evaluate(design).objective + FEE_PER_UNIT * sum(design.values())


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize(
    "arguments",
    [
        {"evaluator": WithFee(CASE)},
        {"evaluator": FeeWrapper(CASE)},
        {"evaluator": WithFee, "case": CASE},
        {"evaluator": lambda case, scenario: FeeWrapper(case, scenario), "family": [CASE]},
    ],
    ids=["subclass", "wrapper", "class", "factory"],
)
def test_the_reward_follows_the_changed_objective(env_id, arguments):
    env = gym.make(env_id, **arguments)
    _, first = env.reset(seed=0)
    _, reward, *_, info = env.step(env.action_space.nvec - 1 if env_id.endswith("v0") else env.action_space.high)
    objective, scale = objective_with_fee(info["design"]), env.unwrapped.reference_cost
    if env_id == "mecs/Design-v0":
        assert reward == pytest.approx(-objective / scale)
        assert reward == pytest.approx(sum(value for key, value in info.items() if key.startswith("reward_")))
    else:
        before = objective_with_fee(first["design"]) if "Refine" in env_id else scale
        assert reward == pytest.approx(math.log(before / objective))


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("mode", [{"workers": 2}, {"vectorization_mode": "sync"}], ids=["workers", "sync"])
def test_a_vector_reports_the_changed_objective_and_the_constraint_costs(env_id, mode):
    envs = gym.make_vec(env_id, 2, case=CASE, evaluator=WithFee, **mode)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    infos = envs.step(envs.action_space.sample())[-1]
    envs.close()
    infos = infos.get("final_info", infos)
    for number in range(2):
        design = {name: infos["design"][name][number] for name in CASE.equipment}
        assert infos["objective"][number] == pytest.approx(objective_with_fee(design))
        costs = Evaluator(CASE).evaluate(design).constraint_costs
        assert {key: infos["constraint_costs"][key][number] for key in costs} == pytest.approx(costs)


@pytest.mark.parametrize("is_factory", [False, True])
def test_the_environments_of_a_vector_do_not_repeat_each_others_noise(is_factory):
    rng = np.random.default_rng(0)
    by_factory = {"case": CASE, "evaluator": lambda case, scenario: Noisy(case, scenario, rng)}
    envs = gym.make_vec("mecs/Design-v1", 2, workers=2, **(by_factory if is_factory else {"evaluator": Noisy(CASE)}))
    envs.reset(seed=0)
    first, second = envs.step(envs.action_space.high)[1]
    envs.close()
    assert first != second


@pytest.mark.parametrize(
    ("change", "message"),
    [(lambda result: result.objective, "with_objective"), (lambda result: result.with_objective(math.nan), "finite")],
)
def test_a_result_that_is_no_finite_evaluation_is_refused(change, message):
    class Faulty(Evaluator):
        def evaluate(self, design):
            return change(super().evaluate(design))

    with pytest.raises(InputError, match=message):
        gym.make("mecs/Refine-v1", evaluator=Faulty(CASE)).reset()


def test_constraint_costs_follow_from_arithmetic():
    room = {"max": 3, "excess_price": 1, "per_unit": {"boiler": 1}}
    cap = {"targets.max_emissions_kg": 150_000, "penalties.emissions_excess_per_kg": 0.01}
    env = gym.make(
        "mecs/Design-v0", case=boiler_park(**cap, **{"limits.room": room, "carriers.gas.emissions_kg_per_kwh": 0.2})
    )

    def costs(boilers):
        env.reset()
        return {key: cost for key, cost in env.step([boilers])[-1]["constraint_costs"].items() if cost}

    # One boiler burns 100 kW and gives 80 of the 100 kW of heat. Meeting all of it takes 125 kW of gas.
    assert costs(1) == pytest.approx({"unserved": 0.2, "emissions": 1 - 150_000 / (100 * 8760 * 0.2)})
    assert costs(4) == pytest.approx({"limits": 1 / 4, "emissions": 1 - 150_000 / (125 * 8760 * 0.2)})


def test_constraint_costs_are_positive_for_exactly_the_violated_constraints():
    kinds_seen, feasible = set(), 0
    capped = real_park(0, commitment=False).replace({"targets.max_emissions_kg": 1000})
    for case in [*map(random_park, range(6)), real_park(1, commitment=False), capped]:
        for result in Evaluator(case).evaluate_many(random_designs(case, 15)):
            missed = {key for key, cost in result.constraint_costs.items() if cost > 0}
            assert missed == {"limits" if each.kind == "limit" else each.kind for each in result.violations}
            assert result.feasible == (not missed)
            kinds_seen, feasible = kinds_seen | missed, feasible + result.feasible
    assert feasible and kinds_seen == set(result.constraint_costs)


def test_a_missed_cap_has_no_constraint_cost_where_emissions_are_an_objective():
    case = boiler_park(**{"carriers.gas.emissions_kg_per_kwh": 0.2})
    env = gym.make("mecs/Tradeoff-v0", case=case, caps=Caps(highest_kg=2e5, lowest_kg=1e5, price_per_kg=0.01))
    for boilers, unserved in ((1, 0.2), (2, 0.0)):
        env.reset()
        info = env.step([boilers, 15])[-1]
        assert info["emissions_kg"] > info["cap_kg"]
        assert sum(info["constraint_costs"].values()) == pytest.approx(unserved)
        assert info["feasible"] == (not unserved)
