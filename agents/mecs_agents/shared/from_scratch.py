"""Learning from scratch in mecs/Design-v0, where every new design counts against the budget."""

from typing import Any

import gymnasium as gym
from stable_baselines3.common.base_class import BaseAlgorithm

from mecs_agents.shared.sb3 import silenced
from mecs_env import CompressReward
from mecs_env.envs import DesignEnv
from mecs_env.support import one_torch_thread
from mecs_solvers import Problem
from mecs_solvers.base import RL_FROM_SCRATCH

_ENDLESS = 10**12


def design_env(problem: Problem) -> gym.Env[Any, Any]:
    """Return the environment in which a run learns, and mark the run as RL from scratch."""
    problem.learned_by = RL_FROM_SCRATCH
    return CompressReward(DesignEnv(evaluator=problem))


def learn(algorithm: type[BaseAlgorithm], env: gym.Env[Any, Any], seed: int, **arguments: Any) -> None:
    """Learn until the problem ends the run."""
    with one_torch_thread():
        silenced(algorithm("MlpPolicy", env, seed=seed, device="cpu", **arguments)).learn(_ENDLESS)
