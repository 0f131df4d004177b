"""The generalist's network, which holds all of its weights and encodes a search state.

The heads that use an encoding are in `proposer.py`, `surrogate.py` and `chooser.py`. Every tensor has a batch of
search states first. The names of the layers are the keys of a policy's file, so they stay as they are.
"""

from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor, nn

from mecs_agents.shared.attention import Tensors, TransformerLayer, mlp, relate

SUMMARY = 24  # the width to which the surrogate sums up a design's moves, and its carriers
_HIDDEN = 64  # the width of the surrogate's last layers
_CHOOSER_HIDDEN = 16
_DROPOUT = 0.1  # of the inputs
_FIRST_OUTPUT_SCALE = 0.1  # so that an untrained network proposes designs near the incumbent
_FAR = 1e4  # beyond any feature
_TOKEN_PARTS = {"park": None, "carriers": "carrier_mask", "types": "type_mask"}  # each input, and its mask


class TypeOutputs(NamedTuple):
    """The network's outputs for each type, before scaling. Each has the shape `(batch, types)`."""

    # For the proposer: whether the type's best count is its fewest, the incumbent's, or another.
    fewest_logit: Tensor
    stay_logit: Tensor
    move_logit: Tensor
    # If it is another: how far it lies from the incumbent's, and how uncertain that is.
    shift: Tensor  # as a share of the carrier's peak
    share_of_room: Tensor  # a further shift, as a share of what the range and the limits still allow
    log_scale: Tensor  # of a logistic distribution around it
    # The same, of the power of the type's whole technology group.
    group_fewest_logit: Tensor
    group_shift: Tensor
    group_share_of_room: Tensor
    group_log_scale: Tensor
    # For the surrogate: a unit's marginal value above its annuity, and how the cost curves upwards and downwards.
    surplus: Tensor
    rising_curvature: Tensor
    falling_curvature: Tensor


class MoveMeasures(NamedTuple):
    """The ways in which the surrogate measures a design's move from the incumbent. Each is `(batch, designs, types)`.

    The last three are of the type's technology group, and are shared evenly among its types.
    """

    power_change: Tensor
    power_removed: Tensor
    is_built_change: Tensor
    group_rise: Tensor
    group_fall: Tensor
    group_change_squared: Tensor


class Estimates(NamedTuple):
    """The surrogate's estimates by formula, before its learned correction. Each has the shape `(batch, designs)`."""

    extra_cost: Tensor
    curved_part: Tensor


class SurrogateOutputs(NamedTuple):
    """The outputs of the surrogate's last layer, before any scaling. Each is `(batch, designs)`."""

    feasible_logit: Tensor
    correction: Tensor
    log_spread: Tensor


class Encoding(NamedTuple):
    """The network's encoding of a search state, which does not depend on the candidate designs."""

    state: Tensors
    same_group: Tensor  # (batch, types, types)
    outputs: TypeOutputs
    move_weights: Tensor  # (batch, MoveMeasures x types, SUMMARY)
    carriers: Tensor  # (batch, carriers, SUMMARY)
    park: Tensor  # (batch, 1, the surrogate's hidden width)

    @property
    def group_size(self) -> Tensor:
        """`(batch, types)`: how many types each type's group has; 1 for padding."""
        return self.same_group.sum(dim=2).clamp(min=1)


_BESIDE_DESIGN = 2 * SUMMARY + len(Estimates._fields)  # what `of_design` reads after a design's own features


