"""Finding the figures of a case file that are still the importer's placeholders.

The importer writes one as `discount_rate = 0.05  # ASSUMED (0.05). ...`. It stops being a placeholder when the owner
changes the figure or deletes the mark. A mark with no figure in it, which an owner may write, always counts.
"""

import re
import tomllib
from pathlib import Path
from typing import Any

from mecs_env.support import read_text

Key = tuple[str, ...]  # a key after its tables, as ("equipment", "boiler", "lifetime_years")

ASSUMED = "ASSUMED"
_MARK = rf"#\s*{ASSUMED}(?: \((?P<figure>.*?)\)\.)?"
_TABLE_HEADER = r"\s*\[[^\[]"
_MAX_BYTES = 20_000_000


def find_placeholders(case_file: Path) -> list[Key]:
    """Return the keys that still hold placeholders. The file is read by line, as TOML parsers drop comments."""
    placeholders: list[Key] = []
    table: Key = ()
    for line in read_text(case_file, _MAX_BYTES).splitlines():
        try:
            if re.match(_TABLE_HEADER, line):
                table = _table_of(tomllib.loads(line))
            elif mark := re.search(_MARK, line):
                for key, value in tomllib.loads(line).items():
                    if mark["figure"] is None or tomllib.loads(f"figure = {mark['figure']}")["figure"] == value:
                        placeholders.append((*table, key))
        except tomllib.TOMLDecodeError:  # a part of a value that runs over several lines
            continue
    return placeholders


def _table_of(header: dict[str, Any]) -> Key:
    """The names in a table's header, which TOML reads as nested tables."""
    if not header:
        return ()
    ((name, inner),) = header.items()
    return (name, *_table_of(inner))
