"""Components of a design's cost that an `Evaluation` does not list separately."""

from typing import NamedTuple

import numpy as np

from mecs_env import Case, Evaluation
from mecs_env.case import Converter
from mecs_env.dispatch import DEMAND_CHARGES, EXPORTS, FIXED_FEES, IMPORTS, Capital, bills_of

UPKEEP, CARBON, LOST_LOAD = "upkeep", "carbon", "lost load"
_WORDS = {IMPORTS: "bought", EXPORTS: "sold", DEMAND_CHARGES: "demand charges", FIXED_FEES: "fixed fees"}


class CostItem(NamedTuple):
    """One cause of running cost: a kind of charge on a carrier, or `UPKEEP`, `CARBON` or `LOST_LOAD`."""

    kind: str
    carrier: str | None = None

    @property
    def label(self) -> str:
        return self.kind if self.carrier is None else f"{self.carrier} {_WORDS[self.kind]}"


def units_bought(case: Case, result: Evaluation) -> dict[str, int]:
    """Return the number of units of each type that the design adds to those already installed."""
    return {name: max(result.design[name] - unit.installed_units, 0) for name, unit in case.equipment.items()}


def units_retired(case: Case, result: Evaluation) -> dict[str, int]:
    """Return the number of installed units of each type that the design does without."""
    return {name: max(unit.installed_units - result.design[name], 0) for name, unit in case.equipment.items()}


def purchase_prices(case: Case, result: Evaluation) -> dict[str, float]:
    """Return the one-off purchase price of the design's new units, by type."""
    return dict(zip(case.equipment, Capital(case).prices(np.array(list(result.design.values()))).tolist(), strict=True))


def running_costs(case: Case, result: Evaluation) -> dict[CostItem, float]:
    """Return the first year's running cost by its causes. The upkeep includes that of installed units."""
    costs = {
        CostItem(kind, carrier): float(by_day.sum()) / case.price_level(case.carriers[carrier])
        for (carrier, kind), by_day in bills_of(result).items()
    }
    fixed_upkeep = sum(
        result.design[name] * unit.unit_price * unit.upkeep_share for name, unit in case.equipment.items()
    )
    return costs | {
        CostItem(UPKEEP): result.costs["maintenance"] + fixed_upkeep,
        CostItem(CARBON): result.costs["carbon"],
        CostItem(LOST_LOAD): result.costs["shortage"],
    }


def yearly_starts(result: Evaluation, name: str) -> float:
    """Return the total number of starts per year of all units of one type."""
    schedule = result.schedule
    starts = schedule.equipment.get(name, {}).get("starts")
    return 0.0 if starts is None else schedule.annual_kwh(starts) / schedule.case.step_hours


def cost_details(case: Case, result: Evaluation) -> dict[str, dict[str, float]]:
    """Return the costs of starts, demand charges and fixed upkeep, under the key of `result.costs` that has each."""
    details = {}
    start_costs = [
        unit.start_cost * yearly_starts(result, name)
        for name, unit in case.equipment.items()
        if isinstance(unit, Converter) and unit.start_cost
    ]
    if start_costs:
        details["maintenance"] = {"starts": sum(start_costs)}
    for (_, kind), by_day in bills_of(result).items():
        if kind in (DEMAND_CHARGES, FIXED_FEES):
            of_purchases = details.setdefault("purchases", {})
            of_purchases[kind] = of_purchases.get(kind, 0.0) + float(by_day.sum())
    if any(unit.upkeep_share for unit in case.equipment.values()):
        bought = units_bought(case, result)
        upkeep = sum(
            (bought if unit.remaining_years is None else result.design)[name] * unit.unit_price * unit.upkeep_share
            for name, unit in case.equipment.items()
        )
        details["investment"] = {"fixed upkeep": upkeep}
    return details
