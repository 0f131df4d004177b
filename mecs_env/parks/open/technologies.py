"""What equipment costs and does, by region. The two are never mixed, since their prices differ up to tenfold.

US: NREL's REopt.jl 0.56.4 (Apache-2.0), in USD; it gives no lifetimes, outages but for CHP, or start costs.
Europe: the Danish Energy Agency's technology data for 2020, by way of PyPSA/technology-data, lifted to 2025 euros.
What neither gives is assumed: those figures, every line marked so, and minimum loads and start costs where not noted.
"""

import math
from typing import NamedTuple

import numpy as np

HEAT_PUMP_COP = ((-20.6, -8.3, 8.3, 26.7), (1.5, 2.3, 3.3, 4.5))  # outdoor degrees Celsius, and REopt's COP
AIR_CHILLER_COP = ((21.1, 27.8, 35.0, 43.3), (4.0, 3.5, 2.9, 2.2))
_2015, _2020 = 1.336, 1.257  # to euros of 2025

Curve = tuple[tuple[float, ...], tuple[float, ...]]


class Technology(NamedTuple):
    """Sizes and prices are for the first output.

    Attributes:
        source: A converter's input, `store`, or a renewable's resource.
        outputs: Efficiencies or the name of a profile; for a store, each way.
        price: For each kW; or by size in kW, between whose logarithms it is interpolated.
        upkeep: A kW and year, and a kWh.
        per_kwh: Of a store's capacity.
    """

    source: str
    outputs: dict[str, float | str | Curve]
    price: float | Curve
    upkeep: tuple[float, float] = (0.0, 0.0)
    years: float = 25
    outage: float = 0.01
    min_load: float = 0.0
    start_per_mw: float = 0.0
    per_kwh: float = 0.0
    loss_per_hour: float = 0.0
    fixed: float = 0.0
    m2_per_kw: float = 0.0


def at_size(value: float | Curve, kw: float) -> float:
    return float(np.interp(math.log(kw), np.log(value[0]), value[1])) if isinstance(value, tuple) else value


def _scaled(price: float, kw: float) -> Curve:
    """A single published price, with assumed economies of scale: a tenth of the size costs a quarter more."""
    return (kw / 10, kw, 10 * kw), (1.25 * price, price, price / 1.25)


