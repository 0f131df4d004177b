"""Rewards relative to the park.

Costs differ much more between parks than between two good designs, and a value function cannot predict them that
closely. So each environment of a rollout tries one park several times, and a design's advantage compares it with
those other tries. Its distance from the best try is squashed, so that a large penalty does not drown the differences
between good designs. Ranks would do that too, but they hide how much a penalty costs: a policy trained on them leaves
half of its designs infeasible.
"""

from collections.abc import Generator
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.type_aliases import RolloutBufferSamples

from mecs_env import InputError
from mecs_env.features import Squash

_BEHIND_THE_BEST = Squash(gain=20)  # of a difference in the logarithm of the objective; it is linear up to about 5%


class StayOnPark(gym.Wrapper[Any, Any, Any, Any]):
    """Draws a new park only once in every `episodes` episodes, and at a seeded reset."""

    def __init__(self, env: gym.Env[Any, Any], episodes: int) -> None:
        super().__init__(env)
        self._episodes = episodes
        self._episodes_left = 0
        self._park = 0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if seed is not None or not self._episodes_left:
            observation, info = self.env.reset(seed=seed)
            self._park, self._episodes_left = info["park"], self._episodes
        else:
            observation, info = self.env.reset(options={"park": self._park})
        self._episodes_left -= 1
        return observation, info


class RelativeToPark(RolloutBuffer):
    """A rollout in which each environment stays on one park. Its arrays are `(tries, parks)`."""

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Any) -> None:
        scores = _BEHIND_THE_BEST(self.rewards - self.rewards.max(axis=0))
        self.advantages = scores - scores.mean(axis=0)
        self.returns = self.rewards

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        """Yield minibatches of whole parks. A park's tries are adjacent, so the network encodes each park once."""
        parks_a_batch = self.n_envs if batch_size is None else batch_size // self.buffer_size
        order = np.random.permutation(self.n_envs)  # noqa: NPY002 - Stable-Baselines3 seeds this generator
        for first in range(0, self.n_envs, parks_a_batch):
            parks = order[first : first + parks_a_batch]
            arrays = self.observations, self.actions, self.values, self.log_probs, self.advantages, self.returns
            by_park = (np.concatenate(list(array[:, parks].swapaxes(0, 1))) for array in arrays)
            yield RolloutBufferSamples(*map(self.to_torch, by_park))


class RelativeToGroup(RolloutBuffer):
    """A Stable-Baselines3 rollout buffer that judges each design against the others of its group, as in GRPO and POMO.

        envs = DesignVecEnv(1024, family="small", group_size=32)
        PPO(PerTypePolicy, envs, n_steps=1, batch_size=256, vf_coef=0, rollout_buffer_class=RelativeToGroup)

    A group is a run of neighbouring environments with the same observation, and so with the same park. A design's
    advantage is its distance from the group's best reward, squashed by `asinh`, less the group's mean of that. No value
    function is used. Minibatches keep each group together, so that `PerTypePolicy` encodes its park only once.

    It needs episodes of one step, and the unnormalised rewards of mecs/Design-v1.
    """

    _groups: list[np.ndarray]  # each holds positions in the rollout, whose axes (steps, environments) are flattened

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        if not (dones.all() and self.episode_starts.all()):
            raise InputError("RelativeToGroup needs episodes of one step, as in mecs/Design-v1 with horizon=1")
        is_first = np.ones(self.rewards.shape, dtype=bool)
        is_first[:, 1:] = (self.observations[:, 1:] != self.observations[:, :-1]).any(axis=2)
        if is_first.all():
            raise InputError("RelativeToGroup needs environments that share a park; give DesignVecEnv a group_size")
        self._groups = np.split(np.arange(is_first.size), np.flatnonzero(is_first)[1:])
        for group in self._groups:
            rewards = self.rewards.flat[group]
            scores = _BEHIND_THE_BEST(rewards - rewards.max())
            self.advantages.flat[group] = scores - scores.mean()
        self.returns = self.rewards

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        """Yield minibatches of `batch_size` designs, with the groups in a random order."""
        shuffled = np.random.permutation(len(self._groups))  # noqa: NPY002 - Stable-Baselines3 seeds this generator
        order = np.concatenate([self._groups[number] for number in shuffled])
        size = batch_size or len(order)
        arrays = self.observations, self.actions, self.values, self.log_probs, self.advantages, self.returns
        for first in range(0, len(order), size):
            steps, envs = np.divmod(order[first : first + size], self.n_envs)
            yield RolloutBufferSamples(*(self.to_torch(array[steps, envs]) for array in arrays))
