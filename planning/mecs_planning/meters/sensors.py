"""Weather sensors that fail for weeks or months. A wrong unit would change all readings, and a failure only some."""

import numpy as np

from mecs_env.support import Mask
from mecs_planning.meters.advice import Option
from mecs_planning.meters.cleaning import Readings
from mecs_planning.meters.findings import counted
from mecs_planning.meters.spikes import PHYSICAL_LIMITS
from mecs_planning.meters.stamps import format_stamp
from mecs_planning.meters.units import MeterUnit

_LEAST_SHARE = 0.05  # of the readings, for both the sound and the failed ones; fewer failed ones are spikes
# In °C, on either side of zero. Readings on another scale fill this band, and those of a failed sensor skip it.
_EXTREME_AIR = 45, 55
_MOST_IN_THE_BAND = 0.01
_STUCK_DAYS = 3


def check_sensor(readings: Readings, unit: MeterUnit) -> bool:
    """Report a sensor that has failed, and return whether the rest of the readings confirm the unit."""
    is_failed = _beyond_the_weather(readings, unit)
    findings, choice = readings.findings, readings.options.spikes
    if is_failed.any():
        fault = (
            f"{_steps_named(readings, is_failed)} lie near {np.median(readings.values[is_failed]):,.3g} "
            f"{unit.converted}, while the others are plausible in {unit.name}, so the sensor seems to have failed"
        )
        findings.settle(fault, choice, Option("spikes", "fill", "keep"))
        if choice != "keep":
            readings.discard(is_failed)
        return True
    is_stuck = _stuck(readings) if unit.quantity == "temperature" else is_failed
    if is_stuck.any() and choice != "keep":
        fault = f"{_steps_named(readings, is_stuck)} have the same value for days, so the sensor may be stuck"
        if choice == "fill":
            readings.discard(is_stuck)
            findings.warnings.append(f"{fault}; settled by --spikes fill")
        else:
            findings.warn(f"{fault}; to replace them, pass ", Option("spikes", "fill"))
    return False


def _steps_named(readings: Readings, where: Mask) -> str:
    first, last = (format_stamp(readings.minute_of(step)) for step in np.flatnonzero(where)[[0, -1]])
    return f"{counted(where.sum(), 'reading')} between {first} and {last}"


def _beyond_the_weather(readings: Readings, unit: MeterUnit) -> Mask:
    sizes = np.abs(readings.values)
    is_failed = is_sound = np.zeros(len(sizes), dtype=bool)
    if unit.quantity == "temperature":
        low, high = _EXTREME_AIR
        if np.mean((sizes > low) & (sizes <= high)) < _MOST_IN_THE_BAND:
            is_failed, is_sound = sizes > low, sizes <= low
    elif unit.quantity == "irradiance":  # in any unit, nights are dark
        limit, day = PHYSICAL_LIMITS["irradiance"], np.arange(len(sizes)) // readings.steps_per_day
        impossible_share = np.bincount(day, sizes > limit) / np.bincount(day)
        if np.count_nonzero(impossible_share == 1) > np.count_nonzero(impossible_share) / 2:
            is_failed, is_sound = sizes > limit, (impossible_share == 0)[day]
    return is_failed & bool(min(is_failed.mean(), is_sound.mean()) > _LEAST_SHARE)


def _stuck(readings: Readings) -> Mask:
    """Return the steps of long runs of one value. A series that never changes is taken to be meant so."""
    run = np.cumsum(np.diff(readings.values, prepend=np.nan) != 0)
    is_long = np.bincount(run)[run] >= _STUCK_DAYS * readings.steps_per_day
    return np.asarray(is_long & (is_long.mean() < 1 - _LEAST_SHARE))
