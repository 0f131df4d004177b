import gymnasium as gym
import numpy as np
import pytest
from pytest import approx

from mecs_env import InputError, load_case, load_family
from mecs_env.parks.splits import SPLITS
from mecs_experiments import optima

PAPER = load_family("paper")


def test_splits_are_fixed_and_disjoint():
    hashes = [PAPER.park(split, at).case.content_hash() for split in SPLITS for at in range(20)]
    assert len(set(hashes)) == len(hashes)
    assert load_family("paper").park("train", 0).case.content_hash() == hashes[0]


def factors(case):
    def annual(park, value):
        return park.annual_hours() @ park.series(value)

    base = PAPER.case
    found = {
        name: annual(case, each.demand) / annual(base, base.carriers[name].demand)
        for name, each in case.carriers.items()
    }
    for name in ("electricity", "gas"):
        found[f"{name} price"] = annual(case, case.carriers[name].import_price) / annual(
            base, base.carriers[name].import_price
        )
    found["sun"] = annual(case, case.equipment["pv"].resource) / annual(base, base.equipment["pv"].resource)
    return found | {
        name: case.equipment[name].investment_per_kw / base.equipment[name].investment_per_kw for name in ("pv", "es")
    }


def test_the_paper_family_fills_its_stated_ranges_and_the_shifted_split_lies_outside():
    ranges = dict.fromkeys(["electricity", "heat", "gas", "pv"], (0.7, 1.3))
    ranges |= {"sun": (0.85, 1.15), "electricity price": (0.75, 1.25), "gas price": (0.65, 1.35), "es": (1, 4)}
    parks = [PAPER.park("train", at) for at in range(150)]
    drawn = [factors(park.case) for park in parks]
    for name, (low, high) in ranges.items():
        values = [each[name] for each in drawn]
        assert low - 1e-5 <= min(values) < low + 0.1 * (high - low)
        assert high + 1e-5 >= max(values) > high - 0.1 * (high - low)
    assert {park.scenario for park in parks} == {1, 2, 3, 4}
    case = parks[0].case
    assert np.ptp(case.series(case.carriers["heat"].demand) / PAPER.case.series("heat_kw")) > 0.01
    for at in range(10):
        shifted = factors(PAPER.park("shifted", at).case)
        assert shifted["electricity"] > 1.3 > 0.7 > shifted["heat"]


@pytest.mark.parametrize("name", ["paper", "district"])
@pytest.mark.parametrize("split", ["test", "shifted"])
def test_every_test_park_has_a_stored_feasible_optimum_that_still_scores_the_same(name, split):
    family = load_family(name)
    for at in range(family.size(split)):
        assert optima.recall(family.park(split, at)).feasible


@pytest.mark.parametrize("at", range(4))
def test_stored_optima_can_be_recomputed(at):
    park = PAPER.park("test", at)
    assert optima.prove(park, 900).objective == approx(optima.recall(park).objective, rel=1e-9)


def test_the_district_is_as_large_as_promised():
    district = load_case("district")
    assert (len(district.equipment), len(district.days)) == (20, 8)


def test_a_seed_draws_a_park_and_options_pick_one():
    env = gym.make("mecs/Design-v0", family="paper")
    assert env.reset(seed=1)[1] == env.reset(seed=1)[1] != env.reset(seed=2)[1]
    env.reset(options={"split": "test", "park": 3})
    assert (env.unwrapped.case, env.unwrapped.scenario) == (PAPER.park("test", 3).case, 4)
    with pytest.raises(InputError, match="0 to 51"):
        env.reset(options={"split": "test", "park": 52})


def test_a_user_makes_a_family_around_a_copy_of_a_case(mecs, tmp_path):
    assert mecs("init", "paper", "--out", "mine").status == 0
    path = tmp_path / "mine/family.toml"
    assert load_family(path).park("test", 9) == PAPER.park("test", 9)
    path.write_text(path.read_text().replace("carriers.gas.demand", "carriers.gas.demnd"))
    with pytest.raises(InputError, match="did you mean 'demand'"):
        load_family(path)
    assert mecs("init", "paper", "--out", "mine").status == 2
