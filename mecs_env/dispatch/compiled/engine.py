"""The Python side of the compiled engine: when it is used, and what it keeps between calls."""

import functools
import importlib.util
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mecs_env.dispatch.compiled.model import ParkLP, ParkModel, Prices
from mecs_env.dispatch.matrices import Matrices
from mecs_env.dispatch.scores import Scores
from mecs_env.support.arrays import Floats, Ints, Mask

if TYPE_CHECKING:
    from mecs_env.dispatch.compiled.kernel import Lane

# Loading the compiled code takes about half a second, and compiling it much longer. So the engine `fast` waits until
# it has been asked for this many solves in all, or for this many designs at once.
_SOLVES_BEFORE_LOADING = 128
_BATCH_WORTH_LOADING = 64
_MOST_FLOWS = 12_000  # a park with more is solved faster by HiGHS; docs/reference/speed.md has the measurements
_FAILURES_TOLERATED = 20  # after these, `fast` leaves a park to HiGHS if more than a tenth of its solves have failed

_NO_NUDGE = np.empty(0)
_NO_FLOWS = np.empty((0, 0))


@functools.cache
def has_numba() -> bool:
    """Return whether Numba is there and works. If it is installed but unusable, warn once."""
    if importlib.util.find_spec("numba") is None:
        return False
    try:
        reason = "NUMBA_DISABLE_JIT is set" if importlib.import_module("numba").config.DISABLE_JIT else ""
    except Exception as error:  # a clash of versions can raise almost anything
        reason = f"importing it raised {error!r}"
    if reason:
        warnings.warn(f"Numba cannot be used, since {reason}; HiGHS solves every dispatch", stacklevel=2)
    return not reason


def is_loaded() -> bool:
    """Return whether this process has compiled the code, or has read it from the cache."""
    return bool(_kernel().score_all.signatures)


@functools.cache
def _kernel() -> Any:
    """Import the compiled code, and Numba with it."""
    return importlib.import_module("mecs_env.dispatch.compiled.kernel")


def pinned_model(lp: ParkLP, prices: Prices) -> tuple[ParkLP, Prices]:
    return _kernel().pinned(lp), _kernel().pinned(prices)


@dataclass
class Workload:
    """The solves that one evaluator has been asked for, or all evaluators of one environment.

    The two engines differ in the last digits. So the choice between them rests on this count, and never on whether the
    code happens to be compiled already. The same calls then always give the same bits.
    """

    solves: int = 0

    def justifies_loading(self, designs: int) -> bool:
        """Count a request for this many solves, and return whether the compiled engine is worth its start."""
        self.solves += _SOLVES_BEFORE_LOADING + 1 if designs >= _BATCH_WORTH_LOADING else designs
        return self.is_justified

    @property
    def is_justified(self) -> bool:
        return self.solves > _SOLVES_BEFORE_LOADING


class CompiledLP:
    """One park's model and warm starts, which are built when they are first needed.

    Calls in different *lanes* may run in different threads at once, since each lane has its own starts.

    Attributes:
        solves, failures, iterations: How many designs it was given, how many of them it left to HiGHS, and the simplex
            iterations of the others.
    """

    def __init__(self, matrices: Matrices) -> None:
        self._matrices = matrices
        self._lanes: dict[int, Lane] = {}
        self._pinned: dict[bytes, tuple[ParkLP, Prices]] = {}
        self.solves = self.failures = self.iterations = 0

    def __reduce__(self) -> tuple[type["CompiledLP"], tuple[Matrices]]:
        """A copy builds its own."""
        return CompiledLP, (self._matrices,)

    @functools.cached_property
    def _model(self) -> ParkModel:
        return ParkModel(self._matrices)

    def model_allowing(self, allowed: Floats) -> tuple[ParkLP, Prices]:
        """Return the pinned LP and prices with these values of `Matrices.slack_allowed`."""
        if (key := allowed.tobytes()) not in self._pinned:
            self._pinned[key] = pinned_model(*self._model.allowing(allowed))
        return self._pinned[key]

    @property
    def is_quicker(self) -> bool:
        """Whether it can be expected to beat HiGHS on this park."""
        fails_often = self.failures > max(_FAILURES_TOLERATED, self.solves / 10)
        return self._matrices.flow_count <= _MOST_FLOWS and not fails_often and has_numba()

    def score(
        self,
        allowed: Floats,
        scores: Scores,
        rows: Ints,
        *,
        nudge: Floats | None = None,
        only_marginal_values: bool = False,
        flows_kw: Floats = _NO_FLOWS,
        lane: int = 0,
    ) -> Mask:
        """Fill these rows of `scores` for the counts that they hold. Return which of them were solved, `(rows,)`.

        Args:
            allowed: `Matrices.slack_allowed`, which differs between the caps on emissions.
            nudge: `(types,)`, the step above the counts at which to take marginal values, if they are wanted.
            flows_kw: `(rows, flows)`, which receives the schedules, if they are wanted.
        """
        kernel = _kernel()
        lp, prices = self.model_allowing(allowed)
        # The lane is taken out while it is in use, since a thread may still be solving after its caller's interrupt.
        taken = kernel.lane_with_room(self._lanes.pop(lane, None), lp, prices, len(rows))
        iterations = np.empty(len(rows), np.int64)
        is_priced = not only_marginal_values
        step = _NO_NUDGE if nudge is None else nudge
        kernel.score_all(
            lp, prices, taken, kernel.workspace_for(lp), scores, rows, is_priced, step, flows_kw, iterations
        )
        self._lanes[lane] = taken
        is_solved = iterations != kernel.FAILED
        self.solves += len(rows)
        self.failures += len(rows) - int(np.count_nonzero(is_solved))
        self.iterations += int(iterations @ is_solved)
        return np.asarray(is_solved)
