"""The solver `exact`: one search by branch and bound, or two that share their cuts.

The first finds the lowest objective that the fast engine gives, which is the zero of regret. With a MIP gap, the
second solves the designs that could still win as MILPs.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field

from mecs_env import Evaluation, Evaluator
from mecs_env.dispatch import Cut, Matrices, Relaxation
from mecs_env.support import Floats, Schema
from mecs_solvers.exact.branch_and_bound import BranchAndBound
from mecs_solvers.exact.cutting_planes import CuttingPlanes
from mecs_solvers.exact.feasibility import explain, least_miss, strict_relaxation
from mecs_solvers.exact.leaves import Leaf
from mecs_solvers.exact.proof import DEFAULT_SECONDS, INTERRUPTED, OPTIMAL_WITHIN, Proof, gap_to, run_until_stopped
from mecs_solvers.problem import Problem, require_model

SLOW_PROOF = (
    "many designs could meet the targets, but their dispatch finds the penalty cheaper, so each must be tried "
    "and the proof is slow; raise the prices in [penalties], or stop with Ctrl-C for the best design so far"
)
# That warning comes once this many designs, and this share of all, have passed the bounds and proved infeasible.
_MANY_INFEASIBLE = 500
_MOSTLY_INFEASIBLE = 0.9

_GAP_MARGIN = 0.99  # the share of a MIP gap that is asked for, so that rounding cannot push the result past it
_TIME_BEFORE_MILPS = 0.5  # the first search's share of the time; it also gets what the MILPs leave over


class Settings(Schema):
    top: int = Field(1, ge=1, le=10_000, description="The number of best designs to prove.")
    time_limit: float = Field(
        DEFAULT_SECONDS, ge=0, description="The time in seconds after which the best design so far is returned."
    )
    mip_gap: float | None = Field(
        None, ge=0, lt=1, description="If set, designs that could still win are solved as MILPs to this relative gap."
    )


@dataclass(frozen=True)
class Proven:
    """What `exact` returns. `branched` are the designs that it solved as MILPs; they are no trials of the run.

    `cuts` bound the investment in units plus the cost of a dispatch, for a search that wants to go on from them.
    """

    proof: Proof
    best: Evaluation
    branched: tuple[Evaluation, ...]
    cuts: tuple[Cut, ...]


def search(problem: Problem, settings: Settings) -> Proven:
    """Find the best design. However the search ends, the proof says what it has shown."""
    require_model(problem, "exact")
    prover = _Prover(problem, settings)
    return prover.conclude(run_until_stopped(prover.run))


class _Prover:
    """Runs the searches for one problem, and draws up their proof."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        case = problem.case
        self._problem = problem
        self._settings = settings
        self._case = case
        self._largest = problem.evaluate(problem.upper)
        self._matrices = Matrices(case, case.targets_for(problem.scenario), tight=True)
        self._own_evaluator = Evaluator(case, problem.scenario)
        self._infeasible_count = 0
        self._has_warned = False
        self._branched: dict[tuple[int, ...], Evaluation] = {}
        self._fast_search: BranchAndBound | None = None
        self._milp_search: BranchAndBound | None = None

    def run(self) -> None:
        """Search until the proof is complete or the time is up."""
        settings = self._settings
        self._cuts = CuttingPlanes(Relaxation(self._matrices))
        self._fast_search = BranchAndBound(
            self._cuts, self._cuts_by_fee, self._evaluate, self._known_scores(), settings.top
        )
        if settings.mip_gap is not None:
            self._advance(self._fast_search, _TIME_BEFORE_MILPS)
            gap = _GAP_MARGIN * settings.mip_gap
            self._milp_evaluator = Evaluator(self._case, self._problem.scenario, mip_gap=gap)
            self._evaluate_as_milp(np.array(list(self._best.design.values())))
            self._milp_search = BranchAndBound(
                self._cuts, self._cuts_by_fee, self._evaluate_as_milp, self._known_scores(), settings.top, gap
            )
            self._advance(self._milp_search)
        self._advance(self._fast_search)

    def _advance(self, search: BranchAndBound, share_of_time: float = 1.0) -> None:
        while not search.finished and self._problem.seconds < share_of_time * self._settings.time_limit:
            search.step()

    def _cuts_by_fee(self) -> Iterator[CuttingPlanes]:
        """The bounds of the designs that pay the fee, and those of the feasible designs if there can be any."""
        fee = self._case.penalties.infeasible_fee
        yield self._cuts.paying(fee)
        if fee and self._unavoidable_miss is None:
            yield self._cuts.feasible(strict_relaxation(self._matrices))

    @cached_property
    def _unavoidable_miss(self) -> Cut | None:
        """None, unless no design can be feasible."""
        return None if any(trial.feasible for trial in self._problem.trials) else least_miss(self._matrices)

    def _evaluate(self, counts: Floats) -> Leaf:
        """Score a design with the fast engine, as a trial of the run."""
        problem = self._problem
        if self._has_seen_all:  # the problem would end the run, and the bounds are not done
            return Leaf(self._case, self._own_evaluator.evaluate(counts))
        is_new = not problem.has_seen(counts)
        result = problem.evaluate(counts)
        if is_new and not result.feasible:
            self._infeasible_count += 1
        is_slow = self._infeasible_count >= max(_MANY_INFEASIBLE, _MOSTLY_INFEASIBLE * problem.evaluations)
        if is_slow and not self._has_warned:
            self._has_warned = True
            warnings.warn(SLOW_PROOF, stacklevel=1)
        return Leaf(self._case, result)

    def _evaluate_as_milp(self, counts: Floats) -> Leaf:
        key = tuple(map(int, counts))
        if key not in self._branched:
            self._branched[key] = self._milp_evaluator.evaluate(key)
        return Leaf(self._case, self._branched[key])

    def _known_scores(self) -> dict[tuple[int, ...], float]:
        """The lowest objective found so far for each design."""
        scores = {trial.counts: trial.objective for trial in self._problem.trials}
        for key, result in self._branched.items():
            scores[key] = min(result.objective, scores.get(key, math.inf))
        return scores

    @property
    def _best(self) -> Evaluation:
        candidates = [*self._branched.values(), self._problem.best or self._largest, self._largest]
        return min(candidates, key=lambda result: result.objective)

    @property
    def _has_seen_all(self) -> bool:
        return self._problem.evaluations == math.prod((self._problem.upper - self._problem.lower + 1).tolist())

    def conclude(self, ended: str) -> Proven:
        """What has been shown. `ended` is the reason to give if the searches are not complete."""
        best = self._best
        fast_search = self._fast_search
        milp_search = self._milp_search
        fast_is_complete = self._has_seen_all or bool(fast_search and fast_search.finished)
        milp_is_complete = self._settings.mip_gap is None or bool(milp_search and milp_search.finished)
        complete = fast_is_complete and milp_is_complete

        if fast_is_complete:
            bound = best.objective
        else:
            bound = min(fast_search.bound, best.objective) if fast_search else -math.inf
        searches = [search for search in (fast_search, milp_search) if search]
        milp_bound = min(max((search.milp_bound for search in searches), default=-math.inf), best.objective)
        with_fee = max((search.milp_bound_with_fee for search in searches), default=-math.inf)
        milp_gap = gap_to(best.objective, milp_bound)
        optimal = milp_gap <= OPTIMAL_WITHIN
        if complete and ended != INTERRUPTED:
            ended = "the optimum is proven" if optimal else "the search is complete"

        infeasibility = ""
        if not best.feasible and (complete or self._unavoidable_miss):
            infeasibility = explain(self._matrices, best, self._largest, self._unavoidable_miss)
        units = self._case.equipment.items()
        at_max_units = [name for name, unit in units if unit.default_units < unit.max_units == best.design[name]]
        proof = Proof(
            bound=bound,
            gap=gap_to(best.objective, bound),
            complete=complete,
            ended=ended,
            at_max_units=tuple(at_max_units),
            infeasibility=infeasibility,
            milp_bound=milp_bound,
            milp_gap=milp_gap,
            milp_bound_with_fee=min(max(with_fee, milp_bound), best.objective),
            optimal=optimal,
        )
        cuts = self._cuts.master.cuts() if fast_search else []
        return Proven(proof, best, tuple(self._branched.values()), tuple(cuts))
