"""What either engine says about one design."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from mecs_env.case.schema import Case
from mecs_env.dispatch.bills import Bills, daily_bills
from mecs_env.dispatch.ledger import FEASIBLE_KWH, Ledger
from mecs_env.dispatch.matrices import NO_BLOCK, Matrices
from mecs_env.dispatch.schedule import Schedule, build_schedule
from mecs_env.dispatch.violations import Violation, exceeded_limits, find_violations
from mecs_env.support.arrays import Floats
from mecs_env.support.settings import FrozenDict

CONSTRAINTS = ("unserved", "self_sufficiency", "utilization", "shortage", "emissions", "limits")
_SCORE = frozenset({"design", "objective", "feasible"})  # all that a black-box solver may read
_IN_DICT = (
    "design",
    "objective",
    "annual_cost",
    "investment",
    "penalty",
    "feasible",
    "lower_bound",
    "self_sufficiency",
    "utilization",
    "expected_shortage_kwh",
    "costs",
    "emissions_kg",
    "total_investment",
)


@dataclass(frozen=True)
class Evaluation:
    """The score of a design, and the dispatch behind it. Money is a year's, in the case's currency.

    Attributes:
        design: The count of every type.
        objective: `annual_cost + penalty`, which every solver minimises.
        annual_cost: The sum of `costs`.
        penalty: The priced slacks, plus the fee if the design is not feasible.
        feasible: Whether the demand, every target and every limit are met.
        lower_bound: No dispatch of this design has a lower objective, the fee left out.
        self_sufficiency: The renewable output over the demand of all carriers.
        utilization: The demand served plus the exports, over the renewable output plus the imports.
        expected_shortage_kwh: By carrier, for those with a shortage price.
        costs: `investment`, `maintenance`, `purchases`, `carbon` and `shortage`.
        emissions_kg: Of all imports, a year.
        total_investment: What the units bought cost once, with their fixed investment.
    """

    design: Mapping[str, int]
    objective: float
    annual_cost: float
    investment: float
    penalty: float
    feasible: bool
    lower_bound: float
    self_sufficiency: float
    utilization: float
    expected_shortage_kwh: Mapping[str, float]
    costs: Mapping[str, float]
    _case: Case = field(repr=False, compare=False)
    _ledger: Ledger = field(repr=False, compare=False)
    _marginals: Callable[[Floats, Floats | None], Floats] = field(repr=False, compare=False)
    emissions_kg: float
    total_investment: float
    _fields_read: set[str] = field(repr=False, compare=False)

    if not TYPE_CHECKING:  # or every misspelt field would pass the type check

        def __getattribute__(self, name: str) -> Any:
            """Note each field beyond the score that is read. That decides a solver's tier in a comparison."""
            if name[0] != "_" and name not in _SCORE:
                object.__getattribute__(self, "_fields_read").add(name)
            return object.__getattribute__(self, name)

    @cached_property
    def schedule(self) -> Schedule:
        """Every flow of the dispatch, by day and step."""
        return build_schedule(self._case, self._ledger)

    @cached_property
    def violations(self) -> tuple[Violation, ...]:
        """The demands, targets and limits that the design misses. It is empty exactly when the design is feasible."""
        return () if self.feasible else find_violations(self._ledger, self.schedule, self.limit_use)

    @cached_property
    def marginal_values(self) -> Mapping[str, float]:
        """By type, the rate at which one more unit lowers operating cost and priced slacks, a year.

        It is the slope of the dispatch LP just above this design, and leaves out the investment and the fee.
        With minimum loads, that LP is the relaxation. Past a limit, the price of the excess makes it lower.
        The first reading costs one more warm solve.
        """
        values = marginal_values_along(self, None)
        return FrozenDict(zip(self.design, values.tolist(), strict=True))

    @cached_property
    def use(self) -> Mapping[str, float]:
        """By type, the mean load over the year as a share of the capacity; 0 with no unit."""
        return use_of(self._ledger, self._case, self.design)

    @property
    def limit_use(self) -> Mapping[str, float]:
        """By limit of the case, how much of it the design uses."""
        return {
            name: sum(self.design[unit] * amount for unit, amount in limit.per_unit.items())
            for name, limit in self._case.limits.items()
        }

    @property
    def unserved_kwh(self) -> float:
        """Demand of all carriers that is not met, a year."""
        return self._ledger.unserved_kwh

    @property
    def constraint_costs(self) -> dict[str, float]:
        """How far each kind of constraint is missed, free of scale. All are 0 exactly when the design is feasible.

        `unserved`, `self_sufficiency`, `utilization` and `shortage` are the year's miss in kWh over the annual demand.
        `emissions` is the excess over the cap as a share of the emissions, and `limits` is the sum of each limit's
        excess as a share of its use, or its shortfall as a share of its minimum.
        """
        costs = dict.fromkeys(CONSTRAINTS, 0.0)
        if not self.feasible:
            annual_demand_kwh, misses = self._misses()
            for kind, amount in misses:
                costs[kind] += amount / (max(self.emissions_kg, amount) if kind == "emissions" else annual_demand_kwh)
            for missed in exceeded_limits(self._case, self.limit_use):
                name = missed.limit or ""
                costs["limits"] += missed.amount_kwh / max(self.limit_use[name], self._case.limits[name].min or 0.0)
        return costs

    def _misses(self) -> tuple[float, list[tuple[str, float]]]:
        """Return the annual demand in kWh, and the kind and the amount of each miss of the demand or of a target."""
        formulation = self._ledger.matrices.formulation
        amounts = zip(formulation.slacks, self._ledger.slack_kwh.tolist(), strict=True)
        return formulation.annual_demand, [(slack.kind, amount) for slack, amount in amounts if amount > FEASIBLE_KWH]

    def with_objective(self, objective: float) -> Self:
        """Return a copy with another objective, for an evaluator of your own. The change counts as a `penalty`."""
        change = float(objective) - self.objective
        changed = {"penalty": self.penalty + change, "lower_bound": self.lower_bound + change}
        return replace(self, objective=float(objective), **changed)  # type: ignore[arg-type]

    def _network_kwh(self, role: str) -> Floats:
        return network_kwh_of(self._ledger, role)

    def _bills(self) -> Bills:
        return daily_bills(self.schedule)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        plain = {key: getattr(self, key) for key in _IN_DICT}
        plain = {key: dict(value) if isinstance(value, dict) else value for key, value in plain.items()}
        return plain | {"violations": [asdict(violation) for violation in self.violations]}


