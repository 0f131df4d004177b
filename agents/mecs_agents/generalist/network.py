"""The generalist's network: attention over types and carriers, under three heads.

The *proposer* says where the optimum is, the *critic* foresees a design's cost and whether it is feasible, and the
*chooser* picks among the best few. Every tensor has a batch first; padded types and carriers are masked.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from mecs_agents.generalist.inputs import WIDTHS

Tensors = dict[str, Tensor]

CHOICE_FEATURES = 10
_HEADS = 4
_RELATIONS = 7
_MOVES = 6  # ways in which the critic measures a change of a count
_SUMMARY = 24
_HIDDEN = 64
_BIN = 0.02  # of a carrier's peak: how finely the power of a kin is told apart
_FAR = 1e4


class Reading(NamedTuple):
    """What the network makes of a situation, before it looks at any design."""

    state: Tensors
    in_kin: Tensor  # types by types
    proposal: Tensor  # by type: the logits of fewest, stay and move, and the mean and the scale of a move's count
    kin_proposal: Tensor  # by type, for its kin: the logit of fewest, and the mean and the scale of its power
    economy: Tensor  # by type: a unit's marginal value above its annuity, and the curvatures upwards and downwards
    moves: Tensor
    carriers: Tensor
    park: Tensor


class Forecast(NamedTuple):
    """By design. `cost` is against the anchor's, if feasible, with the scale `spread` of a logistic error."""

    feasible_logit: Tensor
    cost: Tensor
    spread: Tensor


def _mlp(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.SiLU(), nn.Linear(hidden, outputs))


