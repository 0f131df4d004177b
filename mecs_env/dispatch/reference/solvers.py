"""What Pyomo leaves to each MILP solver: the names of its limits, and how far its report can be believed."""

import logging
import math
import re
import time
import warnings
from typing import Any, NamedTuple

import pyomo.environ as pyo

from mecs_env.dispatch.reference.model import Model
from mecs_env.support.errors import InputError, SolverError

_ENDED = pyo.TerminationCondition


class Dialect(NamedTuple):
    """Attributes:
    gap, seconds: The solver's own options. Pyomo's `timelimit` is ignored by some, and kills others too early.
    has_bound: Whether Pyomo reports its dual bound. For the others it may report the best schedule's cost instead.
    """

    gap: str
    seconds: str
    has_bound: bool


_DIALECTS = {  # by a pattern of Pyomo's name; the first that fits
    "highs": Dialect("mip_rel_gap", "time_limit", True),
    "cplex_|_cplex": Dialect("mip_tolerances_mipgap", "timelimit", True),
    "cplex": Dialect("mip_tolerances_mipgap", "timelimit", False),
    "gurobi_|_gurobi": Dialect("MIPGap", "TimeLimit", True),
    "gurobi": Dialect("MIPGap", "TimeLimit", False),
    "scip_": Dialect("limits/gap", "limits/time", True),
    "scip": Dialect("limits/gap", "limits/time", False),
    "cbc": Dialect("ratioGap", "sec", False),
    "glpk": Dialect("mipgap", "tmlim", False),
}


def find_solver(name: str) -> Any:
    logger = logging.getLogger("pyomo.opt")  # it logs a traceback for a solver that it does not know
    was_disabled, logger.disabled = logger.disabled, True
    try:
        solver = pyo.SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise InputError(f"Pyomo cannot find the solver '{name}'; install it, or use 'highs'")
    finally:
        logger.disabled = was_disabled
    return solver


def solve(solver: Any, name: str, model: Model, gap: float, seconds: int) -> float:
    """Load the best solution into the model, and return a proven bound."""
    dialect = next((each for pattern, each in _DIALECTS.items() if re.search(pattern, name)), None)
    if dialect is None:
        warnings.warn(f"'{name}' runs with its own gap, and its bound is not used", stacklevel=2)
    limits = {"options": {dialect.gap: gap, dialect.seconds: seconds}} if dialect else {"timelimit": seconds}
    started = time.monotonic()
    try:
        if name in ("cplex_persistent", "gurobi_persistent"):
            solver.set_instance(model)
        results = solver.solve(model, load_solutions=False, **limits)
    except Exception as error:  # each solver has errors of its own, as for the limits of a licence
        raise SolverError(f"{name} failed on the reference dispatch: {str(error).strip()[:500]}") from error
    ended = results.solver.termination_condition
    # GLPK says `feasible` both at its gap and at its time limit.
    is_late = ended == _ENDED.maxTimeLimit or (ended != _ENDED.optimal and time.monotonic() - started >= 0.95 * seconds)
    if is_late and not len(results.solution):
        raise SolverError(f"{name} found no schedule within {seconds} s")
    if not len(results.solution) or not (is_late or ended in (_ENDED.optimal, _ENDED.feasible, _ENDED.other)):
        raise SolverError(f"{name} ended the reference dispatch with the status '{ended}'")
    if is_late:
        warnings.warn(f"the MILP stopped after {seconds} s; see lower_bound for its gap", stacklevel=2)
    results.solver.status = pyo.SolverStatus.ok  # or Pyomo would warn too
    model.solutions.load_from(results)
    if dialect and dialect.has_bound and results.problem.lower_bound is not None:
        return float(results.problem.lower_bound)
    value = float(pyo.value(model.cost))
    return -math.inf if is_late or not dialect or ended == _ENDED.other else value - gap * abs(value)
