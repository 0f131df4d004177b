"""The distance from an optimum, and the tolerance to which one is proven."""

from typing import Any

TOLERANCE = 1e-9


def regret(objective: Any, optimum: float) -> Any:
    """(objective - optimum) / |optimum|, for a number or an array. Rounding noise counts as 0."""
    share = (objective - optimum) / (abs(optimum) or 1.0)
    return share * (abs(share) > 2 * TOLERANCE) + 0.0
