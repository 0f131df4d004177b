"""The protocol of a contest, which holds all that differs between the kinds of comparison."""

import math
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from mecs_env import InputError
from mecs_env.support import Floats, is_model
from mecs_experiments import optima
from mecs_experiments.contests.parts import Column, Entry, Exhibit, Instance, Line, Note, ParkTable, RunSpec, StoredPark
from mecs_experiments.records import Record, RegretCurve, Trials, final_row, progress_of
from mecs_solvers.base import Solver
from mecs_solvers.catalogue import DESIGN_SOLVERS, Catalogue
from mecs_solvers.exact import regret
from mecs_solvers.operating import is_finished_controller
from mecs_solvers.problem import DEFAULT_BUDGET, MAX_BUDGET
from mecs_solvers.registry import find_solver, is_policy_path

if TYPE_CHECKING:
    import pandas as pd

CHECKPOINTS = (1, 3, 10, 30, 100, 300, 1000, 10_000)  # evaluations at which tables give the regret


class Basis(Enum):
    """What regret is measured from on a park."""

    REFERENCE = auto()  # Its optimum, or a stored best design, which a run may beat.
    BEST_FOUND = auto()  # The best result in the study, since nothing can be proven. It moves as the study grows.
    PROVISIONAL = auto()  # The same, because a proof did not end. Rankings use it, but the column `regret` is empty.


class ParkClasses(NamedTuple):
    """What the classes are told apart by, and the class of each park by its number, in the order of the classes."""

    by: str
    of_park: dict[int, str]


class NoReference(InputError):
    """`find_reference` raises this to leave a park out of the study."""


