"""The outcome of an episode: its flows as a schedule, and a year's bill from the ledger that prices a dispatch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import NamedTuple

import numpy as np

from mecs_env.case.equipment import Converter, Storage
from mecs_env.case.parts import Targets
from mecs_env.case.schema import Case
from mecs_env.dispatch.elements import NETWORK_ROLES
from mecs_env.dispatch.ledger import Ledger
from mecs_env.dispatch.matrices import Matrices
from mecs_env.dispatch.schedule import Peak, Schedule, Table
from mecs_env.dispatch.sizing import Sizing
from mecs_env.operation.causes import Cause, unserved_by_cause
from mecs_env.operation.draws import year_of
from mecs_env.operation.model import SPARE
from mecs_env.operation.simulator import Simulator
from mecs_env.parks.draws import Draw
from mecs_env.support.arrays import Floats

_UNSERVED_SHARE = 1e-6  # a step counts as served if less than this fraction of the highest demand is unserved


@dataclass(frozen=True)
class Trace:
    """The record of an episode, placed on the days of its year. Steps outside it, or not yet taken, have no flows.

    Attributes:
        counts: The units of each type that the plant has.
        units_down: The number of failed units of each type and network, with shape `(days, steps of a day)`.
    """

    schedule: Schedule
    counts: dict[str, int]
    units_down: Table


class OutageTotals(NamedTuple):
    """The hours of a year in which a network was down, and each carrier's demand and unserved energy in them."""

    hours: float
    demand_kwh: Mapping[str, float]
    unserved_kwh: Mapping[str, float]


@dataclass(frozen=True)
class Outcome:
    """The bill and the indicators of one year.

    Attributes:
        running_cost: Maintenance, starts, purchases with their demand charges, and carbon.
        unserved_hours: The number of hours in which some demand is not met.
        total: The running cost, plus the unserved energy at the price of lost load.
        causes: The unserved energy in kWh, by the units that were down.
        outages: By carrier, what happened while its network was down.
    """

    running_cost: float
    demand_charges: float
    unserved_kwh: float
    unserved_hours: float
    total: float
    emissions_kg: float
    self_sufficiency: float
    utilization: float
    causes: Mapping[Cause, float]
    trace: Trace | None
    outages: Mapping[str, OutageTotals] = field(default_factory=dict)


def mean_outcome(outcomes: Sequence[Outcome]) -> dict[str, float]:
    """Return the mean of each numeric field, by field name."""
    numbers = [each.name for each in fields(Outcome) if each.type is float]
    return {name: float(np.mean([getattr(outcome, name) for outcome in outcomes])) for name in numbers}


def trace_of(simulator: Simulator, copy: int, draw: Draw) -> Trace:
    model, history = simulator.model, simulator.history(copy)
    plant = model.plant
    year = year_of(plant, draw)
    start, done = int(simulator.episodes.start[copy]), int(simulator.state.step[copy])

    def on_the_year(values: Floats) -> Floats:
        series = np.zeros(year.steps)
        series[:done] = values[:done]
        return np.roll(series, start).reshape(-1, year.steps_per_day)

    equipment: dict[str, Table] = {name: {} for name in plant.counts}
    carriers = {
        name: {"demand_kw": on_the_year(np.roll(year.series(carrier.demand), -start))}
        | {f"{role}_kw": on_the_year(np.zeros(done)) for role in NETWORK_ROLES}
        for name, carrier in year.carriers.items()
    }
    for (owner, role), power_kw in zip(model.flows, history.flows.T, strict=True):
        if role != SPARE:
            tables = carriers if role in NETWORK_ROLES else equipment
            tables[owner][f"{role}_kw"] = on_the_year(power_kw)
    for name, count in plant.counts.items():
        unit = year.equipment[name]
        if isinstance(unit, Storage):
            stored_kwh = history.stored_kwh[:, model.stores.index(name)]
            equipment[name]["energy_kwh"] = on_the_year(stored_kwh + count * unit.min_energy_kwh)
        elif isinstance(unit, Converter) and unit.min_load:
            running = history.running[:, model.converters.index(name)].astype(float)
            equipment[name]["running_units"] = on_the_year(running)
            equipment[name]["starts"] = on_the_year(np.diff(running, prepend=0).clip(min=0))

    peaks = tuple(map(Peak, model.periods, simulator.state.peak_kw[copy].tolist()))
    tiers = tuple(
        Peak(each, float(carriers[each.carrier]["import_kw"].take(each.steps).mean())) for each in model.tier_periods
    )
    working = simulator.episodes.working[copy].T
    down = {name: on_the_year(count - each) for (name, count), each in zip(plant.units.items(), working, strict=True)}
    return Trace(Schedule(year, equipment, {}, carriers, {}, peaks, tiers), plant.counts, down)


