"""The kinds of value that a case's keys hold, with their limits."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, StringConstraints

from mecs_env.support.settings import Number, Whole

MAX_UNITS = 100_000
MAX_MAGNITUDE = 1e12
MAX_SUM = 1e15  # the largest sum of money for a whole park; a large park's yearly bill exceeds 1e12 rupiah
MAX_EFFICIENCY = 100
HOURS_A_YEAR = 8760
_MAX_RATE = 10  # exports and heat pumps can lift a rate above 1, but not this far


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


def efficiency_or_column(value: object) -> float | str:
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
EfficiencySeries = Annotated[float | str, PlainValidator(efficiency_or_column), _AS_IT_IS]
Column = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Amount = Annotated[Number, Field(ge=0, le=MAX_MAGNITUDE)]
Sum = Annotated[Number, Field(ge=0, le=MAX_SUM)]
Rate = Annotated[Amount, AfterValidator(_not_a_percentage)]
Share = Annotated[Amount, AfterValidator(_share)]
Positive = Annotated[Number, Field(gt=0, le=MAX_MAGNITUDE)]
Efficiency = Annotated[Number, Field(gt=0, le=1)]
Hours = Annotated[Number, Field(gt=0, le=HOURS_A_YEAR)]
Count = Annotated[Whole, Field(ge=0, le=MAX_UNITS)]
