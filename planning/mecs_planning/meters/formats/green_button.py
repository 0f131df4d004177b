"""Green Button XML, which is the ESPI standard of North American utilities.

It is an Atom feed. Entries with an IntervalBlock hold the readings, each with its start in Unix time, or else
one after another from the start of the block. A ReadingType
gives their unit and direction, and a MeterReading links the two. LocalTimeParameters give the site's time zone.

Two dialects are common. One has no ReadingType, and names its unit in the block's interval. The other states an
offset of 0 beside North America's summer time, and writes the wall clock as if it were Unix time.

A document type declaration is refused, and without one there are no entities to expand or to fetch.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.parsers import expat

from mecs_env.support import InputError
from mecs_planning.meters.advice import Advice, Option
from mecs_planning.meters.layout import Layout
from mecs_planning.meters.stamps import DAY, HOUR, Clock, Date, day_of
from mecs_planning.meters.zones import LARGEST_OFFSET

_DEEPEST = 100  # levels of elements; a feed has about ten
_LARGEST_POWER_OF_TEN = 12
_LATEST_SECOND = 7_000_000_000  # about the year 2190
_HEADER = ["start", "value", "unit", "register"]
_RECORDS = ("IntervalReading", "ReadingType", "LocalTimeParameters", "MeterReading", "interval")
_M3_A_CUBIC_FOOT = 0.3048**3
# By ESPI's code, a unit and the factor that leads to it.
_UNITS = {
    72: ("Wh", 1.0),
    38: ("W", 1.0),
    31: ("J", 1.0),
    132: ("Btu", 1.0),
    169: ("therm", 1.0),
    42: ("m3", 1.0),
    166: ("m3", 1.0),  # not compensated for temperature and pressure
    167: ("m3", 1.0),  # compensated
    119: ("m3", _M3_A_CUBIC_FOOT),
    120: ("m3", _M3_A_CUBIC_FOOT),  # compensated
    121: ("m3", _M3_A_CUBIC_FOOT),  # not compensated
    **dict.fromkeys((122, 123, 124), ("m3/h", _M3_A_CUBIC_FOOT)),  # plain, compensated and not
    **dict.fromkeys((125, 126, 127), ("m3/h", 1.0)),
    45: ("m3/h", 3600.0),  # m3/s
    133: ("Btu/h", 1.0),
    73: ("varh", 1.0),
    63: ("var", 1.0),
    71: ("VAh", 1.0),
    61: ("VA", 1.0),
}
_DIRECTIONS = {1: "import", 4: "net", 19: "export"}
_WATER = ("9", "11", "14")  # the commodities of potable, waste and other water, whose m3 are no gas
_RUNNING_TOTALS = ("1", "2", "3", "9")  # kinds of accumulation; the energy of an interval has 4
_SECOND_SUNDAY_OF_MARCH = "360E2000"  # at 02:00, as ESPI encodes the start of North America's summer time


class _Record(NamedTuple):
    """One of the `_RECORDS`, with the texts of the innermost elements within it, by their names."""

    line: int
    texts: dict[str, str]


@dataclass
class _Entry:
    links: dict[str, list[str]] = field(default_factory=dict)  # by their relation: self, up or related
    records: dict[str, list[_Record]] = field(default_factory=dict)  # by their name


class _Feed:
    """Collects the entries while the text is parsed, so that no tree of the whole document is built."""

    def __init__(self, text: str, source: object) -> None:
        self.entries = [_Entry()]
        self._source = source
        self._depth = 0
        self._record: _Record | None = None
        self._text: list[str] = []
        self._new_block: _Record | None = None  # the interval of a block whose first reading is yet to come
        self._parser = expat.ParserCreate()
        self._parser.StartDoctypeDeclHandler = self._refuse_declaration
        self._parser.StartElementHandler = self._open
        self._parser.EndElementHandler = self._close
        self._parser.CharacterDataHandler = self._text.append
        blank_lines = len(text) - len(text.lstrip())
        self._lines_above = text.count("\n", 0, blank_lines)
        try:
            self._parser.Parse(text[blank_lines:], True)
        except expat.ExpatError as error:
            raise InputError(f"{source}: this XML is broken ({error}); download it again, or export CSV") from None

    def _refuse_declaration(self, *_: object) -> None:
        raise InputError(
            f"{self._source}: XML or HTML with a DOCTYPE is not read, as it could define entities. Green Button XML "
            "needs none, so delete it; save any other file as CSV or xlsx"
        )

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise InputError(f"{self._source}: this XML is nested past the limit of {_DEEPEST} levels")
        self._text.clear()
        name = tag.rpartition(":")[2]
        if name == "entry":
            self.entries.append(_Entry())
        elif name == "link":
            self.entries[-1].links.setdefault(attributes.get("rel", ""), []).append(attributes.get("href", ""))
        elif name in _RECORDS:
            self._record = _Record(self._lines_above + self._parser.CurrentLineNumber, {})
            self.entries[-1].records.setdefault(name, []).append(self._record)
            if name == "IntervalReading" and self._new_block:
                self._record.texts.update({f"block {key}": text for key, text in self._new_block.texts.items()})
            self._new_block = self._record if name == "interval" else None

    def _close(self, tag: str) -> None:
        self._depth -= 1
        name = tag.rpartition(":")[2]
        if name in _RECORDS:
            self._record = None
        elif self._record and (text := "".join(self._text).strip()):
            self._record.texts.setdefault(name, text)
        self._text.clear()

    def holding(self, name: str) -> list[_Entry]:
        return [entry for entry in self.entries if name in entry.records]


def read(text: str, source: object) -> Layout | None:
    """The layout has a row for each reading, as an ordinary export would."""
    if not re.match(r"\s*<[?!]?[\w:-]+[\s>]", text) or not re.search(r"</[\w:.-]+>|^\s*<[?!]", text):
        return None
    feed = _Feed(text, source)
    if not feed.holding("IntervalReading"):
        raise InputError(
            f"{source}: this is XML or HTML, but no Green Button file with readings; save it as CSV or xlsx"
        )
    layout = Layout(titles=[], header=list(_HEADER), time_columns=[0], separator=",", utc_offset=0)
    for entry in feed.holding("LocalTimeParameters")[:1]:
        _set_zone(layout, entry.records["LocalTimeParameters"][0], source)

    channels: dict[tuple[str, int], int] = {}  # the number of each, by its address and its type's line
    for entry, address, kind in _blocks(feed, source):
        number = channels.setdefault((address, kind.line), len(channels) + 1)
        _add_readings(layout, entry.records["IntervalReading"], kind, number, source)
    if not layout.rows:
        raise InputError(f"{source}: this Green Button file has only daily or monthly readings; export hourly ones")
    return layout


def _set_zone(layout: Layout, parameters: _Record, source: object) -> None:
    layout.utc_offset = _whole(parameters, "tzOffset", source, default=0, largest=60 * LARGEST_OFFSET) // 60
    if layout.utc_offset < 0 and _whole(parameters, "dstOffset", source, default=0):
        layout.summer_time = "America/New_York"
    if layout.utc_offset == 0 and parameters.texts.get("dstStartRule", "").upper() == _SECOND_SUNDAY_OF_MARCH:
        layout.utc_offset = None
        note = "its zone is UTC with North America's summer time, so its stamps are taken as the site's own clock; "
        layout.notes.append(Advice(note, Option("clock", "UTC"), " changes that"))


def _blocks(feed: _Feed, source: object) -> list[tuple[_Entry, str, _Record]]:
    """Each entry of readings, with the address of its MeterReading and with its ReadingType."""
    types = feed.holding("ReadingType")
    if not types:
        return _blocks_without_types(feed, source)
    by_address = {link: entry for entry in types for link in entry.links.get("self", [])}
    linked = {  # by the address of a MeterReading
        address: by_address[link]
        for entry in feed.holding("MeterReading")
        for address in entry.links.get("self", [])
        for link in entry.links.get("related", [])
        if link in by_address
    }
    blocks: list[tuple[_Entry, str, _Record]] = []
    latest = types[0]
    for entry in feed.entries:
        latest = entry if "ReadingType" in entry.records else latest
        if "IntervalReading" in entry.records:
            own = [*entry.links.get("up", []), *entry.links.get("self", []), ""][0]
            address = own.partition("/IntervalBlock")[0] if "/IntervalBlock" in own else ""
            is_told_by_order = len(types) == 1 or blocks or latest is types[0]
            if address not in linked and not is_told_by_order:
                raise InputError(f"{source}: no link says which ReadingType its readings have; export one meter")
            blocks.append((entry, address, linked.get(address, latest).records["ReadingType"][0]))
    return blocks


def _blocks_without_types(feed: _Feed, source: object) -> list[tuple[_Entry, str, _Record]]:
    """A block's interval stands in for its ReadingType, if it names a unit. Like ones are of one channel."""
    kinds: dict[tuple[str | None, ...], _Record] = {}
    blocks = []
    for entry in feed.holding("IntervalReading"):
        interval = next(iter(entry.records.get("interval", [])), None)
        if interval is None or not interval.texts.keys() & {"uom", "unitOfMeasure"}:
            raise InputError(f"{source}: this Green Button file has no ReadingType, so no unit; download it again")
        channel = tuple(map(interval.texts.get, ("servicePointId", "uom", "unitOfMeasure", "powerOfTenMultiplier")))
        blocks.append((entry, str(channel), kinds.setdefault(channel, interval)))
    return blocks


