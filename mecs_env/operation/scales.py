"""The powers and prices that normalise a plant's observations, actions and rewards.

They depend only on the typical days and the design, and not on the year that is simulated.
"""

import math

import numpy as np

from mecs_env.case.equipment import Converter, Storage
from mecs_env.parks.plant import Plant

_LOST_LOAD_OVER_FALLBACK = 200  # a carrier with no price of its own uses the price of lost load divided by this


class Scales:
    """The reference powers and prices of one plant.

    Attributes:
        peak_kw: The highest demand of any carrier.
        demand_kw: The highest demand of each carrier.
        import_kw: For each carrier, the most that the demand and the equipment can consume together, within the import
            limit.
        usual_price: The usual cost of a kWh of each carrier, which is always positive.
        cost_per_hour: The hourly cost of the mean demand of all carriers, at their usual prices.
    """

    def __init__(self, plant: Plant) -> None:
        case = plant.case
        peaks_kw = {name: float(case.series(carrier.demand).max()) for name, carrier in case.carriers.items()}
        self.peak_kw = max(peaks_kw.values())
        self.demand_kw = {name: kw or self.peak_kw for name, kw in peaks_kw.items()}
        self.import_kw = {}
        for name, carrier in case.carriers.items():
            limit_kw = float(case.limit_kw(carrier.import_limit_kw).max())
            most_kw = min(peaks_kw[name] + _intake_kw(plant, name), limit_kw or math.inf)
            self.import_kw[name] = most_kw or self.peak_kw
        self.usual_price = _usual_prices(plant)
        self.cost_per_hour = sum(
            case.mean(each.demand) * self.usual_price[name] for name, each in case.carriers.items()
        )


def _intake_kw(plant: Plant, carrier: str) -> float:
    """Return the power of a carrier that the converters and stores consume at full load."""
    intake_kw = 0.0
    for name, count in plant.counts.items():
        unit = plant.case.equipment[name]
        if isinstance(unit, Converter):
            intake_kw += count * unit.capacity_kw * unit.inputs.get(carrier, 0.0)
        elif isinstance(unit, Storage) and unit.carrier == carrier:
            intake_kw += count * unit.capacity_kw
    return intake_kw


def _usual_prices(plant: Plant) -> dict[str, float]:
    """Return the usual price per kWh of each carrier.

    For a carrier that is bought, this is its mean import price including carbon. For any other, it is the mean cost of
    producing it, with the converters weighted by their output. A converter with several outputs produces a kWh of each
    at the same cost.
    """
    case = plant.case
    bought = {
        name: float(np.average(case.import_cost(carrier), weights=case.annual_hours()))
        for name, carrier in case.carriers.items()
        if carrier.import_price is not None
    }
    fallback = plant.lost_load_per_kwh / _LOST_LOAD_OVER_FALLBACK
    prices = {name: max(bought.get(name, 0.0), 0.0) or fallback for name in case.carriers}
    converters = [(unit, n) for name, n in plant.counts.items() if isinstance(unit := case.equipment[name], Converter)]
    efficiencies = [{name: case.mean(value) for name, value in unit.outputs.items()} for unit, _ in converters]
    for _ in case.carriers:  # each pass carries the prices one converter further
        for name in [name for name in case.carriers if name not in bought]:
            output_kw = cost_per_hour = 0.0
            for (unit, count), outputs in zip(converters, efficiencies, strict=True):
                input_cost = unit.om_per_kwh + sum(share * prices[taken] for taken, share in unit.inputs.items())
                own_kw = count * unit.capacity_kw * outputs.get(name, 0.0)
                output_kw += own_kw
                cost_per_hour += own_kw * input_cost / sum(outputs.values())
            if output_kw:
                prices[name] = cost_per_hour / output_kw
    return prices
