"""Build a first design from a planner's rules of thumb, before any evaluation.

1. Buy the renewables that pay, or that the self-sufficiency target needs.
2. For each carrier that cannot be bought, buy the converters that win on the screening curves.
3. Under a CO2 cap, raise the carbon price and start again, until the design should meet the cap.
4. Add stores where they are cheaper than converters.
5. Add peaking units until the capacity check passes.

Each step adds to `counts`, which has shape `(types,)`, in place.
"""

import numpy as np

from mecs_env.features import ParkArrays
from mecs_env.support import Floats, Ints
from mecs_solvers.guided.cover import STORE_HOURS, Cover, Margins
from mecs_solvers.guided.screening import NO_WINNER, SLICES, Screening

_CARBON_SHARES = (0.0, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0)  # the carbon prices to try, as `Screening` takes them
_COUNTS_TRIED = 301  # the number of counts tried for a renewable, spread evenly over its range
# A winning converter is sized for this fraction of its slices; stores and peaking units cover the rest.
_SHARE_OF_SLICES = 0.85
_STORED_HOURS = 1.5  # a carrier's stores should hold this many hours of its peak
_COVERED = 1e-6  # a shortfall below this fraction of the peak is rounding error
_TINY = 1e-9


def rule_of_thumb(park: ParkArrays, cover: Cover, safety: float) -> Ints:
    """Return the rule-of-thumb design. `safety` is the fraction by which it aims to overshoot the targets."""
    cap_kg = park.targets.max_emissions_kg
    for carbon_share in _CARBON_SHARES:
        screening = Screening(park, carbon_share)
        counts = park.lower.astype(float)
        saved_kg = _add_renewables(park, screening, counts, safety) + _add_converters(park, screening, counts)
        if cap_kg is None or saved_kg >= (park.usual_kg - cap_kg) * (1 + safety):
            break
    _add_stores(park, counts)
    for carrier in range(len(park.peak_kw)):
        _add_peaking_units(park, cover, counts, carrier)
    return counts.astype(np.int64)


def _add_renewables(park: ParkArrays, screening: Screening, counts: Floats, safety: float) -> float:
    """Add renewables, the most profitable first, and return the CO2 saved in kg.

    Output counts only while there is load to use it.
    """
    capital, hours = park.capital, park.hours
    load_left_kw = park.load_kw.copy()
    wanted_kwh = (park.targets.min_self_sufficiency or 0.0) * park.demand_kwh * (1 + safety)
    unit_cost = capital.annuity + capital.fixed_annuity / np.maximum(park.room_left(counts), 1)
    cost_per_earning = unit_cost / np.where(screening.earning == 0, _TINY, screening.earning)
    for renewable in sorted(np.flatnonzero(park.is_renewable), key=cost_per_earning.__getitem__):
        output_kw, carrier = park.link_kw[park.main_link[renewable]], park.main_carrier[renewable]
        most = counts[renewable] + max(park.whole_units_left(counts)[renewable], 0)
        options = np.unique(np.linspace(counts[renewable], most, _COUNTS_TRIED).round())
        used_kwh = np.array([np.minimum(count * output_kw, load_left_kw[carrier]) @ hours for count in options])
        earning = screening.earning[renewable] * used_kwh / (output_kw @ hours or 1.0)
        fixed_cost = capital.fixed_annuity[renewable] * (options > capital.installed[renewable])
        most_profitable = (earning - options * capital.annuity[renewable] - fixed_cost).argmax()
        least_for_target = np.searchsorted(used_kwh, min(wanted_kwh, used_kwh[-1]))
        chosen = max(most_profitable, least_for_target)

        counts[renewable] = options[chosen]
        wanted_kwh -= used_kwh[chosen]
        load_left_kw[carrier] -= np.minimum(counts[renewable] * output_kw, load_left_kw[carrier])
    return float(((park.load_kw - load_left_kw) * park.kg_per_kwh).sum(axis=0) @ hours)


