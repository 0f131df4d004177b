"""From named series to the files of a case."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mecs_env.case import FORMAT, Case, Profiles, profiles_text
from mecs_env.support import Floats, InputError, validate
from mecs_planning import catalogue
from mecs_planning.case_text import ASSUMED, case_text
from mecs_planning.meters.aligning import Year, align
from mecs_planning.meters.reading import MeterSeries
from mecs_planning.meters.roles import profile_columns
from mecs_planning.typical_days import TypicalDays, choose_days


@dataclass(frozen=True)
class Imported:
    files: dict[str, str]  # the text of each, by name; the case file last
    days: dict[str, int]
    errors: dict[str, dict[str, float]]
    alignment: list[str]
    columns: dict[str, str]  # each series' column in the profiles


def _choose_currency(
    series: Mapping[str, MeterSeries], currency: str | None, per_euro: float | None
) -> tuple[str, float]:
    found = sorted({each.unit.currency for each in series.values() if each.unit.currency})
    if len(found) > 1 and not currency:
        raise InputError(f"the prices are in {' and '.join(found)}; convert them to one currency")
    if currency and found and found != [currency.upper()]:
        raise InputError(
            f"--currency is {currency}, but prices are in {' and '.join(found)}; if not, pass --unit NAME=/kWh"
        )
    currency = currency or next(iter(found), "EUR")
    if not (rate := per_euro or catalogue.PER_EURO.get(currency.upper())):
        raise InputError(f"the assumed prices are in euros; pass --per-euro with what a euro is worth in {currency}")
    return currency, rate


def import_series(
    series: Mapping[str, MeterSeries],
    name: str,
    *,
    days: int,
    step_minutes: int,
    timezone: str | None,
    part_year: bool,
    currency: str | None,
    per_euro: float | None,
) -> Imported:
    if questions := [
        f"{key} ({each.source}): {text}" for key, each in series.items() for text in each.findings.questions
    ]:
        raise InputError("\n".join(questions))
    columns = profile_columns(series)
    demands = [key for key, column in columns.items() if column.endswith("_kw") and series[key].values.any()]
    if not demands:
        raise InputError("no series is a demand above zero; add one, such as --series electricity=FILE")
    currency, per_euro = _choose_currency(series, currency, per_euro)

    aligned = align({key: series[key] for key in (demands[0], *series)}, step_minutes, timezone, part_year)
    real = {columns[key]: values for key, values in aligned.series.items()}
    if catalogue.SUN in real:
        real[catalogue.SUN] = 1000 * real[catalogue.SUN]
    if catalogue.WIND in real:
        real[catalogue.WIND] = catalogue.wind_share(real[catalogue.WIND])
    year = Year(aligned.days, real, aligned.notes)
    typical = choose_days(year, days, [columns[key] for key in demands])
    assumed = {"export_price"} if "electricity_price" in real and "export_price" not in real else set()
    profiles, full_year = (
        values | {column: catalogue.export_price(values["electricity_price"], per_euro) for column in assumed}
        for values in (typical.series, real)
    )

    notes = [f"{key}: '{each.column}' of {each.source}." for key, each in series.items()]
    notes += [f"{key}: {text}." for key, each in series.items() for text in each.findings.warnings]
    notes += [f"{text[0].upper()}{text[1:]}." if text.startswith(("a ", "the ")) else f"{text}." for text in year.notes]
    notes.append(
        f"Equipment, limits, targets and prices marked {ASSUMED} in the case file began as placeholders, not quotes."
    )
    if catalogue.WIND in real:
        notes.append("Wind output is from an assumed turbine: hub at 80 m, rated at 12 m/s.")
    data = {
        "format": FORMAT,
        "name": name,
        "currency": currency,
        "discount_rate": 0.05,
        "carbon_price": catalogue.nice(0.05 * per_euro),
        "step_hours": step_minutes / 60,
        "profiles": "profiles.csv",
        "full_year": "year.csv",
        "notes": notes,
        "days": typical.weights,
        **catalogue.starting_tables(full_year, per_euro),
    }
    _check(data, typical, profiles)
    files = {
        "year.csv": _csv(year.days, full_year, step_minutes),
        "profiles.csv": _csv(list(typical.weights), profiles, step_minutes),
        "case.toml": case_text(data, assumed),
    }
    return Imported(files, typical.weights, typical.errors(year), year.notes, columns)


def _check(data: Mapping[str, object], typical: TypicalDays, profiles: Mapping[str, Floats]) -> None:
    """Write nothing that would not load."""
    flat = {
        column: values.ravel().clip(min=-np.inf if column.endswith("_price") else 0)
        for column, values in profiles.items()
    }
    keys = {key: value for key, value in data.items() if key != "full_year"}
    validate(
        Case,
        keys | {"profiles": flat, "steps_per_day": next(iter(typical.series.values())).shape[1]},
        "the imported case",
    )


def _csv(days: list[str], series: Mapping[str, Floats], step_minutes: int) -> str:
    columns = {}
    for column, values in series.items():
        cleaned = np.where(np.abs(values) < 1e-9 * np.abs(values).max(), 0.0, values)  # noise of resampling
        columns[column] = tuple(float(f"{value:.7g}") for value in cleaned.ravel().tolist())
    return profiles_text(Profiles(days, 1440 // step_minutes, columns), step_minutes / 60)
