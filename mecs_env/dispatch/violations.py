"""Which demand or target a design fails, by how much, and when."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mecs_env.case.schema import Case
from mecs_env.dispatch.capital import is_exceeded
from mecs_env.dispatch.ledger import FEASIBLE_KWH, Ledger
from mecs_env.dispatch.schedule import Schedule
from mecs_env.support.arrays import Floats


@dataclass(frozen=True)
class Moment:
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
    return "{:02d}:{:02d}".format(*divmod(round(hour * 60), 60))


def find_violations(ledger: Ledger, schedule: Schedule, limit_use: Mapping[str, float]) -> tuple[Violation, ...]:
    formulation, case = ledger.matrices.formulation, schedule.case
    rates = dict(zip(("self_sufficiency", "utilization"), ledger.rates(), strict=True))
    found = []
    for slack, amount in zip(formulation.slacks, ledger.slack_kwh.tolist(), strict=True):
        if amount <= FEASIBLE_KWH:
            continue
        if slack.kind == "unserved":
            for name, series in schedule.carriers.items():
                if (kwh := schedule.annual_kwh(series["unserved_kw"])) > 0.01 * FEASIBLE_KWH:
                    text = f"{kwh:,.0f} kWh a year of {name} demand is unserved"
                    found.append(_timed(case, slack.kind, name, text, kwh, series["unserved_kw"]))
        elif slack.kind == "emissions":
            text = f"emissions are {amount:,.0f} kg a year above their cap of {slack.allowed:,.0f}"
            found.append(Violation(slack.kind, text, amount))
        elif slack.carrier is not None:
            text = (
                f"expected {slack.carrier} shortage is {amount:,.0f} kWh a year above its limit of {slack.allowed:,.0f}"
            )
            power_kw = np.sum(list(schedule.expected_shortage_kw[slack.carrier].values()), axis=0)
            found.append(_timed(case, slack.kind, slack.carrier, text, amount, power_kw))
        else:
            target = getattr(formulation.targets, f"min_{slack.kind}")
            text = (
                f"{slack.kind.replace('_', '-')} is {rates[slack.kind]:.2%}, below its target of {target:.2%} "
                f"by {amount:,.0f} kWh a year"
            )
            found.append(Violation(slack.kind, text, amount))
    for name, limit in case.limits.items():
        if is_exceeded(used := limit_use[name], limit.max):
            text = f"the design uses {used:,.10g} of {name}, above its limit of {limit.max:,.10g}"
            found.append(Violation("limit", text, used - limit.max, limit=name))
    return tuple(found)


def _timed(case: Case, kind: str, carrier: str, text: str, amount_kwh: float, power_kw: Floats) -> Violation:
    power_kw = power_kw.ravel()
    steps = np.flatnonzero(power_kw > 1e-6 * power_kw.max())
    moments = tuple(Moment(*case.when(step), float(power_kw[step])) for step in steps.tolist())
    worst = max(moments, key=lambda moment: round(moment.kw, 6))
    text += f", at worst {worst.kw:,.1f} kW on {worst.day} at {clock(worst.hour)}"
    text += f" (one of {len(moments):,} steps)" if len(moments) > 1 else ""
    return Violation(kind, text, amount_kwh, carrier, worst.day, worst.hour, moments)
