"""The catastrophic genetic algorithm of Wu et al. (2023), section 4.3.

It is the genetic algorithm of `ga.py` with one addition. When the search has stalled, a *catastrophe* replaces the
population by random designs, to restore its diversity.

The paper's rule is one ambiguous sentence. We read it as: every 10th generation, if the best has
not improved for 4 generations, keep the best individual and redraw all others.
"""

from collections.abc import Callable

from pydantic import Field

from mecs_solvers.problem import Problem
from mecs_solvers.search import ga


class Settings(ga.Settings):
    catastrophe_every: int = Field(
        10,
        ge=1,
        description="Number of generations between checks for a catastrophe, which redraws all designs but the best.",
    )
    catastrophe_after: int = Field(
        4, ge=0, description="Number of generations without improvement after which a check triggers a catastrophe."
    )


def catastrophes(settings: Settings) -> Callable[[int, int], bool]:
    """Return the function that decides whether a generation has a catastrophe."""

    def is_catastrophe(generation: int, stalled: int) -> bool:
        return generation % settings.catastrophe_every == 0 and stalled >= settings.catastrophe_after

    return is_catastrophe


def search(problem: Problem, settings: Settings) -> None:
    ga.evolve(problem, settings, catastrophes(settings))
