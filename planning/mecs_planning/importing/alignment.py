"""Alignment of series from different files, years and time zones on one calendar.

Each series is moved to the park's standard time, resampled to the case's step, and folded into one year from January
to December. The first series, the leader, gives that year its dates. A meter from another year is then moved by a few
days, so that its weekdays are the leader's. The days that all series cover in full are kept.
"""

import datetime
import math
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from mecs_env.case import DAYS_A_YEAR
from mecs_env.support import Floats, InputError, Ints
from mecs_planning.importing.clocks import clock_shifts
from mecs_planning.importing.site import ImportSettings
from mecs_planning.meters.findings import counted
from mecs_planning.meters.gaps import SHORT_GAP_MINUTES
from mecs_planning.meters.reading import RegularSeries
from mecs_planning.meters.stamps import DAY, LEAP_DAY, day_of, stand_in_year, without_year

MonthAndDay = tuple[int, int]
ByDate = dict[datetime.date, Floats]  # each day's steps
Dates = list[datetime.date | None]  # by day of the calendar; None where a series lacks that day

_DAY_BEFORE_LEAP_DAY = (2, 28)
_RECENT_LEAP_YEAR = 2024  # it has every date, and today's rules for summer time
_WRONG_WEEKDAY = 10**2  # moving a day costs the square of the distance, so this is as bad as a move by ten days


@dataclass(frozen=True)
class Year:
    """Series on a common calendar, each with shape `(days, steps)`.

    `days` holds dates such as `2023-01-31`, or `01-31` in a typical year.
    """

    days: list[str]
    series: dict[str, Floats]

    @property
    def steps_per_day(self) -> int:
        return int(next(iter(self.series.values())).shape[1])

    @property
    def has_real_dates(self) -> bool:
        return len(self.days[0]) == len("YYYY-MM-DD")

    @property
    def dates(self) -> list[datetime.date]:
        """The days as dates. A typical year is assigned a placeholder year."""
        year = "" if self.has_real_dates else f"{_RECENT_LEAP_YEAR}-"
        return [datetime.date.fromisoformat(year + day) for day in self.days]

    @property
    def months(self) -> Ints:
        """The month of each day, from 1 to 12, with shape `(days,)`."""
        return np.array([date.month for date in self.dates])


def align(
    series: Mapping[str, RegularSeries],
    step: int,
    settings: ImportSettings,
    notes: list[str],
    follow_weather: Collection[str] = (),
) -> Year:
    """Align the series in steps of `step` minutes.

    Series named in `follow_weather` are matched by date instead of by weekday.
    """
    shifts = clock_shifts(series, settings.timezone, notes)
    by_date = {name: _resample(each, shifts[name], step) for name, each in series.items()}
    leader = next(iter(series))
    calendar = _calendar(has_leap_day=any(_month_and_day(date) == LEAP_DAY for date in by_date[leader]))
    leaders_dates = _real_dates(by_date[leader], calendar)

    tables = {}
    for name, each in series.items():
        table = _on_calendar(by_date[name], calendar, name, notes)
        _fill_the_turn_of_the_year(table, step, name, notes)
        if each.step != step:
            notes.append(f"{name}: steps of {each.step} minutes became steps of {step}, with the same total")
        dates = _real_dates(by_date[name], calendar)
        if any(own and leaders and own != leaders for own, leaders in zip(dates, leaders_dates, strict=True)):
            has_weekdays = not (name in follow_weather or each.is_weather or each.is_typical)
            how = "matched by date"
            if has_weekdays and not series[leader].is_typical and not np.isnan(table).any():
                table, how = _match_weekdays(table, dates, leaders_dates), "moved by a few days to match weekdays"
            notes.append(f"{name}: from {'a typical year' if each.is_typical else _main_year(by_date[name])}, {how}")
        tables[name] = table

    is_kept = np.logical_and.reduce([_is_whole(table) for table in tables.values()])
    _check_the_length(series, tables, int(is_kept.sum()), settings.part_year, notes)
    days = [str(date) for date, kept in zip(leaders_dates, is_kept, strict=True) if kept]
    if series[leader].is_typical:
        days = [without_year(day) for day in days]
    return Year(days, {name: table[is_kept] for name, table in tables.items()})


def _month_and_day(date: datetime.date) -> MonthAndDay:
    return date.month, date.day


def _calendar(has_leap_day: bool) -> list[MonthAndDay]:
    new_year = datetime.date(stand_in_year(has_leap_day), 1, 1)
    return [_month_and_day(new_year + datetime.timedelta(day)) for day in range(DAYS_A_YEAR + has_leap_day)]


def _is_whole(table: Floats) -> np.typing.NDArray[np.bool_]:
    """Return a mask of the days that have a value in every step."""
    return np.asarray(~np.isnan(table).any(axis=1))


