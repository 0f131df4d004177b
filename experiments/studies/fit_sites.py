"""Fit the generator's climates and loads to years of real data: python experiments/studies/fit_sites.py SITE.csv ...

A site has 8,760 hourly rows: time, temperature_c, irradiance_w_m2, and loads named as heat_kw.
It prints the figures for mecs_env/parks/open/sites.py, and then the table of docs/suite.md.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from mecs_env.parks.open import sites
from mecs_env.parks.open.dice import Dice
from mecs_env.parks.open.year import DAY, IS_WEEKEND, Load, draw_load, draw_weather, expected_load

DRAWS = 50


def fit_climate(temperature, sun):
    daily, angle = temperature.mean(axis=1), 2 * np.pi * DAY.ravel() / 365
    waves = np.column_stack([np.ones(365), np.cos(angle), np.sin(angle)])
    fit = np.linalg.lstsq(waves, daily)[0]
    figures = fit[0], np.hypot(*fit[1:]), np.ptp(temperature.mean(axis=0)) / 2, np.std(daily - waves @ fit)
    return [*(round(float(each), 1) for each in figures), round(sun.sum() / 1e3)]


def fit_load(kw, temperature, is_heat, is_weekend):
    def model(values):
        return expected_load(Load(*values, 0), temperature, is_heat, is_weekend)

    least = 0 if is_heat else -0.05  # some buildings use less electricity as it warms
    bounds = [0, 0, least, least, -20, 0, 2, 0], [3, 5, 1, 1, 35, 24, 20, 1.5]
    starts = ([0.3, 0.3, 0.03, 0.01, 15, noon, 10, 0.7] for noon in (7, 13, 19))
    fits = (least_squares(lambda values: (model(values) - kw).ravel(), start, bounds=bounds) for start in starts)
    best = min(fits, key=lambda fit: fit.cost).x
    high = model(best) > np.quantile(model(best), 0.9)  # the noise matters where it sizes the plant
    return [float(f"{each:.3f}") for each in (*best, np.std(kw[high] / model(best)[high]))]


def statistics(kw, temperature, is_weekend):
    """Load factor, the mean day's highest hour over its lowest, weekend over workday, and percent a degree."""
    hourly, daily, weekend = kw.mean(axis=0), kw.mean(axis=1), is_weekend.ravel()
    slope = np.polyfit(temperature.mean(axis=1), daily, 1)[0] / kw.mean()
    return (
        kw.mean() / kw.max(),
        hourly.max() / hourly.min(),
        daily[weekend].mean() / daily[~weekend].mean(),
        100 * slope,
    )


def drawn_statistics(name, carrier):
    source, drawn = sites.FITTED[name], []
    for seed in range(DRAWS):
        weather = draw_weather(source.climate, dice := Dice(seed))
        kw = draw_load(source.loads[carrier][1], weather, carrier == "heat", dice)
        drawn.append(statistics(kw, weather.temperature, IS_WEEKEND))
    return np.median(drawn, axis=0)


def compare(name, carrier, real):
    pairs = zip(real, drawn_statistics(name, carrier), ("{:.2f}", "{:.1f}", "{:.2f}", "{:+.1f}"), strict=True)
    return f"| {name} | {carrier} | " + " | ".join(f"{form} / {form}".format(a, b) for a, b, form in pairs) + " |"


if __name__ == "__main__":
    rows = []
    for path in map(Path, sys.argv[1:]):
        table = pd.read_csv(path, parse_dates=["time"])
        year = {name: table[name].to_numpy(float).reshape(365, 24) for name in table.columns[1:]}
        weekend, outdoors = (table["time"].dt.dayofweek >= 5).to_numpy()[::24, None], year["temperature_c"]
        print(path.stem, fit_climate(outdoors, year["irradiance_w_m2"]))
        for carrier in (name.removesuffix("_kw") for name in year if name.endswith("_kw")):
            load, share = year[f"{carrier}_kw"], year[f"{carrier}_kw"].mean() / year["electricity_kw"].mean()
            fitted = tuple(fit_load(load / load.mean(), outdoors, carrier == "heat", weekend))
            print(f'    "{carrier}": ({share:.2f}, Load{fitted}),')
            if path.stem in sites.FITTED:
                rows.append(compare(path.stem, carrier, statistics(load, outdoors, weekend)))
    print("\n".join(rows))
