"""Soft actor-critic (Haarnoja et al., 2018), from scratch on one park, through the Box wrapper."""

import numpy as np
from pydantic import Field
from stable_baselines3 import SAC
from stable_baselines3.common.buffers import ReplayBuffer
from stable_baselines3.common.type_aliases import ReplayBufferSamples
from stable_baselines3.common.vec_env import VecNormalize

from mecs_agents.shared.from_scratch import design_env, learn
from mecs_env import BoxActions
from mecs_env.support import Schema
from mecs_solvers import Problem

_PROPOSALS_A_DESIGN = 10  # repeats are free, so the replay buffer holds more than the budget
_LARGEST_BUFFER = 100_000


class SacDesignSettings(Schema):
    learning_rate: float = Field(1e-3, gt=0, description="Learning rate of the Adam optimiser.")
    warmup: int = Field(100, ge=1, description="Number of random designs proposed before learning starts.")
    batch: int = Field(64, ge=1, le=100_000, description="Number of proposals replayed in each update.")
    entropy: float = Field(0.03, gt=0, description="Weight of the entropy bonus in the loss.")


class RankedReplay(ReplayBuffer):
    """A replay buffer that replaces each reward by the fraction of stored rewards below it.

    With raw rewards, the Q-function mostly fits the penalties and cannot tell good designs apart.
    """

    def sample(self, batch_size: int, env: VecNormalize | None = None) -> ReplayBufferSamples:
        batch = super().sample(batch_size, env)
        stored = np.sort(self.rewards[: self.size()], axis=None)
        ranks = np.searchsorted(stored, batch.rewards.numpy()) / len(stored)
        return batch._replace(rewards=self.to_torch(ranks.astype(np.float32)))


def search(problem: Problem, settings: SacDesignSettings) -> None:
    learn(
        SAC,
        BoxActions(design_env(problem)),
        problem.seed,
        learning_rate=settings.learning_rate,
        learning_starts=settings.warmup,
        batch_size=settings.batch,
        ent_coef=settings.entropy,
        buffer_size=min(_PROPOSALS_A_DESIGN * problem.budget, _LARGEST_BUFFER),
        replay_buffer_class=RankedReplay,
        policy_kwargs={"net_arch": [64, 64]},
    )
