"""Numba decorators with a fault-tolerant cache. This is the only module that imports Numba."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from mecs_env.support.errors import require_extra

require_extra("operation", "operating a plant", "numba")

from numba import njit  # noqa: E402
from numba.core.caching import FunctionCache  # noqa: E402
from numba.core.serialize import dumps  # noqa: E402
from numba.extending import register_jitable  # noqa: E402

F = TypeVar("F", bound=Callable[..., Any])

# No step allocates an array, so Numba need not count references to them, which would take most of a step's time.
# Nor is any function called from C, and a wrapper for that would take long to compile.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compilable(function: F) -> F:
    """Let compiled code call a function. Called from Python, it stays plain Python."""
    return cast(F, register_jitable(**_OPTIONS)(function))


class _CheckedFile:
    """Wraps Numba's cache file and adds a checksum, since damaged machine code would crash the process."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self.flush = file.flush

    def save(self, key: object, data: object) -> None:
        pickled = dumps(data)
        self._file.save(key, (zlib.crc32(pickled), pickled))

    def load(self, key: object) -> object:
        checksum, pickled = self._file.load(key) or (None, b"")
        return pickle.loads(pickled) if checksum == zlib.crc32(pickled) else None


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A version of Numba's disk cache in which a failure only causes a recompilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFile(self._cache_file)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(signature, target_context)
        except Exception:  # a damaged pickle can raise almost anything
            with suppress(OSError):
                self.flush()  # so that the next save replaces the damaged index or data
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        try:
            super().save_overload(signature, data)
        except Exception:
            # Numba writes its index before the data, so the index may now name an older function's file.
            with suppress(OSError):
                self.flush()


def compiled(function: F) -> F:
    """Compile a function at its first call, and keep the result on disk if that is possible."""
    dispatcher = njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder can be written
        dispatcher._cache = _ForgivingCache(function)  # as `njit(cache=True)` does with Numba's own class
    return cast(F, dispatcher)
