"""The results of all checks of one design, from which the terminal output and the design report are made."""

from collections.abc import Collection
from dataclasses import dataclass

from mecs_env import Case, Evaluation, InputError, SolverError
from mecs_env.support import require_extra
from mecs_planning.appraisal.baseline import BaselineComparison, compare_with_baseline
from mecs_planning.appraisal.full_year import YearCheck, check_year
from mecs_planning.appraisal.headline import Headline, Rival
from mecs_planning.appraisal.meter_check import MeterCheck, check_meters
from mecs_planning.appraisal.objections import find_objections
from mecs_planning.appraisal.operated_choice import NO_BETTER, OperatedChoice
from mecs_planning.appraisal.operation_check import OperationCheck, Operator
from mecs_planning.appraisal.owned_plant import design_that_retires, objections_to_owned_plant
from mecs_planning.importing.placeholders import Key
from mecs_solvers import Run
from mecs_solvers.exact import INTERRUPTED

_TRAINING_DRAWS = 8


@dataclass(frozen=True)
class DesignAssessment:
    """The results of all checks of one design.

    Attributes:
        case: The case, with its typical days.
        scenario: The scenario whose targets apply.
        run: The run that found the design, or None if the user supplied the design.
        typical: The design's result on the typical days.
        year: The design's result on the full year, if the case has one.
        comparison: The comparison with business as usual, if the case has a baseline.
        meters: The comparison of business as usual with the metered totals, if the case has both.
        objections: Weaknesses that a reviewer would point out.
        operation: The design's result without foresight, if its operation was simulated.
        not_operated: The reason why operation was not simulated, or an empty string.
        choice: The result of the operated search, if that chose the design.
        headline: The opening, which sums the others up.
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
    headline: Headline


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
    """Run all checks on a design. After an interrupt the slow checks are skipped, so that the answer comes at once."""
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
    rivals = [Rival(case, other, choice.chosen, "in operation") for other in choice.rivals().values()] if choice else []
    rivals.sort(key=lambda rival: -rival.gain)
    if comparison:
        rivals += filter(None, [design_that_retires(case, scenario, typical, comparison.years)])
    headline = Headline(case, typical, comparison, operation, rivals)
    objections += find_objections(headline, year.year if year else typical, placeholders)
    if comparison:
        objections += objections_to_owned_plant(case, comparison.years)
    return DesignAssessment(
        case, scenario, run, typical, year, comparison, meters, objections, operation, not_operated, choice, headline
    )
