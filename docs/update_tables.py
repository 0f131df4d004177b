"""Rewrite the tables of keys in the docs from the schemas. A test fails when they are stale."""

import importlib
import json
import re
from pathlib import Path

PAGES = sorted(Path(__file__).parent.glob("*.md"))
_TABLE = re.compile(r"(<!-- keys of ([\w.]+):(\w+)( only)? -->\n)(?:\|.*\n)*")


def _default(field):
    if field.is_required():
        return "" if "Absent:" in field.description else "required"
    is_empty = field.default_factory or field.default in (None, "", ())
    return "" if is_empty else f"`{json.dumps(field.default)}`"


def _table(match):
    schema = getattr(importlib.import_module(match[2]), match[3])
    inherited = next((base.model_fields for base in schema.__bases__ if match[4]), {})
    fields = {key: field for key, field in schema.model_fields.items() if field.description and key not in inherited}
    rows = (f"| `{key}` | {_default(field)} | {field.description} |\n" for key, field in fields.items())
    return f"{match[1]}| key | default | meaning |\n|---|---|---|\n{''.join(rows)}"


def updated(text):
    return _TABLE.sub(_table, text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(updated(page.read_text(encoding="utf-8")), encoding="utf-8")
