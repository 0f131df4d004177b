"""Validation of business as usual against the metered totals. A saving means little unless the two agree."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mecs_env import Case, Evaluation
from mecs_env.case import Metered, billed_kw, billing_periods, tier_periods
from mecs_env.dispatch import Schedule
from mecs_env.support import Floats, Table, amount
from mecs_planning.appraisal.wording import a_year, money

_MOST_GAP = 0.03  # of the meters' figure


class MeteredFigure(NamedTuple):
    """One yearly figure of one carrier. `key` is its key in `[metered.CARRIER]`.

    A cost `is_computed` if it comes from the case's own prices, and not from a bill.
    """

    carrier: str
    key: str
    metered: float
    baseline: float
    is_computed: bool = False

    @property
    def gap(self) -> float:
        """The baseline's relative deviation from the metered value. Any deviation from zero counts as 100%."""
        if not self.metered:
            return float(np.sign(round(self.baseline)))
        return (self.baseline - self.metered) / abs(self.metered)


@dataclass(frozen=True)
class MeterCheck:
    case: Case
    figures: list[MeteredFigure]

    def table(self) -> Table:
        units = {"energy_kwh": "kWh a year", "peak_kw": "peak kW", "cost": a_year(self.case)}
        rows = [
            [each.carrier, units[each.key], amount(each.metered), amount(each.baseline), _percent(each.gap)]
            for each in self.figures
            if not each.is_computed
        ]
        return Table(["", "", "the meters", "business as usual", "gap"], rows, labels=2)

    def notes(self) -> list[str]:
        notes = [
            f"The meters of {carrier} do not see {' and '.join(meter.excludes)}, so neither column has that."
            for carrier, meter in self.case.metered.items()
            if meter.excludes
        ]
        notes += [
            f"No bill for {each.carrier} was given, so its prices are not checked. At those prices, the metered "
            f"{each.carrier} would cost {money(self.case, each.metered)} a year. Compare that with "
            f"your bills; state them as `metered.{each.carrier}.cost`."
            for each in self.figures
            if each.is_computed
        ]
        if not any(carrier.demand_charges for carrier in self.case.carriers.values()):
            notes.append(f"A peak is the highest mean over {60 * self.case.step_hours:g} minutes.")
        return notes

    def objections(self) -> list[str]:
        words = {"energy_kwh": "energy", "peak_kw": "peak", "cost": "cost"}
        gaps = [
            f"the {words[each.key]} of {each.carrier} is {abs(each.gap):.0%} {'higher' if each.gap > 0 else 'lower'}"
            for each in self.figures
            if abs(each.gap) > _MOST_GAP
        ]
        if not gaps:
            return []
        return [
            f"Business as usual is not what the meters recorded: {', '.join(gaps)}. The saving is in doubt until the "
            "installed plant, the prices, the length of a step and the metered totals agree."
        ]

    def to_dict(self) -> dict[str, Any]:
        facts: dict[str, Any] = {}
        for each in self.figures:
            both = {"meters": each.metered, "baseline": each.baseline, "gap": each.gap}
            both |= {"is_computed": each.is_computed} if each.key == "cost" else {}
            facts.setdefault(each.carrier, {})[each.key] = both
        return facts


def _percent(share: float) -> str:
    return f"{share:+.1%}" if round(share, 3) else "0.0%"


def check_meters(case: Case, baseline: Evaluation) -> MeterCheck:
    """Compare the baseline's result with each `[metered.CARRIER]` table of the case."""
    figures = [each for name, meter in case.metered.items() for each in _figures(baseline.schedule, name, meter)]
    return MeterCheck(case, figures)


def _figures(schedule: Schedule, carrier: str, meter: Metered) -> list[MeteredFigure]:
    flows, is_bought = schedule.carriers[carrier], schedule.case.carriers[carrier].import_price is not None
    # What a meter would show: the trade with the network, or of a carrier that is made on site, what is delivered.
    net_kw = flows["import_kw"] - flows["export_kw"] if is_bought else flows["demand_kw"] - flows["unserved_kw"]
    for name, supply_kw in schedule.equipment_supply_kw(carrier).items():
        if is_bought and name in meter.excludes:
            net_kw = net_kw + supply_kw
    energy_kwh, peak_kw = schedule.annual_kwh(net_kw.clip(min=0)), max(float(net_kw.max()), 0.0)
    figures = [
        MeteredFigure(carrier, "energy_kwh", meter.energy_kwh, energy_kwh),
        MeteredFigure(carrier, "peak_kw", meter.peak_kw, peak_kw),
    ]
    if not is_bought:
        return figures

    case = schedule.case
    for_energy, for_peaks = (
        _cost_of_energy(case, carrier, net_kw.ravel()),
        _period_charges(case, carrier, net_kw.ravel()),
    )
    for_energy += case.carriers[carrier].fixed_fee
    metered_cost = meter.computed_cost if meter.cost is None else meter.cost
    if metered_cost is None:  # apply the case's prices to the metered energy and peak
        mean_price = case.mean(case.carriers[carrier].import_price or 0.0)
        metered_cost = for_energy + mean_price * (meter.energy_kwh - energy_kwh)
        metered_cost += for_peaks * meter.peak_kw / peak_kw if peak_kw else 0.0
    return [*figures, MeteredFigure(carrier, "cost", metered_cost, for_energy + for_peaks, meter.cost is None)]


def _cost_of_energy(case: Case, name: str, net_kw: Floats) -> float:
    """Return the annual cost of a net import. Negative values are exports, and earn the export price."""
    carrier = case.carriers[name]
    prices = np.where(net_kw > 0, case.series(carrier.import_price or 0.0), case.series(carrier.export_price or 0.0))
    return float(case.annual_hours() @ (prices * net_kw))


def _period_charges(case: Case, name: str, net_kw: Floats) -> float:
    """Return the demand charges and the surcharges of energy tiers, at the first year's prices."""
    periods = [period for period in billing_periods(case) + tier_periods(case) if period.carrier == name]
    billed = billed_kw(periods, [net_kw[period.steps].clip(min=0) for period in periods]).tolist()
    return sum(period.cost(kw) for period, kw in zip(periods, billed, strict=True)) / case.price_level(
        case.carriers[name]
    )
