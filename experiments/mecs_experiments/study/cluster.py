"""Running tasks on a Dask cluster. Everything travels through the scheduler, so no disk is shared."""

import inspect
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol, TypeVar

from mecs_env import InputError
from mecs_env.support import require_extra

T = TypeVar("T")
R = TypeVar("R")

_CONNECT_SECONDS = 10


class Mapper(Protocol):
    def __call__(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[tuple[T, R | Exception]]: ...


@contextmanager
def connect(address: str, searches: Iterable[Callable[..., object]]) -> Iterator[Mapper]:
    """Solvers from a user's own single-file module are uploaded; packages must be installed on the workers."""
    require_extra("cluster", "--scheduler", "distributed")
    from distributed import Client, as_completed

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at '{address}': {error}") from None

    def mapper(function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[tuple[T, R | Exception]]:
        pending: dict[Any, T] = {}
        finished = as_completed(loop=client.loop)

        def collect() -> tuple[T, R | Exception]:
            future = next(finished)
            if future.cancelled():
                raise ConnectionError(f"lost the scheduler at '{address}'; run the same command to resume")
            task = pending.pop(future)
            try:
                return task, future.result()
            except Exception as error:
                return task, error

        for task in tasks:
            while len(pending) >= 2 * max(sum(client.nthreads().values()), 1):
                yield collect()
            future = client.submit(function, task, pure=False)
            pending[future] = task
            finished.add(future)
        while pending:
            yield collect()

    with client:
        for file in dict.fromkeys(filter(None, map(_own_file, searches))):
            client.upload_file(str(file))
        yield mapper


def _own_file(search: Callable[..., object]) -> Path | None:
    module = inspect.getmodule(search)
    if module is None or module.__name__ == "__main__" or module.__package__ or not module.__file__:
        return None
    file = Path(module.__file__)
    return None if file.is_relative_to(sysconfig.get_path("purelib")) else file
