"""The trained policy of `rl-search`, and how it runs on a park."""

from collections.abc import Container, Sequence
from typing import Literal

import numpy as np
import torch
from pydantic import Field

from mecs_agents.rl_search.network import SearchNetwork
from mecs_agents.rl_search.state import SearchState, Tried
from mecs_agents.shared.attention import HEADS
from mecs_agents.shared.files import PolicyFile
from mecs_agents.shared.policy import PolicyCard, TrainedPolicy, shipped_beside
from mecs_env.envs import AnyDesignEnv, AnyRefineEnv
from mecs_env.features import Padding
from mecs_env.support import Ints, Schema
from mecs_solvers import Problem
from mecs_solvers.base import MAX_SEED, RL_ON_OTHER_PARKS

KIND = "rl-search"
_DRAWS = 32  # from which the likeliest new design is taken
_HEATING = 1.5  # if no draw is new, the temperature rises by this factor
_HOTTEST = 100.0


class RlSearchCard(PolicyCard):
    """The metadata of an `rl-search` policy. Its validation regret is that after ten evaluations."""

    kind: Literal["rl-search"] = "rl-search"
    width: int = Field(ge=HEADS, le=1024, multiple_of=HEADS)
    depth: int = Field(ge=1, le=32)
    marginal_values: bool
    most_types: int


class RlSearchSettings(Schema):
    patience: int = Field(
        60, ge=1, description="Number of evaluations without improvement after which `rl-search` starts a new episode."
    )


def likeliest_new(
    network: SearchNetwork, state: SearchState, padding: Padding, seen: Sequence[Container[tuple[int, ...]]]
) -> Ints:
    """Return a design for each search, `(searches, types)`: the likeliest among some draws that it has not seen.

    The first draw takes the likeliest count of each type in turn, and is the first design of a search. A search that
    draws nothing new draws again at a higher temperature, and in the end repeats a design.
    """
    chosen, waiting, temperature = state.best_counts.copy(), np.arange(len(seen)), 1.0
    while len(waiting) and temperature < _HOTTEST:
        temperatures = torch.tensor([0.0, *[temperature] * (_DRAWS - 1)])
        with torch.no_grad():
            counts, log_probability, _ = network.propose(state.take(waiting), padding, _DRAWS, temperatures)
        preference = log_probability.numpy().astype(float)
        preference[~state.has_design[waiting], 0] = np.inf
        is_seen = [
            [tuple(design) in seen[search] for design in draws]
            for search, draws in zip(waiting.tolist(), counts.tolist(), strict=True)
        ]
        preference[np.array(is_seen)] = -np.inf
        chosen[waiting] = counts[np.arange(len(waiting)), preference.argmax(axis=1)]
        waiting, temperature = waiting[np.all(is_seen, axis=1)], temperature * _HEATING
    return chosen


class RlSearch(TrainedPolicy[RlSearchCard, SearchNetwork]):
    """A policy that improves a design from the outcomes of its own evaluations."""

    card_type = RlSearchCard
    shipped = shipped_beside(__file__, KIND)
    learned_by = RL_ON_OTHER_PARKS
    solver_settings = RlSearchSettings

    @staticmethod
    def _empty_network(card: RlSearchCard, file: PolicyFile) -> SearchNetwork:
        return SearchNetwork(card.width, card.depth, card.marginal_values)

    def _search(self, problem: Problem, settings: RlSearchSettings | None) -> None:
        """Run one episode after another. Each ends when it has long found nothing better."""
        patience = (settings or RlSearchSettings()).patience
        describing = AnyDesignEnv(evaluator=problem, tight_padding=True)
        description, _ = describing.reset()
        self.network.warn_if_strange(problem.case.name, describing.tables(description), self.card.most_types)
        padding = Padding(len(problem.lower), len(problem.case.carriers))
        first_state = SearchState.first([problem.case], description[None], padding)
        # Design-v1 observes what Refine-v1 does, but for the marginal values.
        env = AnyRefineEnv(evaluator=problem, tight_padding=True) if self.card.marginal_values else describing
        seen: set[tuple[int, ...]] = set()

        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(int(problem.rng.integers(MAX_SEED)))
            state = first_state
            while True:
                counts = likeliest_new(self.network, state, padding, [seen])
                seen.add(design := tuple(counts[0].tolist()))
                if isinstance(env, AnyRefineEnv):
                    observation, info = env.reset(options={"design": design})
                else:
                    observation, *_, info = env.step(env.action_for(design))
                state = state.after(Tried(observation[None], counts, np.array([info["log_objective"]])))
                if state.failures[0] >= patience:
                    state = first_state


def solve(problem: Problem, settings: RlSearchSettings) -> None:
    """Run the shipped policy. This is the solver `rl-search`."""
    RlSearch.load_shipped(KIND).solve(problem, settings)
