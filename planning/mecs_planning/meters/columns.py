"""The column of values: which one, in what unit, and with which decimal mark."""

import itertools
import re
from pathlib import Path

import numpy as np

from mecs_env.support import Floats, Grid, InputError, is_number, parse_number, proven_decimal, suggest
from mecs_planning.meters.findings import Findings, name_lines
from mecs_planning.meters.layout import Layout, bare_number, cell
from mecs_planning.meters.options import ReadOptions
from mecs_planning.meters.units import GAS_KWH_PER_M3, Unit, find_unit, parse_unit

_MARKS = {"point": ".", "comma": ","}
# Weather columns whose unit their format fixes. The sun comes first: it is the default column.
_SUN = {
    "G(h)": "W/m2",
    "G(i)": "W/m2",
    "GHI (W/m^2)": "W/m2",
    "Global Horizontal Radiation (Wh/m2)": "Wh/m2",
    "GHI": "W/m2",
}
_WIND = {"WS10m": "m/s", "Wspd (m/s)": "m/s", "Wind Speed (m/s)": "m/s"}
_IMPLIED = _SUN | _WIND | dict.fromkeys(["Gb(n)", "Gd(h)", "Gb(i)", "Gd(i)"], "W/m2")
_NO_READINGS = r"^(|#|id|index|no\.?|nr\.?|row|序号)$|status|flag|qualit|zähler|meter.?(id|n)|duration|length|cost"


def _refuse_split_numbers(layout: Layout, path: Path) -> None:
    """An unquoted comma within a number pushes a cell past the header's last."""
    width = max((at + 1 for at, name in enumerate(layout.header) if name), default=0)
    for line, row in zip(layout.lines, layout.rows, strict=True):
        if width and cell(row, width) and any(b.isdecimal() and is_number(a) for a, b in itertools.pairwise(row)):
            raise InputError(
                f"{path}, line {line}: more cells than the header's {width}; if commas both separate cells and "
                "mark decimals or thousands, save the file with semicolons"
            )


def _reading_columns(layout: Layout) -> list[int]:
    """The columns of numbers, less counters and flags."""
    columns, names = layout.value_columns(), layout.header
    kept = [at for at in columns if find_unit(names[at], 1.0) or not re.search(_NO_READINGS, names[at].lower())]
    return kept or columns


def choose_column(layout: Layout, wanted: str | None, wants_wind: bool, path: Path) -> int:
    columns = layout.value_columns()
    names = {at: layout.header[at] or str(at + 1) for at in columns}
    if not columns:
        raise InputError(f"{path}: no column holds plain numbers")
    if wanted is None:
        weather = [at for default in (_WIND if wants_wind else _SUN) for at in columns if names[at] == default]
        if len(chosen := weather[:1] or _reading_columns(layout)) > 1:
            raise InputError(
                f"{path}: there are several columns of values; choose with --column, or FILE#COLUMN in an import, "
                f"from: {', '.join(names.values())}"
            )
        return chosen[0]
    key = " ".join(wanted.split()).casefold()
    labels = {at: " ".join(name.split()).casefold() for at, name in names.items()}
    tests = (
        lambda at: labels[at] == key,
        lambda at: str(at + 1) == key,
        lambda at: re.match(rf"{re.escape(key)} ?[(\[/]", labels[at]),
        lambda at: key in labels[at],
    )
    for test in tests:
        if len(found := list(filter(test, columns))) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{path}: '{wanted}' fits the columns {', '.join(f'{at + 1} ({names[at]})' for at in found)}; name one"
            )
    raise InputError(f"{path}: no column of numbers is named '{wanted}'; {suggest(wanted, names.values())}")


