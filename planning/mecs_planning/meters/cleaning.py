"""Readings on a regular time grid, and the handling of duplicate and negative values."""

import numpy as np
from numpy.typing import NDArray

from mecs_env.support import Floats, Ints
from mecs_planning.meters.advice import Option
from mecs_planning.meters.findings import Findings, counted, name_lines
from mecs_planning.meters.options import ReadOptions
from mecs_planning.meters.stamps import DAY, HOUR, format_stamp
from mecs_planning.meters.units import Quantity

_NIGHT_OFFSET_KW_M2 = -0.02  # a sensor of irradiance may read this far below zero in the dark


class Readings:
    """The values of a series while they are being cleaned, one for each step of a regular clock.

    Attributes:
        start: The start of the first step, in minutes since 1970.
        step: The length of a step, in minutes.
        values: `(steps,)`, NaN where a step has no value. `merge` fills it.
        lines: `(steps,)`, the file's line for each step, or 0 where it has none.
        discarded: `(steps,)`, where the user chose to have a bad value filled. Such a gap needs no further question.
        filled: `(steps,)`, where the value is not the file's, but stands in for one that is missing.
        dropped: `(steps,)`, where the file has a reading that was thrown out.
    """

    def __init__(self, starts: Ints, step: int, lines: Ints, options: ReadOptions, findings: Findings) -> None:
        """Create the grid. `starts` and `lines` have one entry per reading, and several readings may share a step."""
        self.start = int(starts.min())
        self.step = step
        self.options = options
        self.findings = findings
        self._step_of_reading = (starts - self.start) // step
        self._line_of_reading = lines
        steps = self._step_of_reading.max() + 1
        self.values: Floats = np.full(steps, np.nan)
        self.lines = np.zeros(steps, dtype=np.int64)
        self.lines[self._step_of_reading] = lines
        self.discarded = np.zeros(steps, dtype=bool)
        self.filled = np.zeros(steps, dtype=bool)
        self.dropped = np.zeros(steps, dtype=bool)

    @property
    def steps_per_day(self) -> int:
        return DAY // self.step

    def minute_of(self, step: int) -> int:
        """When a step starts, in minutes since 1970."""
        return self.start + self.step * int(step)

    def extend(self, before: int, after: int) -> None:
        """Add steps with a value of zero at both ends."""
        self.start -= before * self.step
        self._step_of_reading = self._step_of_reading + before
        self.values, self.lines = np.pad(self.values, (before, after)), np.pad(self.lines, (before, after))
        self.discarded, self.filled, self.dropped = (
            np.pad(marks, (before, after)) for marks in (self.discarded, self.filled, self.dropped)
        )

    def discard(self, where: NDArray[np.bool_]) -> None:
        """Turn the given steps into gaps, because the user chose to have them filled."""
        self.values[where] = np.nan
        self.discarded |= where
        self.dropped |= where

    def mark_dropped(self, is_invalid: NDArray[np.bool_]) -> None:
        """Record the steps that have no value because their readings are invalid."""
        steps = self._step_of_reading[is_invalid]
        self.dropped[steps] |= np.isnan(self.values[steps])

    def merge(self, values: Floats, registers: str, adds_up: bool) -> None:
        """Give each step its value, from the `values` of all readings.

        `registers` describes the labels that tell readings with the same stamp apart, or is empty. Until the user has
        chosen among them, their sum is taken if the quantity `adds_up`.
        """
        is_present = ~np.isnan(values)
        steps = self._step_of_reading[is_present]
        lines = self._line_of_reading[is_present]
        values = values[is_present]
        size = len(self.lines)
        choice = self.options.duplicates

        # Of several readings for one step, the one that is assigned last stays.
        order = slice(None) if choice == "last" else slice(None, None, -1)
        self.values[steps[order]] = values[order]
        readings_per_step = np.bincount(steps, minlength=size)
        has_conflict = np.bincount(steps, weights=values != self.values[steps], minlength=size) > 0
        if registers:  # two channels are two, even where they agree
            has_conflict = readings_per_step > 1
        if has_conflict.any():
            self._report_conflicts(lines[has_conflict[steps]], int(has_conflict.argmax()), registers)

        is_repeated = (readings_per_step > 1) & ~has_conflict
        if choice in ("mean", "sum") or (registers and adds_up and not choice):
            totals = np.bincount(steps, weights=values, minlength=size)
            divisor = readings_per_step.clip(1) if choice == "mean" else 1
            self.values = np.where(readings_per_step > 0, totals / divisor, np.nan)
        elif is_repeated.any():
            repeated_lines = name_lines(lines[is_repeated[steps]])
            self.findings.warnings.append(f"duplicate rows with the same value count once: {repeated_lines}")

    def _report_conflicts(self, lines: Ints, first_step: int, registers: str) -> None:
        choice = self.options.duplicates
        first = format_stamp(self.minute_of(first_step))
        fault = f"duplicate stamps with conflicting values on {name_lines(lines)}, first at {first}"
        if registers and not choice:
            fault = f"several channels share the stamps from {first}, in rows whose {registers}"
            advice = " with the label to read; only if they are meters that add up, "
            self.findings.ask(fault, Option("rows"), advice, Option("duplicates", "sum"))
        else:
            self.findings.settle(fault, choice, Option("duplicates", "first", "last", "mean", "sum"))

    def split_merged_hour(self, is_merged: NDArray[np.bool_]) -> None:
        """Share the readings that hold both passes of autumn's repeated hour with the same steps of the next hour."""
        first_pass = np.unique(self._step_of_reading[is_merged])
        if len(first_pass):
            second_pass = first_pass + HOUR // self.step
            self.values[first_pass] /= 2
            self.values[second_pass], self.lines[second_pass] = self.values[first_pass], self.lines[first_pass]
            self.filled[second_pass] = True
            lines = name_lines(self.lines[first_pass])
            self.findings.notes.append(f"the hour that comes twice in autumn is added up on {lines}, and was split")

    def check_signs(self, quantity: Quantity) -> None:
        """Report and handle negative values, which are normal only for prices and temperatures."""
        if quantity == "irradiance":
            is_dark = (self.values < 0) & (self.values > _NIGHT_OFFSET_KW_M2)
            if is_dark.any():
                self.values[is_dark] = 0.0
                self.findings.warnings.append(f"{counted(is_dark.sum(), 'slightly negative night value')} set to 0")
        is_negative = self.values < 0
        if quantity in ("price", "temperature") or not is_negative.any():
            return
        choice = self.options.negatives
        fault = f"{counted(is_negative.sum(), 'negative value')} on {name_lines(self.lines[is_negative])}"
        self.findings.settle(fault, choice, Option("negatives", "zero", "fill", "keep"))
        if choice == "zero":
            self.values[is_negative] = 0.0
            self.dropped |= is_negative
        elif choice == "fill":
            self.discard(is_negative)
