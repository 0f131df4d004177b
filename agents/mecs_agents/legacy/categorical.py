"""The solvers `ppo` (Schulman et al., 2017) and `a2c` (Mnih et al., 2016), which learn from scratch on one park.

Each has a categorical distribution over every type's count.
"""

from pydantic import Field
from stable_baselines3 import A2C, PPO

from mecs_agents.shared.from_scratch import design_env, learn
from mecs_env.support import Schema
from mecs_solvers import Problem


class CategoricalPpoSettings(Schema):
    learning_rate: float = Field(3e-3, gt=0, description="Learning rate of the Adam optimiser.")
    rollout: int = Field(16, ge=2, le=100_000, description="Number of designs proposed between policy updates.")
    epochs: int = Field(8, ge=1, description="Number of optimisation passes over each rollout.")
    clip_range: float = Field(0.3, gt=0, description="Clipping range of the probability ratio in PPO's loss.")
    entropy: float = Field(0.01, ge=0, description="Weight of the entropy bonus in the loss.")


def ppo(problem: Problem, settings: CategoricalPpoSettings) -> None:
    learn(
        PPO,
        design_env(problem),
        problem.seed,
        learning_rate=settings.learning_rate,
        n_steps=settings.rollout,
        batch_size=settings.rollout,
        n_epochs=settings.epochs,
        clip_range=settings.clip_range,
        ent_coef=settings.entropy,
    )


class CategoricalA2cSettings(Schema):
    learning_rate: float = Field(3e-3, gt=0, description="Learning rate of the RMSprop optimiser.")
    rollout: int = Field(8, ge=2, le=100_000, description="Number of designs proposed between policy updates.")
    entropy: float = Field(0.1, ge=0, description="Weight of the entropy bonus in the loss.")


def a2c(problem: Problem, settings: CategoricalA2cSettings) -> None:
    learn(
        A2C,
        design_env(problem),
        problem.seed,
        learning_rate=settings.learning_rate,
        n_steps=settings.rollout,
        ent_coef=settings.entropy,
        normalize_advantage=True,
    )
