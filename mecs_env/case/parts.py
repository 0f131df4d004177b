"""The tables of a case file: carriers, equipment, limits, targets, penalties, meters, operation and expansion.

Each field's description is its entry in docs/case-format.md.
"""

import math
from collections import Counter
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
MAX_SUM = 1e15  # the largest sum of money for a whole park; a large park's yearly bill exceeds 1e12 rupiah
MAX_EFFICIENCY = 100
MAX_DEMAND_CHARGES = 50
MAX_STAGES = 50
MAX_DRIVERS = 500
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
    """Convert "0.9" and NumPy scalars to floats, as happens for keys that cannot name a column."""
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
    """A charge on the highest imported power in each billing period."""

    price_per_kw: Amount = Field(
        description="Price per kW of peak import per **year**. For a tariff of 7 per kW per month, write 84."
    )
    during: Column | None = Field(
        None,
        description=(
            "Name of a profile column. Only steps in which it is not 0 count towards the peak. Default: all steps."
        ),
    )
    per: Column | None = Field(
        None,
        description=(
            "Name of a numeric profile column. Days that begin with the same value form one billing period. Default: "
            "the whole year is one period."
        ),
    )


class Carrier(Schema):
    """A form of energy, with its demand and its link to the outside network."""

    demand: Series = Field(0.0, description="Demand in kW, as a number or a profile column.")
    import_price: Series | None = Field(
        None, description="Price per kWh imported, as a number or a profile column. Default: no import."
    )
    import_limit_kw: Amount | None = Field(None, description="Maximum import power, in kW. Default: no limit.")
    import_is_reserve: bool = Field(
        False, description="Whether unused import capacity counts as reserve in the N-1 analysis."
    )
    export_price: Series | None = Field(
        None, description="Price received per kWh exported, as a number or a profile column. Default: no export."
    )
    export_limit_kw: Amount | None = Field(None, description="Maximum export power, in kW. Default: no limit.")
    emissions_kg_per_kwh: AmountSeries = Field(
        0.0,
        description="CO2 emissions in kg per kWh imported, as a number or a profile column. Exports earn no credit.",
    )
    shortage_price: Amount | None = Field(
        None, description="Price per kWh of expected shortage. Default: no N-1 analysis for this carrier."
    )
    vent: bool = Field(False, description="Whether a surplus of this carrier may be discarded.")
    demand_charges: tuple[DemandCharge, ...] = Field(
        (),
        max_length=MAX_DEMAND_CHARGES,
        description="Charges on the peak import, as a list of tables with the keys `price_per_kw`, `during` and `per`.",
    )

    @model_validator(mode="after")
    def _reserve_has_a_size(self) -> Self:
        if self.import_is_reserve and (self.import_price is None or self.import_limit_kw is None):
            raise ValueError("import_is_reserve needs both import_price and import_limit_kw")
        if self.demand_charges and self.import_price is None:
            raise ValueError("demand_charges are on imports; add an import_price (0 is allowed), or remove them")
        return self


def purchase_price(bought: Any, unit_price: Any, fixed_investment: Any) -> Any:
    """Return the price of the units bought, plus the fixed investment if any are bought.

    The arguments are scalars for one type, or arrays for several.
    """
    return bought * unit_price + fixed_investment * (bought > 0)


