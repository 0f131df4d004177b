"""What an owner says at an import, beside the files: the facts of the site, and how the case is to be made."""

from typing import Any, Literal

from pydantic import Field, field_validator

from mecs_env.support import Schema
from mecs_planning.meters.stamps import DAY, HOUR


class SiteOptions(Schema):
    """Each is a keyword of `import_park`, and with dashes for underscores a flag of `mecs import`.

    Money is in the case's currency.
    """

    region: Literal["us", "europe"] | None = Field(
        None, description="Whose prices and efficiencies the catalogue has. Absent: us for USD, and else europe"
    )
    tariff: tuple[str, ...] = Field(
        (),
        max_length=200,
        description="The price of a kWh of electricity, or a fee on top of a series: `0.12`, then `mon-fri 8-20=0.2`",
    )
    export_price: float | None = Field(None, ge=0, le=1e9, description="What an exported kWh of electricity earns")
    demand_charge: float | None = Field(
        None, ge=0, le=1e9, description="The monthly price of a kW of each month's highest import"
    )
    gas_price: float | None = Field(None, ge=0, le=1e9, description="The price of a kWh of gas")
    grid_co2: float | None = Field(None, ge=0, le=2, description="The kg of CO2 in a kWh from the grid")
    roof_area: float | None = Field(None, ge=0, le=1e9, description="The square metres that PV may cover")
    pv_kw: float | None = Field(None, gt=0, le=1e9, description="The rating of the array behind the series `pv`")
    boiler_efficiency: float | None = Field(
        None,
        gt=0,
        le=1.11,
        description="That of your boilers. It turns the series `gas`, or else `heat`, from their fuel into heat",
    )
    heating_value: Literal["higher", "lower"] | None = Field(
        None, description="That of your gas meter, gas price and boiler efficiency. Absent: the region's"
    )
    chiller_cop: float | None = Field(
        None, ge=0.5, le=20, description="The cooling that your chillers give for a kWh. Absent: as a new one"
    )
    chiller_in_meter: bool | None = Field(
        None, description="Whether the series `electricity` holds the input of your chillers. Absent: it does not"
    )
    existing_pv: Literal["net", "gross", "none"] | None = Field(
        None,
        description="If you own the array behind `pv`: whether `electricity` is net of it, or gross. Absent: none",
    )
    new_site: bool = Field(False, description="The site owns no plant, so business as usual buys boilers and chillers")
    latitude: float | None = Field(None, ge=-90, le=90, description="In degrees north. Absent: the weather file's")
    longitude: float | None = Field(None, ge=-180, le=180, description="In degrees east. Absent: the weather file's")
    irradiance: Literal["horizontal", "panels"] | None = Field(
        None, description="Where the series `sun` was measured. Absent: as its file says, or else horizontal"
    )
    pv_tilt: float | None = Field(None, ge=0, le=90, description="Of new panels, in degrees from flat. Absent: 20")
    pv_azimuth: float | None = Field(
        None, ge=0, le=360, description="Where they face, in degrees: 90 is east, 180 south. Absent: the equator"
    )

    @field_validator("tariff", mode="before")
    @classmethod
    def _as_rules(cls, tariff: Any) -> Any:
        """In Python a price may be a number, and a single one needs no list."""
        rules = tariff if isinstance(tariff, list | tuple) else [tariff]
        return [f"{rule:.12f}".rstrip("0").rstrip(".") if isinstance(rule, int | float) else rule for rule in rules]


class ImportSettings(Schema):
    """How the case is made. The docstring of `import_park` describes each."""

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
