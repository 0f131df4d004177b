"""A park as arrays, with normalisers for its power, its prices and its money.

A normaliser is a quantity by which others are divided, so that parks of any size and currency look alike. They all
follow from one simple picture of the park, in which each carrier has a single *usual supply*: its import if it can be
bought, and otherwise the converter or renewable that gives it most cheaply. No normaliser depends on a name, on an
order, or on the ranges of the counts.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mecs_env.case.equipment import Equipment, Storage
from mecs_env.case.schema import Case
from mecs_env.dispatch.capital import Capital
from mecs_env.dispatch.evaluation import Evaluation, marginal_values_along
from mecs_env.support.arrays import Floats, Ints

_NO_CARRIER = -1
_FULL_LOAD_HOURS = 4000  # a converter's annuity, or a demand charge, is spread over this many hours of use a year
_LEAST_WORTH = 0.01  # as a fraction of the highest worth of any carrier; it avoids division by 0 for a free carrier
_WHOLE_UNIT_TOLERANCE = 1e-9  # room for 2.9999999999 units is room for 3
_SMALLEST_STEP = 0.5e-3  # in units; marginal values are taken between this and twice this distance above a design
_GOLDEN_RATIO = 0.618034  # its multiples, less their whole parts, lie far apart, so no two types get the same step


class _Conversion(NamedTuple):
    """A carrier whose usual supply is a converter."""

    carrier: int
    input_carrier: int
    input_per_output: Floats  # (steps,)


class ParkArrays:
    """The properties of a park that are known without a dispatch. Types and carriers are indexed in the case's order.

    A *link* is one output of one type, so a CHP unit has two. A type's *main link* is its most valuable one, but a
    link to a carrier that cannot be bought comes first. A *technology group* holds the types of the same kind,
    carriers and weather, such as all gas boilers.

    Attributes:
        lower, upper: `(types,)`, the minimum and maximum numbers of units.
        hours: `(steps,)`, the hours of the year for which each step stands. Their sum is `year_hours`.

        demand_kw: `(carriers, steps)`.
        load_kw: `(carriers, steps)`, the demand, plus the inputs to the usual supply of other carriers.
        is_bought, import_kw, peak_price: `(carriers,)`: whether it can be imported, up to how much, and the sum of
            its demand charges.
        has_shortage_target: `(carriers,)`, whether its expected shortage is capped.
        price, kg_per_kwh: `(carriers, steps)`, the running cost and the CO2 of a kWh of the usual supply.

        peak_kw: `(carriers,)`, the highest load. It is the normaliser of power.
        worth: `(carriers,)`, the mean cost of a kWh of the usual supply, with its equipment or its demand charge. It
            is the normaliser of prices.
        cost_scale: A year's demand at its worth. It is the normaliser of money.
        usual_kg: The CO2 of a year's demand from the usual supply. It is the normaliser of emissions.

    is_converter, is_store, is_renewable, capacity_kw: `(types,)`. input_carrier, takes_kw: `(types,)`, a converter's
    input carrier and one unit's input capacity; otherwise -1 and 0. om_per_hour: `(types,)`, the maintenance cost of
    one unit for an hour at full load. store_kwh: `(types,)`, the energy that one full store can give; otherwise 0.
    link_type, link_carrier: `(links,)`. link_kw: `(links, steps)`, the maximum output of one unit. gives_kw:
    `(types, carriers)`, the mean of `link_kw` over the year. main_link, main_carrier: `(types,)`. unit_kw: `(types,)`,
    one unit's rated power on its main link. size: `(types,)`, `unit_kw` as a share of the main carrier's peak. group:
    `(types,)`, the index of the technology group. in_group: `(types, groups)`, 1 for a type's group and otherwise 0.
    same_group: `(types, types)`, whether two types share a group. rank: `(types,)`, a type's place in an order that
    follows from its numbers alone. Random draws go by rank, so that they do not depend on the order in which a case
    lists its types.
    """

    def __init__(self, case: Case, scenario: int | None) -> None:
        self.case = case
        self.targets = case.targets_for(scenario)
        self.capital = Capital(case)
        self.units = list(case.equipment.values())
        self.lower, self.upper = case.min_counts, case.max_counts
        self.hours = case.annual_hours()
        self.year_hours = float(self.hours.sum())
        self._read_carriers()
        self._read_types()
        self._trace_usual_supply()

        highest_load_kw = self.load_kw.max(axis=1)
        self.peak_kw: Floats = np.where(highest_load_kw > 0, highest_load_kw, self.demand_kw.max())
        self.cost_scale = float(self.worth @ self.demand_kw @ self.hours)
        self.usual_kg = float((self.kg_per_kwh * self.demand_kw).sum(axis=0) @ self.hours)
        self._find_main_links()
        self._group_types()
        self._rank_types()

    @cached_property
    def demand_kwh(self) -> float:
        """The yearly demand of all carriers, in kWh."""
        return float((self.demand_kw @ self.hours).sum())

    def mean(self, series: Floats) -> Floats:
        """Return the time-weighted mean over the year, along the last axis."""
        return np.asarray(series @ self.hours / self.year_hours)

    def room_left(self, counts: Floats | Ints) -> Floats:
        """Return how many more units of each type its range and the case's limits allow, with shape `(types,)`.

        It is negative where a limit is exceeded.
        """
        return room_left(self.capital.uses, self.capital.room, self.upper, counts)

    def whole_units_left(self, counts: Floats | Ints) -> Floats:
        """Return `room_left`, rounded down."""
        return np.floor(self.room_left(counts) + _WHOLE_UNIT_TOLERANCE)

    @property
    def nudge(self) -> Floats:
        """The step above a design, `(types,)`, that takes the same side of a kink for any order of the types."""
        return _SMALLEST_STEP * (1 + (self.rank * _GOLDEN_RATIO) % 1)

    def marginal_values(self, result: Evaluation) -> Floats:
        """Return the result's marginal values, taken at `nudge`."""
        return marginal_values_along(result, self.nudge)

    def _read_carriers(self) -> None:
        """Read the carriers, with the prices and emissions of imports.

        `_trace_usual_supply` fills in those of the carriers that cannot be bought.
        """
        case, carriers = self.case, list(self.case.carriers.values())
        self.demand_kw = np.array([case.series(carrier.demand) for carrier in carriers])
        self.is_bought = np.array([carrier.import_price is not None for carrier in carriers])
        limit_kw = [case.mean_limit_kw(carrier.import_limit_kw) for carrier in carriers]
        self.import_kw = np.where(self.is_bought, limit_kw, 0.0)
        charges = [
            case.price_level(carrier) * sum(charge.price_per_kw for charge in carrier.demand_charges)
            for carrier in carriers
        ]
        self.peak_price = np.array(charges, dtype=float)
        self.has_shortage_target = np.array([name in self.targets.max_expected_shortage_kwh for name in case.carriers])
        self.price = np.array([case.import_cost(carrier) for carrier in carriers]) * self.is_bought[:, None]
        intensities = [case.series(carrier.emissions_kg_per_kwh) for carrier in carriers]
        self.kg_per_kwh = np.array(intensities) * self.is_bought[:, None]

    def _read_types(self) -> None:
        units = self.units
        number_of = {name: number for number, name in enumerate(self.case.carriers)}
        self.is_converter = np.array([unit.kind == "converter" for unit in units])
        self.is_store = np.array([unit.kind == "storage" for unit in units])
        self.is_renewable = np.array([unit.kind == "renewable" for unit in units])
        self.capacity_kw = np.array([unit.capacity_kw for unit in units])
        inputs = [number_of[unit.input] if unit.kind == "converter" else _NO_CARRIER for unit in units]
        self.input_carrier = np.array(inputs)
        self.takes_kw = self.capacity_kw * self.is_converter
        self.om_per_hour = np.array([unit.om_per_kwh for unit in units]) * self.capacity_kw
        self.store_kwh = np.array([_usable_kwh(unit) if unit.kind == "storage" else 0.0 for unit in units])

        links = [
            (type_number, number_of[carrier], share)
            for type_number, unit in enumerate(units)
            for carrier, share in _output_shares(self.case, unit).items()
        ]
        link_types, link_carriers, shares = zip(*links, strict=True)
        self.link_type, self.link_carrier = np.array(link_types), np.array(link_carriers)
        self.link_kw = np.empty((len(links), len(self.hours)))
        for link, share in enumerate(shares):
            self.link_kw[link] = share
        self.link_kw *= self.capacity_kw[self.link_type, None]
        self._mean_link_kw = self.mean(self.link_kw)
        self.gives_kw = np.zeros((len(units), len(number_of)))
        self.gives_kw[self.link_type, self.link_carrier] = self._mean_link_kw

    def _trace_usual_supply(self) -> None:
        """Find each carrier's usual supply, starting from the carriers that are bought so that there are no cycles."""
        import_worth = self.mean(np.abs(self.price)) + self.peak_price / _FULL_LOAD_HOURS
        worth = np.where(self.is_bought, import_worth, math.nan)  # NaN until the carrier has a usual supply
        conversions = []
        while len(links := self._links_to_new_carriers(worth)):
            cost_per_kwh = self._cost_per_hour(worth)[links] / self._mean_link_kw[links]
            order = cost_per_kwh.argsort()
            for link, cost in zip(links[order].tolist(), cost_per_kwh[order].tolist(), strict=True):
                if math.isnan(worth[self.link_carrier[link]]):
                    worth[self.link_carrier[link]] = cost
                    if self.is_converter[self.link_type[link]]:
                        conversions.append(self._supply_by_converter(link))

        dearest = float(_where_unknown(worth, 0.0).max()) or _LEAST_WORTH * self.case.penalties.unserved_per_kwh
        self.worth: Floats = np.maximum(_where_unknown(worth, dearest), _LEAST_WORTH * dearest)
        self.load_kw = self.demand_kw.copy()
        for conversion in reversed(conversions):
            self.load_kw[conversion.input_carrier] += self.load_kw[conversion.carrier] * conversion.input_per_output

    def _links_to_new_carriers(self, worth: Floats) -> Ints:
        """Return the links that could supply a carrier which has no usual supply yet.

        These are the converters whose input has one, or else the renewables.
        """
        has_supply = ~np.isnan(worth)
        is_wanted = ~has_supply[self.link_carrier] & (self._mean_link_kw > 0)
        is_fed = is_wanted & (self.is_converter & has_supply[self.input_carrier])[self.link_type]
        return np.flatnonzero(is_fed if is_fed.any() else is_wanted & self.is_renewable[self.link_type])

    def _cost_per_hour(self, worth: Floats) -> Floats:
        """Return the cost of running each link's unit for an hour at full load: annuity, maintenance and input."""
        hours_of_use = np.where(self.is_converter, _FULL_LOAD_HOURS, self.year_hours)
        own_cost = self.capital.annuity / hours_of_use + self.om_per_hour
        input_cost = _where_unknown(worth, 0.0)[self.input_carrier] * self.takes_kw
        return np.asarray((own_cost + input_cost)[self.link_type])

    def _supply_by_converter(self, link: int) -> _Conversion:
        """Set the price and the emissions of the link's carrier to those of producing it with this converter."""
        converter, carrier, output_kw = self.link_type[link], self.link_carrier[link], self.link_kw[link]
        source = self.input_carrier[converter]
        input_per_output = self.takes_kw[converter] / output_kw
        self.price[carrier] = self.price[source] * input_per_output + self.om_per_hour[converter] / output_kw
        self.kg_per_kwh[carrier] = self.kg_per_kwh[source] * input_per_output
        return _Conversion(carrier, source, input_per_output)

    def _find_main_links(self) -> None:
        carriers, mean_kw = self.link_carrier, self._mean_link_kw
        # `lexsort` sorts by its last key first. So each type's links stand together, and its main link is their last.
        keys = (self.peak_kw[carriers], mean_kw * self.worth[carriers], ~self.is_bought[carriers], self.link_type)
        last_of_each_type = np.cumsum(np.bincount(self.link_type)) - 1
        self.main_link: Ints = np.lexsort(keys)[last_of_each_type]
        self.main_carrier: Ints = carriers[self.main_link]
        self.unit_kw = np.where(self.is_converter, mean_kw[self.main_link], self.capacity_kw)
        self.size: Floats = self.unit_kw / self.peak_kw[self.main_carrier]

    def _group_types(self) -> None:
        # Sun and wind differ in when they give, whatever their columns are called and however they are rated.
        weather = (self.link_kw[self.main_link] > 0) & self.is_renewable[:, None]
        traits = np.column_stack([self.is_store, self.input_carrier, self.main_carrier, self.gives_kw > 0, weather])
        rows = list(map(tuple, traits.tolist()))  # `np.unique` is slow on rows
        groups = {row: number for number, row in enumerate(sorted(set(rows)))}
        self.group: Ints = np.array([groups[row] for row in rows])
        self.in_group: Floats = np.eye(len(groups))[self.group]
        self.same_group = self.group[:, None] == self.group

    def _rank_types(self) -> None:
        """Rank the types by size, and break ties by the other traits from last to first.

        Single precision hides the rounding differences that a change of currency causes.
        """
        traits = [
            (self.mean(self.load_kw) / self.peak_kw)[self.main_carrier],
            self.worth[self.main_carrier] / self.worth.max(),
            self.lower,
            self.upper,
            self.is_store,
            self.store_kwh / self.capacity_kw,
            self.gives_kw[np.arange(len(self.units)), self.main_carrier] / self.capacity_kw,
            self.om_per_hour / self.cost_scale,
            self.capital.fixed_annuity / self.cost_scale,
            self.capital.annuity / self.cost_scale,
            self.size,
        ]
        self.rank: Ints = np.argsort(np.lexsort(np.array(traits, dtype=np.float32)))


