"""The tables of a case file: carriers, equipment, limits, targets, penalties, meters and operation.

Each field's description is its entry in docs/case-format.md.
"""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    StringConstraints,
    model_serializer,
    model_validator,
)

from mecs_env.support.settings import Frozen, FrozenDict, Number, Schema, Whole

MAX_UNITS = 100_000
MAX_MAGNITUDE = 1e12
MAX_SUM = 1e15  # of money for a whole park, as a large one's yearly bill is over 1e12 rupiah
MAX_EFFICIENCY = 100
MAX_DEMAND_CHARGES = 50
_HOURS_A_YEAR = 8760
_MAX_RATE = 10  # exports and heat pumps can lift a rate above 1, but not this far
# The keys that rate a converter by an output, each with the key for the input that is derived from it.
_INPUT_KEY_OF = {
    "output_kw": "capacity_kw",
    "investment_per_output_kw": "investment_per_kw",
    "om_per_output_kwh": "om_per_kwh",
}


def _number_or_column(value: object) -> float | str:
    if isinstance(value, str) and value.strip():
        return value.strip()
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= MAX_MAGNITUDE:
        return float(value)
    raise ValueError(f"expected a number up to {MAX_MAGNITUDE:g}, or the name of a profile column")


def _amount_or_column(value: object) -> float | str:
    checked = _number_or_column(_number_if_quoted(value))
    if isinstance(checked, float) and checked < 0:
        raise ValueError("must be 0 or more")
    return checked


def _efficiency_or_column(value: object) -> float | str:
    checked = _number_or_column(_number_if_quoted(value))
    if isinstance(checked, float) and not 0 < checked <= MAX_EFFICIENCY:
        raise ValueError(f"must be greater than 0 and at most {MAX_EFFICIENCY}")
    return checked


def _number_if_quoted(value: Any) -> object:
    """Take "0.9" and NumPy's numbers for numbers, as a key that cannot name a column does."""
    try:
        return value if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        return value


def _share(share: float) -> float:
    if share > 1:
        raise ValueError(f"this is a fraction of at most 1; for {share:g}%, write {share / 100:g}")
    return share


def _not_a_percentage(rate: float) -> float:
    if rate > _MAX_RATE:
        raise ValueError(f"this is a fraction; for {rate:g}%, write {rate / 100:g}")
    return rate


# A series is a number, or the name of a profile column. A plain `Series`, such as a price, may be negative.
_AS_IT_IS = PlainSerializer(lambda value: value)
Series = Annotated[float | str, PlainValidator(_number_or_column), _AS_IT_IS]
AmountSeries = Annotated[float | str, PlainValidator(_amount_or_column), _AS_IT_IS]
EfficiencySeries = Annotated[float | str, PlainValidator(_efficiency_or_column), _AS_IT_IS]
Column = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Amount = Annotated[Number, Field(ge=0, le=MAX_MAGNITUDE)]
Sum = Annotated[Number, Field(ge=0, le=MAX_SUM)]
Rate = Annotated[Amount, AfterValidator(_not_a_percentage)]
Share = Annotated[Amount, AfterValidator(_share)]
Positive = Annotated[Number, Field(gt=0, le=MAX_MAGNITUDE)]
Efficiency = Annotated[Number, Field(gt=0, le=1)]
Hours = Annotated[Number, Field(gt=0, le=_HOURS_A_YEAR)]
Count = Annotated[Whole, Field(ge=0, le=MAX_UNITS)]


class DemandCharge(Schema):
    """A price on the highest import."""

    price_per_kw: Amount = Field(description="A **year**: for a tariff of 7 a month, write 84")
    during: Column | None = Field(None, description="A column; only steps where it is not 0 count. Absent: all")
    per: Column | None = Field(
        None,
        description="A column of numbers; days that begin with the same value are one billing period. Absent: the year",
    )


