"""Dates and times of day, as meters, spreadsheets and people write them.

Throughout the reader, a moment is a whole number of minutes since the start of 1970.
"""

import datetime
import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

from mecs_env.support import InputError
from mecs_planning.meters.advice import Advice, Option
from mecs_planning.meters.months import ANY_WEEKDAY, MONTH_NAME, month_number

HOUR = 60  # minutes
DAY = 24 * HOUR
WEEK = 7 * DAY
EPOCH = datetime.date(1970, 1, 1)
LEAP_DAY = (2, 29)  # a month and a day

_CENTURY_PIVOT = 70  # a year of two digits is in the 1900s from here on, and in the 2000s below
_EXCEL_1970, _EXCEL_2100 = 25_569, 73_000  # serial dates, the second roughly
_UNIX_1980, _UNIX_2100 = 3e8, 4e9  # seconds, both roughly

_YEAR = r"(?P<year>\d{4}|\d\d(?![:\d]))"
# `first` and `second` are a day and a month in an order that `settle_order` decides.
_DATE_FORMS = (
    # 2023-01-31 and 2023年1月31日
    r"(?P<year>\d{4}) ?[-/.年] ?(?P<month>\d\d?) ?[-/.月] ?(?P<day>\d\d?)(?!\d)日?",
    # 20230131, perhaps with the digits of a time after it
    r"(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)(?=$|[:T _-]|(?:\d\d){1,3}$|\d\d:\d\d$)",
    # 31.01.2023 and 1/31/23
    rf"(?P<first>\d\d?)(?P<mark>[-/]|\. ?)(?P<second>\d\d?)(?P=mark){_YEAR}",
    # 31-Jan-2023, 31 de enero de 2023 and 31 stycznia 2023 r.
    rf"(?P<day>\d\d?)(?:st|nd|rd|th|er)?\.?(?: de |[- /]?){MONTH_NAME}(?: de |,?[- /]?){_YEAR}(?: ?r\.)?",
    # 2023-Jan-31
    rf"(?P<year>\d{{4}})\.?[- /]{MONTH_NAME}[- /](?P<day>\d\d?)(?![:\d])\.?",
    # January 31, 2023
    rf"{MONTH_NAME}[- ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[- ]{_YEAR}",
    # With no year: 01/31, then 31.01., then 1月31日
    r"(?P<first>\d\d?)/(?P<second>\d\d?)(?= |$)",
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?= |$)",
    r"(?P<month>\d\d?)月(?P<day>\d\d?)日",
)
_DATES = [re.compile(ANY_WEEKDAY + form, re.IGNORECASE) for form in _DATE_FORMS]
_TIME_THEN_DATE = re.compile(r"(?P<time>\d\d?:\d\d(?::\d\d)?(?: ?[AP]M)?),? +(?P<date>\d+[-/.]\d+[-/.]\d+)")
_BETWEEN_DATE_AND_TIME = re.compile(r"^[:_,; -]*(?:[Tt](?![a-z]))? *")

_ZONE_OFFSETS = {
    **{"z": 0, "utc": 0, "gmt": 0, "bst": 60, "cet": 60, "mez": 60, "cest": 120, "mesz": 120},
    **{"est": -300, "edt": -240, "mst": -420, "mdt": -360, "pst": -480, "pdt": -420},
    **{"wet": 0, "west": 60, "eet": 120, "eest": 180, "aest": 600, "aedt": 660, "acst": 570, "acdt": 630},
    **{"nzst": 720, "nzdt": 780},
}
SUMMER_ZONES = (
    r"(?<![a-z])(bst|[cew]est|mesz|[ecmpa]dt|a[ekc]dt|nzdt)(?![a-z])"  # each is an hour ahead of its standard
)
_CLOCK = re.compile(
    rf"""
    (?P<hour>\d\d?)
    (?:
        (?:[:\uff1a.h时点]|(?<=\d\d)) (?P<minute>\d\d) 分?     # 14:30, 14.30, 14h30 or 1430
        (?:[:.]? (?P<second>\d\d(?:[.,]\d+)?))?
        | [时点h]                                              # 14h
    )?
    [ ]? (?:(?P<half>[ap])\.?m\.? | uhr)?
    (?P<until>                                                 # the end of a span, as in 14:30-14:45
        [ ]? (?:-|\u2013|~|to|bis) [ ]? \d\d?:\d\d(?::\d\d)? (?:[ ]?[ap]m|[ ]uhr)?
    )??
    [ ]? (?P<zone>{"|".join(_ZONE_OFFSETS)})?
    (?:[ ]? (?P<sign>[+-]) (?P<offset_hours>\d\d?) :? (?P<offset_minutes>\d\d)?)?
    """,
    re.IGNORECASE | re.VERBOSE,
)
# Applied in turn, these bring other ways to write a time into a form that `_CLOCK` knows.
_CLOCK_REWRITES = (
    (r"\s", " "),
    # Drop what adds nothing: a note in brackets, a star, a weekday, or a zone such as CST, which China has too.
    (r"\[.*\]$|秒$|[ (]*\b(dst|[ac][sd]t|hst|akst|akdt)\)?$|\*$|(?:星期|周). ?", ""),
    # "02:00 (CEST)" tells the passes of autumn's repeated hour apart, which the order of the rows does too.
    (r" ?\([CEW]ES?T\)$", ""),
    # Drop a word before the time, as in "klo 14" or "from 14:00".
    (r"^ ?(klo?|hora|ore|uur|godz|time|hour|um|at|à|de|von|from)\b[.:]? ?", ""),
    # "14h-15h", "14 bis 15" and "14-15 Uhr" become 14:00-15:00.
    (
        r"^(\d\d?)h? ?(?:[\u2013\u2014~]|- |(?<=[h ])-|to|bis|à) ?(\d\d?) ?(?:h|uhr)?$|^(\d\d?)-(\d\d?) ?(?:h|uhr)$",
        r"\1\3:00-\2\4:00",
    ),
    # 14.00-15.00 becomes 14:00-15:00.
    (r"^(\d\d?)\.(\d\d) ?[-\u2013] ?(\d\d?)\.(\d\d)$", r"\1:\2-\3:\4"),
    # 2A:00 and 2B:00 are the two passes of the hour that is repeated in autumn.
    (r"^(\d\d?)[abx](?=:|$)", r"\1"),
    # Chinese puts "morning" and "afternoon" first.
    (r"^ ?上午 ?(.*)", r"\1 am"),
    (r"^ ?下午 ?(.*)", r"\1 pm"),
)


