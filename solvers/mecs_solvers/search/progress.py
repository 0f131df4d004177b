"""The test of whether a search has made progress."""

# Two solves of one dispatch may differ by about this share of the objective, so a smaller gain is no gain.
_ROUNDING_NOISE = 1e-9


def improves(objective: float, incumbent: float) -> bool:
    """Return whether an objective is below the incumbent's by more than the rounding noise of a dispatch."""
    return objective < incumbent - _ROUNDING_NOISE * abs(incumbent)
