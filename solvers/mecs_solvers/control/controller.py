"""What a controller is, and how a user's function or trained model becomes one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mecs_env import InputError
from mecs_env.operation import VALUE, Observer, check_actions
from mecs_env.support import acting, is_model, reset_memory

Observations = NDArray[np.float32]  # (environments, features)
Act = Callable[[Observations], NDArray[Any]]  # returns (environments, actions)


@dataclass(frozen=True)
class Controller:
    """A rule for acting in a batch of episodes.

    Attributes:
        start: Called at the start of each batch of episodes, with the plant's observer and the number of environments.
            It returns the function that acts in them, which may keep a state of its own.
        actions: What its actions for stores are, as in mecs/Operate-v0.
        is_users: Whether it wraps a user's function or model. That may have a memory, and may go on learning after it
            was submitted, so it runs one year at a time, as it would in the user's own loop.
    """

    start: Callable[[Observer, int], Act]
    actions: str = VALUE
    is_users: bool = False


def as_controller(agent: Any, actions: str = VALUE) -> Controller:
    """A Controller as it is, a Stable-Baselines3 model, or a function from one observation to an action."""
    if isinstance(agent, Controller):
        return agent
    if is_model(agent):
        return Controller(lambda observer, _: _acting_model(agent, observer), actions, is_users=True)
    if isinstance(agent, type) or not callable(agent):
        raise InputError(f"a controller is a function of an observation, or a trained model; got {agent!r:.200}")

    def start(observer: Observer, _: int) -> Act:
        names = observer.model.action_names
        reset_memory(agent)
        return lambda observations: check_actions(agent(observations[0]), (len(names),), names)[None]

    return Controller(start, actions, is_users=True)


def _acting_model(model: Any, observer: Observer) -> Act:
    spaces = (len(observer.names),), (len(observer.model.action_names),)
    if (model.observation_space.shape, model.action_space.shape) != spaces:
        raise InputError(
            f"the model has observations of the shape {model.observation_space.shape} and actions of "
            f"{model.action_space.shape}, but {observer.model.plant.name} has {spaces[0]} and {spaces[1]}; train it "
            "on this plant, or pass a function that applies its wrappers"
        )
    return acting(model)
