"""The budgeted problem of finding a controller. The environments, and not the contender, count its steps."""

import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mecs_env import Plant, SolverError
from mecs_env.operation import (
    STEPS_IN_A_CHILD,
    STEPS_TOPIC,
    VALUE,
    NoTestYears,
    Observer,
    PlantModel,
    check_whole,
    metered_by,
)
from mecs_env.support import one_blas_thread, seeded_globals
from mecs_solvers.control.controller import Controller, as_controller
from mecs_solvers.control.snapshot import snapshot
from mecs_solvers.problem import (
    BLACK,
    CHECKPOINT_SHARES,
    MAX_SEED,
    MAX_STEPS,
    Pretrained,
    Stop,
    check_learned_by,
    explaining_refusals,
)


class Checkpoint(NamedTuple):
    """A copy of the controller that had been submitted when the run had spent these steps and seconds."""

    controller: Controller
    steps: int
    seconds: float


class ControlProblem(NoTestYears):
    """What a contender is given. It trains in any mecs/Operate-v0 that it makes, and submits its controller.

    Each step of any such environment in this process counts, whether it is alone, in a batch or a copy. A step past the
    budget ends the run, so submit early and often. The last controller that was submitted is the result. Environments
    in child processes refuse to run, and so do episodes of the test split.

    Attributes:
        plant: For `gym.make("mecs/Operate-v0", plant=problem.plant)`.
        budget, steps: The most steps that it may take, and those taken.
        seed, rng: The run's seed, and a generator made from it.
        tier: A contender that solves models of the plant sets this to "white box".
        pretrained, learned_by: As on a `Problem`.
    """

    def __init__(
        self,
        plant: Plant,
        budget: int,
        seed: int,
        keeps_checkpoints: bool = False,
        on_steps: Callable[[int], object] | None = None,
    ) -> None:
        self.plant = plant
        self.seed = check_whole(seed, "the seed", 0, MAX_SEED)
        self.rng = np.random.default_rng(self.seed)
        self.tier = BLACK
        self.pretrained: Pretrained | None = None
        self.learned_by: str | None = None

        self._budget = check_whole(budget, "the budget", 0, MAX_STEPS)
        self._steps = 0
        self._controller: Controller | None = None
        self._may_have_changed = False  # whether the controller may differ from that of the last checkpoint
        self._checkpoints_due = [round(share * budget) for share in CHECKPOINT_SHARES] if keeps_checkpoints else []
        self._checkpoints: list[Checkpoint] = []
        self._on_steps = on_steps
        self._started = time.perf_counter()

    @property
    def budget(self) -> int:
        return self._budget

    @property
    def steps(self) -> int:
        return self._steps

    @property
    def seconds(self) -> float:
        """The time since the run began, without that of copying its checkpoints."""
        return time.perf_counter() - self._started

    def submit(self, controller: Any, actions: str = VALUE) -> None:
        """Hand in a function from an observation to an action, or a Stable-Baselines3 model, in place of the last."""
        self._controller, self._may_have_changed = as_controller(controller, actions), True

    def before_steps(self, count: int) -> None:
        if self._steps + count > self._budget:
            raise Stop("the budget was spent")
        if self._checkpoints_due and self._steps + count > self._checkpoints_due[0]:
            self._checkpoints_due = [due for due in self._checkpoints_due if due >= self._steps + count]
            self._keep_checkpoint()
        self._steps += count
        if self._on_steps:
            self._on_steps(self._steps)

    def _keep_checkpoint(self) -> None:
        """Copy the controller. It is scored only after the run, so that no test year can reach the training."""
        if self._controller is None or not self._may_have_changed:
            return
        seconds = self.seconds
        if copy := copy_of(self._controller):
            self._checkpoints.append(Checkpoint(copy, self._steps, seconds))
        self._may_have_changed = self._controller.is_users
        self._started = time.perf_counter() - seconds


def copy_of(controller: Controller) -> Controller | None:
    """Return an independent copy of a controller, or None with a warning if none can be made."""
    try:
        with seeded_globals(0):  # rebuilding an object may draw random numbers, which must not shift the training's
            return snapshot(controller, shared=(ControlProblem, Plant, PlantModel, Observer))
    except Exception as error:
        warnings.warn(f"the controller could not be copied: {type(error).__name__}: {error}", stacklevel=1)
        return None


@dataclass(frozen=True)
class Training:
    """A contender's last controller, and what it spent. The other fields are those of its `ControlProblem`."""

    name: str
    settings: Mapping[str, Any]
    controller: Controller
    steps: int
    seconds: float
    tier: str
    pretrained: Pretrained | None
    learned_by: str | None
    checkpoints: tuple[Checkpoint, ...] = ()


def train(contender: Any, problem: ControlProblem) -> Training:
    """Run a contender, as `find_solver` returns one, until it or the problem ends the run."""
    try:
        with (
            one_blas_thread(),
            seeded_globals(problem.seed),
            explaining_refusals(STEPS_TOPIC, STEPS_IN_A_CHILD),
            metered_by(problem),
        ):
            contender(problem)
    except Stop:
        pass
    if problem._controller is None:
        raise SolverError(f"'{contender.name}' made no controller within its budget; it must call problem.submit")
    check_learned_by(problem.learned_by, problem.pretrained)
    return Training(
        name=contender.name,
        settings=contender.settings,
        controller=problem._controller,
        steps=problem.steps,
        seconds=problem.seconds,
        tier=problem.tier,
        pretrained=problem.pretrained,
        learned_by=problem.learned_by,
        checkpoints=tuple(problem._checkpoints),
    )
