"""The opening of an appraisal: what to buy, what it earns, and how sure that is.

Where the design was operated, its figures are those of operation, in money paid. Otherwise they are those of foresight.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mecs_env import Case, Evaluation
from mecs_env.dispatch import DEMAND_CHARGES, EXPORTS, IMPORTS
from mecs_env.support import Table, amount
from mecs_planning.appraisal.baseline import BaselineComparison
from mecs_planning.appraisal.cash_flows import CAPITAL_COLUMNS
from mecs_planning.appraisal.costs import units_bought, units_retired
from mecs_planning.appraisal.effects import effects_sentence
from mecs_planning.appraisal.operation_check import RANGE_SHARE, OperationCheck
from mecs_planning.appraisal.wording import changes_text, rounded, rounded_money, span, units_text

PRICE_CHANGE = 0.3  # by which each price is varied
_LEAST_GAIN = 1e-4  # of the objective; a design that gains less is no better


class Rival(NamedTuple):
    """Another design, and the appraised one on the same basis. `basis` names that, as in `in operation`."""

    case: Case
    other: Evaluation
    own: Evaluation
    basis: str

    @property
    def gain(self) -> float:
        return self.own.objective - self.other.objective

    @property
    def is_better(self) -> bool:
        return self.other.design != self.own.design and self.gain > _LEAST_GAIN * abs(self.own.objective)


class Tile(NamedTuple):
    """One of the large figures at the top of the page."""

    label: str
    value: str
    remark: str


@dataclass(frozen=True)
class Headline:
    """The opening of one design's appraisal.

    Attributes:
        typical: The design's result on the typical days.
        foresight: The comparison with business as usual under foresight, if the case has a baseline.
        rivals: Other designs that were seen, the most important first.
    """

    case: Case
    typical: Evaluation
    foresight: BaselineComparison | None
    operation: OperationCheck | None
    rivals: Sequence[Rival]

    @property
    def is_operated(self) -> bool:
        return bool(self.operation and self.operation.comparison)

    @property
    def gain(self) -> BaselineComparison | None:
        """The comparison that the headline figures come from."""
        if self.operation and self.operation.comparison:
            return self.operation.without_lost_load
        return self.foresight if self.foresight and self.foresight.is_comparable else None

    @property
    def better(self) -> Rival | None:
        return next((rival for rival in self.rivals if rival.is_better), None)

    @property
    def is_a_warning(self) -> bool:
        return bool(self.better or (self.gain and self.gain.loses_money))

    def text(self) -> str:
        return " ".join(filter(None, self._sentences()))

    def _sentences(self) -> Iterator[str]:
        case, gain, better = self.case, self.gain, self.better
        bought, retired = (units_text(case, units(case, self.typical)) for units in (units_bought, units_retired))
        purchase = f"{bought} for {rounded_money(case, self.typical.total_investment)}" if bought else "nothing"
        retirement = f", and retire {retired}" if retired else ""
        faults = []
        if gain and gain.loses_money:
            faults.append("this design loses money" + " in operation" * self.is_operated)
        if better:
            faults.append(f"another design does better {better.basis}")
        if faults:
            yield f"{', and '.join(faults).capitalize()}."
        yield f"{'The design appraised here is to buy' if faults else 'Buy'} {purchase}{retirement}."
        if gain and gain.changes_nothing:
            yield "" if better else "Nothing on offer beats business as usual."
        elif gain:
            yield from self._earnings(gain)
        if better:
            yield (
                f"The better design {changes_text(better.case, better.own, better.other)}. It costs "
                f"{rounded_money(case, better.gain)} a year less."
            )
            yield effects_sentence(better.case, better.own, better.other)

    def _earnings(self, gain: BaselineComparison) -> Iterator[str]:
        case = self.case
        how = "Run on forecasts" if self.is_operated else "With foresight and no failure"
        if self.is_operated and self.operation and self.operation.result.plant.can_fail:
            how += " and through failures"
        yield (
            f"{how}, it {'saves' if gain.saving >= 0 else 'costs'} {rounded_money(case, abs(gain.saving))} a year "
            f"{'against' if gain.saving >= 0 else 'more than'} business as usual, and its net present value over "
            f"{gain.years:g} years is {rounded_money(case, gain.net_present_value or 0.0)}."
        )
        valued = self.operation and self.operation.comparison
        if valued and valued.loses_money != gain.loses_money:
            yield (
                f"But with the demand that it {'keeps served' if gain.loses_money else 'leaves unserved'} counted at "
                f"its price, that value is {rounded_money(case, valued.net_present_value or 0.0)}."
            )

    def tiles(self) -> list[Tile]:
        gain, case = self.gain, self.case
        if gain is None or gain.changes_nothing:
            return []
        design, baseline = gain.design, gain.baseline
        extra = f"{rounded(abs(gain.extra_investment))} {'more' if gain.extra_investment >= 0 else 'less'} than"
        investment = f"{extra} business as usual" if baseline.total_investment else "business as usual takes none"
        if gain.grants:
            investment += f"; grants pay {rounded(gain.grants)}"
        usual_cost = sum(gain.first_year_costs[0].values())
        saving = f"{gain.saving / usual_cost:.0%} of the running cost" if usual_cost > 0 else ""
        payback, value, rate = (
            "of the extra investment",
            "",
            f"against a discount rate of {100 * case.discount_rate:g}%",
        )
        if self.operation and self.operation.has_range:
            low, high = self.operation.lifetime_range
            saving = f"{span(map(rounded, self.operation.saving_range))} in a single year"
            payback = span(each.payback_text() for each in (high, low)).replace(
                " years to", " to", low.payback_years is not None
            )
            payback = "the same over the whole range" if payback == gain.payback_text() else payback
            value = f"{span(rounded(each.net_present_value or 0.0) for each in (low, high))}, "
            rate = span(each.return_text() for each in (low, high))
        extra_kg = design.emissions_kg - baseline.emissions_kg
        return [
            Tile("Investment", rounded_money(case, design.total_investment), investment),
            Tile("Yearly saving", rounded_money(case, gain.saving), saving),
            Tile(
                "Payback", gain.payback_text(), payback if gain.extra_investment > 0 else "it takes no extra investment"
            ),
            Tile(
                "Net present value",
                rounded_money(case, gain.net_present_value or 0.0),
                f"{value}over {gain.years:g} years at {100 * case.discount_rate:g}%",
            ),
            Tile("Internal rate of return", gain.return_text(), rate),
            Tile(
                "CO2",
                f"{'+' if round(extra_kg / 1e3, 2) > 0 else ''}{rounded(extra_kg / 1e3)} t a year",
                f"{extra_kg / baseline.emissions_kg:+.0%} against business as usual" if baseline.emissions_kg else "",
            ),
        ]

    def _sensitivities(self) -> dict[str, float]:
        """Return the change in net present value if each price is higher by `PRICE_CHANGE`, largest first."""
        if self.gain is None:
            return {}
        flows, values = self.gain.cash_flows, {}
        values["equipment prices"] = sum(
            flows.present_value(flows.gains[key]) for key in CAPITAL_COLUMNS if key in flows.gains
        )
        for item, costs in flows.design.running.items():
            if item.kind in (IMPORTS, EXPORTS, DEMAND_CHARGES):
                name = item.label if item.kind == DEMAND_CHARGES else f"{item.carrier} prices"
                values[name] = values.get(name, 0.0) + flows.present_value(flows.baseline.running[item] - costs)
        largest_first = sorted(values, key=lambda name: -abs(values[name]))
        return {name: PRICE_CHANGE * values[name] for name in largest_first if round(values[name])}

    def sensitivity_table(self) -> Table:
        value = (self.gain and self.gain.net_present_value) or 0.0
        rows = [
            [name, amount(value - change), amount(value + change)] for name, change in self._sensitivities().items()
        ]
        header = [
            f"net present value, {self.case.currency}".strip(", "),
            *(f"{PRICE_CHANGE:.0%} {side}" for side in ("lower", "higher")),
        ]
        return Table(header, rows)

    def certainty(self) -> list[str]:
        """Return sentences that say how sure the figures are."""
        gain, case, said = self.gain, self.case, []
        if gain is None or gain.changes_nothing:
            return []
        if self.operation and self.operation.has_range:
            said.append(
                f"The ranges cover {RANGE_SHARE:.0%} of the outcomes of forecast errors and failures, judged from "
                f"{len(self.operation.result.outcomes)} simulated years with the same demand, weather and prices."
            )
        value = gain.net_present_value or 0.0
        for name, change in list(self._sensitivities().items())[:1]:
            is_robust = value > abs(change)
            said.append(
                f"The figures depend most on {name}. If those were {PRICE_CHANGE:.0%} "
                f"{'lower' if change > 0 else 'higher'}, the net present value would {'still ' * is_robust}be "
                f"{rounded_money(case, value - abs(change))}."
            )
        if self.is_operated and self.foresight:
            said.append(
                f"With foresight and no failure, the saving would be {rounded_money(case, self.foresight.saving)} a "
                f"year, the payback {self.foresight.payback_text()} and the net present value "
                f"{rounded_money(case, self.foresight.net_present_value or 0.0)}."
            )
        return said
