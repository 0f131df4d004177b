"""Why one design costs less than another: the largest effects on its yearly cost."""

from mecs_env import Case, Evaluation
from mecs_env.dispatch import EXPORTS
from mecs_env.support import amount
from mecs_planning.appraisal.costs import LOST_LOAD, UPKEEP, CostItem, running_costs
from mecs_planning.appraisal.wording import listed, rounded_money

_MOST_EFFECTS = 4
_LEAST_SHARE = 0.03  # of the largest effect


def _yearly_costs(case: Case, result: Evaluation) -> dict[CostItem, float]:
    """Return parts that add up to the objective. Those of the carriers are levelised."""
    costs = {
        item: cost if item.carrier is None else cost * case.price_level(case.carriers[item.carrier])
        for item, cost in running_costs(case, result).items()
    }
    costs[CostItem(UPKEEP)] = result.costs["maintenance"]  # the fixed upkeep is part of the annuities
    return costs | {CostItem("annuities"): result.investment, CostItem("penalties"): result.penalty}


def effects_sentence(case: Case, first: Evaluation, second: Evaluation) -> str:
    """Say what going from the first design to the second saves and costs in a year, with the largest effects first."""
    before, after = _yearly_costs(case, first), _yearly_costs(case, second)
    savings = {item: before[item] - after[item] for item in after}
    largest = sorted(savings, key=lambda item: -abs(savings[item]))[:_MOST_EFFECTS]
    largest = [item for item in largest if abs(savings[item]) > _LEAST_SHARE * abs(savings[largest[0]])]

    def phrase(item: CostItem) -> str:
        label = f"sales of {item.carrier}" if item.kind == EXPORTS else item.label
        if item.kind == LOST_LOAD and (kwh := abs(first.unserved_kwh - second.unserved_kwh)) >= 1:
            label += f" ({amount(kwh)} kWh)"
        return f"{rounded_money(case, abs(savings[item]))} in {label}"

    gains, losses = (listed(phrase(item) for item in largest if sign * savings[item] > 0) for sign in (1, -1))
    parts = filter(None, [gains and f"gains {gains}", losses and f"loses {losses}"])
    return f"Each year it {', and '.join(parts)}." if largest else ""
