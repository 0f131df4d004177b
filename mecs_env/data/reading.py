"""One series from one meter or weather file."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mecs_env.case.schema import Floats, Ints
from mecs_env.data.cleaning import Readings
from mecs_env.data.findings import Findings, name_lines
from mecs_env.data.layout import Layout, cell, epw_layout, find_layout
from mecs_env.data.options import ReadOptions
from mecs_env.data.sheets import read_grid
from mecs_env.data.stamps import DAY, spell
from mecs_env.data.timeline import build_timeline
from mecs_env.data.units import GAS_KWH_PER_M3, Unit, find_unit, parse_unit
from mecs_env.errors import InputError, suggest
from mecs_env.files.numbers import is_number, parse_number, proven_decimal
from mecs_env.files.text import Grid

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
_SPILL_DAYS = 2


@dataclass(frozen=True)
class MeterSeries:
    """Values in kW, kW/m2, m/s or money per kWh, for steps of `step` minutes from `start`, in standard time."""

    source: str
    column: str
    unit: Unit
    rows: int
    start: int
    step: int
    values: Floats
    utc_offset: int | None
    longitude: float | None
    is_typical: bool
    findings: Findings

    @property
    def end(self) -> int:
        return self.start + self.step * len(self.values)

    @property
    def is_weather(self) -> bool:
        return self.unit.quantity in ("irradiance", "wind")


def read_series(path: Path, options: ReadOptions, *, wants_wind: bool = False) -> MeterSeries:
    """Faults that need a choice are among the findings' questions; what cannot be read at all raises."""
    grid, findings = read_grid(path, options.sheet, options.encoding), Findings()
    is_epw = bool(grid.rows) and grid.rows[0][0].upper() == "LOCATION" and len(grid.rows) > 9 and len(grid.rows[9]) > 21
    layout = epw_layout(grid) if is_epw else find_layout(grid, path)
    if layout.skipped:
        findings.warnings.append(f"skipped {name_lines(layout.skipped)}, with no date that is understood")
    _refuse_split_numbers(layout, path)
    columns = list(layout.slots) or [_choose_column(layout, options.column, _WIND if wants_wind else _SUN, path)]
    name = "one row a day" if layout.slots else layout.header[columns[0]] or f"column {columns[0] + 1}"
    unit = _choose_unit(layout, columns, name, options, findings, path)
    values = _read_values(layout, columns, grid, options, findings, path)
    lines = np.repeat(layout.lines, len(columns))
    dates = [date for date in layout.dates for _ in columns]
    clocks = [*layout.slots.values()] * len(layout.rows) if layout.slots else layout.clocks
    timeline = build_timeline(dates, list(clocks), lines, layout.time_header, options, findings, path)
    chosen = _choose_year(timeline.starts, timeline.is_typical, options.year, findings, path)
    if np.isnan(values[chosen]).all():
        raise InputError(f"{path}: '{name}' holds no number")

    factor = unit.factor * (60 / timeline.step if unit.per_interval else 1)
    readings = Readings(
        timeline.starts[chosen], timeline.step, values[chosen] * factor, lines[chosen], options, findings
    )
    if unit.per_interval:
        readings.undo_running_total()
    readings.check_signs(unit.quantity)
    readings.check_spikes(unit.quantity)
    if np.isnan(readings.values).all():
        raise InputError(f"{path}: no value of '{name}' is left to fill the others from; check its sign and unit")
    readings.fill_gaps()
    longitude = re.search(r"Longitude \(decimal degrees\):\s*(-?\d+\.?\d*)", " ".join(map(" ".join, layout.titles)))
    return MeterSeries(
        source=path.name,
        column=name,
        unit=unit,
        rows=int(chosen.sum()),
        start=readings.start,
        step=timeline.step,
        values=readings.values,
        utc_offset=timeline.utc_offset,
        longitude=float(longitude[1]) if longitude else None,
        is_typical=timeline.is_typical,
        findings=findings,
    )


def _refuse_split_numbers(layout: Layout, path: Path) -> None:
    if any(layout.header) and layout.time_columns[-1] < 20:
        width = len(layout.header) - next(at for at, name in enumerate(reversed(layout.header)) if name)
        for line, row in zip(layout.lines, layout.rows, strict=True):
            if len(row) > width and row[width].isdecimal() and is_number(row[width - 1]):
                raise InputError(
                    f"{path}, line {line}: more cells than the header's {width}; if commas both separate cells and "
                    "mark decimals or thousands, save the file with semicolons"
                )


