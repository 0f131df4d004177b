"""Sensitivity of a chosen design: the cost of lower CO2 emissions, and the effect of other prices.

The first is answered by the park's front, which is proven as far as time allows. For the second, the price of each
carrier that is bought, the demand charges and the price of equipment each move down and up. Each time the park is
designed anew by the solver `relaxed`, so those designs are good but not proven. Both are on the typical days.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from mecs_env import Case, Evaluation, Evaluator, InputError
from mecs_env.support import Table, amount, percent
from mecs_env.tradeoff import CAP_COUNT
from mecs_planning.appraisal.baseline import BaselineComparison, baseline_case
from mecs_planning.appraisal.headline import PRICE_CHANGE
from mecs_planning.appraisal.sweep import varied
from mecs_planning.appraisal.wording import a_year, design_changes
from mecs_solvers import Front, find_front, solve
from mecs_solvers.exact import INTERRUPTED
from mecs_solvers.tradeoff import NoTradeoff, PointTrial

_PRICE_CHANGES = (-PRICE_CHANGE, PRICE_CHANGE)
_MOST_CARRIERS = 4  # whose prices are changed
_SURVIVES_WITHIN = 0.02  # a design that is this close to the best at other prices is still a good choice
_ROUNDING = 1e-9
_FRONT_SECONDS = 60
_SEARCH_SETTINGS = {"patience": 4}  # a short search, as a report runs up to twelve


class OtherPrice(NamedTuple):
    """The results of three designs when the price of `subject` changes by the fraction `change`."""

    subject: str
    change: float
    kept: Evaluation  # the design that is appraised
    best: Evaluation  # the best design found at this price
    baseline: Evaluation

    @property
    def regret(self) -> float:
        """The extra cost of keeping the design, as a fraction of the best design's objective."""
        return (self.kept.objective - self.best.objective) / (abs(self.best.objective) or 1.0)

    @property
    def direction(self) -> str:
        return "dearer" if self.change > 0 else "cheaper"


@dataclass(frozen=True)
class WhatIf:
    """The CO2 front and the price scenarios of a design. `typical` is that design's result on the typical days.

    A park may have no front. `no_front` then says why.
    """

    case: Case
    typical: Evaluation
    front: Front | None
    no_front: str
    other_prices: list[OtherPrice]

    def price_table(self) -> Table:
        rows = [
            [
                f"{each.subject} {abs(each.change):.0%} {each.direction}",
                design_changes(self.typical, each.best) or "this design",
                amount(each.baseline.annual_cost - each.kept.annual_cost),
                percent(each.regret),
            ]
            for each in self.other_prices
        ]
        gain = f"this design's gain over the baseline, {a_year(self.case)}"
        return Table(["if", "the best design found", gain, "its cost above that best"], rows, labels=2)

    def price_verdict(self) -> str:
        losses = sum(each.kept.annual_cost > each.baseline.annual_cost * (1 + _ROUNDING) for each in self.other_prices)
        against_the_baseline = "It is never dearer than business as usual."
        if losses:
            against_the_baseline = (
                f"It is dearer than business as usual in {losses} of the {len(self.other_prices)} cases."
            )
        worst = max(self.other_prices, key=lambda each: each.regret)
        excess = f"{percent(worst.regret)} more than the best design found"
        if worst.regret <= 0:
            verdict = "The choice survives: in each case it is the best design found."
        elif worst.regret <= _SURVIVES_WITHIN:
            verdict = f"The choice survives: in each case it costs at most {excess}."
        else:
            verdict = f"The choice depends on prices: with {worst.direction} {worst.subject}, it costs {excess}."
        return f"{verdict} {against_the_baseline}"


def ask_what_if(
    comparison: BaselineComparison, scenario: int | None, typical: Evaluation, on_progress: Callable[[int, int], object]
) -> WhatIf:
    """Compute the CO2 front and the price scenarios for the design `typical`.

    `on_progress` is called with the number of searches completed and their maximum number.
    """
    case = comparison.case.replace({"targets": comparison.case.targets_for(scenario).model_dump()})
    baseline = comparison.typical_baseline
    variations: dict[str, Callable[[float], Case]] = {
        carrier: partial(_with_price, case, carrier) for carrier in _dearest_carriers(case, [typical, baseline])
    }
    if any(carrier.demand_charges for carrier in case.carriers.values()):
        variations["demand charges"] = partial(_with_demand_charges, case)
    variations["equipment"] = partial(_with_equipment_prices, case)
    price_changes = list(itertools.product(variations, _PRICE_CHANGES))
    searches = CAP_COUNT + len(price_changes)
    caps_begun: set[int] = set()

    def note_cap(trial: PointTrial) -> None:
        caps_begun.add(trial.cap)
        on_progress(len(caps_begun) - 1, searches)

    on_progress(0, searches)
    front, no_front = None, ""
    try:
        front = find_front(case, settings={"time_limit": _FRONT_SECONDS}, on_trial=note_cap)
    except NoTradeoff as reason:
        no_front = str(reason)
    if front and front.ended.startswith(INTERRUPTED):
        raise KeyboardInterrupt

    other_prices = []
    for done, (subject, change) in enumerate(price_changes, start=CAP_COUNT):
        on_progress(done, searches)
        try:
            changed = variations[subject](1 + change)
        except InputError:  # at that price, trade would earn without limit
            continue
        kept = Evaluator(changed).evaluate(typical.design)
        best = min(kept, solve(changed, "relaxed", settings=_SEARCH_SETTINGS).best, key=lambda each: each.objective)
        usual = Evaluator(baseline_case(changed)).evaluate(baseline.design)
        other_prices.append(OtherPrice(subject, change, kept, best, usual))
    on_progress(searches, searches)
    return WhatIf(case, typical, front, no_front, other_prices)


def _dearest_carriers(case: Case, results: list[Evaluation]) -> list[str]:
    """Return the carriers with the highest import spending in any of the results."""
    spending = {}
    for name, carrier in case.carriers.items():
        if carrier.import_price is not None:
            bought_kwh = max(each.schedule.annual_kwh(each.schedule.carriers[name]["import_kw"]) for each in results)
            spending[name] = abs(case.mean(carrier.import_price)) * bought_kwh
    dearest_first = sorted(spending, key=lambda name: -spending[name])
    return [name for name in dearest_first[:_MOST_CARRIERS] if spending[name] > 0]


def _with_demand_charges(case: Case, factor: float) -> Case:
    changes = {
        f"carriers.{name}.demand_charges.{number}.price_per_kw": factor * charge.price_per_kw
        for name, carrier in case.carriers.items()
        for number, charge in enumerate(carrier.demand_charges)
    }
    return case.replace(changes)


def _with_equipment_prices(case: Case, factor: float) -> Case:
    """Scale every purchase price, and with it the upkeep that is a share of that price."""
    changes = {
        f"equipment.{name}.{key}": factor * keys[key]
        for name, keys in case.model_dump(include={"equipment"})["equipment"].items()
        for key in ("investment_per_kw", "investment_per_output_kw", "fixed_investment")
        if keys.get(key)
    }
    return case.replace(changes)


def _with_price(case: Case, carrier: str, factor: float) -> Case:
    """Scale a carrier's import and export prices, in an order that never puts the export price above the other."""
    for key in ("import_price", "export_price") if factor > 1 else ("export_price", "import_price"):
        if getattr(case.carriers[carrier], key) is not None:
            case = varied(case, None, f"carriers.{carrier}.{key}", factor, scale=True)
    return case
