"""Conversion of metered energy to the site's demand, by removing the effect of the existing plant.

A gas meter may hold a boiler's fuel, and an electricity meter may hold a chiller's input or be net of an array's
output. The case has that plant as equipment, so it must come out of the demands, or it would count twice.
"""

from collections.abc import Mapping

import numpy as np

from mecs_env.support import Floats, InputError, amount
from mecs_planning.importing.profiles import CHILLER, COOLING, ELECTRICITY, EXPORT, PV, RATED_COP
from mecs_planning.importing.site import SiteOptions
from mecs_planning.meters.findings import Findings, counted

_MOST_BELOW_ZERO = 0.01  # fraction of a demand's energy; two meters disagree by less than this
_AT_REST = 1e-3  # fraction of a meter's peak
_MOST_STEPS_AT_REST = 0.02  # fraction of the steps in which the array produces


def own_chiller_kw(profiles: Mapping[str, Floats], site: SiteOptions) -> Floats:
    """Return the electricity that the existing chillers consume to meet the cooling demand."""
    return profiles[COOLING] / (site.chiller_cop or profiles.get(CHILLER, RATED_COP[CHILLER]))


def net_import_kw(profiles: Mapping[str, Floats]) -> Floats:
    """Return the metered electricity import minus any metered export."""
    return profiles[ELECTRICITY] - profiles.get(EXPORT, 0.0)


def electricity_demand(profiles: Mapping[str, Floats], site: SiteOptions, findings: Findings) -> Floats:
    """Return the site's electricity demand. `profiles` must still hold the metered values in kW."""
    demand_kw = net_import_kw(profiles)
    if site.existing_pv == "net":
        _warn_of_missing_exports(profiles, findings)
        cure = "check that `pv` is the whole array's output, and that both meters keep one clock"
        demand_kw = not_below_zero(demand_kw + profiles[PV], "electricity with the array's output added", cure)
        findings.notes.append("electricity: the meter is net of the array, whose output is added to the demand")
    else:
        cure = "if the meter is net of an array, add its output as --series pv=FILE and pass --existing-pv net"
        demand_kw = not_below_zero(demand_kw, "electricity", cure)
    if site.chiller_in_meter and profiles[COOLING].any():
        chiller_kw = own_chiller_kw(profiles, site)
        cure = "pass a higher --chiller-cop, or --no-chiller-in-meter"
        demand_kw = not_below_zero(demand_kw - chiller_kw, "electricity without the chillers' input", cure)
        share = chiller_kw.sum() / (demand_kw.sum() + chiller_kw.sum())
        findings.notes.append(
            f"electricity: the chillers' input, {share:.0%} of all that is used, is taken out of the demand, at a COP "
            f"of {profiles[COOLING].sum() / chiller_kw.sum():.3g} over the year"
        )
    return demand_kw


def not_below_zero(demand_kw: Floats, name: str, cure: str) -> Floats:
    """Clip negative values to zero, or raise an InputError that recommends `cure` if they are significant."""
    if -demand_kw.clip(max=0).sum() > _MOST_BELOW_ZERO * np.abs(demand_kw).sum():
        steps = counted((demand_kw < 0).sum(), "step")
        raise InputError(f"{name} is below zero in {steps}, by up to {amount(-demand_kw.min())} kW; {cure}")
    return demand_kw.clip(min=0)


def _warn_of_missing_exports(profiles: Mapping[str, Floats], findings: Findings) -> None:
    """Warn if the meter often reads zero while PV produces, which suggests that it does not record exports."""
    meter_kw, is_producing = profiles[ELECTRICITY], profiles[PV] > 0
    if EXPORT in profiles or meter_kw.min() < -_AT_REST * meter_kw.max():
        return
    at_rest = int((is_producing & (meter_kw <= _AT_REST * meter_kw.max())).sum())
    if at_rest > _MOST_STEPS_AT_REST * is_producing.sum():
        findings.warnings.append(
            f"electricity: the meter rests at zero in {counted(at_rest, 'step')} in which the array produces, so what "
            "was exported then counts as demand; add the export meter as --series export=FILE"
        )
