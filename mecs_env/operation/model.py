"""A plant as the tables of `step/records.py`, from which the single-step and multi-step LPs are built."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mecs_env.case.billing import BillingPeriod, billing_periods, tier_periods
from mecs_env.case.carriers import Carrier
from mecs_env.case.equipment import Converter, Renewable, Storage
from mecs_env.operation.draws import year_of
from mecs_env.operation.scales import Scales
from mecs_env.operation.signals import CONSTANT, Signals, Term
from mecs_env.operation.step import records
from mecs_env.operation.step.records import NONE, Records, Tables
from mecs_env.parks.draws import Draw
from mecs_env.parks.plant import Plant
from mecs_env.support.arrays import Floats, Ints
from mecs_env.support.errors import InputError, suggest

SPARE = "spare"  # the role of a flow that no schedule lists
VALUE, POWER = ACTIONS = ("value", "power")  # the two meanings that a store's action can have

# The LP of a step ranks its goals by costs that differ by this factor. Serving demand comes first, regardless of any
# demand charge or storage value. With powers as actions, next comes avoiding unrequested discharge, and then delivering
# the requested power. The factor exceeds what a chain of converters can multiply a price by.
_NEXT_RANK = 30
# The largest tie-breaking cost of a column, as a fraction of the lowest usual price; it makes the optimum unique.
_TIE_BREAK = 1e-5
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # its multiples have fractions that are spread evenly
# An unlimited flow is bounded at this multiple of the plant's size, since the simplex method needs a bound.
_NO_LIMIT = 1e4
_TOLERANCE = 1e-10  # as a fraction of the highest demand

_Row = dict[str, Any]


class Flow(NamedTuple):
    """One power flow of a plant.

    `owner` is a type or a carrier. `role` is as in a schedule's columns: `input`, `charge`, `import` and so on.
    """

    owner: str
    role: str


class PlantModel:
    """The tables and names that describe a plant to the simulator and the planners.

    Attributes:
        calendar: One of the plant's years. All have the same days, steps and billing periods.
        flows, stores, converters, charges: The names of the rows of the tables. A charge has a name such as
            `electricity.charge0`.
        periods: The billing periods of all demand charges.
        tier_periods: Those of all energy tiers.
        networks: `(networks, 2)`, the import and the export of each carrier that has both, as flow indices.
    """

    def __init__(self, plant: Plant, actions: str = VALUE) -> None:
        if actions not in ACTIONS:
            raise InputError(f"unknown actions {actions!r}; {suggest(str(actions), ACTIONS)}")
        self.plant, self.actions = plant, actions
        self.calendar = year_of(plant, Draw("train", 0))
        self.scales = Scales(plant)
        self.signals = Signals(plant.case)
        self.periods = billing_periods(self.calendar)
        self.tier_periods = tier_periods(self.calendar)
        self.billed_hours = float(self.calendar.annual_hours()[0])
        self.flows: list[Flow] = []
        self._rows = {name: row for row, name in enumerate(plant.case.carriers)}
        self._columns: list[_Row] = []
        self._entries: list[_Row] = []
        self._carriers: list[_Row] = []
        self._converters: dict[str, _Row] = {}
        self._stores: dict[str, _Row] = {}
        self._charges: dict[str, _Row] = {}
        self._opposites: list[tuple[int, int]] = []

        for name in plant.counts:
            unit = plant.case.equipment[name]
            if isinstance(unit, Converter):
                self._add_converter(name, unit)
            elif isinstance(unit, Storage):
                self._add_store(name, unit)
            else:
                self._add_renewable(name, unit)
        for name, carrier in plant.case.carriers.items():
            self._add_carrier(name, carrier)
        self._add_further_columns()
        self.stores, self.converters, self.charges = list(self._stores), list(self._converters), list(self._charges)
        self.tables = self._tabulate()
        is_network = [self.flows[first].role == "import" for first, _ in self._opposites]
        self.networks = self.tables.opposites[is_network]

    def __deepcopy__(self, memo: object) -> "PlantModel":
        return self  # it is immutable

    @property
    def action_names(self) -> tuple[str, ...]:
        """The names of the actions. A plant with no decisions has one dummy action, since agents need at least one."""
        of_stores = [f"{name}.{self.actions}" for name in self.stores]
        return (*of_stores, *(f"{name}.allowance" for name in self.charges)) or ("unused",)

    @property
    def cost_of_a_step(self) -> float:
        """The scale of costs: a step's mean demand at the usual prices."""
        return self.scales.cost_per_hour * self.billed_hours

    def mean_peak_prices(self) -> Floats:
        """Return each demand charge's mean price for a kW of a billing period's peak, `(charges,)`."""
        means = np.zeros(len(self.charges))
        for number, name in enumerate(self.charges):
            prices = [each.price_per_kw for each in self.periods if _charge_name(each) == name]
            means[number] = np.mean(prices) if prices else 0.0
        return means

    def _add_flow(self, flow: Flow, supply: Mapping[str, Term], price: Term, **fields: Any) -> int:
        """Add a flow and its column, and return their index. `supply` is what a kW of it adds to each carrier."""
        number = len(self.flows)
        self.flows.append(flow)
        self._columns.append({"flow": number, "type": NONE, **_term("price", price), **fields})
        for carrier, term in supply.items():
            self._entries.append({"row": self._rows[carrier], "column": number, **_term("supply", term)})
        return number

    def _add_equipment_flow(
        self, flow: Flow, supply: Mapping[str, Term], available: Term, is_maintained: bool = True
    ) -> int:
        unit = self.plant.case.equipment[flow.owner]
        return self._add_flow(
            flow,
            supply,
            Term(unit.om_per_kwh if is_maintained else 0.0),
            type=list(self.plant.counts).index(flow.owner),
            unit_kw=unit.capacity_kw,
            limit_kw=self.plant.design[flow.owner] * unit.capacity_kw,
            **_term("available", available),
        )

    def _add_converter(self, name: str, unit: Converter) -> None:
        case = self.plant.case
        supply = {carrier: Term(-share) for carrier, share in unit.inputs.items()}
        for carrier, efficiency in unit.outputs.items():
            supply[carrier] = self.signals.term(
                efficiency, f"{efficiency}.efficiency", "efficiency", scale=case.mean(efficiency)
            )
        column = self._add_equipment_flow(Flow(name, "input"), supply, available=Term(1.0))
        ramp_kw = math.inf if unit.ramp_kw_per_hour is None else unit.ramp_kw_per_hour * case.step_hours
        if unit.min_load or ramp_kw < unit.capacity_kw:
            self._converters[name] = {
                "column": column,
                "spare": self._add_spare_capacity(name, unit),
                "type": self._columns[column]["type"],
                "unit_kw": unit.capacity_kw,
                "units": self.plant.design[name],
                "ramp_kw": ramp_kw,
                "min_load": unit.min_load,
                "start_cost": unit.start_cost * self.billed_hours / case.step_hours,
            }

    def _add_spare_capacity(self, name: str, unit: Converter) -> int:
        """Add the unused capacity of a converter's running units as a flow, if that changes its outputs."""
        if not unit.outputs_at_min_load:
            return NONE
        supply = {carrier: self.signals.spare_effect(name, unit, carrier) for carrier in unit.outputs_at_min_load}
        return self._add_equipment_flow(Flow(name, SPARE), supply, available=Term(1.0), is_maintained=False)

    def _add_store(self, name: str, unit: Storage) -> None:
        charge = self._add_equipment_flow(Flow(name, "charge"), {unit.carrier: Term(-1.0)}, available=Term(1.0))
        discharge = self._add_equipment_flow(Flow(name, "discharge"), {unit.carrier: Term(1.0)}, available=Term(1.0))
        self._opposites.append((charge, discharge))
        self._stores[name] = {
            "charge": charge,
            "discharge": discharge,
            "emergency": NONE,
            "room_kwh": self.plant.design[name] * (unit.max_energy_kwh - unit.min_energy_kwh),
            "kept_share": (1 - unit.loss_per_hour) ** self.plant.case.step_hours,
            "charge_efficiency": unit.charge_efficiency,
            "discharge_efficiency": unit.discharge_efficiency,
            "usual_price": self.scales.usual_price[unit.carrier],
        }

    def _add_renewable(self, name: str, unit: Renewable) -> None:
        resource = self.signals.term(unit.resource, f"{unit.resource}.resource", "resource", scale=unit.rated_resource)
        available = Term(resource.factor / unit.rated_resource, resource.signal)
        self._add_equipment_flow(Flow(name, "output"), {unit.carrier: Term(1.0)}, available)

    def _add_carrier(self, name: str, carrier: Carrier) -> None:
        usual_price = self.scales.usual_price[name]
        adds, takes = {name: Term(1.0)}, {name: Term(-1.0)}
        imported = NONE
        if carrier.import_price is not None:
            price = self.signals.import_cost(name, carrier, usual_price)
            imported = self._add_flow(Flow(name, "import"), adds, price, **self._trade_limit(name, "import"))
            for number, charge in enumerate(carrier.demand_charges):
                periods = [at for at, each in enumerate(self.periods) if (each.carrier, each.charge) == (name, number)]
                self._charges[f"{name}.charge{number}"] = {
                    "imported": imported,
                    "scale_kw": self.scales.import_kw[name],
                    "above_kw": charge.above_kw,
                    "ratchet": charge.ratchet,
                    "first_period": min(periods, default=0),
                    "stop_period": max(periods, default=-1) + 1,
                }
        if carrier.export_price is not None:
            price = self.signals.export_price(name, carrier, usual_price)
            earnings = Term(-price.factor, price.signal)
            exported = self._add_flow(Flow(name, "export"), takes, earnings, **self._trade_limit(name, "export"))
            if imported != NONE:
                self._opposites.append((imported, exported))
        if carrier.vent:
            self._add_flow(Flow(name, "vented"), takes, Term(0.0), limit_kw=self._bound(None))

        demand = self.signals.term(carrier.demand, f"{name}.demand", "demand", self.scales.demand_kw[name])
        unserved = NONE
        if demand.factor:
            limit = {"limit_kw": demand.factor, "limit_signal": demand.signal}
            unserved = self._add_flow(Flow(name, "unserved"), adds, Term(0.0), **limit)
        self._carriers.append({"demand_kw": demand.factor, "demand_signal": demand.signal, "unserved": unserved})

    def _trade_limit(self, carrier: str, role: str) -> _Row:
        """Return the fields that bound an import or an export. A network with outages owns both, as a type does."""
        limit = getattr(self.plant.case.carriers[carrier], f"{role}_limit_kw")
        if isinstance(limit, str):
            highest_kw = float(max(each.series(limit).max() for each in (self.plant.case, self.calendar)))
            term = self.signals.term(limit, f"{carrier}.{role}_limit", "limit", highest_kw or self.scales.peak_kw)
        else:
            term = Term(self._bound(limit))
        fields = {"limit_kw": term.factor, "limit_signal": term.signal}
        for network in (name for name, each in self.plant.networks.items() if each == carrier):
            fields |= {"type": list(self.plant.units).index(network), "unit_kw": term.factor}
            fields |= _term("available", Term(1.0, term.signal))
        return fields

    def _bound(self, limit_kw: float | None) -> float:
        """Return a limit on trade or venting as a finite number."""
        no_limit_kw = _NO_LIMIT * max(self.scales.peak_kw, *self.scales.import_kw.values())
        return no_limit_kw if limit_kw is None else min(limit_kw, no_limit_kw)

    def _add_further_columns(self) -> None:
        def dearer_part_of(flow: int) -> int:
            column = len(self._columns)
            self._columns.append(dict(self._columns[flow]))
            self._entries += [entry | {"column": column} for entry in self._entries if entry["column"] == flow]
            return column

        for charge in self._charges.values():
            charge["column"] = dearer_part_of(charge["imported"])
        if self.actions == POWER:
            for store in self._stores.values():
                store["emergency"] = dearer_part_of(store["discharge"])

    def _tabulate(self) -> Tables:
        lost_load_per_kwh = self.plant.lost_load_per_kwh
        columns = _records(self._columns, records.COLUMN)
        carriers = _records(self._carriers, records.CARRIER)

        charges_per_kwh = sum(
            self.plant.case.price_level(carrier) * charge.price_per_kw / self.billed_hours
            for carrier in self.plant.case.carriers.values()
            for charge in carrier.demand_charges
        )
        tiers = _records([self._tier(period) for period in self.tier_periods], records.TIER)
        charges_per_kwh += tiers["price"].sum()
        highest_cost = max(lost_load_per_kwh, np.abs(columns["price"]).max() + charges_per_kwh)
        wish_value = _NEXT_RANK * highest_cost
        emergency_cost = _NEXT_RANK * wish_value
        lowest_price = min(self.scales.usual_price.values())
        columns["surcharge"] = _TIE_BREAK * lowest_price * (_GOLDEN_RATIO * np.arange(1, len(columns) + 1) % 1) ** 2
        unserved = carriers["unserved"][carriers["unserved"] != NONE]
        unserved_cost = _NEXT_RANK * (emergency_cost if self.actions == POWER else highest_cost)
        columns["surcharge"][unserved] += unserved_cost * (1 + _TIE_BREAK * np.arange(len(unserved)))

        billed_period = self._period_of_each_step(self.periods, self.charges)
        tier_names = list(dict.fromkeys(map(_charge_name, self.tier_periods)))
        return Tables(
            columns=columns,
            entries=_records(self._entries, records.ENTRY),
            carriers=carriers,
            converters=_records(list(self._converters.values()), records.CONVERTER),
            stores=_records(list(self._stores.values()), records.STORE),
            charges=_records(list(self._charges.values()), records.CHARGE),
            opposites=np.array(self._opposites, dtype=np.int64).reshape(-1, 2),
            billed_period=billed_period,
            shown_period=_next_counted(billed_period),
            tiers=tiers,
            tier_period=self._period_of_each_step(self.tier_periods, tier_names),
            fee_per_step=self.plant.case.fixed_fees() / self.calendar.steps,
            step_hours=float(self.plant.case.step_hours),
            billed_hours=self.billed_hours,
            lost_load_per_kwh=float(lost_load_per_kwh),
            takes_powers=self.actions == POWER,
            wish_value=float(wish_value),
            emergency_cost=float(emergency_cost),
            tolerance_kw=_TOLERANCE * self.scales.peak_kw,
        )

    def _tier(self, period: BillingPeriod) -> _Row:
        price = period.price_per_kw / (self.billed_hours * len(period.steps))
        imported = self.flows.index(Flow(period.carrier, "import"))
        return {"imported": imported, "above_kw": period.above_kw, "price": price}

    def _period_of_each_step(self, periods: Sequence[BillingPeriod], charges: Sequence[str]) -> Ints:
        """Return the index of the period in which each charge counts each step, or NONE, as `(steps, charges)`."""
        period_of_step = np.full((self.calendar.steps, len(charges)), NONE)
        for number, period in enumerate(periods):
            period_of_step[period.steps, charges.index(_charge_name(period))] = number
        return period_of_step


def _charge_name(period: BillingPeriod) -> str:
    return f"{period.carrier}.charge{period.charge}"


def _next_counted(billed_period: Ints) -> Ints:
    """Return the billing period of each step, or of the next step that has one.

    The result has shape `(steps + 1, charges)`, with a last row for the year's end.
    """
    steps, charges = billed_period.shape
    ending_in_none = np.vstack([billed_period, np.full((1, charges), NONE)])
    counted_at = np.where(ending_in_none == NONE, steps, np.arange(steps + 1)[:, None])
    next_counted_at = np.minimum.accumulate(counted_at[::-1], axis=0)[::-1]
    return np.ascontiguousarray(np.take_along_axis(ending_in_none, next_counted_at, axis=0))


def _term(name: str, term: Term) -> _Row:
    return {name: term.factor, f"{name}_signal": term.signal}


def _records(rows: Sequence[_Row], dtype: np.dtype[Any]) -> Records:
    """Convert rows to a structured array. A missing field is 0, which for a signal means the constant signal."""
    assert CONSTANT == 0
    return np.array([tuple(row.get(field, 0) for field in dtype.names or ()) for row in rows], dtype=dtype)
