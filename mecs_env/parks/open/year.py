"""A synthetic year, hour by hour: the weather, and loads that follow it. Arrays are 365 days by 24 hours."""

import math
from typing import NamedTuple

import numpy as np

from mecs_env.parks.open.dice import Dice
from mecs_env.support.arrays import Floats

DAY, HOUR = np.arange(365.0)[:, None], np.arange(24.0)[None, :]
IS_WEEKEND = DAY % 7 >= 5


class Climate(NamedTuple):
    """Temperatures are in degrees Celsius. The two swings are amplitudes, and `spells` is the spread of daily means."""

    latitude: float
    mean: float
    yearly_swing: float
    daily_swing: float
    spells: float
    sun_kwh_m2: float


class Weather(NamedTuple):
    temperature: Floats
    sun_w_m2: Floats
    wind_share: Floats  # of a turbine's rated output


class Load(NamedTuple):
    """`base + busy * b + (weather + busy_weather * b) * degrees`, in shares of the fitted site's mean load.

    `b` is a bump from 0 to 1 around `noon`, `hours` wide, and times `weekend` on two days in seven. `degrees` are
    those below `balance` for heat, and above it for all else. `noise` is the spread of a factor on the whole.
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


def draw_weather(climate: Climate, dice: Dice) -> Weather:
    spells, clouds = dice.drift(365, 2.5)[:, None], dice.drift(365, 1.2)[:, None]
    season = -np.cos(2 * math.pi * (DAY - 18) / 365)
    temperature = climate.mean + climate.yearly_swing * season + climate.spells * spells * (1 - 0.25 * season)
    temperature = temperature + climate.daily_swing * (1 + 0.2 * clouds) * np.cos(2 * math.pi * (HOUR - 14.5) / 24)
    tilt, latitude = -0.409 * np.cos(2 * math.pi * (DAY + 10) / 365), math.radians(climate.latitude)
    height = math.sin(latitude) * np.sin(tilt) + math.cos(latitude) * np.cos(tilt) * np.cos(
        math.pi * (HOUR - 11.5) / 12
    )
    sun = height.clip(min=0) ** 1.2 * (0.72 + 0.22 * clouds).clip(0.15, 1.0)
    speed = (7.6 - 0.9 * season + 3.2 * dice.drift(8760, 20).reshape(365, 24)).clip(min=0)
    wind = ((speed**3 - 3.0**3) / (11.5**3 - 3.0**3)).clip(0, 1)
    return Weather(temperature, sun * 1e3 * climate.sun_kwh_m2 / sun.sum(), wind)


def expected_load(load: Load, temperature: Floats, is_heat: bool, is_weekend: Floats) -> Floats:
    distance = np.abs((HOUR - load.noon + 12) % 24 - 12)
    bump = np.where(is_weekend, load.weekend, 1.0) / (1 + np.exp((distance - load.hours / 2) / 0.9))
    felt = (temperature + temperature.mean(axis=1, keepdims=True)) / 2  # buildings are slow to follow
    degrees = 2 * np.logaddexp(0, (load.balance - felt if is_heat else felt - load.balance) / 2)
    return np.asarray(load.base + load.busy * bump + (load.weather + load.busy_weather * bump) * degrees).clip(min=0)


def draw_load(load: Load, weather: Weather, is_heat: bool, dice: Dice) -> Floats:
    """With a mean of 1."""
    steady, active = dice.around(1, 0.2), dice.around(1, 0.2)  # a negative term moves with the one that it offsets
    varied = load._replace(
        base=load.base * steady,
        weather=load.weather * (steady if load.weather < 0 else dice.around(1, 0.2)),
        busy=load.busy * active,
        busy_weather=load.busy_weather * (active if load.busy_weather < 0 else dice.around(1, 0.2)),
        noon=load.noon + dice.uniform(-1, 1),
        hours=dice.around(load.hours, 0.1),
    )
    noise = (0.6 * dice.drift(365, 3)[:, None] + 0.8 * dice.drift(8760, 3).reshape(365, 24)).clip(-2, 2)
    kw = expected_load(varied, weather.temperature, is_heat, IS_WEEKEND.astype(float)) * (1 + load.noise * noise)
    return np.asarray(kw.clip(min=0) / kw.clip(min=0).mean())
