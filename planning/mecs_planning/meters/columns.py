"""The columns that hold values, and reading their numbers with the right decimal mark."""

import itertools
import re
from pathlib import Path

import numpy as np

from mecs_env.support import Floats, InputError, is_number, parse_number, proven_decimal, suggest
from mecs_planning.meters import words
from mecs_planning.meters.advice import Advice, Option
from mecs_planning.meters.findings import Findings, name_lines
from mecs_planning.meters.layout import Layout, bare_number, cell
from mecs_planning.meters.options import ReadOptions
from mecs_planning.meters.units import find_unit

# By quantity, the columns of PVGIS and TMY3 files that are read unless the user names one, the best first.
DEFAULT_WEATHER_COLUMNS = {
    "irradiance": ("G(h)", "G(i)", "GHI (W/m^2)", "GHI"),
    "wind": ("WS10m", "Wspd (m/s)"),
    "temperature": ("T2m", "Dry-bulb (C)"),
}
_NOT_READINGS = (
    r"^(|#|id|index|no\.?|nr\.?|row|序号)$"  # a row's number
    r"|status|flag|qualit"
    r"|zähler(?!wert|stand)|meter.?(id|n)"  # a meter's number
    rf"|duration|length|cost|{words.MULTIPLIER}"
)
_FLAGS = r"(status|flag|quality|品質情報|均質番号)$"  # even under the name and unit of their readings
_LONG_IDENTIFIER = r"\d{8,}|[\d.,]+E\+\d\d"  # the second form is what a spreadsheet makes of the first
_MOST_LONG_IDENTIFIERS = 24
_SHORT_IDENTIFIER = r"\d{5,}"
_MOST_SHORT_IDENTIFIERS = 3
_DECIMAL_MARKS = {"point": ".", "comma": ","}
_USUAL_DECIMAL_MARK = {",": ".", ";": ","}  # by the separator of the cells
_ROWS_SEARCHED_FOR_A_MARK = 2000


def reading_columns(layout: Layout) -> list[int]:
    """The columns of numbers, without those that count rows, flag them or identify a meter."""
    columns = layout.value_columns()
    readings = [at for at in columns if find_unit(layout.header[at]) or not _identifies_something(layout, at)]
    return [at for at in readings if not re.search(_FLAGS, layout.header[at].lower())] or readings or columns


def _identifies_something(layout: Layout, column: int) -> bool:
    labels = set(layout.labels(column)) - {""}

    def are_few(pattern: str, most: int) -> bool:
        return len(labels) <= most and all(re.fullmatch(pattern, label) for label in labels)

    return (
        len(labels) == 1
        or are_few(_LONG_IDENTIFIER, _MOST_LONG_IDENTIFIERS)
        or are_few(_SHORT_IDENTIFIER, _MOST_SHORT_IDENTIFIERS)
        or bool(re.search(_NOT_READINGS, layout.header[column].lower()))
    )


def value_names(layout: Layout, path: Path) -> dict[int, str]:
    """The name of each column of numbers, or its number from 1 if it has none."""
    names = {at: layout.header[at] or str(at + 1) for at in layout.value_columns()}
    if not names:
        raise InputError(f"{path}: no column holds plain numbers")
    return names


def default_weather_column(layout: Layout, weather: str) -> int | None:
    """The column that a weather format has for the quantity `weather`."""
    named = (layout.header.index(name) for name in DEFAULT_WEATHER_COLUMNS[weather] if name in layout.header)
    return layout.defaults.get(weather, next(named, None))


def find_column(names: dict[int, str], wanted: str, path: Path) -> int:
    """Look for a column by its whole name, its number, its name without the unit, and part of its name, in turn."""
    key = " ".join(wanted.split()).casefold()
    plain = {at: " ".join(name.split()).casefold() for at, name in names.items()}
    for found in (
        [at for at in names if plain[at] == key],
        [at for at in names if str(at + 1) == key],
        [at for at in names if re.fullmatch(rf"{re.escape(key)} ?[(\[][^()\[\]]*[)\]]", plain[at])],
        [at for at in names if re.match(rf"{re.escape(key)} ?[(\[/]", plain[at])],
        [at for at in names if key in plain[at]],
    ):
        if len(found) == 1:
            return found[0]
        if found:
            listed = ", ".join(f"{at + 1} ({names[at]})" for at in found)
            raise InputError(f"{path}: '{wanted}' fits the columns {listed}; name one")
    raise InputError(f"{path}: no column of numbers is named '{wanted}'; {suggest(wanted, names.values())}")


def read_values(layout: Layout, columns: list[int], options: ReadOptions, findings: Findings, path: Path) -> Floats:
    """Return the numbers of `columns`, row after row, as `(rows * columns,)`. A blank or a text gives NaN."""
    if layout.separator == ",":
        _refuse_split_numbers(layout, path)
    cells = [bare_number(cell(row, at)) for row in layout.rows for at in columns]
    if options.decimal:
        decimal = _DECIMAL_MARKS[options.decimal]
    else:
        decimal = proven_decimal(cells) or _doubtful_decimal(cells, layout, findings, path)
    values = np.array([parse_number(text, decimal) for text in cells])

    unread = [at for at in np.flatnonzero(np.isnan(values)).tolist() if cells[at]]
    lines = [layout.lines[at // len(columns)] for at in unread]
    for at, line in zip(unread, lines, strict=True):
        if is_number(cells[at]):
            raise InputError(
                f"{path}, line {line}: '{cells[at]}' does not have the decimal mark "
                f"'{decimal}' of the other values; write them all one way"
            )
    if unread:
        example = cells[unread[0]][:20]
        findings.warnings.append(f"text such as '{example}' counts as a missing value: {name_lines(lines)}")
    return values


def _refuse_split_numbers(layout: Layout, path: Path) -> None:
    """Reject rows in which an unquoted comma has split a number, giving more cells than the header has."""
    width = max((at + 1 for at, name in enumerate(layout.header) if name), default=0)
    if not width:
        return
    for line, row in zip(layout.lines, layout.rows, strict=True):
        if cell(row, width) and any(is_number(left) and right.isdecimal() for left, right in itertools.pairwise(row)):
            raise InputError(
                f"{path}, line {line}: more cells than the header's {width}; if commas both separate cells and "
                "mark decimals or thousands, save the file with semicolons"
            )


def _doubtful_decimal(cells: list[str], layout: Layout, findings: Findings, path: Path) -> str:
    """The decimal mark of a column in which every mark has three digits after it, as in `1.500`.

    The other columns may prove one. Failing that, the mark that is usual with the file's separator is taken.
    """
    example = next((text for text in cells if ("." in text or "," in text) and is_number(text)), None)
    if example is None:
        return "."
    others = (cell(row, at) for at in layout.value_columns() for row in layout.rows[:_ROWS_SEARCHED_FOR_A_MARK])
    if decimal := proven_decimal(others):
        return decimal
    mark = "," if "," in example else "."
    # A writer of decimals that drops trailing zeros would also show 1.5. So 500 beside 1.500 hints at thousands.
    has_whole_numbers = any(re.fullmatch(r"-?[1-9]\d{0,2}", text) for text in cells)
    if _USUAL_DECIMAL_MARK.get(layout.separator) == mark and not has_whole_numbers:
        if layout.separator != ",":
            findings.note(f"'{example}' is read as a decimal, not as thousands; ", Option("decimal"), " changes that")
        return mark
    fault = f"{path}: in '{example}', the '{mark}' could mark decimals or thousands"
    raise InputError(Advice(f"{fault}; pass ", Option("decimal", "point", "comma")))
