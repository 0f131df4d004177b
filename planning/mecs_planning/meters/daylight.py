"""Checks of irradiance and PV output against the course of the sun, which reveal a wrong clock or column."""

from typing import TYPE_CHECKING

import numpy as np

from mecs_env.case import DAYS_A_YEAR
from mecs_planning.meters.advice import Advice, Option
from mecs_planning.meters.findings import Findings
from mecs_planning.meters.place import NOON, equation_of_time
from mecs_planning.meters.plausibility import Range
from mecs_planning.meters.stamps import DAY, HOUR, format_clock
from mecs_planning.meters.zones import format_offset

if TYPE_CHECKING:
    from mecs_planning.meters.reading import RegularSeries

_DAYLIGHT_SHARE = 0.05  # of the peak; any more counts the same, so that clouds and the panels' direction matter little
_DARK_KW_M2 = 0.02  # a sensor may read this much at night
_POLAR_LATITUDE = 63  # beyond it, summer nights are not dark
_LOCAL_NOON = Range(10.5 * HOUR, 14.5 * HOUR)  # on the clocks of nearly all countries, in summer too
_NOON_TOLERANCE = 45  # minutes, where the file states its place and its clock
_SEASONS_TOLERANCE = 40  # minutes, between the noons of summer and winter
_FEWEST_DAYS = 2
_FEWEST_DAYS_A_SEASON = 20
# In days of the year, the weeks that have summer time under every rule of the north, and those under none.
_NORTHERN_SUMMER, _NORTHERN_WINTER = Range(100, 260), Range(315, 365 + 60)


def _follows_the_sun(series: "RegularSeries") -> bool:
    """Return whether a series is irradiance, or is a power that is idle for much of the time."""
    if series.unit.quantity != "power":
        return series.unit.quantity == "irradiance"
    return bool((series.values <= _DAYLIGHT_SHARE * np.nanmax(series.values)).mean() > 1 / 3)


def check_daylight(series: "RegularSeries", findings: Findings) -> None:
    """Warn unless the sun is absent at night, and highest near noon in all seasons."""
    start, step, unit, place = series.start, series.step, series.unit, series.place
    values, steps_per_day = np.nan_to_num(series.values).clip(min=0), DAY // step
    days = len(values) // steps_per_day
    if days < _FEWEST_DAYS or not values.any() or not _follows_the_sun(series):
        return
    darkest = values[: days * steps_per_day].reshape(days, -1).min(axis=1)
    is_polar = place is not None and abs(place.latitude) > _POLAR_LATITUDE
    if unit.quantity == "irradiance" and np.median(darkest) > _DARK_KW_M2 and not is_polar:
        findings.warn(
            f"the sun never sets: most nights have {1000 * np.median(darkest):,.0f} W/m2 or more, so this may be "
            "thermal radiation, a daily mean or a sensor's offset; choose another ",
            Option("column"),
        )
        return

    middles = start + step * np.arange(len(values)) + step // 2
    brightest = np.quantile(values[values > 0], 0.99)
    daylight = (values - np.median(darkest)).clip(0, _DAYLIGHT_SHARE * brightest)
    angles = 2 * np.pi * (middles + equation_of_time(middles)) / DAY
    arrows = daylight * np.exp(1j * angles)  # each points at its time of day, so their sum points at noon

    def noon_of(season: Range) -> float | None:
        day_of_year = middles / DAY % (DAYS_A_YEAR + 0.25)
        within = (day_of_year - season.lowest) % DAYS_A_YEAR <= season.highest - season.lowest
        lit_days = len(np.unique(middles[within & (daylight > 0)] // DAY))
        return _time_of(arrows[within].sum()) if lit_days >= _FEWEST_DAYS_A_SEASON else None

    summer, winter = noon_of(_NORTHERN_SUMMER), noon_of(_NORTHERN_WINTER)
    if summer is not None and winter is not None and abs(_apart(summer, winter)) > _SEASONS_TOLERANCE:
        findings.warn(
            f"noon is at {_hh_mm(summer)} from April to September, and at {_hh_mm(winter)} from November to February, "
            "so the clock may keep summer time; pass ",
            Option("clock"),
            " with its zone, such as Europe/Berlin",
        )
    elif fault := _fault_of_noon(_time_of(arrows.sum()), series):
        findings.warnings.append(fault)


def _fault_of_noon(noon: float, series: "RegularSeries") -> str | None:
    place, utc_offset = series.place, series.clock_offset
    highest = f"the sun is highest at {_hh_mm(noon)}"
    if place and utc_offset is not None:
        late = _apart(noon, place.mean_noon(utc_offset))
        if abs(late) <= _NOON_TOLERANCE:
            return None
        fault = f"{highest}, but noon at this longitude is at {_hh_mm(noon - late)} in {format_offset(utc_offset)}"
        fitting = format_offset(utc_offset + HOUR * round(late / HOUR))
        if series.step == HOUR and round(abs(late) / HOUR) == 1:
            end = "end" if late > 0 else "start"
            advice = Option("stamps", end), ", or else ", Option("clock", fitting)
            return Advice(f"{fault}; if each stamp is the {end} of its hour, pass ", *advice)
        return Advice(f"{fault}, so the clock may be another; pass ", Option("clock", fitting), ", or the right one")
    is_local = utc_offset != 0 and not series.options.clock
    if not is_local or _LOCAL_NOON.holds(noon):
        return None
    hours = round(_apart(noon, NOON) / HOUR)
    return Advice(
        f"{highest}, about {abs(hours)} h {'after' if hours > 0 else 'before'} noon, so the stamps may be in UTC or "
        "another zone; pass ",
        Option("clock"),
        " with theirs, such as UTC",
    )


def _time_of(arrow: complex) -> float:
    return float(np.angle(arrow)) / (2 * np.pi) * DAY % DAY


def _apart(time: float, other: float) -> float:
    """Return the shortest signed difference between two times of day, in minutes."""
    return (time - other + NOON) % DAY - NOON


def _hh_mm(minutes: float) -> str:
    return format_clock(round(minutes) % DAY)
