"""From stamps to a regular clock: the start of each reading, in minutes of standard time since 1970.

The stamps are first read as they are written. UTC offsets are then removed, the commonest distance between stamps
is taken as the step, unless part of the file has a shorter one, stamps that name an interval's end are moved to its
start, and daylight saving is undone.
"""

import datetime
import itertools
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mecs_env.support import Floats, InputError, Ints
from mecs_planning.meters import words
from mecs_planning.meters.advice import Option
from mecs_planning.meters.daylight_saving import WallClock, find_summer_time, summer_time_of_zone
from mecs_planning.meters.findings import Findings, name_lines
from mecs_planning.meters.layout import Layout
from mecs_planning.meters.options import ReadOptions
from mecs_planning.meters.stamps import (
    DAY,
    EPOCH,
    HOUR,
    LEAP_DAY,
    Clock,
    Date,
    day_of,
    first_lines,
    settle_order,
    stand_in_year,
)
from mecs_planning.meters.stated_clock import stated_offset, stated_zone, states_summer_time
from mecs_planning.meters.switches import is_switch_day, zone_like
from mecs_planning.meters.units import Quantity
from mecs_planning.meters.zones import format_offset, is_offset, standard_offset

MAX_YEARS = 50
_EARLIEST_DAY, _LATEST_DAY = -70 * 365, 230 * 365  # from 1970, so about 1900 and 2200
_MOST_JITTER = 0.2  # of a step, by which a stamp may be off the regular clock
_EARLY_FROM = 0.9  # of a step; stamps that lag by more, such as 23:59, are early for the next step

_ALL_IN_SUMMER = "the stamps are in summer time, so they were moved back to standard time"

# In the name of a column of times.
_START_WORDS = r"\bvon\b|\bfrom\b|start|begin|d[ée]but|inicio|inizio|\bfra\b|\bvan\b|开始|desde|\bod\b|\bfrån\b"
_END_WORDS = (
    r"\bend|ending|ende\b|\bbis\b|\bto\b|\bhe$|\bfine?\b|\buntil\b|\bslutt?|\beind|结束|\bhasta\b|\b(tot|do|till?|até)$"
)
# In a title, or in the name of the column of values.
_SAYS_STAMPS_END = (
    r"(hour|period|interval)[ _-]?ending(?![ :]+(on )?(\d|[a-z]+ \d))"  # but "period ending 31 March" is a bill's
    r"|(preceding|previous|past) (hour|interval|period)|hour before"
    r"|end of (the |each |its )?(hour|interval|period)|(stunden|intervall)ende|vorangegangenen? stunde"
)


@dataclass(frozen=True)
class Timeline:
    """When the readings start. They are in the file's order: row by row, and in a wide layout slot by slot.

    Attributes:
        starts: `(readings,)`, in minutes of standard time since 1970.
        lines: `(readings,)`, the line of each in the file.
        step: The length of an interval, in minutes.
        is_merged: `(readings,)`, whether one holds both passes of the hour that comes twice in autumn.
        utc_offset: The minutes by which `starts` are ahead of UTC, if the file says.
        summer_time: A zone that switches on the same days as the file's clock did, if that keeps summer time.
        is_typical: Whether the year is no real one: none is given, or the months come from different years.
        stamp_lag: The minutes by which a stamp lies after the start of its interval.
    """

    starts: Ints
    lines: Ints
    step: int
    is_merged: NDArray[np.bool_]
    utc_offset: int | None
    summer_time: str | None
    is_typical: bool
    stamp_lag: int


