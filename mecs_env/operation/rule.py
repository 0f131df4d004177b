"""The controller `rule`: a heuristic with a few parameters, which uses the forecasts and the equipment ratings.

A store's energy is valued at a multiple of its carrier's usual price. The multiple follows the mean price of the next
day, so the store charges in that day's cheap hours, and it rises as the store empties. It is higher still below a
floor, which grows to cover the next day's shortfall without the largest unit. While the working units cannot meet the
forecast, the store is reserved for that shortfall. Above its floor, a store delays charging if negative prices will
soon fill it more cheaply. The allowance of each demand charge is a fraction of the forecast peak.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mecs_env.operation.observer import Observer
from mecs_env.operation.reserve import ReserveEstimator
from mecs_env.operation.step.compiled import rule_all
from mecs_env.operation.step.records import as_records
from mecs_env.operation.step.rule_kernel import Ruling
from mecs_env.support.arrays import Floats
from mecs_env.support.settings import FrozenDict


class StoreRule(NamedTuple):
    """The rule's settings for one store. Each *value* is the logarithm of a multiple of the usual price."""

    value: float = 0.0
    follows_price: float = 0.5  # the multiple grows with the next day's mean price raised to this power
    emptiness: float = 0.5  # the increase in the value from a full store to an empty one
    floor: float = 0.2  # as a fraction of the store's usable energy
    floor_value: float = 2.0  # the increase in the value below the floor
    reserve: float = 2.0  # the floor is at least this multiple of the shortfall without the largest unit
    load_factor: float = 1.1  # multiplies the forecast load when a shortfall is computed


class ChargeRule(NamedTuple):
    """The rule's settings for one demand charge. The allowance is the sum of these three parts."""

    base: float = 0.0  # a share of the highest allowance
    per_load: float = 0.0  # a share of the next day's highest load
    per_import: float = 0.9  # a share of the highest import that the day would need without stores


class Rule(NamedTuple):
    """The rule's settings, keyed by the names of stores and demand charges. Any that are omitted use the defaults."""

    stores: Mapping[str, StoreRule] = FrozenDict()
    charges: Mapping[str, ChargeRule] = FrozenDict()

    def ruling(self, observer: Observer, envs: int) -> Ruling:
        model = observer.model
        stores = np.array([self.stores.get(name, StoreRule()) for name in model.stores])
        charges = np.array([self.charges.get(name, ChargeRule()) for name in model.charges])
        return _ruling(observer, np.tile(stores, (envs, 1, 1)), np.tile(charges, (envs, 1, 1)))


def _ruling(observer: Observer, for_stores: Floats, for_charges: Floats) -> Ruling:
    settings = as_records(for_stores, StoreRule._fields), as_records(for_charges, ChargeRule._fields)
    return Ruling(ReserveEstimator(observer).outlook, *settings)


def start_rule(observer: Observer, for_stores: Floats, for_charges: Floats) -> Callable[[NDArray[np.float32]], Floats]:
    """Return the function that maps observations to actions.

    The settings have shape `(environments, stores, fields)` and `(environments, charges, fields)`.
    """
    ruling = _ruling(observer, for_stores, for_charges)
    actions = np.zeros((len(for_stores), len(observer.model.action_names)))

    def act(observations: NDArray[np.float32]) -> Floats:
        rule_all(observer.model.tables, ruling, observations, actions)
        return actions

    return act
