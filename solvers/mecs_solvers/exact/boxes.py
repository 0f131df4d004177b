"""Branch and bound over boxes of counts; docs/solvers.md derives the bounds.

A box's LP, with the counts as variables, is solved by cutting planes: each is a tangent from one
warm dispatch, and serves every box that it holds for.
"""

import bisect
import heapq
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from mecs_env.dispatch import Matrices, Relaxation, Tangent, nudge
from mecs_env.envs import reference_cost
from mecs_env.support import Floats
from mecs_solvers.exact.envelope import Envelope, Floor
from mecs_solvers.exact.judges import Judge, Verdict
from mecs_solvers.exact.tolerance import TOLERANCE

_WHOLE = 1e-6
_ROOT_GAP = 1e-3  # of the reference cost, as are the other small shares below
_ROOT_STEP = 0.3
_FRACTIONS_A_TANGENT = 4
_SPLITS_A_ROUNDING = 20  # rounding a box's lowest point gives a good design early
_ROUND_UP_FROM = 0.25

Bounds = tuple[Floats, Floats]


class Tree:
    """The designs that one relaxation bounds, with the fee that they pay on top."""

    def __init__(self, relaxation: Relaxation, fee: float, keeps_limits: bool = False) -> None:
        case = relaxation.matrices.case
        most = case.max_counts.astype(float)
        tangent = relaxation.tangent(most, most)
        self.relaxation, self.fee = relaxation, fee
        self.envelope = Envelope(tangent, reference_cost(case) / 1e3, relaxation.matrices.capital, keeps_limits)
        self.centre = most  # the lowest point known while solving the root
        self.centre_value = math.inf if keeps_limits and case.limits else tangent.at(most) + self._beside(most)
        self.at_root = True
        self.idle_tangents = 0  # in a row, that lifted nothing

    def _beside(self, counts: Floats) -> float:
        """What the root's box adds to the tangents at a point."""
        matrices = self.relaxation.matrices
        paid, chord = matrices.capital.chord(
            matrices.case.min_counts.astype(float), matrices.case.max_counts.astype(float)
        )
        return paid + float(chord @ counts + matrices.capital.excess_price @ matrices.capital.excess(counts))

    def visit(self, point: Floats, tangent: Tangent) -> bool:
        """Move the centre to a point of the root's box, if that is lower."""
        value = tangent.at(point) + self._beside(point)
        if improved := value < self.centre_value:
            self.centre, self.centre_value = point, value
        return improved


@dataclass(order=True)
class Box:
    bound: float
    order: int
    tree: Tree = field(compare=False)
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)


