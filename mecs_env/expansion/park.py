"""One problem of investing in stages.

*Factors* are the values of the drivers, `(drivers,)`. A *path* has them at the start and after each stage,
`(stages + 1, drivers)`. So stage k buys at the factors of row k, and is dispatched at those of row k + 1.
"""

import hashlib
import math
import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecs_env.case.discounting import present_value_factor
from mecs_env.case.schema import Case
from mecs_env.dispatch.capital import Capital
from mecs_env.dispatch.evaluator import check_engine
from mecs_env.dispatch.ledger import FEASIBLE_KWH
from mecs_env.dispatch.scores import Scores
from mecs_env.expansion.dispatcher import Dispatcher
from mecs_env.expansion.drivers import Effect, assumed_drivers, driven_keys, scaled
from mecs_env.parks.draws import Draw
from mecs_env.parks.lookup import BUNDLED, STAGED_FOLDER, STAGED_NAMES, CaseLike, bundled_or_path, load_case
from mecs_env.parks.meter import announce_episode, announce_steps
from mecs_env.support.arrays import Floats, Ints, Mask
from mecs_env.support.errors import InputError

SCORED_PATHS = {"validation": 16, "test": 64}  # the first paths of these splits are the fixed ones of studies
MAX_FACTOR = 1e3  # no factor, and no inverse of one, is larger
_ROOM_TO_GROW = 1.5  # the factor on a bundled park's `max_units` and import limits
_LIKELY_QUANTILE = 0.9  # of a demand; a park that cannot serve it gets a warning


