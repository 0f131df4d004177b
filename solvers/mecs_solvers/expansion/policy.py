"""What a policy is, and how a user's function or trained model becomes one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mecs_env import InputError
from mecs_env.envs import ExpandBatch, actions_for
from mecs_env.expansion import Situation
from mecs_env.features import Observation, StagePadding
from mecs_env.support import Ints, acting, is_model, reset_memory

Act = Callable[[Observation], NDArray[Any]]  # from `(episodes, numbers)` to `(episodes, types)`


@dataclass(frozen=True)
class Policy:
    """A rule for buying in a batch of episodes of one park.

    Attributes:
        start: Called with the batch at the start of its episodes. It returns the function that acts in them.
        padding: The arguments of mecs/Expand-v0 that give the observations which it reads.
        is_users: Whether it wraps a user's function or model. That may have a memory, so it runs one path at a time.
    """

    start: Callable[[ExpandBatch], Act]
    padding: Mapping[str, Any] = field(default_factory=lambda: {"tight_padding": True})
    is_users: bool = False


def planning(wishes: Callable[[Situation], Ints]) -> Policy:
    """Return the policy of a function from a situation to the wished counts, `(episodes, types)`."""

    def start(batch: ExpandBatch) -> Act:
        park, episodes = batch.parks[0], np.arange(batch.num_envs)
        return lambda _: actions_for(wishes(batch.simulator.situation(episodes)), park.lowest, park.highest)

    return Policy(start)


def as_policy(agent: Any, padding: Mapping[str, Any]) -> Policy:
    """Return a Policy as it is, or that of a Stable-Baselines3 model or of a function of an observation."""
    if isinstance(agent, Policy):
        return agent
    if is_model(agent):
        room = StagePadding.of_observation(agent.observation_space.shape, agent.action_space.shape[0]).design
        return Policy(lambda _: acting(agent), {"max_types": room.types, "max_carriers": room.carriers}, True)
    if isinstance(agent, type) or not callable(agent):
        raise InputError(f"a policy is a function of an observation, or a trained model; got {agent!r:.200}")

    def start(_: ExpandBatch) -> Act:
        reset_memory(agent)
        return lambda observations: np.asarray(agent(observations[0]))[None]

    return Policy(start, padding, is_users=True)
