"""Checks that a series is physically plausible. They do not depend on the file's format.

A wrong unit or column gives numbers that parse well, but that no sun, weather or market would give. Each
check names the likely cause and the option that settles it.
"""

import re
from typing import NamedTuple

import numpy as np

from mecs_env.case import DAYS_A_YEAR
from mecs_env.support import Floats
from mecs_planning.meters import words
from mecs_planning.meters.advice import Option
from mecs_planning.meters.cleaning import Readings
from mecs_planning.meters.currencies import SIZES
from mecs_planning.meters.spikes import PHYSICAL_LIMITS
from mecs_planning.meters.stamps import DAY
from mecs_planning.meters.units import GAS_KWH_PER_M3, MeterUnit, parse_unit


class Range(NamedTuple):
    lowest: float
    highest: float

    def holds(self, value: float) -> bool:
        return self.lowest <= value <= self.highest


# The ranges are wide enough for any inhabited place, so that a sound file draws no warning.
_YEARLY_SUN_KWH_M2 = Range(250, 4200)  # from the diffuse sun of the Arctic to panels that track it in the Atacama
_YEARLY_GLOBAL_SUN_KWH_M2 = Range(500, 2900)  # on the horizontal
_PEAK_SUN_KW_M2 = Range(0.02, PHYSICAL_LIMITS["irradiance"])
_YEARLY_MEAN_C = Range(-20, 35)
_WARMEST_OF_A_YEAR_C = 8  # at the least
_MEAN_C = Range(-55, 45)  # of any part of a year
_MEAN_WIND_M_S = Range(0, 15)
_MEAN_CO2_KG_KWH = Range(0.002, 1.5)
_MEDIAN_PRICE_EUR_KWH = Range(0.003, 2.5)
_MOST_OF_A_YEAR = 300 * DAY

_MOST_SPIKES = 0.05  # of the readings; if more are impossible, the unit is wrong
_FEWEST_SPIKE_VALUES = 5  # a few values that come again and again, such as 9999, are codes for a missing one
_OTHER_UNITS = {  # that are tried in turn in place of a wrong one
    "irradiance": ("W/m2", "kW/m2", "J/cm2", "kJ/m2", "MJ/m2", "J/m2"),
    "temperature": ("C", "F", "K", "0.1 C"),
    "emissions": ("g/kWh", "kg/kWh"),
}


def settle_unit(readings: Readings, unit: MeterUnit) -> None:
    """Ask for the unit if many readings are impossible in it, and provisionally use a unit that fits."""
    values = readings.values[np.abs(readings.values) > 0]
    limit = PHYSICAL_LIMITS.get(unit.quantity)
    if limit is None:
        return
    impossible = values[np.abs(values) > limit]
    if len(impossible) <= _MOST_SPIKES * len(values) or len(np.unique(impossible)) < min(
        _FEWEST_SPIKE_VALUES, len(values)
    ):
        return
    fault = (
        f"{len(impossible) / len(values):.0%} of the readings are impossible in {unit.name}, "
        f"such as {np.median(impossible):,.4g} {unit.converted}"
    )
    as_written = (readings.values - unit.offset) / unit.factor_at(readings.step)
    for name in _OTHER_UNITS[unit.quantity]:
        other = parse_unit(name, GAS_KWH_PER_M3)
        converted = as_written * other.factor_at(readings.step) + other.offset
        size = np.nanquantile(np.abs(converted), 1 - _MOST_SPIKES)
        if limit * _PEAK_SUN_KW_M2.lowest < size <= limit:
            readings.values = converted
            readings.findings.ask(f"{fault}, so they are shown as {name}", Option("unit", name), ", or the right unit")
            return
    readings.findings.ask(fault, Option("unit"), " with the right one, or choose another ", Option("column"))


def check_size(readings: Readings, unit: MeterUnit, is_global_horizontal: bool) -> None:
    """Warn if the sun, the weather, a price or the grid's CO2 is outside its physical range."""
    values = readings.values[~np.isnan(readings.values)]
    is_a_year = len(values) * readings.step >= _MOST_OF_A_YEAR
    mean = float(values.mean())
    fault = None
    if unit.quantity == "irradiance":
        fault = _fault_of_sun(values, is_a_year, is_global_horizontal)
    elif unit.quantity == "temperature":
        fault = _fault_of_temperature(values, is_a_year)
    elif unit.quantity == "wind" and is_a_year and not _MEAN_WIND_M_S.holds(mean):
        fault = f"a mean wind of {mean:.3g} m/s is a gale all year, so the values may be in km/h"
    elif unit.quantity == "emissions" and mean and not _MEAN_CO2_KG_KWH.holds(mean):
        fault = f"no grid emits {mean:.3g} kg/kWh on average, so grams and kilograms may be mixed up"
    elif unit.quantity == "price":
        fault = _fault_of_price(values, unit.currency)
    if fault:
        advice = Option("unit"), ", or choose another ", Option("column")
        readings.findings.warn(f"{fault}; if {unit.name} is wrong, pass ", *advice)


def _fault_of_sun(kw_m2: Floats, is_a_year: bool, is_global_horizontal: bool) -> str | None:
    yearly = float(kw_m2.mean()) * 24 * DAYS_A_YEAR
    usual = _YEARLY_GLOBAL_SUN_KWH_M2 if is_global_horizontal else _YEARLY_SUN_KWH_M2
    if is_a_year and not usual.holds(yearly):
        return (
            f"the sun adds up to {yearly:,.4g} kWh/m2 a year, where {usual.lowest:,} to {usual.highest:,} are "
            "possible, so its unit may be off by a factor, or a power may be taken for an energy"
        )
    if kw_m2.max() < _PEAK_SUN_KW_M2.lowest:
        return f"the sun never exceeds {1000 * kw_m2.max():.3g} W/m2, so the values may be in kW/m2 or MJ/m2"
    return None


def _fault_of_temperature(celsius: Floats, is_a_year: bool) -> str | None:
    mean = float(celsius.mean())
    if not (_YEARLY_MEAN_C if is_a_year else _MEAN_C).holds(mean):
        return f"a mean of {mean:.3g} °C is no outside air, so the scale may be wrong, or the column one of water"
    if is_a_year and celsius.max() < _WARMEST_OF_A_YEAR_C:
        return f"the year's warmest hour has {celsius.max():.3g} °C, so the values may be on another scale"
    return None


def _fault_of_price(prices: Floats, currency: str) -> str | None:
    size = SIZES.get(currency)
    if size is None or not prices.any():
        return None
    median = float(np.median(np.abs(prices[prices != 0])))
    if _MEDIAN_PRICE_EUR_KWH.holds(median / size):
        return None
    cause = "for a MWh, in cents" if median > size else "for a kWh, in whole money"
    return f"a usual price of {median:,.3g} {currency}/kWh is beyond any market, so it may be {cause} or in other money"


def is_named_for_pv(name: str) -> bool:
    return bool(re.search(words.PV, name, re.IGNORECASE))
