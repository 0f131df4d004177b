"""The command `mecs solvers`."""

from typing import Annotated, Any

import typer

from mecs_env.support import Table
from mecs_experiments.cli.terminal import Json, show
from mecs_experiments.contests import CONTESTS
from mecs_solvers.base import TIERS


def solvers(
    everything: Annotated[bool, typer.Option("--all", help="Also list the names of earlier releases.")] = False,
    as_json: Json = False,
) -> None:
    """List the solvers by contest and tier."""
    listed: list[dict[str, Any]] = []
    parts: list[Table | str] = []
    for catalogue in {id(contest.catalogue): contest.catalogue for contest in CONTESTS.values()}.values():
        contests = [contest.name for contest in CONTESTS.values() if contest.catalogue is catalogue]
        listings = [(name, each) for name, each in catalogue.listings().items() if each.is_current or everything]
        listings.sort(key=lambda named: ((*TIERS, "").index(named[1].tier), not named[1].is_current))
        rows = [[name, each.tier or "varies", each.summary] for name, each in listings]
        parts += [f"Contest: {', and '.join(contests)}", Table(["solver", "tier", "what it does"], rows, labels=3)]
        listed += [
            {"name": name, "contests": contests, "tier": each.tier or None, "summary": each.summary}
            | {"is_current": each.is_current}
            for name, each in listings
        ]
    if not everything:
        parts.append("The names of earlier releases keep working, and --all lists them.")
    show(as_json, {"solvers": listed}, *parts)