def _choose_column(layout: Layout, wanted: str | None, defaults: dict[str, str], path: Path) -> int:
    columns = layout.value_columns()
    names = {at: layout.header[at] or str(at + 1) for at in columns}
    if wanted is None:
        counters = [
            at for at in columns if re.fullmatch(r"|#|id|index|no\.?|nr\.?|row|序号", layout.header[at], re.IGNORECASE)
        ]
        plain = [at for at in columns if at not in counters] or columns
        with_unit = [at for at in plain if find_unit(layout.header[at], 1.0)]
        flags = [
            at
            for at in plain
            if re.search(r"status|flag|qualit|zähler|meter.?(id|n)", layout.header[at], re.IGNORECASE)
        ]
        weather = [at for default in defaults for at in columns if layout.header[at] == default][:1]
        chosen = weather or [at for at in plain if at in with_unit or at not in flags]
        if len(chosen) != 1:
            listed = f"choose with --column, or FILE#COLUMN in an import, from: {', '.join(names.values())}"
            raise InputError(
                f"{path}: {'there are several columns of values; ' + listed if columns else 'no column holds numbers'}"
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


def _choose_unit(
    layout: Layout, columns: list[int], name: str, options: ReadOptions, findings: Findings, path: Path
) -> Unit:
    gas = options.gas_kwh_per_m3 or GAS_KWH_PER_M3
    unit = parse_unit(_IMPLIED[name], gas) if name in _IMPLIED else find_unit(layout.header[columns[0]], gas)
    if unit is None and (layout.slots or len(layout.value_columns()) == 1):
        unit = _unit_elsewhere(layout, gas)
        if unit and not options.unit:
            findings.notes.append("the unit is not in the column's name, but stands beside or above it")
    if options.unit:
        stated, unit = unit, parse_unit(options.unit, gas)
        if stated and (stated.quantity, stated.factor, stated.per_interval) != (
            unit.quantity,
            unit.factor,
            unit.per_interval,
        ):
            findings.warnings.append(f"--unit {options.unit} overrides the file's own unit, {stated.name}")
    if unit is None:
        raise InputError(
            f"{path}: '{name}' states no unit that is understood; pass one with --unit, such as kW, kWh or EUR/MWh"
        )
    if unit.is_gas_volume and not options.gas_kwh_per_m3:
        findings.warnings.append(f"a m3 of gas is taken as {gas} kWh; set your supplier's value with --gas-kwh-per-m3")
    return unit


def _unit_elsewhere(layout: Layout, gas: float) -> Unit | None:
    """In a column of units, or in a title that does not give it as a size, as in `rated 500 kW`."""
    texts = {
        cell(row, at)
        for at, name in enumerate(layout.header)
        if re.fullmatch(r"units?|uom|einheit|单位", name, re.IGNORECASE)
        for row in layout.rows
    }
    titles = [" ".join(row) for row in (*layout.titles, layout.header if layout.slots else layout.header[:1])]
    texts = texts - {""} or {re.sub(r"\d *[kKM]?W\w*", "", title) for title in titles}
    units = {(unit.quantity, unit.factor, unit.per_interval): unit for text in texts if (unit := find_unit(text, gas))}
    return next(iter(units.values())) if len(units) == 1 else None


def _read_values(
    layout: Layout, columns: list[int], grid: Grid, options: ReadOptions, findings: Findings, path: Path
) -> Floats:
    cells = [cell(row, at) for row in layout.rows for at in columns]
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
    if (separator, mark) == (",", ".") or (
        (separator, mark) in ((";", ","), ("\t", "."), ("|", ".")) and not has_whole_numbers
    ):
        if separator != ",":
            findings.notes.append(f"'{example}' is read as a decimal, not as thousands; --decimal changes that")
        return mark
    raise InputError(
        f"{path}: in '{example}', the '{mark}' could mark decimals or thousands; pass --decimal point or comma"
    )


def _choose_year(
    starts: Ints, is_typical: bool, year: int | None, findings: Findings, path: Path
) -> np.typing.NDArray[np.bool_]:
    """Which readings to keep. Any twelve months are a year; of more, the user picks a calendar year."""
    years = starts.astype("datetime64[m]").astype("datetime64[Y]").astype(int) + 1970
    present = ", ".join(
        str(each)
        for each, count in zip(*np.unique(years, return_counts=True), strict=True)
        if count > 24 or len(starts) < 100
    )
    if year and not is_typical:
        if not (years == year).any():
            raise InputError(f"{path}: no reading is from {year}; --year may be one of {present}")
        return np.asarray(years == year)
    if np.ptp(starts) > (366 + _SPILL_DAYS) * DAY:
        findings.settle(f"the readings span several years ({present})", None, "--year", "with one of them")
    return np.ones(len(starts), dtype=bool)


def missing_days(series: MeterSeries) -> int:
    """Whole days by which the series is shorter than a year. A spill of hours is a matter of time zones."""
    return max(math.floor(365 - (series.end - series.start - series.step) / DAY + 0.5), 0)


def describe_span(series: MeterSeries) -> str:
    if series.is_typical:
        return f"{spell(series.start)[5:]} to {spell(series.end)[5:]}"
    return f"{spell(series.start)} to {spell(series.end)}"
