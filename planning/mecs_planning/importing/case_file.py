"""Writing an editable case file, in which each value that the importer supplies is marked with its source."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from mecs_env.case import (
    Carrier,
    Case,
    Converter,
    Driver,
    Expansion,
    Limit,
    Metered,
    Operation,
    Penalties,
    Renewable,
    Storage,
    Targets,
)
from mecs_planning.importing.placeholders import ASSUMED

CaseTables = dict[str, Any]  # part of a case file, by key

_SCHEMA_OF_KIND: dict[str, type[BaseModel]] = {"converter": Converter, "storage": Storage, "renewable": Renewable}
_HEADING = f"""# Written by `mecs import`. A line without a comment comes from your files and options.
# A line marked {ASSUMED} is a placeholder, and the report says so until you change its figure or delete the mark.
# Equipment that is already there has installed_units in its table. Correct those, and add any that are missing.
"""
_EXAMPLE_TARGETS = ["# min_self_sufficiency = 0.1", "# min_utilization = 0.85"]
_COMMENT_COLUMN = 38
_LONGEST_LIST = 60  # characters on one line
_NOT_IN_TOML = r"[\x7f\ud800-\udfff]"  # which JSON leaves as they are


@dataclass(frozen=True)
class Marked:
    """A value supplied by the importer, with its source. A value without a source is a placeholder."""

    value: Any
    source: str = ""


def unmarked(data: Any) -> Any:
    """Return a value, or nested tables of values, without the marks."""
    if isinstance(data, Marked):
        return data.value
    return {key: unmarked(each) for key, each in data.items()} if isinstance(data, dict) else data


def rounded(value: float, digits: int = 2) -> float:
    """Round to significant digits, so that a rough figure does not look exact."""
    return float(f"{value:.{digits}g}")


def case_text(data: Mapping[str, Any]) -> str:
    """Format a case as TOML.

    Args:
        data: The keys of the case. Values may be `Marked`.

    Returns:
        The text of the case file. If any value is marked, the file begins with instructions for editing it.
    """
    has_marks = unmarked(dict(data)) != data
    top_keys = {key: value for key, value in data.items() if not isinstance(value, dict)}
    lines = [_HEADING] if has_marks else []
    lines += _lines(top_keys, Case)
    lines += ["", "[days]  # how many days of the year each stands for"]
    lines += [f"{_key(day)} = {weight}" for day, weight in data["days"].items()]
    for name, carrier in data["carriers"].items():
        lines += ["", f"[carriers.{_key(name)}]", *_lines(carrier, Carrier)]
    lines += ["", "[targets]", *_lines(data.get("targets", {}), Targets)]
    if has_marks:
        lines += _EXAMPLE_TARGETS
    lines += ["", "[penalties]", *_lines(data["penalties"], Penalties)]
    if data.get("operation"):
        lines += ["", "[operation]", *_lines(data["operation"], Operation)]
    if expansion := dict(data.get("expansion", {})):
        drivers = expansion.pop("drivers") if expansion.get("drivers") else ()
        lines += ["", "[expansion]", *_lines(expansion, Expansion)]
        for driver in drivers:
            lines += ["", "[[expansion.drivers]]", *_lines(driver, Driver)]
    for name, limit in data.get("limits", {}).items():
        lines += ["", f"[limits.{_key(name)}]", *_lines(limit, Limit)]
    for name, meter in data.get("metered", {}).items():
        lines += [
            "",
            f"[metered.{_key(name)}]  # a year of the meters, to check business as usual",
            *_lines(meter, Metered),
        ]
    for name, unit in data["equipment"].items():
        lines += ["", f"[equipment.{_key(name)}]", *_lines(unit, _SCHEMA_OF_KIND[unit["kind"]])]
    return "\n".join(lines) + "\n"


def _lines(table: Mapping[str, Any], schema: type[BaseModel]) -> Iterator[str]:
    """Yield one line per key. A marked value gets a comment with its source and the key's description."""
    for key, value in table.items():
        written = _value(unmarked(value))
        line = f"{key} = {written}"
        if isinstance(value, Marked):
            mark = value.source or f"{ASSUMED} ({written})"
            line = f"{line:<{_COMMENT_COLUMN}}  # {mark[0].upper()}{mark[1:]}. {schema.model_fields[key].description}"
        elif key == "demand_charges":
            line += "  # A year: the monthly price times the months in which it is billed"
        elif key == "computed_cost":
            line += "  # The readings at the case's prices. To check those prices, add your bills as `cost`"
        yield line


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        on_one_line = f"[{', '.join(map(_value, value))}]"
        if len(on_one_line) < _LONGEST_LIST:
            return on_one_line
        return "[\n" + "".join(f"    {_value(each)},\n" for each in value) + "]"
    if isinstance(value, str):
        value = re.sub(_NOT_IN_TOML, "?", value)
    elif isinstance(value, float) and value.is_integer():
        value = int(value)
    return json.dumps(value, ensure_ascii=False)  # TOML spells strings, numbers and truth values as JSON does
