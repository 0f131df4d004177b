"""Soft actor-critic (Haarnoja et al., 2018), from scratch on one park, through the Box wrapper."""

from pydantic import Field
from stable_baselines3 import SAC

from mecs_agents.scratch import design_env, learn
from mecs_env import BoxActions
from mecs_env.schema import Schema
from mecs_solvers import Problem


class Settings(Schema):
    learning_rate: float = Field(1e-3, gt=0, description="Of Adam")
    warmup: int = Field(30, ge=1, description="Random proposals before learning starts")
    batch: int = Field(64, ge=1, le=100_000, description="Proposals replayed in an update")
    entropy: float = Field(0.005, gt=0, description="The temperature")


def search(problem: Problem, settings: Settings) -> None:
    learn(
        SAC,
        BoxActions(design_env(problem)),
        problem.seed,
        learning_rate=settings.learning_rate,
        learning_starts=settings.warmup,
        batch_size=settings.batch,
        ent_coef=settings.entropy,
        buffer_size=min(10 * problem.budget, 100_000),
        policy_kwargs={"net_arch": [64, 64]},
    )
