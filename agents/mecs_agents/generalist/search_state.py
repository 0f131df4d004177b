"""The state of a search after some evaluations, and candidate designs compared with the best so far.

These are the raw quantities from which `inputs.py` makes features. Money is divided by the sketch's `cost_scale`, and
power is a share of the carrier's peak.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mecs_agents.generalist.park_context import ParkContext, SearchStep
from mecs_env.features import OUTCOME
from mecs_env.support import Floats, Ints
from mecs_solvers.guided import MOST_CUTS, CutModel

RECALLED = 2  # the latest evaluations that the network sees in full, beside the best; the others are only cuts
_WIDEST_BOUND = 0.5  # beyond this, a bound says no more than that a design is far better or far worse
_TINY = 1e-9


class SearchState:
    """The information that is available when the next design is chosen.

    Attributes:
        best: The step with the lowest objective, or None before the first.
        incumbent: `(types,)`, the counts of the best design, or the minimum counts before the first step.
        recalled: The latest `RECALLED` other steps, newest first, padded with None.
        steps_since_best: How many evaluations have followed the best.
        has_cuts: Whether cuts can be trusted: the incumbent is feasible, and marginal values are read.
        margins: The capacity check of the incumbent, as a batch of one.
    """

    def __init__(self, context: ParkContext, steps: Sequence[SearchStep]) -> None:
        self.context, self.park, self.steps = context, context.park, steps
        self.best = min(steps, key=lambda step: step.point.objective, default=None)
        self.incumbent = self.best.point.counts if self.best else self.park.lower
        self.objective = self.best.point.objective if self.best else 0.0
        self.is_feasible = bool(self.best and self.best.point.feasible)
        self.has_cuts = self.is_feasible and context.reads_marginal_values

        newest_first = steps[::-1]
        others: list[SearchStep | None] = [step for step in newest_first if step is not self.best]
        self.recalled = (others + [None] * RECALLED)[:RECALLED]
        self.steps_since_best = next((age for age, step in enumerate(newest_first) if step is self.best), 0)

        with_cuts = [self.best, *steps[-MOST_CUTS:]] if self.best and context.reads_marginal_values else []
        self.cuts = CutModel(self.park, [step.point for step in with_cuts])
        self.margins = context.cover.margins(self.incumbent[None])
        (self.capital_cost,) = self.cuts.capital_cost(self.incumbent[None])

    @cached_property
    def one_unit_bounds(self) -> dict[str, Floats]:
        """`Candidates.bound` for one `more` and one `fewer` unit of each type. It is 0 at the end of a range."""
        one_unit = np.eye(len(self.incumbent), dtype=np.int64)
        more, fewer = np.split(Candidates(self, self.incumbent + np.vstack([one_unit, -one_unit])).bound, 2)
        return {"more": more * (self.incumbent < self.park.upper), "fewer": fewer * (self.incumbent > self.park.lower)}

    @property
    def emissions_margin(self) -> float:
        """The cap less the incumbent's emissions, as a share of the usual emissions. It is 1 without a cap."""
        cap_kg = self.park.targets.max_emissions_kg
        if cap_kg is None:
            return 1.0
        emissions = self.best.outcome.park[OUTCOME.park.position("emissions")] if self.best else 1.0
        return float(cap_kg / self.context.usual_kg - emissions)


class Candidates:
    """A batch of designs, `(designs, types)`, compared with the incumbent. Each attribute has the designs first.

    Attributes:
        moves: The counts less the incumbent's.
        extra_capital_cost: The capital cost less the incumbent's.
        rises: `(designs, cuts)`, as `CutModel.rises`.
        bound: By the cuts, the least by which the objective exceeds the incumbent's. It is 0 without cuts.
    """

    def __init__(self, state: SearchState, designs: Ints) -> None:
        self.state, self.context, self.designs = state, state.context, designs
        cuts = state.cuts
        self.moves = designs - state.incumbent
        capital_cost = cuts.capital_cost(designs)
        self.extra_capital_cost = capital_cost - state.capital_cost
        self.rises = cuts.rises(designs)
        self.bound: Floats = np.zeros(len(designs))
        if state.has_cuts:
            excess = capital_cost + cuts.dispatch_cost(self.rises) - state.objective
            self.bound = excess.clip(-_WIDEST_BOUND, _WIDEST_BOUND)

    @property
    def linear_estimate(self) -> Floats:
        """The change of the objective by the incumbent's own cut, which is the model's first. 0 without cuts."""
        if not self.state.has_cuts:
            return np.zeros(len(self.designs))
        by_incumbents_cut, *_ = self.rises.T
        return np.asarray(self.extra_capital_cost + by_incumbents_cut)

    @cached_property
    def group_power(self) -> Floats:
        """The power of each technology group in each design, `(designs, groups)`."""
        return self._group_power(self.designs)

    @cached_property
    def incumbent_group_power(self) -> Floats:
        """The power of each technology group in the incumbent, `(groups,)`."""
        return self._group_power(self.state.incumbent)

    def _group_power(self, designs: Ints) -> Floats:
        park = self.context.park
        return np.asarray(designs * park.size @ park.in_group)

    @cached_property
    def saved_by_renewables(self) -> Floats:
        """The share of the usual emissions that the design's renewables save beyond the incumbent's."""
        return np.asarray(self.moves @ self.context.renewable_saving)

    @cached_property
    def saved_by_converters(self) -> Floats:
        """The largest share of the usual emissions that the design's converters can save beyond the incumbent's."""
        saving = self.context.converter_saving
        return saving(self.group_power) - saving(self.incumbent_group_power)

    @cached_property
    def limit_use(self) -> Floats:
        """The fraction of each limit that each design uses, `(designs, limits)`."""
        uses, room = self.context.park.capital.maxima
        return np.asarray(self.designs @ uses.T / (room + _TINY))

    @cached_property
    def is_past_limit(self) -> Floats:
        return np.asarray((self.limit_use > 1 + _TINY).any(axis=1))
