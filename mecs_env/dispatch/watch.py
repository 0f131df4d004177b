"""Notices whether a solver solves models beside the evaluator that it was given, which makes it a white box."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from mecs_env.support.children import listening, report_to_parent

_MODELS_TOPIC = "models"


@dataclass
class Watch:
    """`own` is the evaluator that the solver was given. Any other model that it solves is one of its own."""

    own: object
    solved_other_models: bool = False
    process: int = field(default_factory=os.getpid)


_WATCH: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watching(own: object) -> Iterator[Watch]:
    """Within this context, note any solve of a model other than `own`. Those in child processes show at its end."""
    if outer := _WATCH.get():  # to a solver that has started this run within its own, `own` is another model
        outer.solved_other_models |= own is not outer.own
    watch = Watch(own)
    token = _WATCH.set(watch)
    with listening(_MODELS_TOPIC) as has_heard:
        try:
            yield watch
        finally:
            _WATCH.reset(token)
            watch.solved_other_models |= has_heard()


def note_solve(model: object) -> None:
    """Evaluators and relaxations call this each time that they are asked to solve."""
    watch = _WATCH.get()
    if watch is None or watch.process != os.getpid():
        report_to_parent(_MODELS_TOPIC)
    elif model is not watch.own:
        watch.solved_other_models = True
