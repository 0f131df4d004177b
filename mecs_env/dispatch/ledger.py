"""The one definition of what a dispatch costs: from a schedule's flows to its costs, slacks and indicators.

Both engines hand their flows to a `Ledger`, and evaluation.py adds the investment and the fee. The ledger has no
prices of its own. It reads those of the formulation's blocks and slacks, so a new `Block` or `Slack` is priced here
without a change, and a new `Constraint`, which only narrows the choice of flows, needs none either. A cost that is not
a price on a flow, as the demand charges are not, needs a line here and its counterparts in fast/fixed_rows.py
and compiled/accounts.py.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mecs_env.dispatch.formulation import UNSERVED_SLACK
from mecs_env.dispatch.matrices import Matrices
from mecs_env.dispatch.sizing import Sizing
from mecs_env.support.arrays import Floats

FEASIBLE_KWH = 1.0  # a slack up to this, or to 1 kg, a year counts as met


class Rates(NamedTuple):
    """The paper's two indicators that are shares."""

    self_sufficiency: float
    utilization: float


class Ledger:
    """The annual sums of one schedule.

    Args:
        flows: `(blocks, steps)`.
        excess: `sizing.excess(flows)`, which the fast engine has at hand.
        types: An engine that tells units apart works on a case with one equipment entry for each unit. This then
            names the type behind each entry.

    Attributes:
        energy_kwh: `(blocks,)`, the annual sum of each block.
        expected_shortage_kwh: One for each carrier with a shortage price.
        costs: The parts of the operating cost, by name.
        slack_kwh: `(slacks,)`, by how much the demand and each target are missed.
        missed_kwh: The same, but negative where there is room.
        slack_cost: The penalty for those misses, without the fee.
    """

    def __init__(self, sizing: Sizing, flows: Floats, excess: Floats, types: Sequence[str] = ()) -> None:
        matrices = sizing.matrices
        self.matrices: Matrices = matrices
        self.counts = sizing.counts
        self.flows = flows
        self.types = types

        kwh_by_term = matrices.terms(flows) @ matrices.hours
        shortage_kwh_by_rule = _shortage_kw(sizing, excess) @ matrices.hours
        self.energy_kwh = kwh_by_term[: matrices.block_count]
        self.emissions_kg = float(matrices.emissions @ kwh_by_term)
        self.expected_shortage_kwh = matrices.risk @ shortage_kwh_by_rule

        self.costs = {  # eq. 14-18
            "maintenance": float(matrices.maintenance @ self.energy_kwh),
            "purchases": float(np.vdot(matrices.purchases, flows))
            + matrices.period_charges(flows)
            + matrices.fixed_fees,
            "carbon": matrices.case.carbon_price * self.emissions_kg,
            "shortage": float(matrices.shortage_price @ self.expected_shortage_kwh),
        }
        self.operating_cost = sum(self.costs.values())

        counted_kwh = matrices.slack_terms @ kwh_by_term + matrices.slack_risk @ shortage_kwh_by_rule
        self.missed_kwh = counted_kwh - matrices.slack_allowed
        # A target that binds is met to rounding only, which must not show as a penalty.
        self.slack_kwh = np.where(self.missed_kwh > matrices.rounding_kwh, self.missed_kwh, 0.0)
        self.slack_cost = float(matrices.slack_price @ self.slack_kwh)
        self.feasible = bool(self.slack_kwh.max() <= FEASIBLE_KWH)

    @property
    def value(self) -> float:
        """Eq. 19: what the dispatch minimises."""
        return self.operating_cost + self.slack_cost

    @property
    def value_with_fee(self) -> float:
        """The value, with the fee if this schedule alone makes the design infeasible.

        It says how hard to look for a better schedule. Those are compared by `value`: no dispatch sees the fee.
        """
        return self.value + (0.0 if self.feasible else self.matrices.case.penalties.infeasible_fee)

    @property
    def unserved_kwh(self) -> float:
        """The demand of all carriers that is not met, a year."""
        return float(self.slack_kwh[UNSERVED_SLACK])

    def rates(self) -> Rates:
        """Eq. 9-10: self-sufficiency and utilization. A park that draws no energy utilizes none."""
        renewable, imported, exported, unserved = (self.matrices.totals @ self.energy_kwh).tolist()
        demand = self.matrices.formulation.annual_demand
        drawn = renewable + imported
        used = demand - unserved + exported
        utilization = used / drawn if drawn > self.matrices.rounding_kwh else 0.0
        return Rates(renewable / demand, utilization)

    def shortage_kw(self) -> Floats:
        """The shortage that the failures of each N-1 rule's type cause, summed over its units, `(rules, steps)`."""
        sizing = Sizing(self.matrices, self.counts)
        return _shortage_kw(sizing, sizing.excess(self.flows.copy()))

    def type_of(self, entry: str) -> str:
        """The equipment type behind an entry of the ledger's case."""
        if not self.types:
            return entry
        return self.types[list(self.matrices.case.equipment).index(entry)]


class DeferredLedger(Ledger):
    """The ledger of a schedule that the compiled engine has priced already. It adds up only when a sum is read."""

    def __init__(self, matrices: Matrices, counts: Floats, flows: Floats) -> None:
        self.matrices, self.counts, self.flows = matrices, counts, flows

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or "feasible" in vars(self):
            raise AttributeError(name)
        sizing, flows = Sizing(self.matrices, self.counts), self.flows.copy()
        vars(self).update(vars(Ledger(sizing, flows, sizing.excess(flows))))
        return getattr(self, name)


def _shortage_kw(sizing: Sizing, excess: Floats) -> Floats:
    units = np.where(sizing.matrices.rules.is_failure, sizing.sharing, 0.0)
    shortage_of_one_kw = np.where(excess > sizing.matrices.rounding_kw, excess, 0.0)
    return np.asarray(shortage_of_one_kw * units[:, None])
