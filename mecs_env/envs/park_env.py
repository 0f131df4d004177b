"""What all environments share: choosing the park, describing a result, and rendering."""

import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import NDArray

from mecs_env.case.schema import Case, check_scenario
from mecs_env.dispatch.compiled.engine import Workload
from mecs_env.dispatch.evaluation import CONSTRAINTS, Evaluation
from mecs_env.dispatch.evaluator import Evaluator, check_engine
from mecs_env.dispatch.scorer import MakeScorer, Scorer, check_scorer, is_plain, is_scorer, score_with
from mecs_env.dispatch.scores import Scores
from mecs_env.envs.park_pool import ParkKey, ParkPool
from mecs_env.features.observation_v0 import BOUND, ObserverV0
from mecs_env.features.observer import DesignObserver, Observation, log_objectives
from mecs_env.parks.family import AnyFamily, Family, FamilyLike, OpenFamily, load_family, refuse_drawn_equipment
from mecs_env.parks.lookup import DRAWN_NAMES, CaseLike, load_case
from mecs_env.parks.own_family import ListedFamily
from mecs_env.parks.plant import Plant
from mecs_env.support.arrays import Floats, Ints
from mecs_env.support.errors import InputError, check_call, suggest
from mecs_env.tradeoff import Caps

Action = NDArray[np.integer[Any]]
Info = dict[str, Any]

AnyObserver = TypeVar("AnyObserver", bound=DesignObserver)

DEFAULT_CASE = "paper"


@dataclass(frozen=True, eq=False)
class LivePark(Generic[AnyObserver]):
    """All that an environment builds for one park."""

    evaluator: Scorer
    observer: AnyObserver

    @cached_property
    def lowest(self) -> Ints:
        return self.evaluator.case.min_counts

    @cached_property
    def highest(self) -> Ints:
        return self.evaluator.case.max_counts


class ByName(NamedTuple):
    """A table in a batch's `info`. `names` gives a park's name for each column of `values`, or None to leave it out."""

    values: NDArray[Any]
    names: Callable[[Case], Sequence[str | None]]


def is_listed(values: Any) -> bool:
    """Return whether this is a list, an array or a tensor of values, and not a single value."""
    return isinstance(values, list | tuple | range) or int(getattr(values, "ndim", 0)) > 0


def has_one_each(option: Any) -> bool:
    """Return whether an option lists numbers or paths. A single path is a list too, but one of rows."""
    return is_listed(option) and not (len(option) and np.ndim(option[0]) == 1)


