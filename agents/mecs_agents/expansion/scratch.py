"""The solver `ppo` for investing in stages: Stable-Baselines3 learns a policy on the one park, from rewards alone.

The policy reads the part of an observation that changes with the stage and the path: the stage and the factors. The
environments of a group meet the same path, so a purchase is judged against the group's others and needs no value
function. Early on, when most designs pay large penalties, the differences are squashed strongly; later they count
nearly as they are, so that a risk is weighed by its expected cost.
"""

from typing import Any

import gymnasium as gym
import numpy as np
import torch
from pydantic import Field
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnvWrapper

from mecs_agents.design_vec_env import DesignVecEnv
from mecs_agents.shared.sb3 import silenced
from mecs_env.features import STAGE, StageTables
from mecs_env.support import Schema, one_torch_thread
from mecs_solvers.base import GREY, RL_FROM_SCRATCH
from mecs_solvers.expansion import ExpansionProblem, Policy, stressed_path

_FIRST_GAIN, _LAST_GAIN = 30.0, 3.0  # of the squashing, for costs as shares of the reference cost
_FIRST_ACTION = 0.3
_FEATURE_GAIN = 0.5


class Settings(Schema):
    learning_rate: float = Field(0.01, gt=0, le=1, description="Initial learning rate, which falls linearly to 0.")
    groups: int = Field(4, ge=1, le=4096, description="Number of paths in each rollout.")
    tries: int = Field(8, ge=2, le=256, description="Number of episodes on each path.")
    gamma: float = Field(0.5, ge=0, le=1, description="Discount factor for the rewards of later stages.")
    first_log_std: float = Field(-1.2, le=2, description="Logarithm of the actions' standard deviation at the start.")
    last_log_std: float = Field(-4.0, le=2, description="The same at the end. It falls linearly in between.")
    width: int = Field(0, ge=0, le=4096, description="Width of the hidden layer. With 0, the policy is linear.")


def _changing_features(tables: StageTables) -> Any:
    """Return the stage and the factors, `(episodes, features)`."""
    columns = [
        table[..., [at for at, name in enumerate(features.names) if name.endswith("_factor") or name == "stage"]]
        for table, features in zip(tables, STAGE, strict=True)
    ]
    return _FEATURE_GAIN * np.hstack([each.reshape(len(each), -1) for each in columns])


def _finer_near_zero(actions: Any) -> Any:
    """Good counts are mostly a small part of their range, so the policy's outputs are squared."""
    return actions * np.abs(actions)


class _ChangingFeatures(VecEnvWrapper):
    """Observes only the changing features. Its paths come from importance sampling, and its rewards are weighted."""

    def __init__(self, envs: DesignVecEnv, rng: np.random.Generator) -> None:
        self._batch, self._rng, self._tables = envs.batch, rng, envs.batch.stage_tables
        shape = self._features(np.zeros((1, *(envs.observation_space.shape or ())), np.float32)).shape[1:]
        super().__init__(envs, gym.spaces.Box(-np.inf, np.inf, shape, np.float32))

    def _features(self, observations: Any) -> Any:
        return _changing_features(self._tables(observations))

    def reset(self) -> Any:
        self._batch.reset(seed=0)
        drawn = [stressed_path(park, self._rng) for park in self._batch.parks[:: self._batch.group_size]]
        self._weights = list(np.repeat([weights for _, weights in drawn], self._batch.group_size, axis=0).T)
        return self._features(self._batch.reset(options={"path": [path for path, _ in drawn]})[0])

    def step_async(self, actions: Any) -> None:
        self._actions = _finer_near_zero(actions)

    def step_wait(self) -> Any:
        observations, rewards, is_over, *_ = self._batch.step(self._actions)
        rewards = rewards * self._weights.pop(0)
        return self.reset() if is_over.all() else self._features(observations), rewards, is_over, [{} for _ in rewards]


class _RelativeToPath(RolloutBuffer):
    """A rollout of whole episodes, in groups that share a path."""

    tries: int
    gain: float

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Any) -> None:
        stages = len(self.rewards)
        rewards = stages * self.rewards.reshape(stages, -1, self.tries)
        scores = np.arcsinh(self.gain * (rewards - rewards.max(axis=2, keepdims=True)))
        for stage in reversed(range(stages - 1)):
            scores[stage] += self.gamma * scores[stage + 1]
        self.advantages = (scores - scores.mean(axis=2, keepdims=True)).reshape(stages, -1)
        self.returns = self.rewards


class _Annealing(BaseCallback):
    """Before each rollout, it submits the policy, narrows the actions and lessens the squashing."""

    def __init__(self, problem: ExpansionProblem, settings: Settings, policy: Policy) -> None:
        super().__init__()
        self._problem, self._settings, self._policy = problem, settings, policy

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        model: Any = self.model
        settings, done = self._settings, self._problem.steps / self._problem.budget
        model.policy.log_std.data.fill_((1 - done) * settings.first_log_std + done * settings.last_log_std)
        model.rollout_buffer.tries = settings.tries
        model.rollout_buffer.gain = _FIRST_GAIN ** (1 - done) * _LAST_GAIN**done
        self._problem.submit(self._policy)


def ppo(problem: ExpansionProblem, settings: Settings) -> None:
    problem.tier, problem.learned_by = GREY, RL_FROM_SCRATCH
    count, stages = settings.groups * settings.tries, problem.park.stages
    arguments: dict[str, Any] = {"case": problem.park, "tight_padding": True, "workers": 1}
    envs = DesignVecEnv(count, "mecs/Expand-v0", group_size=settings.tries, **arguments)
    model = PPO(
        "MlpPolicy",
        _ChangingFeatures(envs, problem.rng),
        learning_rate=lambda share_left: settings.learning_rate * share_left**2,
        n_steps=stages,
        batch_size=count * stages,
        n_epochs=2,
        gamma=settings.gamma,
        vf_coef=0.0,
        rollout_buffer_class=_RelativeToPath,
        policy_kwargs={"net_arch": {"pi": [settings.width] if settings.width else [], "vf": []}},
        seed=problem.seed,
        device="cpu",
    )

    model.policy.get_parameter("action_net.bias").data.fill_(_FIRST_ACTION)

    def start(batch: Any) -> Any:
        def act(observations: Any) -> Any:
            actions, _ = model.predict(_changing_features(batch.stage_tables(observations)), deterministic=True)
            return _finer_near_zero(actions)

        return act

    policy = Policy(start)
    problem.submit(policy)
    with one_torch_thread():
        silenced(model).learn(problem.budget - problem.budget % (count * stages), _Annealing(problem, settings, policy))
