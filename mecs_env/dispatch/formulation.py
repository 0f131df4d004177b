"""The pooled dispatch LP as data. One set of variables serves all units of a type.

A *block* is one variable for every step, and a *rule* is one constraint for every step. A design
enters only through their bounds, and through the count that divides a failing type's output.
A coefficient that changes by the step is a *scaled term*: a block times a series. These are numbered -1, -2, ...
Numbers in brackets are the equations of Wu et al. (2023); docs/model.md derives the pooling.
"""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from mecs_env.case.parts import Carrier, Converter, Renewable, Storage, Targets
from mecs_env.case.schema import Case
from mecs_env.support.arrays import Floats

Terms = dict[int, float]  # a coefficient by block or scaled term

_DEMAND_LEVELS = 16


@dataclass(frozen=True)
class Block:
    """Variables from 0 up to `limit + per_unit * count`, each with its prices per kWh."""

    owner: str
    role: str
    limit: float | Floats = 0.0
    per_unit: float | Floats = 0.0
    maintenance: float = 0.0
    purchases: float | Floats = 0.0


@dataclass(frozen=True)
class Failure:
    """What one of a type's units takes with it: `(terms + per_unit * count) / count`."""

    equipment: str
    carrier: str
    probability: float
    terms: Terms
    per_unit: float | Floats


@dataclass(frozen=True)
class Rule:
    """`now . x[t] + before . x[t - 1] <= limit + per_unit . counts`; days are cyclic."""

    now: Terms
    before: Terms = field(default_factory=dict)
    limit: float | Floats = 0.0
    per_unit: dict[str, float] = field(default_factory=dict)
    scaled_per_unit: Terms = field(default_factory=dict)  # on a scaled term's series, times its type's count
    failure: Failure | None = None  # adds the lost unit on the left, and a priced shortage on the right
    reserve: int | None = None  # the block of storage reserve that this rule caps


@dataclass(frozen=True)
class Slack:
    """A priced miss, in kWh or kg a year: `terms . annual energy + expected shortage of carrier - allowed`."""

    kind: Literal["unserved", "self_sufficiency", "utilization", "shortage", "emissions"]
    price: float
    allowed: float
    terms: Terms = field(default_factory=dict)
    carrier: str | None = None


class Commitment(NamedTuple):
    """The blocks of a type with a minimum load, whose input is `min_load * running + top - under`.

    Attributes:
        running: The capacity of the running units, in kW.
        top: The input above their minimum.
        under: What they lack of that minimum. It is held at 0, except while the fast engine tries a rounding.
        starts: The capacity that starts; None where that is free.
    """

    unit: Converter
    running: int
    top: int
    under: int
    starts: int | None


