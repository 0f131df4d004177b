"""Running a controller on a plant: `operate`, and how a name, a function or a model becomes a contender.

This module imports `control` only when it is used, since that needs the extra `operation`.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mecs_env import InputError, Plant, load_plant
from mecs_env.parks import PlantLike
from mecs_solvers.agent import freeze, is_frozen
from mecs_solvers.problem import DEFAULT_STEPS, MAX_SEED, RL_BEFOREHAND, Pretrained
from mecs_solvers.recognising import is_model
from mecs_solvers.registry import CONTROLLERS, Search, Solver, find_solver

if TYPE_CHECKING:
    from mecs_env.operation import Outcome
    from mecs_solvers.control import ControlProblem, Training

MAX_DRAWS = 10_000
_MEANS = (
    "running_cost",
    "demand_charges",
    "unserved_kwh",
    "unserved_hours",
    "total",
    "emissions_kg",
    "self_sufficiency",
    "utilization",
)


@dataclass(frozen=True)
class Operation:
    """How a controller ran a plant.

    Attributes:
        training: The controller, and what it took to make it.
        outcomes: One for each draw. The first has the `trace` of its year.
        foresight_totals: The bound of each draw.
    """

    plant: Plant = field(repr=False)
    training: "Training"
    outcomes: "list[Outcome]" = field(repr=False)
    foresight_totals: list[float] = field(repr=False)

    def to_dict(self) -> dict[str, float]:
        """The means over the draws, and the regret."""
        means = {key: float(np.mean([getattr(outcome, key) for outcome in self.outcomes])) for key in _MEANS}
        bound = float(np.mean(self.foresight_totals))
        return means | {"foresight_total": bound, "regret": (means["total"] - bound) / (abs(bound) or 1.0)}

    @property
    def regret(self) -> float:
        """How far the mean total lies above that of foresight, as a share."""
        return self.to_dict()["regret"]


def operate(
    plant: PlantLike,
    controller: Any = "rule",
    *,
    draws: int = 4,
    seed: int = 0,
    budget: int = DEFAULT_STEPS,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    on_progress: Callable[[str, int, int], object] = lambda *_: None,
) -> Operation:
    """Make a controller for a plant, and run it through test years that it has not seen.

    Args:
        plant: A bundled name, or what `mecs_env.load_plant` returns.
        controller: A name, `module:function`, a function of an observation, a trained Stable-Baselines3 model, or a
            function whose first parameter is named `problem`, which trains a controller and submits it.
        draws: How many years.
        seed: Of the training, and of the choice of years. The first four of seed 0 are those of studies.
        budget: The most steps for training or tuning.
        settings: The controller's own.
        workers: Processes for the foresight bound. None: one a core.
    """
    from mecs_env.operation import Draw, check_whole
    from mecs_solvers import control

    plant = load_plant(plant)
    contender = find_contender(controller, settings)
    first = MAX_DRAWS * check_whole(seed, "the seed", 0, MAX_SEED)
    chosen = [Draw("test", first + number) for number in range(check_whole(draws, "draws", 1, MAX_DRAWS))]
    problem = control.ControlProblem(plant, budget, seed, on_steps=lambda steps: on_progress("training", steps, budget))
    training = control.train(contender, problem)
    outcomes = control.run_years(plant, training.controller, chosen, on_progress)
    return Operation(plant, training, outcomes, control.foresight_totals(plant, chosen, workers, on_progress))


def controller_of(agent: Any, *, actions: str = "value", pretrained: Pretrained | None = None) -> Search:
    """Make a contender of a finished controller: a function of an observation, or a Stable-Baselines3 model.

    A function with values as its actions needs no such call. A model is copied as it is now, with its VecNormalize.

    Args:
        actions: As in the environment that it was made for.
        pretrained: What its training cost, with steps as the evaluations. None: a model's own count, and no time.
    """
    if is_model(agent):
        return _Finished(freeze(agent), actions, pretrained or Pretrained(0.0, agent.num_timesteps))
    if isinstance(agent, type) or not callable(agent):
        raise InputError(f"a controller is a function of an observation, or a trained model; got {agent!r:.200}")
    return _Finished(agent, actions, pretrained)


@dataclass(frozen=True)
class _Finished:
    """A contender that submits a given controller. Its settings go to that controller's function."""

    agent: Any
    actions: str
    pretrained: Pretrained | None

    @property
    def __name__(self) -> str:
        return str(getattr(self.agent, "__name__", "model"))

    def __call__(self, problem: "ControlProblem", **settings: Any) -> None:
        problem.pretrained = self.pretrained
        if is_frozen(self.agent):
            import gymnasium as gym

            problem.learned_by = RL_BEFOREHAND
            env = gym.make("mecs/Operate-v0", plant=problem.plant, days=1, actions=self.actions)
            problem.submit(self.agent.saved.load([env], problem.seed), self.actions)
        else:
            problem.submit(lambda observation: self.agent(observation, **settings), self.actions)


def is_finished_controller(contender: Any) -> bool:
    """Whether `controller_of` has made it."""
    return isinstance(contender, _Finished)


def find_contender(controller: Any, settings: Mapping[str, Any] | None = None) -> Solver:
    """As `find_solver`, for whatever `operate` takes as a controller."""
    if not isinstance(controller, str) and (isinstance(controller, type) or not callable(controller)):
        controller = controller_of(controller)
    found = find_solver(controller, settings, CONTROLLERS)
    if next(iter(inspect.signature(found.search).parameters), None) == "problem":
        return found
    return Solver(found.name, controller_of(found.search), found.arguments, found.settings)
