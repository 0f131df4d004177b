"""The public function `import_park`, which builds a case from a year of files, and its result, `ImportedPark`."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mecs_env.support import InputError, Table, refuse_existing, require_extra, suggest, write_atomic
from mecs_planning.importing.park import CASE_FILE, FILES, build_park
from mecs_planning.importing.pictures import PAGE_FILE
from mecs_planning.importing.roles import advice_for, is_of_electricity, numbered, weather_wanted
from mecs_planning.importing.site import ImportSettings, SiteOptions
from mecs_planning.meters import (
    MeterSeries,
    describe_size,
    for_series,
    read_source,
    regular_series,
    series_facts,
    validate_options,
)

Source = str | os.PathLike[str] | MeterSeries


@dataclass(frozen=True, eq=False)
class ImportedPark:
    """The result of an import: the path of the case, the series that were read, and all messages.

    Attributes:
        path: The case file, as `appraise`, `mecs_env.load_case` and `mecs_solvers.solve` take it.
        series: The series that were read, by name. A second meter named `heat` is `heat (2)`.
        days: The typical and peak days, each with the number of days that it stands for.
        errors: The errors of those days against the full year, by profile. `total` is a fraction of the annual total;
            `peak`, `duration_curve_rmse` and `hourly_rmse` are fractions of the peak.
        notes: How the series were aligned and combined.
        warnings: What was changed or assumed, or looks wrong. Each is also given as a Python warning.
    """

    path: Path
    series: Mapping[str, MeterSeries] = field(repr=False)
    days: Mapping[str, int] = field(repr=False)
    errors: Mapping[str, Mapping[str, float]] = field(repr=False)
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _profiles: Mapping[str, str] = field(repr=False)  # by series, the profile that it went into

    def to_dict(self) -> dict[str, Any]:
        """Return what `mecs import --json` prints."""
        return {
            "case": str(self.path),
            "series": {name: self._facts_of(name) for name in self.series},
            "alignment": list(self.notes),
            "days": dict(self.days),
            "errors": {profile: dict(errors) for profile, errors in self.errors.items()},
        }

    def _facts_of(self, name: str) -> dict[str, Any]:
        """Return the JSON object for one series, including the import's warnings about it."""
        warnings = [text.removeprefix(f"{name}: ") for text in self.warnings if text.startswith(f"{name}: ")]
        return series_facts(regular_series(self.series[name])) | {"warnings": warnings, "profile": self._profiles[name]}


