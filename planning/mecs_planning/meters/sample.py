"""A synthetic year of meter and weather exports, with the quirks of real ones, to try the importer on."""

import datetime
import math

import numpy as np

_HOURS = 8760


def sample_files() -> dict[str, str]:
    rng = np.random.default_rng(0)
    day, hour = np.divmod(np.arange(_HOURS), 24)
    summer = -np.cos(2 * math.pi * (day + 10) / 365)
    at_work = ((day + 6) % 7 < 5) * np.exp(-(((hour - 13) / 4.5) ** 4))
    cold_spell = np.convolve(rng.normal(size=365 + 6), np.ones(7) / math.sqrt(7), "valid")[day]
    outside_c = 10 + 9 * summer + 3 * cold_spell - 3 * np.cos(2 * math.pi * (hour - 3) / 24)
    height = 0.38 * summer * 0.77 + 0.62 * np.cos(2 * math.pi * (hour - 11.5) / 24)
    sun_w_m2 = 1000 * height.clip(min=0) * rng.uniform(0.25, 1, 365)[day]
    heat_kw = (25 + 22 * (16 - outside_c).clip(min=0)) * (0.75 + 0.35 * at_work)
    electricity_kw = np.repeat(90 + 150 * at_work - 10 * summer, 4) * rng.normal(1, 0.04, 4 * _HOURS)

    def stamps(minutes: int, first: int, count: int) -> list[datetime.datetime]:
        return [
            datetime.datetime(2023, 1, 1) + datetime.timedelta(minutes=minutes * (first + at)) for at in range(count)
        ]

    quarters = zip(stamps(15, 1, 4 * _HOURS), electricity_kw / 4, strict=True)
    electricity = [f"{end:%d.%m.%Y;%H:%M};{kwh:.2f}".replace(".", ",").replace(",", ".", 2) for end, kwh in quarters]
    del electricity[5000:5003]  # a short gap
    hours = stamps(60, 0, _HOURS)
    heat = [f"{start:%Y-%m-%d %H:%M},{kw / 1000:.4f}" for start, kw in zip(hours, heat_kw, strict=True)]
    weather = [f"{start:%Y-%m-%d %H:%M},{w_m2:.0f}" for start, w_m2 in zip(hours, sun_w_m2, strict=True)]
    return {
        "electricity.csv": "\n".join(
            ["Lastgang 2023 (synthetic)", "", "Datum;Uhrzeit;Verbrauch [kWh]", *electricity, ""]
        ),
        "heat.csv": "\n".join(["Synthetic heat meter", "time,heat (MW)", *heat, ""]),
        "weather.csv": "\n".join(["Synthetic weather", "time,irradiance (W/m2)", *weather, ""]),
    }
