"""One entry of the US Utility Rate Database (URDB), and its bill as the tariff is written.

The fields are those of version 8 of the API, at https://openei.org/services/doc/rest/util_rates/. Where they leave room
for doubt, the bill follows NREL's System Advisor Model: a tier's `max` counts a month's energy in all periods together,
and a look-back applies to the flat demand charge.
"""

import json
import math
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from mecs_env.case import HOURS_A_YEAR
from mecs_env.support import Floats, InputError, Ints, Mask, read_text, validate
from mecs_planning.importing.tariff_terms import MONTHS, Tariff

MAX_BYTES = 5_000_000
MAX_PERIODS, MAX_TIERS = 100, 20
_TIMES_A_YEAR = {"$/day": 365, "$/month": MONTHS, "$/year": 1}
_ENERGY_UNITS = "kwh", "kwh daily", "kwh/kw", "kwh/kw daily"
_DEMAND_UNITS = "kw", "kva"

Figure = Annotated[float, Field(ge=-1e9, le=1e9)]
Amount = Annotated[float, Field(ge=0, le=1e9)]
Period = Annotated[int, Field(ge=0)]
Schedule = Annotated[
    list[Annotated[list[Period], Field(min_length=24, max_length=24)]], Field(min_length=12, max_length=12)
]
Interval = Literal["$/day", "$/month", "$/year"]


class _Lenient(BaseModel):
    """An entry has many fields that describe the tariff, and that change no bill."""

    model_config = ConfigDict(extra="ignore", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, data: Any) -> Any:
        return {key: value for key, value in data.items() if value is not None} if isinstance(data, dict) else data


class Tier(_Lenient):
    rate: Figure = 0.0
    adj: Figure = 0.0
    max: Annotated[float, Field(ge=0)] | None = None
    unit: str = ""
    sell: Figure | None = None


Structure = Annotated[
    list[Annotated[list[Tier], Field(min_length=1, max_length=MAX_TIERS)]], Field(max_length=MAX_PERIODS)
]


class PriceStep(NamedTuple):
    """The price changes by `rise` for all that lies above `threshold`."""

    rise: float
    threshold: float


def price_steps(tiers: list[Tier], scale: float = 1.0) -> list[PriceStep]:
    """Return tiers as changes of price, the first of which starts at 0. `scale` multiplies the thresholds."""
    steps, price, threshold = [], 0.0, 0.0
    for tier in tiers:
        steps.append(PriceStep(round(tier.rate + tier.adj - price, 10), threshold * scale))
        if tier.max is None:
            break
        price, threshold = tier.rate + tier.adj, tier.max
    return [step for step in steps if step.rise]


def _cost(steps: list[PriceStep], amount: float) -> float:
    return sum(rise * max(amount - threshold, 0.0) for rise, threshold in steps)


