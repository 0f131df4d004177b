"""A schedule's purchases, by carrier, by kind of charge and by day."""

from typing import NamedTuple

import numpy as np

from mecs_env.dispatch.schedule import Peak, Schedule
from mecs_env.support.arrays import Floats

IMPORTS, EXPORTS, DEMAND_CHARGES, FIXED_FEES = "imports", "exports", "demand charges", "fixed fees"


class BillItem(NamedTuple):
    """One kind of charge on one carrier. The `IMPORTS` include the surcharges of energy tiers."""

    carrier: str
    kind: str


Bills = dict[BillItem, Floats]  # each `(days,)`


def daily_bills(schedule: Schedule) -> Bills:
    """Return each day's part of the levelised yearly purchases. Exports are negative.

    A billing period's charge is spread over the hours that it counts.
    """
    case, hours = schedule.case, schedule.case.annual_hours()

    def spread(carrier: str, peaks: tuple[Peak, ...]) -> Floats:
        costs = np.zeros(case.steps)
        for peak in peaks:
            if peak.period.carrier == carrier:
                costs[peak.period.steps] += peak.cost * hours[peak.period.steps] / hours[peak.period.steps].sum()
        return costs

    by_step = {}
    for name, carrier in case.carriers.items():
        flows = schedule.carriers[name]
        if carrier.import_price is not None:
            at_its_price = hours * case.import_price(carrier) * flows["import_kw"].ravel()
            by_step[BillItem(name, IMPORTS)] = at_its_price + spread(name, schedule.tiers)
        if carrier.export_price is not None:
            by_step[BillItem(name, EXPORTS)] = -hours * case.export_price(carrier) * flows["export_kw"].ravel()
        if carrier.demand_charges:
            by_step[BillItem(name, DEMAND_CHARGES)] = spread(name, schedule.peaks)
        if carrier.fixed_fee:
            by_step[BillItem(name, FIXED_FEES)] = case.price_level(carrier) * carrier.fixed_fee * hours / hours.sum()
    return {item: costs.reshape(len(case.days), -1).sum(axis=1) for item, costs in by_step.items()}
