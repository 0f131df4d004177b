"""The distribution of a design's action: for each type, whether to buy any, and if so how much.

In mecs/Design-v1 every action up to 0 buys nothing. A plain Gaussian for an unwanted type therefore drifts far below 0,
where its entropy costs nothing, and the type is never tried again. Here that choice is a separate Bernoulli variable,
whose entropy keeps each type explored.
"""

from typing import Any, NamedTuple, Self

import torch
from stable_baselines3.common.distributions import Distribution
from torch import Tensor
from torch.distributions import Bernoulli, Normal

NOTHING = -1.0  # the action that buys no unit. A Gaussian's draw is never exactly this


class ActionParameters(NamedTuple):
    """The parameters of a `BuyAndAmount` distribution. Each has the shape `(batch, types)`."""

    buy_logit: Tensor
    mean: Tensor  # of the action, if the type is bought
    spread: Tensor
    is_real: Tensor  # 0 for padding, which adds nothing to a probability or an entropy


class BuyAndAmount(Distribution):
    """A Stable-Baselines3 distribution with, for each type, a Bernoulli choice to buy and a Gaussian amount."""

    def __init__(self, proposal: ActionParameters) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.proba_distribution(proposal)

    def proba_distribution(self, proposal: ActionParameters) -> Self:
        self._is_real = proposal.is_real
        self._buys = Bernoulli(logits=proposal.buy_logit, validate_args=False)
        self._amount = Normal(proposal.mean, proposal.spread, validate_args=False)
        return self

    def log_prob(self, actions: Tensor) -> Tensor:
        is_bought = (actions != NOTHING).float()
        by_type: Tensor = self._buys.log_prob(is_bought) + is_bought * self._amount.log_prob(actions)  # type: ignore[no-untyped-call]
        return (by_type * self._is_real).sum(dim=1)

    def entropy(self) -> Tensor:
        """Return the entropy. That of the amount depends on its unit, so it gives no gradient to the buying choice."""
        by_type: Tensor = self._buys.entropy() + self._buys.probs.detach() * self._amount.entropy()  # type: ignore[no-untyped-call]
        return (by_type * self._is_real).sum(dim=1)

    def sample(self) -> Tensor:
        return torch.where(self._buys.sample() > 0, self._amount.sample(), NOTHING)  # type: ignore[no-untyped-call]

    def mode(self) -> Tensor:
        return torch.where(self._buys.logits > 0, self._amount.mean, NOTHING)

    def actions_from_params(self, proposal: ActionParameters, deterministic: bool = False) -> Tensor:
        return self.proba_distribution(proposal).get_actions(deterministic)

    def log_prob_from_params(self, proposal: ActionParameters) -> tuple[Tensor, Tensor]:
        actions = self.actions_from_params(proposal)
        return actions, self.log_prob(actions)

    def proba_distribution_net(self, *args: Any, **kwargs: Any) -> Any:
        raise NotImplementedError("PerTypePolicy builds its own output layers")
