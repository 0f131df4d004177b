"""The reference engine: solve the Pyomo MILP, and read its schedule back."""

import sys

import numpy as np
from pyomo.common.log import LoggingIntercept

from mecs_env.dispatch.ledger import Ledger
from mecs_env.dispatch.matrices import Matrices
from mecs_env.dispatch.reference.model import Model, build_model
from mecs_env.dispatch.reference.solvers import find_solver, solve
from mecs_env.dispatch.running import write_running
from mecs_env.dispatch.unpooling import split_units
from mecs_env.support.arrays import Floats

DEFAULT_GAP = 1e-7
TIME_LIMIT_SECONDS = 900
_DERIVED = ("reserve", "under", "starts", "stops", "spare")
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
    def read(variable: Model) -> Floats:
        return np.array([entry.value if entry.value is not None else entry.lb for entry in variable.values()])

    flows = np.zeros(matrices.limit.shape)
    for at, block in enumerate(matrices.formulation.blocks):
        if block.role in _NETWORK_VARIABLES:
            flows[at] = read(getattr(model.carrier[block.owner], _NETWORK_VARIABLES[block.role]))
        elif block.owner not in model.unit or block.role in _DERIVED:
            continue
        elif block.role == "running":
            flows[at] = np.rint(read(model.unit[block.owner].is_running))
        elif block.role == "top":
            flows[at] = read(model.unit[block.owner].input)
        elif block.role == "base":  # it follows its top slice, and fills first
            flows[at] = np.minimum(flows[at - 1], block.per_unit)
            flows[at - 1] -= flows[at]
        elif block.role == "stored":
            energy = model.unit[block.owner].energy
            flows[at] = read(energy) - energy[0].lb
        else:
            flows[at] = read(getattr(model.unit[block.owner], block.role))
    for each in matrices.formulation.commitments:
        write_running(matrices, flows, each, flows[each.top].copy(), flows[each.running].copy())
    return flows
