"""A synthetic year, hour by hour: the weather, and loads that follow it. Arrays are 365 days by 24 hours."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mecs_env.parks.open.stable_rng import StableRng
from mecs_env.support.arrays import Floats, Mask

DAY = np.arange(365.0)[:, None]
HOUR = np.arange(24.0)[None, :]
IS_WEEKEND = DAY % 7 >= 5

_COLDEST_DAY = 18
_WARMEST_HOUR = 14.5
_SUNNIEST_HOUR = 11.5  # an hour is named by its start, so noon lies between 11 and 12
_DAYS_SINCE_SOLSTICE = 10  # on the year's first day
_EARTH_TILT = 0.409  # radians
_CUT_IN_M_S = 3.0  # a turbine's output rises with the cube of the wind speed, from this speed to the next
_RATED_M_S = 11.5
_EDGE_HOURS = 0.9  # how gradually the busy hours begin and end
_KNEE_DEGREES = 2  # how gradually a load begins to follow the weather, around its balance temperature
_LOAD_VARIATION = 0.2  # the share by which each term of a drawn load may differ from its site's

_SEASON = -np.cos(2 * math.pi * (DAY - _COLDEST_DAY) / 365)  # (365, 1), from -1 in winter to 1 in summer
_DAILY_WAVE = np.cos(2 * math.pi * (HOUR - _WARMEST_HOUR) / 24)  # (1, 24), of the temperature


class Climate(NamedTuple):
    """The parameters of a site's climate.

    Temperatures are in degrees Celsius. The two swings are amplitudes, and `spells` is the standard deviation of the
    daily means around the seasonal curve.
    """

    latitude: float
    mean: float
    yearly_swing: float
    daily_swing: float
    spells: float
    sun_kwh_m2: float


class Weather(NamedTuple):
    """One year of synthetic weather. Arrays have shape `(365, 24)`, and the temperature is in degrees Celsius."""

    temperature: Floats
    felt: Floats  # the temperature to which loads respond
    sun_w_m2: Floats
    wind_share: Floats  # of a turbine's rated output


class Load(NamedTuple):
    """The parameters of a load pattern.

    The load is `base + busy * b + (weather + busy_weather * b) * degrees`, as a fraction of the fitted site's mean
    load. `b` is a bump from 0 to 1 that is centred on `noon`, is `hours` wide, and is multiplied by `weekend` on two
    days in seven. `degrees` is how far the temperature lies below `balance` for heat, and above it for all other loads.
    `noise` is the standard deviation of a random factor on the whole load.
    """

    base: float
    busy: float
    weather: float
    busy_weather: float
    balance: float
    noon: float
    hours: float
    weekend: float
    noise: float


def deferred_hourly_drift(rng: StableRng, memory_hours: float) -> Callable[[], Floats]:
    """Return a function that computes a year of hourly `StableRng.drift` noise, with shape `(365, 24)`."""
    drift = rng.deferred_drift(DAY.size * HOUR.size, memory_hours)
    return lambda: drift().reshape(DAY.size, HOUR.size)


def _hourly_drift(rng: StableRng, memory_hours: float) -> Floats:
    return deferred_hourly_drift(rng, memory_hours)()


def _daily_drift(rng: StableRng, memory_days: float) -> Floats:
    return rng.drift(DAY.size, memory_days)[:, None]


def draw_weather(climate: Climate, rng: StableRng) -> Weather:
    """Draw a year of weather: yearly and daily cycles, with warm and cold spells, dull days and windy hours."""
    spells = _daily_drift(rng, memory_days=2.5)
    clearness = _daily_drift(rng, memory_days=1.2)
    windiness = _hourly_drift(rng, memory_hours=20)

    # Spells are stronger in winter, and a clear day swings more.
    daily_mean = climate.mean + climate.yearly_swing * _SEASON + climate.spells * spells * (1 - 0.25 * _SEASON)
    daily_swing = climate.daily_swing * (1 + 0.2 * clearness)
    temperature = daily_mean + daily_swing * _DAILY_WAVE

    sun = _clear_sky(climate.latitude) * (0.72 + 0.22 * clearness).clip(0.15, 1.0)
    sun_w_m2 = sun * 1e3 * climate.sun_kwh_m2 / sun.sum()

    speed_m_s = (7.6 - 0.9 * _SEASON + 3.2 * windiness).clip(0, math.inf)
    wind_share = ((speed_m_s**3 - _CUT_IN_M_S**3) / (_RATED_M_S**3 - _CUT_IN_M_S**3)).clip(0, 1)
    return Weather(temperature, felt_temperature(temperature), sun_w_m2, wind_share)


@functools.lru_cache
def _clear_sky(latitude_degrees: float) -> Floats:
    """Return the relative strength of the sun under a clear sky, with shape `(365, 24)`."""
    return np.asarray(_sun_height(latitude_degrees).clip(min=0) ** 1.2)  # a low sun loses more on its way


def _sun_height(latitude_degrees: float) -> Floats:
    """Return the sine of the sun's elevation, with shape `(365, 24)`."""
    latitude = math.radians(latitude_degrees)
    declination = -_EARTH_TILT * np.cos(2 * math.pi * (DAY + _DAYS_SINCE_SOLSTICE) / 365)
    hour_angle = math.pi * (HOUR - _SUNNIEST_HOUR) / 12
    daily_amplitude = math.cos(latitude) * np.cos(declination)
    return np.asarray(math.sin(latitude) * np.sin(declination) + daily_amplitude * np.cos(hour_angle))


