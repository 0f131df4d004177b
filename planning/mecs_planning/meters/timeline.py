"""From stamps to a regular clock: each reading's start, in minutes of standard time."""

import datetime
import itertools
import re
from dataclasses import dataclass

import numpy as np

from mecs_env.support import Floats, InputError, Ints
from mecs_planning.meters.daylight_saving import is_switch_day, summer_time, zeros_for_the_skipped_hour
from mecs_planning.meters.findings import Findings, name_lines
from mecs_planning.meters.layout import Layout
from mecs_planning.meters.options import ReadOptions
from mecs_planning.meters.stamps import DAY, EPOCH, YEARLESS, Clock, Date, settle_order
from mecs_planning.meters.zones import stated_offset

MAX_YEARS = 50
_START_WORDS = r"\bvon\b|\bfrom\b|start|begin|d[ée]but|inicio|inizio|\bfra\b|\bvan\b|开始|desde|\bod\b|\bfrån\b"
_END_WORDS = (
    r"\bend|ending|ende\b|\bbis\b|\bto\b|\bhe$|\bfine?\b|\buntil\b|\bslutt?|\beind|结束|\bhasta\b|\b(tot|do|till?|até)$"
)
_ENDS_IN_A_NOTE = (
    r"(hour|period|interval)[ _-]?ending(?![ :]+(on )?(\d|[a-z]+ \d))"  # with a date, it is a bill's
    r"|(preceding|previous|past) (hour|interval|period)|hour before"
    r"|end of (the |each |its )?(hour|interval|period)|(stunden|intervall)ende|vorangegangenen? stunde"
)


@dataclass(frozen=True)
class Timeline:
    starts: Ints  # one for each reading, in the file's order
    lines: Ints
    step: int
    utc_offset: int | None  # of `starts`, if the file says
    is_typical: bool  # no real year: none is given, or the months come from different ones


def build_timeline(
    layout: Layout, column: int, values: Floats, options: ReadOptions, findings: Findings, source: object
) -> Timeline:
    """The readings are the layout's rows, or in a wide layout each row's slots in turn.

    Zeros that stand for the hour that summer time skips become NaN in `values`.
    """
    width = len(layout.slots) or 1
    lines = np.repeat(layout.lines, width)
    dates = settle_order(layout.dates, layout.lines, layout.time_header, options.date_order, source)
    is_typical = _is_typical(dates)
    if is_typical:
        findings.notes.append("a typical year: its dates have no year, or each month has its own")
    days = np.repeat(_day_numbers(dates, layout.lines, is_typical, source), width)
    clocks: list[Clock | None] = [*layout.slots.values()] * len(dates) if layout.slots else layout.clocks
    if sum(map(bool, clocks)) < len(clocks) / 2 or _counts_a_short_day(days, clocks):
        clocks = _clocks_by_order(days, lines, findings, source)
    # Spreadsheets drop a time of 00:00.
    wall = days * DAY + np.rint([clock.minutes if clock else 0 for clock in clocks]).astype(np.int64)
    if np.ptp(wall) > MAX_YEARS * 366 * DAY:
        stray = lines[np.abs(wall - np.median(wall)).argmax()]
        raise InputError(f"{source}, line {stray}: the dates span more than the limit of {MAX_YEARS} years")
    oldest_first = slice(None, None, 1 if np.sign(np.diff(wall)).sum() >= 0 else -1)
    if oldest_first.step < 0:
        findings.notes.append("the newest reading comes first")
    _run_past_midnight(wall[oldest_first], days[oldest_first])
    if is_typical and oldest_first.step > 0 and wall[-1] == wall.min() < wall[0]:
        wall[-1] = (days.max() + 1) * DAY  # the year's last interval ends on 1 January
    written = wall.copy()
    utc_offset = _remove_offsets(wall, clocks, lines, findings, source)
    step = _find_step(wall, source)
    starts = _snap(wall, step, lines, source)
    if _stamps_end(written + starts - wall, clocks, step, layout, column, options):
        findings.notes.append("each stamp is the end of its interval")
        starts -= step
    if utc_offset is None and (utc_offset := stated_offset(layout)) is None and not is_typical:
        if (unreal := zeros_for_the_skipped_hour(starts, values, step)).any():
            values[unreal] = np.nan
            findings.notes.append(f"the zeros on {name_lines(lines[unreal])} stand for the hour that summer time skips")
        in_summer = summer_time(starts[oldest_first], ~np.isnan(values)[oldest_first], step)[oldest_first]
        starts -= 60 * in_summer
        if in_summer.any():
            findings.notes.append("the clock keeps daylight saving, so summer stamps were moved back to standard time")
    return Timeline(starts, lines, step, utc_offset, is_typical)


def _run_past_midnight(wall: Ints, days: Ints) -> None:
    """Where most dates go on past midnight, to a closing 00:00 or as gas days do, move those hours to the next day."""
    wraps = np.append(False, (np.diff(wall) <= 60 - DAY) & (np.diff(days) == 0))
    if wraps.sum() > len(np.unique(days)) / 2:
        count = np.cumsum(wraps)
        at_start_of_date = np.maximum.accumulate(np.where(np.diff(days, prepend=days[0] - 1) != 0, count, 0))
        wall += DAY * (count > at_start_of_date)


