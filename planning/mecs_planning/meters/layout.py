"""Finding the readings in a grid: where they start, which columns tell the time, and which hold values.

The readings start at the first of several rows in succession that have a date. The row above them is the header,
and any rows above that are titles. A long layout has a reading in each row. A wide layout has a row for each day,
and a column, called a slot, for each time of day.
"""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from mecs_env.support import Grid, InputError, is_number
from mecs_planning.meters import words
from mecs_planning.meters.heading import filled_cells, split_heading
from mecs_planning.meters.place import Place
from mecs_planning.meters.stamps import DAY, HOUR, Clock, Date, Stamp, parse_clock, parse_stamp, stamp_from_number
from mecs_planning.meters.times_of_day import clock_column, read_number, slot_blocks
from mecs_planning.meters.units import find_unit

StampReader = Callable[[list[str]], Stamp | None]  # takes a row

_SEARCHED_ROWS = 300
_SEARCHED_COLUMNS = 8
_WIDEST_ROW = 320  # of those searched to their end; a day has 288 steps of five minutes
_ROWS_IN_SUCCESSION = 4  # that must have a date, so that a date in a title does not start the readings
_SAMPLED_ROWS = 200  # to tell which columns hold numbers
_MOST_REGISTERS = 12  # that a wide layout has rows for on each day

# The whole names of columns that hold one part of a stamp each.
_YEAR_NAMES = "year|yr|yyyy|jahr|ann?[ée]e|a[ñn]o|anno|jaar|år|rok|vuosi|年份?"
_MONTH_NAMES = "month|mon?|mm|monat|mois|m[eê]s|mese|maand|mån[ae]d|miesiąc|kuukausi|měsíc|月份?"
_DAY_NAMES = "day|dy|dd|day.?of.?month|tag|jour|d[ií]a|giorno|dag|dzień|päivä|den|日"
_HOUR_NAMES = (
    rf"({words.HOUR}|hh|time)"
    r"([ _-]?(end|beg|start|of.?day|de (fin|début))\w*)?"  # as in "hour ending"
    r"|he|小?[时時]"
)
_MINUTE_NAMES = "minute|minuto|minuut|min|分钟?"