_ENGINE_KW, _TURBINE_KW = (60, 160, 350, 700, 1400, 3700), (2600, 6300, 19_000)
_US_ENGINE: dict[str, float | str | Curve] = {
    "electricity": (_ENGINE_KW, (0.287, 0.312, 0.345, 0.366, 0.385, 0.405)),
    "heat": (_ENGINE_KW, (0.52, 0.485, 0.445, 0.419, 0.402, 0.384)),
}
_US_TURBINE = (_TURBINE_KW, (0.236, 0.284, 0.332)), (_TURBINE_KW, (0.45, 0.456, 0.392))
_ABSORBER = Technology("heat", {"cooling": 0.74}, ((176, 703, 3517), (872, 576, 355)), (10, 0), min_load=0.3)
_COMMON = {  # REopt's absorbers serve both regions; the rest is assumed but for REopt's COPs
    "absorber": _ABSORBER,
    "steam_absorber": Technology("steam", {"cooling": 1.42}, ((703, 3517), (700, 406)), (9, 0), min_load=0.3),
    "chiller": Technology("electricity", {"cooling": 4.69}, _scaled(420, 1000), (8, 0), 20, min_load=0.2),
    "air_chiller": Technology("electricity", {"cooling": "chiller_cop"}, _scaled(260, 1000), (6, 0), 18, min_load=0.2),
    "exchanger": Technology("steam", {"heat": 0.97}, _scaled(30, 1000), outage=0.002),
}
_US = _COMMON | {
    "engine": Technology(
        "gas", _US_ENGINE, (_ENGINE_KW, (3975, 3575, 3300, 2975, 2675, 2175)), (0, 0.018), 20, 0.05, 0.25, 30
    ),
    "turbine": Technology(
        "gas",
        {"electricity": _US_TURBINE[0], "steam": _US_TURBINE[1]},
        (_TURBINE_KW, (4700, 3125, 1925)),
        *((0, 0.0135), 25, 0.03, 0.5, 60),
    ),
    "boiler": Technology("gas", {"heat": 0.8}, _scaled(1000, 1000), (10, 0), min_load=0.15),
    "steam_boiler": Technology("gas", {"steam": 0.8}, _scaled(1000, 1000), (10, 0), min_load=0.2, start_per_mw=5),
    "heater": Technology("electricity", {"heat": 1.0}, _scaled(529, 1000), years=20),
    "steam_heater": Technology("electricity", {"steam": 1.0}, _scaled(529, 1000), years=20),
    "heat_pump": Technology("electricity", {"heat": "heat_pump_cop"}, _scaled(640, 1000), (11, 0), 18, 0.01, 0.25, 10),
    "pv": Technology(
        "sun", {"electricity": 0.86}, ((33, 450, 4500), (2232, 1920, 1661)), (20, 0), 30, 0, m2_per_kw=9.3
    ),
    "battery": Technology("store", {"electricity": 0.949}, 968, (24, 0), 15, 0.004, per_kwh=253, fixed=222_115),
    "hot_tank": Technology("store", {"heat": 0.99}, 0, years=30, outage=0, per_kwh=31, loss_per_hour=0.0004),
    "cold_tank": Technology("store", {"cooling": 0.99}, 0, years=30, outage=0, per_kwh=51, loss_per_hour=0.0004),
}
_EUROPE = _COMMON | {
    "engine": Technology(
        "gas", {"electricity": 0.45, "heat": 0.474}, _scaled(950 * _2015, 3000), (13, 0.0072), 25, 0.03, 0.5, 30
    ),
    "turbine": Technology(
        "gas", {"electricity": 0.35, "steam": 0.479}, _scaled(730 * _2015, 14_000), (26, 0.0072), 25, 0.02, 0.23, 60
    ),
    "boiler": Technology("gas", {"heat": 1.03}, _scaled(60 * _2015, 2200), (2.6, 0.0015), min_load=0.15),
    "steam_boiler": Technology(  # assumed
        "gas", {"steam": 0.92}, _scaled(110, 2200), (3, 0.0015), min_load=0.2, start_per_mw=5
    ),
    "heater": Technology("electricity", {"heat": 0.99}, _scaled(150 * _2015, 2200), (1.4, 0.0012), 20),
    "steam_heater": Technology("electricity", {"steam": 0.99}, _scaled(150 * _2015, 2200), (1.4, 0.0012), 20),
    "heat_pump": Technology(
        "electricity",
        {"heat": "heat_pump_cop"},
        ((1000, 3000), (1427 * _2015, 951 * _2015)),
        *((2.7, 0.0033), 25, 0, 0.25, 10),
    ),
    "pv": Technology("sun", {"electricity": 0.86}, _scaled(793 * _2020, 110), (12, 0), 35, 0, m2_per_kw=4.9),
    "wind": Technology("wind", {"electricity": 1.0}, _scaled(1119 * _2015, 4200), (18.7, 0.002), 27, 0.025),
    "battery": Technology("store", {"electricity": 0.954}, 287 * _2020, (0.7, 0.0013), 20, 0.004, per_kwh=247 * _2020),
    # The published 3 EUR/kWh is for 175 MWh; these are assumed for tanks of a twentieth of that.
    "hot_tank": Technology("store", {"heat": 0.99}, 10, years=40, outage=0, per_kwh=12, loss_per_hour=0.0004),
    "cold_tank": Technology("store", {"cooling": 0.99}, 10, years=30, outage=0, per_kwh=40, loss_per_hour=0.0004),
    "electrolyser": Technology(
        "electricity",
        {"hydrogen": 0.577, "heat": 0.276},
        _scaled(1900 * _2020 / 0.577, 5770),
        (166, 0),
        25,
        0.03,
        0.2,
        20,
    ),
    "fuel_cell": Technology(
        "hydrogen", {"electricity": 0.5, "heat": 0.4}, _scaled(1300 * _2015, 100), (87, 0), 10, 0.001, 0.1
    ),
    "hydrogen_tank": Technology("store", {"hydrogen": 0.938}, 0, (5, 0), outage=0, per_kwh=60.6 * _2020),
}
TECHNOLOGIES = {"US": _US, "Europe": _EUROPE}

HELD_OUT_TECHNOLOGIES = {  # assumed, but for the efficiencies of Stanford's heat-recovery chillers
    "recovery_chiller": Technology(
        "electricity", {"heat": 3.62, "cooling": 2.65}, _scaled(700, 1000), (11, 0), 25, 0.02, 0.3, 10
    ),
    "solar_heat": Technology("sun", {"heat": 0.7}, _scaled(600, 300), (4, 0), 25, 0, m2_per_kw=1.5),
}
