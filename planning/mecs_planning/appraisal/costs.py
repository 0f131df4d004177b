"""Components of a design's cost that an `Evaluation` does not list separately."""

import numpy as np

from mecs_env import Case, Evaluation
from mecs_env.case import Converter
from mecs_env.dispatch import Capital
from mecs_env.support import Ints


def units_bought(case: Case, result: Evaluation) -> dict[str, int]:
    """Return the number of units of each type that the design adds to those already installed."""
    return {name: result.design[name] - unit.installed_units for name, unit in case.equipment.items()}


def purchase_prices(case: Case, result: Evaluation) -> dict[str, float]:
    """Return the one-off purchase price of the design's new units, by type."""
    return dict(zip(case.equipment, Capital(case).prices(_counts(result)).tolist(), strict=True))


def running_cost(case: Case, result: Evaluation) -> float:
    """Return the annual cost without capital repayments. It includes the fixed upkeep of new units."""
    return result.annual_cost - float(Capital(case).repayments(_counts(result)).sum())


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
    if any(carrier.demand_charges for carrier in case.carriers.values()):
        details["purchases"] = {"demand charges": sum(peak.cost for peak in result.schedule.peaks)}
    if any(unit.upkeep_share for unit in case.equipment.values()):
        details["investment"] = {"fixed upkeep": float(Capital(case).upkeep(_counts(result)).sum())}
    return details


def _counts(result: Evaluation) -> Ints:
    return np.array(list(result.design.values()))
