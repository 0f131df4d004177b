"""What the from-scratch agents share: they learn on mecs/Design-v0, and that learning is their budget."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger

from mecs_env import CompressReward
from mecs_env.envs.design import DesignEnv
from mecs_solvers import Problem

_ENDLESS = 10**12


@contextmanager
def repeatable_torch() -> Iterator[None]:
    """One thread, which is fastest for networks this small; and the caller's random states put back."""
    threads, python_state, numpy_state = torch.get_num_threads(), random.getstate(), np.random.get_state()  # noqa: NPY002
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        torch.set_num_threads(threads)
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


def design_env(problem: Problem) -> gym.Env[Any, Any]:
    return CompressReward(DesignEnv(evaluator=problem))


def learn(algorithm: type[BaseAlgorithm], env: gym.Env[Any, Any], seed: int, **arguments: Any) -> None:
    """Learn until the problem ends the run."""
    with repeatable_torch():
        model = algorithm("MlpPolicy", env, seed=seed, device="cpu", **arguments)
        model.set_logger(Logger(None, []))  # the default one leaves a folder behind for every run
        model.learn(_ENDLESS)
