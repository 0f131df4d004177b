"""The case: one park, validated and frozen.

A *series* is a key that holds a number or the name of a profile column, and `Case.series` gives its value in each
step. A *dotted key*, such as `equipment.pv.max_units`, names a value within the case's tables.
"""

import copy
import hashlib
import json
import math
import operator
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from mecs_env.case.carriers import Carrier
from mecs_env.case.consistency import check_consistency
from mecs_env.case.discounting import levelising_factor
from mecs_env.case.dotted_keys import is_named_entry, locate, remove_entry
from mecs_env.case.equipment import Converter, Equipment, Renewable
from mecs_env.case.parts import Expansion, Limit, Metered, Operation, Penalties, Targets
from mecs_env.case.series import series_uses
from mecs_env.case.values import Amount, Positive
from mecs_env.support.arrays import Floats, Ints
from mecs_env.support.errors import InputError, suggest
from mecs_env.support.settings import Frozen, FrozenDict, Number, Schema, validate

Design = Mapping[str, int]

FORMAT = 1
DAYS_A_YEAR = 365
MAX_TYPES = 200
MAX_CARRIERS = 30
MAX_LIMITS = 200
MAX_DAYS = 1100
MAX_STEPS_PER_DAY = 1440
SCENARIOS = (1, 2, 3, 4)


def check_scenario(scenario: int | None) -> int | None:
    """Return a user's scenario, or raise an InputError unless it is None or one of the paper's."""
    is_array = getattr(scenario, "ndim", 0) > 0
    if is_array or scenario not in (None, *SCENARIOS):
        raise InputError(f"scenario {scenario!r} does not exist; choose 1, 2, 3 or 4")
    return scenario


