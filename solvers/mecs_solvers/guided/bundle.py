"""The solver `bundle`: a proximal bundle method (Kiwiel, 1990) on whole numbers. It does not learn.

Its first design comes from rules of thumb. Each later one is the unseen design that minimises the sum of:

- the cutting-plane model of the objective, from all evaluations so far;
- a quadratic price on moving away from the incumbent, the best design so far. Distance is measured in the power of
  each technology group, so that trading a unit for its like is nearly free;
- a high price on failing the capacity check.

The price on moving, its *stiffness*, falls after an improvement and rises after a failure.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import Field

from mecs_env.features import Sketch
from mecs_env.support import Floats, Ints, Schema
from mecs_solvers.guided.cover import Cover
from mecs_solvers.guided.cuts import MOST_CUTS, CutModel, TrialPoint, best_of, doubts_feasibility, trial_point
from mecs_solvers.guided.first_design import rule_of_thumb
from mecs_solvers.guided.neighbours import Neighbours, best_first_search
from mecs_solvers.problem import Problem

# Money is in years of the park's cost, and power in peaks.
_LAST_RESORT = 0.02  # on a design that the capacity check or a cut speaks against, so that any other comes first
_PRICE_OF_LACKING_A_PEAK = 20.0
_COVERED = 1e-6  # a smaller lack is rounding
_IMPROVEMENT = 1e-7  # and so is a smaller gain
_STIFFNESS_RANGE = 8  # from so many times its first value, the stiffness starts again at that much below it
_MOST_VALUE = 3  # annuities: a unit's marginal value, which sets the price of moving, counts up to this
_ALMOST_WHOLE = 1e-2  # a count of 2.005 is not rounded up to 3
_LATEST_STARTS = 3  # the search on the model also starts from so many of the latest designs


class BundleSettings(Schema):
    stiffness: float = Field(1.0, gt=0, description="The price of moving away from the best design, at the start")
    adaptation: float = Field(
        1.3, ge=1, le=10, description="Multiplies the stiffness after a failure, and divides it after a success"
    )
    caution: float = Field(0.2, ge=0, description="After a missed target, the share by which to overshoot it")
    safety: float = Field(0.05, ge=0, description="The share by which the first design overshoots the targets")
    rounds: int = Field(10, ge=1, le=1000, description="Rounds of the search on the model, for each design")


class Settings(BundleSettings):
    patience: int = Field(100, ge=1, description="Designs without improvement after which it stops")


def search(problem: Problem, settings: Settings, starts: Sequence[Ints] = ()) -> None:
    """`starts` are designs to evaluate first, in place of that from rules of thumb."""
    park = Sketch(problem.case, problem.scenario)
    bundle = Bundle(park, settings)
    waiting = list(starts)
    while not bundle.has_stalled(settings.patience):
        result = problem.evaluate(waiting.pop(0) if waiting else next(bundle.proposals(), problem.random_counts()))
        bundle.add(trial_point(park, result, park.marginal_values(result)))


class Bundle:
    """The state of the method on one park. `known_cuts` are cuts from elsewhere, which the model always keeps."""

    def __init__(self, park: Sketch, settings: BundleSettings, known_cuts: Sequence[TrialPoint] = ()) -> None:
        self._park, self._settings, self._known_cuts = park, settings, known_cuts
        self._stiffness = settings.stiffness
        self._points: list[TrialPoint] = []
        self._cover, self._neighbours = Cover(park), Neighbours(park)
        self._group_power = park.in_group * park.size[:, None]  # (types, groups), of one unit
        self._renewable_kwh = park.is_renewable * park.gives_kw.sum(axis=1) * park.hours.sum()  # of one unit

    def has_stalled(self, patience: int) -> bool:
        """Whether so many designs have followed the best one."""
        objectives = [point.objective for point in self._points]
        return bool(objectives) and len(objectives) - 1 - int(np.argmin(objectives)) >= patience

    def add(self, point: TrialPoint) -> None:
        """Take in an evaluation. The stiffness adapts once there is a feasible incumbent."""
        if self._points and (incumbent := best_of(self._points)).feasible:
            is_better = point.objective < incumbent.objective
            self._stiffness *= self._settings.adaptation ** (-1 if is_better else 1)
            # Once it is very stiff nothing near is left to try, and the cuts alone know better.
            if self._stiffness >= _STIFFNESS_RANGE * self._settings.stiffness:
                self._stiffness = self._settings.stiffness / _STIFFNESS_RANGE
        self._points.append(point)

    def proposals(self) -> Iterator[Ints]:
        """Designs not yet seen, the best by the model first."""
        if self._points:
            yield from self.proposals_around(best_of(self._points))
        else:
            yield rule_of_thumb(self._park, self._cover, self._settings.safety)

    def proposals_around(self, centre: TrialPoint) -> Ints:
        """The same near any point, whose counts need not be whole."""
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
        """`(groups,)`: the price of moving a group's power by a whole peak. Valuable groups move less."""
        park = self._park
        annuity = park.capital.annuity / park.cost_scale
        value_of_a_peak = np.clip(-centre.slope, annuity, _MOST_VALUE * annuity) / park.size
        return np.asarray(self._stiffness * (value_of_a_peak @ park.in_group) / park.in_group.sum(axis=0))

    def _forgiven_shortfalls(self, centre: TrialPoint) -> Floats | float:
        """A feasible centre shows that the rules of thumb are too strict, by as much as it fails them."""
        if doubts_feasibility(self._points):
            return np.inf
        return np.asarray(self._shortfalls(centre.counts[None])[0]) if centre.feasible else 0.0

    def _shortfalls(self, designs: Ints) -> Floats:
        """`(designs, carriers + 1)`: what each carrier lacks in capacity, and then the lack of self-sufficiency."""
        park, margins = self._park, self._cover.margins(designs)
        tightest = np.minimum(margins.adequacy, np.where(park.has_shortage_target, margins.n_minus_1, 0.0))
        self_sufficiency = designs @ self._renewable_kwh / park.demand_kwh
        return np.column_stack([-tightest, (park.targets.min_self_sufficiency or 0.0) - self_sufficiency]).clip(min=0)
