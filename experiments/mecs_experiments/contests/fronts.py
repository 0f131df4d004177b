"""The contest of fronts of cost against CO2. A run's result is a set of points, and its regret is front regret.

Its `trials` also list each solution's `cap` and `emissions_kg`. All runs on a park get the caps of its known front.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mecs_env import InputError
from mecs_env.support import Floats, require_extra
from mecs_experiments.contests.cases import CaseParks, bundled_case_parks, first_few, size_classes
from mecs_experiments.contests.parts import Column, Entry, Exhibit, Instance, Line, Note, RunSpec, StoredPark
from mecs_experiments.contests.protocol import Basis, Contest, NoReference, ParkClasses
from mecs_experiments.known_fronts import KnownFront, pairs_of, prove_front, read_fronts, stored_front, write_fronts
from mecs_experiments.records import Record, RegretCurve, Trials, as_columns, progress_of, record_of
from mecs_solvers import TradeoffProblem
from mecs_solvers.base import Solver
from mecs_solvers.catalogue import FRONT_SOLVERS
from mecs_solvers.tradeoff import NoTradeoff, find_front_solver, front_regrets, run_front_solver

if TYPE_CHECKING:
    import pandas as pd

_REFERENCE_POINT = 1.1  # of the hypervolume, where the known front spans 0 to 1 in each objective
_MAX_PARKS_DRAWN = 12
_REGRET = (
    "Regret is front regret: under each of 16 caps on CO2, how far the run's cheapest solution within that cap lies "
    "above the optimum there, at most 100%, and then the mean over the caps. Hypervolume is the area that a run's "
    "points dominate, as a share of that of the front."
)
_UNPROVEN = (
    "The front of {} was not proven. Figures for those parks are against the best front known, and their regret in "
    "results.csv is empty. Run the study into a new folder, with more optimum_seconds."
)


class FrontParks(CaseParks):
    front: Literal[True] = Field(True, description="Solvers search for the front of cost against CO2.")

    @model_validator(mode="after")
    def _has_hypervolume(self) -> Self:
        require_extra("baselines", "a study of fronts", "moocore")
        return self

    @property
    def group(self) -> str:
        return f"{super().group}, cost against CO2"


def hypervolume_share(pairs: Floats, known: KnownFront) -> float:
    """Return the area that some points dominate, over that of the known front.

    Emissions below the lowest cap earn nothing. Points between the caps can still lift the share a little above 1.
    """
    require_extra("baselines", "a study of fronts", "moocore")
    from moocore import hypervolume

    best = np.array([known.pairs[:, 0].min(), known.caps.lowest_kg])
    span = np.array([known.pairs[:, 0].max(), known.caps.highest_kg]) - best
    span[span <= 0] = 1.0

    def area(points: Floats) -> float:
        return float(hypervolume(((points - best) / span).clip(min=0), ref=[_REFERENCE_POINT] * 2))

    return area(pairs) / area(known.pairs)


class Fronts(Contest):
    name = "fronts"
    parks = FrontParks
    catalogue = FRONT_SOLVERS
    rivals = ("cga", "cga-tuned", "nsga2", "cga-by-cap")
    columns = (Column("hypervolume", "hypervolume", "{:.1%}".format),)
    trial_columns = ("objective", "emissions_kg", "seconds")
    reference_name, proving, regret_name = "front", "proving fronts", "front regret"
    max_regret = 1.0
    runs_need_reference = True
    has_designs = False

    def claims(self, keys: Mapping[str, Any]) -> bool:
        return "front" in keys

    def default_solvers(self) -> list[str]:
        return ["nsga2", "cga-by-cap", "random"]

    def bundled_parks(self, parks: Sequence[Entry]) -> list[dict[str, Any]] | None:
        return bundled_case_parks(parks)

    def find_solver(self, solver: Any, settings: Mapping[str, Any]) -> Solver:
        return find_front_solver(solver, settings)

    def known_reference(self, instance: Instance, in_folder: KnownFront | None, seconds: float) -> KnownFront | None:
        return in_folder or stored_front(instance.case, instance.scenario)  # runs were made under the folder's caps

    def find_reference(self, instance: Instance, seconds: float) -> KnownFront:
        try:
            return prove_front(instance.case, instance.scenario, seconds)
        except NoTradeoff as error:
            raise NoReference(str(error)) from None

    def read_reference(self, path: Path) -> KnownFront | None:
        """A damaged file is an error, since nothing can stand in for the caps that the runs were made under."""
        return read_fronts(path).popitem()[1] if path.exists() else None

    def write_reference(self, path: Path, key: str, reference: KnownFront) -> None:
        write_fronts(path, {key: reference})

    def run(self, solver: Solver, spec: RunSpec) -> Record:
        case, scenario = spec.instance.case, spec.instance.scenario
        problem = TradeoffProblem(case, scenario=scenario, budget=spec.budget, seed=spec.seed, caps=spec.reference.caps)
        front = run_front_solver(solver, problem)
        return record_of(front, as_columns(front.trials), proves=bool(front.proofs))

    def basis(self, park: StoredPark) -> Basis:
        return Basis.REFERENCE if park.reference and park.reference.proven else Basis.PROVISIONAL

    def curve(self, trials: Trials, park: StoredPark) -> RegretCurve:
        known = park.reference
        if known is None:
            raise InputError(f"the run folder lacks the front of {park.name}; run the study again to prove it")
        regrets = front_regrets(trials["objective"], trials["emissions_kg"], known.caps, known.objectives)
        return RegretCurve(regrets, np.array(trials["seconds"]), progress_of(trials)[0])

    def tracked(self, trials: Trials, park: StoredPark) -> dict[str, Floats]:
        return {"regret": self.curve(trials, park).regrets}

    def rows_to_publish(self, trials: Trials) -> list[int]:
        """Return the positions of the points that no earlier point dominates."""
        rows: list[int] = []
        undominated = np.array([[math.inf, math.inf]])
        for row, pair in enumerate(pairs_of(trials)):
            if not (undominated <= pair).all(axis=1).any():
                rows.append(row)
                undominated = np.vstack([undominated[(undominated < pair).any(axis=1)], pair])
        return rows

    def describe_result(self, record: Record, park: StoredPark) -> dict[str, Any]:
        return {"hypervolume": hypervolume_share(pairs_of(record["trials"]), park.reference)}

    def park_classes(self, parks: Mapping[int, Entry]) -> ParkClasses:
        return size_classes(parks)

    def notes(self, parks: Sequence[StoredPark]) -> list[Note]:
        unproven = [park.name for park in parks if self.basis(park) is Basis.PROVISIONAL]
        return [Note(_REGRET), *([Note(_UNPROVEN.format(first_few(unproven)), is_alert=True)] if unproven else [])]

    def exhibits(self, parks: Mapping[int, StoredPark], runs: "pd.DataFrame", lines: Sequence[Line]) -> list[Exhibit]:
        from mecs_experiments.contests.fronts_figure import draw_fronts

        caption = "Each solver's first run is drawn, with its cheapest point within each cap, unless that costs twice "
        caption += "the optimum. Both axes are relative to the park's cheapest design."
        if len(parks) > _MAX_PARKS_DRAWN:
            caption += f" Only the first {_MAX_PARKS_DRAWN} parks are drawn."
        drawn = [parks[number] for number in runs["park"].unique()[:_MAX_PARKS_DRAWN]]
        draw = partial(draw_fronts, drawn, lines, int(runs["evaluations"].max()))
        return [Exhibit("fronts", "The points found", caption, draw)]
