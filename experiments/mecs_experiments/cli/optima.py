"""The command `mecs optima`."""

import shlex
from functools import partial
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from mecs_env import load_family
from mecs_env.parks import AnyFamily, OpenFamily
from mecs_env.support import refuse_existing, results
from mecs_experiments import optima as optimum_store
from mecs_experiments.cli.terminal import Force, Json, TimeLimit, Workers, progress_bars, show


class _Place(NamedTuple):
    """Where a park is in its family."""

    split: str
    position: int


def _prove(family: AnyFamily, time_limit: float, place: _Place) -> optimum_store.Optimum:
    return optimum_store.prove(family.park(*place), time_limit)


def _advice_on_unfit(family: AnyFamily, split: str, draws: list[int]) -> str:
    if isinstance(family, OpenFamily):  # which has no file, and so skips no park
        return (
            f"The {split} parks {draws} have no feasible, proven optimum, so their best known design was stored. "
            "A higher --time-limit with --recompute may finish a proof that was cut short."
        )
    return f"No feasible, proven optimum: add the draws {draws} to skip.{split} in the family file."


def optima(
    family: Annotated[str, typer.Argument(metavar="FAMILY", help="A bundled name or a family file.")],
    out: Annotated[Path, typer.Option(metavar="FILE.json", help="Where to store them.")],
    splits: Annotated[
        str | None, typer.Option(help="Separated by commas. Default: validation, test, and shifted if there is one.")
    ] = None,
    time_limit: TimeLimit = 900,
    workers: Workers = None,
    recompute: Annotated[bool, typer.Option("--recompute", help="Prove those that are known, too.")] = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Prove the optimum of each park of a family, and name the parks that have no feasible one."""
    refuse_existing([out], force)
    loaded = load_family(family)
    splits = splits or ("validation,test,shifted" if loaded.has_shifted_split else "validation,test")
    places = [_Place(split, at) for split in map(str.strip, splits.split(",")) for at in range(loaded.size(split))]
    found = {}
    for place in places:
        if not recompute and (known := optimum_store.recall(loaded.park(*place))):
            found[place] = known
    unknown = [place for place in places if place not in found]
    with progress_bars() as progress:
        for place, optimum in results(partial(_prove, loaded, time_limit), unknown, workers):
            found[place] = optimum
            optimum_store.remember(loaded.park(*place), optimum)
            progress("proving optima", len(found), len(places))

    by_hash = {optimum_store.problem_hash(loaded.park(*place)): found[place] for place in places}
    command = shlex.join(["mecs", "optima", Path(family).name, "--splits", splits, "--recompute", "--out", out.name])
    optimum_store.write_optima(out, by_hash, command=command)
    unfit: dict[str, list[int]] = {}
    for place in places:
        if not (found[place].feasible and found[place].proven):
            unfit.setdefault(place.split, []).append(loaded.draw_number(*place))
    advice = [_advice_on_unfit(loaded, split, draws) for split, draws in unfit.items()]
    facts = {"parks": len(places), "unfit_draws": unfit}
    show(as_json, facts, f"Wrote the optima of {len(places)} parks to {out}", *advice)
