"""The budgeted problem. It, and not the solver, counts evaluations and ends the run.

A solver calls `Problem.evaluate` on each design that it wants scored. The problem records every distinct design as a
`Trial`. Once the run is over, the next call raises `Stop`, which unwinds the solver and is caught in `run.py`.
"""

import math
import os
import threading
import time
import uuid
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mecs_env import Case, Evaluation, Evaluator, InputError
from mecs_env.case import Design
from mecs_env.support import Floats, Ints, listening, report_to_parent

MAX_BUDGET = 10_000_000
MAX_SEED = 2**32 - 1
# A controller's budget is counted in steps, and it is scored on the way at these shares of it.
DEFAULT_STEPS = 4_000_000
MAX_STEPS = 10**11
CHECKPOINT_SHARES = (0.01, 0.03, 0.1, 0.3)
# Repeats cost no budget, so a solver that has converged could go on for ever. Its run ends when fewer than _MIN_NEW of
# its latest _RECENT_PROPOSALS proposals were new.
_RECENT_PROPOSALS = 1000
_MIN_NEW = 20
ONLY_REPEATS = "the solver only repeated itself"
EVERY_DESIGN = "every design was evaluated"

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
_IN_ANOTHER_PROCESS = (
    "this Problem is a copy in another process, where its evaluations would not count against the run. Evaluate in "
    "the solver's own process: for many environments, use gym.make_vec(..., evaluator=problem) with no "
    "vectorization_mode, or Stable-Baselines3's DummyVecEnv; for many designs, problem.objectives"
)
_COPY_TOPIC = "copies"  # a child process reports this when its copy of a problem refuses to evaluate
# The problems of this process by their identity, so that unpickling one gives back the original.
_PROBLEMS: weakref.WeakValueDictionary[uuid.UUID, "Budgeted[Any, Any]"] = weakref.WeakValueDictionary()

Scored = TypeVar("Scored")
Recorded = TypeVar("Recorded")


class Stop(BaseException):
    """Ends a run from inside `Problem.evaluate`. Like KeyboardInterrupt, `except Exception` lets it pass."""


class _StopInThread(Stop, Exception):
    """Some thread pools hand only an Exception back to their caller, and hang on any other."""


@dataclass(frozen=True, slots=True)
class Trial:
    """One distinct design, and when in the run it was evaluated."""

    counts: tuple[int, ...]
    objective: float
    feasible: bool
    seconds: float


@dataclass(frozen=True)
class Pretrained:
    """What a transfer solver spent on other parks before this run."""

    seconds: float
    evaluations: int


def check_budget_and_seed(budget: object, seed: object) -> None:
    if not isinstance(budget, int | np.integer) or not 1 <= budget <= MAX_BUDGET:
        raise InputError(f"the budget must be a whole number from 1 to {MAX_BUDGET:,}; got {budget!r}")
    if not isinstance(seed, int | np.integer) or not 0 <= seed <= MAX_SEED:
        raise InputError(f"the seed must be a whole number from 0 to {MAX_SEED:,}; got {seed!r}")


def tier_of(solved_other_models: bool, read_the_park: bool) -> str:
    """`read_the_park` is whether a solver read the case, or more of an evaluation than its score."""
    if solved_other_models:
        return WHITE
    return GREY if read_the_park else BLACK


def check_learned_by(learned_by: object, pretrained: Pretrained | None) -> None:
    """Refuse a way of learning that is unknown, or that does not go with having or lacking a training."""
    ways = (RL_ON_OTHER_PARKS, IMITATION, RL_BEFOREHAND) if pretrained else (RL_FROM_SCRATCH, EVOLUTION)
    if learned_by not in (None, *ways):
        raise InputError(
            f"learned_by must be '{RL_ON_OTHER_PARKS}' or '{IMITATION}' for a solver that states `pretrained`, and "
            f"'{RL_FROM_SCRATCH}' for any other; got {learned_by!r}"
        )


