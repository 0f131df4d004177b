"""The pooled LP, kept alive in HiGHS between designs.

Balances, storage levels and annual targets are always there. A ramp, reserve or N-1 row is added
when a solution breaks it, and dropped again once it has long been idle.

HiGHS holds the columns [blocks by steps | annual slacks | one shortage for each N-1 row] and the
rows [equalities by steps | annual rows | added rows].
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from mecs_env.dispatch.fast.highs import add_columns, add_rows, new_highs, solve_to_optimality
from mecs_env.dispatch.matrices import Matrices, Sizing
from mecs_env.support.arrays import Floats, Ints

FEASIBLE_KWH = 1.0  # a slack up to this, a year, counts as met

# HiGHS sees the peak demand and the typical price as these numbers, whatever the park's size.
_SCALED_PEAK = 1e3
_SCALED_PRICE = 1e2
_ROW_TOLERANCE = 1e-7
_IDLE_SOLVES = 8
_OPTIONS: dict[str, bool | int | float | str] = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest-edge weights cost more to renew than they save
    "simplex_update_limit": 200,
}
_TIE_BREAK_OPTIONS = {"dual_simplex_cost_perturbation_multiplier": 0.0, "dual_feasibility_tolerance": 1e-9}


@dataclass(frozen=True)
class Pricing:
    """The defaults are an evaluation's; the exact solver bounds with others."""

    cost_weight: float = 1.0  # on every price of the case
    strict_price: float = 0.0  # paid on top, for each kWh that makes a design infeasible
    tie_break: float = 2e-7  # the surcharge, as a share of the typical price


_EVALUATION = Pricing()


class Slopes(NamedTuple):
    """By type, how the LP's value changes with the count and with `sharing`, and whether N-1 rows bind."""

    by_count: Floats
    by_sharing: Floats
    binds: NDArray[np.bool_]


class Start(NamedTuple):
    """A solved design's added rows and basis."""

    added: Ints
    idle: Ints
    basis: highspy.HighsBasis


