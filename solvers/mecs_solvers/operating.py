"""Running a controller on a plant: `operate`, and how a name, a function or a model becomes a solver.

This module imports `control` only when it is used, since that needs the extra `operation`.
"""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mecs_env import Evaluation, InputError, Plant, load_plant
from mecs_env.parks import PlantLike
from mecs_env.support import OnProgress, amount, is_model
from mecs_solvers.agent import freeze, is_frozen
from mecs_solvers.base import DEFAULT_STEPS, RL_BEFOREHAND, Pretrained, Search, Solver
from mecs_solvers.catalogue import CONTROLLERS
from mecs_solvers.registry import find_solver

if TYPE_CHECKING:
    from mecs_env.operation import Outcome
    from mecs_solvers.control import Controller, ControlProblem, Training


ONE_YEAR_ONLY = (
    "The case has one year of data, so every simulated year has the same true demand, weather and prices as those used "
    "for tuning and design. Only the forecast errors and the failures are new."
)


def means_and_regret(outcomes: "Sequence[Outcome]", foresight_totals: Sequence[float]) -> dict[str, float]:
    """The keys of `mecs operate --json` that describe the years."""
    from mecs_env.operation import mean_outcome

    means, bound = mean_outcome(outcomes), float(np.mean(foresight_totals))
    return means | {"foresight_total": bound, "regret": (means["total"] - bound) / (abs(bound) or 1.0)}


def promise_of(typical: Evaluation) -> dict[str, float]:
    """What the dispatch of the typical days gives for some of those keys."""
    schedule = typical.schedule
    return {
        "running_cost": sum(typical.costs[part] for part in ("maintenance", "purchases", "carbon")),
        "demand_charges": sum(peak.cost for peak in schedule.peaks),
        "unserved_kwh": sum(schedule.annual_kwh(table["unserved_kw"]) for table in schedule.carriers.values()),
        "emissions_kg": typical.emissions_kg,
    }


def state_assumptions(plant: Plant) -> str:
    keys = plant.case.operation
    has_own_times = any(plant.case.equipment[name].repair_hours for name in plant.counts)
    repairs = f"a repair takes {keys.repair_hours:g} hours on average{', or as its type says' if has_own_times else ''}"
    years = "The years are synthetic." if plant.recipe else ONE_YEAR_ONLY
    return (
        f"{years} These are assumptions: lost load costs "
        f"{amount(plant.lost_load_per_kwh)} a kWh; forecasts are {keys.demand_error:.0%} off for demand and "
        f"{keys.resource_error:.0%} for sun and wind; {repairs if plant.can_fail else 'no unit fails'}. "
        "`[operation]` in a case can change them."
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
    training: "Training[Controller]"
    outcomes: "list[Outcome]" = field(repr=False)
    foresight_totals: list[float] = field(repr=False)

    def to_dict(self) -> dict[str, float]:
        """The means over the draws, and the regret."""
        return means_and_regret(self.outcomes, self.foresight_totals)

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
    on_progress: OnProgress = lambda *_: None,
) -> Operation:
    """Make a controller for a plant, and run it through test years.

    On a bundled plant, the controller has seen none of these years. A user's case has only one year, so its test years
    have the true demand, weather and prices that the controller trained on, and only new forecasts and failures.

    A user's controller runs the years one after another. If it has a method `reset()`, that is called before each.

    Args:
        plant: A bundled name, or what `mecs_env.load_plant` returns.
        controller: A name, `module:function`, a function of an observation, a trained Stable-Baselines3 model, or a
            function whose first parameter is named `problem`, which trains a controller and submits it.
        draws: How many years.
        seed: Of the training, of the global random generators while the years are run, and of the choice of years.
            The first four years of seed 0 are those of studies.
        budget: The most steps for training or tuning.
        settings: The controller's own.
        workers: Processes for the foresight bound. None: one a core.
    """
    from mecs_env.operation import draws_of
    from mecs_solvers import control

    plant = load_plant(plant)
    solver = find_controller(controller, settings)
    chosen = draws_of("test", draws, seed)
    problem = control.ControlProblem(plant, budget, seed, on_steps=lambda steps: on_progress("training", steps, budget))
    training = control.train(solver, problem)
    outcomes = control.run_years(plant, training.controller, chosen, seed, on_progress)
    return Operation(plant, training, outcomes, control.foresight_totals(plant, chosen, workers, on_progress))


def controller_of(agent: Any, *, actions: str = "value", pretrained: Pretrained | None = None) -> Search:
    """Make a solver of a finished controller: a function of an observation, or a Stable-Baselines3 model.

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
    """A solver that submits a given controller. Its settings go to that controller's function."""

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
            problem.submit(partial(self.agent, **settings), self.actions)


def is_finished_controller(search: Any) -> bool:
    """Whether `controller_of` has made it."""
    return isinstance(search, _Finished)


def find_controller(controller: Any, settings: Mapping[str, Any] | None = None) -> Solver:
    """As `find_solver`, for whatever `operate` takes as a controller."""
    if not isinstance(controller, str) and (isinstance(controller, type) or not callable(controller)):
        controller = controller_of(controller)
    found = find_solver(controller, settings, CONTROLLERS)
    if next(iter(inspect.signature(found.search).parameters), None) == "problem":
        return found
    return Solver(found.name, controller_of(found.search), found.arguments, found.settings)
