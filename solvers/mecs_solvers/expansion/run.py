"""One run of one solver for investing in stages."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from mecs_env.expansion import StagedPark, load_staged_park
from mecs_env.parks import CaseLike, draws_of
from mecs_env.support import Floats, OnProgress, results
from mecs_solvers.base import Search, Solver
from mecs_solvers.catalogue import EXPANSION_SOLVERS
from mecs_solvers.expansion.policy import Policy
from mecs_solvers.expansion.problem import DEFAULT_EVALUATIONS, ExpansionProblem
from mecs_solvers.expansion.scoring import Histories, path_bound, run_paths
from mecs_solvers.registry import find_solver
from mecs_solvers.stepwise import Training, train


@dataclass(frozen=True)
class Expansion:
    """How a policy invested in a park, on some test paths.

    Attributes:
        training: The policy, as its `controller`, and what it took to make it.
        paths: `(paths, stages + 1, drivers)`.
        histories: What the policy did on each.
        bounds: `(paths,)`, the total that no policy beats on each.
    """

    park: StagedPark = field(repr=False)
    training: Training[Policy]
    paths: Floats = field(repr=False)
    histories: Histories = field(repr=False)
    bounds: Floats = field(repr=False)

    @property
    def first_purchase(self) -> dict[str, int]:
        """The units of each type to buy now. A random policy may buy others on the later paths."""
        return self.park.case.design(self.histories.purchases[0, 0])

    @property
    def total(self) -> float:
        """The mean present cost."""
        return float(self.histories.totals.mean())

    @property
    def bound(self) -> float:
        return float(self.bounds.mean())

    @property
    def regret(self) -> float:
        """How far the mean total lies above the mean bound, as a share."""
        return (self.total - self.bound) / (abs(self.bound) or 1.0)


def find_expansion_solver(solver: str | Search, settings: Mapping[str, Any] | None = None) -> Solver:
    return find_solver(solver, settings, EXPANSION_SOLVERS)


def expand(
    case: CaseLike | StagedPark,
    solver: str | Search = "lookahead",
    *,
    scenario: int | None = None,
    paths: int = 16,
    seed: int = 0,
    budget: int = DEFAULT_EVALUATIONS,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    on_progress: OnProgress = lambda *_: None,
) -> Expansion:
    """Make a policy for investing in a park in stages, and run it on test paths that it has not seen.

    Args:
        case: A Case, a bundled name such as `expansion/01`, or a path.
        solver: A name, `module:function`, a trained policy's path, or a function of an `ExpansionProblem`.
        scenario: 1 to 4, or None for every target that the case states.
        paths: The number of test paths.
        seed: The seed of the training, and of the choice of paths. The first 64 paths of seed 0 are those of studies.
        budget: The most stage evaluations for training or tuning.
        settings: The solver's settings.
        workers: The number of processes for the bounds. Default: one for each core.

    Returns:
        What the policy bought and paid on each path, with the bounds.
    """
    found, draws = find_expansion_solver(solver, settings), draws_of("test", paths, seed, "paths")
    park = load_staged_park(case, scenario)
    training = train(
        found, ExpansionProblem(park, budget, seed, on_steps=lambda done: on_progress("training", done, budget))
    )
    factors = [park.path(draw) for draw in draws]
    on_progress("paths run", 0, paths)
    histories = run_paths(park, training.controller, factors, seed, lambda done: on_progress("paths run", done, paths))
    return Expansion(park, training, np.array(factors), histories, _bounds(park, factors, workers, on_progress))


def _bounds(park: StagedPark, paths: list[Floats], workers: int | None, on_progress: OnProgress) -> Floats:
    numbers = list(range(len(paths) if park.spread.any() else 1))  # without chance, all paths are the same
    bounds: dict[int, float] = {}
    on_progress("bounds proven", 0, len(numbers))
    for number, bound in results(partial(_bound_of, park, paths), numbers, 1 if len(numbers) == 1 else workers):
        bounds[number] = bound
        on_progress("bounds proven", len(bounds), len(numbers))
    return np.array([bounds.get(number, bounds[0]) for number in range(len(paths))])


def _bound_of(park: StagedPark, paths: list[Floats], number: int) -> float:
    return path_bound(park, paths[number])
