"""The native batch of mecs/Expand-v0."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from mecs_env.dispatch.compiled.engine import is_loaded
from mecs_env.dispatch.scores import Scores
from mecs_env.envs.batch import Chosen, DesignBatch
from mecs_env.envs.batch_scoring import Job, run_jobs
from mecs_env.envs.expand import ExpandEnv, reward_scale_of, staged_of
from mecs_env.envs.park_env import ByName, Info, LivePark, has_one_each
from mecs_env.envs.vector import make_vector
from mecs_env.expansion.park import StagedPark
from mecs_env.features.observer import Observation
from mecs_env.features.stage import StageTables
from mecs_env.parks.draws import Draw
from mecs_env.support.arrays import Floats, Ints, Mask


class ExpandBatch(DesignBatch):
    """Many episodes that step together. The members of a group share a park and a path.

    The option `path` may also hold one value for each environment, or one for each group.

    Attributes:
        simulator: The accounts of all episodes.
    """

    _env: ExpandEnv
    _spare_parks = 16  # each takes longer to build than a park of one stage

    def __init__(
        self, env: ExpandEnv, num_envs: int, group_size: int, workers: int | None, autoreset_mode: AutoresetMode
    ) -> None:
        super().__init__(env, num_envs, group_size, workers, autoreset_mode)
        self.simulator = env._new_simulator(self.num_envs)
        self._paths: dict[int, tuple[Floats, Draw | None]] = {}  # by the first environment of each group
        self._stage_costs, self._reward_scales = np.zeros(self.num_envs), np.ones(self.num_envs)

    @property
    def parks(self) -> list[StagedPark]:
        """The current park of each environment."""
        return [staged_of(live) for live in self._parks if live]

    @property
    def reward_scale(self) -> Floats:
        return self._reward_scales.copy()

    @property
    def stage_tables(self) -> Callable[[Any], StageTables]:
        return self._env.stage_tables

    def _prepared(self, park: LivePark[Any]) -> LivePark[Any]:
        return park

    def _begin(self, chosen: Mask, parks: Chosen, options: Mapping[str, Any]) -> None:
        envs = np.flatnonzero(chosen).tolist()
        asked: Any = options.get("path")
        are_many = has_one_each(asked)
        by_env = self._for_each_env("path", asked) if are_many else [asked] * self.num_envs
        shares_paths = not are_many or len(asked) < self.num_envs
        starts = []
        for (_, live), members in itertools.groupby(
            zip(envs, parks, strict=True),
            lambda pair: (self._leader_of(pair[0]) if shares_paths else pair[0], pair[1][1]),
        ):
            own = [env for env, _ in members]
            leader = self._leader_of(own[0])
            if own[0] == leader or asked is not None or live is not self._parks_after(leader, envs, parks):
                path = self._env._choose_path(staged_of(live), {**options, "path": by_env[own[0]]}, self.np_random)
            else:
                path = self._paths[leader]
            self._paths[own[0]] = path
            starts.append((np.array(own), live, path))
        super()._begin(chosen, parks, options)
        for members_of_start, live, path in starts:
            self.simulator.begin(members_of_start, staged_of(live), *path)
            self._reward_scales[members_of_start] = reward_scale_of(live)

    def _parks_after(self, env: int, envs: list[int], parks: Chosen) -> LivePark[Any]:
        """Return the park that an environment has after a reset of `envs` to these parks."""
        return parks[envs.index(env)][1] if env in envs else self._parks[env]

    def _score_designs(self, envs: Ints, counts: Ints, meanwhile: Job) -> Scores:
        nudges = {staged_of(live): live.observer.nudge for live in self._parks_of(envs)[0]}

        def run(jobs: Sequence[Job]) -> None:
            is_compiled = all(park.dispatcher.compiled for park in nudges) and is_loaded()
            run_jobs(jobs, self._workers if is_compiled else 1, meanwhile)

        scores, self._stage_costs[envs] = self.simulator.step(envs, counts, nudges.get, run)
        return scores

    def _rewards(self, before: Floats) -> Floats:
        return -self._stage_costs / self._reward_scales

    def _observe_alike(self, envs: Ints) -> Observation:
        parks, which = self._parks_of(envs)
        observers = [park.observer for park in parks]
        return self._env._with_stage(super()._observe_alike(envs), observers, which, self.simulator, envs)

    def _info(self, is_given: Mask) -> Info:
        envs = np.flatnonzero(is_given)
        by_park = list(self.simulator.by_park(envs))
        factors = np.ones((self.num_envs, max((len(park.keys) for park, _ in by_park), default=0)))
        for park, rows in by_park:
            drivers = [key.driver for key in park.keys]
            factors[envs[rows], : len(drivers)] = self.simulator.factors(envs[rows])[:, drivers]
        keys = {id(park.case): [key.key for key in park.keys] for park, _ in by_park}
        columns = {"factors": ByName(factors, lambda case: keys[id(case)]), "total": self.simulator.totals}
        return super()._info(is_given) | (self._column(columns, is_given) if len(envs) else {})


make_expand_vector = partial(make_vector, ExpandEnv, batch_class=ExpandBatch, autoreset_mode=AutoresetMode.SAME_STEP)
