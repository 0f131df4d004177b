"""The vector environment behind `gym.make_vec` without a `group_size`. With one, it gives the batch of batch.py.

Gymnasium's AsyncVectorEnv starts a process for each environment and leaves the caller idle. Here
each core steps a share of the environments, the caller's core too, so slow and quick designs average out.
"""

import multiprocessing
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from mecs_env.dispatch.evaluator import Evaluator
from mecs_env.dispatch.scorer import is_noisy, is_scorer
from mecs_env.envs.any_park import AnyDesignEnv, AnyRefineEnv
from mecs_env.envs.batch import DesignBatch
from mecs_env.envs.design import DesignEnv
from mecs_env.envs.park_env import DEFAULT_CASE, Info, ParkEnv, has_one_each, one_each
from mecs_env.envs.refine import RefineEnv
from mecs_env.envs.vector_workers import EnvGroup, Remote, serve
from mecs_env.support.cores import usable_cores
from mecs_env.support.errors import InputError, suggest

# Equipment types x steps x environments below which a process costs more in messages than it saves.
_WORK_FOR_A_PROCESS = 200


def read_autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        cure = suggest(str(mode), [each.value for each in AutoresetMode])
        raise InputError(f"unknown autoreset_mode {mode!r}; {cure}") from None


def make_vector(
    make: Callable[..., ParkEnv[Any]],
    num_envs: int = 1,
    workers: int | None = None,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    group_size: int | None = None,
    batch_class: Callable[..., DesignBatch] = DesignBatch,
    **kwargs: Any,
) -> "SharedVectorEnv | DesignBatch":
    """`workers` counts the calling process. By default: a worker a core, or one for a small park."""
    if group_size is not None:
        return batch_class(make(**kwargs), num_envs, group_size, workers, read_autoreset_mode(autoreset_mode))
    if num_envs < 1 or (workers is not None and workers < 1):
        raise InputError(f"num_envs and workers must be at least 1; got {num_envs} and {workers}")
    mode = read_autoreset_mode(autoreset_mode)
    make = partial(make, **kwargs)
    evaluator = kwargs.get("evaluator")
    is_own_object = is_scorer(evaluator) and not isinstance(evaluator, Evaluator)
    # Whether a function makes noisy evaluators shows only on one that it has made.
    if is_own_object or is_noisy(make()._evaluator if callable(evaluator) else evaluator):
        workers = 1  # a copy in a worker would not count a run's budget, or would repeat the same noise
    elif workers is None:
        case = make().case
        worthwhile = num_envs * case.steps * len(case.equipment) // _WORK_FOR_A_PROCESS
        workers = 1 if multiprocessing.current_process().daemon else max(min(usable_cores(), worthwhile), 1)
    return SharedVectorEnv(make, num_envs, min(workers, num_envs), mode)


def _make_sharing(
    make: Callable[..., ParkEnv[Any]], num_envs: int = 1, workers: int | None = None, **kwargs: Any
) -> "SharedVectorEnv | DesignBatch":
    """On a single park, a process's environments share one evaluator, with its cache and its warm starts."""
    if kwargs.get("family") is None and kwargs.get("evaluator") is None:
        case, scenario, engine = kwargs.pop("case", None), kwargs.pop("scenario", None), kwargs.pop("engine", "fast")
        kwargs["evaluator"] = Evaluator(DEFAULT_CASE if case is None else case, scenario, engine=engine)
    return make_vector(make, num_envs, workers, **kwargs)


make_design_vector = partial(_make_sharing, DesignEnv)
make_refine_vector = partial(make_vector, RefineEnv)
make_any_design_vector = partial(_make_sharing, AnyDesignEnv, autoreset_mode=AutoresetMode.SAME_STEP)
make_any_refine_vector = partial(make_vector, AnyRefineEnv, autoreset_mode=AutoresetMode.SAME_STEP)


