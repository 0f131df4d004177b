"""The billing periods of a case's demand charges."""

from dataclasses import dataclass

import numpy as np

from mecs_env.case.schema import Case
from mecs_env.support.arrays import Ints


@dataclass(frozen=True, eq=False)
class BillingPeriod:
    """One billing period, in which the carrier's highest import during `steps` costs `price_per_kw` a year.

    Attributes:
        charge: The index of the charge among the carrier's demand charges.
        label: The value of the charge's `per` column; None if the charge has no such column.
        price_per_kw: The charge's price, multiplied by this period's share of the days that have a counted step.
    """

    carrier: str
    charge: int
    label: float | None
    steps: Ints
    price_per_kw: float


def billing_periods(case: Case) -> list[BillingPeriod]:
    """Return the billing periods of every demand charge of every carrier."""
    day_weights = np.array(list(case.days.values()))
    periods = []
    for name, carrier in case.carriers.items():
        for number, charge in enumerate(carrier.demand_charges):
            is_counted = case.series(charge.during or 1.0).reshape(-1, case.steps_per_day) != 0  # (days, their steps)
            is_billed = is_counted.any(axis=1)  # (days,)
            labels = case.series(charge.per or 0.0)[:: case.steps_per_day]  # (days,), from each day's first step
            for label in sorted(set(labels[is_billed].tolist())):
                is_in_period = is_billed & (labels == label)
                share = float(day_weights[is_in_period].sum() / day_weights[is_billed].sum())
                period = BillingPeriod(
                    carrier=name,
                    charge=number,
                    label=label if charge.per else None,
                    steps=np.flatnonzero(is_counted & is_in_period[:, None]),
                    price_per_kw=charge.price_per_kw * share,
                )
                periods.append(period)
    return periods
