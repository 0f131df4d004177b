"""Policies for one list of equipment, trained on variations of one park and then run on new variations.

`oneshot` proposes a design from the park's description, and `refine` improves a design step by step. Both first
imitate the exact solver, and are then improved by PPO. `nearest` is their baseline without a network.
"""

from mecs_agents.legacy.transfer import training
from mecs_agents.legacy.transfer.policy import Policy
from mecs_agents.legacy.transfer.search import OneshotSettings, RefineSettings, TransferSettings
from mecs_agents.shared.policy import PolicyKind
from mecs_env import Family
from mecs_solvers import Problem

POLICY_KIND = PolicyKind(
    name=None,
    policy=Policy,
    training_settings=training.TransferTrainingSettings,
    train=training.train,
    solver_settings=TransferSettings,
    default_for=Family,
)


def refine(problem: Problem, settings: RefineSettings) -> None:
    Policy.load_shipped("refine").solve(problem, TransferSettings(patience=settings.patience))


def oneshot(problem: Problem, settings: OneshotSettings) -> None:
    Policy.load_shipped("oneshot").solve(problem, TransferSettings(proposals=settings.proposals))
