"""One run of one solver of fronts."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from mecs_env import InputError, SolverError, load_case
from mecs_env.parks import CaseLike
from mecs_env.support import check_whole, suggest
from mecs_solvers.base import MAX_SEED, WHITE, Search, Solver, run_solver
from mecs_solvers.catalogue import DESIGN_SOLVERS, FRONT_SOLVERS
from mecs_solvers.exact.proof import DEFAULT_SECONDS
from mecs_solvers.problem import DEFAULT_BUDGET, MAX_BUDGET, check_budget
from mecs_solvers.registry import find_solver, inner_solver, is_policy_path
from mecs_solvers.tradeoff.caps import find_caps
from mecs_solvers.tradeoff.front import Front, PointTrial
from mecs_solvers.tradeoff.problem import TradeoffProblem
from mecs_solvers.tradeoff.proving import ProvenFront, Settings

_TIME_FOR_CAPS = 0.5  # at most this share of the time limit of `exact`


def find_front(
    case: CaseLike,
    solver: str | Search = "exact",
    *,
    scenario: int | None = None,
    budget: int | None = None,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    on_trial: Callable[[PointTrial], object] | None = None,
) -> Front:
    """Find a park's front of cost against CO2: by default with a proof.

    Args:
        solver: A name, `module:function`, or a function of a TradeoffProblem. The name of a solver of one objective,
            or the path of a trained policy, runs that cap by cap.
        budget: The most distinct solutions to evaluate. None: 1,000, or no limit for `exact`.
        seed, settings, on_trial: As for `solve`. The `time_limit` of `exact` includes the proof of the caps.

    Raises:
        InputError: Also if the case has no emissions, or its cheapest design is its cleanest.
    """
    started = time.perf_counter()
    found = find_front_solver(solver, settings)
    is_exact = solver == "exact"
    if budget is None:
        budget = MAX_BUDGET if is_exact else DEFAULT_BUDGET
    check_budget(budget)
    check_whole(seed, "the seed", 0, MAX_SEED)
    park = load_case(case)
    time_limit = found.settings["time_limit"] if is_exact else DEFAULT_SECONDS
    found_caps = find_caps(park, scenario, _TIME_FOR_CAPS * time_limit)
    if is_exact:
        time_left = max(time_limit - (time.perf_counter() - started), 0.0)
        found = replace(found, arguments={"settings": Settings(time_limit=time_left), "ends": found_caps.ends})
    problem = TradeoffProblem(
        park, scenario=scenario, budget=budget, seed=seed, caps=found_caps.caps, on_trial=on_trial
    )
    front = run_front_solver(found, problem)
    if not found_caps.proven:
        front = replace(front, proven=False, ended=f"{front.ended}, and time ran out for the optima behind the caps")
    return replace(front, seconds=time.perf_counter() - started)


def find_front_solver(solver: str | Search, settings: Mapping[str, Any] | None = None) -> Solver:
    """Return a solver of fronts with checked settings. One of a single objective is made to run cap by cap."""
    if not isinstance(solver, str) or FRONT_SOLVERS.find(solver):
        found = find_solver(solver, settings, FRONT_SOLVERS)
        inner_solver(found)  # to refuse a faulty one at once
        return found
    if DESIGN_SOLVERS.find(solver) or is_policy_path(solver):
        inner = find_solver(solver, settings)
        by_cap = find_solver("by-cap", {"solver": solver, "solver_settings": dict(settings or {})}, FRONT_SOLVERS)
        return replace(by_cap, name=solver, settings=inner.settings)
    if ":" not in solver:
        names = [*FRONT_SOLVERS.current_names(), *DESIGN_SOLVERS.current_names()]
        raise InputError(f"unknown solver '{solver}'; {suggest(solver, names)}")
    return find_solver(solver, settings, FRONT_SOLVERS)


def run_front_solver(solver: Solver, problem: TradeoffProblem) -> Front:
    """Run a solver on a new problem until either of them ends the run, and return what it found."""
    result, returned = run_solver(solver, problem)
    front = problem._front_of(result)
    if isinstance(returned, ProvenFront):
        proofs = returned.proofs
        cheapest = tuple(proof.best for proof in proofs)
        proven = all(proof.complete for proof in proofs)
        return replace(front, cheapest=cheapest, proofs=proofs, proven=proven, ended=returned.ended, tier=WHITE)
    if not front.trials:
        raise SolverError(f"the solver '{solver.name}' evaluated no solution; it must call problem.evaluate")
    return front
