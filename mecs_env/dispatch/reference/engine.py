"""The reference engine: solve the Pyomo MILP, and read its schedule back."""

import sys

import numpy as np
from pyomo.common.log import LoggingIntercept

from mecs_env.dispatch.ledger import Ledger
from mecs_env.dispatch.matrices import Matrices
from mecs_env.dispatch.reference.model import Model, build_model
from mecs_env.dispatch.reference.solvers import find_solver, solve
from mecs_env.dispatch.unit_counts import write_running
from mecs_env.dispatch.unpooling import split_units
from mecs_env.support.arrays import Floats

DEFAULT_GAP = 1e-7
TIME_LIMIT_SECONDS = 900
# The roles of blocks that are not read from the model, since they follow from the other flows.
_DERIVED = ("reserve", "under", "starts", "stops", "spare")
# The model's variable for each role of a carrier's block.
_NETWORK_VARIABLES = {"import": "imported", "export": "exported", "unserved": "unserved", "vented": "vented"}


def dispatch(matrices: Matrices, counts: Floats, solver_name: str, gap: float | None) -> tuple[Ledger, float]:
    """The MILP's best schedule, and a bound on its value; minus infinity if the solver proved none."""
    with LoggingIntercept(sys.stderr, "pyomo"):  # its own handler writes to standard output
        return _solve(matrices, counts, solver_name, gap)


def _solve(matrices: Matrices, counts: Floats, solver_name: str, gap: float | None) -> tuple[Ledger, float]:
    solver = find_solver(solver_name)
    sizing, types = split_units(matrices, counts, matrices.case.equipment)
    model = build_model(sizing.matrices.case, matrices.formulation.targets, sizing.counts)
    bound = solve(solver, solver_name, model, DEFAULT_GAP if gap is None else gap, TIME_LIMIT_SECONDS)
    flows = _read_flows(model, sizing.matrices)
    return Ledger(sizing, flows, sizing.excess(flows), types), bound


def _read_flows(model: Model, matrices: Matrices) -> Floats:
    """The model's solution as the flows of the formulation's blocks, `(blocks, steps)`, for the ledger to price.

    Unless it is treated otherwise here, a unit's block is read from the variable that is named like its role.
    """
    flows = np.zeros(matrices.flow_shape)
    for number, block in enumerate(matrices.formulation.blocks):
        if block.role in _NETWORK_VARIABLES:
            flows[number] = _values(getattr(model.carrier[block.owner], _NETWORK_VARIABLES[block.role]))
            continue
        if block.owner not in model.unit or block.role in _DERIVED:
            continue
        unit = model.unit[block.owner]
        if block.role == "running":
            flows[number] = np.rint(_values(unit.is_running))
        elif block.role == "top":
            flows[number] = _values(unit.input)
        elif block.role == "base":
            # The top slice has been given the whole input, but the base slice fills first.
            top = number - 1
            flows[number] = np.minimum(flows[top], block.per_unit)
            flows[top] -= flows[number]
        elif block.role == "stored":
            min_energy_kwh = unit.energy[0].lb
            flows[number] = _values(unit.energy) - min_energy_kwh
        else:
            flows[number] = _values(getattr(unit, block.role))
    for blocks in matrices.formulation.commitments:
        # So far `top` holds the whole input, and `running` the number of units.
        write_running(matrices, flows, blocks, input_kw=flows[blocks.top].copy(), units=flows[blocks.running].copy())
    return flows


def _values(variable: Model) -> Floats:
    """A variable's value in each step. One that is in no constraint has none, and is taken at its lower bound."""
    return np.array([entry.value if entry.value is not None else entry.lb for entry in variable.values()])
