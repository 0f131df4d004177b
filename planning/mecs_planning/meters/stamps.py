"""Dates and times of day, as meters, spreadsheets and people write them."""

import datetime
import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

from mecs_env.support import InputError

DAY = 1440  # minutes
EPOCH = datetime.date(1970, 1, 1)
YEARLESS = 2001  # stands in where a file gives no year; 2004 if it has a 29 February

_MONTH_NAMES = [
    "jan|jän",
    "feb",
    "mar|mär|mrz",
    "apr",
    "may|mai",
    "jun",
    "jul",
    "aug",
    "sep",
    "oct|okt",
    "nov",
    "dec|dez",
]
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split("|")}
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-zä]*\.?"
_WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,? +)?"
_YEAR = r"(?P<year>\d{4}|\d\d(?![:\d]))"
_DATES = [
    re.compile(_WEEKDAY + pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4}) ?[-/.年] ?(?P<month>\d\d?) ?[-/.月] ?(?P<day>\d\d?)(?!\d)日?",
        r"(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)(?=$|[:T _-]|(?:\d\d){1,3}$)",
        rf"(?P<first>\d\d?)(?P<mark>[-/]|\. ?)(?P<second>\d\d?)(?P=mark){_YEAR}",
        rf"(?P<day>\d\d?)\.?[- /]?{_NAME}[- /]?{_YEAR}",
        rf"{_NAME}[- ](?P<day>\d\d?),?[- ]{_YEAR}",
        r"(?P<first>\d\d?)/(?P<second>\d\d?)(?= |$)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?= |$)",
        r"(?P<month>\d\d?)月(?P<day>\d\d?)日",
    )
]
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "bst": 60, "cet": 60, "mez": 60, "cest": 120, "mesz": 120}
_ZONES |= {"est": -300, "edt": -240, "mst": -420, "mdt": -360, "pst": -480, "pdt": -420}
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:(?:[:：.h时点]|(?<=\d\d))(?P<minute>\d\d)分?(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?|[时点h])?"  # noqa: RUF001
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr)?"
    r"(?P<until> ?(?:-|\u2013|~|to|bis) ?\d\d?:\d\d(?::\d\d)?(?: ?[ap]m| uhr)?)??"
    rf" ?(?P<zone>{'|'.join(_ZONES)})?(?: ?(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE,
)


_CLOCK_REWRITES = (
    (r"\s", " "),
    (r"\[.*\]$|秒$|[ (]*\b(dst|c[sd]t|hst|akst|akdt)\)?$|\*$|(?:星期|周). ?", ""),  # CST is in China and in America
    (r"^ ?(klo?|hora|ore|uur|godz|time|hour|um|at|à|de|von|from)\b[.:]? ?", ""),
    (
        r"^(\d\d?)h? ?(?:[\u2013\u2014~]|- |(?<=[h ])-|to|bis|à) ?(\d\d?) ?(?:h|uhr)?$|^(\d\d?)-(\d\d?) ?(?:h|uhr)$",
        r"\1\3:00-\2\4:00",
    ),
    (r"^(\d\d?)\.(\d\d) ?[-\u2013] ?(\d\d?)\.(\d\d)$", r"\1:\2-\3:\4"),
    (r"^(\d\d?)[abx](?=:|$)", r"\1"),  # the repeated hour
    (r"^ ?上午 ?(.*)", r"\1 am"),
    (r"^ ?下午 ?(.*)", r"\1 pm"),
)


class Date(NamedTuple):
    """If not `ordered`, `month` is the first number written and `day` the second, whatever they mean."""

    year: int | None
    month: int
    day: int
    ordered: bool = True
    dotted: bool = False


class Clock(NamedTuple):
    minutes: float
    offset: int | None = None  # minutes ahead of UTC
    is_span: bool = False  # such as 00:00-00:15, of which this is the start; 04:00-05:00 may have an offset too


@functools.lru_cache(maxsize=8192)
def parse_clock(text: str) -> Clock | None:
    for pattern, replacement in _CLOCK_REWRITES:
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
    if not (match := _CLOCK.fullmatch(text.strip())):
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    minutes = 60 * hour + minute + float((match["second"] or "0").replace(",", ".")) / 60
    if minutes > DAY or minute > 59:
        return None
    offset = _ZONES[match["zone"].lower()] if match["zone"] else None
    if match["sign"]:
        size = 60 * int(match["hours"]) + int(match["minutes"] or 0)
        offset = size if match["sign"] == "+" else -size
        if match["sign"] == "-" and not match["zone"] and not match["second"] and 0 < (size - minutes) % DAY <= 60:
            return Clock(minutes, offset, is_span=True)
    return Clock(minutes, offset, match["until"] is not None)


