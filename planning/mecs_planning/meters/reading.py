"""The steps that read one series from one file.

1. `sheets` and `layout` find the rows that hold readings, and their time stamps.
2. `tables` and `registers` choose the rows of one series, `split_columns` its columns, and `column_units` its unit.
3. `timeline` puts the stamps on a regular clock in standard time.
4. `cleaning`, `coarse`, `running_totals`, `nights`, `sensors`, `spikes` and `gaps` give each step one value.
5. `plausibility` and `daylight` check those values against the world.

Each step adds to the `Findings` what it understood, changed or could not decide.
"""

import copy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mecs_env.support import Floats, InputError
from mecs_planning.meters.advice import Advice, Option
from mecs_planning.meters.cell_units import move_units_to_header
from mecs_planning.meters.cleaning import Readings
from mecs_planning.meters.coarse import drop_fillers, share_out, undo_repeats
from mecs_planning.meters.column_units import choose_unit, header_unit, unit_factors
from mecs_planning.meters.columns import read_values
from mecs_planning.meters.daylight import check_daylight
from mecs_planning.meters.findings import Findings, name_lines
from mecs_planning.meters.gaps import fill_gaps
from mecs_planning.meters.layout import Layout, add_times
from mecs_planning.meters.multipliers import multipliers
from mecs_planning.meters.nights import zero_blank_nights
from mecs_planning.meters.options import ReadOptions
from mecs_planning.meters.place import Place
from mecs_planning.meters.plausibility import check_size, is_named_for_pv, settle_unit
from mecs_planning.meters.registers import choose_rows, registers_at_one_stamp
from mecs_planning.meters.running_totals import undo_running_total
from mecs_planning.meters.sensors import check_sensor
from mecs_planning.meters.sheets import read_layout
from mecs_planning.meters.spikes import check_spikes
from mecs_planning.meters.split_columns import Columns, choose_block, choose_columns
from mecs_planning.meters.stamps import DAY, EPOCH
from mecs_planning.meters.stated_clock import stated_instant, use_local_stamps
from mecs_planning.meters.status import blank_invalid, blank_missing_codes
from mecs_planning.meters.tables import ask_for_a_table, label_tables
from mecs_planning.meters.timeline import Timeline, build_timeline
from mecs_planning.meters.units import WEATHER, MeterUnit
from mecs_planning.meters.weather_columns import Irradiance, kind_of_sum, stated_place

_LONGEST_YEAR = (366 + 2) * DAY  # an export of a leap year may run over by a day at each end
# A message that lists a file's years leaves out one with this few readings, unless the whole file is short.
_STRAY_READINGS = 24
_SHORT_FILE_READINGS = 100


@dataclass(frozen=True)
class RegularSeries:
    """A series with one value for each step.

    Attributes:
        path: The file.
        options: The options with which the file was read.
        column: The name of the column.
        unit: The unit in the file. The values are converted already.
        rows: How many readings were taken from the file.
        start: The start of the first step, in minutes of standard time since 1970.
        step: The length of a step, in minutes.
        values: `(steps,)`, with NaN in a long gap that the user has not settled.
        filled: `(steps,)`, where a value stands in for one that the file lacks.
        dropped: `(steps,)`, where the file's reading was thrown out.
        utc_offset: The minutes by which the clock is ahead of UTC, if the file says. Formats that keep their site's
            own time, such as TMY3, give none, so that their noon stays noon at a park elsewhere.
        summer_time: A zone that switches on the same days as the file's clock did, if that keeps summer time. Unless
            the user or the file named it, it only stands for its rule, as Europe/Berlin does for all of Europe.
        place: The site of a weather file, if it says.
        irradiance: Which irradiance the series is, if it is one and the file says.
        sampled_after: For an irradiance that is an instant and no mean, its minutes after the start of its step.
        is_typical: Whether the year is a typical one, and not a real one.
        findings: What reading the file has to tell the user.
    """

    path: Path
    options: ReadOptions
    column: str
    unit: MeterUnit
    rows: int
    start: int
    step: int
    values: Floats
    filled: NDArray[np.bool_]
    dropped: NDArray[np.bool_]
    utc_offset: int | None
    summer_time: str | None
    place: Place | None
    irradiance: Irradiance | None
    is_typical: bool
    findings: Findings
    sampled_after: float | None = None

    @property
    def source(self) -> str:
        return self.path.name

    @property
    def end(self) -> int:
        return self.start + self.step * len(self.values)

    @property
    def is_weather(self) -> bool:
        return self.unit.quantity in WEATHER

    @property
    def clock_offset(self) -> int | None:
        """The minutes by which the clock is ahead of UTC, also for a format that keeps its site's own time."""
        return self.place.utc_offset if self.utc_offset is None and self.place else self.utc_offset


