"""Construction of the park's annual profiles from the aligned series and the site's options."""

from collections.abc import Mapping
from dataclasses import dataclass

from mecs_env.support import Floats, InputError
from mecs_planning.importing import performance
from mecs_planning.importing.alignment import Year
from mecs_planning.importing.demands import electricity_demand, net_import_kw, not_below_zero
from mecs_planning.importing.double_counting import warn_of_double_counting
from mecs_planning.importing.profiles import (
    CHILLER,
    COOLING,
    ELECTRICITY,
    ELECTRICITY_PRICE,
    EXPORT,
    EXPORT_PRICE,
    GAS,
    HEAT,
    HEAT_PUMP,
    PV,
    SUN,
    TEMPERATURE,
    WIND,
    demands,
    is_demand,
)
from mecs_planning.importing.site import SiteOptions
from mecs_planning.importing.site_tariff import SiteTariff
from mecs_planning.importing.tariff_terms import Tariff
from mecs_planning.meters.findings import Findings

_USUAL_PV_PEAK = 0.85  # an array's highest hourly output, as a fraction of its rating
_HIGHEST_PV_PEAK = 1.2  # the highest plausible output, as a multiple of the rating
_COLDEST_C = -70  # of any inhabited place


@dataclass(frozen=True)
class ParkYear:
    """The park's profiles and meter readings over a year.

    Attributes:
        year: The profiles of the case.
        meters: The metered kW by carrier, with shape `(days, steps)`. Exports are negative.
        array_kw: The rated power of the PV array whose output was measured, or None if there is none.
        tariff: The electricity tariff that the options state.
    """

    year: Year
    meters: dict[str, Floats]
    array_kw: float | None
    tariff: Tariff


def add_up(series: Mapping[str, Floats], profile_of: Mapping[str, str]) -> dict[str, Floats]:
    """Sum the series that belong to each profile."""
    profiles: dict[str, Floats] = {}
    for name, profile in profile_of.items():
        profiles[profile] = profiles.get(profile, 0.0) + series[name]
    return profiles


def park_year(
    aligned: Year, profile_of: Mapping[str, str], site: SiteOptions, site_tariff: SiteTariff, findings: Findings
) -> ParkYear:
    """Build the park's profiles."""
    profiles = add_up(aligned.series, profile_of)
    for profile in profiles:
        if len(names := [name for name in profile_of if profile_of[name] == profile]) > 1:
            findings.notes.append(f"{' and '.join(names)} are added up to {profile}")
    _apply_the_weather(profiles, will_need_heat=bool(site.boiler_efficiency), notes=findings.notes)
    warn_of_double_counting(profiles, site, findings)

    meters = {name: kw for name, kw in demands(profiles).items() if kw.any()}
    for name in filter(is_demand, profiles.keys() - {ELECTRICITY}):
        profiles[name] = not_below_zero(profiles[name], name.removesuffix("_kw"), "pass --negatives zero or fill")
    if ELECTRICITY in profiles:
        meters["electricity"] = net_import_kw(profiles)
        profiles[ELECTRICITY] = electricity_demand(profiles, site, findings)
        profiles.pop(EXPORT, None)
    if site.boiler_efficiency:
        profiles[HEAT] = profiles.get(HEAT, 0.0) + site.boiler_efficiency * profiles.pop(GAS)
        meters.pop("heat", None)  # if there is a heat meter too, it has only part of the demand
        for name in (name for name, profile in profile_of.items() if profile == GAS):
            findings.notes.append(
                f"{name}: taken as a boiler's fuel, of which {site.boiler_efficiency:.0%} becomes heat"
            )

    array_kw = None
    if PV in profiles:
        array_kw = _rating_of_the_array(profiles[PV], site.pv_kw, findings.notes)
        profiles[PV] = profiles[PV].clip(min=0) / array_kw
    if SUN in profiles:  # this is already a PV yield; a measured yield takes precedence
        profiles.setdefault(PV, profiles.pop(SUN))
    tariff = site_tariff.on(aligned, meters.get("electricity"), findings)
    _add_the_tariff(profiles, tariff, site, findings.notes)
    if site_tariff.has_hours:
        findings.notes.append(site_tariff.clock_note())
    return ParkYear(Year(aligned.days, profiles), meters, array_kw, tariff)


def _apply_the_weather(profiles: dict[str, Floats], will_need_heat: bool, notes: list[str]) -> None:
    """Replace wind speed with turbine output, and temperature with the COPs of heat pumps and chillers."""
    if WIND in profiles:
        profiles[WIND] = performance.wind_share(profiles[WIND])
        hub_m, rated_m_s = performance.HUB_M, performance.RATED_M_S
        notes.append(f"the wind turbine is assumed: its hub at {hub_m} m, rated at {rated_m_s} m/s")
    if TEMPERATURE in profiles:
        outdoor_c = profiles.pop(TEMPERATURE)
        if outdoor_c.min() < _COLDEST_C:
            raise InputError(f"a temperature of {outdoor_c.min():g} °C cannot be right; blank it, or check its --unit")
        if HEAT in profiles or will_need_heat:
            profiles[HEAT_PUMP] = performance.heat_pump_cop(outdoor_c)
        if COOLING in profiles:
            profiles[CHILLER] = performance.chiller_cop(outdoor_c)


def _rating_of_the_array(output_kw: Floats, stated_kw: float | None, notes: list[str]) -> float:
    highest_kw = float(output_kw.max())
    if highest_kw <= 0 or (stated_kw and highest_kw > _HIGHEST_PV_PEAK * stated_kw):
        raise InputError(f"the array's highest output is {highest_kw:,.6g} kW; check its unit, and --pv-kw")
    rated_kw = stated_kw or highest_kw / _USUAL_PV_PEAK
    caveat = "" if stated_kw else ", a guess from its peak; pass --pv-kw"
    notes.append(f"a kW of new PV yields as the measured array does, rated at {rated_kw:,.4g} kW{caveat}")
    return rated_kw


def _add_the_tariff(profiles: dict[str, Floats], tariff: Tariff, site: SiteOptions, notes: list[str]) -> None:
    """Add the tariff's profiles. If there is a price series, the tariff's prices are added to it."""
    if tariff.prices is not None:
        stated = "; ".join([*["that of the URDB's entry"] * bool(site.urdb), *site.tariff])
        added = ", and is added to the series of prices" if ELECTRICITY_PRICE in profiles else ""
        notes.append(f"the tariff for a kWh of electricity is {stated}{added}")
        profiles[ELECTRICITY_PRICE] = profiles.get(ELECTRICITY_PRICE, 0.0) + tariff.prices
    if tariff.export_prices is not None and site.export_price is None:
        profiles.setdefault(EXPORT_PRICE, tariff.export_prices)
    profiles |= tariff.label_profiles()
