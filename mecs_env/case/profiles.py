"""The CSV file of a case: one row for each day and step."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from mecs_env.case.spreadsheets import days_behind, plain, without_extra_rows
from mecs_env.support.errors import InputError, suggest
from mecs_env.support.numbers import is_number, parse_number, proven_decimal
from mecs_env.support.text import Grid, read_text, split_rows
from mecs_env.support.writing import csv_text, from_text

MAX_PROFILE_BYTES = 200_000_000


@dataclass(frozen=True)
class Profiles:
    days: list[str]
    steps_per_day: int
    columns: dict[str, tuple[float, ...]]


def read_profiles(path: Path, columns: Mapping[str, str], days: Sequence[str] | None, step_hours: float) -> Profiles:
    """Read `columns` (each with the case key that wants it) on `days`, or on every day in the file."""
    grid = split_rows(read_text(path, MAX_PROFILE_BYTES), path)
    start = next((at for at, row in enumerate(grid.rows[:50]) if "day" in map(plain, row)), 0)
    header = grid.rows[start]
    clock = "hour" if "hour" in map(plain, header) or "step" not in map(plain, header) else "step"
    day_at, clock_at = (_find(header, name, path, "every profile file") for name in ("day", clock))
    positions = {name: _find(header, name, path, wanted_by) for name, wanted_by in columns.items()}
    wanted = {at: columns[name] for name, at in positions.items()}
    body = without_extra_rows(_body(grid, start, path), day_at, clock_at, wanted, step_hours, path)
    decimal = proven_decimal(row[at] for _, row in body for at in (clock_at, *positions.values()))
    decimal = decimal or _customary_decimal(body, positions.values(), grid.separator, path)

    def number(line: int, row: list[str], at: int) -> float:
        cell = row[at]
        if at == clock_at and (time := re.fullmatch(r"(\d\d?):(\d\d)(?::00)? ?([ap]m)?", plain(cell))):
            return (int(time[1]) % 12 + 12 * (time[3] == "pm") if time[3] else int(time[1])) + int(time[2]) / 60
        value = parse_number(cell, decimal)
        if math.isnan(value):
            fault = f"'{cell}' is not a finite number with the decimal mark '{decimal}'"
            raise InputError(f"{path}, line {line}, column '{header[at]}': {fault if cell else 'blank cell'}")
        return value

    names = list(days or dict.fromkeys(from_text(row[day_at]) for _, row in body))
    by_key = {plain(name): name for name in names}
    labels = dict.fromkeys(from_text(row[day_at]) for _, row in body)
    dates = days_behind(
        [label for label in labels if plain(label) not in by_key], [name for name in names if name not in labels]
    )
    by_key |= {plain(label): name for label, name in dates.items()}
    found: dict[str, dict[float, tuple[int, list[str]]]] = {name: {} for name in names}
    for line, row in body:
        label = from_text(row[day_at])
        day = label if label in found else by_key.get(plain(label))
        if not day:
            raise InputError(f"{path}, line {line}: day '{label}' is not in [days]; {suggest(label, names)}")
        time = number(line, row, clock_at)
        if time in found[day]:
            raise InputError(
                f"{path}, line {line}: day '{day}', {clock} {time:g} is already on line {found[day][time][0]}"
            )
        found[day][time] = line, row
    steps = _count_steps(found, clock, step_hours, path)
    ordered = [rows[time] for rows in found.values() for time in sorted(rows)]
    values = {name: tuple(number(line, row, at) for line, row in ordered) for name, at in positions.items()}
    return Profiles(names, steps, values)


def _customary_decimal(body: list[tuple[int, list[str]]], columns: Iterable[int], separator: str, path: Path) -> str:
    """No cell proves the mark: points go with commas between cells, and commas with semicolons."""
    custom = {",": ".", ";": ","}.get(separator)
    for at in columns:
        for line, row in body:
            if is_number(row[at]) and {".", ","}.intersection(row[at]) - {custom}:
                raise InputError(
                    f"{path}, line {line}: in '{row[at]}', the mark could be for decimals or for thousands; "
                    "write no thousands marks, or give one number of the file four decimals"
                )
    return custom or "."


def _find(header: list[str], name: str, path: Path, wanted_by: str) -> int:
    matches = [at for at, cell in enumerate(header) if from_text(cell) == name]
    for spell in (plain, lambda text: re.sub(r"[\W_]", "", plain(text))):
        matches = matches or [at for at, cell in enumerate(header) if spell(cell) == spell(name) != ""]
    if not matches:
        raise InputError(f"{path}: no column '{name}', which {wanted_by} needs; {suggest(name, header)}")
    if len(matches) > 1:
        raise InputError(f"{path}: there are {len(matches)} columns named '{name}'; keep one")
    return matches[0]


def _body(grid: Grid, start: int, path: Path) -> list[tuple[int, list[str]]]:
    width = max(at for at, cell in enumerate(grid.rows[start]) if cell) + 1
    body = []
    for line, row in zip(grid.lines[start + 1 :], grid.rows[start + 1 :], strict=True):
        if any(row[width:]):
            raise InputError(
                f"{path}, line {line}: more cells than the header's {width}; "
                "with decimal commas, separate cells by semicolons"
            )
        body.append((line, row + [""] * (width - len(row))))
    if not body:
        raise InputError(f"{path}: there are no rows below the header")
    return body


def _count_steps(found: Mapping[str, Iterable[float]], clock: str, step_hours: float, path: Path) -> int:
    """Check that every day has every step. The clock may count hours or steps, from 0 or from the first end."""
    times = sorted({time for day in found.values() for time in day})
    closest = min((later - time for time, later in itertools.pairwise(times)), default=step_hours)
    counts_steps = clock == "step" or (closest == 1 and all(time.is_integer() for time in times))
    spacing = 1.0 if counts_steps else step_hours
    for time in times:
        if time < 0 or time / spacing > 1441 or abs(time / spacing - round(time / spacing)) > 0.05:
            raise InputError(f"{path}: {clock} {time:g} is not a step of a day with step_hours = {step_hours:g}")
    first, last = round(times[0] / spacing), round(times[-1] / spacing)
    first = 1 if first == 1 and math.isclose(last * step_hours, 24, rel_tol=1e-3) else 0
    for day, present in found.items():
        steps = [round(time / spacing) for time in present]
        if not steps:
            raise InputError(f"{path}: no rows for day '{day}', which [days] lists")
        for step in sorted(set(range(first, last + 1)).difference(steps))[:1]:
            raise InputError(f"{path}: day '{day}' has no row for {clock} {step * spacing:g}")
        if len(set(steps)) < len(steps):
            raise InputError(f"{path}: day '{day}' has two rows within one step of {step_hours:g} hours")
    whole_day = round(24 / step_hours)
    if whole_day >= 12 and 0 < whole_day - (last - first + 1) <= 2:
        raise InputError(f"{path}: every day lacks its last step, {clock} {(whole_day - 1) * spacing:g}")
    return last - first + 1


def profiles_text(profiles: Profiles, step_hours: float) -> str:
    clock = [(day, round(step * step_hours, 4)) for day in profiles.days for step in range(profiles.steps_per_day)]
    rows = ((*when, *values) for when, *values in zip(clock, *profiles.columns.values(), strict=True))
    return csv_text(["day", "hour", *profiles.columns], rows)
