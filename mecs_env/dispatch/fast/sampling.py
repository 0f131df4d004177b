"""Starting the LP of many days from that of a few.

Days are coupled only by a few rows and peaks, so a day's best basis is nearly that of the sample day most like it.
The small LP of the sample days is solved first. Each column and row of the large LP then takes the status, basic or
at a bound, of its counterpart there. A start changes how long a solve takes, and not its solution.
"""

from typing import NamedTuple

import highspy
import numpy as np

from mecs_env.case.billing import BillingPeriod
from mecs_env.case.schema import Case
from mecs_env.dispatch.fast.lp import PooledLP
from mecs_env.dispatch.matrices import Matrices
from mecs_env.dispatch.sizing import Sizing
from mecs_env.support.arrays import Ints

FEWEST_DAYS = 60  # below that, the last design is as good a start
_DAYS_PER_SAMPLE_DAY = 15  # a larger sample gives a better start, and takes longer to solve itself
_MEDOID_ROUNDS = 3
_SAME_DAY = 1e-9  # days that are no further apart than this are alike

_STATUS_OF_CODE = np.array([highspy.HighsBasisStatus(code) for code in range(5)], dtype=object)
_BASIC = int(highspy.HighsBasisStatus.kBasic)
_ABSENT = -1  # in place of a status, for a lazy row that is not in the LP


def _choose_days(case: Case) -> tuple[Ints, Ints]:
    """Return the sample days, and for each day of the case the index of the nearest among them.

    They are found by k-medoids, which begins with the most central day and then always adds the farthest.
    """
    day_count = len(case.days)
    profiles = [np.array(values) for values in case.profiles.values()] or [np.zeros(case.steps)]
    scaled = [profile / (np.abs(profile).max() or 1.0) for profile in profiles]
    points = np.hstack([profile.reshape(day_count, -1) for profile in scaled])  # (days, profiles * steps of a day)
    squares = (points**2).sum(axis=1)
    distances = squares[:, None] + squares - 2 * points @ points.T  # (days, days), squared

    chosen = [int(distances.sum(axis=1).argmin())]
    while len(chosen) < day_count // _DAYS_PER_SAMPLE_DAY:
        to_sample = distances[chosen].min(axis=0)
        if to_sample.max() <= _SAME_DAY:
            break
        chosen.append(int(to_sample.argmax()))

    for _ in range(_MEDOID_ROUNDS):
        nearest = distances[chosen].argmin(axis=0)
        chosen = []
        for cluster in np.unique(nearest):
            members = np.flatnonzero(nearest == cluster)
            most_central = distances[np.ix_(members, members)].sum(axis=1).argmin()
            chosen.append(int(members[most_central]))
    return np.array(chosen), distances[chosen].argmin(axis=0)


class _Statuses(NamedTuple):
    """The status codes of an LP's basis, by the parts that lp.py lists.

    Attributes:
        flows: `(blocks, steps)`.
        annual_slacks, annual_rows: `(annual rows,)`.
        equalities: `(equalities, steps)`.
        peak_rows: For each billing period of a demand charge, `(its steps,)`.
        lazy_rows, shortages: `(rules, steps)`. They are `_ABSENT` where the LP has no such row.
    """

    flows: Ints
    annual_slacks: Ints
    shortages: Ints
    equalities: Ints
    peak_rows: list[Ints]
    annual_rows: Ints
    lazy_rows: Ints


def _peak_periods(matrices: Matrices) -> list[BillingPeriod]:
    return [period for period in matrices.periods if period.weights is None]


