"""From stamps to a regular clock: each reading's start, in minutes of standard time."""

import datetime
import itertools
import re
from dataclasses import dataclass

import numpy as np

from mecs_env.case.schema import Ints
from mecs_env.data.findings import Findings, name_lines
from mecs_env.data.options import ReadOptions
from mecs_env.data.stamps import DAY, EPOCH, YEARLESS, Clock, Date, day_of, settle_order
from mecs_env.errors import InputError

MAX_YEARS = 50
_END_WORDS = r"\bend|ending|\bbis\b|\bto\b|^he$|结束"
_SUMMER_DAYS = (150, 245)


@dataclass(frozen=True)
class Timeline:
    starts: Ints  # one for each reading, in the file's order
    step: int
    utc_offset: int | None  # of `starts`, if the file says
    is_typical: bool  # no real year: none is given, or the months come from different ones


def build_timeline(
    dates: list[Date],
    clocks: list[Clock | None],
    lines: Ints,
    header: str,
    options: ReadOptions,
    findings: Findings,
    source: object,
) -> Timeline:
    dates = settle_order(dates, lines.tolist(), header, options.date_order, source)
    is_typical = _is_typical(dates)
    if is_typical:
        findings.notes.append("a typical year: its dates have no year, or each month has its own")
    days = _day_numbers(dates, lines, is_typical, source)
    known = [clock for clock in clocks if clock]
    if len(known) < len(clocks) / 2:
        clocks = _clocks_by_order(days, lines, findings, source)
    # Spreadsheets drop a time of 00:00.
    wall = days * DAY + np.rint([clock.minutes if clock else 0 for clock in clocks]).astype(np.int64)
    if np.ptp(wall) > MAX_YEARS * 366 * DAY:
        stray = lines[np.abs(wall - np.median(wall)).argmax()]
        raise InputError(f"{source}, line {stray}: the dates span more than the limit of {MAX_YEARS} years")
    written = wall.copy()
    utc_offset = _remove_offsets(wall, clocks, lines, header, findings, source)
    is_reversed = np.count_nonzero(np.diff(wall) < 0) > np.count_nonzero(np.diff(wall) > 0)
    if is_reversed:
        findings.notes.append("the newest reading comes first")
    step = _find_step(wall, source)
    if _stamps_end(written, clocks, step, header, options):
        findings.notes.append("each stamp is the end of its interval")
        wall -= step
    starts = _snap(wall, step, lines, source)
    if utc_offset is None and not is_typical:
        _remove_daylight_saving(starts[::-1] if is_reversed else starts, step, findings)
    return Timeline(starts, step, utc_offset, is_typical)


def _is_typical(dates: list[Date]) -> bool:
    months = list(dict.fromkeys((date.year, date.month) for date in dates))
    years = [year for year, _ in months]
    if None in years:
        return True
    # In a real file the year changes only with January; in a typical one, the months run on while it jumps.
    jumps = sum(a != b and month == earlier + 1 for (a, earlier), (b, month) in itertools.pairwise(months))
    return jumps >= 1 and len(months) <= 13


def _day_numbers(dates: list[Date], lines: Ints, is_typical: bool, source: object) -> Ints:
    distinct = dict(zip(reversed(dates), reversed(lines.tolist()), strict=True))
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
        minutes = whole if count == usual else by_count.get(count) if _may_switch_clocks(int(days[row]) * DAY) else None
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
    wall: Ints, clocks: list[Clock | None], lines: Ints, header: str, findings: Findings, source: object
) -> int | None:
    """Move every stamp to the smallest offset, which is standard time."""
    offsets = [clock.offset if clock else None for clock in clocks]
    known = {offset for offset in offsets if offset is not None}
    if not known:
        named = re.search(r"(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?([+-]\d\d?)(?::?(\d\d))?)?", header, re.IGNORECASE)
        return (60 * int(named[1] or 0) + int((named[1] or "+")[0] + (named[2] or "0"))) if named else None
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


def _stamps_end(wall: Ints, clocks: list[Clock | None], step: int, header: str, options: ReadOptions) -> bool:
    if options.stamps:
        return options.stamps == "end"
    if any(clock and clock.is_span for clock in clocks):
        return False
    fills_whole_days = wall.min() % DAY == step and wall.max() % DAY == 0
    has_midnight_at_24 = any(clock and clock.minutes == DAY for clock in clocks)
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


def _may_switch_clocks(minute: int) -> bool:
    day = day_of(minute)
    return day.weekday() == 6 and day.month in (3, 4, 9, 10, 11) and minute % DAY <= 180


def _remove_daylight_saving(starts: Ints, step: int, findings: Findings) -> None:
    """Undo, in place, each skipped and repeated hour on a Sunday night in spring and autumn.

    A switch counts only with its opposite, or where the file ends before that is due.
    """
    if 60 % step:
        return
    distinct, first, counts = np.unique(starts, return_index=True, return_counts=True)
    switches = [(int(at), -60) for at in distinct[:-1][np.diff(distinct) == 60 + step] + step]
    twice = set(distinct[counts == 2].tolist())
    switches += [
        (at, 60)
        for at in twice
        if at - step not in twice and at + 60 not in twice and twice.issuperset(range(at, at + 60, step))
    ]
    switches = sorted(switch for switch in switches if _may_switch_clocks(switch[0]))
    summers = []
    for (at, shift), (later, then) in itertools.pairwise([(0, -60), *switches, (0, 60)]):
        if (shift, then) == (-60, 60) and (at or later):
            begin, end = at or int(distinct[0]), later or int(distinct[-1])
            shortest, longest = _SUMMER_DAYS if at and later else (0, 210)
            if shortest * DAY <= end - begin <= longest * DAY:
                summers.append((begin, later))
    is_first = np.zeros(len(starts), dtype=bool)
    is_first[first] = True
    in_summer = np.zeros(len(starts), dtype=bool)
    for begin, end in summers:
        in_summer |= (starts >= begin) & ((starts < end) | ((starts < end + 60) & is_first) if end else True)
    starts[in_summer] -= 60
    if summers:
        findings.notes.append("the clock keeps daylight saving, so summer stamps were moved back to standard time")
