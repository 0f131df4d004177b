"""A drawn list of equipment for a site's loads: first what serves each of them, then rivals and other sizes."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mecs_env.parks.open.stable_rng import StableRng, rounded
from mecs_env.parks.open.technologies import Technology, at_size
from mecs_env.support.arrays import Floats

Table = dict[str, Any]  # as in a case file

# By carrier, the technology of business as usual.
_USUAL_WITH_GAS = {"heat": "boiler", "cooling": "chiller", "steam": "steam_boiler", "hydrogen": "electrolyser"}
_USUAL_WITHOUT_GAS = _USUAL_WITH_GAS | {"heat": "heater", "steam": "steam_heater"}
_RENEWABLE_SOURCES = ("sun", "wind")
SOURCES_BESIDE_CARRIERS = ("store", *_RENEWABLE_SOURCES)
_REPEAT_NOISE = 1.8  # above 1, so that a technology may come a second time before another has come at all
# The range of a type's max_units.
_FEWEST_UNITS = 3
_MOST_UNITS = 300
_LEAST_UPKEEP_PER_KWH = 0.0005  # so that nothing runs for free
_PRICE_OF_QUALITY = 4  # a converter that is 1% more efficient costs about 4% more


class _Unit(NamedTuple):
    """A drawn unit before its costs are added. Its price is for each kW of `output_kw`."""

    table: Table
    output_kw: float
    price_per_kw: float


def fits(technology: Technology, carriers: Iterable[str]) -> bool:
    """Return whether a park with these carriers has the technology's source and all its outputs."""
    return {technology.source, *technology.outputs} <= {*carriers, *SOURCES_BESIDE_CARRIERS}


def choose_technologies(
    offered: Mapping[str, Technology], carriers: Sequence[str], first: Sequence[str], types: int, rng: StableRng
) -> list[str]:
    """A technology for each type. After the usual ones, PV and `first`, the rarest in the list is the likeliest."""
    possible = [name for name, technology in offered.items() if fits(technology, carriers)]
    usual = _USUAL_WITH_GAS if "gas" in carriers else _USUAL_WITHOUT_GAS
    chosen = [usual[carrier] for carrier in carriers if carrier in usual]
    chosen += [name for name in ("pv", *first) if name in possible]
    times = np.array([chosen.count(name) for name in possible])
    while len(chosen) < types:
        rarest = (times + _REPEAT_NOISE * rng.uniforms(len(possible))).argmin()
        chosen.append(possible[rarest])
        times[rarest] += 1
    return chosen[:types]


def draw_equipment(
    technologies: Mapping[str, Technology],
    chosen: Sequence[str],
    profiles: Mapping[str, Floats],
    discount_rate: float,
    commitment: bool,
    rng: StableRng,
) -> dict[str, Table]:
    """A type for each chosen technology, named like `boiler_2`. Sizes are shares of the peak of its first output."""
    equipment = {}
    seen = Counter[str]()
    for name in chosen:
        technology = technologies[name]
        peak_kw = float(profiles[f"{next(iter(technology.outputs))}_kw"].max())
        if technology.source == "store":
            unit = _draw_store(technology, peak_kw, rng)
        elif technology.source in _RENEWABLE_SOURCES:
            unit = _draw_renewable(technology, peak_kw, rng)
        else:
            unit = _draw_converter(technology, peak_kw, profiles, commitment, rng)
        table = unit.table | _draw_costs(technology, unit, discount_rate, rng)
        table["failure_probability"] = rng.around(technology.outage, 0.3)
        seen[name] += 1
        equipment[f"{name}_{seen[name]}"] = {key: _with_rounded_numbers(value) for key, value in table.items() if value}
    return equipment


