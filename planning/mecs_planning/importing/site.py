"""The options of an import: facts about the site, and settings for building the case."""

from numbers import Real
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from mecs_env.support import Schema
from mecs_planning.meters.stamps import DAY, HOUR


class SiteOptions(Schema):
    """Facts about the site. Each field is a keyword of `import_park` and a flag of `mecs import`.

    Money is in the case's currency.
    """

    region: Literal["us", "europe"] | None = Field(
        None, description="The region of the equipment catalogue. Default: us if the currency is USD, otherwise europe"
    )
    tariff: tuple[str, ...] = Field(
        (),
        max_length=200,
        description="The electricity price per kWh, which is added to any price series. Give a base price such as "
        "`0.12`, then time-of-use rules such as `mon-fri 8-20=0.2`",
    )
    export_price: float | None = Field(
        None, ge=0, le=1e9, description="The price received per kWh of exported electricity"
    )
    demand_charge: tuple[str, ...] = Field(
        (),
        max_length=25,
        description="The monthly charge per kW of each month's peak import. Several add up, and each may have a rule "
        "such as `jun-sep mon-fri 12-18=15`, `above:500=4` for a dearer tier, or `yearly=120` for the year's peak",
    )
    ratchet: float | None = Field(
        None,
        ge=0,
        le=1,
        description="The fraction of the year's peak on which each monthly demand charge is billed at least",
    )
    energy_tier: tuple[str, ...] = Field(
        (),
        max_length=25,
        description="A surcharge per kWh on a month's import above a threshold in kWh, such as `above:20000=0.02`",
    )
    fixed_fee: float | None = Field(None, ge=0, le=1e9, description="The fixed fee of the electricity bill, per month")
    urdb: Path | None = Field(
        None,
        description="A JSON file with one tariff of the US Utility Rate Database. Other tariff options are added to it",
    )
    gas_price: float | None = Field(None, ge=0, le=1e9, description="The price of a kWh of gas")
    grid_co2: float | None = Field(None, ge=0, le=2, description="The emissions of grid electricity, in kg CO2 per kWh")
    roof_area: float | None = Field(None, ge=0, le=1e9, description="The area available for PV, in square metres")
    pv_kw: float | None = Field(
        None, gt=0, le=1e9, description="The rated power of the array that the series `pv` measures, in kW"
    )
    boiler_efficiency: float | None = Field(
        None,
        gt=0,
        le=1.11,
        description="The efficiency of your boilers. The series `gas`, or `heat` if there is no `gas`, is then taken "
        "as their fuel and converted to heat",
    )
    heating_value: Literal["higher", "lower"] | None = Field(
        None,
        description="The heating value that your gas meter, gas price and boiler efficiency refer to. "
        "Default: that of the region's catalogue",
    )
    chiller_cop: float | None = Field(
        None,
        ge=0.5,
        le=20,
        description="The coefficient of performance of your chillers. Default: that of a new chiller",
    )
    chiller_in_meter: bool | None = Field(
        None, description="Whether the series `electricity` includes your chillers' consumption. Default: it does not"
    )
    existing_pv: Literal["net", "gross", "none"] | None = Field(
        None,
        description="Whether the series `electricity` is net or gross of your own array, which the series `pv` "
        "measures. Default: none, which means that you do not own the array",
    )
    new_site: bool = Field(
        False, description="Whether the site has no plant yet, so that business as usual buys boilers and chillers"
    )
    latitude: float | None = Field(
        None, ge=-90, le=90, description="The site's latitude in degrees north. Default: from the weather file"
    )
    longitude: float | None = Field(
        None, ge=-180, le=180, description="The site's longitude in degrees east. Default: from the weather file"
    )
    irradiance: Literal["horizontal", "panels"] | None = Field(
        None, description="The plane in which the series `sun` was measured. Default: from its file, or else horizontal"
    )
    pv_tilt: float | None = Field(
        None, ge=0, le=90, description="The tilt of new panels, in degrees from horizontal. Default: 20"
    )
    pv_azimuth: float | None = Field(
        None,
        ge=0,
        le=360,
        description="The azimuth of new panels in degrees: 90 is east, 180 south. Default: facing the equator",
    )

    @field_validator("tariff", "demand_charge", "energy_tier", mode="before")
    @classmethod
    def _as_rules(cls, tariff: Any) -> Any:
        """Accept numbers as prices, and a single rule without a list."""
        rules = tariff if isinstance(tariff, list | tuple) else [tariff]
        return [f"{float(rule):.12f}".rstrip("0").rstrip(".") if isinstance(rule, Real) else rule for rule in rules]


class ImportSettings(Schema):
    """Settings for building the case. The docstring of `import_park` describes each field."""

    days: int = Field(ge=1, le=366)
    step_minutes: int | None = Field(ge=5, le=HOUR)
    timezone: str | None
    part_year: bool
    currency: str | None
    per_euro: float | None = Field(ge=1e-6, le=1e6)

    @field_validator("step_minutes")
    @classmethod
    def _divides_a_day(cls, minutes: int | None) -> int | None:
        if minutes and DAY % minutes:
            raise ValueError(f"{minutes} does not divide a day")
        return minutes