class Unit(Schema):
    """The keys that all equipment types share."""

    capacity_kw: Positive = Field(
        description=(
            "Capacity of one unit, in kW: a converter's input, a store's charging and discharging power, or a "
            "renewable's output."
        )
    )
    investment_per_kw: Amount = Field(description="Purchase price per kW of `capacity_kw`.")
    lifetime_years: Annotated[Number, Field(ge=0.01, le=1000)] = Field(
        description="Lifetime in years, over which the investment is repaid as an annuity."
    )
    om_per_kwh: Amount = Field(
        0.0,
        description=(
            "Operation and maintenance cost per kWh of a converter's input, a store's charge plus discharge, or a "
            "renewable's output."
        ),
    )
    failure_probability: Annotated[Number, Field(ge=0, le=1)] = Field(
        0.0,
        description=(
            "Probability that one unit is out of service, for the N-1 analysis. In operation, it is the fraction of "
            "the time that the unit is down."
        ),
    )
    repair_hours: Hours | None = Field(
        None, description="Mean time to repair one unit in operation, in hours. Default: `operation.repair_hours`."
    )
    min_units: Count = Field(0, description="Minimum number of units in a design.")
    max_units: Count = Field(description="Maximum number of units in a design, including those already installed.")
    installed_units: Count = Field(
        0, description="Number of units already installed. They are part of every design and need no investment."
    )
    remaining_years: Annotated[Number, Field(gt=0, le=1000)] | None = Field(
        None,
        description="Years for which the installed units will last, when investing in stages. Default: for ever.",
    )
    fixed_investment: Sum = Field(0.0, description="Fixed cost that is paid once if any unit of this type is bought.")
    upkeep_share: Share = Field(
        0.0, description="Yearly upkeep of each bought unit, as a fraction of its price. It is added to the annuity."
    )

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
        """The purchase price of one unit, without the fixed investment."""
        return self.capacity_kw * self.investment_per_kw

    def annuity(self, discount_rate: float) -> float:
        """Return the yearly cost of buying one unit, including its upkeep (Eq. 12)."""
        return self.unit_price * (self.recovery_factor(discount_rate) + self.upkeep_share)

    def recovery_factor(self, discount_rate: float) -> float:
        """Return the capital recovery factor (Eq. 13), the fraction of a price that is repaid each year."""
        # This is 1 - (1 + rate)^-years, in a form that stays exact for a tiny rate.
        discounted = -math.expm1(-self.lifetime_years * math.log1p(discount_rate))
        return discount_rate / discounted if discounted else 1 / self.lifetime_years


