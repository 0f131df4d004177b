"""Warnings about energy that appears to be recorded by two meters.

If one meter holds another's energy, it moves with it from one week to the next by the right amount. Comparing each
step with the same one a week later takes out the hours of work and most of the seasons, which many meters share.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mecs_env.support import Floats
from mecs_planning.importing.demands import own_chiller_kw
from mecs_planning.importing.profiles import COOLING, ELECTRICITY, GAS, HEAT, PV
from mecs_planning.importing.site import SiteOptions
from mecs_planning.meters.findings import Findings

_WEEK = 7  # days
# A meter that holds another has a slope of about 1 on it. Fans and pumps follow the cooling too, but on the suite's
# sites they give a slope of at most 0.2 and a correlation of at most 0.26.
_LEAST_CHILLER_SLOPE, _LEAST_CHILLER_CORRELATION = 0.45, 0.3
_LEAST_ARRAY_SLOPE = 0.25  # less, as sunny hours also raise the load, and a measured array is mostly the site's own
_LEAST_BOILER_CORRELATION = 0.8
_BOILER_EFFICIENCIES = (0.5, 1.15)  # the range that is believable


class _Fit(NamedTuple):
    slope: float
    correlation: float


def warn_of_double_counting(meters: Mapping[str, Floats], site: SiteOptions, findings: Findings) -> None:
    """Warn of overlaps that no option explains. `meters` holds the metered kW, each with shape `(days, steps)`."""
    if ELECTRICITY in meters and COOLING in meters and site.chiller_in_meter is None:
        _check_the_chiller(meters, site, findings)
    if PV in meters and site.existing_pv is None and not site.new_site:
        _check_the_array(meters, findings)
    if GAS in meters and HEAT in meters:
        _check_the_boiler(meters, findings)


def _fit(meter: Floats, part: Floats) -> _Fit:
    """Regress the week-to-week changes of `meter` on those of `part`. The result is zero if either has no changes."""
    own, parts = ((each[_WEEK:] - each[:-_WEEK]).ravel() for each in (meter, part))
    if not (own.any() and parts.any()):
        return _Fit(0.0, 0.0)
    return _Fit(float(own @ parts / (parts @ parts)), float(own @ parts / np.sqrt((own @ own) * (parts @ parts))))


def _check_the_chiller(meters: Mapping[str, Floats], site: SiteOptions, findings: Findings) -> None:
    chiller_kw = own_chiller_kw(meters, site)
    fit = _fit(meters[ELECTRICITY], chiller_kw)
    if fit.slope > _LEAST_CHILLER_SLOPE and fit.correlation > _LEAST_CHILLER_CORRELATION:
        findings.warnings.append(
            "electricity: it rises with the cooling as if the meter held the chillers' input already, which would then "
            f"be bought twice, {chiller_kw.sum() / meters[ELECTRICITY].sum():.0%} too much; pass --chiller-in-meter, "
            "or --no-chiller-in-meter if the chillers have a meter of their own"
        )
    else:
        findings.notes.append(
            "electricity: taken to be without the chillers' input; if the meter holds it, pass --chiller-in-meter"
        )


def _check_the_array(meters: Mapping[str, Floats], findings: Findings) -> None:
    if ELECTRICITY in meters and -_fit(meters[ELECTRICITY], meters[PV]).slope > _LEAST_ARRAY_SLOPE:
        findings.warnings.append(
            "electricity: it falls when the array produces, as if the meter were net of it. With installed_units the "
            "array would then count twice; pass --existing-pv net, or else gross or none"
        )
    else:
        findings.notes.append("the array behind `pv` is not taken as the site's own; if it is, pass --existing-pv")


def _check_the_boiler(meters: Mapping[str, Floats], findings: Findings) -> None:
    fit, (lowest, highest) = _fit(meters[HEAT], meters[GAS]), _BOILER_EFFICIENCIES
    if fit.correlation > _LEAST_BOILER_CORRELATION and lowest < fit.slope < highest:
        findings.warnings.append(
            f"heat: it follows the gas as the output of a boiler of {fit.slope:.0%} would, and then the same heat "
            "counts twice; if so, leave out the series `heat`, and pass --boiler-efficiency"
        )
