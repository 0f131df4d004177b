"""Readings of a longer interval on the rows of a shorter one, such as hourly energies on quarter-hour rows.

Exports do this in three ways. They put blanks or zeros between the readings (`drop_fillers`), repeat the reading on
each row (`undo_repeats`), or change to the shorter interval part of the way through the file (`share_out`).
"""

import math
import re

import numpy as np
from numpy.typing import NDArray

from mecs_env.support import Ints, is_number
from mecs_planning.meters.advice import Option
from mecs_planning.meters.cleaning import Readings
from mecs_planning.meters.findings import Findings, name_lines
from mecs_planning.meters.layout import Layout, bare_number
from mecs_planning.meters.stamps import DAY, format_stamp

_FEWEST_INTERVALS = 12  # of the longer kind; fewer could fit a pattern by chance
_LEAST_CHANGING_SHARE = 0.3  # of the longer intervals; a load that hardly changes repeats its values anyway
# A reading of n steps should be about n times the usual one. It is taken as such from n to this power times.
_SIZE_EXPONENT = 0.25
_LENGTH_WORDS = r"interval|duration|length|dauer|dur[ée]e|resolution|period|\bpas\b"
_MOST_STATED_LENGTHS = 3  # a column with more different values holds something else


def drop_fillers(layout: Layout, column: int, is_energy: bool, findings: Findings) -> None:
    """Where only every n-th row has a reading, drop the others. Zeros between hourly energies are fillers too."""
    minutes = np.array([clock.minutes if clock else 0.0 for clock in layout.clocks]) % DAY
    step = float(np.median(np.abs(np.diff(minutes, prepend=minutes[0]))))
    if layout.slots or not 0 < step < 60:
        return
    cells = [bare_number(text) for text in layout.labels(column)]
    has_number = np.array([is_number(text) for text in cells])
    patterns = [(has_number, length) for length in (60, 30, 15)]
    if is_energy:
        is_zero = np.array([not text.strip("0.,") for text in cells])
        patterns.append((has_number & ~is_zero, 60))
    for is_reading, length in patterns:
        minutes_into_interval = np.unique(minutes[is_reading] % length)
        if length > step and len(minutes_into_interval) == 1 and is_reading.sum() >= _FEWEST_INTERVALS:
            layout.keep((minutes % length == minutes_into_interval[0]).tolist())
            findings.notes.append(f"only one row in {length} minutes has a reading, which stands for them all")
            return


def undo_repeats(readings: Readings, layout: Layout) -> None:
    """Count an interval's energy once where it is repeated on each of the interval's rows, in all or part of a file.

    Equal rows may also be an hour's energy that was shared out. So they count once only if the user says so, if the
    file states the longer interval, or if they are too large beside the rest of the file.
    """
    step, choice, warn = readings.step, readings.options.repeats, readings.findings.warn
    stated = _stated_lengths(readings, layout)
    is_left = np.ones(len(readings.values), dtype=bool)
    for length in (60, 30):
        rows = length // step
        counts_once, is_doubtful = np.zeros_like(is_left), np.zeros_like(is_left)
        for steps in _stretches(readings, length, stated, is_left):
            usual_length = int(np.median(stated[steps]))
            is_too_large = not usual_length and _size_beside_the_rest(readings, steps) > math.sqrt(rows)
            counts_once[steps] = choice == "once" or (choice is None and (usual_length == length or is_too_large))
            is_doubtful[steps] = choice is None and usual_length != step and not counts_once[steps.start]
            is_left[steps] = False
        if counts_once.any():
            readings.values[counts_once] /= rows
            warn(
                _repeated(readings, counts_once, length),
                ", and counts once; ",
                Option("repeats", "each"),
                " adds them all",
            )
        if is_doubtful.any():
            warn(
                f"{_repeated(readings, is_doubtful, length)}, and all rows are added up; if a value is the energy of "
                f"all {length} minutes, it counts {rows} times: then pass ",
                Option("repeats", "once"),
            )
    has_other_long_rows = (stated[is_left] > step).any() and (stated == step).any()
    if has_other_long_rows and not np.isnan(readings.values).any():
        warn(
            f"rows {step} minutes apart state intervals of up to {stated.max()} minutes, and are added up; if the "
            "longer ones repeat their energy, the total is too high: export each period by itself"
        )


def _repeated(readings: Readings, is_repeated: NDArray[np.bool_], length: int) -> str:
    where = "" if is_repeated.all() else f" on {name_lines(filter(None, readings.lines[is_repeated]))}"
    return f"each value{where} is repeated on the {length // readings.step} rows of its {length} minutes"