def refuse_operated(problem: "Problem", solver: str) -> None:
    """For a solver that takes the dispatch LP for the objective."""
    if problem.is_operated:
        raise InputError(
            f"{solver} needs a model of the objective, and no LP gives that of an operated design; use the solver "
            "`operated`, which starts from the optimum of the typical days, or a black box such as `local-v1`"
        )


@contextmanager
def explaining_refusals(topic: str = _COPY_TOPIC, reason: str = _IN_ANOTHER_PROCESS) -> Iterator[None]:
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


class Budgeted(Generic[Scored, Recorded]):
    """The counting that every problem shares. It gives a solver `Scored` results, and keeps a `Recorded` trial of each.

    A *key* is the whole numbers that are searched for, each from `lower` to `upper`. Distinct keys cost budget.
    """

    def __init__(
        self, lower: Ints, upper: Ints, budget: int, seed: int, on_trial: Callable[[Recorded], object] | None
    ) -> None:
        check_budget_and_seed(budget, seed)
        self.lower = lower
        self.upper = upper
        self.seed = int(seed)
        self.rng = np.random.default_rng(seed)
        self.pretrained: Pretrained | None = None
        self.learned_by: str | None = None

        self._budget = int(budget)
        self._on_trial = on_trial
        self._possible_designs = math.prod((upper - lower + 1).tolist())
        self._started = time.perf_counter()

        self._trials: dict[tuple[int, ...], Recorded] = {}
        self._gave_case = False
        self._proposals = 0  # calls of `evaluate`, repeats too
        self._latest_new = deque([0] * _MIN_NEW, maxlen=_MIN_NEW)  # the numbers of the latest proposals that were new

        self._identity = uuid.uuid4()
        self._process = os.getpid()
        self._thread = threading.get_ident()
        self._lock = threading.RLock()
        _PROBLEMS[self._identity] = self

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # These belong to this process. `_block` is a Recording's open `with` block.
        left_behind = dict.fromkeys(["_process", "_lock", "_on_trial", "_block"])
        return _unpickle, (type(self), self.__dict__ | left_behind)

    @property
    def gave_case(self) -> bool:
        """Whether the solver has read `case`."""
        return self._gave_case

    @property
    def budget(self) -> int:
        """The most distinct designs that the run may evaluate."""
        return self._budget

    @property
    def evaluations(self) -> int:
        """How many distinct designs it has evaluated."""
        return len(self._trials)

    @property
    def trials(self) -> tuple[Recorded, ...]:
        """Every distinct design so far, in the order evaluated."""
        return tuple(self._trials.values())

    @property
    def seconds(self) -> float:
        """The time since the run began."""
        return time.perf_counter() - self._started

    @property
    def ended(self) -> str:
        """Why the next evaluation would end the run; empty while it would not."""
        if self.evaluations >= self._possible_designs:
            return EVERY_DESIGN
        if self.evaluations >= self._budget:
            return "the budget was spent"
        oldest_of_latest_new = self._latest_new[0]
        if self._proposals - oldest_of_latest_new >= _RECENT_PROPOSALS:
            return ONLY_REPEATS
        return ""

    def random_counts(self) -> Ints:
        """Return a design whose counts are drawn uniformly from their ranges."""
        return self.rng.integers(self.lower, self.upper + 1)

    def _counted(self, key: tuple[int, ...]) -> Scored:
        """Score a key, and record it if it is new. Past the budget, the run ends here."""
        if self._process != os.getpid():
            report_to_parent(_COPY_TOPIC)
            raise InputError(_IN_ANOTHER_PROCESS)
        with self._lock:
            if ended := self.ended:
                is_solvers_thread = threading.get_ident() == self._thread
                raise Stop(ended) if is_solvers_thread else _StopInThread(ended)
            result = self._score(key)
            self._proposals += 1
            if key not in self._trials:
                self._latest_new.append(self._proposals)
                trial = self._trials[key] = self._take_in(key, result)
                if self._on_trial:
                    self._on_trial(trial)
            return result

    def _score(self, key: tuple[int, ...]) -> Scored:
        raise NotImplementedError

    def _take_in(self, key: tuple[int, ...], result: Scored) -> Recorded:
        """Keep a new result if it is among the best, and return its trial."""
        raise NotImplementedError


