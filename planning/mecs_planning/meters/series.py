"""The public function `read_series`, which reads one series from a file, and its result, `MeterSeries`."""

import datetime
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from mecs_env.case import DAYS_A_YEAR
from mecs_env.support import amount
from mecs_planning.meters.options import ReadOptions, validate_options
from mecs_planning.meters.reading import RegularSeries, read_file
from mecs_planning.meters.stamps import DAY, format_stamp, without_year
from mecs_planning.meters.zones import format_offset

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class MeterSeries:
    """One series of a meter, price or weather file, with one value for each step of a regular clock.

    Attributes:
        source: The name of the file.
        column: The name of the column that was read.
        quantity: What the series measures: `power`, `irradiance`, `wind`, `temperature`, `price` or `emissions`.
        unit: The unit that the values were converted to: `kW`, `kW/m2`, `m/s`, `°C`, `kg/kWh`, or a price such as
            `EUR/kWh`. The energy of an interval becomes that interval's mean power.
        step_minutes: The length of a step.
        notes: How the file was interpreted, such as that its stamps name the ends of their intervals.
        warnings: What was changed or assumed, such as a short gap that was filled.
        questions: The faults that need a choice. Each names the option that settles it, and `import_park` refuses
            the series until none is left.
    """

    source: str
    column: str
    quantity: str
    unit: str
    step_minutes: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    questions: tuple[str, ...]
    _regular: RegularSeries = field(repr=False)

    def to_pandas(self) -> "pd.Series[float]":
        """Return a copy of the values, in `unit`, indexed by the start of each step.

        The index is in standard time, so it has no daylight saving. It carries a UTC offset only if the file states
        one. A typical year, which has no year of its own, is dated 2001, or 2004 if it has a 29 February. A long gap
        holds NaN unless the option `gaps` was given.
        """
        import pandas as pd

        regular = self._regular
        zone = None if regular.utc_offset is None else datetime.timezone(datetime.timedelta(minutes=regular.utc_offset))
        starts = pd.date_range(
            format_stamp(regular.start), periods=len(regular.values), freq=f"{regular.step}min", tz=zone, name="start"
        )
        return pd.Series(regular.values, index=starts, name=self.column, copy=True)

    def to_dict(self) -> dict[str, Any]:
        """Return what `mecs inspect --json` prints."""
        facts = series_facts(self._regular)
        if missing := _missing_days(self._regular):
            facts["warnings"].append(f"only part of a year: {missing} days are missing; an import needs --part-year")
        return facts


def read_series(
    path: str | os.PathLike[str],
    *,
    column: str | int | None = None,
    rows: str | None = None,
    sheet: str | int | None = None,
    unit: str | None = None,
    gas_kwh_per_m3: float | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    date_order: Literal["day-first", "month-first"] | None = None,
    stamps: Literal["start", "end"] | None = None,
    clock: str | None = None,
    year: int | None = None,
    readings: Literal["interval", "cumulative"] | None = None,
    repeats: Literal["once", "each"] | None = None,
    multiplier: Literal["apply", "ignore"] | None = None,
    gaps: Literal["fill", "zero"] | None = None,
    duplicates: Literal["first", "last", "mean", "sum"] | None = None,
    negatives: Literal["zero", "fill", "keep"] | None = None,
    spikes: Literal["keep", "fill"] | None = None,
) -> MeterSeries:
    """Read one series from a meter, price or weather file, as `mecs inspect` does.

    The layout, the unit and the clock are detected, so the keywords are only for what the file does not say, or says
    wrongly. A fault that needs your choice, such as a long gap, does not raise: it is listed in the result's
    `questions`. Messages name a keyword by its flag, so `--gaps fill` stands for `gaps="fill"`.

    Args:
        path: A CSV file, a workbook, or a known format such as NEM12 or EPW. A string may name the column too, as
            in `"meters.csv#heat"`.
        column: The column's name, part of its name, or its number from 1. `"day+night"` adds two up.
        rows: The label of the rows to read, where one column holds several series.
        sheet: A workbook's sheet, by its name or its number from 1.
        unit: The unit of the values in the file, such as `"MWh"`. It overrides the header's.
        gas_kwh_per_m3: The energy in a cubic metre of gas.
        encoding: The text's encoding, such as `"cp1250"`.
        decimal: The decimal mark.
        date_order: How to read a date such as 01/02.
        stamps: Whether a time stamp names the start or the end of its interval.
        clock: The zone of the file's stamps, such as `"Europe/Berlin"`, `"UTC"` or `"+09:00"`.
        year: The year to take from a longer file.
        readings: Whether a reading is the energy of one interval, or the meter's running total.
        repeats: Whether an energy that is repeated on several rows counts once, or on each row.
        multiplier: Whether to multiply the readings by the meter's multiplier that the file lists.
        gaps: Whether to fill long gaps from the nearest week, or with zeros.
        duplicates: How to combine rows that have the same time stamp but different values.
        negatives: Whether to set negative loads to zero, to fill them like gaps, or to keep them as exports.
        spikes: Whether to keep values that are far above all others, or to fill them like gaps.

    Returns:
        The series, with what was understood, changed and left open.

    Raises:
        InputError: If the file cannot be read, or an option is wrong. The message names the place and the fix.

    Example:
        ```python
        heat = read_series("meters.xlsx", column="heat", unit="MWh", gaps="fill")
        monthly_kw = heat.to_pandas().resample("MS").mean()
        ```
    """
    arguments = locals()
    return read_source(path, {key: arguments[key] for key in ReadOptions.model_fields})


