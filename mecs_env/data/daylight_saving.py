"""Undoing daylight saving in stamps that carry no UTC offset."""

import datetime

import numpy as np
from numpy.typing import NDArray

from mecs_env.case.schema import Ints
from mecs_env.data.stamps import DAY, EPOCH, day_of

# When summer begins and ends, as a month and its Sunday: 0 is the first, and -1 the last.
_RULES = (
    ((3, -1), (10, -1)),  # Europe
    ((3, 1), (11, 0)),  # North America
    ((4, 0), (10, -1)),  # North America before 2007
    ((10, 0), (4, 0)),  # Australia
    ((9, -1), (4, 0)),  # New Zealand
)
_NIGHT = 180  # minutes after midnight within which clocks switch


def _sunday(year: int, month: int, which: int) -> int:
    days = (datetime.date(year, month, 1) + datetime.timedelta(at) for at in range(31))
    return ([day for day in days if day.weekday() == 6 and day.month == month][which] - EPOCH).days * DAY


def is_switch_day(minute: int) -> bool:
    return any(minute // DAY * DAY == _sunday(day_of(minute).year, *date) for rule in _RULES for date in rule)


def summer_time(starts: Ints, has_value: NDArray[np.bool_], step: int) -> NDArray[np.bool_]:
    """Which readings, given oldest first, are an hour ahead of standard time.

    The evidence is a skipped hour on the night that a summer begins. Where the file begins within
    that summer, it is the repeated hour at its end.
    """
    in_summer = np.zeros(len(starts), dtype=bool)
    if 60 % step or not has_value.any():
        return in_summer
    distinct, counts = np.unique(starts[has_value], return_counts=True)
    skipped = (distinct[:-1][np.diff(distinct) == 60 + step] + step).tolist()
    twice = set(distinct[counts == 2].tolist())
    repeated = [at for at in sorted(twice) if twice.issuperset(range(at, at + 60, step))]
    is_first = np.zeros(len(starts), dtype=bool)
    is_first[np.unique(starts, return_index=True)[1]] = True
    for year in range(day_of(distinct[0]).year - 1, day_of(distinct[-1]).year + 1):
        summers = []
        for spring, autumn in _RULES:
            first, last = _sunday(year, *spring), _sunday(year + (autumn < spring), *autumn)
            begin = next((at for at in skipped if 0 <= at - first <= _NIGHT), None)
            end = next((at for at in repeated if 0 <= at - last <= _NIGHT), None)
            if begin or (end and first < distinct[0]):
                summers.append((begin or first, end or last + 120))
        for begin, end in summers:
            in_summer |= (starts >= begin) & ((starts < end) | ((starts < end + 60) & is_first))
    return in_summer
