"""A formulation as arrays, so that a schedule is checked against every rule in a few matrix products.

*Flows* are the values of all variables: an array `(blocks, steps)`, in kW, or in kWh for stored energy. A *flow's
number* is its place in that array when flattened, `block * steps + step`. It is also its column in the LP.

*Terms* are the flows with a row for each scaled term below them, `(terms, steps)`. The scaled terms come in reverse,
so that their negative numbers index the right rows from the end.
"""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mecs_env.case.billing import billed_kw, billing_periods, tier_periods
from mecs_env.case.parts import Targets
from mecs_env.case.schema import Case
from mecs_env.dispatch.capital import Capital
from mecs_env.dispatch.elements import NETWORK_ROLES, Constraint, Terms
from mecs_env.dispatch.formulation import Formulation
from mecs_env.support.arrays import Floats, Ints

NO_BLOCK = -1
CAP_SLACK = -1  # the index of the cap on emissions among the slacks, if there is one
_ROUNDING = 1e-12  # a power or an energy below this share of the park's own is floating-point noise
_MOST_ROUNDING_KWH = 0.1  # so that noise stays well below the 1 kWh that decides whether a design is feasible


class Entries(NamedTuple):
    """The nonzero entries of a sparse matrix. All three arrays are `(entries,)`."""

    rows: Ints
    columns: Ints
    values: Floats


def _matrix(rows: Iterable[Terms], width: int) -> Floats:
    """Linear expressions as the rows of a dense matrix."""
    listed = list(rows)
    matrix = np.zeros((len(listed), width))
    for row, terms in enumerate(listed):
        matrix[row, list(terms)] = list(terms.values())
    return matrix


def _by_step(values: Sequence[float | Floats], steps: int) -> Floats:
    """Numbers or series as the rows of a matrix, `(values, steps)`."""
    table = np.empty((len(values), steps))
    for row, value in enumerate(values):
        table[row] = value
    return table


class RuleMatrices:
    """A list of rules as arrays. `Constraint` and `Failure` say what the fields mean.

    Attributes:
        now, before: `(rules, terms)`.
        limit: `(rules, steps)`.
        per_unit: `(rules, types)`.
        scaled_per_unit: `(rules, scaled terms)`.
        is_failure: `(rules,)`, whether it is an N-1 rule. The arrays below are 0 for all other rules.
        failing_type: `(rules,)`, the index of the type whose unit fails.
        lost: `(rules, terms)`, the failure's `terms`.
        lost_per_unit: The failure's `per_unit`: `(rules, steps)`, or `(rules, 1)` if none changes by the step.
        loses_flows, loses_a_unit: `(rules,)`, whether the rule's row of `lost`, or of `lost_per_unit`, is not all 0.
    """

    def __init__(self, rules: Sequence[Constraint], formulation: Formulation) -> None:
        steps = formulation.case.steps
        term_count = len(formulation.blocks) + len(formulation.scaled)
        type_index = {name: index for index, name in enumerate(formulation.case.equipment)}

        self.now = _matrix((rule.now for rule in rules), term_count)
        self.before = _matrix((rule.before for rule in rules), term_count)
        self.limit = _by_step([rule.limit for rule in rules], steps)
        per_unit = ({type_index[name]: value for name, value in rule.per_unit.items()} for rule in rules)
        self.per_unit = _matrix(per_unit, len(type_index))
        self.scaled_per_unit = _matrix((rule.scaled_per_unit for rule in rules), len(formulation.scaled))

        failures = [rule.failure for rule in rules]
        self.is_failure = np.array([failure is not None for failure in failures], dtype=bool)
        failing_types = [type_index[failure.equipment] if failure else 0 for failure in failures]
        self.failing_type = np.array(failing_types, dtype=np.int64)
        self.lost = _matrix((failure.terms if failure else {} for failure in failures), term_count)
        lost_per_unit = [failure.per_unit if failure else 0.0 for failure in failures]
        changes_by_step = any(np.ndim(lost) for lost in lost_per_unit)
        self.lost_per_unit = _by_step(lost_per_unit, steps if changes_by_step else 1)
        self.loses_flows = (self.lost != 0).any(axis=1)
        self.loses_a_unit = (self.lost_per_unit > 0).any(axis=1)


