"""The inputs of a case as tables, for the last section of the design report."""

from collections.abc import Callable

from mecs_env import Case
from mecs_env.case import Converter, Equipment, Storage
from mecs_env.support import Table, amount
from mecs_planning.appraisal.wording import a_year, money, span, unit_size


def assumption_tables(case: Case) -> list[Table]:
    tables = [
        _carrier_table(case),
        _tariff_table(case),
        _equipment_table(case),
        _price_table(case),
        _limit_table(case),
        _penalties(case),
    ]
    return [table for table in tables if table.rows]


def _number(value: float | None) -> str:
    """Format a value as a whole number if it is large, and otherwise with four significant digits."""
    if value is None:
        return "-"
    return amount(value) if abs(value) >= 100 else f"{value:.4g}"


def _range(case: Case, value: float | str, write: Callable[[float], str]) -> str:
    series = case.series(value)
    return span(write(float(end)) for end in (series.min(), series.max()))


def _carrier_table(case: Case) -> Table:
    def number_or_range(value: float | str | None) -> str:
        return _range(case, value, _number) if isinstance(value, str) else _number(value)

    rows = []
    for name, carrier in case.carriers.items():
        demand_kw = case.series(carrier.demand)
        rows.append(
            [
                name,
                amount(float(case.annual_hours() @ demand_kw) / 1e3),
                amount(float(demand_kw.max())),
                number_or_range(carrier.import_price),
                number_or_range(carrier.import_limit_kw) + (", reserve" if carrier.import_is_reserve else ""),
                number_or_range(carrier.export_price),
                number_or_range(carrier.export_limit_kw),
                number_or_range(carrier.emissions_kg_per_kwh),
                _number(carrier.shortage_price),
            ]
        )
    header = [
        "carrier",
        "demand, MWh a year",
        "peak kW",
        f"import, {case.currency}/kWh",
        "import limit, kW",
        f"export, {case.currency}/kWh",
        "export limit, kW",
        "kg CO2/kWh",
        f"shortage, {case.currency}/kWh",
    ]
    return Table(header, rows)


def _tariff_table(case: Case) -> Table:
    rows = []
    for name, carrier in case.carriers.items():
        terms = [f"a fixed fee of {money(case, carrier.fixed_fee)} a year"] * bool(carrier.fixed_fee)
        terms += [
            f"{_number(tier.price_per_kwh)} {case.currency}/kWh more above {amount(tier.above_kwh)} kWh a year"
            + (f", counted by {tier.per}" if tier.per else "")
            for tier in carrier.energy_tiers
        ]
        terms += [f"prices change by {carrier.escalation:+.1%} a year"] * bool(carrier.escalation)
        rows += [[name, term] for term in terms]
    return Table(["carrier", "further terms of its tariff"], rows, labels=2)


def _equipment_table(case: Case) -> Table:
    rows = [
        [
            name,
            ", ".join(_performance(case, unit)),
            unit_size(unit),
            f"{unit.failure_probability:.1%}",
            f"{unit.fewest_units} to {unit.max_units}",
        ]
        for name, unit in case.equipment.items()
    ]
    return Table(["on offer", "performance", "each", "out of order", "units"], rows, labels=2)


def _performance(case: Case, unit: Equipment) -> list[str]:
    if isinstance(unit, Converter):
        facts = [
            f"{_range(case, efficiency, '{:.0%}'.format)} {carrier}" for carrier, efficiency in unit.outputs.items()
        ]
        facts += [f"also takes {share:.1%} {carrier}" for carrier, share in unit.auxiliary_inputs.items()]
        if unit.min_load:
            facts.append(f"minimum load {unit.min_load:.0%}")
        facts += [
            f"there {_range(case, efficiency, '{:.0%}'.format)} {carrier}"
            for carrier, efficiency in unit.outputs_at_min_load.items()
        ]
        if unit.start_cost:
            facts.append(f"{_number(unit.start_cost)} {case.currency} a start")
        return facts
    if isinstance(unit, Storage):
        round_trip = unit.charge_efficiency * unit.discharge_efficiency
        facts = [f"{amount(unit.max_energy_kwh)} kWh", f"{round_trip:.0%} round trip"]
        if unit.min_energy_kwh:
            facts.append(f"never below {amount(unit.min_energy_kwh)} kWh")
        if unit.loss_per_hour:
            facts.append(f"loses {100 * unit.loss_per_hour:.3g}% an hour")
        return facts
    full_load_hours = float(case.annual_hours() @ case.availability(unit))
    return [f"{amount(full_load_hours)} full-load hours a year"]


def _price_table(case: Case) -> Table:
    """Tabulate equipment prices. A converter that is rated by an output is also priced per unit of that output."""
    rows = []
    for name, unit in case.equipment.items():
        input_per_rated_kw = unit.capacity_kw / unit.rated_kw if isinstance(unit, Converter) else 1
        price = _number(unit.investment_per_kw * input_per_rated_kw)
        if unit.fixed_investment:
            price += f", and {_number(unit.fixed_investment)} once"
        if unit.grant_share:
            price += f", less a grant of {unit.grant_share:.0%}"
        life = _number(unit.lifetime_years)
        if unit.installed_units and unit.remaining_years:
            life += f", with {_number(unit.remaining_years)} left"
        upkeep_per_kwh = _number(unit.om_per_kwh * input_per_rated_kw)
        rows.append([name, price, upkeep_per_kwh, f"{unit.upkeep_share:.1%}", life])
    header = [
        "on offer",
        f"price, {case.currency}/kW",
        f"upkeep, {case.currency}/kWh",
        "yearly upkeep, of the price",
        "life, years",
    ]
    return Table(header, rows)


def _limit_table(case: Case) -> Table:
    rows = []
    for name, limit in case.limits.items():
        uses = ", ".join(f"{unit} {_number(use)}" for unit, use in limit.per_unit.items())
        rows.append([name, uses, _number(limit.min), _number(limit.max), _number(limit.excess_price)])
    return Table(["limit", "used by one unit of", "at least", "at most", f"penalty, {a_year(case)}"], rows, labels=2)


def _penalties(case: Case) -> Table:
    rows = [
        [key.replace("_", " ").replace("kwh", "kWh"), _number(price)]
        for key, price in case.penalties
        if price is not None
    ]
    return Table(["penalty", case.currency], rows)
