"""Named tuples of arrays that compiled code takes as one pointer.

Numba passes a tuple as all its words, seven or more for each array, and converts each array at every call from Python.
With a hundred arrays, that doubles the time of compiling and slows every call.
"""

import struct
from collections.abc import Iterator
from typing import Any, TypeVar, cast

import numpy as np
from numba import typeof, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

T = TypeVar("T")

_TYPES: dict[object, "_Reference"] = {}  # by `_key_of`, since Numba takes long to find a tuple's type


def pinned(named_tuple: T) -> T:
    """Return a stand-in for a named tuple, with the same fields in Python and in compiled code.

    The fields may be arrays, floats, integers and named tuples, pinned or not. The arrays are shared, and not copied.
    """
    return cast(T, _Pinned(named_tuple))


class _Pinned:
    def __init__(self, named_tuple: Any) -> None:
        vars(self).update(named_tuple._asdict())  # this also keeps the arrays alive
        if (key := _key_of(named_tuple)) not in _TYPES:
            _TYPES[key] = _Reference(typeof(named_tuple))
        self._numba_type_ = _TYPES[key]
        self._words = np.fromiter(_words_of(named_tuple), np.int64)
        self._address = self._words.ctypes.data

    def __reduce__(self) -> Any:
        raise TypeError("a pinned tuple holds addresses, so it cannot be copied or pickled")


def _key_of(value: Any) -> object:
    """Return all that decides a value's Numba type."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable, flags.aligned
    if isinstance(value, tuple):
        return type(value), *map(_key_of, value)
    return value._numba_type_ if isinstance(value, _Pinned) else type(value)


def _words_of(value: Any) -> Iterator[int]:
    """Yield a value's words as Numba lays them out."""
    if isinstance(value, np.ndarray):
        # The first two are its reference count and its Python object, which code without allocations does not use.
        yield from (0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides)
    elif isinstance(value, _Pinned):
        yield value._address
    elif isinstance(value, tuple):
        for field in value:
            yield from _words_of(field)
    else:
        yield from struct.unpack("q", struct.pack("d" if isinstance(value, float) else "q", value))


class _Reference(types.Type):  # type: ignore[misc]
    """The Numba type of a pinned tuple."""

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


@unbox(_Reference)  # type: ignore[untyped-decorator]
def _take_address(reference: _Reference, stand_in: Any, boxing: Any) -> Any:
    address = boxing.pyapi.object_getattr_string(stand_in, "_address")
    pointer = boxing.builder.bitcast(boxing.pyapi.long_as_voidptr(address), boxing.context.get_value_type(reference))
    boxing.pyapi.decref(address)
    return NativeValue(pointer)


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