class Entry(_Lenient):
    name: str = ""
    utility: str = ""
    energyratestructure: Structure = []
    energyweekdayschedule: Schedule | None = None
    energyweekendschedule: Schedule | None = None
    fueladjustmentsmonthly: Annotated[list[Figure], Field(min_length=12, max_length=12)] = [0.0] * MONTHS
    demandratestructure: Structure = []
    demandweekdayschedule: Schedule | None = None
    demandweekendschedule: Schedule | None = None
    flatdemandstructure: Structure = []
    flatdemandmonths: Annotated[list[Period], Field(min_length=12, max_length=12)] | None = None
    demandrateunit: str = ""
    flatdemandunit: str = ""
    demandunits: str = ""
    demandwindow: Amount = 0.0
    lookbackpercent: Annotated[float, Field(ge=0, le=100)] = 0.0
    lookbackrange: Period = 0
    lookbackmonths: Annotated[list[bool], Field(min_length=12, max_length=12)] = [False] * MONTHS
    demandratchetpercentage: Annotated[
        list[Annotated[float, Field(ge=0, le=100)]], Field(min_length=12, max_length=12)
    ] = [0.0] * MONTHS
    demandreactivepowercharge: Amount = 0.0
    coincidentratestructure: Structure = []
    fixedchargefirstmeter: Amount | None = None
    fixedchargeeaaddl: Amount = 0.0
    fixedchargeunits: Interval = "$/month"
    fixedmonthlycharge: Amount = 0.0  # these three are of earlier versions
    minmonthlycharge: Amount = 0.0
    annualmincharge: Amount = 0.0
    mincharge: Amount = 0.0
    minchargeunits: Interval = "$/month"
    dgrules: str = ""
    energyattrs: list[Any] = []
    demandattrs: list[Any] = []
    fixedattrs: list[Any] = []

    @model_validator(mode="after")
    def _can_be_billed(self) -> Self:
        if not self.energyratestructure:
            raise ValueError(
                "it has no energyratestructure; save one rate from the API, with detail=full and format=json"
            )
        if any(price_steps(tiers) for tiers in self.coincidentratestructure):
            raise ValueError(
                "it bills the import at the utility's own peak, whose time no file states; remove "
                "coincidentratestructure, and add its likely hours with --demand-charge"
            )
        self._check_periods("energyratestructure", "energyweekdayschedule", "energyweekendschedule")
        self._check_periods("demandratestructure", "demandweekdayschedule", "demandweekendschedule")
        self._check_periods("flatdemandstructure", "flatdemandmonths")
        for tiers in self.energyratestructure:
            units = {tier.unit.casefold() or "kwh" for tier in tiers if tier.max is not None}
            if len(units) > 1 or not units <= set(_ENERGY_UNITS):
                raise ValueError(f"energy tiers in {' and '.join(sorted(units))} cannot be read; use --tariff instead")
        for unit in self.demand_units - set(_DEMAND_UNITS):
            raise ValueError(f"a demand charge in '{unit}' cannot be read; use --demand-charge instead")
        return self

    def _check_periods(self, structure: str, *schedules: str) -> None:
        periods = getattr(self, structure)
        for tiers in periods:
            ends = [math.inf if tier.max is None else tier.max for tier in tiers]
            if ends != sorted(ends) or math.inf in ends[:-1]:
                raise ValueError(f"{structure}: each tier but the last needs a max, and they must rise")
        for key in schedules if any(map(price_steps, periods)) or structure.startswith("energy") else ():
            if getattr(self, key) is None:
                raise ValueError(f"{structure} needs {key}")
            if (highest := np.max(getattr(self, key))) >= len(periods):
                raise ValueError(f"{key} names the period {highest}, but {structure} has only {len(periods)}, from 0")

    @property
    def demand_units(self) -> set[str]:
        """The units in which the demand charges that have a price are billed."""
        units: set[str] = set()
        for structure, unit in (
            (self.demandratestructure, self.demandrateunit),
            (self.flatdemandstructure, self.flatdemandunit),
        ):
            units |= {
                tier.unit or unit or self.demandunits or "kW"
                for tiers in structure
                for tier in tiers
                if tier.rate + tier.adj
            }
        return {unit.casefold() for unit in units}

    @property
    def yearly_fee(self) -> float:
        if self.fixedchargefirstmeter is None:
            return MONTHS * self.fixedmonthlycharge
        return self.fixedchargefirstmeter * _TIMES_A_YEAR[self.fixedchargeunits]

    @property
    def least_bills(self) -> tuple[float, float]:
        """The minimum charges of a month and of a year."""
        yearly = self.mincharge * _TIMES_A_YEAR[self.minchargeunits]
        if self.minchargeunits == "$/year":
            return self.minmonthlycharge, max(yearly, self.annualmincharge)
        return max(yearly / MONTHS, self.minmonthlycharge), self.annualmincharge

    def flat_steps(self, month: int) -> list[PriceStep]:
        """Return the price steps of the flat demand charge in a month, counted from 1."""
        if self.flatdemandmonths and any(map(price_steps, self.flatdemandstructure)):
            return price_steps(self.flatdemandstructure[self.flatdemandmonths[month - 1]])
        return []

    def ratchet_shares(self) -> Floats:
        """Return the least share of each month's peak (column) on which each month (row) is billed, `(12, 12)`.

        The year is taken to repeat, so a look-back from January sees December.
        """
        months_back = (np.arange(MONTHS)[:, None] - np.arange(MONTHS)) % MONTHS
        is_seen = (months_back <= (self.lookbackrange or MONTHS)) & (
            self.lookbackmonths if any(self.lookbackmonths) else True
        )
        percentages = np.array([self.lookbackpercent, *self.demandratchetpercentage])
        lookback, *by_month = np.where(percentages > 1, percentages / 100, percentages)  # entries use both forms
        return np.asarray(np.maximum(lookback * is_seen, np.array(by_month)[:, None]))


