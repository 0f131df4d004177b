"""The reference engine: the same step in plain Python, with its LPs solved by HiGHS.

It also takes over any step on which the fast engine's simplex method fails.
"""

import highspy
import numpy as np

from mecs_env.dispatch.fast.highs import add_columns, add_rows, new_highs, run
from mecs_env.dispatch.matrices import Entries
from mecs_env.operation.step.records import FAILED, INFEASIBLE, OPTIMAL, Balance

_OPTIONS: dict[str, str | float] = {
    "presolve": "off",
    "dual_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-9,
}
_STATUS = {highspy.HighsModelStatus.kOptimal: OPTIMAL, highspy.HighsModelStatus.kInfeasible: INFEASIBLE}


class HighsBalance:
    """Solves the LPs of one plant, each from the basis of the one before.

    HiGHS's tolerances are absolute, so it is given powers in units of `scale_kw`, and costs in those of `scale_price`.
    """

    def __init__(self, scale_kw: float, scale_price: float) -> None:
        self._scale_kw, self._scale_price = scale_kw, scale_price
        self._highs: highspy.Highs | None = None

    def __reduce__(self) -> tuple[type, tuple[float, float]]:
        return HighsBalance, (self._scale_kw, self._scale_price)  # HiGHS cannot be pickled or copied

    def __call__(self, lp: Balance) -> int:
        highs = self._with_supply(lp)
        rows, columns = (np.arange(size, dtype=np.int32) for size in lp.supply.shape)
        demand = lp.demand / self._scale_kw
        highs.changeColsCost(len(columns), columns, lp.cost / self._scale_price)
        highs.changeColsBounds(len(columns), columns, lp.lower / self._scale_kw, lp.upper / self._scale_kw)
        highs.changeRowsBounds(len(rows), rows, demand, demand)  # type: ignore[attr-defined]
        status = _STATUS.get(run(highs), FAILED)
        if status == FAILED:
            highs.clearSolver()
            status = _STATUS.get(run(highs), FAILED)
        if status == OPTIMAL:
            lp.x[:] = (self._scale_kw * np.array(highs.getSolution().col_value)).clip(lp.lower, lp.upper)
        return status

    def _with_supply(self, lp: Balance) -> highspy.Highs:
        """Return the HiGHS instance, updated with this LP's matrix."""
        if self._highs is None:
            self._highs = new_highs(_OPTIONS)
            rows, columns = np.nonzero(lp.supply)
            add_columns(self._highs, np.zeros_like(lp.cost), np.zeros_like(lp.upper))
            zeros = np.zeros_like(lp.demand)
            add_rows(self._highs, zeros, zeros, Entries(rows, columns, lp.supply[rows, columns]))
        else:
            for row, column in np.argwhere(lp.supply != self._supply).tolist():
                self._highs.changeCoeff(row, column, lp.supply[row, column])
        self._supply: np.ndarray = lp.supply.copy()
        return self._highs
