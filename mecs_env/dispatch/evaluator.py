"""The way to a design's score, for users, environments and solvers alike."""

import copy
import itertools
import math
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecs_env.case.schema import Design
from mecs_env.dispatch.compiled.engine import has_numba
from mecs_env.dispatch.evaluation import Evaluation, summarise
from mecs_env.dispatch.fast.branching import close_gap
from mecs_env.dispatch.fast.engine import FastEngine
from mecs_env.dispatch.ledger import Ledger
from mecs_env.dispatch.matrices import Matrices
from mecs_env.dispatch.scores import Scores
from mecs_env.dispatch.watch import note_solve
from mecs_env.parks.lookup import CaseLike, load_case
from mecs_env.support.arrays import Floats
from mecs_env.support.errors import InputError, require_extra, suggest

Counts = tuple[int, ...]

ENGINES = ("fast", "compiled", "highs", "reference")
MAX_CACHE_BYTES = 64_000_000
_PART_LENGTH = 1000  # a long list is solved in parts, since ordering it takes quadratic time
_SMALLEST_GAP = 1e-9  # a gap of 0 is asked for as this, since noise alone would keep it open


def check_engine(engine: str) -> str:
    if not isinstance(engine, str) or engine not in ENGINES:
        raise InputError(f"unknown engine '{engine}'; {suggest(str(engine), ENGINES)}")
    if engine == "compiled":
        require_extra("fast", "the compiled engine", "numba")
        if not has_numba():
            raise InputError("the compiled engine needs a Numba that works; repair it, or use engine='highs'")
    return engine


