"""The peer of `exact`: one HiGHS MILP over the counts and the dispatch, as a modeller would write it.

It has no N-1 analysis, no commitment and no binaries on directions. Targets and limits are hard, which makes it
easier. It shares no code with the product.
"""

import time

import highspy
import numpy as np

from cold_lp import INF, Rows


def without_n_minus_1(case):
    off = {f"carriers.{name}.shortage_price": None for name in case.carriers}
    return case.replace(off | {"targets.max_expected_shortage_kwh": {}})


def build(case, scenario=None):
    model, dt, targets = Rows(case), case.step_hours, case.targets_for(scenario)
    highs, variable, constrain, previous = model.highs, model.variable, model.constrain, model.previous

    def integer(price, lower, upper):
        highs.addCol(price, lower, upper, 0, [], [])
        highs.changeColIntegrality(highs.getNumCol() - 1, highspy.HighsVarType.kInteger)
        return highs.getNumCol() - 1

    supply, counts, renewable, offset = {name: [] for name in case.carriers}, {}, [], 0.0
    for name, unit in case.equipment.items():
        counts[name] = integer(unit.annuity(case.discount_rate), unit.fewest_units, unit.max_units)
        offset -= unit.annuity(case.discount_rate) * unit.installed_units
        if unit.fixed_investment:
            any_bought = integer(unit.fixed_investment * unit.recovery_factor(case.discount_rate), 0, 1)
            highs.addRow(
                -INF, unit.installed_units, 2, [counts[name], any_bought], [1, unit.installed_units - unit.max_units]
            )
        n, flow = np.full(case.steps, counts[name]), variable(INF, unit.om_per_kwh)
        if unit.kind == "converter":
            constrain([(flow, 1), (n, -unit.capacity_kw)], -INF, 0)
            for sign in (1, -1) if unit.ramp_kw_per_hour is not None else ():
                terms = [(flow, sign), (flow[previous], -sign), (n, -unit.ramp_kw_per_hour * dt)]
                constrain(terms, -INF, 0, previous < np.arange(case.steps))
            supply[unit.input].append((flow, -1))
            for carrier, share in unit.outputs.items():
                supply[carrier].append((flow, case.series(share)))
        elif unit.kind == "storage":
            charge, level = variable(INF, unit.om_per_kwh), variable(INF)
            gain = [(charge, -dt * unit.charge_efficiency), (flow, dt / unit.discharge_efficiency)]
            constrain([(level, 1), (level[previous], -((1 - unit.loss_per_hour) ** dt)), *gain], 0, 0)
            constrain([(charge, 1), (flow, 1), (n, -unit.capacity_kw)], -INF, 0)
            constrain([(level, 1), (n, unit.min_energy_kwh - unit.max_energy_kwh)], -INF, 0)
            supply[unit.carrier] += [(flow, 1), (charge, -1)]
        else:
            constrain([(flow, 1), (n, -unit.capacity_kw * case.availability(unit))], -INF, 0)
            supply[unit.carrier].append((flow, 1))
            renewable.append(flow)
    for limit in case.limits.values():
        highs.addRow(
            -INF, limit.max, len(limit.per_unit), [counts[name] for name in limit.per_unit], [*limit.per_unit.values()]
        )

    emitted, drawn = [], [(flow, targets.min_utilization) for flow in renewable]
    for name, carrier in case.carriers.items():
        if carrier.import_price is not None:
            bought = model.imports(carrier)
            supply[name].append((bought, 1))
            emitted.append((bought, case.series(carrier.emissions_kg_per_kwh)))
            drawn.append((bought, targets.min_utilization))
        if carrier.export_price is not None:
            limit = INF if carrier.export_limit_kw is None else carrier.export_limit_kw
            supply[name].append((variable(limit, -case.series(carrier.export_price)), -1))
            drawn.append(supply[name][-1])
        if carrier.vent:
            supply[name].append((variable(INF), -1))
        constrain(supply[name], case.series(carrier.demand), case.series(carrier.demand))
    demand = sum(model.hours @ case.series(carrier.demand) for carrier in case.carriers.values())
    if targets.min_self_sufficiency is not None:
        model.target([(flow, -1) for flow in renewable], -targets.min_self_sufficiency * demand)
    if targets.min_utilization is not None:
        model.target(drawn, demand)
    if targets.max_emissions_kg is not None:
        model.target(emitted, targets.max_emissions_kg)
    highs.changeObjectiveOffset(offset)
    return highs


def solve(case, scenario=None, gap=1e-6, time_limit=600.0):
    """The optimum, and the seconds of the search alone."""
    highs = build(case, scenario)
    highs.setOptionValue("mip_rel_gap", gap)
    highs.setOptionValue("time_limit", time_limit)
    start = time.perf_counter()
    highs.run()
    return highs.getObjectiveValue(), time.perf_counter() - start
