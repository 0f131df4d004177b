"""The controller `rule`: what a careful operator does with a forecast and the nameplates, in a few numbers.

A store's energy is valued at a multiple of its carrier's usual price. That multiple follows the mean price of the next
day, so the store charges in that day's cheap hours, and it rises as the store empties. It is higher still below a
floor, which grows to what the next day would lack without the largest unit. While the working units cannot meet the
forecast, the store is kept for that alone. Above its floor, a store waits if negative prices are about to fill it for
less. Each demand charge is allowed a share of the forecast peak.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mecs_env.operation.lookout import Lookout
from mecs_env.operation.observer import Observer
from mecs_env.operation.step.compiled import rule_all
from mecs_env.operation.step.records import Records, record_type
from mecs_env.operation.step.ruling import Ruling
from mecs_env.support.arrays import Floats
from mecs_env.support.settings import FrozenDict


class StoreRule(NamedTuple):
    """A value here is the logarithm of a multiple of the usual price."""

    value: float = 0.0
    follows_price: float = 0.5  # the power of the next day's mean price, by which the multiple grows
    emptiness: float = 0.5  # what is added to the value from a full store to an empty one
    floor: float = 0.2  # a share of the store's room
    floor_value: float = 2.0  # what is added to the value below the floor
    reserve: float = 2.0  # the floor is at least this multiple of the lack without the largest unit
    load_factor: float = 1.1  # on the forecast load, when a lack is worked out


class ChargeRule(NamedTuple):
    """The allowance is the sum of three parts."""

    base: float = 0.0  # a share of the highest allowance
    per_load: float = 0.0  # a share of the next day's highest load
    per_import: float = 0.9  # a share of the highest import that the day would need without stores


class Rule(NamedTuple):
    """Settings by the name of a store and of a demand charge. One that is not named has the defaults."""

    stores: Mapping[str, StoreRule] = FrozenDict()
    charges: Mapping[str, ChargeRule] = FrozenDict()

    def ruling(self, observer: Observer, envs: int) -> Ruling:
        model = observer.model
        stores = np.array([self.stores.get(name, StoreRule()) for name in model.stores])
        charges = np.array([self.charges.get(name, ChargeRule()) for name in model.charges])
        return _ruling(observer, np.tile(stores, (envs, 1, 1)), np.tile(charges, (envs, 1, 1)))


def _ruling(observer: Observer, for_stores: Floats, for_charges: Floats) -> Ruling:
    def as_records(settings: Floats, fields: tuple[str, ...]) -> Records:
        flat = np.array(settings, dtype=float).ravel()
        return flat.view(record_type(**dict.fromkeys(fields, float))).reshape(len(settings), -1 if flat.size else 0)

    settings = as_records(for_stores, StoreRule._fields), as_records(for_charges, ChargeRule._fields)
    return Ruling(Lookout(observer).prospect, *settings)


def start_rule(observer: Observer, for_stores: Floats, for_charges: Floats) -> Callable[[NDArray[np.float32]], Floats]:
    """Return the function that acts. The settings are `(environments, stores or charges, fields)`."""
    ruling = _ruling(observer, for_stores, for_charges)
    actions = np.zeros((len(for_stores), len(observer.model.action_names)))

    def act(observations: NDArray[np.float32]) -> Floats:
        rule_all(observer.model.tables, ruling, observations, actions)
        return actions

    return act
