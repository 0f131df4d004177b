"""The features that describe a park, before any design: of the whole park, of each carrier and of each type.

The -v1 environments observe them in this order, so a released table must not change. Power, prices, money and
emissions are divided by the normalisers of the `ParkArrays`.
"""

from functools import partial

import numpy as np

from mecs_env.case.billing import billing_periods
from mecs_env.case.carriers import Carrier
from mecs_env.case.schema import Case
from mecs_env.features.park_arrays import ParkArrays
from mecs_env.features.scaling import Squash, log_ratio, log_share
from mecs_env.features.tables import LIMIT, FeatureArrays, Features, FeatureTable
from mecs_env.support.arrays import Floats

TINY = 1e-12  # added to a divisor that may be 0

_DEAREST_PENALTY = 1e3  # the penalty price whose feature is 1, as a multiple of the usual price
_WIDEST_NETWORK = 3  # a connection of this many peaks is treated as unlimited
_DURATIONS = (0.02, 0.2, 0.5, 0.85)  # shares of the year in which a level of demand is exceeded
_NEAR_PEAK = 0.999  # steps with this share of the highest load count as its peak
_LOWEST_LOAD = 0.01  # this fraction of the peak is added to a carrier's lowest load, which may be 0
_HOURS_A_DAY = 24


def _mean_price(park: ParkArrays) -> float:
    """Return the mean value of a kWh of the park's demand."""
    return park.cost_scale / park.demand_kwh


def _penalty_price(price: float | None, usual_price: float) -> float:
    return float(log_share((price or 0.0) / usual_price / _DEAREST_PENALTY))


def _emissions_cut(park: ParkArrays) -> float:
    """Return the fraction by which the cap lies below the usual emissions."""
    cap_kg = park.targets.max_emissions_kg
    return 0.0 if cap_kg is None else max(1 - cap_kg / (park.usual_kg + TINY), -1.0)


def _emissions_excess_price(park: ParkArrays) -> float:
    price_of_usual_emissions = (park.case.penalties.emissions_excess_per_kg or 0.0) * (park.usual_kg + TINY)
    return _penalty_price(price_of_usual_emissions, park.cost_scale)


_OF_PARK = FeatureTable[ParkArrays](
    {
        "has_self_sufficiency_target": lambda park: park.targets.min_self_sufficiency is not None,
        "min_self_sufficiency": lambda park: park.targets.min_self_sufficiency or 0.0,
        "has_utilization_target": lambda park: park.targets.min_utilization is not None,
        "min_utilization": lambda park: park.targets.min_utilization or 0.0,
        "has_emissions_cap": lambda park: park.targets.max_emissions_kg is not None,
        "emissions_cut": _emissions_cut,
        "unserved_price": lambda park: log_ratio(park.case.penalties.unserved_per_kwh / _mean_price(park)),
        "rate_shortfall_price": lambda park: _penalty_price(
            park.case.penalties.rate_shortfall_per_kwh, _mean_price(park)
        ),
        "shortage_excess_price": lambda park: _penalty_price(
            park.case.penalties.shortage_excess_per_kwh, _mean_price(park)
        ),
        "emissions_excess_price": _emissions_excess_price,
        "infeasible_fee": lambda park: np.arcsinh(park.case.penalties.infeasible_fee / park.cost_scale),
        "has_commitment": lambda park: park.case.has_commitment,
    }
)