class Formulation:
    """The blocks, rules and slacks of one case under one set of targets.

    `tight` adds rules that every repaired schedule obeys, and that only sharpen the exact solver's bounds.
    """

    def __init__(self, case: Case, targets: Targets, tight: bool = False) -> None:
        self.case = case
        self.targets = targets
        self.blocks: list[Block] = []
        self.scaled: list[tuple[int, Floats]] = []
        self.loads: dict[str, Terms] = {}  # by type: what counts against its capacity
        self.emissions: Terms = {}  # kg for each kWh
        self.commitments: list[Commitment] = []
        self.equalities: list[Rule] = []
        self.inequalities: list[Rule] = []
        self.opposites: list[tuple[int, int]] = []  # pairs of blocks that a binary keeps apart
        self.annual_demand = sum(
            float(case.annual_hours() @ case.series(carrier.demand)) for carrier in case.carriers.values()
        )
        self._supply: dict[str, Terms] = {name: {} for name in case.carriers}
        self._taken: dict[str, Terms] = {name: {} for name in case.carriers}  # by equipment, or vented
        self._reserve: dict[str, Terms] = {name: {} for name in case.carriers}
        self._reserve_per_unit: dict[str, dict[str, float]] = {name: {} for name in case.carriers}
        self._scaled_reserve_per_unit: dict[str, Terms] = {name: {} for name in case.carriers}
        self._failures: list[Failure] = []
        for name, unit in case.equipment.items():
            if isinstance(unit, Converter):
                self._add_converter(name, unit)
            elif isinstance(unit, Storage):
                self._add_storage(name, unit)
            else:
                self._add_renewable(name, unit)
        for name, carrier in case.carriers.items():
            self._add_balance(name, carrier)
        for failure in self._failures:
            if failure.probability > 0 and self._has_n_minus_1(failure.carrier):
                self._add_shortage(failure)
        if tight:
            self._limit_two_way_trade()
        self.slacks = self._slacks()

    def having(self, *roles: str) -> list[int]:
        return [at for at, block in enumerate(self.blocks) if block.role in roles]

    def _add(self, block: Block) -> int:
        self.blocks.append(block)
        return len(self.blocks) - 1

    def _times(self, terms: Terms, factor: float | str) -> Terms:
        """Blocks times a number or a column."""
        if not isinstance(factor, str):
            return {block: share * factor for block, share in terms.items()}
        first = len(self.scaled)
        self.scaled += [(block, self.case.series(factor)) for block in terms]
        return {-1 - first - at: share for at, share in enumerate(terms.values())}

    def _has_n_minus_1(self, carrier: str) -> bool:
        return self.case.carriers[carrier].shortage_price is not None

    def _add_converter(self, name: str, unit: Converter) -> None:
        """Eq. 2-5, 27, 29.

        Reserve is the smaller of the unused capacity and one hour's ramp. Splitting the input into
        a base and a top slice as wide as that ramp makes it the unused top slice, and needs no row.
        """
        ramp = math.inf if unit.ramp_kw_per_hour is None else unit.ramp_kw_per_hour
        offers_reserve = any(map(self._has_n_minus_1, unit.outputs))
        top_kw = min(ramp, unit.capacity_kw) if offers_reserve else unit.capacity_kw
        if unit.min_load:
            top = self._commit(name, unit)
        else:
            top = {self._add(Block(name, "top", per_unit=top_kw, maintenance=unit.om_per_kwh)): 1.0}
        base = {}
        if top_kw < unit.capacity_kw:
            base[self._add(Block(name, "base", per_unit=unit.capacity_kw - top_kw, maintenance=unit.om_per_kwh))] = 1.0
        load = self.loads[name] = top | base
        self._supply[unit.input] |= self._times(load, -1.0)
        self._taken[unit.input] |= load
        for carrier, efficiency in unit.outputs.items():
            from_top, from_base = self._times(top, efficiency), self._times(base, efficiency)
            self._supply[carrier] |= from_top | from_base
            self._reserve[carrier] |= self._times(from_top, -1.0)
            full_kw: float | Floats
            if isinstance(efficiency, str):
                self._scaled_reserve_per_unit[carrier][next(iter(from_top))] = top_kw
                full_kw = self.case.series(efficiency) * top_kw
            else:
                full_kw = self._reserve_per_unit[carrier][name] = efficiency * top_kw
            self._failures.append(Failure(name, carrier, unit.failure_probability, from_base, full_kw))
        if ramp * self.case.step_hours < unit.capacity_kw:
            self._limit_ramping(name, load, ramp * self.case.step_hours)

    def _commit(self, name: str, unit: Converter) -> Terms:
        """Running units take from their minimum load up to their capacity, and each rise in their number is a start.

        Their number need not be whole here. Returns the input.
        """
        least, capacity_kw, upkeep = unit.min_load, unit.capacity_kw, unit.om_per_kwh
        running = self._add(Block(name, "running", per_unit=capacity_kw, maintenance=least * upkeep))
        top = self._add(Block(name, "top", per_unit=(1 - least) * capacity_kw, maintenance=upkeep))
        under, starts = self._add(Block(name, "under")), None
        within_capacity = {top: 1.0, running: least - 1}
        if unit.start_cost:
            # These rules bind too often to be left out until broken, so each is an equality with its own slack.
            price = unit.start_cost / capacity_kw / self.case.step_hours
            starts = self._add(Block(name, "starts", math.inf, maintenance=price))
            stops, spare = self._add(Block(name, "stops", math.inf)), self._add(Block(name, "spare", math.inf))
            self.equalities.append(Rule({running: 1.0, starts: -1.0, stops: 1.0}, before={running: -1.0}))
            self.equalities.append(Rule(within_capacity | {spare: 1.0}))
        else:
            self.inequalities.append(Rule(within_capacity))
        self.commitments.append(Commitment(unit, running, top, under, starts))
        return {running: least, top: 1.0, under: -1.0}

    def _limit_ramping(self, name: str, load: Terms, step_kw: float) -> None:
        """Eq. 28: input moves by at most the ramp between neighbouring steps, but freely over midnight."""
        midnight = np.where(np.arange(self.case.steps) % self.case.steps_per_day == 0, math.inf, 0.0)
        for sign in (1.0, -1.0):
            self.inequalities.append(Rule(self._times(load, sign), self._times(load, -sign), midnight, {name: step_kw}))

    def _add_storage(self, name: str, unit: Storage) -> None:
        """Eq. 6-7, 23-26, 30. `stored` is the energy above the minimum."""
        hours, power, efficiency = self.case.step_hours, unit.capacity_kw, unit.discharge_efficiency
        offers_reserve = self._has_n_minus_1(unit.carrier)
        # Eq. 30 with a reserve of at least 0 holds discharge to this.
        discharge_kw = power * efficiency if offers_reserve else power
        charge = self._add(Block(name, "charge", per_unit=power, maintenance=unit.om_per_kwh))
        discharge = self._add(Block(name, "discharge", per_unit=discharge_kw, maintenance=unit.om_per_kwh))
        stored = self._add(Block(name, "stored", per_unit=unit.max_energy_kwh - unit.min_energy_kwh))
        flow = {stored: 1.0, charge: -hours * unit.charge_efficiency, discharge: hours / efficiency}
        self.equalities.append(Rule(flow, before={stored: -((1 - unit.loss_per_hour) ** hours)}))
        self.inequalities.append(Rule({charge: 1.0, discharge: 1.0}, per_unit={name: power}))
        self.opposites.append((charge, discharge))
        self.loads[name] = {charge: 1.0, discharge: 1.0}
        output = {discharge: 1.0, charge: -1.0}
        self._supply[unit.carrier] |= output
        self._taken[unit.carrier][charge] = 1.0
        if offers_reserve:
            reserve = self._add(Block(name, "reserve", per_unit=power + discharge_kw))
            self.inequalities += [
                Rule({reserve: 1.0, **output}, per_unit={name: discharge_kw}, reserve=reserve),
                Rule({reserve: 1.0, stored: -efficiency}, reserve=reserve),
            ]
            self._reserve[unit.carrier][reserve] = 1.0
            lost = {reserve: 1.0, **output}
            self._failures.append(Failure(name, unit.carrier, unit.failure_probability, lost, 0.0))

    def _add_renewable(self, name: str, unit: Renewable) -> None:
        """Eq. 1, 8: output up to what the weather gives."""
        available_kw = unit.capacity_kw * self.case.availability(unit)
        output = self._add(Block(name, "output", per_unit=available_kw, maintenance=unit.om_per_kwh))
        self._supply[unit.carrier][output] = 1.0
        self.loads[name] = {output: 1.0}
        self._failures.append(Failure(name, unit.carrier, unit.failure_probability, {output: 1.0}, 0.0))

    def _add_balance(self, name: str, carrier: Carrier) -> None:
        """Eq. 16-17, 20-22, 31-33: supply meets demand, with priced trade within its limits."""
        case, supply, trade = self.case, self._supply[name], []
        if carrier.import_price is not None:
            limit = math.inf if carrier.import_limit_kw is None else carrier.import_limit_kw
            trade.append(self._add(Block(name, "import", limit, purchases=case.series(carrier.import_price))))
            self.emissions |= self._times({trade[-1]: 1.0}, carrier.emissions_kg_per_kwh)
            supply[trade[-1]] = 1.0
            if carrier.import_is_reserve:
                self._reserve[name][trade[-1]] = -1.0
        if carrier.export_price is not None:
            limit = math.inf if carrier.export_limit_kw is None else carrier.export_limit_kw
            trade.append(self._add(Block(name, "export", limit, purchases=-case.series(carrier.export_price))))
            supply[trade[-1]] = -1.0
        if len(trade) == 2:
            self.opposites.append((trade[0], trade[1]))
        demand = case.series(carrier.demand)
        if demand.any():
            supply[self._add(Block(name, "unserved", demand))] = 1.0
        if carrier.vent:
            vented = self._add(Block(name, "vented", math.inf))
            supply[vented], self._taken[name][vented] = -1.0, 1.0
        self.equalities.append(Rule(supply, limit=demand))

    def _add_shortage(self, failure: Failure) -> None:
        """Eq. 36-51: a failed unit's output and reserve, less the carrier's whole reserve, is short."""
        carrier = self.case.carriers[failure.carrier]
        network_kw = (carrier.import_limit_kw or 0.0) if carrier.import_is_reserve else 0.0
        reserve = {block: -share for block, share in self._reserve[failure.carrier].items()}
        per_unit, scaled = self._reserve_per_unit[failure.carrier], self._scaled_reserve_per_unit[failure.carrier]
        self.inequalities.append(Rule(reserve, {}, network_kw, per_unit, scaled, failure))

    def _limit_two_way_trade(self) -> None:
        """The hull of eq. 33: export takes the share export / limit of a step, and import only the rest.

        In that rest, import is within its limit, and within demand plus what equipment takes.
        """
        for bought, sold in self.opposites:
            name, export_kw = self.blocks[sold].owner, self.blocks[sold].limit
            if self.blocks[sold].role != "export" or not 0 < export_kw < math.inf:
                continue
            if (import_kw := self.blocks[bought].limit) < math.inf:
                self.inequalities.append(Rule({bought: 1.0, sold: float(import_kw / export_kw)}, limit=import_kw))
            demand = self.case.series(self.case.carriers[name].demand)
            taken = {block: -share for block, share in self._taken[name].items()}
            # A rule has one coefficient for all steps, so each level of demand gets its own.
            levels = np.unique(np.quantile(demand, np.linspace(0, 1, _DEMAND_LEVELS, endpoint=False)))
            for level, above in zip(levels, [*levels[1:], math.inf], strict=True):
                limit = np.where((level <= demand) & (demand < above), demand, math.inf)
                self.inequalities.append(Rule({bought: 1.0, sold: level / export_kw, **taken}, limit=limit))

    def _slacks(self) -> list[Slack]:
        """Eq. 34, 35, 52 as priced slacks, after the one for unserved demand."""
        targets, prices, demand = self.targets, self.case.penalties, self.annual_demand
        unserved = dict.fromkeys(self.having("unserved"), 1.0)
        slacks = [Slack("unserved", prices.unserved_per_kwh, 0.0, unserved)]
        rate_price = prices.rate_shortfall_per_kwh or 0.0
        if targets.min_self_sufficiency is not None:
            renewable = dict.fromkeys(self.having("output"), -1.0)
            slacks.append(Slack("self_sufficiency", rate_price, -targets.min_self_sufficiency * demand, renewable))
        if targets.min_utilization is not None:
            drawn = dict.fromkeys(self.having("output", "import"), targets.min_utilization)
            exported = dict.fromkeys(self.having("export"), -1.0)
            slacks.append(Slack("utilization", rate_price, demand, drawn | unserved | exported))
        for carrier, limit in targets.max_expected_shortage_kwh.items():
            slacks.append(Slack("shortage", prices.shortage_excess_per_kwh or 0.0, limit, carrier=carrier))
        if targets.max_emissions_kg is not None:
            slacks.append(
                Slack("emissions", prices.emissions_excess_per_kg or 0.0, targets.max_emissions_kg, self.emissions)
            )
        return slacks
