"""The lowest point, within a box of counts, of the highest of a relaxation's tangents."""

import math
from dataclasses import dataclass

import numpy as np

from mecs_env.case.schema import Floats
from mecs_env.dispatch.highs import add_columns, add_rows, new_highs, solve_to_optimality
from mecs_env.dispatch.relaxation import Tangent


@dataclass(frozen=True)
class Floor:
    """No design of the box lies below `bound + slope . (counts - corner)`, whose lowest value is `bound`."""

    bound: float
    slope: Floats
    counts: Floats  # where the envelope is lowest


class Envelope:
    """A small LP in the counts and a height. `money` is the cost that it sees as 1."""

    def __init__(self, types: int, money: float) -> None:
        self._money = money
        self._highs = new_highs({"presolve": "off"})
        add_columns(self._highs, np.append(np.zeros(types), 1.0), np.full(types + 1, math.inf))
        self._highs.changeColBounds(types, -math.inf, math.inf)
        self._offsets, self._slopes, self._ceilings = np.empty(0), np.empty((0, types)), np.empty((0, types))
        self._holds = np.empty(0, dtype=bool)

    def add(self, tangent: Tangent) -> None:
        row = np.append(-tangent.slope / self._money, 1.0)
        entries = np.zeros(len(row), dtype=np.int64), np.arange(len(row)), row
        add_rows(self._highs, np.array([tangent.offset / self._money]), np.array([math.inf]), entries)
        self._offsets = np.append(self._offsets, tangent.offset)
        self._slopes = np.vstack([self._slopes, tangent.slope])
        self._ceilings = np.vstack([self._ceilings, tangent.ceiling])
        self._holds = np.append(self._holds, True)

    def floor(self, lower: Floats, upper: Floats) -> Floor:
        """Needs a tangent that holds for the whole box."""
        highs, holds = self._highs, (self._ceilings >= upper).all(axis=1)
        if count := len(changed := np.flatnonzero(holds != self._holds)):
            least = np.where(holds[changed], self._offsets[changed] / self._money, -math.inf)
            highs.changeRowsBounds(count, changed.astype(np.int32), least, np.full(count, math.inf))
            self._holds = holds
        highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)
        solve_to_optimality(highs)
        solution = highs.getSolution()
        # Any mean of tangents is a bound, so one made from the duals does not rest on the LP's tolerances.
        weights = np.maximum(solution.row_dual, 0.0) * holds
        weights /= weights.sum()
        slope = weights @ self._slopes
        bound = float(weights @ self._offsets + slope @ np.where(slope > 0, lower, upper))
        return Floor(bound, slope, np.clip(solution.col_value[:-1], lower, upper))
