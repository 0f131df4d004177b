"""One process's part of a vector environment, and a proxy for an environment in another process."""

import contextlib
import signal
from collections.abc import Callable, Mapping
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, Self

import gymnasium as gym
from gymnasium.vector import AutoresetMode

from mecs_env.envs.park_env import Info, ParkEnv


class EnvGroup:
    """The environments that one process runs.

    It returns a separate result for each environment, since many small arrays are slow to pickle.
    """

    def __init__(self, make: Callable[[], ParkEnv[Any]], numbers: range, mode: AutoresetMode) -> None:
        self.envs = {at: make() for at in numbers}
        self._ended, self._mode = dict.fromkeys(numbers, False), mode

    def answer(self, method: str, arguments: Mapping[int, Any]) -> dict[int, Any] | Exception:
        """Call the named method for each environment in `arguments`. An exception is returned, not raised."""
        try:
            return {at: getattr(self, method)(at, argument) for at, argument in arguments.items()}
        except Exception as error:
            return error

    def reset(self, at: int, kwargs: Info) -> Any:
        self._ended[at] = False
        observation, info = self.envs[at].reset(**kwargs)
        # Placeholder values are omitted, so that the masks in a vector's infos show which environments scored a design.
        return observation, info if self.envs[at].result else {key: info[key] for key in info.keys() & {"park"}}

    def step(self, at: int, action: Any) -> Any:
        if self._ended[at]:
            if self._mode == AutoresetMode.DISABLED:
                raise gym.error.ResetNeeded(f"environment {at} has ended; reset it with options={{'reset_mask': ...}}")
            observation, info = self.reset(at, {})
            return observation, self.envs[at].no_reward, False, False, info
        observation, reward, terminated, truncated, info = self.envs[at].step(action)
        self._ended[at] = terminated or truncated
        if self._ended[at] and self._mode == AutoresetMode.SAME_STEP:
            final = {"final_obs": observation, "final_info": info}
            observation, info = self.reset(at, {})
            info = final | info
        return observation, reward, terminated, truncated, info

    def read(self, at: int, name: str) -> tuple[bool, Any]:
        """Return whether an environment's attribute is callable, and its value if it is not."""
        value = getattr(self.envs[at], name)
        return (True, None) if callable(value) else (False, value)

    def call(self, at: int, request: tuple[str, tuple[Any, ...], Info]) -> Any:
        name, args, kwargs = request
        return getattr(self.envs[at], name)(*args, **kwargs)


def serve(make_group: Callable[[], EnvGroup], pipe: Connection, other_end: Connection) -> None:
    other_end.close()  # or this process would keep the pipe open after its parent's death
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    share = make_group()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            pipe.send(share.answer(*pipe.recv()))


class Remote:
    """A proxy that reads, sets and calls the attributes of an environment in a worker process.

    `ask` takes the name of a method of `EnvGroup`, and its argument.
    """

    def __init__(self, ask: Callable[[str, Any], Any]) -> None:
        self.__dict__["_ask"] = ask

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        is_method, value = self._ask("read", name)
        return partial(self._call, name) if is_method else value

    def __setattr__(self, name: str, value: object) -> None:
        self._call("__setattr__", name, value)

    def _call(self, name: str, /, *args: Any, **kwargs: Any) -> Any:
        return self._ask("call", (name, args, kwargs))

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self, name)

    @property
    def unwrapped(self) -> Self:
        return self
