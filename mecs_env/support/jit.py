"""Numba decorators with a fault-tolerant cache. This is the only module that imports Numba."""

import hashlib
import pickle
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from numba import njit, types
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_jitable, register_model

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

# No compiled function allocates an array, so Numba need not count references, which would take most of the time.
# Nor is any function called from C, and a wrapper for that would take long to compile.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compilable(function: F) -> F:
    """Let compiled code call a function. Called from Python, it stays plain Python."""
    return cast(F, register_jitable(**_OPTIONS)(function))


class _Reference(types.Type):  # type: ignore[misc]
    """The Numba type of a pointer to a named tuple, whose fields are read like those of the tuple itself."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"{self.target.instance_class.__name__}Reference", ()


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        fields = reference.target.fields
        return reference.target[fields.index(name)] if name in fields else None


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    # Most loops over sparse matrices are short. Unrolling them takes long, and only makes them slower.
    builder.function.attributes.add("optsize")
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, reference.target.fields.index(name)))


def _by_reference(typing_context: Any, named_tuple: Any) -> Any:
    def copy_to_stack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(named_tuple)(named_tuple), copy_to_stack


def by_reference(named_tuple: T) -> T:
    """Return a stand-in for a named tuple that compiled code passes as one pointer. It lasts until the caller returns.

    Numba passes a tuple as all its words, seven for each array. With dozens of arrays, that doubles the time of
    compiling, and slows every call.
    """
    return named_tuple


if not TYPE_CHECKING:
    by_reference = intrinsic(_by_reference)


def hash_of_code(*paths: Path) -> str:
    """Return a hash of these files, and of the Python files in these folders.

    Numba recompiles a cached function only if its own file or its closure changes, and not if a callee does. So each
    compiled function holds the hash of its callees' code in its closure.
    """
    files = [file for path in paths for file in (sorted(path.glob("*.py")) if path.is_dir() else [path])]
    return hashlib.sha256(b"".join(file.read_bytes() for file in [*files, Path(__file__)])).hexdigest()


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


def _announce(notice: str, sequel: str) -> None:
    if notice:
        print(notice, sequel, file=sys.stderr, flush=True)


def compiled(function: F, *, notice: str = "") -> F:
    """Compile a function at its first call, and keep the result on disk if that is possible. It releases the GIL.

    A `notice` is printed to standard error when the function has to be compiled.
    """
    dispatcher = njit(nogil=True, **_OPTIONS)(function)
    try:
        dispatcher._cache = _ForgivingCache(function, notice)  # as `njit(cache=True)` does with Numba's own class
    except RuntimeError:  # no folder can be written
        _announce(notice, "To cache the result, set NUMBA_CACHE_DIR to a folder that can be written.")
    return cast(F, dispatcher)
