"""Estimate shortfalls from a plant's observations and equipment ratings, for controllers that keep a reserve."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from mecs_env.operation.model import PlantModel
from mecs_env.operation.observer import Observer
from mecs_env.operation.step.capacity_forecast import CapacityForecast
from mecs_env.operation.step.compiled import find_lacks
from mecs_env.operation.step.records import NONE, Records
from mecs_env.support.arrays import Floats, Ints


class ReserveEstimator:
    """Computes the energy that the stores must cover if a unit of `failing_types` fails. None means all types.

    Attributes:
        outlook: The loads and supplies forecast from the last observation that was read.
    """

    def __init__(self, observer: Observer, failing_types: Collection[str] | None = None) -> None:
        model = self._model = observer.model
        tables, case, signals = model.tables, model.plant.case, model.signals.listed
        carriers, steps = list(case.carriers), observer.steps_seen
        column_of = {owner: column for column, (owner, role) in enumerate(model.flows) if role == "import"}
        imports = np.array([column_of.get(name, NONE) for name in carriers], dtype=np.int64)
        import_limit_kw = np.where(imports == NONE, 0.0, tables.columns["limit_kw"][imports])  # at its highest
        store_rows, room_kwh = _rows_of(model, tables.stores["discharge"]), tables.stores["room_kwh"]
        room_of_the_carrier = (store_rows[:, None] == store_rows) @ room_kwh
        counted = [observer.series(f"{name}.counted") for name in model.charges]
        sources = _entries(model, "input", "output")
        may_fail = [failing_types is None or name in failing_types for name in model.plant.units]
        import_prices = np.flatnonzero([each.name.endswith(".import_price") for each in signals])
        priced_rows = [carriers.index(signals[number].name.removesuffix(".import_price")) for number in import_prices]
        self.outlook = CapacityForecast(
            first_series=observer.first_series,
            first_working=min(observer.positions(list(model.plant.units), "working"), default=NONE),
            truth_at=np.array([observer.names.index(each.name) if each.is_forecast else NONE for each in signals]),
            counted_at=np.array([where.start if where else NONE for where in counted], dtype=np.int64),
            units=np.array(list(model.plant.units.values()), dtype=float),
            may_fail=np.array(may_fail, dtype=bool),
            lasting=np.exp(-np.arange(steps) * tables.step_hours / case.operation.error_hours),
            drawn=_drawn(model, import_limit_kw > 0),
            sources=sources[sources["supply"] > 0],
            imports=imports,
            store_rows=store_rows,
            charge_rows=_rows_of(model, tables.charges["imported"]),
            store_shares=np.divide(room_kwh, room_of_the_carrier, out=np.zeros(len(room_kwh)), where=room_kwh > 0),
            import_prices=import_prices,
            reach_kw=np.ascontiguousarray(_reach_kw(model, import_limit_kw)[store_rows][:, priced_rows]),
            signals=np.ones((len(signals), steps)),
            load_kw=np.zeros((len(carriers), steps)),
            supply_kw=np.zeros((len(carriers), steps)),
            largest_kw=np.zeros((len(carriers), steps)),
            import_limit_kw=np.zeros((len(carriers), steps)),
        )

    def read(self, observation: NDArray[np.float32], load_factor: float = 1.0) -> Floats:
        """Return each store's part of the next day's shortfall without the largest unit that may fail.

        The result is in kWh, with shape `(stores,)`.
        """
        lacks_kwh = np.zeros(len(self._model.stores))
        find_lacks(self._model.tables, self.outlook, observation, load_factor, lacks_kwh)
        return lacks_kwh


def _entries(model: PlantModel, *roles: str) -> Records:
    entries = model.tables.entries
    return entries[np.isin(entries["column"], [at for at, flow in enumerate(model.flows) if flow.role in roles])]


def _rows_of(model: PlantModel, columns: Ints) -> Ints:
    """Return the carrier index of each of these store or network flows."""
    entries = model.tables.entries
    return np.array([entries["row"][entries["column"] == column].item() for column in columns], dtype=np.int64)


def _full_load_kw(model: PlantModel) -> Floats:
    """Return what each type of converter adds to each carrier at full load, `(carriers, flows)`."""
    entries = _entries(model, "input")
    full_kw = np.zeros((len(model.tables.carriers), len(model.flows)))
    full_kw[entries["row"], entries["column"]] = entries["supply"] * model.tables.columns["limit_kw"][entries["column"]]
    return full_kw


def _reach_kw(model: PlantModel, import_limit_kw: Floats) -> Floats:
    """Return the most power of each carrier (row) that importing each carrier (column) can supply."""
    full_kw = _full_load_kw(model)
    return np.asarray(np.diag(import_limit_kw) + full_kw.clip(min=0) @ (full_kw < 0).T)


def _drawn(model: PlantModel, is_bought: NDArray[np.bool_]) -> Floats:
    """Return the kW of each carrier (row) needed per kW of demand for each carrier (column).

    The converters of a carrier that cannot be bought share its demand in proportion to their size.
    """
    full_kw = _full_load_kw(model)
    taken_kw, given_kw = (-full_kw).clip(min=0), full_kw.clip(min=0) * ~is_bought[:, None]
    all_given_kw = given_kw.sum(axis=1)
    return np.asarray(np.eye(len(is_bought)) + taken_kw @ (given_kw > 0).T / np.where(all_given_kw, all_given_kw, 1.0))
