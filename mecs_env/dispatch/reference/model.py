"""The paper's MILP in Pyomo, unit by unit and with all its binaries, to be read beside the paper.

It shares no rule with formulation.py, so that each engine checks the other. Each installed unit and each carrier is a
Pyomo block, `model.unit[name]` or `model.carrier[name]`. One function states each family of constraints on such a
block: it declares its variables there, with an entry for each step, and adds its constraints to `block.rules`. A new
constraint is one more function like `limit_ramping`, which `add_unit` or `add_carrier` calls. A new annual target is
one more miss in `priced_slacks`.

A unit's functions also leave these on its block, for the carriers' constraints and the objective:

- `supply`: by carrier, a list of what the unit gives in each step. What it takes is negative.
- `reserves`: by carrier, a list of its reserve in each step.
- `most_kw`: by carrier that it supplies, a bound on its output and on its reserve, for the big-M constraints.
- `maintained`: a list of the power in each step on which it pays `om_per_kwh`.
- `start_costs`: what its starts cost a year.

Equation numbers are those of Wu et al. (2023).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo

from mecs_env.case.billing import billing_periods, tier_periods
from mecs_env.case.carriers import Carrier
from mecs_env.case.equipment import Converter, Renewable, Storage
from mecs_env.case.parts import Targets
from mecs_env.case.schema import Case
from mecs_env.dispatch.unpooling import trade_bounds
from mecs_env.support.arrays import Floats

Model = Any  # Pyomo's components are attributes made at run time
Block = Any


class Miss(NamedTuple):
    """An expression for how far a target is missed in a year, negative if it is met, and the price per kWh or kg."""

    amount: Any
    price: float | None


def build_model(case: Case, targets: Targets, counts: Floats) -> Model:
    """Return the MILP. `case` has an entry for each unit, with a count of 1, or of 0 for a type that is not bought."""
    model = pyo.ConcreteModel()
    model.steps = pyo.RangeSet(0, case.steps - 1)
    installed = [name for name, count in zip(case.equipment, counts, strict=True) if count]
    model.unit = pyo.Block(installed)
    model.carrier = pyo.Block(list(case.carriers))
    for name in installed:
        add_unit(model.unit[name], case.equipment[name], case)
    for name in case.carriers:
        add_carrier(model, name, case, counts)
    model.cost = pyo.Objective(expr=operating_cost(model, case) + priced_slacks(model, targets, case))
    return model


def add_unit(block: Block, unit: Converter | Storage | Renewable, case: Case) -> None:
    """State the variables and constraints of one unit."""
    block.rules = pyo.ConstraintList()
    block.supply = {}
    block.reserves = {}
    block.most_kw = {}
    block.start_costs = 0.0
    if isinstance(unit, Converter):
        convert(block, unit, case)
        limit_ramping(block, unit, case)
        commit(block, unit, case)
        follow_part_load_curve(block, unit, case)
        offer_converter_reserve(block, unit, case)
    elif isinstance(unit, Storage):
        store(block, unit, case)
        offer_storage_reserve(block, unit, case)
    else:
        generate(block, unit, case)


def add_carrier(model: Model, name: str, case: Case, counts: Floats) -> None:
    """State the variables and constraints of one carrier. All units must be there already."""
    block = model.carrier[name]
    carrier = case.carriers[name]
    block.rules = pyo.ConstraintList()
    bounds = trade_bounds(case, counts, name)
    trade(block, carrier, case, bounds.import_kw, bounds.export_kw)
    bill_peaks(block, name, case)
    bill_tiers(block, name, case)
    supplies = [unit.supply[name] for unit in model.unit.values() if name in unit.supply]
    balance(block, supplies, carrier, case)
    if carrier.shortage_price is not None:
        expect_shortage(model, name, case)


def annual(case: Case, power: Any, price: float | str = 1.0) -> Any:
    """The energy over a year of a power in each step, times a price that is a number or a profile column's name."""
    weights = (case.annual_hours() * case.series(price)).tolist()
    return pyo.quicksum(weight * power[step] for step, weight in enumerate(weights))


def previous(case: Case, step: int) -> int:
    """The step before this one. A day's first step follows its last."""
    return step - 1 if step % case.steps_per_day else step + case.steps_per_day - 1


def convert(block: Block, unit: Converter, case: Case) -> None:
    """Eq. 2-5, 27: each output is its efficiency times the input, which the capacity limits."""
    block.input = pyo.Var(range(case.steps), bounds=(0, unit.capacity_kw))
    for carrier, taken in unit.inputs.items():
        block.supply[carrier] = [-taken * kw for kw in block.input.values()]
    for carrier, efficiency in unit.outputs.items():
        shares = case.series(efficiency).tolist()
        block.supply[carrier] = [share * kw for share, kw in zip(shares, block.input.values(), strict=True)]
        block.most_kw[carrier] = max(shares) * unit.capacity_kw
    block.maintained = list(block.input.values())


