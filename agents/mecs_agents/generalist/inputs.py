"""The inputs of the generalist's network: features of the search state and of the candidate designs.

To add a feature, add one line at the end of one of the five tables here. The network's widths follow from the tables.
A policy that was trained before keeps working, since it reads only as many leading features as its weights have.

A formula takes `now`, the `SearchState` of a search, or `new`, the `Candidates` for its next design. The *incumbent* is
the best design so far, and the *recalled* designs are the latest others. Power is in *peaks*, which are shares of a
carrier's highest load. A `Squash` compresses a value, and its `gain` is one over the size of the usual values.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mecs_agents.generalist.park_context import ADVICE
from mecs_agents.generalist.search_state import RECALLED, Candidates, SearchState
from mecs_env.features import DESCRIPTION, OUTCOME, FeatureArrays, FeatureTable, Floats32, Squash, no_outcome, wiring
from mecs_env.support import Floats, Ints
from mecs_solvers.guided import Margins

Arrays = dict[str, Floats32]

LONGEST_HISTORY = 10  # evaluations. Training trajectories are little longer, so counts of evaluations stop here
_MOST_TYPES, _USUAL_TYPES = 60, 17  # the feature for the number of types stops at the first, and is 0 at the second
_MOST_ROOM = 2  # peaks
_MOST_LIMIT_USE = 2  # times the limit
_SHORT = -1e-5  # peaks: a margin below this is no rounding error

# Money is a share of the park's cost, power of a carrier's peak, and emissions of the usual emissions.
_SMALL_COST = Squash(gain=300, span=3)  # near the optimum, tenths of a percent matter
_OBJECTIVE_GAP = Squash(gain=100, span=5)  # an infeasible design can cost thousands of times the best
_CAPITAL_COST = Squash(gain=30, span=2)
_POWER = Squash(gain=10)
_TOTAL_POWER = Squash(gain=10, span=2)
_MARGIN = Squash(gain=20, span=2)
_SELF_SUFFICIENCY = Squash(gain=100, span=3)  # a percent decides whether the target is met
_SAVING = Squash(gain=50, span=2)
_EMISSIONS_MARGIN = Squash(gain=50, span=3)


def _objective_gap(age: int, now: SearchState) -> float:
    """Return the squashed amount by which a recalled design's objective exceeds the best."""
    step = now.recalled[age]
    return float(_OBJECTIVE_GAP(step.point.objective - now.objective)) if step else 0.0


def _power_gap(age: int, now: SearchState) -> Floats:
    """Return the squashed power of each type in a recalled design, less that in the best design."""
    step = now.recalled[age]
    return np.asarray(_POWER((step.point.counts - now.incumbent) * now.park.size) if step else 0.0 * now.incumbent)


def _incumbent_margin(name: str, now: SearchState) -> Floats32:
    (of_incumbent,) = getattr(now.margins, name)
    return np.asarray(_TOTAL_POWER(of_incumbent))


def _was_built(now: SearchState) -> Any:
    designs = [now.incumbent, *(step.point.counts for step in now.steps[-LONGEST_HISTORY:])]
    return np.any(np.array(designs) > 0, axis=0)


# Each of the next three tables follows the features of the -v1 environments: the description, the outcome of the best
# design, and those of the recalled ones.
PARK = FeatureTable[SearchState](
    {
        **{f"objective_gap_{age}": partial(_objective_gap, age) for age in range(RECALLED)},
        "evaluations": lambda now: np.log1p(min(len(now.steps), LONGEST_HISTORY)),
        "evaluations_since_best": lambda now: np.log1p(min(now.steps_since_best, LONGEST_HISTORY)),
        "types": lambda now: np.log(min(len(now.incumbent), _MOST_TYPES) / _USUAL_TYPES),
        "has_cuts": lambda now: now.has_cuts,
    }
)
CARRIERS = FeatureTable[SearchState](
    {
        **{f"margin_{name}": partial(_incumbent_margin, name) for name in Margins._fields},
    }
)
TYPES = FeatureTable[SearchState](
    {
        **{f"power_gap_{age}": partial(_power_gap, age) for age in range(RECALLED)},
        "bound_of_one_more": lambda now: _SMALL_COST(now.one_unit_bounds["more"]),
        "bound_of_one_fewer": lambda now: _SMALL_COST(now.one_unit_bounds["fewer"]),
        "was_built": _was_built,
    }
)


def _self_sufficiency_margin(new: Candidates) -> Floats:
    """Return the margin over the self-sufficiency target. A missing target counts as -1, so the margin is large."""
    target = new.context.park.targets.min_self_sufficiency
    return np.asarray(new.designs @ new.context.renewable_share - (-1.0 if target is None else target))


def _emissions_margin(new: Candidates) -> Floats:
    """Return the margin under the emissions cap if only the renewables changed."""
    return new.state.emissions_margin + new.saved_by_renewables


