"""Cost against CO2: the same evaluations, scored by two objectives.

Emissions depend on the dispatch as well as on the counts. So a *solution* is a design and one of 16 caps on emissions,
under which it is dispatched. Its result is a `Point`. The caps follow from two optima, which `mecs_solvers` proves.
"""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from mecs_env.case.schema import Case, Design
from mecs_env.case.values import Amount, Positive
from mecs_env.dispatch.evaluation import Evaluation
from mecs_env.dispatch.evaluator import Evaluator
from mecs_env.dispatch.ledger import FEASIBLE_KWH
from mecs_env.dispatch.matrices import CAP_SLACK
from mecs_env.dispatch.watch import note_solve
from mecs_env.parks.lookup import CaseLike, load_case
from mecs_env.support.arrays import Floats
from mecs_env.support.errors import InputError
from mecs_env.support.settings import Schema, validate

CAP_COUNT = 16
TOLERATED_KG = FEASIBLE_KWH  # emissions up to this much above a cap are within it
_EXCESS_PRICE_FACTOR = 10


class Caps(Schema):
    """The 16 caps on a park's annual emissions, evenly spaced. They are numbered from 0, the highest, to 15."""

    highest_kg: Positive = Field(description="The emissions of the cheapest design")
    lowest_kg: Amount = Field(description="Those of the best design when each kg also costs `price_per_kg`")
    price_per_kg: Positive = Field(description="Three times the cheapest design's annual cost over its emissions")

    @property
    def kg(self) -> Floats:
        """Each cap, `(16,)`."""
        return np.linspace(self.highest_kg, self.lowest_kg, CAP_COUNT)

    @property
    def excess_per_kg(self) -> float:
        """What a dispatch pays for each kg above its cap."""
        return _EXCESS_PRICE_FACTOR * self.price_per_kg

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.lowest_kg >= self.highest_kg:
            raise ValueError("lowest_kg must be below highest_kg")
        return self


CapsLike = Caps | Mapping[str, float]


@dataclass(frozen=True)
class Point:
    """The two objectives of a design that was dispatched under a cap. One that misses its cap is still a point.

    Attributes:
        cap, cap_kg: The cap's number, and its value.
        objective: That of `dispatch`, without the price of missing the cap and without a fee for that miss.
        emissions_kg: Of all imports, a year.
        feasible: Whether the demand, every other target and every limit are met.
        dispatch: The whole evaluation, in which the cap is a target like any other.
    """

    design: Mapping[str, int]
    cap: int
    cap_kg: float
    objective: float
    emissions_kg: float
    feasible: bool
    dispatch: Evaluation = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        keys = ("cap", "cap_kg", "objective", "emissions_kg", "feasible")
        return {"design": dict(self.design)} | {key: getattr(self, key) for key in keys}


def is_within(emissions_kg: Any, cap_kg: Any) -> Any:
    """Whether emissions keep a cap, for numbers or arrays."""
    return emissions_kg <= cap_kg + TOLERATED_KG


def without_cap(case: CaseLike, scenario: int | None) -> Case:
    """The case with the targets of a scenario as its own, but for its cap on emissions."""
    loaded = load_case(case)
    return loaded.replace({"targets": loaded.targets_for(scenario).model_dump() | {"max_emissions_kg": None}})


def cap_number(cap: Any) -> int:
    """Accept any kind of integer, and a float without a fraction, that is the number of a cap."""
    try:
        number = operator.index(int(cap) if isinstance(cap, float | np.floating) and cap % 1 == 0 else cap)
    except TypeError:
        number = -1
    if not 0 <= number < CAP_COUNT:
        raise InputError(f"a cap is given by its number, from 0 for the highest to {CAP_COUNT - 1}; got {cap!r}")
    return number


class TradeoffEvaluator:
    """Scores the solutions of one park. All caps share one LP, and no result depends on what was evaluated before.

    Attributes:
        case: The park without a cap.
    """

    def __init__(self, case: CaseLike, scenario: int | None, caps: CapsLike, engine: str = "fast") -> None:
        if engine == "reference":
            raise InputError("a front is scored by the engines `fast`, `compiled` and `highs` only")
        self.case = without_cap(case, scenario)
        self.scenario = scenario
        self.caps = caps if isinstance(caps, Caps) else validate(Caps, caps, "caps")
        highest_cap = {
            "targets.max_emissions_kg": self.caps.highest_kg,
            "penalties.emissions_excess_per_kg": self.caps.excess_per_kg,
        }
        first = Evaluator(self.case.replace(highest_cap), engine=engine)
        self._by_cap = [first._under_cap(cap_kg, 1 / CAP_COUNT) for cap_kg in self.caps.kg.tolist()]

    def case_under(self, cap: int) -> Case:
        """The park with one of the caps as its target."""
        return self._by_cap[cap].case

    def evaluate(self, design: Design | ArrayLike, cap: int) -> Point:
        """Dispatch a design under the cap with this number."""
        counts, cap = self.case.counts(design), cap_number(cap)
        note_solve()
        result = self._by_cap[cap]._cached(counts)
        ledger = result._ledger
        matrices = ledger.matrices
        keeps_limits = not matrices.capital.excess(ledger.counts).any()
        feasible = keeps_limits and bool(ledger.slack_kwh[:CAP_SLACK].max() <= FEASIBLE_KWH)
        for_the_cap = self.caps.excess_per_kg * float(ledger.slack_kwh[CAP_SLACK])
        if feasible and not result.feasible:
            for_the_cap += self.case.penalties.infeasible_fee
        cap_kg = float(matrices.slack_allowed[CAP_SLACK])
        return Point(result.design, cap, cap_kg, result.objective - for_the_cap, ledger.emissions_kg, feasible, result)