class Problem(Budgeted[Evaluation, Trial]):
    """What a solver is given.

    The budget counts distinct designs. Repeats are free, but a solver has converged, and its run ends
    too, when fewer than 20 of its latest 1,000 proposals were new.

    A run has one budget, so a copy of a problem is the problem itself, and threads take turns. In another
    process it describes the park but refuses to evaluate.

    Attributes:
        names, lower, upper: Each type's name, and its fewest and most units, in the order of `case.equipment`.
        seed, rng: The run's seed, and a generator made from it.
        pretrained: A transfer solver sets this, and reports show it beside the score.
        learned_by: A solver that learns sets this for reports: "RL from scratch", "RL on other parks" or "imitation".
    """

    def __init__(
        self, evaluator: Evaluator, budget: int, seed: int, on_trial: Callable[[Trial], object] | None = None
    ) -> None:
        super().__init__(evaluator.case.min_counts, evaluator.case.max_counts, budget, seed, on_trial)
        self.names = tuple(evaluator.case.equipment)
        self._evaluator = evaluator
        self._best: Evaluation | None = None

    @property
    def case(self) -> Case:
        """The park's description. A solver that reads it is no black box."""
        self._gave_case = True
        return self._evaluator.case

    @property
    def scenario(self) -> int | None:
        """The paper's scenario, from 1 to 4, or None if every target of the case applies."""
        return self._evaluator.scenario

    @property
    def is_operated(self) -> bool:
        """Whether designs are scored by operating them, so that no LP gives their objective or marginal values."""
        return self._evaluator.is_operated

    @property
    def best(self) -> Evaluation | None:
        """The evaluation with the lowest objective so far, or None before the first."""
        return self._best

    def has_seen(self, counts: Design | ArrayLike) -> bool:
        """Return whether the run has evaluated this design, given by names or as a sequence of counts."""
        if hasattr(counts, "keys"):
            return self._evaluator.case.counts(counts) in self._trials
        return tuple(np.asarray(counts).tolist()) in self._trials

    def evaluate(self, design: Design | ArrayLike) -> Evaluation:
        """Score a design, given by names or as a sequence of counts. Past the budget, the run ends here."""
        return self._counted(self._evaluator.case.counts(design))

    def _score(self, key: tuple[int, ...]) -> Evaluation:
        return self._evaluator.evaluate(key)

    def _take_in(self, key: tuple[int, ...], result: Evaluation) -> Trial:
        if self._best is None or result.objective < self._best.objective:
            self._best = result
        return Trial(key, result.objective, result.feasible, self.seconds)

    def objectives(self, population: Iterable[Any]) -> Floats:
        """Return the objective of each design, counted in the order given."""
        return np.array([self.evaluate(design).objective for design in population])

    def __call__(self, x: ArrayLike) -> Any:
        """Return the objective of a vector of whole numbers as a float, or of each row of a matrix as an array."""
        if hasattr(x, "iterrows"):  # a DataFrame's columns may be names
            return self.objectives(row for _, row in x.iterrows())
        is_batch = np.asarray(x, dtype=object).ndim == 2
        return self.objectives(np.asarray(x)) if is_batch else self.evaluate(x).objective


def _unpickle(kind: type[Budgeted[Any, Any]], state: dict[str, Any]) -> Budgeted[Any, Any]:
    """Return the original problem if it is in this process, and otherwise a copy that cannot evaluate."""
    problem = _PROBLEMS.get(state["_identity"])
    if problem is None:
        problem = kind.__new__(kind)
        problem.__dict__.update(state)
    return problem
