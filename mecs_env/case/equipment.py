"""The equipment of a case file: converters, stores and renewables.

Each field's description is its entry in docs/reference/case-format.md.
"""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_serializer, model_validator

from mecs_env.case.values import (
    MAX_EFFICIENCY,
    Amount,
    Count,
    Efficiency,
    EfficiencySeries,
    Hours,
    Positive,
    Series,
    Share,
    Sum,
    efficiency_or_column,
)
from mecs_env.support.settings import Frozen, FrozenDict, Number, Schema

# The keys that rate a converter by an output, each with the key for the input that is derived from it.
_INPUT_KEY_OF = {
    "output_kw": "capacity_kw",
    "investment_per_output_kw": "investment_per_kw",
    "om_per_output_kwh": "om_per_kwh",
}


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
        0,
        description=(
            "Number of units already installed. They need no investment, and are part of every design unless "
            "`remaining_years` lets it retire them."
        ),
    )
    remaining_years: Annotated[Number, Field(gt=0, le=1000)] | None = Field(
        None,
        description=(
            "Years for which the installed units will last. With it, the objective counts their upkeep and their "
            "replacement, and a design may retire them if `max_units` allows no others. Default: they are not counted."
        ),
    )
    fixed_investment: Sum = Field(0.0, description="Fixed cost that is paid once if any unit of this type is bought.")
    upkeep_share: Share = Field(
        0.0,
        description=(
            "Yearly upkeep of each bought unit, and of each installed one that has `remaining_years`, as a fraction "
            "of its price. It is added to the annuity."
        ),
    )
    grant_share: Share = Field(
        0.0, description="Fraction of the purchase price that a grant pays. Later replacements get no grant."
    )

    @model_validator(mode="after")
    def _range_is_not_empty(self) -> Self:
        for key in ("min_units", "installed_units"):
            if getattr(self, key) > self.max_units:
                raise ValueError(f"{key} = {getattr(self, key)} is above max_units = {self.max_units}")
        return self

    @property
    def may_retire(self) -> bool:
        """Whether a design may have fewer units than are installed."""
        return self.remaining_years is not None and 0 < self.installed_units == self.max_units

    @property
    def fewest_units(self) -> int:
        """The lowest count that a design may have."""
        return self.min_units if self.may_retire else self.default_units

    @property
    def default_units(self) -> int:
        """The count in a design that does not name this type: nothing is retired, and as little as possible bought."""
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
        efficiency = efficiency_or_column(data["outputs"][carrier])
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
    outputs_at_min_load: Frozen[EfficiencySeries] = Field(
        default_factory=FrozenDict,
        description=(
            "Efficiencies at `min_load`, for the outputs in which they differ from `outputs`. Each output is linear in "
            "the input between that point and full load."
        ),
    )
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
    def _part_load_has_a_range(self) -> Self:
        if self.outputs_at_min_load and not 0 < self.min_load < 1:
            raise ValueError("outputs_at_min_load needs a min_load above 0 and below 1")
        for carrier in self.outputs_at_min_load.keys() - self.outputs.keys():
            raise ValueError(f"outputs_at_min_load: '{carrier}' is none of the outputs, {', '.join(self.outputs)}")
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
