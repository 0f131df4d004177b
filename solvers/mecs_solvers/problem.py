"""The problem of searching for a design, within a budget of evaluations.

A solver calls `Problem.evaluate` on each design that it wants scored, and the problem records it as a `Trial`.
"""

import math
import os
import threading
import uuid
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mecs_env import Case, Evaluation, InputError, Scorer
from mecs_env.case import Design
from mecs_env.dispatch import (
    check_scorer,
    evaluation_cost,
    is_noisy,
    is_plain,
    prepare,
    score_with,
    scoring_for,
    watching,
)
from mecs_env.support import Floats, Ints, check_whole, report_to_parent
from mecs_solvers.base import BLACK, BUDGET_SPENT, GREY, WHITE, Budgeted, Stop, explaining_refusals

DEFAULT_BUDGET = 1000
MAX_BUDGET = 10_000_000
# Repeats cost no budget, so a solver that has converged could go on for ever. Its run ends when fewer than _MIN_NEW of
# its latest _RECENT_PROPOSALS proposals were new.
_RECENT_PROPOSALS = 1000
_MIN_NEW = 20
ONLY_REPEATS = "the solver only repeated itself"
EVERY_DESIGN = "every design was evaluated"
_COST_DECIMALS = 9  # so that a budget of 3 holds 30 evaluations of 0.1

_IN_ANOTHER_PROCESS = (
    "this Problem is a copy in another process, where its evaluations would not count against the run. Evaluate in "
    "the solver's own process: for many environments, use gym.make_vec(..., evaluator=problem) with no "
    "vectorization_mode, or Stable-Baselines3's DummyVecEnv; for many designs, problem.objectives"
)
_COPY_TOPIC = "copies"  # a child process reports this when its copy of a problem refuses to evaluate
# The problems of this process by their identity, so that unpickling one gives back the original.
_PROBLEMS: weakref.WeakValueDictionary[uuid.UUID, "SearchProblem[Any, Any]"] = weakref.WeakValueDictionary()

Scored = TypeVar("Scored")
Recorded = TypeVar("Recorded")


class _StopInThread(Stop, Exception):
    """Some thread pools hand only an Exception back to their caller, and hang on any other."""


@dataclass(frozen=True, slots=True)
class Trial:
    """One evaluation that counted against the budget, and when in the run it was made."""

    counts: tuple[int, ...]
    objective: float
    feasible: bool
    seconds: float


def check_budget(budget: object) -> int:
    return check_whole(budget, "the budget", 1, MAX_BUDGET)


def effort_of(evaluations: int, cost: float) -> int:
    """Return the whole units of a budget that these evaluations have begun, if each takes `cost` of one."""
    return math.ceil(round(evaluations * cost, _COST_DECIMALS))


def require_model(problem: "Problem", solver: str) -> None:
    """Refuse a problem whose objective is not that of the dispatch LP, for a solver that relies on it."""
    if problem.is_operated:
        raise InputError(
            f"{solver} needs a model of the objective, and no LP gives that of an operated design; use the solver "
            "`operated`, which starts from the optimum of the typical days, or a black box such as `local-tuned`"
        )
    if not problem.has_model:
        raise InputError(
            f"{solver} needs a model of the objective, and knows none of your own evaluator's; name a search such as "
            "`cga-tuned`, `local-tuned` or `near-optimum`"
        )


class _FieldsRead:
    """The fields of evaluations that a solver has read. Those that the evaluator itself reads do not count.

    Each evaluation adds the names of the fields that are read to a *log*, which it shares with its evaluator.
    """

    def __init__(self) -> None:
        self._logs: dict[int, set[str]] = {}
        self._names: set[str] = set()

    def names(self) -> set[str]:
        self._names.update(*self._logs.values())
        return self._names

    def forget_since_last_asked(self, result: Evaluation) -> None:
        """Drop what was read while this result was made, and what was read of its evaluator before the run."""
        self._logs[id(result._fields_read)] = result._fields_read
        for log in self._logs.values():
            log.intersection_update(self._names)


