"""Simulation of a design without foresight and with unit failures, compared with its result on the typical days."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

from mecs_env import Case, Evaluation, OperatedEvaluation, OperatedEvaluator
from mecs_env.support import Table, amount
from mecs_planning.appraisal.baseline import BaselineComparison, baseline_case
from mecs_planning.appraisal.wording import a_year, money
from mecs_solvers.operating import promise_of, state_assumptions

if TYPE_CHECKING:
    from mecs_env.operation import Cause, Rule

FRESH_DRAWS = 32
_TUNING_STEPS, _TUNING_STEPS_WITHOUT_STORES = 1_000_000, 250_000
_BASELINE_DRAWS = 4  # years used to choose between the baseline's tuned and default settings
_MOST_CAUSES = 6
# Past these shares of the running cost, a reviewer would object.
_MOST_LOST_LOAD = 0.01
_MOST_DEARER = 0.05


def operated_result(evaluator: OperatedEvaluator, design: Mapping[str, int], rule: "Rule") -> OperatedEvaluation:
    return cast(OperatedEvaluation, evaluator.under(rule).evaluate(design))


def with_best_rule(evaluator: OperatedEvaluator, known: OperatedEvaluation, seed: int) -> OperatedEvaluation:
    """Tune the controller for a design.

    Tuning uses single weeks, so its result is kept only if it is also better over whole years.
    """
    from mecs_solvers.control import tuned_rule

    plant = known.plant
    has_stores = any(plant.case.equipment[name].kind == "storage" for name in plant.counts)
    if not has_stores and not any(carrier.demand_charges for carrier in plant.case.carriers.values()):
        return known
    rule = tuned_rule(plant, _TUNING_STEPS if has_stores else _TUNING_STEPS_WITHOUT_STORES, seed)
    tuned = operated_result(evaluator, known.design, rule)
    return min(known, tuned, key=lambda result: result.objective)


@dataclass(frozen=True)
class OperationCheck:
    """A design's simulated operation, compared with its result on the typical days.

    Attributes:
        typical: The design's result on the typical days.
        result: The design's result on test years, which were not used to choose it or to tune its controller.
        comparison: The comparison with business as usual on the same years. Its running costs include lost load.
    """

    typical: Evaluation
    result: OperatedEvaluation
    comparison: BaselineComparison | None

    @property
    def case(self) -> Case:
        return self.result.plant.case

    @property
    def means(self) -> dict[str, float]:
        from mecs_env.operation import mean_outcome

        return mean_outcome(self.result.outcomes)

    @property
    def cost_change(self) -> float:
        """The relative deviation of the mean running cost from the running cost on the typical days."""
        promised = promise_of(self.typical)["running_cost"]
        return (self.means["running_cost"] - promised) / (abs(promised) or 1.0)

    @property
    def loses_much_load(self) -> bool:
        return self.result.costs["shortage"] > _MOST_LOST_LOAD * abs(self.means["running_cost"])

    @property
    def causes(self) -> list[tuple["Cause", float]]:
        """The causes of unserved demand with their mean kWh per year, largest first."""
        totals: dict[Cause, float] = defaultdict(float)
        for outcome in self.result.outcomes:
            for cause, kwh in outcome.causes.items():
                totals[cause] += kwh / len(self.result.outcomes)
        return sorted(totals.items(), key=lambda item: -item[1])

    @property
    def without_lost_load(self) -> BaselineComparison | None:
        """The comparison in cash terms, without the value of lost load."""
        if self.comparison is None:
            return None
        design, baseline = (
            replace(each, annual_cost=each.annual_cost - each.costs["shortage"])
            for each in (self.comparison.design, self.comparison.baseline)
        )
        return replace(self.comparison, design=design, baseline=baseline)

    def _bad_year(self) -> Any:
        return max(self.result.outcomes, key=lambda outcome: (outcome.unserved_kwh, outcome.total))

    def sentence(self) -> str:
        means, draws = self.means, len(self.result.outcomes)
        side = "more" if self.cost_change >= 0 else "less"
        cost = f"Without foresight, running it costs {abs(self.cost_change):.1%} {side} than the typical days promise."
        if not self.result.plant.can_fail:
            cost += " No failure was simulated, since no type in it has a failure_probability."
        with_failures = " with failures" if self.result.plant.can_fail else ""
        if not means["unserved_hours"]:
            return f"{cost} It served all demand in each of {draws} simulated years{with_failures}."
        return (
            f"{cost} It leaves {amount(means['unserved_kwh'])} kWh unserved in a mean year{with_failures}, and "
            f"{amount(self._bad_year().unserved_kwh)} kWh in the worst of {draws}."
        )

    def table(self) -> Table:
        means, promise, bad_year = self.means, promise_of(self.typical), self._bad_year()
        labels = {
            "running_cost": f"energy, maintenance and carbon, {a_year(self.case)}",
            "demand_charges": "\N{EM SPACE}of which demand charges",
            "unserved_kwh": "unserved energy, kWh",
            "unserved_hours": "hours with unserved demand",
            "total": f"with lost load at its price, {a_year(self.case)}",
        }
        rows = [
            [label, amount(promise[key]) if key in promise else "", amount(means[key]), amount(getattr(bad_year, key))]
            for key, label in labels.items()
            if key != "demand_charges" or means[key]
        ]
        return Table(["", "promised", "a mean year", f"the worst of {len(self.result.outcomes)}"], rows)

    def cause_table(self) -> Table:
        causes = self.causes
        all_kwh = sum(kwh for _, kwh in causes)
        rows = [
            [_units_down(cause), cause.carrier, amount(kwh), f"{kwh / all_kwh:.0%}"]
            for cause, kwh in causes[:_MOST_CAUSES]
            if round(100 * kwh / all_kwh)
        ]
        return Table(["while these are down", "short of", "kWh in a mean year", "share"], rows, labels=2)

    def gain_table(self) -> Table:
        paid, valued = self.without_lost_load, self.comparison
        if not (paid and valued):
            return Table([], [])
        rows = [
            [f"saving, {a_year(self.case)}", *(amount(each.saving) for each in (paid, valued))],
            ["payback", *(each.payback_text() for each in (paid, valued))],
            [
                f"net present value over {paid.years:g} years, {self.case.currency}".strip(", "),
                *(amount(each.net_present_value or 0.0) for each in (paid, valued)),
            ],
        ]
        return Table(["both operated", "in money paid", "with lost load at its price"], rows)

    def baseline_sentence(self) -> str:
        if not self.comparison:
            return ""
        unserved_kwh = self.comparison.baseline.unserved_kwh
        return f"In the same years, business as usual leaves {amount(unserved_kwh)} kWh unserved in a mean year."

    def assumptions(self) -> str:
        is_tuned = self.result.rule.stores or self.result.rule.charges
        settings = "tuned on other years" if is_tuned else "with its default settings"
        return f"The controller is `rule`, {settings}. {state_assumptions(self.result.plant)}"

    def objections(self, *, was_searched: bool) -> Iterator[str]:
        """Yield objections to the operation. If `was_searched`, they do not recommend an operated search."""
        if self.loses_much_load:
            cause, _ = self.causes[0]
            when = f"with {_units_down(cause)} down" if cause.down else "though no unit that could help is down"
            cure = (
                "No further spare within `max_units` was found to pay; raise `lost_load_per_kwh` if it should."
                if was_searched
                else "`mecs solve --operated`, run to its end, finds the spare units that pay."
            )
            yield (
                f"In operation it leaves {amount(self.result.unserved_kwh)} kWh a year unserved, which is worth "
                f"{money(self.case, self.result.costs['shortage'])}. Most often it is short of {cause.carrier} "
                f"{when}. {cure}"
            )
        if self.cost_change > _MOST_DEARER:
            cure = "" if was_searched else ", or let `mecs solve --operated` choose by it"
            yield (
                f"Without foresight it costs {self.cost_change:.0%} more to run than its typical days promise. Budget "
                f"with the operated cost{cure}; `mecs operate --controller mpc` shows what a better controller saves."
            )
        for violation in self.result.violations:
            if violation.kind != "limit":
                yield (
                    f"In a mean year of operation, {violation.message}. The controller does not steer by targets, so "
                    "design for a stricter one."
                )

    def to_dict(self) -> dict[str, Any]:
        bad_year = self._bad_year()
        facts = self.means | {
            "objective": self.result.objective,
            "draws": len(self.result.outcomes),
            "lost_load_per_kwh": self.result.plant.lost_load_per_kwh,
            "cost_change": self.cost_change,
            "bad_year": {key: getattr(bad_year, key) for key in self.means},
            "causes": [
                {"carrier": cause.carrier, "units_down": dict(cause.down), "unserved_kwh": kwh}
                for cause, kwh in self.causes
            ],
        }
        if (paid := self.without_lost_load) and self.comparison:
            facts |= _gain(paid) | {"with_lost_load": _gain(self.comparison)}
            facts["baseline_unserved_kwh"] = self.comparison.baseline.unserved_kwh
        return facts


def _gain(comparison: BaselineComparison) -> dict[str, float | None]:
    return {
        "yearly_saving": comparison.saving,
        "payback_years": comparison.payback_years,
        "net_present_value": comparison.net_present_value,
    }


def _units_down(cause: "Cause") -> str:
    return " and ".join(f"{count} \N{MULTIPLICATION SIGN} {name}" for name, count in cause.down) or "none"


class Operator:
    """Simulates a park's designs, on training years to tune the controller and then on test years.

    Raises:
        InputError: If the extra `operation` is missing, or the park cannot be operated.
    """

    def __init__(self, case: Case, year: Case, scenario: int | None, seed: int, training_draws: int) -> None:
        plant = {"case": case, "year": year, "design": case.design(case.min_counts)}
        self.seed = seed
        self.training = OperatedEvaluator(plant, scenario, draws=training_draws, seed=seed)
        self.fresh = OperatedEvaluator(self.training.plant, scenario, draws=FRESH_DRAWS, split="test", seed=seed)

    def tuned(self, design: Mapping[str, int]) -> OperatedEvaluation:
        """Evaluate a design on the training years, with controller settings tuned for it."""
        return with_best_rule(self.training, operated_result(self.training, design, self.training.rule), self.seed)

    def afresh(self, trained: OperatedEvaluation) -> OperatedEvaluation:
        return operated_result(self.fresh, trained.design, trained.rule)

    def check(
        self, typical: Evaluation, result: OperatedEvaluation, comparison: BaselineComparison | None
    ) -> OperationCheck:
        """Combine a design's `result` on the test years with a simulation of business as usual on the same years.

        `comparison` is the comparison under perfect foresight, and supplies the baseline's design.
        """
        if comparison is None or not comparison.is_comparable:
            return OperationCheck(typical, result, None)
        plant = self.training.plant
        assert plant.year
        usual = Operator(baseline_case(plant.case), baseline_case(plant.year), None, self.seed, _BASELINE_DRAWS)
        baseline = usual.afresh(usual.tuned(comparison.baseline.design))
        return OperationCheck(typical, result, replace(comparison, design=result, baseline=baseline))