def room_left(uses: Floats, room: Floats, upper: Ints, counts: Floats | Ints) -> Floats:
    """Return `ParkArrays.room_left`, from the arrays of `Capital`. All may have a batch as their first axis."""
    unused = room - np.einsum("...lt,...t->...l", uses, counts)
    with np.errstate(divide="ignore", invalid="ignore"):
        by_limit = np.where(uses > 0, unused[..., None] / uses, np.inf)
    return np.asarray(np.minimum(by_limit.min(axis=-2, initial=np.inf), upper - counts))


def _usable_kwh(unit: Storage) -> float:
    return (unit.max_energy_kwh - unit.min_energy_kwh) * unit.discharge_efficiency


def _where_unknown(worth: Floats, instead: float) -> Floats:
    """Return the worths, with `instead` for the carriers that have no usual supply."""
    return np.where(np.isnan(worth), instead, worth)


def _output_shares(case: Case, unit: Equipment) -> dict[str, float | Floats]:
    """Return a unit's maximum output of each carrier over its capacity, as a number or with shape `(steps,)`."""
    if unit.kind == "converter":
        return {name: case.series(share) if isinstance(share, str) else share for name, share in unit.outputs.items()}
    return {unit.carrier: case.availability(unit) if unit.kind == "renewable" else unit.discharge_efficiency}