def import_park(
    series: Mapping[str, Source | Sequence[Source]],
    out: str | os.PathLike[str],
    *,
    days: int = 12,
    step_minutes: int | None = None,
    timezone: str | None = None,
    part_year: bool = False,
    currency: str | None = None,
    per_euro: float | None = None,
    read_options: Mapping[str, Mapping[str, Any]] | None = None,
    force: bool = False,
    **site: Any,
) -> ImportedPark:
    """Make a case from a year of meter and weather files, as `mecs import` does. It needs the `data` extra.

    Messages name an option by its flag, so `--part-year` stands for `part_year=True`.

    Args:
        series: By name, a file, a string `FILE#COLUMN`, or a result of `read_series`; or a list of those for meters
            that add up. The name is `electricity`, `heat`, `cooling` or `gas` for a demand; `sun`, `pv`, `wind` or
            `temperature` for weather; `electricity_price`, `export_price` or `gas_price` for a price; `co2` for the
            grid's emissions; and `export` for what your own array exports.
        out: The folder for `case.toml`, `profiles.csv`, `year.csv`, and a picture of each series in `series.html`
            and `series-pictures.json`.
        days: How many typical days to choose, in addition to the peak days.
        step_minutes: The case's time step in minutes, from 5 to 60. Default: 60, or the electricity meter's step
            if hourly means would hide the peaks that a demand charge bills.
        timezone: The park's time zone, such as `Europe/Berlin` or `+01:00`.
        part_year: Whether part of a year may stand for all of it.
        currency: The case's currency. Default: the currency of the price series, or else of the region.
        per_euro: The value of one euro in the case's currency, used to convert the catalogue's prices.
        read_options: Keyword arguments of `read_series`, by the name of the series that they apply to.
        force: Whether to replace files that exist.
        **site: Facts about the site, such as `tariff`, `demand_charge`, `gas_price`, `roof_area`,
            `boiler_efficiency` and `new_site`. docs/reference/importing.md lists them all.

    Returns:
        The path of the case, with what was read, assumed and simplified.

    Raises:
        InputError: If a file or an option is faulty, or leaves a question open. Nothing is written then.

    Example:
        ```python
        heat = read_series("heat.xlsx", gaps="fill")
        park = import_park(
            {"electricity": ["north.csv", "south.csv"], "heat": heat, "sun": "weather.epw"},
            "park",
            tariff=[0.12, "mon-fri 8-20=0.2"],
            roof_area=4000,
        )
        print(appraise(park.path).payback_years)
        ```
    """
    require_extra("data", "mecs import", "tsam")
    folder = Path(out).expanduser()
    refuse_existing([folder / name for name in FILES], force)
    calendar = {"days": days, "step_minutes": step_minutes, "timezone": timezone, "part_year": part_year}
    settings = validate_options(ImportSettings, {**calendar, "currency": currency, "per_euro": per_euro})
    checked_site = validate_options(SiteOptions, {key: value for key, value in site.items() if value is not None})
    read = _read_all(series, read_options or {}, is_net=checked_site.existing_pv == "net")
    regular = {name: regular_series(each) for name, each in read.items()}

    park = build_park(regular, folder.resolve().name or "park", checked_site, settings)
    for name, text in park.files.items():
        write_atomic(folder / name, text)
    for warning in park.warnings:
        warnings.warn(warning, stacklevel=2)
    return ImportedPark(
        folder / CASE_FILE, read, park.days, park.errors, tuple(park.notes), tuple(park.warnings), park.profiles
    )


def _read_all(
    series: Mapping[str, Source | Sequence[Source]], options: Mapping[str, Mapping[str, Any]], is_net: bool
) -> dict[str, MeterSeries]:
    """Read every source that is a file. If `is_net`, negative electricity readings are kept by default."""
    for name in options.keys() - series.keys():
        raise InputError(f"read_options: no series is named '{name}'; {suggest(name, series)}")
    read = {}
    for name, sources in series.items():
        defaults = {"negatives": "keep"} if is_net and is_of_electricity(name) else {}
        for number, source in enumerate(sources if isinstance(sources, list | tuple) else [sources], start=1):
            read[numbered(name, number)] = _read(name, source, options.get(name, {}), defaults)
    return read


def _read(name: str, source: object, options: Mapping[str, Any], defaults: Mapping[str, Any]) -> MeterSeries:
    if isinstance(source, MeterSeries):
        if options:
            raise InputError(f"{name}: the series is read already; pass its read_options to read_series instead")
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{name}: expected a file or a result of read_series, not {type(source).__name__}")
    try:
        return read_source(source, {**defaults, **options}, weather_wanted(name))
    except InputError as error:
        raise InputError(f"{name}: {for_series(name, error.args[0])}") from None


def describe_import(park: ImportedPark) -> list[Table | str]:
    """Format the result of an import for the terminal.

    Args:
        park: A result of `import_park`.

    Returns:
        Tables and sentences, in the order in which they are printed. The warnings are not included.
    """
    series = [[name, park._profiles[name], each.column, describe_size(each)] for name, each in park.series.items()]
    errors = [
        [profile, *(f"{round(error, 4) + 0.0:.2%}" for error in each.values())]  # adding zero turns -0.0 into 0.0
        for profile, each in park.errors.items()
    ]
    notes = {name: regular_series(each).findings.notes for name, each in park.series.items()}
    return [
        Table(["series", "profile", "column", "size"], series, labels=4),
        *(f"{name}: {advice_for(name, note)}" for name in notes for note in notes[name]),
        *park.notes,
        f"\nError of the {len(park.days)} typical and peak days against the year (RMSE as a share of the peak):",
        Table(["profile", "total", "peak", "duration curve RMSE", "step by step RMSE"], errors),
        f"Look at each series in {park.path.with_name(PAGE_FILE)}.",
        f"Wrote {park.path}. Replace the figures marked ASSUMED there with your own.",
    ]
