"""The yearly cash flows of a design against business as usual, and the figures that follow from them.

Equipment is bought at the start, and running costs are paid at the end of each year. A unit that wears out is replaced
like for like. At the end, each unit is credited with the present value of the annuities that are left of its life. So
the present cost of a design equals its annual cost times the present value factor, and the optimiser minimises it.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mecs_env import Case, Evaluation
from mecs_env.case import Equipment, escalation_factors, present_value_factor, year_ends, year_weights
from mecs_env.support import Floats, Table, amount, csv_text
from mecs_planning.appraisal.costs import CostItem, purchase_prices

INVESTMENT, GRANTS, REPLACEMENTS, RESIDUAL_VALUE = "investment", "grants", "replacements", "residual value"
CAPITAL_COLUMNS = INVESTMENT, GRANTS, REPLACEMENTS, RESIDUAL_VALUE
_RATES_TRIED = np.expm1(np.linspace(math.log(0.5), math.log(101), 2000))  # the IRR is sought from -50% to 10,000%
_ROUNDING_YEARS = 1e-9


class Payment(NamedTuple):
    """A one-off cost in one of the `CAPITAL_COLUMNS`, at a time in years. Money that is received is negative."""

    column: str
    time: float
    cost: float


def _later_payments(unit: Equipment, price: float, first_life: float, years: float, rate: float) -> Iterator[Payment]:
    """Yield the replacements of units that last until `first_life`, and the residual value of the last of them."""
    replacements = math.ceil((years - first_life) / unit.lifetime_years - _ROUNDING_YEARS)
    for number in range(replacements):
        yield Payment(REPLACEMENTS, first_life + number * unit.lifetime_years, price)
    if replacements > 0:
        years_left = first_life + replacements * unit.lifetime_years - years
        yield Payment(
            RESIDUAL_VALUE, years, -price * unit.recovery_factor(rate) * present_value_factor(rate, years_left)
        )


def capital_payments(case: Case, result: Evaluation, years: float) -> Iterator[Payment]:
    """Yield a design's one-off costs within a horizon. Installed units that state no remaining life count as new."""
    rate, prices = case.discount_rate, purchase_prices(case, result)
    for name, unit in case.equipment.items():
        if price := prices[name]:
            yield Payment(INVESTMENT, 0.0, price)
            yield Payment(GRANTS, 0.0, -unit.grant_share * price)
            if unit.lifetime_years > years:
                annuity = (1 - unit.grant_share) * price * unit.recovery_factor(rate)
                yield Payment(RESIDUAL_VALUE, years, -annuity * present_value_factor(rate, unit.lifetime_years - years))
            yield from _later_payments(unit, price, unit.lifetime_years, years, rate)
        if kept_price := min(result.design[name], unit.installed_units) * unit.unit_price:
            yield from _later_payments(unit, kept_price, unit.remaining_years or unit.lifetime_years, years, rate)


class CostStream:
    """All that one design costs over a horizon.

    Attributes:
        times: `(1 + years,)`, the start and the end of each year.
        running: By cause, `(1 + years,)`.
        columns: The same for the `CAPITAL_COLUMNS` and then for each cause, by label. A payment within a year is
            carried to that year's end with interest.
    """

    def __init__(self, case: Case, result: Evaluation, first_year: Mapping[CostItem, float], years: float) -> None:
        rate = case.discount_rate
        self.times = np.append(0.0, year_ends(years))
        lengths = year_weights(rate, years) * (1 + rate) ** self.times[1:]  # 1, except for a year that is cut short
        self.running: dict[CostItem, Floats] = {}
        for item, cost in first_year.items():
            escalation = 0.0 if item.carrier is None else case.carriers[item.carrier].escalation
            self.running[item] = np.append(0.0, cost * lengths * escalation_factors(escalation, years))

        self.payments = list(capital_payments(case, result, years))
        self.columns = {column: np.zeros(len(self.times)) for column in CAPITAL_COLUMNS}
        for column, time, cost in self.payments:
            row = np.searchsorted(self.times, time - _ROUNDING_YEARS)
            self.columns[column][row] += cost * (1 + rate) ** (self.times[row] - time)
        self.columns |= {item.label: costs for item, costs in self.running.items()}

    @property
    def total(self) -> Floats:
        return np.asarray(np.sum(list(self.columns.values()), axis=0))