def read_file(path: Path, options: ReadOptions, weather: str = "irradiance") -> RegularSeries:
    """Read one series. A fault that needs a choice becomes a question in its findings; an unreadable file raises.

    `weather` is the quantity to take from a weather file, unless a column is named.
    """
    findings = Findings()
    layout = read_rows(path, options, findings)
    return read_columns(layout, choose_columns(layout, options, weather, findings, path), options, findings, path)


def read_rows(path: Path, options: ReadOptions, findings: Findings) -> Layout:
    """Return the rows that belong to one series, with their dates and times."""
    layout = read_layout(path, options.sheet, options.encoding)
    findings.notes += layout.notes
    use_local_stamps(layout, options.date_order, findings, path)
    move_units_to_header(layout, options, findings, path)
    add_times(layout)
    choose_block(layout, options.column, findings, path)
    label_tables(layout, path)
    choose_rows(layout, options.rows, findings, path)
    if not options.duplicates:
        ask_for_a_table(layout, findings)
    if layout.skipped:
        findings.warnings.append(f"skipped {name_lines(layout.skipped)}, with no date and time that is understood")
    return layout


def read_columns(
    layout: Layout, columns: Columns, options: ReadOptions, findings: Findings, path: Path
) -> RegularSeries:
    """Read the series in the given columns. In a wide layout, the first time slot represents all slots."""
    layout = copy.copy(layout)  # rows may be dropped here that another column needs
    column = columns.added[0]
    name = "one row a day" if layout.slots else "+".join(map(layout.column_name, columns.added))
    unit = choose_unit(layout, column, name, options, findings, path)
    if not options.unit and len({(own := header_unit(layout, at)) and own.meaning for at in columns.added}) > 1:
        raise InputError(f"{path}: the columns '{name}' differ in their units; import each as a series of its own")
    if columns == Columns((column,)):
        drop_fillers(layout, column, unit.per_interval, findings)
    values, is_invalid = _read_numbers(layout, columns, options, findings, path)
    if unit.quantity in WEATHER:
        is_invalid |= blank_missing_codes(values, np.repeat(layout.lines, layout.readings_per_row), findings)
    if unit.quantity == "power":
        values *= multipliers(layout, column, options.multiplier, findings)

    timeline = build_timeline(layout, column, values, unit.quantity, options, findings, path)
    in_year = _choose_year(timeline, options.year, findings, path)
    if np.isnan(values[in_year]).all():
        raise InputError(f"{path}: '{name}' holds no number")

    energy_to_power = 60 / timeline.step if unit.per_interval else 1
    factor = unit_factors(layout, unit, options, findings, path) * energy_to_power
    converted = values * factor + unit.offset
    readings = Readings(timeline.starts[in_year], timeline.step, timeline.lines[in_year], options, findings)
    readings.merge(converted[in_year], registers_at_one_stamp(layout), adds_up=unit.quantity == "power")
    readings.mark_dropped(is_invalid[in_year])
    readings.split_merged_hour(timeline.is_merged[in_year])
    _clean(readings, layout, unit, name, path)

    irradiance = kind_of_sum(layout, columns.added) if unit.quantity == "irradiance" else None
    instant = stated_instant(layout) if unit.quantity == "irradiance" else None
    series = RegularSeries(
        path=path,
        options=options,
        column=name,
        unit=unit,
        rows=int(in_year.sum()),
        start=readings.start,
        step=timeline.step,
        values=readings.values,
        filled=readings.filled,
        dropped=readings.dropped,
        utc_offset=timeline.utc_offset,
        summer_time=timeline.summer_time,
        place=stated_place(layout),
        irradiance=irradiance,
        is_typical=timeline.is_typical,
        findings=findings,
        sampled_after=None if instant is None else _within_the_step(timeline.stamp_lag + instant, timeline.step),
    )
    check_size(readings, unit, is_global_horizontal=irradiance == "ghi")
    if unit.quantity == "irradiance" or is_named_for_pv(name):
        check_daylight(series, findings)
    return series