def read_source(source: str | os.PathLike[str], options: Mapping[str, Any], weather: str = "irradiance") -> MeterSeries:
    """Read one series, with its options given as a mapping.

    Args:
        source: A path, or a string `FILE#COLUMN`.
        options: Values for the fields of `ReadOptions`.
        weather: The quantity to read from a weather file if no column is named.

    Returns:
        The series, as `read_series` returns it.
    """
    path, column = _split_source(source) if isinstance(source, str) else (Path(source).expanduser(), None)
    chosen = dict(options) | {"column": options.get("column") or column}
    for key in ("column", "sheet"):  # either may be given by its number
        if isinstance(chosen.get(key), int):
            chosen[key] = str(chosen[key])
    regular = read_file(path, validate_options(ReadOptions, chosen), weather)
    return MeterSeries(
        source=regular.source,
        column=regular.column,
        quantity=regular.unit.quantity,
        unit=regular.unit.converted,
        step_minutes=regular.step,
        notes=tuple(map(str, regular.findings.notes)),
        warnings=tuple(map(str, regular.findings.warnings)),
        questions=tuple(map(str, regular.findings.questions)),
        _regular=regular,
    )


def regular_series(series: MeterSeries) -> RegularSeries:
    """Return the internal representation of a series, for use within this package."""
    return series._regular


def describe_reading(series: MeterSeries) -> str:
    """Describe how a series was interpreted, such as `power from energy per interval (kwh)`."""
    unit = series._regular.unit
    how = " from energy per interval" if unit.per_interval else ""
    return f"{unit.quantity}{how} ({unit.name})"


def describe_clock(series: MeterSeries) -> str:
    """Describe the time zone of a series, and the location if a weather file states one."""
    offset, place = series._regular.clock_offset, series._regular.place
    clock = "local standard time, as no zone is stated" if offset is None else format_offset(offset)
    return f"{clock}, at latitude {place.latitude:.2f} and longitude {place.longitude:.2f}" if place else clock


def describe_size(series: MeterSeries) -> str:
    """Describe the total energy and peak of a series, or its mean and range if it is not a power or an irradiance."""
    facts = series_facts(series._regular)
    if facts["total_kwh"] is None:
        return f"mean {facts['mean']:.4g} {series.unit}, from {facts['lowest']:.4g} to {facts['highest']:.4g}"
    area = "/m2" if series.quantity == "irradiance" else ""
    return f"{amount(facts['total_kwh'])} kWh{area}, peak {facts['peak_kw']:,.6g} kW{area}"


def picture_file(series: MeterSeries, kind: str) -> bytes:
    """Draw a series by day and hour, and return the bytes of a file of the given `kind`: `png`, `svg` or `pdf`."""
    from mecs_env.support.plots import figure_bytes  # both load matplotlib
    from mecs_planning.meters.picture import draw_year

    return figure_bytes(draw_year(series._regular), kind)


def series_facts(series: RegularSeries) -> dict[str, Any]:
    """Return the statistics and messages of a series under the JSON keys of `mecs inspect`."""
    values = series.values[~np.isnan(series.values)]
    facts: dict[str, Any] = {
        "column": series.column,
        "quantity": series.unit.quantity,
        "rows": series.rows,
        "step_minutes": series.step,
        "span": _describe_span(series),
        "total_kwh": None,
        "peak_kw": None,
    }
    if series.unit.quantity in ("power", "irradiance"):
        facts |= {"total_kwh": float(values.sum()) * series.step / 60, "peak_kw": float(values.max())}
    else:
        facts |= {"mean": float(values.mean()), "lowest": float(values.min()), "highest": float(values.max())}
    notes, warnings = series.findings.notes, series.findings.questions + series.findings.warnings
    return facts | {"notes": list(map(str, notes)), "warnings": list(map(str, warnings))}


def _split_source(text: str) -> tuple[Path, str | None]:
    """Split `FILE#COLUMN`. A # may be part of either name, so the file is the longest beginning that exists."""
    marks = [at for at, letter in enumerate(text) if letter == "#"]
    possible_ends = [len(text), *reversed(marks)]
    end = next((at for at in possible_ends if Path(text[:at]).expanduser().is_file()), possible_ends[-1])
    return Path(text[:end]).expanduser(), text[end + 1 :] or None


def _missing_days(series: RegularSeries) -> int:
    """Return the number of days by which a series falls short of a year, ignoring hours lost to time zone shifts."""
    days_from_first_to_last = (series.end - series.start - series.step) / DAY
    return max(math.floor(DAYS_A_YEAR - days_from_first_to_last + 0.5), 0)


def _describe_span(series: RegularSeries) -> str:
    start, end = format_stamp(series.start), format_stamp(series.end)
    if series.is_typical:
        start, end = without_year(start), without_year(end)
    return f"{start} to {end}"