def one_each(what: str, values: Any, num_envs: int) -> Sequence[Any]:
    """Return the values, or raise an InputError unless there is one for each environment of a vector."""
    if not is_listed(values) or len(values) != num_envs:
        found = len(values) if is_listed(values) else f"{values!r:.100}"
        raise InputError(f"{what} needs a value for each of {num_envs} environments; got {found}")
    return values  # type: ignore[no-any-return]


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
    """Attributes: `case` and `scenario` are the current park's, and `result` is the last Evaluation.

    The native batch takes its rules from the methods `_counts_after`, `_shown_beside`, `_rewards` and `_columns`.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 2}  # noqa: RUF012
    _options: tuple[str, ...] = ("park", "split")
    _refines = False  # whether an episode starts from a design and is truncated, and not terminated
    _most_carriers: int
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
        engine: str = "fast",
    ) -> None:
        if check_engine(engine) != "fast" and evaluator is not None:
            raise InputError(f"an evaluator has its own engine; give engine='{engine}' to it instead")
        self._engine, self._workload = engine, Workload()
        self._make_evaluator: MakeScorer | None = None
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

    @property
    def reference_cost(self) -> float:
        return self._observer.cost

    def _load_family(self, family: FamilyLike) -> AnyFamily:
        return load_family(family)

    def _evaluator_of(self, case: CaseLike, scenario: int | None) -> Scorer:
        make: Any = self._make_evaluator
        if make is None:
            evaluator = Evaluator(case, scenario, engine=self._engine)
            evaluator._fast.workload = (
                self._workload
            )  # each park alone may be used too little to load the compiled code
            return evaluator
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
        self._park, self._evaluator, self._observer = park, park.evaluator, park.observer
        self._lowest, self._highest = park.lowest, park.highest

    def _begin(self, seed: int | None, options: Mapping[str, Any]) -> None:
        """Start an episode."""
        super().reset(seed=seed)
        if seed is not None:
            self._pool.empty()
        self._check_options(options)
        self._choose_park(options)
        self.result, self._steps = None, 0

    def _check_options(self, options: Mapping[str, Any]) -> None:
        for key in options:
            if key not in self._options:
                raise InputError(f"unknown reset option '{key}'; {suggest(str(key), self._options)}")
        if self.family is None and ("park" in options or "split" in options):
            raise InputError("the options 'park' and 'split' need an environment made with family=")

    def _choose_park(self, options: Mapping[str, Any]) -> None:
        if self.family is None:
            return
        split = options.get("split", self._split)
        if "park" in options:
            index = self._park_number(split, options["park"])
        else:
            index = self._pool.choose(split, self.family.size(split), self.np_random)
        self._enter(self._live_park(self._pool, split, index))
        self._drawn = split, index

    def _park_number(self, split: str, asked: Any) -> int:
        assert self.family is not None
        self.family.draw_number(split, asked)  # refuses what is no park's number
        return int(asked)

    def _live_park(self, pool: ParkPool[LivePark[AnyObserver]], split: str, index: int) -> LivePark[AnyObserver]:
        """Return a park of the family from the pool, after building it if it is not alive there."""
        assert self.family is not None
        live = pool.find((split, index))
        if live is None:
            park = self.family.park(split, index)
            live = self._build(self._evaluator_of(park.case, self._fixed_scenario or park.scenario))
            pool.keep((split, index), live)
        return live

    def _info(self) -> Info:
        """Before the first design it has the same keys: the fewest units, not feasible, at an infinite cost."""
        info: Info = {} if self._drawn is None else {"park": int(self._drawn[1])}
        info["design"] = dict(self.result.design) if self.result else self.case.design(self._lowest)
        info |= {key: getattr(self.result, key, math.inf) for key in ("objective", "annual_cost", "penalty")}
        return info | {"feasible": bool(self.result and self.result.feasible)} | self._constraint_info()

    def _constraint_info(self) -> Info:
        return {"constraint_costs": self.result.constraint_costs if self.result else dict.fromkeys(CONSTRAINTS, 0.0)}

    def _counts_after(self, action: Any, counts: Ints, lowest: Ints, highest: Ints) -> Ints:
        """Check an action, and return the design that it leads to from `counts`. All may have a batch axis first."""
        raise NotImplementedError

    def _shown_beside(self, steps: Any) -> tuple[Any, ...]:
        """Return what an observation shows beside the park and the design, after this number or array of steps."""
        return (np.maximum(1 - steps / self.horizon, 0.0),)

    def _observe(self) -> Observation:
        return self._observer.observe(self.result, *self._shown_beside(self._steps))

    def _rewards(self, before: Floats, after: Floats, costs: Floats) -> Floats:
        """Return a batch's rewards, given its objectives before and after a step, and its reference costs."""
        return (log_objectives(before, costs) if self._refines else 0.0) - log_objectives(after, costs)

    def _columns(self, scores: Scores, costs: Floats) -> Info:
        """Return what `_info` does, for a batch with these scores and reference costs."""
        columns: Info = {"design": ByName(scores.counts.astype(np.int64), lambda case: list(case.equipment))}
        columns |= {key: scores.totals[key] for key in ("objective", "annual_cost", "penalty", "feasible")}
        return columns | {"constraint_costs": dict(zip(CONSTRAINTS, scores.constraint_costs.T, strict=True))}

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
        self._most_carriers = len(self.case.carriers)
        self.action_space = gym.spaces.MultiDiscrete(choices)
        self.observation_space = gym.spaces.Box(-BOUND, BOUND, example.shape, np.float32)

    def _checked(self, action: Action, batch: tuple[int, ...] = ()) -> Action:
        """Return an action, or a batch of them with these leading axes, after checking that it is in the space."""
        values, choices = np.asarray(action), self.action_space.nvec
        if (
            values.shape != (*batch, *choices.shape)
            or not ((values >= 0) & (values < choices) & (values % 1 == 0)).all()
        ):
            for_each = f", for each of {batch[0]} environments" if batch else ""
            raise InputError(f"the action {values} is not in {self.action_space}{for_each}")
        return values.astype(np.int64)

    def _info(self) -> Info:
        rates = {key: getattr(self.result, key, 0.0) for key in ("self_sufficiency", "utilization")}
        analysed = [name for name, carrier in self.case.carriers.items() if carrier.shortage_price is not None]
        shortage = dict(self.result.expected_shortage_kwh) if self.result else dict.fromkeys(analysed, 0.0)
        return super()._info() | rates | {"expected_shortage_kwh": shortage}

    def _columns(self, scores: Scores, costs: Floats) -> Info:
        def analysed(case: Case) -> list[str | None]:
            return [None if carrier.shortage_price is None else name for name, carrier in case.carriers.items()]

        rates = {key: scores.totals[key] for key in ("self_sufficiency", "utilization")}
        return (
            super()._columns(scores, costs) | rates | {"expected_shortage_kwh": ByName(scores.shortage_kwh, analysed)}
        )
