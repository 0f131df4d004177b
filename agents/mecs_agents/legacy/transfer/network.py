"""The network of the policies `refine` and `oneshot`, and the value function that PPO trains beside it."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

_EMBEDDING = 16  # learned numbers by which the shared head tells the types apart
_VALUE_WIDTH = 64
_INPUT_LIMIT = 6.0  # standard deviations
_CONSTANT = 1e-5  # a feature with a lower standard deviation does not vary
_MIN_SPREAD = 0.15  # units: at this spread a count is all but certain
_TYPICAL_COUNT = 4.0  # units, for which an output of 1 stands


def _layers(inputs: int, width: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(inputs, width), nn.SiLU(), nn.Linear(width, width), nn.SiLU(), nn.Linear(width, outputs)
    )


class TypewiseNetwork(nn.Module):
    """One head, shared by all equipment types, sees a type's row beside a summary of the whole observation.

    It gives a centre and a spread, in units, of a bell curve over that type's choices. Neighbouring counts
    thus share what is learnt, which independent logits would not.
    """

    mean: Tensor
    scale: Tensor

    def __init__(self, features: int, types: int, row_size: int, width: int) -> None:
        super().__init__()
        self.shape = {"features": features, "types": types, "row_size": row_size, "width": width}
        self.register_buffer("mean", torch.zeros(features))
        self.register_buffer("scale", torch.ones(features))
        self.summary = _layers(features, width, width)
        self.embedding = nn.Parameter(torch.randn(types, _EMBEDDING))
        self.head = _layers(row_size + width + _EMBEDDING, width, 2)
        self.direct = nn.Linear(width, 2 * types)

    def standardise(self, observations: Tensor) -> None:
        """Standardise the inputs by these observations. Features that are constant in them are ignored."""
        spread = observations.std(dim=0, correction=0)
        self.mean.copy_(observations.mean(dim=0))
        self.scale.copy_(torch.where(spread > _CONSTANT, 1 / spread, 0.0))

    def inputs(self, observations: Tensor) -> Tensor:
        """Return the observations in standard deviations from their training means."""
        return ((observations - self.mean) * self.scale).clamp(-_INPUT_LIMIT, _INPUT_LIMIT)

    def forward(self, inputs: Tensor, choices: Tensor) -> Tensor:
        """Return logits, `(batch, types, choices)`. `choices` is `(types, choices)`, in units, padded with NaN."""
        batch, types, row_size = len(inputs), self.shape["types"], self.shape["row_size"]
        summary = self.summary(inputs)
        rows = inputs[:, -types * row_size :].reshape(batch, types, row_size)
        joined = torch.cat([rows, summary[:, None].expand(-1, types, -1), self.embedding.expand(batch, -1, -1)], dim=2)
        outputs = self.head(joined) + self.direct(summary).reshape(batch, types, 2)
        raw_centre, raw_spread = outputs.chunk(2, dim=-1)
        centre = _TYPICAL_COUNT * raw_centre
        spread = _MIN_SPREAD + nn.functional.softplus(2 * raw_spread + 2)  # at first about two units
        logits: Tensor = -0.5 * ((choices.nan_to_num() - centre) / spread) ** 2
        return logits.masked_fill(choices.isnan(), -torch.inf)


def padded(choices: Sequence[Sequence[int]]) -> Tensor:
    """Return lists of different lengths as one table, padded with NaN."""
    table = np.full((len(choices), max(map(len, choices))), np.nan, dtype=np.float32)
    for row, values in zip(table, choices, strict=True):
        row[: len(values)] = values
    return torch.from_numpy(table)


def new_value_function(actor: TypewiseNetwork) -> nn.Module:
    return _layers(actor.shape["features"], _VALUE_WIDTH, 1)
