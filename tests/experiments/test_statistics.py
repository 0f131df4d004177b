"""Each expected value is worked out in the comment beside it."""

import math

import numpy as np
from pytest import approx

from mecs_experiments.analysis.statistics import break_even, ecdf, expected_running_time, iqm, probability_better
from mecs_solvers.exact.tolerance import regret


def scores(*parks):
    return [np.array(seeds, dtype=float) for seeds in parks]


def test_the_iqm_is_the_mean_of_the_middle_half_over_all_parks():
    assert iqm(scores([1, 100, 3, 6], [2, 0, 5, 4])) == 3.5  # of 0 1 | 2 3 4 5 | 6 100


def test_the_probability_of_winning_counts_ties_half_and_parks_alike():
    # First park: 1 beats 2 and 3, 3 ties one and loses one, so 2.5 of 4. Second park: 0 of 1.
    assert probability_better(scores([1, 3], [9]), scores([2, 3], [0])) == approx((2.5 / 4 + 0) / 2)


def test_the_expected_running_time_charges_misses_in_full():
    assert expected_running_time(np.array([10, 30, math.inf]), np.array([100, 100, 80])) == 60  # (10 + 30 + 80) / 2
    assert expected_running_time(np.array([math.inf]), np.array([100])) == math.inf


def test_the_ecdf_counts_pairs_of_run_and_target():
    assert ecdf(np.array([[1, 5], [5, math.inf]]), np.array([1, 4, 5, 99])).tolist() == [0.25, 0.25, 0.75, 0.75]


def test_break_even_rounds_up():
    assert break_even(100, 1, 4) == 34  # 100 / 3
    assert break_even(100, 4, 4) == math.inf


def test_regret_is_positive_above_a_negative_optimum():
    assert regret(-90, -100) == approx(0.1)
