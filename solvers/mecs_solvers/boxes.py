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
from mecs_env.case.schema import Floats
from mecs_env.dispatch.fast import nudge
from mecs_env.dispatch.matrices import Matrices
from mecs_env.dispatch.relaxation import Relaxation
from mecs_env.envs.observation import reference_cost
from mecs_solvers.envelope import Envelope, Floor
from mecs_solvers.problem import Problem

TOLERANCE = 1e-9
_WHOLE = 1e-6
_ROUNDING_EVERY = 100  # boxes between tries at a better incumbent
_WORTHWHILE = 0.2


@dataclass
class Tree:
    """The search among the feasible designs, or among those that pay the fee."""

    relaxation: Relaxation
    envelope: Envelope
    fee: float


@dataclass(order=True)
class Box:
    bound: float
    order: int
    tree: Tree = field(compare=False)
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)


class BranchAndBound:
    """Best bound first. `step` keeps `bound` valid at every moment, so it may be stopped anywhere."""

    def __init__(self, problem: Problem, matrices: Matrices, top: int, may_be_feasible: bool) -> None:
        self._problem, self._matrices, self._top = problem, matrices, top
        self._objectives = [trial.objective for trial in problem.trials]
        self._nudge = nudge(len(problem.lower))
        self._order = itertools.count()
        self._scale = reference_cost(problem.case)
        self._open: list[Box] = []
        self._working = math.inf
        self.boxes = 0
        fee = problem.case.penalties.infeasible_fee
        self._plant(Relaxation(matrices), fee)
        if fee and may_be_feasible:
            # At this price a design that misses by a hair is already bounded as if it paid the fee.
            hair_kwh = max(1e-5 * matrices.formulation.annual_demand, 10.0)
            self._plant(Relaxation(matrices, strict_price=min(fee, self._scale) / hair_kwh), 0.0)

    def _plant(self, relaxation: Relaxation, fee: float) -> None:
        lower, upper = self._problem.lower.astype(float), self._problem.upper.astype(float)
        tree = Tree(relaxation, Envelope(len(lower), self._scale / 1e3), fee)
        tree.envelope.add(relaxation.tangent(upper, upper))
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
        """Tighten the lowest box by one tangent, or split it."""
        self._working = self._open[0].bound
        box = heapq.heappop(self._open)
        self.boxes += 1
        floor = box.tree.envelope.floor(box.lower, box.upper)
        bound = max(floor.bound + box.tree.fee, box.bound)
        if bound < self._cutoff:
            lower, upper = self._shrink(box, floor)
            if self.boxes % _ROUNDING_EVERY == 0:
                self._evaluate(np.ceil(floor.counts - 0.2).clip(box.lower, box.upper))
            if (self._open and bound > self._open[0].bound + 0.1 * (self._cutoff - bound)) or self._tighten(box.tree, floor, upper):
                self._push(bound, box.tree, lower, upper)
            else:
                for child in self._split(floor.counts.clip(lower, upper), lower, upper):
                    self._push(bound, box.tree, *child)
        self._working = math.inf

    def _shrink(self, box: Box, floor: Floor) -> tuple[Floats, Floats]:
        """Cut off the counts at which the floor alone is above the incumbent."""
        room = self._cutoff - box.tree.fee - floor.bound
        reach = np.floor(room / np.maximum(np.abs(floor.slope), TOLERANCE * self._scale) + _WHOLE)
        lower = np.where(floor.slope < 0, np.maximum(box.lower, box.upper - reach), box.lower)
        return lower, np.where(floor.slope > 0, np.minimum(box.upper, box.lower + reach), box.upper)

    def _tighten(self, tree: Tree, floor: Floor, upper: Floats) -> bool:
        """Add the tangent at the floor's lowest point. True if that lifts the point by enough to look again."""
        tangent = tree.relaxation.tangent(floor.counts + self._nudge, upper)
        lift = tangent.at(floor.counts) - floor.bound
        if lift > 100 * TOLERANCE * self._scale:
            tree.envelope.add(tangent)
        room = min(self._cutoff - tree.fee - floor.bound, 0.005 * self._scale)
        return lift > max(_WORTHWHILE * room, 1e-6 * self._scale)

    def _split(self, counts: Floats, lower: Floats, upper: Floats) -> list[tuple[Floats, Floats]]:
        """Split at the fraction of a unit that costs most; or evaluate a whole design and split around it."""
        weight = self._matrices.annuity + 1e-6 * self._scale
        whole = np.rint(counts)
        fraction = np.abs(counts - whole)
        if fraction.max() > _WHOLE:
            at = int(np.argmax(weight * fraction * (fraction > _WHOLE)))
            ranges = [(lower[at], math.floor(counts[at])), (math.ceil(counts[at]), upper[at])]
        else:
            result = self._evaluate(whole)
            if (lower == upper).all():
                return []
            # The bound is weakest for a type that causes shortage, while the box allows more of it.
            blame = self._shortage_by_type(result) * (upper > whole)
            at = int(np.argmax(blame if blame.any() else weight * (upper > lower)))
            ranges = [(lower[at], whole[at] - 1), (whole[at] + 1, upper[at]), (whole[at], whole[at])]
        is_split = np.arange(len(counts)) == at
        return [(np.where(is_split, low, lower), np.where(is_split, high, upper)) for low, high in ranges]

    def _shortage_by_type(self, result: Evaluation) -> Floats:
        if not any(result.expected_shortage_kwh.values()):
            return np.zeros(len(result.design))
        causes = result.schedule.expected_shortage_kw.values()
        return np.array([sum(kw[name].sum() for kw in causes if name in kw) for name in result.design], dtype=float)

    def _evaluate(self, counts: Floats) -> Evaluation:
        is_new = not self._problem.has_seen(counts)
        result = self._problem.evaluate(counts)
        if is_new:
            bisect.insort(self._objectives, result.objective)
            del self._objectives[self._top :]
        return result
