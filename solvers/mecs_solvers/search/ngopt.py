"""NGOpt from nevergrad (Meunier et al., 2022), which picks an optimiser by the problem's size and budget."""

import math
import warnings

import numpy as np

from mecs_env.support import require_extra
from mecs_solvers.problem import MAX_SEED, Problem

require_extra("baselines", "the solver 'ngopt'", "nevergrad")

import nevergrad as ng  # noqa: E402


def search(problem: Problem) -> None:
    free, counts = problem.upper > problem.lower, problem.lower.copy()
    if not free.any():
        problem.evaluate(counts)
        return
    # Half a unit of margin gives the ends of a range their fair share.
    lower, upper = problem.lower[free] - 0.499, problem.upper[free] + 0.499
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ng.errors.NevergradWarning)
        space = ng.p.Array(init=(lower + upper) / 2, lower=lower, upper=upper).set_integer_casting()
        space.random_state = np.random.RandomState(problem.rng.integers(MAX_SEED))
        optimizer = ng.optimizers.NGOpt(space, budget=problem.budget)
        while True:
            candidate = optimizer.ask()
            counts[free] = np.clip(candidate.value, problem.lower[free], problem.upper[free])
            optimizer.tell(candidate, math.asinh(problem(counts)))