def year_matrices(year: Case, targets: Targets) -> Matrices:
    """Return the matrices that price a year's flows. Failures are simulated, so expected shortage is not priced."""
    carriers = {name: carrier.model_copy(update={"shortage_price": None}) for name, carrier in year.carriers.items()}
    targets = targets.model_copy(update={"max_expected_shortage_kwh": {}})
    return Matrices(year.model_copy(update={"carriers": carriers, "targets": targets}), targets, is_operated=True)


def outcome_of(simulator: Simulator, copy: int, draw: Draw) -> Outcome:
    """Return the outcome of a copy that has run through the whole year of this draw."""
    year = year_of(simulator.model.plant, draw)
    return bill_year(simulator, copy, draw, year_matrices(year, year.targets))[0]


def bill_year(simulator: Simulator, copy: int, draw: Draw, matrices: Matrices) -> tuple[Outcome, Ledger]:
    """Return the outcome of a copy that has run through the whole year, and the ledger that it was computed from."""
    plant = simulator.model.plant
    trace = trace_of(simulator, copy, draw)
    schedule, year = trace.schedule, matrices.case
    no_shortage = np.zeros((len(matrices.formulation.inequalities), year.steps))
    sizing = Sizing(matrices, np.array(year.counts(plant.design), dtype=float))
    ledger = Ledger(sizing, _as_blocks(schedule, matrices), no_shortage)

    unserved_kw = sum(table["unserved_kw"] for table in schedule.carriers.values())
    is_short = np.ravel(unserved_kw) > _UNSERVED_SHARE * simulator.model.scales.peak_kw
    rates = ledger.rates()
    outcome = Outcome(
        running_cost=ledger.operating_cost,
        demand_charges=_demand_charges(matrices, ledger.flows),
        unserved_kwh=ledger.unserved_kwh,
        unserved_hours=float(year.annual_hours() @ is_short),
        total=ledger.operating_cost + plant.lost_load_per_kwh * ledger.unserved_kwh,
        emissions_kg=ledger.emissions_kg,
        self_sufficiency=rates.self_sufficiency,
        utilization=rates.utilization,
        causes=unserved_by_cause(schedule, trace.units_down, is_short, plant.networks),
        trace=trace,
        outages={carrier: _outage_totals(trace, network) for network, carrier in plant.networks.items()},
    )
    return outcome, ledger


def _demand_charges(matrices: Matrices, flows: Floats) -> float:
    is_demand_charge = [period.weights is None for period in matrices.periods]
    return float(matrices.peak_price @ ((matrices.peaks_kw(flows) - matrices.free_kw).clip(min=0) * is_demand_charge))


def _outage_totals(trace: Trace, network: str) -> OutageTotals:
    schedule, is_down = trace.schedule, trace.units_down[network]
    demand_kwh, unserved_kwh = (
        {name: schedule.annual_kwh(flows[key] * is_down) for name, flows in schedule.carriers.items()}
        for key in ("demand_kw", "unserved_kw")
    )
    return OutageTotals(schedule.annual_kwh(is_down), demand_kwh, unserved_kwh)


def _as_blocks(schedule: Schedule, matrices: Matrices) -> Floats:
    """Return the schedule as the flows of the dispatch LP, `(blocks, steps)`. Blocks that are not billed stay 0."""
    series = {
        (owner, key.removesuffix("_kw")): values.ravel()
        for tables in (schedule.carriers, schedule.equipment)
        for owner, table in tables.items()
        for key, values in table.items()
    }
    for name in schedule.equipment:
        unit = schedule.case.equipment[name]
        if isinstance(unit, Converter):
            series[name, "top"] = series[name, "input"]
            if unit.min_load:
                series[name, "running"] = series[name, "running_units"] * unit.capacity_kw
                series[name, "top"] = series[name, "input"] - unit.min_load * series[name, "running"]
                series[name, "starts"] = series[name, "starts"] * unit.capacity_kw
    idle = np.zeros(matrices.case.steps)
    return np.array([series.get((block.owner, block.role), idle) for block in matrices.formulation.blocks])
