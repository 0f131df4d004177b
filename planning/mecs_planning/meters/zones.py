"""Time zones that a file or a user names. An offset is the minutes by which a clock is ahead of UTC."""

import datetime
import re
import zoneinfo

from mecs_env.support import InputError
from mecs_planning.meters.stamps import HOUR, format_clock

LARGEST_OFFSET = 14 * HOUR
_UTC_IN_A_TEXT = (
    r"(?<![a-z])(?:utc|gmt|universal time)(?![a-z])"  # perhaps with an offset, as in UTC+1
    r"(?: ?(?P<sign>[+-]) ?(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?"
)
_OFFSET_OPTION = r"(?:UTC|GMT)?(?:(?P<sign>[+-])(?P<hours>0?\d|1[0-4])(?::?(?P<minutes>[0-5]\d))?)?"
_ANY_RECENT_YEAR = 2024  # in which a named zone's offset is looked up, unless the year is known


def offset_in(text: str) -> int | None:
    """Return the offset that a text mentions, as in `time (UTC)` or `stamps are GMT+1`."""
    match = re.search(_UTC_IN_A_TEXT, text.lower())
    return _offset_of(match) if match else None


def is_offset(zone: str) -> bool:
    """Whether a user's zone is a fixed offset, such as UTC or +01:00, and not a name."""
    return bool(re.fullmatch(_OFFSET_OPTION, zone, re.IGNORECASE))


def standard_offset(zone: str, year: int = _ANY_RECENT_YEAR, flag: str = "--timezone") -> int:
    """Return the offset in winter of a zone such as Europe/Berlin or +01:00, which the user gave with `flag`."""
    if match := re.fullmatch(_OFFSET_OPTION, zone, re.IGNORECASE):
        return _offset_of(match)
    try:
        named = zoneinfo.ZoneInfo(zone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"{flag}: '{zone}' is neither a name such as Europe/Berlin nor an offset such as +01:00"
        ) from None
    return round(_winter_offset(named, year).total_seconds() / 60)


def is_zone_name(text: str) -> bool:
    """Whether a text is the name of a region's zone, such as Europe/Berlin."""
    if not re.fullmatch(r"[A-Z]\w+(/[\w+-]+){1,2}", text):
        return False
    try:
        zoneinfo.ZoneInfo(text)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return False
    return True


def summer_hours(date: datetime.date, zone: str | None) -> float:
    """Return the hours by which a named zone's clocks are ahead of its standard time at noon of a date."""
    try:
        named = zoneinfo.ZoneInfo(zone or "UTC")
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):  # an offset, which has no summer time
        return 0.0
    return (_offset_at_noon(named, date) - _winter_offset(named, date.year)).total_seconds() / 3600


def format_offset(minutes: int) -> str:
    """An offset as `UTC` or `UTC+01:00`."""
    if not minutes:
        return "UTC"
    return f"UTC{'-' if minutes < 0 else '+'}{format_clock(abs(minutes))}"


def _offset_of(match: re.Match[str]) -> int:
    size = HOUR * int(match["hours"] or 0) + int(match["minutes"] or 0)
    return -size if match["sign"] == "-" else size


def _offset_at_noon(zone: zoneinfo.ZoneInfo, date: datetime.date) -> datetime.timedelta:
    return datetime.datetime.combine(date, datetime.time(12), zone).utcoffset() or datetime.timedelta()


def _winter_offset(zone: zoneinfo.ZoneInfo, year: int) -> datetime.timedelta:
    """Return a zone's standard offset, which is the smaller of its January and July offsets."""
    return min(_offset_at_noon(zone, datetime.date(year, month, 1)) for month in (1, 7))
