"""The design report, a single HTML page for non-programmers. Its text is in templates/design.html."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mecs_env import Case, Evaluation, Evaluator
from mecs_env.case import DAYS_A_YEAR, cautions
from mecs_env.dispatch import clock
from mecs_env.envs.rendering import dispatch_figure
from mecs_env.support import Table, amount
from mecs_env.support.pages import embedded, render
from mecs_planning.appraisal import descriptions
from mecs_planning.appraisal.assessment import DesignAssessment
from mecs_planning.appraisal.assumptions import assumption_tables
from mecs_planning.appraisal.baseline import BaselineComparison
from mecs_planning.appraisal.costs import units_bought
from mecs_planning.appraisal.energy_flows import flow_figure
from mecs_planning.appraisal.front_figures import curve_figure
from mecs_planning.appraisal.fronts import front_table, front_verdicts
from mecs_planning.appraisal.headline import Headline, Rival
from mecs_planning.appraisal.money_figures import bill_figure, cash_flow_figure
from mecs_planning.appraisal.monthly_bills import monthly_bills
from mecs_planning.appraisal.runs import best_designs, runner_up_table, verdicts
from mecs_planning.appraisal.what_if import ask_what_if
from mecs_planning.appraisal.wording import a_year, for_client, units_text
from mecs_planning.importing.pictures import Pictures
from mecs_solvers import Front

_MOST_DAYS_DRAWN = 12
_MOST_UNSERVED_LISTED = 200


class MoneySection(NamedTuple):
    gain: BaselineComparison
    cash_flow_figure: str
    bills: Table | None
    bill_figure: str


class DrawnDay(NamedTuple):
    name: str
    weight: str  # the days of the year that it stands for
    figure: str


class FrontSection(NamedTuple):
    figure: str
    table: Table
    verdicts: list[str]


def design_page(
    assessment: DesignAssessment, pictures: Pictures, top: int, on_progress: Callable[[int, int], object]
) -> str:
    case, scenario, run, typical = assessment.case, assessment.scenario, assessment.run, assessment.typical
    year, comparison = assessment.year, assessment.comparison
    most_exact = year.year if year else typical  # the costs and the flows are the full year's, if there is one
    headline, what_if, front = assessment.headline, None, None
    if comparison and comparison.is_comparable:
        if not assessment.choice:  # these searches ignore repair times, so they would only remove the spare units
            what_if = ask_what_if(comparison, scenario, typical, on_progress)
        if what_if and what_if.front:
            front = _front_section(case, what_if.front, typical, comparison)
            cheapest = Evaluator(case, scenario).evaluate(what_if.front.points[0].design)
            headline = replace(
                headline, rivals=[*headline.rivals, Rival(case, cheapest, typical, "on the typical days")]
            )
    return render(
        "mecs_planning.appraisal",
        "design.html",
        title=f"Design for {case.name}" + (f", scenario {scenario}" if scenario else ""),
        case=case,
        typical=typical,
        year=year,
        comparison=comparison,
        operation=assessment.operation,
        not_operated=assessment.not_operated,
        choice=assessment.choice,
        # The summary
        for_client=for_client,
        headline=headline,
        money=_money_section(assessment, headline),
        annual_cost=f"{amount(most_exact.annual_cost)} {a_year(case)}",
        emissions=f"{amount(most_exact.emissions_kg / 1e3)} t",
        cautions=list(cautions(case)),
        objections=assessment.objections,
        # The sections, in their order
        bought_as_usual=units_text(case, units_bought(case, comparison.baseline)) if comparison else "",
        meters=assessment.meters,
        equipment=descriptions.equipment_table(case, most_exact),
        verdicts=verdicts(case, run) if run else [],
        costs=descriptions.cost_table(case, most_exact),
        demand_charges=descriptions.demand_charge_table(case, most_exact),
        commitment=descriptions.commitment_table(case, typical),
        what_if=what_if,
        front=front,
        targets=descriptions.target_table(case, scenario, typical),
        unserved=year.unserved_table(_MOST_UNSERVED_LISTED) if year else None,
        flows=embedded(flow_figure(most_exact.schedule)),
        failures=_failure_table(case, typical),
        runners_up=runner_up_table(case, best_designs(run, top) if run else [typical]),
        ranked_by_proof=bool(run and run.proof and run.proof.complete and run.proof.optimal),
        days=_drawn_days(case, typical),
        pictures=pictures,
        assumptions=assumption_tables(case),
    )


def _front_section(case: Case, front: Front, typical: Evaluation, comparison: BaselineComparison) -> FrontSection:
    figure = curve_figure(case, front, typical, comparison.typical_baseline)
    return FrontSection(embedded(figure), front_table(case, front, typical), front_verdicts(case, front))


def _money_section(assessment: DesignAssessment, headline: Headline) -> MoneySection | None:
    gain, operation, year = headline.gain, assessment.operation, assessment.year
    if gain is None:
        return None
    ends = operation.lifetime_range if operation and operation.has_range else []
    curve = cash_flow_figure(gain, ends, assessment.comparison if headline.is_operated else None)
    bills = year and monthly_bills(year.case, gain)
    return MoneySection(
        gain,
        cash_flow_figure="" if gain.changes_nothing else embedded(curve),
        bills=bills.table() if bills else None,
        bill_figure=embedded(bill_figure(bills, gain.case.currency)) if bills else "",
    )


def _failure_table(case: Case, result: Evaluation) -> Table:
    """Tabulate the worst time and the expected shortage for each type whose failure would leave demand unserved."""
    rows = []
    for carrier, by_type in result.schedule.expected_shortage_kw.items():
        for name, expected_kw in by_type.items():
            expected_kwh = result.schedule.annual_kwh(expected_kw)
            if round(expected_kwh, 2) > 0:
                day, hour = case.when(int(expected_kw.argmax()))
                chance_of_a_failure = case.equipment[name].failure_probability * result.design[name]
                short_kw = expected_kw.max() / chance_of_a_failure
                rows.append([name, carrier, f"{day}, {clock(hour)}", amount(short_kw), amount(expected_kwh)])
    header = ["if one unit fails of", "short of", "worst time", "kW short then", "expected kWh a year"]
    return Table(header, rows, labels=3)


def _drawn_days(case: Case, result: Evaluation) -> list[DrawnDay]:
    """Draw the dispatch of all typical days, or of an evenly spaced selection if there are many."""
    names, total_weight = list(case.days), sum(case.days.values())
    chosen = np.unique(np.linspace(0, len(names) - 1, _MOST_DAYS_DRAWN).round().astype(int)).tolist()
    return [
        DrawnDay(
            name=names[day],
            weight=f"{DAYS_A_YEAR * case.days[names[day]] / total_weight:.3g}",
            figure=embedded(dispatch_figure(result.schedule, [day])),
        )
        for day in chosen
    ]
