"""The operated objective: a design's investment, plus its mean total when a controller runs it without foresight.

The package `operation` is imported only when an evaluator is made, since it needs an extra.
"""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn, Self

import gymnasium
import numpy as np

from mecs_env.dispatch.bills import Bills, daily_bills
from mecs_env.dispatch.elements import NETWORK_ROLES
from mecs_env.dispatch.evaluation import Evaluation, network_kwh_of, use_of
from mecs_env.dispatch.evaluator import Evaluator
from mecs_env.dispatch.formulation import UNSERVED_SLACK
from mecs_env.dispatch.ledger import FEASIBLE_KWH, Rates
from mecs_env.dispatch.matrices import Matrices
from mecs_env.dispatch.schedule import Schedule
from mecs_env.dispatch.violations import Violation, exceeded_limits, missed_target
from mecs_env.parks.plant import Plant, PlantLike, load_plant
from mecs_env.support.agents import reset_memory
from mecs_env.support.arrays import Floats
from mecs_env.support.errors import InputError, check_call, suggest
from mecs_env.support.seeding import seeded_globals
from mecs_env.support.settings import FrozenDict

if TYPE_CHECKING:
    from mecs_env.operation import Draw, Outcome, Rule, Simulator

DEFAULT_DRAWS = 8
_YEARS_AT_ONCE = 8  # more would save no time, and take much memory
_MATRICES_KEPT = 16  # each prices one synthetic year, and takes about 10 MB


def _no_marginal_values(*_: object) -> NoReturn:
    raise InputError(
        "an operated design has no marginal values, since no LP scores it; use a solver or an environment that does "
        "not read them, such as `operated`, `local-tuned` or mecs/Design-v1"
    )


@dataclass(frozen=True)
class OperatedEvaluation(Evaluation):
    """An `Evaluation` whose figures are means over years of operation.

    `costs["shortage"]` is the unserved energy at the price of lost load, and `expected_shortage_kwh` is that energy. It
    makes no design infeasible. `lower_bound` is only the objective without the fee. There are no marginal values.

    Attributes:
        plant: The park with this design.
        rule: The settings of the controller `rule`, unless the evaluator has a controller of the user's.
        draws, outcomes: The years, and what happened in each.
    """

    plant: Plant = field(repr=False, compare=False)
    rule: "Rule" = field(repr=False, compare=False)
    draws: "Sequence[Draw]" = field(repr=False, compare=False)
    outcomes: "Sequence[Outcome]" = field(repr=False, compare=False)
    _missed_targets: tuple[Violation, ...] = field(repr=False, compare=False)
    _use: Mapping[str, float] = field(repr=False, compare=False)
    _networks_kwh: Mapping[str, Floats] = field(repr=False, compare=False)
    _mean_bills: Bills = field(repr=False, compare=False)
    _own_controller: "_OwnController | None" = field(default=None, repr=False, compare=False)

    @cached_property
    def schedule(self) -> Schedule:
        """The flows of the first year, which is run again for it."""
        from mecs_env.operation.outcome import trace_of

        ((simulator, copy, draw),) = _run(self.plant, self._own_controller or self.rule, self.draws[:1])
        return trace_of(simulator, copy, draw).schedule

    @cached_property
    def violations(self) -> tuple[Violation, ...]:
        """The targets that the mean year misses, and the limits that the design exceeds."""
        return (*self._missed_targets, *exceeded_limits(self._case, self.limit_use))

    @cached_property
    def use(self) -> Mapping[str, float]:
        return self._use

    @property
    def unserved_kwh(self) -> float:
        return float(self._networks_kwh["unserved"].sum())

    def _misses(self) -> tuple[float, list[tuple[str, float]]]:
        case = self._case
        annual_demand_kwh = case.annual_hours() @ sum(case.series(carrier.demand) for carrier in case.carriers.values())
        return float(annual_demand_kwh), [(missed.kind, missed.amount_kwh) for missed in self._missed_targets]

    def _network_kwh(self, role: str) -> Floats:
        return self._networks_kwh[role]

    def _bills(self) -> Bills:
        return self._mean_bills


class _OwnController(NamedTuple):
    """A user's way to operate a design: `make` takes the environment of its plant, and returns the controller."""

    make: Callable[[Any], Any]
    actions: str
    seed: int


