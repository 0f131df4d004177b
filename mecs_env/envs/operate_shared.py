"""Code shared by mecs/Operate-v0 and its vector environment: arguments, spaces, episodes and rewards."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from mecs_env.case.schema import Design
from mecs_env.dispatch.watch import note_solve
from mecs_env.operation.draws import MAX_DRAW, SCORED_DRAWS, Draw, check_split
from mecs_env.operation.observer import BOUND
from mecs_env.operation.simulator import Simulator
from mecs_env.operation.step.records import BILL
from mecs_env.parks.bundled_plants import PLANT_NAMES
from mecs_env.parks.plant import Plant, PlantLike, load_plant
from mecs_env.support.arrays import Floats, Mask
from mecs_env.support.errors import InputError, check_whole, suggest

_OPTIONS = ("split", "draw", "start_day")


class Episode(NamedTuple):
    draw: Draw
    start_day: int


def plant_from(plant: PlantLike | None, case: PlantLike | None, design: Design | None, failures: bool | None) -> Plant:
    if plant is not None and case is not None:
        raise InputError("give only one of plant and case")
    source = next(each for each in (plant, case, PLANT_NAMES[0]) if each is not None)
    return load_plant(source, design, failures=failures)


def check_training(training: object) -> bool:
    if not isinstance(training, bool | np.bool_):
        raise InputError(f"training must be True or False; got {training!r}")
    return bool(training)


def spaces(simulator: Simulator) -> tuple[gym.Space[Any], gym.Space[Any]]:
    """Return the observation space and the action space of one environment."""
    observations = gym.spaces.Box(-BOUND, BOUND, (len(simulator.observer.names),), np.float32)
    return observations, gym.spaces.Box(-1, 1, (len(simulator.model.action_names),), np.float32)


def choose_episode(simulator: Simulator, split: str, options: Mapping[str, Any], rng: np.random.Generator) -> Episode:
    """Return the episode for a reset. Whatever the options do not specify is drawn at random."""
    for key in options:
        if key not in _OPTIONS:
            raise InputError(f"unknown reset option '{key}'; {suggest(str(key), _OPTIONS)}")
    split = check_split(options.get("split", split))
    number = options.get("draw", rng.integers(MAX_DRAW if split == "train" else SCORED_DRAWS))
    start_day = options.get("start_day", rng.integers(simulator.last_start_day + 1))
    draw = Draw(split, check_whole(number, "draw", 0, MAX_DRAW))
    return Episode(draw, check_whole(start_day, "start_day", 0, simulator.last_start_day))


class Accounts:
    """Steps a simulator, and tracks the reward and the `info` of each of its environments.

    If `settles` is true, an episode pays for the stored energy that it has used up, and is credited for what it has
    added. The amount is booked in the step in which the energy moves. A lump sum in the last step would give the same
    return, but a learner that bootstraps from the last observation would count the stored energy twice.
    """

    def __init__(self, simulator: Simulator, settles: bool) -> None:
        self._simulator, self._settles = simulator, settles
        self._reference_cost = simulator.model.cost_of_a_step
        self._draws, self._start_days = np.zeros((2, simulator.copies), dtype=np.int64)
        self._settlements = np.zeros(simulator.copies)

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        """The values of each key of `info`, with shape `(environments,)`. The next step overwrites them."""
        bill = self._simulator.state.bill
        columns = {name: bill[name] for name in BILL.names or ()}
        columns["draw"], columns["start_day"] = self._draws, self._start_days
        if self._settles:
            columns["settlement"] = self._settlements
        return columns

    def begin(self, env: int, episode: Episode) -> None:
        note_solve()  # a solver of designs that simulates the plant is a white box
        self._simulator.begin(env, *episode)
        self._draws[env], self._start_days[env] = episode.draw.number, episode.start_day
        self._settlements[env] = 0.0

    def step(self, actions: Floats, only: Mask | None = None) -> None:
        value_before = self._simulator.stored_value() if self._settles else None
        self._simulator.step(actions, only)
        if value_before is not None:
            self._settlements = value_before - self._simulator.stored_value()

    def rewards(self) -> Floats:
        """Return the rewards of the last step, `(environments,)`."""
        return np.asarray((self._simulator.state.bill["total"] + self._settlements) / -self._reference_cost)
