"""Validation of an import's options against its series and against each other."""

from collections.abc import Collection

from mecs_env.support import InputError
from mecs_planning.importing.profiles import (
    COOLING,
    ELECTRICITY,
    EXPORT,
    EXPORT_PRICE,
    GAS,
    GAS_PRICE,
    GRID_CO2,
    PV,
    SUN,
)
from mecs_planning.importing.site import SiteOptions
from mecs_planning.meters.options import flag

_SAME_AS_PROFILE = {"export_price": EXPORT_PRICE, "gas_price": GAS_PRICE, "grid_co2": GRID_CO2}
# By profile: what it is to the user, and the options that mean nothing without it.
_NEEDED_BY = {
    GAS: ("the boiler's meter, as --series gas=FILE", ["boiler_efficiency"]),
    COOLING: ("the chillers' output, as --series cooling=FILE", ["chiller_cop", "chiller_in_meter"]),
    PV: ("the array's output, as --series pv=FILE", ["pv_kw", "existing_pv"]),
    SUN: ("the irradiance, as --series sun=FILE", ["irradiance", "pv_tilt", "pv_azimuth"]),
    ELECTRICITY: ("the electricity meter, as --series electricity=FILE", ["chiller_in_meter", "existing_pv"]),
}
_SAYS_NOTHING = (None, "none")


def check_options(site: SiteOptions, profiles: Collection[str]) -> None:
    """Raise an InputError if options conflict with each other or with the `profiles` that the series provide."""
    for option, profile in _SAME_AS_PROFILE.items():
        if getattr(site, option) is not None and profile in profiles:
            raise InputError(f"{flag(option)} and a series both give {profile}; keep one")
    for profile, (description, options) in _NEEDED_BY.items():
        for option in options:
            value = getattr(site, option)
            if profile not in profiles and value not in _SAYS_NOTHING and value is not False:
                raise InputError(f"{flag(option)} needs {description}")
    if site.roof_area is not None and SUN not in profiles and PV not in profiles:
        raise InputError("--roof-area limits PV, which needs --series sun=FILE or pv=FILE")
    if PV in profiles and (site.pv_tilt, site.pv_azimuth) != (None, None):
        raise InputError("new PV yields as the series `pv` does, so --pv-tilt and --pv-azimuth do nothing; drop either")
    if EXPORT in profiles and site.existing_pv != "net":
        raise InputError("an export is no demand; leave it out, or if it is your array's, pass --existing-pv net")
    if site.ratchet and not site.demand_charge:
        raise InputError("--ratchet applies to --demand-charge; pass that too")
    if (site.latitude is None) != (site.longitude is None):
        raise InputError("--latitude and --longitude go together; pass both")
    if site.new_site and site.existing_pv not in _SAYS_NOTHING:
        raise InputError("--new-site says that the site owns nothing, but --existing-pv that it has an array; keep one")
