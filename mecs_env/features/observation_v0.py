"""The observation of the -v0 environments, which serve one list of equipment.

Power is measured in the park's mean demand and money in its reference cost, so a park that is ten times larger, or
priced in another currency, looks the same. Nothing depends on the number of days. Small quantities are multiplied by
a power of ten that brings their usual values near 1, and the whole observation then passes through asinh.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from mecs_env.case.carriers import Carrier
from mecs_env.case.equipment import Converter, Equipment, Renewable, Storage, purchase_price
from mecs_env.case.schema import Case
from mecs_env.dispatch.capital import Capital
from mecs_env.dispatch.evaluation import Evaluation
from mecs_env.dispatch.fast.slopes import nudge
from mecs_env.dispatch.scores import Scores
from mecs_env.features.observer import DesignObserver, Observation, log_objectives
from mecs_env.features.stacking import gather
from mecs_env.support.arrays import Floats, Ints

BOUND = 30.0  # every observed number is clipped to within this of 0
_WIDEST_NETWORK = 100  # an unlimited connection counts as this multiple of the mean demand
_USUAL_COUNT = 10  # units
_LEAST_ANNUITY = 1e-6  # as a fraction of the reference cost; it avoids division by 0 for a free type
_QUARTERS = 4  # of a day


class _ParkFeatures(NamedTuple):
    has_self_sufficiency_target: float
    min_self_sufficiency: float
    has_utilization_target: float
    min_utilization: float
    unserved_price: float
    rate_shortfall_price: float
    shortage_excess_price: float
    infeasible_fee: float


class _CarrierFeatures(NamedTuple):
    mean_demand: float
    peak_demand: float
    lowest_demand: float
    demand_spread: float
    night_demand: float
    morning_demand: float
    afternoon_demand: float
    evening_demand: float
    import_price: float
    import_price_spread: float
    import_limit: float
    import_is_reserve: float
    export_price: float
    export_limit: float
    shortage_price: float
    has_shortage_target: float
    shortage_limit: float
    vent: float


class _TypeFeatures(NamedTuple):
    is_converter: float
    is_storage: float
    is_renewable: float
    capacity: float
    annuity: float
    maintenance: float
    yield_: float
    storage_hours: float
    failure_probability: float
    min_units: float
    max_units: float
    units_for_peak: float
    units_for_self_sufficiency: float


class _OutcomeFeatures(NamedTuple):
    """The outcome features of the whole park. Each has shape `(designs,)`."""

    evaluated: Floats
    feasible: Floats
    log_objective: Floats
    investment: Floats
    penalty: Floats
    unserved: Floats
    self_sufficiency: Floats
    self_sufficiency_margin: Floats
    utilization: Floats
    utilization_margin: Floats


class _ShortageFeatures(NamedTuple):
    """The outcome features of the carriers. Each has shape `(designs, carriers)`."""

    shortage: Floats
    shortage_margin: Floats


class _CountFeatures(NamedTuple):
    """The outcome features of the types. Each has shape `(designs, types)`."""

    units: Floats
    share_of_range: Floats
    use: Floats


class _MarginalFeatures(NamedTuple):
    """The features of the types that come from marginal values, if those are observed."""

    over_annuity: Floats
    net_gain: Floats


class _ParkArrays(NamedTuple):
    """What an observation needs of its park. A target that the park does not have is NaN."""

    park: Floats
    types: Floats
    cost: Floats
    demand_kwh: Floats
    min_self_sufficiency: Floats
    min_utilization: Floats
    shortage_limit_kwh: Floats
    annuity: Floats
    lowest: Ints
    count_range: Ints


PARK_FEATURES = list(_ParkFeatures._fields)
CARRIER_FEATURES = list(_CarrierFeatures._fields)
TYPE_FEATURES = [name.removesuffix("_") for name in _TypeFeatures._fields]
OUTCOME_FEATURES = list(_OutcomeFeatures._fields)


def reference_cost(case: Case) -> float:
    """Return the annual demand at the mean import price, plus the investment in the largest design.

    Prices include carbon, and count by their absolute value. If the sum is 0, the result is the penalty for leaving all
    demand unserved.
    """
    hours = case.annual_hours()
    demand_kwh = sum(float(hours @ case.series(carrier.demand)) for carrier in case.carriers.values())
    prices = [
        float(np.average(np.abs(case.import_cost(carrier)), weights=hours))
        for carrier in case.carriers.values()
        if carrier.import_price is not None
    ]
    capital = Capital(case)
    by_type = purchase_price(case.max_counts - capital.installed, capital.annuity, capital.fixed_annuity)
    investment: float = sum(by_type.tolist())
    cost = demand_kwh * sum(prices) / max(len(prices), 1) + investment
    return cost or demand_kwh * case.penalties.unserved_per_kwh


class ObserverV0(DesignObserver):
    """Builds the observations of one park: [park | carriers | outcome | shortages | extra | one row for each type].

    Attributes:
        park: The features of the park, and then those of each carrier.
        types: The features of the types, with shape `(types, TYPE_FEATURES)`.
        row_size: The length of a type's row in an observation: its description, and then its part of the outcome.
    """

    def __init__(self, case: Case, scenario: int | None, *, marginals: bool) -> None:
        self.case, self.targets = case, case.targets_for(scenario)
        self.nudge = nudge(len(case.equipment)) if marginals else None
        self.cost = reference_cost(case)
        hours = case.annual_hours()
        self._shares_of_year = hours / hours.sum()
        self._demand_kw = {name: case.series(carrier.demand) for name, carrier in case.carriers.items()}
        self._mean_kw = float(self._shares_of_year @ sum(self._demand_kw.values()))
        self._demand_kwh = self._mean_kw * float(hours.sum())
        self._price = self.cost / self._demand_kwh

        carriers = [self._describe_carrier(name, carrier) for name, carrier in case.carriers.items()]
        self.park = np.concatenate([self._describe_park(), *carriers])
        self.types = np.array(list(map(self._describe_type, case.equipment.values(), Capital(case).annuity.tolist())))
        self.row_size = len(TYPE_FEATURES) + len(_CountFeatures._fields)
        if marginals:
            self.row_size += len(_MarginalFeatures._fields)
        shortage_limits_kwh = [self.targets.max_expected_shortage_kwh.get(name) for name in case.carriers]
        self._arrays = _ParkArrays(
            park=self.park,
            types=self.types,
            cost=np.array(self.cost),
            demand_kwh=np.array(self._demand_kwh),
            min_self_sufficiency=np.array(self.targets.min_self_sufficiency, dtype=float),
            min_utilization=np.array(self.targets.min_utilization, dtype=float),
            shortage_limit_kwh=np.array(shortage_limits_kwh, dtype=float),
            annuity=Capital(case).annuity,
            lowest=case.min_counts,
            count_range=np.maximum(case.max_counts - case.min_counts, 1),
        )

    def names(self) -> list[str]:
        """Return the name of each element of `describe()`."""
        of_carriers = [f"{carrier}.{name}" for carrier in self.case.carriers for name in CARRIER_FEATURES]
        of_types = [f"{unit}.{name}" for unit in self.case.equipment for name in TYPE_FEATURES]
        return PARK_FEATURES + of_carriers + of_types

    def describe(self) -> Floats:
        """Return the features of the park alone, before the asinh transform."""
        return np.concatenate([self.park, self.types.ravel()])

    @classmethod
    def observe_many(cls, observers: Sequence[Self], which: Ints, scores: Scores | None, extra: Floats) -> Observation:
        first, count = observers[0], len(which)
        parks = gather([observer._arrays for observer in observers], which)
        outcome = np.zeros((count, len(OUTCOME_FEATURES)))
        shortages = np.zeros((count, len(first.case.carriers), len(_ShortageFeatures._fields)))
        rows = np.zeros((count, len(first.types), first.row_size))
        rows[:, :, : len(TYPE_FEATURES)] = parks.types
        if scores is not None:
            outcome = np.stack(_describe_outcome(parks, scores), axis=-1)
            shortages = np.stack(_describe_shortages(parks, scores), axis=-1)
            of_types = _describe_counts(parks, scores, reads_marginals=first.nudge is not None)
            rows[:, :, len(TYPE_FEATURES) :] = np.stack(of_types, axis=-1)
        parts = np.broadcast_to(parks.park, (count, len(first.park))), outcome, shortages, extra, rows
        features = np.arcsinh(np.hstack([part.reshape(count, -1) for part in parts]))
        return np.asarray(features.clip(-BOUND, BOUND), dtype=np.float32)

    def marginal_values(self, result: Evaluation) -> Floats | None:
        """These are taken at the engine's own step, so the result may have them already."""
        return None if self.nudge is None else np.array(list(result.marginal_values.values()))

    def _describe_park(self) -> _ParkFeatures:
        targets, penalties = self.targets, self.case.penalties
        return _ParkFeatures(
            has_self_sufficiency_target=targets.min_self_sufficiency is not None,
            min_self_sufficiency=targets.min_self_sufficiency or 0.0,
            has_utilization_target=targets.min_utilization is not None,
            min_utilization=targets.min_utilization or 0.0,
            unserved_price=penalties.unserved_per_kwh / self._price,
            rate_shortfall_price=(penalties.rate_shortfall_per_kwh or 0.0) / self._price,
            shortage_excess_price=(penalties.shortage_excess_per_kwh or 0.0) / self._price,
            infeasible_fee=penalties.infeasible_fee / self.cost,
        )

    def _describe_carrier(self, name: str, carrier: Carrier) -> _CarrierFeatures:
        case, shares = self.case, self._shares_of_year
        demand = self._demand_kw[name] / self._mean_kw
        quarter = np.arange(case.steps) % case.steps_per_day * _QUARTERS // case.steps_per_day
        night, morning, afternoon, evening = _QUARTERS * np.bincount(quarter, shares * demand, _QUARTERS)
        price = case.import_cost(carrier) / self._price * (carrier.import_price is not None)
        shortage_limit_kwh = self.targets.max_expected_shortage_kwh.get(name)
        return _CarrierFeatures(
            mean_demand=float(shares @ demand),
            peak_demand=demand.max(),
            lowest_demand=demand.min(),
            demand_spread=self._standard_deviation(demand),
            night_demand=night,
            morning_demand=morning,
            afternoon_demand=afternoon,
            evening_demand=evening,
            import_price=float(shares @ price),
            import_price_spread=self._standard_deviation(price),
            import_limit=self._network_limit(carrier.import_price, carrier.import_limit_kw),
            import_is_reserve=carrier.import_is_reserve,
            export_price=float(shares @ case.export_price(carrier)) / self._price,
            export_limit=self._network_limit(carrier.export_price, carrier.export_limit_kw),
            shortage_price=(carrier.shortage_price or 0.0) / self._price,
            has_shortage_target=shortage_limit_kwh is not None,
            shortage_limit=1e4 * (shortage_limit_kwh or 0.0) / self._demand_kwh,
            vent=carrier.vent,
        )

    def _standard_deviation(self, series: Floats) -> float:
        return math.sqrt(self._shares_of_year @ (series - self._shares_of_year @ series) ** 2)

    def _network_limit(self, price: float | str | None, limit_kw: float | str | None) -> float:
        """Return a trade limit as a multiple of the mean demand. It is 0 if there is no price, and so no trade."""
        if price is None:
            return 0.0
        return min(self.case.mean_limit_kw(limit_kw) / self._mean_kw, _WIDEST_NETWORK)

    def _describe_type(self, unit: Equipment, annuity: float) -> _TypeFeatures:
        storage_hours = units_for_self_sufficiency = 0.0
        if isinstance(unit, Converter):
            outputs = {name: self.case.mean(efficiency) for name, efficiency in unit.outputs.items()}
            mean_yield = sum(outputs.values())
        elif isinstance(unit, Storage):
            outputs = {unit.carrier: 1.0}
            mean_yield = unit.charge_efficiency * unit.discharge_efficiency
            storage_hours = (unit.max_energy_kwh - unit.min_energy_kwh) / unit.capacity_kw
        else:
            outputs = {unit.carrier: 1.0}
            mean_yield = float(self._shares_of_year @ self.case.availability(unit))
            wanted_kw = (self.targets.min_self_sufficiency or 0.0) * self._mean_kw
            units_for_self_sufficiency = wanted_kw / (mean_yield * unit.capacity_kw) if mean_yield else 0.0
        units_for_peak = max(self._demand_kw[name].max() / (unit.capacity_kw * gain) for name, gain in outputs.items())
        return _TypeFeatures(
            is_converter=isinstance(unit, Converter),
            is_storage=isinstance(unit, Storage),
            is_renewable=isinstance(unit, Renewable),
            capacity=unit.capacity_kw / self._mean_kw,
            annuity=100 * annuity / self.cost,
            maintenance=unit.om_per_kwh / self._price,
            yield_=mean_yield,
            storage_hours=storage_hours,
            failure_probability=10 * unit.failure_probability,
            min_units=unit.fewest_units / _USUAL_COUNT,
            max_units=unit.max_units / _USUAL_COUNT,
            units_for_peak=units_for_peak / _USUAL_COUNT,
            units_for_self_sufficiency=units_for_self_sufficiency / _USUAL_COUNT,
        )


