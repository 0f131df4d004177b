"""What the observers of the -v0 and the -v1 environments have in common."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from mecs_env.dispatch.evaluation import Evaluation, marginal_values_along
from mecs_env.dispatch.scores import Scores
from mecs_env.features.tables import Floats32
from mecs_env.support.arrays import Floats, Ints

Observation = Floats32

_LOG_FLOOR = 0.01  # of the reference cost


class DesignObserver:
    """Builds the observations of one park. A single observation is a batch of one.

    Attributes:
        cost: The reference cost, by which rewards are scaled.
        nudge: `(types,)`, the step above a design at which marginal values are taken, or None if none are observed.
    """

    cost: float
    nudge: Floats | None

    @classmethod
    def observe_many(cls, observers: Sequence[Self], which: Ints, scores: Scores | None, extra: Floats) -> Observation:
        """Return a batch of observations, of which row i is of the park of `observers[which[i]]`.

        Args:
            scores: The last design of each row, or None before the first.
            extra: `(rows, any)`, further numbers that the environment shows, such as the share of steps left.
        """
        raise NotImplementedError

    def marginal_values(self, result: Evaluation) -> Floats | None:
        return None if self.nudge is None else marginal_values_along(result, self.nudge)

    def observe(self, result: Evaluation | None, *extra: float) -> Observation:
        """Return the observation of a result. If there is none, the outcome features are all zero."""
        scores = None if result is None else Scores.of(result, self.marginal_values(result))
        return np.asarray(self.observe_many([self], np.zeros(1, np.int64), scores, np.array([extra]))[0])


def log_objective(objective: float, cost: float) -> float:
    """Return ln(objective / cost), extended linearly below a ratio of 1% so that negative objectives have a value."""
    ratio = objective / cost
    return math.log(ratio) if ratio >= _LOG_FLOOR else math.log(_LOG_FLOOR) + ratio / _LOG_FLOOR - 1


def log_objectives(objectives: Floats, costs: Floats) -> Floats:
    """Return `log_objective` for arrays."""
    ratios = objectives / costs
    return np.asarray(np.log(np.maximum(ratios, _LOG_FLOOR)) + np.minimum(ratios / _LOG_FLOOR - 1, 0.0))
