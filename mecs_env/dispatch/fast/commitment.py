"""From the relaxation to whole running units, by a dive: round many steps at once, solve again, and repeat.

Every choice reads flows and never duals, since only the flows are unique. So the schedule depends on the design alone.
Arrays are the design's committed types by steps, and loads are in units.
"""

from typing import NamedTuple

import numpy as np

from mecs_env.dispatch.fast.lp import PooledLP
from mecs_env.dispatch.fast.mending import harm_by_step, mend
from mecs_env.dispatch.fast.repair import forbid_overlaps
from mecs_env.dispatch.fast.rounding import WHOLE, Mask, Rounding, propose
from mecs_env.dispatch.ledger import Ledger
from mecs_env.dispatch.running import fewest_starts, write_running
from mecs_env.support.arrays import Floats

_SHARE_A_ROUND = 0.6  # of the open steps, the least doubtful first
_HARDLY_DOUBTFUL = 0.2
_MOVE_COST = 0.4  # what moving a kWh of load is guessed to cost, in typical prices
_TRIES = 3
# Shares of the design's annual cost:
_DEAR_ROUND = 1e-3
_NEGLIGIBLE = 2e-4
_DEAR_DIVE = 0.02


class _Point(NamedTuple):
    """Bounds on the running units, and the LP's solution within them."""

    low: Floats
    high: Floats
    ledger: Ledger
    running: Floats
    load: Floats


def commit(lp: PooledLP, relaxed: Ledger) -> Ledger:
    """A schedule that the MILP allows. `relaxed` is the last solution of `lp`."""
    return _Dive(lp, relaxed).finish()


