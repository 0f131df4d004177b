"""The tree-structured Parzen estimator (Bergstra et al., 2011), from Optuna."""

from pydantic import Field

from mecs_env.support import Schema, require_extra
from mecs_solvers.problem import Problem

require_extra("baselines", "the solver 'tpe'", "optuna")

import optuna  # noqa: E402

from mecs_solvers.search.sampling import drive  # noqa: E402


class Settings(Schema):
    startup: int = Field(10, ge=1, description="Random designs before the first model")
    candidates: int = Field(24, ge=1, le=100_000, description="Designs that the model ranks each time")
    multivariate: bool = Field(True, description="Model the counts together")


def search(problem: Problem, settings: Settings) -> None:
    sampler = optuna.samplers.TPESampler(
        seed=problem.seed,
        n_startup_trials=settings.startup,
        n_ei_candidates=settings.candidates,
        multivariate=settings.multivariate,
    )
    drive(problem, sampler)
