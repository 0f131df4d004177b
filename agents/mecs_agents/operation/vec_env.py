"""The native batch of mecs/Operate-v0 as a `VecEnv`, so that Stable-Baselines3 steps all of it in one call."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvObs, VecEnvStepReturn

from mecs_env import InputError
from mecs_env.support import Mask

Info = dict[str, Any]


class _Member:
    """Represents one environment of a batch in `get_attr`, `set_attr` and `env_method`.

    It has the attributes that were set on it, the spaces of a single environment, and otherwise those of the batch.
    """

    def __init__(self, batch: VectorEnv[Any, Any, Any], number: int) -> None:
        self._batch, self._number = batch, number
        self.observation_space, self.action_space = batch.single_observation_space, batch.single_action_space

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self if hasattr(self, name) else self._batch, name)

    def has_wrapper_attr(self, name: str) -> bool:
        return hasattr(self, name) or hasattr(self._batch, name)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        if is_set := force or self.has_wrapper_attr(name):
            setattr(self, name, value)
        return is_set

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[np.ndarray, Info]:
        is_this = np.arange(self._batch.num_envs) == self._number
        seeds: Any = [seed] * self._batch.num_envs
        observations, info = self._batch.reset(seed=seeds, options={**(options or {}), "reset_mask": is_this})
        return observations[self._number], _by_environment(info)[self._number]

    def step(self, action: Any) -> None:
        raise InputError("the environments of this batch step together; call `step` of the VecEnv")

    def render(self) -> None:
        """The batch does not render."""

    def close(self) -> None:
        """A member holds nothing that needs closing."""


def _by_environment(info: Info) -> list[Info]:
    columns = {key: values.tolist() for key, values in info.items() if not key.startswith("_")}
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


class OperateVecEnv(VecEnv):
    """A Stable-Baselines3 `VecEnv` of `num_envs` copies of mecs/Operate-v0, which takes that environment's arguments.

        PPO("MlpPolicy", VecNormalize(OperateVecEnv(64, plant="plants/01", days=28, training=True)))

    A step's `infos` have the parts of the bill. Wrap it in `VecMonitor` to log the episodes' returns.
    """

    def __init__(self, num_envs: int, **arguments: Any) -> None:
        mode = gym.vector.AutoresetMode.DISABLED  # this class resets them, to keep each last observation
        self.batch = gym.make_vec("mecs/Operate-v0", num_envs, autoreset_mode=mode, **arguments)
        self._members = [_Member(self.batch, number) for number in range(num_envs)]
        super().__init__(num_envs, self.batch.single_observation_space, self.batch.single_action_space)

    def reset(self) -> VecEnvObs:
        for number, options in enumerate(self._options):
            if options not in self._options[:number]:
                observations = self._reset_some(
                    np.array([each == options for each in self._options]), self._seeds, options
                )
        self._reset_seeds()
        self._reset_options()
        return observations

    def _reset_some(self, chosen: Mask, seeds: Any = None, options: Info | None = None) -> np.ndarray:
        """Reset the chosen environments, and return the observations of all."""
        observations, info = self.batch.reset(seed=seeds, options={**(options or {}), "reset_mask": chosen})
        infos = _by_environment(info)
        for number in np.flatnonzero(chosen).tolist():
            self.reset_infos[number] = infos[number]
        return np.asarray(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, is_over, info = self.batch.step(self._actions)
        infos = _by_environment(info)
        if is_over.any():
            for env in np.flatnonzero(is_over):
                infos[env] |= {"terminal_observation": observations[env], "TimeLimit.truncated": True}
            observations = self._reset_some(is_over)
        return observations, rewards.astype(np.float32), is_over, infos

    def close(self) -> None:
        self.batch.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [self._members[number].get_wrapper_attr(attr_name) for number in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        for number in self._get_indices(indices):
            self._members[number].set_wrapper_attr(attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
