"""The solver `relaxed`, the planner's usual way: solve the design problem with fractional counts, and round them.

The fractional problem is solved by cutting planes, as at the root of `exact`. Its cuts then start off the bundle
method, which rounds the solution and improves the result.
"""

import math

from pydantic import Field

from mecs_env.dispatch import Cut, Matrices, Relaxation
from mecs_env.features import ParkArrays
from mecs_env.support import Floats, Schema
from mecs_solvers.exact.cutting_planes import CuttingPlanes
from mecs_solvers.guided import Bundle, BundleSettings, TrialPoint, trial_point
from mecs_solvers.problem import Problem, require_model

_PATIENCE_WHILE_INFEASIBLE = 10  # times the usual


class Settings(Schema):
    stiffness: float = Field(
        1.0,
        gt=0,
        description="The penalty on moving away from the fractional solution, and later from the best design.",
    )
    caution: float = Field(1.0, ge=0, description="The fraction by which the next design overshoots a missed target.")
    patience: int = Field(
        10,
        ge=1,
        description="The number of designs without improvement that ends the search, times ten while none is feasible.",
    )


class _RecordingRelaxation(Relaxation):
    """It keeps every cut that it gives."""

    def __init__(self, matrices: Matrices) -> None:
        super().__init__(matrices)
        self.cuts: list[Cut] = []

    def cut(self, counts: Floats, most: Floats, fewest: Floats | None = None) -> Cut:
        self.cuts.append(super().cut(counts, most, fewest))
        return self.cuts[-1]


def search(problem: Problem, settings: Settings) -> None:
    require_model(problem, "relaxed")
    park = ParkArrays(problem.case, problem.scenario)
    cuts = _cuts_at_fractional_optimum(park)
    bundle = Bundle(park, BundleSettings(stiffness=settings.stiffness, caution=settings.caution), cuts)
    tightest = max(cuts, key=lambda cut: cut.dispatch_cost)
    counts = bundle.proposals_around(tightest)[0]
    while True:
        result = problem.evaluate(counts)
        bundle.add(trial_point(park, result, park.marginal_values(result)))
        is_feasible = problem.best is not None and problem.best.feasible
        if bundle.has_stalled(settings.patience * (1 if is_feasible else _PATIENCE_WHILE_INFEASIBLE)):
            return
        counts = next(bundle.proposals(), problem.random_counts())


def _cuts_at_fractional_optimum(park: ParkArrays) -> list[TrialPoint]:
    """Solve the problem with fractional counts. Returns all of its cuts, as if they had been found at its optimum."""
    relaxation = _RecordingRelaxation(Matrices(park.case, park.targets))
    method = CuttingPlanes(relaxation)
    lower, upper = park.lower.astype(float), park.upper.astype(float)
    while method.at_root:
        method.tighten_root(method.master.solve(lower, upper), lower, upper)
    return [_as_trial_point(park, method.best_point, cut) for cut in relaxation.cuts]


def _as_trial_point(park: ParkArrays, counts: Floats, cut: Cut) -> TrialPoint:
    """The relaxation's cuts include the units' investment, and a trial point's do not."""
    return TrialPoint(
        counts=counts,
        objective=math.inf,
        feasible=True,
        dispatch_cost=(cut.at(counts) - park.capital.of_units(counts)) / park.cost_scale,
        slack_cost=0.0,
        slope=(cut.slope - park.capital.annuity) / park.cost_scale,
    )
