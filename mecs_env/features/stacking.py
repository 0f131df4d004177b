"""The arrays of several parks as those of one batch."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from mecs_env.support.arrays import Ints

Arrays = TypeVar("Arrays", bound=tuple[Any, ...])


def stack(arrays: Sequence[Any], fill: float = 0) -> Any:
    """Stack arrays along a new first axis. Those that are shorter on any axis are padded with `fill`."""
    shapes = {array.shape for array in arrays}
    if len(shapes) == 1:
        return np.array(arrays)
    stacked = np.full((len(arrays), *map(max, zip(*shapes, strict=True))), fill, arrays[0].dtype)
    for number, array in enumerate(arrays):
        stacked[number][tuple(map(slice, array.shape))] = array
    return stacked


def gather(parks: Sequence[Arrays], which: Ints, divisors: Sequence[str] = ()) -> Arrays:
    """Join named tuples of arrays, so that row i of each field is that of the park `which[i]`.

    The fields named in `divisors` are padded with ones, and the others with zeros. With a single park there is only
    one row, which broadcasts.
    """
    kind: Any = type(parks[0])
    if len(parks) == 1:
        return kind(*(np.asarray(values)[None] for values in parks[0]))  # type: ignore[no-any-return]
    fields = zip(kind._fields, zip(*parks, strict=True), strict=True)
    return kind(*(stack(arrays, name in divisors)[which] for name, arrays in fields))  # type: ignore[no-any-return]
