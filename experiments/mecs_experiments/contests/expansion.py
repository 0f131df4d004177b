"""The contest of investing in stages: solvers train within a budget of stage evaluations, and regret is from a bound.

A policy is scored by its mean total over the park's test paths. Copies from a few checkpoints are scored too, after the
training has ended, but only the last score counts. The bounds of the bundled problems are stored here, where no solver
can import them.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from mecs_env import Case
from mecs_env.expansion import SCORED_PATHS, StagedPark, load_staged_park
from mecs_env.parks import BUNDLED, STAGED_NAMES, Draw
from mecs_env.support import Floats, read_json
from mecs_experiments.contests.cases import Scenarios
from mecs_experiments.contests.parts import Column, Entry, Instance, Note, ParkTable, RunSpec, StoredPark
from mecs_experiments.contests.stepwise import StepwiseContest, scored_trials
from mecs_experiments.optima import Optimum
from mecs_experiments.records import Record, record_of
from mecs_solvers.base import Solver
from mecs_solvers.catalogue import EXPANSION_SOLVERS
from mecs_solvers.expansion import DEFAULT_EVALUATIONS, ExpansionProblem, Policy, path_bound, run_paths
from mecs_solvers.stepwise import train

STORED_BOUNDS = Path(__file__).parents[1] / "stored_bounds" / "expansion.json"
FORMAT = 1
_REGRET = (
    f"Regret is a policy's mean total over {SCORED_PATHS['test']} test paths, over the mean bound, less 1. The bound "
    "knows the future and may return equipment, so 0 is out of reach. The seconds are those of training, and a white "
    "box also solves models while it decides."
)


class _StagedCase(Case):
    """A case that a run folder knows by its stages and drivers too."""

    def content_hash(self) -> str:
        return _park_of(self).content_hash()


def _park_of(case: Any, scenario: int | None = None) -> StagedPark:
    return StagedPark(Case.model_construct(**dict(case)), scenario)


def scored_paths(park: StagedPark, split: str = "test") -> list[Floats]:
    return [park.path(Draw(split, number)) for number in range(SCORED_PATHS[split])]


@cache
def stored_bounds() -> dict[str, dict[str, list[float]]]:
    """Return the bound on each scored path of the bundled problems, by a problem's hash and by split."""
    bounds: dict[str, dict[str, list[float]]] = read_json(STORED_BOUNDS, FORMAT)["bounds"]
    return bounds


def _as_reference(bounds: Sequence[float], seconds: float) -> Optimum:
    mean = float(np.mean(bounds))
    return Optimum([], mean, feasible=True, proven=True, seconds=seconds, milp_bound=mean, bound=mean)


class StagedParks(ParkTable):
    file_keys = {"expand": BUNDLED}  # noqa: RUF012
    case_key = "expand"

    expand: Case = Field(description="A bundled problem such as `expansion/01`, another bundled name, or a case file.")
    scenarios: Scenarios = Field((), description="The case enters once in each of these. Default: all its targets.")

    @model_validator(mode="before")
    @classmethod
    def _load_park(cls, keys: Any) -> Any:
        return {**keys, "expand": load_staged_park(keys.get("expand")).case}

    @property
    def group(self) -> str:
        return "investment in stages"

    @property
    def size(self) -> int:
        return max(len(self.scenarios), 1)

    def instances(self) -> Iterator[Instance]:
        for scenario in self.scenarios or [None]:
            yield Instance(_StagedCase.model_construct(**dict(self.expand)), scenario)


class Expansion(StepwiseContest):
    name = "expansion"
    parks = StagedParks
    catalogue = EXPANSION_SOLVERS
    default_budget = DEFAULT_EVALUATIONS
    rivals = ("cga-plan", "cga-rule")
    columns = (Column("feasible_stages", "feasible stages", "{:.0%}".format),)
    proving = "proving bounds"

    def claims(self, keys: Mapping[str, Any]) -> bool:
        return "expand" in keys

    def default_solvers(self) -> list[str]:
        return ["replace", "resolve", "cga-plan", "cga-rule"]

    def bundled_parks(self, parks: Sequence[Entry]) -> list[dict[str, Any]] | None:
        is_bundled = all(park["case"] in STAGED_NAMES and not park["scenario"] for park in parks)
        return [{"expand": park["case"]} for park in parks] if is_bundled else None

    def known_reference(self, instance: Instance, in_folder: Optimum | None, seconds: float) -> Optimum | None:
        stored = None if instance.scenario else stored_bounds().get(instance.content.content_hash())
        return in_folder or (_as_reference(stored["test"], 0.0) if stored else None)

    def find_reference(self, instance: Instance, seconds: float) -> Optimum:
        """Return the mean bound over the test paths. Each stage of each path gets these seconds."""
        park, started = _park_of(instance.content, instance.scenario), time.perf_counter()
        paths = scored_paths(park)[: None if park.spread.any() else 1]
        return _as_reference([path_bound(park, path, seconds) for path in paths], time.perf_counter() - started)

    def run(self, solver: Solver, spec: RunSpec) -> Record:
        park = _park_of(spec.instance.content, spec.instance.scenario)
        training = train(solver, ExpansionProblem(park, spec.budget, spec.seed, self.checkpoints_due(spec)))
        paths = scored_paths(park)

        def score(policy: Policy) -> dict[str, float]:
            histories = run_paths(park, policy, paths, spec.seed)
            return {"objective": float(histories.totals.mean()), "feasible_stages": float(histories.feasible.mean())}

        return record_of(training, scored_trials(training, score(training.controller), score))

    def notes(self, parks: Sequence[StoredPark]) -> list[Note]:
        return [Note(_REGRET)]
