"""A tariff from the options of an import, whose rules look like `jun-sep mon-fri 12-18=0.3`.

A rule names spans of months, of weekdays and of hours. It holds in the steps that lie in one span of each kind that it
names. Among prices, a later rule overrides an earlier one, and a price without a rule holds wherever no rule does.
Demand charges and energy tiers add up. Their rules may also have the words `yearly` and `above:AMOUNT`.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mecs_env.support import Floats, InputError, Ints, Mask
from mecs_planning.importing.alignment import Year
from mecs_planning.importing.site import SiteOptions
from mecs_planning.importing.tariff_terms import MONTHS, Charge, Tariff
from mecs_planning.meters.stamps import DAY, HOUR
from mecs_planning.meters.zones import standard_offset, summer_hours

Clock = dict[str, Ints]

_NAMES = {
    "month": ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"],
    "weekday": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"],
}
_PRICE = r" *[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)? *"
_HIGHEST_PRICE = 1e9
_ABOVE, _YEARLY = r"above:(\d{1,12}(?:\.\d+)?)", "yearly"
_HOURS = r"([01]?\d|2[0-3])(?::([0-5]\d))?-([01]?\d|2[0-4])(?::([0-5]\d))?"
_HOW_TO_WRITE = "write a price such as 0.12, then rules such as 'jun-sep mon-fri 8-20=0.25'"


class _Span(NamedTuple):
    """The half-open range from `first` to `end`, in zero-based months or weekdays, or in minutes of the day."""

    kind: str
    first: int
    end: int

    def holds(self, values: Ints) -> Mask:
        if self.first < self.end:
            return (values >= self.first) & (values < self.end)
        return (values >= self.first) | (values < self.end)  # it runs over the end of the day, the week or the year


def tariff_of_options(site: SiteOptions, year: Year, zone: str | None) -> Tariff:
    """Return what the options other than `urdb` state. The rules follow the daylight saving of the named `zone`."""
    prices = tariff_prices(site.tariff, year, zone) if site.tariff else None
    charges = [_charge("--demand-charge", rule, year, zone) for rule in site.demand_charge]
    charges = [replace(charge, ratchet=0.0 if charge.is_yearly else site.ratchet or 0.0) for charge in charges]
    for rule in site.energy_tier:
        tier = replace(_charge("--energy-tier", rule, year, zone), is_on_energy=True)
        if not tier.above:
            raise InputError(f"--energy-tier {rule}: say where the tier begins, as in 'above:20000=0.02'")
        charges.append(tier)
    paid = [charge for charge in charges if charge.price and charge.is_counted.any()]
    return Tariff(year.months, prices, charges=paid, fixed_fee=MONTHS * (site.fixed_fee or 0.0))


def tariff_prices(rules: Sequence[str], year: Year, zone: str | None) -> Floats:
    """Return the prices with shape `(days, steps)`."""
    clock = local_clock(year, zone)
    prices = np.full(clock["minute"].shape, np.nan)
    for rule in sorted(rules, key=lambda rule: "=" in rule):
        words, price = _read_rule(f"--tariff {rule}", rule)
        prices[_steps_within(words, f"--tariff {rule}", year, clock)] = price
    if np.isnan(prices).any():
        raise InputError("--tariff: some hours have no price; add one without a rule, such as --tariff 0.12")
    return prices


def _read_rule(place: str, rule: str) -> tuple[list[str], float]:
    when, _, price = rule.casefold().replace("\N{EN DASH}", "-").rpartition("=")
    if not re.fullmatch(_PRICE, price) or not abs(float(price)) <= _HIGHEST_PRICE:
        raise InputError(f"{place}: '{price.strip()}' is no price; {_HOW_TO_WRITE}")
    if re.search(r"above:[\d.]*,\d", when):
        raise InputError(f"{place}: write the amount after 'above:' without a comma")
    return when.replace(",", " ").split(), float(price)


def _steps_within(words: Sequence[str], place: str, year: Year, clock: Clock) -> Mask:
    spans = [_read_span(word, place, year) for word in words]
    applies = np.ones(clock["minute"].shape, dtype=bool)
    for kind in {span.kind for span in spans}:
        applies &= np.any([span.holds(clock[kind]) for span in spans if span.kind == kind], axis=0)
    return applies


def _charge(option: str, rule: str, year: Year, zone: str | None) -> Charge:
    place = f"{option} {rule}"
    words, price = _read_rule(place, rule)
    thresholds = [float(found[1]) for word in words if (found := re.fullmatch(_ABOVE, word))]
    if price < 0 or len(thresholds) > 1:
        raise InputError(f"{place}: a charge has one price of 0 or more, and at most one threshold")
    spans = [word for word in words if word != _YEARLY and not re.fullmatch(_ABOVE, word)]
    is_counted = _steps_within(spans, place, year, billing_clock(year, zone))
    return Charge("_".join(spans), is_counted, price, sum(thresholds), is_yearly=_YEARLY in words)


def billing_clock(year: Year, zone: str | None) -> Clock:
    """Return the `local_clock`, but with each day wholly in its own month, as a case's billing periods have it."""
    clock = local_clock(year, zone)
    return clock | {"month": np.broadcast_to(year.months[:, None] - 1, clock["month"].shape)}


def local_clock(year: Year, zone: str | None) -> Clock:
    """Return the local month, weekday and minute of each step, each with shape `(days, steps)`.

    In summer, the last hour of a standard day is in the next day, and perhaps in the next month.
    """
    import pandas as pd

    shape = len(year.days), year.steps_per_day
    minutes = np.arange(0, DAY, DAY // year.steps_per_day)
    times = pd.DatetimeIndex((np.array(year.dates, dtype="datetime64[m]")[:, None] + minutes).ravel())
    if zone:
        utc = times - pd.Timedelta(minutes=standard_offset(zone))
        offsets = (utc.tz_localize("UTC").tz_convert(zone).tz_localize(None) - utc).total_seconds().to_numpy() / 60
        offsets = offsets.reshape(shape)
        ahead_of_noon = offsets - offsets[:, [year.steps_per_day // 2]]  # not zero in the night of a switch
        summer_minutes = ahead_of_noon + [[HOUR * summer_hours(date, zone)] for date in year.dates]
        times += pd.to_timedelta(summer_minutes.ravel(), unit="m")
    places = {"month": times.month - 1, "weekday": times.dayofweek, "minute": HOUR * times.hour + times.minute}
    return {kind: values.to_numpy().reshape(shape) for kind, values in places.items()}


def _read_span(word: str, place: str, year: Year) -> _Span:
    first, _, last = word.partition("-")
    last = last or first
    for kind, names in _NAMES.items():
        if first in names and last in names:
            if kind == "weekday" and not year.has_real_dates:
                raise InputError(f"{place}: the demand's dates have no year, so no weekdays")
            return _Span(kind, names.index(first), names.index(last) + 1)
    hours = re.fullmatch(_HOURS, word)
    if not hours:
        raise InputError(f"{place}: '{word}' is no span of months, weekdays or hours; {_HOW_TO_WRITE}")
    first_hour, first_minute, end_hour, end_minute = map(int, hours.groups(default="0"))
    span, step = (
        _Span("minute", HOUR * first_hour + first_minute, HOUR * end_hour + end_minute),
        DAY // year.steps_per_day,
    )
    if span.first % step or span.end % step:
        raise InputError(f"{place}: {word} falls within a step; pass a smaller --step-minutes")
    return span
