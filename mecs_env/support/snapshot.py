"""A copy of a user's controller or evaluator as it is at one moment, which later use of either does not change.

`copy.deepcopy` would not do, since it leaves out the state that lives in closures, modules and classes, separates views
from their arrays, and refuses a torch network that has been trained. This copy goes through pickle, within one process.
Library functions, open resources and very large arrays are shared with the original.
"""

import enum
import inspect
import io
import pickle
import random
import sys
import types
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from mecs_env.support.origins import is_users_module

T = TypeVar("T")
Owner = dict[str, Any] | type  # of a variable: the namespace of a module, or a class

_MAX_ARRAY_BYTES = 50_000_000  # a larger array is taken to be data, such as a replay buffer
_PROTOCOL = 4
_GLOBAL_GENERATORS = tuple(cast(Any, method).__self__ for method in (random.random, np.random.random))


class _Shared(NamedTuple):
    """Marks a value that the copy refers to as it is."""

    value: object


class Snapshot(Generic[T]):
    """A deep copy of a value, and of the variables of the user's modules and classes that its code names.

    Args:
        value: What to copy.
        shared: Classes whose instances are not copied.
    """

    def __init__(self, value: T, shared: tuple[type, ...] = ()) -> None:
        stream = io.BytesIO()
        copier = _Copier(stream, shared)
        copier.dump(value)
        variables = []
        for owner, name in copier.variables():
            copier.dump(_namespace(owner)[name])
            variables.append((owner, name))
        stream.seek(0)

        class Reader(pickle.Unpickler):
            def persistent_load(self, position: int) -> object:
                return copier.shared_values[position]

        reader = Reader(stream)
        self._value = cast(T, reader.load())
        self._variables = [(owner, name, reader.load()) for owner, name in variables]

    @contextmanager
    def in_force(self) -> Iterator[T]:
        """Give the copy. Within the block, the copied variables stand in for those of their modules and classes."""
        with ExitStack() as stack:
            for owner, name, value in self._variables:
                if name in _namespace(owner):
                    stack.callback(_assign, owner, name, _namespace(owner)[name])
                _assign(owner, name, value)
            yield self._value


def _namespace(owner: Owner) -> Any:
    return owner if isinstance(owner, dict) else vars(owner)


def _assign(owner: Owner, name: str, value: object) -> None:
    if isinstance(owner, dict):
        owner[name] = value
    else:
        setattr(owner, name, value)


class _Copier(pickle.Pickler):
    def __init__(self, stream: io.BytesIO, shared: tuple[type, ...]) -> None:
        super().__init__(stream, _PROTOCOL)
        self.shared_values: list[object] = []
        self._shared_classes = (type, types.ModuleType, *shared)
        self._owners: dict[int, Owner] = {}  # the user's modules and classes that have been met
        self._names: dict[str, None] = {}  # every name in the user's code that has been met
        self._buffers: dict[tuple[int, int], NDArray[np.uint8]] = {}  # copies of memory, by its address and size

    def variables(self) -> Iterator[tuple[Owner, str]]:
        """Yield each variable that the code met so far names. Copying one may bring more code to light."""
        done: set[tuple[int, str]] = set()
        while due := [
            (owner, name)
            for owner in self._owners.values()
            for name in self._names
            if (id(owner), name) not in done and _is_variable(owner, name)
        ]:
            done.update((id(owner), name) for owner, name in due)
            yield from due

    def persistent_id(self, value: Any) -> int | None:
        if type(value) is _Shared:
            value = value.value
        else:
            self._note_code(value)
            if not self._is_shared(value):
                return None
        self.shared_values.append(value)
        return len(self.shared_values) - 1

    def _note_code(self, value: Any) -> None:
        if isinstance(value, types.FunctionType) and _is_users(value):
            self._owners[id(value.__globals__)] = value.__globals__
            self._names.update(dict.fromkeys(_names_in(value.__code__)))
        elif isinstance(value, types.ModuleType) and is_users_module(value.__name__):
            self._owners[id(vars(value))] = vars(value)
        elif isinstance(value, type):
            for kind in value.__mro__:
                if id(kind) not in self._owners and is_users_module(kind.__module__):
                    self._owners[id(kind)] = kind
                    for member in vars(kind).values():
                        self._note_code(member.fget if isinstance(member, property) else inspect.unwrap(member))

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
            return _reduce_function(value)
        if isinstance(value, types.CellType):
            return _reduce_cell(value)
        if copy := self._copy_numbers(value):
            return _itself, (copy,)
        try:
            reduced = value.__reduce_ex__(_PROTOCOL)
        except Exception:  # a lock, a file or a generator
            reduced = None
        return reduced if isinstance(reduced, tuple) else (_itself, (_Shared(value),))

    def _copy_numbers(self, value: Any) -> _Shared | None:
        """Copy an array or a tensor, so that it shares memory with the copies of whatever it shares memory with."""
        memory = _memory_of(value)
        if memory is None or not 0 < memory.nbytes <= _MAX_ARRAY_BYTES:
            return None
        key = memory.ctypes.data, memory.nbytes
        if key not in self._buffers:
            self._buffers[key] = memory.copy()
        buffer = self._buffers[key]
        if isinstance(value, np.ndarray):
            return _Shared(np.ndarray(value.shape, value.dtype, buffer, value.ctypes.data - key[0], value.strides))
        tensor = sys.modules["torch"].from_numpy(buffer).view(value.dtype)
        tensor = tensor.as_strided(value.shape, value.stride(), value.storage_offset())
        return _Shared(tensor.requires_grad_(value.requires_grad and value.is_leaf))


def _memory_of(value: Any) -> NDArray[np.uint8] | None:
    """Return the bytes of the whole block that holds a plain array or tensor, or None for anything else."""
    if type(value) is np.ndarray and not value.dtype.hasobject:
        if value.base is not None:
            return _memory_of(value.base)
        return value.ravel("K").view(np.uint8) if value.flags.forc and value.size else None
    torch = sys.modules.get("torch")
    if torch and type(value) is torch.Tensor and value.is_cpu and value.layout == torch.strided:
        memory: NDArray[np.uint8] = torch.empty(0, dtype=torch.uint8).set_(value.untyped_storage()).numpy()
        return memory
    return None


def _is_variable(owner: Owner, name: str) -> bool:
    if name not in _namespace(owner) or name.startswith("__"):
        return False
    return isinstance(owner, dict) or not (issubclass(owner, enum.Enum) or hasattr(vars(owner)[name], "__get__"))


def _is_users(function: types.FunctionType) -> bool:
    return is_users_module(str(function.__globals__.get("__name__")))


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)


def _reduce_function(function: types.FunctionType) -> tuple[Any, ...]:
    arguments = _Shared(function.__code__), _Shared(function.__globals__), function.__name__, None, function.__closure__
    state = function.__defaults__, function.__kwdefaults__, function.__dict__
    return types.FunctionType, arguments, state, None, None, _fill_function


def _fill_function(function: types.FunctionType, state: tuple[Any, ...]) -> None:
    function.__defaults__, function.__kwdefaults__, attributes = state
    function.__dict__.update(attributes)


def _reduce_cell(cell: types.CellType) -> tuple[Any, ...]:
    try:
        return types.CellType, (), [cell.cell_contents], None, None, _fill_cell
    except ValueError:  # its variable has no value yet
        return types.CellType, ()


def _fill_cell(cell: types.CellType, state: list[object]) -> None:
    (cell.cell_contents,) = state


def _itself(value: T) -> T:
    return value
