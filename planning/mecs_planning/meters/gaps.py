"""Filling of missing steps. Short gaps are interpolated automatically, and long gaps need the user's choice."""

from typing import NamedTuple

import numpy as np

from mecs_env.support import Floats, Ints
from mecs_planning.meters.advice import Option
from mecs_planning.meters.cleaning import Readings
from mecs_planning.meters.findings import counted, name_lines
from mecs_planning.meters.stamps import DAY, LEAP_DAY, day_of, format_stamp

SHORT_GAP_MINUTES = 180
# Short gaps become a question if there are more than this many, and they make up more than this share of the steps.
_MOST_SHORT_GAPS = 10
_MOST_INTERPOLATED_SHARE = 0.05
_LONG_GAPS_NAMED = 5


class _Gap(NamedTuple):
    """The steps from `first` up to, but not including, `end`."""

    first: int
    end: int

    @property
    def steps(self) -> slice:
        return slice(self.first, self.end)

    @property
    def length(self) -> int:
        return self.end - self.first


def fill_gaps(readings: Readings) -> None:
    """Fill the gaps of `readings` as far as the options allow, and report them."""
    choice = readings.options.gaps
    was_missing = np.isnan(readings.values)
    if choice != "zero":
        _fill_leap_day(readings)
    gaps = _find_gaps(readings.values)
    _interpolate(readings, [gap for gap in gaps if gap.length * readings.step <= SHORT_GAP_MINUTES])
    _report_long(readings, [gap for gap in gaps if gap.length * readings.step > SHORT_GAP_MINUTES])

    values = readings.values
    is_wanted = np.isnan(values) & (readings.discarded | (choice == "fill"))
    values[is_wanted] = _from_nearest_week(values, np.flatnonzero(is_wanted), readings.steps_per_day)
    if choice == "zero":
        values[np.isnan(values)] = 0.0
    readings.filled |= was_missing & ~np.isnan(values) & ~readings.dropped


def _find_gaps(values: Floats) -> list[_Gap]:
    edges = np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False))
    return [_Gap(first, end) for first, end in edges.reshape(-1, 2).tolist()]


def _fill_leap_day(readings: Readings) -> None:
    """Copy 28 February into a missing 29th, since many tools write every year with 365 days."""
    day = readings.steps_per_day
    for gap in _find_gaps(readings.values):
        if gap.length != day or gap.first < day:
            continue
        date = day_of(readings.minute_of(gap.first) + DAY // 2)
        # Where stamps name the ends of their intervals, the gap begins one step before midnight.
        begins_at_midnight = readings.minute_of(gap.first + 1) % DAY <= readings.step
        if (date.month, date.day) == LEAP_DAY and begins_at_midnight:
            readings.values[gap.steps] = readings.values[gap.first - day : gap.first]
            readings.findings.notes.append("there is no 29 February, so the 28th stands in for it")


def _interpolate(readings: Readings, gaps: list[_Gap]) -> None:
    if not gaps:
        return
    values = readings.values
    is_known = ~np.isnan(values)
    in_gap = np.zeros(len(values), dtype=bool)
    for gap in gaps:
        in_gap[gap.steps] = True
    steps = np.arange(len(values))
    values[in_gap] = np.interp(steps[in_gap], steps[is_known], values[is_known])

    unasked = _not_chosen(readings, gaps)
    if not unasked:
        return
    filled = (in_gap & ~readings.discarded).sum()
    which = "the first " if len(unasked) > 1 else ""
    text = (
        f"{counted(len(unasked), 'short gap')} ({counted(filled, 'step')}) filled by interpolation, "
        f"{which}{_place(readings, unasked[0])}"
    )
    if len(unasked) > _MOST_SHORT_GAPS and filled > _MOST_INTERPOLATED_SHARE * len(values):
        fault = f"{text}; so many may mean that the step changes"
        readings.findings.settle(fault, readings.options.gaps, Option("gaps", "fill"))
    else:
        readings.findings.warnings.append(text)


def _report_long(readings: Readings, gaps: list[_Gap]) -> None:
    if unasked := _not_chosen(readings, gaps):
        places = "; ".join(
            f"{gap.length * readings.step / 60:,g} h {_place(readings, gap)}" for gap in unasked[:_LONG_GAPS_NAMED]
        )
        fault = f"{counted(len(unasked), 'long gap')}: {places}"
        readings.findings.settle(fault, readings.options.gaps, Option("gaps", "fill", "zero"))


def _not_chosen(readings: Readings, gaps: list[_Gap]) -> list[_Gap]:
    """Return the gaps that do not consist entirely of values that the user chose to have filled."""
    return [gap for gap in gaps if not readings.discarded[gap.steps].all()]


def _place(readings: Readings, gap: _Gap) -> str:
    """When a gap begins, and where it is in the file."""
    lines = readings.lines[gap.steps]
    if lines.any():
        where = f"on {name_lines(lines[lines > 0], most=2)}"
    else:
        where = f"between lines {readings.lines[gap.first - 1]} and {readings.lines[gap.end]}"
    return f"from {format_stamp(readings.minute_of(gap.first))}, {where}"


def _from_nearest_week(values: Floats, wanted: Ints, steps_per_day: int) -> Floats:
    """Return fill values from the same time in the nearest week, falling back to the nearest day and then the mean."""
    filled = np.full(len(wanted), np.nan)
    for period in (7 * steps_per_day, steps_per_day):
        for distance in range(period, len(values), period):
            if not np.isnan(filled).any():
                return filled
            for source in (wanted - distance, wanted + distance):
                usable = np.isnan(filled) & (source >= 0) & (source < len(values))
                filled[usable] = values[source[usable]]
    return np.where(np.isnan(filled), np.nanmean(values), filled)
