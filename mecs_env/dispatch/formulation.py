"""The dispatch LP of the fast engine, as data.

The LP is *pooled*: one set of variables serves all units of an equipment type, with bounds that grow with their count.
It is stated in three elements, whose fields elements.py describes:

- A `Block` is one variable for every step, such as a store's charge. `_add_block` returns its number.
- A `Constraint` is one constraint for every step, with a coefficient for each block that it involves. A coefficient
  that changes by the step, such as a heat pump's efficiency, comes from `_times`.
- A `Slack` is a constraint on annual sums, which may be missed at a price.

For example, this says that a store's charge and discharge together are within the power of its units:

    self.inequalities.append(Constraint({charge: 1.0, discharge: 1.0}, per_unit={name: unit.capacity_kw}))

That is all that the fast engine and the exact solver need to know of a new rule. They rely on two things, which a rule
must keep true. It holds when all equipment stands idle and all demand is unserved, so that every design has a
dispatch; what cannot always be met is a `Slack`. And more units never make it tighter. State the rule again, for one
unit, in reference/model.py, so that each engine checks the other.

Equation numbers are those of Wu et al. (2023); docs/reference/model.md derives the pooling.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from mecs_env.case.carriers import Carrier
from mecs_env.case.equipment import Converter, Renewable, Storage
from mecs_env.case.parts import Targets
from mecs_env.case.schema import Case
from mecs_env.dispatch.elements import Block, Commitment, Constraint, Failure, ScaledTerm, Slack, Terms
from mecs_env.support.arrays import Floats

UNSERVED_SLACK = 0  # the index of unserved demand among the slacks

_DEMAND_LEVELS = 16  # in `_limit_two_way_trade`; more levels give a tighter bound, and more rules to check


@dataclass
class _CarrierSums:
    """What the equipment adds to one carrier. It is collected first, and then goes into the carrier's rules.

    Attributes:
        supply: The left side of the balance.
        taken: What converters and stores take of the carrier, and what is vented.
        reserve, reserve_per_unit, scaled_reserve_per_unit: The carrier's whole reserve is the sum of the three. The
            last two are the reserve of idle units, as in a `Constraint`'s `per_unit` and `scaled_per_unit`.
    """

    supply: Terms = field(default_factory=dict)
    taken: Terms = field(default_factory=dict)
    reserve: Terms = field(default_factory=dict)
    reserve_per_unit: dict[str, float] = field(default_factory=dict)
    scaled_reserve_per_unit: Terms = field(default_factory=dict)


class Formulation:
    """The blocks, rules and slacks of one case under one set of targets.

    `tight` adds rules that every repaired schedule obeys, and that only sharpen the exact solver's bounds.

    Attributes:
        blocks: A block's number is its place in this list.
        scaled: The scaled terms -1, -2 and so on.
        equalities: The rules that are always in the LP.
        inequalities: The rules that join the LP in the steps where a solution breaks them.
        slacks: The first is that of unserved demand, and that of a cap on emissions is the last.
        opposites: Pairs of blocks that must not both flow in one step. The LP allows it, and a repair removes it.
        commitments: The blocks of each type that has a minimum load.
        loads: By type, what counts against its capacity.
        emissions: The kg that each kWh of a term emits.
        annual_demand: Of all carriers together, in kWh.
    """

    def __init__(self, case: Case, targets: Targets, tight: bool = False) -> None:
        self.case = case
        self.targets = targets
        self.blocks: list[Block] = []
        self.scaled: list[ScaledTerm] = []
        self.equalities: list[Constraint] = []
        self.inequalities: list[Constraint] = []
        self.opposites: list[tuple[int, int]] = []
        self.commitments: list[Commitment] = []
        self.loads: dict[str, Terms] = {}
        self.emissions: Terms = {}
        self.annual_demand = sum(
            float(case.annual_hours() @ case.series(carrier.demand)) for carrier in case.carriers.values()
        )
        self._sums = {name: _CarrierSums() for name in case.carriers}
        self._failures: list[Failure] = []

        for name, unit in case.equipment.items():
            if isinstance(unit, Converter):
                self._add_converter(name, unit)
            elif isinstance(unit, Storage):
                self._add_storage(name, unit)
            else:
                self._add_renewable(name, unit)
        for name, carrier in case.carriers.items():
            self._add_trade(name, carrier)
            self._add_balance(name, carrier)
        for failure in self._failures:
            if failure.probability > 0 and self._has_n_minus_1(failure.carrier):
                self._add_shortage(failure)
        if tight:
            self._limit_two_way_trade()
        self.slacks = self._slacks()

    def blocks_with_role(self, *roles: str) -> list[int]:
        """The numbers of the blocks that have one of these roles."""
        return [number for number, block in enumerate(self.blocks) if block.role in roles]

    def _add_block(self, block: Block) -> int:
        """Add a variable for every step, and return the number by which rules refer to it."""
        self.blocks.append(block)
        return len(self.blocks) - 1

    def _times(self, terms: Terms, factor: float | str | Floats) -> Terms:
        """The terms times a number, or blocks times a series or the profile column of that name, as scaled terms."""
        if not isinstance(factor, str | np.ndarray):
            return {term: coefficient * factor for term, coefficient in terms.items()}
        product = {}
        for block, coefficient in terms.items():
            self.scaled.append(ScaledTerm(block, self.case.series(factor) if isinstance(factor, str) else factor))
            product[-len(self.scaled)] = coefficient
        return product

    def _has_n_minus_1(self, carrier: str) -> bool:
        """Whether the carrier pays for the shortage that the failure of any one unit would cause."""
        return self.case.carriers[carrier].shortage_price is not None

    def _add_converter(self, name: str, unit: Converter) -> None:
        """Eq. 2-5, 27, 29: each output is its efficiency times the input, which the capacity limits.

        Reserve is the smaller of the unused capacity and one hour's ramp. So the input is split into two slices: a
        top slice as wide as that ramp, and a base slice for the rest. The reserve is then the unused part of the
        top slice, and needs no rule.
        """
        ramp_kw_per_hour = math.inf if unit.ramp_kw_per_hour is None else unit.ramp_kw_per_hour
        offers_reserve = any(self._has_n_minus_1(carrier) for carrier in unit.outputs)
        top_kw = min(ramp_kw_per_hour, unit.capacity_kw) if offers_reserve else unit.capacity_kw
        if unit.min_load:
            top = self._add_commitment(name, unit)
        else:
            top = {self._add_block(Block(name, "top", per_unit=top_kw, maintenance=unit.om_per_kwh)): 1.0}
        base = {}
        if top_kw < unit.capacity_kw:
            # The engines find a base slice's top slice as the block just before it.
            base_kw = unit.capacity_kw - top_kw
            base = {self._add_block(Block(name, "base", per_unit=base_kw, maintenance=unit.om_per_kwh)): 1.0}

        load = top | base
        self.loads[name] = load
        for carrier, share in unit.inputs.items():
            self._sums[carrier].supply |= self._times(load, -share)
            self._sums[carrier].taken |= self._times(load, share)
        for carrier in unit.outputs:
            self._add_output(name, unit, carrier, top, base, top_kw)

        ramp_kw_per_step = ramp_kw_per_hour * self.case.step_hours
        if ramp_kw_per_step < unit.capacity_kw:
            self._limit_ramping(name, load, ramp_kw_per_step)

    def _add_output(self, name: str, unit: Converter, carrier: str, top: Terms, base: Terms, top_kw: float) -> None:
        """Add what a converter's two slices give to one carrier: supply, reserve, and the loss when a unit fails."""
        sums = self._sums[carrier]
        efficiency = unit.outputs[carrier]
        from_top = at_full_load = self._times(top, efficiency)
        if carrier in unit.outputs_at_min_load:
            from_top = self._part_load_output(self.commitments[-1], carrier)
        from_base = self._times(base, efficiency)
        sums.supply |= from_top | from_base

        # The reserve is the output of the full top slices, less what they give already.
        sums.reserve |= self._times(from_top, -1.0)
        full_top_kw: float | Floats
        if isinstance(efficiency, str):
            full_top_kw = self.case.series(efficiency) * top_kw
            term_with_efficiency = next(iter(at_full_load))
            sums.scaled_reserve_per_unit[term_with_efficiency] = top_kw
        else:
            full_top_kw = efficiency * top_kw
            sums.reserve_per_unit[name] = full_top_kw

        # A failing unit takes its output and its reserve with it: its base output, and its whole top slice.
        self._failures.append(Failure(name, carrier, unit.failure_probability, from_base, full_top_kw))

    def _part_load_output(self, blocks: Commitment, carrier: str) -> Terms:
        """The minimum input of the running units has one efficiency, and the input above it leads on to full load."""
        unit = blocks.unit
        at_min_load = self._times(
            {blocks.running: unit.min_load, blocks.under: -1.0}, unit.outputs_at_min_load[carrier]
        )
        slope = self.case.series(unit.outputs[carrier]) - self.case.spare_effect(unit, carrier)
        return at_min_load | self._times({blocks.top: 1.0}, slope)

    def _add_commitment(self, name: str, unit: Converter) -> Terms:
        """Running units take from their minimum load up to their capacity, and each rise in their number is a start.

        Their number need not be whole here. Returns the type's input.
        """
        min_load = unit.min_load
        capacity_kw = unit.capacity_kw
        running = self._add_block(Block(name, "running", per_unit=capacity_kw, maintenance=min_load * unit.om_per_kwh))
        top = self._add_block(Block(name, "top", per_unit=(1 - min_load) * capacity_kw, maintenance=unit.om_per_kwh))
        under = self._add_block(Block(name, "under"))
        within_capacity = {top: 1.0, running: min_load - 1}
        starts = None
        if unit.start_cost:
            # These rules bind too often to be left out until broken, so each is an equality with a block to take up
            # the difference: `stops` in the first, `spare` in the second.
            price_per_kwh = unit.start_cost / capacity_kw / self.case.step_hours
            starts = self._add_block(Block(name, "starts", limit=math.inf, maintenance=price_per_kwh))
            stops = self._add_block(Block(name, "stops", limit=math.inf))
            spare = self._add_block(Block(name, "spare", limit=math.inf))
            self.equalities.append(Constraint({running: 1.0, starts: -1.0, stops: 1.0}, before={running: -1.0}))
            self.equalities.append(Constraint(within_capacity | {spare: 1.0}))
        else:
            self.inequalities.append(Constraint(within_capacity))
        self.commitments.append(Commitment(unit, running, top, under, starts))
        return {running: min_load, top: 1.0, under: -1.0}

    def _limit_ramping(self, name: str, load: Terms, ramp_kw_per_step: float) -> None:
        """Eq. 28: input moves by at most the ramp between neighbouring steps, but freely over midnight."""
        is_first_of_day = np.arange(self.case.steps) % self.case.steps_per_day == 0
        limit = np.where(is_first_of_day, math.inf, 0.0)
        minus_load = self._times(load, -1.0)
        rise = Constraint(now=load, before=minus_load, limit=limit, per_unit={name: ramp_kw_per_step})
        fall = Constraint(now=minus_load, before=load, limit=limit, per_unit={name: ramp_kw_per_step})
        self.inequalities += [rise, fall]

    def _add_storage(self, name: str, unit: Storage) -> None:
        """Eq. 6-7, 23-26: the level follows the flows, and ends each day where it began.

        The block `stored` is the energy above the store's minimum.
        """
        hours = self.case.step_hours
        power_kw = unit.capacity_kw
        offers_reserve = self._has_n_minus_1(unit.carrier)
        # Eq. 30, with a reserve of at least 0, holds the discharge to the power times the efficiency.
        discharge_kw = power_kw * unit.discharge_efficiency if offers_reserve else power_kw
        charge = self._add_block(Block(name, "charge", per_unit=power_kw, maintenance=unit.om_per_kwh))
        discharge = self._add_block(Block(name, "discharge", per_unit=discharge_kw, maintenance=unit.om_per_kwh))
        stored = self._add_block(Block(name, "stored", per_unit=unit.max_energy_kwh - unit.min_energy_kwh))

        kept_share = (1 - unit.loss_per_hour) ** hours
        level = {stored: 1.0, charge: -hours * unit.charge_efficiency, discharge: hours / unit.discharge_efficiency}
        self.equalities.append(Constraint(level, before={stored: -kept_share}))
        self.inequalities.append(Constraint({charge: 1.0, discharge: 1.0}, per_unit={name: power_kw}))
        self.opposites.append((charge, discharge))

        output = {discharge: 1.0, charge: -1.0}
        self.loads[name] = {charge: 1.0, discharge: 1.0}
        self._sums[unit.carrier].supply |= output
        self._sums[unit.carrier].taken[charge] = 1.0
        if offers_reserve:
            self._add_storage_reserve(name, unit, output, stored, discharge_kw)

    def _add_storage_reserve(self, name: str, unit: Storage, output: Terms, stored: int, discharge_kw: float) -> None:
        """Eq. 30: reserve is within the unused power, and within what the store holds for one hour."""
        reserve = self._add_block(Block(name, "reserve", per_unit=unit.capacity_kw + discharge_kw))
        output_and_reserve = {reserve: 1.0} | output
        within_power = Constraint(output_and_reserve, per_unit={name: discharge_kw}, reserve=reserve)
        within_energy = Constraint({reserve: 1.0, stored: -unit.discharge_efficiency}, reserve=reserve)
        self.inequalities += [within_power, within_energy]
        self._sums[unit.carrier].reserve[reserve] = 1.0
        self._failures.append(Failure(name, unit.carrier, unit.failure_probability, output_and_reserve, 0.0))

    def _add_renewable(self, name: str, unit: Renewable) -> None:
        """Eq. 1, 8: output is at most what the weather gives."""
        available_kw = unit.capacity_kw * self.case.availability(unit)
        output = self._add_block(Block(name, "output", per_unit=available_kw, maintenance=unit.om_per_kwh))
        self._sums[unit.carrier].supply[output] = 1.0
        self.loads[name] = {output: 1.0}
        self._failures.append(Failure(name, unit.carrier, unit.failure_probability, {output: 1.0}, 0.0))

    def _add_trade(self, name: str, carrier: Carrier) -> None:
        """Eq. 16-17, 31-33: import and export at their prices, within their limits, and never both in one step."""
        sums = self._sums[name]
        imported = None
        if carrier.import_price is not None:
            limit_kw, price = self.case.limit_kw(carrier.import_limit_kw), self.case.import_price(carrier)
            imported = self._add_block(Block(name, "import", limit=limit_kw, purchases=price))
            self.emissions |= self._times({imported: 1.0}, carrier.emissions_kg_per_kwh)
            sums.supply[imported] = 1.0
            if carrier.import_is_reserve:
                sums.reserve[imported] = -1.0
        if carrier.export_price is not None:
            limit_kw, price = self.case.limit_kw(carrier.export_limit_kw), self.case.export_price(carrier)
            exported = self._add_block(Block(name, "export", limit=limit_kw, purchases=-price))
            sums.supply[exported] = -1.0
            if imported is not None:
                self.opposites.append((imported, exported))

    def _add_balance(self, name: str, carrier: Carrier) -> None:
        """Eq. 20-22: supply meets demand, but for what is unserved or vented."""
        sums = self._sums[name]
        demand_kw = self.case.series(carrier.demand)
        if demand_kw.any():
            unserved = self._add_block(Block(name, "unserved", limit=demand_kw))
            sums.supply[unserved] = 1.0
        if carrier.vent:
            vented = self._add_block(Block(name, "vented", limit=math.inf))
            sums.supply[vented] = -1.0
            sums.taken[vented] = 1.0
        self.equalities.append(Constraint(sums.supply, limit=demand_kw))

    def _add_shortage(self, failure: Failure) -> None:
        """Eq. 36-51: a failed unit's output and reserve, less the carrier's whole reserve, is short."""
        carrier = self.case.carriers[failure.carrier]
        sums = self._sums[failure.carrier]
        network_kw = self.case.limit_kw(carrier.import_limit_kw) if carrier.import_is_reserve else 0.0
        rule = Constraint(
            now=self._times(sums.reserve, -1.0),
            limit=network_kw,
            per_unit=sums.reserve_per_unit,
            scaled_per_unit=sums.scaled_reserve_per_unit,
            failure=failure,
        )
        self.inequalities.append(rule)

    def _limit_two_way_trade(self) -> None:
        """The convex hull of eq. 33: export takes the share export / limit of a step, and import only the rest.

        In that rest, import is within its limit, and within the demand plus what equipment takes. A limit that
        changes by the step is taken at its highest.
        """
        for imported, exported in self.opposites:
            export = self.blocks[exported]
            import_limit_kw, export_limit_kw = float(np.max(self.blocks[imported].limit)), float(np.max(export.limit))
            if export.role != "export" or not 0 < export_limit_kw < math.inf:
                continue
            if import_limit_kw < math.inf:
                both_ways = {imported: 1.0, exported: import_limit_kw / export_limit_kw}
                self.inequalities.append(Constraint(both_ways, limit=import_limit_kw))

            # A rule has one coefficient for all steps, so the steps are grouped by their level of demand.
            demand_kw = self.case.series(self.case.carriers[export.owner].demand)
            minus_taken = self._times(self._sums[export.owner].taken, -1.0)
            levels = np.unique(np.quantile(demand_kw, np.linspace(0, 1, _DEMAND_LEVELS, endpoint=False)))
            for level, next_level in zip(levels, [*levels[1:], math.inf], strict=True):
                is_at_level = (level <= demand_kw) & (demand_kw < next_level)
                terms = {imported: 1.0, exported: level / export_limit_kw} | minus_taken
                self.inequalities.append(Constraint(terms, limit=np.where(is_at_level, demand_kw, math.inf)))

    def _slacks(self) -> list[Slack]:
        """Unserved demand, and then the targets (eq. 34, 35, 52 and the cap on emissions), as priced slacks."""
        targets = self.targets
        penalties = self.case.penalties
        rate_price = penalties.rate_shortfall_per_kwh or 0.0
        unserved = dict.fromkeys(self.blocks_with_role("unserved"), 1.0)
        slacks = [Slack("unserved", penalties.unserved_per_kwh, allowed=0.0, terms=unserved)]

        if targets.min_self_sufficiency is not None:
            # The miss is target * demand - renewable output.
            minus_renewable = dict.fromkeys(self.blocks_with_role("output"), -1.0)
            needed_kwh = targets.min_self_sufficiency * self.annual_demand
            slacks.append(Slack("self_sufficiency", rate_price, allowed=-needed_kwh, terms=minus_renewable))
        if targets.min_utilization is not None:
            # The miss is target * (renewable output + imports) - (demand - unserved + exports).
            drawn = dict.fromkeys(self.blocks_with_role("output", "import"), targets.min_utilization)
            minus_exported = dict.fromkeys(self.blocks_with_role("export"), -1.0)
            terms = drawn | unserved | minus_exported
            slacks.append(Slack("utilization", rate_price, allowed=self.annual_demand, terms=terms))
        for carrier, limit_kwh in targets.max_expected_shortage_kwh.items():
            price = penalties.shortage_excess_per_kwh or 0.0
            slacks.append(Slack("shortage", price, allowed=limit_kwh, carrier=carrier))
        if targets.max_emissions_kg is not None:
            price = penalties.emissions_excess_per_kg or 0.0
            slacks.append(Slack("emissions", price, allowed=targets.max_emissions_kg, terms=self.emissions))
        return slacks
