"""A trained `ppo-transfer` policy, and the card in its file."""

from typing import Literal

import gymnasium as gym
import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field

from mecs_agents.ppo_transfer.distribution import BuyAndAmount
from mecs_agents.ppo_transfer.network import PerTypePolicy
from mecs_agents.shared.attention import HEADS
from mecs_agents.shared.files import PolicyFile
from mecs_agents.shared.policy import PolicyCard, TrainedPolicy, shipped_beside
from mecs_env.envs import AnyDesignEnv
from mecs_env.features import ObservationTables, Padding
from mecs_solvers import Problem
from mecs_solvers.base import RL_ON_OTHER_PARKS

KIND = "ppo-transfer"


class PpoTransferCard(PolicyCard):
    """The metadata of a `ppo-transfer` policy. Its validation regret is that of the first design."""

    kind: Literal["ppo-transfer"] = "ppo-transfer"
    width: int = Field(ge=HEADS, le=1024, multiple_of=HEADS)
    depth: int = Field(ge=1, le=32)
    most_types: int


class PpoTransfer(TrainedPolicy[PpoTransferCard, PerTypePolicy]):
    """A policy that proposes a design from a park's description alone.

    Its `network` is a Stable-Baselines3 policy. The weights fit any `PerTypePolicy` of the same width and depth,
    whatever the environment's padding.
    """

    card_type = PpoTransferCard
    shipped = shipped_beside(__file__, KIND)
    learned_by = RL_ON_OTHER_PARKS

    @staticmethod
    def _empty_network(card: PpoTransferCard, file: PolicyFile) -> PerTypePolicy:
        # No weight depends on the padding, so the smallest is enough.
        observations = gym.spaces.Box(-np.inf, np.inf, (Padding(types=1, carriers=1).size,))
        shape = {"width": card.width, "depth": card.depth}
        return PerTypePolicy(observations, gym.spaces.Box(-1, 1, (1,)), lambda _: 0.0, features_extractor_kwargs=shape)

    def _search(self, problem: Problem, settings: object) -> None:
        """Propose the likeliest design first, and then random draws. The scores of the designs are not read."""
        env = AnyDesignEnv(evaluator=problem, tight_padding=True)
        observation, _ = env.reset()
        tables = env.tables(observation)
        self.check(problem.case.name, tables)
        while True:
            env.step(self.act(tables, deterministic=not problem.evaluations))
            env.reset()

    def act(self, tables: ObservationTables, deterministic: bool = True) -> NDArray[np.float32]:
        """Return the policy's action in mecs/Design-v1.

        Args:
            tables: The tables of one observation, from `env.unwrapped.tables(observation)`.
            deterministic: Take the likeliest action. Otherwise draw one, with torch's global generator.
        """
        with torch.no_grad():
            proposal, _ = self.network.propose(ObservationTables(*(torch.as_tensor(table)[None] for table in tables)))
            (action,) = BuyAndAmount(proposal).get_actions(deterministic).clamp(-1, 1)
        return np.asarray(action)

    def check(self, name: str, tables: ObservationTables) -> None:
        """Warn if the park is far from the policy's training parks."""
        self.network.features_extractor.warn_if_strange(name, tables, self.card.most_types)


def solve(problem: Problem) -> None:
    """Run the shipped policy. This is the solver `ppo-transfer`."""
    PpoTransfer.load_shipped(KIND).solve(problem)
