"""The solver `lookahead`: the choice of `resolve`, improved against sampled futures.

In each stage it climbs from that choice, by the expected cost of this stage and of the later ones. The first part is
taken over a quadrature of the next factors. The second is a rollout on a few sampled paths, on which each later stage
buys what it still needs of a *target*: the design that suits that stage's factors, found without the purchase that is
being decided. So a unit is worth less now if it may not be wanted later, or will be cheaper then. By default, only the
first purchase gets rollouts. The samples are the same in every run.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from pydantic import Field

from mecs_env.support import Floats, Ints
from mecs_solvers.base import WHITE
from mecs_solvers.expansion.decision import Decision, optimum_of
from mecs_solvers.expansion.problem import ExpansionProblem
from mecs_solvers.expansion.resolve import USUAL_MARGIN, ProofSettings, deciding
from mecs_solvers.expansion.sampling import Quadrature, Race, spread_evenly
from mecs_solvers.warm_start import Counts, climb

_FIRST_RANKS = np.array([0.15, 0.45, 0.7, 0.85, 0.93, 1.0])  # by demand, of the usual scenarios of a race's first round
# A design is taken to gain later at most the annuities that it saves, and this share of the present stage's cost.
_MOST_OTHER_GAIN = 0.03
# A rollout dispatches each stage on the expected factors, and with this weight on demands at this quantile.
_WEIGHT_OF_HIGH_DEMAND, _HIGH_QUANTILE = 0.1, 0.98


class Settings(ProofSettings):
    scenarios: int = Field(
        48, ge=1, le=4096, description="Number of scenarios of the next stage, besides those of high demand."
    )
    rollouts: int = Field(
        32,
        ge=0,
        le=1024,
        description="Number of sampled paths for the first purchase. With 0, it ignores later stages.",
    )
    later_rollouts: int = Field(
        0, ge=0, le=1024, description="The same for each later purchase. Four take twice as long, and gain little."
    )


def lookahead(problem: ExpansionProblem, settings: Settings) -> None:
    problem.tier = WHITE
    problem.submit(deciding(problem.park, partial(_decide, settings)))


def _decide(settings: Settings, decision: Decision) -> Ints:
    park, rng = decision.park, np.random.default_rng(decision.stage)
    quadrature = Quadrature.of(park, settings.scenarios, rng)
    next_factors = quadrature.next_factors(park, decision.factors)
    rounds = _rounds(quadrature.quantiles[:, park.is_demand], settings.scenarios)
    race = Race(lambda designs, chosen: decision.costs(designs, next_factors[chosen]), quadrature.weights, rounds)

    case = decision.case(USUAL_MARGIN)
    start = tuple(optimum_of(case, park.scenario, settings.time_limit).tolist())
    myopic = climb(case, start, lambda designs: race.means(np.array(designs)).tolist() if designs else [])
    count = settings.later_rollouts if decision.stage else settings.rollouts
    if len(decision.units) == 1 or not count or np.array_equal(myopic, decision.fewest):
        return np.array(myopic)

    rollouts = _Rollouts(decision, np.array(myopic), count, rng)
    (lowest,), (usual_later,) = race.means(np.array([myopic])), rollouts.costs(np.array([myopic]))

    def totals(designs: Sequence[Counts]) -> list[float]:
        if not designs:
            return []
        now, later = race.means(np.array(designs)), np.full(len(designs), usual_later)
        saved = np.array(
            [decision.annuities_to_come(decision.units[0] + np.subtract(myopic, each).clip(min=0)) for each in designs]
        )
        is_close = now < lowest + _MOST_OTHER_GAIN * abs(lowest) + saved / park.weights[decision.stage]
        later[is_close] = rollouts.costs(np.array(designs)[is_close])
        return list(park.weights[decision.stage] * now + later)

    return np.array(climb(case, myopic, totals))


def _rounds(demands: Floats, usual: int) -> list[Ints]:
    """Divide the scenarios into the rounds of a race, given the quantiles of their demands, `(scenarios, demands)`.

    A spare unit pays only where demand is high, so the first round must have such scenarios.
    """
    by_demand = np.argsort(demands[:usual].sum(axis=1), kind="stable")
    first = np.union1d(
        by_demand[np.rint(_FIRST_RANKS * (len(by_demand) - 1)).astype(int)], range(usual + 1, len(demands), 2)
    )
    rest = np.setdiff1d(np.arange(len(demands)), first)
    return [first.astype(np.int64), rest[::3], np.delete(rest, np.s_[::3])]


class _Rollouts:
    """The later stages on some sampled paths."""

    def __init__(self, decision: Decision, design: Ints, count: int, rng: np.random.Generator) -> None:
        park, stages = decision.park, len(decision.units) - 1
        count = count if park.spread.any() else 1
        quantiles = spread_evenly((count + 1) // 2, stages * len(park.drivers), rng)
        antithetic = np.vstack([quantiles, 1 - quantiles])[:count].reshape(count, stages, len(park.drivers))
        self._decision, self._paths = decision, park.walk(decision.factors, antithetic)[:, 1:]
        self._margins = 0.0, float(park.shocks(np.array(_HIGH_QUANTILE)))
        self._operating_costs: dict[bytes, float] = {}
        self._targets = []
        for path in self._paths:
            later, last_design, target, targets = decision, decision.fewest, design, []
            for factors in path:
                later = later.after(last_design, factors)
                target, last_design = self._target(later, target), later.fewest
                targets.append(target)
            self._targets.append(targets)

    def _target(self, decision: Decision, near: Ints) -> Ints:
        start = tuple(np.maximum(near, decision.fewest).tolist())
        return np.array(climb(decision.case(0.0), start, lambda designs: self._costs(decision, designs)))

    def _costs(self, decision: Decision, designs: Sequence[Counts]) -> list[float]:
        """Return a stage's yearly cost with each of these designs, without earlier annuities."""
        park, keys = decision.park, [decision.factors.tobytes() + repr(design).encode() for design in designs]
        if new := {key: design for key, design in zip(keys, designs, strict=True) if key not in self._operating_costs}:
            counts = np.array(list(new.values()))
            usual, high = (
                park.operating_costs(counts, np.tile(park.with_margin(decision.factors, margin), (len(counts), 1)))
                for margin in self._margins
            )
            self._operating_costs.update(zip(new, usual + _WEIGHT_OF_HIGH_DEMAND * (high - usual), strict=True))
        investments = decision.investments(np.reshape(designs, (len(designs), len(park.lives))))
        return [self._operating_costs[key] + own for key, own in zip(keys, investments.tolist(), strict=True)]

    def _needed_of(self, target: Ints, decision: Decision) -> tuple[Ints, float]:
        """Return a design with its cost: the target, less the new units that other owned ones make unnecessary."""
        design = np.maximum(target, decision.fewest)
        (cost,) = self._costs(decision, [tuple(design.tolist())])
        while (decision.fewest > target).any() and (design > decision.fewest).any():
            smaller = design - np.eye(len(design), dtype=np.int64)[design > decision.fewest]
            costs = self._costs(decision, list(map(tuple, smaller.tolist())))
            if min(costs) >= cost:
                break
            design, cost = smaller[np.argmin(costs)], min(costs)
        return design, cost

    def costs(self, designs: Ints) -> Floats:
        """Return the mean present value of the later stages, after each of these designs."""
        totals = np.zeros(len(designs))
        for number, first_design in enumerate(designs):
            for path, targets in zip(self._paths, self._targets, strict=True):
                decision, design = self._decision, first_design
                for factors, target in zip(path, targets, strict=True):
                    totals[number] += decision.annuities_to_come(design)
                    decision = decision.after(design, factors)
                    design, cost = self._needed_of(target, decision)
                    totals[number] += decision.park.weights[decision.stage] * cost
        return totals / len(self._paths)