def limit_ramping(block: Block, unit: Converter, case: Case) -> None:
    """Eq. 28: input moves by at most the ramp rate between neighbouring steps of a day."""
    if unit.ramp_kw_per_hour is None:
        return
    most_kw = unit.ramp_kw_per_hour * case.step_hours
    for step in range(case.steps):
        is_first_of_day = step % case.steps_per_day == 0
        if not is_first_of_day:
            change = block.input[step] - block.input[step - 1]
            block.rules.add((-most_kw, change, most_kw))  # Pyomo's way to say lower <= expression <= upper


def commit(block: Block, unit: Converter, case: Case) -> None:
    """Not in the paper: a unit is off, or takes at least its minimum load; each start has a cost."""
    if not unit.min_load:
        return
    steps = range(case.steps)
    block.is_running = pyo.Var(steps, domain=pyo.Binary)
    block.starts = pyo.Var(steps, bounds=(0, 1))
    for step in steps:
        block.rules.add(block.input[step] <= unit.capacity_kw * block.is_running[step])
        block.rules.add(block.input[step] >= unit.min_load * unit.capacity_kw * block.is_running[step])
        block.rules.add(block.starts[step] >= block.is_running[step] - block.is_running[previous(case, step)])
    block.start_costs = annual(case, block.starts, unit.start_cost / case.step_hours)


def follow_part_load_curve(block: Block, unit: Converter, case: Case) -> None:
    """Not in the paper: a running unit's output lies on the line from its minimum load to its full load."""
    least_input_kw = unit.min_load * unit.capacity_kw
    for carrier, efficiency in unit.outputs_at_min_load.items():
        least_kw = case.series(efficiency) * least_input_kw
        full_kw = case.series(unit.outputs[carrier]) * unit.capacity_kw
        slopes = (full_kw - least_kw) / (unit.capacity_kw - least_input_kw)
        block.supply[carrier] = [
            lowest_kw * block.is_running[step] + slope * (block.input[step] - least_input_kw * block.is_running[step])
            for step, (lowest_kw, slope) in enumerate(zip(least_kw.tolist(), slopes.tolist(), strict=True))
        ]


def offer_converter_reserve(block: Block, unit: Converter, case: Case) -> None:
    """Eq. 29: reserve is within the unused capacity, and within one hour's ramp."""
    carriers = [name for name in unit.outputs if case.carriers[name].shortage_price is not None]
    block.reserve = pyo.Var(carriers, range(case.steps), bounds=(0, None))
    efficiencies = {name: case.series(unit.outputs[name]).tolist() for name in carriers}
    for (carrier, step), reserve in block.reserve.items():
        efficiency = efficiencies[carrier][step]
        block.rules.add(reserve <= efficiency * unit.capacity_kw - block.supply[carrier][step])
        if unit.ramp_kw_per_hour is not None:
            reserve.setub(efficiency * unit.ramp_kw_per_hour)
        block.reserves.setdefault(carrier, []).append(reserve)


def store(block: Block, unit: Storage, case: Case) -> None:
    """Eq. 6-7, 23-26: the level follows the flows and ends each day where it began; never both flows."""
    steps = range(case.steps)
    block.charge = pyo.Var(steps, bounds=(0, unit.capacity_kw))
    block.discharge = pyo.Var(steps, bounds=(0, unit.capacity_kw))
    block.energy = pyo.Var(steps, bounds=(unit.min_energy_kwh, unit.max_energy_kwh))
    block.is_charging = pyo.Var(steps, domain=pyo.Binary)
    for step in steps:
        kept = (1 - unit.loss_per_hour) ** case.step_hours * (block.energy[previous(case, step)] - unit.min_energy_kwh)
        gain = block.charge[step] * unit.charge_efficiency - block.discharge[step] / unit.discharge_efficiency
        block.rules.add(block.energy[step] == unit.min_energy_kwh + kept + case.step_hours * gain)
        block.rules.add(block.charge[step] <= unit.capacity_kw * block.is_charging[step])
        block.rules.add(block.discharge[step] <= unit.capacity_kw * (1 - block.is_charging[step]))
    block.supply[unit.carrier] = [block.discharge[step] - block.charge[step] for step in steps]
    block.most_kw[unit.carrier] = 2 * unit.capacity_kw  # its reserve can be a swing from full charge to full discharge
    block.maintained = [block.discharge[step] + block.charge[step] for step in steps]