_FinishedYear = tuple["Simulator", int, "Draw"]  # a simulator, the number of one of its copies, and that copy's draw


def _run(plant: Plant, controller: "Rule | _OwnController", draws: "Sequence[Draw]") -> Iterator[_FinishedYear]:
    """Run the plant through each draw's year."""
    from mecs_env.operation import Simulator

    if isinstance(controller, _OwnController):
        with seeded_globals(controller.seed):
            yield from _run_one_by_one(plant, controller, draws)
        return
    for first in range(0, len(draws), _YEARS_AT_ONCE):
        batch = list(enumerate(draws[first : first + _YEARS_AT_ONCE]))
        simulator = Simulator(plant, len(batch), keeps_history=True)
        for number, draw in batch:
            simulator.begin(number, draw)
        simulator.run(controller.ruling(simulator.observer, len(batch)))
        yield from ((simulator, number, draw) for number, draw in batch)


def _run_one_by_one(plant: Plant, own: _OwnController, draws: "Sequence[Draw]") -> Iterator[_FinishedYear]:
    from mecs_env.operation import Simulator, check_actions

    act = own.make(gymnasium.make("mecs/Operate-v0", plant=plant, actions=own.actions).unwrapped)
    if not callable(act):
        raise InputError(
            "each design has its own observations and actions, so `controller` takes the design's environment and "
            f"returns a function from an observation to an action; it returned {type(act).__name__}"
        )
    simulator = Simulator(plant, actions=own.actions, keeps_history=True)
    names = simulator.model.action_names
    for draw in draws:
        simulator.begin(0, draw)
        reset_memory(act)
        for _ in range(simulator.steps):
            simulator.step(check_actions(act(simulator.observations[0].copy()), (len(names),), names))
        yield simulator, 0, draw


class _Year(NamedTuple):
    """What is kept of one year's ledger."""

    outcome: "Outcome"
    costs: Mapping[str, float]
    missed_kwh: Floats
    use: Mapping[str, float]
    networks_kwh: Mapping[str, Floats]
    bills: Bills


def _means(tables: Sequence[Mapping[Any, Any]]) -> dict[Any, Any]:
    return {key: sum(table[key] for table in tables) / len(tables) for key in tables[0]}


