"""Tables and sentences that describe one design, for both the terminal and the design report."""

import numpy as np

from mecs_env import Case, Evaluation
from mecs_env.case import Converter
from mecs_env.support import Table, amount
from mecs_planning.appraisal.costs import cost_details, purchase_prices, units_bought, units_retired, yearly_starts
from mecs_planning.appraisal.wording import a_year, design_text, money, span, unit_role, unit_size

_COST_NAMES = {
    "investment": "investment (annuity)",
    "purchases": "energy bought, less sold",
    "shortage": "expected shortage",
}
_MONTHS = 12
# A charge on weekdays alone counts on 5/7 of the days. One that counts on clearly fewer is taken for a seasonal one.
_SEASONAL_BELOW = 0.65


def describe_design(case: Case, scenario: int | None, result: Evaluation) -> list[Table | str]:
    """Format a design's equipment, costs and targets for the terminal.

    Args:
        case: The case that the design was evaluated on.
        scenario: The scenario whose targets apply, or None for all the case's targets.
        result: The design's evaluation.

    Returns:
        Tables and sentences, in the order in which they are printed.
    """
    feasible = "feasible." if result.feasible else "not feasible:"
    investment = money(case, result.total_investment)
    return [
        equipment_table(case, result),
        cost_table(case, result),
        demand_charge_table(case, result),
        commitment_table(case, result),
        target_table(case, scenario, result),
        f"The design {design_text(result)} takes an investment of {investment}, and is {feasible}",
        *(f"  - {violation.message}" for violation in result.violations),
    ]


def equipment_table(case: Case, result: Evaluation) -> Table:
    has_installed = any(unit.installed_units for unit in case.equipment.values())
    bought, retired, prices = units_bought(case, result), units_retired(case, result), purchase_prices(case, result)
    retires = any(retired.values())
    rows = []
    for name, unit in case.equipment.items():
        if result.design[name] or unit.installed_units:
            counts = [bought[name], *[unit.installed_units] * has_installed, *[retired[name]] * retires]
            load = f"{result.use[name]:.0%}"
            rows.append([name, unit_role(unit), *map(str, counts), unit_size(unit), amount(prices[name]), load])
    count_names = ["buy", *["installed"] * has_installed, *["retire"] * retires]
    header = ["equipment", "role", *count_names, "each", f"price {case.currency}".strip(), "mean load"]
    return Table(header, rows, labels=2)


def cost_table(case: Case, result: Evaluation) -> Table:
    details = cost_details(case, result)
    costs = {}
    for part, cost in result.costs.items():
        costs[_COST_NAMES.get(part, part)] = cost
        costs |= {f"\N{EM SPACE}of which {name}": detail for name, detail in details.get(part, {}).items()}
    costs["annual cost"] = result.annual_cost
    if result.penalty:
        costs |= {"penalty": result.penalty, "objective": result.objective}
    return Table(
        ["levelised cost" if case.depends_on_horizon else "cost", a_year(case)],
        [[name, amount(cost)] for name, cost in costs.items()],
    )


def demand_charge_table(case: Case, result: Evaluation) -> Table:
    """Tabulate demand charges per year and per month, because users may enter a monthly price as the annual one."""
    rows = [
        _demand_charge_row(case, result, name, number)
        for name, carrier in case.carriers.items()
        for number in range(len(carrier.demand_charges))
    ]
    per_kw = f"{case.currency}/kW"
    header = ["demand charge on", "peak of", f"{per_kw} a year", f"{per_kw} a month", "billed kW", a_year(case)]
    return Table(header, rows, labels=2)