def _add_converters(park: ParkArrays, screening: Screening, counts: Floats) -> float:
    """Add converters by the screening curves, and return the CO2 saved in kg.

    Within each technology group, the winner of the middle slice takes all of the group's slices.
    """
    saved_kg = 0.0
    has_converter = (screening.winner != NO_WINNER).all(axis=1)
    for carrier in np.flatnonzero(~park.is_bought & has_converter):
        winners = screening.winner[carrier]
        for group in np.unique(park.group[winners]):
            slices = np.flatnonzero(park.group[winners] == group)
            converter = int(winners[slices[len(slices) // 2]])
            if not park.is_bought[park.input_carrier[converter]]:
                continue  # the curves do not know whether there is any of its input to spare
            wanted = len(slices) / SLICES / park.size[converter] * _SHARE_OF_SLICES
            # A by-product is worth its price only while the park can use it.
            by_products = np.setdiff1d(np.flatnonzero(park.gives_kw[converter] > 0), carrier)
            usable = (park.mean(park.load_kw)[by_products] / park.gives_kw[converter, by_products]).min(initial=np.inf)
            room = max(park.whole_units_left(counts)[converter], 0)
            counts[converter] += np.clip(np.rint(min(wanted, usable)) - counts[converter], 0, room)

            served = slices[: round(counts[converter] * park.size[converter] * SLICES)]
            saved_kg += screening.slice_kg[converter, served].sum() * park.peak_kw[carrier] / SLICES
    return saved_kg


def _add_stores(park: ParkArrays, counts: Floats) -> None:
    """Add the cheapest store of each carrier that cannot be bought, if it costs less per kW than a converter."""
    capital = park.capital
    wanted_kwh = _STORED_HOURS * park.peak_kw[park.main_carrier]
    units = np.maximum(np.rint(wanted_kwh / (park.store_kwh + _TINY * park.unit_kw)), 1)
    units = np.minimum(units, park.whole_units_left(counts))
    unit_cost = capital.annuity + capital.fixed_annuity / units.clip(min=1)
    for carrier in np.flatnonzero(~park.is_bought):
        is_of_carrier = park.main_carrier == carrier
        stores = np.flatnonzero(is_of_carrier & (park.store_kwh > 0) & (units > 0))
        is_built_converter = is_of_carrier & park.is_converter & (counts > 0)
        if len(stores) and is_built_converter.any():
            cost_per_kwh = unit_cost[stores] / park.store_kwh[stores]
            dearest_converter_per_kw = (capital.annuity / park.unit_kw)[is_built_converter].max()
            if cost_per_kwh.min() * STORE_HOURS < dearest_converter_per_kw:
                store = stores[cost_per_kwh.argmin()]
                counts[store] = max(counts[store], units[store])


def _add_peaking_units(park: ParkArrays, cover: Cover, counts: Floats, carrier: int) -> None:
    """Add the cheapest converters, for half of what is missing at a time, until the carrier is covered.

    *Simple* converters have one output, from a carrier that is bought. The others count only when no simple one can be
    added, since at the peak their input may be lacking, or their other output may have no use.
    """
    capital = park.capital
    rivals = np.flatnonzero(park.is_converter & (park.gives_kw[:, carrier] > 0))
    is_simple = (park.is_bought[park.input_carrier] & ((park.gives_kw > 0).sum(axis=1) == 1))[rivals]
    unit_share = park.gives_kw[rivals, carrier] / park.peak_kw[carrier]
    while True:
        room = park.whole_units_left(counts)[rivals]
        has_simple = bool((is_simple & (room > 0)).any())
        if has_simple:
            room *= is_simple
        missing = _missing_power(park, cover.margins(counts[None].astype(np.int64)), carrier, has_simple)
        if missing < _COVERED or not (room > 0).any():
            return
        more = np.minimum(np.ceil(missing / unit_share / 2), room.clip(min=1))
        cost = more * capital.annuity[rivals] + (capital.fixed_annuity * (counts <= capital.installed))[rivals]
        cost_per_power = cost / np.minimum(more * unit_share, missing)
        cheapest = np.where(room > 0, cost_per_power, np.inf).argmin()
        counts[rivals[cheapest]] += more[cheapest]


def _missing_power(park: ParkArrays, of_one_design: Margins, carrier: int, only_simple_converters: bool) -> float:
    """Return a carrier's shortfall as a fraction of its peak. With a shortage target, its largest unit is excluded."""
    margins = Margins(*(margin[0, carrier] for margin in of_one_design))
    not_counted = (margins.with_stores - margins.independent) * only_simple_converters
    needed_by_converters = margins.drawn * ~park.is_bought[carrier]
    power = margins.n_minus_1 if park.has_shortage_target[carrier] else margins.with_stores
    energy = np.maximum(margins.store_energy, margins.without_stores)  # stores do not matter once converters suffice
    return float(not_counted + needed_by_converters - np.min([power, energy, margins.whole_day]))
