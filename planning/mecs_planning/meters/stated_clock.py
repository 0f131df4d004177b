"""What a file says about its clock, outside its stamps: in its header, its titles, or a second column of stamps."""

import datetime
import re

import numpy as np

from mecs_env.support import Ints, is_number
from mecs_planning.meters import words
from mecs_planning.meters.findings import Findings
from mecs_planning.meters.layout import Layout, cell
from mecs_planning.meters.stamps import DAY, EPOCH, HOUR, SUMMER_ZONES, Clock, Date, day_of, parse_stamp, settle_order
from mecs_planning.meters.times_of_day import read_number
from mecs_planning.meters.zones import LARGEST_OFFSET, offset_in

_ZONE_WORDS = r"time ?zone|zeitzone|时区"
_MINUTES_BY_TITLE = {"utc_offset_seconds": 1 / 60, "time ?zone": HOUR}  # titles that give the offset as a number
_ABOUT_THE_STAMPS = r"time|stamp|\bdates?\b|\bhours?\b|zeit|heure|horodat|\bhora|\btid|\btijd|czas|时间|時刻"
# A clause about when the file was made, or about what its stamps are not.
_ABOUT_SOMETHING_ELSE = (
    r"\d:\d\d.*(utc|gmt)|generat|creat|export(ed)? (at|on|time|date)|download|erstellt"
    r"|\bnot\b|\bnicht\b|from (utc|gmt)|offset"
)
_ZONES = {
    r"\b(CET ?/ ?CEST|MEZ ?/ ?MESZ)\b": "Europe/Berlin",
    r"\bEET ?/ ?EEST\b": "Europe/Helsinki",
    r"\b(WET ?/ ?WEST|GMT ?/ ?BST)\b": "Europe/London",
}
_TIME_OFFSET = "Irradiance Time Offset"
_LOCAL_WORDS = r"lo[ck]al|ortszeit|本地|当地"


def stated_offset(layout: Layout) -> int | None:
    """Return the minutes by which the header, a title or a column of zones says that the clock is ahead of UTC."""
    if layout.stated("Radiation database") is not None:
        return 0  # PVGIS, which is in UTC without saying so
    for key, minutes_each in _MINUTES_BY_TITLE.items():
        stated = layout.stated(key) or ""
        if is_number(stated):
            return round(read_number(stated) * minutes_each)
    columns = layout.named(f"^({_ZONE_WORDS})")
    texts = [
        _in_words(layout.time_header),
        layout.stated(_ZONE_WORDS) or "",
        *(cell(layout.rows[0], at) for at in columns),
    ]
    if not re.search(_LOCAL_WORDS, layout.time_header, re.IGNORECASE):
        texts += [clause for clause in _clauses_on_zones(layout) if re.search(_ABOUT_THE_STAMPS, clause)]
    return offset_in(" ; ".join(texts))


def stated_zone(layout: Layout) -> str | None:
    """Return the zone with summer time that the header of the stamps names by both of its times, as in CET/CEST."""
    return next((zone for names, zone in _ZONES.items() if re.search(names, layout.time_header)), None)


def states_summer_time(layout: Layout) -> bool:
    """Return whether every stamp is said to be in summer time, by itself, by its header or by a column of zones."""
    if all(clock.is_summer for clock in layout.clocks if clock) and any(layout.clocks):
        return True
    columns = layout.named(f"^({_ZONE_WORDS}|tz$)")
    if any(all(re.fullmatch(SUMMER_ZONES, text, re.IGNORECASE) for text in set(layout.labels(at))) for at in columns):
        return True
    return "/" not in layout.time_header and bool(
        re.search(SUMMER_ZONES.upper().replace("A-Z", "A-Za-z"), layout.time_header)
    )


def stated_instant(layout: Layout) -> float | None:
    """Return the minutes after its stamp at which each irradiance was sampled, or None if it is a mean.

    PVGIS gives instants. Its typical years state their offset, and the stamps of its other series include it.
    """
    hours = layout.stated(_TIME_OFFSET) or ""
    if is_number(hours):
        return HOUR * read_number(hours)
    return None if layout.stated("Radiation database") is None else 0.0


