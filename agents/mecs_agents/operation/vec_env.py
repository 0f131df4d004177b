"""The native batch of mecs/Operate-v0 as a `VecEnv`, so that Stable-Baselines3 steps all of it in one call."""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from mecs_agents.shared.vec_env import BatchVecEnv, infos_by_environment


class OperateVecEnv(BatchVecEnv):
    """A Stable-Baselines3 `VecEnv` of `num_envs` copies of mecs/Operate-v0, which takes that environment's arguments.

        PPO("MlpPolicy", VecNormalize(OperateVecEnv(64, plant="plants/01", days=28, training=True)))

    A step's `infos` have the parts of the bill. Wrap it in `VecMonitor` to log the episodes' returns.
    """

    def __init__(self, num_envs: int, **arguments: Any) -> None:
        mode = gym.vector.AutoresetMode.DISABLED  # this class resets them, to keep each last observation
        super().__init__(gym.make_vec("mecs/Operate-v0", num_envs, autoreset_mode=mode, **arguments))

    def reset(self) -> VecEnvObs:
        for options, chosen in self._distinct_options():
            observations = self._reset_some(chosen, self._seeds, options)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, is_over, info = self.batch.step(self._actions)
        infos = infos_by_environment(info, self._all)
        if is_over.any():
            for env in np.flatnonzero(is_over):
                infos[env] |= {"terminal_observation": observations[env], "TimeLimit.truncated": True}
            observations = self._reset_some(is_over)
        return observations, rewards.astype(np.float32), is_over, infos
