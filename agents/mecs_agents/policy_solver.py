"""The solver `policy`, which runs a trained policy of any kind. Naming a policy's path as a solver leads here."""

from pydantic import Field

from mecs_agents.generalist import solver as generalist
from mecs_agents.generalist.policy import Generalist
from mecs_agents.generalist.search import GeneralistSettings
from mecs_agents.legacy.transfer import solvers as transfer
from mecs_agents.loading import load_policy
from mecs_agents.ppo_transfer import solver as ppo_transfer
from mecs_agents.ppo_transfer.policy import PpoTransfer
from mecs_solvers import Problem


class PolicySettings(transfer.TransferSettings, GeneralistSettings):
    """Those of every kind of policy. Each kind reads its own."""

    path: str = Field(description="The policy's file")


def search(problem: Problem, settings: PolicySettings) -> None:
    policy = load_policy(settings.path)
    if isinstance(policy, Generalist):
        generalist.solve_with(policy, problem, settings)
    elif isinstance(policy, PpoTransfer):
        ppo_transfer.solve_with(policy, problem)
    else:
        transfer.solve_with(policy, problem, settings)
