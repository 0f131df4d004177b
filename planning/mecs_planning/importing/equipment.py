"""The candidate equipment of an imported case: the region's technologies, in unit sizes scaled to the park's peaks."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from mecs_env.parks import Curve, at_size
from mecs_env.support import Floats
from mecs_planning.importing.case_file import CaseTables, Marked, rounded
from mecs_planning.importing.money import Money
from mecs_planning.importing.profiles import (
    CHILLER,
    HEAT_PUMP,
    PV,
    RATED_COP,
    WIND,
    demands,
    electric_loads,
)
from mecs_planning.importing.site import SiteOptions
from mecs_planning.importing.technologies import Guess, Offer

_SCALED = "scaled to the park"  # the source of every size


class _UnitSizing(NamedTuple):
    """The granularity of a type. Smaller units fit the demand better, but enlarge the design space."""

    units_for_the_peak: float
    max_units: int
    hours: float = 0.0  # a store's duration at full power


_SIZINGS = {
    "boiler": _UnitSizing(4, max_units=8),
    "chp": _UnitSizing(4, max_units=8),
    "heat_pump": _UnitSizing(8, max_units=16),
    "heat_store": _UnitSizing(8, max_units=12, hours=4),
    "chiller": _UnitSizing(4, max_units=8),
    "absorption_chiller": _UnitSizing(8, max_units=8),
    "cold_store": _UnitSizing(8, max_units=12, hours=4),
    "battery": _UnitSizing(10, max_units=12, hours=2),
    "pv": _UnitSizing(8, max_units=30),
    "wind": _UnitSizing(4, max_units=10),
}
_HEAT_PER_CHP_KW = 1.75  # the peak of heat that each kW of CHP needs, as an engine gives up to about this much
_ARRAYS_ON_A_ROOF = 20  # at least so many fit on a roof whose area is stated
_COP_SOURCES = {
    HEAT_PUMP: "REopt's curve for an air heat pump, which is 1 in hard frost",
    CHILLER: "REopt's curve for an air heat pump, scaled to its chiller",
}


def electric_scale_kw(profiles: Mapping[str, Floats]) -> float:
    """Return the peak electric load with heating and cooling electrified, or the highest demand if that is zero."""
    highest_kw = float(electric_loads(profiles).with_heat_pumps_too.max())
    return highest_kw or max(float(kw.max()) for kw in demands(profiles).values())


def equipment_on_offer(profiles: Mapping[str, Floats], site: SiteOptions, money: Money) -> CaseTables:
    peaks_kw = {name: float(kw.max()) for name, kw in demands(profiles).items()}
    heat_kw, cooling_kw, electric_kw = peaks_kw.get("heat"), peaks_kw.get("cooling"), electric_scale_kw(profiles)

    def sized(name: str, peak_kw: float) -> _Type:
        return _Type(name, rounded(peak_kw / _SIZINGS[name].units_for_the_peak), money)

    def if_known(cop: str) -> str | None:
        return cop if cop in profiles else None

    equipment = {}
    if heat_kw:
        equipment["boiler"] = sized("boiler", heat_kw).converter("gas")
        equipment["chp"] = sized("chp", min(heat_kw / _HEAT_PER_CHP_KW, electric_kw)).converter("gas")
        equipment["heat_pump"] = sized("heat_pump", heat_kw).converter("electricity", if_known(HEAT_PUMP))
        equipment["heat_store"] = sized("heat_store", heat_kw).store()
    if cooling_kw:
        equipment["chiller"] = sized("chiller", cooling_kw).converter("electricity", if_known(CHILLER))
        if heat_kw:
            equipment["absorption_chiller"] = sized("absorption_chiller", cooling_kw).converter("heat")
        equipment["cold_store"] = sized("cold_store", cooling_kw).store()
    equipment["battery"] = sized("battery", electric_kw).store()
    if PV in profiles:
        array_kw = _within_the_roof(sized("pv", electric_kw).kw, site.roof_area, money.region.offers["pv"])
        equipment["pv"] = _Type("pv", array_kw, money).renewable(PV)
    if WIND in profiles:
        equipment["wind"] = sized("wind", electric_kw).renewable(WIND)
    return equipment


def _within_the_roof(array_kw: float, roof_m2: float | None, offer: Offer) -> float:
    """Reduce the size of a PV unit, rounding down, until the roof holds `_ARRAYS_ON_A_ROOF` of them."""
    fitting_kw = (roof_m2 or math.inf) / offer.m2_per_kw / _ARRAYS_ON_A_ROOF
    if fitting_kw >= array_kw:
        return array_kw
    second_digit = 10 ** (math.floor(math.log10(fitting_kw)) - 1)
    return rounded(math.floor(fitting_kw / second_digit) * second_digit)


class _Type:
    """Builds the case's table for one technology with a unit size of `kw`."""

    def __init__(self, name: str, kw: float, money: Money) -> None:
        self.kw = kw
        self._offer, self._sizing, self._rate = money.region.offers[name], _SIZINGS[name], money.rate

    def converter(self, source: str, cop: str | None = None) -> CaseTables:
        """Return a converter's table. `cop` names its efficiency profile, if the efficiency depends on the weather."""
        efficiencies = {name: rounded(at_size(each, self.kw), 3) for name, each in self._offer.efficiencies.items()}
        rated_output = next(iter(efficiencies))
        outputs = Marked(efficiencies, self._offer.source + self._offer.efficiency_remark)
        table: CaseTables = {"kind": "converter", "input": source, "outputs": outputs}
        if self._offer.auxiliary_inputs:
            shares = {name: rounded(share, 3) for name, share in self._offer.auxiliary_inputs.items()}
            table["auxiliary_inputs"] = Marked(shares, self._offer.source)
        if cop:
            table["outputs"] = Marked({rated_output: cop}, _COP_SOURCES[cop])
            table["rated_efficiency"] = Marked(RATED_COP[cop], "REopt")
        table["output_kw"] = Marked({rated_output: self.kw}, _SCALED)
        return table | self._costs(price_key="investment_per_output_kw", upkeep_key="om_per_output_kwh")

    def store(self) -> CaseTables:
        ((carrier, efficiency),) = self._offer.efficiencies.items()
        each_way = self._figure(at_size(efficiency, self.kw), efficiency)
        table: CaseTables = {
            "kind": "storage",
            "carrier": carrier,
            "capacity_kw": Marked(self.kw, _SCALED),
            "max_energy_kwh": Marked(rounded(self._sizing.hours * self.kw, digits=6), _SCALED),
            "charge_efficiency": each_way,
            "discharge_efficiency": each_way,
        }
        if self._offer.lowest_charge:
            table["min_energy_kwh"] = self._figure(self._offer.lowest_charge * self._sizing.hours * self.kw)
        if self._offer.loss_per_hour:
            table["loss_per_hour"] = self._figure(self._offer.loss_per_hour)
        return table | self._costs()

    def renewable(self, resource: str) -> CaseTables:
        table: CaseTables = {"kind": "renewable", "carrier": "electricity", "resource": resource}
        table["capacity_kw"] = Marked(self.kw, _SCALED)
        return table | self._costs()

    def _figure(self, value: float, *origins: float | Curve) -> Marked:
        """Mark a value with the offer's source, or as a placeholder if any of its `origins` is a guess."""
        is_guessed = any(isinstance(origin, Guess) for origin in origins)
        return Marked(rounded(value, digits=3), "" if is_guessed else self._offer.source)

    def _costs(self, price_key: str = "investment_per_kw", upkeep_key: str = "om_per_kwh") -> CaseTables:
        offer, sizing = self._offer, self._sizing
        # Prices fall with size, and the arrays on a roof are one installation, of about half their greatest number.
        priced_kw = self.kw * sizing.max_units / 2 if offer.m2_per_kw else self.kw
        price_per_kw = at_size(offer.price_per_kw, priced_kw) + sizing.hours * offer.price_per_kwh
        upkeep_share = at_size(offer.upkeep_per_kw_year, priced_kw) / price_per_kw
        figures = {
            price_key: self._figure(price_per_kw * self._rate, offer.price_per_kw, offer.price_per_kwh),
            "fixed_investment": self._figure(offer.fixed_price * self._rate),
            "upkeep_share": self._figure(upkeep_share, offer.upkeep_per_kw_year),
            upkeep_key: self._figure(at_size(offer.upkeep_per_kwh, priced_kw) * self._rate, offer.upkeep_per_kwh),
            "lifetime_years": self._figure(offer.years, offer.years),
            "failure_probability": self._figure(offer.outage, offer.outage),
            "max_units": Marked(sizing.max_units, _SCALED),
        }
        return {key: figure for key, figure in figures.items() if figure.value}
