"""The signals of a plant: the quantities that vary through the year, and that no controller can influence.

A signal is stored as a multiple of its scale. The first is always 1. So every number of the plant's model, whether it
changes or not, is a `Term`: a factor times a signal.
"""

from collections.abc import Callable
from functools import partial
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from mecs_env.case.carriers import Carrier
from mecs_env.case.equipment import Converter
from mecs_env.case.schema import Case
from mecs_env.operation.draws import forecast_factors
from mecs_env.parks.draws import Draw
from mecs_env.support.arrays import Floats

CONSTANT = 0  # the index of the signal that is always 1


class Term(NamedTuple):
    factor: float
    signal: int = CONSTANT


class Signal(NamedTuple):
    """One quantity that varies through the year, such as a demand or a price.

    Attributes:
        name: Its name in the observations, such as `heat.demand`.
        kind: `demand` and `resource` have forecasts. `price`, `limit` and `efficiency` are known a day ahead.
        read: Takes a year, and returns the signal's values in their own unit.
    """

    name: str
    kind: str
    scale: float
    read: Callable[[Case], Floats]

    @property
    def is_forecast(self) -> bool:
        return self.kind in ("demand", "resource")


class Signals:
    """The list of signals, which grows as the model asks for terms."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self.listed = [Signal("constant", "constant", 1.0, methodcaller("series", 1.0))]

    def term(self, value: float | str, name: str, kind: str, scale: float) -> Term:
        """Return the term for a number or a profile column. Terms with the same name share a signal."""
        if not isinstance(value, str):
            return Term(value)
        return self._term_of(Signal(name, kind, scale, methodcaller("series", value)))

    def import_cost(self, name: str, carrier: Carrier, scale: float) -> Term:
        """Return the term for a carrier's import price, including carbon."""
        read = partial(Case.import_cost, carrier=carrier)
        carbon_varies = self._case.carbon_price and isinstance(carrier.emissions_kg_per_kwh, str)
        if isinstance(carrier.import_price, str) or carbon_varies:
            return self._term_of(Signal(f"{name}.import_price", "price", scale, read))
        return Term(float(read(self._case)[0]))

    def export_price(self, name: str, carrier: Carrier, scale: float) -> Term:
        """Return the term for a carrier's export price."""
        read = partial(Case.export_price, carrier=carrier)
        if isinstance(carrier.export_price, str):
            return self._term_of(Signal(f"{name}.export_price", "price", scale, read))
        return Term(float(read(self._case)[0]))

    def spare_effect(self, name: str, unit: Converter, carrier: str) -> Term:
        """Return the term for what a kW of a running unit's unused capacity adds to an output."""
        read = partial(Case.spare_effect, unit=unit, carrier=carrier)
        if isinstance(unit.outputs[carrier], str) or isinstance(unit.outputs_at_min_load[carrier], str):
            scale = self._case.mean(unit.outputs[carrier])
            return self._term_of(Signal(f"{name}.{carrier}_at_part_load", "efficiency", scale, read))
        return Term(float(read(self._case)[0]))

    def _term_of(self, signal: Signal) -> Term:
        names = [each.name for each in self.listed]
        if signal.name not in names:
            self.listed.append(signal)
            names.append(signal.name)
        number = names.index(signal.name)
        return Term(self.listed[number].scale, number)

    def truth(self, year: Case, span: range) -> Floats:
        """Return the true value of each signal in these steps, divided by its scale, with shape `(signals, steps)`."""
        return np.array([signal.read(year)[span.start : span.stop] / signal.scale for signal in self.listed])

    def forecasts(self, year: Case, draw: Draw, truth: Floats, span: range) -> list[Floats]:
        """Return the forecast of each signal in the steps `span`, for which `truth` has shape `(signals, steps)`."""
        spreads = {"demand": year.operation.demand_error, "resource": year.operation.resource_error}
        return [
            values * forecast_factors(year, draw, signal.name, spreads[signal.kind], span)
            if signal.is_forecast
            else values
            for signal, values in zip(self.listed, truth, strict=True)
        ]
