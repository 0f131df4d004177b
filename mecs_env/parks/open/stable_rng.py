"""Random numbers that are the same in every NumPy version.

NumPy guarantees this for raw bits, but not for its distributions.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from mecs_env.support.arrays import Floats

T = TypeVar("T")

_MEMORIES_KEPT = 5  # a draw from longer ago would weigh under 1%
_UNUSED_BITS = 12  # of 64; a uniform number is made from the other 52
_UNIFORM_SPACING = 2.0**-52
_DIGITS = 4  # the significant digits of a drawn park's numbers
_EXACT_POWERS_OF_TEN = np.array([float(10**exponent) for exponent in range(23)])  # a float cannot hold 1e23 exactly
_NEAR_TIE = 0.499999  # past this distance from a whole number, the error of a product could decide how it is rounded


class StableRng:
    """A stream of random numbers, seeded by integers."""

    def __init__(self, *seed: int) -> None:
        self._bits = np.random.PCG64(list(seed))

    def uniforms(self, count: int) -> Floats:
        """Return `count` numbers strictly between 0 and 1, each from the highest 52 of 64 random bits."""
        return _uniforms_from(self._bits.random_raw(count))

    def uniform(self, low: float, high: float) -> float:
        # This equals `uniforms(1)`, and takes a tenth of the time.
        return low + (high - low) * (((self._bits.random_raw() >> _UNUSED_BITS) + 0.5) * _UNIFORM_SPACING)

    def log_uniform(self, low: float, high: float) -> float:
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def around(self, value: float, share: float) -> float:
        """Return a uniform random number that differs from `value` by at most the fraction `share`."""
        return value * self.uniform(1 - share, 1 + share)

    def chance(self, probability: float) -> bool:
        return self.uniform(0, 1) < probability

    def pick(self, options: Sequence[T]) -> T:
        return options[int(self.uniform(0, len(options)))]

    def drift(self, count: int, memory: float, span: range | None = None) -> Floats:
        """Return `count` values of standard normal noise, whose autocorrelation falls to 1/e over `memory` steps.

        With `span`, only those consecutive values are computed, and the random bits of the others are skipped.
        """
        return self.deferred_drift(count, memory, span)()

    def deferred_drift(self, count: int, memory: float, span: range | None = None) -> Callable[[], Floats]:
        """Take the random bits of a `drift` now, and return a function that computes it if it is needed."""
        span = span or range(count)
        for_radius, for_angle = self._drift_bits(count, memory, span), self._drift_bits(count, memory, span)
        return lambda: self._fade(_normals_from(for_radius, for_angle), memory)

    def _fade(self, normal: Floats, memory: float) -> Floats:
        """Return the weighted sums of each window of normal draws, in which older draws weigh less."""
        return np.asarray(np.convolve(normal, _weights(memory), "valid"), dtype=float)

    def _drift_bits(self, count: int, memory: float, span: range) -> NDArray[np.uint64]:
        """Pass over 64 bits for each normal draw of a drift, and return those on which the values `span` depend."""
        self._skip(span.start)
        raw = self._bits.random_raw(len(span) + _window(memory) - 1)
        self._skip(count - span.stop)
        return raw

    def _skip(self, draws: int) -> None:
        if draws:
            self._bits.advance(draws)


class QuickRng(StableRng):
    """A `StableRng` whose drifts take less time, and differ in their last bits.

    It suits a park, whose numbers are rounded. A plant's year is not rounded, and would not stay exactly as released.
    """

    def _fade(self, normal: Floats, memory: float) -> Floats:
        # The weights fall geometrically, so the sums over a window follow from those over half of it. As in
        # exponentiation by squaring, each binary digit of the window doubles the length, and a digit 1 adds a draw.
        weights = _weights(memory)
        newest: Floats = weights[0] * normal
        sums, length = newest, 1
        for digit in f"{len(weights):b}"[1:]:
            sums, later = math.exp(-length / memory) * sums[:-length], sums[length:]
            sums += later
            length *= 2
            if digit == "1":
                sums = sums[:-1]
                sums *= math.exp(-1 / memory)
                sums += newest[length:]
                length += 1
        return sums


class DiceWithOtherNoise(StableRng):
    """A stream that draws the same numbers as `StableRng(*seed)`, except that each `drift` comes from `noise`."""

    def __init__(self, seed: Sequence[int], noise: StableRng) -> None:
        super().__init__(*seed)
        self._noise = noise

    def _drift_bits(self, count: int, memory: float, span: range) -> NDArray[np.uint64]:
        self._skip(count + _window(memory) - 1)  # the numbers that its own drift would use
        return self._noise._drift_bits(count, memory, span)


def _uniforms_from(raw: NDArray[np.uint64]) -> Floats:
    uniforms = (raw >> np.uint64(_UNUSED_BITS)).view(np.int64).astype(float)  # signed integers convert faster
    uniforms += 0.5
    uniforms *= _UNIFORM_SPACING
    return uniforms


def _window(memory: float) -> int:
    """Return the number of normal draws that make up one value of a drift."""
    return int(_MEMORIES_KEPT * memory) + 1


@functools.lru_cache
def _weights(memory: float) -> Floats:
    """Return the weight of a draw by the number of steps since it was made. Their squares add up to 1."""
    fading = np.exp(-np.arange(_window(memory)) / memory)
    return np.asarray(fading / np.linalg.norm(fading))


def _normals_from(for_radius: NDArray[np.uint64], for_angle: NDArray[np.uint64]) -> Floats:
    """Return `sqrt(-2 log(u)) * cos(2 pi v)`, the Box-Muller transform. It works in place, which is quicker."""
    radius, angle = _uniforms_from(for_radius), _uniforms_from(for_angle)
    np.log(radius, out=radius)
    radius *= -2
    np.sqrt(radius, out=radius)
    angle *= 2 * math.pi
    radius *= np.cos(angle, out=angle)
    return radius


def rounded(value: float, digits: int = _DIGITS) -> float:
    """Round to a few significant digits, so that the last bit of a sine cannot make a park differ between machines."""
    return float(f"{value:.{digits}g}")


def all_rounded(values: Floats, digits: int = _DIGITS) -> Floats:
    """Return exactly what `rounded` returns for each value of an array."""
    decimals = digits - 1 - np.floor(np.log10(np.abs(values), out=np.zeros(values.shape), where=values != 0))
    # One of these two is 1, so that scaling rounds only once. Negative powers of ten would not be exact.
    factor, divisor = _EXACT_POWERS_OF_TEN.take(np.array([decimals, -decimals], dtype=int), mode="clip")
    scaled = values * factor / divisor
    whole = np.rint(scaled)
    result: Floats = whole / factor * divisor
    is_doubtful = (np.abs(scaled - whole) > _NEAR_TIE) | (np.abs(decimals) >= len(_EXACT_POWERS_OF_TEN))
    result[is_doubtful] = [rounded(value, digits) for value in values[is_doubtful].tolist()]
    return result
