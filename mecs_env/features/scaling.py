"""Functions that scale ratios spanning orders of magnitude to about 1, where a neural network learns best."""

from dataclasses import dataclass
from typing import Any

import numpy as np

_DECADES_OF_RATIO = 3
_DECADES_OF_SHARE = 7


@dataclass(frozen=True)
class Squash:
    """The function `asinh(gain * x) / span`. It keeps the sign, is linear near 0, and logarithmic far from it.

    Attributes:
        gain: Values of about `1 / gain` are told apart best. So 100 suits a value whose percents matter.
        span: Divides the result, so that the largest usual values come to about 1.
    """

    gain: float = 1
    span: float = 1

    def __call__(self, values: Any) -> Any:
        return np.arcsinh(self.gain * values) / self.span


def log_ratio(ratio: Any) -> Any:
    """Return a logarithmic scale that is -1 for a ratio of 0.001 or less, and 0 for a ratio of 1."""
    return np.log10(np.maximum(ratio, 10.0**-_DECADES_OF_RATIO)) / _DECADES_OF_RATIO


def log_share(share: Any) -> Any:
    """Return a logarithmic scale that maps 0 to 0 and 1 to 1, on which a millionth is still visible."""
    return np.log10(1 + 10.0**_DECADES_OF_SHARE * np.maximum(share, 0.0)) / _DECADES_OF_SHARE