class _Carriers:
    """The inputs of the carriers' features. The first axis of each array is the carrier."""

    def __init__(self, park: ParkArrays) -> None:
        self.park = park
        self.listed = list(park.case.carriers.values())
        self.peak_kwh = park.peak_kw * park.year_hours  # the energy of a year at peak power
        self.shortage_price = np.array([carrier.shortage_price or 0.0 for carrier in self.listed])
        shortage_limits = park.targets.max_expected_shortage_kwh
        self.shortage_limit_kwh = np.array([shortage_limits.get(name, 0.0) for name in park.case.carriers])
        self.export_price = np.array(
            [park.case.price_level(carrier) * park.case.mean(carrier.export_price or 0.0) for carrier in self.listed]
        )
        self.export_kw = np.array([_export_kw(park.case, carrier) for carrier in self.listed])
        billed = [period.carrier for period in billing_periods(park.case)]
        self.billing_periods = [billed.count(name) for name in park.case.carriers]

        # The duration curves, each `(carriers, steps)`: the demands in rising order, and the year's share up to each.
        self.sorted_demand_kw = np.sort(park.demand_kw, axis=1)
        hours_so_far = park.hours[park.demand_kw.argsort(axis=1)].cumsum(axis=1)
        self.share_so_far = hours_so_far / hours_so_far[:, -1:]

    def of_peak(self, power_kw: Floats) -> Floats:
        return power_kw / self.park.peak_kw

    def by_day(self, series: Floats) -> Floats:
        """Reshape a series to `(carriers, days, steps of a day)`."""
        return series.reshape(len(self.listed), len(self.park.case.days), -1)

    def daily_swing(self, series: Floats) -> Floats:
        """Return the daily range of a series, averaged over the year, with shape `(carriers,)`."""
        day_weights = self.park.hours[:: self.park.case.steps_per_day]
        by_day = self.by_day(series)
        return np.asarray((by_day.max(axis=2) - by_day.min(axis=2)) @ day_weights / day_weights.sum())


def _export_kw(case: Case, carrier: Carrier) -> float:
    return 0.0 if carrier.export_price is None else case.mean_limit_kw(carrier.export_limit_kw)


def _demand_exceeded_in(share_of_year: float, each: _Carriers) -> Floats:
    """Return the demand that is exceeded for this fraction of the year, relative to the peak.

    This is the weighted quantile by the method "inverted_cdf" of `np.quantile`, which takes many times as long.
    """
    first_reaching = (each.share_so_far >= 1 - share_of_year).argmax(axis=1)
    return each.of_peak(each.sorted_demand_kw[np.arange(len(first_reaching)), first_reaching])


def _emissions_share(each: _Carriers) -> Floats:
    park = each.park
    return np.asarray((park.kg_per_kwh * park.demand_kw) @ park.hours / (park.usual_kg + TINY))


_OF_CARRIERS = FeatureTable[_Carriers](
    {
        # How much the carrier matters: its part of the park's cost, and what a year at its peak would cost.
        "cost_share": lambda each: each.park.worth * (each.park.demand_kw @ each.park.hours) / each.park.cost_scale,
        "peak_worth": lambda each: np.arcsinh(each.park.worth * each.peak_kwh / each.park.cost_scale),
        # The shape of its demand and of its load.
        "peak_demand": lambda each: each.of_peak(each.park.demand_kw.max(axis=1)),
        "mean_demand": lambda each: each.of_peak(each.park.mean(each.park.demand_kw)),
        "lowest_demand": lambda each: each.of_peak(each.park.demand_kw.min(axis=1)),
        **{f"demand_{100 * share:.0f}": partial(_demand_exceeded_in, share) for share in _DURATIONS},
        "mean_load": lambda each: each.of_peak(each.park.mean(each.park.load_kw)),
        "highest_day": lambda each: each.of_peak(each.by_day(each.park.load_kw).mean(axis=2).max(axis=1)),
        "daily_swing": lambda each: each.of_peak(each.daily_swing(each.park.load_kw)),
        # Its usual supply.
        "is_bought": lambda each: each.park.is_bought,
        "price": lambda each: each.park.mean(each.park.price) / each.park.worth,
        "daily_price_swing": lambda each: each.daily_swing(each.park.price) / each.park.worth,
        "demand_charge": lambda each: Squash(gain=10)(each.park.peak_price * each.park.peak_kw / each.park.cost_scale),
        "billing_periods": lambda each: np.log1p(each.billing_periods),
        "emissions_share": _emissions_share,
        # Its network.
        "import_limit": lambda each: np.minimum(each.of_peak(each.park.import_kw), _WIDEST_NETWORK),
        "import_is_reserve": lambda each: [carrier.import_is_reserve for carrier in each.listed],
        "export_price": lambda each: each.export_price / each.park.worth,
        "export_limit": lambda each: np.minimum(each.of_peak(each.export_kw), _WIDEST_NETWORK),
        "vent": lambda each: [carrier.vent for carrier in each.listed],
        # What the failure of a unit costs.
        "has_n_minus_1": lambda each: [carrier.shortage_price is not None for carrier in each.listed],
        "shortage_price": lambda each: Squash(span=5)(each.shortage_price / each.park.worth),
        "has_shortage_target": lambda each: each.park.has_shortage_target,
        "shortage_limit": lambda each: log_share(each.shortage_limit_kwh / each.peak_kwh),
    }
)


