"""mecs/Expand-v0, in which a park buys its equipment in stages."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from mecs_env.case.schema import Design
from mecs_env.dispatch.evaluation import CONSTRAINTS
from mecs_env.dispatch.scores import Scores
from mecs_env.envs.any_park import AnyDesignEnv, Step, actions_for
from mecs_env.envs.park_env import DEFAULT_CASE, Info, LivePark
from mecs_env.expansion.park import SCORED_PATHS, StagedPark, needs_room, refuse_overrides, staged_case
from mecs_env.expansion.simulator import Simulator
from mecs_env.features.observer import Observation, log_objective
from mecs_env.features.padding import ObservationTables, PaddedObserver
from mecs_env.features.stage import StageObserver, StagePadding, StageTables
from mecs_env.features.tables import LIMIT, Floats32
from mecs_env.parks.draws import MAX_DRAW, Draw, check_split
from mecs_env.parks.family import FamilyLike, is_bundled_family
from mecs_env.parks.lookup import STAGED_NAMES, CaseLike
from mecs_env.support.arrays import Floats, Ints
from mecs_env.support.errors import InputError, check_whole

_ONLY = np.zeros(1, np.int64)  # the one episode of a single environment


class _LiveStagedPark(LivePark[PaddedObserver]):
    @cached_property
    def lowest(self) -> Ints:
        """Installed units that retire need not be replaced."""
        return staged_of(self).lowest


class ExpandEnv(AnyDesignEnv):
    """Buy a park's equipment stage by stage, while its demand and prices move and its units wear out.

    ## Actions
    The wished count of each type, coded as in mecs/Design-v1. A wish below what is owned buys and sells nothing.

    ## Observations
    Those of mecs/Refine-v1, for the park at the start and for the last stage's outcome; `tables` names them. They are
    followed by the stage, today's factors and the units that will survive; `stage_tables` names those.

    ## Reward
    Minus the present value of the stage's cost, over `reward_scale`. An episode's rewards add up to minus
    `info["total"] / reward_scale`.

    ## Start and end
    An episode starts with the installed units, and terminates after the last stage. Besides `park` and `split`, `reset`
    takes the options `path_split` and `path`. The latter is a path's number, or an array of your own factors with the
    shape `(stages + 1, drivers)`.

    ## Arguments
    As for mecs/Design-v1, without `horizon` and `evaluator`, and these:

    - `expansion` has keys that replace those of each case's `[expansion]`, such as `{"stages": 3}`. All parks of a
      family need the same number of stages.
    - `path_split` is the split from which paths are drawn: `train`, `validation` or `test`.

    ```python
    env = gym.make("mecs/Expand-v0", case="expansion/01")
    observation, info = env.reset(seed=0)
    observation, reward, terminated, _, info = env.step(env.action_space.sample())
    ```
    """

    _options = (*AnyDesignEnv._options, "path", "path_split")

    def __init__(
        self,
        case: CaseLike | StagedPark | None = None,
        scenario: int | None = None,
        *,
        family: FamilyLike | None = None,
        split: str = "train",
        expansion: Mapping[str, Any] | None = None,
        path_split: str = "train",
        render_mode: str | None = None,
        max_types: int | None = None,
        max_carriers: int | None = None,
        tight_padding: bool | None = None,
        episodes_per_park: int | None = None,
        engine: str = "fast",
    ) -> None:
        self._given_park = case if isinstance(case, StagedPark) else None
        if isinstance(case, StagedPark):
            refuse_overrides(scenario, expansion)
            scenario, case = case.scenario, case.case
        self._expansion, self._path_split = expansion, check_split(path_split)
        self._grows = needs_room(case or DEFAULT_CASE) if family is None else is_bundled_family(family)
        self._stages: int | None = None
        self._warned: set[str] = set()
        padding: dict[str, Any] = {"max_types": max_types, "max_carriers": max_carriers, "tight_padding": tight_padding}
        super().__init__(
            case,
            scenario,
            family=family,
            split=split,
            render_mode=render_mode,
            episodes_per_park=episodes_per_park,
            engine=engine,
            **padding,
        )
        self.horizon = self.park.stages
        self._stage_padding = StagePadding(self._padding)
        self.observation_space = gym.spaces.Box(-LIMIT, LIMIT, (self._stage_padding.size,), np.float32)
        self._simulator = self._new_simulator(1)
        self._scores: Scores | None = None
        self._has_begun = False

    @property
    def park(self) -> StagedPark:
        """The current park."""
        return staged_of(self._park)

    @property
    def reward_scale(self) -> float:
        """The present value of the current park's reference cost over all stages."""
        return reward_scale_of(self._park)

    def tables(self, observation: Any) -> ObservationTables:
        """Name the parts of an observation, or of a batch of them, that mecs/Refine-v1 has too."""
        self.stage_tables(observation)  # refuses another size
        return super().tables(observation[..., : self._padding.size])

    def stage_tables(self, observation: Any) -> StageTables:
        """Name the further parts of an observation, or of a batch of them."""
        return self._stage_padding.split(observation)

    def _new_simulator(self, episodes: int) -> Simulator:
        return Simulator(episodes, self.horizon, self._padding.types, self._padding.carriers)

    def _evaluator_of(self, case: CaseLike, scenario: int | None) -> Any:
        """Return the staged park, which takes the place of an evaluator."""
        park = self._given_park or StagedPark(
            staged_case(case, self._expansion, grows=self._grows), scenario, self._engine
        )
        self._stages = self._stages or park.stages
        if park.stages != self._stages:
            raise InputError(
                f"'{park.case.name}' has {park.stages} stages, and the first park {self._stages}; pass "
                f"expansion={{'stages': {self._stages}}}"
            )
        if not (self._grows or self._given_park or park.case.name in {*STAGED_NAMES, *self._warned}):
            self._warned.add(park.case.name)
            park.warn_if_cramped()
        return park

    def _build(self, evaluator: Any) -> LivePark[PaddedObserver]:
        return _LiveStagedPark(evaluator, StageObserver(evaluator, self._padding))

    def _choose_path(
        self, park: StagedPark, options: Mapping[str, Any], rng: np.random.Generator
    ) -> tuple[Floats, Draw | None]:
        """Return the path that the options name or else a random one, with its draw if it has one."""
        split, asked = check_split(options.get("path_split", self._path_split)), options.get("path")
        if asked is None:
            asked = rng.integers(SCORED_PATHS.get(split, MAX_DRAW))
        elif not isinstance(asked, int | np.integer):
            return park.check_path(asked), None
        draw = Draw(split, check_whole(asked, "a path's number", 0, MAX_DRAW))
        return park.path(draw), draw

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observation, Info]:
        self._has_begun = False
        self._begin(seed, options or {})
        self._simulator.begin(_ONLY, self.park, *self._choose_path(self.park, options or {}, self.np_random))
        self._scores, self._has_begun = None, True
        return self._observe(), self._info()

    def step(self, action: ArrayLike) -> Step:
        if not self._has_begun or self._steps >= self.horizon:
            raise gym.error.ResetNeeded("the episode is over, or has not begun; call reset")
        wishes = self._counts_after(action, self._lowest, self._lowest, self._highest)
        padded = np.pad(wishes, (0, self._padding.types - len(wishes)))[None]
        self._scores, costs = self._simulator.step(_ONLY, padded, lambda _: self._observer.nudge)
        self._steps += 1
        return self._observe(), -float(costs[0]) / self.reward_scale, self._steps == self.horizon, False, self._info()

    def action_for(self, design: Design | ArrayLike) -> Floats32:
        """The action that wishes for this design. Types that a mapping leaves out buy as little as they may."""
        ranges = {f"equipment.{name}.installed_units": 0 for name in self.case.equipment}
        case = self.case.replace(ranges) if (self._lowest < self.case.min_counts).any() else self.case
        return self._padded(actions_for(np.array(case.counts(design)), self._lowest, self._highest))

    def _observe(self) -> Observation:
        extra = np.array([self._shown_beside(self._steps)])
        of_design = PaddedObserver.observe_many([self._observer], _ONLY, self._scores, extra)
        return np.asarray(self._with_stage(of_design, [self._observer], _ONLY, self._simulator, _ONLY)[0])

    def _with_stage(
        self, of_design: Observation, observers: Sequence[Any], which: Ints, simulator: Simulator, episodes: Ints
    ) -> Observation:
        """Return a batch of observations from their first parts. Row i is of the park of `observers[which[i]]`."""
        observations = np.zeros((len(episodes), self._stage_padding.size), np.float32)
        observations[:, : self._padding.size] = of_design
        tables = self.stage_tables(observations)
        for number, observer in enumerate(observers):
            rows = np.flatnonzero(which == number)
            observer.write_stage(tables, rows, simulator, episodes[rows])
        return observations

    def _info(self) -> Info:
        """Before the first stage it has the same keys: the installed units, not feasible, at an infinite cost."""
        info: Info = super()._info() | {"design": self.case.design(self.park.installed[0])}
        if (scores := self._scores) is not None:
            info["design"] = self.case.design(scores.counts[0, : len(self._lowest)].astype(int))
            info |= {key: scores.totals[key][0].item() for key in ("objective", "annual_cost", "penalty", "feasible")}
            info["constraint_costs"] = dict(zip(CONSTRAINTS, scores.constraint_costs[0].tolist(), strict=True))
            info["log_objective"] = log_objective(info["objective"], self.reference_cost)
        (factors,) = self._simulator.factors(_ONLY).tolist()
        by_key = {key.key: factors[key.driver] for key in self.park.keys}
        return info | {"factors": by_key, "total": float(self._simulator.totals[0])}

    def render(self) -> Any:
        """Draw the units that were owned in each stage so far, and the factors."""
        if self.render_mode is None:
            return None
        from mecs_env.envs.expand_rendering import render_stage

        return render_stage(self.park, self._simulator if self._has_begun else None)


def staged_of(live: LivePark[Any]) -> StagedPark:
    park: StagedPark = live.observer.staged
    return park


def reward_scale_of(live: LivePark[Any]) -> float:
    return float(live.observer.cost * staged_of(live).weights.sum())
