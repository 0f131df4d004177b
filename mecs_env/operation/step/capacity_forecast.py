"""Forecast the next day's loads, and the supply of the working units, from one observation.

Each carrier is considered separately, so a converter's inputs are assumed to be available.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mecs_env.operation.step.records import NONE, Records, Tables
from mecs_env.support.arrays import Floats, Ints
from mecs_env.support.jit import compilable

_TINY = 1e-9  # a forecast or true value below this says nothing about the error, as with the sun at night


class CapacityForecast(NamedTuple):
    """The layout of a plant's observations, and the forecast made from one. `look_ahead` writes the last five fields.

    Attributes:
        first_series, first_working: Where the series and the working units begin in an observation.
        truth_at: `(signals,)`, the index of each signal's current true value, or NONE if it has no forecast.
        counted_at: `(charges,)`, where the series of counted steps begins, or NONE if a charge counts all.
        units: `(types,)`, the number of units in the plant.
        may_fail: `(types,)`, whether the controller allows for the failure of such a unit.
        lasting: `(steps seen,)`, the share of the present error that is left in each step.
        drawn: `(carriers, carriers)`, the kW of the first that a kW of demand for the second takes.
        sources: The entries by which a converter or a renewable supplies a carrier.
        imports: `(carriers,)`, the column of each carrier's import, or NONE.
        store_rows, charge_rows: The carrier of each store and of each charge.
        store_shares: `(stores,)`, each store's share of its carrier's usable storage energy.
        import_prices: The signals that are import prices.
        reach_kw: `(stores, import prices)`, the most that each import can give to a store's carrier, directly or
            through one converter.
        signals: `(signals, steps seen)`, with each forecast corrected by the present error.
        load_kw, supply_kw, largest_kw: `(carriers, steps seen)`: the demand plus the inputs needed for other demands,
            the capacity of the working units, and the capacity of the largest unit or network that may fail.
        import_limit_kw: `(carriers, steps seen)`, which is 0 for a carrier that cannot be bought at present.
    """

    first_series: int
    first_working: int
    truth_at: Ints
    counted_at: Ints
    units: Floats
    may_fail: NDArray[np.bool_]
    lasting: Floats
    drawn: Floats
    sources: Records
    imports: Ints
    store_rows: Ints
    charge_rows: Ints
    store_shares: Floats
    import_prices: Ints
    reach_kw: Floats
    signals: Floats
    load_kw: Floats
    supply_kw: Floats
    largest_kw: Floats
    import_limit_kw: Floats


@compilable
def look_ahead(tables: Tables, outlook: CapacityForecast, observation: NDArray[np.float32]) -> None:
    signals, steps = outlook.signals, len(outlook.lasting)
    for number in range(1, len(signals)):  # the first is the constant
        forecasts = observation[outlook.first_series + (number - 1) * steps :]
        error = 0.0
        if outlook.truth_at[number] != NONE and min(forecasts[0], observation[outlook.truth_at[number]]) > _TINY:
            error = float(observation[outlook.truth_at[number]]) / forecasts[0] - 1
        for step in range(steps):
            signals[number, step] = forecasts[step] * (1 + error * outlook.lasting[step])

    for row in range(len(tables.carriers)):
        for step in range(steps):
            outlook.load_kw[row, step] = outlook.supply_kw[row, step] = outlook.largest_kw[row, step] = 0.0
        for other in range(len(tables.carriers)):
            carrier = tables.carriers[other]
            load_kw = outlook.drawn[row, other] * carrier.demand_kw
            if load_kw:
                for step in range(steps):
                    outlook.load_kw[row, step] += load_kw * signals[carrier.demand_signal, step]

    for number in range(len(outlook.sources)):
        source = outlook.sources[number]
        column, row = tables.columns[source.column], source.row
        working = np.rint(observation[outlook.first_working + column.type] * outlook.units[column.type])
        if working:
            for step in range(steps):
                available = min(column.available * signals[column.available_signal, step], 1.0)
                unit_kw = column.unit_kw * available * source.supply * signals[source.supply_signal, step]
                outlook.supply_kw[row, step] += working * unit_kw
                if outlook.may_fail[column.type]:
                    outlook.largest_kw[row, step] = max(outlook.largest_kw[row, step], unit_kw)
    _forecast_imports(tables, outlook, observation)


@compilable
def _forecast_imports(tables: Tables, outlook: CapacityForecast, observation: NDArray[np.float32]) -> None:
    for row in range(len(outlook.imports)):
        if outlook.imports[row] != NONE:
            column = tables.columns[outlook.imports[row]]
            is_up = column.type == NONE or observation[outlook.first_working + column.type] > 0
            for step in range(len(outlook.lasting)):
                limit_kw = is_up * column.limit_kw * outlook.signals[column.limit_signal, step]
                outlook.import_limit_kw[row, step] = limit_kw
                if column.type != NONE and outlook.may_fail[column.type]:
                    outlook.largest_kw[row, step] = max(outlook.largest_kw[row, step], limit_kw)


@compilable
def lack_kwh(tables: Tables, outlook: CapacityForecast, store: int, load_factor: float, units_lost: int) -> float:
    """Return a store's part of its carrier's shortfall over the next day, with 0 or 1 of the largest units lost."""
    row = outlook.store_rows[store]
    lack_kw = 0.0
    for step in range(len(outlook.lasting)):
        supply_kw = outlook.supply_kw[row, step] - units_lost * outlook.largest_kw[row, step]
        lack_kw += max(load_factor * outlook.load_kw[row, step] - supply_kw - outlook.import_limit_kw[row, step], 0.0)
    return float(tables.step_hours * lack_kw * outlook.store_shares[store])


@compilable
def is_counted(outlook: CapacityForecast, charge: int, step: int, observation: NDArray[np.float32]) -> bool:
    """Return whether a demand charge counts the import of one of the steps seen."""
    return bool(outlook.counted_at[charge] == NONE or observation[outlook.counted_at[charge] + step])


@compilable
def peak_loads_kw(outlook: CapacityForecast, charge: int, observation: NDArray[np.float32]) -> tuple[float, float]:
    """Return the highest load in the steps that a demand charge counts, and the highest import without stores."""
    row = outlook.charge_rows[charge]
    load_kw = import_kw = 0.0
    for step in range(len(outlook.lasting)):
        if is_counted(outlook, charge, step, observation):
            load_kw = max(load_kw, outlook.load_kw[row, step])
            import_kw = max(import_kw, outlook.load_kw[row, step] - outlook.supply_kw[row, step])
    return load_kw, import_kw