class PooledLP:
    """Solves the LP for one design after another.

    A fixed, tiny surcharge on each flow makes the optimal schedule unique, so that it, and the repair
    that starts from it, do not depend on the basis that earlier designs left behind.
    """

    def __init__(self, matrices: Matrices, pricing: Pricing = _EVALUATION) -> None:
        self.matrices = matrices
        self.highs = new_highs(_OPTIONS | _TIE_BREAK_OPTIONS if pricing.tie_break else _OPTIONS)
        self.kw = matrices.peak_kw / _SCALED_PEAK
        self.tolerance_kw = _ROW_TOLERANCE * self.kw
        self._step_hours = float(matrices.hours.mean())
        self._weights = matrices.hours / self._step_hours
        self._add_base_model(pricing)
        self._base_columns, self._base_rows = self.highs.getNumCol(), self.highs.getNumRow()

        rules = matrices.rules
        self._added = np.empty(0, dtype=np.int64)  # rule * steps + step, in the order of HiGHS's rows
        self._idle = np.empty(0, dtype=np.int64)
        self._absent = np.ones(rules.limit.shape, dtype=bool)
        self._sharing = np.ones(len(rules.now))
        # A failure's row means something only beside the caps on the storage reserve that it counts on.
        counts_on = (rules.now != 0) & rules.is_failure[:, None]
        self._needs = counts_on[:, np.repeat(matrices.reserve_blocks, 2)].T.astype(float)

    def _add_base_model(self, pricing: Pricing) -> None:
        m, weights = self.matrices, self._weights
        price = (m.maintenance + m.carbon)[:, None] + m.purchases / m.hours
        paid = np.abs(price[m.formulation.having("import", "export")])
        typical = float(paid.mean()) if paid.any() else float(m.slack_price[0]) / 100
        # Penalties far above the prices would cost the duals their last digits.
        unit = max(max(typical, m.slack_price.max() / 1e5) * pricing.cost_weight, pricing.strict_price / 1e4)
        self._price_unit = unit / _SCALED_PRICE
        # A slack that allows nothing is a plain price on its terms, and needs no row.
        plain = (m.slack_allowed == 0) & (m.slack_terms >= 0).all(axis=1)
        price = price + ((m.slack_price * plain) @ m.slack_terms)[:, None]
        shortage_price = m.shortage_price @ m.risk + (m.slack_price * plain) @ m.slack_risk
        self._cost = pricing.cost_weight * price * weights / self._price_unit
        self._shortage_cost = pricing.cost_weight * shortage_price / self._price_unit

        tie_break = pricing.tie_break * typical / self._price_unit
        self._surcharge = np.random.default_rng(0).uniform(0.5, 1.0, price.shape) * tie_break
        self._surcharge[m.reserve_blocks] = 0.0
        for base in m.formulation.having("base"):
            # The base slice follows its top slice, and must fill first to leave the most reserve.
            self._surcharge[base] = self._surcharge[base - 1] - 0.1 * tie_break
        self._upper = np.zeros(price.size)
        add_columns(self.highs, (self._cost + self._surcharge).ravel(), self._upper)

        equalities = m.equalities
        rules, steps = np.divmod(np.arange(equalities.limit.size), m.case.steps)
        bound = equalities.limit.ravel() / self.kw
        add_rows(self.highs, bound, bound, self._entries(equalities.now, equalities.before, rules, steps))

        annual = [(at, 0.0, pricing.cost_weight * m.slack_price[at]) for at in np.flatnonzero(~plain)]
        if pricing.strict_price:
            annual += [(at, FEASIBLE_KWH, pricing.strict_price) for at in np.arange(len(plain))]
        self._annual_risk = m.slack_risk[[at for at, _, _ in annual]]
        for at, grace_kwh, slack_price in annual:
            add_columns(self.highs, np.array([slack_price / self._price_unit]), np.array([math.inf]))
            row = np.outer(m.slack_terms[at], weights).ravel()
            columns = np.append(np.flatnonzero(row), self.highs.getNumCol() - 1)
            upper = (m.slack_allowed[at] + grace_kwh) / (self.kw * self._step_hours)
            entries = np.zeros_like(columns), columns, np.append(row[columns[:-1]], -1.0)
            add_rows(self.highs, np.array([-math.inf]), np.array([upper]), entries)

    def _entries(self, now: Floats, before: Floats, rules: Ints, steps: Ints) -> tuple[Ints, Ints, Floats]:
        """The matrix entries of the given rules at the given steps."""
        case = self.matrices.case
        width = now.shape[1]
        both = np.hstack([now, before] if case.steps_per_day > 1 else [now + before])
        rows, terms = np.nonzero((both != 0)[rules])
        at = np.where(terms < width, steps[rows], self.matrices.previous[steps[rows]])
        return rows, terms % width * case.steps + at, both[rules[rows], terms]

    def start(self) -> Start:
        return Start(self._added, self._idle, self.highs.getBasis())

    def resize(self, sizing: Sizing, start: Start | None = None) -> None:
        """Move to another design, to be solved from `start`, or else from the last solution."""
        self.sizing = sizing
        if start:
            self._delete(np.ones(len(self._added), dtype=bool))
        upper = sizing.upper().ravel() / self.kw
        changed = np.flatnonzero(upper != self._upper)
        self._upper = upper
        self._set_upper(changed)
        if count := len(self._added):
            rows = np.arange(self._base_rows, self._base_rows + count, dtype=np.int32)
            limit = sizing.limit.take(self._added) / self.kw
            self.highs.changeRowsBounds(count, rows, np.full(count, -math.inf), limit)  # type: ignore[attr-defined]
            self._reshare()
        self._sharing = sizing.sharing
        if start:
            self._append(start.added)
            self._idle = start.idle
            self.highs.setBasis(start.basis)
        self._drop_idle_rows()

    def _set_upper(self, columns: Ints) -> None:
        count = len(columns)
        self.highs.changeColsBounds(count, columns.astype(np.int32), np.zeros(count), self._upper[columns])

    def _reshare(self) -> None:
        """Rewrite the coefficients that are divided by a count."""
        sizing, rules, all_steps = self.sizing, self.matrices.rules, self.matrices.case.steps
        of_rule, of_step = np.divmod(self._added, all_steps)
        stale = np.flatnonzero((sizing.sharing != self._sharing)[of_rule])
        if not len(stale):
            return
        shortage_column = self._base_columns - 1 + np.cumsum(rules.is_failure[of_rule])
        at, blocks = np.nonzero(rules.lost[of_rule[stale]])
        rows = np.concatenate([stale, stale[at]]) + self._base_rows
        columns = np.concatenate([shortage_column[stale], blocks * all_steps + of_step[stale[at]]])
        values = np.concatenate([-1 / sizing.sharing[of_rule[stale]], sizing.now[of_rule[stale[at]], blocks]])
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self.highs.changeCoeff(*entry)

    def forbid(self, columns: Ints) -> None:
        """Hold flows at zero until the next design."""
        self._upper[columns] = 0.0
        self._set_upper(columns)

    def solve(self) -> tuple[Floats, Floats]:
        """The optimal flows, and their excess over each rule."""
        shape = self._cost.shape
        while True:
            solve_to_optimality(self.highs)
            values = self.highs.getSolution().col_value
            flows = np.fromiter(values, float, self._cost.size).reshape(shape) * self.kw
            excess = self.sizing.excess(flows)
            broken = excess > self.tolerance_kw
            if broken.any():
                broken[self.matrices.reserve_rules] = self._needs @ broken > 0
                if self.add(broken):
                    continue
            self._idle = np.where(excess.take(self._added) < -self.tolerance_kw, self._idle + 1, 0)
            return flows, excess

    def add(self, wanted: NDArray[np.bool_]) -> bool:
        """Add the rows, rules by steps, that are not there yet. True if there were any."""
        new = np.flatnonzero(wanted & self._absent)
        self._append(new)
        return len(new) > 0

    def _append(self, new: Ints) -> None:
        if not len(new):
            return
        m, sizing = self.matrices, self.sizing
        rules, steps = np.divmod(new, m.case.steps)
        first_row = self._base_rows + len(self._added)
        entries = self._entries(sizing.now, m.rules.before, rules, steps)
        add_rows(self.highs, np.full(len(new), -math.inf), sizing.limit.take(new) / self.kw, entries)
        if len(failing := np.flatnonzero(m.rules.is_failure[rules])):
            rules, weights = rules[failing], self._weights[steps[failing]]
            table = np.column_stack([self._annual_risk.T[rules] * weights[:, None], -1 / sizing.sharing[rules]])
            columns, terms = np.nonzero(table)
            annual = len(self._annual_risk)
            rows = np.where(terms < annual, self._base_rows - annual + terms, first_row + failing[columns])
            cost = self._shortage_cost[rules] * weights
            add_columns(self.highs, cost, np.full(len(cost), math.inf), (columns, rows, table[columns, terms]))
        self._absent.flat[new] = False
        self._added = np.concatenate([self._added, new])
        self._idle = np.concatenate([self._idle, np.zeros_like(new)])

    def _drop_idle_rows(self) -> None:
        idle = self._idle >= _IDLE_SOLVES
        if np.count_nonzero(idle) * 20 < self._base_rows:
            return
        # The basis stays valid only if a row leaves with its slack basic and its shortage not.
        basic = self.highs.getBasicVariables()[1]  # type: ignore[attr-defined]
        is_basic = np.zeros(self.highs.getNumRow() + self.highs.getNumCol(), dtype=bool)
        is_basic[basic] = True  # a row r is listed as -1 - r
        idle &= is_basic[::-1][self._base_rows : self._base_rows + len(idle)]
        failing = np.flatnonzero(self.matrices.rules.is_failure[self._added // self.matrices.case.steps])
        idle[failing] &= ~is_basic[self._base_columns : self._base_columns + len(failing)]
        self._delete(idle)

    def _delete(self, leaving: NDArray[np.bool_]) -> None:
        is_failure = self.matrices.rules.is_failure[self._added // self.matrices.case.steps]
        rows = (self._base_rows + np.flatnonzero(leaving)).astype(np.int32)
        columns = (self._base_columns + np.flatnonzero(leaving[is_failure])).astype(np.int32)
        self.highs.deleteRows(len(rows), rows)
        self.highs.deleteCols(len(columns), columns)
        self._absent.flat[self._added[leaving]] = True
        self._added, self._idle = self._added[~leaving], self._idle[~leaving]

    def whole_model(self) -> highspy.Highs:
        """A separate HiGHS with every row, no surcharges and default options."""
        self.add(self._absent)
        highs = new_highs({})
        highs.passModel(self.highs.getLp())
        highs.changeColsCost(self._cost.size, np.arange(self._cost.size, dtype=np.int32), self._cost.ravel())
        return highs

    @property
    def money(self) -> float:
        """What one unit of HiGHS's objective is worth, a year."""
        return self._price_unit * self.kw * self._step_hours

    def value(self, flows: Floats) -> float:
        """The last solution's operating cost and priced slacks, without the surcharges."""
        return (self.highs.getObjectiveValue() - float(np.vdot(self._surcharge, flows)) / self.kw) * self.money

    def slopes(self, flows: Floats) -> Slopes:
        """From the duals of the last solution."""
        m, sizing, solution = self.matrices, self.sizing, self.highs.getSolution()
        rules, types = m.rules, len(sizing.counts)
        reduced = np.fromiter(solution.col_dual, float, self._cost.size).reshape(self._cost.shape)
        by_count: Floats = np.zeros(types)
        by_count += np.bincount(m.block_type, (np.minimum(reduced, 0.0) * m.per_unit).sum(axis=1), types)
        duals = np.zeros(rules.limit.shape)
        duals.flat[self._added] = solution.row_dual[self._base_rows :]
        total = duals.sum(axis=1)
        by_count += total @ rules.per_unit
        by_count -= np.bincount(rules.failing_type, total * rules.lost_per_unit / sizing.sharing, types)
        # A binding N-1 row says that lost output / sharing equals the carrier's whole reserve.
        failures = rules.is_failure
        reserve = (rules.per_unit[failures] @ sizing.counts)[:, None] + rules.limit[failures]
        reserve -= rules.now[failures] @ flows
        by_rule = (duals[failures] * reserve).sum(axis=1) / sizing.sharing[failures]
        by_sharing = np.bincount(rules.failing_type[failures], by_rule, types).astype(float)
        binds = np.bincount(rules.failing_type, total * failures, types) < 0
        return Slopes(by_count * (self.money / self.kw), by_sharing * (self.money / self.kw), binds)
