"""Time zones that a file or a user names."""

import datetime
import re
import zoneinfo

from mecs_env.support import InputError, is_number
from mecs_planning.meters.layout import Layout, cell
from mecs_planning.meters.times_of_day import number

_ZONE_WORDS = r"time ?zone|zeitzone|时区"


def stated_offset(layout: Layout) -> int | None:
    """From the header, a title or a column of zones. EPW and TMY3 keep their site's own time, so noon stays noon."""
    if layout.utc_offset is not None:
        return layout.utc_offset
    if layout.stated("Radiation database") is not None:
        return 0  # PVGIS
    for key, minutes in (("utc_offset_seconds", 1 / 60), ("time ?zone", 60)):
        if is_number(stated := layout.stated(key) or ""):
            return round(number(stated) * minutes)
    columns = [at for at, name in enumerate(layout.header) if re.match(_ZONE_WORDS, name, re.IGNORECASE)]
    texts = [layout.time_header, layout.stated(_ZONE_WORDS) or "", *(cell(layout.rows[0], at) for at in columns)]
    named = re.search(r"(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?([+-]\d\d?)(?::?(\d\d))?)?", " ".join(texts).lower())
    return (60 * int(named[1] or 0) + int((named[1] or "+")[0] + (named[2] or "0"))) if named else None


def spell_offset(minutes: int) -> str:
    return "UTC" + ("{}{:02d}:{:02d}".format("+-"[minutes < 0], *divmod(abs(minutes), 60)) if minutes else "")


def standard_offset(zone: str) -> int:
    """Minutes ahead of UTC in winter, of a name such as Europe/Berlin or an offset such as +01:00."""
    if match := re.fullmatch(r"(?:UTC|GMT)?(?:([+-])(0?\d|1[0-4])(?::?([0-5]\d))?)?", zone, re.IGNORECASE):
        return (60 * int(match[2] or 0) + int(match[3] or 0)) * (-1 if match[1] == "-" else 1)
    try:
        offsets = [datetime.datetime(2024, month, 1, tzinfo=zoneinfo.ZoneInfo(zone)).utcoffset() for month in (1, 7)]
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"--timezone: '{zone}' is neither a name such as Europe/Berlin nor an offset such as +01:00"
        ) from None
    return min(round(offset.total_seconds() / 60) for offset in offsets if offset is not None)
