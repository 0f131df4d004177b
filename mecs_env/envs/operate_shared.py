"""What mecs/Operate-v0 and its batch share: their arguments, their spaces, and the choice of an episode."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from mecs_env.case.schema import Design
from mecs_env.operation.draws import MAX_DRAW, SCORED_DRAWS, Draw, check_split, check_whole
from mecs_env.operation.observer import BOUND
from mecs_env.operation.simulator import Simulator
from mecs_env.parks.bundled_plants import PLANT_NAMES
from mecs_env.parks.plant import Plant, PlantLike, load_plant
from mecs_env.support.errors import InputError, suggest

_OPTIONS = ("split", "draw", "start_day")


class Episode(NamedTuple):
    draw: Draw
    start_day: int


def plant_from(plant: PlantLike | None, case: PlantLike | None, design: Design | None, failures: bool | None) -> Plant:
    if plant is not None and case is not None:
        raise InputError("give only one of plant and case")
    source = next(each for each in (plant, case, PLANT_NAMES[0]) if each is not None)
    return load_plant(source, design, failures=failures)


def spaces(simulator: Simulator) -> tuple[gym.Space[Any], gym.Space[Any]]:
    """Of one environment's observations, and of its actions."""
    observations = gym.spaces.Box(-BOUND, BOUND, (len(simulator.observer.names),), np.float32)
    return observations, gym.spaces.Box(-1, 1, (len(simulator.model.action_names),), np.float32)


def choose_episode(simulator: Simulator, split: str, options: Mapping[str, Any], rng: np.random.Generator) -> Episode:
    """What the options of a reset leave open is drawn."""
    for key in options:
        if key not in _OPTIONS:
            raise InputError(f"unknown reset option '{key}'; {suggest(str(key), _OPTIONS)}")
    split = check_split(options.get("split", split))
    number = options.get("draw", rng.integers(MAX_DRAW if split == "train" else SCORED_DRAWS))
    start_day = options.get("start_day", rng.integers(simulator.last_start_day + 1))
    draw = Draw(split, check_whole(number, "draw", 0, MAX_DRAW))
    return Episode(draw, check_whole(start_day, "start_day", 0, simulator.last_start_day))
