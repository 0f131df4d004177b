"""mecs/Design-v0."""

from typing import Any

from mecs_env.dispatch.scorer import MakeScorer, Scorer
from mecs_env.dispatch.scores import Scores
from mecs_env.envs.park_env import Action, Info, OneListEnv
from mecs_env.features.observer import Observation
from mecs_env.parks.family import FamilyLike
from mecs_env.parks.lookup import CaseLike
from mecs_env.support.arrays import Floats, Ints

_PARTS = ("investment", "maintenance", "purchases", "carbon", "shortage", "penalty")


class DesignEnv(OneListEnv):
    """Propose a whole design for a park.

    ## Actions
    MultiDiscrete: for each equipment type, in the case's order, its count above its fewest units.

    ## Observations
    The park, the last design's outcome (zeros before the first) and the share of proposals left.
    docs/reference/environments.md lists the numbers.

    ## Reward
    Minus the objective over `reference_cost`. The `reward_*` entries of `info` add up to it.

    ## Start
    With a family, `reset` draws a park of the split, or takes `options={"park": 3, "split": "test"}`.

    ## End
    The episode terminates after `horizon` proposals.

    ## Arguments
    One of `case` (by default the paper's), `family` with `split`, or an `evaluator` of your own. A family may be a list
    of cases, or a function of a split and an index. An evaluator's class may come with a case or a family.
    `scenario` is 1 to 4, or None for all the case's targets or for the family's own choice. `engine` is as for an
    `Evaluator`.
    """

    _observes_marginals = False

    def __init__(
        self,
        case: CaseLike | None = None,
        scenario: int | None = None,
        *,
        family: FamilyLike | None = None,
        split: str = "train",
        horizon: int = 1,
        evaluator: Scorer | MakeScorer | None = None,
        render_mode: str | None = None,
        engine: str = "fast",
    ) -> None:
        super().__init__(case, scenario, family, split, horizon, evaluator, render_mode, engine=engine)
        self._define_spaces(self._highest - self._lowest + 1, self._observe())

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observation, Info]:
        self._begin(seed, options or {})
        return self._observe(), self._info() | {f"reward_{part}": 0.0 for part in _PARTS}

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, Info]:
        result = self._evaluate(self._counts_after(action, self._lowest, self._lowest, self._highest))
        self._steps += 1
        reward = -result.objective / self.reference_cost
        parts = {**result.costs, "penalty": result.penalty}
        terms = {f"reward_{part}": -cost / self.reference_cost for part, cost in parts.items()}
        return self._observe(), reward, self._steps >= self.horizon, False, self._info() | terms

    def _counts_after(self, action: Any, counts: Ints, lowest: Ints, highest: Ints) -> Ints:
        return lowest + self._checked(action, lowest.shape[:-1])

    def _rewards(self, before: Floats, after: Floats, costs: Floats) -> Floats:
        return -after / costs

    def _columns(self, scores: Scores, costs: Floats) -> Info:
        return super()._columns(scores, costs) | {f"reward_{part}": -scores.totals[part] / costs for part in _PARTS}
