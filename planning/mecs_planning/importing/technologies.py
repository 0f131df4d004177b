"""What the starting catalogue's equipment costs and does, with the source of each figure.

Sizes and prices are for the first output, and in the region's currency. A figure may be a `Curve`: some sizes in kW,
and its value at each. A figure that its source lacks is a `Guess`.
"""

from dataclasses import dataclass, field, replace
from typing import Literal

from mecs_env.case import HOURS_A_YEAR
from mecs_env.parks import TECHNOLOGIES, Curve

HeatingValue = Literal["higher", "lower"]

BURN_GAS = ("boiler", "chp")


class Guess(float):
    """An order-of-magnitude estimate of our own, which has no published source."""


@dataclass(frozen=True, kw_only=True)
class Offer:
    """One technology in one region.

    Attributes:
        source: The source of every value that is not a `Guess`.
        efficiencies: The efficiency of each output. For a store, it applies to both charging and discharging.
        efficiency_remark: What was done to the source's efficiencies, if anything.
        auxiliary_inputs: The additional consumption per kWh of main input, by carrier.
        price_per_kw: The price of a kW.
        price_per_kwh: The price of a kWh of a store's capacity.
        fixed_price: What is paid once if any unit is bought.
        upkeep_per_kw_year: The annual maintenance cost per kW.
        upkeep_per_kwh: The upkeep for each kWh of output.
        years: The lifetime.
        outage: The share of the time in which a unit is out of order.
        loss_per_hour: The share of its energy that a store loses in an hour.
        lowest_charge: The share of its capacity that a store always keeps.
        m2_per_kw: The roof area needed per kW.
    """

    source: str
    efficiencies: dict[str, float | Curve] = field(default_factory=dict)
    efficiency_remark: str = ""
    auxiliary_inputs: dict[str, float] = field(default_factory=dict)
    price_per_kw: float | Curve = 0.0
    price_per_kwh: float = 0.0
    fixed_price: float = 0.0
    upkeep_per_kw_year: float | Curve = 0.0
    upkeep_per_kwh: float | Curve = 0.0
    years: float
    outage: float = 0.0
    loss_per_hour: float = 0.0
    lowest_charge: float = 0.0
    m2_per_kw: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Region:
    """A regional catalogue, with energy prices per kWh.

    `credit` is the source note written to a case, and `gas_source` is the source of the emission factor of gas.

    The efficiencies, the price and the CO2 of gas are all by its `heating_value`.
    """

    currency: str
    heating_value: HeatingValue
    credit: str
    offers: dict[str, Offer]
    electricity_price: float
    gas_price: float
    gas_kg_per_kwh: float
    gas_source: str


_RARELY = Guess(0.02)
_TANK_EFFICIENCY = Guess(0.99)
_EUROS_OF_2015, _EUROS_OF_2020 = 1.336, 1.257  # in euros of 2025

_ENGINE = TECHNOLOGIES["US"]["engine"]
_ENGINE_KW = (60, 160, 350, 700, 1400, 3700)
_ABSORBER_KW = (176, 703, 3517)
_ABSORBER_COP, _ABSORBER_ELECTRIC_COP = 0.74, 14.1  # the cooling for a kWh of heat, and for a kWh of electricity

_US = {
    "boiler": Offer(
        source="REopt, boiler.jl",
        efficiencies={"heat": 0.8},
        price_per_kw=1000,
        upkeep_per_kw_year=10,
        years=Guess(25),
        outage=_RARELY,
    ),
    "chp": Offer(
        source="REopt, chp_defaults.json",
        efficiencies={name: curve for name, curve in _ENGINE.outputs.items() if isinstance(curve, tuple)},
        price_per_kw=_ENGINE.price,
        upkeep_per_kwh=(_ENGINE_KW, (0.0275, 0.0235, 0.021, 0.0185, 0.016, 0.0135)),
        years=Guess(20),
        outage=432 / HOURS_A_YEAR,
    ),
    "heat_pump": Offer(
        source="REopt, ashp_defaults.json",
        efficiencies={"heat": 3.3},
        price_per_kw=640,
        upkeep_per_kw_year=11,
        years=Guess(18),
        outage=_RARELY,
    ),
    "heat_store": Offer(
        source="REopt, thermal_storage.jl",
        efficiencies={"heat": _TANK_EFFICIENCY},
        price_per_kwh=31,
        lowest_charge=0.1,
        years=Guess(30),
        loss_per_hour=0.0004,
    ),
    "chiller": Offer(
        source="REopt, heating_cooling_loads.jl",
        efficiencies={"cooling": 4.69},
        price_per_kw=Guess(420),
        upkeep_per_kw_year=Guess(8),
        years=Guess(20),
        outage=_RARELY,
    ),
    "absorption_chiller": Offer(
        source="REopt, absorption_chiller.jl and its defaults",
        efficiencies={"cooling": _ABSORBER_COP},
        auxiliary_inputs={"electricity": _ABSORBER_COP / _ABSORBER_ELECTRIC_COP},
        price_per_kw=(_ABSORBER_KW, (872, 576, 355)),
        upkeep_per_kw_year=(_ABSORBER_KW, (23, 10, 5)),
        years=Guess(25),
        outage=_RARELY,
    ),
    "cold_store": Offer(
        source="REopt, thermal_storage.jl",
        efficiencies={"cooling": _TANK_EFFICIENCY},
        price_per_kwh=51,
        lowest_charge=0.1,
        years=Guess(30),
        loss_per_hour=0.0004,
    ),
    "battery": Offer(
        source="REopt, electric_storage.jl",
        efficiencies={"electricity": 0.949},
        price_per_kw=968,
        price_per_kwh=253,
        fixed_price=222_115,
        lowest_charge=0.2,
        upkeep_per_kw_year=0.025 * (968 + 2 * 253),  # 2.5% of the price of a battery of two hours
        years=Guess(15),
        outage=Guess(0.004),
    ),
    "pv": Offer(
        source="REopt, pv_defaults.json",
        price_per_kw=TECHNOLOGIES["US"]["pv"].price,
        upkeep_per_kw_year=((33, 450), (26, 20)),
        years=Guess(30),
        m2_per_kw=9.3,
    ),
    "wind": Offer(
        source="",
        price_per_kw=Guess(2000),
        upkeep_per_kw_year=Guess(40),
        years=Guess(25),
        outage=Guess(0.025),
    ),
}