class SearchProblem(Budgeted, Generic[Scored, Recorded]):
    """The counting that all searches share. It gives a solver `Scored` results, and keeps a `Recorded` trial of each.

    A *key* is the whole numbers that are searched for, each from `lower` to `upper`. Distinct keys cost budget, and so
    do repeats if the scores are noisy.
    """

    is_noisy = False

    def __init__(
        self, lower: Ints, upper: Ints, budget: int, seed: int, on_trial: Callable[[Recorded], object] | None
    ) -> None:
        super().__init__(check_budget(budget), seed)
        self.lower = lower
        self.upper = upper
        self._on_trial = on_trial
        self._possible_designs = math.prod((upper - lower + 1).tolist())

        self._trials: list[Recorded] = []
        self._seen: set[tuple[int, ...]] = set()
        self._proposals = 0  # calls of `evaluate`, repeats too
        self._latest_new = deque([0] * _MIN_NEW, maxlen=_MIN_NEW)  # the numbers of the latest proposals that were new
        self._gave_case = self._solved_other_models = False
        self._fields_read = _FieldsRead()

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
    def evaluations(self) -> int:
        """How many evaluations have counted against the budget."""
        return len(self._trials)

    @property
    def trials(self) -> tuple[Recorded, ...]:
        """Those evaluations, in order."""
        return tuple(self._trials)

    @property
    def ended(self) -> str:
        """Why the next evaluation would end the run; empty while it would not."""
        if self.evaluations >= self._possible_designs and not self.is_noisy:
            return EVERY_DESIGN
        if self.evaluations >= self._budget:
            return BUDGET_SPENT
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
            result = self._uncounted(key)
            self._proposals += 1
            if key not in self._seen or self.is_noisy:
                self._latest_new.append(self._proposals)
                self._seen.add(key)
                self._trials.append(trial := self._take_in(key, result))
                if self._on_trial:
                    self._on_trial(trial)
            return result

    def _uncounted(self, key: tuple[int, ...]) -> Scored:
        self._fields_read.names()
        with scoring_for(self):
            result, evaluation = self._score(key)
        self._fields_read.forget_since_last_asked(evaluation)
        return result

    def _adopt(self, part: "SearchProblem[Any, Any]") -> None:
        """Take over what a solver has read of a part of this problem, and what it has said there of itself."""
        self._gave_case |= part.gave_case
        self.learned_by, self.pretrained = part.learned_by or self.learned_by, part.pretrained or self.pretrained

    @contextmanager
    def _guarding(self) -> Iterator[None]:
        watch = None
        try:
            with explaining_refusals(_COPY_TOPIC, _IN_ANOTHER_PROCESS), watching(self) as watch:
                yield
        finally:
            self._solved_other_models |= bool(watch and watch.solved_other_models)

    def _knowledge(self) -> tuple[str, bool]:
        names = self._fields_read.names()
        tier = WHITE if self._solved_other_models else GREY if self._gave_case or names else BLACK
        return tier, "marginal_values" in names

    def _score(self, key: tuple[int, ...]) -> tuple[Scored, Evaluation]:
        """Return a key's result, and the evaluation within it."""
        raise NotImplementedError

    def _take_in(self, key: tuple[int, ...], result: Scored) -> Recorded:
        """Keep a new result if it is among the best, and return its trial."""
        raise NotImplementedError


