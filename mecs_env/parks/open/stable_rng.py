"""Random numbers that are the same in every NumPy version.

NumPy guarantees this for raw bits, but not for its distributions.
"""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from mecs_env.support.arrays import Floats

T = TypeVar("T")

_MEMORIES_KEPT = 5  # a draw from longer ago would weigh under 1%


class StableRng:
    """A stream of random numbers, seeded by integers."""

    def __init__(self, *seed: int) -> None:
        self._bits = np.random.PCG64(list(seed))

    def uniforms(self, count: int) -> Floats:
        """Return `count` numbers strictly between 0 and 1, each from the highest 52 of 64 random bits."""
        whole = self._bits.random_raw(count) >> np.uint64(12)
        return np.asarray((whole + 0.5) / 2.0**52)

    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * float(self.uniforms(1)[0])

    def log_uniform(self, low: float, high: float) -> float:
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def around(self, value: float, share: float) -> float:
        """Return a uniform random number that differs from `value` by at most the fraction `share`."""
        return value * self.uniform(1 - share, 1 + share)

    def chance(self, probability: float) -> bool:
        return self.uniform(0, 1) < probability

    def pick(self, options: Sequence[T]) -> T:
        return options[int(self.uniform(0, len(options)))]

    def drift(self, count: int, memory: float) -> Floats:
        """Return `count` values of standard normal noise, whose autocorrelation falls to 1/e over `memory` steps."""
        kernel = _fading(memory)
        size = count + len(kernel) - 1
        # The Box-Muller transform makes normal numbers of uniform ones.
        normal = np.sqrt(-2 * np.log(self.uniforms(size))) * np.cos(2 * math.pi * self.uniforms(size))
        return np.asarray(np.convolve(normal, kernel / np.linalg.norm(kernel), "valid"), dtype=float)


class DiceWithOtherNoise(StableRng):
    """A stream that draws the same numbers as `StableRng(*seed)`, except that each `drift` comes from `noise`."""

    def __init__(self, seed: Sequence[int], noise: StableRng) -> None:
        super().__init__(*seed)
        self._noise = noise

    def drift(self, count: int, memory: float) -> Floats:
        self._bits.advance(2 * (count + len(_fading(memory)) - 1))  # skip the numbers that its own drift would use
        return self._noise.drift(count, memory)


def _fading(memory: float) -> Floats:
    """Return the weight of a draw as a function of the number of steps since it was made."""
    return np.exp(-np.arange(int(_MEMORIES_KEPT * memory) + 1) / memory)


def rounded(value: float) -> float:
    """Round to four significant digits, so that the last bit of a sine cannot make a park differ between machines."""
    return float(f"{value:.4g}")
