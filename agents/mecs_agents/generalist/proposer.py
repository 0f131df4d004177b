"""The proposer: a probability distribution over designs, which says where the network expects the optimum.

It has two views of a design. In the first, each type's count falls to its fewest, stays at the incumbent's, or moves
to a count drawn from a logistic distribution. In the second, the total power of each technology group is either its
least or drawn from such a distribution. The second view knows how much boiler power is needed even while the first is
unsure which boiler to buy.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mecs_agents.generalist.network import Encoding
from mecs_env.features import ParkArrays
from mecs_env.support import Floats, Ints

LEAST_SIZE = 1e-6  # stands for the size of a type of padding, so that nothing is divided by 0

# These scale the network's outputs, which are of about 1, to what they mean. Power is in peaks.
_LOGIT_GAIN = 2
_USUAL_SHIFT = 0.3
_USUAL_SCALE = 0.1
_MOST_LOG_SCALE = 3
_LEAST_COUNT_SCALE = 0.1  # units
_LEAST_POWER_SCALE = 0.01

_POWER_BIN = 0.02  # how finely the power of a group is told apart
_LEAST_COUNT_PROBABILITY, _LEAST_POWER_PROBABILITY = 1e-5, 1e-6  # so that one surprise does not rule a design out

_DRAWS = 96  # of each view
_OPTION_NOISE = 0.7  # on the choice among fewest, stay and move
_ROUND_UP = 0.2  # units: a group's power is rounded up more readily than down, since too little is infeasible
_TINY = 1e-9


class Proposal(NamedTuple):
    """The parameters of the distribution, each `(batch, types)`. The types of a group share the last three."""

    log_fewest: Tensor
    log_stay: Tensor
    log_move: Tensor
    count_mean: Tensor
    count_scale: Tensor
    group_fewest_logit: Tensor
    group_power_mean: Tensor
    group_power_scale: Tensor


def propose(encoding: Encoding) -> Proposal:
    state, outputs = encoding.state, encoding.outputs
    size, incumbent, room = state["size"].clamp(min=LEAST_SIZE), state["incumbent"], state["room"]

    logits = torch.stack([outputs.fewest_logit, outputs.stay_logit, outputs.move_logit], dim=-1)
    log_fewest, log_stay, log_move = (_LOGIT_GAIN * logits).log_softmax(dim=-1).unbind(dim=-1)
    count_shift = (_USUAL_SHIFT * outputs.shift + _USUAL_SHIFT * outputs.share_of_room * room) / size

    of_groups = [outputs.group_fewest_logit, outputs.group_shift, outputs.group_share_of_room, outputs.group_log_scale]
    group_means = encoding.same_group / encoding.group_size[..., None] @ torch.stack(of_groups, dim=-1)
    group_logit, group_shift, group_share_of_room, group_log_scale = group_means.unbind(dim=-1)
    group_power = (encoding.same_group @ (incumbent * size)[..., None]).squeeze(-1)
    proposal = Proposal(
        log_fewest,
        log_stay,
        log_move,
        count_mean=incumbent + count_shift,
        count_scale=_LEAST_COUNT_SCALE + _scale(outputs.log_scale) / size,
        group_fewest_logit=_LOGIT_GAIN * group_logit,
        group_power_mean=group_power + _USUAL_SHIFT * (group_shift + group_share_of_room * room),
        group_power_scale=_LEAST_POWER_SCALE + _scale(group_log_scale),
    )
    # The fields become views of one tensor. Torch rounds a sigmoid of those a little differently from one of separate
    # tensors, and a seeded training must repeat to the last bit.
    return Proposal(*torch.stack(proposal, dim=-1).unbind(dim=-1))


def _scale(log_scale: Tensor) -> Tensor:
    return _USUAL_SCALE * log_scale.clamp(max=_MOST_LOG_SCALE).exp()


def log_prior(encoding: Encoding, proposal: Proposal, counts: Tensor) -> Tensor:
    """Return the sum of both views' log probabilities, `(batch, designs)`, for `(batch, designs, types)` counts."""
    state = {name: values[:, None] for name, values in encoding.state.items()}
    each = Proposal(*(values[:, None] for values in proposal))

    is_fewest, is_most = counts == state["lower"], counts == state["upper"]
    below, above = _logistic_bin(counts - each.count_mean, 1, each.count_scale)
    # The counts at the ends of a range take the tails beyond them.
    after_move = (above.masked_fill(is_most, 1.0) - below.masked_fill(is_fewest, 0.0)).clamp(min=0)
    of_count = (
        each.log_fewest.exp() * is_fewest
        + each.log_stay.exp() * (counts == state["incumbent"])
        + each.log_move.exp() * after_move
    )

    group_power = counts * state["size"] @ encoding.same_group.mT
    is_group_at_fewest = (~is_fewest).float() @ encoding.same_group.mT == 0
    below, above = _logistic_bin(group_power - each.group_power_mean, _POWER_BIN, each.group_power_scale)
    of_group = torch.where(
        is_group_at_fewest,
        each.group_fewest_logit.sigmoid(),
        (-each.group_fewest_logit).sigmoid() * (above - below).clamp(min=0),
    )

    log_of_count = (of_count + _LEAST_COUNT_PROBABILITY).log()
    log_of_group = (of_group + _LEAST_POWER_PROBABILITY).log() / encoding.group_size[:, None]  # once for each group
    return ((log_of_count + log_of_group) * state["type_mask"]).sum(dim=-1)


