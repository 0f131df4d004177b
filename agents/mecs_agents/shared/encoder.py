"""A transformer from a park's tables to a token for each type, and one for the whole park."""

import torch
from torch import Tensor, nn

from mecs_agents.shared.attention import TransformerLayer, mlp, relate
from mecs_agents.shared.files import warn_outside_training
from mecs_env.features import DESCRIPTION, ObservationTables

_LEAST_SPREAD = 0.05  # a feature that hardly varies is not blown up
_FARTHEST = 6.0  # spreads from the mean, at which a standardised feature is clipped
_MORE_TYPES = 1.5  # a park with over this multiple of the most types in training gets a warning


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
        """Standardise the first features, as many as the rows have."""
        self.mean[: rows.shape[1]] = rows.mean(dim=0)
        self.spread[: rows.shape[1]] = rows.std(dim=0, correction=0).clamp(min=_LEAST_SPREAD)

    def is_unseen(self, rows: Tensor) -> Tensor:
        mean, spread = self.mean[: rows.shape[1]], self.spread[: rows.shape[1]]
        return (spread <= _LEAST_SPREAD) & ((rows - mean).abs() > _FARTHEST * _LEAST_SPREAD)

    def forward(self, rows: Tensor) -> Tensor:
        tokens: Tensor = self.layers(((rows - self.mean) / self.spread).clamp(-_FARTHEST, _FARTHEST))
        return tokens


class ParkEncoder(nn.Module):
    """A transformer over a park's types, its carriers and the park itself. A subclass calls `_build_encoder`."""

    def _build_encoder(self, types: int, carriers: int, park: int, width: int, depth: int) -> None:
        """Make the layers, for tables with these numbers of features."""
        self.embed_types = _Embedding(types, width)
        self.embed_carriers = _Embedding(carriers, width)
        self.embed_park = _Embedding(park, width)
        # A type's token starts from those of the carriers that it takes and gives, so that it need not look for them.
        self.from_taken = nn.Linear(width, width, bias=False)
        self.from_given = nn.Linear(width, width, bias=False)
        self.blocks = nn.ModuleList(TransformerLayer(width) for _ in range(depth))
        self.norm = nn.LayerNorm(width)

    def _standardise_on(self, tables: ObservationTables) -> None:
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

    def warn_if_strange(self, name: str, tables: ObservationTables, most_types: int) -> None:
        """Warn if a park is far from those of the training, which had at most this many types."""
        strange = self.unseen_features(tables)
        if tables.type_mask.sum() > _MORE_TYPES * most_types:
            strange.insert(0, "the number of types")
        if strange:
            where = ", ".join(strange)
            warn_outside_training(f"'{name}' is far from the parks that this policy was trained on, in {where}")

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
