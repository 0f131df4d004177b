"""The CSV file of a case: one row for each day and step, with a column for the day, the time and each profile.

People edit this file in spreadsheets, so the reader accepts what they save: any separator and decimal mark, rows in any
order, clock times, and the changes that spreadsheets.py undoes. It rejects anything that could change a number.
"""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from mecs_env.case.schema import MAX_STEPS_PER_DAY
from mecs_env.case.spreadsheets import Row, days_behind, plain, without_totals, without_units
from mecs_env.support.errors import InputError, suggest
from mecs_env.support.numbers import is_number, parse_number, proven_decimal
from mecs_env.support.text import Grid, read_text, split_rows
from mecs_env.support.writing import csv_text, from_text

MAX_PROFILE_BYTES = 200_000_000
_HEADER_WITHIN_ROWS = 50  # titles and notes may stand above it
_OFF_STEP = 0.05  # a time may be this share of a step off, since hours such as 0.33 are rounded
# A day of many steps that lacks only a few is treated as truncated, and not as a deliberately short day.
_MANY_STEPS = 12
_FEW_MISSING_STEPS = 2
_CLOCK_TIME = re.compile(r"(?P<hours>\d\d?):(?P<minutes>\d\d)(?::00)? ?(?P<half>[ap]m)?")


@dataclass(frozen=True)
class Profiles:
    """The profiles of a case.

    Each of the `columns` has a value for every step of the first day, then of the second, and so on.
    """

    days: list[str]
    steps_per_day: int
    columns: dict[str, tuple[float, ...]]


def read_profiles(path: Path, columns: Mapping[str, str], days: Sequence[str] | None, step_hours: float) -> Profiles:
    """Read the profiles of `days` from a CSV file, or those of every day if `days` is None.

    `columns` maps the name of each column to the case key that refers to it.
    """
    grid = split_rows(read_text(path, MAX_PROFILE_BYTES), path)
    header_at = next((at for at, cells in enumerate(grid.rows[:_HEADER_WITHIN_ROWS]) if "day" in map(plain, cells)), 0)
    header = grid.rows[header_at]
    headings = {plain(cell) for cell in header}
    clock = "step" if "step" in headings and "hour" not in headings else "hour"
    day_at = _find_column(header, "day", path, "every profile file")
    clock_at = _find_column(header, clock, path, "every profile file")
    positions = {name: _find_column(header, name, path, key) for name, key in columns.items()}
    key_at = {at: columns[name] for name, at in positions.items()}

    rows = _rows_below(grid, header_at, path)
    rows = without_units(rows, clock_at, key_at, step_hours, path)
    rows = without_totals(rows, day_at, clock_at, key_at)
    proven = proven_decimal(row.cells[at] for row in rows for at in (clock_at, *positions.values()))
    decimal = proven or _customary_decimal(rows, positions.values(), grid.separator, path)

    def number(row: Row, at: int) -> float:
        cell = row.cells[at]
        if at == clock_at and (time := _CLOCK_TIME.fullmatch(plain(cell))):
            return _hours_of(time)
        value = parse_number(cell, decimal)
        if math.isnan(value):
            fault = f"'{cell}' is not a finite number with the decimal mark '{decimal}'" if cell else "blank cell"
            raise InputError(f"{path}, line {row.line}, column '{header[at]}': {fault}")
        return value

    labels = list(dict.fromkeys(from_text(row.cells[day_at]) for row in rows))
    names = list(days or labels)
    day_of_label = _match_days(labels, names)
    by_day_and_time: dict[str, dict[float, Row]] = {name: {} for name in names}
    for row in rows:
        label = from_text(row.cells[day_at])
        day = day_of_label[label]
        if not day:
            raise InputError(f"{path}, line {row.line}: day '{label}' is not in [days]; {suggest(label, names)}")
        time = number(row, clock_at)
        earlier = by_day_and_time[day].get(time)
        if earlier:
            raise InputError(
                f"{path}, line {row.line}: day '{day}', {clock} {time:g} is already on line {earlier.line}"
            )
        by_day_and_time[day][time] = row

    steps_per_day = _count_steps(by_day_and_time, clock, step_hours, path)
    ordered = [by_time[time] for by_time in by_day_and_time.values() for time in sorted(by_time)]
    values = {name: tuple(number(row, at) for row in ordered) for name, at in positions.items()}
    return Profiles(names, steps_per_day, values)


def _hours_of(time: re.Match[str]) -> float:
    """Return the hours since midnight of a time such as 14:30 or 2:30 pm."""
    hours = int(time["hours"])
    if time["half"]:
        hours = hours % 12 + (12 if time["half"] == "pm" else 0)
    return hours + int(time["minutes"]) / 60


