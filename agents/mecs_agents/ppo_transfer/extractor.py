"""A feature extractor for the -v1 environments, whose weights are shared over a park's types and over its carriers."""

import gymnasium as gym
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from mecs_agents.shared.attention import HEADS, TransformerLayer, mlp, relate
from mecs_env import InputError
from mecs_env.features import DESCRIPTION, ObservationTables, Padding
from mecs_env.parks import SmallFamily

_LEAST_SPREAD = 0.05  # a feature that hardly varies is not blown up
_FARTHEST = 6.0  # spreads from the mean, at which a standardised feature is clipped


class _Embedding(nn.Module):
    """Embeds the rows of one table as tokens. Features are first standardised, if `calibrate` has been called."""

    mean: Tensor
    spread: Tensor

    def __init__(self, features: int, width: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(features))
        self.register_buffer("spread", torch.ones(features))
        self.layers = mlp(features, 2 * width, width)

    def calibrate(self, rows: Tensor) -> None:
        self.mean, self.spread = rows.mean(dim=0), rows.std(dim=0, correction=0).clamp(min=_LEAST_SPREAD)

    def is_unseen(self, rows: Tensor) -> Tensor:
        return (self.spread <= _LEAST_SPREAD) & ((rows - self.mean).abs() > _FARTHEST * _LEAST_SPREAD)

    def forward(self, rows: Tensor) -> Tensor:
        tokens: Tensor = self.layers(((rows - self.mean) / self.spread).clamp(-_FARTHEST, _FARTHEST))
        return tokens


class ParkExtractor(BaseFeaturesExtractor):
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
        self.embed_types = _Embedding(shapes.types[-1], width)
        self.embed_carriers = _Embedding(shapes.carriers[-1], width)
        self.embed_park = _Embedding(shapes.park[-1], width)
        # A type's token starts from those of the carriers that it takes and gives, so that it need not look for them.
        self.from_taken = nn.Linear(width, width, bias=False)
        self.from_given = nn.Linear(width, width, bias=False)
        self.blocks = nn.ModuleList(TransformerLayer(width) for _ in range(depth))
        self.norm = nn.LayerNorm(width)

    def calibrate(self, observations: Tensor) -> None:
        """Standardise each feature by its mean and spread in this batch of observations, which speeds up learning."""
        tables = self.padding.split(observations)
        self.embed_types.calibrate(tables.types[tables.type_mask > 0])
        self.embed_carriers.calibrate(tables.carriers[tables.carrier_mask > 0])
        self.embed_park.calibrate(tables.park)

    def unseen_features(self, tables: ObservationTables) -> list[str]:
        """Return the names of the park's features that were constant in calibration and are far from that value."""
        parts = (
            (DESCRIPTION.park, self.embed_park, tables.park[None]),
            (DESCRIPTION.carriers, self.embed_carriers, tables.carriers[tables.carrier_mask > 0]),
            (DESCRIPTION.types, self.embed_types, tables.types[tables.type_mask > 0]),
        )
        names = []
        for table, embedding, rows in parts:
            is_unseen = embedding.is_unseen(torch.as_tensor(rows)).any(dim=0)
            names += [name for name in table.names if is_unseen[table.position(name)]]
        return names

    def forward(self, observations: Tensor) -> Tensor:
        types, park = self.tokens(self.padding.split(observations))
        return torch.cat([types.flatten(1), park], dim=1)

    def tokens(self, tables: ObservationTables) -> tuple[Tensor, Tensor]:
        """Return the tokens of the types, `(batch, types, width)`, and of the park, `(batch, width)`."""
        takes, gives = (tables.takes > 0).float(), (tables.gives > 0).float()  # (batch, types, carriers)
        wiring = torch.cat([takes, gives], dim=2)
        is_wired_alike = (wiring[:, :, None] == wiring[:, None]).all(dim=3).float()
        relations = relate(is_wired_alike, takes, gives)

        park = self.embed_park(tables.park)[:, None]
        carriers = self.embed_carriers(tables.carriers)
        types = self.embed_types(tables.types) + self.from_taken(takes @ carriers) + self.from_given(gives @ carriers)
        tokens = torch.cat([types + park, carriers, park], dim=1)
        is_shown = torch.cat([tables.type_mask, tables.carrier_mask, torch.ones_like(park[:, :, 0])], dim=1)
        for block in self.blocks:
            tokens = block(tokens, relations, is_shown)
        tokens = self.norm(tokens)
        return tokens[:, : types.shape[1]] * tables.type_mask[:, :, None], tokens[:, -1]
