"""PV output per kW from irradiance, using NREL's PVWatts model chain as implemented in pvlib.

1. The irradiance on the horizontal is split into direct and diffuse light, by the file's own columns or by Erbs's
   model, and carried over to the tilted panels by Perez's. The glass reflects part of the direct light.
2. The cells are warmer than the air, and give less the warmer they are.
3. Dirt, shade, wiring and the like take a fixed share, and the inverter takes its own and clips the peaks.

The first step needs the site's place. Without one, the irradiance is taken as that on the panels.
This module loads pvlib and pandas.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib

from mecs_env.case import DAYS_A_YEAR
from mecs_env.support import Floats, InputError, Ints
from mecs_planning.importing.site import SiteOptions
from mecs_planning.meters.findings import Findings
from mecs_planning.meters.place import Place
from mecs_planning.meters.reading import RegularSeries
from mecs_planning.meters.stamps import DAY, HOUR
from mecs_planning.meters.weather import read_weather
from mecs_planning.meters.weather_columns import part_of_the_light
from mecs_planning.meters.zones import standard_offset

# The array is REopt's default (pv.jl), with standard modules on open racks.
_TILT = 20
_LOSSES = 0.14
_INVERTER_EFFICIENCY, _PANELS_PER_INVERTER_KW = 0.96, 1.2
_CHANGE_PER_KELVIN = -0.0037
_RACK = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]

# What is assumed where no file says.
_AIR_C, _WIND_M_S = 20.0, 2.0
_NOT_REFLECTED = 0.98  # annual fraction of the light that a flat panel absorbs at middle latitudes

_W_PER_KW = 1000
_MOST_NOON_ERROR = 40  # minutes; clouds that prefer the morning or the afternoon explain less than this
_CLOCK_STEP = 30  # minutes; time zones differ by multiples of this
_MOST_ABOVE_SPACE = 0.02  # fraction of the energy that may exceed the extraterrestrial irradiation


class _Light(NamedTuple):
    """Plane-of-array irradiance in W/m2, with shape `(steps,)`."""

    incident: Floats
    absorbed: Floats


def pv_yield(
    name: str,
    sun: RegularSeries,
    outdoor: RegularSeries | None,
    site: SiteOptions,
    zone: str | None,
    findings: Findings,
) -> RegularSeries:
    """Return a copy of `sun` whose values are the output per kW of PV, and note the assumptions.

    The temperature series `outdoor` is used if the file of `sun` has no temperature. `zone` is the park's time zone.
    """
    if sun.irradiance not in ("ghi", "poa") and site.irradiance is None and (part := part_of_the_light(sun.column)):
        raise InputError(
            f"{name}: '{sun.column}' is only the {part} light; "
            "choose the column of the global irradiance, as FILE#COLUMN"
        )
    weather = read_weather(sun)
    light, geometry = _light_on_the_panels(name, sun, weather, site, zone, findings)
    air, wind = weather.get("temperature", outdoor), weather.get("wind")
    air_c = _at_the_steps_of(sun, air) if air else _AIR_C
    wind_m_s = _at_the_steps_of(sun, wind) if wind else _WIND_M_S

    cell_c = pvlib.temperature.sapm_cell(light.incident, air_c, wind_m_s, **_RACK)
    direct_current = (1 - _LOSSES) * pvlib.pvsystem.pvwatts_dc(light.absorbed, cell_c, 1.0, _CHANGE_PER_KELVIN)
    inverter_input = 1 / _PANELS_PER_INVERTER_KW / _INVERTER_EFFICIENCY
    share = np.asarray(pvlib.inverter.pvwatts(direct_current, inverter_input, _INVERTER_EFFICIENCY))

    yearly_kwh = share.mean() * 24 * DAYS_A_YEAR
    assumed_air = "" if air else f", in air that is assumed to be at {_AIR_C:g} °C"
    findings.notes.append(
        f"{name}: a kW of PV yields {yearly_kwh:,.0f} kWh a year, as in PVWatts with losses of {_LOSSES:.0%} and an "
        f"inverter of {_INVERTER_EFFICIENCY:.0%}{assumed_air}. {geometry}"
    )
    return replace(sun, values=share)


def _light_on_the_panels(
    name: str,
    sun: RegularSeries,
    weather: Mapping[str, RegularSeries],
    site: SiteOptions,
    zone: str | None,
    findings: Findings,
) -> tuple[_Light, str]:
    """Return the plane-of-array irradiance, and a sentence that states the assumed orientation of the panels."""
    w_m2 = _W_PER_KW * sun.values.clip(min=0)
    as_measured = _Light(w_m2, _NOT_REFLECTED * w_m2)
    place = sun.place if site.latitude is None or site.longitude is None else Place(site.latitude, site.longitude)
    is_on_the_panels = site.irradiance == "panels" or (site.irradiance is None and sun.irradiance == "poa")
    if (site.pv_tilt, site.pv_azimuth) != (None, None) and (is_on_the_panels or place is None):
        raise InputError(
            "--pv-tilt and --pv-azimuth need the irradiance on the horizontal, and --latitude and --longitude unless "
            "the weather file has them"
        )
    if is_on_the_panels:
        return as_measured, "The irradiance is that on the panels"
    flat = "The panels are assumed to lie flat"
    if place is None:
        cure = "tilted ones yield more, above all in winter, and need --latitude and --longitude"
        return as_measured, f"{flat}, as the site's place is not known; {cure}"
    if sun.step > HOUR:
        return as_measured, f"{flat}, as tilting them needs a reading for each hour"

    utc_minutes = _sample_times(sun) - _utc_offset(name, sun, place, zone, findings)
    times = pd.DatetimeIndex(utc_minutes.astype("datetime64[m]").astype("datetime64[ns]"), tz="UTC")
    position = pvlib.solarposition.ephemeris(times, place.latitude, place.longitude)
    if _is_above_space(sun, w_m2, position):
        findings.warnings.append(
            f"{name}: on many days there is more sun than a flat surface gets at latitude {place.latitude:g}, so it is "
            "taken as that on the panels; check the sign of --latitude, or pass --irradiance panels"
        )
        return as_measured, "The irradiance is taken as that on the panels"
    tilt = _TILT if site.pv_tilt is None else site.pv_tilt
    towards_the_equator = 180 if place.latitude >= 0 else 0
    azimuth = towards_the_equator if site.pv_azimuth is None else site.pv_azimuth
    diffuse, direct = _split(sun, w_m2, weather, position)
    return _transpose(w_m2, diffuse, direct, position, tilt, azimuth), (
        f"The irradiance is on the horizontal at latitude {place.latitude:g} and longitude {place.longitude:g}, and "
        f"the panels have a tilt of {tilt:g}° and an azimuth of {azimuth:g}° (--pv-tilt, --pv-azimuth)"
    )


def _middles(series: RegularSeries) -> Ints:
    return series.start + series.step * np.arange(len(series.values)) + series.step // 2


def _sample_times(sun: RegularSeries) -> Ints:
    """Return the minute for which each value stands: its instant if the file states one, or else its step's middle."""
    return _middles(sun) + (0 if sun.sampled_after is None else round(sun.sampled_after) - sun.step // 2)


def _at_the_steps_of(sun: RegularSeries, other: RegularSeries) -> Floats:
    """Interpolate `other` to the steps of `sun` by time of year, since their years and time zones may differ."""

    def time_of_year(minutes: Ints) -> Ints:
        new_year = minutes.astype("datetime64[m]").astype("datetime64[Y]").astype("datetime64[m]")
        return np.asarray(minutes - new_year.astype(np.int64))

    shift = 0 if sun.clock_offset is None or other.clock_offset is None else sun.clock_offset - other.clock_offset
    own, others = time_of_year(_middles(sun)), time_of_year(_middles(other) + shift)
    return np.interp(own, others, other.values, period=(DAYS_A_YEAR + 1) * DAY)


def _utc_offset(name: str, sun: RegularSeries, place: Place, zone: str | None, findings: Findings) -> int:
    """Return the UTC offset of `sun` from its file, the park or the longitude, corrected by the observed solar noon."""
    offset = sun.clock_offset
    if offset is None:
        offset = standard_offset(zone) if zone else place.solar_offset
    angles = 2 * np.pi * _sample_times(sun) / DAY
    noon = np.angle(np.sum(sun.values * np.exp(1j * angles))) * DAY / (2 * np.pi)  # the mean on a circle
    error = (noon - place.mean_noon(offset) + DAY / 2) % DAY - DAY / 2
    if abs(error) <= _MOST_NOON_ERROR:
        return offset
    correction = _CLOCK_STEP * round(float(error) / _CLOCK_STEP)
    findings.notes.append(
        f"{name}: its noon is {abs(correction) / HOUR:g} h {'later' if correction > 0 else 'earlier'} than is usual at "
        f"longitude {place.longitude:g}, so the sun's position follows the readings and not the clock"
    )
    return offset + correction


def _is_above_space(sun: RegularSeries, w_m2: Floats, position: pd.DataFrame) -> bool:
    """Return whether daily irradiation exceeds the extraterrestrial value, as it does in the wrong hemisphere."""
    in_space = pvlib.irradiance.get_extra_radiation(position.index).to_numpy()
    on_the_horizontal = in_space * np.cos(np.radians(position["zenith"].to_numpy())).clip(min=0)
    day = _middles(sun) // DAY - sun.start // DAY
    excess_by_day = np.bincount(day, weights=w_m2 - on_the_horizontal).clip(min=0)
    return bool(excess_by_day.sum() > _MOST_ABOVE_SPACE * w_m2.sum())


def _split(
    sun: RegularSeries, w_m2: Floats, weather: Mapping[str, RegularSeries], position: pd.DataFrame
) -> tuple[Floats, Floats]:
    """Return the diffuse horizontal and the direct normal irradiance, in W/m2."""
    zenith = position["zenith"].to_numpy()
    if sun.irradiance != "ghi" or "dhi" not in weather:
        parts = pvlib.irradiance.erbs(w_m2, zenith, pd.DatetimeIndex(position.index).dayofyear.to_numpy())
        return parts["dhi"], parts["dni"]
    diffuse = _W_PER_KW * _at_the_steps_of(sun, weather["dhi"])
    if "dni" in weather:
        return diffuse, _W_PER_KW * _at_the_steps_of(sun, weather["dni"])
    direct = pvlib.irradiance.dni(pd.Series(w_m2), pd.Series(diffuse), pd.Series(zenith))
    return diffuse, direct.fillna(0).to_numpy()


def _transpose(
    w_m2: Floats, diffuse: Floats, direct: Floats, position: pd.DataFrame, tilt: float, azimuth: float
) -> _Light:
    angles = tilt, azimuth, position["apparent_zenith"], position["azimuth"]
    in_space = pvlib.irradiance.get_extra_radiation(position.index)
    parts = pvlib.irradiance.get_total_irradiance(*angles, direct, w_m2, diffuse, dni_extra=in_space, model="perez")
    beam, scattered = (parts[key].fillna(0).to_numpy() for key in ("poa_direct", "poa_diffuse"))
    not_reflected = np.nan_to_num(pvlib.iam.physical(pvlib.irradiance.aoi(*angles).to_numpy()))
    return _Light(beam + scattered, not_reflected * beam + scattered)
