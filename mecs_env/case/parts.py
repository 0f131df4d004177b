"""The other tables of a case file: limits, targets, penalties, meters, operation and expansion.

Each field's description is its entry in docs/reference/case-format.md.
"""

from collections import Counter
from typing import Annotated, Self

from pydantic import Field, model_validator

from mecs_env.case.values import (
    HOURS_A_YEAR,
    MAX_SUM,
    Amount,
    Hours,
    Positive,
    Rate,
    Share,
    Sum,
)
from mecs_env.support.settings import Frozen, FrozenDict, Number, Schema, Whole

MAX_STAGES = 50
MAX_DRIVERS = 500


class Limit(Schema):
    """A limit on something that units use up or provide, such as roof area, capital or firm power."""

    max: Sum | None = Field(
        None,
        description="Total amount available, in a unit of measure of your choice, such as m2. Default: no maximum.",
    )
    min: Sum | None = Field(None, description="Total amount that a design must reach. Default: no minimum.")
    excess_price: Amount = Field(description="Yearly penalty for each unit of measure above `max` or below `min`.")
    per_unit: Frozen[Sum] = Field(
        min_length=1,
        description=(
            "Amount used by one unit of each type, in the same unit of measure as `max`. Installed units count too."
        ),
    )

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.max is None and self.min is None:
            raise ValueError("give max, min or both")
        if self.max is not None and (self.min or 0.0) > self.max:
            raise ValueError(f"min = {self.min:g} is above max = {self.max:g}")
        return self

    @property
    def bounds(self) -> list[tuple[int, float]]:
        """The pairs `(sign, bound)`, each of which says `sign * use <= sign * bound`. The maximum comes first."""
        return [(sign, bound) for sign, bound in ((1, self.max), (-1, self.min)) if bound is not None]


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
            "The year's actual bills, including demand charges and fees, and net of export revenue. Default: unknown."
        ),
    )
    computed_cost: Annotated[Number, Field(ge=-MAX_SUM, le=MAX_SUM)] | None = Field(
        None,
        description=(
            "The cost of the readings under the tariff, which stands in for a missing `cost`. Default: estimated from "
            "the case's prices."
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


class Outages(Schema):
    """Random outages of a carrier's network, during which nothing is imported or exported."""

    per_year: Annotated[Number, Field(gt=0, le=HOURS_A_YEAR)] = Field(description="Mean number of outages per year.")
    hours: Hours = Field(description="Mean duration of an outage, in hours.")

    @property
    def down_share(self) -> float:
        """The fraction of the time for which the network is down."""
        return self.per_year * self.hours / HOURS_A_YEAR

    @model_validator(mode="after")
    def _fit_in_a_year(self) -> Self:
        if self.down_share > 1:
            raise ValueError(f"{self.per_year:g} outages of {self.hours:g} hours last longer than a year")
        return self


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
    outages: Frozen[Outages] = Field(
        default_factory=FrozenDict, description="One table for each carrier whose network can fail."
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