class Contest(Protocol):
    """One kind of comparison. A contest subclasses this, and must define only `name`, `parks` and `run`.

    The defaults are those of a search among designs with no proof, whose regret is against the best in the study.

    Attributes:
        name: It is stored with each park of a run folder.
        parks: The schema of its tables in a study's list `parks`.
        catalogue: The names of its solvers. Contests with the same catalogue can share a study.
        effort: What its budget counts, in the singular.
        rivals: Every solver is compared with whichever of these labels a study lists first.
        columns: What it adds to results.csv. Each is a column of the `trials`, or a key of the record.
        trial_columns: The columns that the `trials` of its records always have.
        reference_name: What a park's reference is called, in its file's name. `proving` names the task of finding it.
        runs_need_reference: Whether a failure of `find_reference` ends the study.
        has_designs: Whether a run's result is one design, which is feasible or not.
        has_break_even: Whether one training serves many parks, so that it pays off after some number of them.
        exports_to_ioh: Whether each row of its `trials` is one evaluation of a design, as IOHprofiler expects.
        whole_budget_share: A run that spends less of its budget than this is remarked on as stopping early.
        max_regret: No run has a higher regret, so intervals end there.
    """

    name: str
    parks: type[ParkTable]
    catalogue: Catalogue = DESIGN_SOLVERS
    effort: str = "evaluation"
    default_budget: int = DEFAULT_BUDGET
    max_budget: int = MAX_BUDGET
    rivals: tuple[str, ...] = ("cga", "cga-tuned")
    columns: tuple[Column, ...] = ()
    trial_columns: tuple[str, ...] = ("objective", "seconds")
    reference_name: str = "optimum"
    proving: str = "proving optima"
    runs_need_reference: bool = False
    has_designs: bool = True
    has_break_even: bool = True
    exports_to_ioh: bool = False
    whole_budget_share: float = 1.0
    regret_name: str = "regret"
    max_regret: float = math.inf

    # Setting up a study.

    def claims(self, keys: Mapping[str, Any]) -> bool:
        """Return whether a table of parks that names no contest is meant for this one."""
        return False

    def default_solvers(self) -> list[str]:
        return ["cga-tuned", "random"]

    def bundled_parks(self, parks: Sequence[Entry]) -> list[dict[str, Any]] | None:
        """Return the tables that give the parks of some published runs, or None if those parks are not bundled."""
        return None

    def prepare(self, solver: Any, settings: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """Return a solver and its settings as they are sent to workers. A policy's path becomes the setting `path`."""
        if is_model(solver) or is_finished_controller(solver):
            raise InputError("solvers: a model designs parks through mecs_solvers.agent_solver; pass what that returns")
        if isinstance(solver, str) and is_policy_path(solver):
            return "policy", settings | {"path": solver}
        return solver, settings

    def find_solver(self, solver: Any, settings: Mapping[str, Any]) -> Solver:
        return find_solver(solver, settings, self.catalogue)

    # The reference of a park, from which regret is measured. By default it is an `Optimum`.

    def known_reference(self, instance: Instance, in_folder: Any, seconds: float) -> Any:
        """Return a reference that needs no search of this many seconds, such as the folder's own, or else None."""
        return in_folder

    def find_reference(self, instance: Instance, seconds: float) -> Any:
        """Search for a park's reference on a worker, within this many seconds. None means that it has none."""
        return None

    def remember_reference(self, instance: Instance, reference: Any) -> None:
        """Keep a reference that was just found, for later studies."""
        return

    def read_reference(self, path: Path) -> Any:
        """Return the reference in a file, or None if that is missing or damaged."""
        try:
            return optima.read_optima(path).popitem()[1]
        except InputError:
            return None

    def write_reference(self, path: Path, key: str, reference: Any) -> None:
        optima.write_optima(path, {key: reference})

    # Running and scoring.

    def run(self, solver: Solver, spec: RunSpec) -> Record:
        """Carry out one run on a worker, and return what `records.record_of` makes of it."""
        raise NotImplementedError

    def basis(self, park: StoredPark) -> Basis:
        return Basis.REFERENCE if park.reference and park.reference.proven else Basis.BEST_FOUND

    def zero_of_regret(self, park: StoredPark) -> float:
        return float(park.reference.objective) if self.basis(park) is Basis.REFERENCE else park.lowest_objective

    def curve(self, trials: Trials, park: StoredPark) -> RegretCurve:
        efforts, objectives = progress_of(trials)
        return RegretCurve(regret(objectives, self.zero_of_regret(park)), np.array(trials["seconds"]), efforts)

    def tracked(self, trials: Trials, park: StoredPark) -> dict[str, Floats]:
        """Return the series that experiment trackers get, with a value for each row. The first says when to log."""
        series = {"objective": progress_of(trials)[1]}
        is_proven = park.reference and park.reference.proven
        return series | {"regret": self.curve(trials, park).regrets} if is_proven else series

    def rows_to_publish(self, trials: Trials) -> list[int]:
        """Return the positions of the rows that change a run's result. Reports read no others."""
        return [0, *(1 + np.flatnonzero(np.diff(progress_of(trials)[1]))).tolist()]

    def is_impossible(self, trials: Trials, park: StoredPark) -> bool:
        """Return whether a published run claims to beat a proven optimum."""
        is_proven = isinstance(park.reference, optima.Optimum) and park.reference.proven
        return is_proven and bool(regret(min(trials["objective"]), park.reference.objective) < 0)

    # Reporting.

    def checkpoints(self, budget: int) -> tuple[int, ...]:
        """Return the efforts at which tables give the regret."""
        return tuple(count for count in CHECKPOINTS if count <= budget)

    def describe_result(self, record: Record, park: StoredPark) -> dict[str, Any]:
        """Return the cells of results.csv that say what a run found, and how that compares with the reference."""
        row, basis = final_row(record["trials"]), self.basis(park)
        cells = {"objective": row["objective"], "feasible": row.get("feasible")}
        cells |= {column.name: row.get(column.name, record.get(column.name)) for column in self.columns}
        if row.get("counts") is not None:  # a compact file keeps only the design at the end of a run
            cells["design"] = " ".join(map(str, row["counts"]))
        if basis is not Basis.PROVISIONAL:
            cells["optimum"] = self.zero_of_regret(park)
        if basis is not Basis.BEST_FOUND and (best := park.reference):
            cells["bound"] = best.objective if best.proven else best.bound
            cells["beats_best_known"] = bool(regret(row["objective"], best.objective) < 0)
        return cells

    def park_classes(self, parks: Mapping[int, Entry]) -> ParkClasses:
        """Return the classes by which a table breaks the regret down."""
        return ParkClasses("park", {number: park["case"] for number, park in parks.items()})

    def notes(self, parks: Sequence[StoredPark]) -> list[Note]:
        """Return what a reader must know about the regrets on a group's parks. The first note defines them."""
        return [Note("Regret is how far a run's objective lies above the best known, as a share.")]

    def exhibits(self, parks: Mapping[int, StoredPark], runs: "pd.DataFrame", lines: Sequence[Line]) -> list[Exhibit]:
        """Return its own figures for a group. `runs` are the group's finished rows of results.csv."""
        return []
