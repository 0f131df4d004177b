"""From a TOML file and its CSV file to a Case."""

import warnings
from pathlib import Path
from typing import Any

from pydantic import Field

from mecs_env.case.carriers import Carrier
from mecs_env.case.equipment import Equipment
from mecs_env.case.lint import cautions
from mecs_env.case.profiles import read_profiles
from mecs_env.case.schema import FORMAT, Case
from mecs_env.case.series import series_uses
from mecs_env.case.values import Positive
from mecs_env.support.errors import InputError, suggest
from mecs_env.support.settings import Schema, read_toml, validate


class _Outline(Schema):
    """The keys that say which files to read, and what to read from them."""

    profiles: str | None = None
    full_year: str | None = None
    step_hours: Positive = 1.0
    days: dict[str, Positive] = Field(min_length=1)
    carriers: dict[str, Carrier]
    equipment: dict[str, Equipment]


def read_case(path: Path, *, full_year: bool = False) -> Case:
    """Read and validate a case file, and warn of likely slips. With `full_year`, its days are those of that file."""
    data = read_toml(path, FORMAT)
    keys = {*Case.model_fields, *_Outline.model_fields} - {"steps_per_day"}  # that follows from the profiles
    for key in data:
        if key not in keys:
            raise InputError(f"{path}: unknown key '{key}'; {suggest(key, sorted(keys))}")
    outline = validate(_Outline, {key: data[key] for key in _Outline.model_fields if key in data}, path)
    data.pop("full_year", None)
    loaded = validate(Case, {"name": path.stem, **data, **_profile_keys(outline, path, full_year)}, path)
    for caution in cautions(loaded):
        warnings.warn(f"{path}: {caution}", stacklevel=3)
    return loaded


def _profile_keys(outline: _Outline, path: Path, full_year: bool) -> dict[str, Any]:
    """The keys of the Case that come from the CSV file."""
    uses = series_uses(outline.carriers, outline.equipment)
    columns = {use.value: use.place for use in uses if isinstance(use.value, str)}
    file = outline.full_year if full_year else outline.profiles
    if file is None:
        if full_year:
            raise InputError(f'{path}: no full year; add full_year = "FILE.csv", as `mecs import` does')
        if columns:
            column, place = next(iter(columns.items()))
            raise InputError(f"{path}: {place} names the column '{column}'; add profiles = \"FILE.csv\"")
        return {"steps_per_day": max(1, round(24 / outline.step_hours))}
    days = None if full_year else list(outline.days)
    profiles = read_profiles(path.parent / file, columns, days, outline.step_hours)
    return {
        "days": dict.fromkeys(profiles.days, 1.0) if full_year else outline.days,
        "steps_per_day": profiles.steps_per_day,
        "profiles": profiles.columns,
    }
