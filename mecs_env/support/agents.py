"""Recognising what a user's agent is and can do, without importing torch."""

import functools
import inspect
from collections.abc import Callable
from typing import Any


def is_model(agent: object) -> bool:
    """Return whether it has the methods of a model. Its class is none."""
    methods = ("learn", "predict", "save", "load")
    return not isinstance(agent, type) and all(hasattr(agent, method) for method in methods)


def reset_memory(agent: object) -> None:
    """Tell an agent that a new episode begins, by calling its method `reset`, if it has one that needs no argument.

    An agent that is given as a method, such as `agent.act`, stands for its object.
    """
    while isinstance(agent, functools.partial):
        agent = agent.func
    if inspect.ismethod(agent):
        agent = agent.__self__
    reset = getattr(agent, "reset", None)
    if callable(reset) and not _needs_arguments(reset):
        reset()


def _needs_arguments(function: Callable[..., object]) -> bool:
    try:
        inspect.signature(function).bind()
    except TypeError:
        return True
    except ValueError:  # a built-in method such as list.clear may have no signature
        pass
    return False


def acting(model: Any) -> Callable[[Any], Any]:
    """Return a function that takes a model's likeliest actions in a batch, with its VecNormalize and its memory."""
    normaliser = model.get_vec_normalize_env()
    state = None

    def act(observations: Any) -> Any:
        nonlocal state
        seen = observations if normaliser is None else normaliser.normalize_obs(observations)
        actions, state = model.predict(seen, state, deterministic=True)
        return actions

    return act