def _demand_charge_row(case: Case, result: Evaluation, carrier: str, number: int) -> list[str]:
    charge = case.carriers[carrier].demand_charges[number]
    peaks = [peak for peak in result.schedule.peaks if (peak.period.carrier, peak.period.charge) == (carrier, number)]
    period = f"each {charge.per}" if charge.per else "the year"
    if charge.during:
        period += f", during {charge.during}"
    if charge.above_kw:
        period += f", above {amount(charge.above_kw)} kW"
    if charge.ratchet:
        period += f", with a ratchet of {charge.ratchet:.0%}"
    months = _months_billed(case, charge.per, charge.during, [peak.period.label or 0.0 for peak in peaks])
    monthly_price = f"{charge.price_per_kw / months:,.2f}"
    if months < _MONTHS:
        monthly_price += " in 1 month" if months == 1 else f" in {months} months"
    billed_kw = [peak.kw for peak in peaks] or [0.0]
    return [
        carrier,
        period,
        f"{charge.price_per_kw:,.2f}",
        monthly_price,
        span([amount(min(billed_kw)), amount(max(billed_kw))]),
        amount(sum(peak.cost for peak in peaks)),
    ]


def _months_billed(case: Case, per: str | None, during: str | None, billed_labels: list[float]) -> int:
    """Estimate the number of months per year in which a demand charge is paid."""
    day_labels = case.series(per or 0.0)[:: case.steps_per_day]
    is_billed = np.isin(day_labels, billed_labels)
    is_counted = case.series(during or 1.0).reshape(len(case.days), -1).any(axis=1)
    billed_share, counted_share = np.average([is_billed, is_counted], axis=1, weights=list(case.days.values()))
    is_seasonal = not per and counted_share < _SEASONAL_BELOW
    return max(round(_MONTHS * float(counted_share if is_seasonal else billed_share)), 1)


def commitment_table(case: Case, result: Evaluation) -> Table:
    rows = []
    for name, series in result.schedule.equipment.items():
        unit, count = case.equipment[name], result.design[name]
        if isinstance(unit, Converter) and unit.min_load:
            hours, starts = result.schedule.annual_kwh(series["running_units"]), yearly_starts(result, name)
            rows.append([name, f"{unit.min_load:.0%}", amount(hours / count), amount(starts / count)])
    return Table(["equipment", "minimum load", "running hours a unit", "starts a unit"], rows)


def target_table(case: Case, scenario: int | None, result: Evaluation) -> Table:
    targets = case.targets_for(scenario)
    missed = {(violation.kind, violation.carrier or violation.limit) for violation in result.violations}

    def row(name: str, value: str, target: str | None, kind: str, subject: str | None = None) -> list[str]:
        if target is None:
            return [name, value, "-", "-"]
        return [name, value, target, "MISSED" if (kind, subject) in missed else "met"]

    def at_least(share: float | None) -> str | None:
        return None if share is None else f"at least {share:.2%}"

    def at_most(value: float | None) -> str | None:
        return None if value is None else f"at most {amount(value)}"

    is_served = all(violation.kind != "unserved" for violation in result.violations)
    rows = [["unserved demand, kWh a year", amount(result.unserved_kwh), "none", "met" if is_served else "MISSED"]]
    for kind, share, least in (
        ("self_sufficiency", result.self_sufficiency, targets.min_self_sufficiency),
        ("utilization", result.utilization, targets.min_utilization),
    ):
        rows.append(row(kind.replace("_", "-"), f"{share:.2%}", at_least(least), kind))
    for carrier, kwh in result.expected_shortage_kwh.items():
        target = at_most(targets.max_expected_shortage_kwh.get(carrier))
        rows.append(row(f"expected {carrier} shortage, kWh a year", amount(kwh), target, "shortage", carrier))
    cap = at_most(targets.max_emissions_kg)
    rows.append(row("emissions, kg CO2 a year", amount(result.emissions_kg), cap, "emissions"))
    for name, used in result.limit_use.items():
        bounds = (f"at {'most' if sign > 0 else 'least'} {amount(bound)}" for sign, bound in case.limits[name].bounds)
        rows.append(row(name, amount(used), ", ".join(bounds), "limit", name))
    return Table(["indicator", "value", "target", "status"], rows)
