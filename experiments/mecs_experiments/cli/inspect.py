"""mecs inspect."""

from pathlib import Path
from typing import Annotated

import typer

from mecs_env import InputError
from mecs_env.support import Table, refuse_existing, write_atomic
from mecs_experiments.cli.read_options import chosen_options, read_option, with_read_options
from mecs_experiments.cli.terminal import Force, Json, show, tell
from mecs_planning.meters import describe_clock, describe_reading, describe_size, picture_file, read_series


@with_read_options
def inspect(
    context: typer.Context,
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="CSV, xlsx, Green Button XML, NEM12, or a weather format.")
    ],
    column: Annotated[str | None, read_option("column")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw the series by days and hours, as png, svg or pdf.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Show what is understood of a meter or weather file, and what an import would ask."""
    kind = plot.suffix.lower().removeprefix(".") if plot else ""
    if plot:
        if kind not in ("png", "svg", "pdf"):
            raise InputError(f"--plot: {plot} must end in .png, .svg or .pdf")
        refuse_existing([plot], force)
    series = read_series(file, column=column, **chosen_options(context))
    facts = series.to_dict()
    rows = [
        ["column", series.column],
        ["read as", describe_reading(series)],
        ["span", facts["span"]],
        ["clock", describe_clock(series)],
        ["readings", f"{facts['rows']:,}, every {series.step_minutes} minutes"],
        ["size", describe_size(series)],
        *(["note", note] for note in series.notes),
    ]
    if plot:
        write_atomic(plot, picture_file(series, kind))
        facts["plot"] = str(plot)
    show(as_json, facts, Table(["file", series.source], rows, labels=2), *([f"Wrote {plot}"] if plot else []))
    for warning in facts["warnings"]:
        tell(f"Warning: {warning}")
