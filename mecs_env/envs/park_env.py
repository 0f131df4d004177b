"""What all environments share: choosing the park, describing a result, and rendering."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import NDArray

from mecs_env.case.schema import Case, check_scenario
from mecs_env.dispatch.evaluation import CONSTRAINTS, Evaluation
from mecs_env.dispatch.evaluator import Evaluator
from mecs_env.dispatch.scorer import MakeScorer, Scorer, check_scorer, is_plain, is_scorer, score_with
from mecs_env.envs.park_pool import ParkKey, ParkPool
from mecs_env.features.observation_v0 import BOUND, Observation, ObserverV0
from mecs_env.parks.family import AnyFamily, Family, FamilyLike, OpenFamily, load_family, refuse_drawn_equipment
from mecs_env.parks.lookup import DRAWN_NAMES, CaseLike, load_case
from mecs_env.parks.own_family import ListedFamily
from mecs_env.parks.plant import Plant
from mecs_env.support.arrays import Ints
from mecs_env.support.errors import InputError, check_call, suggest
from mecs_env.tradeoff import Caps

Action = NDArray[np.integer[Any]]
Info = dict[str, Any]

AnyObserver = TypeVar("AnyObserver")

DEFAULT_CASE = "paper"


@dataclass(frozen=True)
class LivePark(Generic[AnyObserver]):
    """All that an environment builds for one park."""

    evaluator: Scorer
    observer: AnyObserver


def as_json(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """An environment's arguments as plain values. A Problem stays as it is: no file can stand for a run's budget."""
    plain = dict(arguments)
    evaluator: Any = plain.get("evaluator")
    if is_plain(evaluator):
        plain |= {"evaluator": None, "case": evaluator.case, "scenario": evaluator.scenario}
    return {key: _as_json(value) for key, value in plain.items()}


def _as_json(value: Any) -> Any:
    if isinstance(value, Case | Family | Plant | Caps):
        return value.model_dump(mode="json")
    if isinstance(value, OpenFamily) and value.name in DRAWN_NAMES:
        return value.name
    if isinstance(value, list | tuple):
        return [_as_json(member) for member in value]
    if isinstance(value, dict):
        return {key: _as_json(member) for key, member in value.items()}
    if isinstance(value, os.PathLike):
        return str(value)
    return value.item() if isinstance(value, np.generic) else value


def check_render_mode(render_mode: str | None) -> str | None:
    if render_mode not in (None, "rgb_array"):
        raise InputError(f"unknown render_mode '{render_mode}'; use 'rgb_array'")
    return render_mode


class StorableEnv(gym.Env[Observation, Any]):
    """Its spec has arguments that JSON can hold, so that a dataset can store the environment and make it again."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and replace(spec, kwargs=as_json(spec.kwargs))


