"""The cutting-plane method: where, and how often, to solve a dispatch for a new cut.

At the *root*, the node of all designs, cuts are added until the problem with fractional counts is solved. Each is
taken between the best point so far and the master problem's solution (in-out stabilisation), since that solution
alone would jump between extreme designs, whose cuts say nothing but that penalties are high.

Below the root, a cut is taken at the master problem's solution. Each costs a dispatch, so most go to whole designs,
and fewer are taken while they achieve nothing.

The constants affect the duration of a proof and the designs that it evaluates, but never the optimum.
"""

import copy
import math

from mecs_env.dispatch import Relaxation, nudge
from mecs_env.features import reference_cost
from mecs_env.support import Floats
from mecs_solvers.exact.master import MasterProblem, MasterSolution
from mecs_solvers.exact.tolerance import TOLERANCE

_TYPES_IN_START = 3  # the first point has as much equipment as this many types at their maximum, spread over all types
_ROOT_STEP = 0.4  # the share of the way from the best point to the master problem's solution
_ROOT_GAP = 1e-3  # the root is solved when its bound is within this share of the best point's value
# A root that inherits the cuts of another cap starts near its solution, so it takes longer steps and ends sooner.
_INHERITED_ROOT_STEP = 0.8
_INHERITED_ROOT_GAP = 1e-2
_FRACTIONAL_NODES_PER_CUT = 5
_IDLE_CUTS_PER_SLOWDOWN = 4  # each such run of useless cuts lengthens the wait for the next cut
_USEFUL_SHARE = 0.1  # a cut is useful if it closes this share of the node's distance to the cutoff

# Relative to the park's reference cost:
_SCALED_COST = 1e3  # the value to which it is scaled for HiGHS
_SMALL_COST_DIVISOR = 100  # for a value near 0, the root's gap is relative to the cost divided by this
_WORTH_KEEPING = 100 * TOLERANCE  # a cut that lifts the bound by less is noise
_LEAST_USEFUL_LIFT = 1e-6
_LONGEST_DISTANCE = 0.005  # a node that is further from the cutoff counts as this far


class CuttingPlanes:
    """A relaxation and the master problem of its cuts, for designs that also pay `fee`.

    Attributes:
        at_root: Whether the root is still being solved.
        best_point: The fractional counts with the lowest value that the root has found, `(types,)`.
    """

    def __init__(self, relaxation: Relaxation) -> None:
        case = relaxation.matrices.case
        fewest = case.min_counts.astype(float)
        most = case.max_counts.astype(float)
        self.relaxation = relaxation
        self.fee = 0.0
        self.at_root = True
        self._capital = relaxation.matrices.capital
        self._cost_scale = reference_cost(case)
        self._chord_offset, self._chord_slope = self._capital.chord(fewest, most)
        self._nudge = nudge(len(most))
        self._root_step, self._root_gap = _ROOT_STEP, _ROOT_GAP
        self._visits = 0
        self._idle_cuts = 0  # consecutive cuts that were not useful

        start = fewest + (most - fewest) * min(_TYPES_IN_START / len(most), 1.0)
        cut = relaxation.cut(start, most)
        self.master = MasterProblem(cut, self._cost_scale / _SCALED_COST, self._capital, keeps_limits=False)
        self.best_point = start
        self._best_value = cut.at(start) + self._cost_beside_cuts(start)

    def paying(self, fee: float) -> "CuttingPlanes":
        """Return the bounds for designs that pay a fee. The two objects keep sharing their cuts."""
        twin = copy.copy(self)
        twin.fee = fee
        return twin

    def feasible(self, strict: Relaxation) -> "CuttingPlanes":
        """Return the bounds for feasible designs.

        They start with these cuts, which also hold for the stricter relaxation.
        """
        twin = copy.copy(self)
        twin.relaxation = strict
        twin.master = self.master.within_limits()
        return twin

    def under_cap(self, cap_kg: float) -> "CuttingPlanes":
        """Return the bounds under another emissions cap. They start with these cuts, and solve the root again."""
        own_cap_kg = self.relaxation.matrices.case.targets.max_emissions_kg
        assert own_cap_kg is not None
        twin = copy.copy(self)
        twin.relaxation = self.relaxation.under_cap(cap_kg)
        twin.master = self.master.moved(cap_kg - own_cap_kg)
        twin.at_root = True
        twin._root_step, twin._root_gap = _INHERITED_ROOT_STEP, _INHERITED_ROOT_GAP
        twin._best_value = math.inf
        return twin

    def _cost_beside_cuts(self, counts: Floats) -> float:
        """Return the costs that the root's master problem adds to the cuts: fixed investment and excess over limits."""
        excess_cost = self._capital.excess_price @ self._capital.excess(counts)
        return self._chord_offset + float(self._chord_slope @ counts + excess_cost)

    def tighten(self, solution: MasterSolution, lower: Floats, upper: Floats, to_cutoff: float, is_whole: bool) -> bool:
        """Add a cut for a node if one is due, and return whether to bound the node again before splitting it.

        `to_cutoff` is the distance from the node's bound up to the cutoff. `is_whole` says whether the solution's
        counts are integers.
        """
        if self.at_root:
            self.tighten_root(solution, lower, upper)
            return True

        self._visits += 1
        slowdown = 1 + self._idle_cuts // _IDLE_CUTS_PER_SLOWDOWN
        visits_per_cut = (1 if is_whole else _FRACTIONAL_NODES_PER_CUT) * slowdown
        if self._visits % visits_per_cut:
            return False

        cut = self.relaxation.cut(solution.counts + self._nudge, upper, lower)
        lift = cut.at(solution.counts) - solution.height
        if lift > _WORTH_KEEPING * self._cost_scale:
            self.master.add(cut)
        distance = min(to_cutoff, _LONGEST_DISTANCE * self._cost_scale)
        is_useful = lift > max(_USEFUL_SHARE * distance, _LEAST_USEFUL_LIFT * self._cost_scale)
        self._idle_cuts = 0 if is_useful else self._idle_cuts + 1
        return is_useful

    def tighten_root(self, solution: MasterSolution, lower: Floats, upper: Floats) -> None:
        """Add one cut at the root, and leave the root once its gap is closed or a cut achieves nothing."""
        point = self.best_point + self._root_step * (solution.counts - self.best_point)
        cut = self.relaxation.cut(point + self._nudge, upper, lower)
        self.master.add(cut)

        value = cut.at(point) + self._cost_beside_cuts(point)
        is_better = value < self._best_value
        if is_better:
            self.best_point = point
            self._best_value = value
        lifts_bound = cut.at(solution.counts) >= solution.height + _LEAST_USEFUL_LIFT * self._cost_scale
        allowed_gap = self._root_gap * max(abs(self._best_value), self._cost_scale / _SMALL_COST_DIVISOR)
        self.at_root = (is_better or lifts_bound) and self._best_value - solution.bound > allowed_gap
