"""The actions of the controller `plan-cmaes`, which ../value_plan.py describes.

A store's *value function* gives what its energy is worth from some step on. It is concave, and is held as segments with
falling prices. One step earlier, it is the merge of those segments with that step's cost curve, cut to the store's
room. That is exact dynamic programming for one store.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mecs_env.operation.step import simplex
from mecs_env.operation.step.balance import slice_imports, state_flows
from mecs_env.operation.step.capacity_forecast import CapacityForecast, is_counted, look_ahead, peak_loads_kw
from mecs_env.operation.step.cost_curves import Tracing, idle_stores, trace_curve
from mecs_env.operation.step.records import OPTIMAL, Records, Tables
from mecs_env.support.arrays import Floats, Ints, Mask
from mecs_env.support.jit import compilable

END_SEGMENTS = 6  # of the value function at the end of the plan
_PEAK, _PERIOD_LEFT, _SINE, _COSINE = range(4)  # the columns of `Planning.charge_features`
_STALE_ALLOWANCE = 0.015  # all curves are traced again when an allowance has moved by this share of its scale


class Planning(NamedTuple):
    """The plan for a batch of environments, with its memory and its working space.

    Attributes:
        for_stores, for_charges: The settings, as records with shapes `(envs, stores)` and `(envs, charges)`.
        charge_features: `(charges, 4)`, where an observation has the peak, the share of the billing period that is
            left, and the sine and the cosine of the year.
        store_order: The stores, in the order in which they decide.
        is_dispatchable: `(types,)`. When the working units of such a type change, all curves are traced again.
        steps_done: `(envs,)`. The curves are a ring, in which the present step is at this number's remainder.
        segments, extents: `(envs, steps seen, stores, ...)`, the cost curves.
        working, traced_kw: `(envs, types)` and `(envs, charges)`, the working units, and the allowances with which all
            curves were last traced.
        bases: `(envs, 2, carriers)`, the bases of the last LPs of the present step and of a later one.
        allowed_kw: `(charges,)`, the present allowances.
        values: `(2, most segments)`, the value functions of two consecutive steps.
    """

    tables: Tables
    outlook: CapacityForecast
    tracing: Tracing
    for_stores: Records
    for_charges: Records
    charge_features: Ints
    store_order: Ints
    is_dispatchable: Mask
    steps_done: Ints
    segments: Records
    extents: Records
    working: Floats
    traced_kw: Floats
    bases: Ints
    allowed_kw: Floats
    values: Records


@compilable
def follow_plan(planning: Planning, env: int, observation: NDArray[np.float32], action: Floats) -> None:
    """Write one environment's action: a power for each store, and an allowance for each demand charge."""
    tables, steps = planning.tables, len(planning.outlook.lasting)
    look_ahead(tables, planning.outlook, observation)
    for number in range(len(tables.charges)):
        share = _allowance(planning, env, number, observation)
        action[len(tables.stores) + number] = 2 * share - 1
        peak = observation[planning.charge_features[number, _PEAK]]
        planning.allowed_kw[number] = max(share, peak) * tables.charges[number].scale_kw

    # Later steps keep their curves while they can, so only the last, which has just come into view, needs tracing.
    for step in range(1 if _is_stale(planning, env, observation) else steps - 1, steps):
        _state_step(planning, env, step, observation)
        is_solved = _solve(planning, planning.bases[env, 1])
        for number in range(len(tables.stores)):
            _trace(planning, env, step, number, is_solved * planning.outlook.store_shares[number])

    # In the present step, each store sees what the earlier ones have decided.
    _state_step(planning, env, 0, observation)
    for number in planning.store_order:
        store, lp = tables.stores[number], planning.tracing.lp
        _trace(planning, env, 0, number, 1.0 * _solve(planning, planning.bases[env, 0]))
        gain_kw = _planned_gain_kwh(planning, env, number, observation[number]) / tables.step_hours
        power_kw = gain_kw / store.charge_efficiency if gain_kw > 0 else gain_kw * store.discharge_efficiency
        column = store.charge if power_kw > 0 else store.discharge
        lp.lower[column] = lp.upper[column] = abs(power_kw)
        action[number] = power_kw / tables.columns[store.charge].limit_kw
    planning.steps_done[env] += 1


@compilable
def _allowance(planning: Planning, env: int, number: int, observation: NDArray[np.float32]) -> float:
    """Return a demand charge's allowance, as a share of its scale."""
    own, features = planning.for_charges[env, number], planning.charge_features[number]
    load_kw, import_kw = peak_loads_kw(planning.outlook, number, observation)
    share = own.base + (own.per_load * load_kw + own.per_import * import_kw) / planning.tables.charges[number].scale_kw
    share += own.per_period_left * observation[features[_PERIOD_LEFT]]
    share += own.per_sine * observation[features[_SINE]] + own.per_cosine * observation[features[_COSINE]]
    return float(min(max(share, 0.0), 1.0))


@compilable
def _is_stale(planning: Planning, env: int, observation: NDArray[np.float32]) -> bool:
    """Take in the working units and the allowances, and return whether the curves of later steps are out of date."""
    outlook, charges = planning.outlook, planning.tables.charges
    is_stale = planning.steps_done[env] == 0
    for number in range(len(outlook.units)):
        working = np.rint(observation[outlook.first_working + number] * outlook.units[number])
        is_stale |= planning.is_dispatchable[number] and working != planning.working[env, number]
        planning.working[env, number] = working
    for number in range(len(charges)):
        moved_kw = abs(planning.allowed_kw[number] - planning.traced_kw[env, number])
        is_stale |= moved_kw > _STALE_ALLOWANCE * charges[number].scale_kw
    for number in range(len(charges) if is_stale else 0):
        planning.traced_kw[env, number] = planning.allowed_kw[number]
    return bool(is_stale)


