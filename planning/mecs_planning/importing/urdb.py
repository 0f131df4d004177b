"""An entry of the US Utility Rate Database as the terms of a case, with the size of every error that this makes.

A tier that is dearer than the one before is linear, and is kept as it is. A cheaper one is not. It is replaced by its
tangent at the metered load: by its price and a fixed fee in months that reach it, and by nothing in the others. That is
exact for the metered load, and never too low for another.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from mecs_env.support import Floats, InputError, Ints, Mask, amount
from mecs_planning.importing.alignment import Year
from mecs_planning.importing.tariff import billing_clock
from mecs_planning.importing.tariff_terms import Charge, Tariff
from mecs_planning.importing.urdb_entry import DatedEntry, Entry, MonthOfUse, PriceStep, price_steps
from mecs_planning.meters.findings import Findings
from mecs_planning.meters.stamps import DAY, HOUR

_SATURDAY = 5
_SUNNY_HOURS = range(9, 15)
_POWER_FACTOR = 0.9  # assumed, to give the size of charges on apparent and reactive power
_NEGLIGIBLE = 0.002  # of the bill; a larger error draws a warning
_FLAT = -1  # in place of a demand period; lower numbers are further layers of the flat charge
_LONGEST_REMARK = 200

_MonthsByTerm = dict[tuple[int, PriceStep], list[int]]  # by demand period and price step, the months in which it holds


def urdb_tariff(entry: Entry, year: Year, zone: str | None, metered_kw: Floats, findings: Findings) -> Tariff:
    """Return the entry's terms on a year. `metered_kw`, `(days, steps)`, is the import that decides the tangents."""
    weekdays = entry.energyweekdayschedule, entry.demandweekdayschedule
    if not year.has_real_dates and weekdays != (entry.energyweekendschedule, entry.demandweekendschedule):
        raise InputError("--urdb: the tariff has weekend rates, but the demand's dates have no year, so no weekdays")
    clock = billing_clock(year, zone)
    dated = DatedEntry(entry, year.months, clock["weekday"] >= _SATURDAY, clock["minute"] // HOUR)
    loads = _other_loads(metered_kw, clock["minute"] // HOUR)
    ratchets = dict.fromkeys([float(entry.ratchet_shares().max()), 0.0])
    candidates = [_terms(dated, metered_kw, ratchet) for ratchet in ratchets]
    tariff = min(candidates, key=lambda each: round(sum(abs(each.bill(kw) - dated.bill(kw)) for kw in loads.values())))

    bill = dated.bill(metered_kw)
    title = ", ".join(filter(None, [entry.name, entry.utility]))[:_LONGEST_REMARK] or "an entry of the URDB"
    findings.notes.append(f"the tariff is {title}. It bills the metered import at {amount(bill)} USD a year")
    for text, error in _errors(dated, tariff, loads):
        (findings.warnings if error > _NEGLIGIBLE * abs(bill) else findings.notes).append(text)
    return tariff


def _other_loads(metered_kw: Floats, hour: Ints) -> dict[str, Floats]:
    """Return the loads on which the terms are checked, which stand for today's plant and for other designs."""
    return {
        "the metered import": metered_kw,
        "a quarter of it": metered_kw / 4,
        "twice as much": metered_kw * 2,
        "none from 9:00 to 15:00": metered_kw * ~np.isin(hour, _SUNNY_HOURS),
    }


def _terms(dated: DatedEntry, metered_kw: Floats, ratchet: float) -> Tariff:
    entry, months = dated.entry, dated.months_of_use(metered_kw)
    tariff = Tariff(dated.months, fixed_fee=entry.yearly_fee)
    _add_energy(tariff, dated, months)
    _add_demand(tariff, dated, months, ratchet)
    sells = [tiers[0].sell or 0.0 for tiers in entry.energyratestructure]
    tariff.export_prices = np.array(sells)[dated.energy_period] if any(sells) else None
    return tariff


def _in_months(dated: DatedEntry, months: list[int]) -> Mask:
    return np.broadcast_to(np.isin(dated.months, months)[:, None], dated.energy_period.shape)


def _named(months: list[int]) -> str:
    return "months_" + "_".join(map(str, months))


def _add_energy(tariff: Tariff, dated: DatedEntry, months: list[MonthOfUse]) -> None:
    prices = tariff.prices = np.zeros(dated.energy_period.shape)
    months_by_tier: dict[PriceStep, list[int]] = defaultdict(list)
    for month in months:
        surcharges: dict[float, float] = defaultdict(float)  # by threshold
        for period, share in month.shares.items():
            for rise, threshold in month.energy_steps[period]:
                if threshold and rise > 0:
                    surcharges[threshold] += share * rise
                elif month.kwh >= threshold:
                    prices[month.days[:, None] & (dated.energy_period == period)] += rise
                    tariff.fixed_fee -= month.times * share * rise * threshold
        for threshold, rise in surcharges.items():
            months_by_tier[PriceStep(round(rise, 10), threshold)].append(month.number)
    tariff.charges += [
        Charge(_named(billed), _in_months(dated, billed), rise, threshold, is_on_energy=True)
        for (rise, threshold), billed in months_by_tier.items()
    ]


def _add_demand(tariff: Tariff, dated: DatedEntry, months: list[MonthOfUse], ratchet: float) -> None:
    terms: _MonthsByTerm = defaultdict(list)
    for month in months:
        for period, billed_kw in ({_FLAT: month.flat_kw} | month.peaks_kw).items():
            steps = month.flat_steps if period == _FLAT else price_steps(dated.entry.demandratestructure[period])
            convex, fee = _convex_steps(steps, billed_kw)
            tariff.fixed_fee += month.times * fee
            for step in convex:
                terms[period, step].append(month.number)
    for (period, (price, threshold)), billed in (_in_layers(terms) if ratchet else terms).items():
        charge = Charge(_named(billed), _in_months(dated, billed), price, threshold, ratchet)
        if period > _FLAT:
            is_counted = charge.is_counted & (dated.demand_period == period)
            is_whole_period = (is_counted == (dated.demand_period == period)).all()
            name = f"period_{period}" + ("" if is_whole_period else f"_{charge.name}")
            charge = replace(charge, name=name, is_counted=is_counted, ratchet=0.0)
        tariff.charges.append(charge)


def _convex_steps(steps: list[PriceStep], billed_kw: float) -> tuple[list[PriceStep], float]:
    """Return rising price steps and a fee that cost the same as `steps` at `billed_kw`.

    A fall in price that this demand reaches is taken off the rises below it, the nearest first.
    """
    rises: dict[float, float] = {}  # by threshold
    fee = 0.0
    for rise, threshold in steps:
        if rise > 0:
            rises[threshold] = rise
        elif billed_kw >= threshold:
            for lower in sorted(rises, reverse=True):
                taken = min(rises[lower], -rise)
                rises[lower], rise, fee = rises[lower] - taken, rise + taken, fee + taken * (threshold - lower)
            if rise < -1e-9:
                raise InputError("--urdb: a demand charge has a negative price, which cannot be stated")
    return [PriceStep(round(rise, 10), threshold) for threshold, rise in rises.items() if round(rise, 10)], fee


def _in_layers(terms: _MonthsByTerm) -> _MonthsByTerm:
    """Restate seasonal flat prices as a base price and surcharges, so that a ratchet spans the seasons."""
    layered = {key: months for key, months in terms.items() if key[0] != _FLAT}
    for threshold in sorted({step.threshold for period, step in terms if period == _FLAT}):
        prices = {
            month: step.rise
            for (period, step), months in terms.items()
            for month in months
            if (period, step.threshold) == (_FLAT, threshold)
        }
        below = 0.0
        for layer, level in enumerate(sorted(set(prices.values()))):
            months = sorted(month for month, price in prices.items() if price >= level)
            layered[_FLAT - layer, PriceStep(round(level - below, 10), threshold)] = months
            below = level
    return layered


def _errors(dated: DatedEntry, tariff: Tariff, loads: Mapping[str, Floats]) -> Iterator[tuple[str, float]]:
    """Yield a sentence for all that is approximated or left out, with the size of its error in USD a year."""
    entry, metered_kw = dated.entry, next(iter(loads.values()))
    structures = entry.energyratestructure + entry.demandratestructure + entry.flatdemandstructure
    inexact = {
        "tiers": any(step.threshold for tiers in structures for step in price_steps(tiers)),
        "ratchet": entry.ratchet_shares().any(),
        "minimum charge": any(entry.least_bills),
    }
    if features := [name for name, is_there in inexact.items() if is_there]:
        errors = {name: round(tariff.bill(kw) - dated.bill(kw)) for name, kw in loads.items()}
        sizes = ", ".join(f"{error:+,} for {name}" for name, error in errors.items())
        text = f"the case's yearly bill was compared with the tariff's own, with its {' and '.join(features)}. "
        if any(errors.values()):
            text += f"It is off by, in USD: {sizes}"
        else:
            text += f"They agree for the metered import and for {len(errors) - 1} other loads"
        yield text, max(map(abs, errors.values()))
    falls = [step.threshold for tiers in structures for step in price_steps(tiers) if step.rise < 0 < step.threshold]
    if falls:
        text = (
            "the tariff has tiers that get cheaper, which are not linear, so each month keeps the price of the tier "
            f"that its meter reached. A design that imports nothing is billed "
            f"{amount(tariff.fixed_fee - entry.yearly_fee)} USD a year too much"
        )
        yield text, tariff.fixed_fee - entry.yearly_fee

    billed_kw_months = sum(month.times * month.flat_kw for month in dated.months_of_use(metered_kw))
    reactive = entry.demandreactivepowercharge * billed_kw_months * np.tan(np.arccos(_POWER_FACTOR))
    apparent = (
        tariff.cost_of_charges(metered_kw, on_energy=False) * (1 / _POWER_FACTOR - 1) * ("kva" in entry.demand_units)
    )
    for what, error in (("the charge on reactive power is left out", reactive), ("a kVA is taken as a kW", apparent)):
        if error:
            yield (
                f"{what}. At a power factor of {_POWER_FACTOR:g}, that is {amount(error)} USD a year too little",
                error,
            )
    step_minutes = DAY // metered_kw.shape[1]
    if entry.demand_units and entry.demandwindow and entry.demandwindow != step_minutes:
        per_percent = tariff.cost_of_charges(metered_kw, on_energy=False) / 100
        text = (
            f"the tariff bills the highest mean over {entry.demandwindow:g} minutes, and the case has steps of "
            f"{step_minutes}. Each 1% by which those peaks differ is {amount(per_percent)} USD a year"
        )
        yield text, 0.0
    if entry.fixedchargeeaaddl:
        yield (
            f"the fee is that of one meter; each further one costs {entry.fixedchargeeaaddl:g} "
            f"{entry.fixedchargeunits}",
            0.0,
        )
    if entry.dgrules and tariff.prices is not None:
        text = (
            f"the tariff's rule for own generation, '{entry.dgrules[:_LONGEST_REMARK]}', is not applied: exports earn "
            f"the case's export price, where a kWh that is imported costs {tariff.prices.mean():.3g} USD on average"
        )
        yield text, 0.0
    if remarks := entry.energyattrs + entry.demandattrs + entry.fixedattrs:
        yield (
            f"the tariff has remarks that may change the bill, and that are not applied: "
            f"{str(remarks)[:_LONGEST_REMARK]}",
            np.inf,
        )
