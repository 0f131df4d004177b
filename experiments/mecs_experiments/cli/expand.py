"""mecs expand."""

from pathlib import Path
from typing import Annotated

import typer

from mecs_env.support import refuse_existing, write_atomic
from mecs_experiments.cli.terminal import (
    CaseArgument,
    Force,
    Json,
    Scenario,
    Settings,
    Workers,
    progress_bars,
    settings_from,
    show,
)
from mecs_planning.appraisal import StagedAdvice
from mecs_solvers import expansion


def expand(
    case: CaseArgument,
    solver: Annotated[
        str, typer.Option(help="lookahead, resolve, another name from `mecs solvers`, a policy, or module:function.")
    ] = "lookahead",
    scenario: Scenario = None,
    paths: Annotated[int, typer.Option(min=1, help="The number of sampled futures.")] = 16,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the training and of the futures.")] = 0,
    budget: Annotated[int, typer.Option(min=0, help="Stage evaluations for training.")] = expansion.DEFAULT_EVALUATIONS,
    settings: Settings = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a page with figures.")] = None,
    workers: Workers = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Say what to buy now and what is likely to follow, while demand and prices move."""
    refuse_existing(filter(None, [report]), force)
    with progress_bars() as progress:
        found = expansion.expand(
            case,
            solver,
            scenario=scenario,
            paths=paths,
            seed=seed,
            budget=budget,
            settings=settings_from(settings),
            workers=workers,
            on_progress=progress,
        )
        advice = StagedAdvice.of(found)
    if report:
        write_atomic(report, advice.report_html())
    show(
        as_json,
        advice.to_dict(),
        f"{found.park.case.name}: {advice.headline()}",
        advice.what_follows(),
        advice.purchase_table(),
        advice.cost_table(),
        *advice.notes(),
        f"Wrote {report}" if report else "--report FILE.html draws the capacity by stage.",
    )
