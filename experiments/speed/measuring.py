"""What the sections of speed.py share: the designs that are timed, and the means to measure time and memory."""

import functools
import multiprocessing
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

import cold_lp
from mecs_env import Evaluator, load_case
from mecs_solvers import solve

PAPER = load_case("paper")
SCENARIO = 4
SPAWN = multiprocessing.get_context("spawn")


def uncached(case=PAPER, scenario=SCENARIO, engine="highs"):
    """compiled.py times the compiled engine against this one."""
    return Evaluator(case, scenario, cache_size=0, engine=engine)


def counts_of(design):
    return np.array(list(design.values()))


def random_designs(count, case=PAPER, seed=0):
    rng = np.random.default_rng(seed)
    return [case.design(rng.integers(case.min_counts, case.max_counts + 1)) for _ in range(count)]


@functools.cache
def optimum():
    return solve(PAPER, scenario=SCENARIO).best.design


def trajectory(count, restart_every=None):
    """Return designs of the paper's park that move one unit at a time from its optimum, and at times go back to it."""
    rng = np.random.default_rng(0)
    designs = []
    while len(designs) < count:
        starts_anew = len(designs) % (restart_every or count) == 0
        counts = counts_of(optimum() if starts_anew else designs[-1])
        counts[rng.integers(len(counts))] += rng.choice([-1, 1])
        if (counts >= 0).all() and (counts <= PAPER.max_counts).all():
            designs.append(PAPER.design(counts))
    return designs


class Job(NamedTuple):
    """A function to time, and the inputs to call it on, one at a time."""

    function: Callable
    inputs: Sequence


def in_turns(*jobs, turns=20):
    """Return each job's mean milliseconds for one input. The jobs take turns, so a drift in speed hits all alike."""
    seconds = np.zeros(len(jobs))
    for turn in range(turns):
        for number, (function, inputs) in enumerate(jobs):
            share = inputs[turn * len(inputs) // turns : (turn + 1) * len(inputs) // turns]
            start = time.perf_counter()
            for item in share:
                function(item)
            seconds[number] += time.perf_counter() - start
    return 1e3 * seconds / [len(job.inputs) for job in jobs]


def against_cold_lp(designs, *, cold_every, turns, case=PAPER, scenario=SCENARIO):
    """Return our mean milliseconds for a design, and those of the cold LP's solve alone on some of the designs."""
    cold_seconds = []

    def solve_cold(design):
        cold_seconds.append(cold_lp.solve(case, scenario, design).seconds)

    jobs = Job(uncached(case, scenario).evaluate, designs), Job(solve_cold, designs[::cold_every])
    our_ms, _with_building = in_turns(*jobs, turns=turns)
    return our_ms, 1e3 * np.mean(cold_seconds)


def resident_mb():
    """Return the memory that this process holds now. This and `peak_mb` work only on Linux."""
    return _status_mb("VmRSS")


def peak_mb():
    return _status_mb("VmHWM")


def _status_mb(field):
    _, _, rest = Path("/proc/self/status").read_text().partition(f"{field}:")
    return int(rest.split()[0]) / 1e3


def in_fresh_process(function, *arguments):
    """Call a function where nothing else has used memory before."""
    with ProcessPoolExecutor(1, mp_context=SPAWN) as pool:
        return pool.submit(function, *arguments).result()
