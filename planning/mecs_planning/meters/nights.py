"""Night-time gaps in solar series, which many weather stations and inverters leave blank or omit."""

import numpy as np

from mecs_planning.meters.cleaning import Readings
from mecs_planning.meters.findings import counted
from mecs_planning.meters.stamps import DAY, HOUR

_LEAST_BLANK_SHARE = 0.8  # of the days, on which a time of day has no value if the nights are blank
_LONGEST_NIGHT = 20 * HOUR  # a longer gap has taken daylight too
_FEWEST_NIGHTS = 3


def zero_blank_nights(readings: Readings) -> None:
    """Set gaps to zero if they recur at the same time on nearly every day, since those gaps are the nights."""
    is_blank = np.isnan(readings.values)
    time_of_day = np.arange(len(is_blank)) % readings.steps_per_day
    blanks = np.bincount(time_of_day, weights=is_blank)
    is_dark_time = (blanks >= _FEWEST_NIGHTS) & (blanks >= _LEAST_BLANK_SHARE * np.bincount(time_of_day))
    gaps = np.flatnonzero(np.diff(is_blank, prepend=False, append=False)).reshape(-1, 2).tolist()
    nights = [
        slice(first, end)
        for first, end in gaps
        if (end - first) * readings.step <= _LONGEST_NIGHT and is_dark_time[time_of_day[first:end]].any()
    ]
    for night in nights:
        readings.values[night] = 0.0
    if not nights:
        return
    readings.findings.notes.append(f"the file has no values in {counted(len(nights), 'night')}, which count as 0")

    # A file that leaves its nights out begins at the first sunrise, and ends at the last sunset.
    day = readings.steps_per_day
    before = readings.start % DAY // readings.step
    after = -(before + len(is_blank)) % day
    if is_dark_time[-before]:  # at midnight
        readings.extend(before if before < day / 2 else 0, after if after < day / 2 else 0)