class Date(NamedTuple):
    """A date as it is written.

    Attributes:
        ordered: Whether it is clear which number is the month. If not, `month` is the first one written and `day`
            the second, whatever they mean.
        dotted: Whether its numbers are separated by dots, which suggests that the day comes first.
    """

    year: int | None
    month: int
    day: int
    ordered: bool = True
    dotted: bool = False


class Clock(NamedTuple):
    """A time of day.

    Attributes:
        minutes: Since midnight.
        offset: The minutes by which it is ahead of UTC, if it says.
        is_span: Whether it is the start of a span such as 00:00-00:15. As 04:00-05:00 may also be a time with an
            offset, that has both, and the file's other stamps decide.
        is_summer: Whether it names a zone's summer time, as MDT does.
    """

    minutes: float
    offset: int | None = None
    is_span: bool = False
    is_summer: bool = False


class Stamp(NamedTuple):
    date: Date
    clock: Clock | None


@functools.lru_cache(maxsize=8192)
def parse_clock(text: str) -> Clock | None:
    """Return the time of day that a text states, or None."""
    clock = _read_clock(text)
    return clock._replace(is_summer=True) if clock and re.search(SUMMER_ZONES, text, re.IGNORECASE) else clock


def _read_clock(text: str) -> Clock | None:
    for pattern, replacement in _CLOCK_REWRITES:
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
    match = _CLOCK.fullmatch(text.strip())
    if not match:
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    seconds = float((match["second"] or "0").replace(",", "."))
    minutes = HOUR * hour + minute + seconds / 60
    if minutes > DAY or minute > 59:
        return None

    is_span = match["until"] is not None
    if not match["sign"]:
        return Clock(minutes, _ZONE_OFFSETS[match["zone"].lower()] if match["zone"] else None, is_span)
    size = HOUR * int(match["offset_hours"]) + int(match["offset_minutes"] or 0)
    if match["sign"] == "+":
        return Clock(minutes, size, is_span)
    may_be_a_span = not match["zone"] and not match["second"] and 0 < (size - minutes) % DAY <= HOUR
    return Clock(minutes, -size, is_span or may_be_a_span)


def parse_stamp(text: str) -> Stamp | None:
    """Return the date that a text states, with its time if it has one, or None.

    Of a span, such as `01.01.2023 00:00 - 01.01.2023 01:00`, this is the start.
    """
    if not text.isascii():
        text = re.sub(r"\s", " ", text)  # web pages put no-break spaces between the parts
    for form, pattern in enumerate(_DATES):
        if match := pattern.match(text):
            date = _parse_date(match[0], form)
            return _with_time(date, text[match.end() :]) if date else None
    swapped = _TIME_THEN_DATE.fullmatch(text)
    return parse_stamp(f"{swapped['date']} {swapped['time']}") if swapped else None


def _with_time(date: Date, rest: str) -> Stamp | None:
    """The stamp of a date and the text after it, or None if that text is no time."""
    time = _BETWEEN_DATE_AND_TIME.sub("", rest)
    if not time:
        return Stamp(date, None)
    if clock := parse_clock(time):
        return Stamp(date, clock)
    start, *end = re.split(r" (?:-|to|bis) |/(?=\d{4}-)", time)
    clock = parse_clock(start) if end else None
    return Stamp(date, clock._replace(is_span=True)) if clock else None