def offer_storage_reserve(block: Block, unit: Storage, case: Case) -> None:
    """Eq. 30: reserve is within the unused power, and within what the store holds for one hour."""
    if case.carriers[unit.carrier].shortage_price is None:
        return
    block.reserve = pyo.Var(range(case.steps), bounds=(0, None))
    efficiency = unit.discharge_efficiency
    for step, reserve in block.reserve.items():
        block.rules.add(reserve <= unit.capacity_kw * efficiency + block.charge[step] - block.discharge[step])
        block.rules.add(reserve <= efficiency * (block.energy[step] - unit.min_energy_kwh))
    block.reserves[unit.carrier] = list(block.reserve.values())


def generate(block: Block, unit: Renewable, case: Case) -> None:
    """Eq. 1, 8: output follows the resource up to the rating, and may be curtailed. It holds no reserve."""
    available_kw = (unit.capacity_kw * case.availability(unit)).tolist()
    block.output = pyo.Var(range(case.steps), bounds=lambda _, step: (0, available_kw[step]))
    block.supply[unit.carrier] = list(block.output.values())
    block.maintained = list(block.output.values())
    block.most_kw[unit.carrier] = unit.capacity_kw


def trade(block: Block, carrier: Carrier, case: Case, import_kw: float, export_kw: float) -> None:
    """Eq. 31-33: import and export within their limits, and never both in one step."""
    steps = range(case.steps)
    most_in_kw = case.limit_kw(carrier.import_limit_kw).clip(max=0 if carrier.import_price is None else import_kw)
    most_out_kw = case.limit_kw(carrier.export_limit_kw).clip(max=0 if carrier.export_price is None else export_kw)
    block.imported = pyo.Var(steps, bounds=lambda _, step: (0, float(most_in_kw[step])))
    block.exported = pyo.Var(steps, bounds=lambda _, step: (0, float(most_out_kw[step])))
    if carrier.import_price is not None and carrier.export_price is not None:
        block.is_importing = pyo.Var(steps, domain=pyo.Binary)
        for step in steps:
            block.rules.add(block.imported[step] <= import_kw * block.is_importing[step])
            block.rules.add(block.exported[step] <= export_kw * (1 - block.is_importing[step]))


def bill_peaks(block: Block, name: str, case: Case) -> None:
    """Not in the paper: each billing period pays for its highest import, or for a share of the year's if that is more.

    The part up to the charge's threshold is free.
    """
    periods = [period for period in billing_periods(case) if period.carrier == name]
    block.peak = pyo.Var(range(len(periods)), bounds=lambda _, index: (periods[index].above_kw, None))
    block.yearly_peak = pyo.Var(range(len(case.carriers[name].demand_charges)), bounds=(0, None))
    for index, period in enumerate(periods):
        for step in period.steps.tolist():
            block.rules.add(block.imported[step] <= block.peak[index])
        if period.ratchet:
            for step in period.steps.tolist():
                block.rules.add(block.imported[step] <= block.yearly_peak[period.charge])
            block.rules.add(period.ratchet * block.yearly_peak[period.charge] <= block.peak[index])
    block.demand_charges = sum(
        period.price_per_kw * (block.peak[index] - period.above_kw) for index, period in enumerate(periods)
    )


def bill_tiers(block: Block, name: str, case: Case) -> None:
    """Not in the paper: each billing period pays a surcharge on its mean import above a threshold."""
    periods = [period for period in tier_periods(case) if period.carrier == name]
    block.above_tier = pyo.Var(range(len(periods)), bounds=(0, None))
    hours = case.annual_hours()
    for index, period in enumerate(periods):
        kwh = pyo.quicksum(float(hours[step]) * block.imported[step] for step in period.steps.tolist())
        block.rules.add(kwh / float(hours[period.steps].sum()) - period.above_kw <= block.above_tier[index])
    block.tier_surcharges = sum(period.price_per_kw * block.above_tier[index] for index, period in enumerate(periods))


def emissions_kg(model: Model, case: Case) -> Any:
    """The emissions of all imports over a year."""
    carriers = case.carriers.items()
    return sum(annual(case, model.carrier[name].imported, carrier.emissions_kg_per_kwh) for name, carrier in carriers)


def balance(block: Block, supplies: Sequence[Any], carrier: Carrier, case: Case) -> None:
    """Eq. 20-22: supply meets demand, but for what is unserved or vented."""
    steps = range(case.steps)
    demand = case.series(carrier.demand).tolist()
    block.unserved = pyo.Var(steps, bounds=lambda _, step: (0, demand[step]))
    block.vented = pyo.Var(steps, bounds=(0, None if carrier.vent else 0))
    for step in steps:
        outside = block.imported[step] - block.exported[step] + block.unserved[step] - block.vented[step]
        block.rules.add(outside + sum(supply[step] for supply in supplies) == demand[step])


