"""Running tasks on a Dask cluster. Everything travels through the scheduler, so no disk is shared."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol, TypeVar

from mecs_env import InputError
from mecs_env.support import require_extra
from mecs_experiments.provenance import Shipment, carry_out

T = TypeVar("T")
R = TypeVar("R")

_CONNECT_SECONDS = 10
# Tasks sent ahead for each of the workers' threads: enough to keep them busy, and few enough to hold in memory.
_TASKS_PER_THREAD = 2


class Mapper(Protocol):
    """Applies a function to tasks in parallel, and yields each task with its result or its error as it finishes."""

    def __call__(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[tuple[T, R | Exception]]: ...


@contextmanager
def connect(address: str, modules: Iterable[Mapping[str, Path]]) -> Iterator[Mapper]:
    """Give a Mapper that runs tasks on the cluster whose scheduler is at this address.

    `modules` has the user's modules of each solver, which go with every task. provenance/shipping.py says how.
    """
    require_extra("cluster", "--scheduler", "distributed")
    from distributed import Client, as_completed

    shipment = Shipment.of(modules)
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

        def is_full() -> bool:
            threads = sum(client.nthreads().values())  # workers may join and leave
            return len(pending) >= _TASKS_PER_THREAD * max(threads, 1)

        for task in tasks:
            while is_full():
                yield collect()
            future = client.submit(carry_out, shipment.pack(function, task), pure=False)
            pending[future] = task
            finished.add(future)
        while pending:
            yield collect()

    with client:
        yield mapper
