"""The native batch of the design environments as a `VecEnv`, so that Stable-Baselines3 steps all of it in one call."""

import sys
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from mecs_agents.shared.vec_env import BatchVecEnv, Info, Member, infos_by_environment
from mecs_env import Case, InputError
from mecs_env.support import Mask, check_whole

_ENV_IDS = ("mecs/Design-v1", "mecs/Refine-v1", "mecs/Design-v0", "mecs/Refine-v0", "mecs/Expand-v0")


class _DesignMember(Member):
    """One environment of a design batch. It has its own park, where the batch has a list of them."""

    _batch: Any

    @property
    def case(self) -> Case:
        case: Case = self._batch.cases[self._number]
        return case

    @property
    def reference_cost(self) -> float:
        return float(self._batch.reference_cost[self._number])


class DesignVecEnv(BatchVecEnv):
    """A Stable-Baselines3 `VecEnv` of design environments that step together as one native batch.

        PPO(PerTypePolicy, DesignVecEnv(1024, family="small", group_size=32), n_steps=1, batch_size=256)

    A step's `infos` are those of single environments. Until an episode has a design, `reset_infos` has only the number
    of its park. `get_attr("case")` gives the current parks. Wrap it in `VecMonitor` to log the episodes' returns.

    `set_options` takes the options of a single environment, or a list with those of each. It also takes the options of
    the batch, in which `park` and `design` may hold one value for each environment or for each group. One generator
    draws the parks of all environments, so a seed gives other parks than it does in a `DummyVecEnv`.

    Args:
        num_envs: The number of environments, a multiple of `group_size`.
        env_id: One of mecs/Design-v1, mecs/Refine-v1, mecs/Design-v0, mecs/Refine-v0 and mecs/Expand-v0.
        group_size: The number of neighbouring environments that share a park.
        **arguments: The arguments of the environment, such as `family`, and `workers`, the number of solving threads.
    """

    batch: Any

    def __init__(self, num_envs: int, env_id: str = _ENV_IDS[0], *, group_size: int = 1, **arguments: Any) -> None:
        if env_id not in _ENV_IDS:
            raise InputError(f"env_id must be one of {', '.join(_ENV_IDS)}; got {env_id!r}")
        if "autoreset_mode" in arguments:
            raise InputError("a VecEnv always resets in the step that ends an episode; leave out autoreset_mode")
        check_whole(group_size, "group_size", 1, sys.maxsize)  # with None, Gymnasium would not make the native batch
        mode = gym.vector.AutoresetMode.SAME_STEP  # the batch then draws new parks while its other threads solve
        batch = gym.make_vec(env_id, num_envs, group_size=group_size, autoreset_mode=mode, **arguments)
        super().__init__(batch, _DesignMember)

    def reset(self) -> VecEnvObs:
        distinct = self._distinct_options()
        # The batch is seeded once and as a whole, and a group draws a park only if all its members reset together.
        is_uniform = len(distinct) == 1
        observations = self._reset_some(self._all, self._seeds, distinct.pop()[0] if is_uniform else None)
        for options, chosen in distinct:
            if options:
                observations = self._reset_some(chosen, options=options)
        _order_designs(self.reset_infos, self.batch.cases)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        cases = self.batch.cases  # the step replaces the park of each episode that ends
        observations, rewards, terminated, truncated, info = self.batch.step(self._actions)
        is_over: Mask = terminated | truncated
        last_observations, last_info = info.pop("final_obs", None), info.pop("final_info", {})
        info = {key: column for key, column in info.items() if not key.startswith("_final_")}
        infos, last_infos = infos_by_environment(info, self._all), infos_by_environment(last_info, is_over)
        for env in np.flatnonzero(is_over).tolist():
            self.reset_infos[env], infos[env] = infos[env], last_infos[env]
            infos[env]["terminal_observation"] = last_observations[env]
        for each, is_truncated in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            each["TimeLimit.truncated"] = is_truncated
        _order_designs(infos, cases)
        if is_over.any():
            _order_designs(self.reset_infos, self.batch.cases)
        return observations, rewards.astype(np.float32), is_over, infos


def _order_designs(infos: list[Info], cases: list[Case]) -> None:
    """List each design's types in the order of its park, as its action does. The batch has one order for all parks."""
    for info, case in zip(infos, cases, strict=True):
        if (design := info.get("design")) and design.keys() == case.equipment.keys():
            info["design"] = {name: design[name] for name in case.equipment}
