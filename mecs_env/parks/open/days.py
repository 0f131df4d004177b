"""The typical days of a drawn year.

The year's days are put into a few groups. A group's typical day is its most central day, scaled to the group's means.
Two more days determine the plant's size: the day with the highest heat load, and the day with the highest cooling or
electric load.
"""

from collections.abc import Mapping, Sequence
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
        "heat_peak": int(year["heat_kw"].argmax()) // HOURS_A_DAY,
        "other_peak": int(year[other_load].argmax()) // HOURS_A_DAY,
    }
    weights = {name: len(days) for name, days in groups.items()} | dict.fromkeys(peak_days, _PEAK_WEIGHT)
    for season_of_a_peak in ("cold", "warm"):
        weights[season_of_a_peak] -= _PEAK_WEIGHT

    series = list(year.values())
    means = np.array([_daily_means(values) for values in series])  # (series, 365)
    features = means / _or_one(means.mean(axis=1, keepdims=True))
    typical = [_typical_day(series, means, features, days) for days in groups.values()]
    typical += [np.array([values[day] for values in series]) for day in peak_days.values()]

    season = np.repeat([float(name in ("warm", "other_peak")) for name in weights], HOURS_A_DAY)
    daytime = np.concatenate([IS_DAYTIME] * len(weights))
    hourly = np.vstack([np.concatenate(typical, axis=1), season, daytime])  # (profiles, days * 24)
    by_step = hourly.reshape(len(hourly), len(weights) * calendar.steps_per_day, -1).mean(axis=2)
    return weights, dict(zip([*year, "season", "daytime"], by_step, strict=True))


def _typical_day(series: Sequence[Floats], means: Floats, features: Floats, days: Ints) -> Floats:
    """Return the most central of these days, scaled to their means and kept within their range, as `(series, 24)`."""
    of_group = features.take(days, axis=1)
    distances = ((of_group - of_group.mean(axis=1, keepdims=True)) ** 2).sum(axis=0)
    central = days[distances.argmin()]
    scale = means.take(days, axis=1).mean(axis=1) / _or_one(means[:, central])
    hours_of_group = (values.take(days, axis=0) for values in series)
    lowest, highest = np.array([(hours.min(), hours.max()) for hours in hours_of_group]).T
    scaled: Floats = np.array([values[central] for values in series]) * scale[:, None]
    return scaled.clip(lowest[:, None], highest[:, None])


def _daily_means(hourly: Floats) -> Floats:
    """Return each day's mean, `(365,)`. On rows as short as a day, `np.mean` takes three times as long."""
    return np.asarray(np.einsum("dh->d", hourly) / HOURS_A_DAY)


def _or_one(divisors: Floats) -> Floats:
    return np.where(divisors, divisors, 1.0)


def _group_days(temperature: Floats, calendar: Calendar) -> dict[str, Ints]:
    is_apart = IS_WEEKEND.ravel() & calendar.has_weekend
    days = np.flatnonzero(~is_apart)
    by_warmth = days[np.argsort(_daily_means(temperature)[days], kind="stable")]
    groups = dict(zip(calendar.seasons, np.array_split(by_warmth, len(calendar.seasons)), strict=True))
    return groups | ({"weekend": np.flatnonzero(is_apart)} if calendar.has_weekend else {})