def _unit(kind: _Record, source: object) -> tuple[str, float]:
    if "unitOfMeasure" in kind.texts:
        return kind.texts["unitOfMeasure"], 1.0
    if kind.texts.get("commodity") in _WATER:
        return "water", 1.0
    code = _whole(kind, "uom", source)
    return _UNITS.get(code, (f"ESPI unit {code}", 1.0))


def _with_times(readings: list[_Record], kind: _Record, source: object) -> Iterator[tuple[_Record, int, int]]:
    """Yield each reading with its start and its length in seconds. Without a start, it follows the one before."""
    end: int | None = None
    length = 0
    for reading in readings:
        if "block start" in reading.texts:
            end = _whole(reading, "block start", source, largest=_LATEST_SECOND)
            length = _whole(reading, "block secondsPerInterval", source, default=0, largest=_LATEST_SECOND)
        seconds = _whole(reading, "duration", source, default=0)
        if "start" in reading.texts or end is None:
            start = _whole(reading, "start", source, largest=_LATEST_SECOND)
            lasts = seconds or length
        else:
            start = end
            lasts = seconds = seconds or length or _whole(kind, "intervalLength", source, largest=_LATEST_SECOND)
        if abs(start) > _LATEST_SECOND:
            raise InputError(f"{source}, line {reading.line}: this reading would begin past the year 2190")
        end = start + (lasts or _whole(kind, "intervalLength", source, default=0))
        yield reading, start, seconds


