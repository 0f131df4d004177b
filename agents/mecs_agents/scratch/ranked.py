"""PPO and A2C from scratch, as black boxes. `ppo-tuned` and `a2c-tuned` are these solvers with tuned defaults.

The policy is a Gaussian for each count, so neighbouring counts have similar probabilities. The rewards of a rollout are
replaced by their ranks, so that large penalties do not hide the differences between good designs. When the search
stalls, it restarts at the best design.
"""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from pydantic import Field
from scipy.stats import rankdata
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.vec_env import DummyVecEnv

from mecs_agents.shared.sb3 import silenced
from mecs_env.support import Floats, Ints, Schema, one_torch_thread
from mecs_solvers import Problem
from mecs_solvers.base import RL_FROM_SCRATCH

_NARROWEST = 0.25  # units: below this spread a count would never move again
_FARTHEST_OUTSIDE = 1.5  # spreads: a mean far outside the range would take as long to come back
_RESTART_SPREAD = 0.25  # of the first spread
_ADAM_BETAS = (0.5, 0.99)  # little momentum, since a run has few updates


class GaussianSettings(Schema):
    learning_rate: float = Field(0.06, gt=0, description="Adam's learning rate, in units of half a count's range.")
    rollout: int = Field(8, ge=2, le=100_000, description="Number of designs proposed between policy updates.")
    spread: float = Field(0.5, gt=0, description="Initial standard deviation, in units of half a count's range.")
    narrowing: float = Field(0.97, gt=0, le=1, description="Factor applied to the standard deviation after a rollout.")


class RankedSettings(GaussianSettings):
    patience: int = Field(15, ge=1, description="Number of rollouts without improvement before a restart.")


class RankedA2cSettings(RankedSettings):
    learning_rate: float = Field(0.16, gt=0, description="Adam's learning rate, in units of half a count's range.")
    rollout: int = Field(16, ge=2, le=100_000, description="Number of designs proposed between policy updates.")
    narrowing: float = Field(0.9, gt=0, le=1, description="Factor applied to the standard deviation after a rollout.")


def counts_of(action: Floats, lower: Ints, upper: Ints) -> Ints:
    """Convert an action to counts. -1 is a type's minimum number of units, and 1 is its maximum."""
    return np.asarray(np.rint(lower + (action + 1.0) / 2 * (upper - lower)), dtype=np.int64)


class _ProposalEnv(gym.Env[Any, Any]):
    """A one-step environment with a constant observation, whose action is a design."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.observation_space = gym.spaces.Box(-1.0, 1.0, (1,), np.float32)
        self.action_space = gym.spaces.Box(-1.0, 1.0, problem.lower.shape, np.float32)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        return np.zeros(1, np.float32), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        problem = self._problem
        result = problem.evaluate(counts_of(action, problem.lower, problem.upper))
        return np.zeros(1, np.float32), -float(np.arcsinh(result.objective)), True, False, {}


class _RankedRollout(RolloutBuffer):
    """The advantage of a proposal is its rank in the rollout, so no value function is needed."""

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Any) -> None:
        ranks = rankdata(self.rewards).reshape(self.rewards.shape) / self.rewards.size
        self.advantages = self.returns = (ranks - ranks.mean()).astype(np.float32)


class GaussianLearner:
    """A policy with no hidden layer: a mean for each count, which is linear in the observation, and a spread.

    Each environment makes one proposal in a rollout. `half_range` is that of each count, `(types,)`.
    """

    def __init__(
        self,
        algorithm: type[PPO | A2C],
        envs: list[Callable[[], gym.Env[Any, Any]]],
        half_range: Floats,
        settings: GaussianSettings,
        seed: int,
        **own: Any,
    ) -> None:
        self._settings = settings
        self.least_log_spread = torch.tensor(np.log(_NARROWEST / half_range), dtype=torch.float32)
        self._model = algorithm(
            "MlpPolicy",
            DummyVecEnv(envs),
            learning_rate=settings.learning_rate,
            n_steps=1,
            vf_coef=0.0,
            rollout_buffer_class=_RankedRollout,
            policy_kwargs={
                "net_arch": [],
                "log_std_init": np.log(settings.spread),
                "optimizer_kwargs": {"betas": _ADAM_BETAS},
            },
            seed=seed,
            device="cpu",
            **own,
        )
        policy: Any = silenced(self._model).policy
        self.means, self.log_spreads = policy.action_net.bias, policy.log_std

    def learn_from_a_rollout(self) -> None:
        """Make an update, and narrow the spreads."""
        self._model.learn(self._settings.rollout, reset_num_timesteps=False)
        with torch.no_grad():
            narrowed = self.log_spreads + np.log(self._settings.narrowing)
            self.log_spreads.copy_(torch.maximum(narrowed, self.least_log_spread))
            farthest = 1 + _FARTHEST_OUTSIDE * self.log_spreads.exp()
            self.means.clamp_(-farthest, farthest)


def ppo_arguments(settings: GaussianSettings) -> dict[str, Any]:
    """Return the arguments that PPO takes and A2C does not."""
    return {"batch_size": settings.rollout, "n_epochs": 4, "clip_range": 0.5}


def ppo(problem: Problem, settings: RankedSettings) -> None:
    _learn(PPO, problem, settings, **ppo_arguments(settings))


def a2c(problem: Problem, settings: RankedA2cSettings) -> None:
    _learn(A2C, problem, settings, use_rms_prop=False, normalize_advantage=True)


def _learn(algorithm: type[PPO | A2C], problem: Problem, settings: RankedSettings, **own: Any) -> None:
    """Learn until the problem ends the run. The policy has only means and standard deviations to learn."""
    problem.learned_by = RL_FROM_SCRATCH
    half_range: Floats = np.maximum(problem.upper - problem.lower, 1) / 2
    with one_torch_thread():
        envs: list[Callable[[], gym.Env[Any, Any]]] = [lambda: _ProposalEnv(problem)] * settings.rollout
        learner = GaussianLearner(algorithm, envs, half_range, settings, problem.seed, **own)
        stalled = 0
        while True:
            best_before = problem.best
            learner.learn_from_a_rollout()
            assert problem.best is not None
            stalled = stalled + 1 if problem.best is best_before else 0
            if stalled >= settings.patience:
                spread = settings.spread * _RESTART_SPREAD
                best_action = (np.array(list(problem.best.design.values())) - problem.lower) / half_range - 1
                with torch.no_grad():
                    # A type that the best design leaves out starts a spread below its range, so it mostly stays out.
                    learner.means.copy_(torch.tensor(best_action - (best_action == -1) * spread))
                    learner.log_spreads.copy_(learner.least_log_spread.clamp(min=np.log(spread)))
                stalled = 0