class Network(nn.Module):
    """A transformer that reads a search state, and the layers that the three heads apply to its tokens.

    Args:
        width, depth: The width and the number of the transformer's layers.
        widths: How many leading features it reads of each input: `park`, `carriers`, `types`, `design`, `margins`
            and `choice`.
    """

    def __init__(self, width: int, depth: int, widths: Mapping[str, int]) -> None:
        super().__init__()
        self.shape = {"width": width, "depth": depth}
        self.widths = dict(widths)

        self.embed = nn.ModuleDict({part: mlp(widths[part], width, width) for part in _TOKEN_PARTS})
        self.from_carriers = nn.Linear(2 * width, width, bias=False)  # those that a type takes, and those it gives
        self.blocks = nn.ModuleList(TransformerLayer(width) for _ in range(depth))
        self.norm = nn.LayerNorm(width)
        self.dropout = nn.Dropout(_DROPOUT)

        # From the tokens: each type's outputs and the weights of its moves, and summaries of a carrier and the park.
        self.of_type = nn.Linear(width, len(TypeOutputs._fields))
        self.of_moves = nn.Linear(width, len(MoveMeasures._fields) * SUMMARY)
        self.of_carrier = nn.Linear(width, SUMMARY)
        self.of_park = nn.Linear(width, _HIDDEN)
        # For each candidate design: from its capacity margins and its own features to the surrogate's judgement.
        self.of_margins = nn.Linear(widths["margins"], SUMMARY)
        self.of_design = nn.Linear(widths["design"] + _BESIDE_DESIGN, _HIDDEN)
        self.judge = mlp(_HIDDEN, _HIDDEN, len(SurrogateOutputs._fields))
        self.chooser = mlp(widths["choice"], _CHOOSER_HIDDEN, 1)

        # By part, the lowest and the highest value of each feature in training. They start as an empty range.
        empty = torch.tensor([[_FAR], [-_FAR]])
        self.ranges = nn.ParameterDict(
            {part: nn.Parameter(empty.repeat(1, widths[part]), requires_grad=False) for part in _TOKEN_PARTS}
        )
        with torch.no_grad():
            self.of_type.weight *= _FIRST_OUTPUT_SCALE
            for parameter in self.chooser[-1].parameters():
                parameter.zero_()  # an untrained chooser changes nothing

    def features(self, arrays: Tensors, part: str) -> Tensor:
        """Return the leading features of an input that this network was built for."""
        return arrays[part][..., : self.widths[part]]

    def widen_ranges(self, state: Tensors) -> None:
        """Extend the recorded training range of each feature to include these search states."""
        for part, mask in _TOKEN_PARTS.items():
            rows = self.features(state, part)
            if mask:
                rows = rows[state[mask] > 0]
            lowest, highest = self.ranges[part]
            self.ranges[part].copy_(torch.stack([lowest.minimum(rows.amin(dim=0)), highest.maximum(rows.amax(dim=0))]))

    def _embedded(self, state: Tensors, part: str) -> Tensor:
        """Embed an input. Features are clipped to their training ranges, which limits extrapolation on odd parks."""
        values = self.features(state, part)
        lowest, highest = self.ranges[part]
        held = torch.where(lowest <= highest, values.clamp(lowest, highest), values)
        return self.embed[part](self.dropout(held))  # type: ignore[no-any-return]

    def encode(self, state: Tensors) -> Encoding:
        """Encode `state`, which is a batch of `inputs.state_arrays`."""
        type_mask = state["type_mask"]
        takes, gives = (state["takes"] > 0).float(), (state["gives"] > 0).float()
        batch, type_count, carrier_count = takes.shape
        same_group = (state["group"][:, :, None] == state["group"][:, None]) * type_mask[:, None]

        park, carriers, types = (self._embedded(state, part) for part in _TOKEN_PARTS)
        own_carriers = torch.cat([takes @ carriers, gives @ carriers], dim=-1)
        types = types + self.from_carriers(own_carriers) + park[:, None]
        tokens = torch.cat([types, carriers, park[:, None]], dim=1)
        is_shown = torch.cat([type_mask, state["carrier_mask"], torch.ones(batch, 1)], dim=1)
        relations = relate(same_group, takes, gives)
        for block in self.blocks:
            tokens = block(tokens, relations, is_shown)
        types, carriers, park = self.norm(tokens).split([type_count, carrier_count, 1], dim=1)

        outputs = TypeOutputs(*self.of_type(types).unbind(dim=-1))
        by_type_and_measure = (self.of_moves(types) * type_mask[..., None]).unflatten(-1, (-1, SUMMARY))
        move_weights = by_type_and_measure.transpose(1, 2).flatten(1, 2)
        return Encoding(state, same_group, outputs, move_weights, self.of_carrier(carriers), self.of_park(park))


def widths_of(weights: Tensors) -> dict[str, int]:
    """Return the `widths` of the network that has these weights."""
    first_layers = {part: f"embed.{part}.0" for part in _TOKEN_PARTS}
    first_layers |= {"design": "of_design", "margins": "of_margins", "choice": "chooser.0"}
    widths = {part: weights[f"{layer}.weight"].shape[-1] for part, layer in first_layers.items()}
    widths["design"] -= _BESIDE_DESIGN
    return widths
