"""Bayesian optimisation with a Gaussian process and log expected improvement, from Optuna."""

import math
import warnings

from pydantic import Field

from mecs_env.support import Schema, require_extra
from mecs_solvers.problem import Problem

require_extra("baselines", "the solver 'bayes'", "optuna", "torch")

import optuna  # noqa: E402
import torch  # noqa: E402

from mecs_solvers.search.sampling import drive  # noqa: E402


class Settings(Schema):
    startup: int = Field(5, ge=1, description="Random designs before the first model")
    exact_scores: bool = Field(True, description="Fit no noise")


def search(problem: Problem, settings: Settings) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
        sampler = optuna.samplers.GPSampler(
            seed=problem.seed, n_startup_trials=settings.startup, deterministic_objective=settings.exact_scores
        )
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # the same sums on any number of cores
    try:
        drive(problem, sampler, math.asinh)  # penalties span orders of magnitude, which no one length scale fits
    finally:
        torch.set_num_threads(threads)
