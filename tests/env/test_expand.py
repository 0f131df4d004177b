"""mecs/Expand-v0 and its batch: the accounts of the stages, the paths, and what an observation may show."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pytest import approx

from mecs_env import Evaluator, InputError, load_case, load_family
from mecs_env.dispatch import Matrices
from mecs_env.expansion import load_staged_park
from mecs_env.features import STAGE
from mecs_env.parks import Draw
from parks import boiler_park, random_park, staged_park

DEMAND, GAS, BOILER = "carriers.heat.demand", "carriers.gas.import_price", "equipment.boiler.investment_per_kw"
pytestmark = pytest.mark.filterwarnings("ignore:.*that is likely within")


def make(case=None, **arguments):
    return gym.make("mecs/Expand-v0", case=case, tight_padding=True, **arguments).unwrapped


def episode(env, actions, **options):
    steps = [env.reset(options=options)]
    return steps + [env.step(action) for action in actions]


def random_actions(env, seed, *batch):
    return np.random.default_rng(seed).uniform(-0.5, 1, (env.horizon, *batch, len(env.case.equipment)))


@pytest.mark.parametrize("seed", range(4))
def test_one_stage_without_change_is_the_design_problem(seed):
    case = random_park(seed)
    staged, static = (
        make(case, expansion={"stages": 1, "drivers": []}),
        gym.make("mecs/Design-v1", case=case, tight_padding=True),
    )
    (action,) = random_actions(staged, seed)
    _, (*_, terminated, _, info) = episode(staged, [action])
    _, (*_, expected) = episode(static, [action])
    assert terminated and (info["design"], info["feasible"]) == (expected["design"], expected["feasible"])
    assert info["objective"] == approx(expected["objective"], rel=1e-9)
    assert info["constraint_costs"] == approx(expected["constraint_costs"], abs=1e-9)


def test_the_stages_of_a_boiler_house_agree_with_arithmetic():
    boiler = {"investment_per_kw": 80, "lifetime_years": 8, "failure_probability": 0, "om_per_kwh": 0}
    boiler |= {"installed_units": 1, "remaining_years": 3, "fixed_investment": 400}
    drivers = [{"keys": [key]} for key in (DEMAND, GAS, BOILER)]
    changes = {f"equipment.boiler.{key}": value for key, value in boiler.items()}
    case = boiler_park(discount_rate=0.1, expansion={"stages": 4, "drivers": drivers}, **changes)
    env = make(case)
    path = [[1, 1, 1], [1.2, 1, 0.5], [1.5, 2, 2], [0.7, 1, 3], [0.5, 1, 1]]
    _, *steps = episode(env, [env.action_for([count]) for count in (2, 2, 0, 1)], path=path)

    recovery = 0.1 / (1 - 1.1**-8)
    # A boiler is bought in the first stage, one in the second at half the price, and one in the last at three times.
    prices = np.array([1, 1 + 0.5, 0.5, 3]) * 8000 + 400
    gas = 8760 * 0.05 / 0.8 * np.array([120, 150 * 2, 70, 50])
    assert [info["design"]["boiler"] for *_, info in steps] == [2, 2, 1, 1]
    assert [info["objective"] for *_, info in steps] == approx(prices * recovery + gas)
    total = sum(cost / 1.1 ** (1 + year) for year, cost in enumerate((prices * recovery + gas).repeat(4)))
    assert steps[-1][-1]["total"] == approx(total)
    assert steps[1][-1]["factors"] == {DEMAND: 1.5, GAS: 2, BOILER: 2}


@pytest.mark.parametrize("seed", range(6))
def test_a_stage_costs_what_its_scaled_case_does_and_the_rewards_add_up_to_the_total(seed):
    env = make(staged_park(seed))
    park, path = env.park, env.park.path(Draw("train", seed))
    _, *steps = episode(env, random_actions(env, seed), path=seed)
    assert sum(reward for _, reward, *_ in steps) * env.reward_scale == approx(-steps[-1][-1]["total"])
    for (*_, info), factors in zip(steps, path[1:], strict=True):
        counts = np.array(list(info["design"].values()))
        result = Evaluator(park.stage_case(factors, np.ones(len(counts)), counts), engine="highs").evaluate(counts)
        (operating_cost,) = park.operating_costs(counts[None], factors[None])
        assert (operating_cost, info["feasible"]) == (approx(result.objective, rel=1e-7), result.feasible)
        assert info["penalty"] == approx(result.penalty, rel=1e-7, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_changing_the_later_part_of_a_path_changes_no_earlier_observation(seed):
    env = make(staged_park(seed))
    path, actions, known = env.park.path(Draw("train", seed)), random_actions(env, seed), seed % env.horizon
    changed = path * np.where(np.arange(len(path)) > known, 1.3, 1)[:, None]
    ours, other = (
        [step[0] for step in episode(make(staged_park(seed)), actions, path=each)] for each in (path, changed)
    )
    assert np.array_equal(ours[: known + 1], other[: known + 1])
    assert not np.allclose(ours[known + 1], other[known + 1])


def test_an_observation_shows_the_factors_and_the_units_that_will_survive():
    expansion = {"stages": 4, "drivers": [{"keys": [DEMAND], "growth": 0.05}]}
    env = make(boiler_park(**{"equipment.boiler.lifetime_years": 12}), expansion=expansion)
    _, (observation, *_) = episode(env, [env.action_for([2])])
    tables = env.stage_tables(observation)
    assert tables.carriers[:, STAGE.carriers.position("demand_factor")] == approx([0.2, 0])
    assert [tables.types[0, STAGE.types.position(f"power_in_{stages}")] > 0 for stages in range(3)] == [
        True,
        True,
        False,
    ]


def test_the_paths_have_the_stated_growth_and_volatility_and_the_splits_differ():
    drivers = [{"keys": [GAS], "growth": 0.02, "volatility": 0.1}]
    park = load_staged_park(boiler_park(), expansion={"stage_years": 9, "drivers": drivers})
    changes = np.diff(np.log([park.path(Draw("train", number))[:, 0] for number in range(800)]))
    assert (changes.mean(), changes.std()) == approx((0.18, 0.3), abs=0.015)
    assert abs(np.corrcoef(changes[:, 0], changes[:, 1])[0, 1]) < 0.1
    assert not np.allclose(park.path(Draw("test", 0)), park.path(Draw("train", 0)))


def test_changing_demands_and_prices_builds_no_model(monkeypatch):
    env = make(staged_park(0))
    episode(env, random_actions(env, 0))
    monkeypatch.setattr(Matrices, "__init__", None)
    assert episode(env, random_actions(env, 1))[-1][2]


def test_a_driver_of_an_efficiency_works_too():
    drivers = [{"keys": ["equipment.boiler.outputs.heat"]}]
    env = make(boiler_park(), expansion={"stages": 1, "drivers": drivers})
    _, (*_, info) = episode(env, [env.action_for([4])], path=[[1], [0.5]])
    assert info["objective"] == approx(
        Evaluator(boiler_park(**{"equipment.boiler.outputs.heat": 0.4})).evaluate([4]).objective
    )


def test_bundled_parks_get_room_to_grow_and_a_users_case_gets_a_warning():
    case = load_case("paper")
    assert make("paper").park.highest.tolist() == np.ceil(1.5 * case.max_counts).tolist()
    small = load_family("small").park("train", 0).case
    assert (make(family="small").park.highest > small.max_counts).all()
    assert make("expansion/01").park.highest.tolist() == load_case("expansion/01").max_counts.tolist()
    with pytest.warns(UserWarning, match="heat demand that is likely within 20 years goes unserved"):
        assert make(boiler_park(**{DEMAND: 300})).park.highest.tolist() == [4]


def test_the_stages_change_no_hash_and_a_removed_type_leaves_the_drivers():
    case = staged_park(0)
    assert case.content_hash() == case.replace({"expansion": {}}).content_hash()
    assert not any(
        "equipment.pv." in key for each in case.replace({"equipment.pv": None}).expansion.drivers for key in each.keys
    )


@pytest.mark.parametrize(
    ("expansion", "message"),
    [
        ({"stages": 51}, "stages: .* less than or equal to 50"),
        ({"stagse": 2}, "did you mean 'stages'"),
        ({"drivers": [{"keys": ["carriers.gaz.import_price"]}]}, "drivers.0: .*did you mean 'gas'"),
        ({"drivers": [{"keys": [GAS], "volatilty": 0.1}]}, "did you mean 'volatility'"),
        ({"drivers": [{"keys": [GAS]}, {"keys": [GAS]}]}, "is listed twice"),
        ({"drivers": [{"keys": ["carriers.heat.import_price"]}]}, "holds None, which is no amount"),
        ({"drivers": [{"keys": ["equipment.boiler.max_units"]}]}, "holds 4, which is no amount"),
        ({"drivers": [{"keys": ["equipment.boiler.capacity_kw"]}]}, "must stay the same in all stages"),
        ([], "expansion is a mapping"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(expansion, message):
    with pytest.raises(InputError, match=message):
        make(boiler_park(), expansion=expansion)


def test_bad_paths_and_steps_out_of_turn_are_refused():
    env = make(boiler_park(), expansion={"stages": 1})
    for path in ([[1, 1]], [[1, 1], [0, 1]], "first", -1):
        with pytest.raises(InputError, match="path"):
            env.reset(options={"path": path})
    for _ in range(2):
        with pytest.raises(gym.error.ResetNeeded):
            env.step([1.0])
        episode(env, [[1.0]])
    with pytest.raises(InputError, match="has 2 stages, and the first park 5"):
        make(family=[boiler_park(), boiler_park(expansion={"stages": 2})]).reset(options={"park": 1})


@pytest.mark.slow
def test_both_checkers_pass_and_it_renders_and_copies():
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    env = make(family="small", render_mode="rgb_array")
    check_env(env)
    check_for_sb3(env)
    env.reset(seed=0)
    before, twins = env.render(), (copy.deepcopy(env), pickle.loads(pickle.dumps(env)))
    reward = env.step(action := np.full(env.action_space.shape, 0.4))[1]
    assert env.render().shape == (720, 1120, 3) and not np.array_equal(env.render(), before)
    assert [twin.step(action)[1] for twin in twins] == approx([reward] * 2)


@pytest.mark.parametrize("mode", ["SameStep", "NextStep"])
def test_the_batch_steps_as_single_environments_do_and_a_group_shares_its_path(mode):
    family = [staged_park(0), staged_park(1)]
    batch = gym.make_vec("mecs/Expand-v0", 4, family=family, group_size=2, autoreset_mode=mode)
    singles = [make(family=family) for _ in range(4)]
    observations, _ = batch.reset(options={"park": [0, 1], "path": [5, 6]})
    expected = [env.reset(options={"park": at // 2, "path": 5 + at // 2})[0] for at, env in enumerate(singles)]
    assert observations == approx(np.array(expected))
    for actions in random_actions(singles[0], 0, 4):
        observations, rewards, terminated, _, info = batch.step(actions)
        steps = [env.step(action) for env, action in zip(singles, actions, strict=True)]
        if "final_obs" in info:
            observations, info = np.stack(info["final_obs"]), info["final_info"]
        assert observations == approx(np.array([step[0] for step in steps]), abs=1e-5)
        assert (rewards.tolist(), terminated.tolist()) == (
            approx([step[1] for step in steps]),
            [step[2] for step in steps],
        )
        assert info["factors"][DEMAND].tolist() == [step[-1]["factors"][DEMAND] for step in steps]
        assert info["total"].tolist() == approx([step[-1]["total"] for step in steps])
    for _ in range(2):
        factors = batch.step(actions)[-1]["factors"][DEMAND]
    assert factors[0] == factors[1] != factors[2] == factors[3]


def test_a_member_that_resets_alone_keeps_its_groups_path():
    batch = gym.make_vec("mecs/Expand-v0", 2, case=staged_park(0), group_size=2, tight_padding=True)
    batch.reset(seed=0)
    first = batch.step(actions := np.ones(batch.action_space.shape))[-1]["factors"][DEMAND][0]
    batch.reset(options={"reset_mask": [False, True]})
    assert batch.step(actions)[-1]["factors"][DEMAND][1] == first


def test_the_vector_without_groups_takes_a_path_for_each_environment():
    envs = gym.make_vec("mecs/Expand-v0", 2, case=staged_park(0), tight_padding=True, workers=1)
    envs.reset(options={"path": [3, 4]})
    park = load_staged_park(staged_park(0))
    factors = envs.step(np.ones(envs.action_space.shape))[-1]["factors"][park.drivers[0].keys[0]]
    assert factors.tolist() == [park.path(Draw("train", number))[1, 0] for number in (3, 4)]
