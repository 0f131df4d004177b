"""Intervals that are called 95% cover the truth that often, in simulated studies of each size that we publish."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from mecs_env import InputError
from mecs_experiments import iqm_interval
from mecs_experiments.analysis import intervals
from mecs_experiments.analysis.intervals import (
    interval_of_chance,
    interval_of_difference,
    interval_of_iqm,
    interval_of_median,
)
from mecs_experiments.analysis.statistics import iqm, probability_better

LEAST_COVERAGE = 0.93
STUDIES = 400  # that are simulated for each size and each kind of regret


def published_sizes():
    """The parks and seeds behind each published interval, and whether those parks are a sample of a family."""
    sizes = set()
    for file in (Path(__file__).parents[2] / "experiments/results").glob("*/summary.json"):
        for group in json.loads(file.read_text())["groups"]:
            for standing in filter(lambda each: each["iqm_interval"], group["standings"]):
                sizes.add((group["parks"], standing["runs"] // group["parks"], "split" in group["group"]))
    return sorted(sizes)


# Each takes the parks' places from the easiest (0) to the hardest (1), as a column, and draws regrets of a shape.
def noisy_seeds(places, rng, shape):
    return (0.02 + 0.08 * places) * rng.lognormal(0, 0.3, shape)


def skewed_over_two_decades(places, rng, shape):
    return 0.01 * 100**places * rng.lognormal(0, 0.7, shape)


def often_at_the_optimum(places, rng, shape):
    return 0.01 * rng.lognormal(0, 1, shape) * (rng.random(shape) < 0.2 + 0.7 * places)


KINDS = (noisy_seeds, skewed_over_two_decades, often_at_the_optimum)


def simulated_studies(kind, parks, seeds, is_sample, solvers=1):
    """Return the regrets of one very long study, and those of many short ones, `(studies, solvers, parks, seeds)`."""
    rng = np.random.default_rng([parks, seeds])
    if is_sample:
        all_places, places = np.linspace(0, 1, 200_000)[:, None], rng.random((STUDIES, 1, parks, 1))
    else:
        all_places = places = np.linspace(0, 1, parks)[:, None]
    long_study = kind(all_places, rng, (len(all_places), 200_000 // len(all_places)))
    return long_study, kind(places, rng, (STUDIES, solvers, parks, seeds))


def coverage(found, truth):
    return np.mean([low <= truth <= high for low, high in found])


@pytest.fixture
def _fewer_resamples(monkeypatch):
    monkeypatch.setattr(intervals, "RESAMPLES", 200)


@pytest.mark.slow
@pytest.mark.usefixtures("_fewer_resamples")
@pytest.mark.parametrize(("parks", "seeds", "is_sample"), published_sizes())
def test_the_interval_of_the_iqm_covers_the_truth(parks, seeds, is_sample):
    coverages = []
    for kind in KINDS:
        long_study, studies = simulated_studies(kind, parks, seeds, is_sample)
        found = [iqm_interval(regrets, sampled_parks=is_sample) for (regrets,) in studies]
        coverages.append(coverage(found, iqm(list(long_study))))
    assert np.mean(coverages) >= LEAST_COVERAGE, coverages


@pytest.mark.slow
@pytest.mark.usefixtures("_fewer_resamples")
@pytest.mark.parametrize(("parks", "seeds", "is_sample"), published_sizes())
def test_identical_solvers_are_seldom_called_different(parks, seeds, is_sample):
    draws = list(map(str, range(parks))) if is_sample else ()
    studies = np.concatenate([simulated_studies(kind, parks, seeds, is_sample, solvers=2)[1] for kind in KINDS])
    assert coverage([interval_of_difference(*pair, draws) for pair in studies[::2]], 0) >= LEAST_COVERAGE
    assert coverage([interval_of_chance(*pair, draws) for pair in studies], 0.5) >= LEAST_COVERAGE


@pytest.mark.parametrize(("parks", "seeds"), [(6, 1), (6, 3), (18, 2), (18, 5), (100, 1)])
def test_the_interval_of_the_median_covers_the_truth(parks, seeds):
    coverages = []
    for kind in KINDS:
        long_study, studies = simulated_studies(kind, parks, seeds, is_sample=True)
        coverages.append(coverage([interval_of_median(regrets) for (regrets,) in studies], np.median(long_study)))
    assert np.mean(coverages) >= LEAST_COVERAGE, coverages


@pytest.mark.parametrize("draws", [(), list("abcdefgh")])
def test_the_interval_of_a_high_chance_covers_the_truth(draws):
    rng = np.random.default_rng(0)
    truth = probability_better(rng.normal(0, 1, (20_000, 3)), rng.normal(2.5, 1, (20_000, 3)))
    found = [interval_of_chance(rng.normal(0, 1, (8, 3)), rng.normal(2.5, 1, (8, 3)), draws) for _ in range(STUDIES)]
    assert coverage(found, truth) >= LEAST_COVERAGE


@pytest.mark.usefixtures("_fewer_resamples")
def test_an_interval_is_not_much_wider_than_it_must_be_and_finds_a_real_difference():
    _, studies = simulated_studies(noisy_seeds, 8, 3, is_sample=False, solvers=2)
    least_width = 2 * 1.96 * np.std([iqm(ours) for ours, _ in studies])
    assert np.median([np.diff(iqm_interval(ours)) for ours, _ in studies]) < 1.4 * least_width
    assert np.mean([interval_of_difference(1.6 * ours, theirs).low > 0 for ours, theirs in studies]) > 0.8


def test_on_fixed_parks_the_spread_between_parks_does_not_count():
    assert iqm_interval([[1] * 4, [3] * 4]) == approx((2, 2))
    low, high = iqm_interval([[1, 1]] * 5 + [[3, 3]] * 5, sampled_parks=True)
    assert low < 1.5 < 2.5 < high


def test_the_chance_of_a_clean_sweep_has_wilsons_interval():
    # 12 trials, all won, give 12 / (12 + 1.96 ** 2).
    assert interval_of_chance(np.zeros((4, 3)), np.ones((4, 5))) == approx((0.7575, 1), abs=1e-4)


def test_an_interval_is_seeded_holds_the_iqm_and_needs_enough_runs():
    regrets = np.arange(9.0)[None] ** 2
    low, high = iqm_interval(regrets)
    assert (low, high) == iqm_interval(regrets)
    assert 0 <= low < iqm(regrets) < high
    for too_few in ([[1, 2, 3, 4]], np.ones((9, 1)), np.ones((0, 3))):
        assert iqm_interval(too_few) is None
    assert interval_of_iqm(np.ones((10, 2)), draws="aaaaabbbbb") is None  # five scenarios each of two draws


def test_a_run_without_a_result_gives_an_open_end_and_no_nan():
    low, high = iqm_interval([[0.1, 0.2, 0.3, 0.4, np.inf]])
    assert (0 <= low < 0.3, high) == (True, np.inf)


@pytest.mark.parametrize(
    ("regrets", "message"), [([1, 2, 3], "shape"), ([[1, 2], [3]], "same number of seeds"), ([[1, np.nan]], "NaN")]
)
def test_bad_regrets_are_refused(regrets, message):
    with pytest.raises(InputError, match=message):
        iqm_interval(regrets)
