"""Running tasks on several processes, so that one task's failure or death costs no other."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from mecs_env.support.cores import usable_cores
from mecs_env.support.errors import InputError, SolverError

T = TypeVar("T")
R = TypeVar("R")

MAX_WORKERS = 1024
# A worker gets these environment variables, unless the user has set them.
_WORKER_DEFAULTS = {
    # loky restarts a worker that has grown by 300 MB, which importing torch does by itself.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "2e9",
    # Waiting threads of torch would otherwise spin on the other workers' cores, which slows all of them.
    "OMP_WAIT_POLICY": "PASSIVE",
}


@dataclass(frozen=True)
class _Attempt(Generic[T]):
    task: T
    pool: Any
    is_retry: bool


def count_workers(workers: int | None) -> int:
    """The number of workers that was asked for, or else one for each usable core."""
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers must be from 1 to {MAX_WORKERS}; got {workers}")
    return workers or usable_cores()


def _prepare_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    os.dup2(2, 1)  # what a solver prints must not end up in the command's results
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _new_worker() -> Any:
    return _new_pool(1, _prepare_worker)


def _new_pool(workers: int, prepare: Callable[..., None], *arguments: Any) -> Any:
    from loky import ProcessPoolExecutor

    environment = {name: os.environ.get(name, default) for name, default in _WORKER_DEFAULTS.items()}
    return ProcessPoolExecutor(workers, initializer=prepare, initargs=(os.getpid(), *arguments), env=environment)


def as_finished(
    function: Callable[[T], R], tasks: Iterable[T], workers: int | None = None
) -> Iterator[tuple[T, R | Exception]]:
    """Each task with its result or its exception. Only as many tasks as workers are in memory at once.

    Every worker is a pool of its own, so a death names its task, which gets one more try. The pools
    are loky's, which send lambdas and need no `__main__` guard.
    """
    workers = count_workers(workers)
    if workers == 1:
        for task in tasks:
            try:
                outcome: R | Exception = function(task)
            except Exception as error:
                outcome = error
            yield task, outcome
        return
    idle: list[Any] = []
    running: dict[Future[R], _Attempt[T]] = {}

    def submit(task: T, is_retry: bool) -> None:
        while True:
            pool = idle.pop() if idle else _new_worker()
            try:
                running[pool.submit(function, task)] = _Attempt(task, pool, is_retry)
                return
            except BrokenExecutor:  # it died while idle
                pool.shutdown(wait=False, kill_workers=True)

    def collect() -> Iterator[tuple[T, R | Exception]]:
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            attempt = running.pop(future)
            error = future.exception()
            if not isinstance(error, BrokenExecutor):
                idle.append(attempt.pool)
                yield attempt.task, error if isinstance(error, Exception) else future.result()
                continue
            attempt.pool.shutdown(wait=False, kill_workers=True)
            if attempt.is_retry:
                yield attempt.task, SolverError(f"its worker died twice: {str(error).splitlines()[0]}")
            else:
                submit(attempt.task, is_retry=True)

    try:
        for task in tasks:
            while len(running) >= workers:
                yield from collect()
            submit(task, is_retry=False)
        while running:
            yield from collect()
    finally:
        for attempt in running.values():
            attempt.pool.shutdown(kill_workers=True)
        for pool in idle:
            pool.shutdown()


def results(function: Callable[[T], R], tasks: Iterable[T], workers: int | None = None) -> Iterator[tuple[T, R]]:
    """As `as_finished`, but the first exception is raised."""
    for task, outcome in as_finished(function, tasks, workers):
        if isinstance(outcome, Exception):
            raise outcome
        yield task, outcome


_kept: list[Callable[[Any], Any]] = []  # in a worker of `kept_workers`, its function


def _keep(parent: int, function: Callable[[Any], Any]) -> None:
    _prepare_worker(parent)
    _kept.append(function)


def _call_kept(task: Any) -> Any:
    return _kept[0](task)


@contextmanager
def kept_workers(function: Callable[[T], R], workers: int | None) -> Iterator[Callable[[Sequence[T]], Iterator[R]]]:
    """Give a function from tasks to their results, in order, for a search that has many short rounds.

    Each worker lives as long as the context, and is sent `function` once, so that it keeps what it has built.
    """
    workers = count_workers(workers)
    if workers == 1:
        yield lambda tasks: map(function, tasks)
        return
    pool = _new_pool(workers, _keep, function)
    try:
        yield lambda tasks: pool.map(_call_kept, tasks)
    except BrokenExecutor as error:
        raise SolverError(f"a worker died: {str(error).splitlines()[0]}") from error
    finally:
        pool.shutdown(kill_workers=True)