def parse_stamp(text: str) -> tuple[Date, Clock | None] | None:
    """A date with or without a time. Of a span, such as `01.01.2023 00:00 - 01.01.2023 01:00`, its start."""
    for pattern in _DATES:
        if match := pattern.match(text):
            break
    else:
        time_first = re.fullmatch(r"(\d\d?:\d\d(?::\d\d)?(?: ?[AP]M)?),? +(\d+[-/.]\d+[-/.]\d+)", text)
        return parse_stamp(f"{time_first[2]} {time_first[1]}") if time_first else None
    if (date := _date(match[0], pattern)) is None:
        return None
    rest = re.sub(r"^[:_,; -]*(?:[Tt](?![a-z]))? *", "", text[match.end() :])
    if not rest:
        return date, None
    if clock := parse_clock(rest):
        return date, clock
    start, *end = re.split(" (?:-|to|bis) ", rest)
    return (date, clock._replace(is_span=True)) if end and (clock := parse_clock(start)) else None


@functools.lru_cache(maxsize=8192)
def _date(text: str, pattern: re.Pattern[str]) -> Date | None:
    match = pattern.match(text)
    assert match is not None
    parts = match.groupdict()
    year = int(parts["year"]) if parts.get("year") else None
    if year is not None and year < 100:
        year += 2000 if year < 70 else 1900
    if parts.get("first"):
        date = Date(year, int(parts["first"]), int(parts["second"]), ordered=False, dotted="." in parts.get("mark", ""))
        return date if 1 <= min(date.month, date.day) <= 12 and max(date.month, date.day) <= 31 else None
    date = Date(year, _MONTHS[parts["name"].lower()] if parts.get("name") else int(parts["month"]), int(parts["day"]))
    return date if 1 <= date.month <= 12 and 1 <= date.day <= 31 else None


def from_number(value: float) -> tuple[Date, Clock] | None:
    """An Excel serial date, or Unix time in seconds or milliseconds, from 1970 to 2100."""
    if 25_569 <= value < 73_000:
        minutes, offset = round((value - 25_569) * DAY), None
    elif 3e8 <= value < 4e9 or 3e11 <= value < 4e12:
        minutes, offset = round(value / (60 if value < 4e9 else 60_000)), 0
    else:
        return None
    day = day_of(minutes)
    return Date(day.year, day.month, day.day), Clock(minutes % DAY, offset)


def day_of(minutes: int) -> datetime.date:
    return EPOCH + datetime.timedelta(days=int(minutes) // DAY)


def spell(minutes: int) -> str:
    return "{} {:02d}:{:02d}".format(day_of(minutes), *divmod(int(minutes) % DAY, 60))


def settle_order(
    dates: Sequence[Date], lines: Sequence[int], header: str, order: str | None, source: object
) -> list[Date]:
    """Decide between day first and month first: by the option, a number above 12, the header, or dots."""
    loose = {date: line for date, line in zip(reversed(dates), reversed(lines), strict=True) if not date.ordered}
    if not loose:
        return list(dates)
    proofs = {"day-first": [line for date, line in loose.items() if date.month > 12]}
    proofs["month-first"] = [line for date, line in loose.items() if date.day > 12]
    if all(proofs.values()):
        places = " and ".join(f"{name} on line {min(found)}" for name, found in proofs.items())
        raise InputError(f"{source}: dates are {places}; write them all one way")
    hints = {"day-first": r"(dd|tt)\W?mm", "month-first": r"mm\W?dd"}
    order = order or next((name for name, found in proofs.items() if found), None)
    order = order or next((name for name, hint in hints.items() if re.search(hint, header, re.IGNORECASE)), None)
    order = order or ("day-first" if all(date.dotted for date in loose) else None)
    if order is None:
        date, line = next(((date, line) for date, line in reversed(loose.items()) if date.month != date.day), (None, 0))
        if date:
            raise InputError(
                f"{source}, line {line}: {date.month:02d}/{date.day:02d} could be day first or month first; "
                "pass --date-order day-first or --date-order month-first"
            )
    swapped = {date: Date(date.year, date.day, date.month) for date in loose} if order == "day-first" else {}
    return [swapped.get(date, date) for date in dates]