class _Dive:
    def __init__(self, lp: PooledLP, relaxed: Ledger) -> None:
        m, counts = lp.matrices, lp.sizing.counts
        self._lp, self._matrices, self._day = lp, m, m.case.steps_per_day
        self._types = types = [each for each in m.formulation.commitments if counts[m.block_type[each.running]]]
        blocks = np.array([(each.running, each.top, each.under) for each in types], dtype=np.int64).reshape(-1, 3)
        self._running, self._top, self._under = blocks.T
        units = np.array([(each.unit.capacity_kw, each.unit.min_load, each.unit.start_cost) for each in types])
        self._capacity_kw, self._min_load, self._start_cost = units.reshape(-1, 3).T[..., None]
        self._counts = counts[m.block_type[self._running], None]
        self._unserved = m.formulation.having("unserved")
        carriers = [m.formulation.blocks[block].owner for block in self._unserved]
        serves = [[name in each.unit.outputs for name in carriers] for each in types]
        self._serves = np.array(serves, dtype=float).reshape(len(types), len(carriers))
        self._scale = abs(relaxed.operating_cost) + m.capital.investment(counts)
        self._noise_kw = 1e-9 * m.peak_kw
        low = np.zeros((len(types), m.case.steps))
        self._bounds = low, low + self._counts  # those that the LP holds
        self._point = self._read(relaxed)
        self._lifted = low > 0

    def finish(self) -> Ledger:
        relaxed = self._point.ledger
        while True:
            point = self._point
            if (units := self._whole_units(point)) is None:
                self._round(point)
            elif forbid_overlaps(self._lp, point.ledger.flows):
                self._point = self._solve(point.low, point.high)
            else:
                break
            self._rescue(point)
        flows = point.ledger.flows.copy()
        for each, load, running in zip(self._types, point.load, units, strict=True):
            write_running(self._matrices, flows, each, load * each.unit.capacity_kw, running)
        rounded = Ledger(self._lp.sizing, flows, self._lp.sizing.excess(flows))
        if self._types and rounded.cost - relaxed.cost > _DEAR_DIVE * (size := self._scale + relaxed.slack_cost):
            return mend(self._lp, relaxed, rounded, len(self._types), size)
        return rounded

    def _read(self, ledger: Ledger) -> _Point:
        # HiGHS keeps to bounds within a tolerance, which for a tiny unit could pass for a fraction.
        running = (ledger.flows[self._running] / self._capacity_kw).clip(*self._bounds)
        top = (ledger.flows[self._top] / self._capacity_kw).clip(0, (1 - self._min_load) * running)
        return _Point(*self._bounds, ledger, running, self._min_load * running + top)

    def _solve(self, low: Floats, high: Floats) -> _Point:
        """Where a minimum load cannot be placed at any price, the last of those units stops instead."""
        lp = self._lp
        while True:
            types, steps = np.nonzero((low != self._bounds[0]) | (high != self._bounds[1]))
            least_kw, most_kw = (units[types, steps] * self._capacity_kw[types, 0] for units in (low, high))
            lp.restrict(self._running[types] * low.shape[1] + steps, least_kw, most_kw)
            lp.restrict(self._under[types] * low.shape[1] + steps, 0 * least_kw, least_kw * self._min_load[types, 0])
            self._bounds = low, high
            flows, excess = lp.solve()
            if not (stuck := (flows[self._under] > self._noise_kw) & (low > 0)).any():
                return self._read(Ledger(lp.sizing, flows, excess))
            low, high = np.where(stuck, 0.0, low), np.where(stuck, low - 1, high)

    def _whole_units(self, point: _Point) -> Floats | None:
        """If whole units can carry the loads as they are, with hardly more starts than the LP pays for."""
        fewest = np.ceil(point.load - WHOLE)
        most = np.minimum(np.floor((point.load + WHOLE) / self._min_load), self._counts)
        if (fewest > most).any():
            return None
        units, m = fewest_starts(fewest, most, self._day), self._matrices
        starts = [(each - each[:, m.previous]).clip(min=0) for each in (units, point.running)]
        extra = ((starts[0] - starts[1]) * self._start_cost).sum(axis=0) @ m.hours / m.case.step_hours
        is_whole = not ((np.abs(point.running - np.rint(point.running)) > WHOLE) & (self._start_cost > 0)).any()
        return units if is_whole or extra <= _NEGLIGIBLE * self._scale else None

    def _round(self, point: _Point) -> None:
        """If that costs much, try the other side for the type and day that are likeliest to blame."""
        move_cost = _MOVE_COST * self._lp.costs.typical_price * self._capacity_kw * self._matrices.case.step_hours
        rounding = propose(point.running, point.load, self._min_load, self._start_cost, move_cost, self._day)
        doubts = rounding.doubt[rounding.is_open]
        chosen = rounding.is_open & (
            rounding.doubt <= max(np.quantile(doubts, _SHARE_A_ROUND, method="higher"), _HARDLY_DOUBTFUL)
        )

        def attempt(goes_up: Mask) -> _Point:
            low = np.where(chosen & goes_up, rounding.down + 1, point.low)
            return self._solve(low, np.where(chosen & ~goes_up, rounding.down, point.high))

        goes_up, untried = rounding.goes_up, chosen
        self._point = attempt(goes_up)
        self._rescue(point)
        for _ in range(_TRIES):
            if self._point.ledger.cost - point.ledger.cost <= _DEAR_ROUND * self._scale or not untried.any():
                break
            flip = self._blame(point, rounding, untried)
            untried, best = untried & ~flip, self._point
            low = np.where(flip, np.where(goes_up, point.low, rounding.down + 1), best.low)
            self._try(low, np.where(flip, np.where(goes_up, rounding.down, point.high), best.high))

    def _try(self, low: Floats, high: Floats) -> None:
        if (other := self._solve(low, high)).ledger.value < self._point.ledger.value - 1e-7 * self._scale:
            self._point = other

    def _blame(self, before: _Point, rounding: Rounding, untried: Mask) -> Mask:
        """The roundings of one type and day, to one side, that moved the most load where cost rose most."""
        harm = harm_by_step(self._lp, before.ledger.flows, self._point.ledger.flows)
        by_day = harm.reshape(-1, self._day)
        harm = (by_day.clip(min=0) + by_day.mean(axis=1, keepdims=True).clip(min=0)).ravel() + 1e-7 * self._scale
        blame = (rounding.moved + 1e-3) * self._capacity_kw * harm * untried
        blame = np.round(blame / blame.max(), 3)
        worst, step = np.unravel_index(blame.argmax(), blame.shape)
        is_near = (np.arange(len(blame)) == worst)[:, None] & (np.arange(len(harm)) // self._day == step // self._day)
        return np.asarray(is_near & (blame > 0.2) & (rounding.goes_up == rounding.goes_up[worst, step]))

    def _rescue(self, before: _Point) -> None:
        """Where demand has become unserved, start a unit that some rounding stopped. Each gets one such chance."""
        while True:
            point = self._point
            short = point.ledger.flows[self._unserved] > before.ledger.flows[self._unserved] + self._noise_kw
            if not short.any():
                return
            held = (point.high < self._counts) & (point.load > point.high - WHOLE) & ~self._lifted
            direct, any_type = self._serves @ short > 0, np.asarray(short.any(axis=0))
            # Best is a unit that serves that carrier in that step. But stores and other converters pass energy on.
            options = (held & each for each in (direct, self._all_day(direct), any_type, self._all_day(any_type)))
            if (lift := next((each for each in options if each.any()), None)) is None:
                return
            smallest = np.where(lift, self._min_load * self._capacity_kw, np.inf).argmin(axis=0)
            lift &= np.arange(len(lift))[:, None] == smallest
            self._lifted |= lift
            self._try(np.where(lift, point.high + 1, point.low), np.where(lift, self._counts, point.high))

    def _all_day(self, steps: Mask) -> Mask:
        return np.repeat(steps.reshape(-1, self._day).any(axis=1), self._day).reshape(steps.shape)