class StagedPark:
    """A park whose equipment is bought in stages.

    Attributes:
        drivers, keys: The case's drivers, or the assumed ones, and all their keys.
        drift, spread: `(drivers,)`, the mean and the standard deviation of a stage's change in each logarithm.
        is_demand: `(drivers,)`, whether each scales a demand.
        weights: `(stages,)`, the present value of a cost of 1 at the end of each year of a stage.
        lives: `(types,)`, the number of stages for which a new unit lasts.
        installed: `(stages + 1, types)`, the installed units that are left in each stage.
        lowest, highest: `(types,)`, the range of the wished counts.
    """

    def __init__(self, case: Case, scenario: int | None = None, engine: str = "fast") -> None:
        self.case, self.scenario, self._one_year = case, scenario, _for_one_year(case)
        self.capital = Capital(self._one_year)
        self.stages, self.stage_years = case.expansion.stages, case.expansion.stage_years
        self.drivers = assumed_drivers(case) if case.expansion.drivers is None else case.expansion.drivers
        self.keys = driven_keys(case, self.drivers)
        self.drift = np.array([driver.growth for driver in self.drivers]) * self.stage_years
        self.spread = np.array([driver.volatility for driver in self.drivers]) * math.sqrt(self.stage_years)
        of_demands = [key.driver for key in self.keys if key.effect is Effect.DEMAND]
        self.is_demand = np.isin(np.arange(len(self.drivers)), of_demands)
        self.weights = _present_values(case.discount_rate, self.stage_years, self.stages)

        units = list(case.equipment.values())
        self.lives = np.array([self._in_stages(unit.lifetime_years) for unit in units])
        left = [math.inf if unit.remaining_years is None else self._in_stages(unit.remaining_years) for unit in units]
        self.installed: Ints = (np.arange(self.stages + 1)[:, None] < left) * self.capital.installed
        self.lowest: Ints = np.maximum([unit.min_units for unit in units], self.installed[self.stages - 1])
        self.highest = case.max_counts

        self._price_driver = np.full(len(units), len(self.drivers))  # past the last, for a price that stays
        for key in self.keys:
            if key.effect is Effect.UNIT_PRICE:
                self._price_driver[list(case.equipment).index(key.owner)] = key.driver
        self.dispatcher = Dispatcher(self._one_year, scenario, self.keys, check_engine(engine))

    def _in_stages(self, years: float) -> int:
        return max(math.floor(years / self.stage_years + 0.5), 1)

    def in_service(self, ages: Ints) -> Mask:
        """Return whether a bought unit of each type is in service at these ages in stages, `(..., types)`."""
        return np.asarray((ages[..., None] >= 0) & (ages[..., None] < self.lives))

    def annuity_weights(self, stage: int, first_age: int = 0) -> Floats:
        """Return the present value of 1 a year over the life of a unit of this stage, from that age on, `(types,)`."""
        ages = np.arange(first_age, self.stages - stage)
        return np.asarray(self.weights[stage + ages] @ self.in_service(ages))

    def content_hash(self) -> str:
        """Identifies the problem, as `Case.content_hash` does that of one design."""
        remaining_years = [unit.remaining_years for unit in self.case.equipment.values()]
        expansion = self.case.expansion.model_copy(update={"drivers": self.drivers}).model_dump_json()
        return hashlib.sha256(repr((self.case.content_hash(), expansion, remaining_years)).encode()).hexdigest()

    def path(self, draw: Draw) -> Floats:
        """Return the path of a draw. Each driver has its own random stream, which is named by its first key."""
        announce_episode(draw)
        seed = str(self.case.expansion.seed)
        uniforms = [draw.rng("path", seed, driver.keys[0]).uniforms(self.stages) for driver in self.drivers]
        return self.walk(np.ones(len(self.drivers)), np.reshape(uniforms, (len(self.drivers), self.stages)).T)

    def walk(self, factors: Floats, quantiles: Floats) -> Floats:
        """Return `factors`, and the factors after each further stage.

        Args:
            quantiles: `(..., stages, drivers)`, the quantile of each random change, strictly between 0 and 1.

        Returns:
            The shape `(..., stages + 1, drivers)`.
        """
        changes = self.drift + self.spread * self.shocks(quantiles)
        start = np.zeros((*changes.shape[:-2], 1, len(self.drivers)))
        logarithms = np.log(factors) + np.concatenate([start, changes.cumsum(axis=-2)], axis=-2)
        return np.asarray(np.exp(logarithms.clip(-math.log(MAX_FACTOR), math.log(MAX_FACTOR))))

    def shocks(self, quantiles: Floats) -> Floats:
        """Return the standardised random changes at these quantiles. They are normal."""
        from scipy.special import ndtri  # it is slow to import

        return np.asarray(ndtri(quantiles))

    def check_path(self, path: ArrayLike) -> Floats:
        """Return a user's own path as an array, or raise an InputError."""
        shape = self.stages + 1, len(self.drivers)
        try:
            factors = np.array(path, dtype=float)
        except (TypeError, ValueError):
            factors = np.empty(0)
        if factors.shape != shape or not ((factors >= 1 / MAX_FACTOR) & (factors <= MAX_FACTOR)).all():
            raise InputError(
                f"a path is a number, or an array of factors from {1 / MAX_FACTOR:g} to {MAX_FACTOR:g} with the shape "
                f"{shape}: a row for the start and for each stage, and a column for each driver; got {path!r:.100}"
            )
        return factors

    def price_factors(self, factors: Floats) -> Floats:
        """Return the factor on each type's price, `(..., types)`, from factors with the shape `(..., drivers)`."""
        return np.concatenate([factors, np.ones((*factors.shape[:-1], 1))], axis=-1)[..., self._price_driver]

    def operating_costs(self, designs: Ints, factors: Floats) -> Floats:
        """Return each design's objective without its investment. Each counts as the evaluation of a stage.

        Args:
            designs, factors: `(designs, types)` and `(designs, drivers)`. Equal factors are best kept together.
        """
        announce_steps(len(designs), ())
        scores = Scores.unscored(designs, len(self.case.carriers))
        if len(designs):
            self.dispatcher.score(scores, np.arange(len(designs)), factors)
        return np.asarray(scores.totals["objective"] - scores.totals["investment"])

    def stage_case(self, factors: Floats, price_factors: Floats, owned: Ints, has_bought: ArrayLike = False) -> Case:
        """Return the design problem of one stage.

        Args:
            factors: Those of its dispatch.
            price_factors, owned: `(types,)`, the factors on the prices of new units, and the units that cost nothing.
            has_bought: `(types,)`, whether a type's fixed investment is paid in any case.
        """
        names = list(self.case.equipment)
        by_key = {
            key.key: price_factors[names.index(key.owner)] if key.effect is Effect.UNIT_PRICE else factors[key.driver]
            for key in self.keys
        }
        changes: dict[str, Any] = {
            f"equipment.{name}.installed_units": count for name, count in self.case.design(owned).items()
        }
        changes |= {f"equipment.{names[number]}.fixed_investment": 0.0 for number in np.flatnonzero(has_bought)}
        return scaled(self._one_year, by_key, changes)

    def with_margin(self, factors: Floats, margin: float, stages: int = 1) -> Floats:
        """Return the expected factors some stages later, with each demand raised by `margin` standard deviations."""
        change = stages * (self.drift + self.spread**2 / 2) + margin * math.sqrt(stages) * self.spread * self.is_demand
        return np.asarray((factors * np.exp(change)).clip(1 / MAX_FACTOR, MAX_FACTOR))

    def warn_if_cramped(self) -> None:
        """Warn if even the largest design leaves unserved some of the demand that is likely to come."""
        factors = self.with_margin(
            np.ones(len(self.drivers)), float(self.shocks(np.array(_LIKELY_QUANTILE))), self.stages
        )
        schedule = self.dispatcher.evaluator_at(factors).evaluate(self.highest).schedule
        unserved_kwh = {name: schedule.annual_kwh(kw["unserved_kw"]) for name, kw in schedule.carriers.items()}
        if short := [name for name, kwh in unserved_kwh.items() if kwh > FEASIBLE_KWH]:
            warnings.warn(
                f"{self.case.name}: with all the units that max_units allows, some of the {' and '.join(short)} demand "
                f"that is likely within {self.stages * self.stage_years:g} years goes unserved; raise max_units or "
                "import_limit_kw",
                stacklevel=3,
            )