def _counts_a_short_day(days: Ints, clocks: list[Clock | None]) -> bool:
    """Whether intervals are merely numbered, so that the day on which summer begins stops an hour early."""
    distinct, first, counts = np.unique(days, return_index=True, return_counts=True)
    usual = int(np.median(counts))
    short = (counts == usual - usual // 24) & (usual >= 24)
    if short.sum() != 1 or (counts[~short] != usual).any() or not is_switch_day(int(distinct[short][0]) * DAY):
        return False
    at, other, count = int(first[short][0]), int(first[~short][0]), usual - usual // 24
    return clocks[at : at + count] == clocks[other : other + count]


def _is_typical(dates: list[Date]) -> bool:
    months = list(dict.fromkeys((date.year, date.month) for date in dates))
    years = [year for year, _ in months]
    if None in years:
        return True
    # In a real file the year changes only with January; in a typical one, the months run on while it jumps.
    jumps = sum(a != b and month == earlier + 1 for (a, earlier), (b, month) in itertools.pairwise(months))
    return jumps >= 1 and len(months) <= 13


def _day_numbers(dates: list[Date], lines: list[int], is_typical: bool, source: object) -> Ints:
    distinct = dict(zip(reversed(dates), reversed(lines), strict=True))
    year = YEARLESS + 3 * any((date.month, date.day) == (2, 29) for date in distinct)
    numbers = {}
    for date, line in reversed(distinct.items()):
        try:
            numbers[date] = (datetime.date(year if is_typical else date.year or 0, date.month, date.day) - EPOCH).days
        except ValueError:
            raise InputError(f"{source}, line {line}: there is no day {date.day} in month {date.month}") from None
        if not -70 * 365 < numbers[date] < 230 * 365:
            raise InputError(f"{source}, line {line}: the year {date.year} cannot be right")
    return np.array([numbers[date] for date in dates])


def _clocks_by_order(days: Ints, lines: Ints, findings: Findings, source: object) -> list[Clock | None]:
    """A date repeated for each reading: the rows of a day are its steps in turn."""
    runs = [len(list(run)) for _, run in itertools.groupby(days.tolist())]
    usual = int(np.bincount(runs).argmax())
    if usual < 24 or DAY % usual:
        raise InputError(f"{source}: most dates have {usual} of a day's readings and no time; 24 or more are needed")
    step, hour, row = DAY // usual, usual // 24, 0
    whole = list(range(0, DAY, step))
    by_count = {
        usual - hour: whole[: 2 * hour] + whole[3 * hour :],
        usual + hour: whole[: 3 * hour] + whole[2 * hour :],
    }
    clocks: list[Clock | None] = []
    for count in runs:
        minutes = whole if count == usual else by_count.get(count) if is_switch_day(int(days[row]) * DAY) else None
        if minutes is None:
            raise InputError(
                f"{source}, {name_lines(lines[row : row + count])}: this date has {count} rows, not {usual}, "
                "and no times say which are missing or extra; add a column of times"
            )
        clocks += [Clock(each, is_span=True) for each in minutes[:: -1 if days[0] > days[-1] else 1]]
        row += count
    findings.notes.append("there are no times, so each date's rows are taken as its steps in the file's direction")
    return clocks


def _remove_offsets(
    wall: Ints, clocks: list[Clock | None], lines: Ints, findings: Findings, source: object
) -> int | None:
    """Move every stamp to the smallest offset, which is standard time."""
    offsets = [clock.offset if clock else None for clock in clocks]
    known = {offset for offset in offsets if offset is not None}
    if not known or _are_spans(clocks):
        return None
    if None in offsets:
        raise InputError(f"{source}, line {lines[offsets.index(None)]}: this stamp has no UTC offset, though others do")
    wall -= np.array(offsets, dtype=np.int64) - min(known)
    if len(known) > 1:
        findings.notes.append("the UTC offset changes, so all stamps were moved to standard time")
    return min(known)


def _find_step(wall: Ints, source: object) -> int:
    gaps = np.diff(np.unique(wall))
    if not len(gaps):
        raise InputError(f"{source}: all readings have the same stamp")
    lengths, counts = np.unique(gaps, return_counts=True)
    step = int(lengths[counts.argmax()])
    if step > 60 or DAY % step:
        raise InputError(
            f"{source}: readings are {step:,} minutes apart; the step must divide a day, and be at most 60"
        )
    return step


def _are_spans(clocks: list[Clock | None]) -> bool:
    return sum(clock.is_span for clock in clocks if clock) > len(clocks) / 2


def _stamps_end(
    wall: Ints, clocks: list[Clock | None], step: int, layout: Layout, column: int, options: ReadOptions
) -> bool:
    if options.stamps or column in layout.ending:
        return options.stamps != "start"
    header = re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", layout.time_header)
    if _are_spans(clocks) or options.readings == "cumulative" or re.search(_START_WORDS, header, re.IGNORECASE):
        return False
    fills_whole_days = wall.min() % DAY == step and wall.max() % DAY == 0
    has_midnight_at_24 = any(clock and clock.minutes == DAY for clock in clocks)
    notes = " ".join([layout.header[column], *(text for row in layout.titles for text in row)])
    if re.search(_ENDS_IN_A_NOTE, notes, re.IGNORECASE):
        return True
    return bool(has_midnight_at_24 or fills_whole_days or re.search(_END_WORDS, header, re.IGNORECASE))


def _snap(wall: Ints, step: int, lines: Ints, source: object) -> Ints:
    """A constant lag, such as PVGIS's ten minutes, and a logger's jitter belong to the step that they fall in."""
    lag = int(np.bincount(wall % step).argmax())
    lag -= step * (lag > 0.9 * step)
    steps = np.rint((wall - lag) / step).astype(np.int64)
    if len(off := np.flatnonzero(np.abs(wall - lag - steps * step) > max(0.2 * step, 1) - (step < 3))):
        raise InputError(
            f"{source}, {name_lines(lines[off])}: these stamps are off the step of {step} minutes; "
            "export the whole period at one step"
        )
    return steps * step
