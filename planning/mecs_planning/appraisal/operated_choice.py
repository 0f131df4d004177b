"""The search behind `mecs solve --operated`, and the comparison of its result with reference designs.

The search climbs from the better of the typical days' optimum and the design of the usual rule. Each is scored on the
same training years. Before and after a climb, the controller is tuned for the best design, and a gain from that starts
another climb. What it reports is from fresh years: the case's one year of data, with new forecast errors and failures.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mecs_env import Case, OperatedEvaluation, OperatedEvaluator
from mecs_env.support import Table, amount, kept_workers, one_blas_thread
from mecs_planning.appraisal.effects import effects_sentence
from mecs_planning.appraisal.operation_check import Operator, operated_result, with_best_rule
from mecs_planning.appraisal.usual_rule import usual_rule_design
from mecs_planning.appraisal.wording import a_year, changes_text, money
from mecs_solvers import Run
from mecs_solvers.exact import INTERRUPTED
from mecs_solvers.operating import means_and_regret
from mecs_solvers.warm_start import Counts, climb

if TYPE_CHECKING:
    from mecs_env.operation import Rule

OnProgress = Callable[[str, int, int | None], object]  # the total is None where a climb cannot know it

TRAINING_DRAWS = 24
DEFAULT_BUDGET = 300
NO_BETTER, _BUDGET_SPENT = "no neighbour is better", "the budget was spent"
_MOST_CLIMBS = 2
_CONFIDENCE = 0.95
_CHOSEN, _OPTIMUM, _USUAL = "this design", "the typical days' best", "the usual rule"
_NO_OUTAGES = "the best design without outages"


class ConfidenceInterval(NamedTuple):
    low: float
    high: float

    def text(self) -> str:
        return f"{amount(self.low)} to {amount(self.high)}"


def _interval(mean: float, by_year: Sequence[float]) -> ConfidenceInterval:
    """Return Student's t interval around `mean`, which may differ from the mean of `by_year` by a constant."""
    from scipy import stats

    half = stats.t.ppf((1 + _CONFIDENCE) / 2, len(by_year) - 1) * np.std(by_year, ddof=1) / math.sqrt(len(by_year))
    return ConfidenceInterval(mean - float(half), mean + float(half))


def _totals(result: OperatedEvaluation) -> np.ndarray:
    return np.array([outcome.total for outcome in result.outcomes])


