"""What the contests share in which a solver trains a policy within a budget of steps, and regret is from a bound."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from mecs_experiments.contests.parts import RunSpec, StoredPark
from mecs_experiments.contests.protocol import Basis, Contest
from mecs_experiments.records import Record, Trials
from mecs_solvers.base import CHECKPOINT_SHARES, MAX_STEPS
from mecs_solvers.stepwise import Training


class StepwiseContest(Contest):
    max_budget = MAX_STEPS
    has_designs = has_break_even = False
    whole_budget_share = 0.95  # a last generation or rollout may not fit into the budget

    def basis(self, park: StoredPark) -> Basis:
        return Basis.REFERENCE if park.reference else Basis.PROVISIONAL

    def checkpoints(self, budget: int) -> tuple[int, ...]:
        return tuple(max(round(share * budget), 1) for share in (*CHECKPOINT_SHARES, 1))

    def checkpoints_due(self, spec: RunSpec) -> list[int]:
        """Return the steps at which a run's policy is copied."""
        return [steps for steps in self.checkpoints(spec.ranked_at) if steps < spec.budget]

    def describe_result(self, record: Record, park: StoredPark) -> dict[str, Any]:
        return super().describe_result(record, park) | {"feasible": True}


def scored_trials(
    training: Training[Any], result: Mapping[str, float], score: Callable[[Any], Mapping[str, float]]
) -> Trials:
    """Return a row for each checkpoint of a training, which `score` scores, and a last row for its `result`."""
    rows = []
    for checkpoint in training.checkpoints:
        try:
            with checkpoint.controller.in_force() as controller:
                rows.append({**score(controller), "steps": checkpoint.steps, "seconds": checkpoint.seconds})
        except Exception as error:
            warnings.warn(f"a checkpoint could not be scored: {type(error).__name__}: {error}", stacklevel=1)
    rows.append({**result, "steps": training.steps, "seconds": training.seconds})
    return {column: [row[column] for row in rows] for column in rows[-1]}