def build_timeline(
    layout: Layout,
    column: int,
    values: Floats,
    quantity: Quantity,
    options: ReadOptions,
    findings: Findings,
    source: object,
) -> Timeline:
    """Return the timeline of the readings in `column`.

    Readings in the hour that summer time skips are set to NaN in `values`.
    """
    lines = np.repeat(layout.lines, layout.readings_per_row)
    dates = settle_order(layout.dates, layout.lines, layout.time_header, options.date_order, source)
    is_typical = _is_typical(dates)
    if is_typical:
        findings.notes.append("a typical year: its dates have no year, or each month has its own")
    days = np.repeat(_day_numbers(dates, layout.lines, is_typical, source), layout.readings_per_row)
    clocks: list[Clock | None] = [*layout.slots.values()] * len(dates) if layout.slots else layout.clocks
    if sum(map(bool, clocks)) < len(clocks) / 2 or _are_merely_numbered(days, clocks):
        clocks = _clocks_by_order(days, lines, findings, source)

    written = _as_written(days, clocks, lines, source)
    is_newest_first = np.sign(np.diff(written)).sum() < 0
    oldest_first = slice(None, None, -1) if is_newest_first else slice(None)
    if is_newest_first:
        findings.notes.append("the newest reading comes first")
    _run_past_midnight(written[oldest_first], days[oldest_first])
    if is_typical and not is_newest_first and written[-1] == written.min() < written[0]:
        written[-1] = (days.max() + 1) * DAY  # the year's last interval ends on 1 January

    stamps, own_offset = (written, None) if options.clock else _remove_offsets(written, clocks, lines, findings, source)
    step = _find_step(stamps, source)
    starts = _snap_to_steps(stamps, step, lines, source)
    snapped_as_written = written + starts - stamps
    if _stamps_name_ends(snapped_as_written, clocks, step, layout, column, options):
        findings.notes.append("each stamp is the end of its interval")
        starts -= step

    lag = round(float(np.median(stamps - starts)))
    is_merged = np.zeros(len(starts), dtype=bool)
    if own_offset is not None:
        in_summer = stamps != written
        zone = zone_like(starts, in_summer) if in_summer.any() else layout.summer_time
        return Timeline(starts, lines, step, is_merged, own_offset, zone, is_typical, lag)

    utc_offset = stated_offset(layout) if layout.utc_offset is None else layout.utc_offset
    summer = None
    if own_zone := stated_zone(layout):
        utc_offset = standard_offset(own_zone)
    if options.clock:
        utc_offset = _given_offset(options.clock, starts, clocks, utc_offset, findings)
    zone = options.clock or own_zone
    if not HOUR % step:
        wall_clock = WallClock(starts[oldest_first], values[oldest_first], step, quantity)
        if zone and not is_offset(zone):
            summer = summer_time_of_zone(wall_clock, zone)
        elif not (zone or is_typical or layout.utc_offset is not None):
            summer = find_summer_time(
                wall_clock, quantity == "irradiance", needs_two=utc_offset is not None, findings=findings
            )
    if summer is None and not zone and utc_offset is None and states_summer_time(layout):
        findings.notes.append(_ALL_IN_SUMMER)
        starts -= HOUR
        return Timeline(starts, lines, step, is_merged, None, zone_like(starts, ~is_merged), is_typical, lag)
    if summer is None:
        return Timeline(starts, lines, step, is_merged, utc_offset, layout.summer_time, is_typical, lag)
    _drop_skipped_hour(values, summer.is_skipped[oldest_first], lines, findings)
    starts[summer.is_ahead[oldest_first]] -= HOUR
    if summer.is_ahead.any():
        findings.notes.append("the clock keeps daylight saving, so summer stamps were moved back to standard time")
    return Timeline(starts, lines, step, summer.is_merged[oldest_first], utc_offset, summer.zone, is_typical, lag)


def _given_offset(zone: str, starts: Ints, clocks: list[Clock | None], stated: int | None, findings: Findings) -> int:
    """The offset of the user's zone, with a warning if the file has another."""
    given = standard_offset(zone, day_of(starts[0]).year, "--clock")
    in_stamps = [] if _are_spans(clocks) else [clock.offset for clock in clocks if clock and clock.offset is not None]
    own = min(in_stamps, default=stated)
    if own is not None and own != given and (is_offset(zone) or _standard_offset(clocks) != given):
        findings.warn(Option("clock", zone), f" overrides the file's own clock, {format_offset(own)}")
    return given


def _drop_skipped_hour(values: Floats, is_skipped: NDArray[np.bool_], lines: Ints, findings: Findings) -> None:
    is_written = is_skipped & ~np.isnan(values)
    if values[is_written].any():
        findings.warnings.append(f"dropped {name_lines(lines[is_written])}, in the hour that summer time skips")
    elif is_written.any():
        findings.notes.append(f"the zeros on {name_lines(lines[is_written])} stand for the hour that summer time skips")
    values[is_skipped] = np.nan


def _is_typical(dates: list[Date]) -> bool:
    """Return whether the dates form a typical year, whose year number jumps between consecutive months."""
    months = list(dict.fromkeys((date.year, date.month) for date in dates))
    if any(year is None for year, _ in months):
        return True
    year_jumps = any(
        next_year != year and next_month == month + 1
        for (year, month), (next_year, next_month) in itertools.pairwise(months)
    )
    return year_jumps and len(months) <= 13  # the last interval may end in a thirteenth


