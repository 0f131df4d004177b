"""The checks that compare one table of a case with another. Each table checks its own keys first."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mecs_env.case.dotted_keys import locate
from mecs_env.case.series import series_uses
from mecs_env.case.values import MAX_EFFICIENCY, MAX_MAGNITUDE
from mecs_env.support.errors import InputError, suggest

if TYPE_CHECKING:
    from mecs_env.case.schema import Case

MAX_TYPE_STEPS = 5_000_000
MAX_PRICE_RISE = 1e4  # the factor by which escalation may raise a price within the horizon
_LONGEST_DAY_HOURS = 24.01  # a step's length may be rounded, as 0.1667 is
# For each kind of series, the faults that a value can have. If any value has one, then the lowest or the highest has.
_Faults = dict[str, Callable[[float], bool]]
_TOO_LARGE: _Faults = {f"past the limit of {MAX_MAGNITUDE:g}": lambda value: abs(value) > MAX_MAGNITUDE}
_FAULTS_OF_KIND: dict[str, _Faults] = {
    "price": _TOO_LARGE,
    "label": _TOO_LARGE,
    "amount": {**_TOO_LARGE, "negative": lambda value: value < 0},
    "efficiency": {
        **_TOO_LARGE,
        "no efficiency; every step needs one above 0, even where the unit will not run": lambda value: value <= 0,
        f"past the limit of {MAX_EFFICIENCY} for an efficiency": lambda value: value > MAX_EFFICIENCY,
    },
}


def check_consistency(case: "Case") -> None:
    """Raise a ValueError that names the first key which does not agree with the rest of the case."""
    if case.steps * (len(case.equipment) + len(case.carriers)) > MAX_TYPE_STEPS:
        raise ValueError(f"steps x (equipment types + carriers) is past the limit of {MAX_TYPE_STEPS:,}")
    if case.steps_per_day * case.step_hours > _LONGEST_DAY_HOURS:
        raise ValueError(f"{case.steps_per_day} steps of step_hours = {case.step_hours:g} are longer than a day")
    _check_carrier_names(case)
    _check_type_names(case)
    _check_series(case)
    _check_part_loads(case)
    _check_escalation(case)
    _check_targets(case)
    _check_earnings_are_bounded(case)
    _check_driven_keys(case)


def _check_driven_keys(case: "Case") -> None:
    data = case.model_dump(exclude={"profiles"}) if case.expansion.drivers else {}
    for number, driver in enumerate(case.expansion.drivers or ()):
        for key in driver.keys:
            try:
                locate(data, key, may_add=False)
            except InputError as error:
                raise ValueError(f"expansion.drivers.{number}: {error}") from None


def _check_carrier_names(case: "Case") -> None:
    uses = [("targets.max_expected_shortage_kwh", name) for name in case.targets.max_expected_shortage_kwh]
    uses += [("metered", name) for name in case.metered]
    uses += [("operation.outages", name) for name in case.operation.outages]
    for name, unit in case.equipment.items():
        if unit.kind == "converter":
            uses.append((f"equipment.{name}.input", unit.input))
            uses += [(f"equipment.{name}.auxiliary_inputs", carrier) for carrier in unit.auxiliary_inputs]
            uses += [(f"equipment.{name}.outputs", output) for output in unit.outputs]
        else:
            uses.append((f"equipment.{name}.carrier", unit.carrier))
    for place, carrier in uses:
        if carrier not in case.carriers:
            raise ValueError(f"{place}: unknown carrier '{carrier}'; {suggest(carrier, case.carriers)}")
    for name in case.operation.outages:
        if case.carriers[name].import_price is None and case.carriers[name].export_price is None:
            raise ValueError(f"operation.outages.{name}: the carrier is neither imported nor exported")


def _check_type_names(case: "Case") -> None:
    uses = [("baseline", name) for name in case.baseline or ()]
    uses += [(f"limits.{key}.per_unit", name) for key, limit in case.limits.items() for name in limit.per_unit]
    uses += [(f"metered.{key}.excludes", name) for key, meter in case.metered.items() for name in meter.excludes]
    for place, name in uses:
        if name not in case.equipment:
            raise ValueError(f"{place}: unknown equipment '{name}'; {suggest(name, case.equipment)}")


def _check_series(case: "Case") -> None:
    for column, values in case.profiles.items():
        if len(values) != case.steps:
            raise ValueError(f"profiles.{column}: {len(values)} values for {case.steps} steps")
    extremes = {column: (min(values), max(values)) for column, values in case.profiles.items()}
    for place, value, kind in series_uses(case.carriers, case.equipment):
        if isinstance(value, str) and value not in case.profiles:
            raise ValueError(f"{place}: no profile column '{value}'; {suggest(value, case.profiles)}")
        lowest, highest = extremes[value] if isinstance(value, str) else (value, value)
        for fault, is_faulty in _FAULTS_OF_KIND[kind].items():
            if is_faulty(lowest) or is_faulty(highest):
                series = case.series(value)
                step = next(step for step, each in enumerate(series) if is_faulty(each))
                day, hour = case.when(step)
                where = f" in column '{value}', day '{day}', hour {hour:g}" if isinstance(value, str) else ""
                raise ValueError(f"{place}: {series[step]:g}{where} is {fault}")
    if not any(case.series(carrier.demand).any() for carrier in case.carriers.values()):
        raise ValueError("carriers: none has a demand; give at least one a `demand`")


def _check_part_loads(case: "Case") -> None:
    for name, unit in case.equipment.items():
        if unit.kind != "converter":
            continue
        for carrier, efficiency in unit.outputs_at_min_load.items():
            if (unit.min_load * case.series(efficiency) >= case.series(unit.outputs[carrier])).any():
                raise ValueError(
                    f"equipment.{name}.outputs_at_min_load.{carrier}: the unit would give as much at its minimum "
                    "load as at full load; write kWh of output per kWh of input"
                )


def _check_escalation(case: "Case") -> None:
    for name, carrier in case.carriers.items():
        if case.horizon_years * math.log1p(carrier.escalation) > math.log(MAX_PRICE_RISE):
            raise ValueError(
                f"carriers.{name}.escalation: over {case.horizon_years:g} years, prices would rise past the limit "
                f"of {MAX_PRICE_RISE:,.0f} times; lower it, or appraisal_years"
            )


def _check_targets(case: "Case") -> None:
    targets, penalties = case.targets, case.penalties
    has_rate = targets.min_self_sufficiency is not None or targets.min_utilization is not None
    if has_rate and penalties.rate_shortfall_per_kwh is None:
        raise ValueError("penalties.rate_shortfall_per_kwh: required, since the case has a rate target")
    if targets.max_emissions_kg is not None and penalties.emissions_excess_per_kg is None:
        raise ValueError("penalties.emissions_excess_per_kg: required with targets.max_emissions_kg; add that price")
    if targets.max_expected_shortage_kwh and penalties.shortage_excess_per_kwh is None:
        raise ValueError("penalties.shortage_excess_per_kwh: required with a shortage target")
    for name in targets.max_expected_shortage_kwh:
        if case.carriers[name].shortage_price is None:
            raise ValueError(
                f"targets.max_expected_shortage_kwh.{name}: needs carriers.{name}.shortage_price, "
                "which switches on the N-1 analysis (0 is allowed)"
            )


def _check_earnings_are_bounded(case: "Case") -> None:
    """Equipment has finite capacity, so only unlimited import into an unlimited outlet is endless."""
    for name, carrier in case.carriers.items():
        if carrier.import_price is None or carrier.import_limit_kw is not None:
            continue
        cost = case.import_cost(carrier)
        outlets = {"venting": np.full(case.steps, 0.0 if carrier.vent else -math.inf)}
        if carrier.export_price is not None and carrier.export_limit_kw is None:
            outlets["exporting at export_price"] = case.export_price(carrier)
        for outlet, price in outlets.items():
            earns = price > cost
            if earns.any():
                day, hour = case.when(int(earns.argmax()))
                raise ValueError(
                    f"carriers.{name}: on day '{day}', hour {hour:g}, buying at import_price and "
                    f"{outlet} would earn without limit; set import_limit_kw"
                )
