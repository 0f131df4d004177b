"""The distance from an optimum, and the tolerance to which one is proven."""

from typing import Any

TOLERANCE = 1e-9  # a share of the objective


def regret(objective: Any, optimum: float) -> Any:
    """Return (objective - optimum) / |optimum| for a number or an array. Rounding noise counts as 0."""
    share = (objective - optimum) / (abs(optimum) or 1.0)
    is_real = abs(share) > 2 * TOLERANCE
    return share * is_real + 0.0  # adding 0 turns -0.0 into 0.0
