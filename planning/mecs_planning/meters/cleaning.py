"""From readings to one value a step. Only short gaps are mended unasked."""

import numpy as np
from numpy.typing import NDArray

from mecs_env.support import Floats, Ints
from mecs_planning.meters.findings import Findings, counted, name_lines
from mecs_planning.meters.options import ReadOptions
from mecs_planning.meters.stamps import DAY, day_of, spell
from mecs_planning.meters.units import Quantity

SHORT_GAP_MINUTES = 180
_MOST_FILLED = 0.05
_MOST = {"irradiance": 1.6, "temperature": 65.0, "emissions": 2.0}  # kW/m2, °C, kg/kWh
_LONE_FACTOR, _LONE_STEPS = 2.5, 6
LONE_PEAK = "may be a false spike"
_NIGHT_OFFSET_KW_M2 = -0.02


class Readings:
    """Values on a regular clock from `start`; NaN where there is none, and `lines` 0 where there is no row."""

    values: Floats

    def __init__(self, starts: Ints, step: int, lines: Ints, options: ReadOptions, findings: Findings) -> None:
        self.start, self.step, self._options, self._findings = int(starts.min()), step, options, findings
        self._slots, self._own_lines = (starts - self.start) // step, lines
        self.lines = np.zeros(self._slots.max() + 1, dtype=np.int64)
        self.lines[self._slots] = lines
        self._struck = np.zeros(len(self.lines), dtype=bool)  # values that the user chose to have filled

    def merge(self, values: Floats, registers: str) -> None:
        """Take the value of each reading. `registers` says what tells readings with one stamp apart, if anything."""
        present = ~np.isnan(values)
        self.values = self._merge(self._slots[present], values[present], self._own_lines[present], registers)

    def _merge(self, slots: Ints, values: Floats, lines: Ints, registers: str) -> Floats:
        size, choice = len(self.lines), self._options.duplicates
        counts, merged = np.bincount(slots, minlength=size), np.full(size, np.nan)
        order = slice(None, None, 1 if choice == "last" else -1)
        merged[slots[order]] = values[order]
        conflicts = np.bincount(slots, values != merged[slots], size) > 0
        if conflicts.any():
            first = spell(self.start + self.step * int(conflicts.argmax()))
            fault = (
                f"duplicate stamps with conflicting values on {name_lines(lines[conflicts[slots]])}, first at {first}"
            )
            if registers and not choice:
                advice = "with the label to read; only if they are meters that add up, --duplicates sum"
                self._findings.settle(f"{fault}, in rows whose {registers}", None, "--rows", advice)
            else:
                self._findings.settle(fault, choice, "--duplicates", "first, last, mean or sum")
        if choice in ("mean", "sum"):
            return np.where(
                counts > 0, np.bincount(slots, values, size) / (counts.clip(1) if choice == "mean" else 1), np.nan
            )
        if (repeated := (counts > 1) & ~conflicts).any():
            self._findings.warnings.append(
                f"duplicate rows with the same value count once: {name_lines(lines[repeated[slots]])}"
            )
        return merged

    def undo_running_total(self) -> None:
        """A register's reading at the end of an interval, less that at its start, is the interval's energy."""
        known = self.values[~np.isnan(self.values)]
        rises = np.diff(known)
        if self._options.readings == "cumulative" and len(rises):
            # Across a gap, the register still says how much was used in all.
            steps, missing = np.arange(len(self.values)), np.isnan(self.values)
            if missing.any():
                self._findings.warnings.append(f"{counted(missing.sum(), 'missing reading')} of the total interpolated")
                self.values = np.interp(steps, steps[~missing], known, left=np.nan, right=np.nan)
            self.values, self.lines, self._struck = np.diff(self.values), self.lines[1:], self._struck[1:]
            self._findings.notes.append("the readings are a running total, so their differences are used")
        elif (
            not self._options.readings and len(rises) >= 23 and (rises < 0).mean() < 0.002 and (rises > 0).mean() > 0.3
        ):
            fault = "the values hardly ever fall, like a meter's running total"
            self._findings.settle(fault, None, "--readings", "cumulative or interval")

    def _strike(self, where: NDArray[np.bool_]) -> None:
        self.values[where] = np.nan
        self._struck |= where

    def check_signs(self, quantity: Quantity) -> None:
        if quantity == "irradiance" and (dark := (self.values < 0) & (self.values > _NIGHT_OFFSET_KW_M2)).any():
            self.values[dark] = 0.0
            self._findings.warnings.append(f"{counted(dark.sum(), 'slightly negative night value')} set to 0")
        if quantity not in ("price", "temperature") and (negative := self.values < 0).any():
            choice = self._options.negatives
            fault = f"{counted(negative.sum(), 'negative value')} on {name_lines(self.lines[negative])}"
            self._findings.settle(fault, choice, "--negatives", "zero or fill")
            if choice == "zero":
                self.values[negative] = 0.0
            elif choice == "fill":
                self._strike(negative)

    def check_spikes(self, quantity: Quantity) -> None:
        """Absurd is ten times the 99th percentile, or 500 times the median. Real prices do the former."""
        sizes = np.abs(self.values[np.abs(self.values) > 0])
        if not len(sizes):
            return
        limit = 500 * float(np.median(sizes))
        if quantity in _MOST:
            limit = _MOST[quantity]
        elif quantity != "price":
            limit = min(limit, 10 * float(np.quantile(sizes, 0.99, method="lower")))
        if (spikes := np.abs(self.values) > limit).any():
            fault = (
                f"{counted(spikes.sum(), 'absurd spike')}, up to {sizes.max() / np.median(sizes):,.0f} times the "
                f"median, on {name_lines(self.lines[spikes])}"
            )
            self._findings.settle(fault, self._options.spikes, "--spikes", "keep or fill")
            if self._options.spikes == "fill":
                self._strike(spikes)
        if quantity == "power":
            self._check_lone_peak(~spikes)

    def _check_lone_peak(self, plausible: NDArray[np.bool_]) -> None:
        """A few brief readings far above all others. A plant's real peaks last, or come again."""
        order = np.argsort(-np.where(plausible, np.nan_to_num(self.values), 0.0), kind="stable")[: _LONE_STEPS + 1]
        top = np.nan_to_num(self.values[order])
        gaps = np.flatnonzero((top[:-1] > _LONE_FACTOR * top[1:]) & (top[1:] > 0))
        if not len(gaps) or np.count_nonzero(self.values > 0) < 48:
            return
        steps = np.sort(order[: gaps[-1] + 1])
        runs = np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1)
        times = {int(run[0]) * self.step % DAY for run in runs}
        is_frequent = len(runs) > max(len(self.values) * self.step / (7 * DAY), 2)
        is_regular = len(times) <= len(runs) / 2
        if len(runs) == 2:  # two at one time of day may be chance
            is_regular = (runs[1][0] - runs[0][0]) * self.step % (7 * DAY) in (0, DAY)
        if max(map(len, runs)) > max(60 // self.step, 2) or is_regular or is_frequent:
            return
        fault = (
            f"the peak of {top[0]:,.6g} kW on {name_lines(self.lines[steps])} {LONE_PEAK}: it is "
            f"{top[0] / top[len(steps)]:.1f} times the highest other reading"
        )
        if self._options.spikes == "fill":
            self._strike(np.isin(np.arange(len(self.values)), steps))
            self._findings.warnings.append(f"{fault.replace(LONE_PEAK, 'is replaced')}; settled by --spikes fill")
        elif self._options.spikes is None:
            self._findings.warnings.append(
                f"{fault}, and would size the plant; pass --spikes fill, or keep if it is real"
            )

    def _add_leap_day(self) -> None:
        """Many tools write every year with 365 days."""
        missing, steps = np.isnan(self.values), DAY // self.step
        for first, end in np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2):
            noon, begins = (
                day_of(self.start + self.step * first + DAY // 2),
                (self.start + self.step * (first + 1)) % DAY,
            )
            if end - first == steps <= first and (noon.month, noon.day) == (2, 29) and begins <= self.step:
                self.values[first:end] = self.values[first - steps : first]
                self._findings.notes.append("there is no 29 February, so the 28th stands in for it")

    def fill_gaps(self) -> None:
        """Long gaps stay empty until the user chooses."""
        if self._options.gaps != "zero":
            self._add_leap_day()
        missing = np.isnan(self.values)
        edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
        is_short = (edges[:, 1] - edges[:, 0]) * self.step <= SHORT_GAP_MINUTES
        short = np.zeros_like(missing)
        short[missing] = np.repeat(is_short, edges[:, 1] - edges[:, 0])
        if short.any():
            steps = np.arange(len(missing))
            self.values[short] = np.interp(steps[short], steps[~missing], self.values[~missing])
        if unasked := [gap for gap in edges[is_short] if not self._struck[slice(*gap)].all()]:
            count = (short & ~self._struck).sum()
            text = f"{counted(len(unasked), 'short gap')} ({counted(count, 'step')}) filled by interpolation, "
            text += "the first " * (len(unasked) > 1) + self._place(*unasked[0])
            if len(unasked) > 10 and count > _MOST_FILLED * len(missing):
                self._findings.settle(
                    f"{text}; so many may mean that the step changes", self._options.gaps, "--gaps", "fill"
                )
            else:
                self._findings.warnings.append(text)
        long = [gap for gap in edges[~is_short] if not self._struck[slice(*gap)].all()]
        if long:
            places = "; ".join(
                f"{(end - first) * self.step / 60:,g} h {self._place(first, end)}" for first, end in long[:5]
            )
            self._findings.settle(
                f"{counted(len(long), 'long gap')}: {places}", self._options.gaps, "--gaps", "fill or zero"
            )
        wanted = np.isnan(self.values) & (self._struck | (self._options.gaps == "fill"))
        self.values[wanted] = _from_nearest_week(self.values, np.flatnonzero(wanted), DAY // self.step)
        if self._options.gaps == "zero":
            self.values[np.isnan(self.values)] = 0.0

    def _place(self, first: int, end: int) -> str:
        rows = self.lines[first:end][self.lines[first:end] > 0]
        where = (
            f"on {name_lines(rows, 2)}" if len(rows) else f"between lines {self.lines[first - 1]} and {self.lines[end]}"
        )
        return f"from {spell(self.start + first * self.step)}, {where}"


def _from_nearest_week(values: Floats, wanted: Ints, steps_per_day: int) -> Floats:
    """The same time in the nearest week that has it; failing that the nearest day, and then the mean."""
    filled = np.full(len(wanted), np.nan)
    for period in (7 * steps_per_day, steps_per_day):
        for distance in range(period, len(values), period):
            if not np.isnan(filled).any():
                return filled
            for source in (wanted - distance, wanted + distance):
                usable = np.isnan(filled) & (source >= 0) & (source < len(values))
                filled[usable] = values[source[usable]]
    return np.where(np.isnan(filled), np.nanmean(values), filled)
