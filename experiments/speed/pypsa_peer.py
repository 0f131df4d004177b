"""The outside peer: the same dispatch in PyPSA, with no N-1 analysis and no rate targets.

On a park of one day it also takes a yearly demand charge, an emission cap (as a hard one) and minimum loads. It has
no billing periods, and its first step does not follow its last, so start costs are left out.
"""

import logging
import warnings

import numpy as np
import pandas as pd
import pypsa

for library in ("pypsa", "linopy"):
    logging.getLogger(library).setLevel(logging.ERROR)


def without_n_minus_1(case):
    return case.replace({"targets": {}} | {f"carriers.{name}.shortage_price": None for name in case.carriers})


def operating_cost(case, design):
    """Build and solve one design. Days are investment periods, which makes stores cyclic by day."""
    network = pypsa.Network()
    if several_days := len(case.days) > 1:
        network.set_snapshots(pd.MultiIndex.from_product([range(len(case.days)), range(case.steps_per_day)]))
        network.investment_periods = list(range(len(case.days)))
    else:
        network.set_snapshots(range(case.steps))
    network.snapshot_weightings["objective"] = network.snapshot_weightings["generators"] = case.annual_hours()
    network.snapshot_weightings["stores"] = case.step_hours

    def series(values):
        return pd.Series(values, index=network.snapshots)

    def source(name, bus, limit_kw, price, **keys):
        network.add(
            "Generator", name, bus=bus, p_nom=1e9 if limit_kw is None else limit_kw, marginal_cost=price, **keys
        )

    network.add("Bus", list(case.carriers))
    if (cap := case.targets.max_emissions_kg) is not None:
        network.add("Carrier", "emitting", co2_emissions=1)
        network.add("GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=cap)
    for name, carrier in case.carriers.items():
        demand = series(case.series(carrier.demand))
        network.add("Load", name, bus=name, p_set=demand)
        source(f"{name} unserved", name, 1, case.penalties.unserved_per_kwh, p_max_pu=demand)
        if carrier.import_price is not None:
            kg, keys = case.series(carrier.emissions_kg_per_kwh), {}
            if case.targets.max_emissions_kg is not None and kg.all():
                keys = {"carrier": "emitting", "efficiency": series(1 / kg)}
            if carrier.demand_charges:  # the connection is sized to the peak
                keys |= {"p_nom_extendable": True, "p_nom_max": carrier.import_limit_kw or np.inf}
                keys["capital_cost"] = sum(charge.price_per_kw for charge in carrier.demand_charges)
            price = series(case.series(carrier.import_price) + case.carbon_price * kg)
            source(f"{name} import", name, 0 if carrier.demand_charges else carrier.import_limit_kw, price, **keys)
        if carrier.export_price is not None:
            source(f"{name} export", name, carrier.export_limit_kw, series(-case.series(carrier.export_price)), sign=-1)
        if carrier.vent:
            source(f"{name} vent", name, None, 0, sign=-1)
    ramps = {}
    for name, unit in case.equipment.items():
        if not (kw := design[name] * unit.capacity_kw):
            continue
        if unit.kind == "converter":
            ports = {}
            for port, (carrier, efficiency) in enumerate(unit.outputs.items(), 1):
                shares = series(case.series(efficiency)) if isinstance(efficiency, str) else efficiency
                ports |= {f"bus{port}": carrier, f"efficiency{port if port > 1 else ''}": shares}
            links = [f"{name} {at}" for at in range(design[name])] if unit.min_load else [name]
            ports |= {"committable": bool(unit.min_load), "p_min_pu": unit.min_load, "p_nom": kw / len(links)}
            for link in links:
                network.add("Link", link, bus0=unit.input, marginal_cost=unit.om_per_kwh, **ports)
            if unit.ramp_kw_per_hour is not None:
                ramps[name] = design[name] * unit.ramp_kw_per_hour * case.step_hours
        elif unit.kind == "storage":
            network.add(
                "StorageUnit",
                name,
                bus=unit.carrier,
                p_nom=kw,
                max_hours=(unit.max_energy_kwh - unit.min_energy_kwh) / unit.capacity_kw,
                efficiency_store=unit.charge_efficiency,
                efficiency_dispatch=unit.discharge_efficiency,
                standing_loss=unit.loss_per_hour,
                # PyPSA prices discharge only; with no standing loss, charge is discharge over the round trip.
                marginal_cost=unit.om_per_kwh * (1 + 1 / (unit.charge_efficiency * unit.discharge_efficiency)),
                cyclic_state_of_charge=True,
                cyclic_state_of_charge_per_period=True,
            )
        else:
            source(name, unit.carrier, kw, unit.om_per_kwh, p_max_pu=series(case.availability(unit)))
    for name, ramp_kw in ramps.items():
        share = np.where(np.arange(case.steps) % case.steps_per_day, ramp_kw / network.links.p_nom[name], 1.0)
        network.links_t.ramp_limit_up[name] = network.links_t.ramp_limit_down[name] = series(share)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        status, _ = network.optimize(
            multi_investment_periods=several_days,
            solver_options={"output_flag": False, "threads": 1, "mip_rel_gap": 0},
            log_to_console=False,
        )
    assert status == "ok"
    return network.objective
