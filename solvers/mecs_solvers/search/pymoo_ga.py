"""The genetic algorithm of pymoo (Blank and Deb, 2020), set up for integers as its manual says.

Each generation breeds a few children by simulated binary crossover and polynomial mutation, and rounds them to
designs. Duplicates are dropped, and the best of the parents and children survive. When pymoo can breed nothing new, the
search restarts from a random population.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from mecs_env.support import Floats, Ints, Schema, require_extra
from mecs_solvers.base import MAX_SEED
from mecs_solvers.problem import Problem, SearchProblem

require_extra("baselines", "a solver from pymoo", "pymoo")

from pymoo.algorithms.soo.nonconvex.ga import GA  # noqa: E402
from pymoo.core.problem import Problem as Space  # noqa: E402
from pymoo.core.termination import NoTermination  # noqa: E402
from pymoo.operators.crossover.sbx import SBX  # noqa: E402
from pymoo.operators.mutation.pm import PM  # noqa: E402
from pymoo.operators.repair.rounding import RoundingRepair  # noqa: E402
from pymoo.operators.sampling.rnd import IntegerRandomSampling  # noqa: E402


class Settings(Schema):
    population: int = Field(5, ge=2, le=100_000, description="Number of individuals in the population.")
    offspring: int = Field(2, ge=1, le=100_000, description="Number of children bred in each generation.")
    eta: float = Field(
        3.0,
        gt=0,
        description=(
            "Distribution index of crossover and mutation. Higher values keep children closer to their parents."
        ),
    )


class Judged(NamedTuple):
    """The scores of a generation, with shapes `(children, objectives)` and `(children, constraints)`.

    A constraint is satisfied where its violation is at most 0.
    """

    objectives: Floats
    violations: Floats


def search(problem: Problem, settings: Settings) -> None:
    def judge(designs: Ints) -> Judged:
        return Judged(problem.objectives(designs)[:, None], np.zeros((len(designs), 0)))

    breed(problem, GA, settings, judge)


def breed(
    problem: SearchProblem[Any, Any],
    kind: Callable[..., Any],
    settings: Settings,
    judge: Callable[[Ints], Judged],
    objectives: int = 1,
    constraints: int = 0,
    **of_mutation: float,
) -> None:
    """Run one of pymoo's genetic algorithms. `judge` scores a generation with shape `(children, variables)`."""
    free = problem.upper > problem.lower
    if not free.any():
        judge(problem.lower[None])
        return
    operator_options: dict[str, Any] = {"prob": 1.0, "eta": settings.eta, "vtype": float, "repair": RoundingRepair()}
    bounds = {"xl": problem.lower[free], "xu": problem.upper[free]}
    space = Space(n_var=int(free.sum()), n_obj=objectives, n_ieq_constr=constraints, vtype=int, **bounds)
    while True:
        algorithm = kind(
            settings.population,
            IntegerRandomSampling(),
            crossover=SBX(**operator_options),
            mutation=PM(**operator_options, **of_mutation),
            n_offsprings=settings.offspring,
            eliminate_duplicates=True,
        )
        algorithm.setup(space, termination=NoTermination(), seed=int(problem.rng.integers(MAX_SEED)))
        while True:
            children = algorithm.ask()
            if children is None or len(children) == 0:
                break
            # pymoo calls the variables X, the objectives F, and the values of constraints G and H.
            designs = np.tile(problem.lower, (len(children), 1))  # (children, variables)
            designs[:, free] = children.get("X")
            judged = judge(designs)
            no_equalities = np.zeros((len(children), 0))
            algorithm.tell(children.set("F", judged.objectives, "G", judged.violations, "H", no_equalities))
