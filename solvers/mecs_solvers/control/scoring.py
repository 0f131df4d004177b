"""A controller's years on a plant, and their regret against foresight."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mecs_env import Plant
from mecs_env.operation import Draw, Outcome, Simulator, check_actions, foresight_total, outcome_of
from mecs_env.support import OnProgress, one_blas_thread, one_torch_thread, results, seeded_globals
from mecs_solvers.control.controller import Act, Controller

_YEARS_AT_ONCE = 16  # more would save little time, and take much memory
_DAYS_TIMED = 7


def _step(simulator: Simulator, act: Act) -> None:
    names = simulator.model.action_names
    simulator.step(check_actions(act(simulator.observations.copy()), (simulator.copies, len(names)), names))


def run_years(
    plant: Plant, controller: Controller, draws: Sequence[Draw], seed: int, on_progress: OnProgress = lambda *_: None
) -> list[Outcome]:
    """Return the outcome of each draw's whole year. Only the first keeps its trace.

    The global random generators are seeded once, before the first year, and are restored afterwards.
    """
    with one_blas_thread(), one_torch_thread(), seeded_globals(seed):
        return _run_years(plant, controller, draws, on_progress)


def _run_years(plant: Plant, controller: Controller, draws: Sequence[Draw], on_progress: OnProgress) -> list[Outcome]:
    outcomes: list[Outcome] = []
    years_at_once = 1 if controller.is_users else _YEARS_AT_ONCE
    for first in range(0, len(draws), years_at_once):
        batch = draws[first : first + years_at_once]
        simulator = Simulator(plant, len(batch), actions=controller.actions, keeps_history=True)
        for copy, draw in enumerate(batch):
            simulator.begin(copy, draw)
        act = controller.start(simulator.observer, len(batch))
        for day in range(simulator.days):
            for _ in range(simulator.steps // simulator.days):
                _step(simulator, act)
            on_progress("days run", first * simulator.days + (day + 1) * len(batch), len(draws) * simulator.days)
        for copy, draw in enumerate(batch):
            outcome = outcome_of(simulator, copy, draw)
            outcomes.append(replace(outcome, trace=None) if outcomes else outcome)
    return outcomes


def seconds_a_step(plant: Plant, controller: Controller) -> float:
    """The controller's mean time for one decision, when it runs one plant."""
    simulator = Simulator(plant, actions=controller.actions)
    simulator.begin(0, Draw("validation", 0))
    act = controller.start(simulator.observer, 1)
    seconds = []

    def timed(observations: np.ndarray) -> np.ndarray:
        started = time.perf_counter()
        actions = act(observations)
        seconds.append(time.perf_counter() - started)
        return actions

    with one_torch_thread(), seeded_globals(0):  # a controller's random draws must leave the caller's generators alone
        for _ in range(min(_DAYS_TIMED * simulator.steps // simulator.days, simulator.steps)):
            _step(simulator, timed)
    return float(np.mean(seconds[1:] or seconds))  # the first may build a model


def foresight_totals(
    plant: Plant, draws: Sequence[Draw], workers: int | None = None, on_progress: OnProgress = lambda *_: None
) -> list[float]:
    """The foresight bound of each draw."""
    # Foresight needs no forecast, so all draws are alike on a plant with one year and no failures.
    distinct = draws[:1] if plant.year and not plant.failures else draws
    totals: dict[Draw, float] = {}
    on_progress("foresight", 0, len(distinct))
    for draw, total in results(partial(foresight_total, plant), distinct, 1 if len(distinct) == 1 else workers):
        totals[draw] = total
        on_progress("foresight", len(totals), len(distinct))
    return [totals.get(draw, totals[draws[0]]) for draw in draws]