@dataclass
class Layout:
    """The rows of a file that hold readings, with their stamps. Columns are counted from 0.

    Attributes:
        titles: The rows above the header.
        header: The name of each column.
        lines: For each row, its line in the file.
        rows: The cells of each row.
        dates: The date of each row.
        clocks: The time of day of each row, if it has one.
        time_columns: The columns that hold the stamps.
        blocks: In a wide layout, the time of day of each column of values, by the register that it belongs to.
        slots: The one of those blocks that is read.
        skipped: The lines among the readings that have no stamp.
        interruptions: The rows with no stamp among the readings, by the line of the reading after them.
        exported: The lines of a net meter on which the site drew nothing, as it was exporting.
        separator: The character between the cells, or nothing for a workbook.
        defaults: By quantity, the column that a known format has for it.
        stamped_at_end: The columns whose stamps name the end of their interval in a known format.
        utc_offset: The minutes by which a known format's clock is ahead of UTC.
        summer_time: The zone whose summer time a known format says that its site keeps.
        place: The site of a known format.
        has_split_readings: Whether that reader has split long readings evenly, so that equal rows are no repeats.
        notes: What the reader of a known format has to tell the user.
    """

    titles: list[list[str]]
    header: list[str]
    lines: list[int] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    dates: list[Date] = field(default_factory=list)
    clocks: list[Clock | None] = field(default_factory=list)
    time_columns: list[int] = field(default_factory=list)
    blocks: dict[str, dict[int, Clock]] = field(default_factory=dict)
    slots: dict[int, Clock] = field(default_factory=dict)
    skipped: list[int] = field(default_factory=list)
    interruptions: dict[int, list[list[str]]] = field(default_factory=dict)
    exported: set[int] = field(default_factory=set)
    separator: str = ""
    defaults: dict[str, int] = field(default_factory=dict)
    stamped_at_end: set[int] = field(default_factory=set)
    utc_offset: int | None = None
    summer_time: str | None = None
    place: Place | None = None
    has_split_readings: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def time_header(self) -> str:
        return " ".join(self.header[at] for at in self.time_columns)

    @property
    def readings_per_row(self) -> int:
        return len(self.slots) or 1

    def column_name(self, column: int) -> str:
        """Return the name that messages use for a column."""
        return self.header[column] or f"column {column + 1}"

    def tells_the_time(self, column: int) -> bool:
        """Whether a column holds stamps, or is named for a time of day."""
        return column in self.time_columns or column in self.slots

    def is_another_header(self, row: list[str]) -> bool:
        """Whether a row begins like the header, and goes on differently."""
        return (
            bool(row[0])
            and row[0] == self.header[0]
            and any(text not in name for text, name in zip(row, self.header, strict=False))
        )

    def stamps(self) -> list[Stamp]:
        return list(map(Stamp, self.dates, self.clocks))

    def labels(self, column: int) -> list[str]:
        """The texts of a column, one for each row."""
        return [cell(row, column) for row in self.rows]

    def named(self, pattern: str) -> list[int]:
        """The columns in whose name a regular expression is found."""
        return [at for at, name in enumerate(self.header) if re.search(pattern, name, re.IGNORECASE)]

    def append(self, line: int, row: list[str], date: Date, clock: Clock | None) -> None:
        self.lines.append(line)
        self.rows.append(row)
        self.dates.append(date)
        self.clocks.append(clock)

    def keep(self, wanted: list[bool]) -> None:
        """Drop the rows that are not `wanted`."""
        self.lines = list(itertools.compress(self.lines, wanted))
        self.rows = list(itertools.compress(self.rows, wanted))
        self.dates = list(itertools.compress(self.dates, wanted))
        self.clocks = list(itertools.compress(self.clocks, wanted))

    def stated(self, key: str) -> str | None:
        """Return the value that the titles give for a key, which is a regular expression, or None if there is none.

        The value follows the key, as in `Longitude (degrees): 8.0`, or is in the cell to its right or below it.
        """
        pattern = rf"[# ]*(?:{key})(?: ?\(.*\))?(?: ?[:=]\s*(?P<value>.*))?"
        for row, below in itertools.pairwise([*self.titles, []]):
            for at, text in enumerate(row):
                if match := re.fullmatch(pattern, text, re.IGNORECASE):
                    is_key_and_value = at == 0 and filled_cells(row) == 2
                    return match["value"] or (cell(row, 1) if is_key_and_value else cell(below, at))
        return None

    def title_clauses(self) -> list[str]:
        """The titles in lower case, split into the parts that each say one thing."""
        texts = (text.casefold() for row in self.titles for text in row)
        return [clause for text in texts for clause in re.split(r"[;,]|\. | (?:and|but|while|und) ", text) if clause]

    def clauses_about(self, column: int) -> list[str]:
        """The parts of the titles that name a column, as `time is in UTC` does."""
        name = re.escape(self.header[column].casefold())
        return [clause for clause in self.title_clauses() if name and re.search(rf"(?<!\w){name}(?!\w)", clause)]

    def value_columns(self) -> list[int]:
        """The columns that hold numbers and no stamps."""
        stride = len(self.rows) // _SAMPLED_ROWS | 1  # odd, as an even one could meet only the blanks between readings
        sample = self.rows[:_SAMPLED_ROWS] + self.rows[::stride]
        return [
            at
            for at in range(len(self.header))
            if at not in self.time_columns and any(is_number(bare_number(cell(row, at))) for row in sample)
        ]


class StampColumns(NamedTuple):
    """The columns of a stamp whose parts stand apart. None is for a part that the file does not have."""

    year: int | None
    month: int | None
    day: int | None
    hour: int | None
    minute: int | None

    def read(self, row: list[str]) -> Stamp | None:
        year, month, day, hour, minute = ("0" if at is None else cell(row, at).removesuffix(".0") for at in self)
        clock = Clock(HOUR * int(hour)) if hour.isdecimal() and len(hour) <= 2 else parse_clock(hour)
        if clock is None or not all(part.isdecimal() and len(part) <= 4 for part in (year, month, day, minute)):
            return None
        date = Date(int(year) or None, int(month), int(day))
        return Stamp(date, clock._replace(minutes=clock.minutes + int(minute)))


class _Dating(NamedTuple):
    """One way to get the rows' dates: the columns that it uses, and how it parses them."""

    columns: list[int]
    read: StampReader


def cell(row: Sequence[str], column: int) -> str:
    """A cell of a row, or nothing if the row is shorter."""
    return row[column] if column < len(row) else ""


def bare_number(text: str) -> str:
    """A cell without its currency sign, and with a minus in place of an accountant's brackets."""
    if text.startswith(("(", "$", "€", "£", "-$")) or text.endswith("€"):
        text = re.sub(r" ?[$€£] ?", "", text)
        text = re.sub(r"^\((.*)\)$", r"-\1", text)
    return text


