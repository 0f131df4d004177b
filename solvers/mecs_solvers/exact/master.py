"""The master problem of Benders decomposition: a small LP in the counts, which gives a node its lower bound.

It minimises the highest of the cuts that hold in the node, plus the two costs that cuts leave out. The excess over a
limit is a row and a priced column. Fixed investment is bounded by its chord, a straight line across the node's range.

HiGHS holds these columns, in this order: the counts, the *height* of the highest cut, and the excess over each limit.
Its rows are the limits, and then the cuts that were recently useful. All other cuts wait in a pool until a solution
violates them.
"""

import copy
import math
from dataclasses import dataclass, replace

import numpy as np

from mecs_env.dispatch import Capital, Cut, Entries, add_columns, add_rows, is_feasible, new_highs, solve_to_optimality
from mecs_env.support import Floats, Ints, Mask

_OPTIONS: dict[str, str | int] = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}  # as for the dispatch
_TOLERANCE = 1e-7  # in the LP's units; it is HiGHS's own tolerance for a row
_ROWS_PER_TYPE = 5  # about one cut for each type binds, so with this many rows most of them only slow the LP down
_SMALLEST_LIMIT = 1e-12  # so that a limit whose numbers are all 0 can still be scaled


@dataclass(frozen=True)
class MasterSolution:
    """The solution of the master problem for one node. Arrays have shape `(types,)`.

    Attributes:
        bound, slope: A linear function that lies below the cost in the whole node. It is `bound` at the node's
            cheapest corner, and changes by `slope` for each unit.
        counts: The minimiser of the master problem, which may be fractional.
        height: The value of the highest cut at `counts`.
    """

    bound: float
    slope: Floats
    counts: Floats
    height: float


class _CutPool:
    """All cuts so far. Their fields are stacked, as `(cuts,)` and `(cuts, types)`, and never changed in place."""

    def __init__(self, first: Cut) -> None:
        self.first = first
        self.offsets = np.array([first.offset])
        self.slopes = np.array([first.slope])
        self._fewest = np.array([first.fewest])
        self._most = np.array([first.most])
        self._by_cap = np.array([first.by_cap])

    def add(self, cut: Cut) -> None:
        self.offsets = np.append(self.offsets, cut.offset)
        self.slopes = np.vstack([self.slopes, cut.slope])
        self._fewest = np.vstack([self._fewest, cut.fewest])
        self._most = np.vstack([self._most, cut.most])
        self._by_cap = np.append(self._by_cap, cut.by_cap)

    def moved(self, by_kg: float) -> "_CutPool":
        """Return the same cuts for an emissions cap that is `by_kg` higher."""
        twin = copy.copy(self)
        twin.offsets = self.offsets + by_kg * self._by_cap
        twin.first = replace(self.first, offset=float(twin.offsets[0]))
        return twin

    def cuts(self) -> list[Cut]:
        fields = self.offsets.tolist(), self.slopes, self._fewest, self._most, self._by_cap.tolist()
        return [Cut(*of_cut) for of_cut in zip(*fields, strict=True)]

    def holds_in(self, lower: Floats, upper: Floats) -> Mask:
        """Return a mask of the cuts that are valid for every design of a node, with shape `(cuts,)`."""
        return np.asarray(((self._most >= upper) & (self._fewest <= lower)).all(axis=1))


