"""Options for reading a file, which supply or override what the file states."""

import re
from collections.abc import Mapping
from typing import Any, Literal, TypeVar

from pydantic import Field

from mecs_env.support import InputError, Schema, validate
from mecs_planning.meters.units import GAS_KWH_PER_M3

S = TypeVar("S", bound=Schema)


class ReadOptions(Schema):
    """Options for reading a file. Each field is a keyword of `read_series` and a flag of the command line."""

    column: str | None = Field(
        None, description="The column to read: its name, part of its name, or its number from 1. A+B adds two up"
    )
    rows: str | None = Field(
        None,
        description="The rows to read, by their label or part of it, if a file stacks several series",
    )
    unit: str | None = Field(None, description="The unit of the values. It overrides the one in the header")
    sheet: str | None = Field(
        None, description="The sheet of a workbook, by its name or its number from 1, or a file within a zip archive"
    )
    encoding: str | None = Field(None, description="The text's encoding, such as cp1250, if the detected one is wrong")
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark")
    date_order: Literal["day-first", "month-first"] | None = Field(None, description="How to read a date such as 01/02")
    stamps: Literal["start", "end"] | None = Field(
        None, description="Whether a time stamp names the start or the end of its interval"
    )
    clock: str | None = Field(
        None,
        min_length=1,
        description="The zone of the file's stamps: a name such as Europe/Berlin, whose summer time is undone, or a "
        "fixed offset such as UTC or +09:00",
    )
    year: int | None = Field(None, ge=1900, le=2200, description="The year to take from a longer file")
    gas_kwh_per_m3: float | None = Field(
        None, gt=0, le=100, description=f"The energy in a cubic metre of gas, in kWh. Default: {GAS_KWH_PER_M3}"
    )
    readings: Literal["interval", "cumulative"] | None = Field(
        None, description="Whether a reading is the energy of one interval, or the meter's running total"
    )
    gaps: Literal["fill", "zero"] | None = Field(
        None, description="Whether to fill long gaps from the nearest week, or with zeros"
    )
    duplicates: Literal["first", "last", "mean", "sum"] | None = Field(
        None, description="How to combine rows that have the same time stamp but different values"
    )
    negatives: Literal["zero", "fill", "keep"] | None = Field(
        None, description="Whether to set negative loads to zero, to fill them like gaps, or to keep them as exports"
    )
    spikes: Literal["keep", "fill"] | None = Field(
        None, description="Whether to keep values that are far above all others, or to fill them like gaps"
    )
    multiplier: Literal["apply", "ignore"] | None = Field(
        None, description="Whether to multiply the readings by the meter's multiplier that the file lists"
    )
    repeats: Literal["once", "each"] | None = Field(
        None, description="Whether an energy that is repeated on several rows counts once, or on each row"
    )


def flag(key: str) -> str:
    """Return the command-line flag of an option, such as `--date-order` for `date_order`."""
    return "--" + key.replace("_", "-")


def validate_options(schema: type[S], values: Mapping[str, Any]) -> S:
    """Build `schema` from `values`, or raise an InputError that names each bad option by its flag."""
    try:
        return validate(schema, values, source="")
    except InputError as error:
        # With no source, each line of the message is ": KEY: FAULT", or ": unknown key ...".
        message = re.sub(r"(?m)^: (\w+)(?=[:.])", lambda match: flag(match[1]), str(error))
        raise InputError(message.removeprefix(": ")) from None
