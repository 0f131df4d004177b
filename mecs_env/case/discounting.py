"""Present values. Yearly sums are paid at the end of each year, and a horizon need not be a whole number of years."""

import math

import numpy as np

from mecs_env.support.arrays import Floats


def present_value_factor(rate: float, years: float) -> float:
    """Return the present value of 1 a year for this many years."""
    return -math.expm1(-years * math.log1p(rate)) / rate if rate else years


def year_ends(horizon_years: float) -> Floats:
    """Return the time at which each year of the horizon ends, `(years,)`. The last year may be cut short."""
    return np.asarray(np.arange(1.0, math.ceil(horizon_years) + 1).clip(max=horizon_years))


def year_weights(rate: float, horizon_years: float) -> Floats:
    """Return each year's part of the present value factor, `(years,)`."""
    return np.diff([present_value_factor(rate, end) for end in year_ends(horizon_years).tolist()], prepend=0.0)


def escalation_factors(escalation: float, horizon_years: float) -> Floats:
    """Return each year's prices as multiples of the first year's, `(years,)`."""
    return (1 + escalation) ** np.arange(math.ceil(horizon_years), dtype=float)


def levelising_factor(rate: float, escalation: float, horizon_years: float) -> float:
    """Return the constant multiple of the first year's prices that has the same present value as the rising prices."""
    if not escalation:
        return 1.0
    return float(np.average(escalation_factors(escalation, horizon_years), weights=year_weights(rate, horizon_years)))
