"""Selection of typical and peak days to represent a year.

The days that size the plant are kept as they are. The others are clustered with tsam (Hoffmann et al., 2020), and one
real day stands for each cluster. Those days are chosen together, so that they reproduce the year's sums of the
`day_features`, and are then scaled so that each profile's total is exact. With a demand charge, each month gets
clusters of its own, and peak days for each window of counted hours.
"""

import itertools
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import tsam

from mecs_env.support import Floats, Ints
from mecs_planning.importing.alignment import Year
from mecs_planning.importing.day_features import cost_features, peak_features
from mecs_planning.importing.profiles import CHILLER, DEMAND_SERVED, GRID_CO2, HEAT_PUMP, MONTH, demands, is_label

_NOT_CLUSTERED_BY = (HEAT_PUMP, CHILLER, GRID_CO2)  # they follow the others, or matter less for the cost
_FEWEST_CLUSTERS_A_MONTH = 2
_MOST_BILLED_DAYS_A_MONTH = 2
_CLOSE_TO_THE_PEAK = 0.015  # fraction of the mean daily peak
_WEIGHT_OF_OWN_ERROR = (
    0.01  # of a cluster's own error beside the year's, so that no day is chosen only to cancel others
)
_MOST_SWEEPS = 10
_MOST_RESCALINGS = 20


@dataclass(frozen=True)
class TypicalDays:
    """The chosen days.

    Attributes:
        weights: The number of days of the year that each chosen day represents, by its name.
        series: The profiles, each `(chosen days, steps)`.
        stand_ins: `(days of the year,)`, the position of the chosen day that stands for each.
    """

    weights: dict[str, int]
    series: dict[str, Floats]
    stand_ins: Ints

    def errors(self, year: Year) -> dict[str, dict[str, float]]:
        """Return each profile's errors: of the total as a fraction of it, and three others as fractions of the peak."""
        return {
            name: _errors(self.series[name][self.stand_ins], real)
            for name, real in year.series.items()
            if not is_label(name)
        }


def _errors(rebuilt: Floats, real: Floats) -> dict[str, float]:
    def rmse(errors: Floats) -> float:
        return float(np.sqrt(np.mean(errors**2)))

    total, peak = float(np.abs(real).sum()) or 1.0, float(np.abs(real).max()) or 1.0
    return {
        "total": float(rebuilt.sum() - real.sum()) / total,
        "peak": float(rebuilt.max() - real.max()) / peak,
        "duration_curve_rmse": rmse(np.sort(rebuilt, axis=None) - np.sort(real, axis=None)) / peak,
        "hourly_rmse": rmse(rebuilt - real) / peak,
    }


def choose_days(year: Year, count: int) -> TypicalDays:
    """Choose about `count` typical days in addition to the peak days."""
    profiles = {name: values for name, values in year.series.items() if not is_label(name)}
    peak_days, periods = _sizing_days(profiles), [np.arange(len(year.days))]
    if MONTH in year.series:
        months = year.series[MONTH][:, 0]
        periods = [np.flatnonzero(months == month) for month in np.unique(months)]
        for is_counted in (values != 0 for name, values in year.series.items() if is_label(name)):
            peaks_kw = peak_features(profiles, is_counted)
            for days in periods:
                if len(counted_days := days[is_counted[days].any(axis=1)]):
                    peak_days.update(_billed_days(peaks_kw, counted_days, peak_days))
        count = max(math.ceil(count / len(periods)), _FEWEST_CLUSTERS_A_MONTH)

    clusters = [each for days in periods for each in _cluster(profiles, np.setdiff1d(days, list(peak_days)), count)]
    day_for = np.arange(len(year.days))
    for cluster, day in zip(clusters, _representatives(cost_features(profiles), clusters), strict=True):
        day_for[cluster] = day
    chosen, stand_ins, weights = np.unique(day_for, return_inverse=True, return_counts=True)

    series = {
        name: real[chosen] if is_label(name) else _with_the_real_total(real, chosen, weights, stand_ins)
        for name, real in year.series.items()
    }
    names = [f"{year.days[day]} peak" if day in peak_days else year.days[day] for day in chosen]
    return TypicalDays(dict(zip(names, weights.tolist(), strict=True)), series, stand_ins)


def _sizing_days(profiles: Mapping[str, Floats]) -> set[int]:
    """Return the day with the highest peak and the day with the most energy for each demand.

    Storage cannot shave the latter. The inputs of heat pumps and chillers count as demands, because their COP varies.
    """
    loads = [kw for kw in demands(profiles).values() if kw.any()]
    loads += [profiles[demand] / profiles[cop] for cop, demand in DEMAND_SERVED.items() if cop in profiles]
    return {int(by_day.argmax()) for kw in loads for by_day in (kw.max(axis=1), kw.sum(axis=1))}