@dataclass(frozen=True)
class CashFlows:
    """The difference of two cost streams. Each *gain* is what business as usual pays, less what the design pays."""

    rate: float
    design: CostStream
    baseline: CostStream

    @property
    def times(self) -> Floats:
        return self.design.times

    @cached_property
    def gains(self) -> dict[str, Floats]:
        """The columns of the table, each `(1 + years,)`. Those that are 0 in every year are left out."""
        gains = {name: self.baseline.columns[name] - costs for name, costs in self.design.columns.items()}
        return {name: values for name, values in gains.items() if values.round(2).any()}

    @property
    def net(self) -> Floats:
        return self.baseline.total - self.design.total

    def present_value(self, values: Floats, rate: float | None = None) -> float:
        return float(values @ (1 + (self.rate if rate is None else rate)) ** -self.times)

    @property
    def net_present_value(self) -> float:
        return self.present_value(self.net)

    @property
    def internal_rate_of_return(self) -> float | None:
        """The rate above which the net present value turns negative. Of several, the nearest to the discount rate."""
        from scipy.optimize import brentq

        net = self.net
        if net[0] >= 0:
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.array([self.present_value(net, rate) for rate in _RATES_TRIED.tolist()])
        crossings = np.flatnonzero((values[:-1] > 0) & (values[1:] <= 0))
        if not len(crossings):
            return None
        nearest = crossings[np.abs(_RATES_TRIED[crossings] - self.rate).argmin()]
        low, high = _RATES_TRIED[nearest : nearest + 2].tolist()
        return float(brentq(lambda rate: self.present_value(net, rate), low, high, xtol=1e-14))

    @property
    def payback_years(self) -> float | None:
        """The time at which the undiscounted gains, without the residual value, first make up for the investment."""
        payments = [(time, -cost) for column, time, cost in self.design.payments if column != RESIDUAL_VALUE]
        payments += [(time, cost) for column, time, cost in self.baseline.payments if column != RESIDUAL_VALUE]
        paid_at, gained = np.array(payments).reshape(-1, 2).T
        times = np.union1d(self.times, paid_at)
        saved = np.sum([self.baseline.running[item] - costs for item, costs in self.design.running.items()], axis=0)
        at_once = np.bincount(np.searchsorted(times, paid_at), gained, len(times))
        after = np.interp(times, self.times, saved.cumsum()) + at_once.cumsum()
        before = after - at_once
        for now in range(1, len(times)):
            if before[now] >= 0 > after[now - 1]:
                return float(np.interp(0.0, [after[now - 1], before[now]], times[now - 1 : now + 1]))
            if after[now] >= 0:
                return float(times[now])
        return None

    def rows(self) -> list[dict[str, float]]:
        """Return a row for the start and for each year, with every column of the CSV file."""
        net = self.net
        columns = {
            "year": self.times,
            **self.gains,
            "net cash flow": net,
            "cumulative": net.cumsum(),
            "present value": net * (1 + self.rate) ** -self.times,
            "all costs of business as usual": self.baseline.total,
            "all costs of this design": self.design.total,
        }
        table = np.column_stack(list(columns.values())) + 0.0  # adding zero turns -0.0 into 0.0
        return [dict(zip(columns, row, strict=True)) for row in table.tolist()]

    def to_csv(self) -> str:
        rows = self.rows()
        return csv_text(list(rows[0]), ([round(value, 2) + 0.0 for value in row.values()] for row in rows))

    def table(self) -> Table:
        """Tabulate the cash flows, with all running costs in one column."""
        capital = {name: gains for name, gains in self.gains.items() if name in CAPITAL_COLUMNS}
        net = self.net
        columns = {
            **capital,
            "saving": net - sum(capital.values()),
            "net": net,
            "cumulative": net.cumsum(),
            "present value": net * (1 + self.rate) ** -self.times,
        }
        rows = [[f"{time:g}", *map(amount, row)] for time, *row in zip(self.times, *columns.values(), strict=True)]
        return Table(["year", *columns], rows)
