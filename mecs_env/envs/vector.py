"""The vector environment behind `gym.make_vec`.

Gymnasium's AsyncVectorEnv starts a process for each environment and leaves the caller idle. Here
each core steps a share of the environments, the caller's core too, so slow and quick designs average out.
"""

import contextlib
import multiprocessing
import signal
from collections.abc import Callable, Sequence
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space, create_empty_array

from mecs_env.dispatch.evaluator import Evaluator
from mecs_env.envs.design import DesignEnv
from mecs_env.envs.park_env import Info, ParkEnv
from mecs_env.envs.refine import RefineEnv
from mecs_env.support.cores import usable_cores
from mecs_env.support.errors import InputError

# Equipment types x steps x environments below which a process costs more in messages than it saves.
_WORK_FOR_A_PROCESS = 200

Vector = VectorEnv[Any, Any, Any]


def make_vector(make: Callable[..., ParkEnv], num_envs: int = 1, workers: int | None = None, **kwargs: Any) -> Vector:
    """`workers` counts the calling process. By default: a worker a core, or one for a small park."""
    if num_envs < 1 or (workers is not None and workers < 1):
        raise InputError(f"num_envs and workers must be at least 1; got {num_envs} and {workers}")
    make = partial(make, **kwargs)
    if workers is None:
        case = make().case
        worthwhile = num_envs * case.steps * len(case.equipment) // _WORK_FOR_A_PROCESS
        workers = 1 if multiprocessing.current_process().daemon else min(usable_cores(), worthwhile)
    workers = min(workers, num_envs)
    return SharedVectorEnv(make, num_envs, workers) if workers > 1 else SyncVectorEnv([make] * num_envs)


def make_design_vector(num_envs: int = 1, workers: int | None = None, **kwargs: Any) -> Vector:
    """On a single park, a process's environments share one evaluator, with its cache and its warm starts."""
    if kwargs.get("family") is None and kwargs.get("evaluator") is None:
        case = kwargs.pop("case", None)
        kwargs["evaluator"] = Evaluator("paper" if case is None else case, kwargs.pop("scenario", None))
    return make_vector(DesignEnv, num_envs, workers, **kwargs)


make_refine_vector = partial(make_vector, RefineEnv)


class _Share:
    """One process's environments. It answers for each singly, since many small arrays are slow to pickle."""

    def __init__(self, make: Callable[[], ParkEnv], count: int) -> None:
        self.envs = [make() for _ in range(count)]
        self._ended = [False] * count

    def answer(self, method: str, arguments: Sequence[Any]) -> list[Any] | Exception:
        try:
            return [getattr(self, method)(at, argument) for at, argument in enumerate(arguments)]
        except Exception as error:
            return error

    def reset(self, at: int, kwargs: Info | None) -> Any:
        if kwargs is None:
            return None
        self._ended[at] = False
        return self.envs[at].reset(**kwargs)

    def step(self, at: int, action: Any) -> Any:
        if self._ended[at]:
            observation, info = self.reset(at, {})
            return observation, 0.0, False, False, info
        outcome = self.envs[at].step(action)
        self._ended[at] = outcome[2] or outcome[3]
        return outcome

    def call(self, at: int, request: tuple[str, tuple[Any, ...], Info]) -> Any:
        name, args, kwargs = request
        value = self.envs[at].get_wrapper_attr(name)
        return value(*args, **kwargs) if callable(value) else value


def _serve(make: Callable[[], ParkEnv], count: int, pipe: Connection, other_end: Connection) -> None:
    other_end.close()  # or this process would keep the pipe open after its parent's death
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    share = _Share(make, count)
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            pipe.send(share.answer(*pipe.recv()))


class SharedVectorEnv(Vector):
    """Gives what SyncVectorEnv gives, from several processes."""

    def __init__(self, make: Callable[[], ParkEnv], num_envs: int, workers: int) -> None:
        self._shares = [slice(at[0], at[-1] + 1) for at in np.array_split(np.arange(num_envs), workers)]
        self._pipes: list[Connection] = []
        self._processes: list[multiprocessing.Process] = []
        self._own = _Share(make, self._shares[0].stop)
        for share in self._shares[1:]:
            here, there = multiprocessing.Pipe()
            arguments = make, share.stop - share.start, there, here
            process = multiprocessing.Process(target=_serve, args=arguments, daemon=True)
            process.start()
            there.close()
            self._pipes.append(here)
            self._processes.append(process)
        self._unread: list[Connection] = []
        first = self._own.envs[0]
        self.num_envs, self.render_mode = num_envs, first.render_mode
        self.metadata = first.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_action_space, self.single_observation_space = first.action_space, first.observation_space
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self._observations: Any = create_empty_array(self.single_observation_space, num_envs)

    def _ask(self, method: str, arguments: Sequence[Any]) -> list[Any]:
        """Call a method of `_Share` for every environment, each with its argument."""
        if len(arguments) != self.num_envs:
            raise InputError(f"{method} needs a value for each of {self.num_envs} environments; got {len(arguments)}")
        try:
            while self._unread:  # left by an interrupt
                self._unread.pop().recv()
            for pipe, share in zip(self._pipes, self._shares[1:], strict=True):
                pipe.send((method, arguments[share]))
                self._unread.append(pipe)
            answers = [self._own.answer(method, arguments[self._shares[0]])]
            while self._unread:
                answers.append(self._unread[0].recv())
                del self._unread[0]
        except (EOFError, OSError) as error:
            raise RuntimeError("a worker of the vector environment has ended; make a new environment") from error
        outcomes = []
        for answer in answers:
            if isinstance(answer, Exception):
                raise answer
            outcomes += answer
        return outcomes

    def _gather(self, outcomes: Sequence[Any]) -> tuple[Any, Info]:
        infos: Info = {}
        for at, outcome in enumerate(outcomes):
            if outcome is not None:
                self._observations[at] = outcome[0]
                infos = self._add_info(infos, outcome[-1], at)
        return self._observations.copy(), infos

    def reset(self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None) -> tuple[Any, Info]:
        if seed is None or isinstance(seed, int):
            super().reset(seed=seed)
            seed = [None if seed is None else seed + at for at in range(self.num_envs)]
        options = dict(options or {})
        mask = options.pop("reset_mask", [True] * len(seed))
        wanted = [{"seed": own, "options": options} if on else None for own, on in zip(seed, mask, strict=True)]
        return self._gather(self._ask("reset", wanted))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Info]:
        outcomes = self._ask("step", np.asarray(actions).tolist())
        observations, infos = self._gather(outcomes)
        rewards, terminated, truncated = (np.array([outcome[at] for outcome in outcomes]) for at in (1, 2, 3))
        return observations, rewards, terminated, truncated, infos

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method, or read an attribute, of every environment."""
        return tuple(self._ask("call", [(name, args, kwargs)] * self.num_envs))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def render(self) -> tuple[Any, ...]:
        return self.call("render")

    def close_extras(self, **kwargs: Any) -> None:
        for pipe, process in zip(self._pipes, self._processes, strict=True):
            pipe.close()
            process.terminate()
            process.join()
