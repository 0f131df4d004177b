"""The problem of making a controller within a budget of steps."""

from collections.abc import Callable, Iterable
from typing import Any

from mecs_env import Plant
from mecs_env.operation import VALUE, Observer, PlantModel
from mecs_solvers.control.controller import Controller, as_controller
from mecs_solvers.stepwise import StepwiseProblem


class ControlProblem(StepwiseProblem[Controller]):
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

    noun = "controller"
    _never_copied = (Plant, PlantModel, Observer)

    def __init__(
        self,
        plant: Plant,
        budget: int,
        seed: int,
        checkpoints: Iterable[int] = (),
        on_steps: Callable[[int], object] | None = None,
    ) -> None:
        super().__init__(budget, seed, checkpoints, on_steps)
        self.plant = plant

    def submit(self, controller: Any, actions: str = VALUE) -> None:
        """Hand in a function from an observation to an action, or a Stable-Baselines3 model, in place of the last."""
        self._submit(as_controller(controller, actions))


copy_of = ControlProblem.copy_of
