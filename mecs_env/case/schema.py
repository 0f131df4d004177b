"""The case: one park, validated and frozen.

A *series* is a key that holds a number or the name of a profile column, and `Case.series` gives its value in each
step. A *dotted key*, such as `equipment.pv.max_units`, names a value within the case's tables.
"""

import copy
import hashlib
import json
import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from mecs_env.case.carriers import Carrier
from mecs_env.case.discounting import levelising_factor
from mecs_env.case.parts import (
    Converter,
    Equipment,
    Expansion,
    Limit,
    Metered,
    Operation,
    Penalties,
    Renewable,
    Targets,
)
from mecs_env.case.values import MAX_EFFICIENCY, MAX_MAGNITUDE, Amount, Positive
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
MAX_TYPE_STEPS = 5_000_000
MAX_PRICE_RISE = 1e4  # the factor by which escalation may raise a price within the horizon
SCENARIOS = (1, 2, 3, 4)
_LONGEST_DAY_HOURS = 24.01  # a step's length may be rounded, as 0.1667 is
_CARRIER_SERIES = (
    "demand",
    "import_price",
    "export_price",
    "emissions_kg_per_kwh",
    "import_limit_kw",
    "export_limit_kw",
)
_TABLES_OF_NAMES = (
    r"days|profiles|carriers|equipment|limits|metered|targets\.max_expected_shortage_kwh|limits\..+\.per_unit"
    r"|equipment\..+\.(outputs|outputs_at_min_load|auxiliary_inputs)|operation\.outages"
)
# For each kind of series, the faults that a value can have. If any value has one, then the lowest or the highest has.
_Faults = dict[str, Callable[[float], bool]]
_TOO_LARGE: _Faults = {f"past the limit of {MAX_MAGNITUDE:g}": lambda value: abs(value) > MAX_MAGNITUDE}
_FAULTS_OF_KIND: dict[str, _Faults] = {
    "price": _TOO_LARGE,
    "label": _TOO_LARGE,
    "amount": {**_TOO_LARGE, "negative": lambda value: value < 0},
    "efficiency": {
        **_TOO_LARGE,
        "no efficiency; every step needs one above 0, even where the unit will not run": lambda value: value <= 0,
        f"past the limit of {MAX_EFFICIENCY} for an efficiency": lambda value: value > MAX_EFFICIENCY,
    },
}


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
            if value is None and _is_named_entry(key.removesuffix(f".{leaf}")):
                _remove(data, table, leaf)
            else:
                plain = value.model_dump() if isinstance(value, Schema) else value
                table[leaf] = copy.deepcopy(plain)  # a later key may change a part of it
        return validate(Case, data, self.name)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.steps * (len(self.equipment) + len(self.carriers)) > MAX_TYPE_STEPS:
            raise ValueError(f"steps x (equipment types + carriers) is past the limit of {MAX_TYPE_STEPS:,}")
        if self.steps_per_day * self.step_hours > _LONGEST_DAY_HOURS:
            raise ValueError(f"{self.steps_per_day} steps of step_hours = {self.step_hours:g} are longer than a day")
        self._check_carrier_names()
        self._check_type_names()
        self._check_series()
        self._check_part_loads()
        self._check_escalation()
        self._check_targets()
        self._check_earnings_are_bounded()
        self._check_driven_keys()
        return self

    def _check_driven_keys(self) -> None:
        data = self.model_dump(exclude={"profiles"}) if self.expansion.drivers else {}
        for number, driver in enumerate(self.expansion.drivers or ()):
            for key in driver.keys:
                try:
                    locate(data, key, may_add=False)
                except InputError as error:
                    raise ValueError(f"expansion.drivers.{number}: {error}") from None

    def _check_carrier_names(self) -> None:
        uses = [("targets.max_expected_shortage_kwh", name) for name in self.targets.max_expected_shortage_kwh]
        uses += [("metered", name) for name in self.metered]
        uses += [("operation.outages", name) for name in self.operation.outages]
        for name, unit in self.equipment.items():
            if unit.kind == "converter":
                uses.append((f"equipment.{name}.input", unit.input))
                uses += [(f"equipment.{name}.auxiliary_inputs", carrier) for carrier in unit.auxiliary_inputs]
                uses += [(f"equipment.{name}.outputs", output) for output in unit.outputs]
            else:
                uses.append((f"equipment.{name}.carrier", unit.carrier))
        for place, carrier in uses:
            if carrier not in self.carriers:
                raise ValueError(f"{place}: unknown carrier '{carrier}'; {suggest(carrier, self.carriers)}")
        for name in self.operation.outages:
            if self.carriers[name].import_price is None and self.carriers[name].export_price is None:
                raise ValueError(f"operation.outages.{name}: the carrier is neither imported nor exported")

    def _check_type_names(self) -> None:
        uses = [("baseline", name) for name in self.baseline or ()]
        uses += [(f"limits.{key}.per_unit", name) for key, limit in self.limits.items() for name in limit.per_unit]
        uses += [(f"metered.{key}.excludes", name) for key, meter in self.metered.items() for name in meter.excludes]
        for place, name in uses:
            if name not in self.equipment:
                raise ValueError(f"{place}: unknown equipment '{name}'; {suggest(name, self.equipment)}")

    def _check_series(self) -> None:
        for column, values in self.profiles.items():
            if len(values) != self.steps:
                raise ValueError(f"profiles.{column}: {len(values)} values for {self.steps} steps")
        extremes = {column: (min(values), max(values)) for column, values in self.profiles.items()}
        for place, value, kind in series_uses(self.carriers, self.equipment):
            if isinstance(value, str) and value not in self.profiles:
                raise ValueError(f"{place}: no profile column '{value}'; {suggest(value, self.profiles)}")
            lowest, highest = extremes[value] if isinstance(value, str) else (value, value)
            for fault, is_faulty in _FAULTS_OF_KIND[kind].items():
                if is_faulty(lowest) or is_faulty(highest):
                    series = self.series(value)
                    step = next(step for step, each in enumerate(series) if is_faulty(each))
                    day, hour = self.when(step)
                    where = f" in column '{value}', day '{day}', hour {hour:g}" if isinstance(value, str) else ""
                    raise ValueError(f"{place}: {series[step]:g}{where} is {fault}")
        if not any(self.series(carrier.demand).any() for carrier in self.carriers.values()):
            raise ValueError("carriers: none has a demand; give at least one a `demand`")

    def _check_part_loads(self) -> None:
        for name, unit in self.equipment.items():
            if unit.kind != "converter":
                continue
            for carrier, efficiency in unit.outputs_at_min_load.items():
                if (unit.min_load * self.series(efficiency) >= self.series(unit.outputs[carrier])).any():
                    raise ValueError(
                        f"equipment.{name}.outputs_at_min_load.{carrier}: the unit would give as much at its minimum "
                        "load as at full load; write kWh of output per kWh of input"
                    )

    def _check_escalation(self) -> None:
        for name, carrier in self.carriers.items():
            if self.horizon_years * math.log1p(carrier.escalation) > math.log(MAX_PRICE_RISE):
                raise ValueError(
                    f"carriers.{name}.escalation: over {self.horizon_years:g} years, prices would rise past the limit "
                    f"of {MAX_PRICE_RISE:,.0f} times; lower it, or appraisal_years"
                )

    def _check_targets(self) -> None:
        targets, penalties = self.targets, self.penalties
        has_rate = targets.min_self_sufficiency is not None or targets.min_utilization is not None
        if has_rate and penalties.rate_shortfall_per_kwh is None:
            raise ValueError("penalties.rate_shortfall_per_kwh: required, since the case has a rate target")
        if targets.max_emissions_kg is not None and penalties.emissions_excess_per_kg is None:
            raise ValueError(
                "penalties.emissions_excess_per_kg: required with targets.max_emissions_kg; add that price"
            )
        if targets.max_expected_shortage_kwh and penalties.shortage_excess_per_kwh is None:
            raise ValueError("penalties.shortage_excess_per_kwh: required with a shortage target")
        for name in targets.max_expected_shortage_kwh:
            if self.carriers[name].shortage_price is None:
                raise ValueError(
                    f"targets.max_expected_shortage_kwh.{name}: needs carriers.{name}.shortage_price, "
                    "which switches on the N-1 analysis (0 is allowed)"
                )

    def _check_earnings_are_bounded(self) -> None:
        """Equipment has finite capacity, so only unlimited import into an unlimited outlet is endless."""
        for name, carrier in self.carriers.items():
            if carrier.import_price is None or carrier.import_limit_kw is not None:
                continue
            cost = self.import_cost(carrier)
            outlets = {"venting": np.full(self.steps, 0.0 if carrier.vent else -math.inf)}
            if carrier.export_price is not None and carrier.export_limit_kw is None:
                outlets["exporting at export_price"] = self.export_price(carrier)
            for outlet, price in outlets.items():
                earns = price > cost
                if earns.any():
                    day, hour = self.when(int(earns.argmax()))
                    raise ValueError(
                        f"carriers.{name}: on day '{day}', hour {hour:g}, buying at import_price and "
                        f"{outlet} would earn without limit; set import_limit_kw"
                    )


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


