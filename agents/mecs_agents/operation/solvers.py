"""The solvers `ppo` and `sac` for plants: Stable-Baselines3 learns a controller from rewards alone."""

import math
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from mecs_agents.operation.vec_env import OperateVecEnv
from mecs_agents.shared.sb3 import silenced
from mecs_env import Plant
from mecs_env.operation import Observer, PlantModel
from mecs_env.support import Schema, one_torch_thread
from mecs_solvers.base import MAX_STEPS, RL_FROM_SCRATCH
from mecs_solvers.control import Controller, ControlProblem, pooling_matrix


class _ControlSettings(Schema):
    days: int = Field(91, ge=1, le=366, description="Length of a training episode, in days.")
    discount: float = Field(0.985, gt=0, le=1, description="Discount factor for future rewards, per hour.")
    first_value: float = Field(0.2, ge=-1, le=1, description="Initial bias of the policy's action for each store.")
    width: int = Field(64, ge=1, le=4096, description="Width of each of the two hidden layers.")
    learning_rate: float = Field(2e-3, gt=0, le=1, description="Initial learning rate, which falls linearly to 0.")


class PpoSettings(_ControlSettings):
    envs: int = Field(256, ge=1, le=100_000, description="Number of parallel environments.")
    rollout: int = Field(48, ge=2, le=100_000, description="Number of steps per environment between updates.")
    minibatches: int = Field(8, ge=1, description="Number of minibatches in each pass over a rollout.")
    epochs: int = Field(3, ge=1, description="Number of optimisation passes over each rollout.")
    trace_decay: float = Field(0.6, ge=0, le=1, description="Lambda of generalised advantage estimation.")
    log_spread: float = Field(-1.5, description="Logarithm of the initial standard deviation of the actions.")


class SacSettings(_ControlSettings):
    first_value: float = Field(0.4, ge=-1, le=1, description="Initial bias of the policy's action for each store.")
    envs: int = Field(128, ge=1, le=100_000, description="Number of environments that step between updates.")
    batch: int = Field(256, ge=1, le=100_000, description="Number of transitions replayed in each update.")
    rollout: int = Field(12, ge=1, le=1000, description="Number of rewards summed in each n-step return.")
    steps: int = Field(800_000, ge=0, le=MAX_STEPS, description="Maximum number of training steps.")


class _PooledFeatures(VecEnvWrapper):
    """A batch of environments whose observations are pooled into the features that the evolved policies also use."""

    def __init__(self, plant: Plant, envs: int, days: int) -> None:
        self.pooling = pooling_matrix(Observer(PlantModel(plant))).astype(np.float32)
        features = gym.spaces.Box(-np.inf, np.inf, self.pooling.shape[1:], np.float32)
        super().__init__(OperateVecEnv(envs, plant=plant, days=days, training=True), features)

    def reset(self) -> VecEnvObs:
        return np.asarray(self.venv.reset()) @ self.pooling  # type: ignore[no-any-return]

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, is_over, infos = self.venv.step_wait()
        for env in np.flatnonzero(is_over):
            infos[env]["terminal_observation"] = infos[env]["terminal_observation"] @ self.pooling
        return np.asarray(observations) @ self.pooling, rewards, is_over, infos


class _SubmitCallback(BaseCallback):
    def __init__(self, problem: ControlProblem, controller: Controller) -> None:
        super().__init__()
        self._problem, self._controller = problem, controller

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        self._problem.submit(self._controller)


def ppo(problem: ControlProblem, settings: PpoSettings) -> None:
    rollout_steps = settings.envs * settings.rollout
    model = PPO(
        **_common_arguments(problem, settings, settings.envs),
        n_steps=settings.rollout,
        batch_size=max(rollout_steps // settings.minibatches, 2),
        n_epochs=settings.epochs,
        gae_lambda=settings.trace_decay,
        policy_kwargs=_network(settings) | {"log_std_init": settings.log_spread},
    )
    _bias_towards_storing(model.policy.action_net, problem.plant, settings)
    _learn(problem, model, problem.budget - problem.budget % rollout_steps)


def sac(problem: ControlProblem, settings: SacSettings) -> None:
    steps = min(problem.budget, settings.steps)
    model = SAC(
        **_common_arguments(problem, settings, settings.envs),
        buffer_size=max(steps, settings.envs),
        batch_size=settings.batch,
        learning_starts=steps // 50,
        n_steps=settings.rollout,
        tau=0.02,
        ent_coef="auto_0.005",
        policy_kwargs=_network(settings),
    )
    _bias_towards_storing(model.actor.mu, problem.plant, settings)
    _learn(problem, model, steps - steps % settings.envs)


def _bias_towards_storing(last_layer: Any, plant: Plant, settings: _ControlSettings) -> None:
    """Start with stores that charge, since an agent with empty stores never sees the lost load that they prevent."""
    with torch.no_grad():
        last_layer.bias[: len(PlantModel(plant).stores)] = settings.first_value


def _network(settings: _ControlSettings) -> dict[str, Any]:
    return {"net_arch": [settings.width] * 2, "activation_fn": torch.nn.ReLU}


def _common_arguments(problem: ControlProblem, settings: _ControlSettings, envs: int) -> dict[str, Any]:
    """Return the arguments that both algorithms take."""
    plant = problem.plant
    discount = settings.discount**plant.case.step_hours
    pooled = _PooledFeatures(plant, envs, min(settings.days, plant.days))
    return {
        "policy": "MlpPolicy",
        "env": VecNormalize(pooled, gamma=discount, clip_reward=math.inf),  # to clip would make lost load look cheap
        "gamma": discount,
        "learning_rate": lambda share_left: settings.learning_rate * share_left,
        "seed": problem.seed,
        "device": "cpu",
    }


def _learn(problem: ControlProblem, model: BaseAlgorithm, steps: int) -> None:
    normaliser = model.get_vec_normalize_env()
    assert normaliser
    pooling = normaliser.pooling

    def act(observations: NDArray[np.float32]) -> NDArray[Any]:
        return model.predict(normaliser.normalize_obs(observations @ pooling), deterministic=True)[0]

    controller = Controller(lambda *_: act)
    problem.learned_by = RL_FROM_SCRATCH
    problem.submit(controller)
    with one_torch_thread():
        silenced(model).learn(steps, _SubmitCallback(problem, controller))