class Block(nn.Module):
    """A transformer layer whose attention is biased by the wiring."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.norms = nn.ModuleList([nn.LayerNorm(width), nn.LayerNorm(width)])
        self.project, self.merge = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.mlp = _mlp(width, 2 * width, width)
        self.wiring = nn.Parameter(torch.eye(_HEADS, _RELATIONS) * 0.8 + 0.1 * torch.randn(_HEADS, _RELATIONS))

    def forward(self, tokens: Tensor, relations: Tensor, hidden: Tensor) -> Tensor:
        query, key, value = self.project(self.norms[0](tokens)).unflatten(-1, (3, _HEADS, -1)).permute(2, 0, 3, 1, 4)
        bias = torch.unflatten(5 * self.wiring @ relations, -1, (tokens.shape[1], -1)) + hidden
        weights = (query @ key.mT / math.sqrt(key.shape[-1]) + bias).softmax(dim=-1)
        tokens = tokens + self.merge((weights @ value).transpose(1, 2).flatten(2))
        return tokens + self.mlp(self.norms[1](tokens))  # type: ignore[no-any-return]


class Network(nn.Module):
    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.shape = {"width": width, "depth": depth}
        self.embed = nn.ModuleDict({part: _mlp(WIDTHS[part], width, width) for part in ("park", "carriers", "types")})
        self.from_carriers = nn.Linear(2 * width, width, bias=False)
        self.blocks = nn.ModuleList(Block(width) for _ in range(depth))
        self.norm, self.dropout = nn.LayerNorm(width), nn.Dropout(0.1)
        self.of_type, self.of_moves = nn.Linear(width, 13), nn.Linear(width, _MOVES * _SUMMARY)
        self.of_carrier, self.of_park = nn.Linear(width, _SUMMARY), nn.Linear(width, _HIDDEN)
        self.of_margins = nn.Linear(WIDTHS["margins"], _SUMMARY)
        self.of_design = nn.Linear(WIDTHS["design"] + 2 * _SUMMARY + 2, _HIDDEN)
        self.judge = _mlp(_HIDDEN, _HIDDEN, 3)
        self.chooser = _mlp(CHOICE_FEATURES, 16, 1)
        # By part, the lowest and the highest of each input in training. Inputs are held within them.
        self.ranges = nn.ParameterDict(
            {part: nn.Parameter(torch.tensor([[_FAR], [-_FAR]]).repeat(1, WIDTHS[part]), False) for part in self.embed}
        )
        with torch.no_grad():
            self.of_type.weight *= 0.1
            for parameter in self.chooser[2].parameters():
                parameter.zero_()

    def widen(self, state: Tensors) -> None:
        """Let the ranges take in these situations."""
        for part, mask in (("park", None), ("carriers", "carrier_mask"), ("types", "type_mask")):
            rows, (lowest, highest) = state[part][state[mask] > 0] if mask else state[part], self.ranges[part]
            self.ranges[part].copy_(torch.stack([lowest.minimum(rows.amin(dim=0)), highest.maximum(rows.amax(dim=0))]))

    def _within_range(self, part: str, values: Tensor) -> Tensor:
        lowest, highest = self.ranges[part]
        return torch.where(lowest <= highest, values.clamp(lowest, highest), values)

    def read(self, state: Tensors) -> Reading:
        mask, takes, gives = state["type_mask"], (state["takes"] > 0).float(), (state["gives"] > 0).float()
        in_kin = (state["kin"][:, :, None] == state["kin"][:, None]) * mask[:, None]
        park, carriers, types = (
            self.embed[part](self.dropout(self._within_range(part, state[part]))) for part in self.embed
        )
        types = types + self.from_carriers(torch.cat([takes @ carriers, gives @ carriers], dim=-1)) + park[:, None]
        tokens, count = torch.cat([types, carriers, park[:, None]], dim=1), mask.shape[1]
        shown = torch.cat([mask, state["carrier_mask"], torch.ones(len(mask), 1)], dim=1)
        relations, hidden = _relations(in_kin, takes, gives), (shown[:, None, None] - 1) * _FAR
        for block in self.blocks:
            tokens = block(tokens, relations, hidden)
        types, carriers, park = self.norm(tokens).split([count, takes.shape[2], 1], dim=1)

        said, size, anchor = self.of_type(types).float(), state["size"].clamp(min=1e-6), state["anchor"]
        shared = in_kin / in_kin.sum(dim=2, keepdim=True).clamp(min=1) @ said[..., 6:10]
        mean = anchor + (0.3 * said[..., 3] + 0.3 * said[..., 4] * state["room"]) / size
        scale = 0.1 + 0.1 * said[..., 5].clamp(max=3).exp() / size
        kin_mean = (in_kin @ (anchor * size)[..., None])[..., 0] + 0.3 * (
            shared[..., 1] + shared[..., 2] * state["room"]
        )
        kin_proposal = torch.stack(
            [2 * shared[..., 0], kin_mean, 0.01 + 0.1 * shared[..., 3].clamp(max=3).exp()], dim=-1
        )
        proposal = torch.cat([(2 * said[..., :3]).log_softmax(dim=-1), mean[..., None], scale[..., None]], dim=-1)
        moves = (self.of_moves(types) * mask[..., None]).unflatten(-1, (_MOVES, _SUMMARY)).transpose(1, 2).flatten(1, 2)
        heads = self.of_carrier(carriers), self.of_park(park)
        return Reading(state, in_kin, proposal, kin_proposal, said[..., 10:], moves, *heads)

    def log_prior(self, reading: Reading, counts: Tensor) -> Tensor:
        """By design, the proposer's log probability of its counts, plus that of the power of each kin."""
        state = {key: values[:, None] for key, values in reading.state.items()}
        fewest, stay, move, mean, scale = reading.proposal[:, None].unbind(dim=-1)
        at_lower = counts == state["lower"]
        moved = _bin(counts - mean, 0.5, scale, at_lower, counts == state["upper"])
        own = fewest.exp() * at_lower + stay.exp() * (counts == state["anchor"]) + move.exp() * moved
        logit, mean, scale = reading.kin_proposal[:, None].unbind(dim=-1)
        power, is_least = counts * state["size"] @ reading.in_kin.mT, (~at_lower).float() @ reading.in_kin.mT == 0
        kin = torch.where(is_least, logit.sigmoid(), (-logit).sigmoid() * _bin(power - mean, _BIN / 2, scale))
        both = (own + 1e-5).log() + (kin + 1e-6).log() / reading.in_kin.sum(dim=2).clamp(min=1)[:, None]
        return (both * state["type_mask"]).sum(dim=-1)

    def forecast(self, reading: Reading, candidates: Tensors) -> Forecast:
        state, counts, siblings = reading.state, candidates["counts"], reading.in_kin.sum(dim=2).clamp(min=1)[:, None]
        anchor, size = state["anchor"][:, None], state["size"][:, None]
        moved = counts - anchor
        power, built = moved * size, (counts > 0).float() - (anchor > 0).float()
        # With no feasible anchor, the cost curves around where the proposer expects the optimum.
        logit, expected, _ = reading.kin_proposal.detach()[:, None].unbind(dim=-1)
        centre = (expected.clamp(min=0) * (-logit).sigmoid() - anchor * size @ reading.in_kin.mT) * (
            1 - state["is_feasible"][:, None, None]
        )
        of_kin = (power @ reading.in_kin.mT - centre).clamp(-3, 3)
        up, down = of_kin.relu() / siblings, (-of_kin).relu() / siblings
        ways = torch.cat(
            [power.clamp(-3, 3), (-power).clamp(0, 3), 0.2 * built, up, down, of_kin * (up - down)], dim=-1
        )

        surplus, rising, falling = reading.economy.unbind(dim=-1)
        has_planes, price = state["has_planes"][:, None], state["annuity"] / state["size"].clamp(min=1e-6) + 0.01
        slope = torch.where(has_planes > 0, state["slope"], -state["annuity"] - surplus * surplus_unit(state))
        linear = candidates["dearer"] + (moved @ slope[..., None])[..., 0]
        curvature = torch.cat([price * functional.softplus(2 * each) for each in (rising, falling)], dim=1)
        curved = (torch.cat([up * of_kin, -down * of_kin], dim=-1) @ curvature[..., None])[..., 0]

        by_carrier = functional.silu(self.of_margins(candidates["margins"]) + reading.carriers[:, None])
        by_carrier = (by_carrier * state["carrier_mask"][:, None, :, None]).sum(dim=2)
        guesses = torch.asinh(100 * torch.stack([linear + curved, curved], dim=-1).detach()) / 3
        seen = torch.cat([candidates["design"], 2 * ways @ reading.moves, by_carrier, guesses], dim=-1)
        logit, more, spread = self.judge(functional.silu(self.of_design(seen) + reading.park)).float().unbind(dim=-1)
        cost, bound = linear + curved + 0.01 * more.clamp(-4, 4).sinh(), candidates["bound"]
        cost = torch.where(has_planes > 0, bound + functional.softplus(cost - bound, beta=500), cost)
        return Forecast(2 * logit - 20 * candidates["is_past"], cost, 3e-4 + 0.01 * spread.clamp(max=4).exp())


