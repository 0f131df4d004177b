"""mecs/Tradeoff-v0."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from mecs_env.case.schema import Case, Design
from mecs_env.dispatch.evaluation import Evaluation
from mecs_env.envs.park_env import Action, Info, OneListEnv
from mecs_env.features.observer import Observation
from mecs_env.support.errors import InputError
from mecs_env.tradeoff import CAP_COUNT, Caps, Point

Reward = NDArray[np.float32]


class PointScorer(Protocol):
    """A TradeoffEvaluator, or something that stands before one and counts."""

    @property
    def case(self) -> Case: ...
    @property
    def scenario(self) -> int | None: ...
    @property
    def caps(self) -> Caps: ...
    def evaluate(self, design: Design, cap: int, /) -> Point: ...


class _UnderCap:
    """A `Scorer` that dispatches designs under the cap that was last set, and keeps the last point."""

    point: Point

    def __init__(self, scorer: PointScorer) -> None:
        self._scorer, self.case, self.scenario, self.cap = scorer, scorer.case, scorer.scenario, 0

    def evaluate(self, design: Design, /) -> Evaluation:
        self.point = self._scorer.evaluate(design, self.cap)
        return self.point.dispatch


class TradeoffEnv(OneListEnv):
    """Propose a design and a cap on its emissions, for a reward of cost and CO2, as in MO-Gymnasium.

    ## Actions
    MultiDiscrete: for each equipment type its count above its fewest units, and then the cap, from 0 to 15.

    ## Observations
    Those of mecs/Design-v0. After the share of proposals left come the last cap's number over 15, and the last
    emissions over the highest cap.

    ## Reward
    Two numbers: minus the objective over `reference_cost`, and minus the emissions over the highest cap.

    ## End
    The episode terminates after `horizon` proposals.

    ## Arguments
    A `case` (by default the paper's) with its `scenario`, `caps` and `engine`, or a TradeoffProblem as the
    `evaluator`.
    `gym.make` proves the caps if they are not given.
    """

    _observes_marginals = False
    reward_dim = 2

    def __init__(
        self,
        evaluator: PointScorer,
        prove_front: Callable[[], Sequence[Point]],
        horizon: int = 1,
        render_mode: str | None = None,
    ) -> None:
        self._under_cap, self._prove_front = _UnderCap(evaluator), prove_front
        super().__init__(None, None, None, "train", horizon, self._under_cap, render_mode)
        self._front_rewards: list[Reward] | None = None
        self.caps = evaluator.caps
        self.point: Point | None = None
        self._define_spaces(np.append(self._highest - self._lowest + 1, CAP_COUNT), self._observe())
        highest = np.array([np.inf, 0.0], np.float32)  # a park that earns money has an objective below 0
        self.reward_space = gym.spaces.Box(np.full(self.reward_dim, -np.inf, np.float32), highest)
        self.no_reward = np.zeros(self.reward_dim, np.float32)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observation, Info]:
        self._begin(seed, options or {})
        self.point = None
        return self._observe(), self._info()

    def step(self, action: Action) -> tuple[Observation, Reward, bool, bool, Info]:
        *above_fewest, cap = self._checked(action).tolist()
        self._under_cap.cap = cap
        self._evaluate(self._lowest + above_fewest)
        point = self.point = self._under_cap.point
        self._steps += 1
        return self._observe(), self._reward(point), self._steps >= self.horizon, False, self._info()

    def pareto_front(self, gamma: float = 1.0) -> list[Reward]:
        """Return the discounted returns of the proven front, from its cheapest point to its cleanest.

        Each is the return of an episode that proposes one point in every step. The first call proves the front, which
        takes seconds for ten types and longer for more. A solver that calls this counts as a white box.
        """
        if not 0 <= gamma <= 1:
            raise InputError(f"gamma must be from 0 to 1; got {gamma!r}")
        if self._front_rewards is None:
            self._front_rewards = [self._reward(point) for point in self._prove_front()]
        discounted_steps = sum(float(gamma) ** step for step in range(self.horizon))
        return [discounted_steps * reward for reward in self._front_rewards]

    def _reward(self, point: Point) -> Reward:
        shares = [point.objective / self.reference_cost, max(point.emissions_kg, 0.0) / self.caps.highest_kg]
        return -np.array(shares, np.float32)

    def _observe(self) -> Observation:
        point = self.point
        of_the_cap = (point.cap / (CAP_COUNT - 1), point.emissions_kg / self.caps.highest_kg) if point else (0.0, 0.0)
        return self._observer.observe(self.result, *self._shown_beside(self._steps), *of_the_cap)

    def _info(self) -> Info:
        """Before the first solution it has the same keys, with both objectives infinite."""
        if self.point:
            # Emissions are an objective here, so a point that misses its cap is feasible.
            costs = self.point.dispatch.constraint_costs | {"emissions": 0.0}
            return self.point.to_dict() | {"constraint_costs": costs}
        design = self.case.design(self._lowest)
        unknown = {"objective": np.inf, "emissions_kg": np.inf, "feasible": False}
        return {"design": design, "cap": 0, "cap_kg": self.caps.highest_kg} | unknown | self._constraint_info()
