"""The last stage of training: PPO from Stable-Baselines3 teaches the chooser which of the best few designs to try.

An episode is a short run on a training park, and an action picks a design from the shortlist. The reward is the fall of
the logarithm of the regret. The proposer and the surrogate stay as they are.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn

from mecs_agents.generalist.chooser import CHOICES, choice_logits
from mecs_agents.generalist.network import Network
from mecs_agents.generalist.park_context import ParkContext
from mecs_agents.generalist.search import IN_TRAINING, GeneralistSearch
from mecs_agents.shared.sb3 import ppo_around
from mecs_agents.shared.teacher import regret_against
from mecs_env import Evaluator
from mecs_env.features import Floats32, ParkArrays
from mecs_env.parks import AnyFamily

REGRET_FLOOR = 0.003  # below this, a smaller regret hardly counts

_HORIZON = 8  # evaluations in an episode
_FIRST_LOG_REGRET = 3.0  # stands for the regret before the first design, and scales the observed one
_MOST_REGRET = 1.0
_ENVS = 4
_VALUE_HIDDEN = 32
# The discount and lambda are low, since a choice matters mostly for the next few designs.
_PPO = {"learning_rate": 3e-3, "gamma": 0.8, "gae_lambda": 0.6}


class _ChooserEnv(gym.Env[Any, Any]):
    """The observation is the shortlist's features, and then the log regret so far, which only the value function reads.

    `best_known` holds each training park's lowest objective, divided by its `cost_scale`.
    """

    def __init__(
        self, network: Network, reads_marginal_values: bool, family: AnyFamily, best_known: Mapping[int, float]
    ) -> None:
        self._network, self._reads_marginal_values = network, reads_marginal_values
        self._family, self._best_known = family, best_known
        self._size = CHOICES * network.widths["choice"] + 1
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (self._size,), np.float32)
        self.action_space = gym.spaces.Discrete(CHOICES)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self._index = int(self.np_random.choice(list(self._best_known)))
        park = self._family.park("train", self._index)
        context = ParkContext(ParkArrays(park.case, park.scenario), self._reads_marginal_values)
        self._evaluator = Evaluator(park.case, park.scenario)
        self._search = GeneralistSearch(self._network, context, IN_TRAINING, self.np_random)
        self._log_regret = _FIRST_LOG_REGRET
        return self._observe(), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        search, counts = self._search, self._designs[action % len(self._designs)]
        search.steps.append(search.context.remember(self._evaluator.evaluate(counts)))
        regret = regret_against(min(step.point.objective for step in search.steps), self._best_known[self._index])
        log_regret = math.log1p(min(regret, _MOST_REGRET) / REGRET_FLOOR)
        reward, self._log_regret = self._log_regret - log_regret, log_regret

        observation = self._observe() if len(search.steps) < _HORIZON else None
        if observation is None:
            return np.zeros(self._size, np.float32), reward, True, False, {}
        return observation, reward, False, False, {}

    def _observe(self) -> Floats32 | None:
        """Return the observation, padded by repeating a short list, or None if no design is left."""
        self._designs, features = self._search.shortlist()
        if not len(features):
            return None
        rows = features[torch.arange(CHOICES) % len(features)]
        return np.append(rows.numpy(), self._log_regret / _FIRST_LOG_REGRET).astype(np.float32)


class _ChooserHeads(nn.Module):
    """The weights that PPO trains: the network's own chooser, and a value function that is dropped afterwards."""

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.chooser = network.chooser
        self._logits = partial(choice_logits, network)
        self._width = network.widths["choice"]
        self.value_function = nn.Sequential(
            nn.Linear(self._width + 1, _VALUE_HIDDEN), nn.Tanh(), nn.Linear(_VALUE_HIDDEN, 1)
        )

    def logits(self, observations: Tensor) -> Tensor:
        features, _ = torch.split(observations, [CHOICES * self._width, 1], dim=1)
        return self._logits(features.reshape(-1, CHOICES, self._width))

    def value(self, observations: Tensor) -> Tensor:
        of_first_design, _, log_regret = torch.split(observations, [self._width, (CHOICES - 1) * self._width, 1], dim=1)
        return self.value_function(torch.cat([of_first_design, log_regret], dim=1))  # type: ignore[no-any-return]


def reinforce(
    network: Network,
    reads_marginal_values: bool,
    family: AnyFamily,
    best_known: Mapping[int, float],
    steps: int,
    seed: int,
) -> int:
    """Train the network's chooser in place. Returns the evaluations that this took."""
    heads = _ChooserHeads(network)
    make_env = partial(_ChooserEnv, network, reads_marginal_values, family, best_known)
    parts = {"weights": heads, "logits": heads.logits, "value": heads.value}
    return ppo_around(make_env, _ENVS, steps, seed, policy_kwargs=parts, **_PPO).learn(steps).num_timesteps
