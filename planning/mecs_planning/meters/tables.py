"""Files with several stacked tables for the same period. Each table is a separate series, not a duplicate.

The rows get a label for their table, so that they can be chosen like any other register.
"""

import itertools
from collections.abc import Hashable
from pathlib import Path

import numpy as np

from mecs_env.support import Floats, InputError
from mecs_planning.meters.advice import Option
from mecs_planning.meters.findings import Findings
from mecs_planning.meters.layout import Layout, cell
from mecs_planning.meters.registers import label_columns
from mecs_planning.meters.times_of_day import read_number

TABLE = "table of the file"  # the name of the column of labels
_MOST_TABLES = 1000
_TABLES_COMPARED = 24  # for their titles and their sums, and in a message
_LONGEST_TITLE = 60
_SAME_SHARE = 0.95  # of the rows; tables that agree in more are one export, pasted twice
_ROUNDING = 0.01  # of the mean reading


def label_tables(layout: Layout, path: Path) -> None:
    """If the file has several tables, add a column that names each row's table."""
    tables = _split(layout)
    first_lines = {layout.lines[table.start] for table in tables}
    for line, rows in layout.interruptions.items():
        if line not in first_lines and any(map(layout.is_another_header, rows)):
            raise InputError(f"{path}, above line {line}: a second header differs from the first; split the file there")
    titles = [_title(layout, table, tables) for table in tables]
    if len(tables) < 2 or _are_labelled(layout, tables) or (len(set(titles)) == 1 and _are_copies(layout, tables)):
        return
    if len(tables) > _MOST_TABLES:
        raise InputError(f"{path}: its {len(tables):,} tables are past the limit of {_MOST_TABLES}; split the file")
    width = len(layout.header)
    for number, (table, title) in enumerate(zip(tables, titles, strict=True), start=1):
        label = f"table {number} ({title})" if title else f"table {number}"
        for at in table:
            row = layout.rows[at]
            layout.rows[at] = [*(cell(row, column) for column in range(width)), label]
    layout.header = [*layout.header, TABLE]
    between = [range(layout.lines[table.start - 1], layout.lines[table.start]) for table in tables[1:]]
    layout.skipped = [line for line in layout.skipped if not any(line in lines for lines in between)]


def ask_for_a_table(layout: Layout, findings: Findings) -> None:
    """If several tables are left, ask which to read, and meanwhile keep the likeliest."""
    labels = layout.labels(len(layout.header) - 1) if layout.header[-1] == TABLE else []
    tables = list(dict.fromkeys(labels))
    if len(tables) < 2:
        return
    likeliest = _likely_import(layout, labels, tables) if len(tables) <= _TABLES_COMPARED else None
    named = ", ".join(map(repr, tables[:_TABLES_COMPARED])) + ", and so on" * (len(tables) > _TABLES_COMPARED)
    shown = (
        f"'{likeliest}' is shown, as it looks like the import beside an export and a net use"
        if likeliest
        else "the first is shown"
    )
    layout.keep([label == (likeliest or tables[0]) for label in labels])
    findings.ask(
        f"the file has {len(tables)} tables for the same hours, {named}, and {shown}",
        Option("rows"),
        " with the table to read; only if they are meters that add up, ",
        Option("duplicates", "sum"),
    )


def _split(layout: Layout) -> list[range]:
    """Split the rows into tables.

    A table begins where the first timestamp recurs or after a heading, if it mostly repeats earlier timestamps.
    """
    stamps = layout.stamps()
    starts_again = [at for at in range(1, len(stamps)) if stamps[at] == stamps[0] != stamps[at - 1]]
    after_headings = [at for at, line in enumerate(layout.lines) if line in layout.interruptions]
    edges = sorted({0, *starts_again, *after_headings, len(stamps)})
    tables: list[range] = []
    seen: set[Hashable] = set()
    for first, end in itertools.pairwise(edges):
        own = set(stamps[first:end])
        repeats_the_table = len(own) > 2 and len(own & seen) > min(len(own), len(seen)) / 2
        if not tables or repeats_the_table:
            tables.append(range(first, end))
            seen = set(own)
        else:
            tables[-1] = range(tables[-1].start, end)
            seen |= own
    return tables


def _heading(layout: Layout, table: range) -> list[list[str]]:
    if table.start:
        return layout.interruptions.get(layout.lines[table.start], [])
    return [*layout.titles, layout.header]


def _title(layout: Layout, table: range, tables: list[range]) -> str:
    """The texts of a table's heading that the other tables do not all have."""
    headings = [_heading(layout, each) for each in tables[:_TABLES_COMPARED]]
    depth = max(map(len, headings[1:]), default=0)  # the first table also has the titles of the whole file above it
    if not depth:
        return ""
    shared = set.intersection(*({text for row in heading for text in row} for heading in headings))
    own = [text for row in _heading(layout, table)[-depth:] for text in row if text and text not in shared]
    return " ".join(own)[:_LONGEST_TITLE]


def _are_labelled(layout: Layout, tables: list[range]) -> bool:
    """Whether a column of the file tells the tables apart already."""
    firsts = [layout.rows[table.start] for table in tables]
    return any(len({cell(row, at) for row in firsts}) == len(tables) for at in label_columns(layout))


def _are_copies(layout: Layout, tables: list[range]) -> bool:
    stamps = layout.stamps()
    first = {stamps[at]: layout.rows[at] for at in tables[0]}
    agree = [first[stamps[at]] == layout.rows[at] for at in range(tables[0].stop, len(stamps)) if stamps[at] in first]
    return sum(agree) >= _SAME_SHARE * len(agree)


def _likely_import(layout: Layout, labels: list[str], tables: list[str]) -> str | None:
    """Where one table is the sum of two others, the first of the three that is never negative.

    The import is the sum of the net use and the export. If the export is written below zero, the net use is the sum.
    """
    columns = list(layout.slots) or layout.value_columns()[-1:]
    values: dict[str, Floats] = {}
    for table in tables:
        rows = [row for row, label in zip(layout.rows, labels, strict=True) if label == table]
        values[table] = np.nan_to_num([read_number(cell(row, at)) for row in rows for at in columns])
    for whole in tables:
        others = [table for table in tables if table != whole and len(values[table]) == len(values[whole])]
        for one, other in itertools.combinations(others, 2):
            if np.abs(values[one] + values[other] - values[whole]).sum() < _ROUNDING * np.abs(values[whole]).sum():
                return next((table for table in (whole, one, other) if values[table].min() >= 0), None)
    return None
