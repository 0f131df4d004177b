"""The surrogate: it predicts a design's cost against the incumbent's, and whether it is feasible, without a dispatch.

The cost starts from a formula: the exact change of the capital cost, a linear term from the marginal values, and a
quadratic term in the power of each technology group, whose curvature the network gives. A small network then corrects
that, and says how unsure it is. Where there are cuts, the prediction stays above their bound.

Money is a share of the park's cost, and power a share of the carrier's peak.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from mecs_agents.generalist.network import Encoding, Estimates, MoveMeasures, Network, SurrogateOutputs
from mecs_agents.generalist.proposer import LEAST_SIZE, Proposal
from mecs_agents.shared.attention import Tensors

_LONGEST_MOVE = 3  # peaks: longer moves count as this long
_POWER_OF_BUILDING = 0.2  # peaks: buying a type's first unit is measured like a move of this much
_LEAST_PRICE = 0.01  # of a peak's worth of units, so that a free type's cost curves too
_LEAST_SURPLUS = 0.03  # the same, for its marginal value
_TINY = 1e-9

# These scale the network's inputs and outputs, which are of about 1, to what they mean.
_OUTPUT_GAIN = 2
_ESTIMATE_GAIN, _ESTIMATE_SPAN = 100, 3  # as in `Squash`
_USUAL_ERROR = 0.01
_MOST_LOG_ERROR = 4
_LEAST_SPREAD = 3e-4

_BOUND_SHARPNESS = 500  # of the soft maximum with the cuts' bound, which is then within 0.14% of the hard one
_PAST_A_LIMIT = 20  # off the log odds of being feasible, since such a design never is


class Forecast(NamedTuple):
    """The surrogate's predictions. Each has the shape `(batch, designs)`."""

    feasible_logit: Tensor
    extra_cost: Tensor  # the objective less the incumbent's, if the design is feasible
    spread: Tensor  # the scale of that prediction's error, which is taken to be logistic


def surplus_scale(state: Tensors) -> Tensor:
    """Return the cost that a `surplus` of 1 represents, `(batch, types)`. It is about one unit's annuity."""
    return state["annuity"] + _LEAST_SURPLUS * state["size"] + _TINY


def forecast(network: Network, encoding: Encoding, proposal: Proposal, candidates: Tensors) -> Forecast:
    """Predict the cost and feasibility of `candidates`, which is a batch of `inputs.candidate_arrays`."""
    state = encoding.state
    measures, group_change = _measure_moves(encoding, proposal, candidates["counts"])
    estimates = _estimate(encoding, candidates, measures, group_change)

    by_carrier = functional.silu(
        network.of_margins(network.features(candidates, "margins")) + encoding.carriers[:, None]
    )
    of_carriers = (by_carrier * state["carrier_mask"][:, None, :, None]).sum(dim=2)
    of_moves = _OUTPUT_GAIN * torch.cat(measures, dim=-1) @ encoding.move_weights
    of_estimates = torch.asinh(_ESTIMATE_GAIN * torch.stack(estimates, dim=-1).detach()) / _ESTIMATE_SPAN
    seen = torch.cat([network.features(candidates, "design"), of_moves, of_carriers, of_estimates], dim=-1)
    outputs = SurrogateOutputs(*network.judge(functional.silu(network.of_design(seen) + encoding.park)).unbind(dim=-1))

    correction = _USUAL_ERROR * outputs.correction.clamp(-_MOST_LOG_ERROR, _MOST_LOG_ERROR).sinh()
    extra_cost, bound = estimates.extra_cost + correction, candidates["bound"]
    above_bound = bound + functional.softplus(extra_cost - bound, beta=_BOUND_SHARPNESS)
    return Forecast(
        feasible_logit=_OUTPUT_GAIN * outputs.feasible_logit - _PAST_A_LIMIT * candidates["is_past_limit"],
        extra_cost=torch.where(state["has_cuts"][:, None] > 0, above_bound, extra_cost),
        spread=_LEAST_SPREAD + _USUAL_ERROR * outputs.log_spread.clamp(max=_MOST_LOG_ERROR).exp(),
    )


def _measure_moves(encoding: Encoding, proposal: Proposal, counts: Tensor) -> tuple[MoveMeasures, Tensor]:
    """Return the measures of each move, and the change in power of each type's group, `(batch, designs, types)`.

    While no design is feasible the incumbent says little. A group's power is then measured from where the proposer
    expects the optimum.
    """
    state, to_groups = encoding.state, encoding.same_group.mT
    incumbent, size = state["incumbent"][:, None], state["size"][:, None]
    power_change = (counts - incumbent) * size

    chance_of_buying = (-proposal.group_fewest_logit.detach()[:, None]).sigmoid()
    expected_power = proposal.group_power_mean.detach()[:, None].clamp(min=0) * chance_of_buying
    origin = (expected_power - incumbent * size @ to_groups) * (1 - state["is_feasible"][:, None, None])
    group_change = (power_change @ to_groups - origin).clamp(-_LONGEST_MOVE, _LONGEST_MOVE)
    rise = group_change.relu() / encoding.group_size[:, None]
    fall = (-group_change).relu() / encoding.group_size[:, None]
    measures = MoveMeasures(
        power_change=power_change.clamp(-_LONGEST_MOVE, _LONGEST_MOVE),
        power_removed=(-power_change).clamp(0, _LONGEST_MOVE),
        is_built_change=_POWER_OF_BUILDING * ((counts > 0).float() - (incumbent > 0).float()),
        group_rise=rise,
        group_fall=fall,
        group_change_squared=group_change * (rise - fall),
    )
    return measures, group_change


def _estimate(encoding: Encoding, candidates: Tensors, measures: MoveMeasures, group_change: Tensor) -> Estimates:
    """Estimate the extra cost by formula. Without cuts, the slope comes from the predicted marginal values."""
    state, outputs = encoding.state, encoding.outputs
    guessed_slope = -state["annuity"] - outputs.surplus * surplus_scale(state)
    slope = torch.where(state["has_cuts"][:, None] > 0, state["slope"], guessed_slope)
    moves = candidates["counts"] - state["incumbent"][:, None]
    linear_part = candidates["extra_capital_cost"] + (moves @ slope[..., None]).squeeze(-1)

    price_of_peak = state["annuity"] / state["size"].clamp(min=LEAST_SIZE) + _LEAST_PRICE
    curvatures = [
        price_of_peak * functional.softplus(_OUTPUT_GAIN * curvature)
        for curvature in (outputs.rising_curvature, outputs.falling_curvature)
    ]
    squares = [measures.group_rise * group_change, -measures.group_fall * group_change]
    curved_part = (torch.cat(squares, dim=-1) @ torch.cat(curvatures, dim=1)[..., None]).squeeze(-1)
    return Estimates(extra_cost=linear_part + curved_part, curved_part=curved_part)
