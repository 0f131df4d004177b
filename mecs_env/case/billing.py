"""Demand charges as the peaks that they bill."""

from dataclasses import dataclass

import numpy as np

from mecs_env.case.schema import Case
from mecs_env.support.arrays import Ints


@dataclass(frozen=True, eq=False)
class BillingPeriod:
    """The highest import of a carrier in `steps` costs `price_per_kw` a year.

    Attributes:
        charge: Its number among the carrier's demand charges.
        label: The value of the charge's `per` column; None without one.
        price_per_kw: The charge's own, times this period's share of the days that have a counted step.
    """

    carrier: str
    charge: int
    label: float | None
    steps: Ints
    price_per_kw: float


def billing_periods(case: Case) -> list[BillingPeriod]:
    periods, weights = [], np.array(list(case.days.values()))
    for name, carrier in case.carriers.items():
        for at, charge in enumerate(carrier.demand_charges):
            counted = case.series(charge.during or 1.0).reshape(len(weights), -1) != 0
            is_billed, labels = counted.any(axis=1), case.series(charge.per or 0.0)[:: case.steps_per_day]
            for label in np.unique(labels[is_billed]).tolist():
                days = is_billed & (labels == label)
                price = charge.price_per_kw * float(weights[days].sum() / weights[is_billed].sum())
                steps = np.flatnonzero(counted & days[:, None])
                periods.append(BillingPeriod(name, at, label if charge.per else None, steps, price))
    return periods
