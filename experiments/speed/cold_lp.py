"""The yardstick of speed: the whole pooled LP of docs/model.md, built for one design and solved cold.

It is written straight from the equations and shares no code with the fast engine.
"""

import time

import highspy
import numpy as np

INF = highspy.kHighsInf


def build(case, scenario, design):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    steps, dt, hours = case.steps, case.step_hours, case.annual_hours()
    previous = np.roll(np.arange(steps).reshape(-1, case.steps_per_day), 1, axis=1).ravel()

    def variable(upper, price=0.0, lower=0.0):
        first, none = highs.getNumCol(), np.empty(0, dtype=np.int32)
        bounds = np.full(steps, lower, dtype=float), np.full(steps, upper, dtype=float)
        highs.addCols(steps, hours * price, *bounds, 0, none, none, np.empty(0))
        return np.arange(first, first + steps)

    def constrain(terms, lower, upper, where=slice(None)):
        columns = np.column_stack([column for column, _ in terms])[where]
        values = np.tile([float(value) for _, value in terms], len(columns))
        bounds = (np.full(steps, bound, dtype=float)[where] for bound in (lower, upper))
        starts = np.arange(len(columns), dtype=np.int32) * len(terms)
        highs.addRows(len(columns), *bounds, len(values), starts, columns.ravel().astype(np.int32), values)

    def target(terms, upper, price):
        highs.addCol(price, 0, INF, 0, [], [])
        columns = np.concatenate([*(column for column, _ in terms), [highs.getNumCol() - 1]])
        values = np.concatenate([*(hours * value for _, value in terms), [-1]])
        highs.addRow(-INF, upper, len(columns), columns.astype(np.int32), values)

    supply, failing = ({name: [] for name in case.carriers} for _ in range(2))
    renewable, used, bought = [], [], []
    for name, unit in case.equipment.items():
        n, reserves = design[name], {}
        if unit.kind == "converter":
            ramp = INF if unit.ramp_kw_per_hour is None else n * unit.ramp_kw_per_hour
            load = variable(n * unit.capacity_kw, unit.om_per_kwh)
            constrain([(load, 1), (load[previous], -1)], -ramp * dt, ramp * dt, previous < np.arange(steps))
            supply[unit.input].append((load, -1))
            outputs = {carrier: [(load, share)] for carrier, share in unit.outputs.items()}
            for carrier, share in unit.outputs.items():
                if case.carriers[carrier].shortage_price is not None:
                    reserves[carrier] = variable(share * ramp)
                    constrain([(reserves[carrier], 1), (load, share)], -INF, share * n * unit.capacity_kw)
        elif unit.kind == "storage":
            power, out = n * unit.capacity_kw, unit.discharge_efficiency
            charge, discharge = variable(power, unit.om_per_kwh), variable(power, unit.om_per_kwh)
            level = variable(n * unit.max_energy_kwh, lower=n * unit.min_energy_kwh)
            flows = [(charge, -dt * unit.charge_efficiency), (discharge, dt / out)]
            constrain([(level, 1), (level[previous], -1), *flows], 0, 0)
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
            price = case.series(carrier.import_price) + case.carbon_price * carrier.emissions_kg_per_kwh
            bought.append(variable(INF if carrier.import_limit_kw is None else carrier.import_limit_kw, price))
            supply[name].append((bought[-1], 1))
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
    return highs


def solve(case, scenario, design):
    """The LP's value without the investment, and the seconds that the solve alone took."""
    highs = build(case, scenario, design)
    start = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - start
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue(), seconds