@dataclass(frozen=True)
class OperatedChoice:
    """Designs evaluated on the same test years, each with its own controller settings.

    Attributes:
        chosen: The best design that the search found.
        optimum: The design that is optimal on the typical days.
        usual: The design given by the usual N-1 sizing rule, if one was found.
        without_outages: The best design that the search found for networks that never fail, if the case has outages.
        evaluations: The number of evaluations on the training years.
        foresight_totals: The chosen design's total cost with perfect foresight in each test year. It is empty after an
            interrupt.
        unproven: The names of the reference designs that were not proven optimal.
    """

    case: Case
    chosen: OperatedEvaluation
    optimum: OperatedEvaluation
    usual: OperatedEvaluation | None
    evaluations: int
    ended: str
    foresight_totals: Sequence[float]
    unproven: Sequence[str]
    without_outages: OperatedEvaluation | None = None

    @property
    def interval(self) -> ConfidenceInterval:
        return _interval(self.chosen.objective, _totals(self.chosen).tolist())

    def extra_cost(self, other: OperatedEvaluation) -> ConfidenceInterval:
        """Return the interval for the extra cost of `other`. Pairing the years removes most of the noise."""
        return _interval(other.objective - self.chosen.objective, (_totals(other) - _totals(self.chosen)).tolist())

    def rivals(self) -> dict[str, OperatedEvaluation]:
        named = {_OPTIMUM: self.optimum, _USUAL: self.usual, _NO_OUTAGES: self.without_outages}
        return {name: result for name, result in named.items() if result}

    def outage_sentence(self) -> str:
        """Say what the design buys because networks can fail."""
        if not self.without_outages:
            return ""
        if changes := changes_text(self.case, self.without_outages, self.chosen):
            return f"Because of the outages, the design {changes}."
        return "The design buys nothing for the outages, since nothing on offer was found to pay for that."

    def table(self) -> Table:
        results = [self.chosen, *self.rivals().values()]
        names = [name for name in self.case.equipment if any(each.design[name] for each in results)]
        rows = [[name, *(str(each.design[name]) for each in results)] for name in names]
        figures: dict[str, Callable[[OperatedEvaluation], float]] = {
            f"price, {self.case.currency}".strip(", "): lambda each: each.total_investment,
            f"investment, {a_year(self.case)}": lambda each: each.investment,
            "energy, maintenance and carbon": lambda each: each.annual_cost - each.investment - each.costs["shortage"],
            "lost load at its price": lambda each: each.costs["shortage"],
            **({"penalties": lambda each: each.penalty} if any(each.penalty for each in results) else {}),
            "operated objective": lambda each: each.objective,
            "unserved kWh in a mean year": lambda each: each.unserved_kwh,
            "unserved kWh in the worst year": lambda each: max(year.unserved_kwh for year in each.outcomes),
        }
        rows += [[label, *(amount(figure(each)) for each in results)] for label, figure in figures.items()]
        return Table(["", _CHOSEN, *self.rivals()], rows)

    def sentences(self) -> Iterator[str]:
        years, case = len(self.chosen.outcomes), self.case
        early_ends = {INTERRUPTED: " before the search was interrupted", _BUDGET_SPENT: " within the search's budget"}
        stopped = early_ends.get(self.ended, "")
        yield (
            f"This is the best of {self.evaluations:,} designs and settings that were operated{stopped}; a better one "
            f"may exist. On {years} fresh years, which repeat the case's demand with new forecast errors and failures, "
            f"its operated objective is {amount(self.chosen.objective)} {a_year(case)}, with a 95% interval of "
            f"{self.interval.text()}."
        )
        for name, other in self.rivals().items():
            if other.design == self.chosen.design:
                yield f"It is the same design as {name}."
                continue
            price = self.chosen.total_investment - other.total_investment
            gain = self.extra_cost(other)
            noise = ", so within noise" if gain.low <= 0 <= gain.high else ""
            yield (
                f"Against {name} it {changes_text(case, other, self.chosen)}. That costs {money(case, abs(price))} "
                f"{'more' if price >= 0 else 'less'} to buy. {effects_sentence(case, other, self.chosen)} "
                f"In all it gains {amount(other.objective - self.chosen.objective)} {a_year(case)} "
                f"({gain.text()}{noise})."
            )
        for name in self.unproven:
            yield f"The design of {name} is the best that was found in its time, and is not proven."
        if full := [
            name
            for name, unit in case.equipment.items()
            if unit.default_units < unit.max_units == self.chosen.design[name]
        ]:
            yield f"It takes all units on offer of {', '.join(full)}. More may give a better design; raise `max_units`."
        if not self.usual and self.ended != INTERRUPTED:
            yield "No design on offer was found whose converters cover each peak without their largest unit."

    def to_dict(self) -> dict[str, Any]:
        def facts(other: OperatedEvaluation) -> dict[str, Any]:
            from mecs_env.operation import mean_outcome

            return {
                "design": dict(other.design),
                "investment": other.investment,
                "operated": mean_outcome(other.outcomes) | {"objective": other.objective},
                "extra_cost_interval": self.extra_cost(other),
            }

        return {
            "solver": "operated",
            "evaluations": self.evaluations,
            "ended": self.ended,
            "typical_optimum": facts(self.optimum),
            "usual_rule": self.usual and facts(self.usual),
            **({"without_outages": facts(self.without_outages)} if self.without_outages else {}),
        }

    def operated_facts(self) -> dict[str, Any]:
        """Return the JSON keys that the search adds to those of `OperationCheck`."""
        bound: dict[str, Any] = dict.fromkeys(["foresight_total", "regret"])
        if self.foresight_totals:
            bound = means_and_regret(self.chosen.outcomes, self.foresight_totals)
        return bound | {"objective_interval": self.interval}


class _BudgetSpentError(Exception):
    pass


def _operate(evaluator: OperatedEvaluator, task: tuple[Counts, "Rule"]) -> float:
    counts, rule = task
    with one_blas_thread():
        return evaluator.under(rule).evaluate(counts).objective


