"""One run of one solver."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from mecs_env import Evaluation, Evaluator, OperatedEvaluator, SolverError
from mecs_env.dispatch import Cut, watching
from mecs_env.parks import CaseLike
from mecs_env.support import one_blas_thread, seeded_globals
from mecs_solvers.exact import INTERRUPTED, Proof, Proven
from mecs_solvers.problem import (
    BLACK,
    MAX_BUDGET,
    Pretrained,
    Problem,
    Stop,
    Trial,
    check_learned_by,
    explaining_refusals,
    tier_of,
)
from mecs_solvers.registry import Search, Solver, find_solver

DEFAULT_BUDGET = 1000
SOLVER_FINISHED = "the solver finished"


@dataclass(frozen=True)
class Run:
    """What a run found.

    Attributes:
        best: From `exact` with a MIP gap, it may have a better dispatch than its trial had.
        trials: Every distinct design, in the order evaluated.
        ended: Why it ended, in words.
        read_marginal_values: Whether the solver looked at any.
        proof: The bound and the gap, from `exact`; otherwise None.
        pretrained: The cost of a transfer solver's training; otherwise None.
        tier: `black box` if it read only scores, `grey box` if also the case or more of an evaluation, and `white box`
            if it solved a dispatch or sizing model of ours beside its problem's.
        learned_by: How the solver says that it learned; otherwise None.
    """

    solver: str
    settings: Mapping[str, Any]
    seed: int
    best: Evaluation
    trials: tuple[Trial, ...] = field(repr=False)
    seconds: float
    ended: str
    read_marginal_values: bool
    proof: Proof | None
    pretrained: Pretrained | None
    _evaluator: Evaluator = field(repr=False, compare=False)
    _branched: tuple[Evaluation, ...] = field(default=(), repr=False, compare=False)
    tier: str = BLACK
    learned_by: str | None = None
    _cuts: tuple[Cut, ...] = field(default=(), repr=False, compare=False)

    @property
    def evaluations(self) -> int:
        return len(self.trials)

    def top(self, count: int) -> list[Evaluation]:
        """Return the best designs seen, best first. `exact` proves as many of them as its setting `top` says."""
        trials = sorted(self.trials, key=lambda trial: trial.objective)[:count]
        scored = self._evaluator.evaluate_many(self._evaluator.case.design(trial.counts) for trial in trials)
        # `exact` may have dispatched a design again as a MILP. Of a design's two results, the better one counts.
        best: dict[tuple[int, ...], Evaluation] = {}
        for result in sorted([*self._branched, *scored], key=lambda result: result.objective):
            best.setdefault(tuple(result.design.values()), result)
        return list(best.values())[:count]


def solve(
    case: CaseLike,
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
        solver: A name, `module:function`, the path of a trained policy, or a function of a Problem.
        budget: The most distinct designs to evaluate. None: 1,000, or no limit for `exact`.
        seed: Of `problem.rng`, and for this run of the global generators of `random`, NumPy and torch.
        settings: The solver's own; docs/solvers.md lists them.
        on_trial: Called after each new design.
        operated: Whether an `OperatedEvaluator` scores the designs. Name a solver then, such as `operated`.
    """
    found = find_solver(solver, settings)
    if budget is None:
        budget = MAX_BUDGET if solver == "exact" else DEFAULT_BUDGET
    return run_solver(found, (OperatedEvaluator if operated else Evaluator)(case, scenario), budget, seed, on_trial)


def prove_within(case: CaseLike, scenario: int | None, time_limit: float) -> Run:
    """Run `exact` as a part of other work, which an interrupt must end too."""
    run = solve(case, scenario=scenario, settings={"time_limit": time_limit})
    if run.ended == INTERRUPTED:
        raise KeyboardInterrupt
    return run


def run_solver(
    solver: Solver, evaluator: Evaluator, budget: int, seed: int, on_trial: Callable[[Trial], object] | None = None
) -> Run:
    """Run a solver on a new Problem until either of them ends the run, and return what it found."""
    problem = Problem(evaluator, budget, seed, on_trial)
    returned = None
    ended = SOLVER_FINISHED
    try:
        with one_blas_thread(), seeded_globals(problem.seed), explaining_refusals(), watching(evaluator) as watch:
            returned = solver(problem)
    except Stop as stop:
        ended = str(stop)
    proven = returned if isinstance(returned, Proven) else None
    return make_run(solver.name, solver.settings, problem, evaluator, ended, watch.solved_other_models, proven)


def make_run(
    name: str,
    settings: Mapping[str, Any],
    problem: Problem,
    evaluator: Evaluator,
    ended: str,
    solved_other_models: bool,
    proven: Proven | None = None,
) -> Run:
    """Gather what a problem has recorded into a Run. `proven` is what `exact` returns, and None for other solvers."""
    if problem.best is None:
        raise SolverError(f"the solver '{name}' evaluated no design; it must call problem.evaluate")
    check_learned_by(problem.learned_by, problem.pretrained)
    return Run(
        solver=name,
        settings=settings,
        seed=problem.seed,
        best=proven.best if proven else problem.best,
        trials=problem.trials,
        seconds=problem.seconds,
        ended=proven.proof.ended if proven else ended,
        read_marginal_values=evaluator.gave_marginal_values,
        proof=proven.proof if proven else None,
        pretrained=problem.pretrained,
        _evaluator=evaluator,
        _branched=proven.branched if proven else (),
        tier=tier_of(solved_other_models or bool(proven), problem.gave_case or evaluator.gave_details),
        learned_by=problem.learned_by,
        _cuts=proven.cuts if proven else (),
    )