_EUROPE = {
    "boiler": Offer(
        source="DEA, sheet 44",
        efficiencies={"heat": 1.03},
        price_per_kw=60 * _EUROS_OF_2015,
        upkeep_per_kw_year=1.95 * _EUROS_OF_2015,
        upkeep_per_kwh=0.0011 * _EUROS_OF_2015,
        years=25,
        outage=0.01,
    ),
    "chp": Offer(
        source="DEA, sheet 06",
        efficiencies={"electricity": 0.45, "heat": 0.474},
        price_per_kw=950 * _EUROS_OF_2015,
        upkeep_per_kw_year=9.75 * _EUROS_OF_2015,
        upkeep_per_kwh=0.0054 * _EUROS_OF_2015,
        years=25,
        outage=0.03,
    ),
    "heat_pump": Offer(
        source="DEA, sheet 40",
        efficiencies={"heat": ((1000, 3000), (2.9, 3.4))},
        price_per_kw=TECHNOLOGIES["Europe"]["heat_pump"].price,
        upkeep_per_kw_year=2 * _EUROS_OF_2015,
        upkeep_per_kwh=0.0027 * _EUROS_OF_2015,
        years=25,
    ),
    "heat_store": Offer(
        source="DEA, sheet 141",
        efficiencies={"heat": _TANK_EFFICIENCY},
        price_per_kwh=Guess(15),  # the published 3 EUR/kWh is for 175 MWh, far above most parks' needs
        years=40,
        loss_per_hour=0.0019 / 24,
    ),
    # The DEA has no cooling equipment, so this is REopt's at guessed prices.
    "chiller": replace(_US["chiller"], price_per_kw=Guess(380)),
    "absorption_chiller": replace(_US["absorption_chiller"], price_per_kw=Guess(520), upkeep_per_kw_year=Guess(9)),
    "cold_store": replace(_US["cold_store"], price_per_kwh=Guess(45)),
    "battery": Offer(
        source="DEA, sheet 180",
        efficiencies={"electricity": 0.954},
        price_per_kw=287 * _EUROS_OF_2020,
        price_per_kwh=247 * _EUROS_OF_2020,
        upkeep_per_kw_year=0.57 * _EUROS_OF_2020,
        upkeep_per_kwh=0.0021 * _EUROS_OF_2020 / 2,  # a case pays it on the charge and again on the discharge
        years=20,
        outage=0.0038,
    ),
    "pv": Offer(
        source="DEA, sheet 22",
        price_per_kw=793 * _EUROS_OF_2020,
        upkeep_per_kw_year=9.6 * _EUROS_OF_2020,
        years=35,
        m2_per_kw=4.9,
    ),
    "wind": Offer(
        source="DEA, sheet 20",
        price_per_kw=1119 * _EUROS_OF_2015,
        upkeep_per_kw_year=14 * _EUROS_OF_2015,
        upkeep_per_kwh=0.0015 * _EUROS_OF_2015,
        years=27,
        outage=0.025,
    ),
}

_REOPT = "REopt is NREL's REopt.jl 0.56.4 (Apache-2.0)"
REGIONS = {
    "us": Region(
        currency="USD",
        heating_value="higher",
        credit=f"Equipment figures are American, and before incentives. {_REOPT}.",
        offers=_US,
        electricity_price=Guess(0.12),
        gas_price=Guess(0.035),
        gas_kg_per_kwh=0.181,
        gas_source="de Chalendar et al., sesi",
    ),
    "europe": Region(
        currency="EUR",
        heating_value="lower",
        credit=(
            "Equipment figures are European, at prices of 2025. DEA is the Danish Energy Agency's technology data "
            f"for 2020, by way of PyPSA/technology-data; {_REOPT}."
        ),
        offers=_EUROPE,
        electricity_price=Guess(0.2),
        gas_price=Guess(0.06),
        gas_kg_per_kwh=0.198,
        gas_source="PyPSA/technology-data",
    ),
}