@compilable
def _state_step(planning: Planning, env: int, step: int, observation: NDArray[np.float32]) -> None:
    """Write the LP of one of the steps seen, with idle stores."""
    tables, outlook, lp = planning.tables, planning.outlook, planning.tracing.lp
    state_flows(tables, outlook.signals[:, step], planning.working[env], lp)
    for number in range(len(tables.charges)):
        own = planning.for_charges[env, number]
        counts = is_counted(outlook, number, step, observation)
        lp.allowed_kw[number] = planning.allowed_kw[number] if counts else math.inf
        lp.excess_price[number], planning.tracing.curvature[number] = own.excess_price, own.curvature
    slice_imports(tables, lp)
    idle_stores(tables, planning.tracing)


@compilable
def _solve(planning: Planning, basis: Ints) -> bool:
    """Solve the step's LP from a basis, which is updated. Return whether that succeeded."""
    lp = planning.tracing.lp
    for row in range(len(basis)):
        lp.basis[row] = basis[row]
    status = simplex.solve(lp)
    for row in range(len(basis)):
        basis[row] = lp.basis[row]
    return status == OPTIMAL


@compilable
def _trace(planning: Planning, env: int, step: int, number: int, share: float) -> None:
    slot = (planning.steps_done[env] + step) % len(planning.outlook.lasting)
    segments, extent = planning.segments[env, slot, number], planning.extents[env, slot, number]
    trace_curve(planning.tables, planning.tracing, number, share, segments, extent)


@compilable
def _planned_gain_kwh(planning: Planning, env: int, number: int, level: float) -> float:
    """Plan one store backwards from the last step, and return the change of its energy in the present step."""
    tables, outlook, own = planning.tables, planning.outlook, planning.for_stores[env, number]
    store, row, steps = tables.stores[number], outlook.store_rows[number], len(outlook.lasting)
    room_kwh, kept_share, share = store.room_kwh, store.kept_share, outlook.store_shares[number]
    later, earlier, count = planning.values[0], planning.values[1], END_SEGMENTS
    for at in range(count):
        later[at].kwh, later[at].price = room_kwh / count, own.end_value * (1 - (at + 0.5) / count)

    lack_kwh = failure_lack_kwh = 0.0
    for step in range(steps - 1, 0, -1):
        slot = (planning.steps_done[env] + step) % steps
        extent, curve = planning.extents[env, slot, number], planning.segments[env, slot, number]
        count, _ = _merge(later, count, curve, extent, kept_share * room_kwh, earlier)
        # The shortfalls that this and later steps would have, with the working units and without the largest.
        lack_kw = own.load_factor * outlook.load_kw[row, step] - outlook.supply_kw[row, step]
        lack_kw -= outlook.import_limit_kw[row, step]
        lack_kwh = own.memory * lack_kwh + share * tables.step_hours * max(lack_kw, 0.0)
        failure_lack_kw = max(lack_kw + outlook.largest_kw[row, step], 0.0)
        failure_lack_kwh = own.memory * failure_lack_kwh + share * tables.step_hours * failure_lack_kw

        for at in range(count):
            earlier[at].kwh /= kept_share
            earlier[at].price *= kept_share * own.discount
        _reward_holding(earlier, count, own.floor * room_kwh, own.floor_value)
        _reward_holding(earlier, count, own.reserve * failure_lack_kwh, own.reserve_value)
        _reward_holding(earlier, count, own.cover * lack_kwh, own.cover_value)
        later, earlier = earlier, later

    slot = planning.steps_done[env] % steps
    extent, curve = planning.extents[env, slot, number], planning.segments[env, slot, number]
    _, forgone_kwh = _merge(later, count, curve, extent, kept_share * level * room_kwh, earlier)
    return float(extent.charge_kwh - forgone_kwh)


@compilable
def _merge(
    values: Records, count: int, curve: Records, extent: np.record, held_kwh: float, merged: Records
) -> tuple[int, float]:
    """Give the energy that is held, and all that can be charged, to the segments with the highest prices.

    Energy that goes to a segment of the curve is not charged, or is discharged. The segments that take the held energy
    are written to `merged`. Return their number, and the energy that went to the curve.
    """
    at_value, at_curve, written = 0, extent.first, 0
    position_kwh, forgone_kwh = -extent.charge_kwh, 0.0
    while position_kwh < held_kwh and (at_value < count or at_curve < extent.stop):
        if at_curve == extent.stop or (at_value < count and values[at_value].price >= curve[at_curve].price):
            kwh, price = min(values[at_value].kwh, held_kwh - position_kwh), values[at_value].price
            at_value += 1
        else:
            kwh, price = min(curve[at_curve].kwh, held_kwh - position_kwh), curve[at_curve].price
            forgone_kwh += kwh
            at_curve += 1
        position_kwh += kwh
        if position_kwh > 0:
            merged[written].kwh, merged[written].price = min(kwh, position_kwh), price
            written += 1
    return written, forgone_kwh


@compilable
def _reward_holding(values: Records, count: int, scale_kwh: float, price: float) -> None:
    """Add `price / (1 + energy / scale_kwh) ** 2` to the value of a kWh, as its mean over each segment."""
    if scale_kwh > 0:
        start_kwh, weight = scale_kwh, price * scale_kwh * scale_kwh
        for at in range(count):
            end_kwh = start_kwh + values[at].kwh
            values[at].price += weight / (start_kwh * end_kwh)
            start_kwh = end_kwh
