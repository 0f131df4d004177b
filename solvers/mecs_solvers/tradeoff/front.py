"""What a run on two objectives found, and how far that lies from the proven front."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecs_env import Caps, InputError, Point
from mecs_env.support import Floats
from mecs_env.tradeoff import is_within
from mecs_solvers.base import Result
from mecs_solvers.exact import OPTIMAL_WITHIN, gap_to, regret

_MOST_REGRET = 1.0  # at a cap; it is also the regret where no solution keeps the cap


@dataclass(frozen=True, slots=True)
class PointTrial:
    """One distinct solution, and when in the run it was evaluated."""

    counts: tuple[int, ...]
    cap: int
    objective: float
    emissions_kg: float
    feasible: bool
    seconds: float


@dataclass(frozen=True)
class CapProof:
    """What `exact` has shown of the designs that keep one cap. A bound is minus infinity before the search has any.

    Attributes:
        best: The cheapest point that it found within the cap, or None. As a rule it was dispatched under that cap.
        complete: Whether the search ran to its end, so that `bound` is the objective of `best`.
        bound: Dispatched under this cap by the fast engine, none of them has a lower objective.
        milp_bound: No dispatch that keeps the cap has a lower objective than this, under whatever cap it was made.
    """

    best: Point | None
    complete: bool
    bound: float
    milp_bound: float

    @property
    def optimal(self) -> bool:
        """Whether `best` is within 0.1% of `milp_bound`, which holds unless the engine's heuristics lost more."""
        return self.best is not None and gap_to(self.best.objective, self.milp_bound) <= OPTIMAL_WITHIN


@dataclass(frozen=True, kw_only=True)
class Front(Result):
    """What a run found for each cap. It also has the fields of a Result, as a `Run` does.

    Attributes:
        caps: The park's caps.
        cheapest: For each cap, from the highest, the cheapest solution whose emissions are within it, or None.
        proofs: From `exact`, what it has shown under each cap; otherwise empty.
        proven: Whether the caps and all 16 points are proven.
        trials: Every distinct solution, in the order evaluated.
    """

    caps: Caps
    cheapest: tuple[Point | None, ...] = field(repr=False)
    proofs: tuple[CapProof, ...] = field(repr=False)
    proven: bool
    trials: tuple[PointTrial, ...] = field(repr=False)

    @property
    def evaluations(self) -> int:
        return len(self.trials)

    @property
    def points(self) -> list[Point]:
        """The distinct solutions in `cheapest`, from the cheapest to the cleanest. As a rule a proof gives 16."""
        return list(dict.fromkeys(point for point in self.cheapest if point))

    @property
    def objectives(self) -> Floats:
        """The objective of each of `cheapest`, `(16,)`, or infinity."""
        return np.array([point.objective if point else math.inf for point in self.cheapest])

    def regret(self, proven: "Front") -> float:
        """The front regret: the mean over the caps of the regret against `proven`, each at most 100%."""
        if not np.allclose(self.caps.kg, proven.caps.kg):
            raise InputError("these two fronts have different caps, so they are not of the same park and scenario")
        return float(_mean_regret(self.objectives, proven.objectives))

    def proof_of(self, point: Point) -> CapProof | None:
        """What is shown under the highest cap for which one of `points` is the cheapest; None without `exact`."""
        return self.proofs[self.cheapest.index(point)] if self.proofs else None

    def to_dict(self) -> dict[str, Any]:
        """Return what `mecs front --json` prints."""
        points = []
        for point, cost in zip(self.points, costs_of_a_tonne(self.points), strict=True):
            facts = point.to_dict() | {"cost_per_tonne_avoided": cost, "proven": False}
            if proof := self.proof_of(point):
                facts |= {"proven": proof.complete, "optimal": proof.optimal, "milp_bound": proof.milp_bound}
            points.append(facts)
        of_run = {key: getattr(self, key) for key in ("proven", "solver", "evaluations", "seconds", "seed", "ended")}
        return {"points": points, "caps": self.caps.model_dump()} | of_run


def costs_of_a_tonne(points: Sequence[Point]) -> list[float | None]:
    """What each point adds to the objective of the one before, for each tonne that it avoids, or None."""
    costs: list[float | None] = []
    for before, point in zip([*points[:1], *points], points, strict=False):
        avoids_none = is_within(before.emissions_kg, point.emissions_kg)
        avoided_t = (before.emissions_kg - point.emissions_kg) / 1e3
        costs.append(None if avoids_none else (point.objective - before.objective) / avoided_t)
    return costs


def front_regrets(objectives: ArrayLike, emissions_kg: ArrayLike, caps: Caps, optima: ArrayLike) -> Floats:
    """The front regret after each of a run's solutions, `(solutions,)`. `optima` is the proven front's, `(16,)`."""
    keeps_cap = is_within(np.asarray(emissions_kg)[:, None], caps.kg)  # (solutions, caps)
    cheapest_so_far = np.minimum.accumulate(np.where(keeps_cap, np.asarray(objectives)[:, None], math.inf))
    return _mean_regret(cheapest_so_far, np.asarray(optima))


def _mean_regret(objectives: Floats, optima: Floats) -> Floats:
    """`objectives` has the caps as its last axis. A cap for which no optimum is known is left out."""
    by_cap = [regret(objectives[..., cap], optimum) for cap, optimum in enumerate(optima) if math.isfinite(optimum)]
    return np.asarray(np.minimum(by_cap, _MOST_REGRET).mean(axis=0))
