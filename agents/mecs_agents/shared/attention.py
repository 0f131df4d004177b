"""Transformer layers over a park's types, its carriers and the park itself.

Each of those is a token. Attention knows no positions, so the order of the types does not matter. In their place, each
head learns a bias for each way in which two tokens can be related.
"""

import math
from collections.abc import Mapping

import torch
from torch import Tensor, nn

Tensors = dict[str, Tensor]

HEADS = 4
_BIAS_GAIN = 5  # the learned biases are multiplied by this, so that they can move as fast as the other weights
_FIRST_BIAS, _FIRST_BIAS_NOISE = 0.8, 0.1  # at first, head number n prefers relation number n
_HIDDEN = -1e4  # the bias that hides a token of padding

# The ways in which two tokens can be related.
RELATIONS = (
    "same_group",  # two types of one technology group
    "gives_or_same_output",  # a type and a carrier that it gives, or two types that give the same carrier
    "takes_or_feeds",  # a type and a carrier that it takes, or two types of which one feeds the other
    "carrier_or_park",  # any token, and one that is no type
    "gives",  # a type and a carrier that it gives
    "takes",  # a type and a carrier that it takes
    "itself",
)


def mlp(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.SiLU(), nn.Linear(hidden, outputs))


class TransformerLayer(nn.Module):
    """A transformer layer with normalisation before its attention and before its feed-forward network."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.norms = nn.ModuleList([nn.LayerNorm(width), nn.LayerNorm(width)])
        self.project = nn.Linear(width, 3 * width)  # to queries, keys and values
        self.merge = nn.Linear(width, width)
        self.mlp = mlp(width, 2 * width, width)
        shape = (HEADS, len(RELATIONS))
        self.wiring = nn.Parameter(torch.eye(*shape) * _FIRST_BIAS + _FIRST_BIAS_NOISE * torch.randn(shape))

    def forward(self, tokens: Tensor, relations: Tensor, is_shown: Tensor) -> Tensor:
        """Transform `(batch, tokens, width)` tokens. `relations` is from `relate`; `is_shown` is `(batch, tokens)`."""
        before_attention, before_mlp = self.norms
        projected = self.project(before_attention(tokens)).unflatten(-1, (3, HEADS, -1))
        query, key, value = projected.permute(2, 0, 3, 1, 4)  # each (batch, heads, tokens, width of a head)
        bias = torch.unflatten(_BIAS_GAIN * self.wiring @ relations, -1, (tokens.shape[1], -1))
        bias = bias + (1 - is_shown[:, None, None]) * _HIDDEN
        weights = (query @ key.mT / math.sqrt(key.shape[-1]) + bias).softmax(dim=-1)
        tokens = tokens + self.merge((weights @ value).transpose(1, 2).flatten(2))
        return tokens + self.mlp(before_mlp(tokens))  # type: ignore[no-any-return]


def relate(same_group: Tensor, takes: Tensor, gives: Tensor) -> Tensor:
    """Return `(batch, RELATIONS, tokens x tokens)`, with 1 where a relation holds between two tokens.

    The tokens are the types, the carriers and the park.
    `same_group` is `(batch, types, types)`. `takes` and `gives` are `(batch, types, carriers)`. All hold 0 or 1.
    """
    batch, type_count, carrier_count = takes.shape
    tokens = type_count + carrier_count + 1
    types, carriers = slice(type_count), slice(type_count, type_count + carrier_count)
    found = torch.zeros(batch, len(RELATIONS), tokens, tokens)
    relation: Mapping[str, Tensor] = dict(zip(RELATIONS, found.unbind(dim=1), strict=True))

    feeds = gives @ takes.mT
    among_types = {
        "same_group": same_group,
        "gives_or_same_output": gives @ gives.mT,
        "takes_or_feeds": feeds + feeds.mT,
    }
    for name, shared in among_types.items():
        relation[name][:, types, types] = shared.clamp(max=1)
    with_carriers = {"gives_or_same_output": gives, "takes_or_feeds": takes, "gives": gives, "takes": takes}
    for name, link in with_carriers.items():
        relation[name][:, types, carriers] = link
        relation[name][:, carriers, types] = link.mT
    relation["carrier_or_park"][:, :, type_count:] = 1
    relation["itself"][:] = torch.eye(tokens)
    return found.flatten(2)
