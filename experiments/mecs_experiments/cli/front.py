"""mecs front."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from mecs_env import load_case
from mecs_env.support import Table, refuse_existing
from mecs_experiments.cli.terminal import (
    CaseArgument,
    Force,
    Json,
    Scenario,
    Settings,
    check_picture,
    progress_bars,
    settings_from,
    show,
    time_limit_setting,
    write_picture,
)
from mecs_planning.appraisal import front_table, front_verdicts
from mecs_solvers import find_front
from mecs_solvers.problem import DEFAULT_BUDGET


def front(
    case: CaseArgument,
    solver: Annotated[
        str, typer.Option(help="exact, nsga2, sms-emoa, cga-by-cap, another solver's name, or module:function.")
    ] = "exact",
    scenario: Scenario = None,
    budget: Annotated[
        int | None, typer.Option(min=1, help="Distinct solutions. Default: 1000; none for exact.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the solver's random numbers.")] = 0,
    settings: Settings = None,
    time_limit: Annotated[float | None, typer.Option(min=0, help="Seconds for exact. Default: 900.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Draw the front with its designs.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Find the cheapest design under each of 16 caps on CO2: by default with a proof."""
    refuse_existing(filter(None, [plot]), force)
    check_picture(plot)
    chosen = time_limit_setting(solver, time_limit) | settings_from(settings)
    park = load_case(case)
    with progress_bars() as progress:
        evaluated, most = itertools.count(1), None if solver == "exact" else budget or DEFAULT_BUDGET
        progress("solutions evaluated", 0, most)
        found = find_front(
            park,
            solver,
            scenario=scenario,
            budget=budget,
            seed=seed,
            settings=chosen,
            on_trial=lambda _: progress("solutions evaluated", next(evaluated), most),
        )
    data = found.to_dict() | {"currency": park.currency}
    parts: list[Table | str] = [
        f"{park.name}: the cheapest design found under each cap on CO2",
        front_table(park, found),
        *front_verdicts(park, found),
        f"{found.solver}: {found.evaluations:,} evaluations in {found.seconds:.1f} s.",
    ]
    if plot:
        from mecs_planning.appraisal.front_figures import front_figure

        write_picture(plot, front_figure(park, found))
    show(as_json, data, *parts, f"Wrote {plot}" if plot else "--plot FILE.png draws it.")
