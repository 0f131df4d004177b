"""Running tasks on a Dask cluster. Everything travels through the scheduler, so no disk is shared."""

from collections.abc import Callable, Iterable, Iterator, Mapping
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
def connect(address: str, modules: Iterable[Mapping[str, Path]]) -> Iterator[Mapper]:
    """Each solver's own single-file modules are uploaded, in their order; packages must be installed on the workers."""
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
        for file in dict.fromkeys(file for own in modules for name, file in own.items() if file.name == f"{name}.py"):
            client.upload_file(str(file))
        yield mapper