class Problem(SearchProblem[Evaluation, Trial]):
    """What a solver is given.

    The budget counts distinct designs. Repeats are free, but a solver has converged, and its run ends
    too, when fewer than 20 of its latest 1,000 proposals were new. If an evaluation of your own evaluator costs a
    fraction, `budget` is the number of such evaluations that the run may make.

    A run has one budget, so a copy of a problem is the problem itself, and threads take turns. In another
    process it describes the park but refuses to evaluate.

    Attributes:
        names, lower, upper: Each type's name, and its fewest and most units, in the order of `case.equipment`.
        seed, rng: The run's seed, and a generator made from it.
        pretrained: A transfer solver sets this, and reports show it beside the score.
        learned_by: A solver that learns sets this for reports: "RL from scratch", "RL on other parks" or "imitation".
        is_noisy: Whether a design's score varies. Every repeat then counts.
        is_operated: Whether designs are scored by operating them, so that they have no marginal values.
        has_model: Whether the objective is that of the dispatch LP, so that `exact` can prove its optimum.
    """

    def __init__(
        self, evaluator: Scorer, budget: int, seed: int, on_trial: Callable[[Trial], object] | None = None
    ) -> None:
        case = check_scorer(evaluator).case
        evaluations = math.floor(round(check_budget(budget) / evaluation_cost(evaluator), _COST_DECIMALS))
        super().__init__(case.min_counts, case.max_counts, min(evaluations, MAX_BUDGET), seed, on_trial)
        self.names = tuple(case.equipment)
        self.is_noisy, self.is_operated = is_noisy(evaluator), bool(getattr(evaluator, "is_operated", False))
        self.has_model = not self.is_noisy and (is_plain(evaluator) or bool(getattr(evaluator, "has_model", False)))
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
    def best(self) -> Evaluation | None:
        """The evaluation with the lowest objective so far, or None before the first."""
        return self._best

    def has_seen(self, counts: Design | ArrayLike) -> bool:
        """Return whether the run has evaluated this design, given by names or as a sequence of counts."""
        if hasattr(counts, "keys"):
            return self._evaluator.case.counts(counts) in self._seen
        return tuple(np.asarray(counts).tolist()) in self._seen

    def evaluate(self, design: Design | ArrayLike) -> Evaluation:
        """Score a design, given by names or as a sequence of counts. Past the budget, the run ends here."""
        return self._counted(self._evaluator.case.counts(design))

    def _score(self, key: tuple[int, ...]) -> tuple[Evaluation, Evaluation]:
        result = score_with(self._evaluator, dict(zip(self.names, key, strict=True)))
        return result, result

    def _take_in(self, key: tuple[int, ...], result: Evaluation) -> Trial:
        if self._best is None or result.objective < self._best.objective:
            self._best = result
        return Trial(key, result.objective, result.feasible, self.seconds)

    def objectives(self, population: Iterable[Any]) -> Floats:
        """Return the objective of each design, counted in the order given. A list or an array is solved in one call."""
        if isinstance(population, list | tuple | np.ndarray):  # an iterator may be endless, or may read the results
            self._prepare([self._evaluator.case.counts(design) for design in population])
        return np.array([self.evaluate(design).objective for design in population])

    def _prepare(self, designs: Sequence[tuple[int, ...]]) -> None:
        """Solve together the new designs that the budget still has room for."""
        if self._process == os.getpid():
            with self._lock, scoring_for(self):
                new = [counts for counts in dict.fromkeys(designs) if counts not in self._seen]
                prepare(self._evaluator, [] if self.ended else new[: self._budget - self.evaluations])

    def __call__(self, x: ArrayLike) -> Any:
        """Return the objective of a vector of whole numbers as a float, or of each row of a matrix as an array."""
        if hasattr(x, "iterrows"):  # a DataFrame's columns may be names
            return self.objectives(row for _, row in x.iterrows())
        is_batch = np.asarray(x, dtype=object).ndim == 2
        return self.objectives(np.asarray(x)) if is_batch else self.evaluate(x).objective


def _unpickle(kind: type[SearchProblem[Any, Any]], state: dict[str, Any]) -> SearchProblem[Any, Any]:
    """Return the original problem if it is in this process, and otherwise a copy that cannot evaluate."""
    problem = _PROBLEMS.get(state["_identity"])
    if problem is None:
        problem = kind.__new__(kind)
        problem.__dict__.update(state)
    return problem