def _day_numbers(dates: list[Date], lines: list[int], is_typical: bool, source: object) -> Ints:
    """The days from 1970 to each date."""
    distinct = first_lines(dates, lines)
    typical_year = stand_in_year(any((date.month, date.day) == LEAP_DAY for date in distinct))
    numbers = {}
    for date, line in distinct.items():
        year = typical_year if is_typical else date.year or 0
        try:
            numbers[date] = (datetime.date(year, date.month, date.day) - EPOCH).days
        except ValueError:
            raise InputError(f"{source}, line {line}: there is no day {date.day} in month {date.month}") from None
        if not _EARLIEST_DAY < numbers[date] < _LATEST_DAY:
            raise InputError(f"{source}, line {line}: the year {date.year} cannot be right")
    return np.array([numbers[date] for date in dates])


def _are_merely_numbered(days: Ints, clocks: list[Clock | None]) -> bool:
    """Whether the times only count a day's intervals, so that the day on which summer begins stops an hour early."""
    distinct, first_rows, counts = np.unique(days, return_index=True, return_counts=True)
    usual_count = int(np.median(counts))
    short_count = usual_count - usual_count // 24
    is_short = counts == short_count
    if usual_count < 24 or is_short.sum() != 1 or (counts[~is_short] != usual_count).any():
        return False
    if not is_switch_day(int(distinct[is_short][0]) * DAY):
        return False
    short_day, usual_day = int(first_rows[is_short][0]), int(first_rows[~is_short][0])
    return clocks[short_day : short_day + short_count] == clocks[usual_day : usual_day + short_count]


