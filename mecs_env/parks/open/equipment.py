"""A drawn list of equipment for a site's loads: first what serves each of them, then rivals and other sizes."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from mecs_env.parks.open.dice import Dice, rounded
from mecs_env.parks.open.technologies import Technology, at_size
from mecs_env.support.arrays import Floats

Table = dict[str, Any]

# By carrier, the technologies of business as usual, with and without gas.
_USUAL = {
    "heat": ("boiler", "heater"),
    "cooling": ("chiller", "chiller"),
    "steam": ("steam_boiler", "steam_heater"),
    "hydrogen": ("electrolyser", "electrolyser"),
}
_MOST_UNITS = 300


def choose_technologies(
    offered: Mapping[str, Technology], carriers: Sequence[str], first: Sequence[str], types: int, dice: Dice
) -> list[str]:
    """A technology is the likelier, the less often it is in the list already."""
    possible = [
        name for name, each in offered.items() if {each.source, *each.outputs} <= {*carriers, "store", "sun", "wind"}
    ]
    chosen = [_USUAL[carrier]["gas" not in carriers] for carrier in carriers if carrier in _USUAL]
    chosen += [name for name in ("pv", *first) if name in possible]
    while len(chosen) < types:
        times = Counter(chosen)
        chosen.append(min(possible, key=lambda name: times[name] + dice.uniform(0, 1.8)))
    return chosen[:types]


def draw_equipment(
    technologies: Mapping[str, Technology],
    chosen: Sequence[str],
    profiles: Mapping[str, Floats],
    rate: float,
    commitment: bool,
    dice: Dice,
) -> dict[str, Table]:
    equipment, seen = {}, Counter[str]()
    for name in chosen:
        seen[name] += 1
        technology = technologies[name]
        peak_kw = float(profiles[f"{next(iter(technology.outputs))}_kw"].max())
        if technology.source == "store":
            table, kw, price = _store(technology, peak_kw, dice)
        elif technology.source in ("sun", "wind"):
            table, kw, price = _renewable(technology, peak_kw, dice)
        else:
            table, kw, price = _converter(technology, peak_kw, profiles, commitment, dice)
        # Yearly upkeep joins the price as its present value. `kw` are output, and the case's may be input.
        years, share = round(dice.around(technology.years, 0.15)), kw / table["capacity_kw"]
        price = dice.around(price, 0.12) + technology.upkeep[0] * (1 - (1 + rate) ** -years) / rate
        fixed = technology.fixed + dice.chance(0.5) * dice.uniform(0.1, 0.6) * price * kw
        table |= {"investment_per_kw": price * share, "fixed_investment": fixed, "lifetime_years": years}
        table |= {"om_per_kwh": dice.around(technology.upkeep[1] + 0.0005, 0.2) * share}
        table["failure_probability"] = dice.around(technology.outage, 0.3)
        equipment[f"{name}_{seen[name]}"] = {key: _tidy(value) for key, value in table.items() if value}
    return equipment


def _tidy(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _tidy(each) for key, each in value.items()}
    return rounded(value) if isinstance(value, float) else value


def _units(total_kw: float, kw: float) -> int:
    return min(max(math.ceil(total_kw / kw), 3), _MOST_UNITS)


def _converter(
    technology: Technology, peak_kw: float, profiles: Mapping[str, Floats], commitment: bool, dice: Dice
) -> tuple[Table, float, float]:
    """A better unit costs more."""
    kw, quality = peak_kw * dice.log_uniform(0.06, 0.45), dice.uniform(0.95, 1.05)
    is_rated = not any(isinstance(each, str) for each in technology.outputs.values())
    outputs = {
        carrier: each if isinstance(each, str) else at_size(each, kw) * quality
        for carrier, each in technology.outputs.items()
    }
    first = next(iter(outputs.values()))
    rated = float(profiles[first].mean()) if isinstance(first, str) else first
    table = {"kind": "converter", "input": technology.source, "outputs": outputs, "capacity_kw": kw / rated}
    table["max_units"] = _units(peak_kw * dice.uniform(1.3, 1.8), kw) + 1
    if commitment:
        table["min_load"] = min(technology.min_load * dice.uniform(1, 1.6), 0.8)
        table["start_cost"] = dice.around(technology.start_per_mw, 0.4) * kw / 1e3
    elif "electricity" in outputs and dice.chance(0.3):
        table["ramp_kw_per_hour"] = dice.uniform(0.4, 0.9) * kw / rated
    return table, kw, at_size(technology.price, kw) * quality ** (4 * is_rated)


def _store(technology: Technology, peak_kw: float, dice: Dice) -> tuple[Table, float, float]:
    ((carrier, efficiency),) = technology.outputs.items()
    assert isinstance(efficiency, float)
    kw, hours = (
        peak_kw * dice.log_uniform(0.03, 0.2),
        dice.log_uniform(*((1.5, 5) if carrier == "electricity" else (2, 8))),
    )
    table = {"kind": "storage", "carrier": carrier, "capacity_kw": kw, "max_energy_kwh": hours * kw}
    table |= {"min_energy_kwh": 0.1 * hours * kw, "charge_efficiency": efficiency, "discharge_efficiency": efficiency}
    table |= {"loss_per_hour": technology.loss_per_hour * dice.uniform(1, 8)}
    table["max_units"] = _units(peak_kw * dice.uniform(0.7, 1.2), kw)
    return table, kw, at_size(technology.price, kw) + technology.per_kwh * hours


def _renewable(technology: Technology, peak_kw: float, dice: Dice) -> tuple[Table, float, float]:
    ((carrier, gain),) = technology.outputs.items()
    assert isinstance(gain, float)
    is_solar = technology.source == "sun"
    kw = peak_kw * dice.log_uniform(*((0.006, 0.15) if is_solar else (0.1, 0.4)))
    resource = {"resource": "sun_w_m2", "rated_resource": 1e3 / dice.around(gain, 0.06)}
    table = {"kind": "renewable", "carrier": carrier, "capacity_kw": kw, "max_units": _units(2 * peak_kw, kw)}
    return table | (resource if is_solar else {"resource": "wind_share"}), kw, at_size(technology.price, kw)