def surplus_unit(state: Tensors) -> Tensor:
    return state["annuity"] + 0.03 * state["size"] + 1e-9


def _bin(
    offset: Tensor, half: float, scale: Tensor, is_first: Tensor | None = None, is_last: Tensor | None = None
) -> Tensor:
    """The mass of a logistic distribution within `half` of `offset`. The first and the last bin take its tails."""
    above, below = ((offset + half) / scale).sigmoid(), ((offset - half) / scale).sigmoid()
    if is_first is not None and is_last is not None:
        above, below = above.masked_fill(is_last, 1.0), below.masked_fill(is_first, 0.0)
    return (above - below).clamp(min=0)


def _relations(in_kin: Tensor, takes: Tensor, gives: Tensor) -> Tensor:
    """By kind of relation, which token has it to which: types first, then carriers, then the park."""
    (batch, types, carriers), tokens = takes.shape, sum(takes.shape[1:]) + 1
    found, ends = torch.zeros(batch, _RELATIONS, tokens, tokens), slice(types, types + carriers)
    feeds = gives @ takes.mT
    for kind, among_types in enumerate([in_kin, gives @ gives.mT, feeds + feeds.mT]):
        found[:, kind, :types, :types] = among_types.clamp(max=1)
    for kind, link in ((1, gives), (2, takes), (4, gives), (5, takes)):
        found[:, kind, :types, ends], found[:, kind, ends, :types] = link, link.mT
    found[:, 3, :, types:] = 1
    found[:, 6] = torch.eye(tokens)
    return found.flatten(2)
