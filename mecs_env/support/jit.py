"""Numba decorators with a fault-tolerant cache. Only this module and pinned.py import Numba."""

import gc
import hashlib
import pickle
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import config, njit
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# No compiled function allocates an array, so Numba need not count references, which would take most of the time.
# Nor is any function called from C, and a wrapper for that would take long to compile.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compilable(function: F) -> F:
    """Let compiled code call a function. Called from Python, it stays plain Python."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def hash_of_code(*paths: Path) -> str:
    """Return a hash of these files, and of the Python files in these folders.

    Numba recompiles a cached function only if its own file or its closure changes, and not if a callee does. So each
    compiled function holds the hash of its callees' code in its closure.
    """
    files = [file for path in paths for file in (sorted(path.glob("*.py")) if path.is_dir() else [path])]
    return hashlib.sha256(
        b"".join(file.read_bytes() for file in [*files, Path(__file__), Path(__file__).with_name("pinned.py")])
    ).hexdigest()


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

    def __init__(self, function: Callable[..., Any], notice: str) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFile(self._cache_file)
        self._notice = notice

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            code = super().load_overload(signature, target_context)
        except Exception:  # a damaged pickle can raise almost anything
            code = None
            with suppress(OSError):
                self.flush()  # so that the next save replaces the damaged index or data
        if code is None:
            _announce(self._notice, "The result is cached for later runs.")
        return code

    def save_overload(self, signature: Any, data: Any) -> None:
        try:
            super().save_overload(signature, data)
        except Exception:
            # Numba writes its index before the data, so the index may now name an older function's file.
            with suppress(OSError):
                self.flush()


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Compiling makes millions of objects, and searching them for cycles again and again adds a tenth to its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _announce(notice: str, sequel: str) -> None:
    if notice:
        print(notice, sequel, file=sys.stderr, flush=True)


def compiled(function: F, *, notice: str = "") -> F:
    """Compile a function at its first call, and keep the result on disk if that is possible. It releases the GIL.

    A `notice` is printed to standard error when the function has to be compiled.
    """
    if config.DISABLE_JIT:
        return function
    dispatcher = njit(nogil=True, **_OPTIONS)(function)
    dispatcher.compile = _without_garbage_collection()(dispatcher.compile)
    try:
        dispatcher._cache = _ForgivingCache(function, notice)  # as `njit(cache=True)` does with Numba's own class
    except RuntimeError:  # no folder can be written
        _announce(notice, "To cache the result, set NUMBA_CACHE_DIR to a folder that can be written.")
    return cast(F, dispatcher)