def choose_unit(
    layout: Layout, columns: list[int], name: str, options: ReadOptions, findings: Findings, path: Path
) -> Unit:
    gas = options.gas_kwh_per_m3 or GAS_KWH_PER_M3
    unit = parse_unit(_IMPLIED[name], gas) if name in _IMPLIED else find_unit(layout.header[columns[0]], gas)
    if unit is None:
        unit = _unit_elsewhere(layout, gas)
        if unit and not options.unit:
            findings.notes.append("the unit is not in the column's name, but stands beside or above it")
    if options.unit:
        stated, unit = unit, parse_unit(options.unit, gas)
        if stated and stated.meaning != unit.meaning:
            findings.warnings.append(f"--unit {options.unit} overrides the file's own unit, {stated.name}")
    if unit is None:
        raise InputError(
            f"{path}: '{name}' states no unit that is understood; pass one with --unit, such as kW, kWh or EUR/MWh"
        )
    if unit.is_gas_volume and not options.gas_kwh_per_m3:
        findings.warnings.append(f"a m3 of gas is taken as {gas} kWh; set your supplier's value with --gas-kwh-per-m3")
    return unit


def _unit_elsewhere(layout: Layout, gas: float) -> Unit | None:
    """In a column of units; or, for the only series, in a title that is not about a figure of its own."""
    named = [at for at, name in enumerate(layout.header) if re.fullmatch(r"units?|uom|einheit|单位", name.lower())]
    texts = {cell(row, at) for at in named for row in layout.rows} - {""}
    if not texts and (layout.slots or len(_reading_columns(layout)) == 1):
        titles = [" ".join(row) for row in layout.titles if not any(map(is_number, row))]
        labels = [name for at, name in enumerate(layout.header) if at in layout.slots or at in layout.time_columns]
        texts = {re.sub(r"\d *[kKM]?W\w*", "", text) for text in titles} | set(labels)
    units = {unit.meaning: unit for text in texts if (unit := find_unit(text, gas))}
    return next(iter(units.values())) if len(units) == 1 else None


def read_values(
    layout: Layout, columns: list[int], grid: Grid, options: ReadOptions, findings: Findings, path: Path
) -> Floats:
    if grid.separator == "," and len(layout.time_columns) < 10:  # an EPW file has more cells than we name
        _refuse_split_numbers(layout, path)
    cells = [bare_number(cell(row, at)) for row in layout.rows for at in columns]
    decimal = _MARKS.get(options.decimal or "") or proven_decimal(cells)
    if decimal is None:
        decimal = _doubtful_decimal(cells, layout, grid.separator, findings, path)
    values = np.array([parse_number(text, decimal) for text in cells])
    unread = [at for at in np.flatnonzero(np.isnan(values)).tolist() if cells[at]]
    for at in unread:
        if is_number(cells[at]):
            raise InputError(
                f"{path}, line {layout.lines[at // len(columns)]}: '{cells[at]}' does not have the decimal mark "
                f"'{decimal}' of the other values; write them all one way"
            )
    if unread:
        lines = name_lines(layout.lines[at // len(columns)] for at in unread)
        findings.warnings.append(f"text such as '{cells[unread[0]][:20]}' counts as a missing value: {lines}")
    return values


def _doubtful_decimal(cells: list[str], layout: Layout, separator: str, findings: Findings, path: Path) -> str:
    """Every mark in the column has three digits after it. Other columns, or the separator's convention, may decide."""
    example = next((text for text in cells if is_number(text) and ("." in text or "," in text)), None)
    if example is None:
        return "."
    others = (cell(row, at) for at in layout.value_columns() for row in layout.rows[:2000])
    if decimal := proven_decimal(others):
        return decimal
    mark = "," if "," in example else "."
    # A writer of decimals that drops trailing zeros would also show 1.5; whole numbers beside 1.500 hint at thousands.
    has_whole_numbers = any(re.fullmatch(r"-?[1-9]\d{0,2}", text) for text in cells)
    if (separator, mark) in ((",", "."), (";", ",")) and not has_whole_numbers:
        if separator != ",":
            findings.notes.append(f"'{example}' is read as a decimal, not as thousands; --decimal changes that")
        return mark
    raise InputError(
        f"{path}: in '{example}', the '{mark}' could mark decimals or thousands; pass --decimal point or comma"
    )
