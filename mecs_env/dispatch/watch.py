"""What a solver looks at, as far as that can be seen: the ground for its tier in a comparison."""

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
    watch = Watch(own)
    token = _WATCH.set(watch)
    try:
        yield watch
    finally:
        _WATCH.reset(token)


def note_solve(model: object) -> None:
    if (watch := _WATCH.get()) and model is not watch.own:
        watch.solved_other_models = True
