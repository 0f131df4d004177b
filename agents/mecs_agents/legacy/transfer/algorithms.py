"""The steps of training `refine` and `oneshot`: imitation of optima, PPO, and validation."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, SupportsFloat

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn

from mecs_agents.legacy.transfer.policy import Kind, Policy, choices_of
from mecs_agents.legacy.transfer.search import TransferSettings
from mecs_agents.shared.sb3 import ppo_around
from mecs_agents.shared.teacher import Lesson, regret_against
from mecs_env import Evaluator, Family
from mecs_env.envs import MOVES, DesignEnv, RefineEnv
from mecs_env.features import TYPE_FEATURES, ObserverV0
from mecs_env.support import Floats
from mecs_solvers.base import Stop
from mecs_solvers.problem import Problem

VALIDATION_BUDGET = {"refine": 30, "oneshot": 1}

# Imitation.
_BATCH = 128
_HIGHEST_RATE = 3e-3
_WEIGHT_DECAY = 0.1
_LONGEST_GRADIENT = 1.0
_NOISE = 0.05  # standard deviations, on every input
_PARK_NOISE = {"refine": 0.7, "oneshot": 0.1}  # and so much more on those that describe the park
_TEACHER_PRECISION = 2.0  # the teacher's logit of a move falls by this times its squared distance from the right one
_TEMPERATURE = (0.5, 2.0)  # each move draws its own, so that the examples cover near misses and wide ones
_PREFER_SHORTER = 1 + 1e-6  # between two moves that are equally near the wanted one

# PPO.
_ENVS = 8
_PPO_HORIZON = 8
# The learning rate is low, so that what was imitated is not lost.
_PPO = {"learning_rate": 1e-4, "n_epochs": 4, "gamma": 0.5, "target_kl": 0.05}
_VALUE_RATE_FACTOR = 30  # the value function starts from nothing, and needs a far higher rate than the policy can bear
_REGRET_FLOOR = {"refine": 0.002, "oneshot": 0.01}  # below this, a smaller regret hardly counts


class Examples(NamedTuple):
    observations: Tensor  # (examples, features)
    labels: Tensor  # (examples, types): the index of the right choice


def _examples(observations: Sequence[Any], labels: Sequence[Any]) -> Examples:
    return Examples(torch.from_numpy(np.array(observations)), torch.from_numpy(np.array(labels)))


def oneshot_examples(family: Family, lessons: Mapping[int, Lesson]) -> Examples:
    """Return each park's description, labelled with its optimum."""
    env = DesignEnv(family=family)
    observations = [observation for observation, _ in (env.reset(options={"park": park}) for park in lessons)]
    return _examples(observations, [lesson.counts - family.case.min_counts for lesson in lessons.values()])


def refine_examples(
    family: Family, lessons: Mapping[int, Lesson], policy: Policy | None, steps: int, rng: np.random.Generator
) -> Examples:
    """DAgger (Ross et al., 2011): the policy moves, and each design is labelled with the move towards the optimum.

    With no policy yet, the teacher moves, with random errors.
    """
    env = RefineEnv(family=family)
    observations, labels = [], []
    for park, lesson in lessons.items():
        observation, info = env.reset(options={"park": park})
        for step in range(steps):
            wanted = np.array(lesson.counts) - list(info["design"].values())
            label = np.abs(wanted[:, None] - MOVES * _PREFER_SHORTER).argmin(axis=1)
            observations.append(observation)
            labels.append(label)
            if step + 1 == steps:
                break
            if policy:
                logits = policy.logits(observation, family.case)
            else:
                logits = -_TEACHER_PRECISION * (MOVES - MOVES[label, None]) ** 2
            action = (logits + rng.uniform(*_TEMPERATURE) * rng.gumbel(size=logits.shape)).argmax(axis=1)
            observation, _, _, _, info = env.step(action)
    return _examples(observations, labels)


