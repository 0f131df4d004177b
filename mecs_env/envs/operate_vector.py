"""The vector environment of mecs/Operate-v0 for `gym.make_vec`. All its environments step in one compiled call."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mecs_env.case.schema import Design
from mecs_env.envs.operate_shared import Accounts, YearPool, check_training, plant_from, spaces
from mecs_env.envs.park_env import Info
from mecs_env.envs.vector import read_autoreset_mode
from mecs_env.operation.model import VALUE
from mecs_env.operation.simulator import Simulator, check_actions
from mecs_env.parks.draws import check_split
from mecs_env.parks.plant import PlantLike
from mecs_env.support.arrays import Mask
from mecs_env.support.errors import InputError, check_whole

MAX_ENVS = 100_000


class OperateVectorEnv(VectorEnv[Any, Any, Any]):
    """A vectorised `OperateEnv`, with the same arguments and attributes. It does not render.

    After `reset(seed=s)`, environment i does what a single one does after `reset(seed=s + i)`. So batches with
    neighbouring seeds share nearly all their episodes. With `training=True`, each environment mixes its number into
    its seed, and they share none. The environments then draw from one pool of years, which any seeded reset empties,
    so a run is repeatable as a whole, but an environment's episodes depend on those of the others.
    """

    def __init__(
        self,
        num_envs: int = 1,
        plant: PlantLike | None = None,
        case: PlantLike | None = None,
        design: Design | None = None,
        failures: bool | None = None,
        days: int | None = None,
        actions: str = VALUE,
        split: str = "train",
        engine: str = "fast",
        render_mode: None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        training: bool = False,
        episodes_per_year: int | None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError("the batch does not render; use gym.make, or vectorization_mode='sync'")
        self.num_envs = check_whole(num_envs, "num_envs", 1, MAX_ENVS)
        self.autoreset_mode = read_autoreset_mode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self._is_training = check_training(training)
        check_split(split)
        self.plant = plant_from(plant, case, design, failures)
        self._simulator = Simulator(
            self.plant, self.num_envs, days=days, wraps=training, actions=actions, engine=engine
        )
        self._pool = YearPool(self._simulator, split, training, episodes_per_year)
        self._accounts = Accounts(self._simulator, settles=training)
        self.single_observation_space, self.single_action_space = spaces(self._simulator)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_names = self._simulator.observer.names
        self.action_names = self._simulator.model.action_names
        self.reference_cost = self._simulator.model.cost_of_a_step

        self._generators: dict[int, np.random.Generator] = {}
        self._is_due = np.zeros(self.num_envs, dtype=bool)  # whether to reset at the next step
        self._all = np.ones(self.num_envs, dtype=bool)

    def reset(self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None) -> tuple[Any, Info]:
        if seed is None or isinstance(seed, int | np.integer):
            super().reset(seed=None if seed is None else int(seed))
            seed = [None if seed is None else int(seed) + env for env in range(self.num_envs)]
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", self._all), dtype=bool)
        for name, values in (("seed", seed), ("reset_mask", chosen)):
            if np.shape(np.array(values)) != (self.num_envs,):
                raise InputError(f"{name} needs a value for each of {self.num_envs} environments")
        for env in np.flatnonzero(chosen).tolist():
            if seed[env] is not None:
                self._pool.empty()
            if seed[env] is not None or env not in self._generators:
                self._generators[env] = self._generator(env, seed[env])
        self._begin(chosen, options)
        return self._simulator.observations.copy(), self._info(chosen)

    def _generator(self, env: int, seed: int | None) -> np.random.Generator:
        generator, entropy = seeding.np_random(seed)
        return (
            np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=[env])) if self._is_training else generator
        )

    def _begin(self, chosen: Mask, options: Info) -> None:
        for env in np.flatnonzero(chosen).tolist():
            self._accounts.begin(env, *self._pool.next_episode(options, self._generators[env]))
            self._is_due[env] = False

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Info]:
        simulator = self._simulator
        self._accounts.step(
            check_actions(actions, (self.num_envs, len(self.action_names)), self.action_names), ~self._is_due
        )
        self._begin(self._is_due, {})
        rewards = self._accounts.rewards()
        is_over = simulator.state.step == simulator.steps
        info = self._info(self._all)

        if self.autoreset_mode == AutoresetMode.NEXT_STEP:
            self._is_due = is_over.copy()
        elif self.autoreset_mode == AutoresetMode.SAME_STEP and is_over.any():
            last_observations = np.full(self.num_envs, None, dtype=object)
            for env in np.flatnonzero(is_over):
                last_observations[env] = simulator.observations[env].copy()
            ends = {"final_obs": last_observations, "final_info": self._info(is_over)}
            self._begin(is_over, {})
            info = self._info(self._all) | ends | {f"_{key}": is_over.copy() for key in ends}
        return simulator.observations.copy(), rewards, ~self._all, is_over, info

    def _info(self, is_given: Mask) -> Info:
        """Return the `info`. As in Gymnasium's vector environments, `_key` marks the environments that have `key`."""
        info: Info = {key: values.copy() for key, values in self._accounts.columns.items()}
        return info | {f"_{key}": is_given.copy() for key in info}
