"""Attribute unserved demand to the failures that caused it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mecs_env.case.equipment import Converter
from mecs_env.case.schema import Case
from mecs_env.dispatch.schedule import Schedule, Table
from mecs_env.support.arrays import Mask


class Cause(NamedTuple):
    """A carrier with unserved demand, and the number of failed units of each type or network that supplies it.

    If no unit was down, the plant was too small for that step, or its stores were empty.
    """

    carrier: str
    down: tuple[tuple[str, int], ...]


def unserved_by_cause(
    schedule: Schedule, units_down: Table, is_short: Mask, networks: Mapping[str, str]
) -> Mapping[Cause, float]:
    """Return the unserved energy of each cause, in kWh a year.

    `is_short`, shape `(steps,)`, marks the steps to count. `networks` is that of the plant.
    """
    found: dict[Cause, float] = {}
    hours = schedule.case.annual_hours()
    for carrier, flows in schedule.carriers.items():
        unserved_kw = flows["unserved_kw"].ravel()
        suppliers = [name for name in _suppliers(schedule.case, carrier, networks) if name in units_down]
        for step in np.flatnonzero(is_short & (unserved_kw > 0)).tolist():
            counts = [(name, int(units_down[name].flat[step])) for name in suppliers]
            cause = Cause(carrier, tuple(each for each in counts if each[1]))
            found[cause] = found.get(cause, 0.0) + float(hours[step] * unserved_kw[step])
    return found


def _suppliers(case: Case, carrier: str, networks: Mapping[str, str]) -> list[str]:
    """Return the types and networks that supply a carrier, or an input for it that cannot always be bought."""
    scarce = [
        name
        for name, each in case.carriers.items()
        if each.import_price is None or each.import_limit_kw is not None or name in networks.values()
    ]
    carriers = [carrier]
    for supplied in carriers:  # the list grows during the loop
        for unit in case.equipment.values():
            if isinstance(unit, Converter) and supplied in unit.outputs:
                carriers += [name for name in unit.inputs if name in scarce and name not in carriers]
    types = [
        name
        for name, unit in case.equipment.items()
        if set(unit.outputs if isinstance(unit, Converter) else [unit.carrier]) & set(carriers)
    ]
    return types + [name for name, supplied in networks.items() if supplied in carriers]
