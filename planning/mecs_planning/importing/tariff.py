"""A time-of-use tariff, from rules such as `jun-sep mon-fri 12-18=0.3`, as a price for each step of a year.

A rule names spans of months, of weekdays and of hours. It holds in the steps that lie in one span of each kind that it
names. A later rule overrides an earlier one, and a price without a rule holds wherever no rule does.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mecs_env.support import Floats, InputError, Ints
from mecs_planning.importing.alignment import Year
from mecs_planning.meters.stamps import DAY, HOUR
from mecs_planning.meters.zones import standard_offset, summer_hours

_NAMES = {
    "month": ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"],
    "weekday": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"],
}
_PRICE = r" *-?\d{1,9}(\.\d+)? *"
_HOURS = r"([01]?\d|2[0-3])(?::([0-5]\d))?-([01]?\d|2[0-4])(?::([0-5]\d))?"
_HOW_TO_WRITE = "write a price such as 0.12, then rules such as 'jun-sep mon-fri 8-20=0.25'"


class _Span(NamedTuple):
    """The half-open range from `first` to `end`, in zero-based months or weekdays, or in minutes of the day."""

    kind: str
    first: int
    end: int

    def holds(self, values: Ints) -> np.typing.NDArray[np.bool_]:
        if self.first < self.end:
            return (values >= self.first) & (values < self.end)
        return (values >= self.first) | (values < self.end)  # it runs over the end of the day, the week or the year


def tariff_prices(rules: Sequence[str], year: Year, zone: str | None) -> Floats:
    """Return the prices with shape `(days, steps)`. The rules follow the daylight saving of the named `zone`."""
    clock = _clock(year, zone)
    prices = np.full(clock["minute"].shape, np.nan)
    for rule in sorted(rules, key=lambda rule: "=" in rule):
        when, _, price = rule.casefold().replace("\N{EN DASH}", "-").rpartition("=")
        if not re.fullmatch(_PRICE, price):
            raise InputError(f"--tariff {rule}: '{price.strip()}' is no price; {_HOW_TO_WRITE}")
        spans = [_read_span(word, rule, year) for word in when.replace(",", " ").split()]
        applies = np.ones(prices.shape, dtype=bool)
        for kind in {span.kind for span in spans}:
            applies &= np.any([span.holds(clock[kind]) for span in spans if span.kind == kind], axis=0)
        prices[applies] = float(price)
    if np.isnan(prices).any():
        raise InputError("--tariff: some hours have no price; add one without a rule, such as --tariff 0.12")
    return prices


def _clock(year: Year, zone: str | None) -> dict[str, Ints]:
    """Return the local month, weekday and minute of each step, each with shape `(days, steps)`.

    In summer, the last hour of a standard day is in the next day, and perhaps in the next month.
    """
    import pandas as pd

    shape = len(year.days), year.steps_per_day
    minutes = np.arange(0, DAY, DAY // year.steps_per_day)
    times = pd.DatetimeIndex((np.array(year.dates, dtype="datetime64[m]")[:, None] + minutes).ravel())
    if zone:
        utc = times - pd.Timedelta(minutes=standard_offset(zone))
        offsets = (utc.tz_localize("UTC").tz_convert(zone).tz_localize(None) - utc).total_seconds().to_numpy() / 60
        offsets = offsets.reshape(shape)
        ahead_of_noon = offsets - offsets[:, [year.steps_per_day // 2]]  # not zero in the night of a switch
        summer_minutes = ahead_of_noon + [[HOUR * summer_hours(date, zone)] for date in year.dates]
        times += pd.to_timedelta(summer_minutes.ravel(), unit="m")
    places = {"month": times.month - 1, "weekday": times.dayofweek, "minute": HOUR * times.hour + times.minute}
    return {kind: values.to_numpy().reshape(shape) for kind, values in places.items()}


def _read_span(word: str, rule: str, year: Year) -> _Span:
    first, _, last = word.partition("-")
    last = last or first
    for kind, names in _NAMES.items():
        if first in names and last in names:
            if kind == "weekday" and not year.has_real_dates:
                raise InputError(f"--tariff {rule}: the demand's dates have no year, so no weekdays")
            return _Span(kind, names.index(first), names.index(last) + 1)
    hours = re.fullmatch(_HOURS, word)
    if not hours:
        raise InputError(f"--tariff {rule}: '{word}' is no span of months, weekdays or hours; {_HOW_TO_WRITE}")
    first_hour, first_minute, end_hour, end_minute = map(int, hours.groups(default="0"))
    span, step = (
        _Span("minute", HOUR * first_hour + first_minute, HOUR * end_hour + end_minute),
        DAY // year.steps_per_day,
    )
    if span.first % step or span.end % step:
        raise InputError(f"--tariff {rule}: {word} falls within a step; pass a smaller --step-minutes")
    return span
