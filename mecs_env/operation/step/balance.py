"""The LP of one step: the cheapest balance of all carriers, given what the controller has decided.

The controller makes only the decisions that affect later steps, and it does so through costs in this LP. A store's
energy has a value, and import above an allowance counts with its demand charge. Neither enters the bill.
"""

import math
from typing import Any

from numpy.typing import NDArray

from mecs_env.operation.step.records import NONE, Balance, Episodes, State, Tables
from mecs_env.support.arrays import Floats
from mecs_env.support.jit import compilable

MOST_VALUE = 0.9  # the highest value of stored energy, as a fraction of the price of lost load


@compilable
def state_balance(tables: Tables, episodes: Episodes, state: State, env: int, action: Floats, lp: Balance) -> None:
    """Write the LP of an environment's present step into `lp`."""
    step = state.step[env]
    working = episodes.working[env, step]
    state_flows(tables, episodes.signals[env, step], working, lp)
    for row in range(len(tables.carriers)):
        lp.basis[row] = state.basis[env, row]

    for number in range(len(tables.converters)):
        converter = tables.converters[number]
        if step > 0 and converter.ramp_kw < math.inf:  # an episode's first step has none before it
            reach_kw = state.flows[env, converter.column] + working[converter.type] * converter.ramp_kw
            lp.upper[converter.column] = min(lp.upper[converter.column], reach_kw)
    for number in range(len(tables.stores)):
        _state_store(tables, number, state.stored_kwh[env, number], action[number], lp)
    _state_charges(tables, episodes, state, env, action, lp)
    _state_tiers(tables, episodes, state, env, lp)


@compilable
def state_flows(tables: Tables, signals: Floats, working: NDArray[Any], lp: Balance) -> None:
    """Write the demands, costs and bounds that follow from one step's signals and its numbers of working units."""
    for number in range(len(tables.columns)):
        column = tables.columns[number]
        lp.cost[number] = column.price * signals[column.price_signal] + column.surcharge
        lp.lower[number] = 0.0
        if column.type == NONE:
            lp.upper[number] = column.limit_kw * signals[column.limit_signal]
        else:
            available = min(column.available * signals[column.available_signal], 1.0)
            lp.upper[number] = working[column.type] * column.unit_kw * available
    for number in range(len(tables.converters)):
        if tables.converters[number].spare != NONE:  # part load counts only once repair.py has fixed the running units
            lp.upper[tables.converters[number].spare] = 0.0
    for number in range(len(tables.entries)):
        entry = tables.entries[number]
        lp.supply[entry.row, entry.column] = entry.supply * signals[entry.supply_signal]
    for row in range(len(tables.carriers)):
        carrier = tables.carriers[row]
        lp.demand[row] = carrier.demand_kw * signals[carrier.demand_signal]


@compilable
def value_of(action: float, usual_price: float, lost_load_per_kwh: float) -> float:
    """Return the value of a stored kWh: zero at an action of -1, the usual price at 0, and three times that at 0.5."""
    most = MOST_VALUE * lost_load_per_kwh
    return most if action >= 1 else min(usual_price * (1 + action) / (1 - action), most)


@compilable
def _state_store(tables: Tables, number: int, stored_kwh: float, action: float, lp: Balance) -> None:
    """Bound a store's flows by its energy, and price them by the controller's value or requested power."""
    store = tables.stores[number]
    power_kw = lp.upper[store.charge]
    kept_kwh = store.kept_share * stored_kwh
    most_charge_kw = min(power_kw, (store.room_kwh - kept_kwh) / (tables.step_hours * store.charge_efficiency))
    most_discharge_kw = min(power_kw, kept_kwh * store.discharge_efficiency / tables.step_hours)

    if tables.takes_powers:
        wished_kw = action * tables.columns[store.charge].limit_kw
        lp.upper[store.charge] = min(max(wished_kw, 0.0), most_charge_kw)
        lp.upper[store.discharge] = min(max(-wished_kw, 0.0), most_discharge_kw)
        lp.upper[store.emergency] = most_discharge_kw - lp.upper[store.discharge]
        lp.cost[store.charge] -= tables.wish_value
        lp.cost[store.discharge] -= tables.wish_value
        lp.cost[store.emergency] += tables.emergency_cost
    else:
        value = value_of(action, store.usual_price, tables.lost_load_per_kwh)
        lp.upper[store.charge] = most_charge_kw if action > -1 else 0.0
        lp.upper[store.discharge] = most_discharge_kw
        lp.cost[store.charge] -= value * store.charge_efficiency
        lp.cost[store.discharge] += value / store.discharge_efficiency


@compilable
def _state_charges(tables: Tables, episodes: Episodes, state: State, env: int, action: Floats, lp: Balance) -> None:
    periods = tables.billed_period[episodes.start[env] + state.step[env]]
    for number in range(len(tables.charges)):
        share = (1 + action[len(tables.stores) + number]) / 2
        if periods[number] == NONE or share >= 1:
            lp.allowed_kw[number] = math.inf
        else:
            lp.allowed_kw[number] = max(
                share * tables.charges[number].scale_kw, billed_so_far(tables, state, env, number, periods[number])
            )
            lp.excess_price[number] = episodes.period_price[env, periods[number]] / tables.billed_hours
    slice_imports(tables, lp)


@compilable
def billed_so_far(tables: Tables, state: State, env: int, number: int, period: int) -> float:
    """Return the power for which a period of a demand charge must pay already, by its own peak or by the ratchet."""
    charge = tables.charges[number]
    billed_kw = state.peak_kw[env, period]
    if charge.ratchet > 0:
        for other in range(charge.first_period, charge.stop_period):
            billed_kw = max(billed_kw, charge.ratchet * state.peak_kw[env, other])
    return float(billed_kw)


@compilable
def _state_tiers(tables: Tables, episodes: Episodes, state: State, env: int, lp: Balance) -> None:
    """Count an energy tier's surcharge while the period's mean import so far lies above its threshold."""
    for period in tables.tier_period[episodes.start[env] + state.step[env]]:
        if period != NONE and state.tier_excess_kw[env, period] > 0:
            for column in range(len(lp.cost)):
                if tables.columns[column].flow == tables.tiers[period].imported:
                    lp.cost[column] += tables.tiers[period].price


@compilable
def slice_imports(tables: Tables, lp: Balance) -> None:
    """Cut each import into slices at its allowances. A slice costs the charges of all allowances below it."""
    charges = len(tables.charges)
    for number in range(charges):
        charge = tables.charges[number]
        bottom_kw = lp.allowed_kw[number]
        top_kw = lp.upper[charge.column]  # so far, the limit of the whole import
        for other in range(charges):
            if tables.charges[other].imported != charge.imported or lp.allowed_kw[other] == math.inf:
                continue
            if lp.allowed_kw[other] < bottom_kw or (lp.allowed_kw[other] == bottom_kw and other <= number):
                lp.cost[charge.column] += lp.excess_price[other]
            else:
                top_kw = min(top_kw, lp.allowed_kw[other])
        lp.upper[charge.column] = max(top_kw - bottom_kw, 0.0)
        lp.upper[charge.imported] = min(lp.upper[charge.imported], bottom_kw)
