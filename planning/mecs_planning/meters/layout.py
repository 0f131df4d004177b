"""Finding the readings in a grid: where they start, which columns tell the time, and which hold values."""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from mecs_env.support import Grid, InputError, is_number
from mecs_planning.meters.stamps import DAY, Clock, Date, from_number, parse_clock, parse_stamp
from mecs_planning.meters.times_of_day import clock_column, number, slot_columns

Stamp = tuple[Date, Clock | None]
Stamper = Callable[[list[str]], Stamp | None]

_SEARCHED_ROWS = 300
_SEARCHED_COLUMNS = 8
_RUN = 4  # rows in a row that must look like readings
_PARTS = (
    "year|yr|yyyy|jahr|ann?[ée]e|a[ñn]o|anno|jaar|år|rok|vuosi|年份?",
    "month|mon?|mm|monat|mois|m[eê]s|mese|maand|mån[ae]d|miesiąc|kuukausi|měsíc|月份?",
    "day|dy|dd|day.?of.?month|tag|jour|d[ií]a|giorno|dag|dzień|päivä|den|日",
    r"(hour|hr|hh?|stunde|heure|h?ora|uur|timm?e|godzina|hodina|tunti|std\.?)"
    r"([ _-]?(end|beg|start|of.?day|de (fin|début))\w*)?|he|小?[时時]",
    "minute|minuto|minuut|min|分钟?",
)
_DATE_WORDS = r"dat|time|zeit|stamp|day|tag|日期|时间|epoch"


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
    separator: str = ""
    defaults: dict[str, int] = field(default_factory=dict)  # by quantity, the column that its format has for it
    ending: set[int] = field(default_factory=set)  # the columns whose stamps end their interval
    utc_offset: int | None = None

    @property
    def time_header(self) -> str:
        return " ".join(self.header[at] for at in self.time_columns)

    def labels(self, at: int) -> list[str]:
        return [cell(row, at) for row in self.rows]

    def named(self, words: str) -> list[int]:
        return [at for at, name in enumerate(self.header) if re.search(words, name, re.IGNORECASE)]

    def keep(self, wanted: list[bool]) -> None:
        columns: tuple[list[Any], ...] = self.lines, self.rows, self.dates, self.clocks
        for column in columns:
            column[:] = itertools.compress(column, wanted)

    def stated(self, key: str) -> str | None:
        """What the titles give for a key: after it, in the cell to its right, or else in the cell below it."""
        for row, below in itertools.pairwise([*self.titles, []]):
            for at, text in enumerate(row):
                if match := re.fullmatch(rf"(?:{key})(?: ?\(.*\))?(?::\s*(.*))?", text, re.IGNORECASE):
                    return match[1] or (cell(row, 1) if sum(map(bool, row)) == 2 and not at else cell(below, at))
        return None

    def value_columns(self) -> list[int]:
        sample = self.rows[:200] + self.rows[:: len(self.rows) // 200 | 1]  # an even stride could meet only fillers
        return [
            at
            for at in range(len(self.header))
            if at not in self.time_columns and any(is_number(bare_number(cell(row, at))) for row in sample)
        ]


def cell(row: Sequence[str], at: int) -> str:
    return row[at] if at < len(row) else ""


def bare_number(text: str) -> str:
    """Without a currency sign, and with a minus for an accountant's brackets."""
    if text.startswith(("(", "$", "€", "£", "-$")) or text.endswith("€"):
        text = re.sub(r"^\((.*)\)$", r"-\1", re.sub(r" ?[$€£] ?", "", text))
    return text


def _text_stamper(at: int) -> Stamper:
    return lambda row: parse_stamp(cell(row, at))


def _number_stamper(at: int) -> Stamper:
    return lambda row: from_number(number(cell(row, at)))


def parts_stamper(columns: Sequence[int | None]) -> Stamper:
    """Year, month, day, hour and minute in columns of their own."""

    def stamp(row: list[str]) -> Stamp | None:
        *parts, hour = ("0" if columns[at] is None else cell(row, columns[at] or 0) for at in (0, 1, 2, 4, 3))
        clock = Clock(60 * int(hour)) if hour.isdecimal() and len(hour) <= 2 else parse_clock(hour)
        if clock is None or not all(part.isdecimal() and len(part) <= 4 for part in parts):
            return None
        year, month, day, minute = map(int, parts)
        return Date(year or None, month, day), clock._replace(minutes=clock.minutes + minute)

    return stamp


def _has_only_a_time(row: list[str], date_at: int) -> bool:
    return not cell(row, date_at) and any(row[date_at + 1 :])


def _find_start(grid: Grid, source: object) -> tuple[int, list[int], Stamper]:
    """The first row of readings, the columns that date it, and how to read them."""
    rows = grid.rows

    def runs_from(start: int, stamper: Stamper, columns: Sequence[int]) -> bool:
        run = rows[start : start + _RUN]
        # Where only each day's first row has the date, the others begin with a blank.
        dated = all(stamper(row) or (at and _has_only_a_time(row, columns[0])) for at, row in enumerate(run))
        return len(run) > 1 and dated and all(len(row) > len(columns) for row in run)

    for start, row in enumerate(rows[:_SEARCHED_ROWS]):
        above = [name.casefold() for name in rows[start - 1]] if start else []
        bare = [re.sub(r" *[(\[].*", "", name) for name in above]
        parts = [next((at for at, name in enumerate(bare) if re.fullmatch(part, name)), None) for part in _PARTS]
        if None not in parts[1:3] and (parts[0], parts[3]) != (None, None):
            columns = [at for at in parts if at is not None]
            if runs_from(start, stamper := parts_stamper(parts), columns):
                return start, columns, stamper
        if dated := [at for at in range(min(len(row), _SEARCHED_COLUMNS)) if runs_from(start, _text_stamper(at), [at])]:
            # A date with times beats one without, such as that of the bill.
            at = max(dated, key=lambda at: len({cell(later, at) for later in rows[start : start + _RUN]}) > 1)
            return start, [at], _text_stamper(at)
        for at in range(min(len(row), _SEARCHED_COLUMNS)):
            is_named = re.search(_DATE_WORDS, cell(above, at)) or (at == 0 and not cell(above, at))
            if is_named and runs_from(start, stamper := _number_stamper(at), [at]):
                return start, [at], stamper
    raise InputError(
        f"{source}: found no column of dates in the first {_SEARCHED_ROWS} rows; "
        "each reading needs one, such as 2023-01-31 14:00"
    )


def _is_heading(row: list[str]) -> bool:
    return not any(is_number(text) or re.search(r"\d[./-]\d+[./-]\d", text) for text in row)


def _split_heading(rows: list[list[str]], first: list[str]) -> tuple[list[list[str]], list[str]]:
    """The titles, and a name for each column. A row of units under the names joins them."""
    filled = sum(map(bool, first))
    if not rows or sum(map(bool, rows[-1])) < min(2, filled - 1):
        return rows, [""] * len(first)
    count = 1
    if len(rows) > 1 and _is_heading(names := rows[-2]) and not names[0].endswith(":"):
        names_the_time = re.search(_DATE_WORDS, " ".join(names), re.IGNORECASE) and sum(map(bool, names)) >= filled
        names_the_values = not names[0] and sum(map(bool, names)) >= filled - 2
        has_units = all(len(text) <= 12 or text[0] in "[(" or "yy" in text.lower() for text in rows[-1])
        count += has_units and bool(names_the_time or names_the_values)
    width = max(len(first), len(rows[-1]))
    return rows[:-count], [" ".join(filter(None, (cell(row, at) for row in rows[-count:]))) for at in range(width)]


def find_layout(grid: Grid, source: object) -> Layout:
    """Its rows have their dates; `add_times` finds times that stand apart."""
    start, columns, stamper = _find_start(grid, source)
    # A note or a short row among the first readings must not cut off those before it.
    dated = [at for at in range(max(start - 2 * _RUN, 0), start) if stamper(grid.rows[at])]
    if dated and not any(map(_is_header_like, grid.rows[dated[0] : start])):
        start = dated[0]
    layout = Layout(
        *_split_heading(grid.rows[:start], grid.rows[start]), time_columns=columns, separator=grid.separator
    )
    collect(layout, grid, start, stamper, source)
    return layout


def add_times(layout: Layout) -> None:
    if not any(clock and clock.minutes for clock in layout.clocks):
        layout.clocks = [None] * len(layout.rows)
        _find_times(layout)
    if not layout.slots and any(layout.clocks):
        _add_minutes(layout)


def _is_header_like(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and not any(parse_stamp(text) for text in row[:_SEARCHED_COLUMNS])


def _find_times(layout: Layout) -> None:
    others = {at: name for at, name in enumerate(layout.header) if at not in layout.time_columns}
    if len(set(layout.dates)) > len(layout.dates) / 2:
        layout.slots = slot_columns(others)
        # A column for the 25th hour is filled on one day a year.
        layout.slots = {
            at: clock
            for at, clock in layout.slots.items()
            if clock.minutes <= DAY or any(cell(row, at) for row in layout.rows)
        }
        return
    for at in list(others)[:_SEARCHED_COLUMNS]:
        if clocks := clock_column(others[at], [cell(row, at) for row in layout.rows]):
            layout.time_columns, layout.clocks = [*layout.time_columns, at], clocks
            if any(clocks):  # a row with no time among rows that have one is a subtotal or a note
                layout.skipped += [line for line, clock in zip(layout.lines, clocks, strict=True) if clock is None]
                layout.keep([clock is not None for clock in clocks])
            return


def _add_minutes(layout: Layout) -> None:
    for at, name in enumerate(layout.header):
        if at not in layout.time_columns and re.fullmatch(_PARTS[4], name, re.IGNORECASE):
            layout.time_columns.append(at)
            layout.clocks = [
                clock and Clock(clock.minutes + (int(text) if (text := cell(row, at)).isdecimal() else 0))
                for clock, row in zip(layout.clocks, layout.rows, strict=True)
            ]


def collect(layout: Layout, grid: Grid, start: int, stamper: Stamper, source: object) -> None:
    """Rows with no stamp after the last reading are a footer, as is a last row with a date and no number."""
    undated: list[int] = []
    for line, row in zip(grid.lines[start:], grid.rows[start:], strict=True):
        stamp = stamper(row)
        if not stamp and layout.dates and _continues_the_day(layout, row):
            stamp = layout.dates[-1], None
        if stamp and stamp[1] is None and layout.clocks and layout.clocks[-1] and not any(map(is_number, row)):
            stamp = None
        if not stamp:
            if start and row[0] and row[0] == grid.rows[start - 1][0] and row != grid.rows[start - 1]:
                raise InputError(f"{source}, line {line}: a second header differs from the first; split the file there")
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
    return not cell(row, at) and layout.clocks[-1] is None and has_time and parse_clock(text) is not None
