"""The contest of designs that are scored by operating them. No optimum is proven, and results count on fresh years.

A solver searches on the training years of an `OperatedEvaluator`, which it may fit by luck. So its best design so far
is scored again on test years, at a few checkpoints and at its end, and its regret is from those scores. The zero of
regret is the best of them in the study, or the optimum of the typical days if that scores lower.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from mecs_env import OperatedEvaluator, Plant, load_plant
from mecs_env.parks import BUNDLED, Park
from mecs_env.support import require_extra
from mecs_experiments import optima
from mecs_experiments.contests.cases import Scenarios, bundled_cases
from mecs_experiments.contests.operation import one_year_notes
from mecs_experiments.contests.parts import Entry, Instance, Note, OwnCode, ParkTable, RunSpec, StoredPark
from mecs_experiments.contests.protocol import CHECKPOINTS, Contest, ParkClasses
from mecs_experiments.records import Record, record_of
from mecs_solvers import Problem
from mecs_solvers.base import Solver
from mecs_solvers.run import search_designs

FRESH_DRAWS = 32


class OperatedParks(ParkTable):
    file_keys = {"operated": BUNDLED}  # noqa: RUF012
    case_key = "operated"

    operated: Plant = Field(description="A bundled plant, whose own design is ignored, or a case with a full year.")
    scenarios: Scenarios = Field((), description="The park enters once in each of these. Default: all its targets.")
    controller: Any = Field(
        None,
        description="Your own controller, as `OperatedEvaluator` takes it. A file names it as `module:function`. "
        "Default: the controller `rule`.",
    )

    @field_validator("operated", mode="before")
    @classmethod
    def _load_plant(cls, source: Any) -> Plant:
        require_extra("operation", "operating designs", "numba")
        return load_plant(source, {})

    @model_validator(mode="after")
    def _can_call_its_controller(self) -> Self:
        if self.own_code:
            _evaluator(next(self.instances()))
        return self

    @property
    def own_code(self) -> OwnCode | None:
        return None if self.controller is None else OwnCode(self.controller)

    @property
    def group(self) -> str:
        return f"operated parks, run by {self.own_code.name}" if self.own_code else "operated parks"

    @property
    def size(self) -> int:
        return max(len(self.scenarios), 1)

    def instances(self) -> Iterator[Instance]:
        return (Instance(self.operated, scenario, self.own_code) for scenario in self.scenarios or [None])


def _evaluator(instance: Instance, **years: Any) -> OperatedEvaluator:
    controller = instance.own_code.load() if instance.own_code else None
    return OperatedEvaluator(instance.content, instance.scenario, controller=controller, **years)


def _on_fresh_years(instance: Instance) -> OperatedEvaluator:
    return _evaluator(instance, draws=FRESH_DRAWS, split="test")


class OperatedDesign(Contest):
    name = "operated design"
    parks = OperatedParks

    def claims(self, keys: Mapping[str, Any]) -> bool:
        return "operated" in keys

    def default_solvers(self) -> list[str]:
        return ["operated", "local-tuned", "cga-tuned"]

    def bundled_parks(self, parks: Sequence[Entry]) -> list[dict[str, Any]] | None:
        return bundled_cases(parks, self.parks.case_key)

    def known_reference(self, instance: Instance, in_folder: Any, seconds: float) -> Any:
        return None if instance.own_code else in_folder  # the user's controller may have changed

    def find_reference(self, instance: Instance, seconds: float) -> optima.Optimum:
        return optima.first_guess(Park(instance.case, instance.scenario), _on_fresh_years(instance), seconds)

    def run(self, solver: Solver, spec: RunSpec) -> Record:
        from mecs_env.operation import NoTestYears, metered_by

        with metered_by(NoTestYears()):
            run = search_designs(solver, Problem(_evaluator(spec.instance), spec.budget, spec.seed))
        fresh = _on_fresh_years(spec.instance)
        efforts = sorted({min(count, run.evaluations) for count in (*CHECKPOINTS, spec.ranked_at, run.evaluations)})
        bests = [min(run.trials[:count], key=lambda trial: trial.objective) for count in efforts]
        results = [fresh.evaluate(best.counts) for best in bests]
        trials: dict[str, list[Any]] = {
            "evaluations": efforts,
            "counts": [best.counts for best in bests],
            "objective": [result.objective for result in results],
            "feasible": [result.feasible for result in results],
            "seconds": [run.trials[count - 1].seconds for count in efforts],
            "training_objective": [best.objective for best in bests],
        }
        return record_of(run, trials)

    def park_classes(self, parks: Mapping[int, Entry]) -> ParkClasses:
        return super().park_classes(parks)._replace(by="plant")

    def notes(self, parks: Sequence[StoredPark]) -> list[Note]:
        regret = (
            f"Each run's best design is operated again through {FRESH_DRAWS} fresh years. Its regret is how far that "
            "score lies above the best in this study."
        )
        return [Note(regret), *one_year_notes(parks)]
