"""The outside peer: the same dispatch in PyPSA, with no N-1 analysis and no targets."""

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
    network.set_snapshots(pd.MultiIndex.from_product([range(len(case.days)), range(case.steps_per_day)]))
    network.investment_periods = list(range(len(case.days)))
    network.snapshot_weightings["objective"] = case.annual_hours()
    network.snapshot_weightings["stores"] = case.step_hours

    def series(values):
        return pd.Series(values, index=network.snapshots)

    def source(name, bus, limit_kw, price, **keys):
        network.add(
            "Generator", name, bus=bus, p_nom=1e9 if limit_kw is None else limit_kw, marginal_cost=price, **keys
        )

    network.add("Bus", list(case.carriers))
    for name, carrier in case.carriers.items():
        demand = series(case.series(carrier.demand))
        network.add("Load", name, bus=name, p_set=demand)
        source(f"{name} unserved", name, 1, case.penalties.unserved_per_kwh, p_max_pu=demand)
        if carrier.import_price is not None:
            price = case.series(carrier.import_price) + case.carbon_price * carrier.emissions_kg_per_kwh
            source(f"{name} import", name, carrier.import_limit_kw, series(price))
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
                ports |= {f"bus{port}": carrier, f"efficiency{port if port > 1 else ''}": efficiency}
            network.add("Link", name, bus0=unit.input, p_nom=kw, marginal_cost=unit.om_per_kwh, **ports)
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
                # PyPSA prices discharge only; over a cycle, charge is discharge over the round trip.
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
            multi_investment_periods=True, solver_options={"output_flag": False, "threads": 1}, log_to_console=False
        )
    assert status == "ok"
    return network.objective
