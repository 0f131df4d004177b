"""The base class of the Stable-Baselines3 `VecEnv`s that step a native batch in one call."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices

from mecs_env import InputError
from mecs_env.support import Mask

Info = dict[str, Any]


def infos_by_environment(info: Info, chosen: Mask) -> list[Info]:
    """Convert a batch's `info` to one dictionary of Python values for each environment.

    Args:
        info: Arrays of the shape `(environments,)`, or dictionaries of them. As in Gymnasium's vector environments,
            `_key` marks the environments that have `key`.
        chosen: The environments to convert. The others get an empty dictionary.
    """
    infos: list[Info] = [{} for _ in range(len(chosen))]
    for key, column in info.items():
        if key.startswith("_") and key[1:] in info:
            continue
        has_key = chosen & info.get(f"_{key}", True)
        envs = np.flatnonzero(has_key).tolist()
        if isinstance(column, dict):
            nested = infos_by_environment(column, has_key)
            values = [nested[env] for env in envs]
        else:
            values = column[has_key].tolist()
        for env, value in zip(envs, values, strict=True):
            infos[env][key] = value
    return infos


class Member:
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
        return observations[self._number], infos_by_environment(info, is_this)[self._number]

    def step(self, action: Any) -> None:
        raise InputError("the environments of this batch step together; call `step` of the VecEnv")

    def render(self) -> None:
        """The batch does not render."""

    def close(self) -> None:
        """A member holds nothing that needs closing."""


class BatchVecEnv(VecEnv):
    """A `VecEnv` around a native batch, which is its attribute `batch`. A subclass adds `reset` and `step_wait`."""

    def __init__(self, batch: VectorEnv[Any, Any, Any], member_class: type[Member] = Member) -> None:
        self.batch = batch
        self._all = np.ones(batch.num_envs, dtype=bool)
        self._members = [member_class(batch, number) for number in range(batch.num_envs)]
        super().__init__(batch.num_envs, batch.single_observation_space, batch.single_action_space)

    def _distinct_options(self) -> list[tuple[Info, Mask]]:
        """Return each distinct set of options for the next reset, with a mask of the environments that have it."""
        # Arrays become lists, because dictionaries that hold arrays cannot be compared.
        by_env = [
            {key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in (options or {}).items()}
            for options in self._options
        ]
        first_alike = np.array([by_env.index(options) for options in by_env])
        return [(by_env[first], first_alike == first) for first in np.unique(first_alike)]

    def _reset_some(self, chosen: Mask, seeds: Any = None, options: Info | None = None) -> np.ndarray:
        """Reset the chosen environments, and return the observations of all."""
        observations, info = self.batch.reset(seed=seeds, options={**(options or {}), "reset_mask": chosen})
        infos = infos_by_environment(info, chosen)
        for number in np.flatnonzero(chosen).tolist():
            self.reset_infos[number] = infos[number]
        return np.asarray(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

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
