"""Cuts for the exact solver: linear lower bounds on the cost of a whole range of designs, from one dispatch."""

import copy
from dataclasses import dataclass

import numpy as np

from mecs_env.dispatch.fast.lp import PooledLP
from mecs_env.dispatch.fast.pricing import Pricing
from mecs_env.dispatch.fast.slopes import slopes_of
from mecs_env.dispatch.fast.warm import WarmLP
from mecs_env.dispatch.matrices import Matrices
from mecs_env.dispatch.sizing import Sizing
from mecs_env.dispatch.watch import note_solve
from mecs_env.support.arrays import Floats


@dataclass(frozen=True)
class Cut:
    """`offset + slope . counts` is at most the relaxation's value, at every design from `fewest` to `most` units.

    The three arrays are `(types,)`. The LP's value is convex in a cap on emissions too, so the cut holds under any
    other cap once its offset has moved by `by_cap` for each kg.
    """

    offset: float
    slope: Floats
    fewest: Floats
    most: Floats
    by_cap: float = 0.0

    def at(self, counts: Floats) -> float:
        """The cut's value at these counts."""
        return self.offset + float(self.slope @ counts)


class Relaxation:
    """The units' investment plus the pooled LP's value, as a function of counts that need not be whole.

    Only `count * total reserve` in the N-1 rows is not linear in the counts. With an upper bound in place of that
    count, the function is convex and lies below the true one. So its value and slope at any point give a cut, as in
    Benders decomposition. Fixed investment and limits are left to the caller.

    `Pricing` describes `cost_weight` and `strict_price`.
    """

    def __init__(self, matrices: Matrices, *, cost_weight: float = 1.0, strict_price: float = 0.0) -> None:
        self.matrices = matrices
        self._cost_weight = cost_weight
        self._lp = PooledLP(matrices, Pricing(cost_weight, strict_price, tie_break=0.0))
        self._warm = WarmLP(self._lp)

    def under_cap(self, cap_kg: float) -> "Relaxation":
        """The same with another value of its cap on emissions. The two go on sharing one LP."""
        twin = copy.copy(self)
        twin.matrices = self.matrices.under_cap(cap_kg)
        return twin

    def cut(self, counts: Floats, most: Floats, fewest: Floats | None = None) -> Cut:
        """Solve the LP at `counts`, and return a cut that holds at least from `fewest` to `most` units."""
        note_solve()
        capital = self.matrices.capital
        solution = self._warm.solve(Sizing(self.matrices, counts, most, fewest))
        slopes = slopes_of(self._lp, solution.flows)
        value = self._lp.value(solution.flows) + self._cost_weight * capital.of_units(counts)
        slope = slopes.by_count + self._cost_weight * capital.annuity
        # Where no N-1 row of a type binds, the cut holds for any number of its units.
        return Cut(
            offset=value - float(slope @ counts),
            slope=slope,
            fewest=np.where(slopes.needs_fewest, 0.0 if fewest is None else fewest, 0.0),
            most=np.where(slopes.needs_most, np.maximum(most, 1), np.inf),
            by_cap=slopes.by_cap,
        )