class SeriesUse(NamedTuple):
    """A series and its dotted key, `place`. One of the kind `label` marks or groups steps, and is no quantity."""

    place: str
    value: float | str
    kind: Literal["amount", "price", "efficiency", "label"]


def series_uses(carriers: Mapping[str, Carrier], equipment: Mapping[str, Equipment]) -> Iterator[SeriesUse]:
    """Every series of a case. A new key that may name a column is listed here, and is then read and checked."""
    for name, carrier in carriers.items():
        for key in _CARRIER_SERIES:
            value = getattr(carrier, key)
            if value is not None:
                yield SeriesUse(f"carriers.{name}.{key}", value, "price" if key.endswith("_price") else "amount")
        for table in ("demand_charges", "energy_tiers"):
            for at, charge in enumerate(getattr(carrier, table)):
                for key, column in (("during", charge.during), ("per", charge.per)):
                    if column is not None:
                        yield SeriesUse(f"carriers.{name}.{table}.{at}.{key}", column, "label")
    for name, unit in equipment.items():
        if unit.kind == "renewable":
            yield SeriesUse(f"equipment.{name}.resource", unit.resource, "amount")
        elif unit.kind == "converter":
            for table in ("outputs", "outputs_at_min_load"):
                for output, efficiency in getattr(unit, table).items():
                    yield SeriesUse(f"equipment.{name}.{table}.{output}", efficiency, "efficiency")


