"""A run's regret as it falls, read off by evaluations or by time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mecs_env.support import Floats, Ints
from mecs_experiments.known_fronts import KnownFront
from mecs_experiments.study.folder import RunFolder
from mecs_experiments.study.fronts import regrets_of
from mecs_experiments.study.tasks import Record
from mecs_solvers.exact import regret


def progress_of(record: Record) -> tuple[Ints, Floats]:
    """Return the effort that a finished run had spent at each of its trials, and the objective of its result by then.

    The effort of a search is its evaluations, and its result is its best design. The effort of making a controller is
    its steps, and its result is the latest controller. A search on an operated park has only its results as trials.
    """
    trials = record["trials"]
    if efforts := trials.get("steps") or trials.get("evaluations"):
        return np.array(efforts), np.array(trials["objective"])
    return np.arange(1, 1 + len(trials["objective"])), np.minimum.accumulate(trials["objective"])


def cut_off(record: Record, budget: int) -> Record:
    """Return a finished run's record as it stood when it had spent this budget. A shorter run is returned as it is.

    A controller that had not been submitted by then has an infinite objective.
    """
    efforts, _ = progress_of(record)
    if efforts[-1] <= budget:
        return record
    count = int(np.searchsorted(efforts, budget, side="right"))
    trials = {key: values[:count] for key, values in record["trials"].items()}
    if not count:
        trials = {key: [math.inf] for key in trials} | {"steps": [budget], "seconds": [record["seconds"]]}
    return record | {"trials": trials, "seconds": trials["seconds"][-1]}


@dataclass(frozen=True)
class RegretCurve:
    """One run's progress. Each array has the shape (trials,).

    Attributes:
        regrets: The regret of the run's result so far, after each trial.
        seconds: The time from the start of the run to each trial.
        efforts: The evaluations or the steps up to each trial.
    """

    regrets: Floats
    seconds: Floats
    efforts: Ints

    @classmethod
    def of(cls, record: Record, reference: float | KnownFront) -> Self:
        """Return the curve of a finished run, whose regret is 0 at the objective or on the front `reference`."""
        trials = record["trials"]
        efforts, objectives = progress_of(record)
        regrets = regrets_of(trials, reference) if isinstance(reference, KnownFront) else regret(objectives, reference)
        return cls(regrets, np.array(trials["seconds"]), efforts)

    @property
    def final(self) -> float:
        return float(self.regrets[-1])

    def after(self, evaluations: ArrayLike) -> Any:
        """Return the regret after a number of evaluations, or an array of them. Past the run's end it stays level."""
        trials = np.searchsorted(self.efforts, np.asarray(evaluations), side="right")
        return np.append(math.inf, self.regrets)[trials]

    def within(self, seconds: float | Floats) -> Any:
        """Return the regret at a time, or at an array of times. It is infinite before the first evaluation."""
        evaluations = np.searchsorted(self.seconds, seconds, side="right")
        return np.append(math.inf, self.regrets)[evaluations]

    def evaluations_to(self, target: float) -> int | None:
        """Return the evaluations that the run needed to reach a regret, or None if it never did."""
        reached = np.flatnonzero(self.regrets <= target)
        return int(self.efforts[reached[0]]) if len(reached) else None


def lowest_objectives(folder: RunFolder, parks: Iterable[int]) -> dict[int, float]:
    """Return for each of these parks the lowest objective that its stored optimum or any run has, or infinity."""
    lowest = {}
    for park in parks:
        optimum = folder.optimum(park)
        lowest[park] = optimum.objective if optimum else math.inf
    for key in folder.runs():
        record = folder.record(key) if key.park in lowest else None
        if record and "trials" in record:
            lowest[key.park] = min(lowest[key.park], *record["trials"]["objective"])
    return lowest
