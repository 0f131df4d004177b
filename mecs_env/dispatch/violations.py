"""Which demand or target a design fails, by how much, and when."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mecs_env.case.parts import Targets
from mecs_env.case.schema import Case
from mecs_env.dispatch.capital import is_exceeded
from mecs_env.dispatch.elements import Slack
from mecs_env.dispatch.ledger import FEASIBLE_KWH, Ledger, Rates
from mecs_env.dispatch.schedule import Schedule
from mecs_env.support.arrays import Floats

_LEAST_UNSERVED_KWH = 0.01 * FEASIBLE_KWH  # a carrier that lacks less than this a year is not named
_NOISE = 1e-6  # a step with less than this share of the worst step's miss is not listed


@dataclass(frozen=True)
class Moment:
    """One step in which something is missed, and by how much."""

    day: str
    hour: float
    kw: float


@dataclass(frozen=True)
class Violation:
    """One missed demand or target.

    Attributes:
        kind: `unserved`, `self_sufficiency`, `utilization`, `shortage`, `emissions` or `limit`.
        amount_kwh: The miss, a year; in kg for emissions, and in its own measure for a limit.
        carrier, day, hour: Where it applies, the carrier and the worst step.
        moments: Every step in which demand is unserved or a failure would leave a shortage.
        limit: The name of the limit that is exceeded.
    """

    kind: str
    message: str
    amount_kwh: float
    carrier: str | None = None
    day: str | None = None
    hour: float | None = None
    moments: tuple[Moment, ...] = ()
    limit: str | None = None


def clock(hour: float) -> str:
    """An hour of the day as a clock shows it: 7.5 is `07:30`."""
    hours, minutes = divmod(round(hour * 60), 60)
    return f"{hours:02d}:{minutes:02d}"


def find_violations(ledger: Ledger, schedule: Schedule, limit_use: Mapping[str, float]) -> tuple[Violation, ...]:
    """Describe each slack that is too large to count as met, and then each limit that the design exceeds."""
    found = []
    for slack, amount in zip(ledger.matrices.formulation.slacks, ledger.slack_kwh.tolist(), strict=True):
        if amount <= FEASIBLE_KWH:
            continue
        if slack.kind == "unserved":
            found += _unserved_demands(schedule)
        elif slack.carrier is not None:
            found.append(_missed_shortage_limit(slack, slack.carrier, amount, schedule))
        else:
            found.append(missed_target(slack, amount, ledger.rates(), ledger.matrices.formulation.targets))
    return (*found, *exceeded_limits(schedule.case, limit_use))


def exceeded_limits(case: Case, limit_use: Mapping[str, float]) -> list[Violation]:
    found = []
    for name, limit in case.limits.items():
        used = limit_use[name]
        for sign, bound in limit.bounds:
            if is_exceeded(sign * used, sign * bound):
                side = "above its limit" if sign > 0 else "below its minimum"
                text = f"the design uses {used:,.10g} of {name}, {side} of {bound:,.10g}"
                found.append(Violation("limit", text, abs(used - bound), limit=name))
    return found


def _unserved_demands(schedule: Schedule) -> list[Violation]:
    found = []
    for name, series in schedule.carriers.items():
        kwh = schedule.annual_kwh(series["unserved_kw"])
        if kwh > _LEAST_UNSERVED_KWH:
            text = f"{kwh:,.0f} kWh a year of {name} demand is unserved"
            found.append(_with_moments(schedule.case, "unserved", name, text, kwh, series["unserved_kw"]))
    return found


def _missed_shortage_limit(slack: Slack, carrier: str, amount: float, schedule: Schedule) -> Violation:
    text = f"expected {carrier} shortage is {amount:,.0f} kWh a year above its limit of {slack.allowed:,.0f}"
    power_kw = np.sum(list(schedule.expected_shortage_kw[carrier].values()), axis=0)
    return _with_moments(schedule.case, slack.kind, carrier, text, amount, power_kw)


def missed_target(slack: Slack, amount: float, rates: Rates, targets: Targets) -> Violation:
    """The cap on emissions, or the target of a rate."""
    if slack.kind == "emissions":
        text = f"emissions are {amount:,.0f} kg a year above their cap of {slack.allowed:,.0f}"
        return Violation(slack.kind, text, amount)
    rate, target = getattr(rates, slack.kind), getattr(targets, f"min_{slack.kind}")
    name = slack.kind.replace("_", "-")
    text = f"{name} is {rate:.2%}, below its target of {target:.2%} by {amount:,.0f} kWh a year"
    return Violation(slack.kind, text, amount)


def _with_moments(case: Case, kind: str, carrier: str, text: str, amount_kwh: float, power_kw: Floats) -> Violation:
    """A violation that lists the steps in which `power_kw` is missed, and names the worst in its message."""
    power_kw = power_kw.ravel()
    steps = np.flatnonzero(power_kw > _NOISE * power_kw.max())
    moments = tuple(Moment(*case.when(step), float(power_kw[step])) for step in steps.tolist())
    worst = max(moments, key=lambda moment: round(moment.kw, 6))  # of steps that differ by noise, the first
    text += f", at worst {worst.kw:,.1f} kW on {worst.day} at {clock(worst.hour)}"
    if len(moments) > 1:
        text += f" (one of {len(moments):,} steps)"
    return Violation(kind, text, amount_kwh, carrier, worst.day, worst.hour, moments)