class OperatedEvaluator(Evaluator):
    """Scores designs by operating them under `rule` or your own controller. It fits wherever an `Evaluator` does.

    Every design meets the same years, so its score depends on nothing else. It needs the extra `operation`.

    Args:
        case: A case file with a full year, or a bundled plant such as `plants/01`, whose own design is ignored.
        scenario: As for an `Evaluator`. Its targets apply to the mean year, but for those on expected shortage.
        draws: How many years.
        split, seed: Which years. Report a chosen design on another split than the one that chose it. A user's case
            has one year of data, so its splits differ only in their forecast errors and failures.
        controller: Your own, for co-design. Observations and actions differ between designs, so this is a function
            that takes a design's mecs/Operate-v0 and returns its controller: a function from an observation to an
            action, which may have a method `reset()`. None: the controller `rule`.
        actions: What that controller's actions for stores are, as in mecs/Operate-v0.
    """

    is_operated = True

    def __init__(
        self,
        case: PlantLike,
        scenario: int | None = None,
        *,
        draws: int = DEFAULT_DRAWS,
        split: str = "train",
        seed: int = 0,
        controller: Callable[[Any], Callable[[Any], Any]] | None = None,
        actions: str = "value",
    ) -> None:
        from mecs_env.operation import ACTIONS, Rule, draws_of

        if not (controller is None or callable(controller)):
            raise InputError(f"controller must be a function of a design's environment; got {controller!r:.200}")
        if actions not in ACTIONS:
            raise InputError(f"unknown actions {actions!r}; {suggest(str(actions), ACTIONS)}")
        if controller is not None:
            check_call(controller, "controller", "env")
        self._own_controller = None if controller is None else _OwnController(controller, actions, seed)
        self.draws = tuple(draws_of(split, draws, seed))
        self.plant = load_plant(case, {})
        self.rule = Rule()
        self._year_matrices: dict[Draw | None, Matrices] = {}
        super().__init__(self.plant.case, scenario)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_year_matrices": {}}

    def under(self, rule: "Rule") -> Self:
        """An evaluator of the same years, with other settings of the controller."""
        other = copy.copy(self)
        other.rule, other._year_matrices = rule, self._year_matrices
        return other

    def _matrices_of(self, draw: "Draw") -> Matrices:
        from mecs_env.operation.draws import year_of
        from mecs_env.operation.outcome import year_matrices

        key = None if self.plant.year else draw
        matrices = self._year_matrices.get(key) or year_matrices(year_of(self.plant, draw), self.targets)
        if len(self._year_matrices) < _MATRICES_KEPT:
            self._year_matrices[key] = matrices
        return matrices

    def _years(self, plant: Plant) -> list[_Year]:
        from mecs_env.operation.outcome import bill_year

        years = []
        for simulator, number, draw in _run(plant, self._own_controller or self.rule, self.draws):
            outcome, ledger = bill_year(simulator, number, draw, self._matrices_of(draw))
            costs = ledger.costs | {"shortage": outcome.total - outcome.running_cost}
            networks_kwh = {role: network_kwh_of(ledger, role) for role in NETWORK_ROLES}
            use = use_of(ledger, self.case, plant.design)
            assert outcome.trace
            bills = daily_bills(outcome.trace.schedule)
            years.append(_Year(replace(outcome, trace=None), costs, ledger.missed_kwh, use, networks_kwh, bills))
        return years

    def _missed_targets(self, years: Sequence[_Year], rates: Rates) -> tuple[tuple[Violation, ...], float]:
        """The targets that the mean year misses, and the penalty for that. Unserved demand has its own price."""
        slacks = self._matrices_of(self.draws[0]).formulation.slacks
        missed_kwh = np.mean([year.missed_kwh for year in years], axis=0)
        missed_kwh[UNSERVED_SLACK] = 0.0
        missed = [(slack, kwh) for slack, kwh in zip(slacks, missed_kwh.tolist(), strict=True) if kwh > FEASIBLE_KWH]
        violations = tuple(missed_target(slack, kwh, rates, self.targets) for slack, kwh in missed)
        return violations, sum(slack.price * kwh for slack, kwh in missed)

    def _score(self, counts: tuple[int, ...]) -> OperatedEvaluation:
        from mecs_env.operation import mean_outcome

        case, capital, sizes = self.case, self._matrices.capital, np.array(counts, dtype=float)
        plant = load_plant(self.plant, case.design(counts))
        years = self._years(plant)
        outcomes = tuple(year.outcome for year in years)
        means = mean_outcome(outcomes)
        rates = Rates(means["self_sufficiency"], means["utilization"])
        missed_targets, slack_cost = self._missed_targets(years, rates)
        slack_cost += float(capital.excess_price @ capital.excess(sizes))
        feasible = not missed_targets and not capital.excess(sizes).any()
        annual_cost = capital.investment(sizes) + means["total"]
        penalty = slack_cost + (0.0 if feasible else case.penalties.infeasible_fee)
        networks_kwh = _means([year.networks_kwh for year in years])
        unserved_kwh = dict(zip(case.carriers, networks_kwh["unserved"].tolist(), strict=True))
        return OperatedEvaluation(
            design=plant.design,
            objective=annual_cost + penalty,
            annual_cost=annual_cost,
            investment=capital.investment(sizes),
            penalty=penalty,
            feasible=feasible,
            lower_bound=annual_cost + slack_cost,
            self_sufficiency=rates.self_sufficiency,
            utilization=rates.utilization,
            expected_shortage_kwh=FrozenDict({name: unserved_kwh[name] for name in self._matrices.shortage_carriers}),
            costs=FrozenDict(investment=capital.investment(sizes), **_means([year.costs for year in years])),
            emissions_kg=means["emissions_kg"],
            total_investment=capital.total_price(sizes),
            plant=plant,
            rule=self.rule,
            draws=self.draws,
            outcomes=outcomes,
            _case=case,
            _ledger=None,  # type: ignore[arg-type]  # a year's takes megabytes; all that would read it is overridden
            _marginals=_no_marginal_values,
            _fields_read=self._fields_read,
            _missed_targets=missed_targets,
            _use=FrozenDict(_means([year.use for year in years])),
            _networks_kwh=networks_kwh,
            _mean_bills=_means([year.bills for year in years]),
            _own_controller=self._own_controller,
        )
