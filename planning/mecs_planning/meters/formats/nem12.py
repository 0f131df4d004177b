"""Australia's NEM12. A 200 record opens a channel, each 300 record is a day, and 400 records give quality.

Its times are those of the market in every state: UTC+10, with no daylight saving.
"""

import math
import re
from typing import NamedTuple

from mecs_env.support import Grid, InputError, split_rows
from mecs_planning.meters.layout import Layout, cell
from mecs_planning.meters.stamps import DAY, HOUR, Clock, parse_stamp

_BEGINNING = (
    r'(?:sep=.\n)?\s*("?100"?[,;\t] ?"?NEM12'  # the 100 record
    r"|200,\w+,\w+,.*\n300,\d{8},)"  # or, where that is cut off, a channel and its first day
)
_MARKET_TIME = 10 * HOUR
_HEADER = ["start", "value", "unit", "register", "status"]
_STATUS_COLUMN = _HEADER.index("status")
_DIRECTIONS = {"E": "import", "B": "export", "Q": "reactive", "K": "reactive"}  # by the first letter of a suffix

# The cells of a 200 record, of a 300 record and of a 400 record.
_METER, _SUFFIX, _UNIT, _MINUTES = 1, 4, 7, 8
_DATE, _FIRST_VALUE = 1, 2
_FIRST_STEP, _LAST_STEP, _QUALITY = 1, 2, 3


class _Channel(NamedTuple):
    unit: str
    register: str
    direction: str
    step: int


def read(text: str, source: object) -> Layout | None:
    """The layout has a row for each step, as an ordinary export would."""
    if not re.match(_BEGINNING, text):
        return None
    grid = split_rows(text, source)
    layout = Layout(titles=[], header=list(_HEADER), time_columns=[0], separator=",", utc_offset=_MARKET_TIME)
    channel = None
    finest = _finest_steps(grid, source)
    day: list[list[str]] = []  # the rows of the latest 300 record
    for line, record in zip(grid.lines, grid.rows, strict=True):
        kind, place = record[0], f"{source}, line {line}"
        if kind == "200":
            channel, day = _open_channel(record, place), []
        elif kind == "300":
            day = _add_day(layout, record, channel, finest, line, place)
        elif kind == "400":
            _set_quality(day, record, channel, place)
    if not layout.rows:
        raise InputError(f"{source}: this NEM12 file has no 300 record, so no reading")
    return layout


def _finest_steps(grid: Grid, source: object) -> dict[str, int]:
    """Return, for each direction, the longest step that divides those of all its channels."""
    steps: dict[str, int] = {}
    for line, record in zip(grid.lines, grid.rows, strict=True):
        if record[0] == "200":
            channel = _open_channel(record, f"{source}, line {line}")
            steps[channel.direction] = math.gcd(steps.get(channel.direction, 0), channel.step)
    return steps


def _open_channel(record: list[str], place: str) -> _Channel:
    minutes = cell(record, _MINUTES)
    step = int(minutes) if minutes.isdecimal() else 0
    if not step or DAY % step:
        raise InputError(f"{place}: a 200 record has its minutes a step in the ninth cell")
    direction = _DIRECTIONS.get(record[_SUFFIX][:1].upper(), "")
    return _Channel(
        record[_UNIT] or "no unit", f"{record[_METER]} {record[_SUFFIX]} {direction}".strip(), direction, step
    )


def _add_day(
    layout: Layout, record: list[str], channel: _Channel | None, finest: dict[str, int], line: int, place: str
) -> list[list[str]]:
    """Add the rows of a 300 record, and return them. If the meter changed its step, longer ones are split evenly."""
    stamp = parse_stamp(cell(record, _DATE))
    end_of_values = _FIRST_VALUE + (DAY // channel.step if channel else 0)
    quality = cell(record, end_of_values)
    if not channel or not stamp or not re.match("[A-Z]", quality):
        raise InputError(
            f"{place}: a 300 record follows a 200 record, and has a date, a value for each step "
            "of the day, and a quality flag"
        )
    values = record[_FIRST_VALUE:end_of_values]
    step = finest[channel.direction]
    parts = channel.step // step
    if parts > 1:
        divisor = parts if channel.unit.lower().endswith("h") else 1  # a power holds in each part
        values = [
            f"{float(value) / divisor:.14e}" if _is_plain(value) else value for value in values for _ in range(parts)
        ]
        note = f"readings of {channel.step} minutes are split evenly into steps of {step}, as other readings have those"
        layout.notes = list(dict.fromkeys([*layout.notes, note]))
        layout.has_split_readings = True
    rows = [["", value, channel.unit, channel.register, _status(quality)] for value in values]
    for at, row in enumerate(rows):
        layout.append(line, row, stamp.date, Clock(step * at, is_span=True))
    return rows


def _set_quality(day: list[list[str]], record: list[str], channel: _Channel | None, place: str) -> None:
    first, last = cell(record, _FIRST_STEP), cell(record, _LAST_STEP)
    steps = DAY // channel.step if channel and day else 0
    if not (first.isdecimal() and last.isdecimal() and 1 <= int(first) <= int(last) <= steps):
        raise InputError(f"{place}: a 400 record names steps of the day before it")
    parts = len(day) // steps
    for row in day[(int(first) - 1) * parts : int(last) * parts]:
        row[_STATUS_COLUMN] = _status(cell(record, _QUALITY))


def _is_plain(value: str) -> bool:
    return bool(re.fullmatch(r"-?(\d{1,20}(\.\d*)?|\.\d+)", value))


def _status(quality: str) -> str:
    """Only null readings are missing. Substitutes and estimates count, as the meter's operator bills them."""
    return "missing" if quality.startswith("N") else "valid"
