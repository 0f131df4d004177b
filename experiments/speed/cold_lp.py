"""The yardstick of speed: the whole pooled LP of docs/model.md, built for one design and solved cold.

It is written straight from the equations and shares no code with the fast engine. With whole numbers of
running units it is the pooled MILP. That leaves out the binaries on directions, which only makes it easier.
"""

import time

import highspy
import numpy as np

INF = highspy.kHighsInf


class Rows:
    """A HiGHS model that is written a row for every step at a time."""

    def __init__(self, case):
        self.case, self.hours, self.highs = case, case.annual_hours(), highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("threads", 1)
        self.previous = np.roll(np.arange(case.steps).reshape(-1, case.steps_per_day), 1, axis=1).ravel()

    def variable(self, upper, price=0.0, lower=0.0):
        steps, first, none = self.case.steps, self.highs.getNumCol(), np.empty(0, dtype=np.int32)
        bounds = np.full(steps, lower, dtype=float), np.full(steps, upper, dtype=float)
        self.highs.addCols(steps, self.hours * price, *bounds, 0, none, none, np.empty(0))
        return np.arange(first, first + steps)

    def constrain(self, terms, lower, upper, where=slice(None)):
        steps, columns = self.case.steps, np.column_stack([column for column, _ in terms])[where]
        values = np.column_stack([np.full(steps, value, dtype=float) for _, value in terms])[where].ravel()
        bounds = (np.full(steps, bound, dtype=float)[where] for bound in (lower, upper))
        starts = np.arange(len(columns), dtype=np.int32) * len(terms)
        self.highs.addRows(len(columns), *bounds, len(values), starts, columns.ravel().astype(np.int32), values)

    def target(self, terms, upper, price=None):
        """An annual sum. Without a price it may not be missed."""
        self.highs.addCol(price or 0, 0, 0 if price is None else INF, 0, [], [])
        columns = np.concatenate([*(column for column, _ in terms), [self.highs.getNumCol() - 1]])
        values = np.concatenate([*(self.hours * value for _, value in terms), [-1]])
        self.highs.addRow(-INF, upper, len(columns), columns.astype(np.int32), values)

    def imports(self, carrier):
        """With their carbon and their demand charges."""
        case, day = self.case, self.case.steps_per_day
        price = case.series(carrier.import_price) + case.carbon_price * case.series(carrier.emissions_kg_per_kwh)
        bought = self.variable(INF if carrier.import_limit_kw is None else carrier.import_limit_kw, price)
        for charge in carrier.demand_charges:
            counted, period = (
                case.series(charge.during or 1.0) != 0,
                np.repeat(case.series(charge.per or 0.0)[::day], day),
            )
            billed = self.hours * np.repeat(counted.reshape(-1, day).any(axis=1), day)
            for label in np.unique(period[counted]):
                self.highs.addCol(charge.price_per_kw * billed[period == label].sum() / billed.sum(), 0, INF, 0, [], [])
                peak = np.full(case.steps, self.highs.getNumCol() - 1)
                self.constrain([(bought, 1), (peak, -1)], -INF, 0, counted & (period == label))
        return bought


