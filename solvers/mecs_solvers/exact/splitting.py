"""Where to split a box of counts."""

import math
from typing import NamedTuple

import numpy as np

from mecs_env.dispatch import Matrices
from mecs_env.support import Floats

WHOLE = 1e-6
_DOWN, _UP, _NONE_BOUGHT = range(3)


class Move(NamedTuple):
    """How far a split pushed one type's count, and which way."""

    way: int
    type: int
    units: float


class Part(NamedTuple):
    lower: Floats
    upper: Floats
    move: Move | None = None


def is_whole(counts: Floats) -> bool:
    return bool(np.abs(counts - np.rint(counts)).max() <= WHOLE)


class Splitter:
    """Splits where both parts are expected to gain most, by what earlier splits of each type gained (pseudo-costs)."""

    def __init__(self, matrices: Matrices, scale: float) -> None:
        capital, rules = matrices.capital, matrices.rules
        # Once a converter is surely there, its failure is too. That is guessed to cost half a unit.
        needs_reserve = np.isin(np.arange(len(capital.annuity)), rules.failing_type[rules.loses_a_unit])
        self._first_unit = capital.fixed_annuity + 0.5 * capital.annuity * needs_reserve * (capital.installed == 0)
        self._capital, self._noise = capital, 1e-7 * scale
        self._weights = capital.annuity + 1e-6 * scale
        self._gained = np.tile(0.1 * self._weights, (3, 1))
        self._times = np.ones_like(self._gained)

    def record(self, move: Move, gain: float) -> None:
        self._gained[move.way, move.type] += max(gain, 0.0) / move.units
        self._times[move.way, move.type] += 1

    def split(self, counts: Floats, lower: Floats, upper: Floats) -> list[Part]:
        """At a fraction, or at buying any of a type whose first unit the bound makes too cheap; else nothing."""
        capital, bought = self._capital, counts - lower
        unpaid = self._first_unit * (1 - bought / (upper - lower).clip(min=1))
        unpaid *= (lower == capital.installed) & (bought > WHOLE) & (unpaid > self._noise)
        fraction = (counts - np.floor(counts)) * (np.abs(counts - np.rint(counts)) > WHOLE)
        rate = self._gained / self._times
        least = 1e-3 * rate.mean() + self._noise
        by_fraction = (rate[_DOWN] * fraction + least) * (rate[_UP] * (1 - fraction) + least) * (fraction > 0)
        by_buying = (
            (rate[_NONE_BOUGHT] * bought + least) * (unpaid + rate[_UP] * (1 - bought).clip(min=0)) * (unpaid > 0)
        )
        if by_buying.max() > by_fraction.max():
            at = int(by_buying.argmax())
            none = _part(lower, upper, at, lower[at], lower[at], Move(_NONE_BOUGHT, at, bought[at]))
            return [none, _part(lower, upper, at, lower[at] + 1, upper[at])]
        if not by_fraction.any():
            return []
        at = int(by_fraction.argmax())
        return [
            _part(lower, upper, at, lower[at], math.floor(counts[at]), Move(_DOWN, at, fraction[at])),
            _part(lower, upper, at, math.ceil(counts[at]), upper[at], Move(_UP, at, 1 - fraction[at])),
        ]

    def around(self, counts: Floats, blame: Floats, lower: Floats, upper: Floats) -> list[Part]:
        """Cover the rest of a design's box with smaller ones."""
        # The bound is weakest for a type that causes shortage while the box allows more of it: split those first.
        parts = []
        for at in np.lexsort((-self._weights, -blame)).tolist():
            if lower[at] < upper[at]:
                parts += [_part(lower, upper, at, lower[at], counts[at] - 1)]
                parts += [_part(lower, upper, at, counts[at] + 1, upper[at])]
                lower, upper, _ = _part(lower, upper, at, counts[at], counts[at])
        return parts


def _part(lower: Floats, upper: Floats, at: int, low: float, high: float, move: Move | None = None) -> Part:
    lower, upper = lower.copy(), upper.copy()
    lower[at], upper[at] = low, high
    return Part(lower, upper, move)
