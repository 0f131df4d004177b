"""The trained policy of `rl-search`, with its file's metadata."""

from typing import Literal

import torch
from pydantic import Field

from mecs_agents.rl_search.active_search import ActiveSearch, RlSearchSettings
from mecs_agents.rl_search.network import SearchNetwork
from mecs_agents.shared.attention import HEADS
from mecs_agents.shared.files import PolicyFile
from mecs_agents.shared.policy import PolicyCard, TrainedPolicy, shipped_beside
from mecs_env.envs import AnyDesignEnv, AnyRefineEnv
from mecs_solvers import Problem
from mecs_solvers.base import MAX_SEED, RL_ON_OTHER_PARKS

KIND = "rl-search"


class RlSearchCard(PolicyCard):
    """The metadata of an `rl-search` policy. Its validation regret is that after ten evaluations."""

    kind: Literal["rl-search"] = "rl-search"
    width: int = Field(ge=HEADS, le=1024, multiple_of=HEADS)
    depth: int = Field(ge=1, le=32)
    marginal_values: bool
    most_types: int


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
        describing = AnyDesignEnv(evaluator=problem, tight_padding=True)
        description, _ = describing.reset()
        self.network.warn_if_strange(problem.case.name, describing.tables(description), self.card.most_types)
        # Design-v1 observes what Refine-v1 does, but for the marginal values.
        env = AnyRefineEnv(evaluator=problem, tight_padding=True) if self.card.marginal_values else describing
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(int(problem.rng.integers(MAX_SEED)))
            ActiveSearch(self.network, problem, env, description, settings or RlSearchSettings()).run()


def solve(problem: Problem, settings: RlSearchSettings) -> None:
    """Run the shipped policy. This is the solver `rl-search`."""
    RlSearch.load_shipped(KIND).solve(problem, settings)
