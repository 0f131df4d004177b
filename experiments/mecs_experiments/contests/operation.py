"""The contest of controllers: solvers train within a budget of steps, and regret is from perfect foresight.

A controller is scored by its mean total over the plant's test years. Copies from a few checkpoints are scored too, but
only the last score counts, since to keep the best would be to choose on the test years. All are scored after the
training has ended. The extra `operation` is imported only when such a study runs.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from mecs_env import Plant, load_plant
from mecs_env.parks import BUNDLED
from mecs_env.support import Whole, is_model
from mecs_experiments.contests.cases import bundled_cases
from mecs_experiments.contests.parts import Column, Entry, Instance, Note, ParkTable, RunSpec, StoredPark
from mecs_experiments.contests.protocol import ParkClasses
from mecs_experiments.contests.stepwise import StepwiseContest, scored_trials
from mecs_experiments.optima import Optimum
from mecs_experiments.records import Record, record_of
from mecs_solvers.base import DEFAULT_STEPS, Solver
from mecs_solvers.catalogue import CONTROLLERS
from mecs_solvers.operating import ONE_YEAR_ONLY, controller_of, find_controller, is_finished_controller

_REGRET = (
    "Regret is a controller's mean total over the test years, over that of foresight, less 1. Part of it is the price "
    "of not knowing the future, so 0 is out of reach. All controllers see the same observations, and the seconds are "
    "those of training."
)


class PlantParks(ParkTable):
    file_keys = {"plant": BUNDLED}  # noqa: RUF012
    case_key = "plant"

    plant: Plant = Field(description="A bundled plant, or a case with a full year.")
    design: dict[str, Whole] | None = Field(None, description="The plant's units. Default: a bundled plant's own.")
    failures: bool | None = Field(None, description="Whether the plant's units fail. Default: they do.")

    @model_validator(mode="before")
    @classmethod
    def _load_plant(cls, keys: Any) -> Any:
        if "scenarios" in keys:
            raise ValueError("a plant is operated with no scenario named; remove it")
        return {**keys, "plant": load_plant(keys.get("plant"), keys.get("design"), failures=keys.get("failures"))}

    @property
    def group(self) -> str:
        return "plants"

    def instances(self) -> Iterator[Instance]:
        yield Instance(self.plant)


def one_year_notes(parks: Sequence[StoredPark]) -> list[Note]:
    """Return a note if any of these plants is operated on a single year of data."""
    return [Note(ONE_YEAR_ONLY)] if any(park.read_content().get("year") for park in parks) else []


def _test_draws() -> list[Any]:
    from mecs_env.operation import SCORED_DRAWS, Draw

    return [Draw("test", number) for number in range(SCORED_DRAWS)]


class Operation(StepwiseContest):
    name = "operation"
    parks = PlantParks
    catalogue = CONTROLLERS
    effort = "step"
    default_budget = DEFAULT_STEPS
    rivals = ("mpc",)
    columns = (
        Column("unserved_kwh"),
        Column("seconds_a_step", "µs a step", lambda seconds: f"{1e6 * seconds:,.0f}", in_headline=True),
    )

    def claims(self, keys: Mapping[str, Any]) -> bool:
        return "plant" in keys

    def default_solvers(self) -> list[str]:
        return ["standby", "rule", "cmaes"]

    def bundled_parks(self, parks: Sequence[Entry]) -> list[dict[str, Any]] | None:
        return bundled_cases(parks, self.parks.case_key)

    def prepare(self, solver: Any, settings: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        return controller_of(solver) if is_model(solver) else solver, settings

    def find_solver(self, solver: Any, settings: Mapping[str, Any]) -> Solver:
        return find_controller(solver, settings)

    def known_reference(self, instance: Instance, in_folder: Optimum | None, seconds: float) -> Optimum | None:
        # Version 0.3 stated no `milp_bound`, and its foresight could buy and sell at once.
        return in_folder if in_folder and in_folder.milp_bound is not None else None

    def find_reference(self, instance: Instance, seconds: float) -> Optimum:
        """Return the mean total of foresight over the test years."""
        from mecs_solvers.control import foresight_totals

        plant, started = load_plant(instance.content), time.perf_counter()
        total = float(np.mean(foresight_totals(plant, _test_draws(), workers=1)))
        counts, seconds = list(plant.design.values()), time.perf_counter() - started
        return Optimum(counts, total, feasible=True, proven=True, seconds=seconds, milp_bound=total, bound=total)

    def run(self, solver: Solver, spec: RunSpec) -> Record:
        from mecs_env.operation import mean_outcome
        from mecs_solvers import control

        plant = load_plant(spec.instance.content)

        def score(controller: control.Controller) -> dict[str, float]:
            means = mean_outcome(control.run_years(plant, controller, _test_draws(), spec.seed))
            return {"objective": means["total"], "unserved_kwh": means["unserved_kwh"]}

        problem = control.ControlProblem(plant, spec.budget, spec.seed, self.checkpoints_due(spec))
        training = control.train(solver, problem)
        # All runs share a finished controller, and none may leave its memory to the next.
        copy = control.copy_of(training.controller) if is_finished_controller(solver.search) else None
        with copy.in_force() if copy else nullcontext(training.controller) as controller:
            result = score(controller)
            seconds_a_step = control.seconds_a_step(plant, controller)
        return record_of(training, scored_trials(training, result, score), seconds_a_step=seconds_a_step)

    def park_classes(self, parks: Mapping[int, Entry]) -> ParkClasses:
        return super().park_classes(parks)._replace(by="plant")

    def notes(self, parks: Sequence[StoredPark]) -> list[Note]:
        return [Note(_REGRET), *one_year_notes(parks)]
