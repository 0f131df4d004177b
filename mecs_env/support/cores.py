"""Sharing the machine's cores."""

import functools
import os
from contextlib import AbstractContextManager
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