class Carrier(Schema):
    """A form of energy, with its demand and its link to the outside network."""

    demand: Series = Field(0.0, description="kW; a number or a profile column")
    import_price: Series | None = Field(None, description="per kWh; a number or a column. Absent: no import")
    import_limit_kw: Amount | None = Field(None, description="Absent: no limit")
    import_is_reserve: bool = Field(False, description="Unused import capacity counts as N-1 reserve")
    export_price: Series | None = Field(None, description="per kWh; a number or a column. Absent: no export")
    export_limit_kw: Amount | None = Field(None, description="Absent: no limit")
    emissions_kg_per_kwh: AmountSeries = Field(
        0.0, description="Of imports; a number or a column. No credit for export"
    )
    shortage_price: Amount | None = Field(None, description="per kWh of expected shortage. Absent: no N-1 analysis")
    vent: bool = Field(False, description="A surplus may be thrown away")
    demand_charges: tuple[DemandCharge, ...] = Field(
        (), max_length=MAX_DEMAND_CHARGES, description="A list of tables, as below"
    )

    @model_validator(mode="after")
    def _reserve_has_a_size(self) -> Self:
        if self.import_is_reserve and (self.import_price is None or self.import_limit_kw is None):
            raise ValueError("import_is_reserve needs both import_price and import_limit_kw")
        if self.demand_charges and self.import_price is None:
            raise ValueError("demand_charges are on imports; add an import_price (0 is allowed), or remove them")
        return self


def purchase_price(bought: Any, unit_price: Any, fixed_investment: Any) -> Any:
    """Each unit's price, and the fixed investment once if any is bought. For one type, or for arrays of them."""
    return bought * unit_price + fixed_investment * (bought > 0)


class Unit(Schema):
    """What every equipment type states."""

    capacity_kw: Positive = Field(description="Of one unit: a converter's input, a store's power, or output")
    investment_per_kw: Amount = Field(description="per kW of `capacity_kw`")
    lifetime_years: Annotated[Number, Field(ge=0.01, le=1000)] = Field(description="Length of the annuity")
    om_per_kwh: Amount = Field(0.0, description="Maintenance: on input, charge + discharge, or output")
    failure_probability: Annotated[Number, Field(ge=0, le=1)] = Field(
        0.0, description="Of one unit, for N-1. In operation, the share of the time that it is down"
    )
    repair_hours: Hours | None = Field(None, description="Of one unit, in operation. Absent: `operation.repair_hours`")
    min_units: Count = Field(0, description="Fewest units in a design")
    max_units: Count = Field(description="Most units in a design, installed ones included")
    installed_units: Count = Field(0, description="Already there: in every design, with no investment")
    fixed_investment: Sum = Field(0.0, description="Paid once if any unit is bought")
    upkeep_share: Share = Field(0.0, description="Of a bought unit's price, paid each year; it counts with the annuity")

    @model_validator(mode="after")
    def _range_is_not_empty(self) -> Self:
        for key in ("min_units", "installed_units"):
            if getattr(self, key) > self.max_units:
                raise ValueError(f"{key} = {getattr(self, key)} is above max_units = {self.max_units}")
        return self

    @property
    def fewest_units(self) -> int:
        """The lowest count that a design may have."""
        return max(self.min_units, self.installed_units)

    @property
    def unit_price(self) -> float:
        """What one unit costs to buy, without the fixed investment."""
        return self.capacity_kw * self.investment_per_kw

    def annuity(self, discount_rate: float) -> float:
        """Eq. 12: the yearly cost of buying one unit."""
        return self.unit_price * (self.recovery_factor(discount_rate) + self.upkeep_share)

    def recovery_factor(self, discount_rate: float) -> float:
        """Eq. 13: the capital recovery factor, which is the share of a price that is repaid each year."""
        # This is 1 - (1 + rate)^-years, in a form that stays exact for a tiny rate.
        discounted = -math.expm1(-self.lifetime_years * math.log1p(discount_rate))
        return discount_rate / discounted if discounted else 1 / self.lifetime_years


