"""The contest of designs: solvers search for a park's cheapest design, and regret is from its proven optimum.

With an evaluator of the user's, a run's result so far is scored by the true evaluator. If no LP gives that score,
nothing can be proven, and regret is from the best design in the study.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, model_validator

from mecs_env import Case, Evaluator, InputError, Scorer
from mecs_env.dispatch import check_scorer, evaluation_cost, is_plain, is_scorer, score_with, true_scorer
from mecs_env.parks import Park
from mecs_env.support import Snapshot, amount, percent, seeded_globals, validate
from mecs_experiments import optima
from mecs_experiments.contests.cases import CaseParks, bundled_case_parks, first_few, size_classes
from mecs_experiments.contests.parts import Entry, Exhibit, Instance, Line, Note, OwnCode, RunSpec, StoredPark
from mecs_experiments.contests.protocol import Basis, Contest, ParkClasses
from mecs_experiments.optima import Optimum
from mecs_experiments.records import Record, Trials, as_columns, record_of
from mecs_solvers import Problem, Run
from mecs_solvers.base import Solver
from mecs_solvers.exact import OPTIMAL_WITHIN, TOLERANCE, gap_to
from mecs_solvers.problem import effort_of
from mecs_solvers.run import incumbents, search_designs

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MAX_DAYS_SHOWN = 8  # of the best design's dispatch
_MAX_BEST_KNOWN_NAMED = 24


class DesignParks(CaseParks):
    evaluator: Any = Field(
        None,
        description="Your own evaluator: a class or function that takes a case and a scenario, which a file names as "
        "`module:name`. It may also be one evaluator, which brings its own case.",
    )

    @model_validator(mode="before")
    @classmethod
    def _take_an_evaluators_park(cls, keys: Any) -> Any:
        evaluator = OwnCode(keys.get("evaluator")).load()
        if not is_scorer(evaluator):
            return keys
        if keys.keys() & {"case", "family", "suite", "scenarios"}:
            raise ValueError("this evaluator has its own case and scenario; leave them out, or pass its class")
        scenario = check_scorer(evaluator).scenario
        return {**keys, "case": evaluator.case, "scenarios": [scenario] if scenario else []}

    @model_validator(mode="after")
    def _can_make_its_evaluator(self) -> Self:
        if self.own_code:
            with _evaluator_of(next(self.instances())) as evaluator:
                evaluation_cost(evaluator)
                true_scorer(evaluator)
        return self

    @property
    def own_code(self) -> OwnCode | None:
        return None if self.evaluator is None else OwnCode(self.evaluator)

    @property
    def group(self) -> str:
        return f"{super().group}, scored by {self.own_code.name}" if self.own_code else super().group


@contextmanager
def _evaluator_of(instance: Instance, seed: int = 0) -> Iterator[Scorer]:
    """Give an evaluator that shares no state with that of any other run."""
    if instance.own_code is None:
        yield Evaluator(instance.case, instance.scenario)
        return
    with Snapshot(instance.own_code.load(), shared=(Case,)).in_force() as code, seeded_globals(seed):
        try:
            evaluator = code if is_scorer(code) else code(instance.case, instance.scenario)
        except TypeError as error:
            raise InputError(
                f"`evaluator` is an evaluator, or a class or function that takes a case and a scenario: {error}"
            ) from error
        yield check_scorer(evaluator)


def _true_results(run: Run, evaluator: Scorer) -> Trials:
    """Return a row for each unit of the budget that a run spent: its choice by then, scored by the true evaluator."""
    truth, cost = true_scorer(evaluator), evaluation_cost(evaluator)
    score = cache(lambda counts: score_with(truth, truth.case.design(counts)))
    latest = {
        effort_of(number, cost): (counts, trial.seconds)
        for number, (counts, trial) in enumerate(zip(incumbents(run.trials), run.trials, strict=True), start=1)
    }
    return {
        "evaluations": list(latest),
        "counts": [counts for counts, _ in latest.values()],
        "objective": [score(counts).objective for counts, _ in latest.values()],
        "feasible": [score(counts).feasible for counts, _ in latest.values()],
        "seconds": [seconds for _, seconds in latest.values()],
    }


class Design(Contest):
    name = "design"
    parks = DesignParks
    exports_to_ioh = True

    def claims(self, keys: Mapping[str, Any]) -> bool:
        return True

    def default_solvers(self) -> list[str]:
        return ["cga-tuned", "ppo-tuned", "random"] if find_spec("stable_baselines3") else super().default_solvers()

    def bundled_parks(self, parks: Sequence[Entry]) -> list[dict[str, Any]] | None:
        return bundled_case_parks(parks)

    def known_reference(self, instance: Instance, in_folder: Optimum | None, seconds: float) -> Optimum | None:
        with _evaluator_of(instance) as evaluator:
            truth = true_scorer(evaluator)
            park = Park(truth.case, truth.scenario)
            shipped = optima.stored(park) if is_plain(truth) else None
            # A release may have improved a shipped design or its bound.
            if in_folder and not (shipped and shipped.objective <= in_folder.objective):
                had_its_time = in_folder.proven or in_folder.seconds >= seconds or not is_plain(truth)
                objective = score_with(truth, truth.case.design(in_folder.counts)).objective
                if had_its_time and math.isclose(objective, in_folder.objective, rel_tol=TOLERANCE):
                    return in_folder
            return optima.recall(park) if is_plain(truth) else None

    def find_reference(self, instance: Instance, seconds: float) -> Optimum:
        with _evaluator_of(instance) as evaluator:
            truth = true_scorer(evaluator)
            park = Park(truth.case, truth.scenario)
            return optima.prove(park, seconds) if is_plain(truth) else optima.first_guess(park, truth, seconds)

    def remember_reference(self, instance: Instance, reference: Optimum) -> None:
        if instance.own_code is None:
            optima.remember(Park(instance.case, instance.scenario), reference)

    def run(self, solver: Solver, spec: RunSpec) -> Record:
        with _evaluator_of(spec.instance, spec.seed) as evaluator:
            run = search_designs(solver, Problem(evaluator, spec.budget, spec.seed))
            saw_the_truth = true_scorer(evaluator) is evaluator and evaluation_cost(evaluator) == 1
            trials = as_columns(run.trials) if saw_the_truth else _true_results(run, evaluator)
        return record_of(run, trials, proves=bool(run.proof))

    def basis(self, park: StoredPark) -> Basis:
        if "own_code" in park.entry:
            return super().basis(park)
        is_accepted = park.reference and (park.reference.proven or park.entry["by_best_known"])
        return Basis.REFERENCE if is_accepted else Basis.PROVISIONAL

    def park_classes(self, parks: Mapping[int, Entry]) -> ParkClasses:
        return size_classes(parks)

    def notes(self, parks: Sequence[StoredPark]) -> list[Note]:
        by_basis = {basis: [park for park in parks if self.basis(park) is basis] for basis in Basis}
        bests = [(park.name, park.reference) for park in by_basis[Basis.REFERENCE]]
        gaps_to_milp = [
            (name, gap_to(best.objective, best.milp_bound)) for name, best in bests if best.proven and best.milp_bound
        ]
        notes = [Note(_REGRET_OF_OWN_EVALUATOR if "own_code" in parks[0].entry else _REGRET)]
        if unproven := [park.name for park in by_basis[Basis.PROVISIONAL]]:
            notes.append(Note(_UNPROVEN.format(first_few(unproven)), is_alert=True))
        if unprovable := [park.name for park in by_basis[Basis.BEST_FOUND]]:
            notes.append(Note(_BEST_FOUND.format(first_few(unprovable))))
        if best_known := [f"{name} ({percent(best.gap)})" for name, best in bests if not best.proven]:
            notes.append(Note(_BEST_KNOWN.format(first_few(best_known, _MAX_BEST_KNOWN_NAMED))))
        if above_milp := [f"{name} ({percent(gap)})" for name, gap in gaps_to_milp if gap > OPTIMAL_WITHIN]:
            notes.append(Note(_ABOVE_MILP.format(first_few(above_milp))))
        return notes

    def exhibits(self, parks: Mapping[int, StoredPark], runs: "pd.DataFrame", lines: Sequence[Line]) -> list[Exhibit]:
        """Show the dispatch of the best design for the group's last park, unless the user's evaluator scored it."""
        runs = runs.dropna(subset="design")
        if runs.empty or "own_code" in (park := parks[runs["park"].iloc[-1]]).entry:
            return []
        best = runs[runs["park"] == runs["park"].iloc[-1]].sort_values("objective", kind="stable").iloc[0]
        case, scenario = validate(Case, park.read_content(), park.name), park.entry["scenario"]
        design = case.design([int(count) for count in best["design"].split()])
        bought = "".join(f"{name}={count}, " for name, count in design.items() if count)
        caption = (
            f"{bought}found by {best['solver']}: {amount(best['objective'])} {case.currency} a year, "
            f"{'feasible' if best['feasible'] else 'not feasible'}."
        )
        title = f"The best design found for {case.name}" + (f", scenario {scenario}" if scenario else "")
        return [Exhibit("dispatch", title, caption, partial(_draw_dispatch, case, scenario, design))]


def _draw_dispatch(case: Case, scenario: int | None, design: Mapping[str, int]) -> "Figure":
    from mecs_env.envs.rendering import dispatch_figure

    schedule = Evaluator(case, scenario).evaluate(design).schedule
    return dispatch_figure(schedule, range(min(len(case.days), _MAX_DAYS_SHOWN)))


_REGRET = (
    "Regret is (objective - optimum) / |optimum|, where the optimum is the lowest score that the fast engine gives any "
    "design."
)
_REGRET_OF_OWN_EVALUATOR = (
    "Regret is (objective - optimum) / |optimum|. The objective is the true score, without noise, of the design whose "
    "mean score was the lowest that the run had seen."
)
_UNPROVEN = (
    "The optimum of {} was not proven. Figures for those parks are against the best design known, and their regret in "
    "results.csv is empty. If time ran out, raise optimum_seconds."
)
_BEST_FOUND = (
    "No optimum is proven for {}, so regret is against the best known design: the best that any run in this study "
    "found, or the optimum of the unchanged model if that scores lower."
)
_BEST_KNOWN = (
    "These parks are scored against their best known design, which may lie this far above the optimum: {}. A regret "
    "below 0 beats it."
)
_ABOVE_MILP = (
    "The full MILP may allow a lower cost than that optimum, the fee left out, by up to these gaps: {}. Every solver "
    "meets the same scores, so the ranks hold."
)
