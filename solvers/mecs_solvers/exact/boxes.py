"""Branch and bound over boxes of counts; docs/solvers.md derives the bounds.

A box's LP, with the counts as variables, is solved by cutting planes: each is a tangent from one
warm dispatch, and serves every box that it holds for.
"""

import bisect
import heapq
import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from mecs_env import Evaluation
from mecs_env.dispatch import Matrices, Relaxation, nudge
from mecs_env.envs import reference_cost
from mecs_env.support import Floats
from mecs_solvers.exact.envelope import Envelope, Floor
from mecs_solvers.exact.tolerance import TOLERANCE
from mecs_solvers.problem import Problem

_WHOLE = 1e-6
_ROOT_GAP = 1e-3  # of the reference cost, as are the other small shares below
_ROOT_STEP = 0.3
_FRACTIONS_A_TANGENT = 4
_SPLITS_A_ROUNDING = 20  # rounding a box's lowest point gives a good design early
_ROUND_UP_FROM = 0.25

Bounds = tuple[Floats, Floats]


@dataclass
class Tree:
    """The search among the feasible designs, or among those that pay the fee."""

    relaxation: Relaxation
    envelope: Envelope
    fee: float
    centre: Floats  # the lowest point known while the root is being solved
    centre_value: float
    at_root: bool = True
    idle_tangents: int = 0  # in a row, that lifted nothing


@dataclass(order=True)
class Box:
    bound: float
    order: int
    tree: Tree = field(compare=False)
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)


