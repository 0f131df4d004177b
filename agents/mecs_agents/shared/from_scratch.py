"""What the from-scratch agents share: they learn on mecs/Design-v0, and that learning is their budget."""

from typing import Any

import gymnasium as gym
from stable_baselines3.common.base_class import BaseAlgorithm

from mecs_agents.shared.sb3 import silenced
from mecs_agents.shared.threads import one_torch_thread
from mecs_env import CompressReward
from mecs_env.envs import DesignEnv
from mecs_solvers import Problem
from mecs_solvers.problem import RL_FROM_SCRATCH

_ENDLESS = 10**12


def design_env(problem: Problem) -> gym.Env[Any, Any]:
    """The environment in which a run learns. Reports will say that it learned from scratch."""
    problem.learned_by = RL_FROM_SCRATCH
    return CompressReward(DesignEnv(evaluator=problem))


def learn(algorithm: type[BaseAlgorithm], env: gym.Env[Any, Any], seed: int, **arguments: Any) -> None:
    """Learn until the problem ends the run."""
    with one_torch_thread():
        silenced(algorithm("MlpPolicy", env, seed=seed, device="cpu", **arguments)).learn(_ENDLESS)
