"""Lets a run count the steps of every simulator in its process, and refuse episodes that its solver may not see."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Protocol

from mecs_env.parks.draws import Draw
from mecs_env.support.children import report_to_parent
from mecs_env.support.errors import InputError

STEPS_TOPIC = "steps"  # a process that listens for this forbids its child processes to simulate
STEPS_IN_A_CHILD = (
    "an environment was used in another process, where its steps would not count against the budget. Step it in the "
    "solver's own process: use gym.make_vec with no vectorization_mode, or a VecEnv of mecs_agents, which are also "
    "faster than AsyncVectorEnv and SubprocVecEnv"
)


class Meter(Protocol):
    """A hook that is called before any simulator in this process acts, and may raise an exception to prevent it."""

    def before_episode(self, draw: Draw) -> None: ...
    def before_steps(self, count: int) -> None: ...


_meters: list[Meter] = []  # All are in force, so a run that is started within another counts against both.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_meters.clear)


@contextmanager
def metered_by(meter: Meter) -> Iterator[None]:
    _meters.append(meter)
    try:
        yield
    finally:
        _meters.remove(meter)


class NoTestYears:
    """A meter that refuses the test split, and counts nothing."""

    def before_episode(self, draw: Draw) -> None:
        if draw.split == "test":
            raise InputError("a solver is scored on the test split, and may not see it; use train or validation")

    def before_steps(self, count: int) -> None:
        pass


def _meters_in_force() -> list[Meter]:
    if report_to_parent(STEPS_TOPIC):
        raise InputError(STEPS_IN_A_CHILD)
    return _meters


def announce_episode(draw: Draw) -> None:
    for meter in _meters_in_force():
        meter.before_episode(draw)


def announce_steps(count: int, test_draws: Iterable[Draw]) -> None:
    """Report steps to every meter.

    Episodes on test draws are announced again, since they may have begun before a meter became active.
    """
    for meter in _meters_in_force():
        for draw in test_draws:
            meter.before_episode(draw)
        meter.before_steps(count)
