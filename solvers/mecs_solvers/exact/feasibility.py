"""Determine whether any design is feasible, and if not, what prevents it.

A unit can always stand idle, so the largest design has the smallest violation of the targets. Limits are left to the
search.
"""

import numpy as np

from mecs_env import Evaluation
from mecs_env.dispatch import Cut, Matrices, Relaxation
from mecs_env.features import reference_cost

# A violation, or a change in one, is noise below this many kWh a year, or below this fraction of its size.
_NOISE_KWH = 0.01
_NOISE_SHARE = 1e-9

# A violation is tiny up to the larger of these two.
_TINY_MISS_SHARE = 1e-6  # of the annual demand
_TINY_MISS_KWH = 10.0


def strict_relaxation(matrices: Matrices) -> Relaxation:
    """Return a relaxation that bounds the feasible designs, by pricing even a tiny violation at the whole fee."""
    case = matrices.case
    tiny_miss_kwh = max(_TINY_MISS_SHARE * matrices.formulation.annual_demand, _TINY_MISS_KWH)
    return Relaxation(matrices, strict_price=min(case.penalties.infeasible_fee, reference_cost(case)) / tiny_miss_kwh)


def _relaxation_of_misses(matrices: Matrices) -> Relaxation:
    """Return a relaxation whose value is a design's violation of demand and targets in kWh, ignoring cost."""
    return Relaxation(matrices, cost_weight=0.0, strict_price=1.0)


def least_miss(matrices: Matrices) -> Cut | None:
    """Return a cut of the largest design's unavoidable violation in kWh, or None if it has none."""
    most = matrices.case.max_counts.astype(float)
    miss = _relaxation_of_misses(matrices).cut(most, most)
    return miss if miss.at(most) > _NOISE_KWH else None


def explain(matrices: Matrices, best: Evaluation, largest: Evaluation, miss: Cut | None) -> str:
    """Explain why the design with the lowest objective is infeasible. `miss` is the result of `least_miss`."""
    if largest.feasible:
        return (
            "Feasible designs exist, but each costs more than this one does with its penalty. "
            "Raise penalties.infeasible_fee to get the cheapest of them."
        )
    if matrices.capital.rules_out(matrices.case.min_counts, matrices.case.max_counts):
        limits = "; ".join(violation.message for violation in best.violations if violation.limit)
        return f"No design is feasible, since a limit is out of the reach of min_units and max_units: {limits}."
    missed = "; ".join(violation.message for violation in largest.violations if violation.kind != "limit")
    if miss is None and any(violation.limit for violation in largest.violations):
        full = [
            name
            for name, limit in matrices.case.limits.items()
            if limit.max is not None and best.limit_use[name] + min(limit.per_unit.values()) > limit.max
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
    """List the types, each with its `max_units`, of which one more unit would reduce the largest design's violation."""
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
