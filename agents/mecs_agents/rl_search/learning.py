"""Episodes on the native batch of mecs/Refine-v1, and the two losses that they give.

In each step, every search tries a group of designs from its state, and then goes on from one of them.

- The *policy gradient* compares the tries of a group. The first design is judged by its score. A later one is judged by
  what it adds to the best of a few tries, which is nothing unless it beats the best design so far.
- *Self-imitation* (Oh et al., 2018) raises the probability of the best design that an episode has found, in each of
  its earlier states. That gives credit across steps, and revives types that the first design has stopped buying.
"""

import math
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor

from mecs_agents.rl_search.network import SearchNetwork
from mecs_agents.rl_search.state import SearchState, Tried
from mecs_env.features import Padding, Squash
from mecs_env.support import Floats, Ints

_BEHIND_THE_BEST = Squash(gain=20)  # of a difference in the logarithm of the objective; it is linear up to about 5%
_GAIN = Squash(gain=100)  # of the same
_LEAST_SPREAD = 0.1  # of a group's rewards, so that differences of a thousandth of the cost are not blown up
_WORTH_IMITATING = 1e-4  # a state teaches only if its episode went on to gain more than this
_FIRST_DESIGN_WEIGHT = 2.0  # in the policy gradient, against that of a later design
_WARM_UP_UPDATES = 40  # the learning rate rises over these, since Adam's first steps are rough
_DECAYING_SHARE = 0.6  # of the training, at its end, over which the learning rate falls
_LEAST_RATE = 0.02  # as a share of the highest
ADAM = {"betas": (0.9, 0.98), "weight_decay": 0.01}
LARGEST_GRADIENT = 1.0
_REPLAY_BYTES = 200_000_000
_ENDLESS = 10**9


def rate_share(update: int, done: float) -> float:
    """Return the learning rate of an update, as a share of the highest. `done` runs from 0 to 1 in a training."""
    return max(min((update + 1) / _WARM_UP_UPDATES, 1, (1 - done) / _DECAYING_SHARE), _LEAST_RATE)


def endless_batch(searches: int, tries: int, **environment: Any) -> Any:
    """Return a batch of mecs/Refine-v1 with a group for each search, whose episodes end only by a reset."""
    arguments: dict[str, Any] = {
        "group_size": tries,
        "horizon": _ENDLESS,
        "autoreset_mode": "Disabled",
        "tight_padding": True,
    }
    return gym.make_vec("mecs/Refine-v1", searches * tries, **environment | arguments)


def padding_of(envs: Any) -> Padding:
    (types,) = envs.single_action_space.shape
    return Padding.of_observation(envs.single_observation_space.shape, types)


def refine_action(counts: Ints, current: Ints, lower: Ints, upper: Ints) -> Floats:
    """Return the actions of mecs/Refine-v1 that lead from the current designs to these counts."""
    moves = counts - current
    return np.asarray(np.sign(moves) * np.log1p(np.abs(moves)) / np.log1p(np.maximum(upper - lower, 1)))


def best_of_few(rewards: Floats, few: int) -> Floats:
    """Return what each try adds to the best of itself and `few - 1` other tries of its row, on average."""
    tries = rewards.shape[1]
    few = min(few, tries)
    if few == 1:
        return rewards
    # The chance that the best of the others is the one with this many below it.
    chances = np.array([math.comb(below, few - 2) for below in range(tries)]) / math.comb(tries - 1, few - 1)
    return np.asarray((rewards[:, :, None] - np.sort(rewards, axis=1)[:, None]).clip(min=0) @ chances)


def advantages(state: SearchState, scores: Floats, few: int) -> Floats:
    """Return the standardised advantage of each try, given the scores, `(states, tries)`."""
    of_first = _BEHIND_THE_BEST(scores.min(axis=1, keepdims=True) - scores)
    gains = _GAIN(np.where(state.has_design[:, None], state.best_score[:, None] - scores, 0.0).clip(min=0))
    rewards = np.where(state.has_design[:, None], best_of_few(gains, few), of_first)
    return np.asarray(
        (rewards - rewards.mean(axis=1, keepdims=True)) / (rewards.std(axis=1, keepdims=True) + _LEAST_SPREAD)
    )


