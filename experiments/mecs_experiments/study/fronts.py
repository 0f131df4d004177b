"""What differs in a study of fronts: a run's result is a set of points, and its regret is front regret.

Its `trials` also list each solution's `cap` and `emissions_kg`. All runs on a park get the caps of its known front.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mecs_env import Caps, Case
from mecs_env.support import Floats, require_extra
from mecs_experiments.known_fronts import KnownFront
from mecs_solvers import TradeoffProblem
from mecs_solvers.base import Solver
from mecs_solvers.tradeoff import Front, front_regrets, run_front_solver

GROUP_SUFFIX = ", cost against CO2"
_REFERENCE_POINT = 1.1  # of the hypervolume, where the known front spans 0 to 1 in each objective

Trials = Mapping[str, list[Any]]


class ParkWithCaps(NamedTuple):
    """A park whose front is searched for. It has `caps` once they are proven."""

    case: Case
    scenario: int | None
    caps: Caps | None = None


def is_of_fronts(manifest: Mapping[str, Any]) -> bool:
    return any(park.get("front") for park in manifest["parks"])


def require_hypervolume() -> None:
    require_extra("baselines", "a study of fronts", "moocore")


def search_front(solver: Solver, park: ParkWithCaps, budget: int, seed: int) -> Front:
    assert park.caps
    problem = TradeoffProblem(park.case, scenario=park.scenario, budget=budget, seed=seed, caps=park.caps)
    return run_front_solver(solver, problem)


def regrets_of(trials: Trials, known: KnownFront) -> Floats:
    """The front regret after each trial."""
    return front_regrets(trials["objective"], trials["emissions_kg"], known.caps, known.objectives)


def pairs_of(trials: Trials, count: int) -> Floats:
    """The objective and the emissions of the first trials, `(trials, 2)`."""
    return np.column_stack([trials["objective"], trials["emissions_kg"]])[:count]


def hypervolume_share(pairs: Floats, known: KnownFront) -> float:
    """The area that some points dominate, over that of the known front.

    Emissions below the lowest cap earn nothing. Points between the caps can still lift the share a little above 1.
    """
    require_hypervolume()
    from moocore import hypervolume

    best = np.array([known.pairs[:, 0].min(), known.caps.lowest_kg])
    span = np.array([known.pairs[:, 0].max(), known.caps.highest_kg]) - best
    span[span <= 0] = 1.0

    def area(points: Floats) -> float:
        return float(hypervolume(((points - best) / span).clip(min=0), ref=[_REFERENCE_POINT] * 2))

    return area(pairs) / area(known.pairs)
