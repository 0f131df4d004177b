"""`ppo-conditioned`: one policy for the whole front, which observes the cap and proposes a design.

It is the policy of `ranked.py`, with means that also depend on the cap. An update under one cap moves the means for all
caps, and those for nearby caps most. Each rollout has one cap, so that its rewards can be ranked, and the caps take
turns in random order. The reward falls with the objective under the cap, which includes the penalty for exceeding it.
"""

from collections.abc import Callable, Iterator
from itertools import tee
from typing import Any

import gymnasium as gym
import numpy as np
from pydantic import Field
from stable_baselines3 import PPO

from mecs_agents.scratch.ranked import GaussianLearner, GaussianSettings, counts_of, ppo_arguments
from mecs_env.support import Floats, one_torch_thread
from mecs_env.tradeoff import CAP_COUNT
from mecs_solvers import TradeoffProblem
from mecs_solvers.base import RL_FROM_SCRATCH


class ConditionedSettings(GaussianSettings):
    rollout: int = Field(16, ge=2, le=100_000, description="Number of designs proposed between policy updates.")
    spread: float = Field(1.0, gt=0, description="Initial standard deviation, in units of half a count's range.")
    narrowing: float = Field(0.99, gt=0, le=1, description="Factor applied to the standard deviation after a rollout.")
    knots: int = Field(2, ge=2, le=CAP_COUNT, description="Number of caps between which the policy is interpolated.")
    locality: float = Field(0.5, ge=0, le=100, description="Scale of the cap-specific part of the policy's means.")


class _CappedProposalEnv(gym.Env[Any, Any]):
    """A one-step environment under the next of `caps`. It observes the interpolation weight of each knot."""

    def __init__(self, problem: TradeoffProblem, caps: Iterator[int], settings: ConditionedSettings) -> None:
        self._problem, self._caps = problem, caps
        places = np.linspace(0, settings.knots - 1, CAP_COUNT)
        nearness = (1 - np.abs(places[:, None] - np.arange(settings.knots))).clip(min=0)
        self._observations = (settings.locality * nearness).astype(np.float32)  # (caps, knots)
        self.observation_space = gym.spaces.Box(0.0, np.inf, (settings.knots,), np.float32)
        self.action_space = gym.spaces.Box(-1.0, 1.0, problem.lower[:-1].shape, np.float32)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        self._cap = next(self._caps)
        return self._observations[self._cap], {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        problem = self._problem
        point = problem.evaluate(counts_of(action, problem.lower[:-1], problem.upper[:-1]), self._cap)
        return self._observations[self._cap], -float(np.arcsinh(point.dispatch.objective)), True, False, {}


def _caps_in_turn(rng: np.random.Generator) -> Iterator[int]:
    while True:
        yield from rng.permutation(CAP_COUNT).tolist()


def search(problem: TradeoffProblem, settings: ConditionedSettings) -> None:
    problem.learned_by = RL_FROM_SCRATCH
    half_range: Floats = np.maximum(problem.upper - problem.lower, 1)[:-1] / 2
    same_caps = iter(tee(_caps_in_turn(problem.rng), settings.rollout))
    envs: list[Callable[[], gym.Env[Any, Any]]] = [lambda: _CappedProposalEnv(problem, next(same_caps), settings)]
    with one_torch_thread():
        learner = GaussianLearner(
            PPO, envs * settings.rollout, half_range, settings, problem.seed, **ppo_arguments(settings)
        )
        while True:
            learner.learn_from_a_rollout()
