"""Where the learners on one park begin, so that the GA and PPO differ only in how they learn.

Each first searches for one design for the end of the first stage, with a margin on demand, since that takes one
evaluation for each candidate. It then learns a policy around that design, such as a `Rule`.
"""

from typing import Any

import numpy as np

from mecs_env.expansion import StagedPark
from mecs_env.features import ParkArrays
from mecs_env.support import Floats, Ints
from mecs_solvers.base import GREY
from mecs_solvers.expansion.decision import Decision
from mecs_solvers.expansion.policy import planning
from mecs_solvers.expansion.problem import ExpansionProblem
from mecs_solvers.expansion.resolve import USUAL_MARGIN
from mecs_solvers.problem import MAX_BUDGET
from mecs_solvers.run import solve_as_part

_PER_STAGE = 0.1  # the stage's number is multiplied by this, so that it varies about as much as a factor does
_LEAST_TYPICAL_SHARE = 0.2  # of its carrier's peak, that the typical count of a type can supply


def first_design(problem: ExpansionProblem, solver: str, share: float) -> Ints:
    """Return the design that a solver of designs finds for the first stage, with this share of the budget."""
    problem.tier, park = GREY, problem.park  # a policy around the design reads which carrier each type serves
    decision = Decision.first(park)
    middle = (decision.fewest + park.highest) // 2
    problem.submit(planning(lambda situation: np.tile(middle, (len(situation.owned), 1))))
    if not (budget := min(round(share * problem.budget), MAX_BUDGET)):
        return middle
    run = solve_as_part(
        decision.case(USUAL_MARGIN),
        solver,
        scenario=park.scenario,
        budget=budget,
        seed=problem.seed,
        on_trial=lambda _: problem.before_steps(1),
    )
    return np.array(list(run.best.design.values()))


def demand_drivers_of_types(park: StagedPark) -> Any:
    """Return whether each driver scales the demand for each type's main carrier, `(types, drivers)`."""
    carriers = np.array(list(park.case.carriers))[ParkArrays(park.case, park.scenario).main_carrier]
    drives = np.zeros((len(carriers), len(park.drivers)), bool)
    for key in park.keys:
        drives[:, key.driver] |= (carriers == key.owner) & (key.leaf == "demand")
    return drives


class Rule:
    """A policy that wishes for a design, plus terms that are linear in the logarithms of the factors and in the stage.

    Attributes:
        typical_counts: `(types,)`, the unit of those terms.
        is_read: `(types, features)`. A type reads the stage, its own carrier's demand, its own price, and the drivers
            of the other prices that belong to no type.
        first_weights: `(types, features)`, with which the design's converters grow with their carrier's demand.
    """

    def __init__(self, park: StagedPark, design: Ints) -> None:
        arrays = ParkArrays(park.case, park.scenario)
        own_price = park.price_factors(np.eye(len(park.drivers)) + 1).T > 1  # (types, drivers)
        own_demand = demand_drivers_of_types(park)
        reads_driver = own_demand | own_price | ~(park.is_demand | own_price.any(axis=0))
        self.is_read = np.column_stack([reads_driver, np.ones(len(design), bool)])
        self.typical_counts: Floats = np.maximum(design, _LEAST_TYPICAL_SHARE / arrays.size).clip(min=1)
        of_demand = own_demand * (design * arrays.is_converter / self.typical_counts)[:, None]
        self.first_weights: Floats = np.column_stack([of_demand, np.zeros(len(design))])

    @staticmethod
    def features(stage: int, factors: Floats) -> Floats:
        """Return `(episodes, features)`, for today's factors, `(episodes, drivers)`."""
        return np.column_stack([np.log(factors), np.full(len(factors), _PER_STAGE * stage)])

    def wishes(self, design: Ints, terms: Floats) -> Ints:
        """Return the wished counts, for a design and the sums of its terms, each with the shape `(..., types)`."""
        return np.asarray(design + np.rint(self.typical_counts * terms).astype(np.int64))
