"""The fast engine against two models that share no code with it."""

import pytest
from pytest import approx

import cold_lp
from mecs_env import Evaluator, load_case
from parks import random_designs, real_park
from parks_at_scale import with_days, with_smaller_units

PAPER = load_case("paper")


@pytest.mark.parametrize(
    "case", [PAPER, with_days(PAPER, 7), with_smaller_units(PAPER, 10)], ids=["paper", "days", "units"]
)
def test_warm_solves_with_lazy_rows_equal_cold_solves_of_the_whole_lp(case):
    evaluator = Evaluator(case, 4)
    for design in random_designs(case, 20):
        result = evaluator.evaluate(design)
        assert result.lower_bound == approx(result.investment + cold_lp.solve(case, 4, design)[0], rel=1e-7)


def test_pypsa_agrees_on_cost():
    import pypsa_peer

    case = pypsa_peer.without_n_minus_1(PAPER)
    for design in random_designs(case, 2):
        result = Evaluator(case).evaluate(design)
        assert result.lower_bound == approx(result.investment + pypsa_peer.operating_cost(case, design), rel=1e-6)


@pytest.mark.parametrize("min_load", [0, 0.6])
def test_pypsa_agrees_on_the_keys_of_a_real_park_that_it_can_express(min_load):
    import pypsa_peer

    changes = {"limits": {}, "carriers.heat.vent": True, "carriers.power.demand_charges": [{"price_per_kw": 90}]}
    changes |= {f"equipment.{name}.om_per_kwh": 0 for name in ("battery", "tank")}
    for name in ("chp", "pump"):
        changes |= {f"equipment.{name}.ramp_kw_per_hour": None, f"equipment.{name}.min_load": min_load}
    case = pypsa_peer.without_n_minus_1(real_park(2, commitment=False, steps_per_day=8).replace(changes))
    design = case.design([2, 1, 1, 1, 1])
    free = Evaluator(case, mip_gap=0).evaluate(design)
    case = case.replace(
        {"targets.max_emissions_kg": 0.98 * free.emissions_kg, "penalties.emissions_excess_per_kg": 1e3}
    )
    capped = Evaluator(case, mip_gap=0).evaluate(design)
    assert capped.objective > free.objective
    assert capped.objective == approx(capped.investment + pypsa_peer.operating_cost(case, design), rel=1e-6)