class SharedVectorEnv(SyncVectorEnv):
    """A SyncVectorEnv whose steps and resets run in several processes. Its `envs` there have stand-ins here."""

    def __init__(self, make: Callable[[], ParkEnv[Any]], num_envs: int, workers: int, mode: AutoresetMode) -> None:
        own, *others = (range(min(share), max(share) + 1) for share in np.array_split(np.arange(num_envs), workers))
        self._pipes: dict[range, Connection] = {}
        self._processes: list[multiprocessing.Process] = []
        self._unread: list[Connection] = []
        self._own = EnvGroup(make, own, mode)
        for numbers in others:
            self._pipes[numbers], there = multiprocessing.Pipe()
            arguments = partial(EnvGroup, make, numbers, mode), there, self._pipes[numbers]
            process = multiprocessing.Process(target=serve, args=arguments, daemon=True)
            process.start()
            there.close()
            self._processes.append(process)
        super().__init__([partial(self._reach, at) for at in range(num_envs)], autoreset_mode=mode)

    def _reach(self, at: int) -> Any:
        """The environment of this number, or its stand-in if it lives in a worker."""
        if at in self._own.envs:
            return self._own.envs[at]
        return Remote(lambda method, argument: self._ask(method, {at: argument})[at])

    def _ask(self, method: str, arguments: Mapping[int, Any]) -> dict[int, Any]:
        """Call a method of `EnvGroup` for the numbered environments, each with its argument."""
        try:
            while self._unread:  # left by an interrupt
                self._unread.pop().recv()
            for numbers, pipe in self._pipes.items():
                if theirs := {at: arguments[at] for at in numbers if at in arguments}:
                    pipe.send((method, theirs))
                    self._unread.append(pipe)
            answers = [self._own.answer(method, {at: arguments[at] for at in self._own.envs if at in arguments})]
            while self._unread:
                answers.append(self._unread[0].recv())
                del self._unread[0]
        except (EOFError, OSError) as error:
            raise RuntimeError("a worker of the vector environment has ended; make a new environment") from error
        outcomes: dict[int, Any] = {}
        for answer in answers:
            if isinstance(answer, Exception):
                raise answer
            outcomes |= answer
        return outcomes

    def _one_each(self, what: str, values: Sequence[Any]) -> dict[int, Any]:
        return dict(enumerate(one_each(what, values, self.num_envs)))

    def _gather(self, outcomes: Mapping[int, Any]) -> tuple[Any, Info]:
        """Batch what some environments returned from `reset` or `step`."""
        infos: Info = {}
        for number, (observation, *_, info) in outcomes.items():
            self._observations[number] = observation
            infos = self._add_info(infos, info, number)
        return self._observations.copy(), infos

    def reset(self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None) -> tuple[Any, Info]:
        if seed is None or isinstance(seed, int):
            seed = [None if seed is None else seed + at for at in range(self.num_envs)]
        options = dict(options or {})
        mask = self._one_each("reset_mask", options.pop("reset_mask", [True] * self.num_envs))
        wanted: dict[int, Any] = {
            at: {"seed": own, "options": options} for at, own in self._one_each("seed", seed).items() if mask[at]
        }
        for name in ("park", "path"):
            if has_one_each(options.get(name)):
                values = self._one_each(f"the option '{name}'", options[name])
                wanted = {at: own | {"options": own["options"] | {name: values[at]}} for at, own in wanted.items()}
        return self._gather(self._ask("reset", wanted))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Info]:
        outcomes = self._ask("step", self._one_each("step", np.asarray(actions).tolist()))
        observations, infos = self._gather(outcomes)
        _, rewards, terminated, truncated, _ = zip(*outcomes.values(), strict=True)
        return observations, np.array(rewards), np.array(terminated), np.array(truncated), infos

    def close_extras(self, **kwargs: Any) -> None:
        for pipe, process in zip(self._pipes.values(), self._processes, strict=True):
            pipe.close()
            process.terminate()
            process.join()