def _match_days(labels: Sequence[str], names: Sequence[str]) -> dict[str, str | None]:
    """Map each day label in the file to a day of the case, by exact name, by another spelling, or by date."""
    exact = set(labels).intersection(names)
    by_plain_name = {plain(name): name for name in names}
    unknown_labels = [label for label in labels if plain(label) not in by_plain_name]
    unseen_names = [name for name in names if name not in exact]
    by_plain_name |= {plain(label): name for label, name in days_behind(unknown_labels, unseen_names).items()}
    return {label: label if label in exact else by_plain_name.get(plain(label)) for label in labels}


def _customary_decimal(rows: Sequence[Row], columns: Iterable[int], separator: str, path: Path) -> str:
    """Return the decimal mark to assume when no cell determines it.

    It is a point in comma-separated files, and a comma in semicolon-separated files.
    """
    customary = {",": ".", ";": ","}.get(separator)
    for at in columns:
        for row in rows:
            cell = row.cells[at]
            has_other_mark = any(mark in cell for mark in ".," if mark != customary)
            if has_other_mark and is_number(cell):
                raise InputError(
                    f"{path}, line {row.line}: in '{cell}', the mark could be for decimals or for thousands; "
                    "write no thousands marks, or give one number of the file four decimals"
                )
    return customary or "."


def _letters_and_digits(text: str) -> str:
    return re.sub(r"[\W_]", "", plain(text))


def _find_column(header: list[str], name: str, path: Path, wanted_by: str) -> int:
    """Return the position of a column, trying its exact name first and then increasingly loose spellings."""
    matches = [at for at, cell in enumerate(header) if from_text(cell) == name]
    spellings: list[Callable[[str], str]] = [plain, _letters_and_digits]
    for spell in spellings:
        if not matches and spell(name):
            matches = [at for at, cell in enumerate(header) if spell(cell) == spell(name)]
    if not matches:
        raise InputError(f"{path}: no column '{name}', which {wanted_by} needs; {suggest(name, header)}")
    if len(matches) > 1:
        raise InputError(f"{path}: there are {len(matches)} columns named '{name}'; keep one")
    return matches[0]


def _rows_below(grid: Grid, header_at: int, path: Path) -> list[Row]:
    """Return the rows below the header, each padded to at least the header's width."""
    width = max(at for at, cell in enumerate(grid.rows[header_at]) if cell) + 1
    rows = []
    for line, cells in zip(grid.lines[header_at + 1 :], grid.rows[header_at + 1 :], strict=True):
        if any(cells[width:]):
            raise InputError(
                f"{path}, line {line}: more cells than the header's {width}; "
                "with decimal commas, separate cells by semicolons"
            )
        rows.append(Row(line, cells + [""] * (width - len(cells))))
    if not rows:
        raise InputError(f"{path}: there are no rows below the header")
    return rows


def _count_steps(times_by_day: Mapping[str, Iterable[float]], clock: str, step_hours: float, path: Path) -> int:
    """Check that every day has every step, and return the number of steps per day.

    The clock may count hours or steps. It may give each step's start, from 0, or its end, up to midnight.
    """
    times = sorted({time for day in times_by_day.values() for time in day})
    closest = min((later - time for time, later in itertools.pairwise(times)), default=step_hours)
    counts_steps = clock == "step" or (closest == 1 and all(time.is_integer() for time in times))
    spacing = 1.0 if counts_steps else step_hours
    for time in times:
        step = time / spacing
        if not 0 <= step <= MAX_STEPS_PER_DAY + 1 or abs(step - round(step)) > _OFF_STEP:
            raise InputError(f"{path}: {clock} {time:g} is not a step of a day with step_hours = {step_hours:g}")

    last = round(times[-1] / spacing)
    gives_ends = round(times[0] / spacing) == 1 and math.isclose(last * step_hours, 24, rel_tol=1e-3)
    expected = range(1 if gives_ends else 0, last + 1)
    for day, present in times_by_day.items():
        steps = [round(time / spacing) for time in present]
        if not steps:
            raise InputError(f"{path}: no rows for day '{day}', which [days] lists")
        if missing := set(expected).difference(steps):
            raise InputError(f"{path}: day '{day}' has no row for {clock} {min(missing) * spacing:g}")
        if len(set(steps)) < len(steps):
            raise InputError(f"{path}: day '{day}' has two rows within one step of {step_hours:g} hours")

    whole_day = round(24 / step_hours)
    if whole_day >= _MANY_STEPS and 0 < whole_day - len(expected) <= _FEW_MISSING_STEPS:
        raise InputError(f"{path}: every day lacks its last step, {clock} {(whole_day - 1) * spacing:g}")
    return len(expected)


def profiles_text(profiles: Profiles, step_hours: float) -> str:
    """Return the profiles as CSV text that `read_profiles` can read back."""
    clock = [(day, round(step * step_hours, 4)) for day in profiles.days for step in range(profiles.steps_per_day)]
    rows = ((*when, *values) for when, *values in zip(clock, *profiles.columns.values(), strict=True))
    return csv_text(["day", "hour", *profiles.columns], rows)