class Matrices:
    """Everything about one case and its targets that no design changes. A `Sizing` adds the design.

    Each attribute's shape and meaning stand where it is set. With `is_operated`, a ratchet does not look ahead.
    """

    def __init__(self, case: Case, targets: Targets, tight: bool = False, *, is_operated: bool = False) -> None:
        self.case = case
        self.is_operated = is_operated
        self.tight = tight
        self.formulation = Formulation(case, targets, tight)
        self.capital = Capital(case)
        self.equalities = RuleMatrices(self.formulation.equalities, self.formulation)
        self.rules = RuleMatrices(self.formulation.inequalities, self.formulation)

        self.hours = case.annual_hours()  # (steps,), the hours of a year that each step stands for
        steps_by_day = np.arange(case.steps).reshape(-1, case.steps_per_day)
        self.previous_step = np.roll(steps_by_day, 1, axis=1).ravel()  # (steps,); a day's first follows its last
        self.peak_kw = max(float(case.series(carrier.demand).max()) for carrier in case.carriers.values())
        self.rounding_kw = _ROUNDING * self.peak_kw
        self.rounding_kwh = min(_ROUNDING * self.formulation.annual_demand, _MOST_ROUNDING_KWH)
        self.unit_over_peak = np.array([unit.capacity_kw for unit in case.equipment.values()]) / self.peak_kw

        self._tabulate_blocks()
        self._tabulate_terms()
        self._tabulate_bills()
        self._tabulate_shortages()
        self._tabulate_slacks()

    def under_cap(self, cap_kg: float) -> "Matrices":
        """The same with another value of its cap on emissions. An LP that was built from either can solve both."""
        assert self.formulation.targets.max_emissions_kg is not None
        targets = self.formulation.targets.model_copy(update={"max_emissions_kg": cap_kg})
        *other_slacks, cap = self.formulation.slacks
        twin = copy.copy(self)
        twin.formulation = copy.copy(self.formulation)
        twin.case = twin.formulation.case = self.case.model_copy(update={"targets": targets})
        twin.formulation.targets = targets
        twin.formulation.slacks = [*other_slacks, replace(cap, allowed=cap_kg)]
        twin.slack_allowed = np.append(self.slack_allowed[:CAP_SLACK], cap_kg)
        return twin

    def _tabulate_blocks(self) -> None:
        formulation = self.formulation
        blocks = formulation.blocks
        steps = self.case.steps
        types = list(self.case.equipment)
        self.block_count = len(blocks)
        self.flow_shape = (len(blocks), steps)
        self.flow_count = len(blocks) * steps

        self.block_limit = _by_step([block.limit for block in blocks], steps)  # (blocks, steps)
        self.block_per_unit = _by_step([block.per_unit for block in blocks], steps)  # (blocks, steps)
        # (blocks,), the index of the type that owns each. A carrier's block has nothing per unit, so any index will do.
        self.block_type = np.array([0 if block.role in NETWORK_ROLES else types.index(block.owner) for block in blocks])
        self.maintenance = np.array([block.maintenance for block in blocks])  # (blocks,), per kWh
        # (blocks, steps), what one kW of each flow costs a year.
        self.purchases = _by_step([block.purchases for block in blocks], steps) * self.hours
        # (2, pairs), the first and the second block of each pair that must not both flow.
        self.opposites = np.array(formulation.opposites, dtype=np.int64).reshape(-1, 2).T
        # (4, blocks), which sums the flows into the renewable output, the imports, the exports and the unserved demand.
        roles = ("output", "import", "export", "unserved")
        self.totals = _matrix((dict.fromkeys(formulation.blocks_with_role(role), 1.0) for role in roles), len(blocks))
        self.loading = _matrix(formulation.loads.values(), len(blocks))  # (types, blocks), which sums each type's load
        # By role, `(carriers,)`: the number of each carrier's block, or NO_BLOCK.
        number_of = {(block.owner, block.role): number for number, block in enumerate(blocks)}
        self.network_blocks = {
            role: np.array([number_of.get((carrier, role), NO_BLOCK) for carrier in self.case.carriers])
            for role in NETWORK_ROLES
        }

    def _tabulate_terms(self) -> None:
        scaled = self.formulation.scaled[::-1]
        self.has_scaled_terms = bool(scaled)
        self.term_count = self.block_count + len(scaled)
        self.term_block = np.array([*range(self.block_count), *(term.block for term in scaled)])  # (terms,)
        self._scaled_block = self.term_block[self.block_count :]  # (scaled terms,)
        self.scaled_type = self.block_type[self._scaled_block]  # (scaled terms,)
        self.scaled_series = _by_step([term.series for term in scaled], self.case.steps)  # (scaled terms, steps)
        (self.emissions,) = _matrix([self.formulation.emissions], self.term_count)  # (terms,), kg per kWh

    def _tabulate_bills(self) -> None:
        formulation = self.formulation
        import_block = {formulation.blocks[block].owner: block for block in formulation.blocks_with_role("import")}
        self.fixed_fees = self.case.fixed_fees()
        self.periods = billing_periods(self.case) + tier_periods(self.case)
        self.free_kw = np.array([period.above_kw for period in self.periods])  # (periods,)
        self.peak_price = np.array([period.price_per_kw for period in self.periods])  # (periods,)
        # For each period, the numbers of the flows that it counts.
        self.billed_flows = [import_block[period.carrier] * self.case.steps + period.steps for period in self.periods]

    def _tabulate_shortages(self) -> None:
        rules = self.formulation.inequalities
        self.reserve_blocks = np.array(self.formulation.blocks_with_role("reserve"), dtype=np.int64)  # (stores,)
        # (2 * stores,), the two rules that cap each of those blocks, next to each other.
        caps = [index for index, rule in enumerate(rules) if rule.reserve is not None]
        self.reserve_rules = np.array(caps, dtype=np.int64)

        carriers = self.case.carriers
        self.shortage_carriers = [name for name, carrier in carriers.items() if carrier.shortage_price is not None]
        self.shortage_price = np.array([carriers[name].shortage_price for name in self.shortage_carriers])
        # (shortage carriers, rules), which weighs the rules' shortages into each carrier's expected shortage.
        self.risk = _matrix((self._failure_probabilities(name) for name in self.shortage_carriers), len(rules))

    def _tabulate_slacks(self) -> None:
        slacks = self.formulation.slacks
        rule_count = len(self.formulation.inequalities)
        self.slack_terms = _matrix((slack.terms for slack in slacks), self.term_count)  # (slacks, terms)
        # (slacks, rules), like `risk`.
        self.slack_risk = _matrix((self._failure_probabilities(slack.carrier) for slack in slacks), rule_count)
        self.slack_allowed: Floats = np.array([slack.allowed for slack in slacks])  # (slacks,)
        self.slack_price = np.array([slack.price for slack in slacks])  # (slacks,)

    def _failure_probabilities(self, carrier: str | None) -> dict[int, float]:
        """The probability of each failure that concerns the carrier, by the index of its rule."""
        return {
            index: rule.failure.probability
            for index, rule in enumerate(self.formulation.inequalities)
            if rule.failure and rule.failure.carrier == carrier
        }

    def entries(self, now: Floats, before: Floats, rules: Ints, steps: Ints) -> Entries:
        """The LP's rows for some rules at some steps: row i is `rules[i]` at `steps[i]`.

        `now` and `before` are the coefficients of all rules, `(rules, terms)`.
        """
        # In a day of one step, the step before is the step itself.
        coefficients = np.hstack([now, before]) if self.case.steps_per_day > 1 else now + before
        rows, places = np.nonzero((coefficients != 0)[rules])
        is_now = places < self.term_count
        flow_steps = np.where(is_now, steps[rows], self.previous_step[steps[rows]])
        columns, values = self.locate(places % self.term_count, flow_steps, coefficients[rules[rows], places])
        return Entries(rows, columns, values)

    def locate(self, terms: Ints, steps: Ints, coefficients: Floats) -> tuple[Ints, Floats]:
        """Turn coefficients on terms at steps into the numbers of flows and the coefficients on those."""
        blocks = terms
        if self.has_scaled_terms:
            scaled = terms - self.block_count  # negative for a plain block
            factors = self.scaled_series[scaled.clip(min=0), steps]
            coefficients = np.where(scaled >= 0, coefficients * factors, coefficients)
            blocks = self.term_block[terms]
        return blocks * self.case.steps + steps, coefficients

    def terms(self, flows: Floats) -> Floats:
        """The values of all terms, `(terms, steps)`, at these flows."""
        if not self.has_scaled_terms:
            return flows
        return np.vstack([flows, self.scaled_series * flows[self._scaled_block]])

    def on_flows(self, coefficients: Floats) -> Floats:
        """Turn a coefficient for each term, `(terms,)`, into one for each flow, `(blocks, steps)`."""
        table = np.repeat(coefficients[: self.block_count, None], self.case.steps, axis=1)
        np.add.at(table, self._scaled_block, coefficients[self.block_count :, None] * self.scaled_series)
        return table

    def peaks_kw(self, flows: Floats) -> Floats:
        """The power on which each billing period is billed, `(periods,)`."""
        return billed_kw(self.periods, [flows.take(billed) for billed in self.billed_flows], so_far=self.is_operated)

    def period_charges(self, flows: Floats) -> float:
        """The demand charges and the surcharges of energy tiers, a year."""
        return float(self.peak_price @ (self.peaks_kw(flows) - self.free_kw).clip(min=0)) if self.periods else 0.0

    def position(self, counts: Floats) -> Floats:
        """Coordinates in which designs that lie close, by the sum of differences, tend to have a similar dispatch."""
        return np.asarray(np.sqrt(counts * self.unit_over_peak))
