"""Readings that are too high to be true. One false peak would size the whole plant.

An absurd spike stops an import until the user decides. A lone peak, which is lower and may be real, gives a warning.
"""

import numpy as np
from numpy.typing import NDArray

from mecs_env.support import Ints
from mecs_planning.meters.advice import Choices, Option
from mecs_planning.meters.cleaning import Readings
from mecs_planning.meters.findings import counted, name_lines
from mecs_planning.meters.stamps import DAY, WEEK
from mecs_planning.meters.units import Quantity

LONE_PEAK = "may be a false spike"  # the design report finds the warning among a case's notes by these words

PHYSICAL_LIMITS = {"irradiance": 1.6, "temperature": 65.0, "emissions": 2.0}  # kW/m2, °C and kg/kWh
# Any other reading is absurd above one of these multiples. Lower ones would ask about more peaks that are real.
_ABSURD_TIMES_MEDIAN = 500
_ABSURD_TIMES_99TH_PERCENTILE = 10

# A lone peak is a few readings, all this many times the highest other one.
_LONE_TIMES_NEXT = 2.5
_LONE_MOST_STEPS = 6
_LONE_FEWEST_READINGS = 48  # above zero; fewer do not show what is usual


def check_spikes(readings: Readings, quantity: Quantity) -> None:
    """Report absurd spikes and lone peaks, and discard them if the user chose to have them filled."""
    sizes = np.abs(readings.values[np.abs(readings.values) > 0])
    if not len(sizes):
        return
    median = float(np.median(sizes))
    limit = PHYSICAL_LIMITS.get(quantity, _ABSURD_TIMES_MEDIAN * median)
    if quantity in ("power", "wind"):  # not prices, as real ones do go that far above their 99th percentile
        limit = min(limit, _ABSURD_TIMES_99TH_PERCENTILE * float(np.quantile(sizes, 0.99, method="lower")))
    is_absurd = np.abs(readings.values) > limit
    if is_absurd.any():
        fault = (
            f"{counted(is_absurd.sum(), 'absurd spike')}, up to {sizes.max() / median:,.0f} times the "
            f"median, on {name_lines(readings.lines[is_absurd])}"
        )
        readings.findings.settle(fault, readings.options.spikes, Option("spikes", "keep", "fill"))
        if readings.options.spikes == "fill":
            readings.discard(is_absurd)
    if quantity == "power":
        _check_lone_peak(readings, ~is_absurd)


def _check_lone_peak(readings: Readings, is_plausible: NDArray[np.bool_]) -> None:
    values = np.nan_to_num(readings.values)
    highest_steps = np.argsort(-np.where(is_plausible, values, 0.0), kind="stable")[: _LONE_MOST_STEPS + 1]
    highest = values[highest_steps]
    steep_drops = np.flatnonzero((highest[:-1] > _LONE_TIMES_NEXT * highest[1:]) & (highest[1:] > 0))
    if not len(steep_drops) or np.count_nonzero(values > 0) < _LONE_FEWEST_READINGS:
        return
    peak_steps = np.sort(highest_steps[: steep_drops[-1] + 1])
    if _looks_real(peak_steps, readings):
        return

    peak_kw, next_kw = highest[0], highest[len(peak_steps)]
    peak = f"the peak of {peak_kw:,.6g} kW on {name_lines(readings.lines[peak_steps])}"
    reason = f"it is {peak_kw / next_kw:.1f} times the highest other reading"
    if readings.options.spikes == "fill":
        readings.discard(np.isin(np.arange(len(values)), peak_steps))
        readings.findings.warnings.append(f"{peak} is replaced: {reason}; settled by --spikes fill")
    elif readings.options.spikes is None:
        advice = Option("spikes", "fill"), ", or ", Choices("keep"), " if it is real"
        readings.findings.warn(f"{peak} {LONE_PEAK}: {reason}, and would size the plant; pass ", *advice)


def _looks_real(peak_steps: Ints, readings: Readings) -> bool:
    """Whether peaks last over an hour, come more than weekly, or come at regular times, as a plant's real ones do."""
    step = readings.step
    peaks = np.split(peak_steps, np.flatnonzero(np.diff(peak_steps) > 1) + 1)  # the neighbouring steps of each
    starts = [int(peak[0]) * step for peak in peaks]
    is_long = max(map(len, peaks)) > max(60 // step, 2)
    weeks = len(readings.values) * step / WEEK
    is_frequent = len(peaks) > max(weeks, 2)
    if len(peaks) == 2:  # two at one time of day may be chance, so they must be on the same weekday or the next
        is_regular = (starts[1] - starts[0]) % WEEK in (0, DAY)
    else:
        times_of_day = {start % DAY for start in starts}
        is_regular = len(times_of_day) <= len(peaks) / 2
    return is_long or is_frequent or is_regular