def _describe_outcome(parks: _ParkArrays, scores: Scores) -> _OutcomeFeatures:
    totals = scores.totals
    # The margins are in percentage points, because a tiny difference decides whether the fee is due.
    return _OutcomeFeatures(
        evaluated=np.ones(len(totals)),
        feasible=totals["feasible"],
        log_objective=log_objectives(totals["objective"], parks.cost),
        investment=totals["investment"] / parks.cost,
        penalty=100 * totals["penalty"] / parks.cost,
        unserved=1e4 * totals["unserved_kwh"] / parks.demand_kwh,
        self_sufficiency=totals["self_sufficiency"],
        self_sufficiency_margin=100 * _margin(totals["self_sufficiency"], parks.min_self_sufficiency),
        utilization=totals["utilization"],
        utilization_margin=100 * _margin(totals["utilization"], parks.min_utilization),
    )


def _describe_shortages(parks: _ParkArrays, scores: Scores) -> _ShortageFeatures:
    return _ShortageFeatures(
        shortage=1e5 * scores.shortage_kwh / parks.demand_kwh[:, None],
        shortage_margin=1e6 * _margin(parks.shortage_limit_kwh, scores.shortage_kwh) / parks.demand_kwh[:, None],
    )


def _describe_counts(parks: _ParkArrays, scores: Scores, reads_marginals: bool) -> tuple[Floats, ...]:
    of_counts = _CountFeatures(
        units=scores.counts / _USUAL_COUNT,
        share_of_range=(scores.counts - parks.lowest) / parks.count_range,
        use=scores.use,
    )
    if not reads_marginals:
        return of_counts
    return of_counts + _MarginalFeatures(
        over_annuity=scores.marginal_values / (parks.annuity + _LEAST_ANNUITY * parks.cost[:, None]),
        net_gain=1e3 * (scores.marginal_values - parks.annuity) / parks.cost[:, None],
    )


def _margin(larger: Floats, smaller: Floats) -> Floats:
    """Return the difference, which is positive while a target is met, and 0 where there is no target."""
    margin = larger - smaller
    return np.where(np.isnan(margin), 0.0, margin)