def _billed_days(peaks_kw: Floats, month: Ints, kept: set[int]) -> list[int]:
    """Return the fewest days of a month that, together with those in `kept`, approximate its peak features."""
    shortfalls = (peaks_kw[month].max(axis=0) - peaks_kw[month]) / (np.abs(peaks_kw).mean() or 1.0)  # (days, features)
    remaining = shortfalls[np.isin(month, list(kept))].min(axis=0, initial=np.inf)
    days: list[int] = []
    while len(days) < _MOST_BILLED_DAYS_A_MONTH and remaining.mean() > _CLOSE_TO_THE_PEAK:
        best = int(np.minimum(shortfalls, remaining).mean(axis=1).argmin())
        remaining = np.minimum(shortfalls[best], remaining)
        days.append(int(month[best]))
    return days


def _cluster(profiles: Mapping[str, Floats], days: Ints, count: int) -> list[Ints]:
    """Split `days` into `count` groups of similar ones."""
    if len(days) <= count:
        return list(days[:, None])
    frame = pd.DataFrame({name: each[days].ravel() for name, each in profiles.items() if name not in _NOT_CLUSTERED_BY})
    # tsam tells the days apart by a time index, whose dates do not matter.
    frame.index = pd.date_range("2001-01-01", periods=len(frame), freq=pd.Timedelta(days=len(days)) / len(frame))
    method = tsam.ClusterConfig("hierarchical", "medoid")
    with warnings.catch_warnings():  # they are about tsam's own typical days, and only its clusters are used
        warnings.filterwarnings("ignore", message=".*(minimal|maximal) value")
        result = tsam.aggregate(frame, count, cluster=method, preserve_column_means=False)
    labels = np.array(result.clustering.cluster_assignments)
    return [days[labels == label] for label in np.unique(labels)]


def _representatives(features: Floats, clusters: list[Ints]) -> list[int]:
    """Choose one day per cluster so that the weighted sum of their features best matches the annual sum.

    Central days would be too mild: cost is convex in the loads, so they would always make it look low. The search
    starts from those, and then changes the days of one or two clusters at a time while that lowers the squared error.
    """
    # By cluster, `(days, features)`: the error in the year's sums if that day stands for the cluster.
    errors = [len(days) * (features[days] - features[days].mean(axis=0)) for days in clusters]
    squares = [(each**2).sum(axis=1) for each in errors]
    picks = [int(each.argmin()) for each in squares]
    total_error: Floats = np.sum([each[pick] for each, pick in zip(errors, picks, strict=True)], axis=0)

    def added_cost(cluster: int, error_of_the_rest: Floats) -> Floats:
        """Return the increase in squared error that each day of the cluster would cause."""
        return np.asarray(2 * errors[cluster] @ error_of_the_rest + (1 + _WEIGHT_OF_OWN_ERROR) * squares[cluster])

    for _ in range(_MOST_SWEEPS):
        before = list(picks)
        for first, second in itertools.combinations_with_replacement(range(len(clusters)), 2):
            changing = {first, second}
            rest = total_error - sum(errors[cluster][picks[cluster]] for cluster in changing)
            if first == second:
                picks[first] = int(added_cost(first, rest).argmin())
            else:
                cross_term = 2 * errors[first] @ errors[second].T
                cost_of_pairs = added_cost(first, rest)[:, None] + added_cost(second, rest) + cross_term
                picks[first], picks[second] = divmod(int(cost_of_pairs.argmin()), len(clusters[second]))
            total_error = rest + sum(errors[cluster][picks[cluster]] for cluster in changing)
        if picks == before:
            break
    return [int(days[pick]) for days, pick in zip(clusters, picks, strict=True)]


def _with_the_real_total(real: Floats, chosen: Ints, weights: Ints, stand_ins: Ints) -> Floats:
    """Return a profile on the chosen days, with the typical days scaled by one factor to preserve the annual total.

    No value may leave the year's range, and clipping changes the total again, so the scaling is repeated. A profile
    that has negative values is scaled from its lowest one.
    """
    days, is_scaled = real[chosen], weights > 1
    scaled_weights, floor = weights[is_scaled], min(real.min(), 0.0)
    wanted = real[is_scaled[stand_ins]].sum()
    wanted_above_floor = wanted - floor * scaled_weights.sum() * real.shape[1]
    for _ in range(_MOST_RESCALINGS):
        above_floor = days[is_scaled] - floor
        total_above_floor = scaled_weights @ above_floor.sum(axis=1)
        if not total_above_floor:
            break
        factor = wanted_above_floor / total_above_floor
        days[is_scaled] = (floor + above_floor * factor).clip(real.min(), real.max())
    if not np.isclose(scaled_weights @ days[is_scaled].sum(axis=1), wanted, rtol=1e-6, atol=0):
        # The days are too unlike the others, so each cluster's mean takes their place.
        days[is_scaled] = [real[stand_ins == position].mean(axis=0) for position in np.flatnonzero(is_scaled)]
    return days