class _Types:
    """The inputs of the types' features.

    Each array has the types on its first axis, and refers to their main carrier.
    """

    def __init__(self, park: ParkArrays) -> None:
        self.park, self.capital, self.size = park, park.capital, park.size
        self.peak_kw = park.peak_kw[park.main_carrier]
        self.worth = park.worth[park.main_carrier]
        self.load_kw = park.load_kw[park.main_carrier]  # (types, steps)
        self.output_kw = park.link_kw[park.main_link]  # (types, steps), of one unit
        self.failure_probability = np.array([unit.failure_probability for unit in park.units])
        self.mean_output_kw = park.mean(self.output_kw) + TINY * park.capacity_kw

    def of_kind(self, kind: str, key: str) -> Floats:
        """Return a key's value for the types of one kind. It is 0 for other kinds, and where the key is not set."""
        return np.array([(getattr(unit, key) or 0.0) if unit.kind == kind else 0.0 for unit in self.park.units])

    def of_cost(self, money: Floats) -> Floats:
        return money / self.park.cost_scale

    def of_hourly_output(self, money: Floats) -> Floats:
        """Return money as a fraction of the value of one unit's rated output for an hour."""
        return np.asarray(money / self.park.unit_kw / self.worth)


def _fuel(each: _Types) -> Floats:
    """Return the asinh of the input's cost divided by the value of the main output."""
    park = each.park
    return np.asarray(
        np.arcsinh(park.mean(park.price)[park.input_carrier] * park.takes_kw / each.mean_output_kw / each.worth)
    )


def _by_products(each: _Types) -> Floats:
    """Return the asinh of the other outputs' value divided by that of the main output."""
    park = each.park
    all_outputs = park.gives_kw @ park.worth / each.mean_output_kw / each.worth
    return np.asarray(np.arcsinh(all_outputs - park.mean(each.output_kw) / each.mean_output_kw))


def _yield_at_peak(each: _Types) -> Floats:
    """Return the asinh of the output at peak load divided by the mean output."""
    is_peak = each.load_kw >= _NEAR_PEAK * each.load_kw.max(axis=1, keepdims=True)
    return np.asarray(np.arcsinh((each.output_kw * is_peak).sum(axis=1) / is_peak.sum(axis=1) / each.mean_output_kw))


def _yield_with_load(each: _Types) -> Floats:
    """Return a ratio that is above 1 if the output tends to be high when the load is high."""
    mean_load_kw = each.park.mean(each.load_kw) + TINY * each.peak_kw
    return np.asarray(each.park.mean(each.output_kw * each.load_kw) / each.mean_output_kw / mean_load_kw)


def _round_trip(each: _Types) -> Floats:
    return each.of_kind("storage", "charge_efficiency") * each.of_kind("storage", "discharge_efficiency")


def _ramp(each: _Types) -> Floats:
    """Return the ramp limit per hour, as a fraction of a unit's capacity."""
    has_ramp = [unit.kind == "converter" and unit.ramp_kw_per_hour is not None for unit in each.park.units]
    share = each.of_kind("converter", "ramp_kw_per_hour") / each.park.capacity_kw
    return np.where(has_ramp, np.minimum(share, 1.0), 1.0)


