"""The billing periods of a case's demand charges and energy tiers, and the power on which each is billed.

An energy tier is treated as a charge on the period's mean import, where a demand charge is one on its highest import.
So both have a *billed power*, and pay a price for each kW of it above a threshold.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mecs_env.case.carriers import PeriodCharge
from mecs_env.case.schema import Case
from mecs_env.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class BillingPeriod:
    """One billing period, in which each billed kW of the carrier's import above `above_kw` costs `price_per_kw` a year.

    Attributes:
        charge: The index of the charge among the carrier's demand charges, or among its energy tiers.
        label: The value of the charge's `per` column; None if the charge has no such column.
        steps: The steps that count.
        price_per_kw: For a demand charge, its levelised price times this period's share of the year.
        weights: For an energy tier, the weight of each of the `steps` in the mean. It is None for a demand charge.
    """

    carrier: str
    charge: int
    label: float | None
    steps: Ints
    price_per_kw: float
    above_kw: float = 0.0
    ratchet: float = 0.0
    weights: Floats | None = None

    def cost(self, billed_kw: float) -> float:
        return max(billed_kw - self.above_kw, 0.0) * self.price_per_kw


class Ratchet(NamedTuple):
    """The period with the index `period` is billed on at least `share` of the peak of the period `source`."""

    period: int
    source: int
    share: float


def _split(case: Case, charge: PeriodCharge) -> Iterator[tuple[float | None, Ints, float]]:
    """Yield the label, the counted steps and the share of the year of each of a charge's periods."""
    day_weights = np.array(list(case.days.values()))
    is_counted = case.series(charge.during or 1.0).reshape(-1, case.steps_per_day) != 0  # (days, their steps)
    is_billed = is_counted.any(axis=1)  # (days,)
    labels = case.series(charge.per or 0.0)[:: case.steps_per_day]  # (days,), from each day's first step
    billed_labels = sorted(set(labels[is_billed].tolist()))
    for label in billed_labels:
        is_in_period = is_billed & (labels == label)
        share_of_days = float(day_weights[is_in_period].sum() / day_weights[is_billed].sum())
        share = 1 / len(billed_labels) if charge.whole_periods else share_of_days
        yield label if charge.per else None, np.flatnonzero(is_counted & is_in_period[:, None]), share


def billing_periods(case: Case) -> list[BillingPeriod]:
    """Return the billing periods of every demand charge of every carrier."""
    periods = []
    for name, carrier in case.carriers.items():
        for number, charge in enumerate(carrier.demand_charges):
            for label, steps, share in _split(case, charge):
                price_per_kw = case.price_level(carrier) * charge.price_per_kw * share
                periods.append(BillingPeriod(name, number, label, steps, price_per_kw, charge.above_kw, charge.ratchet))
    return periods


def tier_periods(case: Case) -> list[BillingPeriod]:
    """Return the billing periods of every energy tier of every carrier."""
    periods = []
    for name, carrier in case.carriers.items():
        for number, tier in enumerate(carrier.energy_tiers):
            for label, steps, share in _split(case, tier):
                hours = case.annual_hours()[steps]
                price_per_kw = case.price_level(carrier) * tier.price_per_kwh * float(hours.sum())
                above_kw = tier.above_kwh * share / float(hours.sum())
                weights = hours / hours.sum()
                periods.append(BillingPeriod(name, number, label, steps, price_per_kw, above_kw, weights=weights))
    return periods


def ratchets_of(periods: Sequence[BillingPeriod], *, so_far: bool = False) -> list[Ratchet]:
    """Return the ratchets between the periods of each charge. With `so_far`, only periods that have ended count."""
    ratcheted = [(number, period) for number, period in enumerate(periods) if period.ratchet]
    return [
        Ratchet(number, source, period.ratchet)
        for number, period in ratcheted
        for source, other in ratcheted
        if source != number and (other.carrier, other.charge) == (period.carrier, period.charge)
        if not so_far or other.steps[-1] < period.steps[-1]
    ]


def billed_kw(periods: Sequence[BillingPeriod], imports_kw: Sequence[Floats], *, so_far: bool = False) -> Floats:
    """Return the power on which each period is billed, `(periods,)`.

    Args:
        imports_kw: For each period, the import in its counted steps.
        so_far: Whether a ratchet ignores the steps after a period's end, as it does in operation.
    """
    pairs = list(zip(periods, imports_kw, strict=True))
    billed: Floats = np.array([kw.max() if period.weights is None else period.weights @ kw for period, kw in pairs])
    ratcheted = [number for number, period in enumerate(periods) if period.ratchet]
    for number in ratcheted:
        period = periods[number]
        for other, kw in (pairs[source] for source in ratcheted):
            if (other.carrier, other.charge) == (period.carrier, period.charge):
                seen_kw = kw[other.steps <= period.steps[-1]] if so_far else kw
                billed[number] = max(billed[number], period.ratchet * seen_kw.max(initial=0.0))
    return billed.clip(min=0)
