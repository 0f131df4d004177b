"""mecs/Refine-v0."""

from typing import Any

import gymnasium as gym
import numpy as np

from mecs_env.dispatch.scorer import MakeScorer, Scorer
from mecs_env.dispatch.scores import Scores
from mecs_env.envs.park_env import Action, Info, OneListEnv
from mecs_env.features.observer import Observation, log_objective, log_objectives
from mecs_env.parks.family import FamilyLike
from mecs_env.parks.lookup import CaseLike
from mecs_env.support.arrays import Floats, Ints

MOVES = np.array([-6, -3, -2, -1, 0, 1, 2, 3, 6])


class RefineEnv(OneListEnv):
    """Improve a design, step by step.

    ## Actions
    MultiDiscrete: for each equipment type, one of the moves -6, -3, -2, -1, 0, +1, +2, +3, +6.
    A count stops at the end of its range.

    ## Observations
    The park, the current design, its indicators' margins, and each type's use and marginal value.
    docs/reference/environments.md lists the numbers.

    ## Reward
    The fall in `info["log_objective"]`, so an episode's rewards add up to ln(first / last objective).

    ## Start
    `reset` evaluates the middle of every range, or `options={"design": {...}}`. With a family it
    draws a park of the split, or takes `options={"park": 3, "split": "test"}`.

    ## End
    The episode is truncated after `horizon` moves.

    ## Arguments
    As for mecs/Design-v0.
    """

    _observes_marginals = _refines = True
    _options = (*OneListEnv._options, "design")

    def __init__(
        self,
        case: CaseLike | None = None,
        scenario: int | None = None,
        *,
        family: FamilyLike | None = None,
        split: str = "train",
        horizon: int = 30,
        evaluator: Scorer | MakeScorer | None = None,
        render_mode: str | None = None,
        engine: str = "fast",
    ) -> None:
        super().__init__(case, scenario, family, split, horizon, evaluator, render_mode, engine=engine)
        self._define_spaces(np.full(len(self._lowest), len(MOVES)), self._observe())

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observation, Info]:
        options = options or {}
        self._begin(seed, options)
        middle = self.case.design((self._lowest + self._highest) // 2)
        self._evaluate(np.array(self.case.counts(options.get("design", middle))))
        return self._observe(), self._info()

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, Info]:
        if self.result is None:
            raise gym.error.ResetNeeded("call reset before step")
        before = log_objective(self.result.objective, self.reference_cost)
        counts = np.array(list(self.result.design.values()))
        self._evaluate(self._counts_after(action, counts, self._lowest, self._highest))
        self._steps += 1
        info = self._info()
        return self._observe(), before - info["log_objective"], False, self._steps >= self.horizon, info

    def _counts_after(self, action: Any, counts: Ints, lowest: Ints, highest: Ints) -> Ints:
        return np.asarray((counts + MOVES[self._checked(action, lowest.shape[:-1])]).clip(lowest, highest))

    def _shown_beside(self, steps: Any) -> tuple[Any, ...]:
        return ()

    def _columns(self, scores: Scores, costs: Floats) -> Info:
        return super()._columns(scores, costs) | {"log_objective": log_objectives(scores.totals["objective"], costs)}

    def _info(self) -> Info:
        assert self.result is not None
        return super()._info() | {"log_objective": log_objective(self.result.objective, self.reference_cost)}
