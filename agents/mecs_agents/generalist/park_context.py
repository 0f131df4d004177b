"""The quantities that the generalist derives once from a park's description, before its first design."""

from functools import partial
from typing import NamedTuple

import numpy as np

from mecs_env import Evaluation
from mecs_env.features import FeatureArrays, FeatureTable, ParkArrays, Squash, describe, describe_outcome
from mecs_env.support import Floats
from mecs_solvers.guided import Cover, Screening, TrialPoint, trial_point

# Carbon prices for the screening curves, as the share of the park's cost that they put on its usual emissions.
_CARBON_SHARES = {"no_carbon_price": 0.0, "low_carbon_price": 0.5, "high_carbon_price": 2.0}
_LEAST_ANNUITY = 1e-3  # of the park's cost, for a peak's worth of units: a free type is not divided by 0
_USUAL_PURCHASE = 0.2  # peaks, beyond one unit: the fixed investment is spread over this much power
_PRICE_GAIN = 3  # prices within a group differ by tens of percents, so their logarithms are magnified
_EXTRA_COST = Squash(gain=30, span=2)  # of the park's cost
_TINY = 1e-9


class SearchStep(NamedTuple):
    """One evaluation in the generalist's history. `outcome` is what the -v1 environments observe of it."""

    point: TrialPoint
    outcome: FeatureArrays


class ParkContext:
    """The quantities that depend only on the park's description.

    Attributes:
        description: The features that the -v1 environments observe of the park.
        advice: `(types, ADVICE)`, how each type compares with its rivals.
        usual_kg: The normaliser of emissions. It is infinite without emissions, so that every share of it is 0.
        renewable_saving: `(types,)`, the share of the usual emissions that one unit of a renewable saves.
        renewable_share: `(types,)`, the share of the demand that one unit of a renewable supplies.
    """

    def __init__(self, park: ParkArrays, reads_marginal_values: bool) -> None:
        self.park, self.reads_marginal_values = park, reads_marginal_values
        self.cover = Cover(park)
        self.description = describe(park)
        self.screenings = {name: Screening(park, share) for name, share in _CARBON_SHARES.items()}
        self.usual_kg = park.usual_kg or np.inf
        self.renewable_saving = park.is_renewable * self.screenings["no_carbon_price"].saved_kg / self.usual_kg
        self.renewable_share = park.is_renewable * park.gives_kw.sum(axis=1) / park.mean(park.demand_kw).sum()
        self.advice = ADVICE.array(self)

        slice_kg = self.screenings["high_carbon_price"].slice_kg  # (types, slices), for each kW
        saving = (slice_kg * park.peak_kw[park.main_carrier, None] / self.usual_kg).clip(min=0)
        group_means = (park.in_group / park.in_group.sum(axis=0)).T
        saving_by_slice = group_means @ saving / saving.shape[1]
        self._saving_curves = np.pad(saving_by_slice.cumsum(axis=1), ((0, 0), (1, 0)))  # (groups, slices + 1)

    def converter_saving(self, group_power: Floats) -> Floats:
        """Return the share of the usual emissions that converters could save if each group served the base load.

        `group_power` has the groups on its last axis, as shares of the peak. Each group's curve is interpolated.
        """
        groups, points = self._saving_curves.shape
        slices = points - 1
        slices_served = (group_power * slices).clip(0, slices - _TINY)
        whole_slices = slices_served.astype(np.int64)
        below = self._saving_curves[np.arange(groups), whole_slices]
        above = self._saving_curves[np.arange(groups), whole_slices + 1]
        return np.asarray((below + (slices_served - whole_slices) * (above - below)).sum(axis=-1))

    def remember(self, result: Evaluation) -> SearchStep:
        values = self.park.marginal_values(result) if self.reads_marginal_values else None
        return SearchStep(trial_point(self.park, result, values), describe_outcome(self.park, result, values))


class _Curves:
    """One set of screening curves.

    Attributes:
        winners: `(types, slices)`, the cheapest converter for each slice of a type's main carrier.
        extra_cost: `(types, slices)`, a converter's squashed cost above the cheapest. It is 0 for other types.
    """

    def __init__(self, park: ParkArrays, screening: Screening) -> None:
        self.park, self.earning = park, screening.earning
        self.winners = screening.winner[park.main_carrier]
        cost = np.where(park.is_converter[:, None], screening.cost, 0.0)
        extra_per_kw = (cost - np.take_along_axis(cost, self.winners, axis=0)) * park.is_converter[:, None]
        self.extra_cost = _EXTRA_COST(extra_per_kw * park.peak_kw[park.main_carrier, None] / park.cost_scale)


def _annuity(park: ParkArrays) -> Floats:
    return np.asarray(park.capital.annuity + _LEAST_ANNUITY * park.size * park.cost_scale)


def _slices_won_by_group(curves: _Curves) -> Floats:
    """Return twice the fraction of load slices in which a converter's technology group is the cheapest."""
    park = curves.park
    return np.asarray((park.group[curves.winners] == park.group[:, None]).mean(axis=1) * park.is_converter * 2)


_OF_CURVES = FeatureTable[_Curves](
    {
        "extra_cost_at_base": lambda curves: curves.extra_cost[:, 0],
        "extra_cost_at_middle": lambda curves: curves.extra_cost[:, curves.extra_cost.shape[1] // 2],
        "extra_cost_at_peak": lambda curves: curves.extra_cost[:, -1],
        "least_extra_cost": lambda curves: curves.extra_cost.min(axis=1),
        "slices_won_by_group": _slices_won_by_group,
        "profit": lambda curves: Squash(gain=2, span=2)(curves.earning / _annuity(curves.park) - 1),
    }
)


def _on_curves(carbon: str, feature: str, context: ParkContext) -> Floats:
    return np.asarray(_OF_CURVES.value(feature, _Curves(context.park, context.screenings[carbon])))


def _over_least_of_group(park: ParkArrays, values: Floats) -> Floats:
    """Return the logarithm of each type's value divided by the lowest in its technology group."""
    return np.asarray(np.log(values / np.where(park.same_group, values, np.inf).min(axis=1)))


def _price_in_group(context: ParkContext, with_fixed_part: bool) -> Floats:
    park = context.park
    price = _annuity(park) / park.size
    if with_fixed_part:
        price = price + park.capital.fixed_annuity / (park.size + _USUAL_PURCHASE)
    return _PRICE_GAIN * _over_least_of_group(park, price)


def _saving_of_peak(context: ParkContext) -> Floats:
    """Return the share of the usual emissions that each type would save if it were sized for the peak load."""
    return context.screenings["high_carbon_price"].saved_kg / context.usual_kg / context.park.size


ADVICE = FeatureTable[ParkContext](
    {
        **{
            f"{feature}_with_{carbon}": partial(_on_curves, carbon, feature)
            for carbon in _CARBON_SHARES
            for feature in _OF_CURVES.names
        },
        "price_in_group": partial(_price_in_group, with_fixed_part=False),
        "price_in_group_with_fixed_part": partial(_price_in_group, with_fixed_part=True),
        "size_in_group": lambda context: _over_least_of_group(context.park, context.park.size),
        "types_in_group": lambda context: np.log(context.park.same_group.sum(axis=1)),
        "saving_of_peak": lambda context: Squash(gain=3)(_saving_of_peak(context)),
        "self_sufficiency_of_peak": lambda context: Squash(gain=5)(context.renewable_share / context.park.size),
    }
)
