"""Starting the LP of many days from that of a few.

Days are coupled only by a few rows and peaks, so a day's best basis is nearly that of the sample day most like it.
A start changes how long a solve takes, and not its solution.
"""

import highspy
import numpy as np

from mecs_env.dispatch.fast.lp import PooledLP
from mecs_env.dispatch.matrices import Matrices, Sizing
from mecs_env.support.arrays import Ints

FEWEST_DAYS = 60  # below that, the last design is as good a start
_DAYS_A_SAMPLE = 15
_STATUSES = np.array([highspy.HighsBasisStatus(value) for value in range(5)], dtype=object)
_BASIC = int(highspy.HighsBasisStatus.kBasic)


def _choose_days(matrices: Matrices) -> tuple[Ints, Ints]:
    """Sample days, and for each day the place of its nearest among them: k-medoids from the farthest days."""
    case = matrices.case
    days = len(case.days)
    columns = [np.array(values) for values in case.profiles.values()] or [np.zeros(case.steps)]
    points = np.hstack([(each / (np.abs(each).max() or 1.0)).reshape(days, -1) for each in columns])
    lengths = (points**2).sum(axis=1)
    distances = lengths[:, None] + lengths - 2 * points @ points.T
    chosen = [int(distances.sum(axis=1).argmin())]
    while len(chosen) < days // _DAYS_A_SAMPLE and distances[chosen].min(axis=0).max() > 1e-9:
        chosen.append(int(distances[chosen].min(axis=0).argmax()))
    for _ in range(3):
        nearest = distances[chosen].argmin(axis=0)
        groups = (np.flatnonzero(nearest == at) for at in np.unique(nearest))
        chosen = [int(group[distances[np.ix_(group, group)].sum(axis=1).argmin()]) for group in groups]
    return np.array(chosen), distances[chosen].argmin(axis=0)


class SampleStart:
    def __init__(self, lp: PooledLP) -> None:
        m, self._lp = lp.matrices, lp
        case, within = m.case, np.arange(m.case.steps_per_day)
        chosen, nearest = _choose_days(m)
        steps = (chosen[:, None] * len(within) + within).ravel()
        weights = np.bincount(nearest, list(case.days.values()), len(chosen))
        changes: dict[str, object] = {"days": dict(enumerate(weights.tolist()))}
        changes["profiles"] = {name: np.array(values)[steps] for name, values in case.profiles.items()}
        self._sample = PooledLP(Matrices(case.model_copy(update=changes), m.formulation.targets, m.tight), lp.pricing)
        self._like = (nearest[:, None] * len(within) + within).ravel()  # for each step, the sample's

    @property
    def fits(self) -> bool:
        """A sample may lack a rare demand, and with it a block."""
        ours, theirs = self._lp.matrices, self._sample.matrices
        return (len(ours.limit), len(ours.rules.now)) == (len(theirs.limit), len(theirs.rules.now))

    def load(self, sizing: Sizing) -> None:
        lp, sample, like = self._lp, self._sample, self._like
        m, small = lp.matrices, sample.matrices
        sample.resize(sizing.on(small))
        sample.lazy.drop_idle()
        sample.solve()
        basis = sample.highs.getBasis()
        columns, rows = (
            np.array([each.value for each in statuses]) for statuses in (basis.col_status, basis.row_status)
        )
        flows, equalities, steps = small.limit.size, small.equalities.limit.size, small.case.steps

        lazy_rows = np.full(small.rules.limit.shape, -1)
        lazy_rows.flat[sample.lazy.added] = rows[len(rows) - len(sample.lazy.added) :]
        shortages, failing = lazy_rows.copy(), sample.lazy.added[small.rules.is_failure[sample.lazy.added // steps]]
        shortages.flat[failing] = columns[len(columns) - len(failing) :]
        lazy_rows, shortages = lazy_rows[:, like], shortages[:, like]
        added = np.flatnonzero(lazy_rows >= 0)
        lp.lazy.clear()
        lp.resize(sizing)
        lp.lazy.append(added)

        first_annual = equalities + sum(map(len, small.billed))
        annual = len(rows) - len(sample.lazy.added) - first_annual
        by_charge = {(period.carrier, period.charge): np.full(steps, _BASIC) for period in m.periods}
        ends = equalities + np.cumsum([0, *map(len, small.billed)])
        for period, first in zip(small.periods, ends.tolist(), strict=False):
            by_charge[period.carrier, period.charge][period.steps] = rows[first : first + len(period.steps)]
        all_columns = (
            columns[:flows].reshape(-1, steps)[:, like].ravel(),
            np.full(len(m.periods), _BASIC),
            columns[flows + len(small.periods) :][:annual],
            shortages.take(added[m.rules.is_failure[added // len(like)]]),
        )
        all_rows = (
            rows[:equalities].reshape(-1, steps)[:, like].ravel(),
            *(by_charge[period.carrier, period.charge][like[period.steps]] for period in m.periods),
            rows[first_annual:][:annual],
            lazy_rows.take(added),
        )
        basis.col_status = _STATUSES[np.concatenate(all_columns)].tolist()
        basis.row_status = _STATUSES[np.concatenate(all_rows)].tolist()
        basis.alien = True  # shared rows leave it a few variables off, which HiGHS then mends
        lp.highs.setBasis(basis)
