"""The currency of an imported case, and the region whose catalogue it gets."""

from collections.abc import Iterable
from dataclasses import dataclass

from mecs_env.support import InputError
from mecs_planning.importing.case_file import rounded
from mecs_planning.importing.heating_values import convert_region
from mecs_planning.importing.site import ImportSettings, SiteOptions
from mecs_planning.importing.technologies import REGIONS, Region
from mecs_planning.meters.reading import RegularSeries

_ROUGHLY_PER_EURO = {"EUR": 1.0, "USD": 1.1, "GBP": 0.85, "CHF": 0.95, "CNY": 7.8}


@dataclass(frozen=True)
class Money:
    """The case's currency and catalogue. `rate` converts from the `region`'s currency to the case's `currency`."""

    currency: str
    region: Region
    rate: float

    def note(self) -> str:
        region = self.region
        note = f"{region.credit} All figures of gas are by its {region.heating_value} heating value."
        if self.rate != 1:
            note += f" 1 {region.currency} is taken as {rounded(self.rate, digits=3):,g} {self.currency}."
        return note


def choose_money(series: Iterable[RegularSeries], site: SiteOptions, settings: ImportSettings) -> Money:
    currency = _choose_currency(series, site, settings.currency)
    code = currency.upper()
    region = REGIONS[site.region or ("us" if code == "USD" else "europe")]
    region = convert_region(region, site.heating_value or region.heating_value)
    per_euro = settings.per_euro or _ROUGHLY_PER_EURO.get(code)
    if not per_euro:
        raise InputError(f"the catalogue's prices need a rate; pass --per-euro with what a euro is worth in {currency}")
    rate = 1.0 if code == region.currency else per_euro / _ROUGHLY_PER_EURO[region.currency]
    return Money(currency, region, rate)


def _choose_currency(series: Iterable[RegularSeries], site: SiteOptions, named: str | None) -> str:
    in_files = sorted({each.unit.currency for each in series if each.unit.currency})
    if site.urdb:
        in_files = sorted({*in_files, "USD"})
    listed = " and ".join(in_files)
    if named:
        if in_files not in ([], [named.upper()]):
            raise InputError(f"--currency is {named}, but prices are in {listed}; if not, pass --unit NAME=/kWh")
        return named
    if len(in_files) > 1:
        raise InputError(f"the prices are in {listed}; convert them to one currency")
    return in_files[0] if in_files else REGIONS[site.region or "europe"].currency
