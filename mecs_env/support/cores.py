"""Sharing the machine's cores."""

import functools
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController


def usable_cores() -> int:
    """The cores that this process may run on, which under a batch scheduler are fewer than the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[object]:
    """Our products are too small to share, and idle BLAS threads would spin on the other workers' cores."""
    limited: AbstractContextManager[object] = _blas().limit(limits=1)
    return limited


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """Limit torch to one thread if it has been imported, and restore the caller's setting afterwards.

    One thread is fastest for networks this small, and makes results independent of the number of cores.
    """
    torch = sys.modules.get("torch")
    if torch is None:
        yield
        return
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
