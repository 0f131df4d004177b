"""Bayesian optimisation with a Gaussian process and log expected improvement, from Optuna.

After some random designs, it fits a Gaussian process, as a surrogate of the objective, to all designs seen. It then
evaluates the design with the highest acquisition value, which is the logarithm of the expected improvement on the best
so far, and fits again.
"""

import math
import warnings

from pydantic import Field

from mecs_env.support import Schema, one_torch_thread, require_extra
from mecs_solvers.problem import Problem

require_extra("baselines", "the solver 'bayes'", "optuna", "torch")

import optuna  # noqa: E402
import torch  # noqa: E402, F401  # Optuna would import it only after its threads are limited

from mecs_solvers.search.optuna_loop import search_with_sampler  # noqa: E402


class Settings(Schema):
    startup: int = Field(5, ge=1, description="Number of random designs evaluated before the first model is fitted.")
    exact_scores: bool = Field(True, description="Whether the Gaussian process treats the objective as free of noise.")


def search(problem: Problem, settings: Settings) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
        sampler = optuna.samplers.GPSampler(
            seed=problem.seed, n_startup_trials=settings.startup, deterministic_objective=settings.exact_scores
        )
    with one_torch_thread():
        # Penalties span orders of magnitude, which no one length scale fits. asinh is a logarithm that takes any sign.
        search_with_sampler(problem, sampler, transform=math.asinh)
