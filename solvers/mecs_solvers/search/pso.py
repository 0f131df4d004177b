"""Particle swarm optimisation from pymoo (Kennedy and Eberhart, 1995; Zhan et al., 2009, for its adaptive form).

The particles move in real numbers, which are rounded to designs. Each range is widened by a margin at both ends, since
most counts of a good design are at their fewest. When the swarm has stalled, it starts again.
"""

import numpy as np
from pydantic import Field

from mecs_env.support import Schema, require_extra
from mecs_solvers.base import MAX_SEED
from mecs_solvers.problem import Problem
from mecs_solvers.search.progress import improves

require_extra("baselines", "a solver from pymoo", "pymoo")

from pymoo.algorithms.soo.nonconvex.pso import PSO  # noqa: E402
from pymoo.core.problem import Problem as Space  # noqa: E402
from pymoo.core.termination import NoTermination  # noqa: E402


class Settings(Schema):
    population: int = Field(10, ge=3, le=100_000, description="Number of particles in the swarm.")
    adaptive: bool = Field(
        False, description="Whether the inertia and the two attractions adapt to the swarm's spread."
    )
    inertia: float = Field(0.9, ge=0, le=1, description="Initial fraction of its velocity that a particle keeps.")
    margin: float = Field(
        0.1, ge=0, le=10, description="Fraction of its range by which each end of a range is widened."
    )
    patience: int = Field(20, ge=1, description="Number of generations without improvement before a restart.")


def search(problem: Problem, settings: Settings) -> None:
    margin = 0.5 + settings.margin * (problem.upper - problem.lower)
    space = Space(n_var=len(margin), n_obj=1, xl=problem.lower - margin, xu=problem.upper + margin)
    while True:
        swarm = PSO(settings.population, w=settings.inertia, adaptive=settings.adaptive)
        swarm.setup(space, termination=NoTermination(), seed=int(problem.rng.integers(MAX_SEED)))
        best, stalled = np.finfo(float).max, 0
        while stalled < settings.patience:
            particles = swarm.ask()
            objectives = problem.objectives(particles.get("X").round().clip(problem.lower, problem.upper).astype(int))
            no_constraints = np.zeros((len(particles), 0))
            swarm.tell(particles.set("F", objectives[:, None], "G", no_constraints, "H", no_constraints))
            stalled = 0 if improves(objectives.min(), best) else stalled + 1
            best = min(best, objectives.min())
