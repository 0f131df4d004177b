"""What every contest shares: a problem with a budget, the runner, and the base of its results.

The problem, and not the solver, counts the effort and ends the run. Once the budget is spent, its next call raises
`Stop`, which unwinds the solver and is caught in `run_solver`.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from mecs_env import InputError
from mecs_env.support import check_whole, listening, one_blas_thread, seeded_globals

MAX_SEED = 2**32 - 1
# A controller's budget is counted in steps, and it is scored on the way at these shares of it.
DEFAULT_STEPS = 4_000_000
MAX_STEPS = 10**11
CHECKPOINT_SHARES = (0.01, 0.03, 0.1, 0.3)
BUDGET_SPENT = "the budget was spent"
SOLVER_FINISHED = "the solver finished"

# A solver's tier says how much it knew of the park. Solvers are ranked only among those of their own tier.
BLACK = "black box"
GREY = "grey box"
WHITE = "white box"
TIERS = (BLACK, GREY, WHITE)

# How a solver has learned. An agent that was taught by another solver counts as imitation, even if RL followed.
RL_FROM_SCRATCH = "RL from scratch"
RL_ON_OTHER_PARKS = "RL on other parks"
IMITATION = "imitation"
EVOLUTION = "evolution"  # of a controller's weights
RL_BEFOREHAND = "RL beforehand"  # of a user's controller

Search = Callable[..., object]


class Stop(BaseException):
    """Ends a run from inside a problem. Like KeyboardInterrupt, `except Exception` lets it pass."""


@dataclass(frozen=True)
class Pretrained:
    """What a transfer solver spent on other parks before this run."""

    seconds: float
    evaluations: int


@dataclass(frozen=True)
class Solver:
    """A search function with checked settings.

    Attributes:
        arguments: The keywords that `search` is called with, after the problem.
        settings: Every setting's value, the defaults too, for the record of a run.
    """

    name: str
    search: Search
    arguments: Mapping[str, Any]
    settings: Mapping[str, Any]

    def __call__(self, problem: Any) -> object:
        return self.search(problem, **self.arguments)


@dataclass(frozen=True, kw_only=True)
class Result:
    """What is known of any run, whatever it searched for.

    Attributes:
        solver, settings, seed: What was run.
        seconds: The time that the run took.
        ended: Why it ended, in words.
        read_marginal_values: Whether the solver looked at any.
        pretrained: The cost of a transfer solver's training; otherwise None.
        tier: `black box` if it read only scores, `grey box` if also the case or more of an evaluation, and `white box`
            if it solved a model of ours beside its problem's.
        learned_by: How the solver says that it learned; otherwise None.
    """

    solver: str
    settings: Mapping[str, Any]
    seed: int
    seconds: float
    ended: str
    read_marginal_values: bool = False
    pretrained: Pretrained | None = None
    tier: str = BLACK
    learned_by: str | None = None


class Budgeted:
    """The base of every problem that a solver is given.

    Attributes:
        seed, rng: The run's seed, and a generator made from it.
        pretrained: A transfer solver sets this, and reports show it beside the score.
        learned_by: A solver that learns sets this for reports: "RL from scratch", "RL on other parks" or "imitation".
    """

    def __init__(self, budget: int, seed: int) -> None:
        self.seed = check_whole(seed, "the seed", 0, MAX_SEED)
        self.rng = np.random.default_rng(self.seed)
        self.pretrained: Pretrained | None = None
        self.learned_by: str | None = None
        self._budget = budget
        self._started = time.perf_counter()

    @property
    def budget(self) -> int:
        """The most evaluations, or the most steps, that the run may take."""
        return self._budget

    @property
    def seconds(self) -> float:
        """The time since the run began."""
        return time.perf_counter() - self._started

    def _guarding(self) -> AbstractContextManager[object]:
        """Return the context in which a solver runs, which notices or refuses work beside the budget."""
        raise NotImplementedError

    def _knowledge(self) -> tuple[str, bool]:
        """Return the solver's tier so far, and whether it has read marginal values."""
        raise NotImplementedError

    def _result(self, solver: str, settings: Mapping[str, Any], ended: str) -> Result:
        check_learned_by(self.learned_by, self.pretrained)
        tier, read_marginal_values = self._knowledge()
        return Result(
            solver=solver,
            settings=settings,
            seed=self.seed,
            seconds=self.seconds,
            ended=ended,
            read_marginal_values=read_marginal_values,
            pretrained=self.pretrained,
            tier=tier,
            learned_by=self.learned_by,
        )


def run_solver(solver: Solver, problem: Budgeted) -> tuple[Result, object]:
    """Run a solver until it or the problem ends the run. Return the result, and whatever the solver returned."""
    returned, ended = None, SOLVER_FINISHED
    try:
        with one_blas_thread(), seeded_globals(problem.seed), problem._guarding():
            returned = solver(problem)
    except Stop as stop:
        ended = str(stop)
    return problem._result(solver.name, solver.settings, ended), returned


def check_learned_by(learned_by: object, pretrained: Pretrained | None) -> None:
    """Refuse a way of learning that is unknown, or that does not go with having or lacking a training."""
    ways = (RL_ON_OTHER_PARKS, IMITATION, RL_BEFOREHAND) if pretrained else (RL_FROM_SCRATCH, EVOLUTION)
    if learned_by not in (None, *ways):
        raise InputError(
            f"learned_by must be '{RL_ON_OTHER_PARKS}' or '{IMITATION}' for a solver that states `pretrained`, and "
            f"'{RL_FROM_SCRATCH}' for any other; got {learned_by!r}"
        )


@contextmanager
def explaining_refusals(topic: str, reason: str) -> Iterator[None]:
    """If the block fails after a child process has reported a refusal, raise an InputError that gives the reason.

    A worker of SubprocVecEnv dies of an exception, and its parent would see only a broken pipe.
    """
    with listening(topic) as has_heard:
        try:
            yield
        except Exception as error:
            if has_heard() and not isinstance(error, Stop):
                raise InputError(reason) from error
            raise
