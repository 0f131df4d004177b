"""A check of a schedule from first principles, unit by unit. It shares no code with the engines."""

import numpy as np
from pytest import approx


def audit(case, targets, result):
    shape = (len(case.days), case.steps_per_day)
    dt, weights = case.step_hours, np.array(list(case.days.values()))

    def series(value):
        return np.reshape(case.profiles[value], shape) if isinstance(value, str) else np.full(shape, value)

    def annual(power):
        return float(365 * dt * (weights / weights.sum()) @ power.sum(axis=1))

    slop = 1e-6 * max(series(carrier.demand).max() for carrier in case.carriers.values())

    def within(values, low, high):
        assert (values >= low - slop).all()
        assert (values <= (np.inf if high is None else high + slop)).all()

    def limit(value):
        return None if value is None else series(value)

    rate, horizon = case.discount_rate, int(case.appraisal_years or 1)  # parks that need a horizon state a whole one
    discounts = (1 + rate) ** -np.arange(1.0, horizon + 1)

    net = {name: np.zeros(shape) for name in case.carriers}
    suppliers = {name: [] for name in case.carriers}  # probability, output and reserve of each unit
    costs = dict.fromkeys(["investment", "maintenance", "purchases", "carbon", "shortage"], 0.0)
    renewable = price_paid = emitted = 0.0
    for name, spec in case.equipment.items():
        units, years = result.schedule.units.get(name, []), spec.lifetime_years
        assert len(units) == result.design[name]
        factor = rate * (1 + rate) ** years / ((1 + rate) ** years - 1) if rate else 1 / years
        new = max(len(units) - spec.installed_units, 0)
        price = new * spec.capacity_kw * spec.investment_per_kw + (spec.fixed_investment if new else 0)
        granted = spec.grant_share * discounts[: int(years)].sum() / discounts.sum()
        costs["investment"] += price * factor * (1 - granted)
        counted_units = len(units) if spec.remaining_years else new
        costs["investment"] += counted_units * spec.capacity_kw * spec.investment_per_kw * spec.upkeep_share
        if spec.remaining_years:
            replaced = discounts[int(spec.remaining_years) :].sum() / discounts.sum()
            costs["investment"] += (len(units) - new) * spec.capacity_kw * spec.investment_per_kw * factor * replaced
        price_paid += price
        for flows in units:
            if spec.kind == "converter":
                load, ramp = (flows["input_kw"], np.inf if spec.ramp_kw_per_hour is None else spec.ramp_kw_per_hour)
                within(load, 0, spec.capacity_kw)
                within(np.diff(load, axis=1), -ramp * dt, ramp * dt)
                net[spec.input] -= load
                for carrier, share in spec.auxiliary_inputs.items():
                    net[carrier] -= share * load
                spare = np.minimum(spec.capacity_kw - load, ramp)
                gives = {key: (series(share) * load, series(share) * spare) for key, share in spec.outputs.items()}
                if spec.min_load:
                    on = flows["running_units"]
                    assert set(on.ravel()) <= {0, 1}
                    within(load, spec.min_load * spec.capacity_kw * on, spec.capacity_kw * on)
                    costs["maintenance"] += spec.start_cost * annual((on > np.roll(on, 1, axis=1)) / dt)
                    for key, share in spec.outputs_at_min_load.items():
                        least, full = series(share) * spec.min_load, series(spec.outputs[key])
                        of_the_way = (load / spec.capacity_kw - spec.min_load) / (1 - spec.min_load)
                        output = on * spec.capacity_kw * (least + of_the_way * (full - least))
                        gives[key] = output, full * spec.capacity_kw - output
            elif spec.kind == "storage":
                charge, discharge, level = flows["charge_kw"], flows["discharge_kw"], flows["energy_kwh"]
                within(np.stack([charge, discharge]), 0, spec.capacity_kw)
                within(np.minimum(charge, discharge), 0, 0)
                within(level, spec.min_energy_kwh, spec.max_energy_kwh)
                out = spec.discharge_efficiency
                kept = (np.roll(level, 1, axis=1) - spec.min_energy_kwh) * (1 - spec.loss_per_hour) ** dt
                gain = dt * (charge * spec.charge_efficiency - discharge / out)
                within(level - spec.min_energy_kwh - kept - gain, 0, 0)
                spare = np.minimum(spec.capacity_kw * out + charge - discharge, out * (level - spec.min_energy_kwh))
                load, gives = charge + discharge, {spec.carrier: (discharge - charge, spare)}
            else:
                load = flows["output_kw"]
                within(load, 0, spec.capacity_kw * np.minimum(series(spec.resource) / spec.rated_resource, 1))
                renewable += annual(load)
                gives = {spec.carrier: (load, 0 * load)}
            costs["maintenance"] += spec.om_per_kwh * annual(load)
            for carrier, (output, reserve) in gives.items():
                net[carrier] += output
                suppliers[carrier].append((spec.failure_probability, output, reserve))

    demand = bought = sold = unserved = 0.0
    shortages = {}
    for name, spec in case.carriers.items():
        flows, wanted = result.schedule.carriers[name], series(spec.demand)
        imports, exports = flows["import_kw"], flows["export_kw"]
        within(imports, 0, 0 if spec.import_price is None else limit(spec.import_limit_kw))
        within(exports, 0, 0 if spec.export_price is None else limit(spec.export_limit_kw))
        within(np.minimum(imports, exports), 0, 0)
        within(flows["unserved_kw"], 0, wanted)
        within(flows["vented_kw"], 0, None if spec.vent else 0)
        within(net[name] + imports - exports + flows["unserved_kw"] - flows["vented_kw"] - wanted, 0, 0)
        bill = annual(series(spec.import_price or 0) * imports - series(spec.export_price or 0) * exports)
        emitted += annual(series(spec.emissions_kg_per_kwh) * imports)
        for charge in (*spec.demand_charges, *spec.energy_tiers):
            counted, labels = series(charge.during or 1) != 0, series(charge.per or 0)[:, 0]
            periods = [(labels == label) & counted.any(axis=1) for label in set(labels[counted.any(axis=1)])]
            for days in periods:
                share = 1 / len(periods) if charge.whole_periods else weights @ days / (weights @ counted.any(axis=1))
                own = imports * counted * days[:, None]
                if charge in spec.energy_tiers:
                    bill += charge.price_per_kwh * max(annual(own) - share * charge.above_kwh, 0)
                else:
                    billed = max(own.max(), charge.ratchet * imports[counted].max())
                    bill += share * charge.price_per_kw * max(billed - charge.above_kw, 0)
        rises = (1 + spec.escalation) ** np.arange(horizon)
        costs["purchases"] += (bill + spec.fixed_fee) * (rises @ discounts) / discounts.sum()
        demand, unserved = demand + annual(wanted), unserved + annual(flows["unserved_kw"])
        bought, sold = bought + annual(imports), sold + annual(exports)
        if spec.shortage_price is not None:
            shortages[name] = 0.0
            for failed, (probability, output, reserve) in enumerate(suppliers[name]):
                within(reserve, 0, None)
                others = sum(spare for other, (_, _, spare) in enumerate(suppliers[name]) if other != failed)
                network = limit(spec.import_limit_kw) - imports if spec.import_is_reserve else 0
                shortages[name] += probability * annual(np.maximum(0, output - others - network))
            costs["shortage"] += spec.shortage_price * shortages[name]

    prices, used, drawn = case.penalties, demand - unserved + sold, renewable + bought
    misses = [(prices.unserved_per_kwh, unserved)]
    if targets.min_self_sufficiency is not None:
        misses.append((prices.rate_shortfall_per_kwh, targets.min_self_sufficiency * demand - renewable))
    if targets.min_utilization is not None:
        misses.append((prices.rate_shortfall_per_kwh, targets.min_utilization * drawn - used))
    for name, limit in targets.max_expected_shortage_kwh.items():
        misses.append((prices.shortage_excess_per_kwh, shortages[name] - limit))
    if targets.max_emissions_kg is not None:
        misses.append((prices.emissions_excess_per_kg, emitted - targets.max_emissions_kg))
    feasible = all(miss <= 1 for _, miss in misses)
    for stated in case.limits.values():
        use = sum(result.design[name] * each for name, each in stated.per_unit.items())
        excess = max(use - (np.inf if stated.max is None else stated.max), (stated.min or 0) - use)
        misses.append((stated.excess_price, excess))
        feasible &= excess <= 0
    costs["carbon"] = case.carbon_price * emitted
    penalty = sum(price * max(miss, 0) for price, miss in misses) + (0 if feasible else prices.infeasible_fee)

    money = 1e-7 * abs(result.objective)
    assert (result.emissions_kg, result.total_investment) == approx((emitted, price_paid), abs=1e-8 * demand)
    assert result.costs == approx(costs, abs=money)
    assert result.annual_cost == approx(sum(costs.values()), abs=money)
    assert result.objective == approx(sum(costs.values()) + penalty, abs=money)
    assert result.expected_shortage_kwh == approx(shortages, abs=1e-8 * demand)
    assert result.self_sufficiency == approx(renewable / demand, abs=1e-8)
    assert result.utilization == approx(used / drawn if drawn > 1e-6 else 0, abs=1e-8)
    assert result.feasible == feasible == (not result.violations)
