"""One run of one solver of designs."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mecs_env import Evaluation, Evaluator, InputError, OperatedEvaluator, Scorer, SolverError
from mecs_env.case import check_scenario
from mecs_env.dispatch import Cut, check_scorer, is_scorer, score_with, true_scorer
from mecs_env.parks import CaseLike
from mecs_solvers.base import WHITE, Result, Search, Solver, run_solver
from mecs_solvers.exact import INTERRUPTED, TOLERANCE, Proof, Proven
from mecs_solvers.problem import DEFAULT_BUDGET, MAX_BUDGET, Problem, Trial
from mecs_solvers.registry import find_solver


@dataclass(frozen=True, kw_only=True)
class Run(Result):
    """What a run found. It also has `solver`, `settings`, `seed`, `seconds`, `ended`, `tier` and the rest of a Result.

    Attributes:
        best: The run's final design. From `exact` with a MIP gap, it may have a better dispatch than its trial had.
            With an evaluator that is noisy or only approximate, it is scored by the true one.
        trials: Every evaluation that counted, in order, with the objective that the solver saw.
        proof: The bound and the gap, from `exact`; otherwise None.
    """

    best: Evaluation
    trials: tuple[Trial, ...] = field(repr=False)
    proof: Proof | None
    _evaluator: Scorer = field(repr=False, compare=False)
    _branched: tuple[Evaluation, ...] = field(default=(), repr=False, compare=False)
    _cuts: tuple[Cut, ...] = field(default=(), repr=False, compare=False)

    @property
    def evaluations(self) -> int:
        return len(self.trials)

    def top(self, count: int) -> list[Evaluation]:
        """Return the best designs seen, best first. `exact` proves as many of them as its setting `top` says."""
        seen: dict[tuple[int, ...], list[float]] = defaultdict(list)  # a noisy evaluator gives a design several scores
        for trial in self.trials:
            seen[trial.counts].append(trial.objective)
        designs = sorted(seen, key=lambda counts: sum(seen[counts]) / len(seen[counts]))
        scored = [self._evaluator.evaluate(self._evaluator.case.design(counts)) for counts in designs[:count]]
        # `exact` may have dispatched a design again as a MILP. Of a design's two results, the better one counts.
        best: dict[tuple[int, ...], Evaluation] = {}
        for result in sorted([*self._branched, *scored], key=lambda result: result.objective):
            best.setdefault(tuple(result.design.values()), result)
        return list(best.values())[:count]


def incumbents(trials: Sequence[Trial]) -> Iterator[tuple[int, ...]]:
    """Yield after each trial the design with the lowest mean objective so far. Of equal ones, it is the earliest."""
    sums: dict[tuple[int, ...], float] = defaultdict(float)
    repeats: dict[tuple[int, ...], int] = defaultdict(int)
    ranked: list[tuple[float, int, tuple[int, ...], int]] = []
    for number, trial in enumerate(trials):
        sums[trial.counts] += trial.objective
        repeats[trial.counts] += 1
        heapq.heappush(
            ranked, (sums[trial.counts] / repeats[trial.counts], number, trial.counts, repeats[trial.counts])
        )
        while True:
            _, _, counts, repeats_then = ranked[0]
            if repeats_then == repeats[counts]:
                break
            heapq.heappop(ranked)  # that design has been evaluated again since
        yield counts


def solve(
    case: CaseLike | Scorer,
    solver: str | Search = "exact",
    *,
    scenario: int | None = None,
    budget: int | None = None,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    on_trial: Callable[[Trial], object] | None = None,
    operated: bool = False,
) -> Run:
    """Search for a park's best design.

    Args:
        case: A Case, a bundled name or a path. It may also be an evaluator, such as a subclass of `Evaluator`.
        solver: A name, `module:function`, the path of a trained policy, or a function of a Problem.
        scenario: 1 to 4, or None for every target that the case states.
        budget: The most distinct designs to evaluate. None: 1,000, or no limit for `exact`.
        seed: The seed of `problem.rng`, and for this run of the global generators of `random`, NumPy and torch.
        settings: The solver's settings, which docs/reference/solvers.md lists.
        on_trial: Called after each evaluation that counts.
        operated: Whether an `OperatedEvaluator` scores the designs. Name a solver then, such as `operated`.

    Returns:
        The best design found, with every trial.
    """
    found = find_solver(solver, settings)
    if budget is None:
        budget = MAX_BUDGET if solver == "exact" else DEFAULT_BUDGET
    return search_designs(found, Problem(evaluator_of(case, scenario, operated), budget, seed, on_trial))


def evaluator_of(case: Any, scenario: int | None, operated: bool = False) -> Scorer:
    """Return a user's evaluator as it is, or ours for a case."""
    if not is_scorer(case):
        return (OperatedEvaluator if operated else Evaluator)(case, scenario)
    if operated or check_scenario(scenario) not in (None, getattr(case, "scenario", None)):
        raise InputError("an evaluator has its own scenario and its own way to score; leave out scenario and operated")
    evaluator = check_scorer(case)
    true_scorer(evaluator)  # so that an unfit one is refused before the budget is spent
    return evaluator


def solve_as_part(case: CaseLike, solver: str, **arguments: Any) -> Run:
    """Call `solve` as a part of other work, which an interrupt must end too."""
    run = solve(case, solver, **arguments)
    if run.ended == INTERRUPTED:
        raise KeyboardInterrupt
    return run


def prove_within(case: CaseLike, scenario: int | None, time_limit: float) -> Run:
    return solve_as_part(case, "exact", scenario=scenario, settings={"time_limit": time_limit})


def search_designs(solver: Solver, problem: Problem) -> Run:
    """Run a solver on a new problem, and return what it found."""
    result, returned = run_solver(solver, problem)
    return make_run(result, problem, returned if isinstance(returned, Proven) else None)


def make_run(result: Result, problem: Problem, proven: Proven | None = None) -> Run:
    """Add to a result what its problem has recorded. `proven` is what `exact` returns, and None for other solvers."""
    if problem.best is None:
        raise SolverError(f"the solver '{result.solver}' evaluated no design; it must call problem.evaluate")
    truth = true_scorer(problem._evaluator)
    facts: dict[str, Any] = vars(result) | {"trials": problem.trials, "_evaluator": truth}
    if proven:
        facts |= {"ended": proven.proof.ended, "tier": WHITE, "_branched": proven.branched, "_cuts": proven.cuts}
        return Run(**facts, best=proven.best, proof=proven.proof)
    if problem.has_model and truth is problem._evaluator:
        return Run(**facts, best=problem.best, proof=None)
    *_, final_counts = incumbents(problem.trials)
    best = score_with(truth, truth.case.design(final_counts))
    if truth is problem._evaluator and not math.isclose(best.objective, problem.best.objective, rel_tol=TOLERANCE):
        raise InputError(
            f"{type(truth).__name__} scored one design differently twice; set `is_noisy = True` on it, so that "
            "repeats count against the budget and the final design is scored without noise"
        )
    return Run(**facts, best=best, proof=None)
