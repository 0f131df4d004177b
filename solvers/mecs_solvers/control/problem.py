"""The problem of making a controller within a budget of steps. The environments, and not the solver, count them."""

import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

from mecs_env import Plant, SolverError
from mecs_env.operation import STEPS_IN_A_CHILD, STEPS_TOPIC, VALUE, NoTestYears, Observer, PlantModel, metered_by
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
from mecs_solvers.control.controller import Controller, as_controller


class Checkpoint(NamedTuple):
    """A copy of the controller that had been submitted when the run had spent these steps and seconds."""

    controller: Snapshot[Controller]
    steps: int
    seconds: float


class ControlProblem(Budgeted, NoTestYears):
    """What a solver is given. It trains in any mecs/Operate-v0 that it makes, and submits its controller.

    Each step of any such environment in this process counts, whether it is alone, in a batch or a copy. A step past the
    budget ends the run, so submit early and often. The last controller that was submitted is the result. Environments
    in child processes refuse to run, and so do episodes of the test split.

    Attributes:
        plant: For `gym.make("mecs/Operate-v0", plant=problem.plant)`.
        budget, steps: The most steps that it may take, and those taken.
        seed, rng: The run's seed, and a generator made from it.
        tier: A solver that solves models of the plant sets this to "white box".
        pretrained, learned_by: As on a `Problem`.
    """

    def __init__(
        self,
        plant: Plant,
        budget: int,
        seed: int,
        checkpoints: Iterable[int] = (),
        on_steps: Callable[[int], object] | None = None,
    ) -> None:
        super().__init__(check_whole(budget, "the budget", 0, MAX_STEPS), seed)
        self.plant = plant
        self.tier = BLACK
        self._steps = 0
        self._controller: Controller | None = None
        self._may_have_changed = False  # whether the controller may differ from that of the last checkpoint
        self._checkpoints_due = sorted(checkpoints)  # the steps at which the controller is copied
        self._checkpoints: list[Checkpoint] = []
        self._on_steps = on_steps

    @property
    def steps(self) -> int:
        return self._steps

    def submit(self, controller: Any, actions: str = VALUE) -> None:
        """Hand in a function from an observation to an action, or a Stable-Baselines3 model, in place of the last."""
        self._controller, self._may_have_changed = as_controller(controller, actions), True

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
        """Copy the controller. It is scored only after the run, so that no test year can reach the training."""
        if self._controller is None or not self._may_have_changed:
            return
        seconds = self.seconds
        if copy := copy_of(self._controller):
            self._checkpoints.append(Checkpoint(copy, self._steps, seconds))
        self._may_have_changed = self._controller.is_users
        self._started = time.perf_counter() - seconds  # so that copying takes none of the run's time


def copy_of(controller: Controller) -> Snapshot[Controller] | None:
    """Return an independent copy of a controller, or None with a warning if none can be made."""
    try:
        with seeded_globals(0):  # rebuilding an object may draw random numbers, which must not shift the training's
            return Snapshot(controller, shared=(ControlProblem, Plant, PlantModel, Observer))
    except Exception as error:
        warnings.warn(f"the controller could not be copied: {type(error).__name__}: {error}", stacklevel=1)
        return None


@dataclass(frozen=True, kw_only=True)
class Training(Result):
    """A solver's last controller, the steps that it took, and the copies that were kept on the way."""

    controller: Controller
    steps: int
    checkpoints: tuple[Checkpoint, ...]

    @property
    def name(self) -> str:
        return self.solver


def train(solver: Solver, problem: ControlProblem) -> Training:
    """Run a solver on a new problem, and return the controller that it made."""
    # Our own solvers start no process, so a user's other processes may go on simulating while they run.
    is_ours = getattr(solver.search, "__module__", "").startswith(OUR_PACKAGES)
    with nullcontext() if is_ours else explaining_refusals(STEPS_TOPIC, STEPS_IN_A_CHILD):
        result, _ = run_solver(solver, problem)
    if problem._controller is None:
        raise SolverError(f"'{solver.name}' made no controller within its budget; it must call problem.submit")
    checkpoints = tuple(problem._checkpoints)
    return Training(**vars(result), controller=problem._controller, steps=problem.steps, checkpoints=checkpoints)
