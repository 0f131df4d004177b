"""Columns whose cells carry their unit, such as `12.5 kWh`. The unit moves into the column's name."""

import math
import re
from pathlib import Path

from mecs_env.support import InputError, is_number
from mecs_planning.meters.advice import Advice, Option
from mecs_planning.meters.column_units import header_unit
from mecs_planning.meters.columns import reading_columns
from mecs_planning.meters.findings import Findings
from mecs_planning.meters.layout import Layout
from mecs_planning.meters.options import ReadOptions
from mecs_planning.meters.units import GAS_KWH_PER_M3, MeterUnit, parse_unit

_NUMBER_AND_UNIT = re.compile(r"([-+\u2212]?[\d.,][\d.,' \u00a0\u202f]*?)\s*([^\d\s.,'].{0,24})")
_SAMPLED_CELLS = 200
_MOST_SPELLINGS = 20  # bounds the work on a column of free text


def move_units_to_header(layout: Layout, options: ReadOptions, findings: Findings, path: Path) -> None:
    """Turn such columns into plain numbers, unless the file's readings are in a plain column and none is named."""
    plain = reading_columns(layout)
    has_plain_readings = any(header_unit(layout, at) for at in plain) or (plain and options.unit)
    moved = False
    for at in range(len(layout.header)):
        if at in layout.time_columns or (has_plain_readings and not options.column and at not in plain):
            continue
        sample = [text for text in layout.labels(at)[:: len(layout.rows) // _SAMPLED_CELLS | 1] if text]
        matches = [match for text in sample if not is_number(text) and (match := _split(text))]
        if matches and _unit_of(matches[0][1]) and len(matches) >= sum(not is_number(text) for text in sample) / 2:
            _move_unit(layout, at, options, path)
            moved = True
    if moved:
        findings.notes.append("the unit stands in the cells")


def _split(text: str) -> tuple[str, str] | None:
    match = _NUMBER_AND_UNIT.fullmatch(text)
    return (match[1], match[2]) if match and is_number(match[1]) else None


def _unit_of(text: str) -> MeterUnit | None:
    try:
        return parse_unit(text, GAS_KWH_PER_M3)
    except InputError:
        return None


def _move_unit(layout: Layout, column: int, options: ReadOptions, path: Path) -> None:
    """Cells whose unit is another power of ten, as `950 Wh` is beside `1.2 kWh`, get that as an exponent."""
    parts = [None if is_number(text) else _split(text) for text in layout.labels(column)]
    spellings = list(dict.fromkeys(part[1] for part in parts if part))[:_MOST_SPELLINGS]
    units = {text: unit for text in spellings if (unit := _unit_of(text))}
    name, (spelling, first) = layout.column_name(column), next(iter(units.items()))
    stated = header_unit(layout, column)
    if stated and stated.meaning not in {unit.meaning for unit in units.values()} and not options.unit:
        fault = f"{path}: the header '{name}' says {stated.name}, but its cells say {spelling}"
        raise InputError(Advice(fault, "; pass the right one with ", Option("unit")))
    common = next((unit for unit in units.values() if stated and unit.meaning == stated.meaning), first)

    exponents = {}
    for text, unit in units.items():
        exponent = math.log10(unit.factor / common.factor)
        is_alike = (unit.dimension, unit.offset, unit.currency) == (common.dimension, common.offset, common.currency)
        if (
            not is_alike
            or not math.isclose(exponent, round(exponent), abs_tol=1e-9)
            or (round(exponent) and options.unit)
        ):
            raise InputError(f"{path}: the cells of '{name}' are in {' and '.join(units)}; convert them to one unit")
        exponents[text] = f"e{round(exponent)}" if round(exponent) else ""
    for row, part in zip(layout.rows, parts, strict=True):
        if part and part[1] in exponents:
            row[column] = part[0] + exponents[part[1]]
    if not stated:
        layout.header[column] = f"{layout.header[column]} ({spelling})".strip()