def holds_profile(case: Case, key: str) -> bool:
    """Whether a dotted key names a column of quantities, which can be scaled."""
    uses = series_uses(case.carriers, case.equipment)
    return any(use.place == key and isinstance(use.value, str) and use.kind != "label" for use in uses)


def locate(data: dict[str, Any], key: str, may_add: bool = True) -> tuple[dict[str, Any], str]:
    """The table of a dumped case that holds a dotted key, and the key's last part. A list's tables count from 0."""
    table = data
    rest = key
    while rest not in table:
        # Names may hold dots themselves, so match names instead of splitting the key.
        inner = [name for name in table if rest.startswith(f"{name}.") and isinstance(table[name], dict | list | tuple)]
        if not inner:
            table_key = key.removesuffix(f".{rest}")
            # A further dot is more likely a misspelt name before a key than part of a new name.
            if may_add and _is_named_entry(table_key) and ("." not in rest or table_key.count(".")):
                break
            word = rest.split(".")[0]
            raise InputError(f"{key}: the case has no '{word}' there; {suggest(word, table)}")
        table_name = max(inner, key=len)
        found = table[table_name]
        rest = rest.removeprefix(f"{table_name}.")
        if isinstance(found, dict):
            table = found
        else:
            table = {str(index): entry for index, entry in enumerate(found)}
            if rest in table:
                raise InputError(f"{key} is an entry of a list; name a key within it, or replace the whole list")
    return table, rest


def _is_named_entry(table_key: str) -> bool:
    """Return whether the table at this dotted key holds entries that the user names, and may add or remove."""
    return bool(re.fullmatch(_TABLES_OF_NAMES, table_key))


def _remove(data: dict[str, Any], table: dict[str, Any], name: str) -> None:
    """Remove an entry from a table of a dumped case, with what refers to it."""
    if table is data["days"]:
        first = list(table).index(name) * data["steps_per_day"]
        for column, values in data["profiles"].items():
            data["profiles"][column] = [*values[:first], *values[first + data["steps_per_day"] :]]
    elif table is data["equipment"]:
        for limit in data["limits"].values():
            limit["per_unit"].pop(name, None)
        data["limits"] = {key: limit for key, limit in data["limits"].items() if limit["per_unit"]}
        for owner, key in [(data, "baseline"), *((meter, "excludes") for meter in data["metered"].values())]:
            owner[key] = owner[key] and [each for each in owner[key] if each != name]
    if drivers := data["expansion"]["drivers"]:
        removed = tuple(f"{key}.{name}." for key in ("equipment", "carriers", "limits") if table is data[key])
        for driver in drivers:
            driver["keys"] = [key for key in driver["keys"] if not key.startswith(removed)]
        data["expansion"]["drivers"] = [driver for driver in drivers if driver["keys"]]
    del table[name]