def find_layout(grid: Grid, source: object) -> Layout:
    """Return the layout of a file in no known format. Times that stand apart from the dates are for `add_times`."""
    start, dating = _find_start(grid, source)
    # A note or a short row among the first readings must not cut off those before it.
    rows_above = range(max(start - 2 * _ROWS_IN_SUCCESSION, 0), start)
    first_dated = next((at for at in rows_above if dating.read(grid.rows[at])), start)
    if not any(map(_is_header_like, grid.rows[first_dated:start])):
        start = first_dated
    titles, header = split_heading(grid.rows[:start], grid.rows[start], min(dating.columns))
    layout = Layout(titles, header, time_columns=dating.columns, separator=grid.separator)
    collect_rows(layout, grid, start, dating.read, source)
    return layout


def collect_rows(layout: Layout, grid: Grid, start: int, read_stamp: StampReader, source: object) -> None:
    """Add the grid's rows from `start` to the layout. Rows with no stamp after the last reading are a footer."""
    undated: dict[int, list[str]] = {}
    for line, row in zip(grid.lines[start:], grid.rows[start:], strict=True):
        stamp = read_stamp(row)
        if not stamp and layout.dates and _continues_the_day(layout, row):
            stamp = Stamp(layout.dates[-1], None)
        if stamp and not _is_dated_note(layout, row, stamp):
            if undated:
                layout.skipped += undated
                layout.interruptions[line] = list(undated.values())
                undated = {}
            layout.append(line, row, stamp.date, stamp.clock)
        elif layout.is_another_header(row) and not _has_the_same_units(layout, row):
            raise InputError(f"{source}, line {line}: a second header differs from the first; split the file there")
        else:
            undated[line] = row


def _has_the_same_units(layout: Layout, header: list[str]) -> bool:
    """Return whether a second header has the same units, and so may introduce another register."""

    def meanings(names: list[str]) -> list[object]:
        return [(unit := find_unit(name)) and unit.meaning for name in names if name]

    return meanings(header) == meanings(layout.header)


def _continues_the_day(layout: Layout, row: list[str]) -> bool:
    """Whether a row has a blank date beside a time, as merged cells leave it."""
    date_column = layout.time_columns[0]
    time = cell(row, date_column + 1)
    may_be_the_value = is_number(time) and len(row) <= date_column + 2
    if cell(row, date_column) or layout.clocks[-1] is not None or may_be_the_value:
        return False
    return parse_clock(time) is not None


def _is_dated_note(layout: Layout, row: list[str], stamp: Stamp) -> bool:
    """Whether a row has a date but no time and no number, after a reading that has a time."""
    follows_a_time = bool(layout.clocks and layout.clocks[-1])
    return stamp.clock is None and follows_a_time and not any(map(is_number, row))


def _find_start(grid: Grid, source: object) -> tuple[int, _Dating]:
    """The first row of readings, and how the rows are dated."""
    for start in range(min(len(grid.rows), _SEARCHED_ROWS)):
        names = [name.casefold() for name in grid.rows[start - 1]] if start else []
        rows = grid.rows[start : start + _ROWS_IN_SUCCESSION]
        if dating := _dated_by_parts(names, rows) or _dated_by_text(rows) or _dated_by_number(names, rows):
            return start, dating
        names_above_units = [name.casefold() for name in grid.rows[start - 2]] if start > 1 else []
        if dating := _dated_by_parts(names_above_units, rows):
            return start, dating
    raise InputError(
        f"{source}: found no column of dates in the first {_SEARCHED_ROWS} rows; "
        "each reading needs one, such as 2023-01-31 14:00"
    )


def _dated_by_parts(names: list[str], rows: list[list[str]]) -> _Dating | None:
    """Try to get the dates from separate columns for the month, the day, and the year or the hour."""
    bare_names = [re.sub(r" *[(\[].*", "", name) for name in names]

    def column(pattern: str) -> int | None:
        return next((at for at, name in enumerate(bare_names) if re.fullmatch(pattern, name)), None)

    parts = StampColumns(*map(column, (_YEAR_NAMES, _MONTH_NAMES, _DAY_NAMES, _HOUR_NAMES, _MINUTE_NAMES)))
    if parts.month is None or parts.day is None or (parts.year is None and parts.hour is None):
        return None
    dating = _Dating([at for at in parts if at is not None], parts.read)
    return dating if _are_readings(rows, dating) else None


