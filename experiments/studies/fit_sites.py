"""Fit the generator's climates and loads to years of real data: python experiments/studies/fit_sites.py SITE.csv ...

A site has 8,760 hourly rows: time, temperature_c, irradiance_w_m2, and loads named as heat_kw.
It prints the figures for mecs_env/parks/open/sites.py, and then the table of docs/reference/suite.md.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from mecs_env.parks.open import sites
from mecs_env.parks.open.stable_rng import StableRng
from mecs_env.parks.open.year import DAY, IS_WEEKEND, Load, draw_load, draw_weather, expected_load, felt_temperature

DRAWS = 50  # years that the generator draws, to compare with a site's own
# The bounds of each field of a Load, but for its noise, which is measured afterwards.
LOAD_BOUNDS = {
    "base": (0, 3),
    "busy": (0, 5),
    "weather": (0, 1),
    "busy_weather": (0, 1),
    "balance": (-20, 35),
    "noon": (0, 24),
    "hours": (2, 20),
    "weekend": (0, 1.5),
}
# Some buildings use less electricity as it warms, so for carriers other than heat the weather's terms may be negative.
LOWEST_WEATHER_TERM = -0.05
START = {"base": 0.3, "busy": 0.3, "weather": 0.03, "busy_weather": 0.01, "balance": 15, "hours": 10, "weekend": 0.7}
STARTING_NOONS = (7, 13, 19)  # the fit has a local optimum for each peak of the day


class Statistics(NamedTuple):
    """What a drawn load should share with the real. `daily_swing` is the mean day's highest hour over its lowest."""

    load_factor: float
    daily_swing: float
    weekend_over_workday: float
    percent_per_degree: float


def fit_climate(temperature, sun):
    """Return the fields of a Climate after its latitude. Here and below, a year has the shape (365, 24)."""
    daily = temperature.mean(axis=1)
    angle = 2 * np.pi * DAY.ravel() / 365
    waves = np.column_stack([np.ones(365), np.cos(angle), np.sin(angle)])
    coefficients, *_ = np.linalg.lstsq(waves, daily)
    mean, cosine, sine = coefficients
    yearly_swing = np.hypot(cosine, sine)
    daily_swing = np.ptp(temperature.mean(axis=0)) / 2
    spells = np.std(daily - waves @ coefficients)
    temperatures = [round(float(figure), 1) for figure in (mean, yearly_swing, daily_swing, spells)]
    return [*temperatures, round(sun.sum() / 1e3)]


def fit_load(kw, temperature, is_heat, is_weekend):
    """Return the fields of the Load that fits best, by least squares."""

    felt = felt_temperature(temperature)

    def model(values):
        return expected_load(Load(*values, noise=0), felt, is_heat, is_weekend)

    lower = {name: low for name, (low, _) in LOAD_BOUNDS.items()}
    if not is_heat:
        lower |= {"weather": LOWEST_WEATHER_TERM, "busy_weather": LOWEST_WEATHER_TERM}
    bounds = list(lower.values()), [high for _, high in LOAD_BOUNDS.values()]
    starts = ([(START | {"noon": noon})[name] for name in LOAD_BOUNDS] for noon in STARTING_NOONS)
    fits = (least_squares(lambda values: (model(values) - kw).ravel(), start, bounds=bounds) for start in starts)
    best = min(fits, key=lambda fit: fit.cost).x
    expected = model(best)
    is_high = expected > np.quantile(expected, 0.9)  # the noise matters where it sizes the plant
    noise = np.std(kw[is_high] / expected[is_high])
    return tuple(float(f"{value:.3f}") for value in (*best, noise))


def statistics(kw, temperature, is_weekend):
    by_hour = kw.mean(axis=0)
    by_day = kw.mean(axis=1)
    is_weekend = is_weekend.ravel()
    kw_per_degree, _ = np.polyfit(temperature.mean(axis=1), by_day, 1)
    return Statistics(
        load_factor=kw.mean() / kw.max(),
        daily_swing=by_hour.max() / by_hour.min(),
        weekend_over_workday=by_day[is_weekend].mean() / by_day[~is_weekend].mean(),
        percent_per_degree=100 * kw_per_degree / kw.mean(),
    )


def drawn_statistics(name, carrier):
    """Return the median statistics of the years that the generator draws for a site's carrier."""
    source = sites.FITTED[name]
    _, load = source.loads[carrier]
    drawn = []
    for seed in range(DRAWS):
        rng = StableRng(seed)
        weather = draw_weather(source.climate, rng)
        kw = draw_load(load, weather, carrier == "heat", rng)
        drawn.append(statistics(kw, weather.temperature, IS_WEEKEND))
    return Statistics(*np.median(drawn, axis=0))


def comparison_row(name, carrier, real):
    figures = zip(real, drawn_statistics(name, carrier), (".2f", ".1f", ".2f", "+.1f"), strict=True)
    cells = [f"{of_site:{form}} / {drawn:{form}}" for of_site, drawn, form in figures]
    return f"| {' | '.join([name, carrier, *cells])} |"


def main(paths):
    rows = []
    for path in paths:
        table = pd.read_csv(path, parse_dates=["time"])
        year = {name: table[name].to_numpy(float).reshape(365, 24) for name in table.columns.drop("time")}
        is_weekend = (table["time"].dt.dayofweek >= 5).to_numpy()[::24, None]  # (365, 1)
        temperature = year["temperature_c"]
        print(path.stem, fit_climate(temperature, year["irradiance_w_m2"]))
        for carrier in (name.removesuffix("_kw") for name in year if name.endswith("_kw")):
            kw = year[f"{carrier}_kw"]
            share = kw.mean() / year["electricity_kw"].mean()
            fitted = fit_load(kw / kw.mean(), temperature, carrier == "heat", is_weekend)
            print(f'    "{carrier}": ({share:.2f}, Load{fitted}),')
            if path.stem in sites.FITTED:
                rows.append(comparison_row(path.stem, carrier, statistics(kw, temperature, is_weekend)))
    print("\n".join(rows))


if __name__ == "__main__":
    main([Path(path) for path in sys.argv[1:]])