def imitate(policy: Policy, family: Family, examples: Examples, updates: int) -> float:
    """Fit the examples by cross-entropy. Returns the last loss."""
    network, choices = policy.network, choices_of(policy.card.kind, family.case)
    inputs = network.inputs(examples.observations)
    # A refining policy could learn each training park's optimum by heart. Noise on the park makes it read the feedback.
    noise = _NOISE + _PARK_NOISE[policy.card.kind] * _describes_park(policy, family)
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=_WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, max_lr=_HIGHEST_RATE, total_steps=updates + 2)
    for _ in range(updates):
        batch = torch.randint(len(inputs), (_BATCH,))
        noisy = inputs[batch] + noise * torch.randn(_BATCH, len(noise)) * (network.scale > 0)
        loss = nn.functional.cross_entropy(network(noisy, choices).transpose(1, 2), examples.labels[batch])
        optimizer.zero_grad()
        loss.backward()  # type: ignore[no-untyped-call]
        nn.utils.clip_grad_norm_(network.parameters(), _LONGEST_GRADIENT)
        optimizer.step()
        schedule.step()
    return loss.item()


def _describes_park(policy: Policy, family: Family) -> Tensor:
    """Return a `(features,)` mask, with 1 for features of the park and 0 for those of a design's outcome."""
    shape = policy.network.shape
    mask = torch.zeros(shape["features"])
    mask[: len(ObserverV0(family.case, None, marginals=False).park)] = 1
    rows_of_types = mask[-shape["types"] * shape["row_size"] :].view(shape["types"], -1)
    rows_of_types[:, : len(TYPE_FEATURES)] = 1
    return mask


class _RegretReward(gym.Wrapper[Any, Any, Any, Any]):
    """Draws parks that have a lesson, and rewards minus the log regret, so that small regrets still matter."""

    def __init__(self, kind: Kind, family: Family, lessons: Mapping[int, Lesson]) -> None:
        super().__init__(
            RefineEnv(family=family, horizon=_PPO_HORIZON) if kind == "refine" else DesignEnv(family=family)
        )
        self._kind, self._lessons = kind, lessons
        self._park = self._steps = 0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        if self._steps % _PPO_HORIZON == 0:  # one-shot episodes stay on a park for a while, whose LP is then warm
            self._park = int(self._rng.choice(list(self._lessons)))
        return self.env.reset(options={"park": self._park})

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, _, terminated, truncated, info = self.env.step(action)
        self._steps += 1
        regret = regret_against(info["objective"], self._lessons[self._park].objective)
        reward = -math.log1p(regret / _REGRET_FLOOR[self._kind])
        return observation, reward, terminated, truncated, {}


def reinforce(
    policy: Policy, value_function: nn.Module, family: Family, lessons: Mapping[int, Lesson], steps: int, seed: int
) -> int:
    """Improve the policy by PPO. Returns the steps taken."""
    kind, network = policy.card.kind, policy.network
    choices = choices_of(kind, family.case)
    parts = {
        "weights": nn.ModuleList([network, value_function]),
        "logits": lambda observations: network(network.inputs(observations), choices)[:, ~choices.isnan()],
        "value": lambda observations: value_function(network.inputs(observations)),
    }
    model = ppo_around(partial(_RegretReward, kind, family, lessons), _ENVS, steps, seed, policy_kwargs=parts, **_PPO)
    model.policy.optimizer = _TwoRates(policy.network, value_function)
    return model.learn(steps).num_timesteps


class _TwoRates(torch.optim.Adam):
    """Adam with a higher learning rate for the value function, which Stable-Baselines3's schedule would reset."""

    def __init__(self, actor: nn.Module, value_function: nn.Module) -> None:
        super().__init__([{"params": actor.parameters()}, {"params": value_function.parameters()}], eps=1e-5)

    def step(self, closure: Any = None) -> Any:
        of_actor, of_value_function = self.param_groups
        of_value_function["lr"] = _VALUE_RATE_FACTOR * of_actor["lr"]
        return super().step(closure)


def validation_regrets(policy: Policy, family: Family, lessons: Mapping[int, Lesson]) -> Floats:
    regrets = []
    for index, lesson in lessons.items():
        park = family.park("validation", index)
        problem = Problem(Evaluator(park.case, park.scenario), VALIDATION_BUDGET[policy.card.kind], seed=index)
        with contextlib.suppress(Stop):
            policy.follow(problem, TransferSettings())
        assert problem.best is not None
        regrets.append(regret_against(problem.best.objective, lesson.objective))
    return np.array(regrets)
