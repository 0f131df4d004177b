"""Assignment of named series to profiles. A series' unit determines its quantity, and its name the carrier."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from mecs_env.support import InputError
from mecs_planning.importing.profiles import (
    ELECTRICITY,
    EXPORT,
    EXPORT_PRICE,
    GAS,
    GRID_CO2,
    HEAT,
    PV,
    SUN,
    TEMPERATURE,
    WIND,
)
from mecs_planning.meters.advice import for_series
from mecs_planning.meters.findings import Findings
from mecs_planning.meters.reading import RegularSeries

_PROFILE_OF_QUANTITY = {"irradiance": SUN, "wind": WIND, "temperature": TEMPERATURE, "emissions": GRID_CO2}
_PV_WORDS = r"^(pv|solar)($|[\W_\d])|photovolt|光伏"
_EXPORT_WORDS = r"export|(?<![a-z])sell|feed(?!er)|einspeis|上网"
_QUANTITY_WORDS = {
    "price": r"price|preis|tariff|价",
    "irradiance": r"irrad|^sun|^ghi$",
    "wind": r"^wind|风",
    "temperature": r"^temp|temperatur|温度|气温",
    "emissions": r"co2|emission|carbon",
}
_CARRIER_WORDS = (  # the first match counts, so the vaguer words come last
    ("cooling", r"cool|cold|chill|kälte|kaelte|kühl|冷"),
    ("heat", r"heat|wärme|waerme|heiz|hot.?water|热|暖"),
    ("gas", r"gas|(?<!电)气"),
    ("electricity", r"ele[ckt]|^el$|power|strom|grid|电|^(load|demand|last)$"),
    ("heat", r"thermal"),
)


def numbered(name: str, number: int) -> str:
    """Return the key for one of several series with the same name: `heat`, `heat (2)`, and so on."""
    return name if number == 1 else f"{name} ({number})"


def _unnumbered(key: str) -> str:
    return re.sub(r" \(\d+\)$", "", key)


def advice_for(key: str, message: str) -> str:
    """Return a reader's message with its options spelled for the series that has this key."""
    return for_series(_unnumbered(key), message)


def shares_its_name(key: str, keys: Collection[str]) -> bool:
    return numbered(_unnumbered(key), 2) in keys


def weather_wanted(name: str) -> str:
    """Return the quantity to read from a weather file for a series of this name."""
    for quantity in ("wind", "temperature"):
        if re.search(_QUANTITY_WORDS[quantity], name.casefold()):
            return quantity
    return "irradiance"


def is_of_electricity(name: str) -> bool:
    return _carrier_of(name) == "electricity"


def choose_profiles(series: Mapping[str, RegularSeries], has_boiler: bool, findings: Findings) -> dict[str, str]:
    """Return the profile of each series. Meters that share a profile are summed later.

    If the owner names a boiler but no gas meter, the series that are named as heat are its fuel.
    """
    profile_of: dict[str, str] = {}
    for key, each in series.items():
        name = _unnumbered(key)
        _check_that_the_name_fits(name, each)
        if each.unit.quantity == "power":
            profile = _power_profile(name, findings)
        elif each.unit.quantity == "price":
            profile = _price_profile(name, each, series.keys() - {key})
        else:
            profile = _PROFILE_OF_QUANTITY[each.unit.quantity]
        for other, its_profile in profile_of.items():
            if its_profile == profile:
                _check_that_they_add_up(series, other, key, profile)
            elif {its_profile, profile} in ({ELECTRICITY, EXPORT}, {ELECTRICITY, PV}):
                _check_that_they_differ(series, other, key)
        profile_of[key] = profile
    if has_boiler and GAS not in profile_of.values():
        return {key: GAS if profile == HEAT else profile for key, profile in profile_of.items()}
    return profile_of


def _check_that_the_name_fits(name: str, series: RegularSeries) -> None:
    quantity = series.unit.quantity
    if series.is_weather and name.casefold() == _carrier_of(name):
        raise InputError(
            f"{name}: '{series.column}' is {quantity}, and no demand; choose another column, as FILE#COLUMN"
        )
    for suggested, words in _QUANTITY_WORDS.items():
        is_a_carbon_price = (quantity, suggested) == ("price", "emissions")
        if re.search(words, name.casefold()) and suggested != quantity and not is_a_carbon_price:
            raise InputError(
                f"{name}: the name suggests {suggested}, but '{series.column}' in {series.source} is read as "
                f"{quantity} ({series.unit.name}); choose another column, --unit or name"
            )


def _carrier_of(name: str) -> str | None:
    return next((carrier for carrier, words in _CARRIER_WORDS if re.search(words, name.casefold())), None)


def _power_profile(name: str, findings: Findings) -> str:
    if re.search(_PV_WORDS, name.casefold()):
        return PV
    carrier = _carrier_of(name)
    if carrier in (None, "electricity") and re.search(_EXPORT_WORDS, name.casefold()):
        return EXPORT
    if carrier is None:
        findings.warnings.append(f"'{name}' is not electricity, heat, cooling or gas, so it can only be bought")
    return f"{carrier or name}_kw"


def _price_profile(name: str, series: RegularSeries, other_names: Collection[str]) -> str:
    """Return the profile of a price: that of the carrier or series in its name, and by default electricity."""
    carrier = _carrier_of(name)
    if name.casefold() == carrier:
        raise InputError(f"{name}: '{series.column}' is a price; choose another column, or name it {carrier}_price")
    if re.search(_EXPORT_WORDS, name.casefold()):
        return EXPORT_PRICE
    if carrier is None:
        stem = re.sub(r"_?(price|preis|tariff)", "", name, flags=re.IGNORECASE)
        carrier = stem if stem in other_names else "electricity"
    return f"{carrier}_price"


def _are_the_same(one: RegularSeries, other: RegularSeries) -> bool:
    return (one.source, one.column) == (other.source, other.column) and np.array_equal(one.values, other.values)


def _check_that_they_differ(series: Mapping[str, RegularSeries], first: str, second: str) -> None:
    """Reject identical series, which arise if one file is passed as both import and export without a column."""
    if _are_the_same(series[first], series[second]):
        raise InputError(
            f"{first} and {second} are the same readings, '{series[first].column}' of {series[first].source}; choose "
            "the column of each as NAME=FILE#COLUMN, or its rows with --rows NAME=LABEL"
        )


def _check_that_they_add_up(series: Mapping[str, RegularSeries], first: str, second: str, profile: str) -> None:
    one, other = series[first], series[second]
    if other.unit.quantity != "power":
        raise InputError(f"both {first} and {second} would be the profile {profile}; keep one")
    if _are_the_same(one, other):
        raise InputError(f"{first} and {second} are the same readings, and would count twice; keep one")
    if profile != EXPORT and re.search(_EXPORT_WORDS, f"{first} {second}".casefold()):
        raise InputError(f"{first} and {second} would be added up, but an export is no demand; leave it out")
