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
from gymnasium.vector import SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space

from mecs_env.cores import usable_cores
from mecs_env.envs.design import DesignEnv
from mecs_env.envs.park_env import Info, ParkEnv
from mecs_env.envs.refine import RefineEnv
from mecs_env.errors import InputError

# Equipment types x steps x environments below which a process costs more in messages than it saves.
_WORK_FOR_A_PROCESS = 200

Vector = VectorEnv[Any, Any, Any]
Request = tuple[str, tuple[Any, ...], dict[str, Any]]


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


make_design_vector = partial(make_vector, DesignEnv)
make_refine_vector = partial(make_vector, RefineEnv)


def _answer(envs: Vector, request: Request) -> Any:
    method, args, kwargs = request
    try:
        return getattr(envs, method)(*args, **kwargs)
    except Exception as error:
        return error


def _serve(make: Callable[[], ParkEnv], count: int, pipe: Connection, other_end: Connection) -> None:
    other_end.close()  # or this process would keep the pipe open after its parent's death
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    envs = SyncVectorEnv([make] * count)
    with contextlib.suppress(EOFError, ConnectionError):
        while request := pipe.recv():
            pipe.send(_answer(envs, request))


class SharedVectorEnv(Vector):
    """Gives what SyncVectorEnv gives, from several processes."""

    def __init__(self, make: Callable[[], ParkEnv], num_envs: int, workers: int) -> None:
        self._shares = np.array_split(np.arange(num_envs), workers)
        self._pipes: list[Connection] = []
        self._processes: list[multiprocessing.Process] = []
        self._own = SyncVectorEnv([make] * len(self._shares[0]))
        for share in self._shares[1:]:
            here, there = multiprocessing.Pipe()
            process = multiprocessing.Process(target=_serve, args=(make, len(share), there, here), daemon=True)
            process.start()
            there.close()
            self._pipes.append(here)
            self._processes.append(process)
        self._unread: list[Connection] = []
        self.num_envs, self.metadata, self.render_mode = num_envs, self._own.metadata, self._own.render_mode
        self.single_action_space = self._own.single_action_space
        self.single_observation_space = self._own.single_observation_space
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    def _ask(self, requests: Sequence[Request]) -> list[Any]:
        try:
            while self._unread:  # left by an interrupt
                self._unread.pop().recv()
            for pipe, request in zip(self._pipes, requests[1:], strict=True):
                pipe.send(request)
                self._unread.append(pipe)
            answers = [_answer(self._own, requests[0])]
            while self._unread:
                answers.append(self._unread[0].recv())
                del self._unread[0]
        except (EOFError, OSError) as error:
            raise RuntimeError("a worker of the vector environment has ended; make a new environment") from error
        for answer in answers:
            if isinstance(answer, Exception):
                raise answer
        return answers

    def reset(self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None) -> tuple[Any, Info]:
        if seed is None or isinstance(seed, int):
            super().reset(seed=seed)
            seed = [None if seed is None else seed + at for at in range(self.num_envs)]
        requests: list[Request] = []
        for share in self._shares:
            own = dict(options or {})
            if "reset_mask" in own:
                own["reset_mask"] = own["reset_mask"][share]
                if not own["reset_mask"].any():
                    requests.append(("get_attr", ("horizon",), {}))  # nothing to reset there
                    continue
            requests.append(("reset", (), {"seed": [seed[at] for at in share], "options": own or None}))
        answers: list[Any] = [
            answer if request[0] == "reset" else (self._observations[share], {})
            for answer, request, share in zip(self._ask(requests), requests, self._shares, strict=True)
        ]
        observations, infos = zip(*answers, strict=True)
        self._observations: Any = np.concatenate(observations)
        return self._observations.copy(), self._merge(infos)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Info]:
        if len(actions) != self.num_envs:
            raise InputError(f"expected {self.num_envs} actions; got {len(actions)}")
        answers = self._ask([("step", (np.asarray(actions)[share],), {}) for share in self._shares])
        *arrays, infos = zip(*answers, strict=True)
        self._observations, rewards, terminated, truncated = map(np.concatenate, arrays)
        return self._observations.copy(), rewards, terminated, truncated, self._merge(infos)

    def _merge(self, infos: Sequence[Info]) -> Info:
        merged: Info = {}
        for key, example in {key: value for info in infos for key, value in info.items()}.items():
            if isinstance(example, dict):
                merged[key] = self._merge([info.get(key, {}) for info in infos])
            else:
                parts = zip(infos, self._shares, strict=True)
                merged[key] = np.concatenate(
                    [i[key] if key in i else np.zeros_like(s, example.dtype) for i, s in parts]
                )
        return merged

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method, or read an attribute, of every environment."""
        answers = self._ask([("call", (name, *args), kwargs)] * len(self._shares))
        return tuple(value for answer in answers for value in answer)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def render(self) -> tuple[Any, ...]:
        return self.call("render")

    def close_extras(self, **kwargs: Any) -> None:
        for pipe, process in zip(self._pipes, self._processes, strict=True):
            pipe.close()
            process.terminate()
            process.join()
