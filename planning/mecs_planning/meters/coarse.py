"""Readings of a longer interval on rows of a shorter one: once with fillers between, or repeated on each row."""

import re

import numpy as np

from mecs_env.support import Floats, is_number
from mecs_planning.meters.findings import Findings
from mecs_planning.meters.layout import Layout, bare_number
from mecs_planning.meters.stamps import DAY

_FEWEST = 12  # longer intervals, to see a pattern in
_LENGTH_WORDS = r"interval|duration|length|dauer|dur[ée]e|resolution|period|\bpas\b"


def drop_fillers(layout: Layout, column: int, is_energy: bool, findings: Findings) -> None:
    """Where only every n-th row has a reading, the others go. Zeros fill too, between energies an hour apart."""
    minutes = np.array([clock.minutes if clock else 0.0 for clock in layout.clocks]) % DAY
    if layout.slots or not 0 < (step := float(np.median(np.abs(np.diff(minutes, prepend=minutes[0]))))) < 60:
        return
    cells = [bare_number(text) for text in layout.labels(column)]
    has_number = np.array([is_number(text) for text in cells])
    is_zero = np.array([not text.strip("0.,") for text in cells])
    for is_read, lengths in ((has_number, (60, 30, 15)), (has_number & ~is_zero, (60,) * is_energy)):
        for length in lengths:
            phases = np.unique(minutes[is_read] % length)
            if length > step and len(phases) == 1 and is_read.sum() >= _FEWEST:
                layout.keep((minutes % length == phases[0]).tolist())
                findings.notes.append(f"only one row in {length} minutes has a reading, which stands for them all")
                return


def count_repeats(layout: Layout, values: Floats, start: int, step: int, choice: str | None, findings: Findings) -> int:
    """On how many rows each energy is written. `values` are on a regular clock from `start`.

    Equal rows may also be an hour's energy shared out, so only a stated length or the user's choice counts them once.
    """
    for length in (60, 30):
        if length <= step or length % step:
            continue
        rows, first = length // step, -start % length // step
        whole = values[first : first + (len(values) - first) // rows * rows].reshape(-1, rows)
        whole = whole[~np.isnan(whole).any(axis=1) & whole.any(axis=1)]
        if len(whole) < _FEWEST or (np.ptp(whole, axis=1) > 0).any() or (np.diff(whole[:, 0]) != 0).mean() < 0.3:
            continue
        fault = f"each value is repeated on the {rows} rows of its {length} minutes"
        if choice is None and _stated_minutes(layout) not in (length, step):
            findings.warnings.append(
                f"{fault}, and all rows are added up; if a value is the energy of all {length} minutes, the total is "
                f"{rows} times too high: then pass --repeats once"
            )
        elif choice == "once" or (choice is None and _stated_minutes(layout) == length):
            findings.warnings.append(f"{fault}, and counts once; --repeats each adds them all")
            return rows
        break
    return 1


def _stated_minutes(layout: Layout) -> int | None:
    for at in layout.named(_LENGTH_WORDS):
        labels = set(layout.labels(at)) - {"", "-"}
        found = len(labels) == 1 and re.fullmatch(r"(?:pt)?(\d{0,4}) ?(m\w*|h\w*|s\w*)?", labels.pop().casefold())
        if found and found[0]:
            number, unit = int(found[1] or 1), (found[2] or "m")[0]
            return number * 60 if unit == "h" else number // 60 if unit == "s" or number > 60 else number
    return None