class Case(Schema):
    """A park: its typical days, carriers, targets and the equipment that it may buy."""

    format: Literal[1] = Field(1, description="The version of this file format.")
    name: str = Field(min_length=1, max_length=200, description="The park's name. Default: the name of its file.")
    currency: str = Field("", max_length=20, description="The currency, which is printed beside every sum of money.")
    notes: tuple[str, ...] = Field((), description="Sources and assumptions, which the design report shows.")
    discount_rate: Annotated[Number, Field(ge=0, le=1)] = Field(description="The yearly discount rate, as a fraction.")
    carbon_price: Amount = Field(0.0, description="The price of each kg of CO2 that imports emit.")
    step_hours: Annotated[Number, Field(ge=1 / 61, le=24)] = Field(
        1.0, description="The length of a time step, in hours."
    )
    days: Frozen[Positive] = Field(
        min_length=1, max_length=MAX_DAYS, description="The relative weight of each typical day."
    )
    profiles: Frozen[tuple[float, ...]] = Field(
        default_factory=FrozenDict, repr=False, description="The CSV file of profiles, relative to the case file."
    )
    steps_per_day: int = Field(ge=1, le=MAX_STEPS_PER_DAY)
    carriers: Frozen[Carrier] = Field(min_length=1, max_length=MAX_CARRIERS)
    equipment: Frozen[Equipment] = Field(min_length=1, max_length=MAX_TYPES)
    targets: Targets = Field(default_factory=Targets)
    penalties: Penalties
    limits: Frozen[Limit] = Field(default_factory=FrozenDict, max_length=MAX_LIMITS)
    baseline: tuple[str, ...] | None = Field(
        None, max_length=MAX_TYPES, description="The types that business as usual may buy. `[]` means none."
    )
    appraisal_years: Annotated[Number, Field(ge=1, le=1000)] | None = Field(
        None,
        description=(
            "The years over which cash flows are counted. Default: the longest life bought, or the longest on offer if "
            "the case has an escalation, a grant or `remaining_years`."
        ),
    )
    metered: Frozen[Metered] = Field(default_factory=FrozenDict, max_length=MAX_CARRIERS)
    operation: Operation = Field(default_factory=Operation)
    expansion: Expansion = Field(default_factory=Expansion)

    @property
    def steps(self) -> int:
        """The steps of all typical days, which every series lists one day after the other."""
        return len(self.days) * self.steps_per_day

    @property
    def has_commitment(self) -> bool:
        """Whether any type has a minimum load, so that the dispatch must decide how many of its units run."""
        return any(unit.kind == "converter" and unit.min_load for unit in self.equipment.values())

    @property
    def depends_on_horizon(self) -> bool:
        """Whether costs differ from year to year, so that the scores depend on `horizon_years`."""
        return any(carrier.escalation for carrier in self.carriers.values()) or any(
            unit.grant_share or (unit.installed_units and unit.remaining_years) for unit in self.equipment.values()
        )

    @property
    def horizon_years(self) -> float:
        """The years over which such costs are levelised, that is, turned into equal yearly sums of the same value."""
        return self.appraisal_years or max(unit.lifetime_years for unit in self.equipment.values())

    @property
    def min_counts(self) -> Ints:
        """The smallest design, `(types,)`."""
        return np.array([unit.fewest_units for unit in self.equipment.values()], dtype=np.int64)

    @property
    def max_counts(self) -> Ints:
        """The largest design, `(types,)`."""
        return np.array([unit.max_units for unit in self.equipment.values()], dtype=np.int64)

    def series(self, value: float | str) -> Floats:
        """A number or a profile column, as one value a step."""
        return np.array(self.profiles[value]) if isinstance(value, str) else np.array(value).repeat(self.steps)

    def mean(self, value: float | str) -> float:
        """The mean of a number or a profile column over the year."""
        return float(np.average(self.series(value), weights=self.annual_hours())) if isinstance(value, str) else value

    def price_level(self, carrier: Carrier) -> float:
        """The factor by which escalation raises a carrier's levelised prices above those that the case states."""
        return (
            levelising_factor(self.discount_rate, carrier.escalation, self.horizon_years) if carrier.escalation else 1.0
        )

    def import_price(self, carrier: Carrier) -> Floats:
        """The levelised price of an imported kWh in each step."""
        return self.price_level(carrier) * self.series(carrier.import_price or 0.0)

    def export_price(self, carrier: Carrier) -> Floats:
        """The levelised price of an exported kWh in each step."""
        return self.price_level(carrier) * self.series(carrier.export_price or 0.0)

    def import_cost(self, carrier: Carrier) -> Floats:
        """What an imported kWh costs in each step, with its carbon."""
        return self.import_price(carrier) + self.carbon_price * self.series(carrier.emissions_kg_per_kwh)

    def fixed_fees(self) -> float:
        """The levelised yearly fees of all carriers."""
        return sum(self.price_level(carrier) * carrier.fixed_fee for carrier in self.carriers.values())

    def limit_kw(self, limit: float | str | None) -> Floats:
        """An import or export limit in each step. It is infinite if there is none."""
        return self.series(math.inf if limit is None else limit)

    def mean_limit_kw(self, limit: float | str | None) -> float:
        """The mean of an import or export limit over the year."""
        return math.inf if limit is None else self.mean(limit)

    def spare_effect(self, unit: Converter, carrier: str) -> Floats:
        """The output that each kW of a running unit's unused capacity adds, beside `efficiency * input`, `(steps,)`.

        It is negative if the unit is less efficient at part load.
        """
        at_full_load = unit.outputs[carrier]
        change = self.series(unit.outputs_at_min_load.get(carrier, at_full_load)) - self.series(at_full_load)
        return change * unit.min_load / (1 - unit.min_load)

    def annual_hours(self) -> Floats:
        """How many hours of the year each step stands for."""
        return annual_hours_of(self.days, self.steps_per_day, self.step_hours)

    def availability(self, unit: Renewable) -> Floats:
        """Eq. 1: the share of its capacity that a renewable can give in each step."""
        return np.minimum(self.series(unit.resource) / unit.rated_resource, 1.0)

    def when(self, step: int) -> tuple[str, float]:
        """The day's name and the hour at which a step begins."""
        day, within = divmod(step, self.steps_per_day)
        return list(self.days)[day], round(within * self.step_hours, 6)

    def targets_for(self, scenario: int | None) -> Targets:
        """The paper's scenarios switch the targets on in turn; None means all that the case states."""
        check_scenario(scenario)
        if scenario is None:
            return self.targets
        switched_on = list(Targets.model_fields)[: int(scenario) - 1]
        return Targets(**{key: getattr(self.targets, key) for key in switched_on})

    def counts(self, design: Design | ArrayLike) -> tuple[int, ...]:
        """A design's counts in the order of `equipment`. A type that a mapping leaves out has its `default_units`."""
        if isinstance(design, np.ndarray) and design.dtype.kind in "iu" and design.shape == (len(self.equipment),):
            pairs = zip(self.equipment.values(), listed := design.tolist(), strict=True)
            if all(unit.fewest_units <= count <= unit.max_units for unit, count in pairs):
                return tuple(listed)  # a search's designs are checked quickly, and the rest below with a message
        pandas_labels = getattr(design, "axes", [()])[-1]
        if any(isinstance(label, str) for label in pandas_labels):
            design = dict(design)  # type: ignore[arg-type]
        if not isinstance(design, Mapping):
            counts = np.asarray(design, dtype=object)
            if counts.shape != (len(self.equipment),):
                found = f"the shape {counts.shape}" if counts.ndim else type(design).__name__
                raise InputError(
                    f"a design maps equipment names to counts, or has {len(self.equipment)} counts; got {found}"
                )
            design = self.design(counts)
        for name in design:
            if name not in self.equipment:
                raise InputError(f"design: unknown equipment '{name}'; {suggest(str(name), self.equipment)}")
        whole = []
        for name, unit in self.equipment.items():
            fewest = unit.fewest_units
            count = _whole_count(name, design.get(name, unit.default_units))
            if not fewest <= count <= unit.max_units:
                raise InputError(f"design: {name} = {count} is outside {fewest} to {unit.max_units} units")
            whole.append(count)
        return tuple(whole)

    def design(self, counts: Any) -> dict[str, int]:
        """Name a sequence of counts that is in the order of `equipment`."""
        return dict(zip(self.equipment, np.asarray(counts).tolist(), strict=True))

    def content_hash(self) -> str:
        """Identifies the design problem. It ignores what its scores do not read, and keys at their default."""
        not_scored = {"name", "currency", "notes", "baseline", "appraisal_years", "metered", "operation", "expansion"}
        content = self.model_dump(exclude=not_scored, exclude_defaults=True)
        for unit in content["equipment"].values():
            unit.pop("repair_hours", None)
        if self.depends_on_horizon:
            content["horizon_years"] = self.horizon_years
        order = [list(self.days), list(self.carriers), list(self.equipment)]
        return hashlib.sha256(json.dumps([content, order], sort_keys=True).encode()).hexdigest()

    def replace(self, changes: Mapping[str, Any]) -> "Case":
        """Return a validated copy with new values at dotted keys, such as `targets.min_utilization`.

        A key may add an entry to a table of named things, as `equipment.fuel_cell` or `profiles.wind` does. The value
        None removes such an entry. A type then also leaves the limits, the baseline and the drivers, and a day takes
        its steps out of every profile.
        """
        if not isinstance(changes, Mapping):
            raise InputError(f"replace takes a mapping from dotted keys to values; got {type(changes).__name__}")
        data = self.model_dump()
        for key, value in changes.items():
            table, leaf = locate(data, key, may_add=value is not None)
            if value is None and is_named_entry(key.removesuffix(f".{leaf}")):
                remove_entry(data, table, leaf)
            else:
                plain = value.model_dump() if isinstance(value, Schema) else value
                table[leaf] = copy.deepcopy(plain)  # a later key may change a part of it
        return validate(Case, data, self.name)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_consistency(self)
        return self


def annual_hours_of(days: Mapping[str, float], steps_per_day: int, step_hours: float) -> Floats:
    """Return the hours of the year for which each step of these weighted days stands, with shape `(steps,)`."""
    weights = np.array(list(days.values()), dtype=float)
    hours: Floats = DAYS_A_YEAR * step_hours * weights / weights.sum()
    return hours.repeat(steps_per_day)


def _whole_count(name: str, count: Any) -> int:
    """Accept any kind of integer, and a float without a fraction."""
    is_float = isinstance(count, float | np.floating)
    if is_float and count % 1 == 0:
        return int(count)
    try:
        return operator.index(count)
    except TypeError:
        cure = "; round it, or tell your optimiser that counts are integers" if is_float else ""
        raise InputError(f"design: {name} = {count} is not a whole number{cure}") from None


def holds_profile(case: Case, key: str) -> bool:
    """Whether a dotted key names a column of quantities, which can be scaled."""
    uses = series_uses(case.carriers, case.equipment)
    return any(use.place == key and isinstance(use.value, str) and use.kind != "label" for use in uses)
