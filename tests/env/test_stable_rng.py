"""The random numbers and the rounding behind drawn parks."""

import numpy as np
import pytest

from mecs_env.parks.open.stable_rng import DiceWithOtherNoise, QuickRng, StableRng, all_rounded, rounded


def test_single_uniform_numbers_are_those_of_an_array():
    rng = StableRng(1)
    assert [rng.uniform(0, 1) for _ in range(100)] == StableRng(1).uniforms(100).tolist()


@pytest.mark.parametrize("memory", [0.1, 0.3, 1.2, 2.5, 3, 5, 20, 200])
def test_a_quick_drift_differs_from_the_convolution_only_by_rounding(memory):
    assert QuickRng(2).drift(500, memory) == pytest.approx(StableRng(2).drift(500, memory), abs=1e-13)


@pytest.mark.parametrize("span", [range(1), range(17, 130), range(150, 200)])
@pytest.mark.parametrize("make", [lambda: StableRng(3), lambda: DiceWithOtherNoise([3], StableRng(4))])
def test_a_span_of_a_drift_has_the_same_values_and_leaves_the_stream_in_the_same_place(make, span):
    whole, part = make(), make()
    assert np.array_equal(part.drift(200, 12, span), whole.drift(200, 12)[span])
    assert part.uniform(0, 1) == whole.uniform(0, 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("digits", [4, 6])
def test_an_array_is_rounded_as_its_numbers_are_printed(digits):
    rng = np.random.default_rng(0)
    any_size = rng.normal(size=5000) * 10.0 ** rng.integers(-40, 40, 5000)
    ties = (rng.integers(10 ** (digits - 1), 10**digits, 5000) + 0.5) * 10.0 ** rng.integers(-10, 5, 5000)
    powers = 10.0 ** np.arange(-30, 30)
    values = np.concatenate([any_size, ties, powers, np.nextafter(powers, 0), [0.0, 5e-324, 1e300]])
    assert all_rounded(values, digits).tolist() == [rounded(value, digits) for value in values.tolist()]
