"""One step of one environment: solve for its flows, bill them, advance the state, and observe."""

import math

import numpy as np
from numpy.typing import NDArray

from mecs_env.operation.step.balance import billed_so_far, state_balance
from mecs_env.operation.step.records import NONE, Balance, Episodes, Exchange, History, State, Tables
from mecs_env.operation.step.repair import NOISE, Solve, fewest_units, fixed_units, settle
from mecs_env.support.jit import compilable


@compilable
def take_step(
    tables: Tables, episodes: Episodes, state: State, exchange: Exchange, env: int, lp: Balance, solve: Solve
) -> bool:
    """Take one step, and return whether it succeeded. If a solve fails, the state is unchanged."""
    state_balance(tables, episodes, state, env, exchange.actions[env], lp)
    if not settle(tables, lp, solve):
        return False
    bill = state.bill[env]
    bill.demand_charges = _raise_peaks(tables, episodes, state, env, lp)
    start_costs = _run_units(tables, episodes, state, env, lp)
    bill.running_cost = _energy_costs(tables, episodes, state, env, lp) + start_costs + bill.demand_charges
    bill.running_cost += _tier_surcharges(tables, episodes, state, env, lp) + tables.fee_per_step
    bill.unserved_kwh = _unserved_kwh(tables, lp)
    bill.total = bill.running_cost + tables.lost_load_per_kwh * bill.unserved_kwh

    _move_stores(tables, state, env, lp)
    for flow in range(len(lp.flows)):
        state.flows[env, flow] = lp.flows[flow]
    for row in range(len(lp.basis)):
        state.basis[env, row] = lp.basis[row]
    state.step[env] += 1
    exchange.is_waiting[env] = False
    observe(tables, episodes, state, env, exchange.observations[env])
    return True


@compilable
def _energy_costs(tables: Tables, episodes: Episodes, state: State, env: int, lp: Balance) -> float:
    """Return the step's purchases less its sales, including maintenance and carbon."""
    signals = episodes.signals[env, state.step[env]]
    cost_per_hour = 0.0
    for flow in range(len(lp.flows)):
        column = tables.columns[flow]
        cost_per_hour += lp.flows[flow] * column.price * signals[column.price_signal]
    return tables.billed_hours * cost_per_hour


@compilable
def _unserved_kwh(tables: Tables, lp: Balance) -> float:
    unserved_kw = 0.0
    for row in range(len(tables.carriers)):
        if tables.carriers[row].unserved != NONE:
            unserved_kw += lp.flows[tables.carriers[row].unserved]
    return tables.billed_hours * unserved_kw


@compilable
def _raise_peaks(tables: Tables, episodes: Episodes, state: State, env: int, lp: Balance) -> float:
    """Return the demand charges on what this step adds to the peaks."""
    cost = 0.0
    for number in range(len(tables.charges)):
        period = tables.billed_period[episodes.start[env] + state.step[env], number]
        if period != NONE:
            peak_kw = max(lp.flows[tables.charges[number].imported], billed_so_far(tables, state, env, number, period))
            cost += (peak_kw - state.peak_kw[env, period]) * episodes.period_price[env, period]
            state.peak_kw[env, period] = peak_kw
    return cost


@compilable
def _tier_surcharges(tables: Tables, episodes: Episodes, state: State, env: int, lp: Balance) -> float:
    """Return this step's change in the surcharges of energy tiers. A step below the threshold can earn some back."""
    cost = 0.0
    for period in tables.tier_period[episodes.start[env] + state.step[env]]:
        if period != NONE:
            tier, before_kw = tables.tiers[period], state.tier_excess_kw[env, period]
            state.tier_excess_kw[env, period] += lp.flows[tier.imported] - tier.above_kw
            cost += tier.price * (max(state.tier_excess_kw[env, period], 0.0) - max(before_kw, 0.0))
    return tables.billed_hours * cost


@compilable
def _run_units(tables: Tables, episodes: Episodes, state: State, env: int, lp: Balance) -> float:
    """Start or stop as few units as the inputs allow, and return the cost of the starts."""
    cost = 0.0
    for number in range(len(tables.converters)):
        converter = tables.converters[number]
        if converter.min_load > 0:
            input_kw = lp.flows[converter.column]
            fewest = fewest_units(input_kw, converter.unit_kw, lp.tolerance_kw)
            most = math.floor((input_kw + NOISE * lp.tolerance_kw) / (converter.min_load * converter.unit_kw))
            if converter.spare != NONE:  # the outputs were balanced for exactly so many units
                fewest = most = max(fewest, fixed_units(tables, lp, number))
            working = int(episodes.working[env, state.step[env], converter.type])
            before = state.running[env, number]
            state.running[env, number] = max(min(before, most, working), fewest)
            cost += max(fewest - before, 0) * converter.start_cost
    return cost


@compilable
def _move_stores(tables: Tables, state: State, env: int, lp: Balance) -> None:
    for number in range(len(tables.stores)):
        store = tables.stores[number]
        gain_kw = (
            lp.flows[store.charge] * store.charge_efficiency - lp.flows[store.discharge] / store.discharge_efficiency
        )
        stored_kwh = store.kept_share * state.stored_kwh[env, number] + tables.step_hours * gain_kw
        state.stored_kwh[env, number] = min(max(stored_kwh, 0.0), store.room_kwh)


@compilable
def record(state: State, history: History) -> None:
    """Write the last step of all environments into the history. They must step together."""
    step = state.step[0] - 1
    for env in range(len(state.step)):
        for flow in range(state.flows.shape[1]):
            history.flows[step, env, flow] = state.flows[env, flow]
        for store in range(state.stored_kwh.shape[1]):
            history.stored_kwh[step, env, store] = state.stored_kwh[env, store]
        for converter in range(state.running.shape[1]):
            history.running[step, env, converter] = state.running[env, converter]


@compilable
def observe(tables: Tables, episodes: Episodes, state: State, env: int, observation: NDArray[np.float32]) -> None:
    """Write the features, in the order in which `Observer` names them."""
    step = state.step[env]
    written = 0
    for number in range(len(tables.stores)):
        room_kwh = tables.stores[number].room_kwh
        observation[written] = state.stored_kwh[env, number] / room_kwh if room_kwh > 0 else 0.0
        written += 1
    for number in range(len(tables.converters)):
        converter = tables.converters[number]
        if converter.min_load > 0:
            observation[written] = state.running[env, number] / converter.units
        else:
            full_kw = converter.units * converter.unit_kw
            observation[written] = state.flows[env, converter.column] / full_kw if step > 0 else 1.0
        written += 1
    for number in range(len(tables.charges)):
        period = tables.shown_period[episodes.start[env] + step, number]
        charge = tables.charges[number]
        billed_kw = charge.above_kw if period == NONE else billed_so_far(tables, state, env, number, period)
        observation[written] = billed_kw / charge.scale_kw
        written += 1

    written = _copy(episodes.present[env, step], observation, written)
    _, series, columns = episodes.ahead.shape
    steps_seen = columns - episodes.signals.shape[1]  # the present step, and those ahead
    for number in range(series):
        written = _copy(episodes.ahead[env, number][step : step + steps_seen], observation, written)


@compilable
def _copy(values: NDArray[np.float32], observation: NDArray[np.float32], written: int) -> int:
    """Copy the values into the observation at index `written`, and return the index after them."""
    rest = observation[written:]
    for index in range(len(values)):
        rest[index] = values[index]
    return written + len(values)
