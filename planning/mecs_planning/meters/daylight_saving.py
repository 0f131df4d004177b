"""Undoing daylight saving in stamps that carry no UTC offset."""

import datetime

import numpy as np
from numpy.typing import NDArray

from mecs_env.support import Floats, Ints
from mecs_planning.meters.stamps import DAY, EPOCH, day_of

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


def _repeated_hours(distinct: Ints, counts: Ints, step: int) -> list[int]:
    """Hours with twice the readings of the steps on both sides: not two meters, nor two exports that overlap."""
    wanted = [at for at in distinct[(counts % 2 == 0) & (distinct % DAY <= _NIGHT)].tolist() if is_switch_day(at)]
    readings = dict(zip(distinct.tolist(), counts.tolist(), strict=True)) if wanted else {}
    return [
        at
        for at in wanted
        if all(readings.get(within) == readings[at] for within in range(at, at + 60, step))
        and {readings[beside] for beside in (at - step, at + 60) if beside in readings} == {readings[at] // 2}
    ]


def _first_passes(starts: Ints, minute: int) -> Ints:
    """Of the rows at a stamp of the repeated hour, each meter's earlier one. Meters may follow or interleave."""
    rows = np.flatnonzero(starts == minute)
    if len(rows) > 2 and np.ptp(starts[rows[0] : rows[-1]]) > 120:
        return rows[::2]
    return rows[: (len(rows) + 1) // 2]


def zeros_for_the_skipped_hour(starts: Ints, values: Floats, step: int) -> NDArray[np.bool_]:
    """Exactly one hour of zeros on the night that a summer begins. Among other zeros, that summer's end must show."""
    found = np.zeros(len(starts), dtype=bool)
    if 60 % step or not (values == 0).any():
        return found
    distinct, counts = np.unique(starts[~np.isnan(values)], return_counts=True)
    repeated = _repeated_hours(distinct, counts, step)
    for year in range(day_of(distinct[0]).year, day_of(distinct[-1]).year + 1):
        for spring, autumn in _RULES:
            first, last = _sunday(year, *spring), _sunday(year + (autumn < spring), *autumn)
            ends = [at - last for at in repeated if 0 <= at - last <= _NIGHT]
            for begin in (first + 120, first + 60, first + 180):
                within = (starts >= begin) & (starts < begin + 60)
                beside = values[(starts == begin - step) | (starts == begin + 60)]
                stands_out = len(beside) > 1 and (np.abs(beside) > 0).all()
                is_whole = len(np.unique(starts[within])) == 60 // step and (values[within] == 0).all()
                if is_whole and (stands_out or (ends and begin == first + 120)):
                    found |= within
                    break
    return found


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
    repeated = _repeated_hours(distinct, counts, step)
    for year in range(day_of(distinct[0]).year - 1, day_of(distinct[-1]).year + 1):
        summers = []
        for spring, autumn in _RULES:
            first, last = _sunday(year, *spring), _sunday(year + (autumn < spring), *autumn)
            begin = next((at for at in skipped if 0 <= at - first <= _NIGHT), None)
            end = next((at for at in repeated if 0 <= at - last <= _NIGHT), None)
            if begin or (end and first < distinct[0]):
                summers.append((begin or first, end or last + 120))
        for begin, end in summers:
            in_summer |= (starts >= begin) & (starts < end)
            for minute in range(max(begin, end), end + 60, step):
                in_summer[_first_passes(starts, minute)] = True
    return in_summer
