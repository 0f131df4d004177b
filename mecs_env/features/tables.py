"""Tables of named features. A feature is written once, as a name and a formula; widths and positions follow."""

from collections.abc import Callable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats32 = NDArray[np.float32]
Source = TypeVar("Source")

LIMIT = 10.0  # every feature is clipped to within this of 0


def _stack(columns: Mapping[str, Any]) -> Floats32:
    """Stack columns of equal shape into one array, with the features on a new last axis."""
    by_feature = np.array(list(columns.values()), dtype=float)
    return np.moveaxis(by_feature, 0, -1).clip(-LIMIT, LIMIT).astype(np.float32)


class FeatureTable(Generic[Source]):
    """Features in a fixed order. Each is a function of one source, such as a `ParkArrays`."""

    def __init__(self, formulas: Mapping[str, Callable[[Source], Any]]) -> None:
        self._formulas = dict(formulas)
        self.names = tuple(formulas)

    def __len__(self) -> int:
        return len(self.names)

    def position(self, name: str) -> int:
        """Return the feature's index on the last axis of `array`."""
        return self.names.index(name)

    def value(self, name: str, source: Source) -> Any:
        """Return one feature of the source, without clipping."""
        return self._formulas[name](source)

    def array(self, source: Source) -> Floats32:
        """Return all features of the source, along the last axis."""
        return _stack({name: formula(source) for name, formula in self._formulas.items()})


class Features(NamedTuple):
    """The three tables that together describe a park, or a design's outcome in it."""

    park: FeatureTable[Any]
    carriers: FeatureTable[Any]
    types: FeatureTable[Any]


class FeatureArrays(NamedTuple):
    """The values of the three tables of `Features`."""

    park: Floats32  # (features,)
    carriers: Floats32  # (carriers, features)
    types: Floats32  # (types, features)
