"""The solvers `refine` and `oneshot`, which run a policy for one list of equipment."""

from collections.abc import Callable

import numpy as np
from pydantic import Field

from mecs_agents.legacy.transfer.policy import SHIPPED, Policy
from mecs_agents.shared.files import read_policy_file
from mecs_agents.shared.threads import one_torch_thread
from mecs_env.envs import MOVES, DesignEnv, RefineEnv
from mecs_env.support import Floats, Ints, Schema
from mecs_solvers import Problem
from mecs_solvers.problem import IMITATION

# The likeliest action first, then ever bolder draws, until one gives a design that is new.
_TEMPERATURES = np.concatenate([[0.0], np.geomspace(0.5, 200, 120)])


class RefineSettings(Schema):
    patience: int = Field(2, ge=1, description="Moves without improvement before it returns to the best design")


class OneshotSettings(Schema):
    proposals: int = Field(1, ge=1, description="Designs to propose: the likeliest, then random draws")


class TransferSettings(RefineSettings, OneshotSettings):
    """Those of both kinds of policy."""


def refine(problem: Problem, settings: RefineSettings) -> None:
    solve_with(_shipped("refine"), problem, TransferSettings(patience=settings.patience))


def oneshot(problem: Problem, settings: OneshotSettings) -> None:
    solve_with(_shipped("oneshot"), problem, TransferSettings(proposals=settings.proposals))


def _shipped(kind: str) -> Policy:
    return Policy.from_file(read_policy_file(SHIPPED[kind]))


def solve_with(policy: Policy, problem: Problem, settings: TransferSettings) -> None:
    """Run a trained policy: check that it fits the park, and declare what its training cost."""
    policy.check(problem.case, problem.scenario)
    problem.pretrained = policy.card.training.as_pretrained()
    problem.learned_by = IMITATION
    with one_torch_thread():
        follow(policy, problem, settings)


def follow(policy: Policy, problem: Problem, settings: TransferSettings) -> None:
    """Evaluate the designs that the policy chooses."""
    if policy.card.kind == "refine":
        _refine_until_stopped(policy, problem, settings.patience)
        return
    observation, _ = DesignEnv(evaluator=problem).reset()
    logits = policy.logits(observation, problem.case)
    for _ in range(settings.proposals):
        problem.evaluate(problem.lower + _fresh_action(problem, logits, lambda action: problem.lower + action))


def _refine_until_stopped(policy: Policy, problem: Problem, patience: int) -> None:
    env = RefineEnv(evaluator=problem)
    observation, info = env.reset()
    best_info, stalled = info, 0

    def design_after(action: Ints) -> Ints:
        counts = np.array(list(info["design"].values()))
        return np.asarray(np.clip(counts + MOVES[action], problem.lower, problem.upper))

    while True:
        action = _fresh_action(problem, policy.logits(observation, problem.case), design_after)
        observation, _, _, _, info = env.step(action)
        stalled += 1
        if info["objective"] < best_info["objective"]:
            best_info, stalled = info, 0
        if stalled >= patience:
            observation, info = env.reset(options={"design": best_info["design"]})
            stalled = 0


def _fresh_action(problem: Problem, logits: Floats, design_of: Callable[[Ints], Ints]) -> Ints:
    """The least noisy draw from `logits`, `(types, choices)`, that leads to an unseen design; or else the noisiest."""
    noise = problem.rng.gumbel(size=(len(_TEMPERATURES), *logits.shape))
    actions = (logits + _TEMPERATURES[:, None, None] * noise).argmax(axis=2)
    return np.asarray(next((action for action in actions if not problem.has_seen(design_of(action))), actions[-1]))
