"""Comparison of a design with business as usual, which is called the baseline.

The baseline is the cheapest design made of what is installed and of the types that the case lists under `baseline`.
It is held to the case's limits, but to none of its targets.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mecs_env import Case, Evaluation, Evaluator
from mecs_env.support import Table, amount
from mecs_planning.appraisal.cash_flows import GRANTS, REPLACEMENTS, CashFlows, CostStream
from mecs_planning.appraisal.costs import LOST_LOAD, UPKEEP, CostItem, running_costs, units_bought
from mecs_planning.appraisal.full_year import YearCheck
from mecs_planning.appraisal.wording import a_year, design_text
from mecs_solvers import solve
from mecs_solvers.exact import INTERRUPTED

_BASELINE_SECONDS = 120
_LEAST_LOSS = 1e-5  # of the annual cost: a net present value closer to 0 is no loss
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
        counts_lost_load: Whether unserved demand counts at its price, or only the money that is paid.
        extra_saving: A sum that is added to every year's saving, to find the ends of a range.
    """

    case: Case
    design: Evaluation
    baseline: Evaluation
    typical_baseline: Evaluation
    is_proven: bool
    counts_lost_load: bool = True
    extra_saving: float = 0.0

    @property
    def is_comparable(self) -> bool:
        """Whether both serve all demand. Unserved demand costs nothing here, and would look like a saving."""
        violations = (*self.design.violations, *self.baseline.violations)
        return all(violation.kind != "unserved" for violation in violations)

    @property
    def extra_investment(self) -> float:
        return self.design.total_investment - self.baseline.total_investment

    @cached_property
    def first_year_costs(self) -> tuple[dict[CostItem, float], dict[CostItem, float]]:
        """The running costs of the baseline and of the design, by cause."""
        usual, own = running_costs(self.case, self.baseline), running_costs(self.case, self.design)
        own[CostItem(UPKEEP)] -= self.extra_saving
        if not self.counts_lost_load:
            del usual[CostItem(LOST_LOAD)], own[CostItem(LOST_LOAD)]
        return usual, own

    @property
    def saving(self) -> float:
        """The reduction in the first year's running cost relative to the baseline."""
        usual, own = self.first_year_costs
        saving = sum(usual.values()) - sum(own.values())
        return saving if abs(saving) > _ROUNDING * abs(self.baseline.annual_cost) else 0.0

    @property
    def _longest_life(self) -> float:
        lives = {name: unit.lifetime_years for name, unit in self.case.equipment.items()}
        bought = [
            name
            for result in (self.design, self.baseline)
            for name, count in units_bought(self.case, result).items()
            if count
        ]
        return max(lives[name] for name in bought or lives)

    @property
    def years(self) -> float:
        """The horizon of the cash flows: that of the case if it has one, or else the longest life of a bought unit."""
        has_horizon = self.case.appraisal_years or self.case.depends_on_horizon
        return self.case.horizon_years if has_horizon else self._longest_life

    def _cash_flows(self, years: float) -> CashFlows:
        usual, own = self.first_year_costs
        streams = CostStream(self.case, self.design, own, years), CostStream(self.case, self.baseline, usual, years)
        return CashFlows(self.case.discount_rate, *streams)

    @cached_property
    def cash_flows(self) -> CashFlows:
        return self._cash_flows(self.years)

    @property
    def grants(self) -> float:
        """The grants on the design's purchases."""
        return -float(self.cash_flows.design.columns[GRANTS][0]) + 0.0

    @cached_property
    def payback_years(self) -> float | None:
        """The simple payback period. It is 0 if there is no extra investment, and None if that is never recovered.

        It may lie past the horizon, for as long as a bought unit lasts.
        """
        if not self.is_comparable:
            return None
        outlay = -self.cash_flows.net[0]
        if outlay > 0:
            return self._cash_flows(max(self.years, self._longest_life)).payback_years
        only_loses = outlay == 0 and self.saving < 0
        return None if only_loses else 0.0

    @property
    def net_present_value(self) -> float | None:
        return self.cash_flows.net_present_value if self.is_comparable else None

    @property
    def internal_rate_of_return(self) -> float | None:
        return self.cash_flows.internal_rate_of_return if self.is_comparable else None

    @property
    def loses_money(self) -> bool:
        return (self.net_present_value or 0.0) < -_LEAST_LOSS * abs(self.baseline.annual_cost)

    @property
    def changes_nothing(self) -> bool:
        return self.design.design == self.baseline.design and not self.saving

    def gain(self) -> dict[str, Any]:
        """Return the JSON keys of the figures that follow from the cash flows."""
        return {
            "yearly_saving": self.saving if self.is_comparable else None,
            "payback_years": self.payback_years,
            "net_present_value": self.net_present_value,
            "internal_rate_of_return": self.internal_rate_of_return,
        }

    def to_dict(self) -> dict[str, Any]:
        baseline = self.typical_baseline.to_dict() | {
            "currency": self.case.currency,
            "marginal_values": dict(self.typical_baseline.marginal_values),
        }
        if self.baseline is not self.typical_baseline:
            baseline["full_year"] = self.baseline.to_dict()
        facts = {"baseline": baseline, "extra_investment": self.extra_investment, "grants": self.grants}
        return facts | self.gain() | {"appraisal_years": self.years}

    def payback_text(self) -> str:
        years = self.payback_years
        if years is None:
            return "never"
        if years:
            return f"{years:.1f} years"
        return "at once" if self.extra_investment or self.saving else "nothing to pay back"

    def return_text(self) -> str:
        rate = self.internal_rate_of_return
        return "none" if rate is None else f"{rate:.1%}"

    def sentence(self) -> str:
        if not self.is_comparable:
            fault = "leaves demand unserved, so no saving, payback or net present value is given"
            if self.baseline.unserved_kwh > self.design.unserved_kwh:
                return f"The baseline {fault}; add a type to `baseline`, or raise its max_units."
            return f"The design {fault}."
        if self.changes_nothing:
            return ""
        currency = self.case.currency
        takes = f"{amount(abs(self.extra_investment))} {currency} {'more' if self.extra_investment >= 0 else 'less'}"
        saves = f"{'saves' if self.saving >= 0 else 'adds'} {amount(abs(self.saving))} {a_year(self.case)}"
        return (
            f"With foresight, against business as usual ({design_text(self.baseline)}) it takes {takes}, and {saves}. "
            f"Payback: {self.payback_text()}. "
            f"Net present value over {self.years:g} years: {amount(self.net_present_value or 0.0)} {currency}."
        )

    def table(self) -> Table:
        case, results, flows = self.case, (self.baseline, self.design), self.cash_flows
        streams = flows.baseline, flows.design
        figures = {
            f"investment, {case.currency}".strip(", "): [each.total_investment for each in results],
            **{
                f"{column} over {self.years:g} years": [each.columns[column].sum() for each in streams]
                for column in (GRANTS, REPLACEMENTS)
                if any(each.columns[column].any() for each in streams)
            },
            f"running cost, {a_year(case)}": [sum(costs.values()) for costs in self.first_year_costs],
            f"present cost over {self.years:g} years": [flows.present_value(each.total) for each in streams],
            "CO2, t a year": [each.emissions_kg / 1e3 for each in results],
        }
        rows = [[name, amount(usual), amount(own), _signed(own - usual)] for name, (usual, own) in figures.items()]
        return Table(["", "business as usual", "this design", "change"], rows)

    def saving_table(self) -> Table:
        """Tabulate the first year's running cost by its causes, with the largest saving first."""
        usual, own = self.first_year_costs
        items = sorted(
            (item for item in own if round(usual[item]) or round(own[item])), key=lambda each: own[each] - usual[each]
        )
        costs = {item.label: (usual[item], own[item]) for item in items} | {
            "in all": (sum(usual.values()), sum(own.values()))
        }
        rows = [
            [name, amount(before), amount(after), amount(before - after)] for name, (before, after) in costs.items()
        ]
        return Table([a_year(self.case), "business as usual", "this design", "saving"], rows)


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
