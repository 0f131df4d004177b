"""The solvers `resolve` and `replace`, which prove the optimum of a design problem.

`resolve` solves each stage's problem with `exact`, given what is owned, on the expected factors with a margin on
demand. It tunes the margin for the park. Shortages are too rare to show on a few paths, so each decision on those paths
is charged its expected cost over many scenarios.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from pydantic import Field

from mecs_env.expansion import StagedPark
from mecs_env.support import Floats, Ints, Schema
from mecs_solvers.base import WHITE
from mecs_solvers.expansion.decision import Decision, optimum_of
from mecs_solvers.expansion.policy import Policy, planning
from mecs_solvers.expansion.problem import ExpansionProblem
from mecs_solvers.expansion.sampling import Quadrature, spread_evenly

Decide = Callable[[Decision], Ints]

USUAL_MARGIN = 2.0
_MARGIN_STEP = 0.5
_MOST_MARGINS = 8
_TUNING_SCENARIOS = 64


class ProofSettings(Schema):
    time_limit: float = Field(10.0, ge=0, description="Time limit of each proof, in seconds.")


class Settings(ProofSettings):
    margin: float | None = Field(
        None, ge=-10, le=10, description="Margin on demand, in standard deviations of one stage. Default: tuned."
    )
    paths: int = Field(6, ge=1, le=1000, description="Number of sampled paths on which the margin is tuned.")


def resolve(problem: ExpansionProblem, settings: Settings) -> None:
    problem.tier, park = WHITE, problem.park
    margin = _tuned_margin(problem, settings) if settings.margin is None else settings.margin
    problem.submit(deciding(park, partial(Decision.optimum, margin=margin, seconds=settings.time_limit)))


def replace(problem: ExpansionProblem, settings: ProofSettings) -> None:
    """Buy the optimum of today's park, and afterwards only replace the units that retire."""
    problem.tier, park = WHITE, problem.park
    today = park.stage_case(np.ones(len(park.drivers)), np.ones(len(park.lives)), park.installed[0])
    design = optimum_of(today, park.scenario, settings.time_limit)
    problem.submit(planning(lambda situation: np.tile(design, (len(situation.owned), 1))))


def deciding(park: StagedPark, decide: Decide) -> Policy:
    """Return the policy that takes each decision by this function."""
    once = _remembering(decide)
    return planning(lambda situation: np.array([once(each) for each in Decision.each_of(park, situation)]))


def _remembering(decide: Decide) -> Decide:
    """Return a function that takes equal decisions, such as the first of each path, only once."""
    designs: dict[bytes, Ints] = {}

    def once(decision: Decision) -> Ints:
        if decision.key not in designs:
            designs[decision.key] = decide(decision)
        return designs[decision.key]

    return once


def _tuned_margin(problem: ExpansionProblem, settings: Settings) -> float:
    """Move the margin in steps from its usual value, for as long as the expected total falls and the budget lasts."""
    park = problem.park
    if not (park.spread * park.is_demand).any():
        return USUAL_MARGIN  # it has no effect
    quadrature = Quadrature.of(park, _TUNING_SCENARIOS, problem.rng)
    quantiles = spread_evenly(settings.paths, park.stages * len(park.drivers), problem.rng)
    paths = park.walk(np.ones(len(park.drivers)), quantiles.reshape(settings.paths, park.stages, -1))
    affordable = min(problem.budget // (paths[:, 1:, 0].size * len(quadrature.weights)), _MOST_MARGINS)
    totals: dict[float, float] = {}
    best = USUAL_MARGIN
    while affordable > 1:
        untried = [margin for margin in (best, best + _MARGIN_STEP, best - _MARGIN_STEP) if margin not in totals]
        if not untried or len(totals) == affordable:
            break
        decide = _remembering(partial(Decision.optimum, margin=untried[0], seconds=settings.time_limit))
        totals[untried[0]] = sum(expected_total(park, path, quadrature, decide) for path in paths)
        best = min(totals, key=totals.__getitem__)
    return best


def expected_total(park: StagedPark, path: Floats, quadrature: Quadrature, decide: Decide) -> float:
    """Return the total of the decisions along a path, with each stage at its expected cost."""
    decision, total = Decision.first(park), 0.0
    for weight, next_factors in zip(park.weights, path[1:], strict=True):
        design = decide(decision)
        (costs,) = decision.costs(design[None], quadrature.next_factors(park, decision.factors))
        total += weight * (costs @ quadrature.weights) + decision.annuities_to_come(design)
        decision = decision.after(design, next_factors)
    return total