def build(case, scenario, design, whole=False):
    model, steps, dt = Rows(case), case.steps, case.step_hours
    highs, hours, previous = model.highs, model.hours, model.previous
    variable, constrain, target = model.variable, model.constrain, model.target
    supply, failing = ({name: [] for name in case.carriers} for _ in range(2))
    renewable, used, bought, emitted = [], [], [], []
    for name, unit in case.equipment.items():
        n, reserves = design[name], {}
        if unit.kind == "converter":
            ramp = INF if unit.ramp_kw_per_hour is None else n * unit.ramp_kw_per_hour
            load = variable(n * unit.capacity_kw, unit.om_per_kwh)
            constrain([(load, 1), (load[previous], -1)], -ramp * dt, ramp * dt, previous < np.arange(steps))
            supply[unit.input].append((load, -1))
            if unit.min_load and n:
                running = variable(n)
                highs.changeColsIntegrality(steps, running.astype(np.int32), np.full(steps, whole, dtype=np.uint8))
                constrain([(load, 1), (running, -unit.capacity_kw)], -INF, 0)
                constrain([(load, 1), (running, -unit.min_load * unit.capacity_kw)], 0, INF)
                if unit.start_cost:
                    constrain([(variable(INF, unit.start_cost / dt), 1), (running, -1), (running[previous], 1)], 0, INF)
            shares = {carrier: case.series(share) for carrier, share in unit.outputs.items()}
            outputs = {carrier: [(load, share)] for carrier, share in shares.items()}
            for carrier, share in shares.items():
                if case.carriers[carrier].shortage_price is not None:
                    reserves[carrier] = variable(share * ramp)
                    constrain([(reserves[carrier], 1), (load, share)], -INF, share * n * unit.capacity_kw)
        elif unit.kind == "storage":
            power, out = n * unit.capacity_kw, unit.discharge_efficiency
            charge, discharge = variable(power, unit.om_per_kwh), variable(power, unit.om_per_kwh)
            level = variable(n * unit.max_energy_kwh, lower=n * unit.min_energy_kwh)
            flows = [(charge, -dt * unit.charge_efficiency), (discharge, dt / out)]
            kept = (1 - unit.loss_per_hour) ** dt
            floor = (1 - kept) * n * unit.min_energy_kwh
            constrain([(level, 1), (level[previous], -kept), *flows], floor, floor)
            constrain([(charge, 1), (discharge, 1)], -INF, power)
            outputs = {unit.carrier: [(discharge, 1), (charge, -1)]}
            if case.carriers[unit.carrier].shortage_price is not None:
                reserve = reserves[unit.carrier] = variable(INF)
                constrain([(reserve, 1), (discharge, 1), (charge, -1)], -INF, power * out)
                constrain([(reserve, 1), (level, -out)], -INF, -out * n * unit.min_energy_kwh)
        else:
            renewable.append(variable(n * unit.capacity_kw * case.availability(unit), unit.om_per_kwh))
            outputs = {unit.carrier: [(renewable[-1], 1)]}
        for carrier, terms in outputs.items():
            supply[carrier] += terms
            failing[carrier].append((n, unit.failure_probability, terms, reserves.get(carrier)))

    targets, prices = case.targets_for(scenario), case.penalties
    for name, carrier in case.carriers.items():
        demand, network = case.series(carrier.demand), []
        used.append((variable(demand, prices.unserved_per_kwh), 1))
        supply[name].append(used[-1])
        if carrier.import_price is not None:
            bought.append(model.imports(carrier))
            supply[name].append((bought[-1], 1))
            emitted.append((bought[-1], case.series(carrier.emissions_kg_per_kwh)))
            network = [(bought[-1], 1)] if carrier.import_is_reserve else []
        if carrier.export_price is not None:
            limit = INF if carrier.export_limit_kw is None else carrier.export_limit_kw
            used.append((variable(limit, -case.series(carrier.export_price)), -1))
            supply[name].append(used[-1])
        if carrier.vent:
            supply[name].append((variable(INF), -1))
        constrain(supply[name], demand, demand)
        if carrier.shortage_price is not None:
            total, spare, shortages = variable(INF), carrier.import_limit_kw if network else 0, []
            reserves = [(reserve, -1) for *_, reserve in failing[name] if reserve is not None]
            constrain([(total, 1), *reserves, *network], spare, spare)
            for n, probability, terms, reserve in failing[name]:
                shortages.append((variable(INF, probability * carrier.shortage_price), probability))
                own = [] if reserve is None else [(reserve, 1)]
                constrain([*terms, *own, (total, -n), (shortages[-1][0], -1)], -INF, 0)
            if name in targets.max_expected_shortage_kwh:
                target(shortages, targets.max_expected_shortage_kwh[name], prices.shortage_excess_per_kwh)
    demand = sum(hours @ case.series(carrier.demand) for carrier in case.carriers.values())
    if targets.min_self_sufficiency is not None:
        terms = [(column, -1) for column in renewable]
        target(terms, -targets.min_self_sufficiency * demand, prices.rate_shortfall_per_kwh)
    if targets.min_utilization is not None:
        terms = [(column, targets.min_utilization) for column in renewable + bought]
        target(terms + used, demand, prices.rate_shortfall_per_kwh)
    if targets.max_emissions_kg is not None:
        target(emitted, targets.max_emissions_kg, prices.emissions_excess_per_kg)
    return highs


def solve(case, scenario, design):
    """The LP's value without the investment, and the seconds that the solve alone took."""
    highs = build(case, scenario, design)
    start = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - start
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue(), seconds


def search(case, design, offset, gap, time_limit):
    """The pooled MILP's best value and bound, each with `offset` added, and the seconds of the search alone."""
    highs = build(case, None, design, whole=True)
    highs.changeObjectiveOffset(offset)
    highs.setOptionValue("mip_rel_gap", gap)
    highs.setOptionValue("time_limit", float(time_limit))
    start = time.perf_counter()
    highs.run()
    return highs.getObjectiveValue(), highs.getInfo().mip_dual_bound, time.perf_counter() - start
