"""A meter's multiplier: the ratio of its current transformers, by which its readings are too small.

Some exports have applied it already, and still list it. Unless the file shows which kind it is, the user is asked.
"""

import numpy as np

from mecs_env.support import Floats
from mecs_planning.meters import words
from mecs_planning.meters.advice import Option
from mecs_planning.meters.findings import Findings
from mecs_planning.meters.layout import Layout
from mecs_planning.meters.times_of_day import read_number

_SAMPLED_ROWS = 500
_ROUNDING = 0.01


def multipliers(layout: Layout, column: int, choice: str | None, findings: Findings) -> float | Floats:
    """Return the factor for the readings of a column: one for all of them, or one for each."""
    named = [at for at in layout.named(words.MULTIPLIER) if at != column]
    if named:
        name, by_row = layout.header[named[0]], _numbers(layout, named[0])
    else:
        stated = layout.stated(rf"[\w ]*(?:{words.MULTIPLIER})\w*") or ""
        name, by_row = "the multiplier in the title", np.full(len(layout.rows), read_number(stated))
    known = by_row[by_row > 0]
    if (known == 1).all():
        return 1.0
    by_row = np.where(by_row > 0, by_row, np.median(known))
    sizes = " to ".join(f"{size:g}" for size in sorted({known.min(), known.max()}))
    fault = f"'{name}' is {sizes}" if named else f"{name} is {sizes}"
    if choice is None and _is_a_product(layout, column, by_row):
        findings.notes.append(f"{fault}, and another column shows that it is applied already")
        return 1.0
    option = Option("multiplier", "apply", "ignore")
    if choice is None:
        fault += ", and is shown applied, though some exports have applied it already"
        findings.ask(fault, option, ", whichever total fits a bill")
    else:
        findings.settle(fault, choice, option)
    return 1.0 if choice == "ignore" else np.repeat(by_row, layout.readings_per_row)


def _numbers(layout: Layout, column: int, rows: int | None = None) -> Floats:
    return np.array([read_number(text) for text in layout.labels(column)[:rows]])


def _is_a_product(layout: Layout, column: int, by_row: Floats) -> bool:
    """Whether a column is another one, or the changes of another one, times the multiplier."""
    if layout.slots:
        return False
    unmultiplied = _numbers(layout, column, _SAMPLED_ROWS) / by_row[:_SAMPLED_ROWS]
    for other in set(layout.value_columns()) - {column}:
        raw = _numbers(layout, other, _SAMPLED_ROWS)
        for candidate in (raw, np.diff(raw, prepend=np.nan), np.diff(raw, append=np.nan)):
            fits = np.isclose(candidate, unmultiplied, rtol=_ROUNDING) & (unmultiplied != 0)
            if fits.sum() > np.count_nonzero(unmultiplied) / 2:
                return True
    return False
