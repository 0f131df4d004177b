"""The fast engine against two models that share no code with it."""

import pytest
from pytest import approx

import cold_lp
from mecs_env import Evaluator, load_case
from parks import random_designs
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
