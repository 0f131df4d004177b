"""The protocol of everything that scores designs, so that a user's evaluator fits wherever ours does."""

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from mecs_env.case.schema import Case, Design
from mecs_env.dispatch.evaluation import Evaluation
from mecs_env.dispatch.evaluator import Evaluator
from mecs_env.parks.lookup import fix_for
from mecs_env.support.errors import InputError


class Scorer(Protocol):
    """Scores the designs of one park: an `Evaluator`, a subclass of it, a wrapper around one, or a `Problem`.

    To change a score, return `result.with_objective(value)`. A scorer may also have these attributes:

    - `is_noisy = True` says that a design's score varies. Every repeat then counts against a run's budget.
    - `evaluation_cost = 0.25` makes an evaluation count as this fraction of one.
    - `true_evaluator` is the scorer whose objective is really wanted. It scores a run's final design, and regret is
      measured with it. By default it is the scorer itself, or for a noisy one an `Evaluator` of its case. A
      wrapper must state these attributes itself, or pass them on.
    """

    @property
    def case(self) -> Case: ...
    @property
    def scenario(self) -> int | None: ...
    def evaluate(self, design: Design, /) -> Evaluation: ...


MakeScorer = Callable[[Case, int | None], Scorer]  # takes a case and a scenario, as the class Evaluator does


def is_scorer(value: object) -> bool:
    """Return whether a value is meant as a scorer, and not as a park or as a class that makes scorers."""
    return not isinstance(value, type) and hasattr(value, "evaluate")


def check_scorer(scorer: Any) -> Scorer:
    """Return the scorer, or raise an InputError that says what it lacks."""
    if not is_scorer(scorer):
        raise InputError(
            f"an evaluator has a method evaluate(design), as mecs_env.Evaluator does; got {type(scorer).__name__}: "
            + fix_for(scorer, "Scorer")
        )
    if not isinstance(getattr(scorer, "case", None), Case) or not hasattr(scorer, "scenario"):
        raise InputError(
            f"{type(scorer).__name__} needs the attributes `case` and `scenario`; in a subclass of Evaluator call "
            "super().__init__(case, scenario), and in a wrapper copy them from the evaluator that it wraps"
        )
    checked: Scorer = scorer
    return checked


def score_with(scorer: Scorer, design: Design) -> Evaluation:
    """Return a scorer's evaluation of a design, after checking that it is one."""
    result = scorer.evaluate(design)
    if not isinstance(result, Evaluation):
        raise InputError(
            f"{type(scorer).__name__}.evaluate must return an Evaluation, and returned {type(result).__name__}; "
            "to change a score, return result.with_objective(value)"
        )
    if not math.isfinite(result.objective):
        raise InputError(
            f"{type(scorer).__name__} gave {dict(design)} the objective {result.objective}; it must be finite"
        )
    return result


def is_plain(scorer: object) -> bool:
    """Return whether a scorer gives the fast engine's own objective, whose optimum `exact` can prove."""
    return isinstance(scorer, Evaluator) and scorer._is_plain


def prepare(scorer: Scorer, designs: Sequence[tuple[int, ...]]) -> None:
    """Let a scorer that can do so solve these designs together, before it is asked for each of them."""
    if isinstance(scorer, Evaluator):
        scorer._prepare(designs)


def is_noisy(scorer: object) -> bool:
    return bool(getattr(scorer, "is_noisy", False))


def evaluation_cost(scorer: object) -> float:
    """Return the share of a budget's unit that one evaluation takes."""
    cost = getattr(scorer, "evaluation_cost", 1.0)
    if isinstance(cost, bool) or not isinstance(cost, numbers.Real) or not 0 < float(cost) <= 1:
        raise InputError(f"evaluation_cost must be a number above 0 and at most 1; got {cost!r}")
    return float(cost)


def true_scorer(scorer: Scorer) -> Scorer:
    """Return the scorer that judges the final design of a run on this one."""
    truth = getattr(scorer, "true_evaluator", None)
    if truth is None and is_noisy(scorer) and getattr(scorer, "is_operated", False):
        raise InputError("a noisy evaluator that operates designs needs an OperatedEvaluator as its `true_evaluator`")
    if truth is None:
        return Evaluator(scorer.case, scorer.scenario) if is_noisy(scorer) else scorer
    if is_noisy(check_scorer(truth)):
        raise InputError("true_evaluator scores the final design, so it must not be noisy")
    return check_scorer(truth)