@functools.lru_cache(maxsize=8192)
def _parse_date(text: str, form: int) -> Date | None:
    """The date of a text in one of the `_DATE_FORMS`, or None if its numbers are out of range."""
    match = _DATES[form].match(text)
    assert match is not None
    parts = match.groupdict()
    year = int(parts["year"]) if parts.get("year") else None
    if year is not None and year < 100:
        year += 2000 if year < _CENTURY_PIVOT else 1900
    if parts.get("first"):
        first, second = int(parts["first"]), int(parts["second"])
        if not (1 <= min(first, second) <= 12 and max(first, second) <= 31):
            return None
        return Date(year, first, second, ordered=False, dotted="." in parts.get("mark", ""))
    month = (month_number(parts["name"]) or 0) if parts.get("name") else int(parts["month"])
    day = int(parts["day"])
    return Date(year, month, day) if 1 <= month <= 12 and 1 <= day <= 31 else None


def stamp_from_number(value: float) -> Stamp | None:
    """Return the stamp of an Excel serial date, or of a Unix time in seconds or milliseconds, or None."""
    if _EXCEL_1970 <= value < _EXCEL_2100:
        minutes, offset = round((value - _EXCEL_1970) * DAY), None
    elif _UNIX_1980 <= value < _UNIX_2100:
        minutes, offset = round(value / 60), 0
    elif 1000 * _UNIX_1980 <= value < 1000 * _UNIX_2100:
        minutes, offset = round(value / 60_000), 0
    else:
        return None
    day = day_of(minutes)
    return Stamp(Date(day.year, day.month, day.day), Clock(minutes % DAY, offset))


def stand_in_year(has_leap_day: bool) -> int:
    """The year that dates are put in when they have none of their own."""
    return 2004 if has_leap_day else 2001


def day_of(minutes: int) -> datetime.date:
    return EPOCH + datetime.timedelta(days=int(minutes) // DAY)


def format_clock(minutes: int) -> str:
    """Minutes as `14:30`."""
    hour, minute = divmod(minutes, HOUR)
    return f"{hour:02d}:{minute:02d}"


def format_stamp(minutes: int) -> str:
    """A moment as `2023-01-31 14:30`."""
    return f"{day_of(minutes)} {format_clock(int(minutes) % DAY)}"


def without_year(stamp: str) -> str:
    """`01-31` for `2023-01-31`, with any time after it."""
    return stamp[len("YYYY-") :]


def first_lines(dates: Sequence[Date], lines: Sequence[int]) -> dict[Date, int]:
    """The line on which each distinct date first stands. They are ordered by where they stand last."""
    from_the_end = dict(zip(reversed(dates), reversed(lines), strict=True))
    return dict(reversed(from_the_end.items()))


def settle_order(
    dates: Sequence[Date], lines: Sequence[int], header: str, order: str | None, source: object
) -> list[Date]:
    """Return the dates with their days and months in the right places.

    The first of these decides: the user's `order`, a number above 12, a `header` such as DD/MM, and dots in the dates.
    """
    unordered = {date: line for date, line in first_lines(dates, lines).items() if not date.ordered}
    if not unordered:
        return list(dates)
    day_first_lines = [line for date, line in unordered.items() if date.month > 12]
    month_first_lines = [line for date, line in unordered.items() if date.day > 12]
    if day_first_lines and month_first_lines:
        raise InputError(
            f"{source}: dates are day-first on line {min(day_first_lines)} and month-first on line "
            f"{min(month_first_lines)}; write them all one way"
        )

    if order:
        is_day_first = order == "day-first"
    elif day_first_lines or month_first_lines:
        is_day_first = bool(day_first_lines)
    elif re.search(r"(dd|tt)\W?mm", header, re.IGNORECASE):
        is_day_first = True
    elif re.search(r"mm\W?dd", header, re.IGNORECASE):
        is_day_first = False
    elif all(date.dotted for date in unordered):
        is_day_first = True
    else:
        _refuse_ambiguous_dates(unordered, source)
        is_day_first = False  # each date reads the same both ways
    swapped = {date: Date(date.year, month=date.day, day=date.month) for date in unordered} if is_day_first else {}
    return [swapped.get(date, date) for date in dates]


def _refuse_ambiguous_dates(lines: dict[Date, int], source: object) -> None:
    for date, line in lines.items():
        if date.month != date.day:
            fault = f"{source}, line {line}: {date.month:02d}/{date.day:02d} could be day first or month first"
            advice = Option("date_order", "day-first"), " or ", Option("date_order", "month-first")
            raise InputError(Advice(f"{fault}; pass ", *advice))
