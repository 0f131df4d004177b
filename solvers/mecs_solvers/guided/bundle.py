"""The solver `bundle`: a proximal bundle method (Kiwiel, 1990) on whole numbers. It does not learn.

Its first design comes from rules of thumb. Each later one is the unseen design that minimises the sum of:

- the cutting-plane model of the objective, from all evaluations so far;
- a quadratic price on moving away from the incumbent, the best design so far. Distance is measured in the power of
  each technology group, so that trading a unit for a similar one is nearly free;
- a high price on failing the capacity check.

The weight of this proximal term, its *stiffness*, falls after an improvement and rises after a failure.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import Field

from mecs_env.features import ParkArrays
from mecs_env.support import Floats, Ints, Schema
from mecs_solvers.guided.cover import Cover
from mecs_solvers.guided.cuts import MOST_CUTS, CutModel, TrialPoint, best_of, doubts_feasibility, trial_point
from mecs_solvers.guided.first_design import rule_of_thumb
from mecs_solvers.guided.neighbours import Neighbours, best_first_search
from mecs_solvers.problem import Problem

# Money is in units of the park's yearly cost, and power in units of the carrier's peak.
_LAST_RESORT = 0.02  # penalty on a design that the capacity check or a cut rejects, so that any other comes first
_PRICE_OF_LACKING_A_PEAK = 20.0
_COVERED = 1e-6  # a smaller shortfall is rounding error
_IMPROVEMENT = 1e-7  # a smaller gain is rounding error
_STIFFNESS_RANGE = 8  # at this multiple of its initial value, the stiffness restarts at that value divided by this
_MOST_VALUE = 3  # cap on the marginal value that sets the price of moving, in annuities of one unit
_ALMOST_WHOLE = 1e-2  # a count of 2.005 is not rounded up to 3
_LATEST_STARTS = 3  # the search on the model also starts from this many of the latest designs


class BundleSettings(Schema):
    stiffness: float = Field(
        1.0, gt=0, description="Initial weight of the quadratic penalty on moving away from the best design."
    )
    adaptation: float = Field(
        1.3,
        ge=1,
        le=10,
        description=(
            "Factor by which the stiffness is multiplied after a design that does not improve, and divided after one "
            "that does."
        ),
    )
    caution: float = Field(
        0.2,
        ge=0,
        description=(
            "Safety margin after a missed target: the next design aims to overshoot the target by this fraction of the "
            "miss."
        ),
    )
    safety: float = Field(0.05, ge=0, description="Fraction by which the first design aims to overshoot the targets.")
    rounds: int = Field(
        10, ge=1, le=1000, description="Number of rounds of search on the cutting-plane model for each proposed design."
    )


class Settings(BundleSettings):
    patience: int = Field(100, ge=1, description="Number of designs without improvement after which the search stops.")


def search(problem: Problem, settings: Settings, starts: Sequence[Ints] = ()) -> None:
    """Run the bundle method. `starts` are designs to evaluate first, instead of the rule-of-thumb design."""
    park = ParkArrays(problem.case, problem.scenario)
    bundle = Bundle(park, settings)
    waiting = list(starts)
    while not bundle.has_stalled(settings.patience):
        result = problem.evaluate(waiting.pop(0) if waiting else next(bundle.proposals(), problem.random_counts()))
        bundle.add(trial_point(park, result, park.marginal_values(result)))


class Bundle:
    """The state of the method on one park. `known_cuts` are cuts from elsewhere, which the model always keeps."""

    def __init__(self, park: ParkArrays, settings: BundleSettings, known_cuts: Sequence[TrialPoint] = ()) -> None:
        self._park, self._settings, self._known_cuts = park, settings, known_cuts
        self._stiffness = settings.stiffness
        self._points: list[TrialPoint] = []
        self._cover, self._neighbours = Cover(park), Neighbours(park)
        self._group_power = park.in_group * park.size[:, None]  # (types, groups), of one unit
        self._renewable_kwh = park.is_renewable * park.gives_kw.sum(axis=1) * park.hours.sum()  # of one unit

    def has_stalled(self, patience: int) -> bool:
        """Return whether at least `patience` designs have been evaluated since the best one."""
        objectives = [point.objective for point in self._points]
        return bool(objectives) and len(objectives) - 1 - int(np.argmin(objectives)) >= patience

    def add(self, point: TrialPoint) -> None:
        """Record an evaluation. The stiffness adapts once there is a feasible incumbent."""
        if self._points and (incumbent := best_of(self._points)).feasible:
            is_better = point.objective < incumbent.objective
            self._stiffness *= self._settings.adaptation ** (-1 if is_better else 1)
            # At a very high stiffness no nearby design is left to try, so the cuts alone are a better guide.
            if self._stiffness >= _STIFFNESS_RANGE * self._settings.stiffness:
                self._stiffness = self._settings.stiffness / _STIFFNESS_RANGE
        self._points.append(point)

    def proposals(self) -> Iterator[Ints]:
        """Yield designs that have not been evaluated, in order of their score on the model."""
        if self._points:
            yield from self.proposals_around(best_of(self._points))
        else:
            yield rule_of_thumb(self._park, self._cover, self._settings.safety)

    def proposals_around(self, centre: TrialPoint) -> Ints:
        """Return unevaluated designs near `centre`, best first. The centre's counts may be fractional."""
        cuts = CutModel(self._park, [centre, *self._known_cuts, *self._points[-MOST_CUTS:]])
        curvature = self._curvature(centre)
        forgiven = self._forgiven_shortfalls(centre)

        def score(designs: Ints) -> Floats:
            cost = cuts.objective(designs, self._settings.caution)
            lacking = (self._shortfalls(designs) - forgiven).clip(min=0).sum(axis=1)
            cost += _PRICE_OF_LACKING_A_PEAK * lacking + _LAST_RESORT * (lacking > _COVERED)
            price_of_moving = ((designs - centre.counts) @ self._group_power) ** 2 @ curvature
            cannot_improve = cost >= centre.objective - _IMPROVEMENT
            return np.asarray(cost + price_of_moving + _LAST_RESORT * cannot_improve)

        seen = np.array([point.counts for point in self._points], dtype=np.int64).reshape(-1, len(centre.counts))
        rounded_up = np.ceil(centre.counts - _ALMOST_WHOLE).astype(np.int64)
        starts = np.vstack([rounded_up, seen[-_LATEST_STARTS:]])
        return best_first_search(self._neighbours, score, starts, seen, self._settings.rounds)

    def _curvature(self, centre: TrialPoint) -> Floats:
        """Return the price of moving each group's power by a whole peak, with shape `(groups,)`.

        Valuable groups move less.
        """
        park = self._park
        annuity = park.capital.annuity / park.cost_scale
        value_of_a_peak = np.clip(-centre.slope, annuity, _MOST_VALUE * annuity) / park.size
        return np.asarray(self._stiffness * (value_of_a_peak @ park.in_group) / park.in_group.sum(axis=0))

    def _forgiven_shortfalls(self, centre: TrialPoint) -> Floats | float:
        """Return the shortfalls to ignore.

        If the centre is feasible, the rules of thumb are too strict by the amount by which it fails them.
        """
        if doubts_feasibility(self._points):
            return np.inf
        return np.asarray(self._shortfalls(centre.counts[None])[0]) if centre.feasible else 0.0

    def _shortfalls(self, designs: Ints) -> Floats:
        """Return each carrier's capacity shortfall, followed by the self-sufficiency shortfall.

        The result has shape `(designs, carriers + 1)`.
        """
        park, margins = self._park, self._cover.margins(designs)
        tightest = np.minimum(margins.adequacy, np.where(park.has_shortage_target, margins.n_minus_1, 0.0))
        self_sufficiency = designs @ self._renewable_kwh / park.demand_kwh
        return np.column_stack([-tightest, (park.targets.min_self_sufficiency or 0.0) - self_sufficiency]).clip(min=0)
