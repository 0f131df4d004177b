"""Comparison of a design's results on the typical days and on the full year."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from mecs_env import Case, Evaluation, Evaluator
from mecs_env.dispatch import clock
from mecs_env.support import Table, amount
from mecs_planning.appraisal.costs import cost_details
from mecs_planning.appraisal.wording import a_year
from mecs_solvers.exact import regret


class UnservedStep(NamedTuple):
    carrier: str
    day: str
    hour: float
    kw: float


@dataclass(frozen=True)
class YearCheck:
    """One design's result on the `typical` days and on the full `year`. `case` has the days of the full year."""

    case: Case
    typical: Evaluation
    year: Evaluation

    @property
    def cost_change(self) -> float:
        """The relative error of the annual cost on the typical days, with the full year as the reference."""
        return float(regret(self.typical.annual_cost, self.year.annual_cost))

    @property
    def unserved(self) -> list[UnservedStep]:
        return [
            UnservedStep(violation.carrier or "", moment.day, moment.hour, moment.kw)
            for violation in self.year.violations
            if violation.kind == "unserved"
            for moment in violation.moments
        ]

    def sentences(self) -> list[str]:
        side = "above" if self.cost_change > 0 else "below"
        said = [f"The annual cost on the typical days is {abs(self.cost_change):.2%} {side} that of the full year."]
        if not self.unserved:
            said.append("With foresight and no failure, all demand is served in every step of the year.")
        return said + [f"Over the full year, {violation.message}." for violation in self.year.violations]

    def table(self) -> Table:
        on_typical_days, on_the_year = self._amounts(self.typical), self._amounts(self.year)
        rows = [
            [name, amount(typical), amount(on_the_year[name]), amount(on_the_year[name] - typical)]
            for name, typical in on_typical_days.items()
        ]
        for name, typical, year in (
            ("self-sufficiency", self.typical.self_sufficiency, self.year.self_sufficiency),
            ("utilization", self.typical.utilization, self.year.utilization),
        ):
            points = round(100 * (year - typical), 2) + 0.0  # adding zero turns -0.0 into 0.0
            rows.append([name, f"{typical:.2%}", f"{year:.2%}", f"{points:.2f} points"])
        return Table(["", "typical days", "full year", "change"], rows)

    def _amounts(self, result: Evaluation) -> dict[str, float]:
        amounts = {f"annual cost, {a_year(self.case)}": result.annual_cost}
        details = cost_details(self.case, result)
        for part, cost in result.costs.items():
            amounts[f"of which {part}"] = cost
            amounts |= {f"{name}, within {part}": detail for name, detail in details.get(part, {}).items()}
        amounts["emissions, kg CO2"] = result.emissions_kg
        amounts["unserved demand, kWh"] = result.unserved_kwh
        for carrier, kwh in result.expected_shortage_kwh.items():
            amounts[f"expected {carrier} shortage, kWh"] = kwh
        return amounts

    def unserved_table(self, most: int) -> Table:
        """Tabulate up to `most` steps with the highest unserved demand, in chronological order."""
        steps = self.unserved
        worst = set(sorted(steps, key=lambda step: -step.kw)[:most])
        rows = [[step.carrier, step.day, clock(step.hour), amount(step.kw)] for step in steps if step in worst]
        return Table(["carrier", "day", "time", "unserved kW"], rows, labels=3)

    def to_dict(self) -> dict[str, Any]:
        return self.year.to_dict() | {
            "days": len(self.case.days),
            "cost_change": self.cost_change,
            "unserved": [step._asdict() for step in self.unserved],
        }


def check_year(year: Case, scenario: int | None, typical: Evaluation) -> YearCheck:
    """Evaluate a design on the full year.

    Args:
        year: The case, loaded with every day of the year.
        scenario: The scenario whose targets apply, or None for all the case's targets.
        typical: The design's result on the typical days.

    Returns:
        The results on the typical days and on the full year.
    """
    return YearCheck(year, typical, Evaluator(year, scenario).evaluate(typical.design))
