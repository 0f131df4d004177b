"""Unit commitment by a diving heuristic: from the LP's fractional numbers of running units to whole ones.

*Commitment* is the choice of how many units of a type are switched on in each step. It matters for types with a minimum
load, and the LP allows fractions of a unit.

A *dive* rounds some fractional values by bounding them, solves the LP again, and repeats until none is left. Here
each round goes as follows.

1. rounding.py proposes a direction for every *open* step, in which there is still a choice, and says how much
   *doubt* it has about it. The steps with the least doubt are bounded that way.
2. If demand has become unserved, a unit that was rounded off is started again.
3. If the round has cost much, the roundings that are likeliest to blame are tried the other way.

Once whole units can carry the loads, flows that go both ways are repaired, which may call for more rounds. If the
whole dive has cost much, neighbourhood.py searches its worst steps as a small MILP.

Every choice reads flows and never duals, since only the flows are unique. So the schedule depends on the design alone.

Arrays are `(types, steps)`, over the types that have a minimum load and are in the design. Loads are in units: a load
of 1.5 is the input of one and a half units at full capacity.
"""

from typing import NamedTuple

import numpy as np

from mecs_env.dispatch.fast.lp import PooledLP
from mecs_env.dispatch.fast.neighbourhood import IMPROVEMENT, extra_cost_by_step, search_worst_steps
from mecs_env.dispatch.fast.repair import NO_FLOW, forbid_overlaps
from mecs_env.dispatch.fast.rounding import WHOLE, Rounding, propose
from mecs_env.dispatch.ledger import Ledger
from mecs_env.dispatch.unit_counts import fewest_starts, write_running
from mecs_env.support.arrays import Floats, Mask

# Each of these constants shapes the scores of parks with minimum loads, so a change breaks released results.

# A round bounds this share of the fractional steps, the surest first. A larger share needs fewer solves, but leaves
# the LP fewer chances to adapt.
_SHARE_PER_ROUND = 0.6
_LOW_DOUBT = 0.2  # a step with no more doubt than this is bounded as well, whatever the share
_MOVE_COST = 0.4  # what moving a kWh of load is guessed to cost, in typical prices; it is weighed against starts
_MAX_FLIPS = 3  # how often a costly round is tried another way; each try is a solve
_FLIP_FROM = 0.2  # a rounding is flipped with the worst one if it has more than this share of its blame
_LEAST_MOVED = 1e-3  # in units; it gives some blame to a rounding that moves no load, and only adds starts
_BLAME_DIGITS = 3  # so that the last bits, which differ between warm starts, do not choose among like steps

# Shares of the design's annual cost:
_COSTLY_ROUND = 1e-3  # a round that adds more is tried another way
_COSTLY_DIVE = 0.02  # a dive that adds more is followed by the MILP search
_NEGLIGIBLE_STARTS = 2e-4  # extra starts that cost no more are accepted without another round
_LEAST_EXTRA_COST = 1e-7  # added to every step, so that the blame is never 0 everywhere


class _Bounds(NamedTuple):
    """The fewest and the most units that may run."""

    low: Floats
    high: Floats


class _Solution(NamedTuple):
    """The LP's solution within some bounds, with its running units and their load."""

    bounds: _Bounds
    ledger: Ledger
    running: Floats
    load: Floats


def commit(lp: PooledLP, relaxed: Ledger) -> Ledger:
    """Return a schedule that the MILP allows. `relaxed` must be the last solution of `lp`."""
    return _Dive(lp, relaxed).run()