class _Search:
    """A local search that records the best design and settings so far, so that an interrupt loses nothing."""

    def __init__(self, operator: Operator, start: Counts, budget: int, on_progress: OnProgress) -> None:
        self._operator, self._budget, self._on_progress = operator, budget, on_progress
        self.counts, self.rule, self.objective = start, operator.training.rule, math.inf
        self.evaluations = 0

    def offer(self, counts: Counts, rule: "Rule", objective: float) -> None:
        self.evaluations += 1
        self._on_progress("designs operated", self.evaluations, None)
        if objective < self.objective:
            self.counts, self.rule, self.objective = counts, rule, objective

    @property
    def best(self) -> OperatedEvaluation:
        training = self._operator.training
        return operated_result(training, training.case.design(self.counts), self.rule)

    def run(self, workers: int | None) -> None:
        training = self._operator.training
        with kept_workers(partial(_operate, training), workers) as operate:

            def objectives(rule: "Rule", designs: Sequence[Counts]) -> list[float]:
                within_budget = designs[: max(self._budget - self.evaluations, 0)]
                found = []
                for counts, objective in zip(
                    within_budget, operate([(each, rule) for each in within_budget]), strict=True
                ):
                    self.offer(counts, rule, objective)
                    found.append(objective)
                if len(found) < len(designs):
                    raise _BudgetSpentError
                return found

            for _ in range(_MOST_CLIMBS):
                counts, rule = self.counts, self.rule
                with suppress(_BudgetSpentError):
                    climb(training.case, counts, partial(objectives, rule))
                if self.counts == counts:
                    return
                tuned = with_best_rule(training, self.best, self._operator.seed)
                self.offer(self.counts, tuned.rule, tuned.objective)
                if self.rule == rule:
                    return


def _best_without_outages(
    operator: Operator, found: _Search, budget: int, workers: int | None, on_progress: OnProgress
) -> tuple[Mapping[str, int], "Rule"]:
    """Climb on from a finished search, in years without outages. The result gets settings for years with them."""
    plant = operator.training.plant
    assert plant.year
    case, year = (each.replace({"operation.outages": {}}) for each in (plant.case, plant.year))
    safe = Operator(case, year, operator.training.scenario, operator.seed, len(operator.training.draws))
    search = _Search(
        safe, found.counts, budget, lambda _, done, total: on_progress("the same without outages", done, total)
    )
    search.rule = found.rule
    search.run(workers)
    design = case.design(search.counts)
    return design, found.rule if search.counts == found.counts else operator.tuned(design).rule


def choose_by_operation(
    operator: Operator, run: Run, budget: int, workers: int | None, on_progress: OnProgress
) -> OperatedChoice:
    """Search from the best design of a run on the typical days. A first interrupt ends the search, not the program."""
    from mecs_solvers.control import foresight_totals

    training, case = operator.training, operator.training.case
    search = _Search(operator, tuple(run.best.design.values()), budget, on_progress)
    rivals = {_OPTIMUM: (run.best.design, training.rule)}
    unproven = [] if run.proof and run.proof.complete else [_OPTIMUM]
    ended, bounds = INTERRUPTED, []

    def enter(name: str, design: Mapping[str, int]) -> None:
        tuned = operator.tuned(design)
        rivals[name] = design, tuned.rule
        search.offer(tuple(design.values()), tuned.rule, tuned.objective)

    fresh: dict[str, OperatedEvaluation] = {}

    def operate_in_fresh_years() -> None:
        designs = {_CHOSEN: (case.design(search.counts), search.rule)} | rivals
        for number, (name, (design, rule)) in enumerate(designs.items()):
            on_progress("operating them in fresh years", number, len(designs))
            fresh[name] = fresh.get(name) or operated_result(operator.fresh, design, rule)
        on_progress("operating them in fresh years", len(designs), len(designs))

    with suppress(KeyboardInterrupt):
        if run.ended != INTERRUPTED:
            enter(_OPTIMUM, run.best.design)
            on_progress("the usual rule's design", 0, 1)
            assert training.plant.year
            if usual := usual_rule_design(case, training.plant.year, training.scenario, run.best):
                enter(_USUAL, usual.result.design)
                unproven += [] if usual.is_proven else [_USUAL]
            on_progress("the usual rule's design", 1, 1)
            search.run(workers)
            ended = _BUDGET_SPENT if search.evaluations >= budget else NO_BETTER
            if case.operation.outages:
                rivals[_NO_OUTAGES] = _best_without_outages(operator, search, budget, workers, on_progress)
            operate_in_fresh_years()
            bounds = foresight_totals(fresh[_CHOSEN].plant, operator.fresh.draws, workers, on_progress)
    operate_in_fresh_years()
    return OperatedChoice(
        case,
        fresh[_CHOSEN],
        fresh[_OPTIMUM],
        fresh.get(_USUAL),
        max(search.evaluations, 1),
        ended,
        bounds,
        unproven,
        fresh.get(_NO_OUTAGES),
    )
