"""Readings of a longer interval on rows of a shorter one: once with fillers between, or repeated on each row."""

import re

import numpy as np

from mecs_env.support import Floats, is_number
from mecs_planning.meters.findings import Findings
from mecs_planning.meters.layout import Layout, bare_number
from mecs_planning.meters.stamps import DAY, spell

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
    stated = _stated_minutes(layout)
    if len(stated) > 1 and not np.isnan(values).any():
        findings.warnings.append(
            f"rows {step} minutes apart state intervals of {min(stated)} to {max(stated)} minutes, and all are "
            "added up; if the longer ones repeat their energy, the total is too high: export each period by itself"
        )
        return 1
    for length in (60, 30):
        if length <= step or length % step:
            continue
        rows, first = length // step, -start % length // step
        whole = values[first : first + (len(values) - first) // rows * rows].reshape(-1, rows)
        whole = whole[~np.isnan(whole).any(axis=1) & whole.any(axis=1)]
        if len(whole) < _FEWEST or (np.ptp(whole, axis=1) > 0).any() or (np.diff(whole[:, 0]) != 0).mean() < 0.3:
            continue
        fault = f"each value is repeated on the {rows} rows of its {length} minutes"
        if choice is None and not stated & {length, step}:
            findings.warnings.append(
                f"{fault}, and all rows are added up; if a value is the energy of all {length} minutes, the total is "
                f"{rows} times too high: then pass --repeats once"
            )
        elif choice == "once" or (choice is None and length in stated):
            findings.warnings.append(f"{fault}, and counts once; --repeats each adds them all")
            return rows
        break
    return 1


def share_out(values: Floats, start: int, step: int, findings: Findings) -> None:
    """Where a part of the file has an energy only every n-th step, it is that of all n, unless its size says not."""
    read = np.flatnonzero(~np.isnan(values))
    gaps = np.diff(read)
    if not (gaps == 1).any():
        return
    usual = values[read[:-1][gaps == 1]].mean()
    for run in np.split(np.arange(len(gaps)), np.flatnonzero(np.diff(gaps)) + 1):
        rows = int(gaps[run[0]])
        if rows == 1 or len(run) < _FEWEST or 60 % (rows * step):
            continue
        phase = (start // step + read[run[0]]) % rows
        slots = read[run + (phase > 0)]  # a reading on the last step of its interval follows its gap
        if phase not in (0, rows - 1) or values[slots].mean() < usual * rows**0.25:
            continue
        values[(slots - phase)[:, None] + np.arange(rows)] = values[slots, None] / rows
        since = spell(start + step * int(slots[0] - phase))
        findings.warnings.append(
            f"{len(slots):,} readings from {since} are of {rows * step} minutes, and are shared out"
        )


def _stated_minutes(layout: Layout) -> set[int]:
    for at in layout.named(_LENGTH_WORDS):
        lengths = set(map(_minutes, set(layout.labels(at)) - {"", "-"}))
        if 0 < len(lengths) <= 3 and all(lengths):
            return lengths
    return set()


def _minutes(label: str) -> int:
    if not (found := re.fullmatch(r"(?:pt)?(\d{0,4}) ?([mhs]\w*)?\.?", label.casefold())):
        return 0
    number, unit = int(found[1] or 1), found[2] or "m"
    is_hours = unit.startswith(("h", "st"))
    return number * 60 if is_hours else number // 60 if unit[0] == "s" or number > 60 else number
