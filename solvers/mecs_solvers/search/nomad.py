"""NOMAD 4 (Audet et al., 2022), a mesh adaptive direct search, with whole-number variables.

NOMAD is told the asinh of each objective, which compresses the orders of magnitude that penalties span. When it has
converged, it starts again from the best design with some counts redrawn.
"""

import math
import signal
import threading
from typing import Any, Literal

from pydantic import Field

from mecs_env.support import Ints, Schema, require_extra
from mecs_solvers.problem import Problem

require_extra("baselines", "the solver 'nomad'", "PyNomad")

import PyNomad  # noqa: E402

_SEEDS = 100_000  # NOMAD advances its generator once for each unit of the seed
_PROPOSALS_A_DESIGN = 10  # on whole numbers it may circle among known designs, so their repeats are capped


class Settings(Schema):
    directions: Literal["ORTHO 2N", "ORTHO N+1 NEG", "SINGLE", "DOUBLE"] = Field(
        "DOUBLE", description="The directions of NOMAD's poll step."
    )
    quadratic_models: bool = Field(False, description="Whether quadratic models propose and order the trial points.")
    nelder_mead: bool = Field(False, description="Whether the Nelder-Mead search runs before each poll.")
    frame: float = Field(0.3, gt=0, le=1, description="Initial size of the poll's frame, as a fraction of each range.")
    redraw: float = Field(0.3, gt=0, le=1, description="Probability that a count is redrawn at a restart.")


def search(problem: Problem, settings: Settings) -> None:
    start = problem.random_counts()
    while True:
        problem.evaluate(start)  # this ends the run if nothing is left to try
        if (problem.upper > problem.lower).any():
            _descend(problem, start, settings)
        assert problem.best is not None
        is_redrawn = problem.rng.random(len(start)) < settings.redraw
        start = problem.random_counts() * is_redrawn + ~is_redrawn * list(problem.best.design.values())


def _descend(problem: Problem, start: Ints, settings: Settings) -> None:
    """Run NOMAD from a design until it converges. It swallows exceptions, so one is kept and raised afterwards."""
    is_free, counts = problem.upper > problem.lower, start.copy()
    raised: list[BaseException] = []
    own_handler = signal.getsignal(signal.SIGINT) if threading.current_thread() is threading.main_thread() else None

    def black_box(point: Any) -> int:
        if own_handler is not None:
            signal.signal(signal.SIGINT, own_handler)  # NOMAD installs one that would hide Ctrl-C
        try:
            if not raised:
                counts[is_free] = [round(point.get_coord(at)) for at in range(point.size())]
                point.setBBO(repr(math.asinh(problem(counts))).encode())
        except BaseException as error:
            raised.append(error)
        return not raised

    frames = (settings.frame * (problem.upper - problem.lower)[is_free]).round().clip(min=1).astype(int)
    left, seed = problem.budget - problem.evaluations + 1, int(problem.rng.integers(1, _SEEDS))
    parameters = [
        "BB_INPUT_TYPE * I",
        "BB_OUTPUT_TYPE OBJ",
        "DISPLAY_DEGREE 0",
        f"MAX_BB_EVAL {left}",
        f"MAX_EVAL {_PROPOSALS_A_DESIGN * left}",
        f"SEED {seed}",
        f"INITIAL_FRAME_SIZE ( {' '.join(map(str, frames))} )",
        f"DIRECTION_TYPE {settings.directions}",
        f"QUAD_MODEL_SEARCH {settings.quadratic_models}",
        f"EVAL_QUEUE_SORT {'QUADRATIC_MODEL' if settings.quadratic_models else 'DIR_LAST_SUCCESS'}",
        f"NM_SEARCH {settings.nelder_mead}",
    ]
    PyNomad.setSeed(0)  # its generator is global, and restarts only when the seed changes
    PyNomad.optimize(black_box, *(each[is_free].tolist() for each in (start, problem.lower, problem.upper)), parameters)
    if raised:
        raise raised[0]
