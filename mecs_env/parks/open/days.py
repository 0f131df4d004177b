"""The typical days of a drawn year.

The year's days are put into a few groups. A group's typical day is its most central day, scaled to the group's means.
Two more days determine the plant's size: the day with the highest heat load, and the day with the highest cooling or
electric load.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mecs_env.parks.open.year import IS_WEEKEND
from mecs_env.support.arrays import Floats, Ints

HOURS_A_DAY = 24
_PEAK_WEIGHT = 4  # a peak day stands for a spell of this many days
IS_DAYTIME = np.isin(np.arange(HOURS_A_DAY), range(8, 20)).astype(float)  # by the hour: 1 in office hours


class Calendar(NamedTuple):
    """The time resolution at which a park's year is modelled.

    Attributes:
        seasons: Groups of equally many days, from the coldest to the warmest. They include `cold` and `warm`.
        has_weekend: Whether weekends are a group of their own, and not part of the seasons.
        steps_per_day: The number of steps in a day, which divides 24. Each step holds the mean of its hours.
    """

    seasons: tuple[str, ...]
    has_weekend: bool
    steps_per_day: int


SIX_DAYS = Calendar(("cold", "mild", "warm"), has_weekend=True, steps_per_day=24)
FOUR_SHORT_DAYS = Calendar(("cold", "warm"), has_weekend=False, steps_per_day=6)


def typical_days(
    year: Mapping[str, Floats], temperature: Floats, calendar: Calendar = SIX_DAYS
) -> tuple[dict[str, int], dict[str, Floats]]:
    """Return the weight of each typical day, and the profiles with shape `(days * steps,)`.

    The series in `year` have shape `(365, 24)`.

    Two profiles are added for demand charges: `season` is 1 on warm days, and `daytime` is 1 in office hours.
    """
    groups = _group_days(temperature, calendar)
    other_load = "cooling_kw" if "cooling_kw" in year else "electricity_kw"
    peak_days = {
        "heat_peak": int(year["heat_kw"].max(axis=1).argmax()),
        "other_peak": int(year[other_load].max(axis=1).argmax()),
    }
    weights = {name: len(days) for name, days in groups.items()} | dict.fromkeys(peak_days, _PEAK_WEIGHT)
    for season_of_a_peak in ("cold", "warm"):
        weights[season_of_a_peak] -= _PEAK_WEIGHT

    daily_means = {name: values.mean(axis=1) for name, values in year.items()}
    features = np.column_stack([means / (means.mean() or 1.0) for means in daily_means.values()])  # (365, series)
    hourly: dict[str, list[Floats]] = {name: [] for name in year}
    for days in groups.values():
        distances = ((features[days] - features[days].mean(axis=0)) ** 2).sum(axis=1)
        central = days[distances.argmin()]
        for name, values in year.items():
            scale = daily_means[name][days].mean() / (daily_means[name][central] or 1.0)
            hourly[name].append((values[central] * scale).clip(values[days].min(), values[days].max()))
    for name, values in year.items():
        hourly[name].extend(values[list(peak_days.values())])

    hourly["season"] = [np.full(HOURS_A_DAY, float(name in ("warm", "other_peak"))) for name in weights]
    hourly["daytime"] = [IS_DAYTIME] * len(weights)
    hours_a_step = HOURS_A_DAY // calendar.steps_per_day
    return weights, {name: np.reshape(days, (-1, hours_a_step)).mean(axis=1) for name, days in hourly.items()}


def _group_days(temperature: Floats, calendar: Calendar) -> dict[str, Ints]:
    is_apart = IS_WEEKEND.ravel() & calendar.has_weekend
    days = np.flatnonzero(~is_apart)
    by_warmth = days[np.argsort(temperature.mean(axis=1)[days], kind="stable")]
    groups = dict(zip(calendar.seasons, np.array_split(by_warmth, len(calendar.seasons)), strict=True))
    return groups | ({"weekend": np.flatnonzero(is_apart)} if calendar.has_weekend else {})