def _read_statuses(lp: PooledLP, basis: highspy.HighsBasis) -> _Statuses:
    matrices = lp.matrices
    steps = matrices.case.steps
    added = lp.lazy.added
    added_failures = added[matrices.rules.is_failure[added // steps]]
    columns = np.array([status.value for status in basis.col_status])
    rows = np.array([status.value for status in basis.row_status])

    first_slack = matrices.flow_count + len(matrices.periods)
    first_shortage = len(columns) - len(added_failures)
    flows, _, annual_slacks, added_shortages = np.split(columns, [matrices.flow_count, first_slack, first_shortage])
    peak_row_counts = [len(period.steps) for period in _peak_periods(matrices)]
    row_counts = [matrices.equalities.limit.size, *peak_row_counts, lp.fixed.period_row_count, len(annual_slacks)]
    equalities, *peak_rows, _, annual_rows, added_rows = np.split(rows, np.cumsum(row_counts))

    lazy_rows = np.full(matrices.rules.limit.shape, _ABSENT)
    lazy_rows.flat[added] = added_rows
    shortages = np.full(matrices.rules.limit.shape, _ABSENT)
    shortages.flat[added_failures] = added_shortages
    return _Statuses(
        flows=flows.reshape(-1, steps),
        annual_slacks=annual_slacks,
        shortages=shortages,
        equalities=equalities.reshape(-1, steps),
        peak_rows=peak_rows,
        annual_rows=annual_rows,
        lazy_rows=lazy_rows,
    )


class SampleStart:
    """Gives an LP of many days its starting basis."""

    def __init__(self, lp: PooledLP) -> None:
        matrices = lp.matrices
        case = matrices.case
        chosen, nearest = _choose_days(case)

        def steps_of(days: Ints) -> Ints:
            return (days[:, None] * case.steps_per_day + np.arange(case.steps_per_day)).ravel()

        weights = np.bincount(nearest, list(case.days.values()), len(chosen))
        profiles = {name: np.array(values)[steps_of(chosen)] for name, values in case.profiles.items()}
        sample_case = case.model_copy(update={"days": dict(enumerate(weights.tolist())), "profiles": profiles})
        self._lp = lp
        self._sample = PooledLP(Matrices(sample_case, matrices.formulation.targets, matrices.tight), lp.pricing)
        self._sample_step = steps_of(nearest)  # (steps,), each step's counterpart in the sample

    @property
    def fits(self) -> bool:
        """Whether the sample has the same blocks and rules. It may lack a rare demand, and with it a block."""
        whole = self._lp.matrices
        sample = self._sample.matrices
        return whole.block_count == sample.block_count and len(whole.rules.now) == len(sample.rules.now)

    def load(self, sizing: Sizing) -> None:
        """Move the large LP to this design, with the lazy rows and the basis that the sample suggests."""
        lp = self._lp
        sample = self._sample
        sample.resize(sizing.on_days_of(sample.matrices))
        sample.lazy.drop_idle()
        sample.solve()
        basis = sample.highs.getBasis()
        statuses = _read_statuses(sample, basis)

        lazy_rows = statuses.lazy_rows[:, self._sample_step]
        added = np.flatnonzero(lazy_rows != _ABSENT)
        added_failures = added[lp.matrices.rules.is_failure[added // lp.matrices.case.steps]]
        lp.lazy.clear()
        lp.resize(sizing)
        lp.lazy.append(added)

        columns = (
            statuses.flows[:, self._sample_step].ravel(),
            np.full(len(lp.matrices.periods), _BASIC),
            statuses.annual_slacks,
            statuses.shortages[:, self._sample_step].take(added_failures),
        )
        rows = (
            statuses.equalities[:, self._sample_step].ravel(),
            *self._peak_rows(statuses),
            np.full(lp.fixed.period_row_count, _BASIC),
            statuses.annual_rows,
            lazy_rows.take(added),
        )
        basis.col_status = _STATUS_OF_CODE[np.concatenate(columns)].tolist()
        basis.row_status = _STATUS_OF_CODE[np.concatenate(rows)].tolist()
        basis.alien = True  # shared rows leave it a few basic variables off, which HiGHS then repairs
        lp.highs.setBasis(basis)

    def _peak_rows(self, statuses: _Statuses) -> list[Ints]:
        """The statuses of the large LP's peak rows, by period. A row that has no counterpart is basic."""
        periods = _peak_periods(self._lp.matrices)
        sample = self._sample.matrices
        by_charge = {(period.carrier, period.charge): np.full(sample.case.steps, _BASIC) for period in periods}
        for period, rows in zip(_peak_periods(sample), statuses.peak_rows, strict=True):
            by_charge[period.carrier, period.charge][period.steps] = rows
        return [by_charge[period.carrier, period.charge][self._sample_step[period.steps]] for period in periods]
