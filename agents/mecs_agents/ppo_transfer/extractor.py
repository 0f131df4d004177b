"""A feature extractor for the -v1 environments, whose weights are shared over a park's types and over its carriers."""

import gymnasium as gym
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor

from mecs_agents.shared.attention import HEADS
from mecs_agents.shared.encoder import ParkEncoder
from mecs_env import InputError
from mecs_env.features import Padding
from mecs_env.parks import SmallFamily


class ParkExtractor(BaseFeaturesExtractor, ParkEncoder):
    """A transformer over a park's types, its carriers and the park itself, for Stable-Baselines3.

    Its features are `width` numbers for each of the `max_types` types, which are 0 for padding, and then `width` for
    the whole park. If the types change places, so do their features. It needs the environment's own observations: do
    not normalise them first.

        PPO("MlpPolicy", env, policy_kwargs={"features_extractor_class": ParkExtractor})

    Args:
        max_types: The length of the environment's actions. The default is that of the family `small`.
        width: The size of a token, a multiple of 4.
        depth: The number of transformer layers.
    """

    def __init__(
        self,
        observation_space: gym.spaces.Box,
        max_types: int = SmallFamily.most_types,
        width: int = 64,
        depth: int = 3,
    ) -> None:
        if width < HEADS or width % HEADS or depth < 1:
            raise InputError(f"width must be a multiple of {HEADS}, and depth at least 1; got {width} and {depth}")
        super().__init__(observation_space, features_dim=(max_types + 1) * width)
        self.width = width
        self.padding = Padding.of_observation(observation_space.shape, max_types)
        shapes = self.padding.shapes
        self._build_encoder(shapes.types[-1], shapes.carriers[-1], shapes.park[-1], width, depth)

    def calibrate(self, observations: Tensor) -> None:
        """Standardise each feature by its mean and spread in this batch of observations, which speeds up learning."""
        self._standardise_on(self.padding.split(observations))

    def forward(self, observations: Tensor) -> Tensor:
        types, park = self.tokens(self.padding.split(observations))
        return torch.cat([types.flatten(1), park], dim=1)
