"""The native batch of the design environments, which `gym.make_vec` gives when it is passed a `group_size`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mecs_env.case.schema import Case
from mecs_env.dispatch.scores import Scores
from mecs_env.envs.batch_scoring import Job, score_designs
from mecs_env.envs.park_env import ByName, Info, LivePark, ParkEnv, is_listed, one_each
from mecs_env.envs.park_pool import ParkPool
from mecs_env.features.observer import DesignObserver, Observation
from mecs_env.features.padding import ObservationTables
from mecs_env.support.arrays import Floats, Ints, Mask
from mecs_env.support.cores import usable_cores
from mecs_env.support.errors import InputError, check_whole

MAX_ENVS = 100_000
MAX_WORKERS = 1024
MAX_GROUPS = 10_000  # on a family, since each keeps a park of half a megabyte or more alive
_MOST_OBSERVED_NUMBERS = 250_000_000  # in one batch of observations, which is then 1 GB

Chosen = list[tuple[int, LivePark[Any]]]  # for each of some environments, the number of its park and the park


class DesignBatch(VectorEnv[Any, Any, Any]):
    """Many design environments that step together. It takes the arguments of a single one, and does not render.

    Each run of `group_size` neighbouring environments is a *group*, and shares a park. A group draws its next park when
    its first member resets, and any other member takes that park at its own reset. `episodes_per_park` counts the
    episodes of a whole group. One generator draws for the whole batch, so that different seeds give different parks.

    `reset` takes the options of a single environment. `park` and `design` may also hold one value for each
    environment, or one for each group.

    Args:
        workers: The number of threads that solve. By default there is one for each core. Results do not depend on it.
    """

    _spare_parks = 96  # the pool holds this many more parks than there are groups, so that steps differ in their parks

    def __init__(
        self, env: ParkEnv[Any], num_envs: int, group_size: int, workers: int | None, autoreset_mode: AutoresetMode
    ) -> None:
        self.num_envs = check_whole(num_envs, "num_envs", 1, MAX_ENVS)
        self.group_size = check_whole(group_size, "group_size", 1, self.num_envs)
        if self.num_envs % self.group_size:
            raise InputError(f"num_envs must be a multiple of group_size; got {num_envs} and {group_size}")
        if env.render_mode is not None:
            raise InputError("the batch does not render; use gym.make, or leave out group_size")
        (size,), (types,) = env.observation_space.shape or (), env.action_space.shape or ()
        if self.num_envs * size > _MOST_OBSERVED_NUMBERS:
            raise InputError(
                f"{self.num_envs:,} observations of {size:,} numbers take too much memory; use fewer environments, "
                "or lower max_types and max_carriers"
            )
        self._workers = usable_cores() if workers is None else check_whole(workers, "workers", 1, MAX_WORKERS)
        self._env = env  # it never steps, but has the rules and builds the parks
        self.family, self.horizon = env.family, env.horizon
        self.autoreset_mode = autoreset_mode
        self.metadata = {"autoreset_mode": autoreset_mode, "render_modes": []}
        self.single_observation_space, self.single_action_space = env.observation_space, env.action_space
        self.observation_space = batch_space(env.observation_space, self.num_envs)
        self.action_space = batch_space(env.action_space, self.num_envs)

        groups = self.num_envs // self.group_size
        if env.family is not None and groups > MAX_GROUPS:
            raise InputError(f"a batch has at most {MAX_GROUPS:,} parks at a time; raise group_size")
        self._pool: ParkPool[LivePark[Any]] = env._pool.for_groups(groups, groups + self._spare_parks)
        self._parks = np.full(self.num_envs, None, dtype=object)  # by environment, as are the arrays below
        self._numbers, self._steps = np.zeros((2, self.num_envs), np.int64)
        self._lowest, self._highest = np.zeros((2, self.num_envs, types), np.int64)
        self._costs = np.ones(self.num_envs)
        self._scores = Scores.zeros(self.num_envs, types, env._most_carriers)
        self._is_scored, self._has_ended = np.zeros((2, self.num_envs), bool)
        self._all = np.ones(self.num_envs, bool)

    @property
    def cases(self) -> list[Case]:
        """The current park of each environment."""
        return [park.evaluator.case for park in self._parks if park]

    @property
    def reference_cost(self) -> Floats:
        """The reference cost of each environment's current park."""
        return self._costs.copy()

    @property
    def tables(self) -> Callable[[Any], ObservationTables]:
        """The function of a -v1 environment that names the parts of a batch of observations."""
        return self._env.tables  # type: ignore[attr-defined, no-any-return]

    def reset(self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None) -> tuple[Any, Info]:
        options = dict(options or {})
        mask = np.asarray(one_each("reset_mask", options.pop("reset_mask", self._all), self.num_envs))
        chosen = mask.astype(bool)
        if mask.ndim != 1 or (mask != chosen).any():
            raise InputError(f"reset_mask must be {self.num_envs} values that are True or False; got {mask}")
        if self._parks[0] is None and not chosen.all():
            raise gym.error.ResetNeeded("the first reset must be of all environments; leave out reset_mask")
        self._env._check_options(options)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            self._pool.empty()
        elif seed is not None and (
            seeds := [each for each in one_each("seed", seed, self.num_envs) if each is not None]
        ):
            self.np_random = np.random.default_rng([check_whole(each, "a seed", 0, 2**64) for each in seeds])
            self._pool.empty()
        self._begin(chosen, self._choose_parks(chosen, options), options)
        return self._observe(), self._info(chosen)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Info]:
        if self._parks[0] is None:
            raise gym.error.ResetNeeded("call reset before step")
        if self.autoreset_mode == AutoresetMode.DISABLED and self._has_ended.any():
            raise gym.error.ResetNeeded(
                f"environment {self._has_ended.argmax()} has ended; reset it with options={{'reset_mask': ...}}"
            )
        env, is_stepping = self._env, ~self._has_ended
        counts = env._counts_after(actions, self._scores.counts.astype(np.int64), self._lowest, self._highest)
        ends = is_stepping & (self._steps + 1 >= self.horizon)
        resets_at_once = self.autoreset_mode == AutoresetMode.SAME_STEP
        resets = ends if resets_at_once else ~is_stepping

        next_parks: Chosen = []
        before = self._scores.totals["objective"].copy()
        self._score(is_stepping, counts, meanwhile=lambda: next_parks.extend(self._choose_parks(resets, {})))
        self._steps += is_stepping
        self._has_ended = ends.copy()
        rewards = np.where(is_stepping, self._rewards(before), 0.0)

        final: Info = {}
        if resets_at_once and ends.any():
            last_observations = np.full(self.num_envs, None, dtype=object)
            ended = np.flatnonzero(ends)
            last_observations[ended] = np.fromiter(self._observe_alike(ended), dtype=object)
            final = _masked({"final_obs": last_observations, "final_info": self._info(ends)}, ends)
        self._begin(resets, next_parks, {})
        terminated, truncated = (~self._all, ends) if env._refines else (ends, ~self._all)
        return self._observe(), rewards, terminated, truncated, self._info(self._all) | final

    def _for_each_env(self, name: str, values: Any) -> Sequence[Any]:
        """Return an option's value for each environment, given one for each environment or for each group."""
        if len(values) * self.group_size == self.num_envs:
            return [value for value in values for _ in range(self.group_size)]
        return one_each(f"the option '{name}'", values, self.num_envs)

    def _choose_parks(self, chosen: Mask, options: Mapping[str, Any]) -> Chosen:
        """Return the next park of each chosen environment, and build those that are not alive."""
        env, envs = self._env, np.flatnonzero(chosen).tolist()
        if env.family is None:
            return [(0, self._prepared(env._park))] * len(envs)
        split, asked = options.get("split", env._split), options.get("park", 0)
        if "park" in options:
            asked = asked.tolist() if hasattr(asked, "tolist") else asked
            by_env = self._for_each_env("park", asked) if is_listed(asked) else [asked] * self.num_envs
            numbers = {each: env._park_number(split, by_env[each]) for each in envs}
        else:
            leaders = (self.group_size * np.flatnonzero(chosen[:: self.group_size])).tolist()
            new_numbers = self._pool.choose_many(split, env.family.size(split), self.np_random, len(leaders))
            drawn = dict(zip(leaders, new_numbers, strict=True))
            numbers = {each: drawn[leader] for each in envs if (leader := self._leader_of(each)) in drawn}
            if "split" in options and len(numbers) < len(envs):
                raise InputError("a member takes the park of its group's first; reset that too, or name a `park`")
        alive = {
            each: self._prepared(env._live_park(self._pool, split, each)) for each in dict.fromkeys(numbers.values())
        }
        current = list(zip(self._numbers.tolist(), self._parks, strict=True))
        return [
            (numbers[each], alive[numbers[each]]) if each in numbers else current[self._leader_of(each)]
            for each in envs
        ]

    def _leader_of(self, env: int) -> int:
        return env - env % self.group_size

    def _prepared(self, park: LivePark[Any]) -> LivePark[Any]:
        """Build a park's compiled model now, since that holds the GIL and would keep a solving thread waiting."""
        engine = getattr(park.evaluator, "_fast", None)
        if engine is not None and (compiled := engine.compiled_for(0)):
            compiled.model_allowing(engine.matrices.slack_allowed)
        return park

    def _begin(self, chosen: Mask, parks: Chosen, options: Mapping[str, Any]) -> None:
        """Start an episode in each chosen environment, on its park."""
        if not chosen.any():
            return
        envs = np.flatnonzero(chosen)
        numbers, live = zip(*parks, strict=True)
        distinct, which = _distinct(live)
        ranges = np.zeros((2, len(distinct), self._lowest.shape[1]), np.int64)
        for at, park in enumerate(distinct):
            ranges[:, at, : len(park.lowest)] = park.lowest, park.highest
        first_counts = (ranges.sum(axis=0) // 2)[which]
        if "design" in options:
            asked = options["design"]
            are_many = is_listed(asked) and any(isinstance(each, Mapping) or is_listed(each) for each in asked)
            designs = self._for_each_env("design", asked) if are_many else [asked] * self.num_envs
            for at, (each, park) in enumerate(zip(envs.tolist(), live, strict=True)):
                first_counts[at, : len(park.lowest)] = park.evaluator.case.counts(designs[each])

        self._parks[envs] = np.fromiter(live, dtype=object)
        self._numbers[envs], self._steps[envs] = numbers, 0
        self._lowest[envs], self._highest[envs] = ranges[:, which]
        self._costs[envs] = np.array([park.observer.cost for park in distinct])[which]
        self._is_scored[envs] = self._has_ended[envs] = False
        if self._env._refines:
            counts = self._lowest.copy()
            counts[envs] = first_counts
            self._score(chosen, counts, meanwhile=lambda: None)

    def _parks_of(self, envs: Ints) -> tuple[list[LivePark[Any]], Ints]:
        return _distinct(self._parks[envs].tolist())

    def _score(self, chosen: Mask, counts: Ints, meanwhile: Job) -> None:
        """Make these counts, `(environments, types)`, the current designs of the chosen environments."""
        envs = np.flatnonzero(chosen)
        if not len(envs):
            meanwhile()
            return
        scores = self._score_designs(envs, counts[envs], meanwhile)
        for kept, new in zip(self._scores, scores, strict=True):
            kept[envs] = new
        self._is_scored[envs] = True

    def _score_designs(self, envs: Ints, counts: Ints, meanwhile: Job) -> Scores:
        return score_designs(*self._parks_of(envs), counts, self._env._most_carriers, self._workers, meanwhile)

    def _rewards(self, before: Floats) -> Floats:
        """Return the rewards of the step that has just been scored, given the objectives before it."""
        return self._env._rewards(before, self._scores.totals["objective"], self._costs)

    def _observe(self) -> Observation:
        if self._is_scored.all() or not self._is_scored.any():
            return self._observe_alike(np.arange(self.num_envs))
        observations = np.empty(self.observation_space.shape or (), np.float32)
        for is_chosen in (self._is_scored, ~self._is_scored):
            observations[is_chosen] = self._observe_alike(np.flatnonzero(is_chosen))
        return observations

    def _observe_alike(self, envs: Ints) -> Observation:
        """Return the observations of some environments, of which all or none have a design."""
        parks, which = self._parks_of(envs)
        observers: list[DesignObserver] = [park.observer for park in parks]
        scores = self._scores.take(envs) if self._is_scored[envs[0]] else None
        extra = np.column_stack([np.empty((len(envs), 0)), *self._env._shown_beside(self._steps[envs])])
        return observers[0].observe_many(observers, which, scores, extra)

    def _info(self, is_given: Mask) -> Info:
        """Return the `info` of some environments. Before an episode's first design it has only the park's number."""
        info = {} if self.family is None else _masked({"park": self._numbers * is_given}, is_given)
        is_scored = is_given & self._is_scored
        if is_scored.any():
            columns = self._env._columns(self._scores, self._costs)
            info |= _masked({key: self._column(values, is_scored) for key, values in columns.items()}, is_scored)
        return info

    def _column(self, values: Any, is_given: Mask) -> Any:
        """Return one key of an `info`, in a new array that is 0 where it is not given, or in a table of such arrays."""
        if isinstance(values, dict):
            return _masked({key: self._column(each, is_given) for key, each in values.items()}, is_given)
        if not isinstance(values, ByName):
            return np.where(is_given, values, values.dtype.type(0))
        envs = np.flatnonzero(is_given)
        parks, which = self._parks_of(envs)
        line_of: dict[str, int] = {}
        lines = np.full((len(parks), values.values.shape[1]), -1)  # the last line takes all that has no name
        for at, park in enumerate(parks):
            names = values.names(park.evaluator.case)
            lines[at, : len(names)] = [-1 if name is None else line_of.setdefault(name, len(line_of)) for name in names]
        if clash := next((name for name in line_of if f"_{name}" in line_of), None):
            raise InputError(f"in a batch's info, '_{clash}' is the mask of '{clash}'; rename one of the two")
        table = np.zeros((len(line_of) + 1, self.num_envs), values.values.dtype)
        has_name = np.zeros(table.shape, bool)
        table[lines[which], envs[:, None]], has_name[lines[which], envs[:, None]] = values.values[envs], True
        masks = {f"_{name}": has_name[at] for name, at in line_of.items()}
        return {name: table[at] for name, at in line_of.items()} | masks


def _distinct(parks: Sequence[LivePark[Any]]) -> tuple[list[LivePark[Any]], Ints]:
    """Return the distinct parks, and for each of the given ones its place among them."""
    place_of = {park: place for place, park in enumerate(dict.fromkeys(parks))}
    return list(place_of), np.array([place_of[park] for park in parks])


def _masked(values: Info, is_given: Mask) -> Info:
    """As in Gymnasium's vector environments, `_key` marks the environments that have `key`."""
    return values | {f"_{key}": is_given.copy() for key in values}
