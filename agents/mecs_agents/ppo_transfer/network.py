"""An actor-critic policy for mecs/Design-v1 that decides each type's action with the same weights."""

from typing import Any, NamedTuple

import gymnasium as gym
import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor

from mecs_agents.ppo_transfer.distribution import ActionParameters, BuyAndAmount
from mecs_agents.ppo_transfer.extractor import ParkExtractor
from mecs_agents.shared.attention import mlp
from mecs_env import InputError
from mecs_env.features import DESCRIPTION, ObservationTables

_FIRST_BUY_LOGIT = 1.0  # an untrained policy buys most types, so that it mostly serves the demand
# These are shares of the peak. An untrained policy's mean and spread lie midway in their ranges.
_MOST_POWER = 1.6  # a spare unit takes a type well past the peak
_LEAST_SPREAD = 0.01  # keeps some exploration, and the ratios of probabilities in PPO's loss within bounds
_MOST_SPREAD = 0.5  # an entropy bonus would widen it without end, for a type whose amount hardly matters
_HEAD_GAIN = 0.01  # shrinks the first weights of the last layer, so that all types start alike
_TINY = 1e-6


class _TypeOutputs(NamedTuple):
    """The last layer's outputs for each type, before scaling."""

    buy: Tensor
    power: Tensor
    spread: Tensor


class PerTypePolicy(ActorCriticPolicy):
    """A policy for Stable-Baselines3's PPO or A2C on mecs/Design-v1, over a `ParkExtractor`.

        PPO(PerTypePolicy, gym.make("mecs/Design-v1", family="small"))

    One small network turns each type's token into the chance of buying it, and a Gaussian over how much.
    `features_extractor_kwargs` may give the extractor's `width` and `depth`.
    """

    features_extractor: ParkExtractor

    def __init__(
        self, observation_space: gym.spaces.Box, action_space: gym.spaces.Box, lr_schedule: Schedule, **kwargs: Any
    ) -> None:
        if not isinstance(action_space, gym.spaces.Box) or kwargs.get("use_sde"):
            raise InputError("PerTypePolicy is for the actions of mecs/Design-v1, without use_sde")
        (max_types,) = action_space.shape
        kwargs["features_extractor_kwargs"] = (kwargs.get("features_extractor_kwargs") or {}) | {"max_types": max_types}
        kwargs.setdefault("features_extractor_class", ParkExtractor)
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)
        del self.pi_features_extractor, self.vf_features_extractor  # other names for it, which a file would store again

    def _build(self, lr_schedule: Schedule) -> None:
        width = self.features_extractor.width
        self.action_net = mlp(width, width, len(_TypeOutputs._fields))
        self.value_net = mlp(width, width, 1)  # type: ignore[assignment]
        with torch.no_grad():
            for weights in self.action_net[-1].parameters():
                weights.mul_(_HEAD_GAIN)
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def propose(self, tables: ObservationTables) -> tuple[ActionParameters, Tensor]:
        """Return the action parameters and the value of each observation. The tables may have any padding."""
        types, park = self.features_extractor.tokens(tables)
        outputs = _TypeOutputs(*self.action_net(types).unbind(dim=-1))
        scale = _action_for_the_peak(tables)
        proposal = ActionParameters(
            buy_logit=_FIRST_BUY_LOGIT + outputs.buy,
            mean=_MOST_POWER * outputs.power.sigmoid() * scale,
            spread=(_LEAST_SPREAD + (_MOST_SPREAD - _LEAST_SPREAD) * outputs.spread.sigmoid()) * scale,
            is_real=tables.type_mask,
        )
        return proposal, self.value_net(park)

    def _distribution_and_value(self, observations: PyTorchObs) -> tuple[Distribution, Tensor]:
        """Run the network once for each run of equal observations in the batch, such as the tries of one park."""
        assert isinstance(observations, Tensor)
        is_new = torch.ones(len(observations), dtype=torch.bool, device=observations.device)
        is_new[1:] = (observations[1:] != observations[:-1]).any(dim=1)
        proposal, value = self.propose(self.features_extractor.padding.split(observations[is_new].float()))
        source = is_new.cumsum(dim=0) - 1  # for each observation, its row among the distinct ones
        return BuyAndAmount(ActionParameters(*(part[source] for part in proposal))), value[source]

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution, value = self._distribution_and_value(obs)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, value, distribution.log_prob(actions)

    def evaluate_actions(self, obs: PyTorchObs, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution, value = self._distribution_and_value(obs)
        return value, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: PyTorchObs) -> Distribution:
        distribution, _ = self._distribution_and_value(obs)
        return distribution

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        _, value = self._distribution_and_value(obs)
        return value


def _action_for_the_peak(tables: ObservationTables) -> Tensor:
    """Return each type's action that buys its carrier's peak load, or as much as its range and limits allow.

    An action is a share of a type's range, which is arbitrary. In this measure a boiler's action means the same in
    every park, and a solar array's 1 is a full roof.
    """

    def feature(name: str) -> Tensor:
        squashed: Tensor = tables.types[..., DESCRIPTION.types.position(name)]
        return squashed.sinh()

    range_in_peaks = (feature("most") - feature("fewest")).clamp(min=_TINY)
    usable_peaks = 1 / feature("limit_share").clamp(min=1)
    return (usable_peaks / range_in_peaks).clamp(_TINY, 1)
