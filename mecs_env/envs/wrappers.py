"""Wrappers that adapt the environments to common agents."""

import math
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from mecs_env.envs.park_env import Action
from mecs_env.support.errors import InputError


class BoxActions(gym.ActionWrapper[Any, NDArray[np.float32], Action], gym.utils.RecordConstructorArgs):
    """Exposes `MultiDiscrete` actions as a `Box` in [-1, 1], for agents such as SAC.

    Each choice for a type gets an equal part of that interval.
    """

    def __init__(self, env: gym.Env[Any, Action]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)
        if not isinstance(env.action_space, gym.spaces.MultiDiscrete):
            raise InputError(f"BoxActions wraps MultiDiscrete actions; got {env.action_space}")
        self._choices = env.action_space.nvec
        self.action_space = gym.spaces.Box(-1.0, 1.0, self._choices.shape, np.float32)

    def action(self, action: NDArray[np.float32]) -> Action:
        if np.shape(action) != self._choices.shape or np.isnan(action).any():
            raise InputError(f"the action {action} is not in {self.action_space}")
        slices = (np.clip(action, -1.0, 1.0) + 1.0) / 2 * self._choices
        return np.asarray(np.minimum(slices, self._choices - 1), dtype=np.int64)


class CompressReward(gym.RewardWrapper[Any, Any], gym.utils.RecordConstructorArgs):
    """Transforms each reward r to sign(r) ln(1 + |r|).

    This keeps the order of the rewards, and removes the heavy tail from designs that leave demand unserved.

    A vector reward is compressed entry by entry, and so is the environment's `reward_space`.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.RewardWrapper.__init__(self, env)
        if env.has_wrapper_attr("reward_space"):
            space = env.get_wrapper_attr("reward_space")
            self.reward_space = gym.spaces.Box(self.reward(space.low), self.reward(space.high))

    def reward(self, reward: Any) -> Any:
        if np.size(reward) > 1:
            return np.copysign(np.log1p(np.abs(reward)), reward)
        return math.copysign(math.log1p(abs(float(reward))), float(reward))
