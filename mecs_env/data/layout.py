"""Finding the readings in a grid: where they start, which columns tell the time, and which hold values."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from mecs_env.data.stamps import DAY, Clock, Date, from_number, parse_clock, parse_stamp
from mecs_env.errors import InputError
from mecs_env.files.numbers import is_number, parse_number
from mecs_env.files.text import Grid

Stamp = tuple[Date, Clock | None]
Stamper = Callable[[list[str]], Stamp | None]

_SEARCHED_ROWS = 300
_SEARCHED_COLUMNS = 8
_RUN = 4  # rows in a row that must look like readings
_PARTS = ("year|jahr|年份?|yr", "month|monat|月份?|mo", "day|tag|日|dy", "hour|stunde|小?时|hr", "minute|分钟?|min")
_DATE_WORDS = r"dat|time|zeit|stamp|day|tag|日期|时间|epoch"
_HOUR_WORDS = r"hour|stunde|zeit|time|小时|时刻|时间|时段|period|interval|^h[er]?$|^时$"


@dataclass
class Layout:
    """The rows that hold readings, with their stamps. In a wide layout, `slots` gives each value column's time."""

    titles: list[list[str]]
    header: list[str]
    lines: list[int] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    dates: list[Date] = field(default_factory=list)
    clocks: list[Clock | None] = field(default_factory=list)
    time_columns: list[int] = field(default_factory=list)
    slots: dict[int, Clock] = field(default_factory=dict)
    skipped: list[int] = field(default_factory=list)  # lines among the readings that have no stamp

    @property
    def time_header(self) -> str:
        return " ".join(self.header[at] for at in self.time_columns)

    def value_columns(self) -> list[int]:
        sample = self.rows[:: max(len(self.rows) // 200, 1)]
        return [
            at
            for at in range(len(self.header))
            if at not in self.time_columns and any(is_number(cell(row, at)) for row in sample)
        ]


def cell(row: Sequence[str], at: int) -> str:
    return row[at] if at < len(row) else ""


def _number(text: str) -> float:
    return parse_number(text, "," if "," in text else ".")


def _text_stamper(at: int) -> Stamper:
    return lambda row: parse_stamp(cell(row, at))


def _number_stamper(at: int) -> Stamper:
    return lambda row: from_number(_number(cell(row, at)))


def _parts_stamper(columns: Sequence[int | None]) -> Stamper:
    """Year, month, day, hour and minute in columns of their own."""

    def stamp(row: list[str]) -> Stamp | None:
        parts = ["0" if at is None else cell(row, at) for at in columns]
        if not all(part.isdecimal() and len(part) <= 4 for part in parts):
            return None
        year, month, day, hour, minute = map(int, parts)
        return Date(year or None, month, day), Clock(60 * hour + minute)

    return stamp


def _find_start(grid: Grid, source: object) -> tuple[int, list[int], Stamper]:
    """The first row of readings, the columns that date it, and how to read them."""
    rows = grid.rows

    def runs_from(start: int, stamper: Stamper, columns: Sequence[int]) -> bool:
        run = rows[start : start + _RUN]
        # Where only each day's first row has the date, the others begin with a blank.
        dated = all(stamper(row) or (at and not cell(row, columns[0])) for at, row in enumerate(run))
        return len(run) > 1 and dated and all(len(row) > len(columns) for row in run)

    for start, row in enumerate(rows[:_SEARCHED_ROWS]):
        above = [name.casefold() for name in rows[start - 1]] if start else []
        parts = [next((at for at, name in enumerate(above) if re.fullmatch(part, name)), None) for part in _PARTS]
        if None not in parts[1:4]:
            columns = [at for at in parts if at is not None]
            if runs_from(start, stamper := _parts_stamper(parts), columns):
                return start, columns, stamper
        for at in range(min(len(row), _SEARCHED_COLUMNS)):
            if runs_from(start, stamper := _text_stamper(at), [at]):
                return start, [at], stamper
        for at in range(min(len(row), _SEARCHED_COLUMNS)):
            is_named = re.search(_DATE_WORDS, cell(above, at)) or (at == 0 and not cell(above, at))
            if is_named and runs_from(start, stamper := _number_stamper(at), [at]):
                return start, [at], stamper
    raise InputError(
        f"{source}: found no column of dates in the first {_SEARCHED_ROWS} rows; "
        "each reading needs one, such as 2023-01-31 14:00"
    )


def _split_heading(rows: list[list[str]], first: list[str]) -> tuple[list[list[str]], list[str]]:
    """The titles, and a name for each column. A row of units under the names joins them."""
    filled = max(at for at, text in enumerate(first) if text) + 1
    if not rows or sum(map(bool, rows[-1])) < min(2, filled - 1):
        return rows, [""] * len(first)
    count = 1
    if (
        len(rows) > 1
        and sum(map(bool, rows[-2])) >= max(sum(map(bool, first)), 2)
        and not any(map(is_number, rows[-2]))
    ):
        looks_like_units = all(len(text) <= 12 or text[0] in "[(" or "yy" in text.lower() for text in rows[-1])
        count += (
            looks_like_units
            and bool(re.search(_DATE_WORDS, " ".join(rows[-2]), re.IGNORECASE))
            and not rows[-2][0].endswith(":")
        )
    width = max(len(first), len(rows[-1]))
    return rows[:-count], [" ".join(filter(None, (cell(row, at) for row in rows[-count:]))) for at in range(width)]


def _slot(name: str) -> Clock | None:
    """The time that a column of a wide layout is named for: `13:00`, `13:00-14:00`, `14`, `H14` or `14时`."""
    name = re.sub(r" *[(\[].*[)\]]$| *[km]?wh?$|^1899-12-3\d ", "", name, flags=re.IGNORECASE)
    if clock := parse_clock(name, bare=True):
        return clock
    numbered = re.fullmatch(r"[^\W\d]*[ _]?(\d\d?)(?: ?- ?(\d\d?))?(?: ?[^\W\d]+)?", name)
    return Clock(60 * int(numbered[1]), is_span=bool(numbered[2])) if numbered else None


def _find_slots(header: list[str], taken: list[int]) -> dict[int, Clock]:
    slots = {at: clock for at, name in enumerate(header) if at not in taken and (clock := _slot(name))}
    numbered = [at for at, name in enumerate(header) if at not in taken and re.fullmatch(r"[^\W\d]*[ _]?\d{1,3}", name)]
    if len(numbered) in (48, 96, 288):  # numbered intervals, not hours
        return {at: Clock(turn * DAY / len(numbered), is_span=True) for turn, at in enumerate(numbered)}
    return slots if len(slots) >= 24 else {}


def _find_clock_column(layout: Layout) -> tuple[int, list[Clock | None]] | None:
    for at, name in enumerate(layout.header[: _SEARCHED_COLUMNS + 1]):
        if at in layout.time_columns:
            continue
        sample = [cell(row, at) for row in layout.rows[:600]]
        is_named = re.search(_HOUR_WORDS, name, re.IGNORECASE) and not re.search(r"[km]w|wh|\[j", name, re.IGNORECASE)
        if (
            is_named
            and all(map(is_number, sample))
            and (clocks := _numbered_clocks([cell(row, at) for row in layout.rows]))
        ):
            return at, clocks
        times = [text for text in sample if (is_named or not is_number(text)) and _clock_cell(text)]
        if len(times) > 0.9 * len(sample):
            return at, [_clock_cell(cell(row, at)) for row in layout.rows]
    return None


def _numbered_clocks(texts: list[str]) -> list[Clock | None] | None:
    """Hour numbers, numbered intervals, Excel's fractions of a day, or times such as 930 and 9.30."""
    numbers = [_number(text) for text in texts]
    present = {number for number in numbers if not math.isnan(number)}
    most = max(present)
    if most in (25, 50, 100):  # the hour that the clocks repeat has numbers of its own, so order must do
        return [None] * len(texts)
    if 2300 <= most <= 2400 or (
        1 < most < 24
        and all(round(number % 1, 2) < 0.6 for number in present)
        and any(round(number % 1, 2) == 0.3 for number in present)
    ):
        hundreds = 1 if most > 24 else 100
        return [
            None if math.isnan(n) else Clock(60 * (round(n * hundreds) // 100) + round(n * hundreds) % 100)
            for n in numbers
        ]
    minutes = DAY if most <= 1 else 60 if most <= 24 else DAY / most if most in (48, 96, 288) else None
    return [None if math.isnan(number) else Clock(number * minutes) for number in numbers] if minutes else None


def _clock_cell(text: str) -> Clock | None:
    if text.startswith(("1899-12-3", "1900-01-01")):  # Excel's way to write a time of day, and 24:00
        return Clock(DAY) if text.startswith("1900") else parse_clock(text[11:] or "00:00", bare=True)
    return parse_clock(text, bare=True)


def find_layout(grid: Grid, source: object) -> Layout:
    start, columns, stamper = _find_start(grid, source)
    layout = Layout(*_split_heading(grid.rows[:start], grid.rows[start]), time_columns=columns)
    _collect(layout, grid, start, stamper)
    if any(clock and clock.minutes for clock in layout.clocks):
        return layout
    layout.slots = _find_slots(layout.header, columns)
    layout.clocks = [None] * len(layout.rows)
    if not layout.slots and (found := _find_clock_column(layout)):
        layout.time_columns, layout.clocks = [*columns, found[0]], found[1]
    return layout


def epw_layout(grid: Grid) -> Layout:
    """EnergyPlus weather: eight lines of headings, then fixed columns. Each hour is named for its end."""
    names = {13: "Global Horizontal Radiation (Wh/m2)", 21: "Wind Speed (m/s)"}
    layout = Layout(
        grid.rows[:8], [names.get(at, "") for at in range(22)], time_columns=[at for at in range(22) if at not in names]
    )
    _collect(layout, grid, 8, _parts_stamper([0, 1, 2, 3, None]))
    for row in layout.rows:
        for at, missing in ((13, 9999), (21, 999)):
            if _number(cell(row, at)) >= missing:
                row[at] = ""
    return layout


def _collect(layout: Layout, grid: Grid, start: int, stamper: Stamper) -> None:
    """Rows with no stamp after the last reading are a footer."""
    undated: list[int] = []
    for line, row in zip(grid.lines[start:], grid.rows[start:], strict=True):
        stamp = stamper(row)
        if not stamp and layout.dates and _continues_the_day(layout, row):
            stamp = layout.dates[-1], None
        if not stamp:
            undated.append(line)
            continue
        layout.skipped += undated
        undated = []
        layout.lines.append(line)
        layout.rows.append(row)
        layout.dates.append(stamp[0])
        layout.clocks.append(stamp[1])


def _continues_the_day(layout: Layout, row: list[str]) -> bool:
    """A blank date beside a time, as merged cells leave it."""
    at = layout.time_columns[0]
    has_time = not is_number(text := cell(row, at + 1)) or len(row) > at + 2
    return not cell(row, at) and layout.clocks[-1] is None and has_time and parse_clock(text, bare=True) is not None
