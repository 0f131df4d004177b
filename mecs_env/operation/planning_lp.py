"""The LP of a plant over many steps, for the foresight bound and for controllers that plan ahead.

Each step has a *slot* of variables and constraints, which the code calls *rules*, and the slots form a ring, in which
each follows the one before. One slot stands for the previous step: its constraints are disabled, and its variables are
fixed at the plant's state. To plan again one step later, the ring turns by a slot. All other steps then keep their
place, so HiGHS can warm-start from its last basis.

It is a relaxation of the plant: running units need not be whole, and a store may flow both ways. So may a network, but
where export pays more than import costs, that would earn money from nothing. Such a step is *split* into a share in
which the plant imports and a share in which it exports, each with its own balances and its share of every limit. This
is the convex hull of the two directions (Balas, 1979), so no tighter LP of one step and one network exists.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from mecs_env.case.billing import BillingPeriod
from mecs_env.dispatch.fast.highs import add_columns, add_rows, new_highs, solve_to_optimality
from mecs_env.dispatch.matrices import Entries
from mecs_env.dispatch.period_rows import period_rows
from mecs_env.operation.model import Flow, PlantModel
from mecs_env.operation.signals import CONSTANT
from mecs_env.operation.step.records import NONE
from mecs_env.support.arrays import Floats, Ints, Mask

_LEAST_FLOW = 1e-6  # a flow below this fraction of the highest demand is within the tolerance of HiGHS


@dataclass(frozen=True)
class Outlook:
    """The inputs of a plan, which it treats as certain.

    Attributes:
        signals: `(steps, signals)`.
        working: `(steps, types)`, the number of working units.
        billed_peak: `(steps, charges)`, the index of the peak that each step counts towards, or NONE.
        peak_price, free_peak_kw: `(peaks,)`, what a kW of each peak costs, and the peak that is paid for in any case.
        stored_kwh: `(stores,)`, the stored energy at the start.
        before_kw: `(converters,)`, in the step before: the running capacity with a minimum load, or else the input.
        end_value: `(stores,)`, what a kWh is worth after the last step.
        floor_kwh, floor_value: `(stores,)`. Each kWh in a store, up to its floor, earns that value in each step.
        unbilled_kw: `(steps, charges)`, a part of each import that its peak does not count.
        is_closed: `(steps, flows)`, the flows that must be zero.
    """

    signals: Floats
    working: NDArray[np.floating | np.integer]
    billed_peak: Ints
    peak_price: Floats
    free_peak_kw: Floats
    stored_kwh: Floats
    before_kw: Floats
    end_value: Floats | float = 0.0
    floor_kwh: Floats | float = 0.0
    floor_value: Floats | float = 0.0
    unbilled_kw: Floats | float = 0.0
    is_closed: Mask | bool = False


class Plan(NamedTuple):
    """The optimal plan for an outlook: its cost, its flows `(steps, flows)`, and its peaks `(peaks,)`."""

    total: float
    flows_kw: Floats
    peak_kw: Floats


class _Link(NamedTuple):
    """A coefficient that every slot has, in one constraint, on a variable of the same or the previous slot.

    Its value is the factor times a signal. After the plant's signals come the upper bounds of its flows.
    """

    rule: int
    variable: int
    factor: float
    signal: int = CONSTANT
    slots_back: int = 0


class _Split(NamedTuple):
    """The variables and the constraints that split a step by the direction of one network.

    Attributes:
        share: The variable for the share of the step in which the plant exports.
        parts: The variables for the part of each other flow that falls into that share.
        balances: The constraints that balance each carrier within that share.
        limits: The constraints whose upper bound is zero.
        other_limits, limited_flows: The constraints that keep the other share within the upper bounds of these flows.
    """

    share: int
    parts: Ints
    balances: Ints
    limits: Ints
    other_limits: Ints
    limited_flows: Ints


def pays_to_resell(model: PlantModel, signals: Floats) -> Mask:
    """Return for each step and each of the model's `networks` whether export pays more than import costs."""
    columns = model.tables.columns[model.networks]  # (networks, 2)
    return np.asarray((columns["price"] * signals[:, columns["price_signal"]]).sum(axis=2) < 0)


