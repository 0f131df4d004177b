"""mecs/Design-v1 and mecs/Refine-v1, whose spaces are the same for every park."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mecs_env.case.schema import MAX_CARRIERS, MAX_TYPES, Design
from mecs_env.dispatch.scorer import MakeScorer, Scorer, check_scorer, is_scorer
from mecs_env.dispatch.scores import Scores
from mecs_env.envs.park_env import DEFAULT_CASE, Info, LivePark, ParkEnv
from mecs_env.features.observer import Observation, log_objective, log_objectives
from mecs_env.features.padding import ObservationTables, PaddedObserver, Padding
from mecs_env.features.park_arrays import ParkArrays
from mecs_env.features.tables import LIMIT
from mecs_env.parks.family import FamilyLike, SmallFamily, load_family
from mecs_env.parks.lookup import CaseLike, load_case
from mecs_env.parks.own_family import ListedFamily
from mecs_env.support.arrays import Floats, Ints
from mecs_env.support.errors import InputError, check_whole

Step = tuple[Observation, float, bool, bool, Info]


def actions_for(counts: Ints, lowest: Ints, highest: Ints) -> Floats:
    """Return the actions of mecs/Design-v1 or mecs/Expand-v0 for these counts, `(..., types)`, without padding."""
    return np.asarray(((counts - lowest - 0.5) / (highest - lowest).clip(min=1)).clip(-1, 1))


_EPISODES_PER_SMALL_PARK = 32  # then building parks takes about a tenth of the time


class AnyParkEnv(ParkEnv[PaddedObserver]):
    """What the two -v1 environments share: padded spaces, and a reward in the logarithm of the objective."""

    _observes_marginals: bool
    _default_horizon: int

    def __init__(
        self,
        case: CaseLike | None = None,
        scenario: int | None = None,
        *,
        family: FamilyLike | None = None,
        split: str = "train",
        horizon: int | None = None,
        evaluator: Scorer | MakeScorer | None = None,
        render_mode: str | None = None,
        max_types: int | None = None,
        max_carriers: int | None = None,
        tight_padding: bool | None = None,
        episodes_per_park: int | None = None,
        engine: str = "fast",
    ) -> None:
        family = None if family is None else load_family(family)
        is_small = isinstance(family, SmallFamily)
        if episodes_per_park is None:
            episodes_per_park = _EPISODES_PER_SMALL_PARK if is_small else 1
        if tight_padding is None:
            tight_padding = is_small or isinstance(family, ListedFamily)

        types, carriers = MAX_TYPES, MAX_CARRIERS
        if tight_padding and family is not None:
            types, carriers = family.most_types, family.most_carriers
        elif tight_padding:
            named = DEFAULT_CASE if case is None else case
            only_case = check_scorer(evaluator).case if is_scorer(evaluator) else load_case(named)
            types, carriers = len(only_case.equipment), len(only_case.carriers)
        self._padding = Padding(
            types if max_types is None else check_whole(max_types, "max_types", 1, MAX_TYPES),
            carriers if max_carriers is None else check_whole(max_carriers, "max_carriers", 1, MAX_CARRIERS),
        )
        self._most_carriers = self._padding.carriers
        self.action_space = gym.spaces.Box(-1.0, 1.0, (self._padding.types,), np.float32)
        self.observation_space = gym.spaces.Box(-LIMIT, LIMIT, (self._padding.size,), np.float32)
        horizon = self._default_horizon if horizon is None else horizon
        super().__init__(case, scenario, family, split, horizon, evaluator, render_mode, episodes_per_park, engine)

    def tables(self, observation: Any) -> ObservationTables:
        """Name the parts of an observation, or of a batch of them, in NumPy or in torch."""
        return self._padding.split(observation)

    def _build(self, evaluator: Scorer) -> LivePark[PaddedObserver]:
        park = ParkArrays(evaluator.case, evaluator.scenario)
        return LivePark(evaluator, PaddedObserver(park, self._padding, self._observes_marginals))

    def _enter(self, park: LivePark[PaddedObserver]) -> None:
        super()._enter(park)
        self._range = self._highest - self._lowest

    def _own(self, action: ArrayLike, shape: tuple[int, ...]) -> Floats:
        """The entries for counts of this shape. Like a Gaussian policy's draws, they may lie outside the space."""
        *batch, types = shape
        values = np.asarray(action, dtype=float)
        if values.shape != (*batch, self._padding.types) or np.isnan(values).any():
            for_each = f", for each of {batch[0]} environments" if batch else ""
            raise InputError(f"an action is {self._padding.types} numbers from -1 to 1{for_each}; got {values}")
        return values[..., :types].clip(-1, 1)

    def _padded(self, values: Floats) -> NDArray[np.float32]:
        return np.pad(values, (0, self._padding.types - len(values))).astype(np.float32)

    def _score(self, counts: Ints) -> float:
        """Evaluate a design, make it the current one, and return the logarithm of its scaled objective."""
        return log_objective(self._evaluate(counts).objective, self.reference_cost)

    def _info(self) -> Info:
        info = super()._info()
        return info | {"log_objective": log_objective(info["objective"], self.reference_cost)}

    def _columns(self, scores: Scores, costs: Floats) -> Info:
        return super()._columns(scores, costs) | {"log_objective": log_objectives(scores.totals["objective"], costs)}