def use_local_stamps(layout: Layout, date_order: str | None, findings: Findings, source: object) -> None:
    """Of a column of stamps in UTC and one in local time, take the local one, with their difference as its offset."""
    if len(layout.time_columns) != 1:
        return
    columns = [
        at for at in range(len(layout.header)) if (stamp := parse_stamp(cell(layout.rows[0], at))) and stamp.clock
    ]
    in_utc = [at for at in columns if _is_utc(layout, at)]
    local = [at for at in columns if at not in in_utc and _is_local(layout, at, in_utc)]
    if not in_utc or not local:
        return
    utc, own = (_moments(layout, at, date_order, source) for at in (in_utc[0], local[0]))
    if utc is None or own is None or np.abs(own - utc).max() > LARGEST_OFFSET:
        return
    layout.dates = [Date(day.year, day.month, day.day) for day in map(day_of, own.tolist())]
    layout.clocks = list(map(Clock, (own % DAY).tolist(), (own - utc).tolist()))
    layout.time_columns = [local[0]]
    findings.notes.append(
        f"'{layout.header[in_utc[0]]}' is in UTC, so the stamps of '{layout.header[local[0]]}' are read"
    )


def _in_words(name: str) -> str:
    """Split a name into words, so that `HourUTC` and `hourutc` become `Hour UTC`."""
    spaced = re.sub(words.BETWEEN_JOINED_WORDS, " ", name)
    return re.sub(r"(?i)(?<=[a-z])(?=utc\b)|(?<=\butc)(?=[a-z])", " ", spaced)


def _clauses_on_zones(layout: Layout) -> list[str]:
    """The parts of the titles that name UTC, and are not about something other than the readings."""
    return [
        clause
        for clause in layout.title_clauses()
        if offset_in(clause) is not None and not re.search(_ABOUT_SOMETHING_ELSE, clause)
    ]


def _is_utc(layout: Layout, column: int) -> bool:
    """Return whether a column is in UTC, judging by its name, a title that mentions it, or its first timestamp."""
    name = _in_words(layout.header[column])
    clauses = set(layout.clauses_about(column)) & set(_clauses_on_zones(layout))
    is_marked = re.search(r"(Z|UTC|GMT)$", cell(layout.rows[0], column))
    return bool(is_marked) or any(offset_in(text) == 0 for text in (name, *clauses))


def _is_local(layout: Layout, column: int, in_utc: list[int]) -> bool:
    """Return whether a column is in local time.

    It must be called local or share a UTC column's name, because an unmarked column may hold the ends of the intervals.

    That name may have a country or a zone in place of UTC, as HourDK has beside HourUTC.
    """
    name = re.sub(r"(?<=[a-z])[ _(]*(?!END|TO)[A-Z]{2,4}\)?$", "", layout.header[column]).casefold()
    namesakes = [re.sub(r"[\W_]*(utc|gmt)[\W_]*", "", layout.header[at].casefold()) for at in in_utc]
    return name in namesakes or any(
        re.search(_LOCAL_WORDS, text, re.IGNORECASE) for text in (layout.header[column], *layout.clauses_about(column))
    )


def _moments(layout: Layout, column: int, date_order: str | None, source: object) -> Ints | None:
    """A column's stamps as they are written, in minutes since 1970, or None if one is no full date."""
    stamps = [stamp for text in layout.labels(column) if (stamp := parse_stamp(text))]
    if len(stamps) < len(layout.rows):
        return None
    dates = settle_order([stamp.date for stamp in stamps], layout.lines, layout.header[column], date_order, source)
    try:
        days = [(datetime.date(date.year or 0, date.month, date.day) - EPOCH).days for date in dates]
    except ValueError:
        return None
    minutes = [round(stamp.clock.minutes) if stamp.clock else 0 for stamp in stamps]
    return np.asarray(DAY * np.array(days) + minutes, dtype=np.int64)
