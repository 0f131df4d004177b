"""What a user may say about a file, where the file itself does not."""

from typing import Literal

from pydantic import Field

from mecs_env.support import Schema
from mecs_planning.meters.units import GAS_KWH_PER_M3


class ReadOptions(Schema):
    """Each is a flag of `mecs inspect` and `mecs import`, with dashes for underscores."""

    column: str | None = Field(None, description="A name, part of one, or a number from 1")
    rows: str | None = Field(None, description="Where rows of several series alternate: a label, or part of one")
    unit: str | None = Field(None, description="Overrides the header's")
    sheet: str | None = Field(None, description="Of a workbook: a name, or a number from 1")
    encoding: str | None = Field(None, description="Such as cp1250, where detection is wrong")
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark")
    date_order: Literal["day-first", "month-first"] | None = Field(None, description="Of dates such as 01/02")
    stamps: Literal["start", "end"] | None = Field(None, description="Which end of its interval a stamp names")
    year: int | None = Field(None, ge=1900, le=2200, description="The year to take from a longer file")
    gas_kwh_per_m3: float | None = Field(None, gt=0, le=100, description=f"Absent: {GAS_KWH_PER_M3}")
    readings: Literal["interval", "cumulative"] | None = Field(None, description="Or a meter's running total")
    gaps: Literal["fill", "zero"] | None = Field(None, description="Long gaps: from the nearest week, or zero")
    duplicates: Literal["first", "last", "mean", "sum"] | None = Field(None, description="Of conflicting rows")
    negatives: Literal["zero", "fill"] | None = Field(None, description="Negative loads")
    spikes: Literal["keep", "fill"] | None = Field(None, description="Values far above all others")
    repeats: Literal["once", "each"] | None = Field(
        None, description="How an energy counts that stands on several rows"
    )
