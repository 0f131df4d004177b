"""The column of values: which one, in what unit, and with which decimal mark."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mecs_env.support import Floats, InputError, is_number, parse_number, proven_decimal, suggest
from mecs_planning.meters.findings import Findings, name_lines
from mecs_planning.meters.layout import Layout, bare_number, cell
from mecs_planning.meters.options import ReadOptions
from mecs_planning.meters.times_of_day import number
from mecs_planning.meters.units import (
    GAS_KWH_PER_M3,
    Unit,
    currency_code,
    find_condition,
    find_unit,
    is_currency,
    parse_unit,
)

_MARKS = {"point": ".", "comma": ","}
# Weather columns whose unit their name fixes. The first of each that a file has is its default.
_WEATHER = {
    "irradiance": dict.fromkeys(["G(h)", "G(i)", "GHI (W/m^2)", "GHI", "Gb(n)", "Gd(h)", "Gb(i)", "Gd(i)"], "W/m2"),
    "wind": {"WS10m": "m/s", "Wspd (m/s)": "m/s"},
    "temperature": {"T2m": "C", "Dry-bulb (C)": "C"},
}
_IMPLIED = {name: unit for names in _WEATHER.values() for name, unit in names.items()}
_NO_READINGS = (
    r"^(|#|id|index|no\.?|nr\.?|row|序号)$|status|flag|qualit|zähler(?!wert|stand)|meter.?(id|n)|duration|length|cost"
)
_UNIT_WORDS = r"units?|uom|unit of measure(ment)?|einheit|unit[ée]|unidade?|unità|eenheid|enhed|enhet|单位"
_CURRENCY_WORDS = r"currency|w[äa]e?hrung|devise|[vw]aluta|moneda|moeda|币"
_MULTIPLIER_WORDS = r"multipli|wandlerfaktor|meter.?constant|ct.?ratio|倍率"
_CONTRACT_WORDS = r"contra[ct]|vertrag|souscri|anschluss|capacity|\brated|\bmax"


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
    """The columns of numbers, less counters, flags and numbers that name something."""
    columns, names = layout.value_columns(), layout.header

    def is_a_name(at: int) -> bool:
        labels = set(layout.labels(at)) - {""}
        is_long = len(labels) < 25 and all(re.fullmatch(r"\d{8,}|[\d.,]+E\+\d\d", each) for each in labels)
        is_long |= len(labels) <= 3 and all(re.fullmatch(r"\d{5,}", each) for each in labels)
        return len(labels) == 1 or is_long or bool(re.search(_NO_READINGS, names[at].lower()))

    return [at for at in columns if find_unit(names[at], 1.0) or not is_a_name(at)] or columns


def choose_column(layout: Layout, wanted: str | None, quantity: str, path: Path) -> int:
    """`quantity` is the one to take from a weather file if no column is wanted."""
    columns = layout.value_columns()
    names = {at: layout.header[at] or str(at + 1) for at in columns}
    if not columns:
        raise InputError(f"{path}: no column holds plain numbers")
    if wanted is None:
        weather = [layout.defaults[quantity]] if quantity in layout.defaults else []
        weather += [at for default in list(_WEATHER[quantity])[:4] for at in columns if names[at] == default]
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
    unit, in_rows = unit or find_condition(layout.header[columns[0]]), set(_units_in_rows(layout, gas).values())
    if (
        unit
        and not options.unit
        and len(_reading_columns(layout)) == 1
        and in_rows
        and unit.meaning not in {each.meaning for each in in_rows}
    ):
        fault = f"the header says {unit.name}, but the rows say {in_rows.pop().name}"
        findings.settle(fault, None, "--unit", "with the right one")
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
    if unit.quantity == "price" and not options.unit:
        unit = _with_currency_of_rows(layout, unit, findings, path)
    if unit.is_gas_volume and not options.gas_kwh_per_m3:
        findings.warnings.append(f"a m3 of gas is taken as {gas} kWh; set your supplier's value with --gas-kwh-per-m3")
    return unit


def warn_of_multipliers(layout: Layout, findings: Findings) -> None:
    """Some exports have applied theirs, and some have not."""
    for at in layout.named(_MULTIPLIER_WORDS):
        if others := sorted(text for text in set(layout.labels(at)) if is_number(text) and number(text) != 1):
            findings.warnings.append(
                f"'{layout.header[at]}' is {others[0]}, and is not applied; check the total against a bill"
            )


def _with_currency_of_rows(layout: Layout, unit: Unit, findings: Findings, path: Path) -> Unit:
    """A header is often fixed text, so a currency in each row outranks it."""
    named = layout.named(_CURRENCY_WORDS)
    for at in named or range(len(layout.header)):
        labels = {label.partition("/")[0].strip() for label in set(layout.labels(at))} - {""}
        codes = sorted({currency_code(label) for label in labels if named or is_currency(label)} - {""})
        if len(codes) > 1:
            raise InputError(f"{path}: its rows are in {' and '.join(codes)}; convert them to one currency")
        if codes and unit.currency not in ("", codes[0]):
            findings.warnings.append(
                f"the header says {unit.currency}, but the rows say {codes[0]}, which is taken; "
                f"if the header is right, pass --unit {unit.name}"
            )
        if codes:
            return replace(unit, currency=codes[0])
    return unit


def _unit_column(layout: Layout, gas: float) -> int | None:
    """One named for units, or else one whose every text has a unit in it."""
    if named := layout.named(f"^({_UNIT_WORDS})$"):
        return named[0]
    others = (at for at in range(len(layout.header)) if at not in layout.time_columns and at not in layout.slots)
    first = layout.rows[0]
    return next(
        (at for at in others if re.search(r"[(\[]|^\D{2,4}$", cell(first, at)) and find_unit(cell(first, at), gas)),
        None,
    )


def _units_in_rows(layout: Layout, gas: float) -> dict[str, Unit]:
    labels = set() if (at := _unit_column(layout, gas)) is None else set(layout.labels(at))
    return {label: unit for label in sorted(labels)[:100] if (unit := find_unit(label, gas))}


def _is_about_agreed_power(title: str) -> bool:
    unit = find_unit(title, 1.0)
    return bool(unit and not unit.per_interval and re.search(_CONTRACT_WORDS, title, re.IGNORECASE))


def _unit_elsewhere(layout: Layout, gas: float) -> Unit | None:
    """In its rows; or, for the only series, in a title that is not about a figure of its own."""
    if units := list(_units_in_rows(layout, gas).values()):
        return units[0] if len({(unit.quantity, unit.per_interval) for unit in units}) == 1 else None
    if not layout.slots and len(_reading_columns(layout)) > 1:
        return None
    if stated := find_unit(layout.stated(_UNIT_WORDS) or "", gas):
        return stated
    titles = [" ".join(row) for row in layout.titles if not any(map(is_number, row))]
    titles = [text for text in titles if not _is_about_agreed_power(text)]
    labels = [name for at, name in enumerate(layout.header) if at in layout.slots or at in layout.time_columns]
    texts = {re.sub(r"\d *[kKM]?W\w*", "", text) for text in titles} | set(labels)
    meanings = {unit.meaning: unit for text in texts if (unit := find_unit(text, gas))}
    return next(iter(meanings.values())) if len(meanings) == 1 else None


def factors(layout: Layout, unit: Unit, options: ReadOptions, findings: Findings, path: Path) -> float | Floats:
    """The unit's factor; for each reading, where the rows change their unit."""
    gas = options.gas_kwh_per_m3 or GAS_KWH_PER_M3
    units, at = _units_in_rows(layout, gas), _unit_column(layout, gas)
    if at is None or len({each.meaning for each in units.values()}) < 2:
        return unit.factor
    if {(each.quantity, each.per_interval) for each in units.values()} != {(unit.quantity, unit.per_interval)}:
        raise InputError(f"{path}: its rows are in {' and '.join(units)}; choose one of them with --rows")
    findings.notes.append(f"the rows are in {' and '.join(units)}, and each is converted by its own unit")
    return np.repeat([units.get(label, unit).factor for label in layout.labels(at)], len(layout.slots) or 1)


def read_values(layout: Layout, columns: list[int], options: ReadOptions, findings: Findings, path: Path) -> Floats:
    if layout.separator == ",":
        _refuse_split_numbers(layout, path)
    cells = [bare_number(cell(row, at)) for row in layout.rows for at in columns]
    decimal = _MARKS.get(options.decimal or "") or proven_decimal(cells)
    if decimal is None:
        decimal = _doubtful_decimal(cells, layout, layout.separator, findings, path)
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
