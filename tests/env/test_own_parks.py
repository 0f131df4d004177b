"""A user's own parks: lists, functions, added technologies and edited cases."""

import gymnasium as gym
import numpy as np
import pytest

from mecs_env import Evaluator, InputError, OperatedEvaluator, Technology, load_case, load_family, load_suite
from parks import boiler_park, random_park, real_park

GAS_PRICES = (0.04, 0.08, 0.12)
CASES = [boiler_park(**{"carriers.gas.import_price": price}) for price in GAS_PRICES]
FUEL_CELL = Technology("gas", {"electricity": 0.55}, price=2500)


def draw(split, index):
    return CASES[index % len(CASES)]


@pytest.mark.parametrize("env_id", ["mecs/Design-v0", "mecs/Refine-v0", "mecs/Design-v1", "mecs/Refine-v1"])
@pytest.mark.parametrize("family", [CASES, {"test": CASES}, draw], ids=["list", "mapping", "function"])
def test_an_environment_scores_the_park_that_is_picked(env_id, family):
    env = gym.make(env_id, family=family, split="test")
    for index, price in enumerate(GAS_PRICES):
        env.reset(options={"park": index})
        env.step(env.action_space.nvec - 1 if env_id.endswith("v0") else env.action_space.high)
        assert env.unwrapped.result.costs["purchases"] == pytest.approx(100 / 0.8 * 8760 * price)


def test_workers_draw_the_same_parks_as_one_process():
    def episodes(**arguments):
        envs = gym.make_vec("mecs/Design-v1", 4, family=draw, **arguments)
        parks = envs.reset(seed=0)[1]["park"]
        rewards = envs.step(np.ones(envs.action_space.shape))[1]
        envs.close()
        return parks.tolist(), rewards.tolist()

    assert episodes(workers=2) == episodes(vectorization_mode="sync")


def test_only_a_v1_environment_takes_parks_with_different_equipment():
    family = [random_park(0, types=3), random_park(0, types=5)]
    assert gym.make("mecs/Design-v1", family=family).action_space.shape == (5,)
    with pytest.raises(InputError, match="use the -v1 form"):
        gym.make("mecs/Design-v0", family=family).reset(options={"park": 1})


def test_a_technology_adds_one_type_and_leaves_the_others_alone():
    small = load_family("small")
    family = small.with_technology("sofc", FUEL_CELL)
    before, after = (dict(each.park("train", 0).case.equipment) for each in (small, family))
    assert after.pop("sofc_1").outputs["electricity"] == pytest.approx(0.55, rel=0.051)
    assert after == before
    assert gym.make("mecs/Design-v1", family=family).action_space.shape == (13,)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"source": "gass"}, "did you mean 'gas'"),
        ({"outputs": ["heat"]}, "outputs cannot be"),
        ({"outputs": {"heat": "cop"}}, "heat_pump_cop"),
        ({"price": "900"}, "price cannot be"),
    ],
)
def test_a_faulty_technology_is_refused_before_any_park_is_drawn(change, message):
    with pytest.raises(InputError, match=message):
        load_family("small").with_technology("mine", FUEL_CELL._replace(**change))


def test_removing_a_type_is_like_buying_none_of_it():
    case = real_park(0, commitment=False).replace({"baseline": ["chp", "pump"]})
    without = case.replace({"equipment.chp": None})
    assert (without.baseline, list(without.limits["room"].per_unit)) == (("pump",), ["pump"])
    design = {"pump": 2, "pv": 1}
    assert Evaluator(without).evaluate(design).objective == pytest.approx(Evaluator(case).evaluate(design).objective)


def test_an_added_type_can_be_bought():
    case = CASES[0].replace({"equipment.new": CASES[0].equipment["boiler"], "equipment.new.outputs.heat": 1.0})
    assert Evaluator(case).evaluate({"new": 1}).costs["purchases"] == pytest.approx(100 * 8760 * 0.04)


def test_removing_a_day_takes_its_steps_out_of_the_profiles():
    case = random_park(1)
    assert case.replace({"days.d0": None}).profiles["sun"] == case.profiles["sun"][case.steps_per_day :]


@pytest.mark.parametrize(
    ("arguments", "fix"),
    [
        ({"case": CASES}, "as its `family`"),
        ({"case": load_family("small")}, "as its `family`"),
        ({"case": Evaluator(CASES[0])}, "as its `evaluator`"),
        ({"case": Evaluator}, "as its `evaluator`"),
        ({"case": 0, "tight_padding": True}, "got int"),
        ({"family": CASES[0]}, "as case="),
        ({"family": iter(CASES)}, "in a list"),
        ({"family": Evaluator}, "as its `evaluator`"),
        ({"family": lambda index: CASES[0]}, r"\(split, index\)"),
        ({"family": lambda split, index: None}, r"\('train', 0\): a case is"),
        ({"family": {"training": CASES}}, "did you mean 'train'"),
        ({"family": {"test": CASES}}, "no train split"),
        ({"family": [CASES[0], 3]}, r"family\[1\]"),
        ({"family": []}, "list of 1 to"),
        ({"evaluator": CASES[0]}, "as case="),
        ({"evaluator": CASES}, "as its `family`"),
        ({"evaluator": lambda case: Evaluator(case)}, r"\(case, scenario\)"),
        ({"evaluator": Evaluator(CASES[0]), "family": CASES}, "pass its class"),
    ],
)
def test_an_environment_names_the_fix_for_a_wrong_kind_of_argument(arguments, fix):
    with pytest.raises(InputError, match=fix):
        gym.make("mecs/Design-v1", **arguments)


@pytest.mark.parametrize(
    "function", [load_case, load_family, load_suite, Evaluator, OperatedEvaluator, Evaluator(CASES[0]).evaluate_many]
)
@pytest.mark.parametrize("value", [3.5, Evaluator, Evaluator(CASES[0])], ids=["number", "class", "evaluator"])
def test_a_function_refuses_a_wrong_kind_of_argument(function, value):
    with pytest.raises(InputError):
        function(value)