def _within_the_step(minutes: float, step: int) -> float:
    """An offset may count from the start of an interval, though the stamps name its end."""
    return minutes - step if minutes > step else minutes


def _read_numbers(
    layout: Layout, columns: Columns, options: ReadOptions, findings: Findings, path: Path
) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the raw readings, with NaN for missing ones, and a mask of those marked invalid, both `(readings,)`."""
    parts = np.array([read_values(layout, list(layout.slots) or [at], options, findings, path) for at in columns.added])
    is_written = ~np.isnan(parts)
    for at, part in zip(columns.added, parts, strict=True):
        blank_invalid(layout, at, part, findings)
    is_invalid = (is_written & np.isnan(parts)).any(axis=0)
    values = np.where(is_written.any(axis=0) & ~is_invalid, np.nansum(parts, axis=0), np.nan)
    for at in columns.opposite:
        values[~is_written.any(axis=0) & [bool(text) for text in layout.labels(at)]] = 0.0
    if layout.exported:
        values[np.repeat([line in layout.exported for line in layout.lines], layout.readings_per_row)] = 0.0
    return values, is_invalid


def _clean(readings: Readings, layout: Layout, unit: MeterUnit, name: str, path: Path) -> None:
    """Clean the readings in place so that each step has one value, as far as the options allow."""
    is_total = readings.options.readings == "cumulative"
    if is_total and not unit.per_interval:
        fault = f" needs a unit of energy, not {unit.name}; pass "
        raise InputError(Advice(f"{path}: ", Option("readings", "cumulative"), fault, Option("unit")))
    undo_running_total(readings, unit)
    if unit.per_interval and not is_total and not layout.has_split_readings:
        undo_repeats(readings, layout)
    if not is_total:
        share_out(readings, unit.per_interval)
    if unit.quantity == "irradiance" or (unit.quantity == "power" and is_named_for_pv(name)):
        zero_blank_nights(readings)
    if not check_sensor(readings, unit):
        settle_unit(readings, unit)
    readings.check_signs(unit.quantity)
    check_spikes(readings, unit.quantity)
    if np.isnan(readings.values).all():
        raise InputError(f"{path}: no value of '{name}' is left to fill the others from; check its sign and unit")
    fill_gaps(readings)


def _choose_year(timeline: Timeline, year: int | None, findings: Findings, path: Path) -> NDArray[np.bool_]:
    """Return a mask of the readings to keep. If a file exceeds twelve months, the user chooses a calendar year."""
    starts = timeline.starts
    years = starts.astype("datetime64[m]").astype("datetime64[Y]").astype(int) + EPOCH.year
    distinct, counts = np.unique(years, return_counts=True)
    if len(starts) >= _SHORT_FILE_READINGS:
        distinct = distinct[counts > _STRAY_READINGS]
    listed = ", ".join(map(str, distinct))
    if year and not timeline.is_typical:
        if not (years == year).any():
            raise InputError(Advice(f"{path}: no reading is from {year}; ", Option("year"), f" may be one of {listed}"))
        return np.asarray(years == year)
    if np.ptp(starts) > _LONGEST_YEAR:
        findings.ask(f"the readings span several years ({listed})", Option("year"), " with one of them")
    return np.ones(len(starts), dtype=bool)
