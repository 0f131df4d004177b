"""Finding and removing the values that dotted keys, such as `equipment.pv.max_units`, name in a dumped case."""

import re
from typing import Any

from mecs_env.support.errors import InputError, suggest

_TABLES_OF_NAMES = (
    r"days|profiles|carriers|equipment|limits|metered|targets\.max_expected_shortage_kwh|limits\..+\.per_unit"
    r"|equipment\..+\.(outputs|outputs_at_min_load|auxiliary_inputs)|operation\.outages"
)


def locate(data: dict[str, Any], key: str, may_add: bool = True) -> tuple[dict[str, Any], str]:
    """The table of a dumped case that holds a dotted key, and the key's last part. A list's tables count from 0."""
    table = data
    rest = key
    while rest not in table:
        # Names may hold dots themselves, so match names instead of splitting the key.
        inner = [name for name in table if rest.startswith(f"{name}.") and isinstance(table[name], dict | list | tuple)]
        if not inner:
            table_key = key.removesuffix(f".{rest}")
            # A further dot is more likely a misspelt name before a key than part of a new name.
            if may_add and is_named_entry(table_key) and ("." not in rest or table_key.count(".")):
                break
            word = rest.split(".")[0]
            raise InputError(f"{key}: the case has no '{word}' there; {suggest(word, table)}")
        table_name = max(inner, key=len)
        found = table[table_name]
        rest = rest.removeprefix(f"{table_name}.")
        if isinstance(found, dict):
            table = found
        else:
            table = {str(index): entry for index, entry in enumerate(found)}
            if rest in table:
                raise InputError(f"{key} is an entry of a list; name a key within it, or replace the whole list")
    return table, rest


def is_named_entry(table_key: str) -> bool:
    """Return whether the table at this dotted key holds entries that the user names, and may add or remove."""
    return bool(re.fullmatch(_TABLES_OF_NAMES, table_key))


def remove_entry(data: dict[str, Any], table: dict[str, Any], name: str) -> None:
    """Remove an entry from a table of a dumped case, with what refers to it."""
    if table is data["days"]:
        first = list(table).index(name) * data["steps_per_day"]
        for column, values in data["profiles"].items():
            data["profiles"][column] = [*values[:first], *values[first + data["steps_per_day"] :]]
    elif table is data["equipment"]:
        for limit in data["limits"].values():
            limit["per_unit"].pop(name, None)
        data["limits"] = {key: limit for key, limit in data["limits"].items() if limit["per_unit"]}
        for owner, key in [(data, "baseline"), *((meter, "excludes") for meter in data["metered"].values())]:
            owner[key] = owner[key] and [each for each in owner[key] if each != name]
    if drivers := data["expansion"]["drivers"]:
        removed = tuple(f"{key}.{name}." for key in ("equipment", "carriers", "limits") if table is data[key])
        for driver in drivers:
            driver["keys"] = [key for key in driver["keys"] if not key.startswith(removed)]
        data["expansion"]["drivers"] = [driver for driver in drivers if driver["keys"]]
    del table[name]
