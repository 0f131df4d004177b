"""`appraise` and its result: a design and what it gains, as a notebook and `mecs solve` see it."""

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from mecs_env import Case, Evaluation, Evaluator, InputError, OperatedEvaluation, Plant, load_case, load_plant
from mecs_env.parks import CaseLike, bundled_or_path, has_full_year
from mecs_env.support import Table, refuse_existing, require_extra, write_atomic
from mecs_planning.appraisal.assessment import DesignAssessment, assess
from mecs_planning.appraisal.operated_choice import DEFAULT_BUDGET, TRAINING_DRAWS, OnProgress, choose_by_operation
from mecs_planning.appraisal.operation_check import Operator
from mecs_planning.importing.pictures import read_pictures
from mecs_planning.importing.placeholders import find_placeholders
from mecs_solvers import Run, solve


@dataclass(frozen=True, eq=False)
class Appraisal:
    """A design, checked on the full year and set beside business as usual.

    Money is in the case's currency. The four figures of money and time are over the full year if the case has one.
    They are None if the case has no `baseline`, and the last three also if either plant leaves demand unserved.

    Attributes:
        design: The count of every type, installed units included.
        typical_days: The design's result on the typical days.
        full_year: Its result on every day of the year; None if the case has no full year.
        baseline: The result of business as usual, over the full year if there is one.
        extra_investment: What the design costs to buy, less what business as usual does.
        yearly_saving: By how much the design lowers the running cost.
        payback_years: The extra investment over the yearly saving; None also if it is never earned back.
        net_present_value: The fall in annual cost, discounted over the case's `appraisal_years`.
        objections: What a reviewer would object to, as sentences.
        operated: The design over 32 years with forecasts and failures; None without a full year or the extra
            `operation`. The figures above know the future; `to_dict` also has them with both plants operated.
    """

    design: Mapping[str, int]
    typical_days: Evaluation = field(repr=False)
    full_year: Evaluation | None = field(repr=False)
    baseline: Evaluation | None = field(repr=False)
    extra_investment: float | None
    yearly_saving: float | None
    payback_years: float | None
    net_present_value: float | None
    objections: tuple[str, ...]
    _assessment: DesignAssessment = field(repr=False)
    _folder: Path | None = field(repr=False)  # of the case's files, if it has a full year
    operated: OperatedEvaluation | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return what `mecs solve --json` prints about the design, without the keys that describe the search."""
        assessment = self._assessment
        facts: dict[str, Any] = self.typical_days.to_dict() | {"currency": assessment.case.currency}
        if assessment.year:
            facts["full_year"] = assessment.year.to_dict()
        if assessment.comparison:
            facts |= assessment.comparison.to_dict()
        if assessment.meters:
            facts["metered"] = assessment.meters.to_dict()
        if assessment.operation:
            facts["operated"] = assessment.operation.to_dict()
        if assessment.choice:
            facts |= assessment.choice.to_dict()
            facts["operated"] |= assessment.choice.operated_facts()
        return facts | {"objections": list(self.objections)}

    def write_report(
        self,
        path: str | os.PathLike[str],
        *,
        force: bool = False,
        top: int = 5,
        on_progress: Callable[[int, int], object] | None = None,
    ) -> None:
        """Write the design report, one HTML page that works offline.

        With a baseline, this designs the park anew for less CO2 and for other prices, which takes a while.

        Args:
            path: The file to write.
            force: Whether to replace a file that exists.
            top: How many of a search's best designs to list. The solver `exact` lists those that it has proven.
            on_progress: Called with the number of new designs that are done, and the number of all.
        """
        from mecs_planning.appraisal.report import design_page  # loads matplotlib

        file = Path(path).expanduser()
        refuse_existing([file], force)
        pictures = read_pictures(self._folder) if self._folder else {}
        write_atomic(file, design_page(self._assessment, pictures, top, on_progress or (lambda done, total: None)))


def appraise(
    case: CaseLike, design: Run | Mapping[str, int] | None = None, *, scenario: int | None = None
) -> Appraisal:
    """Check a design on the full year, and work out what it gains over business as usual, as `mecs solve` does.

    Args:
        case: The path of a case file or of its folder, a bundled name, or a loaded `Case`. A loaded one has no full
            year and no placeholders, so those checks are left out.
        design: The counts by type, or a `Run` of `mecs_solvers.solve` on this case and scenario. With None, the
            solver `exact` finds the best design.
        scenario: The paper's scenario, from 1 to 4. With None, all the case's targets apply.

    Returns:
        The design with its results, its gain and the objections to it. Its method `write_report` writes the report.

    Raises:
        InputError: If the case or the design is faulty, or the run is of another case.

    Example:
        ```python
        best = appraise("park")
        print(best.design, best.payback_years, best.objections)
        best.write_report("park/design.html")
        quote = appraise("park", {"heat_pump": 3, "pv": 10})
        ```
    """
    file = None if isinstance(case, Case | Mapping) else bundled_or_path(case)
    with warnings.catch_warnings():
        if isinstance(design, Run):  # the case gave its warnings when it was loaded for the run
            warnings.simplefilter("ignore", UserWarning)
        park = load_case(case)
        full_year = load_case(file, full_year=True) if file and has_full_year(file) else None
    placeholders = find_placeholders(file) if file else []
    assessment = assess(park, full_year, scenario, _find(park, design, scenario), placeholders)
    return _appraisal_of(assessment, file.resolve().parent if file and full_year else None)


def plant_to_design(case: str | os.PathLike[str]) -> Plant:
    """Read a case with its year, or refuse it, before any time goes into a search."""
    require_extra("operation", "designing for operation", "numba", "cmaes")
    plant = load_plant(case, {})
    if plant.year is None:
        raise InputError(f"{case} has only synthetic years; search it with mecs_solvers.solve(..., operated=True)")
    return plant


def design_for_operation(
    case: str | os.PathLike[str],
    start: Run | None = None,
    *,
    scenario: int | None = None,
    seed: int = 0,
    budget: int = DEFAULT_BUDGET,
    workers: int | None = None,
    on_progress: OnProgress = lambda *_: None,
) -> Appraisal:
    """Search for the design with the lowest operated objective, and appraise it, as `mecs solve --operated` does.

    An interrupt ends the search with its best design so far. It needs the extra `operation`.

    Args:
        case: The path of a case file with a full year, or of its folder.
        start: A `Run` of `mecs_solvers.solve` on this case and scenario. With None, the solver `exact` makes one.
        scenario: As for `appraise`.
        seed: Of the years that choose the design, and of those that it is reported on.
        budget: The most designs to operate.
        workers: Processes. None: one a core.
        on_progress: Called with a task's name, its units done and its units in all, or None if those are unknown.
    """
    plant = plant_to_design(case)
    assert plant.year
    park, file = plant.case, bundled_or_path(case)
    operator = Operator(park, plant.year, scenario, seed, TRAINING_DRAWS)
    run = _find(park, start, scenario)
    assert isinstance(run, Run)
    choice = choose_by_operation(operator, run, budget, workers, on_progress)
    typical = Evaluator(park, scenario).evaluate(choice.chosen.design)
    on_progress("checking the design", 0, 1)
    assess_it = partial(assess, park, plant.year, scenario, typical, find_placeholders(file), seed=seed, choice=choice)
    try:
        assessment = assess_it()
    except KeyboardInterrupt:  # the search must not be lost
        assessment = assess_it(is_interrupted=True)
    on_progress("checking the design", 1, 1)
    return _appraisal_of(assessment, file.resolve().parent)


def _find(case: Case, design: Run | Mapping[str, int] | None, scenario: int | None) -> Run | Evaluation:
    if design is None:
        return solve(case, scenario=scenario)
    if not isinstance(design, Run):
        return Evaluator(case, scenario).evaluate(design)
    if design.best.schedule.case.content_hash() != case.content_hash():
        raise InputError(f"the run is not of the case '{case.name}' as it is now; solve again, or pass run.best.design")
    return design


def _appraisal_of(assessment: DesignAssessment, folder: Path | None) -> Appraisal:
    comparison = assessment.comparison
    return Appraisal(
        design=assessment.typical.design,
        typical_days=assessment.typical,
        full_year=assessment.year.year if assessment.year else None,
        baseline=comparison.baseline if comparison else None,
        extra_investment=comparison.extra_investment if comparison else None,
        yearly_saving=comparison.saving if comparison and comparison.is_comparable else None,
        payback_years=comparison.payback_years if comparison else None,
        net_present_value=comparison.net_present_value if comparison else None,
        objections=tuple(assessment.objections),
        _assessment=assessment,
        _folder=folder,
        operated=assessment.operation.result if assessment.operation else None,
    )


def describe_appraisal(appraisal: Appraisal) -> list[Table | str]:
    """What the terminal shows of an appraisal, below the design itself."""
    assessment = appraisal._assessment
    parts: list[Table | str] = []
    if assessment.year:
        parts += assessment.year.sentences()
    if assessment.meters:
        parts += [assessment.meters.table(), *assessment.meters.notes()]
    if assessment.comparison:
        parts += [assessment.comparison.table(), assessment.comparison.sentence()]
    if operation := assessment.operation:
        parts += [operation.table(), operation.cause_table(), operation.gain_table()]
        parts += filter(None, [operation.sentence(), operation.baseline_sentence(), operation.assumptions()])
    elif assessment.year:
        parts.append(f"How it runs without foresight, and through repairs, was not checked: {assessment.not_operated}.")
    if assessment.choice:
        parts += [assessment.choice.table(), *assessment.choice.sentences()]
    return [*parts, *assessment.objections]
