"""The solver `exact` for fronts: one branch-and-bound search for each cap, with work shared between them.

The dispatch LP's value is convex in the cap as well as in the counts. So a cut that was taken under one cap holds under
every other, once it has moved by the cap's dual value. Each search begins with the cuts, the pseudo-costs and the best
design of the one before, and all dispatch on the same two LPs. They go from the lowest cap to the highest, since a
design that meets one cap also meets the next.

The two proofs that gave the caps count too. A bound at a price on CO2, less that price times a cap, is a bound under
the cap. That gives the first search its cuts, and it usually proves the first and the last point with no search.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from mecs_env import Point
from mecs_env.dispatch import Matrices, Relaxation
from mecs_env.features import reference_cost
from mecs_env.support import Floats, Schema
from mecs_env.tradeoff import CAP_COUNT, is_within
from mecs_solvers.exact.branch_and_bound import BranchAndBound
from mecs_solvers.exact.cutting_planes import CuttingPlanes
from mecs_solvers.exact.feasibility import least_miss, strict_relaxation
from mecs_solvers.exact.leaves import Leaf
from mecs_solvers.exact.proof import DEFAULT_SECONDS, run_until_stopped
from mecs_solvers.exact.splitting import Splitter
from mecs_solvers.exact.tolerance import regret
from mecs_solvers.problem import EVERY_DESIGN
from mecs_solvers.tradeoff.caps import End
from mecs_solvers.tradeoff.front import CapProof
from mecs_solvers.tradeoff.problem import TradeoffProblem

_HIGHEST_CAP, _LOWEST_CAP = 0, CAP_COUNT - 1


class Settings(Schema):
    time_limit: float = Field(
        DEFAULT_SECONDS, ge=0, description="Time limit in seconds, after which the best solutions so far are returned."
    )


@dataclass(frozen=True)
class ProvenFront:
    """The result of `exact`: a proof for each cap, and the reason why the search ended."""

    proofs: tuple[CapProof, ...]
    ended: str


@dataclass(frozen=True)
class _PointLeaf(Leaf):
    """A leaf under an emissions cap.

    A design that exceeds its cap has an infinite score. `may_escape_fee` is true if the design pays no fee under a
    lower cap.
    """

    point: Point
    may_escape_fee: bool = False

    @property
    def keeps_cap(self) -> bool:
        return bool(is_within(self.point.emissions_kg, self.point.cap_kg))

    @property
    def score(self) -> float:
        return self.point.objective if self.keeps_cap else math.inf

    @property
    def feasible(self) -> bool:
        return self.point.feasible

    @property
    def milp_bound_with_fee(self) -> float:
        if not self.keeps_cap:
            return math.inf if self.meets_bound else self.milp_bound
        return self.milp_bound if self.may_escape_fee else super().milp_bound_with_fee


class _SearchWithCuts(BranchAndBound):
    """A search that inherits many cuts. They rule out most guesses, and its bounds rise in larger steps."""

    _OVERTAKEN = 1e-3

    def _is_worth_a_try(self, guess: Floats) -> bool:
        return self._cuts.master.at(guess) < self._cutoff


def search(problem: TradeoffProblem, settings: Settings, ends: Sequence[End] = ()) -> ProvenFront:
    """Prove the front. If the search ends early, the proofs hold the bounds reached so far."""
    prover = _Prover(problem, ends)
    return prover.conclude(run_until_stopped(partial(prover.run, settings.time_limit)))


class _Prover:
    def __init__(self, problem: TradeoffProblem, ends: Sequence[End]) -> None:
        case = problem._evaluator.case_under(_HIGHEST_CAP)
        self._problem = problem
        self._ends = ends
        self._caps_kg: list[float] = problem.caps.kg.tolist()
        self._matrices = Matrices(case, case.targets, tight=True)
        self._splitter = Splitter(self._matrices, reference_cost(case))
        self._searches: dict[int, BranchAndBound] = {}
        self._best: dict[int, Point] = {}  # for each cap, the cheapest point that meets it
        self._cuts: CuttingPlanes | None = None  # the cuts of the latest search
        self._strict: Relaxation | None = None

    def run(self, time_limit: float) -> None:
        """Give each cap an even share of the time that is left, and go round again while some are not proven."""
        for end, cap in zip(self._ends, (_HIGHEST_CAP, _LOWEST_CAP), strict=False):
            self._point(np.array(end.counts), cap)
        while waiting := [cap for cap in reversed(range(CAP_COUNT)) if not self._is_complete(cap)]:
            for done, cap in enumerate(waiting):
                now = self._problem.seconds
                if now >= time_limit:
                    return
                until = now + (time_limit - now) / (len(waiting) - done)
                search = self._searches.get(cap) or self._begin(cap)
                while not search.finished and self._problem.seconds < until:
                    search.step()

    def _floor(self, cap: int) -> float:
        """Return the lower bound that the proofs of the two ends give for any design and dispatch within this cap."""
        bounds = [end.milp_bound - end.price_per_kg * self._caps_kg[cap] for end in self._ends]
        return max(bounds, default=-math.inf)

    def _is_complete(self, cap: int) -> bool:
        if cap in self._best and regret(self._floor(cap), self._best[cap].objective) >= 0:
            return True
        return cap in self._searches and self._searches[cap].finished

    def _begin(self, cap: int) -> BranchAndBound:
        """Start a cap's search from the best design so far that meets the cap, or else from the largest design."""
        inherited = self._best.get(cap)
        self._point(list(inherited.design.values()) if inherited else self._matrices.case.max_counts, cap)
        best = self._best.get(cap)
        known = {tuple(best.design.values()): best.objective} if best else {}
        cuts = self._cuts = (self._cuts or self._first_cuts()).under_cap(self._caps_kg[cap])
        search = self._searches[cap] = _SearchWithCuts(
            cuts, partial(self._cuts_by_fee, cuts, cap), partial(self._evaluate, cap), known, splitter=self._splitter
        )
        return search

    def _first_cuts(self) -> CuttingPlanes:
        """Return the bounds under the highest cap, with the cuts of both ends."""
        cuts = CuttingPlanes(Relaxation(self._matrices))
        for end in self._ends:
            for cut in end.cuts:
                offset = cut.offset - end.price_per_kg * self._caps_kg[_HIGHEST_CAP]
                cuts.master.add(replace(cut, offset=offset, by_cap=-end.price_per_kg))
            cuts.best_point = np.array(end.counts, dtype=float)
        return cuts

    def _cuts_by_fee(self, cuts: CuttingPlanes, cap: int) -> Iterator[CuttingPlanes]:
        """Yield the bounds for designs that pay the fee, and those for feasible designs if any can exist."""
        fee = self._matrices.case.penalties.infeasible_fee
        yield cuts.paying(fee)
        has_feasible = cap in self._best and self._best[cap].feasible
        if fee and (has_feasible or least_miss(cuts.relaxation.matrices) is None):
            self._strict = self._strict or strict_relaxation(self._matrices)
            yield cuts.feasible(self._strict.under_cap(self._caps_kg[cap]))

    def _evaluate(self, cap: int, counts: Floats) -> Leaf:
        """Evaluate a design under a cap, and return its leaf.

        The dispatch ignores the fee, so under a lower cap it may meet a target that is too expensive to meet under this
        one.
        """
        point = self._point(counts, cap)
        leaf = _PointLeaf(self._matrices.case, point.dispatch, point)
        pays_fee = leaf.keeps_cap and leaf.milp_bound < leaf.milp_bound_with_fee
        could_win_without_fee = pays_fee and leaf.milp_bound < self._best[cap].objective
        if could_win_without_fee and not self._matrices.capital.excess(counts).any():
            under_lower_caps = [self._point(counts, lower) for lower in range(cap + 1, CAP_COUNT)]
            return replace(leaf, may_escape_fee=any(each.feasible for each in under_lower_caps))
        return leaf

    def _point(self, counts: ArrayLike, cap: int) -> Point:
        """Evaluate a solution, and record it for every cap at which it is the best.

        In a tie, a cap prefers the point that was evaluated under that cap.
        """
        problem = self._problem
        has_seen_all = problem.ended == EVERY_DESIGN  # the problem would end the run, and the bounds are not done
        point = (problem._evaluator if has_seen_all else problem).evaluate(counts, cap)
        for kept, cap_kg in enumerate(self._caps_kg):
            if is_within(point.emissions_kg, cap_kg):
                best = self._best.setdefault(kept, point)
                excess = regret(point.objective, best.objective)
                wins_a_tie = point.cap == kept and best.cap != kept
                if excess < 0 or (excess == 0 and wins_a_tie):
                    self._best[kept] = point
        return point

    def conclude(self, ended: str) -> ProvenFront:
        """Return the proofs so far. `ended` is the reason to report if a search is not complete."""
        proofs = tuple(self._proof(cap) for cap in range(CAP_COUNT))
        return ProvenFront(proofs, "the search is complete" if all(proof.complete for proof in proofs) else ended)

    def _proof(self, cap: int) -> CapProof:
        best, search = self._best.get(cap), self._searches.get(cap)
        complete = self._is_complete(cap)
        bound = milp_bound = self._floor(cap)
        if search:
            bound, milp_bound = max(bound, search.bound), max(milp_bound, search.milp_bound_with_fee)
        if best:
            bound = best.objective if complete else min(bound, best.objective)
        return CapProof(best, complete, bound, min(milp_bound, bound))
