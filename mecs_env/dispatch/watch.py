"""Notices whether a solver solves models beside the evaluator that it was given, which makes it a white box."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Watch:
    """`own` is the evaluator that the solver was given. Any other model that it solves is one of its own."""

    own: object
    solved_other_models: bool = False


_WATCH: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watching(own: object) -> Iterator[Watch]:
    """Within this context, note any solve of a model other than `own`."""
    watch = Watch(own)
    token = _WATCH.set(watch)
    try:
        yield watch
    finally:
        _WATCH.reset(token)
        note_solve(own)  # to a solver that has started this run within its own, that is another model


def note_solve(model: object) -> None:
    """Evaluators and relaxations call this each time that they are asked to solve."""
    watch = _WATCH.get()
    if watch and model is not watch.own:
        watch.solved_other_models = True