class BranchAndBound:
    """Finds the `top` lowest scores that `judge` gives, to within the share `gap`. `known` are designs judged before.

    `step` keeps `bound` and `milp_floor` valid at every moment, so the search may be stopped anywhere.
    """

    def __init__(
        self,
        matrices: Matrices,
        trees: Iterable[Tree],
        judge: Judge,
        known: Mapping[tuple[int, ...], float],
        top: int = 1,
        gap: float | None = None,
    ) -> None:
        self._matrices, self._judge, self._top, self._gap = matrices, judge, top, max(gap or 0.0, TOLERANCE)
        self._guesses = gap is None  # with a gap the judge solves MILPs, which are too dear for a guess
        self._scores = sorted(known.values())[:top]
        self._known = dict(known)
        lower, upper = matrices.case.min_counts.astype(float), matrices.case.max_counts.astype(float)
        self._nudge = nudge(len(lower))
        self._order, self._looks, self._splits = itertools.count(), itertools.count(), itertools.count(1)
        self._scale = reference_cost(matrices.case)
        self._open: list[Box] = []
        self._working = self._lowest_leaf = math.inf
        for tree in trees:
            self._push(tree.envelope.floor(lower, upper).bound + tree.fee, tree, lower, upper)

    def _push(self, bound: float, tree: Tree, lower: Floats, upper: Floats) -> None:
        if bound < self._cutoff and (lower <= upper).all():
            heapq.heappush(self._open, Box(bound, -next(self._order), tree, lower, upper))

    @property
    def _cutoff(self) -> float:
        if len(self._scores) < self._top:
            return math.inf
        return self._scores[-1] - self._gap * abs(self._scores[-1])

    @property
    def bound(self) -> float:
        """No design has a lower score, but for the gap."""
        return min(self._scores[0], self._working, self._open[0].bound if self._open else math.inf)

    @property
    def milp_floor(self) -> float:
        """No design has a lower score in the full MILP. The relaxations hold for it too, unlike the scores."""
        return min(self.bound, self._lowest_leaf, self._cutoff if self._gap > TOLERANCE else math.inf)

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
                if (at := self._most_unpaid(counts, lower, upper)) is not None:
                    children = _parts(lower, upper, at, [(lower[at], lower[at]), (lower[at] + 1, upper[at])])
                elif _is_whole(counts):
                    verdict = self._evaluate(counts := np.rint(counts))
                    self._lowest_leaf = min(self._lowest_leaf, max(verdict.floor, bound))
                    children = self._split_around(counts, verdict.blame(), lower, upper)
                else:
                    children = self._split_fraction(counts, lower, upper)
                for child in children:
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
        lift = tangent.at(floor.counts) - floor.height
        if lift > 100 * TOLERANCE * self._scale:
            tree.envelope.add(tangent)
        room = min(self._cutoff - tree.fee - floor.bound, 0.005 * self._scale)
        lifted = lift > max(0.1 * room, 1e-6 * self._scale)
        tree.idle_tangents = 0 if lifted else tree.idle_tangents + 1
        return lifted

    def _tighten_root(self, tree: Tree, floor: Floor, upper: Floats) -> bool:
        """Step only part of the way from the best point, or the first tangents would all be of penalties."""
        point = tree.centre + (_ROOT_STEP if tree.centre_value < math.inf else 1.0) * (floor.counts - tree.centre)
        tangent = tree.relaxation.tangent(point + self._nudge, upper)
        tree.envelope.add(tangent)
        stuck = not tree.visit(point, tangent) and tangent.at(floor.counts) < floor.height + 1e-6 * self._scale
        if stuck or tree.centre_value - floor.bound < _ROOT_GAP * self._scale:
            tree.at_root = False
            self._guess(tree.centre)
        return True

    def _most_unpaid(self, counts: Floats, lower: Floats, upper: Floats) -> int | None:
        """The type whose fixed investment the chord misses most, if that outweighs every fraction of a unit."""
        capital = self._matrices.capital
        is_bought = (lower == capital.installed) & (counts > lower + _WHOLE)
        share = (counts - lower) / (upper - lower).clip(min=1)
        unpaid = capital.fixed_annuity * is_bought * (1 - share) * (counts - lower).clip(max=1)
        is_most = unpaid.max() > (self._weights * np.abs(counts - np.rint(counts))).max() + TOLERANCE * self._scale
        return int(unpaid.argmax()) if is_most else None

    def _split_fraction(self, counts: Floats, lower: Floats, upper: Floats) -> list[Bounds]:
        """Split at the fraction of a unit that costs most."""
        if next(self._splits) % _SPLITS_A_ROUNDING == 0:
            self._guess(counts)
        fraction = np.abs(counts - np.rint(counts))
        at = int(np.argmax(self._weights * fraction * (fraction > _WHOLE)))
        return _parts(lower, upper, at, [(lower[at], math.floor(counts[at])), (math.ceil(counts[at]), upper[at])])

    def _split_around(self, counts: Floats, blame: Floats, lower: Floats, upper: Floats) -> list[Bounds]:
        """Cover the rest of a design's box with smaller ones."""
        # The bound is weakest for a type that causes shortage while the box allows more of it: split those first.
        parts = []
        for at in np.lexsort((-self._weights, -blame)):
            ranges = [(lower[at], counts[at] - 1), (counts[at] + 1, upper[at]), (counts[at], counts[at])]
            below, above, (lower, upper) = _parts(lower, upper, at, ranges)
            parts += [below, above]
        return parts

    @property
    def _weights(self) -> Floats:
        return np.asarray(self._matrices.capital.annuity + 1e-6 * self._scale)

    def _guess(self, counts: Floats) -> None:
        if self._guesses:
            capital, rounded = self._matrices.capital, np.ceil(counts - _ROUND_UP_FROM)
            is_limited = capital.excess(rounded) @ capital.uses > 0
            self._evaluate(np.where(is_limited, np.floor(counts + _WHOLE), rounded))

    def _evaluate(self, counts: Floats) -> Verdict:
        verdict, key = self._judge(counts), tuple(counts.astype(int).tolist())
        if verdict.score < (earlier := self._known.get(key, math.inf)):
            self._known[key] = verdict.score
            if earlier in self._scores:
                self._scores.remove(earlier)
            bisect.insort(self._scores, verdict.score)
            del self._scores[self._top :]
        return verdict


def _is_whole(counts: Floats) -> bool:
    return bool(np.abs(counts - np.rint(counts)).max() <= _WHOLE)


def _parts(lower: Floats, upper: Floats, at: int, ranges: list[tuple[float, float]]) -> list[Bounds]:
    is_split = np.arange(len(lower)) == at
    return [(np.where(is_split, low, lower), np.where(is_split, high, upper)) for low, high in ranges]