class PlanningLp:
    """An LP that repeatedly plans a fixed number of steps. Within HiGHS, powers are scaled by the highest demand.

    Args:
        periods: For a single plan of the whole year, the billing period of each peak. The plan then also counts their
            ratchets and energy tiers.
    """

    def __init__(self, model: PlantModel, steps: int, peaks: int, periods: Sequence[BillingPeriod] = ()) -> None:
        self._model, self._slots, self._peaks, self._periods = model, steps + 1, peaks, periods
        self._scale_kw = model.scales.peak_kw
        self._scale_cost = model.cost_of_a_step
        self._highs: highspy.Highs | None = None
        self._turns = 0

        tables = model.tables
        self._flows = tables.columns[: len(model.flows)]
        self._variable_count, self._rule_count = len(model.flows), len(tables.carriers)
        self._links = [
            _Link(entry.row, entry.column, entry.supply, entry.supply_signal)
            for entry in tables.entries
            if entry.column < len(model.flows)
        ]
        self._link_stores()
        self._spare_rules = self._new_rules(int((tables.converters["spare"] != NONE).sum()))
        self._equalities = self._rule_count  # the constraints before this index are equalities
        self._link_converters()
        self._peak_rules = self._new_rules(len(tables.charges))
        self._links += [
            _Link(rule, flow, 1.0) for rule, flow in zip(self._peak_rules, tables.charges["imported"], strict=True)
        ]
        self._splits: dict[int, _Split] = {}  # by network; each is added when an outlook first needs it

    def __reduce__(self) -> tuple[type, tuple[PlantModel, int, int, Sequence[BillingPeriod]]]:
        return PlanningLp, (
            self._model,
            self._slots - 1,
            self._peaks,
            self._periods,
        )  # HiGHS cannot be pickled or copied

    def _new_variables(self, count: int) -> Ints:
        self._variable_count += count
        return np.arange(self._variable_count - count, self._variable_count)

    def _new_rules(self, count: int) -> Ints:
        self._rule_count += count
        return np.arange(self._rule_count - count, self._rule_count)

    def _link_stores(self) -> None:
        """Add the energy balance of each store, whose energy is split into the parts below and above its floor."""
        stores, hours = self._model.tables.stores, self._model.tables.step_hours
        self._below_floor, self._above_floor = self._new_variables(len(stores)), self._new_variables(len(stores))
        for number, (store, rule) in enumerate(zip(stores, self._new_rules(len(stores)), strict=True)):
            self._links.append(_Link(rule, store.charge, -hours * store.charge_efficiency))
            self._links.append(_Link(rule, store.discharge, hours / store.discharge_efficiency))
            for part in (self._below_floor[number], self._above_floor[number]):
                self._links += [_Link(rule, part, 1.0), _Link(rule, part, -store.kept_share, slots_back=1)]

    def _link_converters(self) -> None:
        """Add the constraints that limit each converter's ramp, and that bill a rise in running capacity as starts."""
        converters = self._model.tables.converters
        self._is_committed = converters["min_load"] > 0
        self._rising = converters["column"].copy()  # by converter, the variable whose rise counts
        self._rising[self._is_committed] = self._new_variables(self._is_committed.sum())
        self._rises = self._new_variables(len(converters))
        for converter, rising, rise in zip(converters, self._rising, self._rises, strict=True):
            (rule,) = self._new_rules(1)
            self._links += [_Link(rule, rising, 1.0), _Link(rule, rising, -1.0, slots_back=1), _Link(rule, rise, -1.0)]
            if converter.min_load:
                at_most, at_least = self._new_rules(2)
                self._links += [_Link(at_most, converter.column, 1.0), _Link(at_most, rising, -1.0)]
                self._links += [_Link(at_least, converter.column, -1.0), _Link(at_least, rising, converter.min_load)]
        has_spare = converters["spare"] != NONE
        for rule, converter, running in zip(
            self._spare_rules, converters[has_spare], self._rising[has_spare], strict=True
        ):
            self._links += [_Link(rule, converter.column, 1.0), _Link(rule, converter.spare, 1.0)]
            self._links.append(_Link(rule, running, -1.0))

    def _link_split(self, imported: int, exported: int) -> _Split:
        """Add the variables and constraints of a step's exporting share.

        The rest of each flow is the importing share.
        """
        tables = self._model.tables
        others = np.setdiff1d(np.arange(len(self._flows)), [imported, exported])
        (share,), parts = self._new_variables(1), self._new_variables(len(others))
        part_of = dict(zip(others.tolist(), parts.tolist(), strict=True)) | {exported: exported}

        def share_of_limit(rule: int, flow: int, sign: float) -> _Link:
            return _Link(rule, share, sign / self._scale_kw, signal=len(self._model.signals.listed) + flow)

        balances = self._new_rules(len(tables.carriers))
        for rule, carrier in zip(balances, tables.carriers, strict=True):
            self._links.append(_Link(rule, share, -carrier.demand_kw / self._scale_kw, carrier.demand_signal))
        for entry in tables.entries:
            if entry.column in part_of:
                self._links.append(_Link(balances[entry.row], part_of[entry.column], entry.supply, entry.supply_signal))

        within_share, within_flow = self._new_rules(len(part_of)), self._new_rules(len(others))
        for rule, (flow, part) in zip(within_share, part_of.items(), strict=True):
            self._links += [_Link(rule, part, 1.0), share_of_limit(rule, flow, -1.0)]
        for rule, flow, part in zip(within_flow, others, parts, strict=True):
            self._links += [_Link(rule, part, 1.0), _Link(rule, flow, -1.0)]
        limited_flows = np.append(others, imported)
        other_limits = self._new_rules(len(limited_flows))
        for rule, flow in zip(other_limits, limited_flows.tolist(), strict=True):
            self._links += [_Link(rule, flow, 1.0), share_of_limit(rule, flow, 1.0)]
            if flow in part_of:
                self._links.append(_Link(rule, part_of[flow], -1.0))
        return _Split(share, parts, balances, np.append(within_share, within_flow), other_limits, limited_flows)

    def plan(self, outlook: Outlook, *, one_way: bool = False) -> Plan:
        """Return the cheapest plan. It is quickest if each outlook starts one step after the one before.

        With `one_way`, no store and no network flows both ways in a step. The smaller of two such flows is closed, and
        the LP is solved again until none is left. The plan's total is then not a lower bound.
        """
        is_split = pays_to_resell(self._model, outlook.signals)  # (steps, networks)
        for network in np.flatnonzero(is_split.any(axis=0)).tolist():
            if network not in self._splits:
                self._splits[network] = self._link_split(*self._model.networks[network].tolist())
                self._highs = None
        slot_of_step = (self._turns + np.arange(self._slots)) % self._slots  # the first is the previous step
        step_of_slot = np.argsort(slot_of_step)
        self._turns += 1
        variables = self._variables(outlook, is_split)
        limits_kw = variables[-1][1:, : len(self._flows)]
        cost, lower, upper = (by_step[step_of_slot].ravel() for by_step in variables)
        cost = np.append(cost, outlook.peak_price) * self._scale_kw / self._scale_cost
        lower = np.append(lower, outlook.free_peak_kw) / self._scale_kw
        upper = np.append(upper, np.full(self._peaks, math.inf)) / self._scale_kw
        rules = self._rules(outlook, is_split, limits_kw)
        least, most = (by_step[step_of_slot].ravel() / self._scale_kw for by_step in rules)

        highs = self._with_coefficients(outlook, limits_kw, slot_of_step[1:])
        columns, rows = np.arange(len(cost), dtype=np.int32), np.arange(len(most), dtype=np.int32)
        highs.changeColsCost(len(columns), columns, cost)
        highs.changeColsBounds(len(columns), columns, lower, upper)
        highs.changeRowsBounds(len(rows), rows, least, most)  # type: ignore[attr-defined]

        flow_columns = slot_of_step[1:, None] * self._variable_count + np.arange(len(self._flows))  # (steps, flows)
        solution = self._solve(highs, flow_columns[:, self._model.tables.opposites] if one_way else None)
        return Plan(
            total=highs.getObjectiveValue() * self._scale_cost,
            flows_kw=self._scale_kw * solution[flow_columns],
            peak_kw=self._scale_kw * solution[len(solution) - self._peaks :],
        )

    @staticmethod
    def _solve(highs: highspy.Highs, opposites: Ints | None) -> Floats:
        """Return a solution in which, of each pair of columns in `opposites`, `(steps, pairs, 2)`, one is zero."""
        while True:
            solve_to_optimality(highs)
            solution = np.array(highs.getSolution().col_value)
            if opposites is None:
                return solution
            both_ways = opposites[solution[opposites].min(axis=2) > _LEAST_FLOW]  # (offending pairs, 2)
            if not len(both_ways):
                return solution
            smaller = np.sort(both_ways[np.arange(len(both_ways)), solution[both_ways].argmin(axis=1)])
            highs.changeColsBounds(len(smaller), smaller.astype(np.int32), *np.zeros((2, len(smaller))))

    def _variables(self, outlook: Outlook, is_split: Mask) -> tuple[Floats, Floats, Floats]:
        """Return the costs, lower bounds and upper bounds of the variables.

        Each has shape `(1 + steps, variables)`, and begins with the previous step.
        """
        tables, flows, signals = self._model.tables, self._flows, outlook.signals
        cost, lower, upper = np.zeros((3, self._slots, self._variable_count))
        costs, uppers = cost[1:], upper[1:]

        costs[:, : len(flows)] = tables.billed_hours * flows["price"] * signals[:, flows["price_signal"]]
        unserved = tables.carriers["unserved"]
        costs[:, unserved[unserved != NONE]] = tables.billed_hours * tables.lost_load_per_kwh
        uppers[:, : len(flows)] = flows["limit_kw"] * signals[:, flows["limit_signal"]]
        owned = flows[flows["type"] != NONE]
        available = np.minimum(owned["available"] * signals[:, owned["available_signal"]], 1.0)
        uppers[:, owned["flow"]] = outlook.working[:, owned["type"]] * owned["unit_kw"] * available

        # Stored energy counts on the bill as often as a step does.
        repeats = tables.billed_hours / tables.step_hours
        uppers[:, self._below_floor] = outlook.floor_kwh
        uppers[:, self._above_floor] = tables.stores["room_kwh"] - outlook.floor_kwh
        costs[:, self._below_floor] = -repeats * outlook.floor_value
        for part in (self._below_floor, self._above_floor):
            costs[-1, part] -= repeats * outlook.end_value
        upper[0, self._below_floor] = np.minimum(outlook.stored_kwh, outlook.floor_kwh)
        upper[0, self._above_floor] = outlook.stored_kwh - upper[0, self._below_floor]

        converters = tables.converters
        working = outlook.working[:, converters["type"]]
        uppers[:, self._rising] = working * converters["unit_kw"]
        uppers[:, self._rises] = working * np.minimum(converters["ramp_kw"], converters["unit_kw"])
        costs[:, self._rises] = np.where(self._is_committed, converters["start_cost"] / converters["unit_kw"], 0.0)
        upper[0, self._rising] = outlook.before_kw
        lower[0] = upper[0]

        uppers[:, : len(flows)] *= np.logical_not(outlook.is_closed)
        for network, split in self._splits.items():
            uppers[:, split.share] = self._scale_kw * is_split[:, network]  # which HiGHS sees as 1 or 0
            uppers[:, split.parts] = np.where(is_split[:, [network]], math.inf, 0.0)
        return cost, lower, upper

    def _rules(self, outlook: Outlook, is_split: Mask, limits_kw: Floats) -> tuple[Floats, Floats]:
        """Return the lower and upper bounds of the constraints.

        Each has shape `(1 + steps, constraints)`, and begins with the previous step.
        """
        carriers = self._model.tables.carriers
        most = np.zeros((self._slots, self._rule_count))
        most[1:, : len(carriers)] = carriers["demand_kw"] * outlook.signals[:, carriers["demand_signal"]]
        most[1:, self._peak_rules] = np.where(outlook.billed_peak == NONE, math.inf, outlook.unbilled_kw)
        least = most.copy()
        least[:, self._equalities :] = -math.inf
        for network, split in self._splits.items():
            most[1:, split.other_limits] = limits_kw[:, split.limited_flows]
            least[1:, split.balances] = 0.0
            rules = np.concatenate([split.balances, split.limits, split.other_limits])
            switched_off = np.ix_(1 + np.flatnonzero(~is_split[:, network]), rules)
            least[switched_off], most[switched_off] = -math.inf, math.inf
        least[0], most[0] = -math.inf, math.inf
        return least, most

    def _with_coefficients(self, outlook: Outlook, limits_kw: Floats, slots: Ints) -> highspy.Highs:
        """Return HiGHS, updated with the coefficients and billed peaks of this outlook, whose steps are in `slots`."""
        if is_new := self._highs is None:
            self._link_table = _Link(*map(np.array, zip(*self._links, strict=True)))  # type: ignore[arg-type]
        links = self._link_table
        values = np.tile(links.factor, (self._slots, 1)) if is_new else self._values.copy()  # (slots, links)
        peaks = np.zeros((self._slots, len(self._peak_rules)), dtype=np.int64) if is_new else self._billed.copy()
        values[slots] = links.factor * np.hstack([outlook.signals, limits_kw])[:, links.signal]
        peaks[slots] = np.where(outlook.billed_peak == NONE, peaks[slots], outlook.billed_peak)

        first_peak = self._slots * self._variable_count
        if self._highs is None:
            self._highs = self._build(values, first_peak + peaks)
        else:
            for slot, number in np.argwhere(values != self._values).tolist():
                link = self._links[number]
                row, column = slot * self._rule_count + link.rule, slot * self._variable_count + link.variable
                self._highs.changeCoeff(row, column, values[slot, number])
            for slot, charge in np.argwhere(peaks != self._billed).tolist():
                row = slot * self._rule_count + self._peak_rules[charge]
                self._highs.changeCoeff(row, first_peak + self._billed[slot, charge], 0.0)
                self._highs.changeCoeff(row, first_peak + peaks[slot, charge], -1.0)
        self._values: Floats = values
        self._billed: Ints = peaks
        return self._highs

    def _build(self, values: Floats, peak_columns: Ints) -> highspy.Highs:
        links, slots = self._link_table, np.arange(self._slots)[:, None]
        rows = slots * self._rule_count + links.rule
        columns = (slots - links.slots_back) % self._slots * self._variable_count + links.variable
        if self._peaks:
            rows = np.hstack([rows, slots * self._rule_count + self._peak_rules])
            columns = np.hstack([columns, peak_columns])
            values = np.hstack([values, np.full(peak_columns.shape, -1.0)])
        by_row = np.argsort(rows, axis=None, kind="stable")

        highs = new_highs({})
        no_columns, no_rows = (
            np.zeros(self._slots * self._variable_count + self._peaks),
            np.zeros(self._slots * self._rule_count),
        )
        add_columns(highs, no_columns, no_columns)
        add_rows(
            highs, no_rows, no_rows, Entries(rows.ravel()[by_row], columns.ravel()[by_row], values.ravel()[by_row])
        )
        imports = [
            (1 + period.steps) * self._variable_count + self._model.flows.index(Flow(period.carrier, "import"))
            for period in self._periods
        ]
        entries, upper_kw = period_rows(self._periods, imports, self._slots * self._variable_count, so_far=True)
        if len(upper_kw):
            add_rows(highs, np.full(len(upper_kw), -math.inf), upper_kw / self._scale_kw, entries)
        return highs