def _draw_costs(technology: Technology, unit: _Unit, rate: float, rng: StableRng) -> Table:
    """The yearly upkeep joins the price as its present value. Half of the types get a fixed investment."""
    years = round(rng.around(technology.years, 0.15))
    present_upkeep = technology.upkeep_per_kw_year * (1 - (1 + rate) ** -years) / rate
    price_per_kw = rng.around(unit.price_per_kw, 0.12) + present_upkeep
    fixed_share = rng.chance(0.5) * rng.uniform(0.1, 0.6)
    om_per_kwh = rng.around(technology.upkeep_per_kwh + _LEAST_UPKEEP_PER_KWH, 0.2)
    output_over_capacity = unit.output_kw / unit.table["capacity_kw"]  # a case rates a converter by its input
    return {
        "investment_per_kw": price_per_kw * output_over_capacity,
        "fixed_investment": technology.fixed_price + fixed_share * price_per_kw * unit.output_kw,
        "lifetime_years": years,
        "om_per_kwh": om_per_kwh * output_over_capacity,
    }


def _with_rounded_numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_rounded_numbers(each) for key, each in value.items()}
    return rounded(value) if isinstance(value, float) else value


def _units_for(total_kw: float, unit_kw: float) -> int:
    return min(max(math.ceil(total_kw / unit_kw), _FEWEST_UNITS), _MOST_UNITS)


def _draw_converter(
    technology: Technology, peak_kw: float, profiles: Mapping[str, Floats], commitment: bool, rng: StableRng
) -> _Unit:
    output_kw = peak_kw * rng.log_uniform(0.06, 0.45)
    quality = rng.uniform(0.95, 1.05)  # a factor on the efficiencies that are numbers
    outputs = {
        carrier: efficiency if isinstance(efficiency, str) else at_size(efficiency, output_kw) * quality
        for carrier, efficiency in technology.outputs.items()
    }
    first = next(iter(outputs.values()))
    rated_efficiency = float(profiles[first].mean()) if isinstance(first, str) else first
    table = {
        "kind": "converter",
        "input": technology.source,
        "outputs": outputs,
        "capacity_kw": output_kw / rated_efficiency,
        "max_units": _units_for(peak_kw * rng.uniform(1.3, 1.8), output_kw) + 1,  # the one more is for N-1
    }
    if commitment:
        table["min_load"] = min(technology.min_load * rng.uniform(1, 1.6), 0.8)
        table["start_cost"] = rng.around(technology.start_cost_per_mw, 0.4) * output_kw / 1e3
    elif "electricity" in outputs and rng.chance(0.3):
        table["ramp_kw_per_hour"] = rng.uniform(0.4, 0.9) * output_kw / rated_efficiency

    price_per_kw = at_size(technology.price, output_kw)
    if not any(isinstance(efficiency, str) for efficiency in outputs.values()):
        price_per_kw *= quality**_PRICE_OF_QUALITY
    return _Unit(table, output_kw, price_per_kw)


def _draw_store(technology: Technology, peak_kw: float, rng: StableRng) -> _Unit:
    ((carrier, efficiency),) = technology.outputs.items()
    power_kw = peak_kw * rng.log_uniform(0.03, 0.2)
    hours = rng.log_uniform(1.5, 5) if carrier == "electricity" else rng.log_uniform(2, 8)
    table = {
        "kind": "storage",
        "carrier": carrier,
        "capacity_kw": power_kw,
        "max_energy_kwh": hours * power_kw,
        "min_energy_kwh": 0.1 * hours * power_kw,
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
        "loss_per_hour": technology.loss_per_hour * rng.uniform(1, 8),
        "max_units": _units_for(peak_kw * rng.uniform(0.7, 1.2), power_kw),
    }
    return _Unit(table, power_kw, at_size(technology.price, power_kw) + technology.price_per_kwh * hours)


def _draw_renewable(technology: Technology, peak_kw: float, rng: StableRng) -> _Unit:
    ((carrier, efficiency),) = technology.outputs.items()
    assert isinstance(efficiency, int | float)
    is_solar = technology.source == "sun"
    output_kw = peak_kw * (rng.log_uniform(0.006, 0.15) if is_solar else rng.log_uniform(0.1, 0.4))
    rated_w_m2 = 1e3 / rng.around(efficiency, 0.06)  # it is drawn for wind too, where it is not used
    table = {
        "kind": "renewable",
        "carrier": carrier,
        "capacity_kw": output_kw,
        "max_units": _units_for(2 * peak_kw, output_kw),
    }
    table |= {"resource": "sun_w_m2", "rated_resource": rated_w_m2} if is_solar else {"resource": "wind_share"}
    return _Unit(table, output_kw, at_size(technology.price, output_kw))
