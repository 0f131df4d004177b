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
# What a euro of these years is worth in euros of 2025.
_2015 = 1.336
_2020 = 1.257

# A figure that depends on a unit's size: some sizes in kW, and its value at each.
Curve = tuple[tuple[float, ...], tuple[float, ...]]


class Technology(NamedTuple):
    """One kind of equipment, from which the generator draws types. Sizes and prices are for its first output.

    Attributes:
        source: A converter's input carrier, `store`, or `sun` or `wind` for a renewable.
        outputs: The efficiency for each output carrier. A store's applies to charging and to discharging.
            `heat_pump_cop` or `chiller_cop` names one that follows the outdoor temperature.
        price: The investment for each kW.
        upkeep_per_kw_year, upkeep_per_kwh: The fixed and the variable cost of maintenance.
        years: The lifetime.
        outage: The probability that a unit has failed.
        min_load, start_cost_per_mw: These apply in parks with commitment.
        price_per_kwh, loss_per_hour: The investment for a store's capacity, and its loss as a fraction.
        fixed_price: An investment that is paid once if any unit is bought.
        m2_per_kw: The roof area that it takes.
    """

    source: str
    outputs: dict[str, float | str | Curve]
    price: float | Curve
    upkeep_per_kw_year: float = 0.0
    upkeep_per_kwh: float = 0.0
    years: float = 25
    outage: float = 0.01
    min_load: float = 0.0
    start_cost_per_mw: float = 0.0
    price_per_kwh: float = 0.0
    loss_per_hour: float = 0.0
    fixed_price: float = 0.0
    m2_per_kw: float = 0.0


def at_size(value: float | Curve, kw: float) -> float:
    """A figure for a unit of this size. A curve is interpolated between the logarithms of its sizes."""
    if not isinstance(value, tuple):
        return value
    sizes_kw, values = value
    return float(np.interp(math.log(kw), np.log(sizes_kw), values))


def _scaled(price: float, kw: float) -> Curve:
    """A single published price, with assumed economies of scale: a tenth of the size costs a quarter more."""
    return (kw / 10, kw, 10 * kw), (1.25 * price, price, price / 1.25)