def _resample(series: RegularSeries, shift: int, step: int) -> ByDate:
    """Resample a series to steps of `step` minutes, conserving energy. Partly covered steps are NaN."""
    start, end = series.start + shift, series.end + shift
    edges = np.arange(start // DAY * DAY, math.ceil(end / DAY) * DAY + 1, step)
    own_edges = start + series.step * np.arange(len(series.values) + 1)
    running_total = np.interp(edges, own_edges, np.append(0.0, np.cumsum(series.values)))
    means = np.diff(running_total) * series.step / step
    is_covered = (edges[:-1] >= start) & (edges[1:] <= end)
    days = np.where(is_covered, means, np.nan).reshape(-1, DAY // step)
    return {day_of(start + DAY * number): values for number, values in enumerate(days)}


def _main_year(by_date: ByDate) -> int:
    """Return the year with the most days. The later year wins a tie."""
    days_in = Counter(date.year for date in by_date)
    return max(days_in, key=lambda year: (days_in[year], year))


def _fold(by_date: ByDate) -> dict[MonthAndDay, Floats]:
    """Drop the years. Hours that spill over one end of the main year fill those that are missing at the other."""
    folded: dict[MonthAndDay, Floats] = {}
    main_year = _main_year(by_date)
    for date in sorted(by_date, key=lambda date: date.year != main_year):
        known = folded.get(_month_and_day(date), by_date[date])
        folded[_month_and_day(date)] = np.where(np.isnan(known), by_date[date], known)
    return folded


def _on_calendar(by_date: ByDate, calendar: list[MonthAndDay], name: str, notes: list[str]) -> Floats:
    """Return the series with shape `(calendar days, steps)`, with NaN for missing values."""
    folded = _fold(by_date)
    if LEAP_DAY in calendar and LEAP_DAY not in folded and _DAY_BEFORE_LEAP_DAY in folded:
        folded[LEAP_DAY] = folded[_DAY_BEFORE_LEAP_DAY]
        notes.append(f"{name}: 28 February stands in for the 29th")
    elif LEAP_DAY in folded and LEAP_DAY not in calendar:
        notes.append(f"{name}: 29 February is left out")
    missing = np.full_like(next(iter(folded.values())), np.nan)
    return np.array([folded.get(day, missing) for day in calendar])


def _real_dates(by_date: ByDate, calendar: list[MonthAndDay]) -> Dates:
    """Return the date that supplies most of the values of each calendar day."""
    fullest_last = sorted(by_date, key=lambda date: np.isfinite(by_date[date]).sum())
    real = {_month_and_day(date): date for date in fullest_last}
    return [real.get(day) for day in calendar]


def _match_weekdays(table: Floats, own: Dates, wanted: Dates) -> Floats:
    """Reorder the days as little as possible so that the weekdays match. Totals and peaks are unchanged."""
    from scipy.optimize import linear_sum_assignment

    def weekdays(dates: Dates) -> Floats:
        return np.array([date.weekday() if date else -1 for date in dates])

    days = np.arange(len(table))
    days_apart = np.abs(days[:, None] - days)
    around_the_year = np.minimum(days_apart, len(days) - days_apart)
    cost = around_the_year**2 + _WRONG_WEEKDAY * (weekdays(wanted)[:, None] != weekdays(own))
    _, source_days = linear_sum_assignment(cost)
    return table[source_days]


def _fill_the_turn_of_the_year(table: Floats, step: int, name: str, notes: list[str]) -> None:
    """Interpolate the missing steps in place if they amount to a short gap, treating the year as cyclic."""
    values = table.ravel()
    is_missing = np.isnan(values)
    if 0 < is_missing.sum() * step <= SHORT_GAP_MINUTES:
        steps = np.arange(len(values))
        values[is_missing] = np.interp(steps[is_missing], steps[~is_missing], values[~is_missing], period=len(values))
        notes.append(f"{name}: {counted(is_missing.sum(), 'step')} at the ends of its year filled by interpolation")


def _check_the_length(
    series: Mapping[str, RegularSeries], tables: Mapping[str, Floats], shared: int, part_year: bool, notes: list[str]
) -> None:
    """Refuse a year whose series share too few days, unless `part_year` allows it."""
    calendar_days = len(next(iter(tables.values())))
    if shared >= DAYS_A_YEAR:
        if shared > DAYS_A_YEAR:
            notes.append("a leap year: annual figures are for 365 average days, 0.27% below the sums of its 366")
        elif calendar_days > DAYS_A_YEAR:
            notes.append("the 365 days of the leap year that all series share are the year")
        return
    whole_days = {name: int(_is_whole(table).sum()) for name, table in tables.items()}
    short = "; ".join(
        f"{name} ({series[name].source}) covers only part of a year, {days} days from {day_of(series[name].start)}"
        for name, days in whole_days.items()
        if days < calendar_days
    )
    if not shared:
        raise InputError(f"{short}: no whole day is in every series")
    if not part_year:
        raise InputError(
            f"{short}. Supply the whole year, or pass --part-year to let the {shared} days that all series share "
            "stand for it"
        )
    notes.append(f"{short}: {shared} days stand for the whole year, so missing seasons are not designed for")
