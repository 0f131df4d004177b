"""Simulation of a design without foresight and with unit failures, compared with its result on the typical days."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from mecs_env import Case, Evaluation, OperatedEvaluation, OperatedEvaluator
from mecs_env.case import year_weights
from mecs_env.support import Floats, Table, amount
from mecs_planning.appraisal.baseline import BaselineComparison, baseline_case
from mecs_planning.appraisal.wording import a_year, listed, money
from mecs_solvers.operating import promise_of, state_assumptions

if TYPE_CHECKING:
    from mecs_env.operation import Cause, Rule

FRESH_DRAWS = 32
RANGE_SHARE = 0.9  # of the outcomes, which a range covers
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


class Survival(NamedTuple):
    """A carrier's demand in a mean year's outages of a network, and the shares that two designs serve of it."""

    network: str
    carrier: str
    demand_kwh: float
    served_share: float
    baseline_share: float | None


def _served_share(result: OperatedEvaluation, network: str, carrier: str) -> tuple[float, float]:
    """Return a carrier's demand in a mean year's outages of a network, in kWh, and the share of it that is served."""
    years = [outcome.outages[network] for outcome in result.outcomes]
    demand_kwh = sum(year.demand_kwh[carrier] for year in years)
    return demand_kwh / len(years), 1 - sum(year.unserved_kwh[carrier] for year in years) / (demand_kwh or 1.0)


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

    @cached_property
    def without_lost_load(self) -> BaselineComparison | None:
        """The comparison in cash terms, without the value of lost load."""
        return self.comparison and replace(self.comparison, counts_lost_load=False)

    @cached_property
    def _deviations(self) -> Floats:
        """By how much each year's saving in money paid lies above their mean, `(years,)`."""
        assert self.comparison
        pairs = zip(cast(OperatedEvaluation, self.comparison.baseline).outcomes, self.result.outcomes, strict=True)
        savings = np.array([usual.running_cost - own.running_cost for usual, own in pairs])
        return np.asarray(savings - savings.mean())

    @property
    def has_range(self) -> bool:
        """Whether business as usual was operated too, and the saving differs between the years."""
        return bool(self.comparison and np.abs(self._deviations).max() >= 1)

    @property
    def saving_range(self) -> list[float]:
        """The savings in money paid between which `RANGE_SHARE` of the simulated years lie."""
        assert self.without_lost_load
        ends = np.quantile(self._deviations, [(1 - RANGE_SHARE) / 2, (1 + RANGE_SHARE) / 2])
        return [self.without_lost_load.saving + end for end in ends.tolist()]

    @cached_property
    def lifetime_range(self) -> list[BaselineComparison]:
        """The comparison in money paid at both ends of a prediction interval for the horizon's mean saving.

        It combines the chance of the years within the horizon with the error of the mean of the simulated years.
        """
        from scipy import stats

        paid, count = self.without_lost_load, len(self._deviations)
        assert paid
        weights = year_weights(self.case.discount_rate, paid.years)
        spread = self._deviations.std(ddof=1) * math.sqrt(1 / count + (weights**2).sum() / weights.sum() ** 2)
        half = float(stats.t.ppf((1 + RANGE_SHARE) / 2, count - 1) * spread)
        return [replace(paid, extra_saving=end) for end in (-half, half)]

    def survival(self) -> list[Survival]:
        """Return how much of each demand is served during each network's outages, in a mean year."""
        baseline = cast(OperatedEvaluation, self.comparison.baseline) if self.comparison else None
        return [
            Survival(
                network, carrier, demand_kwh, served, _served_share(baseline, network, carrier)[1] if baseline else None
            )
            for network in self.case.operation.outages
            for carrier in self.case.carriers
            for demand_kwh, served in [_served_share(self.result, network, carrier)]
            if demand_kwh
        ]

    def outage_sentences(self) -> Iterator[str]:
        for network, outages in self.case.operation.outages.items():
            shares = [
                f"{each.served_share:.1%} of the {each.carrier} demand"
                + ("" if each.baseline_share is None else f" (business as usual: {each.baseline_share:.1%})")
                for each in self.survival()
                if each.network == network
            ]
            served = f"During those outages, it serves {listed(shares)}." if shares else "No simulated year had one."
            yield (
                f"The {network} network is taken to fail {outages.per_year:g} times a year, for {outages.hours:g} "
                f"hours on average. {served}"
            )

    def _bad_year(self) -> Any:
        return max(self.result.outcomes, key=lambda outcome: (outcome.unserved_kwh, outcome.total))

    def sentence(self) -> str:
        means, draws = self.means, len(self.result.outcomes)
        side = "more" if self.cost_change >= 0 else "less"
        cost = f"Without foresight, running it costs {abs(self.cost_change):.1%} {side} than the typical days promise."
        if not self.result.plant.can_fail:
            cost += " No failure was simulated, since none of its equipment has a failure probability."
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
            [self._units_down(cause), cause.carrier, amount(kwh), f"{kwh / all_kwh:.0%}"]
            for cause, kwh in causes[:_MOST_CAUSES]
            if round(100 * kwh / all_kwh)
        ]
        return Table(["while these are down", "short of", "kWh in a mean year", "share"], rows, labels=2)

    def _units_down(self, cause: "Cause") -> str:
        networks = self.result.plant.networks
        names = [
            f"the {networks[name]} network" if name in networks else f"{count} \N{MULTIPLICATION SIGN} {name}"
            for name, count in cause.down
        ]
        return " and ".join(names) or "none"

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
            ["internal rate of return", *(each.return_text() for each in (paid, valued))],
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
        return f"It was run by a rule-based controller, {settings}. {state_assumptions(self.result.plant)}"

    def objections(self, *, was_searched: bool) -> Iterator[str]:
        """Yield objections to the operation. If `was_searched`, they do not recommend an operated search."""
        if self.loses_much_load:
            cause, _ = self.causes[0]
            when = f"with {self._units_down(cause)} down" if cause.down else "though no unit that could help is down"
            cure = (
                "No further spare unit on offer was found to pay; raise `lost_load_per_kwh` if it should."
                if was_searched
                else "`mecs solve --operated`, run to its end, finds the spare units that pay."
            )
            yield (
                f"In operation it leaves {amount(self.result.unserved_kwh)} kWh a year unserved, which is worth "
                f"{money(self.case, self.result.costs['shortage'])}. Most often it is short of {cause.carrier} "
                f"{when}. {cure}"
            )
        if self.cost_change > _MOST_DEARER:
            cure = "" if was_searched else " `mecs solve --operated` chooses a design by it."
            yield (
                f"Without foresight it costs {self.cost_change:.0%} more to run than its typical days promise. Budget "
                f"with the operated cost; `mecs operate --controller mpc` shows what a better controller saves.{cure}"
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
        if self.case.operation.outages:
            facts["outages"] = [each._asdict() for each in self.survival()]
        if (paid := self.without_lost_load) and self.comparison:
            facts |= paid.gain() | {"with_lost_load": self.comparison.gain(), "yearly_saving_range": self.saving_range}
            facts["net_present_value_range"] = [each.net_present_value for each in self.lifetime_range]
            facts["baseline_unserved_kwh"] = self.comparison.baseline.unserved_kwh
        return facts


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