class Evaluator:
    """Scores designs of one park. The result does not depend on what was evaluated before.

    It pickles and copies without its solver and its cache. Use one for each thread. A subclass may override
    `evaluate` to pose a problem of its own; `Scorer` says how.

    Args:
        case: A Case, a bundled name or a path.
        scenario: 1 to 4, or None for every target that the case states.
        engine: `compiled` and `highs` solve the same LP, and give the same results. `fast` chooses the quicker of the
            two, and works without Numba. `reference` solves the paper's unit-by-unit MILP.
        mip_gap: Branch until the objective is proven within this share of the MILP's optimum, or the
            node limit is reached. None: no branching, but 1e-7 for `reference`.
        cache_size: The most results to remember, within 64 MB of schedules. 0 switches the cache off.
        pyomo_solver: The solver of the reference engine.
    """

    is_operated = False  # whether it scores a design by operating it, and not by a dispatch

    def __init__(
        self,
        case: CaseLike,
        scenario: int | None = None,
        *,
        engine: str = "fast",
        mip_gap: float | None = None,
        cache_size: int = 2048,
        pyomo_solver: str = "highs",
    ) -> None:
        check_engine(engine)
        if mip_gap is not None and not 0 <= mip_gap < math.inf:
            raise InputError(f"the MIP gap must be a share of at least 0, such as 0.001; got {mip_gap}")
        if cache_size < 0:
            raise InputError(f"cache_size must be at least 0; got {cache_size}")
        self.case = load_case(case)
        self.scenario = scenario
        self.targets = self.case.targets_for(scenario)
        self._matrices = Matrices(self.case, self.targets)
        self._fast = FastEngine(self._matrices, "highs" if engine == "reference" or mip_gap is not None else engine)
        self._pyomo_solver = pyomo_solver if engine == "reference" else None
        self._mip_gap = mip_gap
        schedule_bytes = self._matrices.flow_count * np.dtype(float).itemsize
        self._cache_size = min(cache_size, max(1, MAX_CACHE_BYTES // schedule_bytes))
        self._fields_read: set[str] = set()
        self._cache: OrderedDict[Counts, Evaluation] = OrderedDict()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_cache": OrderedDict()}

    @property
    def _is_plain(self) -> bool:
        """Whether the objective wanted is the fast engine's, which neither an option nor a subclass has changed."""
        is_inherited = type(self).evaluate is Evaluator.evaluate and type(self)._score is Evaluator._score
        is_stand_in = getattr(self, "true_evaluator", None) is not None or getattr(self, "is_noisy", False)
        if is_stand_in or "evaluate" in vars(self):
            return False
        return is_inherited and self._pyomo_solver is None and self._mip_gap is None

    @property
    def gave_marginal_values(self) -> bool:
        """Whether anyone has read the marginal values of one of its results."""
        return self._fast.gave_marginal_values

    @property
    def gave_details(self) -> bool:
        """Whether anyone has read more of one of its results than the design, the objective and `feasible`."""
        return bool(self._fields_read)

    def evaluate(self, design: Design | ArrayLike) -> Evaluation:
        """Dispatch a design, as counts in the types' order or by name. Types left out are at their fewest."""
        return self._evaluate(self.case.counts(design))

    def evaluate_many(self, designs: Iterable[Design | ArrayLike]) -> list[Evaluation]:
        """The results in the order given. This is faster than evaluating the designs one by one."""
        if not isinstance(designs, Iterable):
            raise InputError(f"evaluate_many takes a list of designs; got {type(designs).__name__}")
        wanted = [self.case.counts(design) for design in designs]
        if type(self).evaluate is not Evaluator.evaluate:  # a subclass may be noisy, so it sees every design in order
            return [self.evaluate(self.case.design(counts)) for counts in wanted]
        if wanted:
            note_solve()
        results = self._cached_many(wanted)
        return [results[counts] for counts in wanted]

    def _prepare(self, designs: Sequence[Counts]) -> None:
        """Put designs into the cache in one call, ahead of their evaluation one by one."""
        if self._is_plain and (fitting := designs[: self._cache_size]):
            self._cached_many(fitting)

    def _tour(self, designs: Sequence[Counts]) -> Iterator[Counts]:
        """Yield the designs in an order that always goes on to the nearest one left, which suits HiGHS."""
        positions = self._matrices.position(np.array(designs))
        is_visited = np.zeros(len(designs), dtype=bool)
        current = 0
        for _ in designs:
            yield designs[current]
            is_visited[current] = True
            distances = np.abs(positions - positions[current]).sum(axis=1)
            current = int(np.where(is_visited, math.inf, distances).argmin())

    def _evaluate(self, counts: Counts) -> Evaluation:
        note_solve()
        return self._cached(counts)

    def _under_cap(self, cap_kg: float, share_of_cache: float) -> "Evaluator":
        """An evaluator with another value of the cap on emissions, which shares this one's LP."""
        twin = copy.copy(self)
        twin._cache, twin._cache_size = OrderedDict(), int(share_of_cache * self._cache_size)
        twin._fast = self._fast.under_cap(cap_kg)
        twin._matrices = twin._fast.matrices
        twin.case = twin._matrices.case
        twin.targets = twin.case.targets
        return twin

    def _cached(self, counts: Counts) -> Evaluation:
        return self._cached_many([counts])[counts]

    def _cached_many(self, designs: Sequence[Counts]) -> dict[Counts, Evaluation]:
        """Return the result of each distinct design, from the cache where it is there."""
        results = {counts: self._cache[counts] for counts in designs if counts in self._cache}
        for counts in results:
            self._cache.move_to_end(counts)
        new = [counts for counts in dict.fromkeys(designs) if counts not in results]
        for start in range(0, len(new), _PART_LENGTH):
            for counts, result in self._score_many(new[start : start + _PART_LENGTH]):
                results[counts] = self._cache[counts] = result
                if len(self._cache) > self._cache_size:
                    self._cache.popitem(last=False)
        return results

    def _score_many(self, designs: Sequence[Counts]) -> Iterator[tuple[Counts, Evaluation]]:
        """Yield each design with its result, in any order. What the compiled engine does not solve goes to `_score`."""
        matrices, left = self._matrices, designs
        if type(self)._score is Evaluator._score and (compiled := self._fast.compiled_for(len(designs))):
            scores = Scores.unscored(np.array(designs), len(self.case.carriers))
            flows_kw = np.empty((len(designs), matrices.flow_count))
            is_solved = compiled.score(matrices.slack_allowed, scores, np.arange(len(designs)), flows_kw=flows_kw)
            results = scores.evaluations(matrices, flows_kw, self._fast.marginal_values, self._fields_read)
            yield from itertools.compress(zip(designs, results, strict=True), is_solved)
            left = list(itertools.compress(designs, ~is_solved))
        for counts in self._tour(left) if len(left) > 1 else left:
            yield counts, self._score(counts)

    def _score(self, counts: Counts) -> Evaluation:
        ledger, bound = self._dispatch(np.array(counts, dtype=float))
        return summarise(self._matrices, counts, ledger, bound, self._fast.marginal_values, self._fields_read)

    def _dispatch(self, counts: Floats) -> tuple[Ledger, float]:
        """Return the chosen engine's schedule, and a lower bound on the value of any schedule."""
        if self._pyomo_solver is not None:
            from mecs_env.dispatch.reference import engine as reference  # Pyomo is slow to import

            ledger, bound = reference.dispatch(self._matrices, counts, self._pyomo_solver, self._mip_gap)
            if not math.isfinite(bound):
                _, bound = self._fast.dispatch(counts)
            return ledger, bound

        ledger, bound = self._fast.dispatch(counts)
        if self._mip_gap is not None:
            least_cost = self._matrices.capital.investment(counts) + bound
            allowed_gap = max(self._mip_gap, _SMALLEST_GAP) * abs(least_cost)
            if ledger.value - bound > allowed_gap:
                return close_gap(ledger, bound, allowed_gap)
        return ledger, bound
