"""Best-first branch and bound over the counts.

A *node* is a range of counts for every type. Each step takes the open node with the lowest bound, and solves its
master problem. The node is discarded if its bound reaches the *cutoff*, which is just below the incumbent's score.
Otherwise it gets a new cut, or is split. Where the master problem's solution is a design, that design is scored, and
the rest of the node stays open, since a score can lie above the relaxation.

The search begins without the fee, which is enough where the cheapest designs are feasible. If they are not, every
open node becomes two: one for the designs that pay the fee, and one for the feasible designs.

All bounds are valid at every moment, so the search may be stopped anywhere.
"""

import bisect
import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mecs_env.features import reference_cost
from mecs_env.support import Floats
from mecs_solvers.exact.cutting_planes import CuttingPlanes
from mecs_solvers.exact.leaves import Leaf
from mecs_solvers.exact.master import MasterSolution
from mecs_solvers.exact.splitting import WHOLE, Child, Push, Splitter, is_whole
from mecs_solvers.exact.tolerance import TOLERANCE

# These constants affect the duration of a proof and the designs that it evaluates, but never the optimum.
_INFEASIBLE_LEAVES = 3  # infeasible leaves seen before the fee is included, which doubles the open nodes
_SPLITS_PER_ROUNDING = 20  # rounding a node's solution now and then gives a good incumbent early
_ROUND_UP_FROM = 0.25  # a unit too few tends to cost more than a unit too many


@dataclass(order=True)
class Node:
    """The designs from `lower` to `upper` units, bounded by `cuts`. Among equal bounds, the newest node sorts first."""

    bound: float
    tie_break: int
    cuts: CuttingPlanes = field(compare=False)
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)
    push: Push | None = field(compare=False, default=None)


