"""What both MILPs need: units told apart, and finite bounds for the binaries on trade."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from mecs_env.case.equipment import Converter, Storage
from mecs_env.case.schema import Case
from mecs_env.dispatch.matrices import Matrices
from mecs_env.dispatch.sizing import Sizing
from mecs_env.support.arrays import Floats
from mecs_env.support.errors import InputError

MAX_UNITS = 1000
MAX_UNIT_STEPS = 200_000


class TradeBounds(NamedTuple):
    import_kw: float
    export_kw: float


def check_size_for_milp(steps: int, units: int) -> None:
    """Refuse a MILP that is too large to build and search."""
    if units * steps > MAX_UNIT_STEPS or units > MAX_UNITS:
        raise InputError(
            f"{units:,} units over {steps:,} steps are past the MILP's limit of {MAX_UNITS:,} units and "
            f"{MAX_UNIT_STEPS:,} unit-steps; use the fast engine without a MIP gap"
        )


def split_units(matrices: Matrices, counts: Floats, split: Collection[str]) -> tuple[Sizing, list[str]]:
    """Return the same design with an equipment entry for each unit of the types in `split`, and each entry's type.

    Entries are named like `boiler#3`. Any other type, and one without units, stays a single entry with its count.
    """
    case = matrices.case
    entry_types: list[str] = []
    entry_counts: list[float] = []
    for name, count in zip(case.equipment, counts.tolist(), strict=True):
        parts = [1.0] * int(count) if name in split and count else [count]
        entry_types += [name] * len(parts)
        entry_counts += parts
    check_size_for_milp(case.steps, len(entry_types))
    equipment = {f"{name}#{index}": case.equipment[name] for index, name in enumerate(entry_types)}
    split_case = case.model_copy(update={"equipment": equipment, "limits": {}})
    return Sizing(Matrices(split_case, matrices.formulation.targets), np.array(entry_counts)), entry_types


def trade_bounds(case: Case, counts: Floats, name: str) -> TradeBounds:
    """The most that a carrier can usefully import, and export, in a step in which it does not do both."""
    carrier = case.carriers[name]
    import_kw = float(case.series(carrier.demand).max())
    export_kw = 0.0
    for unit, count in zip(case.equipment.values(), counts.tolist(), strict=True):
        capacity_kw = count * unit.capacity_kw
        if isinstance(unit, Converter):
            import_kw += capacity_kw * unit.inputs.get(name, 0.0)
            if name in unit.outputs:
                export_kw += capacity_kw * float(case.series(unit.outputs[name]).max())
        elif unit.carrier == name:
            if isinstance(unit, Storage):
                import_kw += capacity_kw
            export_kw += capacity_kw
    if carrier.import_limit_kw is not None:
        # At a negative price it pays to import only to vent.
        limit_kw = float(case.limit_kw(carrier.import_limit_kw).max())
        import_kw = limit_kw if carrier.vent else min(import_kw, limit_kw)
    return TradeBounds(import_kw, min(export_kw, float(case.limit_kw(carrier.export_limit_kw).max())))
