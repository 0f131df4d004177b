"""The reduced observation that the learning solvers share, so that they all start from the same features."""

import itertools

import numpy as np

from mecs_env.operation import Observer
from mecs_env.support import Floats

_SPAN_ENDS_HOURS = (4, 12, 24)  # the present step is a span of its own


def pooling_matrix(observer: Observer) -> Floats:
    """Return the pooling matrix, with shape `(observed, features)`.

    It reduces each series to its means over a few time spans, and leaves the other features unchanged.
    """
    step_hours = observer.model.calendar.step_hours
    edges = np.unique([0, 1, *(1 + round(hours / step_hours) for hours in _SPAN_ENDS_HOURS)])
    first_series = observer.first_series
    spans = [(position, position + 1) for position in range(first_series)]
    for start in range(first_series, len(observer.names), observer.steps_seen):
        spans += itertools.pairwise(start + edges)
    pooling = np.zeros((len(observer.names), len(spans)))
    for feature, (start, stop) in enumerate(spans):
        pooling[start:stop, feature] = 1 / (stop - start)
    return pooling
