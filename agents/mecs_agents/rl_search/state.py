"""What the policy knows at one point of a search, for a batch of searches."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from mecs_env import Case
from mecs_env.features import DESCRIPTION, Floats32, Padding
from mecs_env.support import Floats, Ints, Mask

_LEAST_GAIN = 1e-9  # in the logarithm of the objective; a smaller one is rounding


class Tried(NamedTuple):
    """One evaluated design of each search.

    Attributes:
        observation: `(searches, numbers)`, from mecs/Refine-v1.
        counts: `(searches, types)`.
        score: `(searches,)`, the logarithm of the scaled objective.
    """

    observation: Floats32
    counts: Ints
    score: Floats


class SearchState(NamedTuple):
    """The arrays have the searches as their first axis, and are padded like the observations.

    Before the first design, both observations have no outcome, both designs are the fewest units, and both scores are
    infinite.

    Attributes:
        failures: How many designs have been tried since the best was found.
        raised, lowered: By type, how many of those had more units than the best, and how many had fewer.
        lower, upper: By type, the range of its count.
    """

    best_observation: Floats32
    best_counts: Ints
    best_score: Floats
    last_observation: Floats32
    last_counts: Ints
    last_score: Floats
    failures: Ints
    raised: Ints
    lowered: Ints
    lower: Ints
    upper: Ints

    @classmethod
    def first(cls, cases: Sequence[Case], observations: Floats32, padding: Padding) -> Self:
        """Return the states before any design, from any observation of each park."""
        described = observations.copy()
        tables = padding.split(described)
        for table, features in zip((tables.park, tables.carriers, tables.types), DESCRIPTION, strict=True):
            table[..., len(features) :] = 0
        lower, upper, raised, lowered = np.zeros((4, len(cases), padding.types), np.int64)
        for row, case in enumerate(cases):
            lower[row, : len(case.equipment)], upper[row, : len(case.equipment)] = case.min_counts, case.max_counts
        nothing = Tried(described, lower, np.full(len(cases), np.inf))
        failures = np.zeros(len(cases), np.int64)
        return cls(*nothing, *nothing, failures, raised, lowered, lower, upper)

    @property
    def has_design(self) -> Mask:
        return np.isfinite(self.best_score)

    def after(self, tried: Tried) -> Self:
        """Return the states after one more design each."""
        is_better = tried.score < self.best_score - _LEAST_GAIN
        best = (_where(is_better, new, old) for new, old in zip(tried, self, strict=False))
        has_failed = ~is_better[:, None]
        raised = has_failed * (self.raised + (tried.counts > self.best_counts))
        lowered = has_failed * (self.lowered + (tried.counts < self.best_counts))
        failures = ~is_better * (self.failures + 1)
        return type(self)(*best, *tried, failures, raised, lowered, self.lower, self.upper)  # type: ignore[call-arg]

    def take(self, rows: Any) -> Self:
        return type(self)(*(values[rows] for values in self))

    def put(self, rows: Ints, other: "SearchState") -> None:
        """Overwrite these searches with the other states."""
        values: Any
        for values, new in zip(self, other, strict=True):
            values[rows] = new


def _where(is_chosen: Mask, chosen: Any, other: Any) -> Any:
    return np.where(is_chosen.reshape(-1, *[1] * (chosen.ndim - 1)), chosen, other)