def _dated_by_text(rows: list[list[str]]) -> _Dating | None:
    """Try to get the dates from a text column, preferring one that varies over a constant such as a billing date."""

    def dating(column: int) -> _Dating:
        return _Dating([column], lambda row: parse_stamp(cell(row, column)))

    def changes(column: int) -> bool:
        return len({cell(row, column) for row in rows}) > 1

    columns = range(len(rows[0]))
    dated = [at for at in columns[:_SEARCHED_COLUMNS] if _are_readings(rows, dating(at))]
    if not dated:  # the dates may follow a day's readings, or many facts about the meter
        dated = [at for at in columns[_SEARCHED_COLUMNS:_WIDEST_ROW] if _are_readings(rows, dating(at))]
    return dating(max(dated, key=changes)) if dated else None


def _dated_by_number(names: list[str], rows: list[list[str]]) -> _Dating | None:
    """Try to get the dates from serial dates or Unix times, in a column named for dates or an unnamed first column."""

    def dating(column: int) -> _Dating:
        return _Dating([column], lambda row: stamp_from_number(read_number(cell(row, column))))

    for at in range(min(len(rows[0]), _SEARCHED_COLUMNS)):
        name = cell(names, at)
        if (re.search(f"{words.DATE}|start|begin|utc", name) or (at == 0 and not name)) and _are_readings(
            rows, dating(at)
        ):
            return dating(at)
    return None


def _are_readings(rows: list[list[str]], dating: _Dating) -> bool:
    """Whether rows have a date and something more. After the first, the date may be blank, as in merged cells."""
    date_column = dating.columns[0]

    def has_blank_date(row: list[str]) -> bool:
        return not cell(row, date_column) and any(row[date_column + 1 :])

    first, *later = rows
    if not later or not dating.read(first) or any(len(row) <= len(dating.columns) for row in rows):
        return False
    return all(dating.read(row) or has_blank_date(row) for row in later)


def _is_header_like(row: list[str]) -> bool:
    return filled_cells(row) > 1 and not any(parse_stamp(text) for text in row[:_WIDEST_ROW])


def add_times(layout: Layout) -> None:
    """Find the times of day that stand apart from the dates: in other columns, or in the columns' names."""
    has_times = any(clock and clock.minutes for clock in layout.clocks)
    if not has_times:
        layout.clocks = [None] * len(layout.rows)
        other_columns = {at: name for at, name in enumerate(layout.header) if at not in layout.time_columns}
        rows_a_day = len(layout.dates) / len(set(layout.dates))
        if rows_a_day < _MOST_REGISTERS:
            _add_blocks(layout, other_columns)
        if rows_a_day >= 2 and not layout.blocks:
            _add_clock_column(layout, other_columns)
    if not layout.blocks and any(layout.clocks):
        _add_minutes(layout)


def _add_blocks(layout: Layout, names: dict[int, str]) -> None:
    """Add the blocks of time slots. A slot for the 25th hour is kept only if the file includes the day that has one."""
    blocks = slot_blocks(names)
    numbers = set(layout.value_columns()) if len(blocks) > 1 else set(names)
    layout.blocks = {
        name: {
            at: clock for at, clock in slots.items() if clock.minutes + clock.is_span <= DAY or any(layout.labels(at))
        }
        for name, slots in blocks.items()
        if numbers & slots.keys()
    }


def _add_clock_column(layout: Layout, names: dict[int, str]) -> None:
    for at in list(names)[:_SEARCHED_COLUMNS]:
        if clocks := clock_column(names[at], layout.labels(at)):
            layout.time_columns = [*layout.time_columns, at]
            layout.clocks = clocks
            if any(clocks):  # a row with no time among rows that have one is a subtotal or a note
                layout.skipped += [line for line, clock in zip(layout.lines, clocks, strict=True) if clock is None]
                layout.keep([clock is not None for clock in clocks])
            return


def _add_minutes(layout: Layout) -> None:
    """Add a column of minutes to the times, if there is one."""
    for at, name in enumerate(layout.header):
        if at not in layout.time_columns and re.fullmatch(_MINUTE_NAMES, name, re.IGNORECASE):
            layout.time_columns.append(at)
            minutes = [int(text) if text.isdecimal() else 0 for text in layout.labels(at)]
            layout.clocks = [
                Clock(clock.minutes + more) if clock else None
                for clock, more in zip(layout.clocks, minutes, strict=True)
            ]
