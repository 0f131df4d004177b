"""Rewrite the generated tables of the docs. A test fails when they are stale.

A page asks for a table of keys with the line `<!-- keys of module:Class -->`. With ` only` after the class's name, the
table leaves out the keys that the class inherits unchanged. With ` as SOLVER` after that, it has the defaults of that
solver. The line `<!-- results: NAME -->` asks for a table of experiments/studies/result_tables.py.
"""

import importlib
import inspect
import json
import re
import sys
from pathlib import Path

from mecs_solvers.catalogue import CONTROLLERS, DESIGN_SOLVERS, current_name

ROOT = Path(__file__).parents[1]
MANUAL = sorted((ROOT / "docs").glob("*.md"))
REFERENCE = sorted((ROOT / "docs" / "reference").glob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL, *REFERENCE]
_ROWS = r"(?:\|.*\n)*"
_KEYS = re.compile(
    r"(?P<marker><!-- keys of (?P<module>[\w.]+):(?P<name>\w+)(?P<only> only)?(?: as (?P<solver>[\w-]+))? -->\n)"
    + _ROWS
)
_RESULTS = re.compile(r"(?P<marker><!-- results: (?P<name>[\w-]+) -->\n)" + _ROWS)


def _defaults_of(solver, module):
    listings = filter(None, (catalogue.find(solver) for catalogue in (DESIGN_SOLVERS, CONTROLLERS)))
    return next(listing.defaults for listing in listings if listing.reference.startswith(f"{module}:"))


def _default(field, value):
    if field.is_required():
        return "" if "Default:" in field.description else "required"
    if field.default_factory or value in (None, "", ()):
        return ""
    return f"`{json.dumps(current_name(value) if isinstance(value, str) else value)}`"


def _table_of_keys(match):
    schema = getattr(importlib.import_module(match["module"]), match["name"])
    listed = inspect.get_annotations(schema) if match["only"] else schema.model_fields
    fields = {key: field for key, field in schema.model_fields.items() if field.description and key in listed}
    defaults = _defaults_of(match["solver"], match["module"]) if match["solver"] else {}
    rows = (
        f"| `{key}` | {_default(field, defaults.get(key, field.default))} | {field.description} |\n"
        for key, field in fields.items()
    )
    return f"{match['marker']}| key | default | meaning |\n|---|---|---|\n{''.join(rows)}"


def _table_of_results(match):
    table = importlib.import_module("result_tables").result_table(match["name"])
    return match["marker"] + table.markdown().replace("\\`", "`")


def updated(text):
    """Return the text of a page with all its generated tables written anew."""
    return _RESULTS.sub(_table_of_results, _KEYS.sub(_table_of_keys, text))


if __name__ == "__main__":
    sys.path.append(str(ROOT / "experiments" / "studies"))
    for page in PAGES:
        page.write_text(updated(page.read_text(encoding="utf-8")), encoding="utf-8")