class BranchAndBound:
    """Finds the `top` designs with the lowest scores. Call `step` until it is `finished`.

    Args:
        cuts: The bounds without the fee.
        cuts_by_fee: Returns the bounds of the designs that pay the fee and of those that do not, once they are needed.
        evaluate: Evaluates a design, and returns its score.
        known: The scores of designs that were evaluated before.
        gap: The relative optimality gap that is allowed. It is given when `evaluate` solves MILPs.
        splitter: The splitter of a similar search, whose pseudo-costs are reused.
    """

    # A node is requeued if its bound exceeds the next node's by this fraction of the reference cost.
    _OVERTAKEN = 1e-4

    def __init__(
        self,
        cuts: CuttingPlanes,
        cuts_by_fee: Callable[[], Iterable[CuttingPlanes]],
        evaluate: Callable[[Floats], Leaf],
        known: Mapping[tuple[int, ...], float],
        top: int = 1,
        gap: float | None = None,
        splitter: Splitter | None = None,
    ) -> None:
        matrices = cuts.relaxation.matrices
        self._capital = matrices.capital
        self._cost_scale = reference_cost(matrices.case)
        self._splitter = splitter or Splitter(matrices, self._cost_scale)
        self._cuts = cuts
        self._cuts_by_fee = cuts_by_fee
        self._evaluate = evaluate
        self._top = top
        self._gap = max(gap or 0.0, TOLERANCE)
        self._solves_milps = gap is not None

        self._known = dict(known)
        self._best_scores = sorted(known.values())[:top]
        self._open: list[Node] = []  # a heap
        self._bound_in_work = math.inf  # the bound of the node taken off the heap, in case the step is interrupted
        self._node_numbers = itertools.count()
        self._split_numbers = itertools.count(1)

        # The lowest bounds on the full MILP among the leaves that were closed.
        self._leaf_bound = math.inf
        self._leaf_bound_with_fee = math.inf
        self._infeasible_leaves = 0
        self._milp_bound_before_fee: float | None = None  # set once the nodes' bounds include the fee

        lower = matrices.case.min_counts.astype(float)
        upper = matrices.case.max_counts.astype(float)
        self._open_node(cuts.master.solve(lower, upper).bound, cuts, Child(lower, upper))

    @property
    def bound(self) -> float:
        """A lower bound on the score of every design, up to the allowed gap."""
        return min([*self._best_scores[:1], self._lowest_open_bound])

    @property
    def milp_bound_with_fee(self) -> float:
        """A lower bound on every design's objective in the full MILP.

        The nodes' bounds are valid for the full MILP too, but the scores are not.
        """
        of_discarded_nodes = self._cutoff if self._gap > TOLERANCE else math.inf
        return min(self.bound, self._leaf_bound_with_fee, of_discarded_nodes)

    @property
    def milp_bound(self) -> float:
        """A lower bound on every design's objective in the full MILP, excluding the fee."""
        if self._milp_bound_before_fee is not None:
            return self._milp_bound_before_fee
        return min(self.milp_bound_with_fee, self._leaf_bound)

    @property
    def finished(self) -> bool:
        """Whether no open node can hold a better design."""
        return self._lowest_open_bound >= self._cutoff

    @property
    def _lowest_open_bound(self) -> float:
        return min(self._bound_in_work, self._open[0].bound if self._open else math.inf)

    @property
    def _cutoff(self) -> float:
        if len(self._best_scores) < self._top:
            return math.inf
        score_to_beat = self._best_scores[-1]
        return score_to_beat - self._gap * abs(score_to_beat)

    def step(self) -> None:
        """Process the node with the lowest bound."""
        if self._should_count_fee:
            self._count_fee()
            return
        self._bound_in_work = self._open[0].bound
        self._work_on(heapq.heappop(self._open))
        self._bound_in_work = math.inf

    @property
    def _should_count_fee(self) -> bool:
        """Whether `milp_bound` is final, and the cheapest designs have turned out to be infeasible."""
        if self._milp_bound_before_fee is not None:
            return False
        return self._open[0].bound >= self._leaf_bound and self._infeasible_leaves >= _INFEASIBLE_LEAVES

    def _count_fee(self) -> None:
        """Continue with separate bounds for the designs that pay the fee and for the feasible designs."""
        kinds = list(self._cuts_by_fee())
        self._milp_bound_before_fee = self.milp_bound
        self._open = sorted(
            replace(node, bound=node.bound + cuts.fee, cuts=cuts, push=None) for node in self._open for cuts in kinds
        )

    def _work_on(self, node: Node) -> None:
        """Recompute a node's bound, and then discard, requeue or split the node."""
        cuts = node.cuts
        solution = cuts.master.solve(node.lower, node.upper)
        bound = max(solution.bound + cuts.fee, node.bound)
        if node.push:
            self._splitter.record(node.push, min(bound, self._cutoff) - node.bound)
        if bound >= self._cutoff:
            return

        lower, upper = self._narrow(node, solution)
        counts = solution.counts.clip(lower, upper)
        was_at_root = cuts.at_root
        next_bound = max(node.bound, self._open[0].bound) if self._open else math.inf
        is_overtaken = bound > next_bound + self._OVERTAKEN * self._cost_scale
        if is_overtaken or cuts.tighten(solution, lower, upper, self._cutoff - bound, is_whole(counts)):
            if was_at_root and not cuts.at_root:
                self._try_rounding(cuts.best_point)
            self._open_node(bound, cuts, Child(lower, upper))
            return

        children = self._splitter.split(counts, lower, upper)
        if not children:
            children = self._close_leaf(np.rint(counts), lower, upper, bound)
        elif next(self._split_numbers) % _SPLITS_PER_ROUNDING == 0:
            self._try_rounding(counts)
        for child in children:
            self._open_node(bound, cuts, child)

    def _open_node(self, bound: float, cuts: CuttingPlanes, child: Child) -> None:
        """Put a node on the heap, unless it is empty or cannot beat the incumbent."""
        if bound < self._cutoff and (child.lower <= child.upper).all():
            node = Node(bound, -next(self._node_numbers), cuts, child.lower, child.upper, child.push)
            heapq.heappush(self._open, node)

    def _narrow(self, node: Node, solution: MasterSolution) -> tuple[Floats, Floats]:
        """Apply reduced-cost fixing: return the node's range without the counts whose bound reaches the cutoff."""
        to_cutoff = self._cutoff - node.cuts.fee - solution.bound
        steepness = np.maximum(np.abs(solution.slope), TOLERANCE * self._cost_scale)
        units_from_corner = np.floor(to_cutoff / steepness + WHOLE)
        lower = np.where(solution.slope < 0, np.maximum(node.lower, node.upper - units_from_corner), node.lower)
        upper = np.where(solution.slope > 0, np.minimum(node.upper, node.lower + units_from_corner), node.upper)
        return lower, upper

    def _close_leaf(self, design: Floats, lower: Floats, upper: Floats, bound: float) -> list[Child]:
        """Score one design of a node with this bound, and return children that cover the rest of the node."""
        leaf = self._score(design)
        self._leaf_bound_with_fee = min(self._leaf_bound_with_fee, max(leaf.milp_bound_with_fee, bound))
        self._leaf_bound = min(self._leaf_bound, max(leaf.milp_bound, bound))
        if not leaf.feasible:
            self._infeasible_leaves += 1
        return self._splitter.around(design, leaf.shortage_by_type(), lower, upper)

    def _try_rounding(self, counts: Floats) -> None:
        """Score a rounding of fractional counts. The types of a limit that it would exceed are rounded down."""
        rounded = np.ceil(counts - _ROUND_UP_FROM)
        is_in_exceeded_limit = self._capital.excess(rounded) @ self._capital.uses > 0
        guess = np.where(is_in_exceeded_limit, np.floor(counts + WHOLE), rounded)
        if self._is_worth_a_try(guess):
            self._score(guess)

    def _is_worth_a_try(self, guess: Floats) -> bool:
        """Return whether to evaluate a rounded design. Solving a MILP is too expensive for a guess."""
        return not self._solves_milps

    def _score(self, design: Floats) -> Leaf:
        """Evaluate a design, and keep its score if it is among the best. A MILP may improve on a known score."""
        leaf = self._evaluate(design)
        score = leaf.score
        key = tuple(design.astype(int).tolist())
        earlier = self._known.get(key, math.inf)
        if score < earlier:
            self._known[key] = score
            if earlier in self._best_scores:
                self._best_scores.remove(earlier)
            bisect.insort(self._best_scores, score)
            del self._best_scores[self._top :]
        return leaf
