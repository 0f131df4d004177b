"""Advantage actor-critic (Mnih et al., 2016), from scratch on one park."""

from pydantic import Field
from stable_baselines3 import A2C

from mecs_agents.shared.from_scratch import design_env, learn
from mecs_env.support import Schema
from mecs_solvers import Problem


class CategoricalA2cSettings(Schema):
    learning_rate: float = Field(3e-3, gt=0, description="The learning rate of RMSprop")
    rollout: int = Field(8, ge=2, le=100_000, description="Proposals between updates")
    entropy: float = Field(0.1, ge=0, description="Weight of the entropy bonus")


def search(problem: Problem, settings: CategoricalA2cSettings) -> None:
    learn(
        A2C,
        design_env(problem),
        problem.seed,
        learning_rate=settings.learning_rate,
        n_steps=settings.rollout,
        ent_coef=settings.entropy,
        normalize_advantage=True,
    )
