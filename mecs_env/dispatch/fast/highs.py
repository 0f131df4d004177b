"""The few things that every use of HiGHS needs."""

from collections.abc import Mapping

import highspy
import numpy as np

from mecs_env.dispatch.matrices import Entries
from mecs_env.support.arrays import Floats
from mecs_env.support.errors import SolverError

_NO_ENTRIES = Entries(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


def new_highs(options: Mapping[str, bool | int | float | str]) -> highspy.Highs:
    """A silent HiGHS on one thread, with these options."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def run(highs: highspy.Highs) -> highspy.HighsModelStatus:
    """Solve the model once, and return its status."""
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        # The thread count is global to the process, and HiGHS refuses to change one that is already set.
        highs.setOptionValue("threads", 0)
        highs.run()
    return highs.getModelStatus()


def is_feasible(highs: highspy.Highs) -> bool:
    """Solve the model once, and return False if that proves that it has no solution."""
    return run(highs) != highspy.HighsModelStatus.kInfeasible


def solve_to_optimality(highs: highspy.Highs) -> None:
    """Solve from the last basis. If that fails start cold, then with HiGHS's own cautious defaults."""
    if run(highs) == highspy.HighsModelStatus.kOptimal:
        return
    highs.clearSolver()
    if run(highs) == highspy.HighsModelStatus.kOptimal:
        return
    cautious = new_highs({})
    cautious.passModel(highs.getLp())
    status = run(cautious)
    if status == highspy.HighsModelStatus.kOptimal:
        # The caller reads the solution from its own HiGHS, so that one solves again from the optimal basis.
        options = highs.getOptions()
        highs.clearSolver()
        highs.passOptions(cautious.getOptions())
        highs.setBasis(cautious.getBasis())
        status = run(highs)
        highs.passOptions(options)
    if status != highspy.HighsModelStatus.kOptimal:
        raise SolverError(
            f"HiGHS ended a dispatch with the status '{highs.modelStatusToString(status)}'; "
            "check the case for numbers of wildly different size"
        )


def add_rows(highs: highspy.Highs, lower: Floats, upper: Floats, entries: Entries) -> None:
    """Add constraints between these bounds. The entries are sorted by row, and row 0 is the first new one."""
    rows, columns, values = entries
    starts = np.searchsorted(rows, np.arange(len(upper))).astype(np.int32)
    status = highs.addRows(len(upper), lower, upper, len(values), starts, columns.astype(np.int32), values)
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a constraint; check the case for numbers of wildly different size")


def add_columns(highs: highspy.Highs, cost: Floats, upper: Floats, entries: Entries = _NO_ENTRIES) -> None:
    """Add variables from 0 to `upper`. The entries are sorted by column, and column 0 is the first new one."""
    rows, columns, values = entries
    starts = np.searchsorted(columns, np.arange(len(cost))).astype(np.int32)
    lower = np.zeros(len(cost))
    status = highs.addCols(len(cost), cost, lower, upper, len(values), starts, rows.astype(np.int32), values)
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a variable; check the case for numbers of wildly different size")
