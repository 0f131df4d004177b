"""What both MILPs need: units told apart, and finite bounds for the binaries on trade."""

import math
from collections.abc import Collection

import numpy as np

from mecs_env.case.parts import Converter, Storage
from mecs_env.case.schema import Case
from mecs_env.dispatch.matrices import Matrices, Sizing
from mecs_env.support.arrays import Floats
from mecs_env.support.errors import InputError

MAX_UNIT_STEPS = 200_000


def check_size_for_milp(steps: int, units: int) -> None:
    if units * steps > MAX_UNIT_STEPS or units > 1000:
        raise InputError(
            f"{units:,} units over {steps:,} steps are past the MILP's limit of 1,000 units and "
            f"{MAX_UNIT_STEPS:,} unit-steps; use the fast engine without a MIP gap"
        )


def split_units(matrices: Matrices, counts: Floats, split: Collection[str]) -> tuple[Sizing, list[str]]:
    """The same design with one entry for each unit of the types in `split`, and each entry's type."""
    case = matrices.case
    entries: list[tuple[str, float]] = []
    for name, count in zip(case.equipment, counts.tolist(), strict=True):
        entries += [(name, 1.0)] * int(count) if name in split and count else [(name, count)]
    check_size_for_milp(case.steps, len(entries))
    equipment = {f"{name}#{at}": case.equipment[name] for at, (name, _) in enumerate(entries)}
    unpooled = Matrices(case.model_copy(update={"equipment": equipment, "limits": {}}), matrices.formulation.targets)
    return Sizing(unpooled, np.array([count for _, count in entries])), [name for name, _ in entries]


def trade_bounds(case: Case, counts: Floats, name: str) -> tuple[float, float]:
    """The most that a carrier can usefully import, and export, in a step in which it does not do both."""
    carrier = case.carriers[name]
    taken_kw, given_kw = float(case.series(carrier.demand).max()), 0.0
    for unit, count in zip(case.equipment.values(), counts.tolist(), strict=True):
        capacity_kw = count * unit.capacity_kw
        if isinstance(unit, Converter):
            taken_kw += capacity_kw * (unit.input == name)
            given_kw += capacity_kw * float(case.series(unit.outputs.get(name, 0.0)).max())
        elif unit.carrier == name:
            taken_kw += capacity_kw * isinstance(unit, Storage)
            given_kw += capacity_kw
    if carrier.import_limit_kw is not None:
        # At a negative price it pays to import only to vent.
        taken_kw = carrier.import_limit_kw if carrier.vent else min(taken_kw, carrier.import_limit_kw)
    return taken_kw, min(given_kw, math.inf if carrier.export_limit_kw is None else carrier.export_limit_kw)
