"""The actions of the controller `rule`, which ../rule.py describes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mecs_env.operation.step.capacity_forecast import CapacityForecast, lack_kwh, look_ahead, peak_loads_kw
from mecs_env.operation.step.records import Records, Tables
from mecs_env.support.arrays import Floats
from mecs_env.support.jit import compilable

_LEAST_PRICE = 0.1  # as a fraction of the usual price, since a price may be negative
_DAYS_OF_A_LACK = 3  # a shortfall that is already forecast is assumed to last this many days


class Ruling(NamedTuple):
    """The rule for a batch of environments.

    The settings are records with shapes `(envs, stores)` and `(envs, charges)`.
    """

    outlook: CapacityForecast
    for_stores: Records
    for_charges: Records


@compilable
def follow_rule(tables: Tables, ruling: Ruling, env: int, observation: NDArray[np.float32], action: Floats) -> None:
    """Write one environment's action."""
    outlook, for_stores, for_charges = ruling.outlook, ruling.for_stores[env], ruling.for_charges[env]
    look_ahead(tables, outlook, observation)
    log_price = 0.0
    for signal in outlook.import_prices:
        log_price += math.log(max(_mean(outlook.signals[signal]), _LEAST_PRICE)) / len(outlook.import_prices)

    for number in range(len(tables.stores)):
        rule, level, room_kwh = for_stores[number], observation[number], tables.stores[number].room_kwh
        log_value = rule.value + rule.follows_price * log_price + rule.emptiness * (0.5 - level)
        reserve_kwh = rule.reserve * lack_kwh(tables, outlook, number, rule.load_factor, 1)
        if level * room_kwh < _DAYS_OF_A_LACK * lack_kwh(tables, outlook, number, rule.load_factor, 0):
            action[number] = 1.0
        elif level * room_kwh < max(rule.floor * room_kwh, reserve_kwh):
            action[number] = _action_for(log_value + rule.floor_value)
        elif _can_fill_for_less(tables, outlook, number, (1 - level) * room_kwh):
            action[number] = -1.0
        else:
            action[number] = _action_for(log_value)

    for number in range(len(tables.charges)):
        rule = for_charges[number]
        load_kw, import_kw = peak_loads_kw(outlook, number, observation)
        share = rule.base + (rule.per_load * load_kw + rule.per_import * import_kw) / tables.charges[number].scale_kw
        action[len(tables.stores) + number] = min(max(2 * share - 1, -1.0), 1.0)


@compilable
def _action_for(log_value: float) -> float:
    """Return the action whose value, as a multiple of the usual price, has this logarithm."""
    return math.tanh(log_value / 2)


@compilable
def _mean(values: Floats) -> float:
    mean = 0.0
    for value in values:
        mean += value / len(values)
    return mean


@compilable
def _can_fill_for_less(tables: Tables, outlook: CapacityForecast, number: int, free_kwh: float) -> bool:
    """Return whether later steps of this cheap period can fill a store at prices below zero and the current price.

    A value is never negative, so it cannot tell one negative price from another. Only waiting can.
    """
    store, row = tables.stores[number], outlook.store_rows[number]
    for source in range(len(outlook.import_prices)):
        prices = outlook.signals[outlook.import_prices[source]]
        highest_cheap_price = max(_mean(prices), 0.0)
        later_kwh = 0.0
        for step in range(len(prices)):
            if prices[step] > highest_cheap_price:
                break
            if prices[step] < min(prices[0], 0.0):
                spare_kw = max(outlook.reach_kw[number, source] - outlook.load_kw[row, step], 0.0)
                charge_kw = min(tables.columns[store.charge].limit_kw, spare_kw)
                later_kwh += tables.step_hours * store.charge_efficiency * charge_kw
        if later_kwh > 0 and later_kwh >= free_kwh:
            return True
    return False
