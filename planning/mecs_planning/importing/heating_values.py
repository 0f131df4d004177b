"""Conversion of gas quantities, prices and efficiencies to one heating value basis.

A kWh of gas is counted by its higher heating value if it includes the heat of condensing the steam in the flue, and
by the lower if not. The same gas is 11% more kWh by the higher one, so an efficiency, a price and a CO2 factor fit
together only if they use the same. A case uses the owner's, and the catalogue and the files are converted to it.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

from mecs_env.parks import Curve
from mecs_env.support import InputError
from mecs_planning.importing.profiles import GAS, GAS_PRICE
from mecs_planning.importing.site import SiteOptions
from mecs_planning.importing.technologies import BURN_GAS, HeatingValue, Region
from mecs_planning.meters.findings import Findings
from mecs_planning.meters.reading import RegularSeries

HIGHER_OVER_LOWER = 1.11  # of natural gas
UNSTATED_HEATING_VALUE = "are taken to be by the lower heating value"  # the report finds the note by these words

_UNITS_OF_THE_HIGHER = r"therm|btu|mbh"  # these units always refer to the higher heating value


def kwh_factor(old: HeatingValue, new: HeatingValue) -> float:
    """Return the factor that converts kWh from the `old` heating value basis to the `new` one."""
    if old == new:
        return 1.0
    return HIGHER_OVER_LOWER if new == "higher" else 1 / HIGHER_OVER_LOWER


def convert_region(region: Region, heating_value: HeatingValue) -> Region:
    factor = kwh_factor(region.heating_value, heating_value)
    if factor == 1:
        return region

    def divided(efficiency: float | Curve) -> float | Curve:
        if isinstance(efficiency, tuple):
            sizes, values = efficiency
            return sizes, tuple(value / factor for value in values)
        return efficiency / factor

    converted, offers = f", converted to the {heating_value} heating value", dict(region.offers)
    for name in BURN_GAS:
        efficiencies = {output: divided(each) for output, each in offers[name].efficiencies.items()}
        offers[name] = replace(offers[name], efficiencies=efficiencies, efficiency_remark=converted)
    return replace(
        region,
        heating_value=heating_value,
        offers=offers,
        gas_price=region.gas_price / factor,
        gas_kg_per_kwh=round(region.gas_kg_per_kwh / factor, 3),
        gas_source=region.gas_source + converted,
    )


def on_one_heating_value(
    series: Mapping[str, RegularSeries],
    profile_of: Mapping[str, str],
    site: SiteOptions,
    value: HeatingValue,
    findings: Findings,
) -> dict[str, RegularSeries]:
    """Return the gas meters and gas prices among `series`, converted to the case's heating value basis, `value`."""
    if value == "higher" and (site.boiler_efficiency or 0) > 1:
        raise InputError(
            "--boiler-efficiency can be above 1 only by the lower heating value; pass --heating-value lower"
        )
    of_gas = {name: series[name] for name, profile in profile_of.items() if profile in (GAS, GAS_PRICE)}
    has_unstated = site.gas_price is not None or any(_heating_value_of(each) is None for each in of_gas.values())
    if has_unstated and site.heating_value is None and value == "lower":
        findings.notes.append(
            f"the owner's figures of gas {UNSTATED_HEATING_VALUE}, as the catalogue's are. Most bills use the higher "
            f"one, and then new boilers and CHP look {HIGHER_OVER_LOWER - 1:.0%} too good; pass --heating-value higher "
            "or lower"
        )
    return {name: _convert_series(name, each, value, findings) for name, each in of_gas.items()}


def _heating_value_of(series: RegularSeries) -> HeatingValue | None:
    """Return the heating value basis that the unit of a gas series implies, or None if it implies none."""
    if series.unit.is_gas_volume:  # the default energy per cubic metre is a lower heating value
        return "lower" if series.options.gas_kwh_per_m3 is None else None
    return "higher" if re.search(_UNITS_OF_THE_HIGHER, series.unit.name) else None


def _convert_series(name: str, series: RegularSeries, heating_value: HeatingValue, findings: Findings) -> RegularSeries:
    """Convert a gas meter or a gas price whose unit shows another heating value than the case's."""
    own = _heating_value_of(series)
    if own is None or own == heating_value:
        return series
    factor = kwh_factor(own, heating_value)
    if series.unit.quantity == "price":
        factor = 1 / factor
    findings.notes.append(
        f"{name}: read from {series.unit.name} by the {own} heating value, and multiplied by {factor:.3f} for the "
        f"case's {heating_value} one"
    )
    return replace(series, values=factor * series.values)