class _Dive:
    """One dive for one design. `_current` is the solution that it has accepted last."""

    def __init__(self, lp: PooledLP, relaxed: Ledger) -> None:
        matrices = lp.matrices
        formulation = matrices.formulation
        counts = lp.sizing.counts
        self._lp = lp
        self._matrices = matrices
        self._steps_per_day = matrices.case.steps_per_day
        self._annual_cost = abs(relaxed.operating_cost) + matrices.capital.investment(counts)
        self._noise_kw = NO_FLOW * matrices.peak_kw

        types = [each for each in formulation.commitments if counts[matrices.block_type[each.running]]]
        self._types = types
        # The numbers of their blocks, `(types,)`.
        self._running_blocks = np.array([each.running for each in types], dtype=np.int64)
        self._top_blocks = np.array([each.top for each in types], dtype=np.int64)
        self._under_blocks = np.array([each.under for each in types], dtype=np.int64)
        # Their data as columns, `(types, 1)`.
        self._capacity_kw = _column([each.unit.capacity_kw for each in types])
        self._min_load = _column([each.unit.min_load for each in types])
        self._start_cost = _column([each.unit.start_cost for each in types])
        self._has_part_load = _column([len(each.unit.outputs_at_min_load) for each in types]) > 0
        self._counts = counts[matrices.block_type[self._running_blocks], None]

        self._unserved_blocks = formulation.blocks_with_role("unserved")
        demanded = [formulation.blocks[block].owner for block in self._unserved_blocks]
        serves = [[carrier in each.unit.outputs for carrier in demanded] for each in types]
        self._serves = np.array(serves, dtype=float).reshape(len(types), len(demanded))  # (types, demanded carriers)

        none = np.zeros((len(types), matrices.case.steps))
        self._bounds_in_lp = _Bounds(none, none + self._counts)
        self._was_restarted = np.zeros(none.shape, dtype=bool)
        self._current = self._read(relaxed)

    def run(self) -> Ledger:
        """Dive to the end, and return the schedule."""
        relaxed = self._current.ledger
        while True:
            before = self._current
            units = self._whole_units(before)
            if units is None:
                self._round(before)
            elif forbid_overlaps(self._lp, before.ledger.flows):
                self._current = self._solve(before.bounds)
            else:
                break
            self._restart_units(before)

        rounded = self._schedule_with(units)
        cost_with_slacks = self._annual_cost + relaxed.slack_cost
        if self._types and rounded.value_with_fee - relaxed.value_with_fee > _COSTLY_DIVE * cost_with_slacks:
            return search_worst_steps(self._lp, relaxed, rounded, len(self._types), cost_with_slacks)
        return rounded

    def _schedule_with(self, units: Floats) -> Ledger:
        """The current solution, with its loads carried by these whole units."""
        flows = self._current.ledger.flows.copy()
        for blocks, load, running in zip(self._types, self._current.load, units, strict=True):
            write_running(self._matrices, flows, blocks, load * blocks.unit.capacity_kw, running)
        sizing = self._lp.sizing
        return Ledger(sizing, flows, sizing.excess(flows))

    def _read(self, ledger: Ledger) -> _Solution:
        """Take the running units and their load from the LP's last solution."""
        bounds = self._bounds_in_lp
        # HiGHS keeps to bounds within a tolerance, which for a tiny unit could pass for a fraction.
        running = (ledger.flows[self._running_blocks] / self._capacity_kw).clip(bounds.low, bounds.high)
        above_minimum = (ledger.flows[self._top_blocks] / self._capacity_kw).clip(0, (1 - self._min_load) * running)
        return _Solution(bounds, ledger, running, load=self._min_load * running + above_minimum)

    def _solve(self, bounds: _Bounds) -> _Solution:
        """Solve the LP within the bounds. Where nothing can take a minimum load, one unit fewer may run instead."""
        while True:
            self._impose(bounds)
            flows, excess = self._lp.solve()
            is_under_minimum = (flows[self._under_blocks] > self._noise_kw) & (bounds.low > 0)
            if not is_under_minimum.any():
                return self._read(Ledger(self._lp.sizing, flows, excess))
            bounds = _Bounds(
                low=np.where(is_under_minimum, 0.0, bounds.low),
                high=np.where(is_under_minimum, bounds.low - 1, bounds.high),
            )

    def _impose(self, bounds: _Bounds) -> None:
        """Pass to the LP those bounds that differ from the ones that it holds."""
        held = self._bounds_in_lp
        types, steps = np.nonzero((bounds.low != held.low) | (bounds.high != held.high))
        step_count = self._matrices.case.steps
        capacity_kw = self._capacity_kw.take(types)
        low_kw = bounds.low[types, steps] * capacity_kw
        high_kw = bounds.high[types, steps] * capacity_kw
        self._lp.restrict(self._running_blocks[types] * step_count + steps, low_kw, high_kw)
        # Units that are forced to run may fall short of their minimum at a high price, so that the LP stays feasible.
        minimum_kw = low_kw * self._min_load.take(types)
        self._lp.restrict(self._under_blocks[types] * step_count + steps, np.zeros(len(steps)), minimum_kw)
        self._bounds_in_lp = bounds

    def _try(self, bounds: _Bounds) -> None:
        """Solve within other bounds, and accept the solution if it is better than the current one."""
        other = self._solve(bounds)
        if other.ledger.value < self._current.ledger.value - IMPROVEMENT * self._annual_cost:
            self._current = other

    def _whole_units(self, solution: _Solution) -> Floats | None:
        """Whole units that carry the loads as they are, with hardly more starts than the LP pays for; or None."""
        fewest = np.ceil(solution.load - WHOLE)
        most = np.minimum(np.floor((solution.load + WHOLE) / self._min_load), self._counts)
        nearest = np.rint(solution.running)
        is_fractional = np.abs(solution.running - nearest) > WHOLE
        # With a part-load curve, another number of units would turn the same load into another output.
        fewest, most = (np.where(self._has_part_load, nearest, bound) for bound in (fewest, most))
        if (fewest > most).any() or (is_fractional & self._has_part_load).any():
            return None
        units = fewest_starts(fewest, most, self._steps_per_day)

        if not (is_fractional & (self._start_cost > 0)).any():
            return units
        extra_starts = self._starts(units) - self._starts(solution.running)
        cost_by_step = (extra_starts * self._start_cost).sum(axis=0)
        extra_cost = cost_by_step @ self._matrices.hours / self._matrices.case.step_hours
        return units if extra_cost <= _NEGLIGIBLE_STARTS * self._annual_cost else None

    def _starts(self, running: Floats) -> Floats:
        """How many units start in each step."""
        return np.asarray((running - running[:, self._matrices.previous_step]).clip(min=0))

    def _round(self, before: _Solution) -> None:
        """Bound the surest fractional steps. If that costs much, flip those that are likeliest to blame."""
        step_hours = self._matrices.case.step_hours
        move_cost = _MOVE_COST * self._lp.costs.typical_price * self._capacity_kw * step_hours
        rounding = propose(
            before.running,
            before.load,
            self._min_load,
            self._start_cost,
            move_cost,
            self._has_part_load,
            self._steps_per_day,
        )
        doubt_at_share = np.quantile(rounding.doubt[rounding.is_open], _SHARE_PER_ROUND, method="higher")
        chosen = rounding.is_open & (rounding.doubt <= max(doubt_at_share, _LOW_DOUBT))

        def bounds_towards(goes_up: Mask) -> _Bounds:
            low = np.where(chosen & goes_up, rounding.down + 1, before.bounds.low)
            high = np.where(chosen & ~goes_up, rounding.down, before.bounds.high)
            return _Bounds(low, high)

        self._current = self._solve(bounds_towards(rounding.goes_up))
        self._restart_units(before)

        untried = chosen
        for _ in range(_MAX_FLIPS):
            added_cost = self._current.ledger.value_with_fee - before.ledger.value_with_fee
            if added_cost <= _COSTLY_ROUND * self._annual_cost or not untried.any():
                break
            flipped = self._likeliest_to_blame(before, rounding, untried)
            untried = untried & ~flipped
            opposite = bounds_towards(~rounding.goes_up)
            kept = self._current.bounds
            self._try(_Bounds(np.where(flipped, opposite.low, kept.low), np.where(flipped, opposite.high, kept.high)))

    def _likeliest_to_blame(self, before: _Solution, rounding: Rounding, untried: Mask) -> Mask:
        """The roundings of one type and day, to one side, that moved the most load where the cost rose most."""
        extra_cost = extra_cost_by_step(self._lp, before.ledger.flows, self._current.ledger.flows)
        by_day = extra_cost.reshape(-1, self._steps_per_day)
        # A store can shift the cost of a rounding to other steps, so each step also answers for the mean of its day.
        with_day = by_day.clip(min=0) + by_day.mean(axis=1, keepdims=True).clip(min=0)
        step_weight = with_day.ravel() + _LEAST_EXTRA_COST * self._annual_cost

        blame = (rounding.moved + _LEAST_MOVED) * self._capacity_kw * step_weight
        blame = np.where(untried, blame, 0.0)
        blame = np.round(blame / blame.max(), _BLAME_DIGITS)
        worst_type, worst_step = np.unravel_index(blame.argmax(), blame.shape)

        type_count, step_count = blame.shape
        is_same_type = (np.arange(type_count) == worst_type)[:, None]
        is_same_day = np.arange(step_count) // self._steps_per_day == worst_step // self._steps_per_day
        is_same_side = rounding.goes_up == rounding.goes_up[worst_type, worst_step]
        return np.asarray(is_same_type & is_same_day & is_same_side & (blame > _FLIP_FROM))

    def _restart_units(self, before: _Solution) -> None:
        """Where demand has become unserved, start a unit that some rounding stopped. Each gets one such chance."""
        unserved_before_kw = before.ledger.flows[self._unserved_blocks]
        while True:
            is_short = self._current.ledger.flows[self._unserved_blocks] > unserved_before_kw + self._noise_kw
            if not is_short.any():
                return
            restarted = self._choose_restarts(is_short)
            if restarted is None:
                return
            self._was_restarted |= restarted
            low, high = self._current.bounds
            self._try(_Bounds(np.where(restarted, high + 1, low), np.where(restarted, self._counts, high)))

    def _choose_restarts(self, is_short: Mask) -> Mask | None:
        """Where to run one more unit, or None if nowhere. `is_short` is `(demanded carriers, steps)`."""
        most = self._current.bounds.high
        is_held_back = (most < self._counts) & (self._current.load > most - WHOLE) & ~self._was_restarted
        serves_the_short = self._serves @ is_short > 0
        any_is_short = np.asarray(is_short.any(axis=0))
        # Best is a unit that serves that carrier in that step. But stores and other converters pass energy on.
        for helps in (serves_the_short, self._all_day(serves_the_short), any_is_short, self._all_day(any_is_short)):
            candidates = is_held_back & helps
            if candidates.any():
                # In each step, take the type with the smallest minimum load.
                smallest = np.where(candidates, self._min_load * self._capacity_kw, np.inf).argmin(axis=0)
                return np.asarray(candidates & (np.arange(len(self._types))[:, None] == smallest))
        return None

    def _all_day(self, marked: Mask) -> Mask:
        """Mark the whole of each day in which any step is marked."""
        by_day = marked.reshape(-1, self._steps_per_day).any(axis=1)
        return np.repeat(by_day, self._steps_per_day).reshape(marked.shape)


def _column(values: list[float]) -> Floats:
    return np.array(values, dtype=float).reshape(-1, 1)
