"""The lowest point, within a box of counts, of the highest of a relaxation's tangents."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mecs_env.dispatch import Tangent, add_columns, add_rows, new_highs, solve_to_optimality
from mecs_env.support import Floats, Ints

_ROWS_A_TYPE = 5


@dataclass(frozen=True)
class Floor:
    """A plane under a whole box. It is `bound` at its lowest corner, and rises from there by `slope`."""

    bound: float
    slope: Floats
    counts: Floats  # where the envelope is lowest


class Envelope:
    """A small LP in the counts and a height, which holds only the tangents that were useful lately.

    `money` is the cost that the LP sees as 1. The first tangent must hold for every box.
    """

    def __init__(self, first: Tangent, money: float) -> None:
        types, self._money = len(first.slope), money
        self._highs = new_highs({"presolve": "off"})
        add_columns(self._highs, np.append(np.zeros(types), 1.0), np.full(types + 1, math.inf))
        self._highs.changeColBounds(types, -math.inf, math.inf)
        self._offsets, self._slopes, self._ceilings = np.empty(0), np.empty((0, types)), np.empty((0, types))
        self._rows, self._idle = np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64)
        self.add(first)
        self._load(np.array([0]))

    def add(self, tangent: Tangent) -> None:
        self._offsets = np.append(self._offsets, tangent.offset)
        self._slopes = np.vstack([self._slopes, tangent.slope])
        self._ceilings = np.vstack([self._ceilings, tangent.ceiling])

    def heights(self, counts: Floats, upper: Floats) -> Floats:
        """Each tangent at `counts`; minus infinity for those that do not hold up to `upper`."""
        return np.where((self._ceilings >= upper).all(axis=1), self._offsets + self._slopes @ counts, -math.inf)

    def floor(self, lower: Floats, upper: Floats) -> Floor:
        highs, holds = self._highs, (self._ceilings >= upper).all(axis=1)
        self._unload(~np.take(holds, self._rows))
        highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)
        while True:
            solve_to_optimality(highs)
            solution = highs.getSolution()
            point = np.array(solution.col_value)
            above = ((self._offsets + self._slopes @ point[:-1]) / self._money - point[-1]) * holds
            above[self._rows] = 0.0
            if not len(missing := np.flatnonzero(above > 1e-7)):
                break
            self._load(missing[np.argsort(-above[missing])[: len(lower)]])
        # Any mean of tangents is a bound, so one made from the duals does not rest on the LP's tolerances.
        weights = np.maximum(solution.row_dual, 0.0)
        weights /= weights.sum()
        self._idle = np.where(weights > 0, 0, self._idle + 1)
        slope = weights @ self._slopes[self._rows]
        bound = float(weights @ self._offsets[self._rows] + slope @ np.where(slope > 0, lower, upper))
        return Floor(bound, slope, point[:-1].clip(lower, upper))

    def _load(self, tangents: Ints) -> None:
        table = np.column_stack([-self._slopes[tangents] / self._money, np.ones(len(tangents))])
        rows, columns = np.nonzero(table)
        least = self._offsets[tangents] / self._money
        add_rows(self._highs, least, np.full(len(least), math.inf), (rows, columns, table[rows, columns]))
        self._rows = np.append(self._rows, tangents)
        self._idle = np.append(self._idle, np.zeros_like(tangents))

    def _unload(self, leaves: NDArray[np.bool_]) -> None:
        """Drop the given rows, and the idler half if there are many."""
        if len(self._rows) > _ROWS_A_TYPE * self._slopes.shape[1]:
            leaves[1:] |= self._idle[1:] > np.median(self._idle)
        if leaves.any():
            self._highs.deleteRows(int(leaves.sum()), np.flatnonzero(leaves).astype(np.int32))
            self._rows, self._idle = self._rows[~leaves], self._idle[~leaves]
