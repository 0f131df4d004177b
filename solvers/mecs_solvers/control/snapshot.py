"""A copy of a user's controller as it is at one moment, which later training does not change.

`copy.deepcopy` would not do, since it shares a function with the variables of its closure and of its module, and
refuses a torch network that has been trained. This copy goes through pickle, within one process. What cannot or need
not be copied is shared with the original: classes, modules, library functions, open resources and very large arrays.
"""

import io
import pickle
import random
import types
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from mecs_env.support import is_users_module

T = TypeVar("T")

_MAX_ARRAY_BYTES = 50_000_000  # a larger array is taken to be data, such as a replay buffer
_PROTOCOL = 4
_GLOBAL_GENERATORS = tuple(cast(Any, method).__self__ for method in (random.random, np.random.random))


class _Shared(NamedTuple):
    """Marks a value that the copy refers to as it is."""

    value: object


def snapshot(value: T, shared: tuple[type, ...] = ()) -> T:
    """Return a deep copy that includes the variables which the user's functions read.

    Args:
        value: What to copy.
        shared: Classes whose instances are not copied.
    """
    stream = io.BytesIO()
    copier = _Copier(stream, shared)
    copier.dump(value)
    stream.seek(0)

    class Reader(pickle.Unpickler):
        def persistent_load(self, position: int) -> object:
            return copier.shared_values[position]

    return cast(T, Reader(stream).load())


class _Copier(pickle.Pickler):
    def __init__(self, stream: io.BytesIO, shared: tuple[type, ...]) -> None:
        super().__init__(stream, _PROTOCOL)
        self.shared_values: list[object] = []
        self._shared_classes = (type, types.ModuleType, *shared)
        self._namespaces: dict[int, dict[str, Any]] = {}  # the copy of each module's variables, by the original's id

    def persistent_id(self, value: Any) -> int | None:
        if type(value) is _Shared:
            value = value.value
        elif not self._is_shared(value):
            return None
        self.shared_values.append(value)
        return len(self.shared_values) - 1

    def _is_shared(self, value: Any) -> bool:
        if isinstance(value, types.FunctionType):
            return not (value.__closure__ or _is_users(value))
        if isinstance(value, np.ndarray):
            return bool(value.nbytes > _MAX_ARRAY_BYTES)
        is_sentinel = type(value) is object
        holds_a_resource = hasattr(type(value), "__del__")  # a copy would release it when it is collected
        is_global_generator = any(value is generator for generator in _GLOBAL_GENERATORS)
        return isinstance(value, self._shared_classes) or is_sentinel or holds_a_resource or is_global_generator

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.FunctionType):
            return self._reduce_function(value)
        if isinstance(value, types.CellType):
            return _reduce_cell(value)
        if type(value) is np.ndarray and _is_view(value):
            offset = value.ctypes.data - value.base.ctypes.data  # type: ignore[union-attr]
            return np.ndarray, (value.shape, value.dtype, value.base, offset, value.strides)
        try:
            reduced = value.__reduce_ex__(_PROTOCOL)
        except Exception:  # a lock, a file or a generator
            reduced = None
        return reduced if isinstance(reduced, tuple) else (_itself, (_Shared(value),))

    def _reduce_function(self, function: types.FunctionType) -> tuple[Any, ...]:
        namespace, variables = function.__globals__, {}
        if _is_users(function):
            variables = {name: namespace[name] for name in _names_in(function.__code__) if name in namespace}
            namespace = self._namespaces.setdefault(id(namespace), dict(namespace))
        arguments = _Shared(function.__code__), _Shared(namespace), function.__name__, None, function.__closure__
        state = variables, function.__defaults__, function.__kwdefaults__, function.__dict__
        return types.FunctionType, arguments, state, None, None, _fill_function


def _is_users(function: types.FunctionType) -> bool:
    return is_users_module(str(function.__globals__.get("__name__")))


def _is_view(array: np.ndarray) -> bool:
    """Return whether an array is a view that can be made again on a copy of its base, so that the two stay linked."""
    base = array.base
    return type(base) is np.ndarray and base.flags.forc and not base.dtype.hasobject and array.size > 0


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)


def _reduce_cell(cell: types.CellType) -> tuple[Any, ...]:
    try:
        return types.CellType, (), [cell.cell_contents], None, None, _fill_cell
    except ValueError:  # its variable has no value yet
        return types.CellType, ()


def _fill_cell(cell: types.CellType, state: list[object]) -> None:
    (cell.cell_contents,) = state


def _fill_function(function: types.FunctionType, state: tuple[Any, ...]) -> None:
    variables, function.__defaults__, function.__kwdefaults__, attributes = state
    function.__globals__.update(variables)
    function.__dict__.update(attributes)


def _itself(value: T) -> T:
    return value