def _logistic_bin(offset: Tensor, width: float, scale: Tensor) -> tuple[Tensor, Tensor]:
    """The logistic distribution function at the lower and at the upper edge of a bin, `offset` from its mean."""
    above = ((offset + width / 2) / scale).sigmoid()
    below = ((offset - width / 2) / scale).sigmoid()
    return below, above


class _Noise(NamedTuple):
    """The noise for drawing designs. Each array has the shape `(draws, types)`."""

    fewest: Floats
    stay: Floats
    move: Floats
    amount: Floats
    group_fewest: Floats


def draw_designs(proposal: Proposal, park: ParkArrays, incumbent: Ints, rng: np.random.Generator) -> Ints:
    """Draw `(draws, types)` designs from both views of one proposal, with noise that rises from zero to full."""
    each = {name: values.squeeze(0).numpy().astype(float) for name, values in proposal._asdict().items()}
    # Noise goes by rank, so that it follows a type to any place in the case's list.
    full_noise = rng.logistic(size=(len(_Noise._fields), _DRAWS, len(incumbent)))[..., park.rank]
    noise = _Noise(*full_noise * np.linspace(0, 1, _DRAWS)[:, None])
    designs = np.vstack([_draw_by_group(each, noise, park, incumbent), _draw_by_type(each, noise, park, incumbent)])
    return np.asarray(designs.clip(park.lower, park.upper), dtype=np.int64)


def _draw_by_type(proposal: dict[str, Floats], noise: _Noise, park: ParkArrays, incumbent: Ints) -> Floats:
    """Draw designs in which each count falls to its minimum, stays or moves, independently of the others."""
    moved = np.rint(proposal["count_mean"] + noise.amount * proposal["count_scale"])
    preferences = [
        proposal["log_fewest"] + noise.fewest * _OPTION_NOISE,
        proposal["log_stay"] + noise.stay * _OPTION_NOISE,
        proposal["log_move"] + noise.move * _OPTION_NOISE,
    ]
    return np.asarray(np.choose(np.argmax(preferences, axis=0), [park.lower, incumbent, moved]))


def _draw_by_group(proposal: dict[str, Floats], noise: _Noise, park: ParkArrays, incumbent: Ints) -> Floats:
    """Draw each group's power, and assign all of it to the type that is likeliest to be bought."""
    chance_of_buying = np.exp(proposal["log_move"]) + np.exp(proposal["log_stay"]) * (incumbent > park.lower)
    preference = np.log(chance_of_buying + _TINY) + noise.fewest
    is_favourite = preference >= np.where(park.same_group, preference[:, None], -np.inf).max(axis=2)
    is_group_bought = proposal["group_fewest_logit"] + noise.group_fewest < 0

    group_power = proposal["group_power_mean"] + noise.amount * proposal["group_power_scale"]
    power_to_add = group_power - park.same_group @ (park.lower * park.size)
    units_to_add = np.maximum(np.rint(power_to_add / park.size + _ROUND_UP), 1)
    return np.asarray(park.lower + (is_favourite & is_group_bought) * units_to_add)
