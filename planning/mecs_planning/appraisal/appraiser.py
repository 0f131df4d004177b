"""The public functions `appraise` and `design_for_operation`, and their result, `Appraisal`."""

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
    """A design's results on the full year, compared with business as usual.

    Money is in the case's currency. The investment, saving, payback and net present value are based on the full year if
    the case has one. They are None if the case has no `baseline`. The last three are also None if the design or the
    baseline leaves demand unserved.

    Attributes:
        design: The number of units of every type, including installed units.
        typical_days: The design's result on the typical days.
        full_year: The design's result on every day of the year, or None if the case has no full year.
        baseline: The result of business as usual, over the full year if the case has one.
        extra_investment: The design's purchase price minus that of business as usual.
        yearly_saving: The reduction in the first year's running cost relative to business as usual.
        payback_years: The years until the cash flows have recovered the extra investment, or None if they never do.
        net_present_value: The present value of the cash flows over the case's `appraisal_years`.
        objections: Weaknesses that a reviewer would point out, as sentences.
        operated: The design's result over 32 simulated years with forecasts and failures, or None without a full year
            or the `operation` extra. The other figures assume perfect foresight; `to_dict` also gives them with both
            the design and the baseline operated.
        internal_rate_of_return: The discount rate at which the net present value is 0, or None if there is none.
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
    _folder: Path | None = field(repr=False)  # the case's folder, or None if the case has no full year
    operated: OperatedEvaluation | None = field(default=None, repr=False)
    internal_rate_of_return: float | None = None

    @property
    def summary(self) -> str:
        """The report's opening: what to buy and what it earns, in operation if the design was operated."""
        return self._assessment.headline.text()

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
        return facts | {"objections": list(self.objections), "summary": self.summary}

    def write_cash_flows(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the report's yearly cash flows as CSV. They are those of operation if the design was operated.

        Args:
            path: The file to write.
            force: Whether to replace a file that exists.

        Raises:
            InputError: If there is no comparison with business as usual.
        """
        file, gain = Path(path).expanduser(), self._assessment.headline.gain
        refuse_existing([file], force)
        if gain is None:
            raise InputError("there are no cash flows, since no baseline that serves all demand was compared")
        write_atomic(file, gain.cash_flows.to_csv())

    def write_report(
        self,
        path: str | os.PathLike[str],
        *,
        force: bool = False,
        top: int = 5,
        on_progress: Callable[[int, int], object] | None = None,
    ) -> None:
        """Write the design report, one HTML page that works offline.

        If the case has a baseline, the park is optimised again under CO2 caps and other prices, which takes a while.

        Args:
            path: The file to write.
            force: Whether to replace a file that exists.
            top: How many of a search's best designs to list. The solver `exact` lists those that it has proven.
            on_progress: Called with the number of optimisations completed and their total number.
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
        design: The number of units by type, or a `Run` of `mecs_solvers.solve` on this case and scenario. By
            default, the solver `exact` finds the best design.
        scenario: The paper's scenario, from 1 to 4. By default, all the case's targets apply.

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
    """Load a case for an operated search, so that an unsuitable case is rejected before the search starts.

    Args:
        case: The path of a case file with a full year, or of its folder.

    Returns:
        The case and its full year, as a plant.

    Raises:
        InputError: If the `operation` extra is missing, or the case has no full year.
    """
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

    An interrupt ends the search with the best design so far. This function needs the `operation` extra.

    Args:
        case: The path of a case file with a full year, or of its folder.
        start: A `Run` of `mecs_solvers.solve` on this case and scenario, whose best design starts the search. By
            default, the solver `exact` finds the starting design.
        scenario: The paper's scenario, from 1 to 4. By default, all the case's targets apply.
        seed: The random seed of the training years, which choose the design, and of the years it is reported on.
        budget: The maximum number of designs to simulate.
        workers: The number of worker processes. Default: one per core.
        on_progress: Called with a task's name, the amount of work done, and the total amount or None if that is
            unknown.

    Returns:
        The appraisal of the best design found.
    """
    plant = plant_to_design(case)
    assert plant.year
    park, file = plant.case, bundled_or_path(case)
    operator = Operator(park, plant.year, scenario, seed, TRAINING_DRAWS)
    run = _find(park, start, scenario)
    assert isinstance(run, Run)
    choice = choose_by_operation(operator, run, budget, workers, on_progress)
    typical = Evaluator(park, scenario).evaluate(choice.chosen.design)
    assess_it = partial(assess, park, plant.year, scenario, typical, find_placeholders(file), seed=seed, choice=choice)
    try:
        on_progress("checking the design", 0, 1)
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
        internal_rate_of_return=comparison.internal_rate_of_return if comparison else None,
        _assessment=assessment,
        _folder=folder,
        operated=assessment.operation.result if assessment.operation else None,
    )


def describe_appraisal(appraisal: Appraisal) -> list[Table | str]:
    """Format an appraisal for the terminal, where it follows the description of the design.

    Args:
        appraisal: A result of `appraise` or `design_for_operation`.

    Returns:
        Tables and sentences, in the order in which they are printed.
    """
    assessment = appraisal._assessment
    parts: list[Table | str] = []
    if assessment.year:
        parts += assessment.year.sentences()
    if assessment.meters:
        parts += [assessment.meters.table(), *assessment.meters.notes()]
    if assessment.comparison:
        parts += filter(None, [assessment.comparison.table(), assessment.comparison.sentence()])
    if operation := assessment.operation:
        parts += [operation.table(), operation.cause_table(), operation.gain_table()]
        said = (
            operation.sentence(),
            operation.baseline_sentence(),
            *operation.outage_sentences(),
            operation.assumptions(),
        )
        parts += filter(None, said)
    elif assessment.year:
        parts.append(f"How it runs without foresight, and through repairs, was not checked: {assessment.not_operated}.")
    if assessment.choice:
        parts += [assessment.choice.table(), *assessment.choice.sentences()]
        parts += filter(None, [assessment.choice.outage_sentence()])
    return [*parts, *assessment.objections, "", appraisal.summary, *assessment.headline.certainty()]
