"""The base of the problems in which a solver trains a policy within a budget of steps.

The environments, and not the solver, count the steps. The policy is called a *controller* here, whatever it decides.
"""

import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import ClassVar, Generic, Protocol, TypeVar

from mecs_env import SolverError
from mecs_env.parks import STEPS_IN_A_CHILD, STEPS_TOPIC, NoTestYears, metered_by
from mecs_env.support import OUR_PACKAGES, Snapshot, check_whole, seeded_globals
from mecs_solvers.base import (
    BLACK,
    BUDGET_SPENT,
    MAX_STEPS,
    Budgeted,
    Result,
    Solver,
    Stop,
    explaining_refusals,
    run_solver,
)


class _Submitted(Protocol):
    @property
    def is_users(self) -> bool:
        """Whether it wraps a user's function or model, which may go on learning after it was submitted."""


C = TypeVar("C", bound=_Submitted)


@dataclass(frozen=True)
class Checkpoint(Generic[C]):
    """A copy of the controller that had been submitted when the run had spent these steps and seconds."""

    controller: Snapshot[C]
    steps: int
    seconds: float


class StepwiseProblem(Budgeted, NoTestYears, Generic[C]):
    """Counts the steps of all environments in this process, and keeps what the solver submits."""

    noun: ClassVar[str]  # what the solver submits
    _never_copied: ClassVar[tuple[type, ...]]  # classes whose instances all copies of a controller share

    def __init__(
        self, budget: int, seed: int, checkpoints: Iterable[int], on_steps: Callable[[int], object] | None
    ) -> None:
        super().__init__(check_whole(budget, "the budget", 0, MAX_STEPS), seed)
        self.tier = BLACK
        self._steps = 0
        self._controller: C | None = None
        self._may_have_changed = False  # whether the controller may differ from that of the last checkpoint
        self._checkpoints_due = sorted(checkpoints)  # the steps at which the controller is copied
        self._checkpoints: list[Checkpoint[C]] = []
        self._on_steps = on_steps

    @property
    def steps(self) -> int:
        return self._steps

    def _submit(self, controller: C) -> None:
        self._controller, self._may_have_changed = controller, True

    def before_steps(self, count: int) -> None:
        if self._steps + count > self._budget:
            raise Stop(BUDGET_SPENT)
        if self._checkpoints_due and self._steps + count > self._checkpoints_due[0]:
            self._checkpoints_due = [due for due in self._checkpoints_due if due >= self._steps + count]
            self._keep_checkpoint()
        self._steps += count
        if self._on_steps:
            self._on_steps(self._steps)

    def _guarding(self) -> AbstractContextManager[None]:
        return metered_by(self)

    def _knowledge(self) -> tuple[str, bool]:
        return self.tier, False

    def _keep_checkpoint(self) -> None:
        """Copy the controller. It is scored only after the run, so that no test episode can reach the training."""
        if self._controller is None or not self._may_have_changed:
            return
        seconds = self.seconds
        if copy := self.copy_of(self._controller):
            self._checkpoints.append(Checkpoint(copy, self._steps, seconds))
        self._may_have_changed = self._controller.is_users
        self._started = time.perf_counter() - seconds  # so that copying takes none of the run's time

    @classmethod
    def copy_of(cls, controller: C) -> Snapshot[C] | None:
        """Return an independent copy of a controller, or None with a warning if none can be made."""
        try:
            with seeded_globals(0):  # rebuilding an object may draw random numbers, which must not shift the training's
                return Snapshot(controller, shared=(cls, *cls._never_copied))
        except Exception as error:
            warnings.warn(f"the {cls.noun} could not be copied: {type(error).__name__}: {error}", stacklevel=1)
            return None


@dataclass(frozen=True, kw_only=True)
class Training(Result, Generic[C]):
    """A solver's last controller, the steps that it took, and the copies that were kept on the way."""

    controller: C
    steps: int
    checkpoints: tuple[Checkpoint[C], ...]

    @property
    def name(self) -> str:
        return self.solver


def train(solver: Solver, problem: StepwiseProblem[C]) -> Training[C]:
    """Run a solver on a new problem, and return the controller that it made."""
    # Our own solvers start no process, so a user's other processes may go on simulating while they run.
    is_ours = getattr(solver.search, "__module__", "").startswith(OUR_PACKAGES)
    with nullcontext() if is_ours else explaining_refusals(STEPS_TOPIC, STEPS_IN_A_CHILD):
        result, _ = run_solver(solver, problem)
    if problem._controller is None:
        raise SolverError(f"'{solver.name}' made no {problem.noun} within its budget; it must call problem.submit")
    checkpoints = tuple(problem._checkpoints)
    return Training(**vars(result), controller=problem._controller, steps=problem.steps, checkpoints=checkpoints)
