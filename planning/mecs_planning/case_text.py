"""A case file that people will edit: commented, with every assumption marked."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from mecs_env.case import Carrier, Case, Converter, Limit, Penalties, Renewable, Storage, Targets

ASSUMED = "ASSUMED"
_SCHEMAS: dict[str, type[BaseModel]] = {"converter": Converter, "storage": Storage, "renewable": Renewable}
_FACTS = ("format", "name", "currency", "step_hours", "profiles", "full_year", "notes")
_HEADING = f"""# Written by `mecs import`. Demand, weather and any price series come from your files.
# Every line marked {ASSUMED} is a placeholder, scaled to this park: replace it with your own figure.
# For equipment that is already there, add installed_units = N to its table.
"""


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[\n" + "".join(f"    {_value(each)},\n" for each in value) + "]"
    if isinstance(value, str):
        value = re.sub(r"[\x7f\ud800-\udfff]", "?", value)
    return json.dumps(int(value) if isinstance(value, float) and value.is_integer() else value, ensure_ascii=False)


def _lines(table: Mapping[str, Any], schema: type[BaseModel], assumed_columns: set[str] | None) -> Iterator[str]:
    for key, value in table.items():
        line = f"{key} = {_value(value)}"
        if assumed_columns is not None and (value in assumed_columns if isinstance(value, str) else key not in _FACTS):
            line = f"{line:<34}  # {ASSUMED}. {schema.model_fields[key].description}"
        yield line


def case_text(data: Mapping[str, Any], assumed_columns: set[str] | None) -> str:
    """`assumed_columns` are the profiles that came from no file. With None, nothing is marked."""
    top = {key: value for key, value in data.items() if not isinstance(value, dict)}
    lines = [_HEADING] * (assumed_columns is not None)
    lines += [*_lines(top, Case, assumed_columns), "", "[days]  # how many days of the year each stands for"]
    lines += [f"{_key(day)} = {weight}" for day, weight in data["days"].items()]
    for name, carrier in data["carriers"].items():
        lines += ["", f"[carriers.{_key(name)}]", *_lines(carrier, Carrier, assumed_columns)]
    lines += ["", "[targets]", *_lines(data.get("targets", {}), Targets, assumed_columns)]
    lines += ["# min_utilization = 0.85"] * (assumed_columns is not None)
    lines += ["", "[penalties]", *_lines(data["penalties"], Penalties, assumed_columns)]
    for name, limit in data.get("limits", {}).items():
        lines += ["", f"[limits.{_key(name)}]", *_lines(limit, Limit, assumed_columns)]
    for name, unit in data["equipment"].items():
        lines += ["", f"[equipment.{_key(name)}]", *_lines(unit, _SCHEMAS[unit["kind"]], assumed_columns)]
    return "\n".join(lines) + "\n"
