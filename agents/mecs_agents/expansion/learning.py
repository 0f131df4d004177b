"""One update of the policy gradient, on the native batch of mecs/Expand-v0.

All environments of a group stand in the same situation, try different purchases, and meet the same change of the
factors. Each is judged against the others by the cost of that stage, which includes the annuities of what it bought.
The group then goes on from one of them. Shortages are rare and costly, so the paths come from importance sampling.
"""

from typing import Any

import gymnasium as gym
import numpy as np
import torch

from mecs_agents.expansion.network import Investor
from mecs_agents.rl_search.learning import LARGEST_GRADIENT
from mecs_agents.rl_search.network import SearchNetwork
from mecs_env.envs import actions_for
from mecs_env.features import Squash
from mecs_solvers.expansion import stressed_path

# Of a cost above the group's lowest, as a share of the reference cost. It is nearly linear over the size of a fee, so
# that the policy weighs a risk by its expected cost.
BEHIND_THE_BEST = Squash(gain=3)
_SCALE = 10.0  # makes the advantages of a usual group about 1


class Episodes:
    """Groups of episodes that step together, and begin again together."""

    def __init__(self, groups: int, tries: int, seed: int, **environment: Any) -> None:
        arguments: dict[str, Any] = {"group_size": tries, "autoreset_mode": "Disabled", "tight_padding": True}
        self._batch: Any = gym.make_vec("mecs/Expand-v0", groups * tries, **environment | arguments)
        self._leaders, self._tries = np.arange(groups) * tries, tries
        self._rng = np.random.default_rng(seed)
        self.evaluations = groups * tries  # of one update
        self.parks_met: set[int] = set()
        self._restart(seed)

    def _restart(self, seed: int | None = None) -> None:
        """Draw the parks, and then start on them again with stressed paths."""
        _, info = self._batch.reset(seed=seed)
        parks = {"park": info["park"][self._leaders]} if "park" in info else {}
        self.parks_met.update(np.unique(info.get("park", 0)).tolist())
        drawn = [stressed_path(park, self._rng) for park in self._batch.parks[:: self._tries]]
        self._weights = np.array([weights for _, weights in drawn])  # (groups, stages)
        self._observations, _ = self._batch.reset(options={"path": [path for path, _ in drawn], **parks})

    def update(self, network: SearchNetwork, optimizer: torch.optim.Optimizer, entropy_weight: float) -> float:
        """Take one stage in every episode and one gradient step, and return the mean entropy."""
        batch, investor = self._batch, Investor(network, self._batch, self._leaders)
        proposals = investor.propose(self._observations, self._tries)
        actions = actions_for(proposals.counts, investor.lowest[:, None], investor.highest[:, None])
        observations, _, terminated, _, info = batch.step(actions.reshape(batch.num_envs, -1))
        costs = (info["objective"] / batch.reference_cost).reshape(-1, self._tries)
        weights = self._weights[:, batch.simulator.stage[0] - 1, None]
        scores = BEHIND_THE_BEST(weights * (costs.min(axis=1, keepdims=True) - costs))
        advantages = torch.as_tensor(scores - scores.mean(axis=1, keepdims=True), dtype=torch.float32)

        optimizer.zero_grad()
        entropy = proposals.entropy.mean()
        loss = -(_SCALE * advantages * proposals.log_probability).mean() - entropy_weight * entropy
        loss.backward()  # type: ignore[no-untyped-call]
        torch.nn.utils.clip_grad_norm_(network.parameters(), LARGEST_GRADIENT)
        optimizer.step()

        if terminated.all():
            self._restart()
        else:
            leaders = self._leaders.repeat(self._tries)
            batch.follow(leaders)
            self._observations = observations[leaders]
        return entropy.item()
