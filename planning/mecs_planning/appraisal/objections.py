"""Weaknesses of a design that a reviewer would point out."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from mecs_env import Case, Evaluation
from mecs_env.case import Converter, Equipment, Renewable, Storage
from mecs_env.support import amount
from mecs_planning.appraisal.baseline import BaselineComparison
from mecs_planning.appraisal.costs import units_bought
from mecs_planning.appraisal.headline import Headline
from mecs_planning.importing.heating_values import UNSTATED_HEATING_VALUE
from mecs_planning.importing.placeholders import Key
from mecs_planning.importing.steam import METERS_STEAM
from mecs_planning.meters import LONE_PEAK

_MOST_VENTED = 0.1  # fraction of the equipment's output
_MOST_UNUSED = 0.3  # fraction of the available renewable output
_MOST_RATED_OVER_PEAK = 2  # ratio of renewable capacity to peak demand
_HEAT_PUMP_FROM = 1.2  # kWh of heat per kWh of input, which no boiler reaches
_LIMIT_REACHED = 0.999  # fraction of a limit on imports or exports
# Smaller differences than these are the solver's noise.
_NOISE_KW, _NOISE_KG, _NOISE_OF_EMISSIONS, _NOISE_OF_COST = 1e-6, 1.0, 1e-3, 1e-6

# The placeholders that can decide a design, and what an objection calls them.
_DECISIVE_KEYS = {
    "import_price": "price",
    "export_price": "export price",
    "emissions_kg_per_kwh": "CO2",
    "import_limit_kw": "import limit",
    "export_limit_kw": "export limit",
    "investment_per_kw": "price",
    "investment_per_output_kw": "price",
    "lifetime_years": "life",
    "outputs": "efficiency",
}


def find_objections(headline: Headline, result: Evaluation, placeholders: Collection[Key]) -> list[str]:
    """Return the objections as sentences. `result` should cover the full year if the case has one."""
    case, comparison = headline.case, headline.foresight
    objections = [*_to_venting(result), *_to_renewables(case, result)]
    if comparison:
        objections += _to_emissions(headline.gain or comparison)
        objections += _to_the_comparison(comparison)
    objections += [f"Check the meter data. {note}" for note in case.notes if LONE_PEAK in note]
    bought = [case.equipment[name] for name, count in units_bought(case, result).items() if count]
    if any(isinstance(unit, Converter) and unit.input == "gas" for unit in bought):
        objections += [note for note in case.notes if UNSTATED_HEATING_VALUE in note]
    if any(_needs_hot_water(unit, case) for unit in bought):
        objections += [note for note in case.notes if METERS_STEAM in note]
    results = [result, comparison.baseline] if comparison else [result]
    if decisive := _decisive_placeholders(case, results, placeholders):
        objections.append(f"The result rests on placeholders: {'; '.join(decisive)}. Replace them before you decide.")
    return objections


def _needs_hot_water(unit: Equipment, case: Case) -> bool:
    """Return whether a unit is a heat pump or a heat store, neither of which can supply steam."""
    if isinstance(unit, Converter):
        return "heat" in unit.outputs and case.mean(unit.outputs["heat"]) > _HEAT_PUMP_FROM
    return isinstance(unit, Storage) and unit.carrier == "heat"


def _to_venting(result: Evaluation) -> Iterator[str]:
    schedule = result.schedule
    for name, flows in schedule.carriers.items():
        made_kwh = sum(schedule.annual_kwh(kw.clip(min=0)) for kw in schedule.equipment_supply_kw(name).values())
        vented_kwh = schedule.annual_kwh(flows["vented_kw"])
        if made_kwh > 0 and vented_kwh > _MOST_VENTED * made_kwh:
            yield (
                f"{vented_kwh / made_kwh:.0%} of the {name} that is made is vented, {amount(vented_kwh / 1e3)} MWh a "
                "year. Permits and subsidies often forbid that; set `vent = false` to design without it."
            )


def _to_renewables(case: Case, result: Evaluation) -> Iterator[str]:
    bought = units_bought(case, result)
    built = {name: unit for name, unit in case.equipment.items() if isinstance(unit, Renewable) and bought[name]}
    for carrier in dict.fromkeys(unit.carrier for unit in built.values()):
        of_this_carrier = {name: unit for name, unit in built.items() if unit.carrier == carrier}
        yield from _to_oversizing(result, carrier, of_this_carrier)
    limited = {name for limit in case.limits.values() if limit.max is not None for name in limit.per_unit}
    for name, unit in built.items():
        if name not in limited:
            rated_kw = result.design[name] * unit.capacity_kw
            yield f"No roof or site area limits {name}; check that {amount(rated_kw)} kW fit."


def _to_oversizing(result: Evaluation, carrier: str, units: dict[str, Renewable]) -> Iterator[str]:
    schedule, flows = result.schedule, result.schedule.carriers[carrier]
    rated_kw = {name: result.design[name] * unit.capacity_kw for name, unit in units.items()}
    possible_kw = np.sum([rated_kw[name] * schedule.case.availability(unit) for name, unit in units.items()], axis=0)
    output_kw = np.sum([schedule.equipment[name]["output_kw"] for name in units], axis=0)
    used_kw = (output_kw - flows["export_kw"]).clip(min=0)
    unused_share = 1 - schedule.annual_kwh(used_kw) / (schedule.annual_kwh(possible_kw) or 1.0)
    total_kw, peak_kw = sum(rated_kw.values()), float(flows["demand_kw"].max())
    if unused_share > _MOST_UNUSED or total_kw > _MOST_RATED_OVER_PEAK * peak_kw > 0:
        yield (
            f"{' and '.join(units)}: {amount(total_kw)} kW is far beyond the site's load, whose peak is "
            f"{amount(peak_kw)} kW. {unused_share:.0%} of the yield is exported or curtailed."
        )


def _to_emissions(comparison: BaselineComparison) -> Iterator[str]:
    design, baseline = comparison.design, comparison.baseline
    extra_kg = design.emissions_kg - baseline.emissions_kg
    if extra_kg > _NOISE_OF_EMISSIONS * baseline.emissions_kg + _NOISE_KG:
        yield f"It emits {amount(extra_kg / 1e3)} t more CO2 a year than business as usual."


def _to_the_comparison(comparison: BaselineComparison) -> Iterator[str]:
    design, baseline = comparison.design, comparison.baseline
    extra_cost = design.annual_cost - baseline.annual_cost
    if comparison.is_comparable and extra_cost > _NOISE_OF_COST * abs(baseline.annual_cost):
        yield (
            "With foresight and no failure, it costs more than business as usual, which is held to no target, not "
            "even to a spare unit."
        )
    if not comparison.is_proven:
        yield "The baseline is not proven to be the cheapest of its kind, so the saving may be overstated."


def _decisive_placeholders(case: Case, results: Sequence[Evaluation], placeholders: Collection[Key]) -> list[str]:
    """List the placeholder values that affect the result, in the form `gas (price, CO2)`.

    They belong to carriers that are traded, equipment that is built or used, and limits that are reached.
    """
    by_owner: dict[str, list[str]] = {}
    for placeholder in placeholders:
        match placeholder:
            case ("equipment", name, "outputs" as key):
                matters = any(result.use[name] > 0 for result in results)
            case ("equipment", name, key) if key in _DECISIVE_KEYS:
                matters = any(units_bought(case, result)[name] for result in results)
            case ("carriers", name, key) if key in _DECISIVE_KEYS:
                matters = any(_trade_depends_on(case, result, name, key) for result in results)
            case _:
                continue
        if matters:
            by_owner.setdefault(name, []).append(_DECISIVE_KEYS[key])
    decisive = [f"{name} ({', '.join(words)})" for name, words in by_owner.items()]
    if ("discount_rate",) in placeholders:
        decisive.append("the discount rate")
    return decisive


def _trade_depends_on(case: Case, result: Evaluation, carrier: str, key: str) -> bool:
    traded_kw = result.schedule.carriers[carrier]["export_kw" if "export" in key else "import_kw"].ravel()
    if key.endswith("_limit_kw"):
        limit_kw = result.schedule.case.limit_kw(getattr(case.carriers[carrier], key))
        return bool(((limit_kw > 0) & (traded_kw >= _LIMIT_REACHED * limit_kw)).any())
    return bool(traded_kw.max() > _NOISE_KW)