def read_entry(path: Path) -> Entry:
    """Read a bare entry, or the API's reply with one entry under `items`."""
    try:
        data = json.loads(read_text(path.expanduser(), MAX_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not a JSON file of the URDB ({error})") from None
    entries = data.get("items", [data]) if isinstance(data, dict) else data
    if not isinstance(entries, list) or len(entries) != 1 or not isinstance(entries[0], dict):
        count = len(entries) if isinstance(entries, list) and all(isinstance(each, dict) for each in entries) else 0
        raise InputError(
            f"{path}: it has {count:,} tariffs; save only your own, which the API selects with getpage=LABEL"
        )
    return validate(Entry, entries[0], path)


class MonthOfUse(NamedTuple):
    """One month of a load under an entry.

    Attributes:
        number: From 1.
        times: For how many months of a year it stands.
        days: `(days,)`, which days are in it.
        kwh: Its import. `shares` has each energy period's part of that.
        energy_steps: The price steps of each energy period, with their thresholds in kWh.
        flat_kw: The demand on which the flat charge is billed, after any ratchet.
        peaks_kw: The highest import in each demand period.
    """

    number: int
    times: float
    days: Mask
    kwh: float
    shares: dict[int, float]
    energy_steps: dict[int, list[PriceStep]]
    flat_steps: list[PriceStep]
    flat_kw: float
    peaks_kw: dict[int, float]


class DatedEntry:
    """An entry on the steps of a year.

    Attributes:
        energy_period, demand_period: `(days, steps)`. The latter is -1 throughout if no period has a demand charge.
    """

    def __init__(self, entry: Entry, months: Ints, is_weekend: Mask, hour: Ints) -> None:
        self.entry, self.months = entry, months

        def periods(weekday: Any, weekend: Any) -> Ints:
            return np.asarray(np.array([weekday, weekend])[is_weekend.astype(int), months[:, None] - 1, hour])

        self.energy_period = periods(entry.energyweekdayschedule, entry.energyweekendschedule)
        self.demand_period = np.full(hour.shape, -1)
        if any(map(price_steps, entry.demandratestructure)):
            self.demand_period = periods(entry.demandweekdayschedule, entry.demandweekendschedule)

    def months_of_use(self, import_kw: Floats) -> list[MonthOfUse]:
        entry, found = self.entry, []
        peaks_kw = np.array([import_kw[self.months == month].max(initial=0.0) for month in range(1, MONTHS + 1)])
        billed_kw = np.maximum(peaks_kw, (entry.ratchet_shares() * peaks_kw).max(axis=1)).tolist()
        for month in np.unique(self.months).tolist():
            days, times = self.months == month, Tariff(self.months).times_a_year(month)
            kw, energy_period, demand_period = import_kw[days], self.energy_period[days], self.demand_period[days]
            weights = kw if kw.any() else np.ones(kw.shape)
            shares = {
                each: float(weights[energy_period == each].sum() / weights.sum())
                for each in np.unique(energy_period).tolist()
            }
            energy_steps = {}
            for period in shares:
                tiers = entry.energyratestructure[period]
                unit = tiers[0].unit.casefold()
                days_billed = HOURS_A_YEAR / 24 * float(days.mean()) / times
                scale = (billed_kw[month - 1] if "/kw" in unit else 1.0) * (days_billed if "daily" in unit else 1.0)
                energy_steps[period] = [
                    *price_steps(tiers, scale),
                    PriceStep(entry.fueladjustmentsmonthly[month - 1], 0.0),
                ]
            found.append(
                MonthOfUse(
                    number=month,
                    times=times,
                    days=days,
                    kwh=HOURS_A_YEAR * float(kw.sum()) / import_kw.size / times,
                    shares=shares,
                    energy_steps=energy_steps,
                    flat_steps=entry.flat_steps(month),
                    flat_kw=billed_kw[month - 1],
                    peaks_kw={
                        each: float(kw[demand_period == each].max())
                        for each in np.unique(demand_period).tolist()
                        if each >= 0
                    },
                )
            )
        return found

    def bill(self, import_kw: Floats) -> float:
        """Return the yearly bill for a load, with its tiers, ratchets and minimum charges."""
        entry, total = self.entry, 0.0
        least_monthly, least_yearly = entry.least_bills
        for month in self.months_of_use(import_kw):
            cost = entry.yearly_fee / MONTHS + _cost(month.flat_steps, month.flat_kw)
            cost += sum(share * _cost(month.energy_steps[period], month.kwh) for period, share in month.shares.items())
            cost += sum(
                _cost(price_steps(entry.demandratestructure[period]), kw) for period, kw in month.peaks_kw.items()
            )
            total += month.times * (max(cost, least_monthly) if least_monthly else cost)
        return max(total, least_yearly) if least_yearly else total
