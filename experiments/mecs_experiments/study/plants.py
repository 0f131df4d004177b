"""What differs in a study of plants: its solvers make controllers, their effort is steps, and foresight is the optimum.

A controller is scored by its mean total over the plant's test years. Copies from a few checkpoints are scored too, but
only the last score counts, since to keep the best would be to choose on the test years. All are scored after the
training has ended.

The extra `operation` is imported only when such a study runs.
"""

import time
import warnings
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from mecs_env import Case, Plant
from mecs_env.parks import Park
from mecs_experiments.optima import Optimum
from mecs_experiments.study.fronts import ParkWithCaps
from mecs_experiments.study.operated import ParkToOperate
from mecs_solvers.base import Solver
from mecs_solvers.operating import is_finished_controller

GROUP = "plants"


class OperatedPark(NamedTuple):
    """A plant in the place of a park."""

    plant: Plant

    @property
    def case(self) -> Case:
        return self.plant.case

    @property
    def scenario(self) -> None:
        return None


Subject = Park | OperatedPark | ParkToOperate | ParkWithCaps


def is_of_plants(manifest: dict[str, Any]) -> bool:
    return any(park["group"] == GROUP for park in manifest["parks"])


def content_of(subject: Subject) -> Case | Plant:
    """What a run folder keeps of a park, and knows it by."""
    return subject.case if isinstance(subject, Park | ParkWithCaps) else subject.plant


def _test_draws() -> list[Any]:
    from mecs_env.operation import SCORED_DRAWS, Draw

    return [Draw("test", number) for number in range(SCORED_DRAWS)]


def foresight(plant: Plant) -> Optimum:
    """The mean total of foresight over the test years, as the optimum from which regret is measured."""
    from mecs_solvers.control import foresight_totals

    started = time.perf_counter()
    total = float(np.mean(foresight_totals(plant, _test_draws(), workers=1)))
    seconds = time.perf_counter() - started
    counts = list(plant.design.values())
    return Optimum(counts, total, feasible=True, proven=True, seconds=seconds, milp_bound=total, bound=total)


def run_contender(contender: Solver, plant: Plant, budget: int, seed: int) -> dict[str, Any]:
    """Train a controller and score it. Return the keys of a run's record that say what it found."""
    from mecs_env.operation import mean_outcome
    from mecs_solvers import control

    def score(controller: control.Controller, steps: int, seconds: float) -> dict[str, float]:
        means = mean_outcome(control.run_years(plant, controller, _test_draws(), seed))
        return {"objective": means["total"], "unserved_kwh": means["unserved_kwh"], "steps": steps, "seconds": seconds}

    training = control.train(
        contender,
        control.ControlProblem(
            plant, budget, seed, checkpoints=[round(share * budget) for share in (0.01, 0.03, 0.1, 0.3)]
        ),
    )
    # All runs share a finished controller, and none may leave its memory to the next.
    copy = control.copy_of(training.controller) if is_finished_controller(contender.search) else None
    with copy.in_force() if copy else nullcontext(training.controller) as controller:
        result = score(controller, training.steps, training.seconds)
        seconds_a_step = control.seconds_a_step(plant, controller)
    scores = []
    for checkpoint in training.checkpoints:
        try:
            with checkpoint.controller.in_force() as controller:
                scores.append(score(controller, checkpoint.steps, checkpoint.seconds))
        except Exception as error:
            warnings.warn(f"a checkpoint could not be scored: {type(error).__name__}: {error}", stacklevel=1)
    trials = {key: [each[key] for each in (*scores, result)] for key in result}
    return {
        "ended": "the controller was made",
        "seconds": training.seconds,
        "seconds_a_step": seconds_a_step,
        "reads_marginal_values": False,
        "tier": training.tier,
        "proves": False,
        "pretrained": vars(training.pretrained) if training.pretrained else None,
        "learned_by": training.learned_by,
        "trials": trials,
    }
