"""The chooser: it picks the next design from the few with the highest acquisition values.

Untrained, it takes the first of them. It is the only part of the generalist that learns by reinforcement.
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from mecs_agents.generalist.inputs import LONGEST_HISTORY
from mecs_agents.generalist.network import Network
from mecs_agents.generalist.search_state import SearchState

CHOICES = 8
_SHARPNESS = 4.0  # multiplies the logits, so that RL starts by mostly taking the first design
_COST_GAIN, _COST_GAP_GAIN = 100, 200  # as in `Squash`


class DesignScores(NamedTuple):
    """The proposer's and the surrogate's outputs for some designs. Each has the shape `(designs,)`."""

    acquisition: Tensor
    feasible_logit: Tensor
    extra_cost: Tensor
    spread: Tensor
    log_prior: Tensor
    types_moved: Tensor  # the feature of that name


def _gap_to_first(values: Tensor) -> Tensor:
    return values - values[0]


def _ratio_to_first(values: Tensor) -> Tensor:
    return values / values[0]


# To add a feature, add a line at the end, as in `inputs.py`. A single number stands for all designs.
CHOICE_FEATURES: dict[str, Callable[[DesignScores, SearchState], Tensor | float]] = {
    "acquisition_gap": lambda designs, now: _gap_to_first(designs.acquisition),
    "chance_of_feasible": lambda designs, now: designs.feasible_logit.sigmoid(),
    "cost_gap": lambda designs, now: torch.asinh(_COST_GAP_GAIN * _gap_to_first(designs.extra_cost)),
    "spread_ratio": lambda designs, now: _ratio_to_first(designs.spread).log(),
    "prior_gap": lambda designs, now: torch.asinh(_gap_to_first(designs.log_prior)) / 2,
    "types_moved_gap": lambda designs, now: _gap_to_first(designs.types_moved),
    "extra_cost": lambda designs, now: torch.asinh(_COST_GAIN * designs.extra_cost) * now.is_feasible,
    "has_feasible": lambda designs, now: now.is_feasible,
    "is_first_design": lambda designs, now: not now.steps,
    "progress": lambda designs, now: 2 * min(len(now.steps), LONGEST_HISTORY) / LONGEST_HISTORY - 1,
}


def choice_features(network: Network, designs: DesignScores, now: SearchState) -> Tensor:
    """Return the features that the network reads, `(designs, features)`, for designs sorted from the best."""
    columns = [torch.as_tensor(formula(designs, now), dtype=torch.float32) for formula in CHOICE_FEATURES.values()]
    return torch.stack(torch.broadcast_tensors(*columns), dim=1)[:, : network.widths["choice"]]  # type: ignore[no-untyped-call]


def choice_logits(network: Network, features: Tensor) -> Tensor:
    """Return one logit for each design: its acquisition value plus the chooser's learned correction."""
    acquisition_gap = features[..., list(CHOICE_FEATURES).index("acquisition_gap")]
    return _SHARPNESS * (acquisition_gap + network.chooser(features).squeeze(-1))  # type: ignore[no-any-return]
