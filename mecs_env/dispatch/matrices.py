"""A formulation as arrays, so that a schedule is checked against every rule in a few products.

*Flows* are an array of blocks by steps, in kW (kWh for stored energy). *Terms* are the flows with the scaled
terms below them, last first, so that a negative number finds its row.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from mecs_env.case.billing import billing_periods
from mecs_env.case.parts import Targets
from mecs_env.case.schema import Case
from mecs_env.dispatch.capital import Capital
from mecs_env.dispatch.formulation import Formulation, Rule, Terms
from mecs_env.support.arrays import Floats, Ints

_NETWORK_ROLES = ("import", "export", "unserved", "vented")


def _matrix(rows: Iterable[Terms], width: int) -> Floats:
    listed = list(rows)
    matrix = np.zeros((len(listed), width))
    for at, terms in enumerate(listed):
        matrix[at, list(terms)] = list(terms.values())
    return matrix


def _by_step(values: Sequence[float | Floats], steps: int) -> Floats:
    table = np.empty((len(values), steps))
    for at, value in enumerate(values):
        table[at] = value
    return table


class RuleMatrices:
    """Rules by terms. A rule without a failure has zeros in `lost`."""

    def __init__(self, rules: Sequence[Rule], formulation: Formulation) -> None:
        width, case = len(formulation.blocks) + len(formulation.scaled), formulation.case
        types = {name: at for at, name in enumerate(case.equipment)}
        self.now = _matrix((rule.now for rule in rules), width)
        self.before = _matrix((rule.before for rule in rules), width)
        self.limit = _by_step([rule.limit for rule in rules], case.steps)
        per_unit = ({types[name]: value for name, value in rule.per_unit.items()} for rule in rules)
        self.per_unit = _matrix(per_unit, len(types))
        self.scaled_per_unit = _matrix((rule.scaled_per_unit for rule in rules), len(formulation.scaled))
        failures = [rule.failure for rule in rules]
        self.lost = _matrix((failure.terms if failure else {} for failure in failures), width)
        lost = [failure.per_unit if failure else 0.0 for failure in failures]
        self.lost_per_unit = _by_step(lost, case.steps if any(map(np.ndim, lost)) else 1)
        self.loses_a_unit = (self.lost_per_unit > 0).any(axis=1)
        self.loses_flows = (self.lost != 0).any(axis=1)
        self.failing_type = np.array([types[f.equipment] if f else 0 for f in failures], dtype=np.int64)
        self.is_failure = np.array([failure is not None for failure in failures], dtype=bool)


class Matrices:
    """Everything about one case and its targets that no design changes."""

    def __init__(self, case: Case, targets: Targets, tight: bool = False) -> None:
        self.case, self.tight = case, tight
        self.formulation = formulation = Formulation(case, targets, tight)
        blocks, rules, steps = formulation.blocks, formulation.inequalities, case.steps
        types = list(case.equipment)
        self.hours = case.annual_hours()
        self.previous = np.roll(np.arange(steps).reshape(-1, case.steps_per_day), 1, axis=1).ravel()
        self.peak_kw = max(float(case.series(carrier.demand).max()) for carrier in case.carriers.values())
        self.rounding_kw = 1e-12 * self.peak_kw
        self.rounding_kwh = min(1e-12 * formulation.annual_demand, 0.1)
        self.capital = Capital(case)
        self._size = np.array([unit.capacity_kw for unit in case.equipment.values()]) / self.peak_kw

        self.limit = _by_step([block.limit for block in blocks], steps)
        self.per_unit = _by_step([block.per_unit for block in blocks], steps)
        self.block_type = np.array([0 if b.role in _NETWORK_ROLES else types.index(b.owner) for b in blocks])
        self.maintenance = np.array([block.maintenance for block in blocks])
        scaled = formulation.scaled[::-1]
        self.block_of = np.array([*range(len(blocks)), *(block for block, _ in scaled)])  # by term
        self.series = _by_step([series for _, series in scaled], steps)  # by scaled term
        self.scaled_type = self.block_type[self.block_of[len(blocks) :]]
        self.emissions = _matrix([formulation.emissions], len(self.block_of))[0]
        imports = {blocks[at].owner: at for at in formulation.having("import")}
        self.periods = billing_periods(case)
        self.peak_price = np.array([period.price_per_kw for period in self.periods])
        self.billed = [imports[period.carrier] * steps + period.steps for period in self.periods]  # flows' numbers
        self.purchases = _by_step([block.purchases for block in blocks], steps) * self.hours
        self.opposites = np.array(formulation.opposites, dtype=np.int64).reshape(-1, 2).T
        roles = ("output", "import", "export", "unserved")
        self.totals = _matrix((dict.fromkeys(formulation.having(role), 1.0) for role in roles), len(blocks))
        self.loading = _matrix(formulation.loads.values(), len(blocks))

        self.equalities = RuleMatrices(formulation.equalities, formulation)
        self.rules = RuleMatrices(rules, formulation)
        # Each reserve block has two caps, next to each other.
        self.reserve_rules = np.array([at for at, r in enumerate(rules) if r.reserve is not None], dtype=np.int64)
        self.reserve_blocks = np.array(formulation.having("reserve"), dtype=np.int64)

        prices = {name: c.shortage_price for name, c in case.carriers.items() if c.shortage_price is not None}
        self.shortage_carriers = list(prices)
        self.shortage_price = np.array(list(prices.values()))
        failures = {at: rule.failure for at, rule in enumerate(rules) if rule.failure}

        def risks(carrier: str | None) -> Terms:
            return {at: failure.probability for at, failure in failures.items() if failure.carrier == carrier}

        self.risk = _matrix(map(risks, prices), len(rules))
        slacks = formulation.slacks
        self.slack_terms = _matrix((slack.terms for slack in slacks), len(self.block_of))
        self.slack_risk = _matrix((risks(slack.carrier) for slack in slacks), len(rules))
        self.slack_allowed = np.array([slack.allowed for slack in slacks])
        self.slack_price = np.array([slack.price for slack in slacks])

    def entries(self, now: Floats, before: Floats, rules: Ints, steps: Ints) -> tuple[Ints, Ints, Floats]:
        """Row, column and value of the given rules at the given steps. Flows are numbered block after block."""
        width = now.shape[1]
        both = np.hstack([now, before] if self.case.steps_per_day > 1 else [now + before])
        rows, terms = np.nonzero((both != 0)[rules])
        at = np.where(terms < width, steps[rows], self.previous[steps[rows]])
        return rows, *self.locate(terms % width, at, both[rules[rows], terms])

    def locate(self, terms: Ints, steps: Ints, coefficients: Floats) -> tuple[Ints, Floats]:
        """Coefficients on terms at steps, as the numbers of flows and the coefficients on those."""
        if len(self.series):
            scaled = terms - len(self.limit)
            coefficients = np.where(scaled >= 0, coefficients * self.series[scaled.clip(min=0), steps], coefficients)
            terms = self.block_of[terms]
        return terms * self.case.steps + steps, coefficients

    def terms(self, flows: Floats) -> Floats:
        if not len(self.series):
            return flows
        return np.vstack([flows, self.series * flows[self.block_of[len(flows) :]]])

    def on_flows(self, coefficients: Floats) -> Floats:
        """One coefficient for each term, as blocks by steps."""
        blocks = len(self.limit)
        table = np.repeat(coefficients[:blocks, None], self.case.steps, axis=1)
        np.add.at(table, self.block_of[blocks:], coefficients[blocks:, None] * self.series)
        return table

    def peaks_kw(self, flows: Floats) -> Floats:
        """By billing period."""
        return np.array([flows.take(billed).max() for billed in self.billed]).clip(min=0)

    def position(self, counts: Floats) -> Floats:
        """Designs that lie close here, in the sum of differences, tend to have a similar dispatch."""
        return np.asarray(np.sqrt(counts * self._size))


class Sizing:
    """The rules with one design's counts put in.

    `sharing` is the number of units among which a type's output is shared when one fails. It is the
    count itself in an evaluation; the exact solver puts in an upper bound, which relaxes the rule.
    With a lower bound of 1 or more in `fewest`, a converter that fails `is_certain` to take a whole unit's
    reserve with it. `units` is the number of failures that a rule's shortage stands for.
    """

    def __init__(
        self, matrices: Matrices, counts: Floats, sharing: Floats | None = None, fewest: Floats | None = None
    ) -> None:
        rules = matrices.rules
        self.matrices = matrices
        self.counts, self._bounds = counts, (sharing, fewest)
        sharing = np.maximum(counts if sharing is None else sharing, 1.0)
        self.sharing = np.where(rules.is_failure, sharing[rules.failing_type], 1.0)
        self.now = rules.now + rules.lost / self.sharing[:, None]
        present, self.units = counts[rules.failing_type] / self.sharing, self.sharing
        self.is_certain = np.zeros(len(present), dtype=bool)
        if fewest is not None:
            self.is_certain = rules.loses_a_unit & (fewest[rules.failing_type] >= 1)
            present[self.is_certain] = 1.0
            self.units = np.where(self.is_certain, fewest[rules.failing_type], self.sharing)
        lost = rules.lost_per_unit * present[:, None]
        self.offered = (rules.per_unit @ counts)[:, None]
        if len(matrices.series):
            self.offered = self.offered + (rules.scaled_per_unit * counts[matrices.scaled_type]) @ matrices.series
        self.limit = self.offered - lost + rules.limit

    def on(self, matrices: Matrices) -> "Sizing":
        """The same design on other days."""
        return Sizing(matrices, self.counts, *self._bounds)

    def upper(self) -> Floats:
        matrices = self.matrices
        return matrices.limit + matrices.per_unit * self.counts[matrices.block_type, None]

    def excess(self, flows: Floats) -> Floats:
        """By how much each rule is broken in each step, with stores holding all the reserve they can.

        For a failure that is the shortage when one unit fails. The reserve is written into `flows`.
        """
        matrices = self.matrices
        if len(caps := matrices.reserve_rules):
            room = self.limit[caps] - self.now[caps, : len(flows)] @ flows
            flows[matrices.reserve_blocks] += np.minimum(room[::2], room[1::2])
        terms = matrices.terms(flows)
        excess: Floats = self.now @ terms - self.limit
        excess += (matrices.rules.before @ terms).take(matrices.previous, axis=1)
        return excess
