"""What differs in a study whose designs are operated: no optimum is proven, and results are scored on fresh years.

A solver searches on the training years of an `OperatedEvaluator`, which it may fit by luck. So its best design so far
is scored again on test years, at a few checkpoints and at its end, and its regret is from those scores. The zero of
regret is the best of them in the study, or the optimum of the typical days if that scores lower.
"""

import time
from typing import Any, NamedTuple

from mecs_env import Case, OperatedEvaluator, Plant
from mecs_env.parks import Park
from mecs_experiments.optima import Optimum, prove
from mecs_solvers import Run

GROUP = "operated parks"
FRESH_DRAWS = 32
CHECKPOINTS = (1, 3, 10, 30, 100, 300, 1000, 10_000)  # evaluations at which tables give the regret


class ParkToOperate(NamedTuple):
    """A park with its years. The plant's own design is ignored."""

    plant: Plant
    scenario: int | None

    @property
    def case(self) -> Case:
        return self.plant.case

    def evaluator(self) -> OperatedEvaluator:
        return OperatedEvaluator(self.plant, self.scenario)

    def fresh_evaluator(self) -> OperatedEvaluator:
        return OperatedEvaluator(self.plant, self.scenario, draws=FRESH_DRAWS, split="test")


def typical_optimum(park: ParkToOperate, time_limit: float) -> Optimum:
    """The optimum of the typical days, scored on the fresh years, as the first design that is known."""
    started = time.perf_counter()
    counts = prove(Park(park.case, park.scenario), time_limit).counts
    result = park.fresh_evaluator().evaluate(counts)
    return Optimum(counts, result.objective, result.feasible, proven=False, seconds=time.perf_counter() - started)


def fresh_trials(park: ParkToOperate, run: Run, ranked_at: int) -> dict[str, list[Any]]:
    """The `trials` of a run's record: at each checkpoint, its best design so far with its score on the fresh years."""
    evaluator = park.fresh_evaluator()
    efforts = sorted({min(count, run.evaluations) for count in (*CHECKPOINTS, ranked_at, run.evaluations)})
    bests = [min(run.trials[:count], key=lambda trial: trial.objective) for count in efforts]
    results = [evaluator.evaluate(best.counts) for best in bests]
    return {
        "evaluations": efforts,
        "counts": [best.counts for best in bests],
        "objective": [result.objective for result in results],
        "feasible": [result.feasible for result in results],
        "seconds": [run.trials[count - 1].seconds for count in efforts],
        "training_objective": [best.objective for best in bests],
    }