class ParkEnv(StorableEnv, Generic[AnyObserver]):
    """Attributes: `case` and `scenario` are the current park's, and `result` is the last Evaluation."""

    metadata = {"render_modes": ["rgb_array"], "render_fps": 2}  # noqa: RUF012
    _options: tuple[str, ...] = ("park", "split")
    no_reward: Any = 0.0  # what a vector gives for a step that only resets

    def __init__(
        self,
        case: CaseLike | None,
        scenario: int | None,
        family: FamilyLike | None,
        split: str,
        horizon: int,
        evaluator: Scorer | MakeScorer | None,
        render_mode: str | None,
        episodes_per_park: int = 1,
    ) -> None:
        self._make_evaluator: MakeScorer = Evaluator
        if callable(evaluator) and not is_scorer(evaluator):
            check_call(evaluator, "a class or function that makes evaluators", "case", "scenario")
            self._make_evaluator, evaluator = evaluator, None
        given = None if evaluator is None else check_scorer(evaluator)
        if sum(source is not None for source in (case, family, given)) > 1:
            raise InputError(
                "give only one of case, family and evaluator; to score a family by your own evaluator, pass its class"
            )
        if check_scenario(scenario) and given is not None and scenario != given.scenario:
            warnings.warn(f"scenario={scenario} is ignored, since the evaluator has its own", stacklevel=2)
        if family is None and split != "train":
            raise InputError(f"split='{split}' needs an environment made with family=")
        for name, value in (("horizon", horizon), ("episodes_per_park", episodes_per_park)):
            if not isinstance(value, int | np.integer) or value < 1:
                raise InputError(f"{name} must be a whole number of at least 1; got {value!r}")
        self.render_mode = check_render_mode(render_mode)
        self.horizon = int(horizon)
        self.family = None if family is None else self._load_family(family)
        self.result: Evaluation | None = None
        self._split, self._fixed_scenario = split, scenario
        self._drawn: ParkKey | None = None
        self._pool = ParkPool[LivePark[AnyObserver]](int(episodes_per_park), isinstance(self.family, ListedFamily))
        self._steps = 0
        if self.family is None:
            self._enter(self._build(given or self._evaluator_of(DEFAULT_CASE if case is None else case, scenario)))
        else:
            self._choose_park({"park": 0})

    @property
    def case(self) -> Case:
        return self._evaluator.case

    @property
    def scenario(self) -> int | None:
        return self._evaluator.scenario

    def _load_family(self, family: FamilyLike) -> AnyFamily:
        return load_family(family)

    def _evaluator_of(self, case: CaseLike, scenario: int | None) -> Scorer:
        make: Any = self._make_evaluator
        needs_year = getattr(getattr(make, "func", make), "is_operated", False)  # a loaded Case has only typical days
        return check_scorer(make(case if needs_year else load_case(case), scenario))

    def _evaluate(self, counts: Ints) -> Evaluation:
        """Score a design, and make it the current one."""
        self.result = score_with(self._evaluator, self.case.design(counts))
        return self.result

    def _build(self, evaluator: Scorer) -> LivePark[AnyObserver]:
        """Give a park the observer of this kind of environment."""
        raise NotImplementedError

    def _enter(self, park: LivePark[AnyObserver]) -> None:
        """Make this park the current one."""
        self._evaluator, self._observer = park.evaluator, park.observer
        self._lowest, self._highest = self.case.min_counts, self.case.max_counts

    def _begin(self, seed: int | None, options: Mapping[str, Any]) -> None:
        """Start an episode."""
        super().reset(seed=seed)
        if seed is not None:
            self._pool.empty()
        for key in options:
            if key not in self._options:
                raise InputError(f"unknown reset option '{key}'; {suggest(str(key), self._options)}")
        self._choose_park(options)
        self.result, self._steps = None, 0

    def _choose_park(self, options: Mapping[str, Any]) -> None:
        if self.family is None:
            if "park" in options or "split" in options:
                raise InputError("the options 'park' and 'split' need an environment made with family=")
            return
        split = options.get("split", self._split)
        if "park" in options:
            index = options["park"]
            self.family.draw_number(split, index)  # refuses what is no park's number
        else:
            index = self._pool.choose(split, self.family.size(split), self.np_random)
        live = self._pool.find((split, index))
        if live is None:
            park = self.family.park(split, index)
            live = self._build(self._evaluator_of(park.case, self._fixed_scenario or park.scenario))
            self._pool.keep((split, index), live)
        self._enter(live)
        self._drawn = split, index

    def _info(self) -> Info:
        """Before the first design it has the same keys: the fewest units, not feasible, at an infinite cost."""
        info: Info = {} if self._drawn is None else {"park": int(self._drawn[1])}
        info["design"] = dict(self.result.design) if self.result else self.case.design(self._lowest)
        info |= {key: getattr(self.result, key, math.inf) for key in ("objective", "annual_cost", "penalty")}
        return info | {"feasible": bool(self.result and self.result.feasible)} | self._constraint_info()

    def _constraint_info(self) -> Info:
        return {"constraint_costs": self.result.constraint_costs if self.result else dict.fromkeys(CONSTRAINTS, 0.0)}

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from mecs_env.envs.rendering import render_frame

        return render_frame(self.result)


class OneListEnv(ParkEnv[ObserverV0]):
    """The -v0 environments, whose spaces follow one list of equipment."""

    action_space: gym.spaces.MultiDiscrete
    _observes_marginals: bool
    _first_layout: object = None

    @property
    def reference_cost(self) -> float:
        return self._observer.cost

    def _load_family(self, family: FamilyLike) -> AnyFamily:
        refuse_drawn_equipment(loaded := load_family(family), "a -v0 environment", "use the -v1 form")
        return loaded

    def _build(self, evaluator: Scorer) -> LivePark[ObserverV0]:
        case = evaluator.case
        layout = (list(case.carriers), list(case.equipment), (case.max_counts - case.min_counts).tolist())
        self._first_layout = self._first_layout or layout
        if layout != self._first_layout:
            raise InputError(
                f"a -v0 environment needs the same carriers, types and ranges of counts in every park, and "
                f"'{case.name}' differs from the first; use the -v1 form"
            )
        return LivePark(evaluator, ObserverV0(evaluator.case, evaluator.scenario, marginals=self._observes_marginals))

    def _define_spaces(self, choices: Action, example: Observation) -> None:
        self.action_space = gym.spaces.MultiDiscrete(choices)
        self.observation_space = gym.spaces.Box(-BOUND, BOUND, example.shape, np.float32)

    def _checked(self, action: Action) -> Action:
        values, choices = np.asarray(action), self.action_space.nvec
        if values.shape != choices.shape or not ((values >= 0) & (values < choices) & (values % 1 == 0)).all():
            raise InputError(f"the action {values} is not in {self.action_space}")
        return values.astype(np.int64)

    def _info(self) -> Info:
        rates = {key: getattr(self.result, key, 0.0) for key in ("self_sufficiency", "utilization")}
        analysed = [name for name, carrier in self.case.carriers.items() if carrier.shortage_price is not None]
        shortage = dict(self.result.expected_shortage_kwh) if self.result else dict.fromkeys(analysed, 0.0)
        return super()._info() | rates | {"expected_shortage_kwh": shortage}
