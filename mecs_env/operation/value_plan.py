"""The controller `plan-cmaes`: a one-day plan for each store, in which stored energy has a learned value.

In each step it plans each store alone, by dynamic programming over the next 24 hours, and requests the first step's
power. The cost of charging and the gain from discharging come from the LP of each forecast step (step/cost_curves.py).
A forecast knows of no coming failure, so the plan also earns an hourly reward for the energy that it holds. That reward
has three parts, each of which fades as the store fills past a scale of its own:

- the *floor*, whose scale is a fraction of the store's room;
- the *reserve*, whose scale is the coming shortfall without the largest unit that can fail;
- the *cover*, whose scale is the coming shortfall with the units that work now.

The allowance of each demand charge is linear in the forecast peak, the season and the time left in the billing period.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mecs_env.case.equipment import Renewable
from mecs_env.operation.observer import Observer
from mecs_env.operation.reserve import ReserveEstimator
from mecs_env.operation.step.compiled import plan_all
from mecs_env.operation.step.cost_curves import EXTENT, SEGMENT, SEGMENTS_A_SIDE, Tracing
from mecs_env.operation.step.plan_kernel import END_SEGMENTS, Planning
from mecs_env.operation.step.records import NONE, Records, as_records, empty_balance
from mecs_env.support.arrays import Floats
from mecs_env.support.pinned import pinned


class StorePlan(NamedTuple):
    """The plan's settings for one store. Each *value* is a multiple of the carrier's usual price. All are positive."""

    end_value: float = 2.0  # of the first kWh at the end of the plan; that of the last is 0
    discount: float = 1.0  # the factor by which each hour's delay changes a value
    floor: float = 0.5  # as a fraction of the store's usable energy
    floor_value: float = 0.02  # the hourly reward for the first kWh, as are the next two values
    reserve: float = 2.0  # as a multiple of the shortfall without the largest unit
    reserve_value: float = 0.3
    cover: float = 2.0  # as a multiple of the shortfall with the working units
    cover_value: float = 3.0
    load_factor: float = 1.1  # multiplies the forecast load when a shortfall is computed
    memory: float = 12.0  # the hours over which a later shortfall's weight falls by a factor of e


class ChargePlan(NamedTuple):
    """The plan's settings for one demand charge. The allowance is the sum of the first six's terms."""

    base: float = 0.0
    per_load: float = 0.0
    per_import: float = 0.0
    per_period_left: float = 0.0  # these three multiply features of the observation
    per_sine: float = 0.0
    per_cosine: float = 0.0
    excess_price: float = 0.03  # the plan's cost of an hour above the allowance, as a fraction of the demand charge
    curvature: float = 1.0  # the same for the square of that excess, which is measured in the highest allowance


def start_plan(observer: Observer, for_stores: Floats, for_charges: Floats) -> Callable[[NDArray[np.float32]], Floats]:
    """Return the function that maps the observations of consecutive steps to actions, with powers for the stores.

    The settings have shape `(environments, stores, fields)` and `(environments, charges, fields)`.
    """
    model, envs, steps = observer.model, len(for_stores), observer.steps_seen
    tables, plant = model.tables, model.plant
    stores, charges = len(model.stores), len(model.charges)
    outlook = ReserveEstimator(observer, plant.failing_types).outlook
    lp = empty_balance(tables, len(model.flows))
    moved = empty_balance(tables, len(model.flows))._replace(lower=lp.lower, upper=lp.upper)
    features = [[f"{name}.peak", f"{name}.period_left", "year.sine", "year.cosine"] for name in model.charges]
    planning = Planning(
        tables=pinned(tables),
        outlook=pinned(outlook),
        tracing=pinned(Tracing(pinned(lp), pinned(moved), np.zeros(stores), np.zeros(charges))),
        for_stores=_per_step(observer, as_records(for_stores, StorePlan._fields)),
        for_charges=_priced(observer, as_records(for_charges, ChargePlan._fields)),
        charge_features=np.array(
            [list(map(observer.names.index, names)) for names in features], dtype=np.int64
        ).reshape(charges, 4),
        store_order=np.argsort(-tables.stores["room_kwh"] * tables.stores["usual_price"], kind="stable"),
        is_dispatchable=np.array(
            [not isinstance(plant.case.equipment.get(name), Renewable) for name in plant.units], bool
        ),
        steps_done=np.zeros(envs, np.int64),
        segments=np.zeros((envs, steps, stores, 2 * SEGMENTS_A_SIDE), SEGMENT),
        extents=np.zeros((envs, steps, stores), EXTENT),
        working=np.zeros((envs, len(plant.units))),
        traced_kw=np.zeros((envs, charges)),
        bases=np.full((envs, 2, len(tables.carriers)), NONE),
        allowed_kw=np.zeros(charges),
        values=np.zeros((2, END_SEGMENTS + 2 * SEGMENTS_A_SIDE * steps), SEGMENT),
    )
    planning, actions = pinned(planning), np.zeros((envs, len(model.action_names)))

    def act(observations: NDArray[np.float32]) -> Floats:
        plan_all(planning, observations, actions)
        return actions

    return act


def _per_step(observer: Observer, stores: Records) -> Records:
    """Convert the stores' settings to money and to the plant's steps."""
    tables = observer.model.tables
    stores["end_value"] *= tables.stores["usual_price"]
    for name in ("floor_value", "reserve_value", "cover_value"):
        stores[name] *= tables.stores["usual_price"] * tables.step_hours
    stores["discount"] **= tables.step_hours
    stores["memory"] = np.exp(-tables.step_hours / stores["memory"])
    return stores


def _priced(observer: Observer, charges: Records) -> Records:
    prices = observer.model.mean_peak_prices()
    charges["excess_price"] *= prices
    charges["curvature"] *= prices / observer.model.tables.charges["scale_kw"]
    return charges
