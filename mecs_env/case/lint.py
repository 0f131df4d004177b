"""Warnings about values in a case that are valid but probably mistakes."""

from collections.abc import Iterator

import numpy as np

from mecs_env.case.billing import BillingPeriod, billing_periods, ratchets_of
from mecs_env.case.equipment import Converter, Storage
from mecs_env.case.schema import Case
from mecs_env.support.arrays import Floats

_LIKELY_A_PERCENTAGE = 20  # an efficiency above that of any heat pump
# A store is seasonal if it lasts this many days at full power, and keeps this share of its energy for as long.
_SEASONAL_DAYS, _SEASONAL_KEPT_SHARE = 3, 0.5
_WHOLE_DAY_HOURS = 23.99  # a step's length may be rounded, as 0.3333 is


def cautions(case: Case) -> Iterator[str]:
    """Yield a warning for each likely mistake, with advice on how to fix it."""
    hours = case.steps_per_day * case.step_hours
    if hours < _WHOLE_DAY_HOURS:
        yield (
            f"each day has {case.steps_per_day} steps of {case.step_hours:g} h, so annual "
            f"figures count {hours:g} hours a day, not 24; check step_hours and the last rows of each day"
        )
    for name, unit in case.equipment.items():
        if not isinstance(unit, Converter):
            continue
        highest = max(case.mean(efficiency) for efficiency in unit.outputs.values())
        if highest > _LIKELY_A_PERCENTAGE:
            yield (
                f"equipment.{name}.outputs gives {highest:g} kWh for each kWh; "
                f"if that is a percentage, write {highest / 100:g}"
            )
        if unit.start_cost and not unit.min_load:
            yield f"equipment.{name}.start_cost is never paid, since a unit can idle; add its min_load"
    for name, carrier in case.carriers.items():
        for at, charge in enumerate(carrier.demand_charges):
            if not case.series(charge.during or 1.0).any():
                yield f"carriers.{name}.demand_charges.{at} is never paid, since '{charge.during}' is 0 in every step"
    yield from shedding(case)
    yield from seasonal_stores(case)


def seasonal_stores(case: Case) -> Iterator[str]:
    """Yield a warning for each store that is built to hold energy for far longer than the model lets it."""
    for name, unit in case.equipment.items():
        if isinstance(unit, Storage) and unit.max_units:
            days_to_empty = (unit.max_energy_kwh - unit.min_energy_kwh) / unit.capacity_kw / 24
            kept_share = (1 - unit.loss_per_hour) ** (24 * _SEASONAL_DAYS)
            if days_to_empty >= _SEASONAL_DAYS and kept_share >= _SEASONAL_KEPT_SHARE:
                yield (
                    f"{name} holds {days_to_empty:,.0f} days of its output, but the model cannot carry energy between "
                    "days or seasons, since a store ends each day where it began. Its worth is understated, and it may "
                    "pay even if no design buys it"
                )


def shedding(case: Case) -> Iterator[str]:
    """Yield a warning for each carrier whose demand charges make it profitable to leave demand unserved."""
    periods = billing_periods(case)
    for name in dict.fromkeys(period.carrier for period in periods if period.price_per_kw):
        per_kwh = _saving_of_shedding(case, name, [period for period in periods if period.carrier == name])
        if per_kwh.max() > case.penalties.unserved_per_kwh:
            day, _ = case.when(int(per_kwh.argmax()))
            yield (
                f"penalties.unserved_per_kwh = {case.penalties.unserved_per_kwh:g} is so low that shedding load on "
                f"'{day}' can beat the demand charges of {name}, which makes good designs infeasible and proofs slow; "
                f"raise it above {np.ceil(per_kwh.max()):,.0f}"
            )


def _saving_of_shedding(case: Case, name: str, periods: list[BillingPeriod]) -> Floats:
    """Return the most that one unserved kWh could save on a carrier's bill, with shape `(steps,)`.

    If one step sets every peak, shedding a kW in that step saves all their charges, but counts as unserved only for
    that step's hours.
    """
    charges_per_kw = np.zeros(case.steps)
    for period in periods:
        charges_per_kw[period.steps] += period.price_per_kw
    for period_number, source, share in ratchets_of(periods):
        charges_per_kw[periods[source].steps] += share * periods[period_number].price_per_kw
    energy_price = case.import_cost(case.carriers[name]) * (charges_per_kw > 0)
    per_imported_kwh = charges_per_kw / case.annual_hours() + energy_price

    # Behind a lossy converter, shedding a kWh spares more than one. An output that may be vented need not be shed.
    per_kwh = per_imported_kwh
    for unit in case.equipment.values():
        if isinstance(unit, Converter) and unit.input == name:
            needed = [efficiency for output, efficiency in unit.outputs.items() if not case.carriers[output].vent]
            total_efficiency = np.sum([case.series(each) for each in needed or unit.outputs.values()], axis=0)
            per_kwh = np.maximum(per_kwh, per_imported_kwh / total_efficiency)
    return per_kwh
