"""The record of one run, as a run folder stores it, and the regret curve that is read from it.

A finished run's record has `trials`: columns of equal length, among them `objective` and `seconds`. They come in two
forms. Usually each row is one evaluation, and the run's result is the best row so far. If there is a column `steps` or
`evaluations`, each row is instead the run's result when it had spent that much *effort*.
"""

import math
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mecs_env.support import Floats, Ints
from mecs_solvers.base import Result

FORMAT = 1  # of a run folder's files
EFFORT_COLUMNS = ("steps", "evaluations")

Record = dict[str, Any]
Trials = Mapping[str, list[Any]]


class RunKey(NamedTuple):
    """Which run of a study: the numbers of its park and its solver in the manifest, and its seed."""

    park: int
    solver: int
    seed: int


def record_of(result: Result, trials: Trials, *, proves: bool = False, **extras: float) -> Record:
    """Return the record of a finished run. `extras` are further figures of the run as a whole."""
    return {
        "format": FORMAT,
        "status": "ok",
        "ended": result.ended,
        "seconds": result.seconds,
        "reads_marginal_values": result.read_marginal_values,
        "tier": result.tier,
        "proves": proves,
        "pretrained": asdict(result.pretrained) if result.pretrained else None,
        "learned_by": result.learned_by,
        "trials": trials,
        **extras,
    }


def failure(error: BaseException) -> Record:
    """Return the record of a run that ended with this error."""
    return {
        "format": FORMAT,
        "status": "failed",
        "error": f"{type(error).__name__}: {error}",
        "traceback": "".join(traceback.format_exception(error)),
    }


def as_columns(trials: Sequence[Any]) -> Trials:
    """Return the fields of some dataclasses of one type as columns."""
    return {field.name: [getattr(trial, field.name) for trial in trials] for field in fields(trials[0])}


def stated_efforts(trials: Trials) -> list[int] | None:
    """Return the column of efforts, or None if each row is one evaluation."""
    return next((trials[column] for column in EFFORT_COLUMNS if column in trials), None)


def progress_of(trials: Trials) -> tuple[Ints, Floats]:
    """Return for each row the effort spent, and the objective of the run's result by then."""
    if efforts := stated_efforts(trials):
        return np.array(efforts), np.array(trials["objective"])
    return np.arange(1, 1 + len(trials["objective"])), np.minimum.accumulate(trials["objective"])


def final_row(trials: Trials) -> dict[str, Any]:
    """Return the row that holds the run's result."""
    position = -1 if stated_efforts(trials) else int(np.argmin(trials["objective"]))
    return {column: values[position] for column, values in trials.items()}


def cut_off(record: Record, budget: int) -> Record:
    """Return a finished run's record as it stood when it had spent this budget. A shorter run is returned as it is.

    A run that had no result by then gets an infinite objective.
    """
    efforts, _ = progress_of(record["trials"])
    if efforts[-1] <= budget:
        return record
    count = int(np.searchsorted(efforts, budget, side="right"))
    trials = {column: values[:count] for column, values in record["trials"].items()}
    if not count:
        trials = {column: [budget if column in EFFORT_COLUMNS else None] for column in trials}
        trials |= {"objective": [math.inf], "seconds": [record["seconds"]]}
    return record | {"trials": trials, "seconds": trials["seconds"][-1]}


@dataclass(frozen=True)
class RegretCurve:
    """One run's progress. Each array has the shape (rows,).

    Attributes:
        regrets: The regret of the run's result so far.
        seconds: The time since the start of the run.
        efforts: The evaluations or the steps that it has spent.
    """

    regrets: Floats
    seconds: Floats
    efforts: Ints

    @property
    def final(self) -> float:
        return float(self.regrets[-1])

    def after(self, effort: ArrayLike) -> Any:
        """Return the regret after an effort, or after each of an array of them. Past the run's end it stays level."""
        return np.append(math.inf, self.regrets)[np.searchsorted(self.efforts, np.asarray(effort), side="right")]

    def within(self, seconds: float | Floats) -> Any:
        """Return the regret at a time, or at each of an array of times. It is infinite before the first result."""
        return np.append(math.inf, self.regrets)[np.searchsorted(self.seconds, seconds, side="right")]

    def effort_to(self, target: float) -> int | None:
        """Return the effort that the run needed to reach a regret, or None if it never did."""
        reached = np.flatnonzero(self.regrets <= target)
        return int(self.efforts[reached[0]]) if len(reached) else None
