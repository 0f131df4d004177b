"""Six typical days of a drawn year."""

from collections.abc import Mapping

import numpy as np

from mecs_env.parks.open.year import IS_WEEKEND
from mecs_env.support.arrays import Floats

_PEAK_WEIGHT = 4  # days: a spell, and not a single day


def typical_days(year: Mapping[str, Floats], temperature: Floats) -> tuple[dict[str, int], dict[str, Floats]]:
    """Weights and profiles: cold, mild and warm workdays, weekends, and the two days that size the plant.

    Each of the first four is the most central day of its group, brought to the group's means.
    """
    daily = {name: values.mean(axis=1) for name, values in year.items()}
    other = "cooling_kw" if "cooling_kw" in year else "electricity_kw"
    peaks = {
        "heat_peak": int(year["heat_kw"].max(axis=1).argmax()),
        "other_peak": int(year[other].max(axis=1).argmax()),
    }
    workdays = np.flatnonzero(~IS_WEEKEND.ravel())
    by_warmth = np.array_split(workdays[np.argsort(temperature.mean(axis=1)[workdays], kind="stable")], 3)
    groups = dict(zip(("cold", "mild", "warm"), by_warmth, strict=True)) | {"weekend": np.flatnonzero(IS_WEEKEND)}
    features = np.column_stack([values / (values.mean() or 1.0) for values in daily.values()])
    rows: dict[str, list[Floats]] = {name: [] for name in year}
    for days in groups.values():
        central = days[((features[days] - features[days].mean(axis=0)) ** 2).sum(axis=1).argmin()]
        for name, values in year.items():
            lift = daily[name][days].mean() / (daily[name][central] or 1.0)
            rows[name].append((values[central] * lift).clip(values[days].min(), values[days].max()))
    weights = {name: len(days) - _PEAK_WEIGHT * (name in ("cold", "warm")) for name, days in groups.items()}
    profiles = {name: np.concatenate([*rows[name], *year[name][list(peaks.values())]]) for name in year}
    return weights | dict.fromkeys(peaks, _PEAK_WEIGHT), profiles
