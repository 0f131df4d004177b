"""From a TOML file and its CSV file to a Case."""

import warnings
from pathlib import Path
from typing import Any

from pydantic import Field

from mecs_env.case.parts import Carrier, Equipment, Positive
from mecs_env.case.profiles import read_profiles
from mecs_env.case.schema import FORMAT, Case, series_uses
from mecs_env.support.errors import InputError, suggest
from mecs_env.support.settings import Schema, read_toml, validate

_LIKELY_A_PERCENTAGE = 20  # an efficiency above that of any heat pump


class _Outline(Schema):
    """The keys that say which files to read, and what to read from them."""

    profiles: str | None = None
    full_year: str | None = None
    step_hours: Positive = 1.0
    days: dict[str, Positive] = Field(min_length=1)
    carriers: dict[str, Carrier]
    equipment: dict[str, Equipment]


def read_case(path: Path, *, full_year: bool = False) -> Case:
    data = read_toml(path, FORMAT)
    keys = {*Case.model_fields, *_Outline.model_fields} - {"steps_per_day"}
    for key in data:
        if key not in keys:
            raise InputError(f"{path}: unknown key '{key}'; {suggest(key, sorted(keys))}")
    outline = validate(_Outline, {key: data[key] for key in _Outline.model_fields if key in data}, path)
    data.pop("full_year", None)
    loaded = validate(Case, {"name": path.stem, **data, **_profile_keys(outline, path, full_year)}, path)
    hours = loaded.steps_per_day * loaded.step_hours
    if hours < 23.99:
        warnings.warn(
            f"{path}: each day has {loaded.steps_per_day} steps of {loaded.step_hours:g} h, so annual "
            f"figures count {hours:g} hours a day, not 24; check step_hours and the last rows of each day",
            stacklevel=2,
        )
    for name, unit in loaded.equipment.items():
        if unit.kind == "converter" and (highest := max(unit.outputs.values())) > _LIKELY_A_PERCENTAGE:
            warnings.warn(
                f"{path}: equipment.{name}.outputs gives {highest:g} kWh for each kWh; "
                f"if that is a percentage, write {highest / 100:g}",
                stacklevel=2,
            )
    return loaded


def _profile_keys(outline: _Outline, path: Path, full_year: bool) -> dict[str, Any]:
    uses = series_uses(outline.carriers, outline.equipment)
    columns = {value: place for place, value in uses if isinstance(value, str)}
    file = outline.full_year if full_year else outline.profiles
    if file is None:
        if full_year:
            raise InputError(f'{path}: no full year; add full_year = "FILE.csv", as `mecs import` does')
        for column, place in columns.items():
            raise InputError(f"{path}: {place} names the column '{column}'; add profiles = \"FILE.csv\"")
        return {"steps_per_day": max(1, round(24 / outline.step_hours))}
    days = None if full_year else list(outline.days)
    profiles = read_profiles(path.parent / file, columns, days, outline.step_hours)
    return {
        "days": dict.fromkeys(profiles.days, 1.0) if full_year else outline.days,
        "steps_per_day": profiles.steps_per_day,
        "profiles": profiles.columns,
    }
