"""The nights on which clocks switch to summer time and back. All times are in minutes since 1970."""

import calendar
import datetime
import functools
import zoneinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mecs_env.support import Ints
from mecs_planning.meters.stamps import DAY, EPOCH, HOUR, day_of
from mecs_planning.meters.zones import summer_hours

_FIRST, _SECOND, _LAST = 0, 1, -1  # indices into the Sundays of a month
_USUAL_TIME = 2 * HOUR  # after midnight


class Switch(NamedTuple):
    """`minute` is the start, on the wall clock, of the hour that is skipped or that comes twice."""

    minute: int
    begins_summer: bool


class _Sunday(NamedTuple):
    month: int
    which: int

    def midnight(self, year: int) -> int:
        """When this Sunday begins in a year."""
        _, days_in_month = calendar.monthrange(year, self.month)
        days = (datetime.date(year, self.month, day) for day in range(1, days_in_month + 1))
        sundays = [day for day in days if day.weekday() == calendar.SUNDAY]
        return (sundays[self.which] - EPOCH).days * DAY


class SummerTimeRule(NamedTuple):
    """When summer time begins and ends in a region, with one zone that follows the rule."""

    region: str
    zone: str
    begins: _Sunday
    ends: _Sunday

    def switches(self, first: int, last: int) -> list[Switch]:
        """Those on the days from `first` to `last`, in their order."""
        found = [
            Switch(sunday.midnight(year) + _USUAL_TIME, sunday == self.begins)
            for year in range(day_of(first).year, day_of(last).year + 1)
            for sunday in (self.begins, self.ends)
        ]
        return sorted(switch for switch in found if first // DAY <= switch.minute // DAY <= last // DAY)


RULES = (
    SummerTimeRule("Europe", "Europe/Berlin", _Sunday(3, _LAST), _Sunday(10, _LAST)),
    SummerTimeRule("North America", "America/New_York", _Sunday(3, _SECOND), _Sunday(11, _FIRST)),
    SummerTimeRule("Australia", "Australia/Sydney", _Sunday(10, _FIRST), _Sunday(4, _FIRST)),
    SummerTimeRule("New Zealand", "Pacific/Auckland", _Sunday(9, _LAST), _Sunday(4, _FIRST)),
    # Mexico kept this one until 2022, and the rest of North America until 2006.
    SummerTimeRule("Mexico", "America/Mexico_City", _Sunday(4, _FIRST), _Sunday(10, _LAST)),
)


@functools.cache
def _switch_days(year: int) -> frozenset[int]:
    return frozenset(sunday.midnight(year) for rule in RULES for sunday in (rule.begins, rule.ends))


def is_switch_day(minute: int) -> bool:
    """Whether clocks switch on the day of this minute, under any of the rules."""
    return minute // DAY * DAY in _switch_days(day_of(minute).year)


def zone_switches(zone: str, first: int, last: int) -> list[Switch]:
    """The switches of a named zone between two moments, in their order."""
    named = zoneinfo.ZoneInfo(zone)

    def offset(utc: int) -> int:
        moment = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC) + datetime.timedelta(minutes=utc)
        return round((moment.astimezone(named).utcoffset() or datetime.timedelta()).total_seconds() / 60)

    switches = []
    for day in range((first // DAY - 1) * DAY, last + DAY, DAY):
        before, after = offset(day), offset(day + DAY)
        if abs(after - before) == HOUR:
            utc = next(minute for minute in range(day, day + DAY + 1, 15) if offset(minute) == after)
            switches.append(Switch(utc + min(before, after), begins_summer=after > before))
    return switches


def zone_like(starts: Ints, in_summer: NDArray[np.bool_]) -> str | None:
    """A zone whose summer time covers the same days as the readings `in_summer`, apart from the days of switching."""
    days, firsts = np.unique(starts // DAY, return_index=True)
    is_clear = np.array([not is_switch_day(day * DAY) and not is_switch_day((day + 1) * DAY) for day in days.tolist()])
    dates = [day_of(day * DAY) for day in days[is_clear].tolist()]
    found = in_summer[firsts[is_clear]].tolist()
    return next((rule.zone for rule in RULES if [summer_hours(date, rule.zone) > 0 for date in dates] == found), None)
