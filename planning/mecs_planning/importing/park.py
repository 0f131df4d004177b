"""The steps from named series to the files of a case.

1. `roles` says which profile each series belongs to, and `money` chooses the currency and the region.
2. `heating_values` converts all gas to one heating value, and `solar` turns irradiance into the yield of PV.
3. `steps` chooses the length of a step, and `alignment` puts all series on one calendar.
4. `park_year` makes the park's profiles, with the `site_tariff`, and without today's plant in the `demands`.
5. `typical_days` chooses the few days that stand for the year.
6. `catalogue` adds the carriers, the `existing_plant` and the `equipment` on offer, and `bills` what the meters add
   up to. `case_file` writes it all as TOML, and `pictures` draws the series.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mecs_env.case import FORMAT, Case, Profiles, profiles_text
from mecs_env.support import Floats, InputError, require_extra, validate
from mecs_planning.importing.alignment import align
from mecs_planning.importing.bills import metered_tables
from mecs_planning.importing.case_file import CaseTables, Marked, case_text, unmarked
from mecs_planning.importing.catalogue import assumed_export_prices, case_tables
from mecs_planning.importing.clocks import meters_are_in_utc, summer_time_zone
from mecs_planning.importing.heating_values import on_one_heating_value
from mecs_planning.importing.money import Money, choose_money
from mecs_planning.importing.options_check import check_options
from mecs_planning.importing.park_year import park_year
from mecs_planning.importing.pictures import PAGE_FILE, PICTURES_FILE, draw_pictures, picture_files
from mecs_planning.importing.profiles import (
    ELECTRICITY,
    ELECTRICITY_PRICE,
    EXPORT,
    EXPORT_PRICE,
    GAS,
    HEAT,
    PV,
    SUN,
    TEMPERATURE,
    is_demand,
    is_price,
)
from mecs_planning.importing.roles import advice_for, choose_profiles, shares_its_name
from mecs_planning.importing.site import ImportSettings, SiteOptions
from mecs_planning.importing.site_tariff import SiteTariff
from mecs_planning.importing.steam import steam_warnings
from mecs_planning.importing.steps import choose_step
from mecs_planning.importing.tariff_terms import Tariff
from mecs_planning.meters.daylight import check_daylight
from mecs_planning.meters.findings import Findings
from mecs_planning.meters.plausibility import is_named_for_pv
from mecs_planning.meters.reading import RegularSeries
from mecs_planning.meters.stamps import DAY, HOUR

YEAR_FILE, PROFILES_FILE, CASE_FILE = "year.csv", "profiles.csv", "case.toml"
FILES = PAGE_FILE, PICTURES_FILE, YEAR_FILE, PROFILES_FILE, CASE_FILE

_DISCOUNT_RATE, _APPRAISAL_YEARS = 0.05, 20  # placeholders
_UNLIKELY_PRICE = 6  # times the region's usual one; islands pay up to about four times that
_RESAMPLING_NOISE = 1e-9  # fraction of a profile's largest value


@dataclass(frozen=True)
class PendingImport:
    """An import that is not written yet. `ImportedPark` describes the other attributes.

    Attributes:
        files: The text of each file, by name. The case file comes last, so that it never names a missing one.
        profiles: By series, the profile that it went into.
    """

    files: dict[str, str]
    profiles: dict[str, str]
    days: dict[str, int]
    errors: dict[str, dict[str, float]]
    notes: list[str]
    warnings: list[str]


def build_park(
    as_read: Mapping[str, RegularSeries], name: str, site: SiteOptions, settings: ImportSettings
) -> PendingImport:
    from mecs_planning.importing.typical_days import choose_days  # loads tsam, pandas and scipy

    _refuse_open_questions(as_read)
    findings = Findings()
    profile_of = choose_profiles(as_read, bool(site.boiler_efficiency), findings)
    check_options(site, set(profile_of.values()))
    findings.warnings += steam_warnings(as_read, profile_of)
    _check_the_arrays(as_read, profile_of, findings)
    money = choose_money(as_read.values(), site, settings)

    series = _with_a_demand_first(as_read, profile_of)
    series |= on_one_heating_value(series, profile_of, site, money.region.heating_value, findings)
    series |= _sun_as_yield(series, profile_of, site, settings.timezone, findings)

    meters = [*_named(profile_of, ELECTRICITY), *filter(lambda key: is_demand(profile_of[key]), profile_of)]
    tariff = SiteTariff(site, summer_time_zone((series[key] for key in meters), settings.timezone))
    step, billed = choose_step(series, profile_of, tariff, settings, findings)
    # An array's output follows the weather, unless it must stay in step with a meter that is net of it.
    follow_weather = [] if site.existing_pv == "net" else _named(profile_of, PV)
    aligned = align(series, step, settings, findings.notes, follow_weather)
    if not settings.timezone and meters_are_in_utc(series.values()):
        _warn_of_a_tariff_in_utc(tariff, findings)
    park = park_year(aligned, profile_of, site, tariff, findings)
    _warn_of_an_unlikely_price(park.tariff, money, findings)
    typical = choose_days(park.year, settings.days)

    tables = case_tables(park, site, money)
    year_profiles, day_profiles = dict(park.year.series), dict(typical.series)
    if ELECTRICITY_PRICE in year_profiles and EXPORT_PRICE not in year_profiles and site.export_price is None:
        tables["carriers"]["electricity"]["export_price"] = Marked(EXPORT_PRICE)
        for profiles in (year_profiles, day_profiles):
            profiles[EXPORT_PRICE] = assumed_export_prices(profiles, money)

    warnings = [f"{key}: {advice_for(key, text)}" for key, each in as_read.items() for text in each.findings.warnings]
    warnings += findings.warnings
    sources = [f"{key}: '{each.column}' of {each.source}" for key, each in as_read.items()]
    case: CaseTables = {
        "format": FORMAT,
        "name": name,
        "currency": money.currency,
        "discount_rate": Marked(_DISCOUNT_RATE),
        "appraisal_years": Marked(_APPRAISAL_YEARS),
        "carbon_price": Marked(0.0),
        "step_hours": step / HOUR,
        "profiles": PROFILES_FILE,
        "full_year": YEAR_FILE,
        "notes": [*(f"{text}." for text in (*sources, *warnings)), *map(_as_sentence, findings.notes), money.note()],
        "days": typical.weights,
        "metered": metered_tables(park, billed, site, tables),
        **tables,
    }
    _check_that_it_loads(unmarked(case), day_profiles, step)
    files = {
        **picture_files(name, draw_pictures(as_read), as_read),
        YEAR_FILE: _csv(park.year.days, year_profiles, step),
        PROFILES_FILE: _csv(list(typical.weights), day_profiles, step),
        CASE_FILE: case_text(case),
    }
    became = {SUN: PV, EXPORT: ELECTRICITY, GAS: HEAT if site.boiler_efficiency else GAS}
    final_profiles = {key: became.get(profile, profile) for key, profile in profile_of.items()}
    return PendingImport(files, final_profiles, typical.weights, typical.errors(park.year), findings.notes, warnings)


def _named(profile_of: Mapping[str, str], *profiles: str) -> list[str]:
    """Return the names of the series that belong to any of these profiles."""
    return [name for name, profile in profile_of.items() if profile in profiles]


def _sun_as_yield(
    series: Mapping[str, RegularSeries],
    profile_of: Mapping[str, str],
    site: SiteOptions,
    zone: str | None,
    findings: Findings,
) -> dict[str, RegularSeries]:
    """Convert the irradiance series to output per kW of PV. The result is empty if it is absent or not needed."""
    if not _named(profile_of, SUN):
        return {}
    (name,) = _named(profile_of, SUN)
    if _named(profile_of, PV):
        findings.notes.append(f"{name}: not used, as the output of an array was measured")
        return {}
    require_extra("data", "the yield of PV", "pvlib")
    from mecs_planning.importing.solar import pv_yield

    outdoor = next((series[key] for key in _named(profile_of, TEMPERATURE)), None)
    return {name: pv_yield(name, series[name], outdoor, site, zone, findings)}


def _check_the_arrays(series: Mapping[str, RegularSeries], profile_of: Mapping[str, str], findings: Findings) -> None:
    """Check PV output against the sun, where only the name of the series says that it is PV."""
    for name in _named(profile_of, PV):
        if not is_named_for_pv(series[name].column):
            own = Findings()
            check_daylight(series[name], own)
            findings.warnings += [f"{name}: {advice_for(name, text)}" for text in own.warnings]


def _warn_of_a_tariff_in_utc(tariff: SiteTariff, findings: Findings) -> None:
    if tariff.has_hours:
        findings.warnings.append(
            "the meters are in UTC, so the tariff's hours and days are taken as UTC too; if they are on the site's own "
            "clock, say where it is with --timezone"
        )


def _warn_of_an_unlikely_price(tariff: Tariff, money: Money, findings: Findings) -> None:
    usual = money.region.electricity_price * money.rate
    if tariff.prices is not None and tariff.prices.mean() > _UNLIKELY_PRICE * usual:
        findings.warnings.append(
            f"a kWh of electricity costs {tariff.prices.mean():.3g} {money.currency} on average, "
            f"{tariff.prices.mean() / usual:.0f} times the usual price; check that the tariff is not in cents or per "
            f"MWh"
        )


def _refuse_open_questions(series: Mapping[str, RegularSeries]) -> None:
    questions = [
        f"{key} ({each.source}): {advice_for(key, text)}"
        for key, each in series.items()
        for text in each.findings.questions
    ]
    if any(each.findings.questions and shares_its_name(key, series) for key, each in series.items()):
        questions.append(
            "An option holds for all meters of one name. To set it for one, give that meter a name of its own, such as "
            "heat_north; it is still added to the others."
        )
    if questions:
        raise InputError("\n".join(questions))


def _with_a_demand_first(
    series: Mapping[str, RegularSeries], profile_of: Mapping[str, str]
) -> dict[str, RegularSeries]:
    """Move a non-zero demand to the front, because the first series determines the calendar."""
    for name, each in series.items():
        if is_demand(profile_of[name]) and each.values.any():
            return {name: each, **series}
    raise InputError("no series is a demand above zero; add one, such as --series electricity=FILE")


def _as_sentence(note: str) -> str:
    """Add a full stop to a note, and capitalise it unless it may begin with the name of a series."""
    return f"{note[0].upper()}{note[1:]}." if note.startswith(("a ", "the ")) else f"{note}."


def _check_that_it_loads(case: Mapping[str, object], profiles: Mapping[str, Floats], step_minutes: int) -> None:
    columns = {
        name: values.ravel() if is_price(name) else values.ravel().clip(min=0) for name, values in profiles.items()
    }
    keys = {key: value for key, value in case.items() if key != "full_year"}
    validate(Case, keys | {"profiles": columns, "steps_per_day": DAY // step_minutes}, "the imported case")


def _csv(days: list[str], profiles: Mapping[str, Floats], step_minutes: int) -> str:
    columns = {}
    for name, values in profiles.items():
        cleaned = np.where(np.abs(values) < _RESAMPLING_NOISE * np.abs(values).max(), 0.0, values)
        columns[name] = tuple(float(f"{value:.7g}") for value in cleaned.ravel().tolist())
    return profiles_text(Profiles(days, DAY // step_minutes, columns), step_minutes / HOUR)
