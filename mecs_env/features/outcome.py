"""The features of an evaluated design: how it fares in the whole park, for each carrier and for each type.

The -v1 environments observe them in this order, so a released table must not change. Each formula takes a batch of
designs, which may be of different parks, so every array has the designs as its first axis.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from mecs_env.dispatch.elements import NETWORK_ROLES
from mecs_env.dispatch.evaluation import Evaluation
from mecs_env.dispatch.scores import Scores
from mecs_env.features.description import TINY
from mecs_env.features.park_arrays import ParkArrays, room_left
from mecs_env.features.scaling import Squash, log_share
from mecs_env.features.stacking import gather
from mecs_env.features.tables import FeatureArrays, Features, FeatureTable
from mecs_env.support.arrays import Floats, Ints

MARGINAL_FEATURES = ("marginal_ratio", "marginal_gain")  # of a type; they are 0 where marginal values are not read

_TARGET_MARGIN = Squash(gain=100, span=3)  # a percent decides whether a target is met, and so whether the fee is due
_POWER = Squash(gain=3)  # of a share of the peak
# As a fraction of the park's cost, for a peak's worth of units; it avoids division by 0 for a free type.
_LEAST_ANNUITY = 1e-3


class OutcomeScales(NamedTuple):
    """What the outcome features need of a park, under the names that it has in `ParkArrays` and `Capital`.

    Attributes:
        max_emissions, min_self_sufficiency, min_utilization: The targets, or NaN. The first is a share of `usual_kg`.
        peak_kwh, allowed_shortage_kwh: `(carriers,)`. The first is the energy of a year at peak power.
        converter_power, store_power: `(types, carriers)`, what one unit can supply, as a share of the peak.
        annuity_scale: `(types,)`, the annuity, raised a little above 0.
    """

    cost_scale: Floats
    usual_kg: Floats
    max_emissions: Floats
    min_self_sufficiency: Floats
    min_utilization: Floats
    peak_kwh: Floats
    allowed_shortage_kwh: Floats
    converter_power: Floats
    store_power: Floats
    size: Floats
    annuity: Floats
    annuity_scale: Floats
    group: Ints
    upper: Ints
    uses: Floats
    room: Floats

    @classmethod
    def of(cls, park: ParkArrays) -> Self:
        targets, capital, usual_kg = park.targets, park.capital, park.usual_kg + TINY
        allowed_kwh = [targets.max_expected_shortage_kwh.get(name, math.inf) for name in park.case.carriers]
        power = park.gives_kw / park.peak_kw
        return cls(
            cost_scale=np.array(park.cost_scale),
            usual_kg=np.array(usual_kg),
            max_emissions=np.array(targets.max_emissions_kg, dtype=float) / usual_kg,
            min_self_sufficiency=np.array(targets.min_self_sufficiency, dtype=float),
            min_utilization=np.array(targets.min_utilization, dtype=float),
            peak_kwh=park.peak_kw * park.hours.sum(),
            allowed_shortage_kwh=np.array(allowed_kwh, dtype=float),
            converter_power=power * park.is_converter[:, None],
            store_power=power * park.is_store[:, None],
            size=park.size,
            annuity=capital.annuity,
            annuity_scale=capital.annuity + _LEAST_ANNUITY * park.size * park.cost_scale,
            group=park.group,
            upper=park.upper,
            uses=capital.uses.astype(float),
            room=capital.room.astype(float),
        )


class _Outcomes:
    """The inputs of the outcome features. The arrays are as wide as the largest of the parks needs."""

    def __init__(self, park: OutcomeScales, scores: Scores, reads_marginals: bool) -> None:
        _, types, carriers = park.converter_power.shape
        self.park, self.totals = park, scores.totals
        self.counts, self.use = scores.counts[:, :types], scores.use[:, :types]
        self.shortage_kwh, self._network_kwh = scores.shortage_kwh[:, :carriers], scores.network_kwh[:, :, :carriers]
        self.power = self.counts * park.size  # as shares of the peak
        self.emissions = self.totals["emissions_kg"] / park.usual_kg
        # What one more unit would save in a year, after its annuity.
        self.net_gain = scores.marginal_values[:, :types] - park.annuity if reads_marginals else 0 * self.counts

    def of_cost(self, total: str) -> Floats:
        return np.asarray(self.totals[total] / self.park.cost_scale)

    def energy_share(self, flow: str) -> Floats:
        """Return a flow's yearly energy for each carrier, as a fraction of a year at peak power."""
        return np.asarray(self._network_kwh[:, NETWORK_ROLES.index(flow)] / self.park.peak_kwh)

    def carrier_power(self, power_of_a_unit: Floats) -> Floats:
        """Return the power that the units can supply of each carrier, as a fraction of its peak."""
        return np.asarray(np.einsum("...t,...tc->...c", self.counts, power_of_a_unit))


