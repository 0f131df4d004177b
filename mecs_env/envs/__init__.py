"""The Gymnasium environments and their wrappers."""

from mecs_env.envs.design import DesignEnv
from mecs_env.envs.features import describe, no_outcome, outcome, room_left, stack, wiring
from mecs_env.envs.observation import TYPE_FEATURES, Observation, Observer, reference_cost
from mecs_env.envs.refine import MOVES, RefineEnv
from mecs_env.envs.sketch import Sketch

__all__ = [
    "MOVES",
    "TYPE_FEATURES",
    "DesignEnv",
    "Observation",
    "Observer",
    "RefineEnv",
    "Sketch",
    "describe",
    "no_outcome",
    "outcome",
    "reference_cost",
    "room_left",
    "stack",
    "wiring",
]