class MasterProblem:
    """The LP that computes the lower bound of each node in turn.

    Args:
        first: A cut that holds in every node. It stays in the LP, which is therefore never unbounded.
        money_unit: The cost that is scaled to 1 for HiGHS.
        keeps_limits: Whether only designs within the limits count. Otherwise an excess is penalised.
    """

    def __init__(self, first: Cut, money_unit: float, capital: Capital, keeps_limits: bool) -> None:
        types = len(first.slope)
        self._type_count = types
        self._limit_count = len(capital.room)
        self._money_unit = money_unit
        self._capital = capital
        self._keeps_limits = keeps_limits
        self._pool = _CutPool(first)
        self._loaded = np.empty(0, dtype=np.int64)  # the pool's index of each cut that is in the LP
        self._idle = np.empty(0, dtype=np.int64)  # consecutive solves in which each was not binding
        self._chord_slope = np.zeros(types)  # the costs of the counts that HiGHS holds, before scaling
        self._count_columns = np.arange(types, dtype=np.int32)
        self._height_column = types

        self._highs = new_highs(_OPTIONS)
        add_columns(self._highs, cost=np.append(np.zeros(types), 1.0), upper=np.full(types + 1, math.inf))
        self._highs.changeColBounds(self._height_column, -math.inf, math.inf)
        self._add_limits()
        self._load(np.array([0]))

    def _add_limits(self) -> None:
        """Add the rows `use - excess <= room`, each scaled by its largest number, and their excess columns."""
        capital = self._capital
        limits = self._limit_count
        self._limit_size = np.maximum(abs(capital.room), abs(capital.uses).max(axis=1)).clip(min=_SMALLEST_LIMIT)
        cost = capital.excess_price * self._limit_size / self._money_unit
        add_columns(self._highs, cost, np.full(limits, 0.0 if self._keeps_limits else math.inf))
        on_height = np.zeros((limits, 1))
        table = np.hstack([capital.uses / self._limit_size[:, None], on_height, -np.eye(limits)])
        add_rows(self._highs, np.full(limits, -math.inf), capital.room / self._limit_size, _entries(table))

    def within_limits(self) -> "MasterProblem":
        """Return a master problem for the designs within the limits, starting with these cuts."""
        return self._twin(copy.copy(self._pool), keeps_limits=True)

    def moved(self, by_kg: float) -> "MasterProblem":
        """Return a master problem for an emissions cap that is `by_kg` higher, starting with these cuts."""
        return self._twin(self._pool.moved(by_kg), self._keeps_limits)

    def _twin(self, pool: _CutPool, keeps_limits: bool) -> "MasterProblem":
        twin = MasterProblem(pool.first, self._money_unit, self._capital, keeps_limits)
        twin._pool = pool
        return twin

    def add(self, cut: Cut) -> None:
        """Put a cut into the pool."""
        self._pool.add(cut)

    def cuts(self) -> list[Cut]:
        """Return every cut in the pool."""
        return self._pool.cuts()

    def at(self, design: Floats) -> float:
        """Return a lower bound on one design's cost without solving an LP. It omits the excess over limits."""
        pool = self._pool
        highest_cut = (pool.offsets + pool.slopes @ design)[pool.holds_in(design, design)].max()
        return float(highest_cut + self._capital.investment(design) - self._capital.of_units(design))

    def solve(self, lower: Floats, upper: Floats) -> MasterSolution:
        """Bound the node of the designs from `lower` to `upper` units.

        The bound is infinite if none of them is allowed.
        """
        types = self._type_count
        none_allowed = MasterSolution(math.inf, np.zeros(types), lower, math.inf)
        if self._keeps_limits and self._capital.rules_out(lower, upper):
            return none_allowed

        chord_offset, chord_slope = self._capital.chord(lower, upper)
        if (chord_slope != self._chord_slope).any():
            self._highs.changeColsCost(types, self._count_columns, chord_slope / self._money_unit)
            self._chord_slope = chord_slope
        holds = self._pool.holds_in(lower, upper)
        self._unload(~holds[self._loaded])
        self._highs.changeColsBounds(types, self._count_columns, lower, upper)
        # A minimum can contradict a maximum, though the node could meet either alone.
        if self._keeps_limits and not self._capital.is_maximum.all() and not is_feasible(self._highs):
            return none_allowed

        while True:
            solve_to_optimality(self._highs)
            solution = self._highs.getSolution()
            values = np.array(solution.col_value)
            counts = values[:types]
            height = values[self._height_column]
            if not self._load_broken(counts, height, holds):
                break

        offset, slope = self._combine_rows(np.array(solution.row_dual), chord_offset, chord_slope)
        cheapest_corner = np.where(slope > 0, lower, upper)
        bound = float(offset + slope @ cheapest_corner)
        return MasterSolution(bound, slope, counts.clip(lower, upper), height * self._money_unit)

    def _combine_rows(self, duals: Floats, chord_offset: float, chord_slope: Floats) -> tuple[float, Floats]:
        """Return the offset and slope of one linear bound: the chord, plus the cuts and limits weighted by duals.

        Any weighted mean of cuts is a valid bound. So this one, unlike the LP's value, does not depend on solver
        tolerances.
        """
        capital = self._capital
        limit_duals, cut_duals = duals[: self._limit_count], duals[self._limit_count :]
        weights = np.maximum(cut_duals, 0.0)
        weights /= weights.sum()
        self._idle = np.where(weights > 0, 0, self._idle + 1)
        slope = weights @ self._pool.slopes[self._loaded] + chord_slope
        offset = weights @ self._pool.offsets[self._loaded] + chord_offset
        if self._limit_count:
            prices = -limit_duals * self._money_unit / self._limit_size
            prices = prices.clip(0.0, math.inf if self._keeps_limits else capital.excess_price)
            slope = slope + prices @ capital.uses
            offset = offset - prices @ capital.room
        return offset, slope

    def _load_broken(self, counts: Floats, height: float, holds: Mask) -> bool:
        """Load the most violated cuts, at most as many as there are types. Return False if none is violated."""
        above = ((self._pool.offsets + self._pool.slopes @ counts) / self._money_unit - height) * holds
        above[self._loaded] = 0.0
        broken = np.flatnonzero(above > _TOLERANCE)
        if not len(broken):
            return False
        worst_first = broken[np.argsort(-above[broken])]
        self._load(worst_first[: self._type_count])
        return True

    def _load(self, cuts: Ints) -> None:
        """Add the rows `height - slope . counts >= offset` for these cuts of the pool."""
        table = np.column_stack([-self._pool.slopes[cuts] / self._money_unit, np.ones(len(cuts))])
        offsets = self._pool.offsets[cuts] / self._money_unit
        add_rows(self._highs, offsets, np.full(len(cuts), math.inf), _entries(table))
        self._loaded = np.append(self._loaded, cuts)
        self._idle = np.append(self._idle, np.zeros_like(cuts))

    def _unload(self, leaves: Mask) -> None:
        """Drop the marked cuts from the LP.

        If it holds many, also drop the half that has been inactive longest, but never the first cut.
        """
        if len(self._loaded) > _ROWS_PER_TYPE * self._type_count:
            leaves[1:] |= self._idle[1:] > np.median(self._idle)
        if leaves.any():
            rows = (self._limit_count + np.flatnonzero(leaves)).astype(np.int32)
            self._highs.deleteRows(len(rows), rows)
            self._loaded = self._loaded[~leaves]
            self._idle = self._idle[~leaves]


def _entries(table: Floats) -> Entries:
    rows, columns = np.nonzero(table)
    return Entries(rows, columns, table[rows, columns])
