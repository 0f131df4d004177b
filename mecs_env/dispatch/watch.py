"""Notices whether a solver solves models beside its problem's own evaluations, which makes it a white box."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from mecs_env.support.children import listening, report_to_parent

_MODELS_TOPIC = "models"


@dataclass
class Watch:
    """`problem` is what the solver was given. While that `is_scoring`, any model that is solved is the problem's."""

    problem: object
    is_scoring: bool = False
    solved_other_models: bool = False
    process: int = field(default_factory=os.getpid)


_WATCH: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watching(problem: object) -> Iterator[Watch]:
    """Within this context, note any solve that is not the problem's. Those in child processes show at its end."""
    if _WATCH.get():  # a solver has started this run within its own
        note_solve()
    watch = Watch(problem)
    token = _WATCH.set(watch)
    with listening(_MODELS_TOPIC) as has_heard:
        try:
            yield watch
        finally:
            _WATCH.reset(token)
            watch.solved_other_models |= has_heard()


@contextmanager
def scoring_for(problem: object) -> Iterator[None]:
    """Within this context, the problem scores a design, by whatever models its evaluator uses."""
    watch = _WATCH.get()
    if watch is None or watch.problem is not problem:
        yield
        return
    was_scoring, watch.is_scoring = watch.is_scoring, True
    try:
        yield
    finally:
        watch.is_scoring = was_scoring


def note_solve() -> None:
    """Evaluators, relaxations and simulated plants call this each time that they are asked to solve."""
    watch = _WATCH.get()
    if watch is None or watch.process != os.getpid():
        report_to_parent(_MODELS_TOPIC)
    elif not watch.is_scoring:
        watch.solved_other_models = True
