"""The command `mecs train`."""

from pathlib import Path
from typing import Annotated

import typer

from mecs_env.support import Table, percent
from mecs_experiments.cli.terminal import Json, Settings, Track, Workers, progress_bars, settings_from, show
from mecs_experiments.tracking import Tracking, check_trackers


def train(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The training folder. The same command resumes it.")],
    family: Annotated[
        str, typer.Option(help="A bundled name (paper, district, open, small) or a family file.")
    ] = "paper",
    seed: Annotated[int, typer.Option(min=0, help="Of the weights and of every draw in learning.")] = 0,
    settings: Settings = None,
    workers: Workers = None,
    track: Track = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="POLICY", help="Fine-tune `generalist`, or the one at this path.")
    ] = None,
    labels: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the work of a generalist's teachers here, to share it.")
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(help="ppo-transfer, rl-search, rl-expand or generalist, in place of the family's usual policies."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Train ppo-transfer on `small`, a generalist on `open` or --from another, and else refine and oneshot."""
    import mecs_agents

    # TensorBoard logs are written in any case.
    tracking = Tracking([name for name in check_trackers(track or ()) if name != "tensorboard"], out, "training")
    chosen = {"seed": seed} | settings_from(settings)
    with progress_bars() as progress, tracking.run(f"{Path(family).stem} seed{chosen['seed']}", chosen) as log:
        policies = mecs_agents.train(
            family,
            out,
            chosen,
            workers=workers,
            on_progress=progress,
            on_metrics=log,
            start=start,
            labels=labels,
            kind=kind,
        )
    cards = {kind: policy.card for kind, policy in policies.items()}
    data = {
        kind: {
            "path": str(out / f"{kind}.safetensors"),
            "validation_regret": card.validation_regret,
            **card.training.model_dump(),
        }
        for kind, card in cards.items()
    }
    rows = [[kind, facts["path"], percent(facts["validation_regret"])] for kind, facts in data.items()]
    cost = next(iter(cards.values())).training
    show(
        as_json,
        data,
        Table(["policy", "name it as a solver by", "median validation regret"], rows, labels=2),
        f"Training took {cost.seconds / 60:.1f} core minutes and {cost.evaluations:,} evaluations.",
    )