def _clocks_by_order(days: Ints, lines: Ints, findings: Findings, source: object) -> list[Clock | None]:
    """Assign times to readings that have only a date, taking each day's rows as consecutive steps."""
    rows_by_day = [len(list(rows)) for _, rows in itertools.groupby(days.tolist())]
    usual = int(np.bincount(rows_by_day).argmax())
    if usual < 24 or DAY % usual:
        raise InputError(f"{source}: most dates have {usual} of a day's readings and no time; 24 or more are needed")
    whole_day = list(range(0, DAY, DAY // usual))
    per_hour = usual // 24
    switch_days = {  # by their number of rows
        usual - per_hour: whole_day[: 2 * per_hour] + whole_day[3 * per_hour :],  # 02:00 to 03:00 is skipped
        usual + per_hour: whole_day[: 3 * per_hour] + whole_day[2 * per_hour :],  # or comes twice
    }
    direction = -1 if days[0] > days[-1] else 1
    clocks: list[Clock | None] = []
    for count in rows_by_day:
        row = len(clocks)
        if count == usual:
            minutes = whole_day
        elif count in switch_days and is_switch_day(int(days[row]) * DAY):
            minutes = switch_days[count]
        else:
            raise InputError(
                f"{source}, {name_lines(lines[row : row + count])}: this date has {count} rows, not {usual}, "
                "and no times say which are missing or extra; add a column of times"
            )
        clocks += [Clock(minute, is_span=True) for minute in minutes[::direction]]
    findings.notes.append("there are no times, so each date's rows are taken as its steps in the file's direction")
    return clocks


def _as_written(days: Ints, clocks: list[Clock | None], lines: Ints, source: object) -> Ints:
    """The stamps in minutes since 1970. A missing time is midnight, since spreadsheets drop a time of 00:00."""
    written: Ints = days * DAY + np.rint([clock.minutes if clock else 0 for clock in clocks]).astype(np.int64)
    if np.ptp(written) > MAX_YEARS * 366 * DAY:
        stray = lines[np.abs(written - np.median(written)).argmax()]
        raise InputError(f"{source}, line {stray}: the dates span more than the limit of {MAX_YEARS} years")
    return written


def _run_past_midnight(stamps: Ints, days: Ints) -> None:
    """Where most dates go on past midnight, to a closing 00:00 or as gas days do, move those stamps to the next day."""
    passes_midnight = np.append(False, (np.diff(stamps) <= HOUR - DAY) & (np.diff(days) == 0))
    if passes_midnight.sum() > len(np.unique(days)) / 2:
        midnights_so_far = np.cumsum(passes_midnight)
        begins_a_date = np.diff(days, prepend=days[0] - 1) != 0
        midnights_before_date = np.maximum.accumulate(np.where(begins_a_date, midnights_so_far, 0))
        is_next_day = midnights_so_far > midnights_before_date
        first_of_date = stamps[begins_a_date][np.cumsum(begins_a_date) - 1]
        if (stamps <= first_of_date)[is_next_day].all():  # or else a second register goes through the same day
            stamps[is_next_day] += DAY


def _remove_offsets(
    written: Ints, clocks: list[Clock | None], lines: Ints, findings: Findings, source: object
) -> tuple[Ints, int | None]:
    """Return the stamps in standard time, and its UTC offset if they state any."""
    offsets = [clock.offset if clock else None for clock in clocks]
    known = {offset for offset in offsets if offset is not None}
    if not known or _are_spans(clocks):
        return written, None
    if None in offsets:
        raise InputError(f"{source}, line {lines[offsets.index(None)]}: this stamp has no UTC offset, though others do")
    if len(known) > 1:
        findings.notes.append("the UTC offset changes, so all stamps were moved to standard time")
    standard = _standard_offset(clocks)
    assert standard is not None
    if standard not in known:
        findings.notes.append(_ALL_IN_SUMMER)
    return written - (np.array(offsets, dtype=np.int64) - standard), standard


def _standard_offset(clocks: list[Clock | None]) -> int | None:
    offsets = (clock.offset - HOUR * clock.is_summer for clock in set(clocks) if clock and clock.offset is not None)
    return min(offsets, default=None)


def _are_spans(clocks: list[Clock | None]) -> bool:
    return sum(clock.is_span for clock in clocks if clock) > len(clocks) / 2


def _find_step(stamps: Ints, source: object) -> int:
    distances = np.diff(np.unique(stamps))
    if not len(distances):
        raise InputError(f"{source}: all readings have the same stamp")
    lengths, counts = np.unique(distances, return_counts=True)
    step = int(lengths[counts.argmax()])
    for length, count in zip(lengths.tolist(), counts.tolist(), strict=True):
        if length < step <= HOUR and not step % length and (count + 1) * length >= DAY:
            runs = np.flatnonzero(np.diff(distances == length, prepend=False, append=False)).reshape(-1, 2)
            if (np.diff(runs).max() + 1) * length >= DAY:  # the meter changed to this step for a day or more
                return int(length)
    if step > HOUR or DAY % step:
        raise InputError(
            f"{source}: readings are {step:,} minutes apart; the step must divide a day, and be at most 60"
        )
    return step


def _snap_to_steps(stamps: Ints, step: int, lines: Ints, source: object) -> Ints:
    """Move each stamp onto a step, undoing a constant lag, such as PVGIS's ten minutes, and a logger's jitter."""
    lag = int(np.bincount(stamps % step).argmax())
    if lag > _EARLY_FROM * step:
        lag -= step
    snapped: Ints = np.rint((stamps - lag) / step).astype(np.int64) * step
    tolerance = max(_MOST_JITTER * step, 1) if step > 2 else 0  # a minute off a shorter step could be on the next
    is_off = np.abs(stamps - lag - snapped) > tolerance
    if is_off.any():
        raise InputError(
            f"{source}, {name_lines(lines[is_off])}: these stamps are off the step of {step} minutes; "
            "export the whole period at one step"
        )
    return snapped


def _stamps_name_ends(
    stamps: Ints, clocks: list[Clock | None], step: int, layout: Layout, column: int, options: ReadOptions
) -> bool:
    """Return whether timestamps mark the ends of their intervals. Without evidence, they mark the starts."""
    if options.stamps:
        return options.stamps == "end"
    if column in layout.stamped_at_end:
        return True
    header = re.sub(words.BETWEEN_JOINED_WORDS, " ", layout.time_header)
    if _are_spans(clocks) or options.readings == "cumulative" or re.search(_START_WORDS, header, re.IGNORECASE):
        return False
    notes = " ".join([layout.header[column], *(text for row in layout.titles for text in row)])
    if re.search(_SAYS_STAMPS_END, notes, re.IGNORECASE) or re.search(_END_WORDS, header, re.IGNORECASE):
        return True
    ends_fill_whole_days = stamps.min() % DAY == step and stamps.max() % DAY == 0
    has_midnight_at_24 = any(clock and clock.minutes == DAY for clock in clocks)
    return bool(ends_fill_whole_days or has_midnight_at_24)
