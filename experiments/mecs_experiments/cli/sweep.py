"""The command `mecs sweep`."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from mecs_env import InputError, load_case
from mecs_env.support import refuse_existing, write_atomic
from mecs_experiments.cli.terminal import (
    CaseArgument,
    Force,
    Json,
    MipGap,
    Scenario,
    TimeLimit,
    Workers,
    progress_bars,
    show,
)


def _read_values(text: str, most: int) -> list[float]:
    try:
        if ":" in text:
            first, last, count = text.split(":")
            values = np.linspace(float(first), float(last), min(int(count), most + 1)).round(12).tolist()
        else:
            values = [float(value) for value in text.split(",")]
    except ValueError:
        raise InputError(
            f"--values: '{text}' is neither a list, as 0.2,0.3, nor FIRST:LAST:COUNT, as 0.2:0.4:5"
        ) from None
    if not 1 <= len(values) <= most:
        raise InputError(f"--values: a sweep has from 1 to {most:,} points")
    return list(values)


def sweep(
    case: CaseArgument,
    vary: Annotated[str, typer.Option(metavar="KEY", help="A dotted key, as targets.min_self_sufficiency.")],
    values: Annotated[str, typer.Option(help="A list, as 0.2,0.3, or FIRST:LAST:COUNT.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For sweep.csv and sweep.png.")],
    scale: Annotated[bool, typer.Option("--scale", help="The values are factors on the case's own.")] = False,
    scenario: Scenario = None,
    time_limit: TimeLimit = 120,
    mip_gap: MipGap = None,
    workers: Workers = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Solve exactly for each value of one target, price or other number."""
    from mecs_env.support.plots import figure_bytes
    from mecs_planning.appraisal import sweep as sweeping

    table_file, figure_file = out / "sweep.csv", out / "sweep.png"
    refuse_existing([table_file, figure_file], force)
    park = load_case(case)
    cases = {
        value: sweeping.varied(park, scenario, vary, value, scale=scale)
        for value in _read_values(values, sweeping.MAX_POINTS)
    }
    settings = {"time_limit": time_limit, "mip_gap": mip_gap}
    with progress_bars() as progress:
        progress("solving", 0, len(cases))
        points = sweeping.sweep(cases, scenario, settings, workers, lambda done: progress("solving", done, len(cases)))
    label = f"factor on {vary}" if scale else vary
    write_atomic(table_file, sweeping.sweep_csv(park, points))
    write_atomic(figure_file, figure_bytes(sweeping.sweep_figure(park, label, points), "png"))
    table = sweeping.sweep_table(park, label, points)
    show(as_json, {"key": vary, "points": points}, table, f"Wrote {table_file} and {figure_file}")