def _with_input_rating(data: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return a converter's keys, with the input rating added if it is rated by an output.

    `data` has not been validated yet.
    """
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
    """Equipment that converts one carrier into others, such as a CHP unit, a boiler, a heat pump or a chiller."""

    kind: Literal["converter"] = "converter"
    input: str = Field(description="Name of the carrier that the converter consumes.")
    outputs: Frozen[EfficiencySeries] = Field(
        min_length=1,
        description=(
            "Efficiency for each output carrier, in kWh per kWh of input, as a number or a profile column. For a heat "
            "pump it is the COP, which is above 1."
        ),
    )
    auxiliary_inputs: Frozen[Annotated[Number, Field(gt=0, le=MAX_EFFICIENCY)]] = Field(
        default_factory=FrozenDict,
        description=(
            "Additional consumption of each other carrier, in kWh per kWh of input, such as electricity for pumps."
        ),
    )
    ramp_kw_per_hour: Amount | None = Field(
        None, description="Ramp limit on the input of one unit, in kW per hour. Default: no limit."
    )
    min_load: Share = Field(0.0, description="Minimum input of a running unit, as a fraction of its capacity.")
    start_cost: Amount = Field(
        0.0, description="Cost of starting one unit. It has an effect only if `min_load` is set."
    )
    output_kw: Frozen[Positive] | None = Field(
        None,
        min_length=1,
        max_length=1,
        description=(
            "Rated power of one unit for one output carrier, in kW, such as `{ heat = 500 }`. It replaces "
            "`capacity_kw`."
        ),
    )
    investment_per_output_kw: Amount | None = Field(
        None,
        description="Purchase price per kW of `output_kw`. It replaces `investment_per_kw` when `output_kw` is given.",
    )
    om_per_output_kwh: Amount | None = Field(
        None,
        description=(
            "Operation and maintenance cost per kWh of the rated output. It needs `output_kw`, and replaces "
            "`om_per_kwh`."
        ),
    )
    rated_efficiency: Positive | None = Field(
        None,
        description=(
            "Efficiency at which the data sheet states `output_kw`. It is required if, and only if, that output's "
            "efficiency is a profile column."
        ),
    )

    @model_validator(mode="before")
    @classmethod
    def _rate_the_input(cls, data: Any) -> Any:
        """Convert an output rating to the input rating that the model uses, at the rated efficiency."""
        return _with_input_rating(data) if isinstance(data, Mapping) else data

    @model_serializer(mode="wrap")
    def _as_given(self, dump: Callable[[Self], dict[str, Any]]):  # type: ignore[no-untyped-def]  # or pydantic would check it
        """Omit the keys that were derived from an output rating, so that the dump can be validated again."""
        # Older pydantic tries this on the other kinds of equipment too, which lack these attributes.
        derived = [input_key for key, input_key in _INPUT_KEY_OF.items() if getattr(self, key, None) is not None]
        return {key: value for key, value in dump(self).items() if key not in derived}

    @property
    def inputs(self) -> dict[str, float]:
        """The kWh of each carrier consumed per kWh of `input`, including the auxiliary inputs."""
        return {self.input: 1.0, **self.auxiliary_inputs}

    @property
    def rated_kw(self) -> float:
        """The size of one unit as the case states it: `output_kw` if given, and otherwise `capacity_kw`."""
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
    """Equipment that stores one carrier, to shift it within a day."""

    kind: Literal["storage"] = "storage"
    carrier: str = Field(description="Name of the carrier that is stored.")
    min_energy_kwh: Amount = Field(0.0, description="Minimum energy content of one unit, in kWh.")
    max_energy_kwh: Positive = Field(description="Maximum energy content of one unit, in kWh.")
    charge_efficiency: Efficiency = Field(
        description="Fraction of the charged energy that is stored, above 0 and at most 1."
    )
    discharge_efficiency: Efficiency = Field(
        description="Fraction of the withdrawn energy that is delivered, above 0 and at most 1."
    )
    loss_per_hour: Share = Field(
        0.0, description="Self-discharge per hour, as a fraction of the energy above `min_energy_kwh`."
    )

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        if self.min_energy_kwh > self.max_energy_kwh:
            raise ValueError("min_energy_kwh is above max_energy_kwh")
        return self


class Renewable(Unit):
    """Equipment whose output depends on the weather and may be curtailed."""

    kind: Literal["renewable"] = "renewable"
    carrier: str = Field(description="Name of the carrier that is produced.")
    resource: Series = Field(
        description="Available sun or wind, in the same unit as `rated_resource`, as a number or a profile column."
    )
    rated_resource: Positive = Field(
        1.0, description="Value of `resource` at which a unit's output reaches its capacity."
    )


Equipment = Annotated[Converter | Storage | Renewable, Field(discriminator="kind")]


class Limit(Schema):
    """A limit on something that units use up, such as roof area, plant room or capital."""

    max: Sum = Field(description="Total amount available, in a unit of measure of your choice, such as m2.")
    excess_price: Amount = Field(description="Yearly penalty for each unit of measure used above `max`.")
    per_unit: Frozen[Sum] = Field(
        min_length=1,
        description=(
            "Amount used by one unit of each type, in the same unit of measure as `max`. Installed units count too."
        ),
    )


class Metered(Schema):
    """One year of a carrier's meter readings.

    Reports compare business as usual with them. They do not affect any score.
    """

    energy_kwh: Amount = Field(
        description="Energy bought in the year, in kWh. For a carrier that is not bought, it is the energy delivered."
    )
    peak_kw: Amount = Field(description="Highest metered power in the year, in kW.")
    cost: Annotated[Number, Field(ge=-MAX_SUM, le=MAX_SUM)] | None = Field(
        None,
        description=(
            "Yearly bill, including demand charges and net of export revenue. Default: estimated from the case's "
            "prices."
        ),
    )
    excludes: tuple[str, ...] = Field(
        (), description="Equipment types whose flows of this carrier the meters do not record."
    )


class Targets(Schema):
    """Yearly targets for self-sufficiency, utilization, expected shortage and emissions."""

    # The scenarios switch on the first three of these, in this order.
    min_self_sufficiency: Rate | None = Field(
        None,
        description=(
            "Minimum self-sufficiency, as a fraction. It applies in scenarios 2 to 4, and when no scenario is named."
        ),
    )
    min_utilization: Rate | None = Field(
        None,
        description=(
            "Minimum utilization, as a fraction. It applies in scenarios 3 and 4, and when no scenario is named."
        ),
    )
    max_expected_shortage_kwh: Frozen[Amount] = Field(
        default_factory=FrozenDict,
        description=(
            "Maximum expected shortage of each carrier, in kWh per year. It applies in scenario 4, and when no "
            "scenario is named."
        ),
    )
    max_emissions_kg: Amount | None = Field(
        None, description="Maximum CO2 emissions of imports, in kg per year. It applies only when no scenario is named."
    )


class Operation(Schema):
    """Settings for operating a plant without foresight. They do not affect a design's score on the typical days."""

    lost_load_per_kwh: Positive | None = Field(
        None,
        description=(
            "Price per kWh of unserved demand in operation. Default: 200 times the highest mean import price of any "
            "carrier."
        ),
    )
    repair_hours: Hours = Field(
        48.0, description="Mean time to repair a unit, in hours, for types that do not set their own `repair_hours`."
    )
    demand_error: Share = Field(0.08, description="Standard deviation of the logarithmic error of demand forecasts.")
    resource_error: Share = Field(
        0.25, description="Standard deviation of the logarithmic error of sun and wind forecasts."
    )
    error_hours: Hours = Field(
        12.0, description="Time over which the autocorrelation of a forecast error falls to 1/e, in hours."
    )


class Driver(Schema):
    """A factor that starts at 1, follows a geometric random walk, and scales the values at all of its keys."""

    keys: tuple[str, ...] = Field(
        min_length=1,
        max_length=MAX_DRIVERS,
        description="Dotted keys of the values that the factor scales, such as `carriers.gas.import_price`.",
    )
    growth: Annotated[Number, Field(ge=-0.5, le=0.5)] = Field(
        0.0, description="Mean change of the factor's logarithm in a year, such as 0.02 for about 2%."
    )
    volatility: Annotated[Number, Field(ge=0, le=1)] = Field(
        0.0, description="Standard deviation of that change over one year."
    )


class Expansion(Schema):
    """Settings for investing in stages. They do not affect a design's score on the typical days."""

    stages: Annotated[Whole, Field(ge=1, le=MAX_STAGES)] = Field(
        5, description=f"Number of stages, each of which begins with a purchase. The limit is {MAX_STAGES}."
    )
    stage_years: Annotated[Number, Field(ge=0.25, le=100)] = Field(4.0, description="Length of a stage, in years.")
    drivers: tuple[Driver, ...] | None = Field(
        None,
        max_length=MAX_DRIVERS,
        description="One table for each random factor. `[]` means that nothing changes. Default: the assumed drivers.",
    )
    seed: Annotated[Whole, Field(ge=0, le=2**32)] = Field(0, description="Seed of the numbered paths of the factors.")

    @model_validator(mode="after")
    def _keys_are_driven_once(self) -> Self:
        keys = Counter(key for driver in self.drivers or () for key in driver.keys)
        if repeated := [key for key, count in keys.items() if count > 1]:
            raise ValueError(f"drivers: {repeated[0]} is listed twice; give each key one driver")
        return self


class Penalties(Schema):
    """The prices that give every design a finite objective."""

    unserved_per_kwh: Positive = Field(description="Penalty per kWh of unserved demand.")
    rate_shortfall_per_kwh: Amount | None = Field(
        None,
        description=(
            "Penalty per kWh by which the self-sufficiency or utilization target is missed. It is required with either "
            "target."
        ),
    )
    shortage_excess_per_kwh: Amount | None = Field(
        None,
        description=(
            "Penalty per kWh of expected shortage above its target. It is required with `max_expected_shortage_kwh`."
        ),
    )
    infeasible_fee: Sum = Field(
        0.0, description="Fixed penalty that is added once to the objective of an infeasible design."
    )
    emissions_excess_per_kg: Amount | None = Field(
        None, description="Penalty per kg of CO2 above the emissions target. It is required with `max_emissions_kg`."
    )
