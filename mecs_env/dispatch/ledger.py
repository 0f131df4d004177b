"""The one definition of the objective: from a schedule's flows to costs, slacks and indicators."""

from collections.abc import Sequence

import numpy as np

from mecs_env.dispatch.matrices import Matrices, Sizing
from mecs_env.support.arrays import Floats

FEASIBLE_KWH = 1.0  # a slack up to this, or to 1 kg, a year counts as met


class Ledger:
    """The annual sums of one schedule.

    An engine that tells units apart passes a case with one entry a unit; `types` then names the
    equipment type behind each entry.
    """

    def __init__(self, sizing: Sizing, flows: Floats, excess: Floats, types: Sequence[str] = ()) -> None:
        self.matrices: Matrices = sizing.matrices
        m = self.matrices
        self.counts = sizing.counts
        self.flows = flows
        self.types = types
        annual = m.terms(flows) @ m.hours
        self.energy_kwh = annual[: len(flows)]
        self.emissions_kg = float(m.emissions @ annual)
        demand_charges = float(m.peak_price @ m.peaks_kw(flows)) if m.periods else 0.0
        shortage_kwh = _shortage_kw(sizing, excess) @ m.hours
        self.expected_shortage_kwh = m.risk @ shortage_kwh
        self.costs = {  # eq. 14-18
            "maintenance": float(m.maintenance @ self.energy_kwh),
            "purchases": float(np.vdot(m.purchases, flows)) + demand_charges,
            "carbon": m.case.carbon_price * self.emissions_kg,
            "shortage": float(m.shortage_price @ self.expected_shortage_kwh),
        }
        missed_kwh = m.slack_terms @ annual + m.slack_risk @ shortage_kwh - m.slack_allowed
        # A target that binds is met to rounding only, which must not show as a penalty.
        self.slack_kwh = np.where(missed_kwh > m.rounding_kwh, missed_kwh, 0.0)
        self.feasible = bool(self.slack_kwh.max() <= FEASIBLE_KWH)
        self.operating_cost = sum(self.costs.values())
        self.slack_cost = float(m.slack_price @ self.slack_kwh)

    @property
    def value(self) -> float:
        """Eq. 19: what the dispatch minimises."""
        return self.operating_cost + self.slack_cost

    @property
    def cost(self) -> float:
        """The value, with the fee if this schedule alone makes the design infeasible.

        It says how hard to look for a better schedule. Those are compared by `value`: no dispatch sees the fee.
        """
        return self.value + (0.0 if self.feasible else self.matrices.case.penalties.infeasible_fee)

    def rates(self) -> tuple[float, float]:
        """Eq. 9-10: self-sufficiency and utilization. A park that draws no energy utilizes none."""
        renewable, imported, exported, unserved = (self.matrices.totals @ self.energy_kwh).tolist()
        demand, drawn = self.matrices.formulation.annual_demand, renewable + imported
        used = demand - unserved + exported
        return renewable / demand, used / drawn if drawn > self.matrices.rounding_kwh else 0.0

    def shortage_kw(self) -> Floats:
        """Rules by steps: the shortage that a type's failures cause, summed over its units."""
        sizing = Sizing(self.matrices, self.counts)
        return _shortage_kw(sizing, sizing.excess(self.flows.copy()))

    def type_of(self, entry: str) -> str:
        return self.types[list(self.matrices.case.equipment).index(entry)] if self.types else entry


def _shortage_kw(sizing: Sizing, excess: Floats) -> Floats:
    units = sizing.sharing * sizing.matrices.rules.is_failure
    return np.asarray(np.where(excess > sizing.matrices.rounding_kw, excess, 0.0) * units[:, None])
