"""Comparison of a design with business as usual, which is called the baseline.

The baseline is the cheapest design made of what is installed and of the types that the case lists under `baseline`.
It is held to the case's limits, but to none of its targets.
"""

import math
from dataclasses import dataclass
from typing import Any

from mecs_env import Case, Evaluation, Evaluator
from mecs_env.support import Table, amount
from mecs_planning.appraisal.costs import running_cost, units_bought
from mecs_planning.appraisal.full_year import YearCheck
from mecs_planning.appraisal.wording import a_year, design_text
from mecs_solvers import solve
from mecs_solvers.exact import INTERRUPTED

_BASELINE_SECONDS = 120
_ROUNDING = 1e-9  # of the annual cost: a smaller saving is the solver's noise


@dataclass(frozen=True)
class BaselineComparison:
    """The results of a design and of the baseline, and the financial figures that follow from them.

    Attributes:
        case: The case, with its typical days.
        design: The design over the full year, or on the typical days if the case has no full year.
        baseline: The baseline over the same days.
        typical_baseline: The baseline on the typical days.
        is_proven: Whether the baseline is proven to be the cheapest of its kind.
    """

    case: Case
    design: Evaluation
    baseline: Evaluation
    typical_baseline: Evaluation
    is_proven: bool

    @property
    def is_comparable(self) -> bool:
        """Whether both serve all demand. Unserved demand costs nothing here, and would look like a saving."""
        violations = (*self.design.violations, *self.baseline.violations)
        return all(violation.kind != "unserved" for violation in violations)

    @property
    def extra_investment(self) -> float:
        return self.design.total_investment - self.baseline.total_investment

    @property
    def saving(self) -> float:
        """The reduction in annual running cost relative to the baseline."""
        saving = running_cost(self.case, self.baseline) - running_cost(self.case, self.design)
        return saving if abs(saving) > _ROUNDING * abs(self.baseline.annual_cost) else 0.0

    @property
    def payback_years(self) -> float | None:
        """The simple payback period. It is 0 if there is no extra investment, and None if that is never recovered."""
        if not self.is_comparable:
            return None
        if self.extra_investment > 0:
            return self.extra_investment / self.saving if self.saving > 0 else None
        only_loses = self.extra_investment == 0 and self.saving < 0
        return None if only_loses else 0.0

    @property
    def years(self) -> float:
        """The horizon of the net present value: `appraisal_years`, or else the longest lifetime of a bought unit."""
        if self.case.appraisal_years:
            return self.case.appraisal_years
        lives = {name: unit.lifetime_years for name, unit in self.case.equipment.items()}
        bought = [
            name
            for result in (self.design, self.baseline)
            for name, count in units_bought(self.case, result).items()
            if count
        ]
        return max(lives[name] for name in bought or lives)

    @property
    def net_present_value(self) -> float | None:
        """The discounted reduction in annual cost.

        The annuities in that cost account for replacements and residual value.
        """
        if not self.is_comparable:
            return None
        rate = self.case.discount_rate
        present_value_factor = -math.expm1(-self.years * math.log1p(rate)) / rate if rate else self.years
        return (self.baseline.annual_cost - self.design.annual_cost) * present_value_factor

    def to_dict(self) -> dict[str, Any]:
        baseline = self.typical_baseline.to_dict() | {
            "currency": self.case.currency,
            "marginal_values": dict(self.typical_baseline.marginal_values),
        }
        if self.baseline is not self.typical_baseline:
            baseline["full_year"] = self.baseline.to_dict()
        return {
            "baseline": baseline,
            "extra_investment": self.extra_investment,
            "yearly_saving": self.saving if self.is_comparable else None,
            "payback_years": self.payback_years,
            "net_present_value": self.net_present_value,
            "appraisal_years": self.years,
        }

    def payback_text(self) -> str:
        years = self.payback_years
        if years is None:
            return "never"
        if years:
            return f"{years:.1f} years"
        return "at once" if self.extra_investment or self.saving else "nothing to pay back"

    def sentence(self) -> str:
        if not self.is_comparable:
            fault = "leaves demand unserved, so no saving, payback or net present value is given"
            if self.baseline.unserved_kwh > self.design.unserved_kwh:
                return f"The baseline {fault}; add a type to `baseline`, or raise its max_units."
            return f"The design {fault}."
        if self.design.design == self.baseline.design and not self.saving:
            return "Nothing on offer beats business as usual."
        currency = self.case.currency
        takes = f"{amount(abs(self.extra_investment))} {currency} {'more' if self.extra_investment >= 0 else 'less'}"
        saves = f"{'saves' if self.saving >= 0 else 'adds'} {amount(abs(self.saving))} {a_year(self.case)}"
        return (
            f"Against business as usual ({design_text(self.baseline)}) it takes {takes}, and {saves}. "
            f"Payback: {self.payback_text()}. "
            f"Net present value over {self.years:g} years: {amount(self.net_present_value or 0.0)} {currency}."
        )

    def table(self) -> Table:
        case, results = self.case, (self.baseline, self.design)
        figures = {
            f"investment, {case.currency}".strip(", "): [each.total_investment for each in results],
            f"running cost, {a_year(case)}": [running_cost(case, each) for each in results],
            f"with the investment spread over its life, {a_year(case)}": [each.annual_cost for each in results],
            "CO2, t a year": [each.emissions_kg / 1e3 for each in results],
        }
        rows = [[name, amount(usual), amount(own), _signed(own - usual)] for name, (usual, own) in figures.items()]
        return Table(["", "business as usual", "this design", "change"], rows)


def _signed(change: float) -> str:
    return f"+{amount(change)}" if round(change, 2) > 0 else amount(change)


def baseline_case(case: Case) -> Case:
    """Return a copy of the case that has no targets, and in which only the baseline's types can be bought."""
    changes: dict[str, Any] = {"targets": {}}
    for name, unit in case.equipment.items():
        if name not in (case.baseline or ()):
            changes[f"equipment.{name}.min_units"] = changes[f"equipment.{name}.max_units"] = unit.installed_units
    return case.replace(changes)


def compare_with_baseline(case: Case, typical: Evaluation, year: YearCheck | None) -> BaselineComparison:
    """Optimise the baseline on the typical days, and evaluate it on the full year if `year` is given."""
    run = solve(baseline_case(case), settings={"time_limit": _BASELINE_SECONDS})
    if run.ended == INTERRUPTED:
        raise KeyboardInterrupt
    design, baseline = typical, run.best
    if year:
        design, baseline = year.year, Evaluator(baseline_case(year.case)).evaluate(run.best.design)
    return BaselineComparison(case, design, baseline, run.best, is_proven=bool(run.proof and run.proof.complete))