def _with_input_rating(data: Mapping[str, Any]) -> Mapping[str, Any]:
    """Add to a converter's keys those for the input, where it is rated by an output. Nothing is validated yet."""
    given = [key for key in _INPUT_KEY_OF if data.get(key) is not None]
    has_rated_efficiency = data.get("rated_efficiency") is not None
    if "output_kw" not in given:
        if given or has_rated_efficiency:
            stray = given[0] if given else "rated_efficiency"
            raise ValueError(f"{stray} needs output_kw, as in output_kw = {{ heat = 500 }}")
        return data
    for key in given:
        if data.get(_INPUT_KEY_OF[key]):
            raise ValueError(f"give either {key} or {_INPUT_KEY_OF[key]}")
    if "investment_per_kw" in data:
        raise ValueError("with output_kw, give the price as investment_per_output_kw")

    try:
        ((carrier, output_kw),) = data["output_kw"].items()
        efficiency = _efficiency_or_column(data["outputs"][carrier])
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ValueError("output_kw names one of the outputs, as in output_kw = { heat = 500 }") from None
    if isinstance(efficiency, str) != has_rated_efficiency:
        raise ValueError("rated_efficiency is needed if, and only if, the rated output's efficiency is a column")

    try:
        rated = float(data["rated_efficiency"]) if isinstance(efficiency, str) else efficiency
        capacity_kw = float(output_kw) / rated
        prices = {_INPUT_KEY_OF[key]: float(data[key]) * rated for key in given if key != "output_kw"}
    except (TypeError, ValueError, ZeroDivisionError):
        raise ValueError(f"{', '.join(given)} and rated_efficiency must be numbers, the last above 0") from None
    return {**data, "capacity_kw": capacity_kw, **prices}


class Converter(Unit):
    """Turns one carrier into others: a CHP unit, a boiler, a heat pump, a chiller."""

    kind: Literal["converter"] = "converter"
    input: str = Field(description="The carrier that it consumes")
    outputs: Frozen[EfficiencySeries] = Field(
        min_length=1, description="Efficiency by carrier, a number or a column; above 1 for a heat pump"
    )
    auxiliary_inputs: Frozen[Annotated[Number, Field(gt=0, le=MAX_EFFICIENCY)]] = Field(
        default_factory=FrozenDict, description="By carrier, what else it takes for each kWh of input, as for its pumps"
    )
    ramp_kw_per_hour: Amount | None = Field(None, description="Of the input. Absent: no limit")
    min_load: Share = Field(0.0, description="The least input of a running unit, as a share of its capacity")
    start_cost: Amount = Field(0.0, description="Of starting one unit. It matters only with a `min_load`")
    output_kw: Frozen[Positive] | None = Field(
        None, min_length=1, max_length=1, description="In place of `capacity_kw`, one rated output: `{ heat = 500 }`"
    )
    investment_per_output_kw: Amount | None = Field(None, description="With `output_kw`, for `investment_per_kw`")
    om_per_output_kwh: Amount | None = Field(None, description="With `output_kw`, for `om_per_kwh`")
    rated_efficiency: Positive | None = Field(
        None, description="With `output_kw` whose efficiency is a column: the one at which the data sheet rates it"
    )

    @model_validator(mode="before")
    @classmethod
    def _rate_the_input(cls, data: Any) -> Any:
        """The model works with the input, at the rated efficiency."""
        return _with_input_rating(data) if isinstance(data, Mapping) else data

    @model_serializer(mode="wrap")
    def _as_given(self, dump: Callable[[Self], dict[str, Any]]):  # type: ignore[no-untyped-def]  # or pydantic would check it
        """Leave out the keys that were derived from an output's, so that a dump can be validated again."""
        # Older pydantic tries this on the other kinds of equipment too, which lack these attributes.
        derived = [input_key for key, input_key in _INPUT_KEY_OF.items() if getattr(self, key, None) is not None]
        return {key: value for key, value in dump(self).items() if key not in derived}

    @property
    def inputs(self) -> dict[str, float]:
        """By carrier, all that it takes for each kWh of its `input`."""
        return {self.input: 1.0, **self.auxiliary_inputs}

    @property
    def rated_kw(self) -> float:
        """The size as the case states it."""
        return next(iter(self.output_kw.values())) if self.output_kw else self.capacity_kw

    @model_validator(mode="after")
    def _commitment_has_no_ramp(self) -> Self:
        if self.ramp_kw_per_hour is not None and (self.min_load or self.start_cost):
            key = "min_load" if self.min_load else "start_cost"
            raise ValueError(
                f"{key} cannot go with ramp_kw_per_hour, since a stopped unit counts as reserve that starts within "
                "the hour; remove one of them"
            )
        return self

    @model_validator(mode="after")
    def _input_is_no_output(self) -> Self:
        if self.input in self.outputs:
            raise ValueError(f"'{self.input}' is both the input and an output; remove it from outputs")
        for carrier in self.auxiliary_inputs:
            if carrier == self.input or carrier in self.outputs:
                raise ValueError(f"auxiliary_inputs: '{carrier}' is the input or an output; change the efficiencies")
        return self