class BranchAndBound:
    """`step` keeps `bound` valid at every moment, so the search may be stopped anywhere."""

    def __init__(self, problem: Problem, matrices: Matrices, top: int, may_be_feasible: bool) -> None:
        self._problem, self._matrices, self._top = problem, matrices, top
        self._objectives = [trial.objective for trial in problem.trials]
        self._nudge = nudge(len(problem.lower))
        self._order, self._looks, self._splits = itertools.count(), itertools.count(), itertools.count(1)
        self._scale = reference_cost(problem.case)
        self._open: list[Box] = []
        self._working = math.inf
        self.misjudged = 0  # designs that the bounds let through and that proved infeasible
        fee = problem.case.penalties.infeasible_fee
        self._plant(Relaxation(matrices), fee)
        if fee and may_be_feasible:
            # At this price a design that misses by a hair is already bounded as if it paid the fee.
            hair_kwh = max(1e-5 * matrices.formulation.annual_demand, 10.0)
            self._plant(Relaxation(matrices, strict_price=min(fee, self._scale) / hair_kwh), 0.0)

    def _plant(self, relaxation: Relaxation, fee: float) -> None:
        lower, upper = self._problem.lower.astype(float), self._problem.upper.astype(float)
        tangent = relaxation.tangent(upper, upper)
        tree = Tree(relaxation, Envelope(tangent, self._scale / 1e3), fee, upper, tangent.at(upper))
        self._push(tree.envelope.floor(lower, upper).bound + fee, tree, lower, upper)

    def _push(self, bound: float, tree: Tree, lower: Floats, upper: Floats) -> None:
        if bound < self._cutoff and (lower <= upper).all():
            heapq.heappush(self._open, Box(bound, -next(self._order), tree, lower, upper))

    @property
    def _cutoff(self) -> float:
        if len(self._objectives) < self._top:
            return math.inf
        return self._objectives[self._top - 1] - TOLERANCE * abs(self._objectives[self._top - 1])

    @property
    def bound(self) -> float:
        """No design has a lower objective."""
        return min(self._objectives[0], self._working, self._open[0].bound if self._open else math.inf)

    @property
    def finished(self) -> bool:
        return not self._open or self._open[0].bound >= self._cutoff

    def step(self) -> None:
        """Work on the lowest box."""
        self._working = self._open[0].bound
        box = heapq.heappop(self._open)
        tree = box.tree
        floor = tree.envelope.floor(box.lower, box.upper)
        bound = max(floor.bound + tree.fee, box.bound)
        if bound < self._cutoff:
            lower, upper = self._shrink(box, floor)
            counts = floor.counts.clip(lower, upper)
            overtaken = bool(self._open) and bound > max(box.bound, self._open[0].bound) + 1e-4 * self._scale
            if overtaken or self._tighten(tree, floor, upper):
                self._push(bound, tree, lower, upper)
            else:
                split = self._split_around if _is_whole(counts) else self._split_fraction
                for child in split(counts, lower, upper):
                    self._push(bound, tree, *child)
        self._working = math.inf

    def _shrink(self, box: Box, floor: Floor) -> Bounds:
        """Cut off the counts at which the floor alone is above the incumbent."""
        room = self._cutoff - box.tree.fee - floor.bound
        reach = np.floor(room / np.maximum(np.abs(floor.slope), TOLERANCE * self._scale) + _WHOLE)
        lower = np.where(floor.slope < 0, np.maximum(box.lower, box.upper - reach), box.lower)
        return lower, np.where(floor.slope > 0, np.minimum(box.upper, box.lower + reach), box.upper)

    def _tighten(self, tree: Tree, floor: Floor, upper: Floats) -> bool:
        """Perhaps add a tangent. True if the box should be looked at again."""
        if tree.at_root:
            return self._tighten_root(tree, floor, upper)
        # Tangents cost a dispatch each: most go to whole designs, and fewer while they achieve nothing.
        every = (1 if _is_whole(floor.counts) else _FRACTIONS_A_TANGENT) * (1 + tree.idle_tangents // 4)
        if next(self._looks) % every:
            return False
        tangent = tree.relaxation.tangent(floor.counts + self._nudge, upper)
        lift = tangent.at(floor.counts) - floor.bound
        if lift > 100 * TOLERANCE * self._scale:
            tree.envelope.add(tangent)
        room = min(self._cutoff - tree.fee - floor.bound, 0.005 * self._scale)
        lifted = lift > max(0.1 * room, 1e-6 * self._scale)
        tree.idle_tangents = 0 if lifted else tree.idle_tangents + 1
        return lifted

    def _tighten_root(self, tree: Tree, floor: Floor, upper: Floats) -> bool:
        """Step only part of the way from the best point, or the first tangents would all be of penalties."""
        point = tree.centre + _ROOT_STEP * (floor.counts - tree.centre)
        tangent = tree.relaxation.tangent(point + self._nudge, upper)
        tree.envelope.add(tangent)
        improved = tangent.at(point) < tree.centre_value
        if improved:
            tree.centre, tree.centre_value = point, tangent.at(point)
        stuck = not improved and tangent.at(floor.counts) < floor.bound + 1e-6 * self._scale
        if stuck or tree.centre_value - floor.bound < _ROOT_GAP * self._scale:
            tree.at_root = False
            self._evaluate(np.ceil(tree.centre - _ROUND_UP_FROM))
        return True

    def _split_fraction(self, counts: Floats, lower: Floats, upper: Floats) -> list[Bounds]:
        """Split at the fraction of a unit that costs most."""
        if next(self._splits) % _SPLITS_A_ROUNDING == 0:
            self._evaluate(np.ceil(counts - _ROUND_UP_FROM))
        fraction = np.abs(counts - np.rint(counts))
        at = int(np.argmax(self._weights * fraction * (fraction > _WHOLE)))
        return _parts(lower, upper, at, [(lower[at], math.floor(counts[at])), (math.ceil(counts[at]), upper[at])])

    def _split_around(self, counts: Floats, lower: Floats, upper: Floats) -> list[Bounds]:
        """Evaluate a design, and cover the rest of its box with smaller ones."""
        counts = np.rint(counts)
        # The bound is weakest for a type that causes shortage while the box allows more of it: split those first.
        blame = _shortage_by_type(self._evaluate(counts))
        parts = []
        for at in np.lexsort((-self._weights, -blame)):
            ranges = [(lower[at], counts[at] - 1), (counts[at] + 1, upper[at]), (counts[at], counts[at])]
            below, above, (lower, upper) = _parts(lower, upper, at, ranges)
            parts += [below, above]
        return parts

    @property
    def _weights(self) -> Floats:
        return np.asarray(self._matrices.annuity + 1e-6 * self._scale)

    def _evaluate(self, counts: Floats) -> Evaluation:
        is_new = not self._problem.has_seen(counts)
        result = self._problem.evaluate(counts)
        if is_new:
            self.misjudged += not result.feasible
            bisect.insort(self._objectives, result.objective)
            del self._objectives[self._top :]
        return result


def _is_whole(counts: Floats) -> bool:
    return bool(np.abs(counts - np.rint(counts)).max() <= _WHOLE)


def _parts(lower: Floats, upper: Floats, at: int, ranges: list[tuple[float, float]]) -> list[Bounds]:
    is_split = np.arange(len(lower)) == at
    return [(np.where(is_split, low, lower), np.where(is_split, high, upper)) for low, high in ranges]


def _shortage_by_type(result: Evaluation) -> Floats:
    if not any(result.expected_shortage_kwh.values()):
        return np.zeros(len(result.design))
    causes = result.schedule.expected_shortage_kw.values()
    return np.array([sum(kw[name].sum() for kw in causes if name in kw) for name in result.design], dtype=float)
