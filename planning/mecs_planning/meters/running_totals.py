"""Readings that are a meter's running total, and not the energy of each interval.

A load falls about as much as it rises. A total hardly ever falls, however seldom it rises, unless the meter sets it
back to nothing each day or month.
"""

import numpy as np
from numpy.typing import NDArray

from mecs_env.support import Floats
from mecs_planning.meters.advice import Choices, Option
from mecs_planning.meters.cleaning import Readings
from mecs_planning.meters.findings import counted
from mecs_planning.meters.units import MeterUnit

_FEWEST_RISES = 8  # fewer could come in a row by chance
# With fewer, a series must never fall. It must also rise this often, or else by only this share of its level.
_FEWEST_IDLE_RISES, _SMALL_RISE = 3, 0.05
_FEWEST_IDLE_READINGS = 48
_HARDLY_EVER = 0.01  # falls for each rise, as when a meter is exchanged
# A series that climbs all the while may fall this often, in dropouts, or by this share of its rises, in rounding.
_MOST_FALLING = 0.05
_LEAST_CLIMB = 0.05  # of all the rises, from each third of the series to the next
_RESET_SHARE = 0.25  # a total is reset if it falls below this share of itself
_FEWEST_RISES_A_RESET = 4  # a plant that is switched on and off rises only once or twice for each fall


def undo_running_total(readings: Readings, unit: MeterUnit) -> None:
    """Difference a cumulative series, and ask for confirmation unless the user has declared it cumulative."""
    choice = readings.options.readings
    if (
        choice is None
        and unit.quantity in ("power", "irradiance")
        and (_looks_like_a_total(readings) or _is_an_idle_total(readings, unit))
    ):
        fault = "the values hardly ever fall, like a meter's running total"
        if not unit.per_interval:
            choices = Option("readings", "interval"), ", or ", Choices("cumulative")
            readings.findings.ask(fault, *choices, " with a ", Option("unit"), f" of energy for {unit.name}")
            return
        readings.findings.ask(f"{fault}, so their differences are shown", Option("readings", "cumulative", "interval"))
    elif choice != "cumulative":
        return
    if np.count_nonzero(~np.isnan(readings.values)) > 1:
        _take_differences(readings)


def _looks_like_a_total(readings: Readings) -> bool:
    known = readings.values[~np.isnan(readings.values)]
    changes = np.diff(known)
    rises, falls = changes[changes > 0], -changes[changes < 0]
    if len(rises) < _FEWEST_RISES:
        return False
    resets = int(_regular_resets(readings.values, readings.steps_per_day).sum())
    other_falls = len(falls) - resets
    if len(rises) < _FEWEST_RISES_A_RESET * resets:
        return False
    thirds = [np.median(third) for third in np.array_split(known, 3)]
    climbs = np.diff(thirds).min() > _LEAST_CLIMB * np.median(rises) * len(rises)
    return bool(
        other_falls <= _HARDLY_EVER * len(rises)
        or (climbs and other_falls <= _MOST_FALLING * len(rises))
        or falls.sum() <= _MOST_FALLING * rises.sum()
    )


def _is_an_idle_total(readings: Readings, unit: MeterUnit) -> bool:
    """Whether energies never fall, and rise only a few times, as the total of a standby unit does."""
    known = readings.values[~np.isnan(readings.values)]
    if known[:1].any():
        known = known[known != 0]  # a dropout
    changes = np.diff(known)
    rises = changes[changes > 0]
    if not (unit.per_interval and len(rises) and len(known) >= _FEWEST_IDLE_READINGS) or (changes < 0).any():
        return False
    return bool(len(rises) >= _FEWEST_IDLE_RISES or rises.sum() < _SMALL_RISE * known[0])


def _regular_resets(totals: Floats, steps_per_day: int) -> NDArray[np.bool_]:
    """Return a `(steps - 1,)` mask of the total's resets, if they recur at one time of day."""
    is_reset = totals[1:] < _RESET_SHARE * totals[:-1]
    time_of_day = np.arange(len(is_reset)) % steps_per_day
    resets_by_time = np.bincount(time_of_day[is_reset], minlength=steps_per_day)
    is_regular = resets_by_time.max() >= max(2, is_reset.sum() / 2)
    return np.asarray(is_reset & (time_of_day == resets_by_time.argmax()) & is_regular)


def _take_differences(readings: Readings) -> None:
    totals, findings = readings.values, readings.findings
    is_reset = _regular_resets(totals, readings.steps_per_day)
    if is_reset.any():
        findings.notes.append(f"the total starts again {counted(is_reset.sum(), 'time')}, always at one time of day")
        totals = totals + np.append(0.0, np.cumsum(np.where(is_reset, totals[:-1], 0.0)))
    is_missing = np.isnan(totals)
    if is_missing.any():  # across a gap, the total still says how much was used in all
        findings.warnings.append(f"{counted(is_missing.sum(), 'missing reading')} of the total interpolated")
        steps = np.arange(len(totals))
        totals = np.interp(steps, steps[~is_missing], totals[~is_missing], left=np.nan, right=np.nan)
    readings.values = np.diff(totals)
    readings.lines = readings.lines[1:]
    readings.discarded = readings.discarded[1:]
    readings.dropped = readings.dropped[1:]
    readings.filled = (is_missing[1:] | is_missing[:-1]) & ~np.isnan(readings.values) & ~readings.dropped
    if readings.options.readings:
        findings.notes.append("the readings are a running total, so their differences are used")
