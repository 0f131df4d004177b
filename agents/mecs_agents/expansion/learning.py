"""One update of the policy gradient, on the native batch of mecs/Expand-v0.

In each episode's situation the policy draws several purchases. Each is judged against the others by its mean cost in
that stage, annuities included, over the same few changes of the factors. Shortages are rare and costly, so those come
from importance sampling. The episode then goes on with the first of the purchases.
"""

from typing import Any

import gymnasium as gym
import numpy as np
import torch
from pydantic import Field

from mecs_agents.expansion.network import Investor
from mecs_agents.rl_search.learning import rate_share
from mecs_agents.rl_search.network import SearchNetwork
from mecs_env.envs import actions_for
from mecs_env.features import Squash
from mecs_env.support import Floats, Ints, Schema
from mecs_solvers.expansion import Decision, stressed_changes

# Of a cost above the group's lowest, as a share of the reference cost. It is nearly linear over the size of a fee, so
# that a policy weighs a risk by its expected cost. For the same reason, no learner rescales advantages or gradients.
BEHIND_THE_BEST = Squash(gain=3)
_SCALE = 10.0  # makes the advantages of a usual group about 1


class LearningSettings(Schema):
    learning_rate: float = Field(7e-4, gt=0, le=1, description="Peak learning rate of the Adam optimiser.")
    episodes: int = Field(64, ge=1, le=4096, description="Number of episodes that take a step in each update.")
    tries: int = Field(8, ge=2, le=256, description="Number of purchases that are drawn in each situation.")
    scenarios: int = Field(8, ge=1, le=4096, description="Number of changes of the factors that each purchase meets.")
    entropy: float = Field(0.06, ge=0, description="Initial weight of the entropy bonus, which falls linearly to 0.")


class Episodes:
    """Episodes that step together, and begin again together. `evaluations` counts their evaluations of a stage."""

    def __init__(self, settings: LearningSettings, seed: int, **environment: Any) -> None:
        arguments: dict[str, Any] = {"group_size": 1, "autoreset_mode": "Disabled", "tight_padding": True}
        self._batch: Any = gym.make_vec("mecs/Expand-v0", settings.episodes, **environment | arguments)
        self._settings, self._rng = settings, np.random.default_rng(seed)
        self.evaluations = 0
        self.parks_met: set[int] = set()
        self._restart(seed)

    def _restart(self, seed: int | None = None) -> None:
        self._observations, info = self._batch.reset(seed=seed)
        self.parks_met.update(np.unique(info.get("park", 0)).tolist())

    def _mean_costs(self, episode: int, wishes: Ints) -> Floats:
        """Return the cost of this stage after each of some wishes, `(tries, types)`, or zeros if all buy the same."""
        park = self._batch.parks[episode]
        (decision,) = Decision.each_of(park, self._batch.simulator.situation(np.array([episode])))
        owned = np.maximum(wishes[:, : len(park.lives)], decision.fewest)
        designs, design_of_wish = np.unique(owned, axis=0, return_inverse=True)
        if len(designs) == 1:
            return np.zeros(len(wishes))
        next_factors, weights = stressed_changes(park, decision.factors, self._settings.scenarios, self._rng)
        self.evaluations += len(designs) * len(weights)
        return np.asarray(decision.costs(designs, next_factors) @ weights)[design_of_wish.ravel()]

    def update(self, network: SearchNetwork, optimizer: torch.optim.Optimizer, number: int, done: float) -> float:
        """Take one stage in every episode and one gradient step, and return the mean entropy.

        Args:
            number, done: How many updates came before, and what share of the training that is.
        """
        batch, settings = self._batch, self._settings
        investor = Investor(network, batch)
        proposals = investor.propose(self._observations, settings.tries)
        costs = np.array([self._mean_costs(episode, wishes) for episode, wishes in enumerate(proposals.counts)])
        scores = BEHIND_THE_BEST((costs.min(axis=1, keepdims=True) - costs) / batch.reference_cost[:, None])
        advantages = torch.as_tensor(scores - scores.mean(axis=1, keepdims=True), dtype=torch.float32)

        optimizer.zero_grad()
        optimizer.param_groups[0]["lr"] = settings.learning_rate * rate_share(number, done)
        entropy = proposals.entropy.mean()
        loss = -(_SCALE * advantages * proposals.log_probability).mean() - settings.entropy * (1 - done) * entropy
        loss.backward()  # type: ignore[no-untyped-call]
        optimizer.step()

        actions = actions_for(proposals.counts[:, 0], investor.lowest, investor.highest)
        self._observations, _, terminated, *_ = batch.step(actions)
        self.evaluations += batch.num_envs
        if terminated.all():
            self._restart()
        return entropy.item()
