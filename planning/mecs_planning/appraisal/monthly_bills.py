"""The bills of business as usual and of a design, month by month, at the first year's prices."""

import datetime
import re
from typing import NamedTuple

import numpy as np

from mecs_env import Case, Evaluation
from mecs_env.dispatch import bills_of
from mecs_env.support import Floats, Ints, Table, amount
from mecs_planning.appraisal.baseline import BaselineComparison
from mecs_planning.appraisal.costs import CostItem

MONTHS = "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"
_DAYS_OF_A_YEAR = range(360, 367)
_DATE = re.compile(r"(?:\d{4}-)?(0[1-9]|1[0-2])-\d\d")


class MonthlyBills(NamedTuple):
    """Each item of the two bills, by its label, with shape `(12,)`."""

    baseline: dict[str, Floats]
    design: dict[str, Floats]

    def table(self) -> Table:
        usual, own = (np.sum(list(items.values()), axis=0) for items in self)
        columns = np.array([usual, own, usual - own, *self.design.values()])
        rows = [[month, *map(amount, row)] for month, row in zip(MONTHS, columns.T, strict=True)]
        header = ["", "business as usual", "this design", "saving", *(f"this design: {label}" for label in self.design)]
        return Table(header, [*rows, ["year", *map(amount, columns.sum(axis=1))]])


def _months(year: Case) -> Ints:
    """Return the month of each day, from 0. Days that are not named by their dates are counted from 1 January."""
    dates = [_DATE.match(day) for day in year.days]
    if all(dates):
        return np.array([int(date[1]) - 1 for date in dates if date])
    new_year = datetime.date(2004 if len(dates) == _DAYS_OF_A_YEAR[-1] else 2001, 1, 1)
    return np.array([(new_year + datetime.timedelta(day)).month - 1 for day in range(len(dates))])


def monthly_bills(year: Case, comparison: BaselineComparison) -> MonthlyBills | None:
    """Return the bills of a comparison on the days of `year`, or None unless those are a whole year with some bill."""
    if len(year.days) not in _DAYS_OF_A_YEAR:
        return None
    months = _months(year)

    def by_month(result: Evaluation) -> dict[str, Floats]:
        return {
            CostItem(kind, carrier).label: np.bincount(months, costs, len(MONTHS))
            / year.price_level(year.carriers[carrier])
            for (carrier, kind), costs in bills_of(result).items()
        }

    usual, own = by_month(comparison.baseline), by_month(comparison.design)
    labels = [label for label in own if usual[label].round().any() or own[label].round().any()]
    return MonthlyBills(*({label: items[label] for label in labels} for items in (usual, own))) if labels else None