def _min_load_over_lowest(each: _Types) -> Floats:
    """Return the asinh of a unit's minimum load divided by the lowest load.

    It is high for a unit that is too large to run when the load is lowest.
    """
    lowest_load = each.load_kw.min(axis=1) / each.peak_kw + _LOWEST_LOAD
    return np.asarray(np.arcsinh(each.of_kind("converter", "min_load") * each.size / lowest_load))


def _limit_share(each: _Types) -> Floats:
    """Return the asinh of the fraction of its tightest limit that a type would use to cover the peak."""
    uses, room = each.capital.maxima
    share_per_unit = uses / (room[:, None] + TINY)  # (limits, types)
    return np.asarray(np.arcsinh(share_per_unit.max(axis=0, initial=0.0) / each.size))


_OF_TYPES = FeatureTable[_Types](
    {
        "is_converter": lambda each: each.park.is_converter,
        "is_storage": lambda each: each.park.is_store,
        "is_renewable": lambda each: each.park.is_renewable,
        "size": lambda each: Squash(gain=3)(each.size),
        "log_size": lambda each: log_ratio(each.size),
        # What it costs: one unit, against a tenth of the park's cost; enough units for the peak; and running them.
        "log_annuity": lambda each: log_ratio(10 * each.of_cost(each.capital.annuity)),
        "annuity_of_peak": lambda each: Squash(gain=5)(each.of_cost(each.capital.annuity / each.size)),
        "fixed_annuity": lambda each: Squash(gain=100)(each.of_cost(each.capital.fixed_annuity)),
        "maintenance": lambda each: Squash(gain=3)(each.of_hourly_output(each.park.om_per_hour)),
        "fuel": _fuel,
        # What it gives.
        "by_products": _by_products,
        "yield": lambda each: np.log1p(each.mean_output_kw / each.park.capacity_kw),
        "yield_at_peak": _yield_at_peak,
        "yield_with_load": _yield_with_load,
        "storage_hours": lambda each: np.log1p(each.park.store_kwh / each.park.capacity_kw),
        "round_trip": _round_trip,
        "loss_per_day": lambda each: 1 - (1 - each.of_kind("storage", "loss_per_hour")) ** _HOURS_A_DAY,
        # How freely it runs.
        "failure_probability": lambda each: Squash(gain=30)(each.failure_probability),
        "ramp": _ramp,
        "min_load": lambda each: each.of_kind("converter", "min_load"),
        "min_load_over_lowest": _min_load_over_lowest,
        "start_cost": lambda each: np.arcsinh(each.of_hourly_output(each.of_kind("converter", "start_cost"))),
        # How much of it there is, and may be, as shares of the peak.
        "installed": lambda each: np.arcsinh(each.capital.installed * each.size),
        "fewest": lambda each: np.arcsinh(each.park.lower * each.size),
        "most": lambda each: np.arcsinh(each.park.upper * each.size),
        "limit_share": _limit_share,
        "limit_price": lambda each: np.arcsinh(each.of_cost(each.capital.excess_price @ each.capital.uses / each.size)),
    }
)

DESCRIPTION = Features(_OF_PARK, _OF_CARRIERS, _OF_TYPES)


def describe(park: ParkArrays) -> FeatureArrays:
    """Return the values of the features in `DESCRIPTION`."""
    return FeatureArrays(_OF_PARK.array(park), _OF_CARRIERS.array(_Carriers(park)), _OF_TYPES.array(_Types(park)))


def wiring(park: ParkArrays) -> tuple[Floats, Floats]:
    """Return one unit's input and output as fractions of the peaks, each `(types, carriers)`. A store has both."""
    taken_carrier = np.where(park.is_converter, park.input_carrier, park.main_carrier)
    takes_kw = np.zeros_like(park.gives_kw)
    takes_kw[np.arange(len(park.units)), taken_carrier] = park.capacity_kw * ~park.is_renewable
    return np.minimum(takes_kw / park.peak_kw, LIMIT), np.minimum(park.gives_kw / park.peak_kw, LIMIT)
