"""A year in a few days, with tsam (Hoffmann et al., 2020)."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
import tsam

from mecs_env.support import Floats, Ints
from mecs_planning.meters.aligning import Year


@dataclass(frozen=True)
class TypicalDays:
    """`weights` are in days; each series is typical days by steps; `stands_for` is each real day's typical day."""

    weights: dict[str, int]
    series: dict[str, Floats]
    stands_for: Ints

    def errors(self, year: Year) -> dict[str, dict[str, float]]:
        """By series, as shares: the change of the total and of the peak, and two RMS errors over the peak."""
        errors = {}
        for name, real in year.series.items():
            rebuilt, peak = self.series[name][self.stands_for], float(np.abs(real).max()) or 1.0
            errors[name] = {
                "total": float((rebuilt.sum() - real.sum()) / (np.abs(real).sum() or 1.0)),
                "peak": float((rebuilt.max() - real.max()) / peak),
                "duration_curve_rmse": float(np.sqrt(np.mean((np.sort(rebuilt, None) - np.sort(real, None)) ** 2)))
                / peak,
                "hourly_rmse": float(np.sqrt(np.mean((rebuilt - real) ** 2))) / peak,
            }
        return errors


def choose_days(year: Year, count: int, demands: Collection[str]) -> TypicalDays:
    """Each demand's peak days are kept as they are; the rest become `count` real days, scaled to keep each total.

    A demand has two peak days: that of its highest step, and that of its most energy, which a store cannot shave.
    """
    peaks = sorted(
        {
            int(day)
            for name in demands
            for day in (year.series[name].max(axis=1).argmax(), year.series[name].sum(axis=1).argmax())
        }
    )
    others = np.setdiff1d(np.arange(len(year.days)), peaks)
    medoid_of = np.arange(len(year.days))
    if len(others) > count:
        medoid_of[others] = others[_medoids({name: values[others] for name, values in year.series.items()}, count)]
    chosen, stands_for, weights = np.unique(medoid_of, return_inverse=True, return_counts=True)
    is_peak = np.isin(chosen, peaks)
    series = {
        name: _keep_total(real[chosen], weights, ~is_peak, real, stands_for) for name, real in year.series.items()
    }
    names = [year.days[day] + " peak" * bool(peak) for day, peak in zip(chosen, is_peak, strict=True)]
    return TypicalDays(dict(zip(names, weights.tolist(), strict=True)), series, stands_for)


def _medoids(series: dict[str, Floats], count: int) -> Ints:
    """For each day, the day that represents its cluster."""
    steps = next(iter(series.values())).shape[1]
    frame = pd.DataFrame({name: values.ravel() for name, values in series.items()})
    frame.index = pd.date_range("2001-01-01", periods=len(frame), freq=pd.Timedelta(days=1) / steps)
    result = tsam.aggregate(
        frame, count, cluster=tsam.ClusterConfig("hierarchical", "medoid"), preserve_column_means=False
    )
    return np.asarray(np.array(result.clustering.cluster_centers)[np.array(result.clustering.cluster_assignments)])


def _keep_total(
    days: Floats, weights: Ints, free: np.typing.NDArray[np.bool_], real: Floats, stands_for: Ints
) -> Floats:
    """Bring each day to the mean of those that it stands for, within their range, so totals hold season by season."""
    days = days.copy()
    for at in np.flatnonzero(free & (weights > 1)):
        members = real[stands_for == at]
        low, high, wanted = members.min(), members.max(), members.mean()
        for _ in range(20):
            lifted = days[at] - min(low, 0.0)
            if not lifted.any():
                break
            days[at] = (min(low, 0.0) + lifted * (wanted - min(low, 0.0)) / lifted.mean()).clip(low, high)
        if not np.isclose(days[at].mean(), wanted, rtol=1e-6, atol=0):  # too unlike the others to be scaled
            days[at] = members.mean(axis=0)
    return days
