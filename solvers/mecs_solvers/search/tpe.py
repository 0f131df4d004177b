"""The tree-structured Parzen estimator (Bergstra et al., 2011), from Optuna.

After some random designs, it splits the designs seen into a few good ones and the rest, and fits a density to each
group. It draws candidates from the density of the good ones, and evaluates the candidate that is likeliest under that
density relative to the other.
"""

from pydantic import Field

from mecs_env.support import Schema, require_extra
from mecs_solvers.problem import Problem

require_extra("baselines", "the solver 'tpe'", "optuna")

import optuna  # noqa: E402

from mecs_solvers.search.optuna_loop import search_with_sampler  # noqa: E402


class Settings(Schema):
    startup: int = Field(10, ge=1, description="Number of random designs evaluated before the first model is fitted.")
    candidates: int = Field(
        24, ge=1, le=100_000, description="Number of candidate designs that the model ranks before each evaluation."
    )
    multivariate: bool = Field(True, description="Whether to model the counts jointly, and not each one independently.")


def search(problem: Problem, settings: Settings) -> None:
    sampler = optuna.samplers.TPESampler(
        seed=problem.seed,
        n_startup_trials=settings.startup,
        n_ei_candidates=settings.candidates,
        multivariate=settings.multivariate,
    )
    search_with_sampler(problem, sampler)