_ENGINE_KW = (60, 160, 350, 700, 1400, 3700)
_TURBINE_KW = (2600, 6300, 19_000)
_US_ENGINE: dict[str, float | str | Curve] = {
    "electricity": (_ENGINE_KW, (0.287, 0.312, 0.345, 0.366, 0.385, 0.405)),
    "heat": (_ENGINE_KW, (0.52, 0.485, 0.445, 0.419, 0.402, 0.384)),
}
_US_TURBINE: dict[str, float | str | Curve] = {
    "electricity": (_TURBINE_KW, (0.236, 0.284, 0.332)),
    "steam": (_TURBINE_KW, (0.45, 0.456, 0.392)),
}
_ABSORBER = Technology(
    "heat", {"cooling": 0.74}, price=((176, 703, 3517), (872, 576, 355)), upkeep_per_kw_year=10, min_load=0.3
)
_COMMON = {  # REopt's absorbers serve both regions; the rest is assumed but for REopt's COPs
    "absorber": _ABSORBER,
    "steam_absorber": Technology(
        "steam", {"cooling": 1.42}, price=((703, 3517), (700, 406)), upkeep_per_kw_year=9, min_load=0.3
    ),
    "chiller": Technology(
        "electricity", {"cooling": 4.69}, price=_scaled(420, 1000), upkeep_per_kw_year=8, years=20, min_load=0.2
    ),
    "air_chiller": Technology(
        "electricity",
        {"cooling": "chiller_cop"},
        price=_scaled(260, 1000),
        upkeep_per_kw_year=6,
        years=18,
        min_load=0.2,
    ),
    "exchanger": Technology("steam", {"heat": 0.97}, price=_scaled(30, 1000), outage=0.002),
}
_US = _COMMON | {
    "engine": Technology(
        "gas",
        _US_ENGINE,
        price=(_ENGINE_KW, (3975, 3575, 3300, 2975, 2675, 2175)),
        upkeep_per_kwh=0.018,
        years=20,
        outage=0.05,
        min_load=0.25,
        start_cost_per_mw=30,
    ),
    "turbine": Technology(
        "gas",
        _US_TURBINE,
        price=(_TURBINE_KW, (4700, 3125, 1925)),
        upkeep_per_kwh=0.0135,
        years=25,
        outage=0.03,
        min_load=0.5,
        start_cost_per_mw=60,
    ),
    "boiler": Technology("gas", {"heat": 0.8}, price=_scaled(1000, 1000), upkeep_per_kw_year=10, min_load=0.15),
    "steam_boiler": Technology(
        "gas", {"steam": 0.8}, price=_scaled(1000, 1000), upkeep_per_kw_year=10, min_load=0.2, start_cost_per_mw=5
    ),
    "heater": Technology("electricity", {"heat": 1.0}, price=_scaled(529, 1000), years=20),
    "steam_heater": Technology("electricity", {"steam": 1.0}, price=_scaled(529, 1000), years=20),
    "heat_pump": Technology(
        "electricity",
        {"heat": "heat_pump_cop"},
        price=_scaled(640, 1000),
        upkeep_per_kw_year=11,
        years=18,
        outage=0.01,
        min_load=0.25,
        start_cost_per_mw=10,
    ),
    "pv": Technology(
        "sun",
        {"electricity": 0.86},
        price=((33, 450, 4500), (2232, 1920, 1661)),
        upkeep_per_kw_year=20,
        years=30,
        outage=0,
        m2_per_kw=9.3,
    ),
    "battery": Technology(
        "store",
        {"electricity": 0.949},
        price=968,
        upkeep_per_kw_year=24,
        years=15,
        outage=0.004,
        price_per_kwh=253,
        fixed_price=222_115,
    ),
    "hot_tank": Technology(
        "store", {"heat": 0.99}, price=0, years=30, outage=0, price_per_kwh=31, loss_per_hour=0.0004
    ),
    "cold_tank": Technology(
        "store", {"cooling": 0.99}, price=0, years=30, outage=0, price_per_kwh=51, loss_per_hour=0.0004
    ),
}
_EUROPE = _COMMON | {
    "engine": Technology(
        "gas",
        {"electricity": 0.45, "heat": 0.474},
        price=_scaled(950 * _2015, 3000),
        upkeep_per_kw_year=13,
        upkeep_per_kwh=0.0072,
        years=25,
        outage=0.03,
        min_load=0.5,
        start_cost_per_mw=30,
    ),
    "turbine": Technology(
        "gas",
        {"electricity": 0.35, "steam": 0.479},
        price=_scaled(730 * _2015, 14_000),
        upkeep_per_kw_year=26,
        upkeep_per_kwh=0.0072,
        years=25,
        outage=0.02,
        min_load=0.23,
        start_cost_per_mw=60,
    ),
    "boiler": Technology(
        "gas",
        {"heat": 1.03},
        price=_scaled(60 * _2015, 2200),
        upkeep_per_kw_year=2.6,
        upkeep_per_kwh=0.0015,
        min_load=0.15,
    ),
    "steam_boiler": Technology(  # assumed
        "gas",
        {"steam": 0.92},
        price=_scaled(110, 2200),
        upkeep_per_kw_year=3,
        upkeep_per_kwh=0.0015,
        min_load=0.2,
        start_cost_per_mw=5,
    ),
    "heater": Technology(
        "electricity",
        {"heat": 0.99},
        price=_scaled(150 * _2015, 2200),
        upkeep_per_kw_year=1.4,
        upkeep_per_kwh=0.0012,
        years=20,
    ),
    "steam_heater": Technology(
        "electricity",
        {"steam": 0.99},
        price=_scaled(150 * _2015, 2200),
        upkeep_per_kw_year=1.4,
        upkeep_per_kwh=0.0012,
        years=20,
    ),
    "heat_pump": Technology(
        "electricity",
        {"heat": "heat_pump_cop"},
        price=((1000, 3000), (1427 * _2015, 951 * _2015)),
        upkeep_per_kw_year=2.7,
        upkeep_per_kwh=0.0033,
        years=25,
        outage=0,
        min_load=0.25,
        start_cost_per_mw=10,
    ),
    "pv": Technology(
        "sun",
        {"electricity": 0.86},
        price=_scaled(793 * _2020, 110),
        upkeep_per_kw_year=12,
        years=35,
        outage=0,
        m2_per_kw=4.9,
    ),
    "wind": Technology(
        "wind",
        {"electricity": 1.0},
        price=_scaled(1119 * _2015, 4200),
        upkeep_per_kw_year=18.7,
        upkeep_per_kwh=0.002,
        years=27,
        outage=0.025,
    ),
    "battery": Technology(
        "store",
        {"electricity": 0.954},
        price=287 * _2020,
        upkeep_per_kw_year=0.7,
        upkeep_per_kwh=0.0013,
        years=20,
        outage=0.004,
        price_per_kwh=247 * _2020,
    ),
    # The published 3 EUR/kWh is for 175 MWh; these are assumed for tanks of a twentieth of that.
    "hot_tank": Technology(
        "store", {"heat": 0.99}, price=10, years=40, outage=0, price_per_kwh=12, loss_per_hour=0.0004
    ),
    "cold_tank": Technology(
        "store", {"cooling": 0.99}, price=10, years=30, outage=0, price_per_kwh=40, loss_per_hour=0.0004
    ),
    "electrolyser": Technology(
        "electricity",
        {"hydrogen": 0.577, "heat": 0.276},
        price=_scaled(1900 * _2020 / 0.577, 5770),
        upkeep_per_kw_year=166,
        years=25,
        outage=0.03,
        min_load=0.2,
        start_cost_per_mw=20,
    ),
    "fuel_cell": Technology(
        "hydrogen",
        {"electricity": 0.5, "heat": 0.4},
        price=_scaled(1300 * _2015, 100),
        upkeep_per_kw_year=87,
        years=10,
        outage=0.001,
        min_load=0.1,
    ),
    "hydrogen_tank": Technology(
        "store", {"hydrogen": 0.938}, price=0, upkeep_per_kw_year=5, outage=0, price_per_kwh=60.6 * _2020
    ),
}
TECHNOLOGIES = {"US": _US, "Europe": _EUROPE}

HELD_OUT_TECHNOLOGIES = {  # assumed, but for the efficiencies of Stanford's heat-recovery chillers
    "recovery_chiller": Technology(
        "electricity",
        {"heat": 3.62, "cooling": 2.65},
        price=_scaled(700, 1000),
        upkeep_per_kw_year=11,
        years=25,
        outage=0.02,
        min_load=0.3,
        start_cost_per_mw=10,
    ),
    "solar_heat": Technology(
        "sun", {"heat": 0.7}, price=_scaled(600, 300), upkeep_per_kw_year=4, years=25, outage=0, m2_per_kw=1.5
    ),
}
