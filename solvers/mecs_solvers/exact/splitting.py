"""Choose where to split a node, by pseudo-cost branching.

A *pseudo-cost* is how much the bound has risen, on average, for each unit by which earlier splits pushed a type's
count one way. A node is split where the product of the expected rises in its two children is largest.

There are two kinds of split. The usual one rounds a fractional count down and up. The other is between buying none of
a type and buying some. It is needed even where the count is whole, since the master problem charges only a part of a
first unit's extra cost.

Arrays have shape `(types,)`. The constants affect the duration of a proof and the designs that it evaluates, but never
the optimum.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mecs_env.dispatch import Matrices
from mecs_env.support import Floats

WHOLE = 1e-6  # a count this close to a whole number is whole

# Guesses, in annuities of one unit:
_FIRST_PSEUDO_COST = 0.1
_RESERVE_COST = 0.5  # once a converter is certain to be bought, its possible failure requires reserve

# This fraction of the mean pseudo-cost is added to each child's rise, so that a rise of 0 does not hide its sibling's.
_LEAST_RISE = 1e-3
# Relative to the park's reference cost:
_NOISE = 1e-7
_LEAST_ANNUITY = 1e-6  # so that a type which costs nothing has a pseudo-cost too


class Way(IntEnum):
    """The direction in which a split moves a count."""

    DOWN = 0
    UP = 1
    TO_NONE_BOUGHT = 2


class Push(NamedTuple):
    """The number of units by which a split moved one type's count away from the parent's solution."""

    way: Way
    type: int
    units: float


class Child(NamedTuple):
    """The designs from `lower` to `upper` units. It has a `push` if its bound will update a pseudo-cost."""

    lower: Floats
    upper: Floats
    push: Push | None = None


def is_whole(counts: Floats) -> bool:
    """Return whether all counts are integers, within tolerance."""
    return bool(np.abs(counts - np.rint(counts)).max() <= WHOLE)


class Splitter:
    """Splits the nodes of one search, and learns its pseudo-costs. `cost_scale` is the park's reference cost."""

    def __init__(self, matrices: Matrices, cost_scale: float) -> None:
        capital = matrices.capital
        rules = matrices.rules
        self._installed = capital.installed
        self._noise = _NOISE * cost_scale
        self._annuity = capital.annuity + _LEAST_ANNUITY * cost_scale

        needs_reserve = np.isin(np.arange(len(capital.annuity)), rules.failing_type[rules.loses_a_unit])
        reserve_cost = _RESERVE_COST * capital.annuity * needs_reserve * (capital.installed == 0)
        self._first_unit_cost = capital.fixed_annuity + reserve_cost

        # Both are `(ways, types)`, and begin with one guessed observation.
        self._total_rise = np.tile(_FIRST_PSEUDO_COST * self._annuity, (len(Way), 1))
        self._observations = np.ones_like(self._total_rise)

    def record(self, push: Push, rise: float) -> None:
        """Update a pseudo-cost with the rise of a child's bound above its parent's."""
        self._total_rise[push.way, push.type] += max(rise, 0.0) / push.units
        self._observations[push.way, push.type] += 1

    def split(self, counts: Floats, lower: Floats, upper: Floats) -> list[Child]:
        """Return the two children of a node whose master solution is `counts`, or none if that design is a leaf."""
        pseudo_cost = self._total_rise / self._observations
        least = _LEAST_RISE * pseudo_cost.mean() + self._noise

        fraction = (counts - np.floor(counts)) * (np.abs(counts - np.rint(counts)) > WHOLE)
        if_down = pseudo_cost[Way.DOWN] * fraction + least
        if_up = pseudo_cost[Way.UP] * (1 - fraction) + least
        score_of_rounding = if_down * if_up * (fraction > 0)

        bought = counts - lower
        uncharged = self._first_unit_cost * (1 - bought / (upper - lower).clip(min=1))
        uncharged *= (lower == self._installed) & (bought > WHOLE) & (uncharged > self._noise)
        if_none = pseudo_cost[Way.TO_NONE_BOUGHT] * bought + least
        if_some = uncharged + pseudo_cost[Way.UP] * (1 - bought).clip(min=0)
        score_of_buying = if_none * if_some * (uncharged > 0)

        if score_of_buying.max() > score_of_rounding.max():
            at = int(score_of_buying.argmax())
            none = _child(lower, upper, at, lower[at], lower[at], Push(Way.TO_NONE_BOUGHT, at, bought[at]))
            some = _child(lower, upper, at, lower[at] + 1, upper[at])
            return [none, some]
        if score_of_rounding.any():
            at = int(score_of_rounding.argmax())
            down = _child(lower, upper, at, lower[at], math.floor(counts[at]), Push(Way.DOWN, at, fraction[at]))
            up = _child(lower, upper, at, math.ceil(counts[at]), upper[at], Push(Way.UP, at, 1 - fraction[at]))
            return [down, up]
        return []

    def around(self, design: Floats, shortage: Floats, lower: Floats, upper: Floats) -> list[Child]:
        """Return children that cover all of a node except one design. Some may be empty.

        For one type after another, two children take the counts below and above the design's, and the type is then
        fixed. The bound is weakest for a type that causes `shortage` while the node allows more of it. Those types
        therefore come first, followed by the most expensive ones.
        """
        children = []
        for at in np.lexsort((-self._annuity, -shortage)).tolist():
            if lower[at] < upper[at]:
                children.append(_child(lower, upper, at, lower[at], design[at] - 1))
                children.append(_child(lower, upper, at, design[at] + 1, upper[at]))
                rest = _child(lower, upper, at, design[at], design[at])
                lower, upper = rest.lower, rest.upper
        return children


def _child(lower: Floats, upper: Floats, at: int, fewest: float, most: float, push: Push | None = None) -> Child:
    """Return a copy of the node in which type `at` ranges from `fewest` to `most`."""
    child = Child(lower.copy(), upper.copy(), push)
    child.lower[at] = fewest
    child.upper[at] = most
    return child
