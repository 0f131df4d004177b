"""The command `mecs import`."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from mecs_experiments.cli.read_options import Values, chosen_options, with_read_options
from mecs_experiments.cli.terminal import Force, Json, pairs, show, tell
from mecs_planning import import_park
from mecs_planning.importing import SiteOptions, describe_import


def _help(name: str) -> str:
    return f"{SiteOptions.model_fields[name].description}."


def _fact(name: str, metavar: str | None = None) -> Any:
    """Return the flag for one field of `SiteOptions`."""
    return typer.Option(metavar=metavar, help=_help(name))


@with_read_options
def import_(
    context: typer.Context,
    series: Annotated[
        list[str], typer.Option(metavar="NAME=FILE[#COLUMN]", help="A series' name and file. Repeat for each series.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for case.toml and its data files.")],
    days: Annotated[int, typer.Option(min=1, max=366, help="The number of typical days, besides the peak days.")] = 12,
    step_minutes: Annotated[
        int | None,
        typer.Option(min=5, max=60, help="The case's time step in minutes. Default: 60, or less for a demand charge."),
    ] = None,
    timezone: Annotated[str | None, typer.Option(help="The park's time zone, such as Europe/Berlin or +01:00.")] = None,
    part_year: Annotated[bool, typer.Option("--part-year", help="Let part of a year stand for all of it.")] = False,
    currency: Annotated[
        str | None, typer.Option(help="The case's currency. Default: that of the prices, or EUR.")
    ] = None,
    per_euro: Annotated[
        float | None,
        typer.Option(min=1e-6, max=1e6, help="The value of a euro in the case's currency, for catalogue prices."),
    ] = None,
    region: Annotated[str | None, _fact("region", "us|europe")] = None,
    tariff: Annotated[Values, _fact("tariff", "[WHEN=]PRICE")] = None,
    export_price: Annotated[float | None, _fact("export_price", "PRICE")] = None,
    demand_charge: Annotated[Values, _fact("demand_charge", "[WHEN=]PRICE")] = None,
    ratchet: Annotated[float | None, _fact("ratchet", "SHARE")] = None,
    energy_tier: Annotated[Values, _fact("energy_tier", "above:KWH=PRICE")] = None,
    fixed_fee: Annotated[float | None, _fact("fixed_fee", "PRICE")] = None,
    urdb: Annotated[Path | None, _fact("urdb", "FILE")] = None,
    gas_price: Annotated[float | None, _fact("gas_price", "PRICE")] = None,
    grid_co2: Annotated[float | None, _fact("grid_co2", "KG")] = None,
    roof_area: Annotated[float | None, _fact("roof_area", "M2")] = None,
    pv_kw: Annotated[float | None, _fact("pv_kw", "KW")] = None,
    boiler_efficiency: Annotated[float | None, _fact("boiler_efficiency", "SHARE")] = None,
    heating_value: Annotated[str | None, _fact("heating_value", "higher|lower")] = None,
    chiller_cop: Annotated[float | None, _fact("chiller_cop", "COP")] = None,
    chiller_in_meter: Annotated[bool | None, _fact("chiller_in_meter")] = None,
    existing_pv: Annotated[str | None, _fact("existing_pv", "net|gross|none")] = None,
    new_site: Annotated[bool, typer.Option("--new-site", help=_help("new_site"))] = False,
    latitude: Annotated[float | None, _fact("latitude", "DEGREES")] = None,
    longitude: Annotated[float | None, _fact("longitude", "DEGREES")] = None,
    irradiance: Annotated[str | None, _fact("irradiance", "horizontal|panels")] = None,
    pv_tilt: Annotated[float | None, _fact("pv_tilt", "DEGREES")] = None,
    pv_azimuth: Annotated[float | None, _fact("pv_azimuth", "DEGREES")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Make a case from a year of meter and weather files.

    NAME is electricity, heat, cooling or gas for a demand, whose meters add up; sun, pv, wind or temperature for
    weather; electricity_price, export_price or gas_price for a price; co2 for the grid's emissions; export for what
    your own array exports. An option for reading a file holds for one series only if it is given as NAME=VALUE.
    """
    files: dict[str, list[str]] = {}
    for text in series:
        name, source = pairs([text], "--series").popitem()
        files.setdefault(name, []).append(source)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=__name__)  # the import's warnings are printed last instead
        park = import_park(
            files,
            out,
            days=days,
            step_minutes=step_minutes,
            timezone=timezone,
            part_year=part_year,
            currency=currency,
            per_euro=per_euro,
            read_options={name: chosen_options(context, name, list(files)) for name in files},
            force=force,
            **{key: context.params[key] for key in SiteOptions.model_fields},
        )
    show(as_json, park.to_dict(), *describe_import(park))
    for warning in park.warnings:
        tell(f"Warning: {warning}")
