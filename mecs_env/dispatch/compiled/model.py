"""A park's LP and prices as the arrays that the compiled code reads. They are all taken from its `Matrices`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mecs_env.dispatch.elements import NETWORK_ROLES
from mecs_env.dispatch.evaluation import CONSTRAINTS
from mecs_env.dispatch.fast.fixed_rows import FixedRows
from mecs_env.dispatch.fast.pricing import Costs, Pricing
from mecs_env.dispatch.fast.repair import NO_FLOW
from mecs_env.dispatch.matrices import Entries, Matrices
from mecs_env.support.arrays import Floats, Ints

Indices = NDArray[np.uint32]
Statuses = NDArray[np.int8]

# A nonbasic variable's status is the direction in which it can move.
AT_LOWER, BASIC, AT_UPPER = 1, 0, -1
ABSENT = -1  # in place of a row's idle count, while it is left out of the LP
NO_TYPE = -1

# A variable without a bound gets this one for each step, which is 1,000 times the peak demand. A solution that reaches
# it is not used.
_STAND_IN_BOUND_PER_STEP = 1e6


class SparseMatrix(NamedTuple):
    """A matrix by rows or by columns. Line i has the entries from `start[i]` up to `start[i + 1]`.

    The indices are unsigned, which saves Numba a test for a negative index at each use.
    """

    start: Indices
    indices: Indices
    value: Floats


class ParkLP(NamedTuple):
    """The pooled LP of every design of a park, in the units of `Costs`.

    Its rows are the `FixedRows`, and then a *lazy row* for each inequality in each step. Its columns are those of the
    fixed rows, and then a shortage for each N-1 row. After them come the design's counts, as columns with fixed values.
    A row says `(matrix + lost / sharing) . x <= limit`, where `sharing` is its failing type's count, or at least 1.

    Attributes:
        lost: `(entries,)`, beside the values of `matrix`.
        limit, failing_type: `(rows,)`. The type is NO_TYPE unless it is an N-1 row.
        cost, upper: `(columns,)`. The upper bound is that without any units.
        upper_per_unit: `(blocks, steps)`, what each unit of the type `block_type` adds to a flow's upper bound.
        home_row: `(columns,)`, a row without which the column is left out of the LP. It is 0 except for a shortage.
        reserve_caps: `(blocks, 2)`, the two rules that cap a block of storage reserve, and -1 for any other block.
        opposites: `(pairs, 2)`, the blocks that must not both flow.
        unit_size: `(types,)`, such that a design's `Matrices.position` is `sqrt(counts * unit_size)`.
        no_flow: A smaller flow counts as none.
        stand_in_bound: The upper bound of the variables that have none.
    """

    matrix: SparseMatrix
    lost: Floats
    limit: Floats
    failing_type: Ints
    cost: Floats
    upper: Floats
    upper_per_unit: Floats
    block_type: Ints
    home_row: Indices
    reserve_caps: Ints
    opposites: Ints
    unit_size: Floats
    equality_count: int
    first_lazy_row: int
    no_flow: float
    stand_in_bound: float
    kw_unit: float
    money_unit: float


class Prices(NamedTuple):
    """What a `Ledger` and `summarise` read of `Matrices` and `Capital`, under the same names where there are any.

    Attributes:
        risk: `(carriers, rules)`, for all carriers.
        billed, billed_weight: By billing period, the flows that it counts, and their weights in an energy tier's mean.
            The weights are 0 for a demand charge.
        ratchet, first_period: `(periods,)`, each period's ratchet, and the first period of the same charge.
        network_blocks: `(NETWORK_ROLES, carriers)`.
        slack_kind: `(slacks,)`, each slack's place in `CONSTRAINTS`.
        carbon_price, annual_demand: `(1,)`, so that they can be changed in place.
    """

    hours: Floats
    term_block: Ints
    scaled_series: Floats
    maintenance: Floats
    purchases: Floats
    emissions: Floats
    billed_start: Ints
    billed: Ints
    billed_weight: Floats
    peak_price: Floats
    free_kw: Floats
    ratchet: Floats
    first_period: Ints
    risk: Floats
    shortage_price: Floats
    slack_terms: Floats
    slack_risk: Floats
    slack_allowed: Floats
    slack_price: Floats
    slack_kind: Ints
    totals: Floats
    loading: Floats
    network_blocks: Ints
    capacity_kw: Floats
    installed: Floats
    annuity: Floats
    fixed_annuity: Floats
    unit_price: Floats
    fixed_investment: Floats
    uses: Floats
    room: Floats
    excess_price: Floats
    carbon_price: Floats
    annual_demand: Floats
    fixed_fees: float
    standing_cost: float
    infeasible_fee: float
    rounding_kw: float
    rounding_kwh: float


class Starts(NamedTuple):
    """The optimal bases of designs solved before. When all slots are full, the oldest makes way.

    Attributes:
        low, high: `(types, slots)`, the range of each `Matrices.position` in which the schedule would stay as it is.
            That is the design's own position, unless the type never runs at its capacity.
        status: `(slots, rows + columns)`, of each row's slack and of each column.
        idle: `(slots, rows)`, for how many solves in a row each slack has been basic, or ABSENT.
        saved: `(1,)`, how many have been saved so far.
    """

    low: NDArray[np.float32]
    high: NDArray[np.float32]
    status: Statuses
    idle: Statuses
    saved: Ints


def new_starts(lp: ParkLP, slots: int) -> Starts:
    rows, columns = len(lp.limit), len(lp.cost)
    low, high = np.empty((2, len(lp.unit_size), slots), np.float32)
    status, idle = np.empty((slots, rows + columns), np.int8), np.empty((slots, rows), np.int8)
    return Starts(low, high, status, idle, saved=np.zeros(1, np.int64))


class ParkModel:
    """The LP and the prices of one park."""

    def __init__(self, matrices: Matrices) -> None:
        self._costs = Costs(matrices, Pricing())
        self._fixed = FixedRows(matrices, self._costs, Pricing())
        self.lp = _park_lp(matrices, self._costs, self._fixed)
        self.prices = _prices(matrices)

    def allowing(self, allowed: Floats) -> tuple[ParkLP, Prices]:
        """Return the LP and the prices with these values of `Matrices.slack_allowed`, as under another cap."""
        if allowed is self.prices.slack_allowed:
            return self.lp, self.prices
        _, fixed_limit = self._fixed.bounds(allowed)
        limit = np.append(fixed_limit, self.lp.limit[len(fixed_limit) :])
        return self.lp._replace(limit=limit), self.prices._replace(slack_allowed=allowed)


def _park_lp(matrices: Matrices, costs: Costs, fixed: FixedRows) -> ParkLP:
    rules, step_count = matrices.rules, matrices.case.steps
    _, fixed_limit = fixed.bounds(matrices.slack_allowed)
    first_lazy_row, first_shortage = len(fixed_limit), len(fixed.cost)
    rule_of_row, step_of_row = np.divmod(np.arange(rules.limit.size), step_count)
    failures = np.flatnonzero(rules.is_failure[rule_of_row])  # the N-1 rows, counted from the first lazy row
    failure_rules, failure_steps = rule_of_row[failures], step_of_row[failures]
    shortages = first_shortage + np.arange(len(failures))
    first_count = first_shortage + len(failures)

    offered = _offered_per_unit(matrices).reshape(len(rule_of_row), len(matrices.case.equipment)) / costs.kw_unit
    offering_rows, offering_types = np.nonzero(offered)
    lost_per_unit = np.broadcast_to(rules.lost_per_unit, rules.limit.shape)[failure_rules, failure_steps]
    lazy_parts = [
        matrices.entries(rules.now, rules.before, rule_of_row, step_of_row),
        Entries(offering_rows, first_count + offering_types, -offered[offering_rows, offering_types]),
    ]
    lost_parts = [
        matrices.entries(rules.lost, np.zeros_like(rules.lost), rule_of_row, step_of_row),
        Entries(failures, first_count + rules.failing_type[failure_rules], lost_per_unit / costs.kw_unit),
        Entries(failures, shortages, -np.ones(len(failures))),
    ]
    fixed_parts = [fixed.entries()]
    for row, slack, _ in fixed.annual:
        weights = matrices.slack_risk[slack, failure_rules] * costs.weights[failure_steps]
        fixed_parts.append(Entries(np.full(len(failures), row), shortages, weights))

    def below_fixed(parts: list[Entries]) -> list[Entries]:
        return [part._replace(rows=part.rows + first_lazy_row) for part in parts]

    limit = np.append(fixed_limit, rules.limit / costs.kw_unit)
    matrix, lost = _merge([*fixed_parts, *below_fixed(lazy_parts)], below_fixed(lost_parts), len(limit))
    failing_type = np.full(len(limit), NO_TYPE)
    failing_type[first_lazy_row + failures] = rules.failing_type[failure_rules]
    stand_in_bound = _STAND_IN_BOUND_PER_STEP * step_count
    upper = np.full(first_count, stand_in_bound)
    upper[: matrices.flow_count] = np.minimum(matrices.block_limit.ravel() / costs.kw_unit, stand_in_bound)
    reserve_caps = np.full((matrices.block_count, 2), -1)
    reserve_caps[matrices.reserve_blocks] = matrices.reserve_rules.reshape(-1, 2)
    return ParkLP(
        matrix=matrix,
        lost=lost,
        limit=limit,
        failing_type=failing_type,
        cost=np.append(fixed.cost, costs.shortage[failure_rules] * costs.weights[failure_steps]),
        upper=upper,
        upper_per_unit=matrices.block_per_unit / costs.kw_unit,
        block_type=matrices.block_type,
        home_row=np.append(np.zeros(first_shortage), first_lazy_row + failures).astype(np.uint32),
        reserve_caps=reserve_caps,
        opposites=np.ascontiguousarray(matrices.opposites.T),
        unit_size=matrices.unit_over_peak,
        equality_count=fixed.equality_count,
        first_lazy_row=first_lazy_row,
        no_flow=NO_FLOW * matrices.peak_kw / costs.kw_unit,
        stand_in_bound=stand_in_bound,
        kw_unit=costs.kw_unit,
        money_unit=costs.money_unit,
    )


def _offered_per_unit(matrices: Matrices) -> Floats:
    """Return what one unit of each type adds to the right side of each inequality, `(rules, steps, types)`."""
    rules = matrices.rules
    offered = np.repeat(rules.per_unit[:, None, :], matrices.case.steps, axis=1)
    for term in np.flatnonzero(rules.scaled_per_unit.any(axis=0)):
        offered[:, :, matrices.scaled_type[term]] += rules.scaled_per_unit[:, term, None] * matrices.scaled_series[term]
    return offered


def _merge(plain: list[Entries], lost: list[Entries], row_count: int) -> tuple[SparseMatrix, Floats]:
    """Return the sum of the plain entries by rows, and the sum of the lost entries in the same places."""
    rows, columns, values = map(np.concatenate, zip(*plain, *lost, strict=True))
    is_lost = np.arange(len(values)) >= sum(len(part.values) for part in plain)
    is_nonzero = values != 0
    width = columns.max() + 1
    places, place_of_entry = np.unique((rows * width + columns)[is_nonzero], return_inverse=True)
    plain_values = np.bincount(place_of_entry, (values * ~is_lost)[is_nonzero])
    lost_values = np.bincount(place_of_entry, (values * is_lost)[is_nonzero])
    start = np.searchsorted(places, np.arange(row_count + 1) * width)
    matrix = SparseMatrix(start.astype(np.uint32), (places % width).astype(np.uint32), plain_values.astype(float))
    return matrix, lost_values.astype(float)


def _prices(matrices: Matrices) -> Prices:
    case, capital = matrices.case, matrices.capital
    has_shortage_price = [carrier.shortage_price is not None for carrier in case.carriers.values()]
    risk = np.zeros((len(case.carriers), matrices.risk.shape[1]))
    risk[has_shortage_price] = matrices.risk
    weights = [np.zeros(len(period.steps)) if period.weights is None else period.weights for period in matrices.periods]
    charges = [(period.carrier, period.charge, period.weights is None) for period in matrices.periods]
    return Prices(
        hours=np.array(matrices.hours),  # a read-only array would have another type in Numba
        term_block=matrices.term_block,
        scaled_series=matrices.scaled_series,
        maintenance=matrices.maintenance.astype(float),
        purchases=matrices.purchases.ravel(),
        emissions=matrices.emissions,
        billed_start=np.cumsum([0, *map(len, matrices.billed_flows)]),
        billed=np.concatenate([np.empty(0, np.int64), *matrices.billed_flows]),
        billed_weight=np.concatenate([np.empty(0), *weights]),
        peak_price=matrices.peak_price.astype(float),
        free_kw=matrices.free_kw.astype(float),
        ratchet=np.array([period.ratchet for period in matrices.periods], dtype=float),
        first_period=np.array([charges.index(charge) for charge in charges], dtype=np.int64),
        risk=risk,
        shortage_price=np.array([carrier.shortage_price or 0.0 for carrier in case.carriers.values()], dtype=float),
        slack_terms=matrices.slack_terms,
        slack_risk=matrices.slack_risk,
        slack_allowed=matrices.slack_allowed,
        slack_price=matrices.slack_price.astype(float),
        slack_kind=np.array([CONSTRAINTS.index(slack.kind) for slack in matrices.formulation.slacks]),
        totals=matrices.totals,
        loading=matrices.loading,
        network_blocks=np.array([matrices.network_blocks[role] for role in NETWORK_ROLES]),
        capacity_kw=np.array([unit.capacity_kw for unit in case.equipment.values()], dtype=float),
        installed=capital.installed.astype(float),
        annuity=capital.annuity,
        fixed_annuity=capital.fixed_annuity,
        unit_price=capital.unit_price.astype(float),
        fixed_investment=capital.fixed_investment.astype(float),
        uses=capital.uses.astype(float),
        room=capital.room.astype(float),
        excess_price=capital.excess_price.astype(float),
        carbon_price=np.array([case.carbon_price], dtype=float),
        fixed_fees=float(matrices.fixed_fees),
        standing_cost=capital.standing_cost,
        infeasible_fee=float(case.penalties.infeasible_fee),
        annual_demand=np.array([matrices.formulation.annual_demand]),
        rounding_kw=matrices.rounding_kw,
        rounding_kwh=matrices.rounding_kwh,
    )