def _add_readings(layout: Layout, readings: list[_Record], kind: _Record, channel: int, source: object) -> None:
    """Readings of more than an hour are left out: they are the daily or monthly sums of the others."""
    unit, factor = _unit(kind, source)
    usual_power = _whole(kind, "powerOfTenMultiplier", source, default=0, largest=_LARGEST_POWER_OF_TEN)
    direction = _DIRECTIONS.get(_whole(kind, "flowDirection", source, default=1), "")
    register = f"channel {channel} {'reactive' if unit.lower().startswith('va') else direction}".strip()
    if kind.texts.get("accumulationBehaviour") in _RUNNING_TOTALS:
        register += ", running total"
    for reading, start_second, seconds in _with_times(readings, kind, source):
        if seconds > 60 * HOUR:
            continue
        start = round(start_second / 60) + (layout.utc_offset or 0)
        written = reading.texts.get("value", "")
        power = _whole(reading, "powerOfTenMultiplier", source, default=usual_power, largest=_LARGEST_POWER_OF_TEN)
        is_number = re.fullmatch(r"-?(\d{1,20}(\.\d+)?|\.\d+)([eE][-+]?\d\d?)?", written)
        value = f"{float(written) * factor * 10.0**power:.14e}" if is_number else written
        day = day_of(start)
        clock = Clock(start % DAY, is_span=True)
        layout.append(reading.line, ["", value, unit, register], Date(day.year, day.month, day.day), clock)


def _whole(record: _Record, name: str, source: object, default: int | None = None, largest: int = 2**63) -> int:
    text = record.texts.get(name, "" if default is None else str(default))
    if not re.fullmatch(r"[-+]?[0-9]{1,18}", text) or abs(int(text)) > largest:
        raise InputError(f"{source}, line {record.line}: Green Button XML needs a valid whole number as <{name}> here")
    return int(text)