class AnyDesignEnv(AnyParkEnv):
    """Propose a whole design for any park.

    ## Actions
    A number from -1 to 1 for each type; those past the park's types are ignored. At 0 and below it takes the fewest
    units, and above that this share of its range, rounded up.

    ## Observations
    Padded tables of the park and of the last design's outcome; `tables` names them.

    ## Reward
    Minus `info["log_objective"]`, the logarithm of the objective over `reference_cost`.

    ## Start and end
    As for mecs/Design-v0.

    ## Arguments
    As for mecs/Design-v0, and these, which are on by default only for the family `small`:

    - `tight_padding=True` makes room for just the largest park of the family, or for the one case. It is also the
      default for a list of cases. `max_types` and `max_carriers` set the room yourself.
    - `episodes_per_park`, if above 1, draws training episodes from a pool of 32 parks that are kept alive. Each serves
      this many episodes in the mean, and is then replaced. Scores do not depend on it.
    """

    _observes_marginals = False
    _default_horizon = 1

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observation, Info]:
        self._begin(seed, options or {})
        return self._observe(), self._info()

    def step(self, action: ArrayLike) -> Step:
        score = self._score(self._counts_after(action, self._lowest, self._lowest, self._highest))
        self._steps += 1
        return self._observe(), -score, self._steps >= self.horizon, False, self._info()

    def _counts_after(self, action: Any, counts: Ints, lowest: Ints, highest: Ints) -> Ints:
        shares = self._own(action, lowest.shape).clip(min=0)
        return np.asarray(lowest + np.ceil(shares * (highest - lowest)), dtype=np.int64)

    def action_for(self, design: Design | ArrayLike) -> NDArray[np.float32]:
        """The action that proposes this design."""
        return self._padded(actions_for(np.array(self.case.counts(design)), self._lowest, self._highest))


class AnyRefineEnv(AnyParkEnv):
    """Improve a design of any park, step by step.

    ## Actions
    A number `a` from -1 to 1 for each type; those past the park's types are ignored. The count moves by
    `(1 + range) ** abs(a) - 1`, rounded, in the direction of `a`, and stops at the end of its range.

    ## Observations
    As for mecs/Design-v1, with each type's marginal value.

    ## Reward
    The fall in `info["log_objective"]`.

    ## Start and end
    As for mecs/Refine-v0, but `horizon` is 10.

    ## Arguments
    As for mecs/Design-v1.
    """

    _observes_marginals = _refines = True
    _default_horizon = 10
    _options = (*ParkEnv._options, "design")

    def reset(self, *, seed: int | None = None, options: Mapping[str, Any] | None = None) -> tuple[Observation, Info]:
        options = options or {}
        self._begin(seed, options)
        middle = (self._lowest + self._highest) // 2
        self._score(np.array(self.case.counts(options["design"])) if "design" in options else middle)
        return self._observe(), self._info()

    def step(self, action: ArrayLike) -> Step:
        counts = self._counts_after(action, self._counts(), self._lowest, self._highest)
        before = self._info()["log_objective"]
        score = self._score(counts)
        self._steps += 1
        return self._observe(), before - score, False, self._steps >= self.horizon, self._info()

    def _counts_after(self, action: Any, counts: Ints, lowest: Ints, highest: Ints) -> Ints:
        values = self._own(action, lowest.shape)
        moves = (np.sign(values) * np.rint((1 + highest - lowest) ** np.abs(values) - 1)).astype(np.int64)
        return np.asarray((counts + moves).clip(lowest, highest))

    def action_for(self, design: Design | ArrayLike) -> NDArray[np.float32]:
        """The action that leads from the current design to this one."""
        moves = self.case.counts(design) - self._counts()
        return self._padded(np.sign(moves) * np.log1p(np.abs(moves)) / np.log1p(self._range.clip(min=1)))

    def _counts(self) -> Ints:
        if self.result is None:
            raise gym.error.ResetNeeded("call reset before step")
        return np.array(list(self.result.design.values()))
