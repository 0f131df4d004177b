"""The solver `ppo` for investing in stages: Stable-Baselines3 learns a policy on the one park, from rewards alone.

It learns what `cga-rule` evolves: a first design, here by `ppo-tuned`, and then the weights of a `Rule` around it. The
environments of a group meet the same path, so a purchase is judged against the group's others and needs no value
function.
"""

import math
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from pydantic import Field
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.vec_env import VecEnvWrapper

from mecs_agents.design_vec_env import DesignVecEnv
from mecs_agents.expansion.learning import BEHIND_THE_BEST
from mecs_agents.shared.sb3 import silenced
from mecs_env.envs import actions_for
from mecs_env.support import Floats, Ints, Schema, one_torch_thread
from mecs_solvers.base import RL_FROM_SCRATCH
from mecs_solvers.expansion import ExpansionProblem, Policy, Rule, first_design, planning, stressed_path

_FARTHEST = 100.0  # typical counts: the bound of an action, which Stable-Baselines3 needs
_FEATURE_GAIN = 2.0  # makes a step of a weight matter about as much as one of a bias


class Settings(Schema):
    learning_rate: float = Field(0.01, gt=0, le=1, description="Initial learning rate, which falls linearly to 0.")
    groups: int = Field(4, ge=1, le=4096, description="Number of paths in each rollout.")
    tries: int = Field(8, ge=2, le=256, description="Number of episodes on each path.")
    gamma: float = Field(0.5, ge=0, le=1, description="Discount factor for the rewards of later stages.")
    spread: float = Field(
        0.1, gt=0, le=10, description="Initial standard deviation of a wish, as a fraction of the type's typical count."
    )
    least_spread: float = Field(0.25, gt=0, description="The standard deviation to which that falls, in units.")
    first_share: float = Field(
        0.05, ge=0, le=1, description="Fraction of the budget that goes to learning the first design."
    )


class _RuleEnvs(VecEnvWrapper):
    """Observes a rule's features, and acts by the sums of its terms. Rewards are weighted for importance sampling."""

    def __init__(self, envs: DesignVecEnv, rule: Rule, design: Ints, rng: np.random.Generator) -> None:
        self._batch, self._rule, self._design, self._rng = envs.batch, rule, design, rng
        types, features = rule.is_read.shape
        observations = gym.spaces.Box(-np.inf, np.inf, (features,), np.float32)
        super().__init__(envs, observations, gym.spaces.Box(-_FARTHEST, _FARTHEST, (types,), np.float32))

    def _features(self) -> Floats:
        situation = self._batch.simulator.situation(np.arange(self.num_envs))
        return _FEATURE_GAIN * self._rule.features(situation.stage, situation.factors)

    def reset(self) -> Any:
        self._batch.reset(seed=0)
        drawn = [stressed_path(park, self._rng) for park in self._batch.parks[:: self._batch.group_size]]
        self._weights = list(np.repeat([weights for _, weights in drawn], self._batch.group_size, axis=0).T)
        self._batch.reset(options={"path": [path for path, _ in drawn]})
        return self._features()

    def step_async(self, actions: Any) -> None:
        park = self._batch.parks[0]
        self._actions = actions_for(self._rule.wishes(self._design, actions), park.lowest, park.highest)

    def step_wait(self) -> Any:
        _, rewards, is_over, *_ = self._batch.step(self._actions)
        rewards = rewards * self._weights.pop(0)
        return self.reset() if is_over.all() else self._features(), rewards, is_over, [{} for _ in rewards]


class _RelativeToPath(RolloutBuffer):
    """A rollout of whole episodes, in groups of `tries` that share a path."""

    def __init__(self, *arguments: Any, tries: int, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._tries = tries

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Any) -> None:
        stages = len(self.rewards)
        rewards = stages * self.rewards.reshape(stages, -1, self._tries)
        scores = BEHIND_THE_BEST(rewards - rewards.max(axis=2, keepdims=True))
        for stage in reversed(range(stages - 1)):
            scores[stage] += self.gamma * scores[stage + 1]
        self.advantages = (scores - scores.mean(axis=2, keepdims=True)).reshape(stages, -1)
        self.returns = self.rewards


def _mean_policy(layer: torch.nn.Linear, rule: Rule, design: Ints) -> Policy:
    """Return the policy that acts by the present weights, without noise."""
    weights, bias = _FEATURE_GAIN * layer.weight.detach().numpy().T, layer.bias.detach().numpy().copy()
    return planning(lambda now: rule.wishes(design, rule.features(now.stage, now.factors) @ weights + bias))


def ppo(problem: ExpansionProblem, settings: Settings) -> None:
    problem.learned_by, park = RL_FROM_SCRATCH, problem.park
    design = first_design(problem, "ppo-tuned", settings.first_share)
    rule, count = Rule(park, design), settings.groups * settings.tries
    arguments: dict[str, Any] = {"case": park, "tight_padding": True, "workers": 1}
    envs = DesignVecEnv(count, "mecs/Expand-v0", group_size=settings.tries, **arguments)

    def share_left() -> float:
        return 1 - problem.steps / max(problem.budget, 1)

    model = PPO(
        "MlpPolicy",
        _RuleEnvs(envs, rule, design, problem.rng),
        learning_rate=lambda _: settings.learning_rate * share_left(),
        n_steps=park.stages,
        batch_size=count * park.stages,
        n_epochs=2,
        gamma=settings.gamma,
        vf_coef=0.0,
        normalize_advantage=False,
        max_grad_norm=math.inf,
        rollout_buffer_class=_RelativeToPath,
        rollout_buffer_kwargs={"tries": settings.tries},
        policy_kwargs={"net_arch": []},
        seed=problem.seed,
        device="cpu",
    )
    network: Any = silenced(model).policy
    layer, is_read = network.action_net, torch.as_tensor(rule.is_read)
    layer.weight.data.copy_(torch.as_tensor(rule.first_weights / _FEATURE_GAIN))
    layer.weight.register_hook(lambda gradient: gradient * is_read)
    with one_torch_thread():
        while True:  # the problem ends the run when the budget is spent
            problem.submit(_mean_policy(layer, rule, design))
            spreads = np.maximum(settings.spread * share_left(), settings.least_spread / rule.typical_counts)
            network.log_std.data.copy_(torch.as_tensor(np.log(spreads)))
            model.learn(count * park.stages, reset_num_timesteps=False)
