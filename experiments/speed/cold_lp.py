"""The baseline of speed: the whole pooled LP of docs/reference/model.md, built for one design and solved cold.

It is written straight from the equations and shares no code with the fast engine. With whole numbers of running units
it is the pooled MILP. That leaves out the binaries on directions, which only makes it easier.
"""

from typing import NamedTuple

import highspy
import numpy as np

from step_model import INF, StepModel


class Solved(NamedTuple):
    """A model's best value, and the seconds of the solve alone."""

    value: float
    seconds: float


class _Source(NamedTuple):
    """What one type gives one carrier: its output as terms, and its reserve as a variable or None."""

    units: int
    failure_probability: float
    output: list
    reserve: np.ndarray | None


class _Dispatch(StepModel):
    """The dispatch of one design.

    Attributes:
        supply: For each carrier, the terms of its balance.
        sources: For each carrier, the types that supply it and may fail.
        renewables, bought: The variables of renewable output and of imports.
        unserved_less_exports: The terms by which the energy that is used differs from the demand.
        emissions: The terms of the kg emitted in an hour.
    """

    def __init__(self, case, scenario, design, *, whole_units_run=False):
        super().__init__(case)
        self.targets = case.targets_for(scenario)
        self.whole_units_run = whole_units_run
        self.supply = {name: [] for name in case.carriers}
        self.sources = {name: [] for name in case.carriers}
        self.renewables = []
        self.bought = []
        self.unserved_less_exports = []
        self.emissions = []
        add_by_kind = {"converter": self.add_converter, "storage": self.add_store, "renewable": self.add_renewable}
        for name, unit in case.equipment.items():
            add_by_kind[unit.kind](unit, design[name])
        for name, carrier in case.carriers.items():
            self.add_carrier(name, carrier)
        self.add_targets()

    def add_source(self, carrier, unit, units, output, reserve=None):
        self.supply[carrier] += output
        self.sources[carrier].append(_Source(units, unit.failure_probability, output, reserve))

    def needs_reserve(self, carrier):
        return self.case.carriers[carrier].shortage_price is not None

    def add_converter(self, unit, units):
        ramp_kw_per_hour = INF if unit.ramp_kw_per_hour is None else units * unit.ramp_kw_per_hour
        ramp_kw = ramp_kw_per_hour * self.case.step_hours
        load = self.variable(units * unit.capacity_kw, unit.om_per_kwh)
        self.constrain([(load, 1), (load[self.previous], -1)], -ramp_kw, ramp_kw, self.is_within_day)
        self.supply[unit.input].append((load, -1))
        if unit.min_load and units:
            self.add_commitment(unit, units, load)
        for carrier, share in unit.outputs.items():
            efficiency = self.case.series(share)
            reserve = None
            if self.needs_reserve(carrier):
                reserve = self.variable(efficiency * ramp_kw_per_hour)
                self.constrain([(reserve, 1), (load, efficiency)], -INF, efficiency * units * unit.capacity_kw)
            self.add_source(carrier, unit, units, [(load, efficiency)], reserve)

    def add_commitment(self, unit, units, load):
        running = self.variable(units, is_whole=self.whole_units_run)
        self.constrain([(load, 1), (running, -unit.capacity_kw)], -INF, 0)
        self.constrain([(load, 1), (running, -unit.min_load * unit.capacity_kw)], 0, INF)
        if unit.start_cost:
            starts = self.variable(INF, unit.start_cost / self.case.step_hours)
            self.constrain([(starts, 1), (running, -1), (running[self.previous], 1)], 0, INF)

    def add_store(self, unit, units):
        step_hours = self.case.step_hours
        power_kw = units * unit.capacity_kw
        charge = self.variable(power_kw, unit.om_per_kwh)
        discharge = self.variable(power_kw, unit.om_per_kwh)
        level = self.variable(units * unit.max_energy_kwh, lower=units * unit.min_energy_kwh)
        flows = [(charge, -step_hours * unit.charge_efficiency), (discharge, step_hours / unit.discharge_efficiency)]
        kept = (1 - unit.loss_per_hour) ** step_hours
        not_lost_kwh = (1 - kept) * units * unit.min_energy_kwh  # only the energy above the minimum leaks
        self.constrain([(level, 1), (level[self.previous], -kept), *flows], not_lost_kwh, not_lost_kwh)
        self.constrain([(charge, 1), (discharge, 1)], -INF, power_kw)
        output = [(discharge, 1), (charge, -1)]
        reserve = None
        if self.needs_reserve(unit.carrier):
            efficiency = unit.discharge_efficiency
            reserve = self.variable(INF)
            self.constrain([(reserve, 1), *output], -INF, power_kw * efficiency)
            self.constrain([(reserve, 1), (level, -efficiency)], -INF, -efficiency * units * unit.min_energy_kwh)
        self.add_source(unit.carrier, unit, units, output, reserve)

    def add_renewable(self, unit, units):
        output = self.variable(units * unit.capacity_kw * self.case.availability(unit), unit.om_per_kwh)
        self.renewables.append(output)
        self.add_source(unit.carrier, unit, units, [(output, 1)])

    def add_carrier(self, name, carrier):
        demand = self.case.series(carrier.demand)
        supply = self.supply[name]
        unserved = (self.variable(demand, self.case.penalties.unserved_per_kwh), 1)
        supply.append(unserved)
        self.unserved_less_exports.append(unserved)
        bought = None
        if carrier.import_price is not None:
            bought = self.imports(carrier)
            supply.append((bought, 1))
            self.bought.append(bought)
            self.emissions.append((bought, self.case.series(carrier.emissions_kg_per_kwh)))
        if carrier.export_price is not None:
            sold = (self.exports(carrier), -1)
            supply.append(sold)
            self.unserved_less_exports.append(sold)
        if carrier.vent:
            supply.append((self.variable(INF), -1))
        self.constrain(supply, demand, demand)
        if self.needs_reserve(name):
            self.add_n_minus_1(name, carrier, bought)

    def add_n_minus_1(self, name, carrier, bought):
        """When a unit fails, the shortage is its output less the reserve of all other units and of the grid."""
        total_reserve = self.variable(INF)
        terms = [(total_reserve, 1)]
        terms += [(source.reserve, -1) for source in self.sources[name] if source.reserve is not None]
        grid_kw = 0
        if bought is not None and carrier.import_is_reserve:
            terms.append((bought, 1))
            grid_kw = carrier.import_limit_kw
        self.constrain(terms, grid_kw, grid_kw)

        expected_shortage = []
        for source in self.sources[name]:
            shortage = self.variable(INF, source.failure_probability * carrier.shortage_price)
            expected_shortage.append((shortage, source.failure_probability))
            own_reserve = [] if source.reserve is None else [(source.reserve, 1)]
            self.constrain([*source.output, *own_reserve, (total_reserve, -source.units), (shortage, -1)], -INF, 0)
        if name in self.targets.max_expected_shortage_kwh:
            most_kwh = self.targets.max_expected_shortage_kwh[name]
            self.limit_annual_sum(expected_shortage, most_kwh, self.case.penalties.shortage_excess_per_kwh)

    def add_targets(self):
        targets, prices = self.targets, self.case.penalties
        demand_kwh = self.annual_demand_kwh()
        if targets.min_self_sufficiency is not None:
            terms = [(output, -1) for output in self.renewables]
            self.limit_annual_sum(terms, -targets.min_self_sufficiency * demand_kwh, prices.rate_shortfall_per_kwh)
        if targets.min_utilization is not None:
            terms = [(taken_in, targets.min_utilization) for taken_in in self.renewables + self.bought]
            self.limit_annual_sum(terms + self.unserved_less_exports, demand_kwh, prices.rate_shortfall_per_kwh)
        if targets.max_emissions_kg is not None:
            self.limit_annual_sum(self.emissions, targets.max_emissions_kg, prices.emissions_excess_per_kg)


def solve(case, scenario, design):
    """Solve the LP. Its value leaves out the investment."""
    model = _Dispatch(case, scenario, design)
    seconds = model.run()
    assert model.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return Solved(model.highs.getObjectiveValue(), seconds)


def search(case, design, offset, gap, time_limit):
    """Search the pooled MILP until this gap or time. Its value has `offset` added, so that the gap is of the whole."""
    model = _Dispatch(case, None, design, whole_units_run=True)
    model.highs.changeObjectiveOffset(offset)
    seconds = model.run(mip_rel_gap=gap, time_limit=float(time_limit))
    return Solved(model.highs.getObjectiveValue(), seconds)
