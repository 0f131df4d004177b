"""A solver of one objective, run under one cap after another (the epsilon-constraint method).

Under each cap it meets an ordinary `Problem`, in which that cap is a target, with a share of the budget. Neighbouring
caps have similar optima, so the best designs so far are *carried* over. They are the first that `random_counts` gives,
which is where the genetic algorithms and local search begin, and `bundle` evaluates them first.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import Field

from mecs_env import Evaluation
from mecs_env.case import Design
from mecs_env.support import Ints, Schema
from mecs_env.tradeoff import CAP_COUNT
from mecs_solvers.base import MAX_SEED, Stop
from mecs_solvers.catalogue import NEVER
from mecs_solvers.exact import INTERRUPTED, Proven
from mecs_solvers.guided import bundle as one_bundle
from mecs_solvers.problem import Problem
from mecs_solvers.registry import find_solver
from mecs_solvers.search import cga as one_cga
from mecs_solvers.tradeoff.problem import TradeoffProblem


class SweepSettings(Schema):
    start: Literal["cleanest", "cheapest"] = Field(
        "cleanest", description="The end of the front at which the first sweep begins."
    )
    sweeps: int = Field(1, ge=1, le=1000, description="The number of passes over the caps, in alternating directions.")
    first_share: float = Field(0.0, ge=0, lt=1, description="The extra fraction of the budget for the first cap.")
    carried: int = Field(1, ge=0, le=1000, description="The number of best designs so far that start each cap.")


class Settings(SweepSettings):
    solver: str = Field("cga-v1", description="The solver of one objective that runs under each cap.")
    solver_settings: dict[str, Any] = Field(default_factory=dict, description="The settings of that solver.")


class CgaSettings(SweepSettings, one_cga.Settings):
    first_share: float = Field(0.15, ge=0, lt=1, description="The extra fraction of the budget for the first cap.")
    carried: int = Field(3, ge=0, le=1000, description="The number of best designs so far that start each cap.")
    population: int = Field(6, ge=2, le=100_000, description="The number of individuals in a generation.")
    mutation_width: float = Field(
        0.2, ge=0, description="The standard deviation of a mutation, as a fraction of the range."
    )
    patience: int = Field(NEVER, ge=1, description="The number of generations without improvement that ends a search.")


class BundleSettings(SweepSettings, one_bundle.Settings):
    start: Literal["cleanest", "cheapest"] = Field(
        "cheapest", description="The end of the front at which the first sweep begins."
    )
    sweeps: int = Field(3, ge=1, le=1000, description="The number of passes over the caps, in alternating directions.")


class _Capped:
    """A `Scorer` that stands before the problem with two objectives, and dispatches under one cap."""

    scenario = None
    has_model = True

    def __init__(self, problem: TradeoffProblem, cap: int) -> None:
        self._problem, self._cap = problem, cap
        self.case = problem._evaluator.case_under(cap)

    def evaluate(self, design: Design) -> Evaluation:
        """The whole problem is not told of repeats, or a solver that converges under one cap would end the run."""
        key = (*self.case.counts(design), self._cap)
        problem = self._problem
        return (problem._uncounted(key) if key in problem._seen else problem._counted(key)).dispatch


class _UnderCap(Problem):
    """The problem of one cap."""

    def __init__(self, whole: TradeoffProblem, cap: int, budget: int, carried: Sequence[Ints]) -> None:
        super().__init__(_Capped(whole, cap), budget, int(whole.rng.integers(MAX_SEED)))
        self.carried = carried
        self._waiting = list(carried)

    def random_counts(self) -> Ints:
        return self._waiting.pop(0) if self._waiting else super().random_counts()

    def forget_carried(self) -> None:
        self._waiting.clear()


def search(problem: TradeoffProblem, settings: Settings) -> None:
    _sweep(problem, find_solver(settings.solver, settings.solver_settings), settings)


def cga(problem: TradeoffProblem, settings: CgaSettings) -> None:
    _sweep(problem, partial(one_cga.search, settings=settings), settings)


def bundle(problem: TradeoffProblem, settings: BundleSettings) -> None:
    def from_carried(under_cap: _UnderCap) -> None:
        under_cap.forget_carried()
        one_bundle.search(under_cap, settings, under_cap.carried)

    _sweep(problem, from_carried, settings)


def _sweep(problem: TradeoffProblem, solver: Callable[[_UnderCap], object], settings: SweepSettings) -> None:
    """Each turn gets an even share of the budget that is left, so what one leaves over goes to the others."""
    turns = _caps_in_order(settings)
    for done, cap in enumerate(turns):
        left = problem.budget - problem.evaluations
        on_top = 0 if done else int(settings.first_share * left)
        budget = max(on_top + (left - on_top) // (len(turns) - done), 1)
        under_cap = _UnderCap(problem, cap, budget, _best_designs(problem, cap, settings.carried))
        try:
            returned = solver(under_cap)
            if isinstance(returned, Proven) and returned.proof.ended == INTERRUPTED:
                raise KeyboardInterrupt
        except Stop:
            if problem.ended:
                raise Stop(problem.ended) from None
        finally:
            problem._adopt(under_cap)


def _caps_in_order(settings: SweepSettings) -> list[int]:
    """The cap of each turn. The cheapest end has cap 0, and each sweep goes back the way that the last one came."""
    sweep = sorted(range(CAP_COUNT), reverse=settings.start == "cleanest")
    turns = []
    for _ in range(settings.sweeps):
        turns += sweep
        sweep.reverse()
    return turns


def _best_designs(problem: TradeoffProblem, cap: int, count: int) -> list[Ints]:
    """The designs so far that would score best under a cap, if each were dispatched as it was."""
    caps = problem.caps
    cap_kg = caps.kg[cap]
    ranked = sorted(
        problem.trials, key=lambda trial: trial.objective + caps.excess_per_kg * max(trial.emissions_kg - cap_kg, 0.0)
    )
    return [np.array(counts) for counts in list(dict.fromkeys(trial.counts for trial in ranked))[:count]]
