"""The arrays that a step reads and writes. Compiled code takes arrays and tuples, and no other objects.

A *flow* is a power that the plant has in each step, such as a store's charge. A *column* is a variable of the step's
LP. The first columns are the flows themselves. The others are further parts of a flow, at a higher cost: the import
above an allowance, and the discharge that only a shortage calls for. A *term* is a factor times a signal.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mecs_env.support.arrays import Floats, Ints, Mask

Records = NDArray[Any]  # a structured array of one of the types below

NONE = -1  # stands for a missing index of a column, a type or a billing period
OPTIMAL, INFEASIBLE, FAILED = range(3)  # how a solve ends


def record_type(**fields: type) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def as_records(values: Floats, fields: tuple[str, ...]) -> Records:
    """Return a copy of an array with shape `(envs, owners, fields)` as records with shape `(envs, owners)`."""
    flat = np.array(values, dtype=float).ravel()
    return flat.view(record_type(**dict.fromkeys(fields, float))).reshape(len(values), -1 if flat.size else 0)


COLUMN = record_type(
    flow=int,  # the flow that it is a part of
    price=float,  # a term: the billed cost of a kWh, excluding lost load
    price_signal=int,
    surcharge=float,  # an extra cost per kWh that applies only in the LP
    limit_kw=float,  # a term: the upper bound, if no type owns the column
    limit_signal=int,
    type=int,  # its type or network. Each working unit allows `unit_kw` times the term `available`, up to 1
    unit_kw=float,
    available=float,
    available_signal=int,
)
ENTRY = record_type(
    row=int, column=int, supply=float, supply_signal=int
)  # a term: a column's part in a carrier's balance
CARRIER = record_type(demand_kw=float, demand_signal=int, unserved=int)  # a term, and the column of its unserved part
# A converter with a ramp or a minimum load. `ramp_kw` is by unit and step, and `start_cost` is as the bill counts it.
# With a part-load curve, `spare` is the column of the unused capacity of its running units; otherwise it is NONE.
CONVERTER = record_type(
    column=int, spare=int, type=int, unit_kw=float, units=int, ramp_kw=float, min_load=float, start_cost=float
)
STORE = record_type(
    charge=int,  # these three are columns
    discharge=int,
    emergency=int,
    room_kwh=float,  # the usable energy of all its units, from the minimum to the maximum
    kept_share=float,  # the fraction of the energy above the minimum that remains after a step
    charge_efficiency=float,
    discharge_efficiency=float,
    usual_price=float,
)
# A demand charge. `column` is the import above its allowance, and `scale_kw` is the highest allowance. Its
# billing periods are those from `first_period` up to `stop_period`.
CHARGE = record_type(
    imported=int, column=int, scale_kw=float, above_kw=float, ratchet=float, first_period=int, stop_period=int
)
TIER = record_type(
    imported=int, above_kw=float, price=float
)  # one billing period of an energy tier; `price` is per kWh
BILL = record_type(running_cost=float, demand_charges=float, unserved_kwh=float, total=float)  # a step's parts of each


class Tables(NamedTuple):
    """The arrays and constants of a plant's model.

    Attributes:
        opposites: `(pairs, 2)`, pairs of flows that must not both be positive.
        billed_period: `(steps of the year, charges)`, the billing period that counts each step, or NONE.
        shown_period: `(steps of the year + 1, charges)`, the period of the next step that is counted.
        tier_period: `(steps of the year, energy tiers)`, the row of `tiers` that counts each step, or NONE.
        fee_per_step: A step's part of the fixed fees.
        billed_hours: The hours that the bill counts for a step. They scale a year of any length to 365 days.
        takes_powers: Whether a store's action is a power, and not a value.
        wish_value, emergency_cost: With powers as actions, the LP's reward for each requested kWh, and its cost for
            each kWh discharged beyond the request.
        tolerance_kw: The power below which a value is rounding error.
    """

    columns: Records
    entries: Records
    carriers: Records
    converters: Records
    stores: Records
    charges: Records
    opposites: Ints
    billed_period: Ints
    shown_period: Ints
    tiers: Records
    tier_period: Ints
    fee_per_step: float
    step_hours: float
    billed_hours: float
    lost_load_per_kwh: float
    takes_powers: bool
    wish_value: float
    emergency_cost: float
    tolerance_kw: float


class Episodes(NamedTuple):
    """The fixed inputs of each environment's current episode. The first axis of each array is the environment.

    Attributes:
        start: The step of the year at which it begins. All other steps count from there.
        signals: `(envs, steps, signals)`, the true values.
        working: `(envs, steps + 1, types)`, the number of working units.
        present: `(envs, steps + 1, features)`, the features of each step that no controller can influence.
        ahead: `(envs, series, steps + 1 + steps ahead)`, the series that are observed a day ahead.
        period_price: `(envs, periods)`, what a kW of each billing period's peak costs.
    """

    start: Ints
    signals: Floats
    working: NDArray[np.int16]
    present: NDArray[np.float32]
    ahead: NDArray[np.float32]
    period_price: Floats


class State(NamedTuple):
    """The state after the steps taken so far. The first axis of each array is the environment.

    Attributes:
        step: The steps done in this episode.
        stored_kwh: `(envs, stores)`, the energy above the minimum.
        flows: `(envs, flows)`, the flows of the last step, in kW.
        running: `(envs, converters)`, the number of units that ran in the last step.
        peak_kw: `(envs, periods)`, the billed power so far, which starts at the charge's threshold.
        tier_excess_kw: `(envs, rows of tiers)`, the sum over the steps so far of the import less the tier's threshold.
        bill: What the last step cost.
        basis: `(envs, carriers)`, the basic columns of the last LP, from which the next is solved.
    """

    step: Ints
    stored_kwh: Floats
    flows: Floats
    running: Ints
    peak_kw: Floats
    tier_excess_kw: Floats
    bill: Records
    basis: Ints


class History(NamedTuple):
    """The record of each step of an episode. The fields are those of `State`, with the step as the first axis."""

    flows: Floats
    stored_kwh: Floats
    running: Ints


class Balance(NamedTuple):
    """One step's LP: minimise `cost . x`, with `supply x = demand` and x from `lower` to `upper`.

    Attributes:
        supply: `(carriers, columns)`.
        flows: The solution `x`, summed by flow.
        allowed_kw, excess_price: `(charges,)`, the import above which each demand charge counts, and its cost per kWh.
        tableau, solved_demand, reduced_cost, place: The simplex method's working space.
    """

    supply: Floats
    demand: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    x: Floats
    flows: Floats
    allowed_kw: Floats
    excess_price: Floats
    basis: Ints
    tableau: Floats
    solved_demand: Floats
    reduced_cost: Floats
    place: Ints
    tolerance_kw: float


def empty_balance(tables: Tables, flows: int) -> Balance:
    carriers, columns = len(tables.carriers), len(tables.columns)
    by_column = {name: np.zeros(columns) for name in ("cost", "lower", "upper", "x", "reduced_cost")}
    return Balance(
        supply=np.zeros((carriers, columns)),
        demand=np.zeros(carriers),
        flows=np.zeros(flows),
        allowed_kw=np.zeros(len(tables.charges)),
        excess_price=np.zeros(len(tables.charges)),
        basis=np.full(carriers, NONE),
        tableau=np.zeros((carriers, columns)),
        solved_demand=np.zeros(carriers),
        place=np.zeros(columns, dtype=np.int64),
        tolerance_kw=tables.tolerance_kw,
        **by_column,
    )


class Exchange(NamedTuple):
    """The inputs and outputs of one step of all environments.

    Attributes:
        actions: `(envs, actions)`, from -1 to 1: one for each store, and then one for each demand charge.
        is_waiting: Whether an environment is yet to take this step. It stays true if the solve fails.
        observations: `(envs, features)`.
    """

    actions: Floats
    is_waiting: Mask
    observations: NDArray[np.float32]
