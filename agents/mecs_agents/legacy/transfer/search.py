"""How `refine` and `oneshot` turn a policy's logits into designs to evaluate."""

from collections.abc import Callable

import numpy as np
from pydantic import Field

from mecs_env.envs import MOVES, DesignEnv, RefineEnv
from mecs_env.features import Observation
from mecs_env.support import Floats, Ints, Schema
from mecs_solvers import Problem

# The likeliest action first, then ever bolder draws, until one gives a design that is new.
_TEMPERATURES = np.concatenate([[0.0], np.geomspace(0.5, 200, 120)])


class RefineSettings(Schema):
    patience: int = Field(2, ge=1, description="Number of failed moves before a return to the best design.")


class OneshotSettings(Schema):
    proposals: int = Field(1, ge=1, description="Number of designs to propose: the likeliest one, then random draws.")


class TransferSettings(RefineSettings, OneshotSettings):
    """The solver settings of both `refine` and `oneshot`."""


def propose_designs(logits_of: Callable[[Observation], Floats], problem: Problem, proposals: int) -> None:
    observation, _ = DesignEnv(evaluator=problem).reset()
    logits = logits_of(observation)
    for _ in range(proposals):
        problem.evaluate(problem.lower + _fresh_action(problem, logits, lambda action: problem.lower + action))


def refine_until_stopped(logits_of: Callable[[Observation], Floats], problem: Problem, patience: int) -> None:
    env = RefineEnv(evaluator=problem)
    observation, info = env.reset()
    best_info, stalled = info, 0

    def design_after(action: Ints) -> Ints:
        counts = np.array(list(info["design"].values()))
        return np.asarray(np.clip(counts + MOVES[action], problem.lower, problem.upper))

    while True:
        action = _fresh_action(problem, logits_of(observation), design_after)
        observation, _, _, _, info = env.step(action)
        stalled += 1
        if info["objective"] < best_info["objective"]:
            best_info, stalled = info, 0
        if stalled >= patience:
            observation, info = env.reset(options={"design": best_info["design"]})
            stalled = 0


def _fresh_action(problem: Problem, logits: Floats, design_of: Callable[[Ints], Ints]) -> Ints:
    """Return the least noisy draw from `(types, choices)` logits that gives a new design, or else the noisiest."""
    noise = problem.rng.gumbel(size=(len(_TEMPERATURES), *logits.shape))
    actions = (logits + _TEMPERATURES[:, None, None] * noise).argmax(axis=2)
    return np.asarray(next((action for action in actions if not problem.has_seen(design_of(action))), actions[-1]))