def _stretches(readings: Readings, length: int, stated: Ints, is_left: NDArray[np.bool_]) -> list[slice]:
    """The runs of steps whose value is the same within each `length` minutes, though it changes between them."""
    if length <= readings.step or length % readings.step:
        return []
    rows = length // readings.step
    steps_before = readings.start % length // readings.step
    padding = (steps_before, -(steps_before + len(readings.values)) % rows)
    intervals = np.pad(readings.values, padding, constant_values=np.nan).reshape(-1, rows)  # (intervals, rows)
    may_repeat = is_left & (stated != readings.step) if (stated > readings.step).any() else is_left
    varies = np.fmax.reduce(intervals, axis=1) > np.fmin.reduce(intervals, axis=1)
    is_level = ~varies & np.pad(may_repeat, padding, mode="edge").reshape(-1, rows).all(axis=1)

    stretches = []
    runs = np.flatnonzero(np.diff(is_level, prepend=False, append=False)).reshape(-1, 2)
    for first, end in runs[np.diff(runs).ravel() >= _FEWEST_INTERVALS].tolist():
        complete = intervals[first:end][~np.isnan(intervals[first:end]).any(axis=1)]
        levels = complete[complete[:, 0] != 0, 0]
        # In a part of a file, a coarse meter's few values at night could be level by chance.
        examples = len(levels) if is_level.all() else len(np.unique(levels))
        if examples >= _FEWEST_INTERVALS and (np.diff(levels) != 0).mean() >= _LEAST_CHANGING_SHARE:
            stretches.append(slice(max(first * rows - steps_before, 0), end * rows - steps_before))
    return stretches


def _size_beside_the_rest(readings: Readings, steps: slice) -> float:
    """Return the mean at a stretch's ends relative to the adjacent weeks, or 1 if there is too little adjacent data."""
    week, values = 7 * readings.steps_per_day, readings.values
    before, after = values[max(steps.start - week, 0) : steps.start], values[steps.stop : steps.stop + week]
    outside = np.concatenate([before, after])
    inside = np.concatenate(
        [values[steps][: week if len(before) else 0], values[steps][::-1][: week if len(after) else 0]]
    )
    if np.count_nonzero(outside > 0) < readings.steps_per_day / 2:
        return 1.0
    return float(np.nanmean(inside) / np.nanmean(outside))


def share_out(readings: Readings, is_energy: bool) -> None:
    """Spread each reading over n steps where part of a file has a reading only on every n-th step.

    An energy is shared among them, unless it is too small for that. A power or a price holds in each.
    """
    values, step = readings.values, readings.step
    read_steps = np.flatnonzero(~np.isnan(values))
    distances = np.diff(read_steps)  # from each reading to the next, in steps
    if not (distances == 1).any():
        return
    usual = values[read_steps[:-1][distances == 1]].mean()
    evenly_spaced_runs = np.split(np.arange(len(distances)), np.flatnonzero(np.diff(distances)) + 1)
    for run in evenly_spaced_runs:
        rows = int(distances[run[0]])
        if rows == 1 or len(run) < _FEWEST_INTERVALS or 60 % (rows * step):
            continue
        place_in_interval = (readings.start // step + read_steps[run[0]]) % rows
        if place_in_interval == 0:
            coarse_steps = read_steps[run]
        elif place_in_interval == rows - 1:  # a reading on the last step of its interval follows its gap
            coarse_steps = read_steps[run + 1]
        else:
            continue
        if is_energy and values[coarse_steps].mean() < usual * rows**_SIZE_EXPONENT:
            continue
        interval_starts = coarse_steps - place_in_interval
        values[interval_starts[:, None] + np.arange(rows)] = values[coarse_steps, None] / (rows if is_energy else 1)
        since = format_stamp(readings.minute_of(interval_starts[0]))
        how = "are shared out" if is_energy else "hold for all of them"
        readings.findings.warnings.append(
            f"{len(coarse_steps):,} readings from {since} are of {rows * step} minutes, and {how}"
        )


def _stated_lengths(readings: Readings, layout: Layout) -> Ints:
    """Return each step's interval length in minutes as stated in a column, or 0, with shape `(steps,)`."""
    for at in layout.named(_LENGTH_WORDS):
        labels = layout.labels(at)
        minutes = {label: _minutes(label) for label in set(labels) - {"", "-"}}
        if 0 < len(set(minutes.values())) <= _MOST_STATED_LENGTHS and all(minutes.values()):
            by_line = {line: minutes.get(label, 0) for line, label in zip(layout.lines, labels, strict=True)}
            return np.array([by_line.get(line, 0) for line in readings.lines.tolist()])
    return np.zeros(len(readings.values), dtype=np.int64)


def _minutes(label: str) -> int:
    """The minutes of a length such as `15`, `PT15M`, `1 Std.`, `hourly` or `900 s`, or 0 if it is no length."""
    match = re.fullmatch(r"(?:pt)?(?P<count>\d{0,4}) ?(?P<unit>[mhs]\w*)?\.?", label.casefold())
    if not match:
        return 0
    count, unit = int(match["count"] or 1), match["unit"] or "m"
    if unit.startswith(("h", "st")):  # hours, or German Stunden
        return count * 60
    is_seconds = unit.startswith("s") or count > 60
    return count // 60 if is_seconds else count