def marginal_values_along(result: Evaluation, step: Floats | None) -> Floats:
    """The marginal values, `(types,)`, taken a small `step` above the design.

    The step's direction chooses the side of a kink in the LP's value. With None, the engine takes its own step.
    """
    result._fields_read.add("marginal_values")
    return result._marginals(np.array(list(result.design.values()), dtype=float), step)


def network_kwh(result: Evaluation, role: str) -> Floats:
    """By carrier, a year's `import`, `export`, `unserved` or `vented` energy. It is quicker than a whole schedule."""
    result._fields_read.add("schedule")
    return result._network_kwh(role)


def bills_of(result: Evaluation) -> Bills:
    """The items of `costs["purchases"]`, by day. For an operated design they are means over its years."""
    return result._bills()


def use_of(ledger: Ledger, case: Case, design: Mapping[str, int]) -> Mapping[str, float]:
    matrices = ledger.matrices
    mean_kw_by_entry = (matrices.loading @ ledger.energy_kwh / matrices.hours.sum()).tolist()
    load_kw = dict.fromkeys(design, 0.0)
    for name, mean_kw in zip(ledger.types or design, mean_kw_by_entry, strict=True):
        load_kw[name] += mean_kw
    capacity_kw = {name: count * case.equipment[name].capacity_kw for name, count in design.items()}
    return FrozenDict({name: load_kw[name] / kw if kw else 0.0 for name, kw in capacity_kw.items()})


def network_kwh_of(ledger: Ledger, role: str) -> Floats:
    blocks = ledger.matrices.network_blocks[role]
    power_kw = np.maximum(ledger.flows[blocks], 0.0) * (blocks != NO_BLOCK)[:, None]  # (carriers, steps)
    return np.asarray(power_kw @ ledger.matrices.hours)


def summarise(
    matrices: Matrices,
    counts: tuple[int, ...],
    ledger: Ledger,
    bound: float,
    marginals: Callable[[Floats, Floats | None], Floats],
    fields_read: set[str],
) -> Evaluation:
    """Eq. 11: add the investment, the limits and the fee to a dispatch and to the `bound` on its value."""
    case = matrices.case
    capital = matrices.capital
    sizes = np.array(counts, dtype=float)
    investment = capital.investment(sizes)
    slack_cost = ledger.slack_cost
    feasible = ledger.feasible
    if case.limits:
        excess = capital.excess(sizes)
        if excess.any():
            slack_cost += float(capital.excess_price @ excess)
            feasible = False
    annual_cost = investment + ledger.operating_cost
    penalty = slack_cost + (0.0 if feasible else case.penalties.infeasible_fee)
    gap_to_bound = max(ledger.value - bound, 0.0)
    rates = ledger.rates()
    shortages = zip(matrices.shortage_carriers, ledger.expected_shortage_kwh.tolist(), strict=True)
    return Evaluation(
        design=FrozenDict(zip(case.equipment, counts, strict=True)),
        objective=annual_cost + penalty,
        annual_cost=annual_cost,
        investment=investment,
        penalty=penalty,
        feasible=feasible,
        lower_bound=annual_cost + slack_cost - gap_to_bound,
        self_sufficiency=rates.self_sufficiency,
        utilization=rates.utilization,
        expected_shortage_kwh=FrozenDict(shortages),
        costs=FrozenDict(investment=investment, **ledger.costs),
        _case=case,
        _ledger=ledger,
        _marginals=marginals,
        _fields_read=fields_read,
        emissions_kg=ledger.emissions_kg,
        total_investment=capital.total_price(sizes),
    )