def _for_one_year(case: Case) -> Case:
    """Return the case without what it levelises over its horizon, since the stages follow that themselves.

    The drivers take the place of escalation, installed units retire, and every purchase gets its grant.
    """
    if not case.depends_on_horizon:
        return case
    changes: dict[str, Any] = {f"carriers.{name}.escalation": 0.0 for name in case.carriers}
    changes |= {f"equipment.{name}.remaining_years": None for name in case.equipment}
    return case.replace(changes | {"appraisal_years": 1})


def _present_values(rate: float, stage_years: float, stages: int) -> Floats:
    return np.asarray(present_value_factor(rate, stage_years) * (1 + rate) ** (-stage_years * np.arange(stages)))


def needs_room(case: CaseLike) -> bool:
    """Return whether this names a bundled case that was not made for this problem."""
    if not isinstance(case, str | os.PathLike):
        return False
    folder = bundled_or_path(case).parent
    return folder.is_relative_to(BUNDLED) and folder != STAGED_FOLDER


def staged_case(case: CaseLike, expansion: Mapping[str, Any] | None = None, *, grows: bool = False) -> Case:
    """Return a case for this problem.

    Args:
        expansion: Keys that replace those of the case's `[expansion]`.
        grows: Whether to raise its `max_units` and import limits by half, as is always done for a bundled name.
    """
    if not isinstance(expansion, Mapping | None):
        raise InputError(f"expansion is a mapping, such as {{'stages': 3}}; got {type(expansion).__name__}")
    loaded = load_case(case)
    changes = {f"expansion.{key}": value for key, value in (expansion or {}).items()}
    if grows or needs_room(case):
        for name, unit in loaded.equipment.items():
            changes[f"equipment.{name}.max_units"] = math.ceil(_ROOM_TO_GROW * unit.max_units)
        for name, carrier in loaded.carriers.items():
            if isinstance(carrier.import_limit_kw, float):
                changes[f"carriers.{name}.import_limit_kw"] = _ROOM_TO_GROW * carrier.import_limit_kw
    return loaded.replace(changes) if changes else loaded


def refuse_overrides(scenario: int | None, expansion: Mapping[str, Any] | None) -> None:
    """Raise an InputError if either of these was given together with a StagedPark."""
    if scenario or expansion:
        raise InputError("a StagedPark has its own scenario and stages; leave out scenario and expansion")


def load_staged_park(
    case: CaseLike | StagedPark, scenario: int | None = None, expansion: Mapping[str, Any] | None = None
) -> StagedPark:
    """Return the problem of investing in a park in stages.

    Args:
        case: A Case, a bundled name such as `expansion/01`, or a path. Other bundled parks get half as many units
            again, and as much more import. Your own case keeps its limits, with a warning if they are too tight.
        scenario: 1 to 4, or None for every target that the case states.
        expansion: Keys that replace those of the case's `[expansion]`.
    """
    if isinstance(case, StagedPark):
        refuse_overrides(scenario, expansion)
        return case
    park = StagedPark(staged_case(case, expansion), scenario)
    if not (needs_room(case) or park.case.name in STAGED_NAMES):
        park.warn_if_cramped()
    return park
