"""The plant that the meters imply: the boilers, chillers and array that serve the site today.

It is installed already, so it costs nothing to buy, and it alone is business as usual. A design may go on using it.
"""

import math

from mecs_planning.importing.case_file import CaseTables, Marked, rounded
from mecs_planning.importing.demands import own_chiller_kw
from mecs_planning.importing.heating_values import kwh_factor
from mecs_planning.importing.money import Money
from mecs_planning.importing.park_year import ParkYear
from mecs_planning.importing.profiles import CHILLER, HEAT, PV, RATED_COP, demands
from mecs_planning.importing.site import SiteOptions

BOILER, CHILLERS, ARRAY = "existing_boiler", "existing_chiller", "existing_pv"

_USUAL_BOILER_EFFICIENCY = 0.8  # by the higher heating value; REopt takes this for a site's existing boiler
# A plant in use is assumed to have a spare unit. Without one, every design would have to buy it, but not the baseline.
_UNITS_FOR_THE_PEAK, _UNITS = 2, 3
_AS_A_NEW_ONE = ("om_per_output_kwh", "om_per_kwh", "lifetime_years", "failure_probability")


def existing_plant(park: ParkYear, site: SiteOptions, money: Money, on_offer: CaseTables) -> CaseTables:
    """Return the tables of the existing equipment.

    Heat or cooling that has a price is taken as purchased, unless an option describes its plant.
    """
    if site.new_site:
        return {}
    profiles = park.year.series
    needed = [name for name, kw in demands(profiles).items() if kw.any()]
    plant: CaseTables = {}
    if "heat" in needed and (site.boiler_efficiency or "heat_price" not in profiles):
        usual = rounded(_USUAL_BOILER_EFFICIENCY / kwh_factor("higher", money.region.heating_value))
        outputs = {"heat": site.boiler_efficiency} if site.boiler_efficiency else Marked({"heat": usual})
        plant[BOILER] = {"kind": "converter", "input": "gas", "outputs": outputs}
        plant[BOILER] |= _size("heat", float(profiles[HEAT].max())) | _terms(on_offer["boiler"], _UNITS)
    if "cooling" in needed and (site.chiller_cop or site.chiller_in_meter or "cooling_price" not in profiles):
        plant[CHILLERS] = _chillers(park, site) | _terms(on_offer["chiller"], _UNITS)
    if park.array_kw and site.existing_pv in ("net", "gross"):
        best_share = max(float(profiles[PV].max()), 1.0)  # a case would cut off what is above the rating
        plant[ARRAY] = {"kind": "renewable", "carrier": "electricity", "resource": PV}
        if best_share > 1:
            plant[ARRAY]["rated_resource"] = rounded(best_share, digits=7)
        plant[ARRAY] |= {"capacity_kw": rounded(best_share * park.array_kw, digits=7), "investment_per_kw": 0}
        plant[ARRAY] |= _terms(on_offer["pv"], units=1)
    return plant


def _chillers(park: ParkYear, site: SiteOptions) -> CaseTables:
    profiles, rated_cop = park.year.series, site.chiller_cop or RATED_COP[CHILLER]
    table: CaseTables = {"kind": "converter", "input": "electricity"}
    if site.chiller_cop:
        table["outputs"] = {"cooling": site.chiller_cop}
    elif CHILLER in profiles:
        table |= {"outputs": Marked({"cooling": CHILLER}), "rated_efficiency": Marked(rated_cop, "REopt")}
    else:
        table["outputs"] = Marked({"cooling": rated_cop})
    # The capacity limits the input, which is highest when the day is both hot and busy.
    return table | _size("cooling", rated_cop * float(own_chiller_kw(profiles, site).max()))


def _size(carrier: str, peak_kw: float) -> CaseTables:
    """Return the keys for the size of an existing unit, rounded up to two significant digits."""
    needed_kw = peak_kw / _UNITS_FOR_THE_PEAK
    second_digit = 10 ** (math.floor(math.log10(needed_kw)) - 1)
    unit_kw = rounded((math.floor(needed_kw / second_digit) + 1) * second_digit)
    return {"output_kw": Marked({carrier: unit_kw}), "investment_per_output_kw": 0}


def _terms(new_one: CaseTables, units: int) -> CaseTables:
    count = Marked(units) if units > 1 else units
    return {key: new_one[key] for key in _AS_A_NEW_ONE if key in new_one} | {
        "installed_units": count,
        "max_units": count,
    }