def expect_shortage(model: Model, name: str, case: Case) -> None:
    """Eq. 36-51: when a unit fails, its output less the reserve of all others is short, if above zero.

    The binary says whether that deficit is positive (37); the shortage is their product, linearised (38-50).
    """
    block = model.carrier[name]
    carrier = case.carriers[name]
    steps = range(case.steps)
    units = {key: unit for key, unit in model.unit.items() if name in unit.most_kw}
    network_kw = case.limit_kw(carrier.import_limit_kw if carrier.import_is_reserve else 0.0).tolist()
    big_kw = sum(unit.most_kw[name] for unit in units.values()) + max(network_kw)
    block.total_reserve = pyo.Var(steps)
    block.shortage = pyo.Var(list(units), steps, bounds=(0, None))
    block.is_short = pyo.Var(list(units), steps, domain=pyo.Binary)
    for step in steps:
        reserves = {key: unit.reserves[name][step] for key, unit in units.items() if name in unit.reserves}
        network = network_kw[step] - block.imported[step] if carrier.import_is_reserve else 0.0
        block.rules.add(block.total_reserve[step] == sum(reserves.values()) + network)
        for key, unit in units.items():
            deficit = unit.supply[name][step] - (block.total_reserve[step] - reserves.get(key, 0.0))
            shortage = block.shortage[key, step]
            is_short = block.is_short[key, step]
            block.rules.add(shortage >= deficit)
            block.rules.add(shortage <= deficit + big_kw * (1 - is_short))
            block.rules.add(shortage <= unit.most_kw[name] * is_short)
    expected_kw = [
        sum(case.equipment[key].failure_probability * block.shortage[key, step] for key in units) for step in steps
    ]
    block.expected_shortage_kwh = pyo.Expression(expr=annual(case, expected_kw))


def operating_cost(model: Model, case: Case) -> Any:
    """Eq. 14-18: maintenance, purchases less sales, carbon, and expected shortage."""
    cost = sum(annual(case, unit.maintained, case.equipment[key].om_per_kwh) for key, unit in model.unit.items())
    cost += sum(unit.start_costs for unit in model.unit.values()) + case.carbon_price * emissions_kg(model, case)
    for name, carrier in case.carriers.items():
        block = model.carrier[name]
        bought = annual(case, block.imported, carrier.import_price or 0.0)
        sold = annual(case, block.exported, carrier.export_price or 0.0)
        cost += case.price_level(carrier) * (bought - sold + carrier.fixed_fee)
        cost += block.demand_charges + block.tier_surcharges
        if carrier.shortage_price is not None:
            cost += carrier.shortage_price * block.expected_shortage_kwh
    return cost


def priced_slacks(model: Model, targets: Targets, case: Case) -> Any:
    """Eq. 9-10 in 34-35, and 52: each target with a priced slack, and the price of unserved demand."""
    prices = case.penalties
    carriers = list(model.carrier.values())
    demand = sum(float(case.annual_hours() @ case.series(each.demand)) for each in case.carriers.values())
    unserved = sum(annual(case, block.unserved) for block in carriers)
    imported = sum(annual(case, block.imported) for block in carriers)
    exported = sum(annual(case, block.exported) for block in carriers)
    renewables = [unit for key, unit in model.unit.items() if isinstance(case.equipment[key], Renewable)]
    renewable = sum(annual(case, unit.output) for unit in renewables)

    misses = []
    if targets.min_self_sufficiency is not None:
        shortfall = targets.min_self_sufficiency * demand - renewable
        misses.append(Miss(shortfall, prices.rate_shortfall_per_kwh))
    if targets.min_utilization is not None:
        shortfall = targets.min_utilization * (renewable + imported) - (demand - unserved + exported)
        misses.append(Miss(shortfall, prices.rate_shortfall_per_kwh))
    for name, limit in targets.max_expected_shortage_kwh.items():
        misses.append(Miss(model.carrier[name].expected_shortage_kwh - limit, prices.shortage_excess_per_kwh))
    if targets.max_emissions_kg is not None:
        misses.append(Miss(emissions_kg(model, case) - targets.max_emissions_kg, prices.emissions_excess_per_kg))

    # Not `slack`, which Pyomo's appsi solvers take for a suffix.
    model.missed = pyo.Var(range(len(misses)), bounds=(0, None))
    model.targets = pyo.ConstraintList()
    cost = prices.unserved_per_kwh * unserved
    for slack, miss in zip(model.missed.values(), misses, strict=True):
        model.targets.add(slack >= miss.amount)
        cost += miss.price * slack
    return cost
