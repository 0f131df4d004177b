"""The trained policy `rl-expand`, and the two solvers that run it."""

import copy
from typing import Any, Literal

import torch
from pydantic import Field

from mecs_agents.expansion.learning import Episodes, LearningSettings
from mecs_agents.expansion.network import Investor, new_network
from mecs_agents.rl_search.network import SearchNetwork
from mecs_agents.shared.attention import HEADS
from mecs_agents.shared.files import PolicyFile
from mecs_agents.shared.policy import PolicyCard, TrainedPolicy, shipped_beside
from mecs_env.envs import ExpandBatch, actions_for
from mecs_solvers.base import GREY, MAX_SEED, RL_ON_OTHER_PARKS
from mecs_solvers.expansion import ExpansionProblem, Policy

KIND = "rl-expand"


class RlExpandCard(PolicyCard):
    """The metadata of an `rl-expand` policy. Its validation regret is against the bound on one path of each park."""

    kind: Literal["rl-expand"] = "rl-expand"
    width: int = Field(ge=HEADS, le=1024, multiple_of=HEADS)
    depth: int = Field(ge=1, le=32)


class FineTuningSettings(LearningSettings):
    learning_rate: float = Field(2e-4, gt=0, le=1, description="Peak learning rate of the Adam optimiser.")
    episodes: int = Field(6, ge=1, le=4096, description="Number of episodes that take a step in each update.")


def likeliest(network: SearchNetwork) -> Policy:
    """Return the policy that takes the likeliest count of each type in turn."""

    def start(batch: ExpandBatch) -> Any:
        investor = Investor(network, batch)

        def act(observations: Any) -> Any:
            with torch.no_grad(), torch.random.fork_rng(devices=[]):
                wishes = investor.propose(observations, 1, temperature=0.0).counts[:, 0]
            return actions_for(wishes, investor.lowest, investor.highest)

        return act

    return Policy(start)


class RlExpand(TrainedPolicy[RlExpandCard, SearchNetwork]):
    """A policy that buys a park's equipment in stages."""

    card_type = RlExpandCard
    shipped = shipped_beside(__file__, KIND)
    learned_by = RL_ON_OTHER_PARKS
    problem_type = ExpansionProblem

    @staticmethod
    def _empty_network(card: RlExpandCard, file: PolicyFile) -> SearchNetwork:
        return new_network(card.width, card.depth)

    def _search(self, problem: Any, settings: Any) -> None:
        problem.tier = GREY
        problem.submit(likeliest(self.network))
        if isinstance(settings, FineTuningSettings):
            self._fine_tune(problem, settings)

    def _fine_tune(self, problem: ExpansionProblem, settings: FineTuningSettings) -> None:
        network, seed = copy.deepcopy(self.network), int(problem.rng.integers(MAX_SEED))
        optimizer = torch.optim.Adam(network.parameters(), fused=True)
        episodes, policy = Episodes(settings, seed, case=problem.park, workers=1), likeliest(network)
        # A policy that is sure of itself evaluates little, so its updates are limited too.
        most_updates = problem.budget // (settings.episodes * settings.scenarios)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            for update in range(most_updates):
                episodes.update(network, optimizer, update, max(update / most_updates, problem.steps / problem.budget))
                problem.submit(policy)


def solve(problem: ExpansionProblem) -> None:
    """Run the shipped policy, which evaluates nothing of the park. This is the solver `rl-expand`."""
    RlExpand.load_shipped(KIND).solve(problem)


def fine_tune(problem: ExpansionProblem, settings: FineTuningSettings) -> None:
    """Go on training the shipped policy on the park, within the budget. This is the solver `rl-expand-adapted`."""
    RlExpand.load_shipped(KIND).solve(problem, settings)
