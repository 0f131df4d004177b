"""The budgeted problem with two objectives."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mecs_env import Caps, Case, Evaluation, InputError, Point, load_case
from mecs_env.case import Design
from mecs_env.parks import CaseLike
from mecs_env.support import Floats, check_whole
from mecs_env.tradeoff import CAP_COUNT, CapsLike, TradeoffEvaluator, cap_number, is_within
from mecs_solvers.base import MAX_SEED, SOLVER_FINISHED, Result, Stop
from mecs_solvers.problem import DEFAULT_BUDGET, SearchProblem, check_budget
from mecs_solvers.tradeoff.caps import caps_or_warn
from mecs_solvers.tradeoff.front import Front, PointTrial


class TradeoffProblem(SearchProblem[Point, PointTrial]):
    """Cost against CO2, for a solver of fronts or a loop of your own. Both objectives are minimised.

    A *solution* is a vector of whole numbers: the count of each type, and then the number of a cap. The budget counts
    distinct solutions, by the rules of a `Problem`. In a `with` block, the end of the budget leaves the block quietly.

    Args:
        case: A Case, a bundled name or a path. Its own cap is dropped.
        scenario: 1 to 4, or None for every other target that the case states.
        caps: Those of an earlier front of this park. None: they are proven, which costs no budget.
        on_trial: Called after each new solution.

    Attributes:
        names, lower, upper: The name and the range of each number of a solution. The last is `cap`, from 0 to 15.
        seed, rng, pretrained, learned_by: As in a `Problem`.
    """

    def __init__(
        self,
        case: CaseLike,
        *,
        scenario: int | None = None,
        budget: int = DEFAULT_BUDGET,
        seed: int = 0,
        caps: CapsLike | None = None,
        on_trial: Callable[[PointTrial], object] | None = None,
    ) -> None:
        check_budget(budget)  # before any time goes into a proof
        check_whole(seed, "the seed", 0, MAX_SEED)
        park = load_case(case)
        self._evaluator = TradeoffEvaluator(park, scenario, caps_or_warn(park, scenario) if caps is None else caps)
        self._cheapest: list[Point | None] = [None] * CAP_COUNT
        self._caps_kg = self.caps.kg
        cap_name = "cap"
        while cap_name in park.equipment:
            cap_name += "_"
        self.names = (*park.equipment, cap_name)
        lower, upper = np.append(park.min_counts, 0), np.append(park.max_counts, CAP_COUNT - 1)
        super().__init__(lower, upper, budget, seed, on_trial)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        return isinstance(error, Stop)

    @property
    def case(self) -> Case:
        """The park's description, without a cap. A solver that reads it is no black box."""
        self._gave_case = True
        return self._evaluator.case

    @property
    def scenario(self) -> int | None:
        """The paper's scenario, from 1 to 4, or None if every target of the case applies."""
        return self._evaluator.scenario

    @property
    def caps(self) -> Caps:
        """The 16 caps, and the price of missing one. Every solver may know them."""
        return self._evaluator.caps

    @property
    def front(self) -> Front:
        """What has been found so far."""
        return self._front_of(self._result("recording", {}, self.ended or SOLVER_FINISHED))

    def _front_of(self, result: Result) -> Front:
        cheapest = tuple(self._cheapest)
        return Front(**vars(result), caps=self.caps, cheapest=cheapest, trials=self.trials, proofs=(), proven=False)

    def evaluate(self, solution: Design | ArrayLike, cap: int | None = None) -> Point:
        """Score a solution, or a design under the cap of this number. Past the budget, the run ends here."""
        if cap is None:
            numbers = np.asarray(solution, dtype=object)
            if isinstance(solution, Mapping) or numbers.shape != self.lower.shape:
                raise InputError(
                    f"a solution is {len(self.lower) - 1} counts and a cap's number; or pass a design and cap="
                )
            solution, cap = numbers[:-1], numbers[-1]
        return self._counted((*self._evaluator.case.counts(solution), cap_number(cap)))

    def objectives(self, population: Iterable[Any]) -> Floats:
        """Return the objective and the emissions of each solution, `(solutions, 2)`, counted in the order given."""
        points = [self.evaluate(solution) for solution in population]
        return np.array([(point.objective, point.emissions_kg) for point in points]).reshape(-1, 2)

    def __call__(self, x: ArrayLike) -> Floats:
        """Return the two objectives of a solution, `(2,)`, or of each row of a matrix, `(rows, 2)`."""
        numbers = np.asarray(x, dtype=object)
        return self.objectives(numbers) if numbers.ndim == 2 else np.asarray(self.objectives([x])[0])

    def _score(self, key: tuple[int, ...]) -> tuple[Point, Evaluation]:
        point = self._evaluator.evaluate(key[:-1], key[-1])
        return point, point.dispatch

    def _take_in(self, key: tuple[int, ...], result: Point) -> PointTrial:
        for cap in np.flatnonzero(is_within(result.emissions_kg, self._caps_kg)).tolist():
            known = self._cheapest[cap]
            if known is None or result.objective < known.objective:
                self._cheapest[cap] = result
        return PointTrial(key[:-1], result.cap, result.objective, result.emissions_kg, result.feasible, self.seconds)