class Storage(Unit):
    """Shifts one carrier within a day."""

    kind: Literal["storage"] = "storage"
    carrier: str = Field(description="The carrier that it stores")
    min_energy_kwh: Amount = Field(0.0, description="Of one unit")
    max_energy_kwh: Positive = Field(description="Of one unit")
    charge_efficiency: Efficiency = Field(description="Above 0, at most 1")
    discharge_efficiency: Efficiency = Field(description="Above 0, at most 1")
    loss_per_hour: Share = Field(0.0, description="The share of the energy above the minimum that an hour takes")

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        if self.min_energy_kwh > self.max_energy_kwh:
            raise ValueError("min_energy_kwh is above max_energy_kwh")
        return self


class Renewable(Unit):
    """Gives what the weather allows, and may be curtailed."""

    kind: Literal["renewable"] = "renewable"
    carrier: str = Field(description="The carrier that it produces")
    resource: Series = Field(description="Sun or wind; a number or a profile column")
    rated_resource: Positive = Field(1.0, description="The resource at which output reaches capacity")


Equipment = Annotated[Converter | Storage | Renewable, Field(discriminator="kind")]


class Limit(Schema):
    """Something that units use up, such as roof area, plant room or capital."""

    max: Sum = Field(description="In any unit of measure")
    excess_price: Amount = Field(description="A year, for each unit of measure above `max`")
    per_unit: Frozen[Sum] = Field(min_length=1, description="By type, what one unit uses, installed ones too")


class Metered(Schema):
    """What a carrier's meters recorded in a year. Reports set business as usual beside it, and no score uses it."""

    energy_kwh: Amount = Field(description="What was bought; of a carrier that is not bought, what was delivered")
    peak_kw: Amount = Field(description="The highest power")
    cost: Annotated[Number, Field(ge=-MAX_SUM, le=MAX_SUM)] | None = Field(
        None, description="The bill, with demand charges and less exports. Absent: estimated at the case's prices"
    )
    excludes: tuple[str, ...] = Field((), description="The types whose flows of this carrier the meters do not see")


class Targets(Schema):
    """Limits on the three indicators, and on emissions."""

    # The scenarios switch on the first three of these, in this order.
    min_self_sufficiency: Rate | None = Field(None, description="A fraction; from scenario 2")
    min_utilization: Rate | None = Field(None, description="A fraction; from scenario 3")
    max_expected_shortage_kwh: Frozen[Amount] = Field(
        default_factory=FrozenDict, description="A year, by carrier; in scenario 4"
    )
    max_emissions_kg: Amount | None = Field(None, description="Of imports, a year; only when no scenario is named")


class Operation(Schema):
    """What running a plant without foresight needs to know. No score of a design on its typical days uses it."""

    lost_load_per_kwh: Positive | None = Field(
        None, description="The price of unserved demand. Absent: 200 times the highest mean import price"
    )
    repair_hours: Hours = Field(48.0, description="The mean time to repair a unit")
    demand_error: Share = Field(0.08, description="The spread of the logarithmic error in a demand's forecast")
    resource_error: Share = Field(0.25, description="The same for the sun or the wind")
    error_hours: Hours = Field(12.0, description="The time over which an error's correlation falls to 1/e")


class Penalties(Schema):
    """The prices that give every design a finite objective."""

    unserved_per_kwh: Positive = Field(description="Of demand that is not met")
    rate_shortfall_per_kwh: Amount | None = Field(None, description="Required with either rate target")
    shortage_excess_per_kwh: Amount | None = Field(None, description="Required with a shortage target")
    infeasible_fee: Sum = Field(0.0, description="Added once to a design that is not feasible")
    emissions_excess_per_kg: Amount | None = Field(None, description="Required with `max_emissions_kg`")
