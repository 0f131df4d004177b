"""The command `mecs reproduce`."""

from typing import Annotated

import typer

from mecs_experiments import reproduce as paper
from mecs_experiments.cli.terminal import Json, progress_bars, show


def reproduce(
    budget: Annotated[int, typer.Option(min=1, help="Of the CGA.")] = 1000,
    seed: Annotated[int, typer.Option(min=0, help="Of the CGA.")] = 0,
    as_json: Json = False,
) -> None:
    """Print the paper's Tables 5 and 6 beside our results."""
    with progress_bars() as progress:
        progress("scenarios", 0, 4)
        rows = paper.reproduce(budget, seed, lambda done: progress("scenarios", done, 4))
    show(
        as_json,
        {"rows": rows},
        "Table 5: units",
        paper.design_table(rows),
        "Table 6: money in 10,000 CNY a year",
        paper.cost_table(rows),
        "Our load curves are synthetic and scaled to the paper's operating cost, so agreement there is "
        "calibration, not validation.",
    )