def _margin(value: Floats, target: Floats) -> Floats:
    """Return a scaled margin, which is positive while the value is above its target, and 0 without a target."""
    margin = value - target
    return np.where(np.isnan(margin), 0.0, _TARGET_MARGIN(margin))


def _above_bound(designs: _Outcomes) -> Floats:
    """Return the scaled cost that repairing and rounding the dispatch added to its lower bound."""
    added = (designs.totals["objective"] - designs.totals["lower_bound"]) / designs.park.cost_scale
    return np.asarray(Squash(gain=100)(added) * designs.totals["feasible"])


def _shortage_excess(designs: _Outcomes) -> Floats:
    return np.asarray(log_share((designs.shortage_kwh - designs.park.allowed_shortage_kwh) / designs.park.peak_kwh))


def _power_of_kin(designs: _Outcomes) -> Floats:
    """Return the scaled power of each type's whole technology group."""
    count, types = designs.power.shape
    group = designs.park.group + types * np.arange(count)[:, None]  # no two designs share a number
    return np.asarray(_POWER(np.bincount(group.ravel(), designs.power.ravel())[group]))


def _room_left(designs: _Outcomes) -> Floats:
    park = designs.park
    return np.asarray(_POWER(room_left(park.uses, park.room, park.upper, designs.counts) * park.size) / 2)


_OF_PARK = FeatureTable[_Outcomes](
    {
        "evaluated": lambda designs: np.ones(len(designs.totals)),
        "feasible": lambda designs: designs.totals["feasible"],
        "annual_cost": lambda designs: designs.of_cost("annual_cost"),
        "investment": lambda designs: designs.of_cost("investment"),
        "penalty": lambda designs: Squash(gain=10, span=3)(designs.of_cost("penalty")),
        "above_bound": _above_bound,
        "emissions": lambda designs: designs.emissions,
        "emissions_margin": lambda designs: _margin(designs.park.max_emissions, designs.emissions),
        "self_sufficiency_margin": lambda designs: _margin(
            designs.totals["self_sufficiency"], designs.park.min_self_sufficiency
        ),
        "utilization_margin": lambda designs: _margin(designs.totals["utilization"], designs.park.min_utilization),
    }
)
_OF_CARRIERS = FeatureTable[_Outcomes](
    {
        "converter_power": lambda designs: np.arcsinh(designs.carrier_power(designs.park.converter_power)),
        "store_power": lambda designs: np.arcsinh(designs.carrier_power(designs.park.store_power)),
        "unserved": lambda designs: log_share(designs.energy_share("unserved")),
        "imported": lambda designs: designs.energy_share("import"),
        "exported": lambda designs: Squash(gain=10)(designs.energy_share("export")),
        "vented": lambda designs: Squash(gain=10)(designs.energy_share("vented")),
        "shortage": lambda designs: log_share(designs.shortage_kwh / designs.park.peak_kwh),
        "shortage_excess": _shortage_excess,
    }
)
_OF_TYPES = FeatureTable[_Outcomes](
    {
        "is_built": lambda designs: designs.counts > 0,
        "log_count": lambda designs: np.log1p(designs.counts) / 2,
        "power": lambda designs: _POWER(designs.power),
        "power_of_kin": _power_of_kin,
        "room_left": _room_left,
        "use": lambda designs: designs.use,
        "marginal_ratio": lambda designs: Squash(gain=2, span=2)(designs.net_gain / designs.park.annuity_scale),
        "marginal_gain": lambda designs: Squash(gain=300, span=3)(designs.net_gain / designs.park.cost_scale[:, None]),
    }
)

OUTCOME = Features(_OF_PARK, _OF_CARRIERS, _OF_TYPES)


def describe_outcomes(
    parks: Sequence[OutcomeScales], which: Ints, scores: Scores, reads_marginals: bool
) -> FeatureArrays:
    """Return the features in `OUTCOME` of a batch, whose design i is of the park `which[i]`.

    The rows past a park's own types and carriers mean nothing.
    """
    designs = _Outcomes(gather(parks, which, divisors=("peak_kwh", "annuity_scale")), scores, reads_marginals)
    return FeatureArrays(*(table.array(designs) for table in OUTCOME))


def describe_outcome(park: ParkArrays, result: Evaluation, marginal_values: Floats | None) -> FeatureArrays:
    """Return the features in `OUTCOME` of one design."""
    scores, first = Scores.of(result, marginal_values), np.zeros(1, np.int64)
    batch = describe_outcomes([OutcomeScales.of(park)], first, scores, marginal_values is not None)
    return FeatureArrays(*(values[0] for values in batch))


def no_outcome(park: ParkArrays) -> FeatureArrays:
    """Return an outcome of all zeros, for use before the first design."""
    return FeatureArrays(
        park=np.zeros(len(OUTCOME.park), np.float32),
        carriers=np.zeros((len(park.peak_kw), len(OUTCOME.carriers)), np.float32),
        types=np.zeros((len(park.units), len(OUTCOME.types)), np.float32),
    )
