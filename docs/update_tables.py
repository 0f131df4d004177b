"""Rewrite the tables of keys in the docs from the schemas. A test fails when they are stale.

A page asks for a table with the line `<!-- keys of module:Class -->`. With ` only` after the class's name, the table
leaves out the keys that the class inherits unchanged.
"""

import importlib
import inspect
import json
import re
from pathlib import Path

PAGES = sorted(Path(__file__).parent.glob("*.md"))
_TABLE = re.compile(r"(?P<marker><!-- keys of (?P<module>[\w.]+):(?P<name>\w+)(?P<only> only)? -->\n)(?:\|.*\n)*")


def _default(field):
    if field.is_required():
        return "" if "Default:" in field.description else "required"
    is_empty = field.default_factory or field.default in (None, "", ())
    return "" if is_empty else f"`{json.dumps(field.default)}`"


def _table(match):
    schema = getattr(importlib.import_module(match["module"]), match["name"])
    listed = inspect.get_annotations(schema) if match["only"] else schema.model_fields
    fields = {key: field for key, field in schema.model_fields.items() if field.description and key in listed}
    rows = (f"| `{key}` | {_default(field)} | {field.description} |\n" for key, field in fields.items())
    return f"{match['marker']}| key | default | meaning |\n|---|---|---|\n{''.join(rows)}"


def updated(text):
    """Return the text of a page with all its tables of keys written anew."""
    return _TABLE.sub(_table, text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(updated(page.read_text(encoding="utf-8")), encoding="utf-8")
