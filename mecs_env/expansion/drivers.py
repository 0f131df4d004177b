"""The drivers of a case: the assumed ones, what each key means for a stage, and the case at other factors."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from mecs_env.case.dotted_keys import locate
from mecs_env.case.parts import Driver
from mecs_env.case.schema import Case, holds_profile
from mecs_env.support.errors import InputError
from mecs_env.support.settings import validate

_OF_DEMAND = {"growth": 0.01, "volatility": 0.04}
_PRICE_VOLATILITY = 0.10
_OF_EQUIPMENT_PRICES = {"growth": -0.02, "volatility": 0.05}
ASSUMED_DRIVERS_TEXT = (
    f"Each demand grows by {_OF_DEMAND['growth']:.0%} a year, with a volatility of {_OF_DEMAND['volatility']:.0%}. "
    f"Each carrier's price follows its escalation, if it has one, with a volatility of {_PRICE_VOLATILITY:.0%}. "
    f"Renewables and stores get {-_OF_EQUIPMENT_PRICES['growth']:.0%} cheaper a year, with a volatility of "
    f"{_OF_EQUIPMENT_PRICES['volatility']:.0%}."
)
# A unit keeps these from its purchase on, and the others define the stages themselves.
_NOT_DRIVEN = (
    r"equipment\..+\.(capacity_kw|output_kw\..+|rated_efficiency|lifetime_years|remaining_years|fixed_investment"
    r"|upkeep_share|grant_share)|carriers\..+\.escalation|discount_rate|step_hours|(days|expansion)\..+"
)


class Effect(Enum):
    """What a driven key changes."""

    DEMAND = auto()
    ENERGY_PRICE = auto()  # or a demand charge, or the price of carbon
    UNIT_PRICE = auto()
    OTHER = auto()


_KEYS_BY_EFFECT = {
    Effect.DEMAND: r"carriers\..+\.demand",
    Effect.ENERGY_PRICE: r"carriers\..+\.(import_price|export_price|demand_charges\.\d+\.price_per_kw)|carbon_price",
    Effect.UNIT_PRICE: r"equipment\..+\.investment_per_(output_)?kw",
    Effect.OTHER: r".*",
}


class DrivenKey(NamedTuple):
    """A dotted key, with the number of its driver. `table` and `owner` name its carrier or type, or are empty."""

    key: str
    driver: int
    effect: Effect
    table: str
    owner: str

    @property
    def leaf(self) -> str:
        return self.key.removeprefix(f"{self.table}.{self.owner}.")


def assumed_drivers(case: Case) -> tuple[Driver, ...]:
    """Return a driver for each demand, for each carrier's prices, and for each kind of renewable and of store."""
    drivers = []
    for name, carrier in case.carriers.items():
        if case.series(carrier.demand).any():
            drivers.append(Driver(keys=(f"carriers.{name}.demand",), **_OF_DEMAND))
        if prices := [key for key in ("import_price", "export_price") if getattr(carrier, key) is not None]:
            keys = tuple(f"carriers.{name}.{key}" for key in prices)
            drivers.append(Driver(keys=keys, growth=math.log1p(carrier.escalation), volatility=_PRICE_VOLATILITY))
    kinds: dict[object, list[str]] = defaultdict(list)
    for name, unit in case.equipment.items():
        if unit.kind != "converter":
            kinds[unit.carrier, getattr(unit, "resource", None)].append(f"equipment.{name}.investment_per_kw")
    return (*drivers, *(Driver(keys=tuple(keys), **_OF_EQUIPMENT_PRICES) for keys in kinds.values()))


def driven_keys(case: Case, drivers: tuple[Driver, ...]) -> list[DrivenKey]:
    """Return the keys of all drivers, or raise an InputError for one that cannot be scaled."""
    data, keys = case.model_dump(exclude={"profiles"}), []
    for number, driver in enumerate(drivers):
        for key in driver.keys:
            table, leaf = locate(data, key, may_add=False)
            place = f"expansion.drivers.{number}: {key}"
            if re.fullmatch(_NOT_DRIVEN, key):
                raise InputError(f"{place} must stay the same in all stages; remove it")
            if not (isinstance(table[leaf], float) or holds_profile(case, key)):
                raise InputError(f"{place} holds {table[leaf]!r:.60}, which is no amount or profile to scale")
            effect = next(effect for effect, pattern in _KEYS_BY_EFFECT.items() if re.fullmatch(pattern, key))
            keys.append(DrivenKey(key, number, effect, *_owner_of(case, key)))
    return keys


def _owner_of(case: Case, key: str) -> tuple[str, str]:
    """Names may hold dots, so the longest that fits is taken."""
    table = key.partition(".")[0]
    names = getattr(case, table) if table in ("carriers", "equipment") else ()
    owner = max((name for name in names if key.startswith(f"{table}.{name}.")), key=len, default="")
    return (table, owner) if owner else ("", "")


def scaled(case: Case, factors: Mapping[str, float], changes: Mapping[str, Any] | None = None) -> Case:
    """Return the case with the values at these dotted keys multiplied by their factors, and with other `changes`."""
    data = case.model_dump(exclude={"expansion"})
    for key, factor in factors.items():
        table, leaf = locate(data, key)
        if isinstance(table[leaf], str):
            data["profiles"][key] = (np.array(case.profiles[table[leaf]]) * factor).tolist()
            table[leaf] = key  # a column of its own, since other keys may share the original
        else:
            table[leaf] *= float(factor)
    for key, value in (changes or {}).items():
        table, leaf = locate(data, key)
        table[leaf] = value
    return validate(Case, data, f"{case.name}, as its drivers scale it")
