"""Whether any design is feasible, and what stands in the way.

A unit can always stand idle, so the largest design misses the targets by the least. Limits are left to the search.
"""

import numpy as np

from mecs_env import Evaluation
from mecs_env.dispatch import Cut, Matrices, Relaxation
from mecs_env.features import reference_cost

# A miss, or a change in one, is noise below this many kWh a year, or below this share of itself.
_NOISE_KWH = 0.01
_NOISE_SHARE = 1e-9

# A tiny miss is the larger of these two.
_TINY_MISS_SHARE = 1e-6  # of the annual demand
_TINY_MISS_KWH = 10.0


def strict_relaxation(matrices: Matrices) -> Relaxation:
    """It bounds the feasible designs, by pricing a miss so that a tiny one costs the whole fee."""
    case = matrices.case
    tiny_miss_kwh = max(_TINY_MISS_SHARE * matrices.formulation.annual_demand, _TINY_MISS_KWH)
    return Relaxation(matrices, strict_price=min(case.penalties.infeasible_fee, reference_cost(case)) / tiny_miss_kwh)


def _relaxation_of_misses(matrices: Matrices) -> Relaxation:
    """Its value is the kWh by which a design misses the demand and the targets, when cost does not count."""
    return Relaxation(matrices, cost_weight=0.0, strict_price=1.0)


def least_miss(matrices: Matrices) -> Cut | None:
    """A cut of the kWh by which the largest design must miss at any cost; None if it need not."""
    most = matrices.case.max_counts.astype(float)
    miss = _relaxation_of_misses(matrices).cut(most, most)
    return miss if miss.at(most) > _NOISE_KWH else None


def explain(matrices: Matrices, best: Evaluation, largest: Evaluation, miss: Cut | None) -> str:
    """Why the design with the lowest objective is not feasible. `miss` is what `least_miss` returns."""
    if largest.feasible:
        return (
            "Feasible designs exist, but each costs more than this one does with its penalty. "
            "Raise penalties.infeasible_fee to get the cheapest of them."
        )
    missed = "; ".join(violation.message for violation in largest.violations if violation.kind != "limit")
    if miss is None and any(violation.limit for violation in largest.violations):
        full = [
            name
            for name, limit in matrices.case.limits.items()
            if best.limit_use[name] + min(limit.per_unit.values()) > limit.max
        ]
        room = f" These limits leave no room for another unit: {', '.join(full)}." if full else ""
        return (
            "No design within the limits is feasible and cheaper than this one with its penalty. If its dispatch "
            f"finds a miss cheaper than avoiding it, raise that price in [penalties]; otherwise raise the fee.{room}"
        )
    if miss is None:
        return (
            f"No feasible design was found. With every type at its max_units, {missed}. A dispatch that "
            "ignored cost might do better: raise the price of that miss in [penalties], or the fee."
        )
    in_the_way = _unit_limits_in_the_way(matrices, miss)
    cure = (
        f"The unit limits in the way are the max_units of {', '.join(in_the_way)}."
        if in_the_way
        else "One more unit of any type would not help: look at the target, the import limits or the equipment list."
    )
    return f"No design is feasible. Even with every type at its max_units, {missed}. {cure}"


def _unit_limits_in_the_way(matrices: Matrices, miss: Cut) -> list[str]:
    """The types, each with its max_units, of which one more unit would make the largest design miss by less."""
    most = matrices.case.max_counts.astype(float)
    miss_kwh = miss.at(most)
    noise_kwh = max(_NOISE_KWH, _NOISE_SHARE * miss_kwh)
    relaxation = _relaxation_of_misses(matrices)
    with_one_more = most + np.eye(len(most))  # a design for each type
    return [
        f"{name} ({unit.max_units})"
        for (name, unit), counts in zip(matrices.case.equipment.items(), with_one_more, strict=True)
        if relaxation.cut(counts, counts).at(counts) < miss_kwh - noise_kwh
    ]