def felt_temperature(temperature: Floats) -> Floats:
    """Return the mean of each hour's temperature and its day's, `(365, 24)`, since buildings are slow to follow."""
    return np.asarray((temperature + temperature.mean(axis=1, keepdims=True)) / 2)


def expected_load(load: Load, felt: Floats, is_heat: bool, is_weekend: Mask) -> Floats:
    """Evaluate the formula of `Load` without noise, at a `felt_temperature`. `is_weekend` has shape `(365, 1)`."""
    hours_from_noon = np.abs((HOUR - load.noon + 12) % 24 - 12)
    height = np.array([[1.0], [load.weekend]])
    bump = height / (1 + np.exp((hours_from_noon - load.hours / 2) / _EDGE_HOURS))  # (2, 24): a weekday, and a weekend
    kind_of_day = is_weekend.ravel().astype(int)
    expected: Floats = (load.base + load.busy * bump).take(kind_of_day, axis=0)

    if load.weather or load.busy_weather:
        past_balance = load.balance - felt if is_heat else felt - load.balance
        degrees = _KNEE_DEGREES * np.logaddexp(0, past_balance / _KNEE_DEGREES)  # a smooth max(0, past_balance)
        expected += (load.weather + load.busy_weather * bump).take(kind_of_day, axis=0) * degrees
    return expected.clip(0, math.inf)


def draw_load(load: Load, weather: Weather, is_heat: bool, rng: StableRng) -> Floats:
    """Draw a year of a load with a similar pattern and a mean of 1, with shape `(365, 24)`."""

    def factor() -> float:
        return rng.around(1, _LOAD_VARIATION)

    base_factor = factor()
    busy_factor = factor()
    varied = load._replace(
        base=load.base * base_factor,
        busy=load.busy * busy_factor,
        # A negative term moves with the one that it offsets.
        weather=load.weather * (base_factor if load.weather < 0 else factor()),
        busy_weather=load.busy_weather * (busy_factor if load.busy_weather < 0 else factor()),
        noon=load.noon + rng.uniform(-1, 1),
        hours=rng.around(load.hours, 0.1),
    )
    # The squares of the two weights add up to 1, so the noise keeps its standard deviation.
    noise = (0.6 * _daily_drift(rng, memory_days=3) + 0.8 * _hourly_drift(rng, memory_hours=3)).clip(-2, 2)
    kw = expected_load(varied, weather.felt, is_heat, IS_WEEKEND)
    kw *= (1 + load.noise * noise).clip(0, math.inf)
    kw /= kw.mean()
    return kw
