"""`ppo-refine`: PPO from scratch on mecs/Refine-v1, so that it learns from a state, as the other agents here do not.

It observes the last design's outcome and marginal values, and moves each count. Every episode starts from the best
design so far, since a budget of a thousand evaluations leaves no room to find it again each time.
"""

from typing import Any

import gymnasium as gym
from pydantic import Field
from stable_baselines3 import PPO

from mecs_agents.shared.from_scratch import learn
from mecs_env.envs import AnyRefineEnv
from mecs_env.features import Squash
from mecs_env.support import Schema
from mecs_solvers import Problem
from mecs_solvers.base import RL_FROM_SCRATCH

_REWARD = Squash(gain=100)  # of a fall in the logarithm of the objective, so that penalties do not drown small gains


class RefiningSettings(Schema):
    learning_rate: float = Field(3e-4, gt=0, description="Learning rate of the Adam optimiser.")
    rollout: int = Field(16, ge=2, le=100_000, description="Number of moves between policy updates.")
    horizon: int = Field(1, ge=1, description="Number of moves in an episode.")
    log_std: float = Field(-1.5, le=2, description="Logarithm of the initial standard deviation of each action.")
    gamma: float = Field(0.5, ge=0, le=1, description="Discount factor.")


class _FromTheBest(gym.Wrapper[Any, Any, Any, Any]):
    def __init__(self, problem: Problem, horizon: int) -> None:
        super().__init__(AnyRefineEnv(evaluator=problem, horizon=horizon, tight_padding=True))
        self._problem = problem

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        best = self._problem.best
        return self.env.reset(seed=seed, options={"design": best.design} if best else None)


def search(problem: Problem, settings: RefiningSettings) -> None:
    problem.learned_by = RL_FROM_SCRATCH
    learn(
        PPO,
        gym.wrappers.TransformReward(_FromTheBest(problem, settings.horizon), _REWARD),
        problem.seed,
        learning_rate=settings.learning_rate,
        n_steps=settings.rollout,
        batch_size=settings.rollout,
        n_epochs=4,
        gamma=settings.gamma,
        policy_kwargs={"log_std_init": settings.log_std},
    )
