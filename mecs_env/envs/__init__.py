"""The Gymnasium environments and their wrappers."""

from mecs_env.envs.design import DesignEnv
from mecs_env.envs.observation import TYPE_FEATURES, Observation, Observer, reference_cost
from mecs_env.envs.refine import MOVES, RefineEnv

__all__ = ["MOVES", "TYPE_FEATURES", "DesignEnv", "Observation", "Observer", "RefineEnv", "reference_cost"]
