"""The reference engine: solve the Pyomo MILP, and read its schedule back."""

import logging
import sys
import warnings

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from mecs_env.dispatch.ledger import Ledger
from mecs_env.dispatch.matrices import Matrices
from mecs_env.dispatch.reference.model import Model, build_model
from mecs_env.dispatch.running import write_running
from mecs_env.dispatch.unpooling import split_units
from mecs_env.support.arrays import Floats
from mecs_env.support.errors import InputError, SolverError

DEFAULT_GAP = 1e-7
TIME_LIMIT_SECONDS = 900
_GAP_OPTIONS = {"highs": "mip_rel_gap", "cplex": "mip_tolerances_mipgap", "gurobi": "MIPGap", "cbc": "ratioGap"}
_DERIVED = ("reserve", "under", "starts", "stops", "spare")
_NETWORK_VARIABLES = {"import": "imported", "export": "exported", "unserved": "unserved", "vented": "vented"}


def dispatch(matrices: Matrices, counts: Floats, solver_name: str, gap: float | None) -> tuple[Ledger, float]:
    """The MILP's best schedule, and the solver's bound on its value."""
    with LoggingIntercept(sys.stderr, "pyomo"):  # its own handler writes to standard output
        return _solve(matrices, counts, solver_name, gap)


def _solve(matrices: Matrices, counts: Floats, solver_name: str, gap: float | None) -> tuple[Ledger, float]:
    solver = _find_solver(solver_name)
    sizing, types = split_units(matrices, counts, matrices.case.equipment)
    model = build_model(sizing.matrices.case, matrices.formulation.targets, sizing.counts)
    gap = DEFAULT_GAP if gap is None else gap
    options = {option: gap for name, option in _GAP_OPTIONS.items() if name in solver_name}
    results = solver.solve(model, options=options, timelimit=TIME_LIMIT_SECONDS, load_solutions=False)
    ended = results.solver.termination_condition
    if ended == pyo.TerminationCondition.maxTimeLimit and len(results.solution):
        warnings.warn(f"the MILP stopped after {TIME_LIMIT_SECONDS} s; see lower_bound for its gap", stacklevel=2)
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo would warn a second time
    elif ended != pyo.TerminationCondition.optimal:
        raise SolverError(f"{solver_name} ended the reference dispatch with the status '{ended}'")
    model.solutions.load_from(results)
    flows = _read_flows(model, sizing.matrices)
    bound = results.problem.lower_bound
    return Ledger(sizing, flows, sizing.excess(flows), types), float(-np.inf if bound is None else bound)


def _find_solver(name: str) -> Model:
    logger = logging.getLogger("pyomo.opt")  # it logs a traceback for a solver that it does not know
    was_disabled, logger.disabled = logger.disabled, True
    try:
        solver = pyo.SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise InputError(f"Pyomo cannot find the solver '{name}'; install it, or use 'highs'")
    finally:
        logger.disabled = was_disabled
    return solver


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
