"""The features of an evaluated design: how it fares in the whole park, for each carrier and for each type.

The -v1 environments observe them in this order, so a released table must not change.
"""

import numpy as np

from mecs_env.dispatch.evaluation import Evaluation, network_kwh
from mecs_env.features.description import TINY
from mecs_env.features.park_arrays import ParkArrays
from mecs_env.features.scaling import Squash, log_share
from mecs_env.features.tables import FeatureArrays, Features, FeatureTable
from mecs_env.support.arrays import Floats

MARGINAL_FEATURES = ("marginal_ratio", "marginal_gain")  # of a type; they are 0 where marginal values are not read

_TARGET_MARGIN = Squash(gain=100, span=3)  # a percent decides whether a target is met, and so whether the fee is due
_POWER = Squash(gain=3)  # of a share of the peak
# As a fraction of the park's cost, for a peak's worth of units; it avoids division by 0 for a free type.
_LEAST_ANNUITY = 1e-3


class _Outcome:
    """The inputs of the outcome features."""

    def __init__(self, park: ParkArrays, result: Evaluation, marginal_values: Floats | None) -> None:
        self.park, self.result, self.targets = park, result, park.targets
        self.counts = np.array(list(result.design.values()), dtype=float)
        self.power = self.counts * park.size  # (types,), as shares of the peak
        self.emissions = result.emissions_kg / (park.usual_kg + TINY)
        self.peak_kwh = park.peak_kw * park.hours.sum()  # (carriers,), the energy of a year at peak power
        self.shortage_kwh = np.array([result.expected_shortage_kwh.get(name, 0.0) for name in park.case.carriers])
        annuity = park.capital.annuity
        # (types,): what one more unit would save in a year, after its annuity.
        self.net_gain = (annuity if marginal_values is None else marginal_values) - annuity

    def of_cost(self, money: float) -> float:
        return money / self.park.cost_scale

    def energy_share(self, flow: str) -> Floats:
        """Return a flow's yearly energy for each carrier, as a fraction of a year at peak power."""
        return np.asarray(network_kwh(self.result, flow) / self.peak_kwh)

    def carrier_power(self, is_counted: Floats) -> Floats:
        """Return the power that the counted types can supply of each carrier, as a fraction of its peak."""
        return np.asarray(self.counts * is_counted @ self.park.gives_kw / self.park.peak_kw)


def _margin(value: float, target: float | None) -> float:
    """Return a scaled margin, which is positive while the value is above its target."""
    return 0.0 if target is None else float(_TARGET_MARGIN(value - target))


def _emissions_margin(design: _Outcome) -> float:
    cap_kg = design.targets.max_emissions_kg
    return 0.0 if cap_kg is None else _margin(cap_kg / (design.park.usual_kg + TINY), design.emissions)


def _above_bound(design: _Outcome) -> float:
    """Return the scaled cost that repairing and rounding the dispatch added to its lower bound."""
    result = design.result
    return float(Squash(gain=100)(design.of_cost(result.objective - result.lower_bound)) * result.feasible)


def _shortage_excess(design: _Outcome) -> Floats:
    allowed_kwh = [design.targets.max_expected_shortage_kwh.get(name, np.inf) for name in design.park.case.carriers]
    return np.asarray(log_share((design.shortage_kwh - allowed_kwh) / design.peak_kwh))


def _marginal_ratio(design: _Outcome) -> Floats:
    """Return the scaled net gain of one more unit, relative to its annuity."""
    park = design.park
    annuity = park.capital.annuity + _LEAST_ANNUITY * park.size * park.cost_scale
    return np.asarray(Squash(gain=2, span=2)(design.net_gain / annuity))


_OF_PARK = FeatureTable[_Outcome](
    {
        "evaluated": lambda design: 1.0,
        "feasible": lambda design: design.result.feasible,
        "annual_cost": lambda design: design.of_cost(design.result.annual_cost),
        "investment": lambda design: design.of_cost(design.result.investment),
        "penalty": lambda design: Squash(gain=10, span=3)(design.of_cost(design.result.penalty)),
        "above_bound": _above_bound,
        "emissions": lambda design: design.emissions,
        "emissions_margin": _emissions_margin,
        "self_sufficiency_margin": lambda design: _margin(
            design.result.self_sufficiency, design.targets.min_self_sufficiency
        ),
        "utilization_margin": lambda design: _margin(design.result.utilization, design.targets.min_utilization),
    }
)
_OF_CARRIERS = FeatureTable[_Outcome](
    {
        "converter_power": lambda design: np.arcsinh(design.carrier_power(design.park.is_converter)),
        "store_power": lambda design: np.arcsinh(design.carrier_power(design.park.is_store)),
        "unserved": lambda design: log_share(design.energy_share("unserved")),
        "imported": lambda design: design.energy_share("import"),
        "exported": lambda design: Squash(gain=10)(design.energy_share("export")),
        "vented": lambda design: Squash(gain=10)(design.energy_share("vented")),
        "shortage": lambda design: log_share(design.shortage_kwh / design.peak_kwh),
        "shortage_excess": _shortage_excess,
    }
)
_OF_TYPES = FeatureTable[_Outcome](
    {
        "is_built": lambda design: design.counts > 0,
        "log_count": lambda design: np.log1p(design.counts) / 2,
        "power": lambda design: _POWER(design.power),
        # The power of the type's whole technology group.
        "power_of_kin": lambda design: _POWER(np.bincount(design.park.group, design.power))[design.park.group],
        "room_left": lambda design: _POWER(design.park.room_left(design.counts) * design.park.size) / 2,
        "use": lambda design: list(design.result.use.values()),
        "marginal_ratio": _marginal_ratio,
        "marginal_gain": lambda design: Squash(gain=300, span=3)(design.net_gain / design.park.cost_scale),
    }
)

OUTCOME = Features(_OF_PARK, _OF_CARRIERS, _OF_TYPES)


def describe_outcome(park: ParkArrays, result: Evaluation, marginal_values: Floats | None) -> FeatureArrays:
    """Return the values of the features in `OUTCOME`."""
    design = _Outcome(park, result, marginal_values)
    return FeatureArrays(*(table.array(design) for table in OUTCOME))


def no_outcome(park: ParkArrays) -> FeatureArrays:
    """Return an outcome of all zeros, for use before the first design."""
    return FeatureArrays(
        park=np.zeros(len(OUTCOME.park), np.float32),
        carriers=np.zeros((len(park.peak_kw), len(OUTCOME.carriers)), np.float32),
        types=np.zeros((len(park.units), len(OUTCOME.types)), np.float32),
    )
