"""A trained `ppo-transfer` policy, and the card in its file."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

import gymnasium as gym
import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field

from mecs_agents.ppo_transfer.distribution import BuyAndAmount
from mecs_agents.ppo_transfer.network import PerTypePolicy
from mecs_agents.shared.attention import HEADS
from mecs_agents.shared.files import OutsideTrainingWarning, PolicyFile, TrainingRecord, pack
from mecs_env.features import Padding, Tables
from mecs_env.support import Schema, validate, write_atomic
from mecs_solvers.registry import POLICY_SUFFIX

KIND = "ppo-transfer"
SHIPPED = Path(__file__).parent / f"{KIND}{POLICY_SUFFIX}"

_MORE_TYPES = 1.5  # times the most types of a training park, above which a park is unfamiliar


class PpoTransferCard(Schema):
    """What the policy's file says beside its weights."""

    format: Literal[1] = 1
    kind: Literal["ppo-transfer"] = "ppo-transfer"
    family: str
    width: int = Field(ge=HEADS, le=1024, multiple_of=HEADS)
    depth: int = Field(ge=1, le=32)
    most_types: int
    validation_regret: float  # the median, of the first design
    training: TrainingRecord


@dataclass(frozen=True)
class PpoTransfer:
    """Attributes:
    network: A policy of Stable-Baselines3. Its weights fit a `PerTypePolicy` of the same width and depth, whatever
        the environment's padding.
    """

    card: PpoTransferCard
    network: PerTypePolicy

    @classmethod
    def from_file(cls, file: PolicyFile) -> Self:
        card = validate(PpoTransferCard, file.card, file.path)
        return cls(card, file.fill(lambda: _untrained(card.width, card.depth)))

    def save(self, path: Path) -> None:
        write_atomic(path, pack(self.network.state_dict(), self.card.model_dump()))

    def act(self, tables: Tables, deterministic: bool = True) -> NDArray[np.float32]:
        """Return the policy's action in mecs/Design-v1.

        Args:
            tables: Of one observation: `env.unwrapped.tables(observation)`.
            deterministic: Take the likeliest action. Otherwise draw one, with torch's global generator.
        """
        with torch.no_grad():
            proposal, _ = self.network.propose(Tables(*(torch.as_tensor(table)[None] for table in tables)))
            (action,) = BuyAndAmount(proposal).get_actions(deterministic).clamp(-1, 1)
        return np.asarray(action)

    def check(self, name: str, tables: Tables) -> None:
        """Warn of a park that is far from those of its training."""
        strange = self.network.features_extractor.unseen_features(tables)
        if tables.type_mask.sum() > _MORE_TYPES * self.card.most_types:
            strange.insert(0, "the number of types")
        if strange:
            warnings.warn(
                f"'{name}' is far from the parks that this policy was trained on, in {', '.join(strange)}; "
                "check its design with the exact solver",
                OutsideTrainingWarning,
                stacklevel=2,
            )


def _untrained(width: int, depth: int) -> PerTypePolicy:
    """No weight depends on the padding, so the least will do."""
    observations = gym.spaces.Box(-np.inf, np.inf, (Padding(types=1, carriers=1).size,))
    shape = {"width": width, "depth": depth}
    return PerTypePolicy(observations, gym.spaces.Box(-1, 1, (1,)), lambda _: 0.0, features_extractor_kwargs=shape)