# One number for each candidate design.
DESIGN = FeatureTable[Candidates](
    {
        "bound": lambda new: _SMALL_COST(new.bound),
        "linear_estimate": lambda new: _SMALL_COST(new.linear_estimate),
        "extra_capital_cost": lambda new: _CAPITAL_COST(new.extra_capital_cost),
        "slack_left": lambda new: Squash(gain=2)(new.state.cuts.slack_left(new.rises)),
        "types_moved": lambda new: np.log1p((new.moves != 0).sum(axis=1)),
        "power_moved": lambda new: _TOTAL_POWER(np.abs(new.group_power - new.incumbent_group_power).sum(axis=1)),
        "self_sufficiency_margin": lambda new: _SELF_SUFFICIENCY(_self_sufficiency_margin(new)),
        "self_sufficiency_gain": lambda new: _SELF_SUFFICIENCY(new.moves @ new.context.renewable_share),
        "saved_by_renewables": lambda new: _SAVING(new.saved_by_renewables),
        "saved_by_converters": lambda new: _SAVING(new.saved_by_converters),
        "emissions_margin": lambda new: _EMISSIONS_MARGIN(_emissions_margin(new)),
        "best_emissions_margin": lambda new: _EMISSIONS_MARGIN(_emissions_margin(new) + new.saved_by_converters),
        "limit_use": lambda new: new.limit_use.max(axis=1, initial=0.0).clip(max=_MOST_LIMIT_USE),
        "is_past_limit": lambda new: new.is_past_limit,
    }
)


class _Checks(NamedTuple):
    """The capacity checks of the candidates, and of the incumbent."""

    new: Margins
    incumbent: Margins


def _margin(name: str) -> Callable[[_Checks], Any]:
    return lambda checks: _MARGIN(getattr(checks.new, name))


def _margin_gain(name: str) -> Callable[[_Checks], Any]:
    return lambda checks: _MARGIN(getattr(checks.new, name) - getattr(checks.incumbent, name))


def _cautious_margin(checks: _Checks) -> Floats32:
    """Return a margin that counts half of the dependent converters, and none of what other converters can draw."""
    return np.asarray(_MARGIN((checks.new.with_stores + checks.new.independent) / 2 - checks.new.drawn))


# One number for each candidate design and carrier.
MARGINS = FeatureTable[_Checks](
    {
        **{name: _margin(name) for name in Margins._fields},
        **{f"{name}_gain": _margin_gain(name) for name in Margins._fields},
        "cautious": _cautious_margin,
        "is_short": lambda checks: checks.new.adequacy < _SHORT,
        "is_short_after_failure": lambda checks: checks.new.n_minus_1 < _SHORT,
    }
)


def input_widths() -> dict[str, int]:
    """Return the number of features in each input of a new network."""
    outcomes = 1 + RECALLED
    return {
        "park": len(DESCRIPTION.park) + outcomes * len(OUTCOME.park) + len(PARK),
        "carriers": len(DESCRIPTION.carriers) + outcomes * len(OUTCOME.carriers) + len(CARRIERS),
        "types": len(DESCRIPTION.types) + len(ADVICE) + outcomes * len(OUTCOME.types) + len(TYPES),
        "design": len(DESIGN),
        "margins": len(MARGINS),
    }


def state_arrays(now: SearchState) -> Arrays:
    """Return the network's inputs for a search state: its features, and the raw numbers that the heads use."""
    park, description = now.park, now.context.description
    outcomes = [step.outcome if step else no_outcome(park) for step in (now.best, *now.recalled)]
    features = FeatureArrays(
        park=np.hstack([description.park, *(each.park for each in outcomes), PARK.array(now)]),
        carriers=np.hstack([description.carriers, *(each.carriers for each in outcomes), CARRIERS.array(now)]),
        types=np.hstack([description.types, now.context.advice, *(each.types for each in outcomes), TYPES.array(now)]),
    )
    takes, gives = wiring(park)
    return _as_float32(
        **features._asdict(),
        # (types, carriers)
        takes=takes,
        gives=gives,
        # (types,)
        group=park.group,
        size=park.size,
        incumbent=now.incumbent,
        lower=park.lower,
        upper=park.upper,
        room=(park.room_left(now.incumbent) * park.size).clip(-_MOST_ROOM, _MOST_ROOM),
        annuity=park.capital.annuity / park.cost_scale,
        slope=now.best.point.slope if now.best and now.has_cuts else np.zeros(len(park.units)),
        # Single numbers.
        is_feasible=now.is_feasible,
        has_cuts=now.has_cuts,
        # In training, parks are padded with zeros to a common size, and these then mark their own rows.
        type_mask=np.ones(len(park.units)),
        carrier_mask=np.ones(len(park.peak_kw)),
    )


def candidate_arrays(now: SearchState, designs: Ints) -> Arrays:
    """Return the network's inputs for a batch of designs. The first axis of each array runs over the designs."""
    new = Candidates(now, designs)
    return _as_float32(
        counts=designs,
        design=DESIGN.array(new),
        margins=MARGINS.array(_Checks(now.context.cover.margins(designs), now.margins)),
        bound=new.bound,
        extra_capital_cost=new.extra_capital_cost,
        is_past_limit=new.is_past_limit,
    )


def _as_float32(**arrays: Any) -> Arrays:
    return {name: np.asarray(values, dtype=np.float32) for name, values in arrays.items()}
