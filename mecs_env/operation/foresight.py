"""The foresight bound: the lowest total cost of a year that is fully known in advance, including its failures."""

import numpy as np

from mecs_env.operation.model import PlantModel
from mecs_env.operation.observer import Observer
from mecs_env.operation.planning_lp import Outlook, PlanningLp, pays_to_resell
from mecs_env.operation.rule import Rule
from mecs_env.operation.simulator import Simulator
from mecs_env.parks.draws import Draw
from mecs_env.parks.plant import Plant
from mecs_env.support.arrays import Mask


def foresight_total(plant: Plant, draw: Draw) -> float:
    """Return a total that no controller can beat on this draw."""
    model = PlantModel(plant)
    tables = model.tables
    year = Observer(model).drawn_year(draw)
    converters = tables.converters
    is_split = pays_to_resell(model, year.signals)
    has_no_say_in_trade = is_split.any() and not (model.stores or model.charges)
    periods = model.periods + model.tier_periods
    outlook = Outlook(
        signals=year.signals,
        working=year.working,
        billed_peak=tables.billed_period,
        peak_price=np.array([period.price_per_kw for period in periods]),
        free_peak_kw=np.zeros(len(periods)),
        unbilled_kw=tables.charges["above_kw"],
        stored_kwh=tables.stores["room_kwh"] / 2,
        before_kw=np.where(converters["min_load"] > 0, 0.0, converters["units"] * converters["unit_kw"]),
        is_closed=_directions_not_taken(model, draw, is_split) if has_no_say_in_trade else False,
    )
    return PlanningLp(model, model.calendar.steps, len(periods), periods).plan(outlook).total + plant.case.fixed_fees()


def _directions_not_taken(model: PlantModel, draw: Draw, is_split: Mask) -> Mask:
    """Return a mask, `(steps, flows)`, of the trades in split steps that a plant with no decisions never makes.

    The balance of a step chooses its direction of trade by a fixed rule, which can miss the cheaper direction. Without
    a store or a demand charge, no controller can change that choice, so foresight does not get it either.
    """
    simulator = Simulator(model.plant, keeps_history=True)
    simulator.begin(0, draw)
    simulator.run(Rule().ruling(simulator.observer, 1))
    flows_kw = simulator.history(0).flows
    imports, exports = model.networks.T
    is_closed = np.zeros(flows_kw.shape, dtype=bool)
    is_closed[:, imports] = is_split & (flows_kw[:, imports] <= flows_kw[:, exports])
    is_closed[:, exports] = is_split & (flows_kw[:, exports] <= flows_kw[:, imports])
    return is_closed
