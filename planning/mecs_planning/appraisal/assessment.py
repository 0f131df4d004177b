"""All that is found out about one design. The terminal and the design report both show this record."""

from collections.abc import Collection
from dataclasses import dataclass

from mecs_env import Case, Evaluation, InputError, SolverError
from mecs_env.support import require_extra
from mecs_planning.appraisal.baseline import BaselineComparison, compare_with_baseline
from mecs_planning.appraisal.full_year import YearCheck, check_year
from mecs_planning.appraisal.meter_check import MeterCheck, check_meters
from mecs_planning.appraisal.objections import find_objections
from mecs_planning.appraisal.operated_choice import NO_BETTER, OperatedChoice
from mecs_planning.appraisal.operation_check import OperationCheck, Operator
from mecs_planning.importing.placeholders import Key
from mecs_solvers import Run
from mecs_solvers.exact import INTERRUPTED

_TRAINING_DRAWS = 8


@dataclass(frozen=True)
class DesignAssessment:
    """A design, checked.

    Attributes:
        case: The case, with its typical days.
        scenario: The scenario whose targets apply.
        run: The run that found the design; None if the user named the design.
        typical: The design on the typical days.
        year: The design on the full year, if the case has one.
        comparison: The design beside business as usual, if the case has a baseline.
        meters: Business as usual beside the meters, if the case has their figures too.
        objections: What a reviewer would object to.
        operation: How the design runs without foresight, if that was checked.
        not_operated: Why it was not.
        choice: The search, if the design was chosen by its operation.
    """

    case: Case
    scenario: int | None
    run: Run | None
    typical: Evaluation
    year: YearCheck | None
    comparison: BaselineComparison | None
    meters: MeterCheck | None
    objections: list[str]
    operation: OperationCheck | None
    not_operated: str
    choice: OperatedChoice | None


def assess(
    case: Case,
    full_year: Case | None,
    scenario: int | None,
    found: Run | Evaluation,
    placeholders: Collection[Key],
    *,
    seed: int = 0,
    choice: OperatedChoice | None = None,
    is_interrupted: bool = False,
) -> DesignAssessment:
    """Check a design. After an interrupted run the user wants an answer now, so the slow checks are left out."""
    run, typical = (found, found.best) if isinstance(found, Run) else (None, found)
    is_interrupted |= any(search and search.ended == INTERRUPTED for search in (run, choice))
    year = comparison = operation = None
    if not is_interrupted:
        year = check_year(full_year, scenario, typical) if full_year else None
        comparison = None if case.baseline is None else compare_with_baseline(case, typical, year)
    meters = check_meters(case, comparison.baseline) if comparison and case.metered else None
    objections = meters.objections() if meters else []

    not_operated = ""
    if full_year is None:
        not_operated = "the case has no full year"
    elif is_interrupted and not choice:
        not_operated = "the search was interrupted"
    else:
        try:
            require_extra("operation", "that check", "numba", "cmaes")
            operator = Operator(case, full_year, scenario, seed, _TRAINING_DRAWS)
            result = choice.chosen if choice else operator.afresh(operator.tuned(typical.design))
            operation = operator.check(typical, result, comparison)
            objections += operation.objections(was_searched=bool(choice and choice.ended == NO_BETTER))
        except (InputError, SolverError, ImportError) as error:  # the rest of the appraisal stands without it
            if choice:
                raise
            not_operated = str(error)
    objections += find_objections(case, year.year if year else typical, comparison, placeholders)
    return DesignAssessment(
        case, scenario, run, typical, year, comparison, meters, objections, operation, not_operated, choice
    )
