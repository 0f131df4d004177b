"""Scoring the designs of many parks at once, on several threads."""

import contextvars
import functools
import itertools
import os
import sys
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from mecs_env.dispatch.compiled.engine import CompiledLP, is_loaded
from mecs_env.dispatch.evaluator import Evaluator
from mecs_env.dispatch.scorer import is_plain, score_with
from mecs_env.dispatch.scores import Scores
from mecs_env.dispatch.watch import note_solve
from mecs_env.envs.park_env import LivePark
from mecs_env.support.arrays import Ints
from mecs_env.support.cores import one_blas_thread

# With few parks, each one's designs are split into lanes, so that many threads have work. The split does not depend on
# the number of threads, so neither do the last digits of the scores.
_JOBS_WANTED = 16
_FEWEST_DESIGNS_OF_A_LANE = 16

# A thread needs the GIL between two jobs. By default it would wait 5 ms for it, which is longer than a job.
_SWITCH_SECONDS = 5e-4

Job = Callable[[], object]


def score_designs(
    parks: Sequence[LivePark[Any]], which: Ints, counts: Ints, carriers: int, workers: int, meanwhile: Job
) -> Scores:
    """Score row i of `counts`, `(designs, types)`, in the park `which[i]`.

    Args:
        carriers: The width of the scores' arrays by carrier.
        workers: The number of threads, the caller's included.
        meanwhile: Other work of the caller, which it does while the other threads start to solve.
    """
    if not all(is_plain(park.evaluator) for park in parks):
        # A user's evaluator may be noisy, or may count. So it sees every design, in order and in the caller's thread.
        scores = Scores.unscored(counts, carriers)
        for row, number in enumerate(which.tolist()):
            _score_one_by_one(parks[number], scores, [row])
        meanwhile()
        return scores

    note_solve()
    keys = np.column_stack([which, counts]).astype(">u4")  # in this byte order, the keys sort by park
    _, distinct, copy_of = np.unique(keys.view(f"V{keys[0].nbytes}").ravel(), return_index=True, return_inverse=True)
    scores = Scores.unscored(counts[distinct], carriers)
    ends = np.searchsorted(which[distinct], np.arange(len(parks) + 1)).tolist()
    is_solved = np.zeros(len(distinct), dtype=bool)

    def solve_compiled(park: Any, compiled: CompiledLP, rows: Ints, lane: int) -> None:
        allowed = park.evaluator._matrices.slack_allowed
        is_solved[rows] = compiled.score(allowed, scores, rows, nudge=park.observer.nudge, lane=lane)

    jobs: list[Job] = []
    for park, start, end in zip(parks, ends, ends[1:], strict=False):
        assert isinstance(park.evaluator, Evaluator)
        if compiled := park.evaluator._fast.compiled_for(len(counts)):
            lanes = max(min(_JOBS_WANTED // len(parks), (end - start) // _FEWEST_DESIGNS_OF_A_LANE), 1)
            for lane in range(lanes):
                rows = np.arange(start + (end - start) * lane // lanes, start + (end - start) * (lane + 1) // lanes)
                jobs.append(functools.partial(solve_compiled, park, compiled, rows, lane))
    run_jobs(jobs, workers if jobs and is_loaded() else 1, meanwhile)  # only the caller's compiling can be interrupted

    if not is_solved.all():
        left = [start + np.flatnonzero(~is_solved[start:end]) for start, end in itertools.pairwise(ends)]
        jobs = [
            functools.partial(_score_one_by_one, park, scores, rows) for park, rows in zip(parks, left, strict=True)
        ]
        # While `fast` may still change its engine, the order of the solves decides which of them it changes at.
        engines = [park.evaluator._fast for park in parks if isinstance(park.evaluator, Evaluator)]
        is_settled = all(engine.compiled is None or engine.workload.is_justified for engine in engines)
        with one_blas_thread():  # each solve sets this limit too, and threads must not undo each other's
            run_jobs(jobs, workers if is_settled else 1, lambda: None)
    return scores.take(copy_of)


def _score_one_by_one(park: LivePark[Any], scores: Scores, rows: Sequence[int] | Ints) -> None:
    case = park.evaluator.case
    for row in rows:
        result = score_with(park.evaluator, case.design(scores.counts[row, : len(case.equipment)].astype(np.int64)))
        scores.write(row, result, park.observer.marginal_values(result))


@functools.cache
def _helpers(process: int, count: int) -> ThreadPoolExecutor:
    """Return threads that all batches share. A forked process gets its own, since threads do not survive a fork."""
    return ThreadPoolExecutor(count, thread_name_prefix="mecs-batch")


def run_jobs(jobs: Sequence[Job], workers: int, meanwhile: Job) -> None:
    """Run all jobs, each in the next thread that is free. After an error or an interrupt, no further job starts."""
    waiting = deque(jobs)

    def work() -> None:
        while waiting:
            try:
                job = waiting.popleft()
            except IndexError:  # another thread has taken the last
                return
            job()

    helpers = range(min(workers - 1, len(jobs)))
    futures = [_helpers(os.getpid(), workers - 1).submit(contextvars.copy_context().run, work) for _ in helpers]
    usual_interval = sys.getswitchinterval()
    is_shortened = bool(futures) and usual_interval > 2 * _SWITCH_SECONDS  # another batch may have done it already
    try:
        if is_shortened:
            sys.setswitchinterval(_SWITCH_SECONDS)
        meanwhile()
        work()
    finally:
        waiting.clear()
        if is_shortened:
            sys.setswitchinterval(usual_interval)
        wait(futures)
    for future in futures:
        future.result()