class Replay:
    """The latest states from which an episode went on to a better design, each with that design."""

    def __init__(self, example: SearchState) -> None:
        self._size = max(_REPLAY_BYTES // sum(each[0].nbytes for each in example), len(example.failures))
        self._states = SearchState._make(np.zeros((self._size, *each.shape[1:]), each.dtype) for each in example)
        self._targets = np.zeros_like(self._states.best_counts)
        self.added = 0

    def add(self, states: SearchState, target: Ints) -> None:
        rows = (self.added + np.arange(len(states.failures))) % self._size
        self._states.put(rows, states)
        self._targets[rows] = target
        self.added += len(rows)

    def sample(self, count: int, rng: np.random.Generator) -> tuple[SearchState, Ints]:
        rows = rng.integers(min(self.added, self._size), size=count)
        return self._states.take(rows), self._targets[rows]


class Searches:
    """Episodes on parks of one family, which stand at different steps.

    Args:
        steps: The length of an episode.
        greedy_steps: In this many last steps a search goes on from its best try, and not from its first. It then meets
            states that a single search would reach much later.
    """

    def __init__(self, count: int, tries: int, steps: int, greedy_steps: int, seed: int, **environment: Any) -> None:
        self._envs = endless_batch(count, tries, **environment)
        self.count, self.padding = count, padding_of(self._envs)
        self._tries, self._steps, self._greedy_steps = tries, steps, greedy_steps
        observations, info = self._envs.reset(seed=seed)
        self.state = SearchState.first(self._envs.cases[::tries], observations[::tries], self.padding)
        self._current = np.repeat(((self.state.lower + self.state.upper) // 2)[:, None], tries, axis=1)
        self._steps_left = 1 + np.arange(count) % steps  # the first episodes are cut short, to spread the others out
        self._history: list[SearchState] = []  # of the last `steps` steps
        self._ages = np.zeros(count, np.int64)
        self._found_counts, self._found_scores = self.state.lower.copy(), np.full(count, np.inf)
        self.replay = Replay(self.state)
        self.parks_met = set(info["park"].tolist())

    def step(self, network: SearchNetwork, few: int) -> tuple[Tensor, Tensor]:
        """Take one step of every search. Return the loss of the policy gradient, and the mean entropy."""
        state, searches = self.state, np.arange(len(self._ages))
        proposals = network.propose(state, self.padding, self._tries)
        actions = refine_action(proposals.counts, self._current, state.lower[:, None], state.upper[:, None])
        observations, *_, info = self._envs.step(actions.reshape(-1, self.padding.types))
        self._current, scores = proposals.counts, info["log_objective"].reshape(-1, self._tries)
        weights = advantages(state, scores, few) * np.where(state.has_design, 1.0, _FIRST_DESIGN_WEIGHT)[:, None]
        loss = -(torch.as_tensor(weights, dtype=torch.float32) * proposals.log_probability).mean()

        best = scores.argmin(axis=1)
        is_found = scores[searches, best] < self._found_scores
        self._found_scores[is_found] = scores[searches, best][is_found]
        self._found_counts[is_found] = proposals.counts[searches, best][is_found]
        is_new = (proposals.counts != state.best_counts[:, None]).any(axis=2)
        followed = np.where(self._steps_left <= self._greedy_steps, best, is_new.argmax(axis=1))
        tried = Tried(
            observations[searches * self._tries + followed],
            proposals.counts[searches, followed],
            scores[searches, followed],
        )
        self._history = [*self._history, state][-self._steps :]
        self.state = state.after(tried)
        self._ages += 1
        self._steps_left -= 1
        self._restart(np.flatnonzero(self._steps_left == 0))
        return loss, proposals.entropy.mean()

    def _restart(self, ended: Ints) -> None:
        """Keep what the ended episodes teach, and start each of them on a new park."""
        if not len(ended):
            return
        for age, states in enumerate(reversed(self._history)):
            teaches = (age < self._ages[ended]) & (
                states.best_score[ended] > self._found_scores[ended] + _WORTH_IMITATING
            )
            self.replay.add(states.take(ended[teaches]), self._found_counts[ended[teaches]])
        is_reset = np.isin(np.arange(self._envs.num_envs) // self._tries, ended)
        observations, info = self._envs.reset(options={"reset_mask": is_reset})
        cases = self._envs.cases
        first = SearchState.first(
            [cases[row] for row in ended * self._tries], observations[ended * self._tries], self.padding
        )
        self.state = self.state.take(np.arange(self.count))  # a copy, since the history shares some of its arrays
        self.state.put(ended, first)
        self._current[ended] = ((first.lower + first.upper) // 2)[:, None]
        self._steps_left[ended], self._ages[ended], self._found_scores[ended] = self._steps, 0, np.inf
        self.parks_met.update(info["park"][is_reset].tolist())

    def imitation_loss(self, network: SearchNetwork, count: int, rng: np.random.Generator) -> Tensor:
        """Return minus the mean logarithm of the probability of the designs that earlier episodes found."""
        if not (count and self.replay.added):
            return torch.zeros(())
        states, targets = self.replay.sample(count, rng)
        return -network.propose(states, self.padding, 1, given=targets[:, None]).log_probability.mean()
