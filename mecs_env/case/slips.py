"""What is valid in a case, but more likely a slip than meant."""

from collections.abc import Iterator

import numpy as np

from mecs_env.case.billing import billing_periods
from mecs_env.case.parts import Converter
from mecs_env.case.schema import Case

_LIKELY_A_PERCENTAGE = 20  # an efficiency above that of any heat pump


def cautions(case: Case) -> Iterator[str]:
    if (hours := case.steps_per_day * case.step_hours) < 23.99:
        yield (
            f"each day has {case.steps_per_day} steps of {case.step_hours:g} h, so annual "
            f"figures count {hours:g} hours a day, not 24; check step_hours and the last rows of each day"
        )
    for name, unit in case.equipment.items():
        if not isinstance(unit, Converter):
            continue
        if (highest := max(map(case.mean, unit.outputs.values()))) > _LIKELY_A_PERCENTAGE:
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


def shedding(case: Case) -> Iterator[str]:
    """A kW less in one step that sets every peak saves all their charges, and sheds only that step's hours."""
    periods = billing_periods(case)
    for name in dict.fromkeys(period.carrier for period in periods if period.price_per_kw):
        saved = np.zeros(case.steps)
        for period in periods:
            saved[period.steps] += period.price_per_kw * (period.carrier == name)
        per_kwh = direct = saved / case.annual_hours() + case.import_cost(case.carriers[name]) * (saved > 0)
        # Behind a lossy converter, shedding a kWh spares more than one.
        converters = [unit for unit in case.equipment.values() if isinstance(unit, Converter) and unit.input == name]
        for unit in converters:
            kept = [each for output, each in unit.outputs.items() if not case.carriers[output].vent]
            per_kwh = np.maximum(
                per_kwh, direct / np.sum([case.series(each) for each in kept or unit.outputs.values()], axis=0)
            )
        if per_kwh.max() > case.penalties.unserved_per_kwh:
            day, _ = case.when(int(per_kwh.argmax()))
            yield (
                f"penalties.unserved_per_kwh = {case.penalties.unserved_per_kwh:g} is so low that shedding load on "
                f"'{day}' can beat the demand charges of {name}, which makes good designs infeasible and proofs slow; "
                f"raise it above {np.ceil(per_kwh.max()):,.0f}"
            )
