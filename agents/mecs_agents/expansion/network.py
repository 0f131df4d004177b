"""How the network of `rl-search` reads an episode of mecs/Expand-v0.

The design of the last stage takes the place of a search's best design, and the units that are still owned are the lower
end of each range. Sizes are restated as shares of today's peaks, so that they mean what they do in a search.
"""

import math

import numpy as np
import torch

from mecs_agents.rl_search.network import Proposals, SearchNetwork
from mecs_agents.rl_search.state import SearchState
from mecs_env.envs import ExpandBatch
from mecs_env.features import DESCRIPTION, STAGE, Observation, StagePadding

_STAGE_GAIN = 3.0  # makes the stage's features about as large as the standardised ones
_LOG_SIZE = DESCRIPTION.types.position("log_size")
_LOG_SIZE_DECADES = 3
_DEMAND_FACTOR = STAGE.carriers.position("demand_factor")
_TINY = 1e-9


def new_network(width: int, depth: int) -> SearchNetwork:
    return SearchNetwork(width, depth, True, [len(table) for table in STAGE])


def from_searching(searching: SearchNetwork, width: int, depth: int) -> SearchNetwork:
    """Return a network with the weights of one that searches, in which the stage's features have no effect yet."""
    network, weights = new_network(width, depth), searching.state_dict()
    for name, tensor in network.state_dict().items():
        if tensor.dim() == 2:
            tensor.zero_()
        tensor[tuple(map(slice, weights[name].shape))] = weights[name]
    return network


class Investor:
    """Proposes the purchases of a batch, stage by stage. Its environments must step together."""

    def __init__(self, network: SearchNetwork, batch: ExpandBatch) -> None:
        self._network, self._batch = network, batch
        (types,) = batch.single_action_space.shape or ()
        self._padding = StagePadding.of_observation(batch.single_observation_space.shape, types)
        self.lowest, self.highest = np.zeros((2, batch.num_envs, types), np.int64)
        for env, park in enumerate(batch.parks):
            self.lowest[env, : len(park.lowest)], self.highest[env, : len(park.lowest)] = park.lowest, park.highest

    def propose(self, observations: Observation, tries: int, temperature: float = 1.0) -> Proposals:
        """Draw wished counts for each environment."""
        simulator, design_padding = self._batch.simulator, self._padding.design
        stage, stage_tables = int(simulator.stage[0]), self._padding.split(observations)
        of_design = self._as_of_today(observations[:, : design_padding.size].copy(), stage_tables.carriers)
        fewest = np.maximum(simulator.units[:, stage], self.lowest)
        last_design = simulator.units[:, stage - 1] if stage else fewest
        last = of_design, last_design, np.full(len(fewest), 0.0 if stage else np.inf)
        no_failures = np.zeros(len(fewest), np.int64), np.zeros_like(fewest), np.zeros_like(fewest)
        state = SearchState(*last, *last, *no_failures, fewest, self.highest)
        further = [_STAGE_GAIN * table for table in stage_tables]
        return self._network.propose(state, design_padding, tries, torch.tensor(temperature), further=further)

    def _as_of_today(self, of_design: Observation, stage_carriers: Observation) -> Observation:
        tables, log_demand = self._padding.design.split(of_design), stage_carriers[..., _DEMAND_FACTOR]
        size = 10 ** (_LOG_SIZE_DECADES * tables.types[..., _LOG_SIZE])
        mismatch = np.abs(np.log(tables.gives.clip(min=_TINY) / size[..., None])) + 100 * (tables.gives <= 0)
        of_main_carrier = np.take_along_axis(log_demand, mismatch.argmin(axis=2), axis=1) * tables.type_mask
        tables.types[..., _LOG_SIZE] -= of_main_carrier / (_LOG_SIZE_DECADES * math.log(10))
        for wiring in (tables.takes, tables.gives):
            wiring *= np.exp(-log_demand)[:, None]
        return of_design
