"""NGOpt from nevergrad (Meunier et al., 2022).

NGOpt is not a single method: it picks one of nevergrad's optimisers by the problem's variables and budget. For whole
numbers that is an evolution strategy with one parent, which redraws some of the best design's counts. Each count is
declared as an ordered choice, as nevergrad advises, so that it is redrawn evenly over its range. A rounded real
variable would be redrawn near the middle, and seldom reach 0, where most counts of a good design are.

The optimiser is told the asinh of each objective, which compresses the orders of magnitude that penalties span.
"""

import math
import warnings

import numpy as np

from mecs_env.support import require_extra
from mecs_solvers.base import MAX_SEED
from mecs_solvers.problem import Problem

require_extra("baselines", "the solver 'ngopt'", "nevergrad")

import nevergrad as ng  # noqa: E402

# nevergrad copies every option of a choice for each proposal. Past this many, that takes far longer than a dispatch.
_MAX_OPTIONS_COPIED = 500


def search(problem: Problem) -> None:
    is_free = problem.upper > problem.lower
    counts = problem.lower.copy()
    if not is_free.any():
        problem.evaluate(counts)
        return
    options = (problem.upper - problem.lower + 1)[is_free].tolist()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ng.errors.NevergradWarning)
        space = ng.p.Tuple(*map(_ordered_choice, options))
        space.random_state = np.random.RandomState(problem.rng.integers(MAX_SEED))
        optimizer = ng.optimizers.NGOpt(space, budget=problem.budget)
        while True:
            candidate = optimizer.ask()
            counts[is_free] = problem.lower[is_free] + np.hstack(candidate.value)
            optimizer.tell(candidate, math.asinh(problem(counts)))


def _ordered_choice(options: int) -> ng.p.Parameter:
    """Return a variable from 0 to `options` - 1. A long choice is replaced by its index, which has the same value."""
    choice = ng.p.TransitionChoice(options)
    return choice if options <= _MAX_OPTIONS_COPIED else choice.indices
